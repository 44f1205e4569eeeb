"""One channel of a sampled signal, such as a membrane potential or an LFP.

The readers make a `Channel` for each column of each signal, and decide its kind. The analyses read
its samples a part at a time, so a long signal need not fit in memory.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import quantities as pq

from nwb_isi.aliases import Signal
from nwb_isi.arguments import to_hertz, to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.recording import keys
from nwb_isi.recording.trains import read_samples
from nwb_isi.recording.valid_time import Samples, blank_invalid_times

MEMBRANE_POTENTIAL = "membrane potential"
CURRENT = "current"
STIMULUS = "stimulus"
LFP = "lfp"
RAW = "raw"
OTHER = "other"

MAX_LFP_RATE = 5_000.0
"""An extracellular signal that is sampled faster than this many hertz is raw."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel of a signal without gaps.

    Each sweep or fragment of a recording is a channel of its own. Those of one electrode have the
    same `source`.
    """

    name: str
    source: str
    signal: Signal
    index: int
    """Its column in the signal."""
    offset: float = 0.0
    """The seconds that are added to the signal's times to put them on the recording's clock."""
    kind: str = OTHER
    exclusion_reason: str = ""
    """Why it can't be analysed as its kind, or why it has no kind."""
    invalid_times: FloatArray | None = None
    """Rows of start and stop, on the recording's clock, that must not be analysed."""
    region: str | None = None
    """The brain region that the user gave, which overrules the file's."""

    @property
    def rate(self) -> float:
        """The sampling rate in hertz."""
        return to_hertz(self.signal.sampling_rate, "The sampling rate")

    @property
    def t_start(self) -> float:
        """The time of the first sample, in seconds on the recording's clock."""
        return to_seconds(self.signal.t_start, "t_start") + self.offset

    @property
    def n_samples(self) -> int:
        """The length of the signal in samples."""
        return int(self.signal.shape[0])

    @property
    def duration(self) -> float:
        """The length of the signal in seconds."""
        return self.n_samples / self.rate

    @property
    def location(self) -> str:
        """The brain region: the user's, or else the file's, or else ""."""
        if self.region is not None:
            return self.region
        locations = self.signal.array_annotations.get(keys.LOCATIONS)
        from_file = "" if locations is None else locations[self.index]
        return str(from_file or self.signal.annotations.get(keys.LOCATION) or "")

    @property
    def is_bad(self) -> bool:
        """Whether the file marks the electrode as bad."""
        marks = self.signal.array_annotations.get(keys.BAD)
        return marks is not None and bool(marks[self.index])

    def samples(self, start: int, stop: int) -> np.ndarray:
        """Read the samples from index `start` up to `stop`, in the signal's own units."""
        return read_samples(self.signal, start, stop, [self.index])[:, 0]

    @property
    def valid_samples(self) -> Samples:
        """A function that reads as `samples` does, but gives NaN in the invalid times."""
        return blank_invalid_times(self.samples, self.invalid_times, self.t_start, self.rate)


def list_channel_names(signal: Signal, unnamed: str = "signal") -> list[str]:
    """Return each channel's name from the file, or else the signal's name and a number."""
    n_channels = signal.shape[1]
    from_file = signal.array_annotations.get(keys.CHANNEL_NAMES, [""] * n_channels)
    base = str(signal.name or unnamed)
    return [
        str(name).strip() or (base if n_channels == 1 else f"{base} {index}")
        for index, name in enumerate(from_file)
    ]


def find_conversion_factor(signal: Signal, unit: str) -> float | None:
    """Return the factor that converts the signal's values to `unit`, or None if none does."""
    try:
        return float(signal.units.rescale(unit).magnitude)
    except ValueError:
        return None


def get_holding_current(annotations: Mapping[str, object]) -> pq.Quantity | None:
    """Return the holding current from a signal's annotations, or None if it isn't known.

    Outside NWB, a current of 0 is only the digitiser's default command, and counts as unknown.
    """
    current = annotations.get(keys.HOLDING_CURRENT)
    return current if keys.NWB_PATH in annotations or np.any(np.asarray(current)) else None

"""Build the block for a format that holds bare spike times, and judge their unit of time.

Most readers of sorted spikes collect a `UnitData` for each unit, and end by calling
`build_spike_block`. `SpikeSpan` notices times that are unlikely to be seconds.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import ArrayLike

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import add_note
from nwb_isi.readers.lazy import set_spiketrains
from nwb_isi.readers.limits import require_within_limits
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import NO_REGION, REGION, find_role_columns, normalise_name
from nwb_isi.recording.plausibility import SHORT_INTERVAL, lacks_short_intervals
from nwb_isi.text import as_text, make_unique

_RESERVED_ANNOTATIONS = (
    keys.N_NAN,
    keys.RESOLUTION,
    keys.EXCLUSION,
    keys.OBS_INTERVALS,
    keys.INVALID_TIMES,
)
_DAY = 86_400.0  # s
_MAX_LIKELY_DURATION = 14 * _DAY
_INTERVALS_EXAMINED = 10_000


@dataclass(frozen=True)
class SpikeSpan:
    """The first and the last spike of a recording, in seconds; both 0 when it has none."""

    first: float
    last: float
    all_whole: bool
    """Whether every time is a whole number."""
    n_intervals: int = 0
    n_short: int = 0
    """How many intervals are under half a unit of time, as some are in any train in seconds."""

    @classmethod
    def from_times(cls, chunks: Iterable[FloatArray]) -> "SpikeSpan":
        """Scan spike times one array at a time, passing over NaN."""
        return cls.from_spans(map(cls._from_chunk, chunks))

    @classmethod
    def _from_chunk(cls, times: FloatArray) -> "SpikeSpan":
        if not times.size:
            return _NO_SPIKES
        first, last = float(times.min()), float(times.max())
        if not (math.isfinite(first) and math.isfinite(last)):
            return cls._from_chunk(times[np.isfinite(times)])
        with np.errstate(over="ignore"):
            steps = np.diff(times[:_INTERVALS_EXAMINED])
        return cls(
            first,
            last,
            first.is_integer() and last.is_integer() and bool((times == np.rint(times)).all()),
            int((steps > 0).sum()),
            int(((steps > 0) & (steps < SHORT_INTERVAL)).sum()),
        )

    @classmethod
    def from_spans(cls, spans: Iterable["SpikeSpan"]) -> "SpikeSpan":
        """Return the span that covers all the given ones, with their counts added up."""
        if not (filled := [span for span in spans if span != _NO_SPIKES]):
            return _NO_SPIKES
        return cls(
            min(span.first for span in filled),
            max(span.last for span in filled),
            all(span.all_whole for span in filled),
            sum(span.n_intervals for span in filled),
            sum(span.n_short for span in filled),
        )

    def describe_unit_doubt(self) -> str:
        """Return what makes the times look like milliseconds or samples, or an empty string."""
        if self.all_whole:
            return "are all whole numbers"
        if self.last - self.first >= _MAX_LIKELY_DURATION:
            return f"span {(self.last - self.first) / _DAY:,.0f} days"
        if lacks_short_intervals(self.n_short, self.n_intervals):
            return "hardly ever lie less than 0.5 apart"
        return ""

    def warn_unless_seconds(self, block: neo.Block) -> None:
        """Add a warning to the block if the times look like milliseconds or samples.

        This is for a file that gives no unit. `read` warns of it too, before any train is loaded.
        """
        if sign := self.describe_unit_doubt():
            message = (
                f"they {sign}, which is unlikely for seconds. If they are milliseconds or samples, "
                "say so with --time-unit."
            )
            add_note(block, "warning", "spike times", message)
            block.annotations[keys.TIME_UNIT_DOUBTED] = True


_NO_SPIKES = SpikeSpan(0.0, 0.0, False)


@dataclass
class UnitData:
    """One unit as a reader found it, with its finite spike times in seconds."""

    name: str
    times: FloatArray
    annotations: dict[str, Any] = field(default_factory=dict)
    waveforms: pq.Quantity | None = None
    """Spikes × channels × samples."""
    features: dict[str, FloatArray] = field(default_factory=dict)
    """The sorter's features, each with a value a spike."""
    file_origin: str | None = None


def build_spike_block(
    units: Sequence[UnitData],
    *,
    shared_clock: bool = True,
    check_time_unit: bool = False,
    bounds: tuple[float, float] | None = None,
) -> neo.Block:
    """Return a block of one segment, with a `neo.SpikeTrain` for each unit.

    The trains last from the first spike to the last: of all units with `shared_clock`, and
    otherwise of each. `bounds`, in seconds, widen that time. With `check_time_unit`, times that
    don't look like seconds get a warning.
    """
    source = next((unit.file_origin for unit in units if unit.file_origin), "the recording")
    require_within_limits([len(unit.times) for unit in units], source)
    block = neo.Block()
    whole = SpikeSpan.from_times(unit.times for unit in units)
    if check_time_unit:
        whole.warn_unless_seconds(block)
    trains = []
    for unit, name in zip(units, make_unique([unit.name for unit in units]), strict=True):
        span = whole if shared_clock else SpikeSpan.from_times([unit.times])
        train = neo.SpikeTrain(
            unit.times,
            units=pq.s,
            t_start=min([span.first, *(bounds or ())]),
            t_stop=max([span.last, *(bounds or ())]),
            waveforms=unit.waveforms,
            name=name,
            file_origin=unit.file_origin,
            array_annotations={f"feature_{key}": cells for key, cells in unit.features.items()},
        )
        train.annotations.update(unit.annotations)
        if rate := unit.annotations.get(keys.WAVEFORM_RATE):
            train.sampling_rate = rate * pq.Hz
        trains.append(train)
    block.segments.append(neo.Segment())
    set_spiketrains(block.segments[0], trains)
    return block


def build_unit_annotations(
    ids: Sequence[object], columns: Mapping[str, ArrayLike]
) -> list[dict[str, object]]:
    """Return each unit's annotations, from another package's ids and columns of units."""
    arrays = {str(name): np.asarray(cells) for name, cells in columns.items()}
    read_flat = {
        f"source_{name}" if name in _RESERVED_ANNOTATIONS else name: cells.tolist()
        for name, cells in arrays.items()
        if cells.shape == (len(ids),)
    }
    rows = []
    for row, unit_id in enumerate(ids):
        annotations = {
            name: cells[row]
            for name, cells in read_flat.items()
            if isinstance(cells[row], str | Real)
        }
        regions = (as_text(annotations[name]) for name, _ in find_role_columns(REGION, annotations))
        if region := next(
            (text for text in regions if normalise_name(text) not in NO_REGION), None
        ):
            annotations[keys.LOCATION] = region
        rows.append(
            annotations | ({keys.ID: int(unit_id)} if isinstance(unit_id, Integral) else {})
        )
    return rows

"""Turns an NWB TimeSeries into lazy signals, whose samples stay in the file.

A Neo signal needs an even sampling rate, so a series with timestamps is split at its pauses, and a
rate is fitted to each part. `signals` chooses the series and calls `build_lazy_signals`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import MAX_MAGNITUDE, FloatArray, blank_fill_values
from nwb_isi.errors import InputError
from nwb_isi.readers.lazy import LazyAnalogSignal
from nwb_isi.readers.limits import describe_exceeded_limit, require_at_most
from nwb_isi.readers.nwb.contents import Entry, describe_broken_link
from nwb_isi.readers.nwb.tree import Tree
from nwb_isi.recording import keys

# Up to this many timestamps are read whole. Of more, a few evenly spaced runs ("probes") are read.
_CHECKED_WHOLE = 1 << 16
_N_PROBES = 5
_PROBE_LENGTH = 256
# Seconds that a timestamp may lie off the even grid, as those of a synchronised clock do.
_MAX_DRIFT = 1e-3
_MIN_RATE, _MAX_RATE = 1e-6, 1e9  # hertz
_MAX_TIME = 1e11  # seconds; Unix time stays below for three thousand years
_MAX_PARTS = 10_000
_MIN_PART_LENGTH = 100  # samples, on average
_IRREGULAR = (
    "it has irregular timestamps: an uneven rate, or very many gaps. "
    "Resample it, or store each unbroken part as a series of its own."
)

MAX_CHANNELS = 1_000_000
# A week at 30 kHz. A chunked dataset can state any length without storing a sample.
_MAX_SAMPLES = 20_000_000_000
_VALUES_PER_READ = 1 << 22
# Fewer timestamps than this can all fit single precision by chance, if they are round numbers.
_MIN_STAMPS_FOR_PRECISION = 17
_EXPONENTS = {
    **dict.fromkeys(("milli", "m"), -3),
    **dict.fromkeys(("micro", "u", "µ", "μ"), -6),
    **dict.fromkeys(("nano", "n"), -9),
    **dict.fromkeys(("pico", "p"), -12),
    "": 0,
}
_UNIT = re.compile(rf"({'|'.join(_EXPONENTS)})(v|volts?|a|amps?|amperes?)")


class UntimedError(InputError):
    """A series has no even sampling rate. The message gives the reason and the remedy."""


@np.errstate(over="ignore", invalid="ignore")
def _estimate_precision(stamps: np.ndarray) -> float:
    """Return the precision of timestamps, in seconds.

    Their type doesn't settle it, as pynwb widens those of single precision when it writes.
    """
    if stamps.dtype.kind != "f":
        return 0.0
    single = stamps.astype(np.float32)
    was_single = len(stamps) >= _MIN_STAMPS_FOR_PRECISION and (single == stamps).all()
    coarsest = single if was_single else stamps
    return float(np.spacing(np.abs(coarsest).max(initial=0)))


@dataclass(frozen=True)
class Clock:
    """An even grid of times, from `t_start` in seconds at `rate` in hertz.

    If the grid was fitted to timestamps, `timestamps` is their path, so that they can be checked
    against it whenever samples are loaded.
    """

    t_start: float
    rate: float
    timestamps: str | None = None
    first: int = 0
    """The position in the data of the sample at `t_start`."""

    @np.errstate(over="ignore", invalid="ignore")
    def fits(self, stamps: np.ndarray, first: int, drift: float = _MAX_DRIFT) -> bool:
        """Return whether the timestamps from sample `first` on have no gap and follow the grid.

        `drift` is how far they may lie off it, in seconds. At zero, one missing sample is enough to
        fail.
        """
        period = 1 / self.rate
        times = stamps.astype(np.float64).ravel()
        if not np.isfinite(times).all():
            return False
        rounding = _estimate_precision(stamps)
        grid = self.t_start + (first - self.first + np.arange(len(times))) * period
        tolerance = max(period / 2, drift) if drift else period / 4
        has_no_gap = (np.abs(np.diff(times) - period) < period / 2 + rounding).all()
        return bool(has_no_gap and (np.abs(times - grid) <= tolerance + rounding).all())

    def require_even(self, tree: Tree, start: int, stop: int) -> None:
        """Refuse samples whose timestamps are off the grid, or jump from the one before."""
        if self.timestamps is None:
            return
        first = max(start - 1, self.first)
        if not self.fits(tree.read(self.timestamps, slice(first, stop)), first):
            series = self.timestamps.rpartition("/")[0]
            raise InputError(f"{tree.source}: {series}: {_IRREGULAR}")


class Part(NamedTuple):
    """Samples that follow each other without a pause."""

    clock: Clock
    n_samples: int


def read_parts(tree: Tree, series: Entry, n_samples: int) -> list[Part]:
    """Return a series' unbroken parts. Long timestamps are probed here, and checked on loading."""
    parts = _find_parts(tree, series, n_samples)
    for clock, _ in parts:
        if not (_MIN_RATE < clock.rate < _MAX_RATE and abs(clock.t_start) < _MAX_TIME):
            raise UntimedError(
                f"no recording has its clock, of {clock.rate:g} Hz from {clock.t_start:g} s. "
                "Store its times in seconds."
            )
    return parts


def _find_parts(tree: Tree, series: Entry, n_samples: int) -> list[Part]:
    """Return the parts that the series' rate gives, or else its timestamps."""
    start = f"{series.path}/starting_time"
    rate = tree.number_attribute(start, "rate")
    if 0 < rate < np.inf:
        if not np.isfinite(t_start := tree.number(start)):
            raise UntimedError("its starting_time is not a number. Correct it in the file.")
        return [Part(Clock(t_start, rate), n_samples)]
    if "timestamps" not in series.members:
        raise UntimedError("it has no sampling rate and no timestamps. Add the rate to the file.")
    path = f"{series.path}/timestamps"
    if path not in tree:
        raise UntimedError(describe_broken_link(tree, path))
    if tree.shape(path) not in ((n_samples,), (n_samples, 1)) or tree.dtype(path).kind not in "fiu":
        raise UntimedError("it doesn't have one timestamp for each sample. Export it again.")
    if n_samples < 2:
        raise UntimedError("it has too few timestamps to give a sampling rate.")
    return _Timestamps(tree, path).split(n_samples)


@dataclass(frozen=True)
class _Timestamps:
    """Finds the evenly sampled parts of a dataset of timestamps, reading as little as it can."""

    tree: Tree
    path: str
    _probed: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)

    def split(self, n_samples: int) -> list[Part]:
        """Split the samples at their pauses, and fit a clock to each part."""
        edges = [0]
        for pause in self._find_pauses(0, n_samples):
            edges.append(pause)
            if len(edges) > min(_MAX_PARTS, n_samples / _MIN_PART_LENGTH):
                raise UntimedError(_IRREGULAR)
        # A lone sample between two pauses has no rate, and nothing can be made of it.
        ranges = [bounds for bounds in pairwise([*edges, n_samples]) if bounds[1] - bounds[0] > 1]
        longest = self._fit_clock(*max(ranges, key=lambda bounds: bounds[1] - bounds[0]))
        parts = []
        for start, stop in ranges:
            # The parts share one rate where they can, so that they are analysed together.
            clock = longest and (
                self._fit_clock(start, stop, longest.rate) or self._fit_clock(start, stop)
            )
            if clock is None:
                raise UntimedError(_IRREGULAR)
            parts.append(Part(clock, stop - start))
        return parts

    def _find_pauses(self, start: int, stop: int) -> Iterator[int]:
        """Yield the first sample after each pause. Ranges that look even are not read."""
        if self._fit_clock(start, stop, drift=0.0):
            return
        if stop - start > _CHECKED_WHOLE:
            middle = (start + stop) // 2
            yield from self._find_pauses(start, middle + 1)
            yield from self._find_pauses(middle, stop)
            return
        stamps = self.tree.read(self.path, slice(start, stop)).ravel()
        if not (np.abs(stamps) < _MAX_TIME).all():
            raise UntimedError(_IRREGULAR)
        steps = np.diff(stamps.astype(np.float64))
        rounding = _estimate_precision(stamps)
        period = np.median(steps)
        if len(usual := steps[np.abs(steps - period) <= 2 * rounding]):
            period = usual.mean()  # Coarse timestamps step by whole multiples of their rounding.
        yield from (
            start + 1 + np.flatnonzero(np.abs(steps - period) >= period / 2 + rounding)
        ).tolist()

    def _fit_clock(
        self, start: int, stop: int, rate: float | None = None, drift: float = _MAX_DRIFT
    ) -> Clock | None:
        """Return the even clock that the samples fit, if there is one."""
        size = stop - start
        length = size if size <= _CHECKED_WHOLE else _PROBE_LENGTH
        firsts = sorted({start + (size - length) * i // (_N_PROBES - 1) for i in range(_N_PROBES)})
        probes = [self._read_probe(first, first + length) for first in firsts]
        t_start, t_last = float(probes[0][0]), float(probes[-1][-1])
        if not 0 < t_last - t_start < np.inf:
            return None
        # The roundest rate that the timestamps allow, so that 1 kHz is not 999.99998 Hz.
        exact = (size - 1) / (t_last - t_start)
        slack = exact * _estimate_precision(probes[-1]) / (t_last - t_start)
        rounded = [float(f"{exact:.{digits}g}") for digits in range(1, 13)]
        fitted_rate = next(
            (candidate for candidate in rounded if abs(candidate - exact) <= slack), rounded[-1]
        )
        clock = Clock(t_start, rate or fitted_rate, self.path, start)
        fits = all(
            clock.fits(probe, first, drift) for probe, first in zip(probes, firsts, strict=True)
        )
        return clock if fits else None

    def _read_probe(self, start: int, stop: int) -> np.ndarray:
        """Return some timestamps. Short runs are kept, as the search asks for them repeatedly."""
        stamps = self._probed.get((start, stop))
        if stamps is None:
            stamps = self.tree.read(self.path, slice(start, stop)).ravel()
        if stop - start <= _PROBE_LENGTH:
            self._probed[start, stop] = stamps
        return stamps


class Scale(NamedTuple):
    """The unit that a signal is given in, and how many of it make one stored unit."""

    unit: str
    factor: float


VOLTS = Scale("mV", 1e3)

AMPERES = Scale("pA", 1e12)

UNKNOWN_SCALE = Scale("dimensionless", 1.0)


def parse_unit(unit: str) -> Scale:
    """Return the scale that converts a stored unit to millivolts or picoamperes.

    >>> parse_unit("Volts"), parse_unit("nA")
    (Scale(unit='mV', factor=1000.0), Scale(unit='pA', factor=1000.0))
    """
    match = _UNIT.fullmatch(unit.strip().lower())
    # "NA" is "not applicable", where "nA" is a current.
    if match is None or unit.strip() in ("NA", "na"):
        return UNKNOWN_SCALE
    name, exponent = ("mV", 3) if match[2].startswith("v") else ("pA", 12)
    return Scale(name, 10.0 ** (exponent + _EXPONENTS[match[1]]))


@dataclass(frozen=True)
class _SampleReader:
    """Reads `data * gains + offset`, a few megabytes at a time."""

    tree: Tree
    path: str
    clock: Clock
    gains: FloatArray
    offset: float
    channels_first: bool

    def __call__(self, start: int, stop: int, channels: list[int]) -> FloatArray:
        """Return the scaled samples from `start` up to `stop`, as time × channels."""
        start, stop = start + self.clock.first, stop + self.clock.first
        values = np.empty((max(stop - start, 0), len(channels)))
        if not values.size:
            return values
        columns = slice(min(channels), max(channels) + 1)
        step = max(_VALUES_PER_READ // (columns.stop - columns.start), 1)
        for first in range(start, stop, step):
            last = min(first + step, stop)
            self.clock.require_even(self.tree, first, last)
            stored = self._read_stored(slice(first, last), columns)
            values[first - start : last - start] = stored[:, np.subtract(channels, columns.start)]
        with np.errstate(over="ignore", invalid="ignore"):
            values *= self.gains[channels]
            values += self.offset
        return blank_fill_values(values)

    def _read_stored(self, samples: slice, channels: slice) -> np.ndarray:
        """Return samples as they are stored, but always as time × channels."""
        if len(self.tree.shape(self.path) or ()) == 1:
            return self.tree.read(self.path, samples)[:, None]
        if self.channels_first:
            return self.tree.read(self.path, (channels, samples)).T
        return self.tree.read(self.path, (samples, channels))


def read_data_shape(tree: Tree, series: Entry) -> tuple[int, int]:
    """Return the rows and columns of a series' data. Behind a broken link there are no rows."""
    path = f"{series.path}/data"
    if path not in tree:
        return 0, 1
    shape = tree.shape(path) or ()
    if len(shape) not in (1, 2) or 0 in shape[1:] or tree.dtype(path).kind not in "fiu":
        raise InputError("its data is not numbers by time and channel.")
    return shape[0], (*shape, 1)[1]


def number_channels(name: str, n_channels: int) -> list[str]:
    """Return `name[0]`, `name[1]` and so on, or the bare name for a single channel."""
    require_at_most(MAX_CHANNELS, n_channels, "channels", name)
    return [name] if n_channels == 1 else [f"{name}[{i}]" for i in range(n_channels)]


def build_lazy_signals(
    tree: Tree,
    series: Entry,
    scale: Scale,
    channel_names: Sequence[str],
    annotations: Mapping[str, object],
    *,
    channel_gains: FloatArray | float = 1.0,
    channels_first: bool = False,
) -> list[LazyAnalogSignal]:
    """Return a signal for each part of a series between its pauses.

    A series that can't be timed or scaled gives one signal without samples, annotated with the
    reason. No sample is then ever handed out at a wrong time, and the series can still be listed.
    """
    path = f"{series.path}/data"
    n_samples = read_data_shape(tree, series)[channels_first]
    conversion = tree.number_attribute(path, "conversion", 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        gains = np.full(len(channel_names), conversion * scale.factor) * channel_gains
    offset = tree.number_attribute(path, "offset", 0.0) * scale.factor
    reason, parts = "", [Part(Clock(0.0, 1.0), 0)]
    if path not in tree:
        reason = describe_broken_link(tree, path)
    elif n_samples > _MAX_SAMPLES:
        reason = describe_exceeded_limit(_MAX_SAMPLES, n_samples, "samples")
    elif not (
        1 / MAX_MAGNITUDE < np.abs(gains).max() < MAX_MAGNITUDE and abs(offset) < MAX_MAGNITUDE
    ):
        reason = "its conversion is zero, or it or the offset is no number. Correct the file."
    else:
        try:
            parts = read_parts(tree, series, n_samples)
        except UntimedError as error:
            reason = str(error)
    if reason:
        annotations = {keys.SIGNAL_PROBLEM: reason, **annotations}
    return [
        LazyAnalogSignal(
            _SampleReader(tree, path, clock, gains, offset, channels_first),
            n_samples=length,
            channel_names=channel_names,
            units=scale.unit,
            rate=clock.rate,
            t_start=clock.t_start,
            name=series.name if len(parts) == 1 else f"{series.name} part {number}",
            file_origin=tree.source,
            annotations={"nwb_path": series.path, **annotations},
        )
        for number, (clock, length) in enumerate(parts, start=1)
    ]

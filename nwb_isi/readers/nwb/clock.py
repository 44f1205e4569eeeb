"""When the samples of a TimeSeries were taken."""

from dataclasses import dataclass

import numpy as np

from nwb_isi.errors import InputError
from nwb_isi.readers.nwb.contents import Entry, broken_link
from nwb_isi.readers.nwb.tree import Tree

_CHECKED_WHOLE = 1 << 16
_N_PROBES = 5
_PROBE_LENGTH = 256
# Seconds that a timestamp may lie off the even grid, as those of a synchronised clock do.
_DRIFT = 1e-3
_SLOWEST, _FASTEST = 1e-6, 1e9  # hertz
_LATEST = 1e11  # seconds; Unix time stays below for three thousand years
_IRREGULAR = (
    "it has irregular timestamps: a gap, or an uneven rate. "
    "Store each unbroken stretch as a series of its own."
)


class UntimedError(InputError):
    """A series has no even clock. The message is the cause and the remedy."""


@dataclass(frozen=True)
class Clock:
    """An even grid of times. `timestamps` is the dataset, if any, that must be held against it."""

    t_start: float
    rate: float
    timestamps: str | None = None

    @np.errstate(over="ignore", invalid="ignore")
    def fits(self, stamps: np.ndarray, first: int) -> bool:
        """Whether the timestamps from sample `first` on have no gap and stay near the grid."""
        period = 1 / self.rate
        times = stamps.astype(np.float64).ravel()
        if not np.isfinite(times).all():
            return False
        rounding = np.spacing(np.abs(stamps).max(initial=0)) if stamps.dtype.kind == "f" else 0
        grid = self.t_start + (first + np.arange(len(times))) * period
        return bool(
            (np.abs(np.diff(times) - period) < period / 2 + rounding).all()
            and (np.abs(times - grid) <= max(period / 2, _DRIFT) + rounding).all()
        )

    def require_even(self, tree: Tree, start: int, stop: int) -> None:
        """Refuse samples whose timestamps are off the grid, or jump from the one before."""
        if self.timestamps is None:
            return
        first = max(start - 1, 0)
        if not self.fits(tree.read(self.timestamps, slice(first, stop)), first):
            series = self.timestamps.rpartition("/")[0]
            raise InputError(f"{tree.source}: {series}: {_IRREGULAR}")


def read_clock(tree: Tree, series: Entry, n_samples: int) -> Clock:
    """Return a series' clock. Long timestamps are only probed here, and checked on loading."""
    clock = _stated_clock(tree, series, n_samples)
    if not (_SLOWEST < clock.rate < _FASTEST and abs(clock.t_start) < _LATEST):
        raise UntimedError(
            f"no recording has its clock, of {clock.rate:g} Hz from {clock.t_start:g} s. "
            "Store its times in seconds."
        )
    return clock


def _stated_clock(tree: Tree, series: Entry, n_samples: int) -> Clock:
    start = f"{series.path}/starting_time"
    rate = tree.number_attribute(start, "rate")
    if 0 < rate < np.inf:
        if not np.isfinite(t_start := tree.number(start)):
            raise UntimedError("its starting_time is not a number. Correct it in the file.")
        return Clock(t_start, rate)
    if "timestamps" not in series.members:
        raise UntimedError("it has no sampling rate and no timestamps. Add the rate to the file.")
    return _clock_of_timestamps(tree, f"{series.path}/timestamps", n_samples)


def _clock_of_timestamps(tree: Tree, path: str, n_samples: int) -> Clock:
    if path not in tree:
        raise UntimedError(broken_link(tree, path))
    if tree.shape(path) not in ((n_samples,), (n_samples, 1)) or tree.dtype(path).kind not in "fiu":
        raise UntimedError("it doesn't have one timestamp for each sample. Export it again.")
    if n_samples < 2:
        raise UntimedError("it has too few timestamps to give a sampling rate.")
    length = n_samples if n_samples <= _CHECKED_WHOLE else _PROBE_LENGTH
    firsts = sorted({(n_samples - length) * i // (_N_PROBES - 1) for i in range(_N_PROBES)})
    probes = [tree.read(path, slice(first, first + length)).ravel() for first in firsts]
    t_start, t_last = float(probes[0][0]), float(probes[-1][-1])
    if not 0 < t_last - t_start < np.inf:
        raise UntimedError(_IRREGULAR)
    # Twelve digits shed the rounding of the timestamps, so that 1 kHz is not 999.9999999999999 Hz.
    clock = Clock(t_start, float(f"{(n_samples - 1) / (t_last - t_start):.12g}"), path)
    if not all(map(clock.fits, probes, firsts)):
        raise UntimedError(_IRREGULAR)
    return clock

"""Ticks in plain numbers, as many as fit along an axis.

`Canvas` installs these locators. They choose anew each time the figure is drawn, so the labels
don't collide when the user resizes it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import Formatter, FuncFormatter, Locator, MaxNLocator, NullLocator

from nwb_isi.arrays import FloatArray
from nwb_isi.plots.fitting import measure_axes

_DIGIT_WIDTH, _LINE_HEIGHT = 0.64, 1.08  # in units of the font size
_MAX_TICKS = 8


def set_plain_ticks(axis: Axis, *, integer: bool = False) -> None:
    """Give an axis ticks in plain numbers, as many as fit. `integer` keeps them whole."""
    axis.set_major_locator(_NumberLocator(integer))
    axis.set_major_formatter(_NumberFormatter())
    if axis.get_scale() != "linear":
        axis.set_minor_locator(NullLocator())


def set_named_ticks(axis: Axis, positions: np.ndarray, labels: Sequence[str]) -> None:
    """Label evenly spaced positions on a y axis; if they are crowded, only every n-th."""
    names = _NameLocator(positions, labels)
    axis.set_major_locator(names)
    axis.set_major_formatter(FuncFormatter(names.label))
    axis.set_minor_locator(NullLocator())
    for tick in axis.get_major_ticks(len(labels)):
        tick.label1.set(usetex=False, parse_math=True)


class _NameLocator(Locator):
    """Keeps as many of the named positions as fit without their labels overlapping."""

    axis: Any

    def __init__(self, positions: np.ndarray, labels: Sequence[str]) -> None:
        self.positions, self.labels = positions, labels

    def _count_lines_between(self) -> float:
        """Return the lines of text that fit between neighbouring positions."""
        if len(self.positions) < 2:
            return math.inf
        fraction = abs(self.positions[1] - self.positions[0]) / np.ptp(
            self.axis.get_view_interval()
        )
        size = self.axis.get_major_ticks(1)[0].label1.get_fontsize()
        return max(fraction * measure_axes(self.axis.axes)[1] / (_LINE_HEIGHT * size), 1e-6)

    def __call__(self) -> Sequence[float]:
        n_lines = max(label.count("\n") for label in self.labels) + 1
        return self.positions[:: max(math.ceil(n_lines / self._count_lines_between()), 1)].tolist()

    def label(self, position: float, _: int | None = None) -> str:
        """Return the label of the nearest position, as a tick formatter does."""
        return self.labels[int(np.abs(self.positions - position).argmin())]


def _are_powers(ticks: Sequence[float] | FloatArray) -> bool:
    """Say whether the ticks are all powers of ten, and would take many digits to write out."""
    if not len(ticks) or min(ticks) <= 0 or 1e-3 <= min(ticks) <= max(ticks) < 1e5:
        return False
    return bool(np.allclose(np.log10(ticks), np.log10(ticks).round()))


class _NumberFormatter(Formatter):
    """Writes ticks out in full, with no offset. Only long powers of ten get an exponent."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x:z,.13g}")

    def format_ticks(self, values: list[float]) -> list[str]:
        if _are_powers(values) and matplotlib.rcParams["text.parse_math"]:
            return [rf"$\mathdefault{{10^{{{round(math.log10(value))}}}}}$" for value in values]
        return [self(value) for value in values]


class _NumberLocator(Locator):
    """Chooses the densest set of round numbers whose labels don't overlap."""

    axis: Any

    def __init__(self, integer: bool) -> None:
        self.integer = integer

    def __call__(self) -> Sequence[float]:
        return self.tick_values(*self.axis.get_view_interval())

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        """Return limits that differ, and that are positive on a log axis."""
        if self.axis.get_scale() != "log":
            return super().nonsingular(v0, v1)
        low, high = sorted((v0, v1))
        if not (math.isfinite(low) and 0 < high < math.inf):
            return 1, 10
        low = low if low > 0 else min(self.axis.get_minpos(), high)
        return (low, high) if high > 1.001 * low else (low / 2, high * 2)

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        """Return the first set of ticks that fits, or else the ends of the sparsest."""
        low, high = sorted((vmin, vmax))
        ticks = np.empty(0)
        for candidate in self._propose_ticks(low, high):
            slack = 1e-9 * (high - low) if self.axis.get_scale() == "linear" else 0.0
            inside = candidate[(candidate >= low - slack) & (candidate <= high + slack)]
            ticks = inside if len(inside) > 1 or not len(ticks) else ticks
            if 1 < len(inside) <= _MAX_TICKS and self._has_space_for(inside, low, high):
                return inside.tolist()
        return (ticks if len(ticks) < 3 else ticks[[0, -1]]).tolist()

    def _propose_ticks(self, low: float, high: float) -> Iterator[FloatArray]:
        """Yield sets of ticks, from dense to sparse."""
        scale = self.axis.get_scale()
        if scale == "symlog":
            top = math.log10(max(-low, high, 1))
            for stride in (1, 2, 3, 5):
                powers = 10.0 ** np.arange(stride > 1, top + 1, stride)
                yield np.r_[-powers[::-1], 0, powers]
        elif scale == "log" and 0 < 3 * low < high:
            exponents = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
            sparse = [(1, 2, 5), (1, 3)]
            dense = [] if high > 12 * low else [(1, 2, 3, 5, 7), (1, 2, 3, 5)]
            for steps in (*dense, *sparse):
                yield np.outer(10.0**exponents, steps).ravel()
            for stride in (1, 2, 3, 4, 6, 10, 20):
                yield 10.0 ** exponents[exponents % stride == 0]
        else:
            for max_bins in (7, 5, 4, 3, 2):
                locator = MaxNLocator(max_bins, steps=[1, 2, 5, 10], integer=self.integer)
                ticks = np.asarray(locator.tick_values(low, high))
                # Sums of steps leave a residue where there should be a zero.
                yield np.round(ticks, 3 - math.floor(math.log10(np.ptp(ticks) or 1)))

    def _has_space_for(self, ticks: FloatArray, low: float, high: float) -> bool:
        """Say whether the ticks' labels stay apart on an axis from `low` to `high`."""
        is_horizontal = isinstance(self.axis, XAxis)
        length = measure_axes(self.axis.axes)[not is_horizontal]
        first, last, *positions = self.axis.get_transform().transform(np.r_[low, high, ticks])
        size = self.axis.get_major_ticks(1)[0].label1.get_fontsize()
        digits = [4 if _are_powers(ticks) else len(f"{tick:,.13g}") for tick in ticks]
        half_sizes = [_DIGIT_WIDTH * count / 2 if is_horizontal else 0.55 for count in digits]
        return all(
            (right - left) / (last - first) * length >= size * (left_half + right_half + 0.8)
            for (left, left_half), (right, right_half) in pairwise(
                zip(positions, half_sizes, strict=True)
            )
        )

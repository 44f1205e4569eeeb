"""Wraps axis labels and the legend to fit their axes, whenever those are laid out or drawn.

`Canvas` installs them. Without this, a legend that is wider than its axes makes matplotlib's layout
shrink the axes, so that the legend sticks out even further.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.offsetbox import VPacker
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox, ScaledTranslation

# These lengths are in units of the font size.
_HANDLE, _HANDLE_PAD, _COLUMN_GAP, _ROW_GAP = 1.3, 0.4, 1.0, 0.25
_LIFT = 0.2  # of the legend, which clears the highest tick's label
_OVERHANG = 0.6  # by which the y label may be longer than its axis
_TOLERANCE = 0.8  # A smaller change of width keeps the lines, so that the layout settles.

_MAX_ROUNDS = 4

_BREAKS = (r"(?<=,) (?![^(]*\))| (?=\()", r"(?<=,) ", r"(?<![=<]) (?![=<])")
"""Where to break a line, from the best choice to the worst."""


def measure_axes(ax: Axes) -> tuple[float, float]:
    """Return the width and height of the axes in points."""
    return 72 * ax.bbox.width / ax.figure.dpi, 72 * ax.bbox.height / ax.figure.dpi


def _measure_text(text: str, font: FontProperties) -> float:
    """Return the width of the text's longest line, in points."""
    return max(_measure_line(line, font.copy()) for line in text.replace(r"\$", "$").split("\n"))


@lru_cache(maxsize=2048)
def _measure_line(line: str, font: FontProperties) -> float:
    # Hinting on a screen's pixels makes text a little wider than its outlines.
    return 1.04 * text_to_path.get_text_width_height_descent(line, font, False)[0]


def wrap_text(text: str, font: FontProperties, max_width: float) -> str:
    """Break text into lines of at most `max_width` points, as far as it has spaces."""
    return "\n".join(
        line for part in text.split("\n") for line in _break_line(part, font, max_width, 0)
    )


def _break_line(text: str, font: FontProperties, max_width: float, level: int) -> list[str]:
    """Break one line at `_BREAKS[level]`, and any part that is still too wide at the next."""
    if level == len(_BREAKS) or _measure_text(text, font) <= max_width:
        return [text]
    lines: list[str] = []
    for piece in re.split(_BREAKS[level], text):
        if lines and _measure_text(f"{lines[-1]} {piece}", font) <= max_width:
            lines[-1] += f" {piece}"
        else:
            lines += _break_line(piece, font, max_width, level + 1)
    return lines


def _rewrap(text: Any, max_width: float) -> bool:
    """Wrap a matplotlib Text anew, and return whether it changed.

    The Text is given two attributes: `unwrapped`, its words without our line breaks, and
    `as_wrapped`, what we last set. If it no longer says that, the user has changed it.
    """
    before = text.get_text()
    if before != getattr(text, "as_wrapped", None):
        text.unwrapped = before
    is_plain = not (text.get_usetex() or re.search(r"(?<!\\)\$", text.unwrapped))
    font = text.get_fontproperties()
    text.as_wrapped = wrap_text(text.unwrapped, font, max_width) if is_plain else text.unwrapped
    text.set_text(text.as_wrapped)
    return text.as_wrapped != before


def _measure_unwrapped(text: Any) -> float:
    """Return the width in points that a Text would have without our line breaks."""
    is_ours = text.get_text() == getattr(text, "as_wrapped", None)
    return _measure_text(text.unwrapped if is_ours else text.get_text(), text.get_fontproperties())


def fit_label(axis: Axis, ax: Axes) -> None:
    """Make the label of an axis wrap, so that it is no longer than that side of `ax`."""
    axis.label = _FittedLabel(axis.label, ax)


class SettlingLayout(ConstrainedLayoutEngine):
    """The layout of our own figures, which is repeated while text needs another line."""

    def execute(self, fig: Figure) -> Any:
        """Lay the figure out, and again for as long as that changes the wrapping of any text."""
        texts = [
            text for ax in fig.axes for text in (ax.get_legend(), ax.xaxis.label, ax.yaxis.label)
        ]
        fitted = [text for text in texts if isinstance(text, _FittedLabel | _FittedLegend)]
        for _ in range(_MAX_ROUNDS):
            grids = super().execute(fig)
            if not sum(text.refit() for text in fitted):
                break
        return grids


class _FittedLabel(Text):
    """A copy of a label, which breaks its lines to fit the axes."""

    def __init__(self, label: Text, ax: Axes) -> None:
        super().__init__(*label.get_position(), label.get_text())
        self.update_from(label)
        self.set(figure=ax.figure, rotation_mode=label.get_rotation_mode(), parse_math=True)
        self.fitted_to, self.max_width = ax, -np.inf

    def refit(self) -> bool:
        """Wrap the label to the present size of the axes, and return whether it changed."""
        size, (width, height) = float(self.get_fontsize()), measure_axes(self.fitted_to)
        max_width = height + _OVERHANG * size if self.get_rotation() else width
        if abs(max_width - self.max_width) <= _TOLERANCE * size:
            return False
        self.max_width = max_width
        return _rewrap(self, max_width)

    def get_window_extent(self, *arguments: Any, **keywords: Any) -> Bbox:
        self.refit()
        return super().get_window_extent(*arguments, **keywords)

    def draw(self, renderer: RendererBase) -> None:
        self.refit()
        super().draw(renderer)


def add_legend_above(
    ax: Axes, handles: Sequence[Artist], labels: Sequence[str], title: str
) -> None:
    """Put a legend over the axes, in as many columns as fit."""
    settings = matplotlib.rcParams
    ax.legend_ = _FittedLegend(
        ax,
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        title=title or None,
        title_fontsize=settings["legend.title_fontsize"] or settings["legend.fontsize"],
        alignment="left",
        frameon=False,
        borderaxespad=0,
        borderpad=0.3,
        labelspacing=_ROW_GAP,
        columnspacing=_COLUMN_GAP,
        handlelength=_HANDLE,
        handletextpad=_HANDLE_PAD,
    )
    # matplotlib lifts a title over inset axes, but not over a legend.
    if not any(isinstance(child.get_axes_locator(), _OverLegend) for child in ax.child_axes):
        spacer = ax.inset_axes((0, 1, 1, 0), xticks=[], yticks=[], in_layout=False, navigate=False)
        spacer.set_axis_off()
        spacer.set_axes_locator(_OverLegend(ax))


class _FittedLegend(Legend):
    """A legend that breaks its lines and arranges its columns to fit the axes."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.extent, self.anchor = (-np.inf, 0.0), self.get_bbox_to_anchor()

    def remove(self) -> None:
        if self.axes.get_legend() is self:
            self.axes.legend_ = None

    def refit(self) -> bool:
        """Fit the legend to the present width of the axes, and return whether it changed."""
        ax: Any = self.axes
        size, width = self.prop.get_size_in_points(), measure_axes(ax)[0]
        key_width, slack = (_HANDLE + _HANDLE_PAD) * size, _TOLERANCE * size
        needed = (
            max((key_width + _measure_unwrapped(text) for text in self.texts), default=0) + slack
        )
        needed = max(needed, _measure_unwrapped(self.get_title()) + slack)
        # A line that is too long may reach over the labels of the y axis.
        labels = ax.yaxis.get_tightbbox() if needed > width else None
        margin = 72 * (ax.bbox.x0 - labels.x0) / ax.figure.dpi if labels else 0
        overhang = min(max(margin - slack, 0), max(needed - width, 0))
        if abs(width - self.extent[0]) + abs(overhang - self.extent[1]) <= slack:
            return False
        self.extent, max_width = (width, overhang), width + overhang - slack + 1e-6
        if self.get_bbox_to_anchor() is self.anchor:  # Otherwise the user has moved it.
            shift = ScaledTranslation(-overhang / 72, _LIFT * size / 72, ax.figure.dpi_scale_trans)
            self.set_bbox_to_anchor((0, 1), ax.transAxes + shift)
            self.anchor = self.get_bbox_to_anchor()
        n_changed = _rewrap(self.get_title(), max_width) + sum(
            _rewrap(text, max_width - key_width) for text in self.texts
        )
        has_new_columns = self._arrange_columns(max_width, key_width)
        return n_changed > 0 or has_new_columns

    def _arrange_columns(self, max_width: float, key_width: float) -> bool:
        """Deal the entries into as many columns as fit, and return whether that number changed."""
        size = self.prop.get_size_in_points()
        gap = _COLUMN_GAP * size
        widths = [
            key_width + gap + _measure_text(text.get_text(), text.get_fontproperties())
            for text in self.texts
        ]
        if not widths:
            return False
        counts_that_fit = (
            count
            for count in range(len(widths), 1, -1)
            if sum(column.max() for column in np.array_split(widths, count)) <= max_width + gap
        )
        columns = self.get_children()[0].get_children()[1].get_children()
        entries = [entry for column in columns for entry in column.get_children()]
        n_before = len(columns)
        columns[:] = [
            VPacker(
                0, _ROW_GAP * size, align="baseline", children=[entries[index] for index in indices]
            )
            for indices in np.array_split(np.arange(len(entries)), next(counts_that_fit, 1))
        ]
        for column in columns:
            column.set_figure(self.figure)
        return len(columns) != n_before

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox | None:
        self.refit()
        return super().get_tightbbox(renderer)

    def get_window_extent(self, renderer: RendererBase | None = None) -> Bbox:
        self.refit()
        return super().get_window_extent(renderer)

    def draw(self, renderer: RendererBase) -> None:
        self.refit()
        super().draw(renderer)


class _OverLegend:
    """Keeps an empty inset level with the legend's top, so that a title goes above both."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax

    def __call__(self, _: object, renderer: RendererBase, /) -> Bbox:
        box, legend = self.ax.bbox, self.ax.get_legend()
        top = max(box.y1, legend.get_window_extent(renderer).y1 if legend else 0)
        strip = Bbox.from_extents(box.x0, top - 1, box.x1, top)
        return strip.transformed(self.ax.figure.transSubfigure.inverted())

"""Fits labels and the legend to their axes whenever those are laid out or drawn.

A legend that is wider than its axes makes matplotlib's layout shrink them, which widens the excess.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.offsetbox import VPacker
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox, ScaledTranslation

# In units of the size of the type.
_HANDLE, _HANDLE_PAD, _COLUMN_GAP, _ROW_GAP = 1.3, 0.4, 1.0, 0.25
_LIFT = 0.2  # of the legend, which clears the highest tick's label
_OVERHANG = 0.6  # of an upright label
_TOLERANCE = 0.8  # A smaller change of room keeps the lines, so that the layout settles.

_MAX_ROUNDS = 4

_BREAKS = (r"(?<=,) (?![^(]*\))| (?=\()", r"(?<=,) ", r"(?<![=<]) (?![=<])")
"""Where to break a line, from the best place to the worst."""


def size_of(ax: Axes) -> tuple[float, float]:
    """Return the width and height of the axes in points."""
    return 72 * ax.bbox.width / ax.figure.dpi, 72 * ax.bbox.height / ax.figure.dpi


def width_of(text: str, font: FontProperties) -> float:
    """Return the width of the longest line in points."""
    return max(_line_width(line, font.copy()) for line in text.replace(r"\$", "$").split("\n"))


@lru_cache(maxsize=2048)
def _line_width(line: str, font: FontProperties) -> float:
    # Hinting on a screen's pixels makes text a little wider than its outlines.
    return 1.04 * text_to_path.get_text_width_height_descent(line, font, False)[0]


def wrapped(text: str, font: FontProperties, room: float) -> str:
    """Break text into lines of at most `room` points, as far as it has spaces."""
    return "\n".join(line for part in text.split("\n") for line in _lines(part, font, room, 0))


def _lines(text: str, font: FontProperties, room: float, level: int) -> list[str]:
    if level == len(_BREAKS) or width_of(text, font) <= room:
        return [text]
    lines: list[str] = []
    for piece in re.split(_BREAKS[level], text):
        if lines and width_of(f"{lines[-1]} {piece}", font) <= room:
            lines[-1] += f" {piece}"
        else:
            lines += _lines(piece, font, room, level + 1)
    return lines


def _rewrap(text: Any, room: float) -> bool:
    """Wrap a Text anew, keeping what the user has put in it, and return whether it changed."""
    before = text.get_text()
    if before != getattr(text, "as_wrapped", None):
        text.unwrapped = before
    is_plain = not (text.get_usetex() or re.search(r"(?<!\\)\$", text.unwrapped))
    font = text.get_fontproperties()
    text.as_wrapped = wrapped(text.unwrapped, font, room) if is_plain else text.unwrapped
    text.set_text(text.as_wrapped)
    return text.as_wrapped != before


def _unwrapped_width(text: Any) -> float:
    is_ours = text.get_text() == getattr(text, "as_wrapped", None)
    return width_of(text.unwrapped if is_ours else text.get_text(), text.get_fontproperties())


def fit_label(axis: Axis, ax: Axes) -> None:
    """Keep the label of an axis no longer than that side of `ax`."""
    axis.label = _FittedLabel(axis.label, ax)


class SettlingLayout(ConstrainedLayoutEngine):
    """The layout of our own figures, which is repeated while text needs another line."""

    def execute(self, fig: Figure) -> Any:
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
        self.fitted_to, self.room = ax, -np.inf

    def refit(self) -> bool:
        size, (width, height) = float(self.get_fontsize()), size_of(self.fitted_to)
        room = height + _OVERHANG * size if self.get_rotation() else width
        if abs(room - self.room) <= _TOLERANCE * size:
            return False
        self.room = room
        return _rewrap(self, room)

    def get_window_extent(self, *arguments: Any, **keywords: Any) -> Bbox:
        self.refit()
        return super().get_window_extent(*arguments, **keywords)

    def draw(self, renderer: Any) -> None:
        self.refit()
        super().draw(renderer)


def legend_above(ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str) -> None:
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
        ax: Any = self.axes
        size, width = self.prop.get_size_in_points(), size_of(ax)[0]
        key, slack = (_HANDLE + _HANDLE_PAD) * size, _TOLERANCE * size
        needed = max((key + _unwrapped_width(one) for one in self.texts), default=0) + slack
        needed = max(needed, _unwrapped_width(self.get_title()) + slack)
        # A line that is too long may reach over the labels of the y axis.
        labels = ax.yaxis.get_tightbbox() if needed > width else None
        margin = 72 * (ax.bbox.x0 - labels.x0) / ax.figure.dpi if labels else 0
        reach = min(max(margin - slack, 0), max(needed - width, 0))
        if abs(width - self.extent[0]) + abs(reach - self.extent[1]) <= slack:
            return False
        self.extent, room = (width, reach), width + reach - slack + 1e-6
        if self.get_bbox_to_anchor() is self.anchor:  # Otherwise the user has moved it.
            shift = ScaledTranslation(-reach / 72, _LIFT * size / 72, ax.figure.dpi_scale_trans)
            self.set_bbox_to_anchor((0, 1), ax.transAxes + shift)
            self.anchor = self.get_bbox_to_anchor()
        n_changed = _rewrap(self.get_title(), room) + sum(
            _rewrap(one, room - key) for one in self.texts
        )
        gap = _COLUMN_GAP * size
        widths = [
            key + gap + width_of(one.get_text(), one.get_fontproperties()) for one in self.texts
        ]
        if not widths:
            return n_changed > 0
        fitting = (
            count
            for count in range(len(widths), 1, -1)
            if sum(column.max() for column in np.array_split(widths, count)) <= room + gap
        )
        columns = self.get_children()[0].get_children()[1].get_children()
        entries = [entry for column in columns for entry in column.get_children()]
        n_before = len(columns)
        columns[:] = [
            VPacker(0, _ROW_GAP * size, align="baseline", children=[entries[at] for at in places])
            for places in np.array_split(np.arange(len(entries)), next(fitting, 1))
        ]
        for column in columns:
            column.set_figure(self.figure)  # type: ignore[arg-type]
        return n_changed > 0 or len(columns) != n_before

    def get_tightbbox(self, renderer: Any = None) -> Bbox | None:
        self.refit()
        return super().get_tightbbox(renderer)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        self.refit()
        return super().get_window_extent(renderer)

    def draw(self, renderer: Any) -> None:
        self.refit()
        super().draw(renderer)


class _OverLegend:
    """Keeps empty axes level with the top of the legend."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax

    def __call__(self, _: Any, renderer: Any, /) -> Bbox:
        box, legend = self.ax.bbox, self.ax.get_legend()
        top = max(box.y1, legend.get_window_extent(renderer).y1 if legend else 0)
        place = Bbox.from_extents(box.x0, top - 1, box.x1, top)
        return place.transformed(self.ax.figure.transSubfigure.inverted())

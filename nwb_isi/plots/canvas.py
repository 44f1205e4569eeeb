"""The axes that a figure draws on, with the user's colours, legend and matplotlib style."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import (
    LinearSegmentedColormap,
    LogNorm,
    Normalize,
    is_color_like,
    to_rgb,
    to_rgba,
)
from matplotlib.legend import Legend
from numpy.typing import ArrayLike

from nwb_isi.arguments import seconds, wrong_kind
from nwb_isi.errors import ArgumentError
from nwb_isi.plots.fitting import SettlingLayout, fit_label, legend_above, size_of, wrapped
from nwb_isi.plots.style import COLOURS, DASHES, MARKERS, MOST_VECTOR_POINTS, literal
from nwb_isi.plots.ticks import named_ticks, plain_ticks

_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

Colour: TypeAlias = str | tuple[float, ...]
"""A colour as matplotlib takes it: a name, a hex code, or red, green and blue from 0 to 1."""


class Look(TypedDict, total=False):
    """The arguments that every figure takes. docs/figures.md describes them."""

    ax: Axes | None
    colors: Colour | Sequence[Colour] | Mapping[str, Colour] | None
    legend: bool | str
    title: str | None


DEFAULT_LOOK: Look = {"ax": None, "colors": None, "legend": True, "title": None}

LOOK_DOCSTRING = """\
ax : matplotlib.axes.Axes, optional
    The axes to draw on. By default those of a new figure.
colors : colour, list of colours or dict, optional
    One colour, a list of them, or a dict by the names in the legend, such as
    ``{"subtype 0": "teal"}``. By default those of your matplotlib style, if it sets any.
legend : bool or str, default True
    True puts the legend above the axes, and False leaves it out. A position such as
    ``"upper left"`` puts it inside.
title : str, optional
    Replaces the legend's first line, which names the unit or state. ``""`` removes it.
"""
"""The entries that `figure_of` adds to each figure's docstring."""


def per_second(time_unit: str) -> float:
    """Return how many of a unit of time make a second."""
    if not isinstance(time_unit, str) or time_unit not in _SECONDS:
        raise wrong_kind(time_unit, "time_unit", f"Give one of {', '.join(_SECONDS)}.")
    return 1 / _SECONDS[time_unit]


def window(
    start: Any, stop: Any, first: float, last: float, remedy: str = ""
) -> tuple[float, float]:
    """Return the stretch to draw in seconds: that between two quantities, or all that there is."""
    begin = first if start is None else seconds(start, "start")
    end = last if stop is None else seconds(stop, "stop")
    if not max(begin, first) < min(end, last):
        raise ArgumentError(
            f"There is nothing to draw from {begin:g} to {end:g} s. Give a start and a stop "
            f"between {first:g} and {last:g} s. {remedy}".rstrip()
        )
    return max(begin, first), min(end, last)


def require_look(look: Look) -> None:
    """Refuse wrong arguments before any work is done."""
    ax, colors, legend = look.get("ax"), look.get("colors"), look.get("legend", True)
    if ax is not None and not isinstance(ax, Axes):
        raise wrong_kind(ax, "ax", "Give one Axes, such as figure.subplots() or axes[0], or None.")
    if colors is not None and not is_color_like(colors):
        several = colors.values() if isinstance(colors, Mapping) else colors
        if not (isinstance(several, Iterable) and len(colors) and all(map(is_color_like, several))):
            remedy = "Give a matplotlib colour, a list of them, or a dict of them by name."
            raise wrong_kind(colors, "colors", remedy)
    if not (isinstance(legend, bool) or (isinstance(legend, str) and legend in Legend.codes)):
        raise wrong_kind(legend, "legend", "Give True, False, or a place such as 'upper left'.")


class Canvas:
    """Sizes and neutral colours follow matplotlib's settings at the time of the call."""

    def __init__(self, look: Look) -> None:
        self.look, ax = look, look.get("ax")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout=SettlingLayout())[1]
        self.ax: Axes = ax
        self.ink = to_rgb(matplotlib.rcParams["text.color"])
        *face, opacity = to_rgba(ax.get_facecolor())
        self.paper = tuple(face) if opacity else tuple(1 - part for part in self.ink)
        self.grey, self.faint = self.tint(self.ink, 0.56), self.tint(self.ink, 0.2)
        self._named: set[Axis] = set()

    def tint(self, colour: Any, share: float) -> tuple[float, ...]:
        """Return a colour thinned with that of the background."""
        return tuple(share * np.array(to_rgb(colour)) + (1 - share) * np.array(self.paper))

    def colour(self, place: int, name: object = None) -> Any:
        """Return the user's colour for a name or a place, or else that of their style, or ours."""
        given = self.look.get("colors")
        if isinstance(given, Mapping):
            if found := [colour for key, colour in given.items() if str(key) == str(name)]:
                return found[0]
        elif given is not None:
            return given if is_color_like(given) else list(given)[place % len(given)]
        cycle = matplotlib.rcParams["axes.prop_cycle"]
        is_own = cycle != matplotlib.rcParamsDefault["axes.prop_cycle"] and "color" in cycle.keys
        palette = cycle.by_key()["color"] if is_own else [*COLOURS[:-1], self.ink]
        return palette[place % len(palette)]

    def neutral(self, name: str, usual: Any = None) -> Any:
        """Return a grey, such as that of bars, unless the user gave a colour for its name."""
        given, usual = self.look.get("colors"), usual or self.faint
        return given.get(name, usual) if isinstance(given, Mapping) else usual

    @staticmethod
    def width(factor: float = 1) -> float:
        return factor * matplotlib.rcParams["lines.linewidth"] / 1.5

    @staticmethod
    def marker_size(factor: float = 1) -> float:
        """Return a marker's diameter: 4 points in matplotlib's default style."""
        settings = matplotlib.rcParams
        return factor * settings["lines.markersize"] * min(settings["font.size"] / 10, 1) * 2 / 3

    def points(
        self, x: ArrayLike, y: ArrayLike, place: int = 0, name: object = None, **given: Any
    ) -> Any:
        """Draw points in the colour and marker of a place. `among` is the number in the panel."""
        count = given.pop("among", np.size(x))
        look = {
            "s": self.marker_size(1 if count < 200 else 0.7 if count < 2000 else 0.45) ** 2,
            "marker": MARKERS[(place + place // len(MARKERS)) % len(MARKERS)],
            "alpha": 0.75,
            "linewidths": 0,
            "rasterized": count > MOST_VECTOR_POINTS,
        }
        if "c" not in given:
            look["color"] = self.colour(place, name)
        return self.ax.scatter(x, y, **look | given)  # type: ignore[arg-type]

    def line(self, x: ArrayLike, y: ArrayLike, colour: Any, width: float = 1, **given: Any) -> None:
        look: dict[str, Any] = {"color": colour, "linewidth": self.width(width), "marker": ""}
        look["linestyle"] = "-"
        self.ax.plot(x, y, **look | given)

    def ticks(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: Any, **given: Any
    ) -> None:
        """Draw upright strokes, as one line with gaps: a collection of them is far slower."""
        x, low, high = np.broadcast_arrays(x, low, high)
        heights = np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()
        look = {"solid_capstyle": "butt", "rasterized": len(x) > MOST_VECTOR_POINTS}
        label = given.pop("label", None)
        self.line(np.repeat(x, 3), heights, colour, 0.6, **look | given)
        if label:
            self.line(
                [],
                [],
                colour,
                linestyle="",
                marker="|",
                markersize=self.marker_size(1.8),
                label=label,
            )

    def band(self, x: Any, mean: Any, error: Any, colour: Any, place: int, label: str) -> None:
        """Draw a mean as a line, within its error."""
        self.ax.fill_between(x, mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)
        self.line(x, mean, colour, 1.2, linestyle=DASHES[place % len(DASHES)], label=label)

    def spans(self, bounds: Any, colour: Any, label: str | None, **given: Any) -> None:
        """Shade stretches of the x axis, from rows of start and stop."""
        look = {"alpha": 0.6, "linewidth": 0, "zorder": 0, "color": colour, "label": label}
        look |= {"rasterized": len(bounds) > MOST_VECTOR_POINTS}
        corners = [[(start, 0), (start, 1), (stop, 1), (stop, 0)] for start, stop in bounds]
        shades = PolyCollection(corners, transform=self.ax.get_xaxis_transform(), **look | given)
        self.ax.add_collection(shades, autolim=False)

    def guide(self, *, x: float | None = None, y: float | None = None, **given: Any) -> None:
        """Draw a thin line across the axes."""
        look: dict[str, Any] = {"color": self.grey, "linewidth": self.width(0.7), "zorder": 0.9}
        if x is not None:
            self.ax.axvline(x, **look | given)
        if y is not None:
            self.ax.axhline(y, **look | given)

    def n_lines(self) -> int:
        """Return about how many lines of text the y axis will have room for."""
        size = self.ax.yaxis.get_major_ticks(1)[0].label1.get_fontsize()
        return max(int(0.8 * size_of(self.ax)[1] / (1.15 * float(size))), 2)

    def rows(self, labels: Sequence[str], step: float | None = None) -> None:
        """Name the rows 0, 1, … from the top, or those at 0, -step, …; if crowded, every so many.

        A line break in a label gives way to a space where the rows are too close for it.
        """
        axis = self.ax.yaxis
        font = axis.get_major_ticks(1)[0].label1.get_fontproperties()
        broken = [wrapped(label, font, 0.45 * size_of(self.ax)[0]) for label in labels]
        for choice in (broken, labels, [label.replace("\n", " ") for label in labels]):
            if len(choice) * (max(label.count("\n") for label in choice) + 1) <= self.n_lines():
                break
        named_ticks(axis, np.arange(len(labels)) * (1.0 if step is None else -step), choice)
        if step is None:
            self.ax.set_ylim(len(labels) - 0.5, -0.5)
        self._named.add(axis)

    def bare(self, axis: Axis) -> None:
        """Leave an axis without ticks."""
        axis.set_ticks([])
        self._named.add(axis)

    def counts(
        self, x: Any, y: Any, counts: Any, name: str, label: str, *, most: float, log: bool = False
    ) -> None:
        """Shade a grid of counts up to `most`, with a colour bar. A count of 0 is left blank."""
        colour = self.colour(0, name)
        ramp = [self.tint(colour, 0.12), colour, self.tint(self.ink, 0.9)]
        shades = self.ax.pcolormesh(
            x,
            y,
            np.ma.masked_where(~(counts > 0), counts),
            cmap=LinearSegmentedColormap.from_list(name, ramp),
            norm=LogNorm(1, most) if log else Normalize(0, most),
            rasterized=True,
        )
        self.colour_bar(shades, label, integer=True, extend=bool((counts > most).any()))

    def colour_bar(
        self, shades: ScalarMappable, label: str, *, integer: bool = False, extend: bool = False
    ) -> None:
        beside = self.ax.inset_axes((1.03, 0, 0.04, 1))
        bar = self.ax.figure.colorbar(shades, cax=beside, extend="max" if extend else "neither")
        if bar.solids is not None:
            bar.solids.set_alpha(1)
        bar.set_label(label, usetex=False, parse_math=True)
        fit_label(bar.ax.yaxis, self.ax)
        plain_ticks(bar.ax.yaxis, integer=integer)

    def finish(self, heading: str, x: str, y: str, *, integer: str = "") -> Axes:
        """Label the axes and add the legend. `integer` names the axes that count things."""
        for letter, axis, label in (("x", self.ax.xaxis, x), ("y", self.ax.yaxis, y)):
            axis.set_label_text(label, usetex=False, parse_math=True)
            fit_label(axis, self.ax)
            if axis not in self._named:
                plain_ticks(axis, integer=letter in integer)
        self._add_legend(heading)
        return self.ax

    def _add_legend(self, heading: str) -> None:
        place: Any = self.look.get("legend", True)
        title = self.look.get("title")
        heading = heading if title is None else literal(title, 200)
        handles, labels = self.ax.get_legend_handles_labels()
        if not place or not (handles or heading):
            return
        # LaTeX would run users' names as commands.
        with matplotlib.rc_context({"text.usetex": False, "text.parse_math": True}):
            if place is True:
                legend_above(self.ax, handles, labels, heading)
            else:
                self.ax.legend(handles, labels, loc=place, title=heading or None, alignment="left")
        # The points of a crowded panel are too small to tell apart in the legend.
        for handle in self.ax.get_legend().legend_handles:  # type: ignore[union-attr]
            if isinstance(handle, PathCollection):
                handle.set_sizes([max([*handle.get_sizes()[:1], self.marker_size() ** 2])])

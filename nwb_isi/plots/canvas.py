"""`Canvas`, through which every figure draws, and `Look`, the arguments that all figures take.

A figure makes a canvas from its `Look`, draws with the canvas's methods or on its `ax`, and returns
what `finish` gives. The canvas applies the user's colours, legend and matplotlib style.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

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

from nwb_isi.arguments import make_type_error, to_seconds
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.errors import ArgumentError
from nwb_isi.plots.fitting import (
    SettlingLayout,
    add_legend_above,
    fit_label,
    measure_axes,
    wrap_text,
)
from nwb_isi.plots.style import COLOURS, DASHES, MARKERS, MAX_VECTOR_POINTS, escape_label
from nwb_isi.plots.ticks import set_named_ticks, set_plain_ticks

if TYPE_CHECKING:
    import quantities as pq
    from matplotlib.typing import ColorType

_SECONDS_PER_UNIT = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

Colour: TypeAlias = str | tuple[float, float, float] | tuple[float, float, float, float]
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


def get_time_scale(time_unit: str) -> float:
    """Return the factor that turns seconds into `time_unit`, such as 1000 for "ms"."""
    if not isinstance(time_unit, str) or time_unit not in _SECONDS_PER_UNIT:
        raise make_type_error(
            time_unit, "time_unit", f"Give one of {', '.join(_SECONDS_PER_UNIT)}."
        )
    return 1 / _SECONDS_PER_UNIT[time_unit]


def choose_time_window(
    start: "pq.Quantity | None",
    stop: "pq.Quantity | None",
    first: float,
    last: float,
    remedy: str = "",
) -> tuple[float, float]:
    """Return the start and stop of the time to draw, in seconds.

    `start` and `stop` are the user's quantities, or None. They are clipped to the data, which run
    from `first` to `last` seconds. `remedy` ends the error that is raised if nothing is left.
    """
    begin = first if start is None else to_seconds(start, "start")
    end = last if stop is None else to_seconds(stop, "stop")
    if not max(begin, first) < min(end, last):
        raise ArgumentError(
            f"There is nothing to draw from {begin:g} to {end:g} s. Give a start and a stop "
            f"between {first:g} and {last:g} s. {remedy}".rstrip()
        )
    return max(begin, first), min(end, last)


def require_look(look: Look) -> None:
    """Raise ArgumentError for a wrong `ax`, `colors` or `legend`, before any work is done."""
    ax, colors, legend = look.get("ax"), look.get("colors"), look.get("legend", True)
    if ax is not None and not isinstance(ax, Axes):
        raise make_type_error(
            ax, "ax", "Give one Axes, such as figure.subplots() or axes[0], or None."
        )
    if colors is not None and not is_color_like(colors):
        colours = colors.values() if isinstance(colors, Mapping) else colors
        if not (isinstance(colours, Iterable) and len(colors) and all(map(is_color_like, colours))):
            remedy = "Give a matplotlib colour, a list of them, or a dict of them by name."
            raise make_type_error(colors, "colors", remedy)
    if not (isinstance(legend, bool) or (isinstance(legend, str) and legend in Legend.codes)):
        raise make_type_error(
            legend, "legend", "Give True, False, or a position such as 'upper left'."
        )


class Canvas:
    """One figure's axes, with methods that draw on them in the user's style.

    Sizes and neutral colours follow matplotlib's settings at the time of the call. A method's
    `**style` goes to matplotlib, and overrides the canvas's own choices.

    Attributes
    ----------
    ax : matplotlib.axes.Axes
        The user's axes, or those of a new figure.
    ink, paper : tuple of float
        The colours of text and of the background.
    grey, faint : tuple of float
        A darker and a lighter blend of those two.
    """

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
        self._axes_with_ticks: set[Axis] = set()

    def tint(self, colour: Colour, fraction: float) -> tuple[float, float, float]:
        """Return a blend of `fraction` of a colour, with the background's colour for the rest."""
        rgb, paper = np.array(to_rgb(colour), float), np.array(self.paper, float)
        red, green, blue = fraction * rgb + (1 - fraction) * paper
        return red, green, blue

    def colour(self, index: int, name: object = None) -> Colour:
        """Return the colour of the `index`-th series, which is called `name`.

        The argument `colors` comes first, then the user's matplotlib style, then our palette.
        """
        given: Any = self.look.get("colors")  # A tuple may be one colour or several.
        if isinstance(given, Mapping):
            if matches := [colour for key, colour in given.items() if str(key) == str(name)]:
                return matches[0]
        elif given is not None:
            return given if is_color_like(given) else list(given)[index % len(given)]
        cycle = matplotlib.rcParams["axes.prop_cycle"]
        is_custom = cycle != matplotlib.rcParamsDefault["axes.prop_cycle"] and "color" in cycle.keys
        ours: list[Colour] = [*COLOURS[:-1], self.ink]
        palette = cycle.by_key()["color"] if is_custom else ours
        return palette[index % len(palette)]

    def neutral(self, name: str, usual: Colour | None = None) -> Colour:
        """Return a grey, such as that of bars, unless the user gave a colour for its name."""
        given, usual = self.look.get("colors"), usual or self.faint
        return given.get(name, usual) if isinstance(given, Mapping) else usual

    @staticmethod
    def width(factor: float = 1) -> float:
        """Return a line width in points: `factor` itself in matplotlib's default style."""
        return factor * matplotlib.rcParams["lines.linewidth"] / 1.5

    @staticmethod
    def marker_size(factor: float = 1) -> float:
        """Return a marker's diameter: 4 points in matplotlib's default style."""
        settings = matplotlib.rcParams
        return factor * settings["lines.markersize"] * min(settings["font.size"] / 10, 1) * 2 / 3

    def points(
        self, x: ArrayLike, y: ArrayLike, index: int = 0, name: object = None, **style: Any
    ) -> PathCollection:
        """Draw a scatter in the colour and marker of the `index`-th series, called `name`.

        Points get smaller as the panel gets more crowded. If it has several series, pass the number
        of points in all of them as `among`.
        """
        count = style.pop("among", np.size(x))
        defaults = {
            "s": self.marker_size(1 if count < 200 else 0.7 if count < 2000 else 0.45) ** 2,
            "marker": MARKERS[(index + index // len(MARKERS)) % len(MARKERS)],
            "alpha": 0.75,
            "linewidths": 0,
            "rasterized": count > MAX_VECTOR_POINTS,
        }
        if "c" not in style:
            defaults["color"] = self.colour(index, name)
        return self.ax.scatter(x, y, **defaults | style)

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: "ColorType", width: float = 1, **style: Any
    ) -> None:
        """Draw a line. `width` is a multiple of the usual width."""
        defaults: dict[str, Any] = {"color": colour, "linewidth": self.width(width), "marker": ""}
        defaults["linestyle"] = "-"
        self.ax.plot(x, y, **defaults | style)

    def ticks(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: Colour, **style: Any
    ) -> None:
        """Draw a vertical stroke from `low` to `high` at each `x`, as in a raster.

        They are one line with gaps, as a collection of lines is far slower.
        """
        x, low, high = np.broadcast_arrays(x, low, high)
        heights = np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()
        defaults = {"solid_capstyle": "butt", "rasterized": len(x) > MAX_VECTOR_POINTS}
        label = style.pop("label", None)
        self.line(np.repeat(x, 3), heights, colour, 0.6, **defaults | style)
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

    def band(
        self,
        x: ArrayLike,
        mean: FloatArray,
        error: FloatArray,
        colour: Colour,
        index: int,
        label: str,
    ) -> None:
        """Draw a mean as a line in the dashes of the `index`-th series, and shade mean ± error."""
        self.ax.fill_between(x, mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)
        self.line(x, mean, colour, 1.2, linestyle=DASHES[index % len(DASHES)], label=label)

    def spans(
        self,
        bounds: FloatArray | Sequence[Sequence[float]],
        colour: Colour,
        label: str | None,
        **style: Any,
    ) -> None:
        """Shade ranges of the x axis over the full height. `bounds` has rows of start and stop."""
        defaults: dict[str, Any] = {"alpha": 0.6, "linewidth": 0, "zorder": 0}
        defaults |= {
            "color": colour,
            "label": label,
            "rasterized": len(bounds) > MAX_VECTOR_POINTS,
        }
        corners = [[(start, 0), (start, 1), (stop, 1), (stop, 0)] for start, stop in bounds]
        shades = PolyCollection(
            corners, transform=self.ax.get_xaxis_transform(), **defaults | style
        )
        self.ax.add_collection(shades, autolim=False)

    def guide(self, *, x: float | None = None, y: float | None = None, **style: Any) -> None:
        """Draw a thin reference line across the axes: vertical at `x`, horizontal at `y`."""
        defaults: dict[str, Any] = {"color": self.grey, "linewidth": self.width(0.7), "zorder": 0.9}
        if x is not None:
            self.ax.axvline(x, **defaults | style)
        if y is not None:
            self.ax.axhline(y, **defaults | style)

    def n_lines(self) -> int:
        """Return about how many lines of text fit along the y axis."""
        size = self.ax.yaxis.get_major_ticks(1)[0].label1.get_fontsize()
        return max(int(0.8 * measure_axes(self.ax)[1] / (1.15 * float(size))), 2)

    def rows(self, labels: Sequence[str], step: float | None = None) -> None:
        """Label the rows of a figure along the y axis; if they are crowded, only every n-th.

        The rows lie at 0, 1, … from the top, or with `step` at 0, -step, …. A line break in a label
        becomes a space where the rows are too close for it.
        """
        axis = self.ax.yaxis
        font = axis.get_major_ticks(1)[0].label1.get_fontproperties()
        broken = [wrap_text(label, font, 0.45 * measure_axes(self.ax)[0]) for label in labels]
        for choice in (broken, labels, [label.replace("\n", " ") for label in labels]):
            if len(choice) * (max(label.count("\n") for label in choice) + 1) <= self.n_lines():
                break
        set_named_ticks(axis, np.arange(len(labels)) * (1.0 if step is None else -step), choice)
        if step is None:
            self.ax.set_ylim(len(labels) - 0.5, -0.5)
        self._axes_with_ticks.add(axis)

    def bare(self, axis: Axis) -> None:
        """Leave an axis without ticks."""
        axis.set_ticks([])
        self._axes_with_ticks.add(axis)

    def counts(
        self,
        x: ArrayLike,
        y: ArrayLike,
        counts: FloatArray | IntArray,
        name: str,
        label: str,
        *,
        most: float,
        log: bool = False,
    ) -> None:
        """Draw a grid of counts as a heat map with a colour bar. A count of 0 is left blank.

        `x` and `y` are the edges of the cells, `name` chooses the colour, `label` is that of the
        colour bar, and `most` is the count at its top.
        """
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
        """Add a colour bar to the right of the axes.

        `integer` keeps its ticks whole, and `extend` adds an arrow for values above its range.
        """
        beside = self.ax.inset_axes((1.03, 0, 0.04, 1))
        bar = self.ax.figure.colorbar(shades, cax=beside, extend="max" if extend else "neither")
        if bar.solids is not None:
            bar.solids.set_alpha(1)
        bar.set_label(label, usetex=False, parse_math=True)
        fit_label(bar.ax.yaxis, self.ax)
        set_plain_ticks(bar.ax.yaxis, integer=integer)

    def finish(self, heading: str, x: str, y: str, *, integer: str = "") -> Axes:
        """Label the axes with `x` and `y`, add the legend under `heading`, and return the axes.

        `integer` names the axes whose ticks are whole numbers: "x", "y" or "xy".
        """
        for letter, axis, label in (("x", self.ax.xaxis, x), ("y", self.ax.yaxis, y)):
            axis.set_label_text(label, usetex=False, parse_math=True)
            fit_label(axis, self.ax)
            if axis not in self._axes_with_ticks:
                set_plain_ticks(axis, integer=letter in integer)
        self._add_legend(heading)
        return self.ax

    def _add_legend(self, heading: str) -> None:
        position: Any = self.look.get("legend", True)
        title = self.look.get("title")
        heading = heading if title is None else escape_label(title, 200)
        handles, labels = self.ax.get_legend_handles_labels()
        if not position or not (handles or heading):
            return
        # LaTeX would run users' names as commands.
        with matplotlib.rc_context({"text.usetex": False, "text.parse_math": True}):
            if position is True:
                add_legend_above(self.ax, handles, labels, heading)
            else:
                self.ax.legend(
                    handles, labels, loc=position, title=heading or None, alignment="left"
                )
        # The points of a crowded panel are too small to tell apart in the legend.
        for handle in self.ax.get_legend().legend_handles:  # type: ignore[union-attr]
            if isinstance(handle, PathCollection):
                handle.set_sizes([max([*handle.get_sizes()[:1], self.marker_size() ** 2])])

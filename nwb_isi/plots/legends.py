"""What helps to read a figure: a legend that covers no data, labels and plain ticks."""

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from nwb_isi.intervals.tables import ISI_STATISTICS
from nwb_isi.plots.style import literal

_NAMES = {"gamma_shape": "Gamma shape k", "cv": "cv", "cv2": "cv2", "lv": "lv", "lvr": "lvr"}
_UNITS = {column.name: column.unit for column in ISI_STATISTICS.columns}


def legend_above(ax: Axes, title: str | None = None, columns: int = 2) -> None:
    """Put the legend, under its title, between the axes and the top of the figure."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        title=title,
        alignment="left",
        frameon=False,
        fontsize="small",
        borderaxespad=0.4,
        borderpad=0.35,
        columnspacing=1.2,
        handletextpad=0.5,
    )


def plain_ticks(axis: Axis) -> None:
    """Give a logarithmic axis several ticks in plain numbers, however short its range."""
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps) if high > 8 * low else MaxNLocator(6))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def measure_label(column: str) -> str:
    name = _NAMES.get(column) or literal(column.replace("_", " ").capitalize())
    return f"{name} ({unit})" if (unit := _UNITS.get(column)) else name

"""The figure of a measure in groups of units."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.arguments import require_one
from nwb_isi.columns import ALL
from nwb_isi.errors import AnalysisError
from nwb_isi.plots.chosen_rows import analysed, matching, require_column
from nwb_isi.plots.legends import legend_above, measure_label, plain_ticks
from nwb_isi.plots.panels import Tables
from nwb_isi.plots.style import COLOURS, MOST_VECTOR_POINTS, axes_of, literal

_MOST_GROUPS = 14
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def plot_groups(
    results: Tables,
    *,
    by: str | None = None,
    column: str = "gamma_shape",
    state: str = ALL,
    ax: Axes | None = None,
) -> Axes:
    """Draw the gamma shape k, or another column, by group: the units and their mean ± SEM.

    `by` is a grouping of `group_means`, by default the first, or a column of the interval
    statistics or cell properties. Where the tables don't hold each unit's group, only the means
    are drawn. Of more than 14 groups, the largest are drawn.
    """
    require_one(by, "by", "Give the name of one grouping or column.")
    require_one(column, "column", "Give the name of one column.")
    units = _units(results, state)
    all_means = stored_means(results, state)
    if by is None:
        by = str(all_means["grouping"].iloc[0]) if len(all_means) else "location"
    means = all_means[(all_means["grouping"] == by) & (all_means["measure"] == column)]
    means = means.set_index("group")
    if means.empty:
        require_column(units, by)
        require_column(units.select_dtypes("number"), column)
    values = _values(units, by, column)
    if means.empty:
        if not values:
            raise AnalysisError(f"No unit has both a {by} and a {column}. Choose another `by`.")
        cells = {group: (len(one), one.mean(), one.sem()) for group, one in values.items()}
        means = pd.DataFrame(cells, index=["n_units", "average", "standard_error"]).T
    shown = means[means["n_units"].rank(method="first", ascending=False) <= _MOST_GROUPS]

    ax = axes_of(ax)
    _draw_units(ax, shown, values)
    places = np.arange(len(shown))
    average, error = shown["average"], shown["standard_error"]
    ax.errorbar(average, places, xerr=error, fmt="D", color="black", ms=4, label="mean ± SEM")
    labels = [f"{literal(group, 20)} ({n:,.0f})" for group, n in shown["n_units"].items()]
    ax.set_yticks(places, labels)
    part = f", {len(shown)} largest of {len(means):,}" if len(shown) < len(means) else ""
    ax.set(xlabel=measure_label(column), ylim=(len(shown) - 0.5, -0.5))
    ax.set_ylabel(f"{literal(by.replace('_', ' '))} (n){part}")
    if 0 < 30 * ax.dataLim.x0 < ax.dataLim.x1:
        ax.set_xscale("log")
        plain_ticks(ax.xaxis)
    legend_above(ax)
    return ax


def stored_means(results: Tables, state: str) -> pd.DataFrame:
    """Return the stored means of a state, without those of subtypes within a clustered group."""
    if "group_means" not in results:
        return pd.DataFrame(columns=["grouping", "measure", "group"])
    table = results["group_means"]
    is_wanted = (table.get("state", ALL) == state) & (table.get("within", ALL) == ALL)
    return table[table["average"].notna() & is_wanted]


def _units(results: Tables, state: str) -> pd.DataFrame:
    units = matching(analysed(results), state=state)
    if "units" in results or "cell_properties" not in results:
        return units
    cells = results["cell_properties"].set_index("unit")
    return units.join(cells[cells.columns.difference(units.columns)], on="unit")


def _values(units: pd.DataFrame, by: str, column: str) -> dict[str, pd.Series]:
    if by not in units or column not in units:
        return {}
    known = units[units[column].notna() & ~units[by].isin(["", "unknown", "unclassified"])]
    return {str(group): values for group, values in known[column].groupby(known[by])}


def _draw_units(ax: Axes, means: pd.DataFrame, values: dict[str, pd.Series]) -> None:
    x: list[float] = []
    y: list[float] = []
    for place, (group, average) in enumerate(means["average"].items()):
        members = values.get(str(group))
        # A file's own column can have the name of ours and put the units in other groups.
        if members is not None and np.isclose(members.mean(), average):
            x.extend(members)
            y.extend(place + 0.6 * ((0.5 + np.arange(len(members)) * _GOLDEN_RATIO) % 1 - 0.5))
    if x:
        many = len(x) > MOST_VECTOR_POINTS
        ax.scatter(x, y, 10, COLOURS[5], alpha=0.7, lw=0, rasterized=many, label="units")

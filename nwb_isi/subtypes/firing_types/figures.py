"""The figure of the firing types."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Unpack

import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.arguments import wrong_kind
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.intervals.comparisons.figures import statistics_of
from nwb_isi.plots.canvas import Canvas, Look
from nwb_isi.plots.chosen_rows import figure_of, has, missing, one_table
from nwb_isi.plots.chosen_units import Units, measure_label, unit_rows, values_of
from nwb_isi.subtypes.firing_types.splitting import FiringTypes, firing_types


def _of_units(value: Any) -> Tables:
    found = None
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], FiringTypes):
        value, found = value
    elif isinstance(value, FiringTypes):
        raise wrong_kind(value, "results", "Give it with its units, as (table, types).")
    table = statistics_of(value)["isi_statistics"]
    if found is None and table["state"].nunique() > 1:
        table = table[table["state"] == ALL]
    labels = pd.Series((found or firing_types(table)).labels, table.index)
    table = table.assign(firing_type=labels.where(labels >= 0), state=ALL)
    return one_table(table, "isi_statistics", [], unit=range(len(table)))


@figure_of(_of_units)
def plot_firing_types(
    results: Any,
    *,
    x: str = "firing_rate",
    y: str = "gamma_shape",
    units: Units = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw each unit's gamma shape k against its firing rate, marked by firing type.

    In place of the results, it takes spike trains, the table of `isi_statistics`, or that and what
    `firing_types` returned as a pair.

    `x` and `y` may be other columns. An axis is logarithmic if all its values are above 0.
    """
    rows = unit_rows(results, ALL, units)
    if "firing_type" not in rows or (rows := rows[rows["firing_type"].notna()]).empty:
        raise missing(results, "firing_types")
    across, up = values_of(results, rows, x, "x"), values_of(results, rows, y, "y")
    rows = rows[across.notna() & up.notna()]
    canvas, types = Canvas(look), rows.groupby(rows["firing_type"].astype(int))
    for number, own in types:
        name = f"type {number}" if len(types) > 1 or units is not None else "one type"
        label = f"{name} (n = {len(own):,})"
        canvas.points(
            across[own.index], up[own.index], int(number), name, among=len(rows), label=label
        )  # type: ignore[call-overload]
    for letter, values in (("x", across), ("y", up)):
        canvas.ax.set(**{f"{letter}scale": "log" if values.min() > 0 else "linear"})
    return canvas.finish("firing types, whole recording", measure_label(x), measure_label(y))


def figures(tables: Tables) -> Iterator[Panel]:
    is_pooled = has(tables, "units") and has(tables, "firing_type_splits")
    if is_pooled or (has(tables, "firing_types") and has(tables, "isi_statistics")):
        caption = (
            "Two of the features from which the firing types are found, a point for each unit."
        )
        yield Panel("Subtypes", "firing-types", caption, partial(plot_firing_types, tables))

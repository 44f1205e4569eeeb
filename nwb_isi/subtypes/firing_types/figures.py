"""The figure of the firing types, which is public in `nwb_isi.plots` and shown in the report."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.arguments import make_type_error
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.intervals.comparisons.figures import as_statistics_tables
from nwb_isi.plots.canvas import Canvas, Look
from nwb_isi.plots.chosen_rows import explain_missing_table, has_rows, make_figure, wrap_as_results
from nwb_isi.plots.chosen_units import Units, collect_unit_rows, get_numeric_column, label_measure
from nwb_isi.subtypes.firing_types.splitting import FiringTypes, firing_types


def _tabulate_types(value: object) -> Tables:
    """Return the table to draw, for spike trains, their statistics, or (statistics, types)."""
    given_types = None
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], FiringTypes):
        value, given_types = value
    elif isinstance(value, FiringTypes):
        raise make_type_error(value, "results", "Give it with its units, as (table, types).")
    table = as_statistics_tables(value)["isi_statistics"]
    if given_types is None and table["state"].nunique() > 1:
        table = table[table["state"] == ALL]
    labels = pd.Series((given_types or firing_types(table)).labels, table.index)
    table = table.assign(firing_type=labels.where(labels >= 0), state=ALL)
    return wrap_as_results(table, "isi_statistics", [], unit=range(len(table)))


@make_figure(_tabulate_types)
def plot_firing_types(
    results: Tables,
    *,
    x: str = "firing_rate",
    y: str = "gamma_shape",
    units: Units = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw each unit's gamma shape k against its firing rate, marked by firing type.

    Parameters
    ----------
    results : mapping of str to DataFrame, DataFrame, tuple or spike trains
        What `analyse`, `annotate`, `load_results` or `compare` returns. Spike trains will do too,
        or the table of `isi_statistics`, or that table and what `firing_types` returned, as a pair.
    x, y : str, default "firing_rate" and "gamma_shape"
        The columns of the units on the two axes. An axis is logarithmic if all its values are
        above 0.
    units : str or iterable, optional
        The units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit. By default all.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.firing_types : Finds the types.
    plot_subtypes : The subtypes of ISICA.

    Examples
    --------
    Simulated units, 20 slow and bursty, and 10 fast and regular:

    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import plots
    >>> rng = np.random.default_rng(0)
    >>> kinds = [(0.5, 1.0)] * 20 + [(4, 0.01)] * 10
    >>> times = [rng.gamma(shape, scale, 300).cumsum() for shape, scale in kinds]
    >>> trains = [neo.SpikeTrain(spikes, spikes[-1], "s") for spikes in times]
    >>> plots.plot_firing_types(trains).get_xscale()
    'log'
    """
    rows = collect_unit_rows(results, ALL, units)
    if "firing_type" not in rows or (rows := rows[rows["firing_type"].notna()]).empty:
        raise explain_missing_table(results, "firing_types")
    x_values, y_values = (
        get_numeric_column(results, rows, x, "x"),
        get_numeric_column(results, rows, y, "y"),
    )
    rows = rows[x_values.notna() & y_values.notna()]
    canvas, types = Canvas(look), rows.groupby(rows["firing_type"].astype(int))
    for number, members in types:
        name = f"type {number}" if len(types) > 1 or units is not None else "one type"
        label = f"{name} (n = {len(members):,})"
        canvas.points(
            x_values[members.index],
            y_values[members.index],
            int(number),
            name,
            among=len(rows),
            label=label,
        )
    for letter, values in (("x", x_values), ("y", y_values)):
        canvas.ax.set(**{f"{letter}scale": "log" if values.min() > 0 else "linear"})
    return canvas.finish("firing types, whole recording", label_measure(x), label_measure(y))


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panel of the firing types, if any were sought."""
    is_pooled = has_rows(tables, "units") and has_rows(tables, "firing_type_splits")
    if is_pooled or (has_rows(tables, "firing_types") and has_rows(tables, "isi_statistics")):
        caption = (
            "Two of the features from which the firing types are found, a point for each unit."
        )
        yield Panel("Subtypes", "firing-types", caption, partial(plot_firing_types, tables))

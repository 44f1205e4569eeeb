"""The figure of the subtypes' interval histograms, public in `nwb_isi.plots` and in the report."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import ALPHA, Panel, Tables
from nwb_isi.plots.canvas import Canvas, Look, get_time_scale
from nwb_isi.plots.chosen_rows import (
    has_rows,
    make_figure,
    require_drawable_rows,
    require_table,
    select_filled_rows,
    select_matching_rows,
    wrap_as_results,
)
from nwb_isi.plots.style import escape_label, label_state


def _wrap_histograms(value: object) -> Tables:
    """Return the table of `compare_interval_histograms` as if it had been stored."""
    return wrap_as_results(
        value, "subtype_histograms", ["lower_edge", "averages"], state=ALL, group=ALL
    )


@make_figure(_wrap_histograms)
def plot_subtype_histograms(
    results: Tables,
    *,
    state: str | None = None,
    group: str | None = None,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw each subtype's mean histogram of intervals ± SEM, and shade the bins that differ.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns. The table of
        `compare_interval_histograms` will do too: with it, the subtypes of one state can be set
        against the intervals of another, in bins of your own.
    state, group : str, optional
        The units that were clustered together. By default the first with several subtypes.
    time_unit : str, default "ms"
        The unit of the axis of intervals.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.subtypes.compare_interval_histograms : Computes the histograms and their tests.

    Examples
    --------
    Simulated units, bursty and regular in turn:

    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import plots, subtypes
    >>> rng = np.random.default_rng(0)
    >>> times = [rng.gamma(k, 0.2 / k, 500).cumsum() for k in [0.5, 4] * 10]
    >>> trains = [neo.SpikeTrain(spikes, 200, "s") for spikes in times]
    >>> table = subtypes.compare_interval_histograms(trains, [0, 1] * 10)
    >>> plots.plot_subtype_histograms(table).get_xlabel()
    'Interspike interval (ms)'
    """
    rows = require_drawable_rows(
        select_matching_rows(
            require_table(results, "subtype_histograms"), state=state, group=group
        ),
        "averages",
    )
    state, group = rows[["state", "group"]].iloc[0]
    rows = rows[(rows["state"] == state) & (rows["group"] == group)]
    lower, upper = (get_time_scale(time_unit) * rows[f"{side}_edge"] for side in ("lower", "upper"))
    is_log = lower.min() > 0 and not np.allclose(upper - lower, (upper - lower).mean())
    centres = np.sqrt(lower * upper) if is_log else (lower + upper) / 2
    means, errors = (
        100 * pd.DataFrame(list(rows[column])) for column in ("averages", "standard_errors")
    )
    canvas = Canvas(look)
    for subtype in range(means.shape[1]):
        name = f"subtype {subtype}"
        canvas.band(
            centres, means[subtype], errors[subtype], canvas.colour(subtype, name), subtype, name
        )
    if (differs := rows["corrected_p_value"] < ALPHA).any():
        canvas.spans(np.c_[lower[differs], upper[differs]], canvas.faint, f"p < {ALPHA:g} (Holm)")
    canvas.ax.set(xscale="log" if is_log else "linear", ylim=(0, None))
    scope = [] if group == ALL else [escape_label(group, 24)]
    if "isi_subtypes" in results:
        scope.append(label_state(state))
    x = f"Interspike interval ({time_unit})"
    return canvas.finish(", ".join([*scope, "mean ± SEM"]), x, "Fraction of intervals (%)")


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panel of the histograms, if any group has several subtypes."""
    if has_rows(tables, "subtype_histograms") and len(
        select_filled_rows(tables["subtype_histograms"], "averages")
    ):
        yield Panel(
            "Subtypes",
            "subtype-histograms",
            "The intervals of each subtype. Subtypes that were found in these same intervals are "
            "bound to differ: the shading shows where, and proves nothing.",
            partial(plot_subtype_histograms, tables),
        )

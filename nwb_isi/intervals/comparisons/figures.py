"""Figures of any measure of the units: its distribution, by group, and against another.

`nwb_isi.plots` exports the `plot_` functions, and `figures` picks those that the report shows.
"""

from collections.abc import Iterator, Sequence, Sized
from functools import partial
from typing import Unpack, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, to_rgba
from numpy.typing import ArrayLike
from scipy import stats

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import require_single_value
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Panel, Tables, format_p_value
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.intervals.statistics import isi_statistics
from nwb_isi.plots.bins import Bins, are_edges, choose_bin_edges, has_wide_range
from nwb_isi.plots.canvas import Canvas, Look
from nwb_isi.plots.chosen_rows import get_analysed_units, has_rows, make_figure, wrap_as_results
from nwb_isi.plots.chosen_units import (
    Units,
    assign_groups,
    choose_largest_groups,
    choose_subtype_state,
    collect_unit_rows,
    get_numeric_column,
    label_measure,
)
from nwb_isi.plots.style import DASHES, escape_label, format_signed, label_state
from nwb_isi.recording.selection import find_column_name
from nwb_isi.stats.groups import GroupComparison
from nwb_isi.stats.ranks import correlate_ranks
from nwb_isi.stats.samples import has_variation

_MAX_STATES = 18
_MAX_PANELS = 3  # of one kind, in the report
_MAX_POOLED_MEASURES = 8
_MAX_CROSSED_STATES = 4
_MAX_JOINED_UNITS = 200  # More lines between states would hide the points.
_MAX_FILLED_HISTOGRAMS = 3  # More are drawn as outlines.
_MIN_UNITS_FOR_NORMALITY = 20
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# The reference value that is marked on the axis of each measure, and its label.
_LANDMARKS = {
    **dict.fromkeys(("gamma_shape", "local_gamma_shape", "cv", "cv2", "lv"), (1, "Poisson")),
    **dict.fromkeys(("skewness", "nonparametric_skew"), (0, "symmetric")),
}


def as_statistics_tables(value: pd.DataFrame | SpikeTrains) -> Tables:
    """Return the tables for a figure, given spike trains or the table of `isi_statistics`."""
    table = value if isinstance(value, pd.DataFrame) else isi_statistics(value)
    return wrap_as_results(table, "isi_statistics", ["status", "state", "gamma_shape"])


def _convert_rows(value: pd.DataFrame | SpikeTrains) -> Tables:
    """Take any DataFrame, such as a comparison's table of recordings, as the rows to draw."""
    if not isinstance(value, pd.DataFrame):
        return as_statistics_tables(value)
    blanks = {"state": ALL, "unit": np.arange(len(value))}
    table = value.assign(**{name: cell for name, cell in blanks.items() if name not in value})
    return {"isi_statistics": table.reset_index(drop=True)}


def _convert_groups(value: GroupComparison | pd.DataFrame | SpikeTrains) -> Tables:
    """Return the tables that `plot_groups` needs, given a comparison, a table or spike trains."""
    if isinstance(value, GroupComparison):
        return {"group_means": value.means, "group_tests": value.tests}
    return _convert_rows(value)


@make_figure(_convert_rows)
def plot_distribution(
    results: Tables,
    *,
    column: str = "gamma_shape",
    by: str | None = None,
    state: str = ALL,
    units: Units = None,
    subtype_state: str | None = None,
    bins: Bins = None,
    log: bool | None = None,
    normality: bool = False,
    **look: Unpack[Look],
) -> Axes:
    """Draw the histogram of the gamma shape k, or of another column, for all units or by group.

    In place of the results, it takes spike trains, or any table with a row a unit.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate`, `load_results` or `compare` returns.
    column : str, default "gamma_shape"
        The column of ``results.units()`` to draw.
    by : str, optional
        ``"subtype"``, or a column whose values name groups. The seven largest are drawn.
    state : str, default "all"
        The state whose values are drawn. ``"all"`` is the whole recording.
    units : str or list, optional
        Which units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit.
    subtype_state : str, optional
        The state in which the subtypes were found; by default that of ``--subtype-state``, or else
        the one drawn.
    bins : int or list of float, optional
        The number of bins, or their edges.
    log : bool, optional
        Whether the axis is logarithmic; by default, if the values span a factor of over 30.
    normality : bool, default False
        Give the p-value of D'Agostino and Pearson's test, for 20 units or more.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_groups : The same values as points, with each group's mean.
    plot_scatter : One column against another.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.plots import plot_distribution
    >>> rng = np.random.default_rng(0)
    >>> spikes = [rng.gamma(k, 0.1, 500).cumsum() for k in (0.5, 1, 2, 4)]
    >>> trains = [neo.SpikeTrain(times, units="s", t_stop=times[-1]) for times in spikes]
    >>> plot_distribution(trains).get_ylabel()
    'Units'
    """
    rows = collect_unit_rows(results, state, units)
    groups = assign_groups(results, rows, by, subtype_state)
    table = _keep_complete_rows(x=get_numeric_column(results, rows, column), group=groups)
    shown, left_out = choose_largest_groups(table["group"])
    table = table[table["group"].isin(shown)]
    if log is None:
        log = has_wide_range(table["x"]) and not are_edges(bins)
    edges = choose_bin_edges(table["x"], bins, log)
    canvas = Canvas(look)
    for index, group in enumerate(shown):
        values = table.loc[table["group"] == group, "x"]
        counts, colour = np.histogram(values, edges)[0], canvas.colour(index, group)
        facts = [f"n = {len(values):,}"]
        if outside := len(values) - counts.sum():
            facts.append(f"{outside:,} outside the bins")
        if by is None:
            facts.append(f"median {values.median():.3g}".replace("-", "−"))
        if (
            normality
            and len(values) >= _MIN_UNITS_FOR_NORMALITY
            and has_variation(values.to_numpy())
        ):
            facts.append(f"normality {format_p_value(stats.normaltest(values).pvalue)}")
        label = _format_label(group, facts)
        if len(shown) <= _MAX_FILLED_HISTOGRAMS:
            canvas.ax.stairs(counts, edges, fill=True, color=colour, alpha=0.55, lw=0, label=label)
        else:
            canvas.ax.stairs(counts, edges, color=colour, lw=canvas.width(), label=label)
    canvas.ax.set_xscale("log" if log else "linear")
    _mark_landmark(canvas, column)
    heading = _write_heading(results, [state], by, subtype_state) + left_out
    return canvas.finish(heading, label_measure(column), "Units", integer="y")


@make_figure(_convert_rows)
def plot_scatter(
    results: Tables,
    *,
    x: str = "firing_rate",
    y: str = "gamma_shape",
    by: str | None = None,
    shade: str | None = None,
    state: str = ALL,
    units: Units = None,
    subtype_state: str | None = None,
    fit: bool = True,
    log: str = "",
    **look: Unpack[Look],
) -> Axes:
    """Draw one column against another, with Pearson's r and the least-squares line of each group.

    In place of the results, it takes spike trains, or any table, such as one of recordings.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate`, `load_results` or `compare` returns.
    x, y : str, default "firing_rate" and "gamma_shape"
        Columns of ``results.units()``, or ``distance_to_0``, ``distance_to_1``, …: the cosine
        distances to the subtypes' centres.
    by : str, optional
        ``"subtype"``, or a column whose values name groups. The seven largest are drawn.
    shade : str, optional
        A column whose values colour the points.
    state : str, default "all"
        The state whose values are drawn. ``"all"`` is the whole recording.
    units : str or list, optional
        Which units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit.
    subtype_state : str, optional
        The state in which the subtypes were found; by default that of ``--subtype-state``, or else
        the one drawn.
    fit : bool, default True
        Whether to draw the line and give r.
    log : {"", "x", "y", "xy"}, default ""
        Which axes are logarithmic. The line and r are still those of the plain values.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_between_states : One column in two states.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.plots import plot_scatter
    >>> rng = np.random.default_rng(0)
    >>> spikes = [rng.gamma(k, 0.1, 500).cumsum() for k in (0.5, 1, 2, 4)]
    >>> trains = [neo.SpikeTrain(times, units="s", t_stop=times[-1]) for times in spikes]
    >>> plot_scatter(trains, y="cv").get_xlabel()
    'Firing rate (Hz)'
    """
    if log not in ("", "x", "y", "xy"):
        raise ArgumentError(f"log is {log!r}. Give 'x', 'y', 'xy' or ''.")
    canvas, heading = draw_columns(
        results, look, x, y, by, state, units, subtype_state, fit=fit, shade=shade, log=log
    )
    return canvas.finish(heading, label_measure(x), label_measure(y))


def draw_columns(
    results: Tables,
    look: Look,
    x: str,
    y: str,
    by: str | None,
    state: str,
    units: Units,
    subtype_state: str | None,
    *,
    fit: bool,
    shade: str | None = None,
    log: str = "",
    y_per: str | None = None,
    by_ranks: bool = False,
) -> tuple[Canvas, str]:
    """Draw the points and lines of `plot_scatter`, and return their canvas and its heading.

    y is divided by the column `y_per`. With `by_ranks`, the legend gives Spearman's correlation.
    """
    rows = collect_unit_rows(results, state, units)
    divisor = 1 if y_per is None else get_numeric_column(results, rows, y_per)
    table = _keep_complete_rows(
        x=get_numeric_column(results, rows, x, "x"),
        y=get_numeric_column(results, rows, y, "y") / divisor,
        group=assign_groups(results, rows, by, subtype_state),
        **({} if shade is None else {"shade": get_numeric_column(results, rows, shade, "shade")}),
    )
    for letter in log:
        if (table[letter] <= 0).any():
            raise ArgumentError(f"A log axis can't show every {letter}: some are 0 or less.")
    canvas = Canvas(look)
    left_out = _draw_scatter(canvas, table, fit=fit, shade=shade, by_ranks=by_ranks)
    canvas.ax.set(**{f"{letter}scale": "log" for letter in log})
    is_of_units = "unit_name" in rows or state != ALL
    heading = _write_heading(results, [state], by, subtype_state)
    return canvas, heading + left_out if is_of_units else left_out


def _draw_scatter(
    canvas: Canvas,
    table: pd.DataFrame,
    *,
    fit: bool,
    shade: str | None = None,
    draw_lines: bool = True,
    by_ranks: bool = False,
) -> str:
    """Draw the columns x and y of each group, and return words for the groups left out."""
    shown, left_out = choose_largest_groups(table["group"])
    norm = None
    if shade is not None:
        low, high = table["shade"].min(), table["shade"].max()
        norm = LogNorm(low, high) if has_wide_range(table["shade"]) else Normalize(low, high)
    for index, group in enumerate(shown):
        members = table[table["group"] == group]
        x, y, facts = members["x"].to_numpy(), members["y"].to_numpy(), [f"n = {len(members):,}"]
        if by_ranks and np.isfinite(rho := correlate_ranks(x, y)[0]):
            facts.append(f"Spearman's r = {format_signed(rho)}")
        if fit and len(members) > 2 and has_variation(x) and has_variation(y):
            line = stats.linregress(x, y)
            facts.append(f"r = {format_signed(line.rvalue)}")
            # In many steps, since a straight line is a curve on a log axis.
            along = (np.geomspace if x.min() > 0 else np.linspace)(x.min(), x.max(), 50)
            colour = canvas.colour(index, group) if len(shown) > 1 else canvas.ink
            dashes = DASHES[index % len(DASHES)]
            fitted = line.intercept + line.slope * along
            if draw_lines:
                canvas.line(along, fitted, colour, linestyle=dashes, scaley=False)
        shades = {} if shade is None else {"c": members["shade"], "norm": norm, "alpha": 0.9}
        label = _format_label(group, facts)
        points = canvas.points(x, y, index, group, among=len(table), label=label, **shades)
    if shade is not None:
        canvas.colour_bar(points, label_measure(shade))
    return left_out


@make_figure(_convert_rows)
def plot_between_states(
    results: Tables,
    *,
    states: Sequence[str] | None = None,
    column: str = "gamma_shape",
    by: str | None = None,
    units: Units = None,
    subtype_state: str | None = None,
    log: bool | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw each unit's gamma shape k, or another column, in one state against another, with r.

    In place of the results, it takes the table of `isi_statistics`. Units flagged `short_epochs` in
    either state are ringed. `units` and `by` are looked up in the first state.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate`, `load_results` or `compare` returns.
    states : pair of str, optional
        The states on the x and y axes; by default, the two with the most analysed units.
    column : str, default "gamma_shape"
        The column of ``results.units()`` to draw.
    by : str, optional
        ``"subtype"``, or a column whose values name groups. The seven largest are drawn.
    units : str or list, optional
        Which units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit.
    subtype_state : str, optional
        The state in which the subtypes were found; by default that of ``--subtype-state``, or else
        the one drawn.
    log : bool, optional
        Whether both axes are logarithmic; by default, if the values span a factor of over 10. The
        least-squares line is then left out, and r is still that of the plain values.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.stats.compare_states : The correlations as a table.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import isi_statistics
    >>> from nwb_isi.plots import plot_between_states
    >>> rng = np.random.default_rng(0)
    >>> spikes = [rng.gamma(k, 0.1, 500).cumsum() for k in (0.5, 1, 2, 4)]
    >>> trains = [neo.SpikeTrain(times, units="s", t_stop=times[-1]) for times in spikes]
    >>> table = isi_statistics(trains, {"rest": [[0, 12]], "run": [[12, 24]]}, min_intervals=20)
    >>> plot_between_states(table, states=("rest", "run")).get_ylabel().endswith("in run")
    True
    """
    require_single_value(column, "column", "Give the name of one column.")
    if states is None:
        states = _rank_states(results)[:2]
    if isinstance(states, str) or not isinstance(states, Sized) or len(states) != 2:
        raise ArgumentError(f"states must be two names, not {states!r}.")
    first, second = (
        collect_unit_rows(results, states[0], units),
        collect_unit_rows(results, states[1]),
    )
    second = second.set_index("unit").reindex(first["unit"]).set_axis(first.index)
    table = _keep_complete_rows(
        f"No unit has a {column} in both {states[0]!r} and {states[1]!r}.",
        x=get_numeric_column(results, first, column),
        y=get_numeric_column(results, second, column),
        group=assign_groups(results, first, by, subtype_state),
    )
    ends = [table[["x", "y"]].min().min(), table[["x", "y"]].max().max()]
    log = has_wide_range(ends, 10) if log is None else log
    canvas = Canvas(look)
    left_out = _draw_scatter(canvas, table, fit=True, draw_lines=not log)
    if "short_epochs" in first:
        is_cut = first["short_epochs"].eq(True) | second["short_epochs"].eq(True)
        if len(cut := table[is_cut[table.index]]):
            label = f"short epochs raise k (n = {len(cut):,})"
            canvas.ax.scatter(
                cut["x"],
                cut["y"],
                canvas.marker_size(1.5) ** 2,
                label=label,
                facecolors="none",
                edgecolors=canvas.ink,
                lw=canvas.width(0.6),
            )
    canvas.line(ends, ends, canvas.grey, 0.7, linestyle=":", label="no change")
    if log:
        canvas.ax.set(xscale="log", yscale="log")
    x, y = (f"{label_measure(column)} in {label_state(state)}" for state in states)
    return canvas.finish(left_out.removeprefix(", "), x, y)


@make_figure(_convert_groups)
def plot_groups(
    results: Tables,
    *,
    by: str | None = None,
    column: str = "gamma_shape",
    state: str | Sequence[str] = ALL,
    units: Units = None,
    subtype_state: str | None = None,
    log: bool | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the gamma shape k, or another column, by group: the units and their mean ± SEM.

    It also takes any table with a row for each unit, or what `compare_groups` returns. Where the
    run tested these groups, its p-value is given. Where the tables don't hold each unit's group,
    only the means are drawn. If there are too many groups to label, the largest are drawn.

    Where the column ``subject_id`` names several animals, each animal's mean is drawn over the
    units, and the mean ± SEM is that of the animals. These means are geometric if all values are
    positive. A line joins an animal's means where it is in several rows.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate`, `load_results` or `compare` returns.
    by : str, optional
        ``"state"``, ``"subtype"``, a column of the units, or a grouping of `group_means`; by
        default the first such grouping. By state, a line joins each unit's values.
    column : str, default "gamma_shape"
        The column of ``results.units()`` to draw.
    state : str or list of str, default "all"
        The state whose values are drawn. With a list, each state has a row and each group a colour.
    units : str or list, optional
        Which units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit.
    subtype_state : str, optional
        The state in which the subtypes were found; by default that of ``--subtype-state``, or else
        the one drawn.
    log : bool, optional
        Whether the axis is logarithmic; by default, if the values span a factor of over 30.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.stats.compare_groups : The means and tests as tables.
    plot_distribution : The same values as histograms.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.plots import plot_groups
    >>> units = pd.DataFrame({"location": ["CA1"] * 3 + ["VTA"] * 3, "cv": [4, 5, 6, 1, 2, 3]})
    >>> axes = plot_groups(units, by="location", column="cv")
    >>> [label.get_text().split()[0] for label in axes.get_yticklabels()]
    ['CA1', 'VTA']
    """
    require_single_value(by, "by", "Give the name of one grouping or column.")
    require_single_value(column, "column", "Give the name of one column.")
    states = _choose_states(results, state, by)
    if by is None:
        by = str(next(iter(_get_stored_means(results, states[0])["grouping"]), "location"))
    if by == "subtype" and (has_rows(results, "isi_subtypes") or has_rows(results, "units")):
        subtype_state = choose_subtype_state(results, states, subtype_state)
    table, means = _collect_values_and_means(results, states, by, column, units, subtype_state)

    canvas = Canvas(look)
    if len(states) > 1 and by != "state":
        row_labels = []
        for row_state in states:
            _, outcome = _find_stored_test(results, row_state, by, column, subtype_state, means)
            row_labels.append(f"{label_state(row_state)}\n{outcome.rpartition(', ')[2]}".strip())
        left_out = _draw_states_by_group(canvas, table, means, row_labels)
    else:
        left_out = _draw_groups(canvas, table, means, join_units=by == "state")
    if log is None:
        log = has_wide_range(canvas.ax.dataLim.intervalx)
    if log:
        canvas.ax.set_xscale("log")
    if column == "gamma_shape":
        _mark_landmark(canvas, column)
    heading = _write_heading(results, states, by, subtype_state) + left_out
    test_name, outcome = _find_stored_test(results, states[0], by, column, subtype_state, means)
    if len(states) == 1 and outcome:
        heading += f", {test_name} {outcome}"
    return canvas.finish(heading.removeprefix(", "), label_measure(column), "")


def _choose_states(results: Tables, state: str | Sequence[str], by: str | None) -> list[str]:
    """Return the states to draw: those named or, by state, those with the most analysed units."""
    # Anything else is taken as one name, and refused where it is looked up.
    states = list(state) if isinstance(state, list | tuple) else [cast(str, state)]
    if not states:
        raise ArgumentError("state is an empty list. Give one name or more.")
    if by == "state" and states == [ALL]:
        return sorted(_rank_states(results)[:_MAX_STATES], key=_list_states(results).index)
    return states


def _collect_values_and_means(
    results: Tables,
    states: list[str],
    by: str,
    column: str,
    units: Units,
    subtype_state: str | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the units' values and the groups' means.

    Where the tables hold the means but not each unit's group, the table of values is empty.
    """
    means = _get_stored_means(results, states[0])
    means = means[(means["grouping"] == by) & (means["measure"] == column)]
    is_as_stored = len(states) == 1 and units is None and len(means) > 0
    if is_as_stored and not _has_unit_groups(results, states[0], by, column, means):
        return pd.DataFrame(columns=["unit", "x", "group", "state"]), means.assign(state=states[0])
    table = _collect_values(results, states, by, column, units, subtype_state)
    values = table.groupby(["state", "group"], observed=True)["x"]
    means = values.agg(n_units="size", average="mean", standard_error="sem").reset_index()
    return table, means


def _collect_values(
    results: Tables,
    states: list[str],
    by: str,
    column: str,
    units: Units,
    subtype_state: str | None,
) -> pd.DataFrame:
    """Return the value and group of each unit in each state. `units` goes by the first state."""
    parts = [
        collect_unit_rows(results, state, None if index else units)
        for index, state in enumerate(states)
    ]
    rows = pd.concat(parts, ignore_index=True)
    if units is not None:
        rows = rows[rows["unit"].isin(parts[0]["unit"])]
    state = rows["state"].astype(pd.CategoricalDtype(list(dict.fromkeys(states))))
    return _keep_complete_rows(
        f"No unit has both a {by} and a {column}. Choose another `by`.",
        unit=rows["unit"],
        state=state,
        x=get_numeric_column(results, rows, column),
        group=state if by == "state" else assign_groups(results, rows, by, subtype_state),
        **({} if by in ("file", "subject_id") else _label_animals(rows)),
    )


def _label_animals(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Return each row's animal and recording, or nothing unless several animals are named."""
    if "subject_id" not in rows or rows["subject_id"].nunique() < 2:
        return {}
    # As in the test, all units whose animal isn't named count as of one animal.
    animals = rows["subject_id"].map(str, na_action="ignore").fillna("")
    return {"animal": animals, "recording": rows.get("file", animals).fillna("")}


def _has_unit_groups(
    results: Tables, state: str, by: str, column: str, means: pd.DataFrame
) -> bool:
    """Return whether the units' columns give the stored means.

    They may not, as the groups may have come from a column of the source that wasn't stored.
    """
    if not (has_rows(results, "isi_statistics") or has_rows(results, "units")):
        return False
    rows = collect_unit_rows(results, state)
    if column not in rows or not all(find_column_name(rows, name) for name in by.split(" / ")):
        return False
    by_group = get_numeric_column(results, rows, column).groupby(
        assign_groups(results, rows, by), observed=True
    )
    return bool(np.allclose(by_group.mean().reindex(means["group"]), means["average"]))


def _draw_groups(
    canvas: Canvas, table: pd.DataFrame, means: pd.DataFrame, *, join_units: bool
) -> str:
    """Draw a row of points for each group, and return words for the groups left out."""
    max_rows = canvas.n_lines()
    shown = means[means["n_units"].rank(method="first", ascending=False) <= max_rows]
    positions = {group: index for index, group in enumerate(shown["group"])}
    table = table[table["group"].isin(positions)]
    rank = table["unit"].rank(method="dense") if join_units else table.groupby("group").cumcount()
    middles = table["group"].astype(object).map(positions)
    y = middles + _jitter(rank, 0.5)
    if len(table):
        names = table["group"].astype(object)
        colours = {
            group: to_rgba(canvas.colour(index, group)) for group, index in positions.items()
        }
        points = canvas.points(
            table["x"], y, c=np.array([colours[name] for name in names]), alpha=0.55
        )
        # For the report, which can't tell the units by their values alone where those tie.
        vars(points)["units_shown"] = table["unit"].tolist()
    if join_units and table["unit"].nunique() <= _MAX_JOINED_UNITS:
        paths = [
            unit_points[["x", "y"]].to_numpy()
            for _, unit_points in table.assign(y=y).groupby("unit")
        ]
        lines = LineCollection(paths, colors=[canvas.faint], lw=canvas.width(0.4), zorder=0.5)
        canvas.ax.add_collection(lines)
    if "animal" in table:
        _draw_animals(canvas, table.assign(y=middles, line=""), 0.5)
    else:
        _draw_means(canvas, shown, np.arange(len(shown)))
    count = "\n(n = {:,.0f})" if 2 * len(shown) <= max_rows else " ({:,.0f})"
    labels = [
        escape_label(name, 20) + count.format(n) for name, n in shown[["group", "n_units"]].values
    ]
    canvas.rows(labels)
    return f", {len(shown)} largest of {len(means):,} groups" if len(shown) < len(means) else ""


def _draw_states_by_group(
    canvas: Canvas, table: pd.DataFrame, means: pd.DataFrame, states: list[str]
) -> str:
    """Draw a row for each state, with a band for each group; return words for those left out."""
    shown, left_out = choose_largest_groups(table["group"])
    step = 0.8 / len(shown)
    offsets = {group: (index + 0.5) * step - 0.4 for index, group in enumerate(shown)}
    for index, group in enumerate(shown):
        members = table[table["group"] == group]
        y = (
            members["state"].cat.codes
            + offsets[group]
            + _jitter(np.arange(len(members)), 0.6 * step)
        )
        sizes = means.loc[means["group"] == group, "n_units"]
        count = " to ".join(dict.fromkeys(f"{n:,}" for n in (sizes.min(), sizes.max())))
        label = _format_label(group, [f"n = {count}"])
        points = canvas.points(
            members["x"], y, index, group, among=len(table), alpha=0.55, label=label
        )
        vars(points)["units_shown"] = members["unit"].tolist()
    means = means[means["group"].isin(shown)]
    if "animal" in table:
        table = table[table["group"].isin(shown)]
        y = table["state"].cat.codes + table["group"].astype(str).map(offsets)
        _draw_animals(canvas, table.assign(y=y, line=table["group"]), 0.6 * step)
    else:
        y = means["state"].cat.codes + means["group"].astype(str).map(offsets)
        _draw_means(canvas, means, y)
    canvas.rows(states)
    return left_out


def _draw_animals(canvas: Canvas, table: pd.DataFrame, height: float) -> None:
    """Draw each animal's mean in each band of points, and under the band their mean ± SEM.

    `y` is the middle of a unit's band. An animal's means of the same `line` are joined.
    """
    is_positive = bool((table["x"] > 0).all())
    restore = np.exp if is_positive else np.asarray
    values = table.assign(x=np.log(table["x"])) if is_positive else table
    keys = ["line", "animal", "y"]
    recordings = values.groupby([*keys, "recording"], observed=True)["x"].mean()
    animals = recordings.groupby(keys, observed=True).mean().reset_index()
    rank = animals["animal"].rank(method="dense")
    points = animals.assign(x=restore(animals["x"]), y=animals["y"] + _jitter(rank, 0.7 * height))
    paths = [
        means[["x", "y"]].to_numpy()
        for _, means in points.groupby(["line", "animal"], observed=True)
        if len(means) > 1
    ]
    lines = LineCollection(paths, colors=[canvas.grey], lw=canvas.width(0.7), zorder=1.5)
    canvas.ax.add_collection(lines)
    canvas.ax.scatter(
        points["x"],
        points["y"],
        canvas.marker_size(1.6) ** 2,
        facecolors="none",
        edgecolors=canvas.ink,
        lw=canvas.width(0.8),
        zorder=2,
        label="animal's geometric mean" if is_positive else "animal's mean",
    )
    bands = animals.groupby("y")["x"]
    centre, error = bands.mean().to_numpy(), bands.sem().to_numpy()
    reach = np.abs(restore(np.array([centre - error, centre + error])) - restore(centre))
    y = np.unique(animals["y"]) + 0.68 * height
    _draw_error_bars(canvas, restore(centre), y, reach, "animals' mean ± SEM")


def _draw_means(canvas: Canvas, means: pd.DataFrame, positions: ArrayLike) -> None:
    _draw_error_bars(canvas, means["average"], positions, means["standard_error"], "mean ± SEM")


def _draw_error_bars(
    canvas: Canvas, x: ArrayLike, y: ArrayLike, reach: ArrayLike, label: str
) -> None:
    canvas.ax.errorbar(
        x,
        y,
        xerr=reach,
        fmt="D",
        color=canvas.ink,
        markersize=canvas.marker_size(0.85),
        elinewidth=canvas.width(1.2),
        label=label,
    )


def _jitter(rank: pd.Series | IntArray, height: float) -> pd.Series | FloatArray:
    """Return offsets that fill a band evenly, and are the same each time."""
    return height * ((0.5 + rank * _GOLDEN_RATIO) % 1 - 0.5)


def _find_stored_test(
    results: Tables,
    state: str,
    by: str,
    column: str,
    subtype_state: str | None,
    drawn: pd.DataFrame,
) -> tuple[str, str]:
    """Return the name and p-value of the run's test, if it is one of the values that are drawn."""
    means = drawn[drawn["state"] == state]
    if by == "subtype" and subtype_state not in (None, state):
        name, key = "subtype_contrasts", {"subtype_state": subtype_state, "condition": state}
    else:
        name, key = "group_tests", {"state": state, "grouping": by}
    if not has_rows(results, name):
        return "", ""
    tests = results[name]
    for label, value in (key | {"measure": column, "status": OK}).items():
        tests = tests[tests[label] == value] if label in tests else tests
    tested = means[means["n_units"] > 1]
    if len(tests) != 1 or tests["n_units"].iloc[0] != tested["n_units"].sum():
        return "", ""
    test = tests.iloc[0]
    if pd.notna(corrected := test.get("nested_corrected_p_value")):
        outcome = f"{format_p_value(test['nested_p_value'])}, corrected {format_p_value(corrected)}"
        return f"over {test['nested_level']}s", outcome
    if pd.notna(pooled := test.get("bootstrap_p_value")):
        return "over recordings", format_p_value(pooled)
    return "ANOVA" if len(tested) > 2 else "t-test", format_p_value(test["p_value"])


def _get_stored_means(results: Tables, state: str) -> pd.DataFrame:
    """Return the stored means of a state, without those of subtypes within a clustered group."""
    if not has_rows(results, "group_means"):
        return pd.DataFrame(columns=["grouping", "measure", "group"])
    require_single_value(state, "state", "Give one name, or a list of names.")
    table = results["group_means"]
    is_wanted = (table.get("state", ALL) == state) & (table.get("within", ALL) == ALL)
    return table[table["average"].notna() & is_wanted]


def _keep_complete_rows(message: str = "", **columns: pd.Series) -> pd.DataFrame:
    """Return the columns as a table of the rows that have every value, or raise if none has."""
    table = pd.DataFrame(columns).dropna()
    if table.empty:
        raise AnalysisError(message or "No unit has these values. See the column `status`.")
    return table


def _list_states(results: Tables) -> list[str]:
    return list(get_analysed_units(results)["state"].unique())


def _rank_states(results: Tables) -> list[str]:
    """Return the states other than `all`, by falling number of analysed units."""
    counts = (
        get_analysed_units(results)["state"].value_counts(sort=False).drop(ALL, errors="ignore")
    )
    if len(counts) < 2:
        raise AnalysisError("Fewer than two states have analysed units. Pass --states.")
    return list(counts.sort_values(ascending=False, kind="stable").index)


def _format_label(group: str, facts: list[str]) -> str:
    return f"{escape_label(group, 20)} ({', '.join(facts)})" if group else ", ".join(facts)


def _write_heading(
    results: Tables, states: list[str], by: str | None, subtype_state: str | None
) -> str:
    parts = [label_state(states[0])] if len(states) == 1 else []
    if by == "subtype" and (has_rows(results, "isi_subtypes") or has_rows(results, "units")):
        subtype_state = choose_subtype_state(results, states, subtype_state)
        if states != [subtype_state]:
            parts.append(f"subtypes of {label_state(subtype_state)}")
    elif by not in (None, "state"):
        parts.append(f"by {escape_label(str(by).replace('_', ' '))}")
    return ", ".join(parts)


def _mark_landmark(canvas: Canvas, column: str) -> None:
    """Draw a line at the value of a Poisson or symmetric distribution, if the column has one."""
    if column in _LANDMARKS:
        value, name = _LANDMARKS[column]
        if value > 0 or canvas.ax.get_xscale() == "linear":
            canvas.guide(x=value, linestyle="--", label=name)


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panels of states and groups. For pooled files, the groups come first."""
    if (has_rows(tables, "isi_statistics") or has_rows(tables, "units")) and len(
        get_analysed_units(tables)
    ):
        parts = [_make_state_panels(tables), _make_group_panels(tables)]
        for part in reversed(parts) if has_rows(tables, "units") else parts:
            yield from part
        yield from _make_crossed_panel(tables)
        yield from _make_recording_panel(tables)


def _make_state_panels(tables: Tables) -> Iterator[Panel]:
    if (table := tables.get("state_correlations")) is None:
        return
    rows = table[(table["measure"] == "gamma_shape") & (table["status"] == OK)]
    if len(rows):
        yield Panel(
            "States",
            "shape-by-state",
            "The gamma shape k in each state. Under 1 a unit fires in bursts, over 1 regularly."
            + (" Lines join the means of each animal." if _has_animals(tables) else ""),
            partial(plot_groups, tables, by="state"),
            tag="shape by state",
        )
    for row in rows.nlargest(_MAX_PANELS, "n_units").to_dict("records"):
        first, second = row["first_state"], row["second_state"]
        yield Panel(
            "States",
            f"shape-{first}-{second}",
            f"Each unit's gamma shape k in {second} against {first}. "
            f"Above the dotted line, k is higher in {second}.",
            partial(plot_between_states, tables, states=(first, second)),
        )


def _make_group_panels(tables: Tables) -> Iterator[Panel]:
    if ALL not in _list_states(tables):
        return
    means = _get_stored_means(tables, ALL)
    n_measures = _MAX_POOLED_MEASURES if has_rows(tables, "units") else 2
    for by in means["grouping"].unique()[:_MAX_PANELS]:
        if by == "file" and not _has_shared_files(tables):
            continue
        measures = list(means.loc[means["grouping"] == by, "measure"].unique())
        basis = (
            "Points are units, and rings are their animals' means."
            if _has_animals(tables) and by not in ("file", "subject_id")
            else "The standard errors treat units as independent."
        )
        for column in sorted(measures, key=lambda name: name != "gamma_shape")[:n_measures]:
            name = "gamma shape k" if column == "gamma_shape" else column.replace("_", " ")
            yield Panel(
                "Groups",
                f"{column}-by-{by}",
                f"The {name} by {by.replace('_', ' ')}, over the whole recording. {basis}",
                partial(plot_groups, tables, by=by, column=column),
                tag=f"{column} by group",
            )


def _make_crossed_panel(tables: Tables) -> Iterator[Panel]:
    """Yield a study's groups side by side in each of the states in which they were tested."""
    if not has_rows(tables, "units") or not has_rows(tables, "group_tests"):
        return
    tests = tables["group_tests"].query("measure == 'gamma_shape' and status == @OK")
    tests = tests[(tests["state"] != ALL) & (tests["grouping"] != "file")]
    if len(tests) > 1:
        by = tests["grouping"].iloc[0]
        states = sorted(tests.nlargest(_MAX_CROSSED_STATES, "n_units")["state"])
        yield Panel(
            "States",
            f"shape-by-state-and-{by}",
            f"The gamma shape k by {by.replace('_', ' ')}, tested within each state.",
            partial(plot_groups, tables, by=by, state=states),
        )


def _has_animals(tables: Tables) -> bool:
    """Say whether the units are pooled from several named animals."""
    return has_rows(tables, "units") and bool(_label_animals(get_analysed_units(tables)))


def _has_shared_files(tables: Tables) -> bool:
    """Say whether pooled units come from several files, of which most hold more than one."""
    if not has_rows(tables, "units"):
        return True
    sizes = get_analysed_units(tables).query("state == @ALL")["file"].value_counts()
    return len(sizes) > 1 and sizes.median() > 1


def _make_recording_panel(tables: Tables) -> Iterator[Panel]:
    """Yield the pooled units by animal or, where those aren't named, by recording."""
    if not has_rows(tables, "units") or ALL not in _list_states(tables):
        return
    by, noun = ("subject_id", "animal") if _has_animals(tables) else ("file", "recording")
    is_drawn = by in set(_get_stored_means(tables, ALL)["grouping"])
    if not is_drawn and (by == "subject_id" or _has_shared_files(tables)):
        yield Panel(
            "Groups",
            f"gamma_shape-by-{by}",
            f"The gamma shape k in each {noun}. Where {noun}s differ, their units are not "
            "independent samples.",
            partial(plot_groups, tables, by=by),
            tag="gamma_shape by group",
        )

"""Figures of responses to events and to a drug.

Users reach them through `nwb_isi.plots`. `figures` chooses those that go into the report.
"""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.plots.bins import Bins, merge_bins
from nwb_isi.plots.canvas import Canvas, Look, get_time_scale
from nwb_isi.plots.chosen_rows import (
    has_rows,
    make_figure,
    require_drawable_rows,
    require_table,
    select_filled_rows,
    select_matching_rows,
    select_unit_rows,
    wrap_as_results,
)
from nwb_isi.plots.chosen_units import (
    Units,
    add_group_column,
    choose_subtype_state,
    select_rows_of_units,
)
from nwb_isi.plots.style import escape_label

_MAX_EVENTS = 3  # that get panels in the report
_MAX_CURVES = 4  # units that are drawn singly, and not as their mean


def _convert_responses(value: pd.DataFrame) -> Tables:
    return wrap_as_results(value, "event_responses", ["rates", "raster_counts"])


def _convert_drug_responses(value: pd.DataFrame) -> Tables:
    return wrap_as_results(value, "drug_responses", ["offsets", "cumulative_counts"])


@make_figure(_convert_responses)
def plot_raster(
    results: Tables,
    *,
    unit: int | str | None = None,
    event: str | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw one unit's spikes around the first events of one kind, a trial to a row.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns, or the table of `event_responses`.
    unit : int or str, optional
        A row of the Units table, or a unit's name. By default the unit with the smallest p-value.
    event : str, optional
        The name of the events. By default those with the smallest p-value.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.cells.event_responses : Aligns the spikes and classes the response.
    plot_event_histogram : The mean rate over all trials.

    Examples
    --------
    >>> import neo, numpy as np, quantities as pq
    >>> from nwb_isi import cells, plots
    >>> rng = np.random.default_rng(0)
    >>> trains = [np.sort(rng.uniform(0, 100, 500)) for _ in range(3)]
    >>> tone = neo.Event(np.arange(10, 100, 10) * pq.s, name="tone")
    >>> table = cells.event_responses(trains, tone, time_unit="s")
    >>> plots.plot_raster(table).get_ylabel()
    'Trial (first 9 of 9)'
    """
    row, scale = _choose_response(results, unit, event, "raster_counts"), get_time_scale(time_unit)
    n_trials = len(row["raster_counts"])
    trials = np.repeat(np.arange(1, n_trials + 1), np.asarray(row["raster_counts"], int))
    canvas = Canvas(look)
    times, colour = scale * np.asarray(row["raster_offsets"]), canvas.colour(0, "spikes")
    canvas.ax.vlines(times, trials - 0.4, trials + 0.4, color=colour, linewidth=canvas.width(0.8))
    canvas.ax.set_ylim(n_trials + 0.5, 0.5)
    y = f"Trial (first {n_trials} of {row['n_events']:,})"
    return _finish_around_event(canvas, row, _label_unit(row), y, time_unit, integer="y")


@make_figure(_convert_responses)
def plot_event_histogram(
    results: Tables,
    *,
    unit: int | str | None = None,
    event: str | None = None,
    time_unit: str = "s",
    bins: Bins = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw one unit's firing rate around all events of one kind, with its baseline.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns, or the table of `event_responses`.
    unit : int or str, optional
        A row of the Units table, or a unit's name. By default the unit with the smallest p-value.
    event : str, optional
        The name of the events. By default those with the smallest p-value.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.
    bins : int, optional
        Join neighbouring stored bins, so that there are at most this many.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.cells.event_responses : Computes the histogram.
    plot_raster : The spikes of single trials.

    Examples
    --------
    >>> import neo, numpy as np, quantities as pq
    >>> from nwb_isi import cells, plots
    >>> rng = np.random.default_rng(0)
    >>> trains = [np.sort(rng.uniform(0, 100, 500)) for _ in range(3)]
    >>> tone = neo.Event(np.arange(10, 100, 10) * pq.s, name="tone")
    >>> table = cells.event_responses(trains, tone, time_unit="s")
    >>> plots.plot_event_histogram(table, bins=7).get_legend_handles_labels()[1]
    ['mean of 9 trials', 'baseline', 'tone']
    """
    row, scale = _choose_response(results, unit, event, "rates"), get_time_scale(time_unit)
    sums, size = merge_bins(row["rates"], bins, "--response-bin sets their width.")
    edge_indices = np.minimum(size * np.arange(len(sums) + 1), len(row["rates"]))
    canvas = Canvas(look)
    label, colour = f"mean of {row['n_events']:,} trials", canvas.neutral("rate")
    edges = scale * _compute_bin_edges(row)[edge_indices]
    canvas.ax.stairs(
        sums / np.diff(edge_indices), edges, fill=True, color=colour, lw=0, label=label
    )
    colour, width = canvas.colour(0, "baseline"), canvas.width(1.3)
    canvas.guide(
        y=row["baseline_rate"],
        linestyle=":",
        label="baseline",
        color=colour,
        linewidth=width,
        zorder=2,
    )
    return _finish_around_event(canvas, row, _label_unit(row), "Firing rate (Hz)", time_unit)


@make_figure(_convert_responses)
def plot_population_response(
    results: Tables,
    *,
    event: str | None = None,
    by: str | None = None,
    units: Units = None,
    subtype_state: str | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw the units' mean z-score ± SEM around the events of one kind, for all or by group.

    A unit whose baseline doesn't vary has no z-score, and is left out.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns, or the table of `event_responses`.
    event : str, optional
        The name of the events. By default those with the smallest p-value.
    by : str, optional
        Draw a curve for each group: "subtype", or a column of the units such as "location".
    units : str or sequence, optional
        The units to draw: a condition such as ``"firing_rate > 1"``, rows of the Units table,
        names, or a truth value for each unit. By default all.
    subtype_state : str, optional
        The state whose subtypes ``by="subtype"`` means. By default the run's own choice.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.cells.event_responses : Computes the z-scores.
    plot_event_histogram : One unit's response.

    Examples
    --------
    >>> import neo, numpy as np, quantities as pq
    >>> from nwb_isi import cells, plots
    >>> rng = np.random.default_rng(0)
    >>> trains = [np.sort(rng.uniform(0, 100, 500)) for _ in range(3)]
    >>> tone = neo.Event(np.arange(10, 100, 10) * pq.s, name="tone")
    >>> table = cells.event_responses(trains, tone, time_unit="s")
    >>> plots.plot_population_response(table).get_ylabel()
    'Firing rate (z-score)'
    """
    example_row, scale = (
        _choose_response(results, None, event, "z_scores"),
        get_time_scale(time_unit),
    )
    rows = select_matching_rows(results["event_responses"], event=example_row["event"])
    rows, heading_note = add_group_column(
        results,
        require_drawable_rows(select_rows_of_units(results, rows, units), "z_scores"),
        by,
        subtype_state,
    )
    centres = scale * (_compute_bin_edges(example_row)[1:] - example_row["bin_size"] / 2)
    canvas = Canvas(look)
    for index, (group, members) in enumerate(rows.groupby("group", observed=True)):
        scores, colour = pd.DataFrame(list(members["z_scores"])), canvas.colour(index, group)
        label = _label_group(group, len(members))
        canvas.band(centres, scores.mean(), scores.sem(), colour, index, label)
    canvas.guide(y=0)
    return _finish_around_event(
        canvas, example_row, f"mean ± SEM{heading_note}", "Firing rate (z-score)", time_unit
    )


@make_figure(_convert_drug_responses)
def plot_drug_response(
    results: Tables,
    *,
    event: str | None = None,
    by: str | None = None,
    units: Units = None,
    subtype_state: str | None = None,
    time_unit: str = "min",
    **look: Unpack[Look],
) -> Axes:
    """Draw the cumulative count of spikes around a drug, beside what the baseline predicts.

    Up to four units are drawn singly. With more, or with `by`, the mean of each group is drawn.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns, or the table of `drug_responses`.
    event : str, optional
        The name of the drug's event. By default the first.
    by : str, optional
        Draw a curve for each group: "subtype", or a column of the units such as "location".
    units : str or sequence, optional
        The units to draw: a condition such as ``"firing_rate > 1"``, rows of the Units table,
        names, or a truth value for each unit. By default all.
    subtype_state : str, optional
        The state whose subtypes ``by="subtype"`` means. By default the run's own choice.
    time_unit : {"ms", "s", "min", "h"}, default "min"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.cells.drug_responses : Computes the counts.

    Examples
    --------
    >>> import neo, numpy as np, quantities as pq
    >>> from nwb_isi import cells, plots
    >>> train = neo.SpikeTrain(np.r_[0:100, 100:200:4], units="s", t_stop=200)
    >>> table = cells.drug_responses(train, neo.Event([100] * pq.s, name="ketamine"))
    >>> plots.plot_drug_response(table).get_xlabel()
    'Time from the drug (min)'
    """
    rows = select_rows_of_units(
        results, select_matching_rows(require_table(results, "drug_responses"), event=event), units
    )
    rows, scale = require_drawable_rows(rows, "cumulative_counts"), get_time_scale(time_unit)
    event = rows["event"].iloc[0]
    rows, heading_note = add_group_column(results, rows[rows["event"] == event], by, subtype_state)
    is_single = by is None and len(rows) <= _MAX_CURVES
    curves = rows.groupby("unit" if is_single else "group", observed=True)
    # Units that were observed for different times are compared where all of them were.
    common_times = [
        (
            max(offsets[0] for offsets in members["offsets"]),
            min(offsets[-1] for offsets in members["offsets"]),
        )
        for _, members in curves
    ]
    canvas = Canvas(look)
    for index, (group, members) in enumerate(curves):
        times = np.unique(np.concatenate(list(members["offsets"])).clip(*common_times[index]))
        seen, expected = (
            _average_counts(members, name, times) for name in ("cumulative", "expected")
        )
        name = members["unit_name"].iloc[0] if is_single else group
        label = f"unit {escape_label(name, 18)}" if is_single else _label_group(name, len(members))
        colour = canvas.colour(index, name)
        canvas.line(times * scale, seen, colour, 1.3, label=label)
        canvas.line(times * scale, expected, colour, 0.8, linestyle=":")
    canvas.line([], [], canvas.grey, 0.8, linestyle=":", label="at the baseline's rate")
    canvas.guide(x=0, linestyle="--", label=escape_label(event, 18))
    heading = ("" if is_single else "mean of the units") + heading_note
    return canvas.finish(heading, f"Time from the drug ({time_unit})", "Cumulative spikes")


def _label_group(name: str, n_units: int) -> str:
    count = f"n = {n_units:,}"
    return f"{escape_label(name, 20)} ({count})" if name else count


def _average_counts(rows: pd.DataFrame, which: str, times: FloatArray) -> FloatArray:
    """Return the mean number of spikes from the first of the times to each."""
    pairs = zip(rows["offsets"], rows[f"{which}_counts"], strict=True)
    mean = np.mean([np.interp(times, offsets, counts) for offsets, counts in pairs], axis=0)
    return mean - mean[0]


def _choose_response(
    results: Tables, unit: int | str | None, event: str | None, needed: str
) -> pd.Series:
    """Return the matching row with the smallest p-value, among those with values in `needed`."""
    rows = select_unit_rows(
        select_matching_rows(require_table(results, "event_responses"), event=event), unit
    )
    return require_drawable_rows(rows, needed).sort_values("p_value", kind="stable").iloc[0]


def _compute_bin_edges(row: pd.Series) -> FloatArray:
    return row["bin_start"] + row["bin_size"] * np.arange(len(row["rates"]) + 1)


def _label_unit(row: pd.Series) -> str:
    """Return the heading of one unit's figure: its name, and its class of response."""
    verdict = f": {row['response_class']}" if row["response_class"] else ""
    return f"unit {escape_label(row['unit_name'], 18)}{verdict}"


def _finish_around_event(
    canvas: Canvas, row: pd.Series, heading: str, y: str, time_unit: str, integer: str = ""
) -> Axes:
    """Mark the event, limit the time axis to the trial, and label the axes."""
    canvas.guide(
        x=0, color=canvas.ink, linestyle="--", zorder=2, label=escape_label(row["event"], 18)
    )
    canvas.ax.set_xlim(*_compute_bin_edges(row)[[0, -1]] * get_time_scale(time_unit))
    return canvas.finish(heading, f"Time from the event ({time_unit})", y, integer=integer)


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panels of the responses to the first few events and drugs."""
    if has_rows(tables, "event_responses"):
        yield from _build_event_panels(tables)
    if has_rows(tables, "drug_responses"):
        rows = select_filled_rows(tables["drug_responses"], "cumulative_counts")
        for event in rows["event"].unique()[:_MAX_EVENTS]:
            by = _choose_grouping(tables, rows[rows["event"] == event])
            caption = f"The count of spikes around {event}. A line bends where the rate changes."
            draw = partial(plot_drug_response, tables, event=event, by=by)
            yield Panel("Responses", f"drug-{event}", caption, draw, tag="drug")


def _choose_grouping(tables: Tables, rows: pd.DataFrame) -> str | None:
    """Return the `by` of a panel: "subtype" if these units fall into several, and else None."""
    if not (has_rows(tables, "isi_subtypes") and has_rows(tables, "isi_statistics")):
        return None
    members = select_matching_rows(
        tables["isi_subtypes"], state=choose_subtype_state(tables, [ALL], None)
    )
    return "subtype" if members.loc[members["unit"].isin(rows["unit"]), "subtype"].any() else None


def _build_event_panels(tables: Tables) -> Iterator[Panel]:
    """Yield the mean response, and the clearest unit's raster and histogram, for a few events."""
    rows = select_filled_rows(tables["event_responses"], "rates").sort_values(
        "p_value", kind="stable"
    )
    for _, row in rows.drop_duplicates("event").head(_MAX_EVENTS).iterrows():
        event, chosen = row["event"], {"unit": int(row["unit"]), "event": row["event"]}
        subject = f"unit {row['unit_name']} around {event}"
        n_units = (rows["event"] == event).sum()
        caveat = ""
        if n_units > 1:
            caveat = (
                f" Of {n_units:,} units it has the smallest p-value, so it is not a typical one."
            )
        if (
            "z_scores" in rows
            and len(scored := select_filled_rows(rows[rows["event"] == event], "z_scores")) > 1
        ):
            caption = f"The mean response to {event}, in SDs of each unit's baseline."
            by = _choose_grouping(tables, scored)
            draw = partial(plot_population_response, tables, event=event, by=by)
            yield Panel("Responses", f"population-response-{event}", caption, draw, tag="responses")
        if len(row["raster_counts"]):
            draw = partial(plot_raster, tables, **chosen)
            yield Panel("Responses", f"raster-{event}", f"Spikes of {subject}.{caveat}", draw)
        draw = partial(plot_event_histogram, tables, **chosen)
        yield Panel(
            "Responses",
            f"event-histogram-{event}",
            f"Mean rate of {subject}.{caveat}",
            draw,
            tag="response",
        )

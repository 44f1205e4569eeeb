"""Figures of responses to events and to a drug."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.plots.bins import Bins, merged
from nwb_isi.plots.canvas import Canvas, Look, per_second
from nwb_isi.plots.chosen_rows import (
    drawable,
    figure_of,
    filled,
    has,
    matching,
    of_unit,
    one_table,
    stored,
)
from nwb_isi.plots.chosen_units import Units, grouped, of_units, subtypes_state
from nwb_isi.plots.style import literal

_MOST_EVENTS, _MOST_CURVES = 3, 4


def _of_responses(value: Any) -> Tables:
    return one_table(value, "event_responses", ["rates", "raster_counts"])


def _of_drug(value: Any) -> Tables:
    return one_table(value, "drug_responses", ["offsets", "cumulative_counts"])


@figure_of(_of_responses)
def plot_raster(
    results: Any,
    *,
    unit: int | str | None = None,
    event: str | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw one unit's spikes around the first events of one kind, a trial to a row.

    In place of the results, it takes the table of `event_responses`.

    Parameters
    ----------
    results : mapping of str to DataFrame
        What `analyse`, `annotate` or `load_results` returns.
    unit : int or str, optional
        A row of the Units table, or a unit's name. By default the unit with the smallest p-value.
    event : str, optional
        The name of the events. By default those with the smallest p-value.
    time_unit : {"ms", "s", "min", "h"}
        Of the axis.
    """
    row, scale = _response(results, unit, event, "raster_counts"), per_second(time_unit)
    n_trials = len(row["raster_counts"])
    trials = np.repeat(np.arange(1, n_trials + 1), np.asarray(row["raster_counts"], int))
    canvas = Canvas(look)
    times, colour = scale * np.asarray(row["raster_offsets"]), canvas.colour(0, "spikes")
    canvas.ax.vlines(times, trials - 0.4, trials + 0.4, color=colour, linewidth=canvas.width(0.8))
    canvas.ax.set_ylim(n_trials + 0.5, 0.5)
    y = f"Trial (first {n_trials} of {row['n_events']:,})"
    return _around_event(canvas, row, _whose(row), y, time_unit, integer="y")


@figure_of(_of_responses)
def plot_event_histogram(
    results: Any,
    *,
    unit: int | str | None = None,
    event: str | None = None,
    time_unit: str = "s",
    bins: Bins = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw one unit's firing rate around all events of one kind, with its baseline.

    In place of the results, it takes the table of `event_responses`.

    `bins` joins the stored bins to at most so many. The other parameters are those of
    `plot_raster`.
    """
    row, scale = _response(results, unit, event, "rates"), per_second(time_unit)
    sums, size = merged(row["rates"], bins, "--response-bin sets their width.")
    places = np.minimum(size * np.arange(len(sums) + 1), len(row["rates"]))
    canvas = Canvas(look)
    label, colour = f"mean of {row['n_events']:,} trials", canvas.neutral("rate")
    edges = scale * _edges(row)[places]
    canvas.ax.stairs(sums / np.diff(places), edges, fill=True, color=colour, lw=0, label=label)
    line: dict[str, Any] = {
        "color": canvas.colour(0, "baseline"),
        "linewidth": canvas.width(1.3),
        "zorder": 2,
    }
    canvas.guide(y=row["baseline_rate"], linestyle=":", label="baseline", **line)
    return _around_event(canvas, row, _whose(row), "Firing rate (Hz)", time_unit)


@figure_of(_of_responses)
def plot_population_response(
    results: Any,
    *,
    event: str | None = None,
    by: str | None = None,
    units: Units = None,
    subtype_state: str | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw the units' mean z-score ± SEM around the events of one kind, for all or by group.

    In place of the results, it takes the table of `event_responses`.

    A unit whose baseline doesn't vary has no z-score. The parameters are those of `plot_raster`
    and `plot_distribution`.
    """
    first, scale = _response(results, None, event, "z_scores"), per_second(time_unit)
    rows = matching(results["event_responses"], event=first["event"])
    rows, words = grouped(
        results, drawable(of_units(results, rows, units), "z_scores"), by, subtype_state
    )
    centres = scale * (_edges(first)[1:] - first["bin_size"] / 2)
    canvas = Canvas(look)
    for place, (group, own) in enumerate(rows.groupby("group", observed=True)):
        scores, colour = pd.DataFrame(list(own["z_scores"])), canvas.colour(place, group)
        count = f"n = {len(own):,}"
        label = f"{literal(group, 20)} ({count})" if group else count
        canvas.band(centres, scores.mean(), scores.sem(), colour, place, label)
    canvas.guide(y=0)
    return _around_event(canvas, first, f"mean ± SEM{words}", "Firing rate (z-score)", time_unit)


@figure_of(_of_drug)
def plot_drug_response(
    results: Any,
    *,
    event: str | None = None,
    by: str | None = None,
    units: Units = None,
    subtype_state: str | None = None,
    time_unit: str = "min",
    **look: Unpack[Look],
) -> Axes:
    """Draw the cumulative count of spikes around a drug, beside what the baseline predicts.

    In place of the results, it takes the table of `drug_responses`.

    Up to four units are drawn each by itself; of more, or with `by`, the mean of each group.
    The parameters are those of `plot_raster` and `plot_distribution`.
    """
    rows = of_units(results, matching(stored(results, "drug_responses"), event=event), units)
    rows, scale = drawable(rows, "cumulative_counts"), per_second(time_unit)
    event = rows["event"].iloc[0]
    rows, words = grouped(results, rows[rows["event"] == event], by, subtype_state)
    is_single = by is None and len(rows) <= _MOST_CURVES
    curves = rows.groupby("unit" if is_single else "group", observed=True)
    # Units that were observed for different times are compared where all of them were.
    spans = [
        (max(one[0] for one in own["offsets"]), min(one[-1] for one in own["offsets"]))
        for _, own in curves
    ]
    canvas = Canvas(look)
    for place, (group, own) in enumerate(curves):
        times = np.unique(np.concatenate(list(own["offsets"])).clip(*spans[place]))
        seen, expected = (_mean_count(own, name, times) for name in ("cumulative", "expected"))
        name = own["unit_name"].iloc[0] if is_single else group
        count = f"n = {len(own):,}"
        label = f"{literal(name, 20)} ({count})" if name else count
        label, colour = (
            f"unit {literal(name, 18)}" if is_single else label,
            canvas.colour(place, name),
        )
        canvas.line(times * scale, seen, colour, 1.3, label=label)
        canvas.line(times * scale, expected, colour, 0.8, linestyle=":")
    canvas.line([], [], canvas.grey, 0.8, linestyle=":", label="at the baseline's rate")
    canvas.guide(x=0, linestyle="--", label=literal(event, 18))
    heading = ("" if is_single else "mean of the units") + words
    return canvas.finish(heading, f"Time from the drug ({time_unit})", "Cumulative spikes")


def _mean_count(rows: pd.DataFrame, which: str, times: FloatArray) -> FloatArray:
    """Return the mean number of spikes from the first of the times to each."""
    pairs = zip(rows["offsets"], rows[f"{which}_counts"], strict=True)
    mean = np.mean([np.interp(times, offsets, counts) for offsets, counts in pairs], axis=0)
    return mean - mean[0]


def _response(results: Tables, unit: int | str | None, event: str | None, needed: str) -> pd.Series:
    rows = of_unit(matching(stored(results, "event_responses"), event=event), unit)
    return drawable(rows, needed).sort_values("p_value", kind="stable").iloc[0]


def _edges(row: pd.Series) -> FloatArray:
    return row["bin_start"] + row["bin_size"] * np.arange(len(row["rates"]) + 1)


def _whose(row: pd.Series) -> str:
    verdict = f": {row['response_class']}" if row["response_class"] else ""
    return f"unit {literal(row['unit_name'], 18)}{verdict}"


def _around_event(
    canvas: Canvas, row: pd.Series, heading: str, y: str, time_unit: str, integer: str = ""
) -> Axes:
    canvas.guide(x=0, color=canvas.ink, linestyle="--", zorder=2, label=literal(row["event"], 18))
    canvas.ax.set_xlim(*_edges(row)[[0, -1]] * per_second(time_unit))
    return canvas.finish(heading, f"Time from the event ({time_unit})", y, integer=integer)


def figures(tables: Tables) -> Iterator[Panel]:
    if has(tables, "event_responses"):
        yield from _event_panels(tables)
    if has(tables, "drug_responses"):
        rows = filled(tables["drug_responses"], "cumulative_counts")
        for event in rows["event"].unique()[:_MOST_EVENTS]:
            by = _by_subtype(tables, rows[rows["event"] == event])
            caption = f"The count of spikes around {event}. A line bends where the rate changes."
            draw = partial(plot_drug_response, tables, event=event, by=by)
            yield Panel("Responses", f"drug-{event}", caption, draw, tag="drug")


def _by_subtype(tables: Tables, rows: pd.DataFrame) -> str | None:
    """Return "subtype" if these units fall into several."""
    if not (has(tables, "isi_subtypes") and has(tables, "isi_statistics")):
        return None
    members = matching(tables["isi_subtypes"], state=subtypes_state(tables, [ALL], None))
    return "subtype" if members.loc[members["unit"].isin(rows["unit"]), "subtype"].any() else None


def _event_panels(tables: Tables) -> Iterator[Panel]:
    rows = filled(tables["event_responses"], "rates").sort_values("p_value", kind="stable")
    for _, row in rows.drop_duplicates("event").head(_MOST_EVENTS).iterrows():
        event, chosen = row["event"], {"unit": int(row["unit"]), "event": row["event"]}
        who = f"unit {row['unit_name']} around {event}"
        n_units = (rows["event"] == event).sum()
        why = f" Of {n_units:,} units it has the smallest p-value, so it is not a typical one."
        why *= bool(n_units > 1)
        if (
            "z_scores" in rows
            and len(scored := filled(rows[rows["event"] == event], "z_scores")) > 1
        ):
            caption = f"The mean response to {event}, in SDs of each unit's baseline."
            by = _by_subtype(tables, scored)
            draw = partial(plot_population_response, tables, event=event, by=by)
            yield Panel("Responses", f"population-response-{event}", caption, draw, tag="responses")
        if len(row["raster_counts"]):
            draw = partial(plot_raster, tables, **chosen)
            yield Panel("Responses", f"raster-{event}", f"Spikes of {who}.{why}", draw)
        draw = partial(plot_event_histogram, tables, **chosen)
        yield Panel(
            "Responses",
            f"event-histogram-{event}",
            f"Mean rate of {who}.{why}",
            draw,
            tag="response",
        )

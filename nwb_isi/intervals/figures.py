"""Figures of spike trains, of their intervals, and of the models fitted to those."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import quantities as pq
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from nwb_isi.arguments import wrong_kind
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import MODEL_NAMES, Panel, Tables
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.intervals.comparisons.figures import draw_columns, plot_distribution, statistics_of
from nwb_isi.intervals.curves import Curves, Key, fitted_models, histogram_curves
from nwb_isi.intervals.histograms import bin_edges, histogram_row
from nwb_isi.intervals.models.catalogue import MIXTURE, MODELS
from nwb_isi.intervals.models.comparison import fit_model
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.statistics import isi_statistics
from nwb_isi.plots.bins import Bins, edges_for, merged
from nwb_isi.plots.canvas import Canvas, Look, per_second, window
from nwb_isi.plots.chosen_rows import (
    analysed,
    figure_of,
    filled,
    has,
    listed,
    matching,
    of_unit,
    only_results,
    stored,
)
from nwb_isi.plots.chosen_units import (
    Units,
    grouped,
    measure_label,
    of_units,
)
from nwb_isi.plots.style import DASHES, MARKERS, literal, state_name
from nwb_isi.recording.stretches import merge
from nwb_isi.recording.units import Unit
from nwb_isi.spiketrains import as_trains, unit_rows
from nwb_isi.text import counted

# Shorter, for legends and axes.
_MODEL_NAMES = MODEL_NAMES | {"refractory_exponential": "refractory exponential"}
_LINEAR_SHARE = 0.98  # of the intervals, which a linear axis shows
_MOST_ROWS, _MOST_SPIKES, _MOST_NAMED = 100, 20_000, 20
_FROM_A_TRAIN = "For other bins, pass the spike train in place of the results."


def _of_trains(source: Any) -> Tables:
    """Return the stored tables, in which each histogram also has its intervals and train."""
    trains = as_trains(source)
    statistics = isi_statistics(trains, min_intervals=2)

    def measure(unit: Unit) -> dict[str, Any]:
        if unit.obstacle:
            return {}
        ordered = unit.intervals.ordered
        return histogram_row(ordered) | {"intervals": ordered, "train": [unit.train]}

    rows = unit_rows(trains, None, IntervalSettings(min_intervals=2), measure)
    histograms = pd.DataFrame([row for row in rows if "counts" in row])
    if histograms.empty:
        raise AnalysisError(
            f"There is nothing to draw: {next(iter(statistics['status']), 'no units')}."
        )
    return {"isi_statistics": statistics, "isi_histograms": histograms}


@figure_of(_of_trains)
def plot_isi_histogram(
    results: Any,
    *,
    unit: int | str | None = None,
    state: str = ALL,
    models: Sequence[str] | None = None,
    time_unit: str = "ms",
    bins: Bins = None,
    log: bool = True,
    **look: Unpack[Look],
) -> Axes:
    """Draw a unit's intervals, with what the fitted models expect.

    In place of the results, it takes a spike train, or several.

    Parameters
    ----------
    results : mapping of str to DataFrame
        What `analyse`, `annotate` or `load_results` returns.
    unit : int or str, optional
        A row of the Units table, or a name; by default, the unit with the most intervals.
    state : str
        The state whose intervals are drawn.
    models : list of str, optional
        Names as in `compare_models`. By default the gamma, the log-normal and, if it is another,
        the one with the lowest BIC.
    time_unit : {"ms", "s", "min", "h"}
        Of the axis, and of the edges in `bins`.
    bins : int or list of float, optional
        The number of bins, or their edges. The results hold up to 40, which can only be joined.
    log : bool
        A linear axis shows the shortest 98% of the intervals, and the count per unit of time.
    """
    row, scale = _histogram(results, unit, state), per_second(time_unit)
    total = row["counts"].sum()
    if "intervals" in row and (bins is not None or not log):
        values = row["intervals"] * scale
        shown = values if log else np.r_[0, values[: int(np.ceil(_LINEAR_SHARE * total))]]
        edges = edges_for(shown, bins, log)
        counts = np.histogram(values, edges)[0].astype(float)
    else:
        counts, size = merged(row["counts"], bins, _FROM_A_TRAIN)
        steps = np.arange(len(counts) + 1) * size / len(row["counts"])
        edges = scale * row["lowest"] * (row["highest"] / row["lowest"]) ** steps
    fits = _fits(results, row, models)
    per = 1 if log else np.diff(edges)
    canvas = Canvas(look)
    canvas.ax.stairs(counts / per, edges, fill=True, color=canvas.neutral("intervals"), lw=0)
    centres = np.sqrt(edges[:-1] * edges[1:]) if log else (edges[:-1] + edges[1:]) / 2
    for place, (model, parameters) in enumerate(fits.items()):
        below = MODELS[model].cdf(np.maximum(edges / scale, 1e-300), *parameters)
        expected = total * np.maximum(np.diff(below), 0) / per
        _draw_model(canvas, centres, expected, place, model, _model_label(model, parameters))
    if log:
        canvas.ax.set_xscale("log")
    elif "intervals" not in row:
        last = np.searchsorted(counts.cumsum(), _LINEAR_SHARE * total)
        canvas.ax.set_xlim(0, edges[last + 1])
    y = "Intervals in the bin" if log else f"Intervals per {time_unit}"
    return canvas.finish(_whose(row), f"Interspike interval ({time_unit})", y, integer="y" * log)


@figure_of(_of_trains)
def plot_isi_cumulative(
    results: Any,
    *,
    unit: int | str | None = None,
    state: str = ALL,
    models: Sequence[str] = ("gamma", MIXTURE),
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw a unit's cumulative distribution of intervals, with those of one gamma and of two.

    In place of the results, it takes a spike train, or several.

    Each model has its Kolmogorov-Smirnov distance, where the results hold it. From the results,
    the distribution is exact at up to 72 points, which lines join. The parameters are those of
    `plot_isi_histogram`.
    """
    row, scale = _histogram(results, unit, state), per_second(time_unit)
    total = row["counts"].sum()
    if "intervals" in row:
        times, shares = row["intervals"], np.arange(1, total + 1) / total
    else:
        edges = bin_edges(row["lowest"], row["highest"], len(row["counts"]))
        times = np.r_[edges[1:], row["quantiles"]]
        shares = np.r_[row["counts"].cumsum(), row["ranks"]] / total
        times, shares = np.sort(times), np.sort(shares)
    fits = _fits(results, row, models)
    canvas = Canvas(look)
    canvas.line(
        times * scale,
        shares,
        canvas.neutral("intervals"),
        4,
        solid_capstyle="butt",
        label="observed",
    )
    along = np.geomspace(times[0], times[-1], 200)
    for place, (model, parameters) in enumerate(fits.items()):
        distance = _ks_distance(results, row, model, parameters)
        label = _model_name(model) + f" (KS = {distance:.2g})" * bool(pd.notna(distance))
        _draw_model(
            canvas, along * scale, MODELS[model].cdf(along, *parameters), place, model, label
        )
    canvas.ax.set(xscale="log", ylim=(-0.02, 1.02))
    return canvas.finish(_whose(row), f"Interspike interval ({time_unit})", "Cumulative share")


@figure_of(_of_trains)
def plot_isi_quantiles(
    results: Any,
    *,
    unit: int | str | None = None,
    state: str = ALL,
    models: Sequence[str] | None = None,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw a Q-Q plot of a unit's intervals against the fitted models, on log axes.

    In place of the results, it takes a spike train, or several.

    The interval of rank r among n is set against each model's quantile at (r - 0.5) / n.
    Quantiles under a thousandth of the shortest interval lie below the axes. The parameters are
    those of `plot_isi_histogram`.
    """
    row, scale = _histogram(results, unit, state), per_second(time_unit)
    shares, seen = (row["ranks"] - 0.5) / row["counts"].sum(), row["quantiles"] * scale
    fits = _fits(results, row, models)
    canvas = Canvas(look)
    canvas.line(seen[[0, -1]], seen[[0, -1]], canvas.grey, 0.7, label="exact fit")
    for place, (model, parameters) in enumerate(fits.items()):
        canvas.line(
            seen,
            _quantiles(model, parameters, shares) * scale,
            canvas.colour(place, model),
            linestyle="",
            marker=MARKERS[place % len(MARKERS)],
            markersize=canvas.marker_size(),
            markerfacecolor="none",
            markeredgewidth=canvas.width(0.8),
            label=_model_name(model),
        )
    canvas.ax.set(xscale="log", yscale="log")
    # A gamma with k < 1 has quantiles many decades below any interval, which would flatten all.
    canvas.ax.set_ylim(bottom=max(canvas.ax.get_ylim()[0], seen[0] / 1000))
    x, y = f"Observed quantile ({time_unit})", f"Quantile of the model ({time_unit})"
    return canvas.finish(_whose(row), x, y)


@figure_of(statistics_of)
def plot_skews(
    results: Any,
    *,
    state: str = ALL,
    by: str | None = None,
    shade: str | None = None,
    units: Units = None,
    subtype_state: str | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw each unit's nonparametric skew, (mean − median) / SD, against its skewness.

    In place of the results, it takes spike trains, or the table of `isi_statistics`.

    The parameters are those of `plot_scatter`.
    """
    x, y = "skewness", "nonparametric_skew"
    canvas, heading = draw_columns(
        results, look, x, y, by, state, units, subtype_state, fit=False, shade=shade
    )
    mark: dict[str, Any] = {
        "marker": "P",
        "markersize": canvas.marker_size(2),
        "markeredgecolor": canvas.paper,
    }
    canvas.line([2], [1 - np.log(2)], canvas.ink, linestyle="", label="Poisson", **mark)
    canvas.guide(y=0)
    if canvas.ax.dataLim.x1 > 20:
        canvas.ax.set_xscale("symlog", linthresh=1, linscale=0.4)
    return canvas.finish(heading, measure_label(x), measure_label(y))


@figure_of(statistics_of)
def plot_likelihood_ratio(
    results: Any,
    *,
    state: str = ALL,
    by: str | None = None,
    units: Units = None,
    subtype_state: str | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw D = ln L(gamma) − ln L(log-normal) against firing rate, with each group's regression.

    In place of the results, it takes spike trains, or the table of `isi_statistics`.

    The parameters are those of `plot_distribution`.
    """
    x, y = "firing_rate", "log_likelihood_ratio"
    canvas, heading = draw_columns(results, look, x, y, by, state, units, subtype_state, fit=True)
    canvas.guide(y=0)
    return canvas.finish(heading, measure_label(x), measure_label(y))


def _of_whole_trains(source: Any) -> Tables:
    def measure(unit: Unit) -> dict[str, Any]:
        if not len(unit.spikes.stretches):
            return {}
        first, last = np.ravel(unit.spikes.stretches)[[0, -1]]
        held = {"first_time": first, "raster_stop": last, "stretches": unit.spikes.stretches}
        return held | {"raster_times": unit.spikes.times}

    rows = unit_rows(as_trains(source), None, IntervalSettings(), measure)
    return {"unit_activity": pd.DataFrame([row for row in rows if "first_time" in row])}


@figure_of(_of_whole_trains)
def plot_spike_trains(
    results: Any,
    *,
    units: Units = None,
    by: str | None = None,
    subtype_state: str | None = None,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw a raster of the units' spikes, a unit to a row.

    In place of the results, it takes spike trains.

    The results hold only each unit's first spikes; for another stretch, pass the trains with
    `start` and `stop`. A row is grey where its spikes are not held, or it was not observed; gaps
    that the source itself states are known only from the trains. Of more than 100 units, an even
    sample is drawn unless `units` names them. The other
    parameters are those of `plot_distribution`.
    """
    every, words = grouped(results, _activity(results, units), by, subtype_state)
    scale = per_second(time_unit)
    most = _MOST_ROWS if units is None or isinstance(units, str) else len(every)
    rows = every.iloc[np.linspace(0, len(every) - 1, min(len(every), most)).astype(int)]
    first, last = rows["first_time"].min(), rows["raster_stop"].max()
    begin, end = window(start, stop, first, last, "For later spikes, pass the trains themselves.")
    if start is None and stop is None:
        # Units may come and go: start where most of them are held.
        starts, stops = rows["first_time"].to_numpy(), rows["raster_stop"].to_numpy()
        held = (starts <= starts[:, None]) & (stops > starts[:, None])
        begin = starts[held[held.sum(axis=1).argmax()]].min(initial=starts.max())
    if stop is None:
        times = np.sort(np.concatenate(list(rows["raster_times"])))
        times, enough = times[times > begin], min(_MOST_SPIKES, 100 * max(len(rows), 5))
        is_held = (rows["raster_stop"] > begin) & (rows["first_time"] < end)
        soonest = rows.loc[is_held, "raster_stop"].quantile(0.1, "lower") if is_held.any() else end
        end = min(soonest, times[enough] if len(times) > enough else end)
    canvas = Canvas(look)
    rows = rows.assign(y=np.arange(len(rows)))
    for place, (group, own) in enumerate(rows.groupby("group", observed=True)):
        inside = [times[(times >= begin) & (times <= end)] for times in own["raster_times"]]
        y = np.repeat(own["y"].to_numpy(), [len(times) for times in inside])
        label = f"{literal(group, 20)} (n = {len(own):,})" if group else None
        colour = canvas.colour(place, group)
        canvas.ticks(np.concatenate(inside) * scale, y - 0.4, y + 0.4, colour, label=label)
    gaps = [
        np.c_[scale * np.array([left, left, right, right]), y + np.array([-0.5, 0.5, 0.5, -0.5])]
        for y, (_, row) in enumerate(rows.iterrows())
        for left, right in _gaps(results, row, begin, end)
    ]
    if gaps:
        grey = PolyCollection(gaps, color=canvas.faint, lw=0, zorder=0, label="no data")
        canvas.ax.add_collection(grey)
    canvas.ax.set_xlim(begin * scale, end * scale)
    count = f"{len(rows):,} of " * (len(rows) < len(every)) + counted(len(every), "unit")
    return canvas.finish(count + words, f"Time ({time_unit})", _name_rows(canvas, rows))


@figure_of(only_results)
def plot_firing_rates(
    results: Any,
    *,
    units: Units = None,
    by: str | None = None,
    subtype_state: str | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw the firing rate over the whole recording: of one unit, or as the mean of each group.

    At each time, the mean is over the units that were observed then. The parameters are those of
    `plot_distribution`.
    """
    rows, words = grouped(results, _activity(results, units), by, subtype_state)
    scale = per_second(time_unit)
    n_bins = max(map(len, rows["rates"]))
    edges = np.linspace(rows["first_time"].min(), rows["last_time"].max(), n_bins + 1)
    centres = (edges[:-1] + edges[1:]) / 2
    canvas = Canvas(look)
    for place, (group, own) in enumerate(rows.groupby("group", observed=True)):
        rates = []
        for first, last, values in own[["first_time", "last_time", "rates"]].to_numpy():
            at = np.searchsorted(np.linspace(first, last, len(values) + 1), centres)
            rates.append(np.r_[np.nan, values, np.nan][at])
        label = f"{literal(group, 20)} (n = {len(own):,})" if group else None
        colour, mean = canvas.colour(place, group), pd.DataFrame(rates).mean()
        canvas.ax.stairs(
            mean, edges * scale, baseline=None, color=colour, lw=canvas.width(), label=label
        )
    canvas.ax.set(xlim=edges[[0, -1]] * scale, ylim=(0, None))
    name = literal(rows["unit_name"].iloc[0], 18)
    heading = f"unit {name}" if len(rows) == 1 else f"mean of {len(rows):,} units"
    return canvas.finish(heading + words, f"Time ({time_unit})", "Firing rate (Hz)")


def _activity(results: Tables, units: Units) -> pd.DataFrame:
    return of_units(results, stored(results, "unit_activity"), units)


def _gaps(results: Tables, row: pd.Series, begin: float, end: float) -> FloatArray:
    """Return the stretches between two times for which a unit's spikes are not known."""
    known = row.get("stretches", np.array([[-np.inf, np.inf]]))
    if has(results, "observed_windows"):
        known = results["observed_windows"][["start_time", "stop_time"]].to_numpy(float)
    known = merge(known.clip(row["first_time"], row["raster_stop"]), touching=True)
    gaps = np.r_[begin, known.ravel().clip(begin, end), end].reshape(-1, 2)
    return gaps[gaps[:, 1] - gaps[:, 0] > 1e-3 * (end - begin)]


def _name_rows(canvas: Canvas, rows: pd.DataFrame) -> str:
    canvas.ax.set_ylim(len(rows) - 0.5, -0.5)
    if len(rows) > _MOST_NAMED:
        canvas.bare(canvas.ax.yaxis)
        return "Units"
    names = [literal(name, 12) for name in rows["unit_name"]]
    canvas.rows(names)
    return "Unit"


def _histogram(results: Tables, unit: int | str | None, state: str) -> pd.Series:
    rows = matching(stored(results, "isi_histograms"), state=state)
    if unit is None:
        return rows.iloc[int(np.argmax([counts.sum() for counts in rows["counts"]]))]
    return of_unit(rows, unit).iloc[0]


def _own_row(results: Tables, name: str, row: pd.Series) -> pd.Series:
    table = stored(results, name)
    own = table[(table["unit"] == row["unit"]) & (table["state"] == row["state"])]
    return own.iloc[0] if len(own) else pd.Series(dtype=float)


def _fits(results: Tables, row: pd.Series, models: Sequence[str] | None) -> dict[str, list[float]]:
    """Return the parameters of each model: those that are stored, or else fitted to the train."""
    key = (int(row["unit"]), row["state"])
    usual = {model: fits[key] for model, fits in fitted_models(results, [key]).items()}
    if models is None:
        return usual
    names = [models] if isinstance(models, str) else models
    if not isinstance(names, Sequence) or any(str(name) not in MODELS for name in names):
        raise wrong_kind(models, "models", f"Give a list of some of: {listed(MODELS)}.")
    fits = {}
    for name in names:
        if name in usual:
            fits[name] = usual[name]
        elif "train" in row:
            fits[name] = list(fit_model(row["train"][0], name, rng=0).parameters.values())
        else:
            columns = [column.name for column in MODELS[name].columns]
            cells = _own_row(results, "isi_models", row).reindex(columns).astype(float)
            if cells.isna().any():
                raise ArgumentError(
                    f"The results hold no fit of {name} to unit {row['unit_name']}. Leave it out "
                    "of `models`, or pass the spike train."
                )
            fits[name] = cells.tolist()
    return fits


def _ks_distance(results: Tables, row: pd.Series, model: str, parameters: list[float]) -> float:
    if "intervals" in row:
        below = MODELS[model].cdf(row["intervals"], *parameters)
        gaps = np.arange(1, len(below) + 1) / len(below) - below
        return float(max(gaps.max(), 1 / len(below) - gaps.min()))
    if not has(results, "isi_models"):
        return np.nan
    own = _own_row(results, "isi_models", row)
    name = {"gamma": "gamma", MIXTURE: "mixture"}.get(model)
    name = name or ("best" if model == own.get("best_model") else model)
    return float(own.get(f"{name}_ks_distance", np.nan))


def _draw_model(canvas: Canvas, x: Any, y: Any, place: int, model: str, label: str) -> None:
    dashes = DASHES[place % len(DASHES)]
    canvas.line(x, y, canvas.colour(place, model), 1.3, linestyle=dashes, label=label)


def _quantiles(model: str, parameters: list[float], shares: FloatArray) -> FloatArray:
    """Invert a model's distribution by bisection of ln(seconds); a mixture has no closed form."""
    logs = np.zeros_like(shares)
    for step in 32.0 / 2.0 ** np.arange(26):
        logs += np.where(MODELS[model].cdf(np.exp(logs), *parameters) < shares, step, -step)
    return np.exp(logs)


def _whose(row: pd.Series) -> str:
    name = literal(row["unit_name"], 18)
    return f"unit {name}, {state_name(row['state'])}, n = {row['counts'].sum():,}"


def _model_name(model: str) -> str:
    return _MODEL_NAMES.get(model, model.replace("_", " "))


def _model_label(model: str, parameters: list[float]) -> str:
    return _model_name(model) + f" (k = {parameters[0]:.3g})" * (model == "gamma")


def figures(tables: Tables) -> Iterator[Panel]:
    if (has(tables, "isi_statistics") or has(tables, "units")) and len(analysed(tables)):
        several = (analysed(tables)["state"] == ALL).sum() > 1
        if several:
            yield Panel(
                "Intervals",
                "gamma-shapes",
                "The gamma shape k of each unit, over the whole recording. Under 1 a unit fires in "
                "bursts, at 1 like a Poisson process, and over 1 regularly.",
                partial(plot_distribution, tables),
                tag="shapes",
            )
        yield from _one_unit(tables)
        if several:
            yield from _all_units(tables)
    if has(tables, "unit_activity"):
        if len(filled(tables["unit_activity"], "raster_times")) > 1:
            caption = "The first spikes of the recording, a unit to a row."
            yield Panel(
                "Intervals",
                "spike-trains",
                caption,
                partial(plot_spike_trains, tables),
                is_wide=True,
            )
        yield Panel(
            "Intervals",
            "firing-rates",
            "The firing rate over the whole recording: the mean of the units then observed.",
            partial(plot_firing_rates, tables),
        )


def _one_unit(tables: Tables) -> Iterator[Panel]:
    if "isi_histograms" not in tables or ALL not in set(tables["isi_histograms"]["state"]):
        return
    row = _histogram(tables, None, ALL)
    whose = f"unit {row['unit_name']}, which has the most ({row['counts'].sum():,})"
    yield Panel(
        "Intervals",
        "interval-histogram",
        f"The intervals of {whose}, and the counts that the fitted models expect.",
        partial(plot_isi_histogram, tables),
        tag="histogram",
    )
    yield Panel(
        "Intervals",
        "interval-quantiles",
        f"Q-Q plot of the intervals of {whose}. A model that fits lies on the line.",
        partial(plot_isi_quantiles, tables),
    )


def _all_units(tables: Tables) -> Iterator[Panel]:
    yield Panel(
        "Intervals",
        "skews",
        "Two measures of the skew of each unit's intervals, over the whole recording. "
        "Both are 0 for a symmetric distribution.",
        partial(plot_skews, tables),
    )
    yield Panel(
        "Intervals",
        "likelihood-ratio",
        "Over the whole recording, the gamma fits a unit above 0 better, and the log-normal one "
        "below. The size of D grows with the number of intervals, and so with the rate.",
        partial(plot_likelihood_ratio, tables),
    )


def unit_curves(tables: Tables, keys: Sequence[Key]) -> Iterator[tuple[Key, Curves]]:
    """Yield the histogram and the fitted models for the report's view of each unit."""
    yield from histogram_curves(tables, keys).items()

"""Figures of spike trains, of their intervals, and of the models fitted to those.

`nwb_isi.plots` exports the `plot_` functions, and `figures` picks those that the report shows. They
draw from the stored tables; given spike trains, they first make such tables.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
import quantities as pq
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import make_type_error
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL, Row
from nwb_isi.declare.report import MODEL_NAMES, Panel, Tables
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.intervals.comparisons.figures import (
    as_statistics_tables,
    draw_columns,
    plot_distribution,
)
from nwb_isi.intervals.curves import Curves, Key, build_histogram_curves, get_fitted_models
from nwb_isi.intervals.histograms import bin_edges, make_histogram_row
from nwb_isi.intervals.models.catalogue import MIXTURE, MODELS
from nwb_isi.intervals.models.comparison import fit_model
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.statistics import isi_statistics
from nwb_isi.plots.bins import Bins, choose_bin_edges, merge_bins
from nwb_isi.plots.canvas import Canvas, Look, choose_time_window, get_time_scale
from nwb_isi.plots.chosen_rows import (
    accept_only_results,
    get_analysed_units,
    has_rows,
    list_choices,
    make_figure,
    require_table,
    select_filled_rows,
    select_matching_rows,
    select_unit_rows,
)
from nwb_isi.plots.chosen_units import (
    Units,
    add_group_column,
    label_measure,
    select_rows_of_units,
)
from nwb_isi.plots.style import DASHES, MARKERS, escape_label, label_state
from nwb_isi.recording.epoch_bounds import merge
from nwb_isi.recording.units import Unit
from nwb_isi.spiketrains import as_trains, measure_each_unit_in_states
from nwb_isi.text import format_count

# Shorter, for legends and axes.
_MODEL_NAMES = MODEL_NAMES | {"refractory_exponential": "refractory exponential"}
_LINEAR_FRACTION = 0.98  # of the intervals, which a linear axis shows
# What a raster can show legibly.
_MAX_ROWS, _MAX_SPIKES, _MAX_NAMED_ROWS = 100, 20_000, 20
_FROM_A_TRAIN = "For other bins, pass the spike train in place of the results."


def _tabulate_intervals(source: SpikeTrains) -> Tables:
    """Make the figures' tables from spike trains, keeping the intervals and the trains too."""
    trains = as_trains(source)
    statistics = isi_statistics(trains, min_intervals=2)

    def measure(unit: Unit) -> Row:
        if unit.skip_reason:
            return {}
        ordered = unit.intervals.ordered
        return make_histogram_row(ordered) | {"intervals": ordered, "train": [unit.train]}

    rows = measure_each_unit_in_states(trains, None, IntervalSettings(min_intervals=2), measure)
    histograms = pd.DataFrame([row for row in rows if "counts" in row])
    if histograms.empty:
        raise AnalysisError(
            f"There is nothing to draw: {next(iter(statistics['status']), 'no units')}."
        )
    return {"isi_statistics": statistics, "isi_histograms": histograms}


@make_figure(_tabulate_intervals)
def plot_isi_histogram(
    results: Tables,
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
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate` or `load_results` returns.
    unit : int or str, optional
        A row of the Units table, or a name; by default, the unit with the most intervals.
    state : str, default "all"
        The state whose values are drawn. ``"all"`` is the whole recording.
    models : list of str, optional
        Names as in `compare_models`. By default the gamma, the log-normal and, if it is another,
        the model with the lowest BIC.
    time_unit : {"ms", "s", "min", "h"}, default "ms"
        The unit of the axis, and of the edges in `bins`.
    bins : int or list of float, optional
        The number of bins, or their edges. The results hold up to 40, which can only be joined.
    log : bool, default True
        Whether the axis is logarithmic. A linear axis shows the shortest 98% of the intervals, and
        the count per unit of time.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_isi_cumulative, plot_isi_quantiles : Views of the same fits that need no bins.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.plots import plot_isi_histogram
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 2000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> plot_isi_histogram(train).get_xlabel()
    'Interspike interval (ms)'
    """
    row, scale = _get_histogram(results, unit, state), get_time_scale(time_unit)
    total = row["counts"].sum()
    if "intervals" in row and (bins is not None or not log):
        values = row["intervals"] * scale
        shown = values if log else np.r_[0, values[: int(np.ceil(_LINEAR_FRACTION * total))]]
        edges = choose_bin_edges(shown, bins, log)
        counts = np.histogram(values, edges)[0].astype(float)
    else:
        counts, size = merge_bins(row["counts"], bins, _FROM_A_TRAIN)
        steps = np.arange(len(counts) + 1) * size / len(row["counts"])
        edges = scale * row["lowest"] * (row["highest"] / row["lowest"]) ** steps
    fits = _get_fits(results, row, models)
    divisor = 1 if log else np.diff(edges)
    canvas = Canvas(look)
    canvas.ax.stairs(counts / divisor, edges, fill=True, color=canvas.neutral("intervals"), lw=0)
    centres = np.sqrt(edges[:-1] * edges[1:]) if log else (edges[:-1] + edges[1:]) / 2
    for index, (model, parameters) in enumerate(fits.items()):
        below = MODELS[model].cdf(np.maximum(edges / scale, 1e-300), *parameters)
        expected = total * np.maximum(np.diff(below), 0) / divisor
        _draw_model(canvas, centres, expected, index, model, _label_model(model, parameters))
    if log:
        canvas.ax.set_xscale("log")
    elif "intervals" not in row:
        last = np.searchsorted(counts.cumsum(), _LINEAR_FRACTION * total)
        canvas.ax.set_xlim(0, edges[last + 1])
    y = "Intervals in the bin" if log else f"Intervals per {time_unit}"
    return canvas.finish(
        _describe_unit(row), f"Interspike interval ({time_unit})", y, integer="y" if log else ""
    )


@make_figure(_tabulate_intervals)
def plot_isi_cumulative(
    results: Tables,
    *,
    unit: int | str | None = None,
    state: str = ALL,
    models: Sequence[str] = ("gamma", MIXTURE),
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw a unit's cumulative distribution of intervals, with those of one gamma and of two.

    In place of the results, it takes a spike train, or several.

    Each model has its Kolmogorov-Smirnov distance, where the results hold it. From the results, the
    distribution is exact at up to 72 points, which lines join.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate` or `load_results` returns.
    unit : int or str, optional
        A row of the Units table, or a name; by default, the unit with the most intervals.
    state : str, default "all"
        The state whose values are drawn. ``"all"`` is the whole recording.
    models : list of str, default ("gamma", "gamma_mixture")
        Names as in `compare_models`.
    time_unit : {"ms", "s", "min", "h"}, default "ms"
        The unit in which intervals are shown.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_isi_histogram, plot_isi_quantiles

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.plots import plot_isi_cumulative
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 2000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> plot_isi_cumulative(train, models=["gamma"]).get_ylabel()
    'Cumulative fraction'
    """
    row, scale = _get_histogram(results, unit, state), get_time_scale(time_unit)
    total = row["counts"].sum()
    if "intervals" in row:
        times, fractions = row["intervals"], np.arange(1, total + 1) / total
    else:
        edges = bin_edges(row["lowest"], row["highest"], len(row["counts"]))
        times = np.r_[edges[1:], row["quantiles"]]
        fractions = np.r_[row["counts"].cumsum(), row["ranks"]] / total
        times, fractions = np.sort(times), np.sort(fractions)
    fits = _get_fits(results, row, models)
    canvas = Canvas(look)
    canvas.line(
        times * scale,
        fractions,
        canvas.neutral("intervals"),
        4,
        solid_capstyle="butt",
        label="observed",
    )
    along = np.geomspace(times[0], times[-1], 200)
    for index, (model, parameters) in enumerate(fits.items()):
        distance = _get_ks_distance(results, row, model, parameters)
        label = _name_model(model) + (f" (KS = {distance:.2g})" if pd.notna(distance) else "")
        _draw_model(
            canvas, along * scale, MODELS[model].cdf(along, *parameters), index, model, label
        )
    canvas.ax.set(xscale="log", ylim=(-0.02, 1.02))
    return canvas.finish(
        _describe_unit(row), f"Interspike interval ({time_unit})", "Cumulative fraction"
    )


@make_figure(_tabulate_intervals)
def plot_isi_quantiles(
    results: Tables,
    *,
    unit: int | str | None = None,
    state: str = ALL,
    models: Sequence[str] | None = None,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw a Q-Q plot of a unit's intervals against the fitted models, on log axes.

    In place of the results, it takes a spike train, or several.

    The interval of rank r among n is set against each model's quantile at (r - 0.5) / n. Quantiles
    under a thousandth of the shortest interval lie below the axes.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate` or `load_results` returns.
    unit : int or str, optional
        A row of the Units table, or a name; by default, the unit with the most intervals.
    state : str, default "all"
        The state whose values are drawn. ``"all"`` is the whole recording.
    models : list of str, optional
        Names as in `compare_models`. By default the gamma, the log-normal and, if it is another,
        the model with the lowest BIC.
    time_unit : {"ms", "s", "min", "h"}, default "ms"
        The unit in which intervals are shown.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_isi_histogram, plot_isi_cumulative

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.plots import plot_isi_quantiles
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 2000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> plot_isi_quantiles(train).get_xlabel()
    'Observed quantile (ms)'
    """
    row, scale = _get_histogram(results, unit, state), get_time_scale(time_unit)
    fractions, seen = (row["ranks"] - 0.5) / row["counts"].sum(), row["quantiles"] * scale
    fits = _get_fits(results, row, models)
    canvas = Canvas(look)
    canvas.line(seen[[0, -1]], seen[[0, -1]], canvas.grey, 0.7, label="exact fit")
    for index, (model, parameters) in enumerate(fits.items()):
        canvas.line(
            seen,
            _compute_quantiles(model, parameters, fractions) * scale,
            canvas.colour(index, model),
            linestyle="",
            marker=MARKERS[index % len(MARKERS)],
            markersize=canvas.marker_size(),
            markerfacecolor="none",
            markeredgewidth=canvas.width(0.8),
            label=_name_model(model),
        )
    canvas.ax.set(xscale="log", yscale="log")
    # A gamma with k < 1 has quantiles many decades below any interval, which would flatten all.
    canvas.ax.set_ylim(bottom=max(canvas.ax.get_ylim()[0], seen[0] / 1000))
    x, y = f"Observed quantile ({time_unit})", f"Quantile of the model ({time_unit})"
    return canvas.finish(_describe_unit(row), x, y)


@make_figure(as_statistics_tables)
def plot_skews(
    results: Tables,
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

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate`, `load_results` or `compare` returns.
    state : str, default "all"
        The state whose values are drawn. ``"all"`` is the whole recording.
    by : str, optional
        ``"subtype"``, or a column whose values name groups. The seven largest are drawn.
    shade : str, optional
        A column whose values colour the points.
    units : str or list, optional
        Which units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit.
    subtype_state : str, optional
        The state in which the subtypes were found; by default that of ``--subtype-state``, or else
        the one drawn.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_scatter : Any column against another.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.plots import plot_skews
    >>> rng = np.random.default_rng(0)
    >>> spikes = [rng.gamma(k, 0.1, 500).cumsum() for k in (0.5, 1, 2, 4)]
    >>> trains = [neo.SpikeTrain(times, units="s", t_stop=times[-1]) for times in spikes]
    >>> len(plot_skews(trains).collections[0].get_offsets())  # a point for each unit
    4
    """
    x, y = "skewness", "nonparametric_skew"
    canvas, heading = draw_columns(
        results, look, x, y, by, state, units, subtype_state, fit=False, shade=shade
    )
    # The exponential distribution has a skewness of 2 and a nonparametric skew of 1 − ln 2.
    canvas.line(
        [2],
        [1 - np.log(2)],
        canvas.ink,
        linestyle="",
        label="Poisson",
        marker="P",
        markersize=canvas.marker_size(2),
        markeredgecolor=canvas.paper,
    )
    canvas.guide(y=0)
    if canvas.ax.dataLim.x1 > 20:
        canvas.ax.set_xscale("symlog", linthresh=1, linscale=0.4)
    return canvas.finish(heading, label_measure(x), label_measure(y))


@make_figure(as_statistics_tables)
def plot_likelihood_ratio(
    results: Tables,
    *,
    state: str = ALL,
    by: str | None = None,
    units: Units = None,
    subtype_state: str | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw D = ln L(gamma) − ln L(log-normal) per interval against firing rate, with Spearman's r.

    D itself grows with the rate. ``plot_scatter(results, y="log_likelihood_ratio")`` draws that.

    In place of the results, it takes spike trains, or the table of `isi_statistics`.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate`, `load_results` or `compare` returns.
    state : str, default "all"
        The state whose values are drawn. ``"all"`` is the whole recording.
    by : str, optional
        ``"subtype"``, or a column whose values name groups. The seven largest are drawn.
    units : str or list, optional
        Which units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit.
    subtype_state : str, optional
        The state in which the subtypes were found; by default that of ``--subtype-state``, or else
        the one drawn.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.stats.regress_on_rate : The correlation as a table, with its p-value.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.plots import plot_likelihood_ratio
    >>> rng = np.random.default_rng(0)
    >>> spikes = [rng.gamma(k, 0.1, 500).cumsum() for k in (0.5, 1, 2, 4)]
    >>> trains = [neo.SpikeTrain(times, units="s", t_stop=times[-1]) for times in spikes]
    >>> plot_likelihood_ratio(trains).get_xlabel()
    'Firing rate (Hz)'
    """
    x, y = "firing_rate", "log_likelihood_ratio"
    canvas, heading = draw_columns(
        results,
        look,
        x,
        y,
        by,
        state,
        units,
        subtype_state,
        fit=False,
        y_per="n_intervals",
        by_ranks=True,
    )
    canvas.guide(y=0)
    return canvas.finish(heading, label_measure(x), f"{label_measure(y)}, per interval")


def _tabulate_spikes(source: SpikeTrains) -> Tables:
    """Make a table like `unit_activity` from trains, with all their spikes and observed epochs."""

    def measure(unit: Unit) -> Row:
        if not len(unit.spikes.epoch_bounds):
            return {}
        first, last = np.ravel(unit.spikes.epoch_bounds)[[0, -1]]
        held = {"first_time": first, "raster_stop": last, "epochs": unit.spikes.epoch_bounds}
        return held | {"raster_times": unit.spikes.times}

    rows = measure_each_unit_in_states(as_trains(source), None, IntervalSettings(), measure)
    return {"unit_activity": pd.DataFrame([row for row in rows if "first_time" in row])}


@make_figure(_tabulate_spikes)
def plot_spike_trains(
    results: Tables,
    *,
    units: Units = None,
    by: str | None = None,
    subtype_state: str | None = None,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw a raster of the units' spikes, with a row for each unit.

    In place of the results, it takes spike trains.

    The results hold only each unit's first spikes; for another epoch, pass the trains with `start`
    and `stop`. A row is grey where its spikes are not stored, or it was not observed; gaps that
    come from the file itself are known only from the trains. Of more than 100 units, an even sample
    is drawn unless `units` names them.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate` or `load_results` returns.
    units : str or list, optional
        Which units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit.
    by : str, optional
        ``"subtype"``, or a column whose values name groups. The seven largest are drawn.
    subtype_state : str, optional
        The state in which the subtypes were found; by default that of ``--subtype-state``, or else
        the one drawn.
    start, stop : quantities.Quantity, optional
        The times to draw between; by default, as much of the beginning as is legible.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_firing_rates : The rate over the whole recording.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.plots import plot_spike_trains
    >>> rng = np.random.default_rng(0)
    >>> spikes = [rng.gamma(k, 0.1, 500).cumsum() for k in (0.5, 1, 2, 4)]
    >>> trains = [neo.SpikeTrain(times, units="s", t_stop=times[-1]) for times in spikes]
    >>> axes = plot_spike_trains(trains, start=1 * pq.s, stop=5 * pq.s)
    >>> [float(limit) for limit in axes.get_xlim()]
    [1.0, 5.0]
    """
    selected, words = add_group_column(results, _get_activity(results, units), by, subtype_state)
    scale = get_time_scale(time_unit)
    max_rows = _MAX_ROWS if units is None or isinstance(units, str) else len(selected)
    n_rows = min(len(selected), max_rows)
    rows = selected.iloc[np.linspace(0, len(selected) - 1, n_rows).astype(int)]
    begin, end = _choose_raster_window(rows, start, stop)
    canvas = Canvas(look)
    rows = rows.assign(y=np.arange(len(rows)))
    for index, (group, members) in enumerate(rows.groupby("group", observed=True)):
        inside = [times[(times >= begin) & (times <= end)] for times in members["raster_times"]]
        y = np.repeat(members["y"].to_numpy(), [len(times) for times in inside])
        label = f"{escape_label(group, 20)} (n = {len(members):,})" if group else None
        colour = canvas.colour(index, group)
        canvas.ticks(np.concatenate(inside) * scale, y - 0.4, y + 0.4, colour, label=label)
    gaps = [
        np.c_[scale * np.array([left, left, right, right]), y + np.array([-0.5, 0.5, 0.5, -0.5])]
        for y, (_, row) in enumerate(rows.iterrows())
        for left, right in _find_gaps(results, row, begin, end)
    ]
    if gaps:
        grey = PolyCollection(gaps, color=canvas.faint, lw=0, zorder=0, label="no data")
        canvas.ax.add_collection(grey)
    canvas.ax.set_xlim(begin * scale, end * scale)
    count = format_count(len(selected), "unit")
    if n_rows < len(selected):
        count = f"{n_rows:,} of {count}"
    return canvas.finish(count + words, f"Time ({time_unit})", _name_rows(canvas, rows))


def _choose_raster_window(
    rows: pd.DataFrame, start: pq.Quantity | None, stop: pq.Quantity | None
) -> tuple[float, float]:
    """Return the times, in seconds, between which the raster is drawn.

    Without a `stop`, it ends where the stored spikes of a tenth of the units run out, or sooner if
    it would be too crowded.
    """
    first, last = rows["first_time"].min(), rows["raster_stop"].max()
    begin, end = choose_time_window(
        start, stop, first, last, "For later spikes, pass the trains themselves."
    )
    if start is None and stop is None:
        # Units may come and go: start where the spikes of most of them are stored.
        starts, stops = rows["first_time"].to_numpy(), rows["raster_stop"].to_numpy()
        covers_start = (starts <= starts[:, None]) & (stops > starts[:, None])
        is_in_largest_set = covers_start[covers_start.sum(axis=1).argmax()]
        begin = starts[is_in_largest_set].min(initial=starts.max())
    if stop is None:
        times = np.sort(np.concatenate(list(rows["raster_times"])))
        times, enough = times[times > begin], min(_MAX_SPIKES, 100 * max(len(rows), 5))
        is_held = (rows["raster_stop"] > begin) & (rows["first_time"] < end)
        soonest = rows.loc[is_held, "raster_stop"].quantile(0.1, "lower") if is_held.any() else end
        end = min(soonest, times[enough] if len(times) > enough else end)
    return begin, end


@make_figure(accept_only_results)
def plot_firing_rates(
    results: Tables,
    *,
    units: Units = None,
    by: str | None = None,
    subtype_state: str | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw the firing rate over the whole recording: of one unit, or as the mean of each group.

    At each time, the mean is over the units that were observed then.

    Parameters
    ----------
    results : mapping of str to pandas.DataFrame
        What `analyse`, `annotate` or `load_results` returns.
    units : str or list, optional
        Which units to draw: a condition as for ``--select``, rows of the Units table, names, or a
        truth value for each unit.
    by : str, optional
        ``"subtype"``, or a column whose values name groups. The seven largest are drawn.
    subtype_state : str, optional
        The state in which the subtypes were found; by default that of ``--subtype-state``, or else
        the one drawn.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_spike_trains : The spikes themselves.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import analyse
    >>> from nwb_isi.plots import plot_firing_rates
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 2000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> plot_firing_rates(analyse(train, only="intervals")).get_ylabel()
    'Firing rate (Hz)'
    """
    rows, words = add_group_column(results, _get_activity(results, units), by, subtype_state)
    scale = get_time_scale(time_unit)
    n_bins = max(map(len, rows["rates"]))
    edges = np.linspace(rows["first_time"].min(), rows["last_time"].max(), n_bins + 1)
    centres = (edges[:-1] + edges[1:]) / 2
    canvas = Canvas(look)
    for index, (group, members) in enumerate(rows.groupby("group", observed=True)):
        rates = []
        for first, last, values in members[["first_time", "last_time", "rates"]].to_numpy():
            bin_indices = np.searchsorted(np.linspace(first, last, len(values) + 1), centres)
            rates.append(np.r_[np.nan, values, np.nan][bin_indices])
        label = f"{escape_label(group, 20)} (n = {len(members):,})" if group else None
        colour, mean = canvas.colour(index, group), pd.DataFrame(rates).mean()
        canvas.ax.stairs(
            mean, edges * scale, baseline=None, color=colour, lw=canvas.width(), label=label
        )
    canvas.ax.set(xlim=edges[[0, -1]] * scale, ylim=(0, None))
    name = escape_label(rows["unit_name"].iloc[0], 18)
    heading = f"unit {name}" if len(rows) == 1 else f"mean of {len(rows):,} units"
    return canvas.finish(heading + words, f"Time ({time_unit})", "Firing rate (Hz)")


def _get_activity(results: Tables, units: Units) -> pd.DataFrame:
    return select_rows_of_units(results, require_table(results, "unit_activity"), units)


def _find_gaps(results: Tables, row: pd.Series, begin: float, end: float) -> FloatArray:
    """Return the epochs between two times in which a unit's spikes are not known, in seconds."""
    known = row.get("epochs", np.array([[-np.inf, np.inf]]))
    if has_rows(results, "observed_windows"):
        known = results["observed_windows"][["start_time", "stop_time"]].to_numpy(float)
    known = merge(known.clip(row["first_time"], row["raster_stop"]), touching=True)
    gaps = np.r_[begin, known.ravel().clip(begin, end), end].reshape(-1, 2)
    return gaps[gaps[:, 1] - gaps[:, 0] > 1e-3 * (end - begin)]


def _name_rows(canvas: Canvas, rows: pd.DataFrame) -> str:
    """Label the raster's rows if they are few, and return the label of the y axis."""
    canvas.ax.set_ylim(len(rows) - 0.5, -0.5)
    if len(rows) > _MAX_NAMED_ROWS:
        canvas.bare(canvas.ax.yaxis)
        return "Units"
    names = [escape_label(name, 12) for name in rows["unit_name"]]
    canvas.rows(names)
    return "Unit"


def _get_histogram(results: Tables, unit: int | str | None, state: str) -> pd.Series:
    """Return a unit's row of `isi_histograms`; by default, that with the most intervals."""
    rows = select_matching_rows(require_table(results, "isi_histograms"), state=state)
    if unit is None:
        return rows.iloc[int(np.argmax([counts.sum() for counts in rows["counts"]]))]
    return select_unit_rows(rows, unit).iloc[0]


def _get_matching_row(results: Tables, name: str, row: pd.Series) -> pd.Series:
    """Return the row of the table `name` for the same unit and state as `row`, or an empty one."""
    table = require_table(results, name)
    matches = table[(table["unit"] == row["unit"]) & (table["state"] == row["state"])]
    return matches.iloc[0] if len(matches) else pd.Series(dtype=float)


def _get_fits(
    results: Tables, row: pd.Series, models: Sequence[str] | None
) -> dict[str, list[float]]:
    """Return the parameters of each model: those that are stored, or else fitted to the train."""
    key = (int(row["unit"]), row["state"])
    usual = {model: fits[key] for model, fits in get_fitted_models(results, [key]).items()}
    if models is None:
        return usual
    names = [models] if isinstance(models, str) else models
    if not isinstance(names, Sequence) or any(str(name) not in MODELS for name in names):
        raise make_type_error(models, "models", f"Give a list of some of: {list_choices(MODELS)}.")
    fits = {}
    for name in names:
        if name in usual:
            fits[name] = usual[name]
        elif "train" in row:
            fits[name] = list(fit_model(row["train"][0], name, rng=0).parameters.values())
        else:
            columns = [column.name for column in MODELS[name].columns]
            cells = _get_matching_row(results, "isi_models", row).reindex(columns).astype(float)
            if cells.isna().any():
                raise ArgumentError(
                    f"The results hold no fit of {name} to unit {row['unit_name']}. Leave it out "
                    "of `models`, or pass the spike train."
                )
            fits[name] = cells.tolist()
    return fits


def _get_ks_distance(results: Tables, row: pd.Series, model: str, parameters: list[float]) -> float:
    """Return a model's KS distance: from the intervals if at hand, or else as stored, or NaN."""
    if "intervals" in row:
        below = MODELS[model].cdf(row["intervals"], *parameters)
        gaps = np.arange(1, len(below) + 1) / len(below) - below
        return float(max(gaps.max(), 1 / len(below) - gaps.min()))
    if not has_rows(results, "isi_models"):
        return np.nan
    model_row = _get_matching_row(results, "isi_models", row)
    name = {"gamma": "gamma", MIXTURE: "mixture"}.get(model)
    name = name or ("best" if model == model_row.get("best_model") else model)
    return float(model_row.get(f"{name}_ks_distance", np.nan))


def _draw_model(
    canvas: Canvas, x: FloatArray, y: FloatArray, index: int, model: str, label: str
) -> None:
    dashes = DASHES[index % len(DASHES)]
    canvas.line(x, y, canvas.colour(index, model), 1.3, linestyle=dashes, label=label)


def _compute_quantiles(model: str, parameters: list[float], fractions: FloatArray) -> FloatArray:
    """Invert a model's distribution by bisection of ln(seconds); a mixture has no closed form."""
    logs = np.zeros_like(fractions)
    for step in 32.0 / 2.0 ** np.arange(26):
        logs += np.where(MODELS[model].cdf(np.exp(logs), *parameters) < fractions, step, -step)
    return np.exp(logs)


def _describe_unit(row: pd.Series) -> str:
    name = escape_label(row["unit_name"], 18)
    return f"unit {name}, {label_state(row['state'])}, n = {row['counts'].sum():,}"


def _name_model(model: str) -> str:
    return _MODEL_NAMES.get(model, model.replace("_", " "))


def _label_model(model: str, parameters: list[float]) -> str:
    return _name_model(model) + (f" (k = {parameters[0]:.3g})" if model == "gamma" else "")


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panels of the intervals, the spike trains and the firing rates."""
    if (has_rows(tables, "isi_statistics") or has_rows(tables, "units")) and len(
        get_analysed_units(tables)
    ):
        several = (get_analysed_units(tables)["state"] == ALL).sum() > 1
        if several:
            yield Panel(
                "Intervals",
                "gamma-shapes",
                "The gamma shape k of each unit, over the whole recording. Under 1 a unit fires in "
                "bursts, at 1 like a Poisson process, and over 1 regularly.",
                partial(plot_distribution, tables),
                tag="shapes",
            )
        yield from _make_example_panels(tables)
        if several:
            yield from _make_population_panels(tables)
    if has_rows(tables, "unit_activity"):
        if len(select_filled_rows(tables["unit_activity"], "raster_times")) > 1:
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


def _make_example_panels(tables: Tables) -> Iterator[Panel]:
    if "isi_histograms" not in tables or ALL not in set(tables["isi_histograms"]["state"]):
        return
    row = _get_histogram(tables, None, ALL)
    unit_words = f"unit {row['unit_name']}, which has the most ({row['counts'].sum():,})"
    yield Panel(
        "Intervals",
        "interval-histogram",
        f"The intervals of {unit_words}, and the counts that the fitted models expect.",
        partial(plot_isi_histogram, tables),
        tag="histogram",
    )
    yield Panel(
        "Intervals",
        "interval-quantiles",
        f"Q-Q plot of the intervals of {unit_words}. A model that fits lies on the line.",
        partial(plot_isi_quantiles, tables),
    )


def _make_population_panels(tables: Tables) -> Iterator[Panel]:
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
        "below. D is divided by the number of intervals, or it would grow with the rate.",
        partial(plot_likelihood_ratio, tables),
    )


def unit_curves(tables: Tables, keys: Sequence[Key]) -> Iterator[tuple[Key, Curves]]:
    """Yield the histogram and the fitted models for the report's view of each unit."""
    yield from build_histogram_curves(tables, keys).items()

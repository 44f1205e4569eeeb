"""Draws when repeats occur: against their templates, and as a rate beside that of the spikes."""

from typing import Unpack

import numpy as np
import pandas as pd
import quantities as pq
from matplotlib.axes import Axes
from scipy import ndimage

from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.report import Tables
from nwb_isi.errors import ArgumentError
from nwb_isi.plots.bins import Bins, choose_bin_edges
from nwb_isi.plots.canvas import Canvas, Look, get_time_scale
from nwb_isi.plots.chosen_rows import make_figure, require_table, select_matching_rows
from nwb_isi.repeats.figures.inputs import (
    convert_and_search,
    format_search_title,
    get_spike_times,
    select_first_search,
)
from nwb_isi.repeats.traits.settings import TraitSettings

# More repeats than this are drawn as a map of counts.
_MAX_POINTS = 5_000
_MAP_BINS, _RATE_BINS = 60, 1_000
_KERNEL = TraitSettings.coupling_kernel * pq.s


@make_figure(convert_and_search)
def plot_repeats(
    results: Tables,
    *,
    series: str | None = None,
    template_duration: float | None = None,
    bins: Bins = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw when each repeat starts against when its template does, along the whole series.

    Parameters
    ----------
    results : mapping of str to DataFrame, DataFrame, neo.AnalogSignal or tuple
        What `analyse`, `annotate` or `load_results` returns. Or the table of `find_repeats`, a
        prepared trace, which is then searched, or both as a tuple.
    series : str, optional
        The name of the series. By default the first that has this result.
    template_duration : float, optional
        Which search to draw, in seconds as in the tables. By default the first.
    bins : int or sequence of float, optional
        The number of bins along each axis, or their edges in `time_unit`. With this, or with over
        5,000 repeats, the count in each square is drawn in place of points.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If there are no repeats to draw.

    See Also
    --------
    plot_repeat_rates : The rate of repeats along the series.
    plot_trace : The repeats under the trace itself.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats, plots, prepare_vm, simulate
    >>> signal = simulate.membrane_potential(duration=30 * pq.s, rate=2 * pq.kHz, rng=0)
    >>> vm, spikes = prepare_vm(signal)
    >>> plots.plot_repeats(find_repeats(vm)).get_xlabel()
    'Start of the repeat (s)'
    """
    rows = select_first_search(results, "vm_repeats", series, template_duration)
    scale = get_time_scale(time_unit)
    limits = scale * _get_series_limits(results, rows)
    x, y = scale * rows["start_time"], scale * rows["template_start"]
    edges = None
    if bins is not None or len(rows) > _MAX_POINTS:
        edges = choose_bin_edges(limits, _MAP_BINS if bins is None else bins)
    canvas = Canvas(look)
    if edges is None:
        canvas.points(x, y, 0, "repeat")
    else:
        counts = np.histogram2d(y, x, [edges, edges])[0]
        # A few crowded squares would leave all others pale.
        darkest = max(np.quantile(counts[counts > 0], 0.99) if counts.any() else 0, 2)
        canvas.counts(edges, edges, counts, "repeat", "Repeats in the square", most=darkest)
    canvas.line(limits, limits, canvas.faint, zorder=0)
    canvas.ax.set(xlim=limits, ylim=limits)
    heading = f"{format_search_title(rows)}, n = {len(rows):,}"
    return canvas.finish(
        heading, f"Start of the repeat ({time_unit})", f"Start of its template ({time_unit})"
    )


@make_figure(convert_and_search)
def plot_repeat_rates(
    results: Tables,
    *,
    series: str | None = None,
    template_duration: float | None = None,
    kernel: pq.Quantity = _KERNEL,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw a tick for each repeat and spike, and their smoothed rates, each over its own mean.

    Parameters
    ----------
    results : mapping of str to DataFrame, or tuple
        What `analyse`, `annotate` or `load_results` returns. Or ``(vm, spikes, repeats)``, from
        `prepare_vm` and `find_repeats`.
    series : str, optional
        The name of the series. By default the first that has this result.
    template_duration : float, optional
        Which search to draw, in seconds as in the tables. By default the first.
    kernel : quantities.Quantity, default 5 s
        The SD of the Gaussian that smooths the rates.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If there are no repeats to draw.

    See Also
    --------
    plot_repeats : Each repeat against its template.
    nwb_isi.spike_repeat_coupling : Test whether spikes and repeats go together.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats, plots, prepare_vm, simulate
    >>> signal = simulate.membrane_potential(duration=30 * pq.s, rate=2 * pq.kHz, rng=0)
    >>> vm, spikes = prepare_vm(signal)
    >>> plots.plot_repeat_rates((vm, spikes, find_repeats(vm))).get_ylabel()
    'Rate / its mean'
    """
    rows = select_first_search(results, "vm_repeats", series, template_duration)
    scale = get_time_scale(time_unit)
    limits, sd = _get_series_limits(results, rows), to_seconds(kernel, "kernel")
    if not 0 < sd < np.inf:
        raise ArgumentError(f"kernel is {sd:g} s. Give a finite time above 0.")
    middles = rows["start_time"].to_numpy() + rows["template_duration"].iloc[0] / 2
    events = {"repeat": middles, "spike": get_spike_times(results, rows["series"].iloc[0])}
    canvas, edges = Canvas(look), np.linspace(limits[0], limits[1], _RATE_BINS + 1)
    for index, (name, times) in enumerate(events.items()):
        counts = np.histogram(times, edges)[0].astype(float)
        if not counts.any():
            continue
        smooth = ndimage.gaussian_filter1d(counts, min(sd / (edges[1] - edges[0]), _RATE_BINS))
        colour = canvas.colour(index, name)
        label = f"{name}s ({counts.sum() / np.ptp(limits):.3g} per s)"
        canvas.line(
            scale * (edges[:-1] + edges[1:]) / 2,
            smooth / counts.mean(),
            colour,
            1.2,
            linestyle=("-", "--")[index],
            label=label,
        )
        # More ticks than this would fall on each other.
        distinct = (
            np.unique(np.round(times / np.ptp(limits) * 4 * _RATE_BINS))
            * np.ptp(limits)
            / (4 * _RATE_BINS)
        )
        across = canvas.ax.get_xaxis_transform()
        canvas.ticks(
            distinct * scale, 0.93 - 0.07 * index, 0.99 - 0.07 * index, colour, transform=across
        )
    canvas.ax.set(xlim=limits * scale, ylim=(0, 1.22 * canvas.ax.dataLim.y1))
    return canvas.finish(format_search_title(rows), f"Time ({time_unit})", "Rate / its mean")


def _get_series_limits(results: Tables, rows: pd.DataFrame) -> FloatArray:
    """Return the start and stop, in seconds, of the series that the rows belong to."""
    whole = select_matching_rows(
        require_table(results, "vm_series"), series=rows["series"].iloc[0]
    ).iloc[0]
    return whole["series_start"] + np.array([0.0, whole["duration"]])

"""Draws whole signals or an epoch of them, with their spikes and repeats marked.

A long trace is drawn as an outline, which is the band between its lowest and highest voltage.
"""

import math
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
import quantities as pq
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from nwb_isi.aliases import Epochs
from nwb_isi.arguments import make_type_error
from nwb_isi.arrays import BoolArray, FloatArray
from nwb_isi.declare.report import Tables
from nwb_isi.errors import AnalysisError
from nwb_isi.plots.canvas import Canvas, Look, choose_time_window, get_time_scale
from nwb_isi.plots.chosen_rows import list_choices, make_figure, require_table, select_matching_rows
from nwb_isi.plots.style import MAX_VECTOR_POINTS, escape_label
from nwb_isi.recording.epoch_bounds import merge
from nwb_isi.recording.epochs import merge_epochs_by_label
from nwb_isi.repeats.figures.inputs import (
    convert_signals,
    format_search_title,
    get_given_signals,
    get_spike_times,
    require_given_signals,
    select_first_search,
    select_series_rows,
)
from nwb_isi.repeats.trace import Trace
from nwb_isi.repeats.traits.coupling import find_high_parts
from nwb_isi.repeats.traits.pairs import Pairs, Spikes, mark_covered
from nwb_isi.repeats.traits.settings import TraitSettings

_MAX_COLUMNS = 2_000
_PARTS = ("high_voltage", "near_threshold", "high_variance", "repeat_variance")


class _Outline(NamedTuple):
    """The lowest and highest voltage about each time: the same, for single samples."""

    times: FloatArray
    low: FloatArray
    high: FloatArray


@make_figure(convert_signals)
def plot_trace(
    results: Tables,
    *,
    series: str | None = None,
    template_duration: float | None = None,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    epochs: Epochs = None,
    highlight: str | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw a membrane potential, with its spikes above it and its repeats below.

    Parameters
    ----------
    results : mapping of str to DataFrame, neo.AnalogSignal, dict or tuple
        What `analyse`, `annotate` or `load_results` returns. Those hold only an overview, so for a
        short epoch pass the signal. That may be any voltage, such as an LFP; a dict of several,
        which are stacked; or a tuple of one with its spikes, its repeats or both.
    series : str, optional
        The name of the series. By default the first that has this result.
    template_duration : float, optional
        Which search to draw, in seconds as in the tables. By default the first.
    start, stop : quantities.Quantity, optional
        The times to draw between, on the recording's clock. By default the whole series.
    epochs : neo.Epoch or DataFrame, optional
        Epochs to shade, with a colour for each label.
    highlight : {"high_voltage", "near_threshold", "high_variance", "repeat_variance"}, optional
        Colour that part of the trace, as `spike_repeat_coupling` defines it, by whether it lies
        inside a repeat. This needs ``(vm, spikes, repeats)``.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If the results hold no overview, or `highlight` lacks the trace, spikes or repeats.

    See Also
    --------
    plot_repeats : Each repeat against its template.
    plot_pairs : Single repeats, close up.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats, plots, prepare_vm, simulate
    >>> signal = simulate.membrane_potential(duration=30 * pq.s, rate=2 * pq.kHz, rng=0)
    >>> vm, spikes = prepare_vm(signal)
    >>> axes = plots.plot_trace((vm, spikes, find_repeats(vm)), stop=10 * pq.s)
    >>> axes.get_ylabel(), float(axes.get_xlim()[1])
    ('Voltage (mV)', 10.0)
    """
    scale, signals = get_time_scale(time_unit), get_given_signals(results)
    if signals:
        series = select_matching_rows(results["vm_series"], series=series)["series"].iloc[0]
        traces = signals.traces.values()
        first = min(trace.t_start for trace in traces)
        last = max(trace.t_start + trace.duration for trace in traces)
        begin, end = choose_time_window(start, stop, first, last)
        outlines = {
            name: _compute_outline(trace, begin, end) for name, trace in signals.traces.items()
        }
    else:
        row = select_matching_rows(require_table(results, "vm_overviews"), series=series).iloc[0]
        series = row["series"]
        outline, begin, end = _read_stored_outline(row, start, stop)
        outlines = {series: outline}
    repeats = select_series_rows(results, "vm_repeats", series, None)
    if len(repeats):
        repeats = select_first_search(results, "vm_repeats", series, template_duration)
    parts = {} if highlight is None else _outline_highlight(results, repeats, highlight, begin, end)
    shaded = {} if epochs is None else merge_epochs_by_label(epochs)

    canvas = Canvas(look)
    y_label = _draw_outlines(canvas, outlines, scale, faint=bool(parts))
    for index, (name, part) in enumerate(parts.items()):
        _draw_outline(canvas, part, scale, canvas.colour(2 * index, name), label=name)
    _shade_epochs(canvas, shaded, (begin, end), scale)
    marked = repeats[:0] if parts else repeats
    _draw_marks(canvas, get_spike_times(results, series), marked, (begin, end), scale)
    canvas.ax.set_xlim(begin * scale, end * scale)
    series_name = "" if signals else escape_label(series)
    heading = format_search_title(repeats) if len(repeats) else series_name
    return canvas.finish(heading, f"Time ({time_unit})", y_label)


def _compute_outline(
    trace: Trace, begin: float, end: float, keep: BoolArray | None = None
) -> _Outline:
    """Return a trace's outline from `begin` to `end` s, with gaps where `keep` is false."""
    first, last = (
        max(math.ceil((time - trace.t_start) * trace.rate - 1e-6), 0) for time in (begin, end)
    )
    values = trace.read(first, last)
    if keep is not None:
        values[~keep[first:last]] = np.nan
    size = 1 if len(values) <= 2 * _MAX_COLUMNS else math.ceil(len(values) / _MAX_COLUMNS)
    starts = np.arange(0, len(values), size)
    if size == 1:
        return _Outline(trace.times(first + starts), values, values)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return _Outline(trace.times(first + starts + (size - 1) / 2), low, high)


def _read_stored_outline(
    row: pd.Series, start: pq.Quantity | None, stop: pq.Quantity | None
) -> tuple[_Outline, float, float]:
    """Return the outline in a row of `vm_overviews`, and the seconds to draw from and to."""
    first, last = row["start_time"], row["stop_time"]
    begin, end = choose_time_window(start, stop, first, last)
    low, high = np.asarray(row["minima"], float), np.asarray(row["maxima"], float)
    step = (last - first) / len(low)
    times = first + step * (np.arange(len(low)) + 0.5)
    inside = (times > begin - step) & (times < end + step)
    return _Outline(times[inside], low[inside], high[inside]), begin, end


def _outline_highlight(
    results: Tables, repeats: pd.DataFrame, highlight: str, begin: float, end: float
) -> dict[str, _Outline]:
    """Return the outlines of the highlighted part inside and outside repeats, by their labels."""
    if not isinstance(highlight, str) or highlight not in _PARTS:
        raise make_type_error(highlight, "highlight", f"Give one of {list_choices(_PARTS)}.")
    signals = require_given_signals(results)
    if signals.spikes is None or not len(signals.spikes) or repeats.empty:
        raise AnalysisError("highlight needs spikes and repeats. Pass (vm, spikes, repeats).")
    trace = signals.trace
    pairs, spikes = Pairs.from_repeats(repeats, trace), Spikes.from_train(signals.spikes, trace)
    part = list(find_high_parts(trace.read(), spikes, pairs, TraitSettings()))[
        _PARTS.index(highlight)
    ]
    inside, words = (
        mark_covered(pairs.start, pairs.length, trace.n_samples),
        highlight.replace("_", " "),
    )
    return {
        f"{words}, in repeats": _compute_outline(trace, begin, end, part & inside),
        f"{words}, outside": _compute_outline(trace, begin, end, part & ~inside),
    }


def _draw_outlines(canvas: Canvas, outlines: dict[str, _Outline], scale: float, faint: bool) -> str:
    """Draw one trace at its voltage, or several below each other. Return the axis's label."""
    if len(outlines) == 1:
        name, outline = next(iter(outlines.items()))
        colour = canvas.tint(canvas.ink, 0.3 if faint else 0.75)
        _draw_outline(canvas, outline, scale, canvas.neutral("trace", colour))
        return "Voltage (mV)"
    middles = [pd.Series((outline.low + outline.high) / 2).mean() for outline in outlines.values()]
    ranges = [peak_to_peak(np.r_[outline.low, outline.high]) for outline in outlines.values()]
    step = round_up(pd.Series(ranges).max())
    for index, (name, (times, low, high)) in enumerate(outlines.items()):
        shift = middles[index] + index * step
        _draw_outline(
            canvas, _Outline(times, low - shift, high - shift), scale, canvas.colour(index, name)
        )
    canvas.rows(
        step=step,
        labels=[escape_label(name, 20) for name in outlines],
    )
    return f"Rows {step:g} mV apart"


def _draw_outline(
    canvas: Canvas, outline: _Outline, scale: float, colour: ColorType, label: str | None = None
) -> None:
    """Draw single samples as a line, and bins of samples as a band."""
    times, low, high = outline
    if np.array_equal(low, high, equal_nan=True):
        canvas.line(times * scale, low, colour, 0.7, label=label)
    else:
        width = canvas.width(0.3)
        canvas.ax.fill_between(
            times * scale, low, high, label=label, color=colour, linewidth=width, rasterized=True
        )


def _shade_epochs(
    canvas: Canvas, epochs: dict[str, FloatArray], limits: tuple[float, float], scale: float
) -> None:
    """Shade the epochs of each label that reach into the `limits`, which are in seconds."""
    begin, end = limits
    for index, (name, bounds) in enumerate(epochs.items()):
        if len(inside := bounds[(bounds[:, 1] > begin) & (bounds[:, 0] < end)]):
            canvas.spans(
                inside * scale, canvas.colour(index + 2, name), escape_label(name), alpha=0.25
            )


def _draw_marks(
    canvas: Canvas,
    spikes: FloatArray,
    repeats: pd.DataFrame,
    limits: tuple[float, float],
    scale: float,
) -> None:
    """Draw spikes in a strip above what is there, and repeats and templates in strips below."""
    (begin, end), (low, high) = limits, canvas.ax.get_ylim()
    strip = 0.07 * (high - low)
    if len(spikes := spikes[(spikes >= begin) & (spikes <= end)]):
        label = f"spikes ({len(spikes):,})"
        canvas.ticks(
            spikes * scale, high, high + strip, canvas.neutral("spikes", canvas.ink), label=label
        )
    kinds = (("repeat", "repeats", "start_time"), ("template", "their templates", "template_start"))
    for index, (name, label, column) in enumerate(kinds):
        if repeats.empty:
            break
        duration = repeats["template_duration"].iloc[0]
        starts = repeats[column].to_numpy() if index == 0 else repeats[column].unique()
        starts = starts[(starts + duration > begin) & (starts < end)]
        if not len(starts):
            continue
        bounds = merge(np.c_[starts, starts + duration], touching=True) * scale
        canvas.ax.broken_barh(
            [(left, right - left) for left, right in bounds],
            (low - (index + 1) * strip, 0.8 * strip),
            color=canvas.colour(index, name),
            linewidth=0,
            rasterized=len(bounds) > MAX_VECTOR_POINTS,
            label=f"{label} ({len(starts):,})",
        )
    bottom = low - 2.3 * strip if len(repeats) else low
    top = high + 1.3 * strip if len(spikes) else high
    canvas.ax.set_ylim(bottom, top)


def peak_to_peak(values: FloatArray) -> float:
    """Return the range of the values, ignoring NaN."""
    return pd.Series(values).max() - pd.Series(values).min()


def round_up(value: float) -> float:
    """Return the next round number, or 1 for a trace that is flat or blank."""
    if not value > 0:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * decade >= value)

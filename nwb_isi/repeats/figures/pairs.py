"""Draws templates with their repeats laid over them.

The figures cut these from the trace if they are given one, and otherwise use the few examples that
the results hold in `vm_repeat_examples`.
"""

from collections.abc import Sequence
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
import quantities as pq
from matplotlib.axes import Axes

from nwb_isi.aliases import Signal
from nwb_isi.arguments import make_type_error, to_hertz
from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.report import Tables
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.plots.canvas import Canvas, Look, choose_time_window, get_time_scale
from nwb_isi.plots.chosen_rows import make_figure
from nwb_isi.plots.style import format_signed
from nwb_isi.repeats.figures.inputs import (
    convert_and_search,
    format_search_title,
    get_given_signals,
    get_spike_times,
    require_given_signals,
    select_first_search,
)
from nwb_isi.repeats.figures.traces import peak_to_peak, round_up
from nwb_isi.repeats.trace import Trace, bridge_blanks
from nwb_isi.repeats.traits.catalogue import TraceWindows, correlate_rows
from nwb_isi.repeats.traits.pairs import Pairs, choose_examples
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.text import format_count

_DEFAULT_N_PAIRS = 4
_SPLIT = TraitSettings.trait_split_frequency * pq.Hz


class _Snippet(NamedTuple):
    """A template or repeat to draw: its start in s, rate in Hz, mV, and its series' spike times."""

    start: float
    rate: float
    voltages: FloatArray
    spikes: FloatArray


@make_figure(convert_and_search)
def plot_template(
    results: Tables,
    *,
    series: str | None = None,
    template_duration: float | None = None,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw the template that has most repeats over some of them, each less its own mean.

    Parameters
    ----------
    results : mapping of str to DataFrame, neo.AnalogSignal or tuple
        What `analyse`, `annotate` or `load_results` returns. Or a prepared trace, which is then
        searched, or ``(vm, repeats)``.
    series : str, optional
        The name of the series. By default the first that has this result.
    template_duration : float, optional
        Which search to draw, in seconds as in the tables. By default the first.
    time_unit : {"ms", "s", "min", "h"}, default "ms"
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
    plot_pairs : One repeat at a time over its template.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats, plots, prepare_vm, simulate
    >>> signal = simulate.membrane_potential(duration=30 * pq.s, rate=2 * pq.kHz, rng=0)
    >>> vm, spikes = prepare_vm(signal)
    >>> plots.plot_template((vm, find_repeats(vm))).get_ylabel()
    'Voltage less its mean (mV)'
    """
    if signals := get_given_signals(results):
        all_repeats = select_first_search(results, "vm_repeats", series, template_duration)
        rows = choose_examples(signals.trace, Pairs.from_repeats(all_repeats, signals.trace))
        rows = rows.assign(**all_repeats[["series", "template_duration"]].iloc[0])
    else:
        rows = select_first_search(results, "vm_repeat_examples", series, template_duration)
    template, repeats = rows[rows["role"] == "template"].iloc[0], rows[rows["role"] == "repeat"]
    scale, canvas = get_time_scale(time_unit), Canvas(look)

    def make_curve(row: pd.Series) -> tuple[FloatArray, FloatArray]:
        return scale * np.arange(len(row["voltages"])) / row["rate"], _subtract_mean(
            row["voltages"]
        )

    canvas.line(
        *make_curve(template), canvas.colour(1, "template"), 1.0, zorder=3, label="template"
    )
    low, high = repeats["correlation"].min(), repeats["correlation"].max()
    r_range = " to ".join(dict.fromkeys([f"{low:.2f}", f"{high:.2f}"]))
    label = f"{len(repeats)} of its {format_count(template['n_repeats'], 'repeat')} (r = {r_range})"
    for index, (_, repeat) in enumerate(repeats.iterrows()):
        legend_label = None if index else label
        canvas.line(
            *make_curve(repeat), canvas.colour(0, "repeat"), 0.6, alpha=0.6, label=legend_label
        )
    x_label = f"Time from the start ({time_unit})"
    return canvas.finish(format_search_title(rows), x_label, "Voltage less its mean (mV)")


@make_figure(convert_and_search)
def plot_pairs(
    results: Tables,
    *,
    ranks: Sequence[int] | None = None,
    spiking: bool = False,
    band: str | None = None,
    split_frequency: pq.Quantity = _SPLIT,
    templates: Signal | None = None,
    series: str | None = None,
    template_duration: float | None = None,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw chosen pairs below each other, each repeat laid over its template, with their spikes.

    Parameters
    ----------
    results : mapping of str to DataFrame, neo.AnalogSignal or tuple
        What `analyse`, `annotate` or `load_results` returns. Those hold a few repeats of one
        template. To choose among all pairs, pass ``(vm, repeats)`` or ``(vm, spikes, repeats)``.
    ranks : list of int, optional
        Which pairs to draw, counted from 1 in the order of falling r. By default four, from the
        best to the worst.
    spiking : bool, default False
        Rank only the pairs that have a spike in both.
    band : {"slow", "fast"}, optional
        Draw what lies below or above `split_frequency`, with the r of that. This needs the trace.
    split_frequency : quantities.Quantity, default 100 Hz
        The frequency between the two bands, as in `repeat_traits`.
    templates : neo.AnalogSignal, optional
        The other recording, if `find_repeats` took its templates from one.
    series : str, optional
        The name of the series. By default the first that has this result.
    template_duration : float, optional
        Which search to draw, in seconds as in the tables. By default the first.
    start, stop : quantities.Quantity, optional
        The times to draw between, from the start of each pair. By default all of it.
    time_unit : {"ms", "s", "min", "h"}, default "ms"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If there is no pair to draw, or `band` or `templates` is given without the trace.

    See Also
    --------
    plot_template : Many repeats over one template.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats, plots, prepare_vm, simulate
    >>> signal = simulate.membrane_potential(duration=30 * pq.s, rate=2 * pq.kHz, rng=0)
    >>> vm, spikes = prepare_vm(signal)
    >>> axes = plots.plot_pairs((vm, spikes, find_repeats(vm)), ranks=[1, 2])
    >>> len(axes.get_yticks()), axes.get_xlabel()
    (2, 'Time from the start (ms)')
    """
    if band not in (None, "slow", "fast"):
        raise make_type_error(band, "band", "Give 'slow', 'fast' or None.")
    signals, scale = get_given_signals(results), get_time_scale(time_unit)
    if band or templates is not None:
        signals = require_given_signals(results)
    rows = select_first_search(
        results, "vm_repeats" if signals else "vm_repeat_examples", series, template_duration
    )
    duration = rows["template_duration"].iloc[0]
    spikes = get_spike_times(results, rows["series"].iloc[0])
    # The spikes of another recording, from which the templates were cut, are not known.
    template_spikes = spikes if templates is None else np.empty(0)
    pairs = rows if signals else _pair_stored_examples(rows)
    if spiking:
        pairs = _select_spiking_pairs(pairs, duration, template_spikes, spikes)
    pairs = pairs.sort_values("correlation", ascending=False, kind="stable")
    chosen_ranks = _choose_ranks(ranks, len(pairs))
    chosen = pairs.iloc[chosen_ranks - 1]
    if signals:
        split = to_hertz(split_frequency, "split_frequency")
        source = signals.trace if templates is None else Trace.from_signal(templates, "templates")
        originals = _cut_snippets(
            source, chosen["template_start"], duration, band, split, template_spikes
        )
        repeats = _cut_snippets(signals.trace, chosen["start_time"], duration, band, split, spikes)
    else:
        template = rows[rows["role"] == "template"].iloc[0]
        originals = [_read_stored_snippet(template, template["snippet_start"], spikes)] * len(
            chosen
        )
        repeats = [
            _read_stored_snippet(row, row["start_time"], spikes) for _, row in chosen.iterrows()
        ]
    correlations = (
        list(map(_correlate_snippets, originals, repeats)) if band else chosen["correlation"]
    )
    begin, end = choose_time_window(start, stop, 0, duration)

    canvas = Canvas(look)
    step = _draw_pairs(canvas, originals, repeats, (begin, end), scale)
    labels = [
        f"#{rank:,}\nr = {format_signed(r)}" if signals else f"r = {format_signed(r)}"
        for rank, r in zip(chosen_ranks, correlations, strict=True)
    ]
    canvas.rows(step=step, labels=labels)
    heading = format_search_title(rows)
    if band:
        heading += f", {'below' if band == 'slow' else 'above'} {split:g} Hz"
    return canvas.finish(heading, f"Time from the start ({time_unit})", f"Rows {step:g} mV apart")


def _pair_stored_examples(examples: pd.DataFrame) -> pd.DataFrame:
    """Return the stored repeats of one template, with `start_time` and `template_start`."""
    template = examples[examples["role"] == "template"].iloc[0]
    repeats = examples[examples["role"] == "repeat"].rename(columns={"snippet_start": "start_time"})
    return repeats.assign(template_start=template["snippet_start"])


def _select_spiking_pairs(
    pairs: pd.DataFrame, duration: float, template_spikes: FloatArray, repeat_spikes: FloatArray
) -> pd.DataFrame:
    """Return the pairs that have a spike in both template and repeat. Refuse if none has."""
    pairs = pairs[
        _has_spike(repeat_spikes, pairs["start_time"], duration)
        & _has_spike(template_spikes, pairs["template_start"], duration)
    ]
    if pairs.empty:
        raise AnalysisError(
            "No pair has a spike in both. Pass (vm, spikes, repeats) to search all."
        )
    return pairs


def _has_spike(spikes: FloatArray, starts: pd.Series, duration: float) -> BoolArray:
    """Return whether there is a spike within `duration` seconds after each start."""
    return np.searchsorted(spikes, starts + duration) > np.searchsorted(spikes, starts)


def _choose_ranks(ranks: Sequence[int] | None, n_pairs: int) -> IntArray:
    """Return the ranks to draw, counted from 1: those asked for, or a few spread evenly."""
    if ranks is None:
        return np.unique(np.linspace(1, n_pairs, _DEFAULT_N_PAIRS).round().astype(int))
    chosen = np.atleast_1d(ranks)
    if (
        chosen.dtype.kind not in "iu"
        or chosen.ndim > 1
        or chosen.min() < 1
        or chosen.max() > n_pairs
    ):
        raise ArgumentError(
            f"ranks must be whole numbers from 1 to {n_pairs:,}, not {ranks!r:.60}."
        )
    return chosen


def _cut_snippets(
    trace: Trace,
    starts: pd.Series,
    duration: float,
    band: str | None,
    split: float,
    spikes: FloatArray,
) -> list[_Snippet]:
    """Cut a snippet from the trace at each start. With `band`, keep one side of `split` Hz."""
    length = round(duration * trace.rate)
    first_samples = np.rint((starts.to_numpy() - trace.t_start) * trace.rate).astype(int)
    if first_samples.min() < 0 or first_samples.max() + length > trace.n_samples:
        raise ArgumentError("repeats lie outside the trace. Pass what find_repeats gave for it.")
    if band and not 0 < split < trace.rate / 2:
        raise ArgumentError(f"split_frequency must be between 0 and {trace.rate / 2:g} Hz.")
    rows = [trace.read(first, first + length) for first in first_samples]
    if band:
        values = trace.read()
        cut = TraceWindows.cut(
            bridge_blanks(values), ~np.isnan(values), first_samples, length, trace.rate, split
        )
        rows = list(np.where(cut.known, getattr(cut, band), np.nan))
    return [_Snippet(time, trace.rate, row, spikes) for time, row in zip(starts, rows, strict=True)]


def _read_stored_snippet(row: pd.Series, start: float, spikes: FloatArray) -> _Snippet:
    return _Snippet(start, row["rate"], np.asarray(row["voltages"], float), spikes)


def _correlate_snippets(first: _Snippet, second: _Snippet) -> float:
    """Return Pearson's r of two snippets, over the samples that both have."""
    both = np.array([first.voltages, second.voltages])
    a, b = np.nan_to_num(both)[:, None]
    return float(correlate_rows(a, b, ~np.isnan(both).any(axis=0, keepdims=True))[0])


def _draw_pairs(
    canvas: Canvas,
    templates: list[_Snippet],
    repeats: list[_Snippet],
    limits: tuple[float, float],
    scale: float,
) -> float:
    """Draw each pair in a row, and return how many millivolts apart those are."""
    begin, end = limits

    def crop(snippet: _Snippet) -> tuple[FloatArray, FloatArray]:
        times = np.arange(len(snippet.voltages)) / snippet.rate
        inside = (times >= begin) & (times <= end)
        return times[inside], _subtract_mean(snippet.voltages[inside])

    ranges = [peak_to_peak(crop(snippet)[1]) for snippet in (*templates, *repeats)]
    step = round_up(pd.Series(ranges).max())
    has_spikes = False
    for name, snippets, colour_index in (("template", templates, 1), ("repeat", repeats, 0)):
        colour = canvas.colour(colour_index, name)
        for row, snippet in enumerate(snippets):
            times, voltages = crop(snippet)
            canvas.line(
                times * scale, voltages - row * step, colour, 0.7, label=None if row else name
            )
            spikes = snippet.spikes - snippet.start
            spikes = spikes[(spikes >= begin) & (spikes < end)]
            if len(spikes):
                has_spikes = True
                heights = np.full(len(spikes), (0.4 + 0.1 * colour_index - row) * step)
                canvas.points(
                    spikes * scale,
                    heights,
                    colour_index,
                    name,
                    marker="*",
                    s=canvas.marker_size(2) ** 2,
                    alpha=1,
                    zorder=3,
                )
    if has_spikes:
        canvas.points(
            [], [], marker="*", s=canvas.marker_size(2) ** 2, color=canvas.grey, label="spike"
        )
    canvas.ax.set_xlim(begin * scale, end * scale)
    return step


def _subtract_mean(voltages: FloatArray) -> FloatArray:
    """Return the voltages less their mean, which ignores NaN."""
    return np.asarray(voltages, float) - pd.Series(voltages, dtype=float).mean()

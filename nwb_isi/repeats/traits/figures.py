"""Figures of what repeats are like, and of how spikes go with them.

The `plot_` functions are public, in `nwb_isi.plots`. `figures` chooses those that the report shows.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import signal

from nwb_isi.arguments import as_generator, make_type_error, require_single_value
from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.declare.report import Panel, Tables, format_p_value
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.plots.bins import (
    Bins,
    are_edges,
    choose_bin_edges,
    has_wide_range,
    merge_bins,
    merge_bins_with_edges,
)
from nwb_isi.plots.canvas import Canvas, Look, get_time_scale
from nwb_isi.plots.chosen_rows import (
    has_rows,
    list_choices,
    make_figure,
    require_drawable_rows,
    select_matching_rows,
    wrap_as_results,
)
from nwb_isi.plots.style import DASHES, escape_label, format_signed
from nwb_isi.repeats.figures.inputs import (
    UNNAMED,
    as_name_list,
    choose_searches_to_show,
    convert_and_search,
    convert_signals,
    format_search_title,
    get_given_signals,
    join_recordings,
    require_given_signals,
    select_every_search,
    select_first_search,
    select_series_rows,
)
from nwb_isi.repeats.trace import Trace, bridge_blanks
from nwb_isi.repeats.traits.catalogue import TraceWindows, Trait, list_traits
from nwb_isi.repeats.traits.comparison import draw_non_repeats
from nwb_isi.repeats.traits.coupling import MEASURES
from nwb_isi.repeats.traits.pairs import Pairs
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.stats.samples import pearson

_PRECISE = "precise_share"
_MAX_NAMED = 7  # lines in a legend
_WINDOWS_AT_ONCE = 50
_WELCH_WINDOW = 2.0  # s
_NAMES = {
    "sd": "SD",
    "spectral_departure": "departure from 1/f",
    "slow_correlation": "r of the slow part",
    "fast_correlation": "r of the fast part",
    "rate_correlation": "r of spike rate and repeat rate",
    "share_inside": "fraction of spikes inside repeats",
    "contrast": "all time",
    _PRECISE: "fraction of pairs with a precise spike",
}
_CONTRAST = "Contrast of spike rates, (in − out) / (in + out)"


def _make_converter(name: str, columns: list[str]) -> Callable[[object], Tables]:
    """Return a function that turns a figure's input into tables that hold `name`."""

    def convert(value: object) -> Tables:
        if isinstance(value, Mapping):
            return join_recordings(value)
        return wrap_as_results(value, name, columns, **UNNAMED)

    return convert


def _convert_measures(value: object) -> Tables:
    """Turn the input of `plot_against_control` into tables, telling a lone one by its columns."""
    for name, column in (("vm_spike_coupling", "measure"), ("vm_spike_precision", "n_precise")):
        if isinstance(value, pd.DataFrame) and column in value:
            return wrap_as_results(value, name, [], **UNNAMED)
    return _make_converter("vm_repeat_traits", ["trait"])(value)


def _convert_voltages(value: object) -> Tables:
    """Turn the input of `plot_voltages`, which may be tables or signals, into tables."""
    parts = value.values() if isinstance(value, Mapping) else ()
    if isinstance(value, pd.DataFrame) or any(isinstance(part, Mapping) for part in parts):
        return _make_converter("vm_modes", ["edges", "shares"])(value)
    return convert_signals(value)


@make_figure(_convert_voltages)
def plot_voltages(
    results: Tables, *, series: str | None = None, bins: Bins = None, **look: Unpack[Look]
) -> Axes:
    """Draw the distribution of the membrane potential, a line for each series.

    Parameters
    ----------
    results : mapping of str to DataFrame, DataFrame, neo.AnalogSignal or dict
        What `analyse`, `annotate` or `load_results` returns, the table of `vm_modes`, a signal, or
        a dict by name of signals or of results. Tables hold only the central 99% of the samples.
    series : str, optional
        The name of the series to draw. By default, all.
    bins : int or array_like, optional
        The number of bins or, if signals are given, their edges in mV.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.vm_modes

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import repeats, simulate
    >>> from nwb_isi.plots import plot_voltages
    >>> vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, spikes = repeats.prepare_vm(vm)
    >>> plot_voltages(vm).get_xlabel()
    'Membrane potential (mV)'
    """
    curves = {}
    if signals := get_given_signals(results):
        samples = {name: _read_unblanked(trace, name) for name, trace in signals.traces.items()}
        ends = np.concatenate(
            [np.quantile(values, [0.0005, 0.9995]) for values in samples.values()]
        )
        edges = choose_bin_edges(ends, 60 if bins is None else bins)
        for name, values in samples.items():
            curves[name] = np.histogram(values, edges)[0] / len(values), edges
    else:
        for _, row in require_drawable_rows(
            select_every_search(results, "vm_modes", series, None), "shares"
        ).iterrows():
            remedy = "For other bins, pass the signal."
            curves[row["recording"]] = merge_bins_with_edges(
                row["shares"], row["edges"], bins, remedy
            )
    canvas = Canvas(look)
    for index, (name, (fractions, edges)) in enumerate(curves.items()):
        label = escape_label(name, 20) if len(curves) <= _MAX_NAMED else None
        centres, density = (edges[:-1] + edges[1:]) / 2, 100 * fractions / np.diff(edges)
        dashes = DASHES[index % len(DASHES)]
        canvas.line(
            centres, density, canvas.colour(index, name), 1.2, linestyle=dashes, label=label
        )
    canvas.ax.set_ylim(bottom=0)
    heading = f"{len(curves):,} recordings" if len(curves) > _MAX_NAMED else ""
    return canvas.finish(heading, "Membrane potential (mV)", "Fraction of time (% per mV)")


@make_figure(convert_signals)
def plot_vm_spectra(results: Tables, *, rank: int = 1, rng: Seed = 0, **look: Unpack[Look]) -> Axes:
    """Draw the power spectrum of a signal, or of each in a dict, such as a trace and surrogates.

    Blanks are bridged by straight lines.

    Parameters
    ----------
    results : neo.AnalogSignal, dict of str to neo.AnalogSignal, or tuple
        The signals. Given ``(vm, repeats)``, it draws the spectra of one template, of its repeat
        and of a random non-repeat.
    rank : int, default 1
        Which pair of template and repeat to draw: 1 has the highest r, 2 the next, and so on.
    rng : int, numpy.random.Generator or None, default 0
        The seed of the choice of the non-repeat.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.phase_surrogate

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import repeats, simulate
    >>> from nwb_isi.plots import plot_vm_spectra
    >>> vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, spikes = repeats.prepare_vm(vm)
    >>> plot_vm_spectra(vm).get_xlabel()
    'Frequency (Hz)'
    """
    signals = require_given_signals(results)
    if not has_rows(results, "vm_repeats"):
        signals_by_name = {
            name: (trace.rate, trace.read()) for name, trace in signals.traces.items()
        }
        heading, indices = "", list(range(len(signals_by_name)))
    else:
        trace, values = signals.trace, signals.trace.read()
        pairs = Pairs.from_repeats(results["vm_repeats"], trace)
        if not isinstance(rank, int | np.integer) or not 1 <= rank <= len(pairs):
            raise make_type_error(rank, "rank", f"Give a whole number from 1 to {len(pairs):,}.")
        pair_index = np.argsort(-pairs.correlation, kind="stable")[rank - 1]
        starts = [
            pairs.template[pair_index],
            pairs.start[pair_index],
            *draw_non_repeats(values, pairs, 1, as_generator(rng)),
        ]
        signals_by_name = {
            name: (trace.rate, values[start : start + pairs.length])
            for name, start in zip(("template", "repeat", "non-repeat"), starts, strict=False)
        }
        heading, indices = (
            f"pair #{rank:,}, r = {format_signed(pairs.correlation[pair_index])}",
            [1, 0, 2],
        )
    for name, (_, values) in signals_by_name.items():
        if np.isfinite(values).sum() < 4 or np.nanmin(values) == np.nanmax(values):
            raise AnalysisError(f"{name} has no spectrum: it is blank or flat.")
    canvas = Canvas(look)
    for index, (name, (rate, values)) in zip(indices, signals_by_name.items(), strict=False):
        length = min(len(values), max(round(_WELCH_WINDOW * rate), 4))
        frequencies, power = signal.welch(bridge_blanks(values), rate, nperseg=length)
        colour = canvas.colour(index, name)
        canvas.line(
            frequencies[1:-1], power[1:-1], colour, 0.8, alpha=0.85, label=escape_label(name, 20)
        )
    canvas.ax.set(xscale="log", yscale="log")
    return canvas.finish(heading, "Frequency (Hz)", "Power (mV²/Hz)")


@make_figure(convert_and_search)
def plot_trait(
    results: Tables,
    *,
    trait: str = "sd",
    against_r: bool = False,
    bins: Bins = None,
    rng: Seed = 0,
    **look: Unpack[Look],
) -> Axes:
    """Draw the histogram of a trait in single repeats and in non-repeats, or the trait against r.

    Of many repeats, a random sample is drawn. Repeats are chosen for being alike, so they differ
    from non-repeats even in plain noise.

    Parameters
    ----------
    results : tuple of neo.AnalogSignal and DataFrame
        ``(vm, repeats)``: the trace, and what `find_repeats` gave for it.
    trait : str, default "sd"
        One of the traits that `repeat_traits` gives with its default settings.
    against_r : bool, default False
        Draw each repeat's trait against its r, in place of histograms.
    bins : int or array_like, optional
        The number of bins, or their edges in the trait's unit.
    rng : int, numpy.random.Generator or None, default 0
        The seed of the samples of repeats and non-repeats.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.repeat_traits

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats, repeats, simulate
    >>> from nwb_isi.plots import plot_trait
    >>> vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, spikes = repeats.prepare_vm(vm)
    >>> plot_trait((vm, find_repeats(vm))).get_xlabel()
    'SD (mV)'
    """
    trace = require_given_signals(results).trace
    settings, generator = TraitSettings(), as_generator(rng)
    all_pairs, values = Pairs.from_repeats(results["vm_repeats"], trace), trace.read()
    chosen = _choose_trait(list_traits(all_pairs.length, trace.rate, settings), trait)
    pairs = all_pairs.sample(settings.trait_sample, generator)
    cut = partial(
        TraceWindows.cut,
        bridge_blanks(values),
        ~np.isnan(values),
        length=pairs.length,
        rate=trace.rate,
        split=settings.trait_split_frequency,
    )

    def measure_windows(starts: IntArray) -> FloatArray:
        templates, measured = np.resize(pairs.template, len(starts)), np.empty(len(starts))
        for first in range(0, len(starts), _WINDOWS_AT_ONCE):
            part = slice(first, first + _WINDOWS_AT_ONCE)
            measured[part] = chosen.measure(cut(starts[part]), cut(templates[part]))
        return measured

    real, label = measure_windows(pairs.start), _label_axis(trait, chosen.unit)
    if not (known := np.isfinite(real)).any():
        raise AnalysisError(f"There is nothing to draw: {trait} is not defined in any repeat.")
    heading = format_search_title(results["vm_repeats"])
    if against_r:
        canvas, r = Canvas(look), pearson(real[known], pairs.correlation[known])[0]
        facts = f"n = {known.sum():,}" + (f", r = {format_signed(r)}" if np.isfinite(r) else "")
        canvas.points(real[known], pairs.correlation[known], 0, "repeat", label=facts)
        return canvas.finish(heading, label, "r of template and repeat")
    control = measure_windows(draw_non_repeats(values, all_pairs, settings.trait_sample, generator))
    samples = {"repeat": real[known], "non-repeat": control[np.isfinite(control)]}
    both = np.concatenate(list(samples.values()))
    is_log = trait.startswith("power") and has_wide_range(both) and not are_edges(bins)
    edges, canvas = choose_bin_edges(both, bins, is_log), Canvas(look)
    for index, (name, sample) in enumerate(samples.items()):
        fractions = 100 * np.histogram(sample, edges)[0] / max(len(sample), 1)
        canvas.ax.stairs(
            fractions,
            edges,
            label=f"{name}s (n = {len(sample):,})",
            color=canvas.colour(2 * index, name),
            ls=DASHES[index],
            lw=canvas.width(1.2),
        )
    canvas.ax.set_xscale("log" if is_log else "linear")
    return canvas.finish(heading, label, "Fraction of windows (%)")


def _choose_trait(traits: list[Trait], name: str) -> Trait:
    """Return the trait of this name. Refuse one that is unknown or can't be measured here."""
    by_name = {trait.name: trait for trait in traits}
    require_single_value(name, "trait", "Give the name of one trait.")
    if name not in by_name:
        raise ArgumentError(f"There is no trait {name!r}. Choose from: {list_choices(by_name)}.")
    if skip_reason := by_name[name].skip_reason:
        raise AnalysisError(f"There is nothing to draw: {skip_reason}.")
    return by_name[name]


@make_figure(_make_converter("vm_repeat_traits", ["trait"]))
def plot_trait_effects(
    results: Tables,
    *,
    column: str = "hedges_g",
    traits: Sequence[str] | None = None,
    series: str | None = None,
    template_duration: float | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw a column of `vm_repeat_traits` for each trait, a point for each recording.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns, or the table of
        `repeat_traits`. A dict of several runs' results by name draws them together.
    column : str, default "hedges_g"
        The column to draw: ``"hedges_g"``, ``"correlation_with_r"`` or any other of numbers.
    traits : list of str, optional
        The traits to draw. By default, all.
    series : str, optional
        The name of the series to draw. By default, all.
    template_duration : float, optional
        The templates' duration in seconds, if several were searched. By default, the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.repeat_traits

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats, repeats, simulate
    >>> from nwb_isi.plots import plot_trait_effects
    >>> vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, spikes = repeats.prepare_vm(vm)
    >>> table = repeats.repeat_traits(vm, find_repeats(vm), max_sampled=20, rng=0)
    >>> plot_trait_effects(table).get_xlabel()
    "Repeats less non-repeats (Hedges' g)"
    """
    rows = select_every_search(results, "vm_repeat_traits", series, template_duration)
    require_single_value(column, "column", "Give the name of one column.")
    if column not in (numeric := rows.select_dtypes("number")):
        raise ArgumentError(
            f"There is no such column {column!r}. Choose from: {list_choices(numeric)}."
        )
    if traits is not None:
        rows = pd.concat(
            [select_matching_rows(rows, trait=trait) for trait in as_name_list(traits)]
        )
    reason = rows["status"].iloc[0]
    if (rows := rows[rows[column].notna()]).empty:
        raise AnalysisError(f"There is nothing to draw: {reason}.")
    names, canvas = list(rows["trait"].unique()), Canvas(look)
    canvas.points(
        rows[column], rows["trait"].map(names.index) + _spread_recordings(rows["recording"])
    )
    canvas.guide(x=0)
    canvas.rows([_format_measure(name) for name in names])
    x = {
        "hedges_g": "Repeats less non-repeats (Hedges' g)",
        "correlation_with_r": "Correlation of the trait with r",
    }.get(column, _label_axis(column, ""))
    return canvas.finish(format_search_title(rows), x, "")


@make_figure(_convert_measures)
def plot_against_control(
    results: Tables,
    *,
    measure: str | Sequence[str] = "sd",
    surrogates: bool = False,
    series: str | None = None,
    template_duration: float | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw a measure of the repeats beside its control, a pair of points for each recording.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns, or the table of
        `repeat_traits`, `spike_repeat_coupling` or `spike_precision`. A dict of several runs'
        results by name draws them together.
    measure : str or list of str, default "sd"
        A trait, against non-repeats; a measure of `spike_repeat_coupling` or ``"precise_share"``,
        against shifted spikes; or a state, for the fraction of repeats in it against its fraction
        of time. One measure has a row for each recording. Several, of one kind and unit, have a
        row each.
    surrogates : bool, default False
        Take the repeats of splice surrogates as the control of a trait or of a measure of coupling.
        That is the fairer one: repeats differ from non-repeats even in plain noise.
    series : str, optional
        The name of the series to draw. By default, all.
    template_duration : float, optional
        The templates' duration in seconds, if several were searched. By default, the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.repeat_traits

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats, repeats, simulate
    >>> from nwb_isi.plots import plot_against_control
    >>> vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, spikes = repeats.prepare_vm(vm)
    >>> table = repeats.repeat_traits(vm, find_repeats(vm), max_sampled=20, rng=0)
    >>> plot_against_control(table).get_xlabel()
    'SD (mV)'
    """
    requested = as_name_list(measure)
    parts = [_pair_with_control(results, name, series, template_duration) for name in requested]
    names = [str(name) for name in requested]
    rows = pd.concat(parts, keys=names, names=["name", None]).reset_index(level=0)
    is_trait = rows["against"].iloc[0] == "non-repeats"
    if surrogates:
        rows = _use_surrogates_as_control(rows)
    if len(rows[["unit", "against"]].drop_duplicates()) > 1:
        raise ArgumentError("These measures differ in their unit or control. Draw each by itself.")
    reason = rows["status"].iloc[0] if "status" in rows else "it has no value"
    if (rows := rows.dropna(subset=["real", "control"])).empty:
        raise AnalysisError(f"There is nothing to draw: {reason}.")
    unit, against = rows[["unit", "against"]].iloc[0]
    if len(names) == 1:
        y, labels = np.arange(len(rows)), [escape_label(name, 18) for name in rows["recording"]]
    else:
        y = rows["name"].map(names.index).to_numpy() + _spread_recordings(rows["recording"])
        labels = [_format_measure(name) for name in names]
    canvas = Canvas(look)
    canvas.ax.hlines(
        y, rows["control"], rows["real"], color=canvas.faint, lw=canvas.width(), zorder=0
    )
    canvas.points(
        rows["real"], y, 0, "real", alpha=1, label="repeats" if against == "non-repeats" else "real"
    )
    canvas.points(
        rows["control"], y, 1, color=canvas.neutral("control", canvas.grey), label=against
    )
    if unit == "mV^2" and has_wide_range(rows[["real", "control"]].to_numpy()):
        canvas.ax.set_xscale("log")
    canvas.rows(labels)
    return canvas.finish(format_search_title(rows), _label_measures(names, unit, is_trait), "")


def _use_surrogates_as_control(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with the surrogates' mean as their `control`. Refuse if none has one."""
    if "surrogate_mean" not in rows or rows["surrogate_mean"].isna().all():
        raise AnalysisError(
            "No surrogate gave this measure. The analysis `repeats` gives it for traits and "
            "coupling, where it runs splice surrogates and those have repeats."
        )
    return rows.assign(control=rows["surrogate_mean"], against="surrogates")


def _pair_with_control(
    results: Tables, name: object, series: str | None, duration: float | None
) -> pd.DataFrame:
    """Return a measure's rows, from whichever table holds it, with four columns added.

    They are its `real` value, its `control`, their `unit`, and the control's name in `against`.
    """
    require_single_value(name, "measure", "Give one name, or a list of names.")
    if name in MEASURES:
        rows = select_matching_rows(
            select_every_search(results, "vm_spike_coupling", series, duration), measure=name
        )
        unit = "contrast" if str(name).startswith("contrast") else name
        return rows.assign(
            real=rows["value"], control=rows["control_mean"], unit=unit, against="shifted spikes"
        )
    if name == _PRECISE:
        rows = select_every_search(results, "vm_spike_precision", series, duration)
        real, control = (
            rows[column] / rows["n_sampled"] for column in ("n_precise", "shuffle_mean")
        )
        return rows.assign(real=real, control=control, unit=name, against="shifted spikes")
    states = (
        results["vm_repeat_states"]["repeat_state"] if has_rows(results, "vm_repeat_states") else ()
    )
    if name in set(states):
        rows = select_every_search(results, "vm_repeat_states", series, duration)
        rows = select_matching_rows(rows, repeat_state=name)
        if "repeat_share" not in rows or rows["repeat_share"].isna().all():
            raise AnalysisError(
                f"No fraction of repeats in {name} is stored. Annotate the file anew."
            )
        rows = rows.drop_duplicates("recording").assign(unit="state", against="fraction of time")
        return rows.assign(real=rows["repeat_share"], control=rows["time_share"])
    rows = select_every_search(results, "vm_repeat_traits", series, duration)
    if name not in set(rows["trait"]):
        known = list_choices(dict.fromkeys([*rows["trait"], *MEASURES, _PRECISE, *states]))
        hint = "" if len(states) else " For a state, annotate with --states or with an LFP."
        raise ArgumentError(f"There is no measure {name!r}. Choose from: {known}.{hint}")
    rows = rows[rows["trait"] == name]
    return rows.assign(
        real=rows["repeat_mean"],
        control=rows["control_mean"],
        unit=rows["measured_in"],
        against="non-repeats",
    )


def _label_measures(names: list[str], unit: str, is_trait: bool) -> str:
    """Return the axis label of `plot_against_control`, for measures that have one `unit`."""
    if unit == "contrast":
        return f"{_CONTRAST}, {_format_measure(names[0])}" if len(names) == 1 else _CONTRAST
    if unit == "state":
        return "Fraction of repeats in " + (
            escape_label(names[0]) if len(names) == 1 else "the state"
        )
    unit = unit if is_trait else ""
    if len(names) == 1:
        return _label_axis(names[0], unit)
    if unit == "mV^2":
        return _label_axis("power", unit)
    are_correlations = all("correlation" in name for name in names)
    return _label_axis("r with the template" if are_correlations else "mean", unit)


@make_figure(_make_converter("vm_spike_precision", ["edges", "counts"]))
def plot_spike_precision(
    results: Tables,
    *,
    series: str | None = None,
    template_duration: float | None = None,
    bins: Bins = None,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw how closely a template's spikes recur in its repeats, against shifts and jitter.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns, or the table of
        `spike_precision`.
    series : str, optional
        The name of the series to draw. By default, the first that has values.
    template_duration : float, optional
        The templates' duration in seconds, if several were searched. By default, the first.
    bins : int, optional
        Join the stored bins into at most this many.
    time_unit : str, default "ms"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.spike_precision

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.plots import plot_spike_precision
    >>> from nwb_isi.repeats import find_repeats, spike_precision
    >>> values = np.random.default_rng(0).normal(-60, 2, 9_000)
    >>> values[7_000:7_900] = values[1_200:2_100]
    >>> vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz)
    >>> spikes = neo.SpikeTrain([1.5, 7.303], units="s", t_stop=9)
    >>> table = spike_precision(vm, spikes, find_repeats(vm), n_jitters=3, rng=0)
    >>> plot_spike_precision(table).get_xlabel()
    'Difference in spike time (ms)'
    """
    rows = select_first_search(results, "vm_spike_precision", series, template_duration, "counts")
    row, remedy = rows.iloc[0], "Their edges can't be changed."
    counts, edges = merge_bins_with_edges(row["counts"], row["edges"], bins, remedy)
    edges = get_time_scale(time_unit) * edges
    canvas = Canvas(look)
    canvas.ax.stairs(counts, edges, fill=True, color=canvas.neutral("real"), lw=0, label="real")
    for index, (kind, name) in enumerate((("shuffle", "shifted"), ("jitter", "jittered"))):
        means, p = row[f"{kind}_counts"], row[f"{kind}_p_value"]
        if len(means):
            label = f"{name} ({format_p_value(p)})" if pd.notna(p) else name
            canvas.ax.stairs(
                merge_bins(means, bins, remedy)[0],
                edges,
                label=label,
                color=canvas.colour(index, name),
                ls=DASHES[index],
                lw=canvas.width(1.2),
            )
    x = f"Difference in spike time ({time_unit})"
    return canvas.finish(format_search_title(rows), x, "Pairs of template and repeat", integer="y")


@make_figure(_make_converter("vm_spike_precision", ["jitter_widths", "jitter_means"]))
def plot_spike_jitter(
    results: Tables,
    *,
    series: str | None = None,
    template_duration: float | None = None,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw how many precise pairs are left as the spikes are jittered, a line for each recording.

    Of several recordings, the median and the quartiles are drawn too.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `analyse`, `annotate` or `load_results` returns, or the table of
        `spike_precision`. A dict of several runs' results by name draws them together.
    series : str, optional
        The name of the series to draw. By default, all.
    template_duration : float, optional
        The templates' duration in seconds, if several were searched. By default, the first.
    time_unit : str, default "ms"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.spike_precision

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.plots import plot_spike_jitter
    >>> from nwb_isi.repeats import find_repeats, spike_precision
    >>> values = np.random.default_rng(0).normal(-60, 2, 9_000)
    >>> values[7_000:7_900] = values[1_200:2_100]
    >>> vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz)
    >>> spikes = neo.SpikeTrain([1.5, 7.303], units="s", t_stop=9)
    >>> table = spike_precision(vm, spikes, find_repeats(vm), n_jitters=3, rng=0)
    >>> plot_spike_jitter(table).get_xlabel()
    'Jitter (ms)'
    """
    rows = require_drawable_rows(
        select_every_search(results, "vm_spike_precision", series, template_duration),
        "jitter_means",
    )
    if (rows := rows[rows["n_precise"] > 0]).empty:
        raise AnalysisError("There is nothing to draw: no spike recurs precisely.")
    scale = get_time_scale(time_unit)
    curves = pd.DataFrame(
        pd.Series(np.r_[real, means] / real, scale * np.r_[0, widths])
        for real, means, widths in rows[["n_precise", "jitter_means", "jitter_widths"]].values
    ).sort_index(axis=1)
    canvas = Canvas(look)
    colour = canvas.colour(0, "median")
    if len(curves) > 1:
        for _, curve in curves.iterrows():
            canvas.line(curve.dropna().index, curve.dropna(), canvas.grey, 0.5)
        quartiles = curves.quantile([0.25, 0.75]).to_numpy()
        canvas.ax.fill_between(
            curves.columns, *quartiles, color=colour, alpha=0.25, lw=0, label="quartiles"
        )
    label = "median" if len(curves) > 1 else f"{rows['n_precise'].iloc[0]:,.0f} precise pairs"
    canvas.line(curves.columns, curves.median(), colour, 1.4, label=label)
    canvas.ax.set_ylim(bottom=0)
    return canvas.finish(
        format_search_title(rows), f"Jitter ({time_unit})", "Precise pairs / those without jitter"
    )


def _read_unblanked(trace: Trace, name: str) -> FloatArray:
    values = trace.read()
    if np.isnan(values).all():
        raise AnalysisError(f"{name} has no samples to draw: all are blank.")
    return values[~np.isnan(values)]


def _spread_recordings(recordings: pd.Series) -> FloatArray:
    """Return a vertical offset for each point, so that recordings in one row don't overlap."""
    indices, names = pd.factorize(recordings)
    return 0.6 * ((indices + 0.5) / len(names) - 0.5)


def _format_measure(measure: str) -> str:
    """Return the words that stand in a figure for a measure's name in the tables."""
    if measure.startswith("power_") and measure.count("_") == 3:
        return "power, {}–{} Hz".format(*measure.split("_")[1:3])
    return _NAMES.get(measure) or escape_label(measure.removeprefix("contrast_").replace("_", " "))


def _label_axis(measure: str, unit: str) -> str:
    """Return a measure's words with their unit, and with a capital unless they begin with r."""
    name = _format_measure(measure)
    name = name if name.startswith("r ") else name[0].upper() + name[1:]
    return f"{name} ({unit.replace('^2', '²')})" if unit else name


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panels of spike precision and of voltages, for the main searches."""
    for series, duration in choose_searches_to_show(tables):
        where = f"{series} (templates of {duration:g} s)"
        precision = select_series_rows(tables, "vm_spike_precision", series, duration)
        if len(precision) and any(precision["counts"].iloc[0]):
            caption = (
                f"How closely a template's spikes recur in its repeats in {where}. The lines are "
                "the means after shifting the whole spike train, and after the widest jitter."
            )
            draw = partial(plot_spike_precision, tables, series=series, template_duration=duration)
            yield Panel("Repeats", f"spike-precision-{series}-{duration:g}s", caption, draw)
        modes = select_series_rows(tables, "vm_modes", series, duration)
        if len(modes) and len(modes["shares"].iloc[0]):
            caption = f"The distribution of the voltage in {series}, without its spikes."
            draw = partial(plot_voltages, {"vm_modes": modes})
            yield Panel("Repeats", f"voltages-{series}-{duration:g}s", caption, draw)

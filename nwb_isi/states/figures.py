"""Figures of states: when each held, and the LFP's spectrum in it.

Users reach them through `nwb_isi.plots`. `figures` chooses those that go into the report.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
import quantities as pq
from matplotlib.axes import Axes

from nwb_isi.aliases import Epochs, Signal, SpikeTrains
from nwb_isi.arguments import convert_to_unit, make_type_error
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.errors import AnalysisError
from nwb_isi.intervals.models.catalogue import MIXTURE
from nwb_isi.intervals.models.comparison import fit_gamma_mixture
from nwb_isi.intervals.models.mixture import GammaMixtureFit
from nwb_isi.plots.canvas import Canvas, Look, choose_time_window, get_time_scale
from nwb_isi.plots.chosen_rows import (
    has_rows,
    make_figure,
    require_table,
    select_matching_rows,
    wrap_as_results,
)
from nwb_isi.plots.chosen_units import MAX_COLOURS, Units, select_rows_of_units
from nwb_isi.plots.style import DASHES, MAX_VECTOR_POINTS, escape_label, label_state
from nwb_isi.recording.epoch_bounds import merge
from nwb_isi.recording.epochs import tabulate_states
from nwb_isi.spiketrains import as_trains
from nwb_isi.states.spectra import lfp_spectrum

_MAX_STATES = 12


def _convert_epochs(value: Epochs) -> Tables:
    """Return the results that hold `analysed_states`, from that table or from labelled epochs."""
    if isinstance(value, pd.DataFrame):
        return wrap_as_results(value, "analysed_states", ["start_time", "stop_time", "state"])
    return {"analysed_states": tabulate_states(value)}


def _convert_lfp(value: pd.DataFrame | Signal) -> Tables:
    """Return the results that hold `lfp_spectra`, from that table or from an LFP."""
    table = value if isinstance(value, pd.DataFrame) else lfp_spectrum(value)
    unit = value.units.dimensionality.string if hasattr(value, "sampling_rate") else "unit"
    return wrap_as_results(table, "lfp_spectra", ["frequencies", "power"], signal_unit=unit)


def _convert_mixtures(
    value: pd.DataFrame | GammaMixtureFit | list[GammaMixtureFit] | SpikeTrains,
) -> Tables:
    """Return the results that hold `isi_models`, from that table, mixture fits or spike trains."""
    if isinstance(value, pd.DataFrame):
        return wrap_as_results(value, "isi_models", ["best_model"])
    given = value if isinstance(value, list) else [value]
    fits = [fit for fit in given if isinstance(fit, GammaMixtureFit)]
    if len(fits) < len(given):
        fits = [fit_gamma_mixture(train, rng=0) for train in as_trains(value)]
    names = [f"mixture_{name}_{number}" for name in ("mean", "shape") for number in (1, 2)]
    table = pd.DataFrame([[*fit.means, *fit.shapes] for fit in fits], columns=names)
    return {"isi_models": table.assign(unit=table.index, state=ALL, best_model=MIXTURE)}


@make_figure(_convert_epochs)
def plot_hypnogram(
    results: Tables,
    *,
    states: Sequence[str] | None = None,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw when each state held, a state to a row: those that were given and those of the LFP.

    A row's label gives the percentage of the time shown that the state covers.

    Parameters
    ----------
    results : mapping of str to DataFrame, or neo.Epoch
        What `analyse`, `annotate` or `load_results` returns, or labelled epochs, such as those of
        `detect_states`.
    states : sequence of str, optional
        The states to draw, from the top. By default the twelve longest.
    start, stop : Quantity, optional
        The time to draw. By default from the first epoch to the last.
    time_unit : {"ms", "s", "min", "h"}, default "s"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.states.detect_states : Finds states in an LFP.

    Examples
    --------
    >>> import neo, quantities as pq
    >>> from nwb_isi import plots
    >>> epochs = neo.Epoch([0, 30] * pq.s, [30, 90] * pq.s, labels=["waking", "sleep"])
    >>> [label.get_text() for label in plots.plot_hypnogram(epochs).get_yticklabels()]
    ['waking (25%)', 'sleep (75%)']
    """
    rows, scale = _collect_epochs(results), get_time_scale(time_unit)
    if states is None:
        lengths = (rows["stop_time"] - rows["start_time"]).groupby(rows["state"], sort=False).sum()
        states = list(lengths.index[lengths.rank(method="first", ascending=False) <= _MAX_STATES])
    chosen = {state: select_matching_rows(rows, state=state) for state in _list_state_names(states)}
    begin, end = choose_time_window(start, stop, rows["start_time"].min(), rows["stop_time"].max())
    canvas, labels = Canvas(look), []
    for index, (state, epochs) in enumerate(chosen.items()):
        bounds = merge(epochs[["start_time", "stop_time"]].to_numpy(float), touching=True).clip(
            begin, end
        )
        bounds = bounds[bounds[:, 1] > bounds[:, 0]]
        bars = [(first * scale, (last - first) * scale) for first, last in bounds]
        colour, is_crowded = canvas.colour(index, state), len(bars) > MAX_VECTOR_POINTS
        # The outline keeps a short epoch in sight.
        line = canvas.width(0.2)
        canvas.ax.broken_barh(
            bars, (index - 0.4, 0.8), color=colour, lw=line, rasterized=is_crowded
        )
        percent = 100 * np.diff(bounds).sum() / (end - begin)
        decimals = 1 if 0 < percent < 1 else 0
        labels.append(f"{escape_label(state, 16)} ({percent:.{decimals}f}%)")
    canvas.ax.set(xlim=(begin * scale, end * scale))
    canvas.rows(labels)
    n_states = rows["state"].nunique()
    heading = f"{len(chosen)} of {n_states:,} states" if len(chosen) < n_states else ""
    return canvas.finish(heading, f"Time ({time_unit})", "")


@make_figure(_convert_lfp)
def plot_lfp_spectra(
    results: Tables,
    *,
    states: Sequence[str] | None = None,
    band: pq.Quantity | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the LFP's power spectrum in each state, on logarithmic axes.

    Parameters
    ----------
    results : mapping of str to DataFrame, DataFrame, or neo.AnalogSignal
        What `analyse`, `annotate` or `load_results` returns, the table of `lfp_spectrum`, or an
        LFP.
    states : sequence of str, optional
        The states to draw. By default the seven longest.
    band : Quantity, optional
        Two frequencies between which to shade, such as ``[1, 4] * pq.Hz``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If no state has a spectrum.

    See Also
    --------
    nwb_isi.states.lfp_spectrum : Computes the spectra.

    Examples
    --------
    >>> import neo, numpy as np, quantities as pq
    >>> from nwb_isi import plots
    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> lfp = neo.AnalogSignal(noise, units="mV", sampling_rate=100 * pq.Hz)
    >>> plots.plot_lfp_spectra(lfp, band=[6, 12] * pq.Hz).get_legend_handles_labels()[1]
    ['whole recording', '6 to 12 Hz']
    """
    rows = _select_spectra(results)
    if rows.empty:
        raise AnalysisError("No state has an LFP spectrum to draw. See lfp_spectra's status.")
    if states is None:
        states = list(rows.nlargest(MAX_COLOURS, "duration")["state"])
    chosen = [
        select_matching_rows(rows, state=state).iloc[0] for state in _list_state_names(states)
    ]
    edges = None if band is None else convert_to_unit(band, "Hz", "band")
    if edges is not None and edges.shape != (2,):
        raise make_type_error(band, "band", "Give two frequencies, such as [1, 4] * pq.Hz.")
    canvas = Canvas(look)
    for index, row in enumerate(chosen):
        colour, dashes = canvas.colour(index, row["state"]), DASHES[index % len(DASHES)]
        label = label_state(row["state"])
        canvas.line(row["frequencies"], row["power"], colour, linestyle=dashes, label=label)
    if edges is not None:
        label = f"{edges[0]:g} to {edges[1]:g} Hz"
        canvas.ax.axvspan(*edges, color=canvas.faint, alpha=0.6, lw=0, zorder=0, label=label)
    canvas.ax.set(xscale="log", yscale="log")
    unit = escape_label(chosen[0]["signal_unit"]).replace("uV", "µV")
    return canvas.finish("", "Frequency (Hz)", f"LFP power ({unit}²/Hz)")


@make_figure(_convert_mixtures)
def plot_mixture_components(
    results: Tables, *, state: str = ALL, units: Units = None, **look: Unpack[Look]
) -> Axes:
    """Draw the components of the gamma mixtures by frequency, over the LFP's spectrum.

    A component's frequency is one over its mean interval. Of stored results, only units whose best
    model is the mixture are drawn. The spectrum, where there is one, is linear and scaled to its
    peak.

    Parameters
    ----------
    results : mapping of str to DataFrame, GammaMixtureFit or a list of them, or spike trains
        What `analyse`, `annotate`, `load_results` or `fit_gamma_mixture` returns, or trains to fit.
    state : str, default "all"
        The state whose fits and spectrum are drawn. "all" is the whole recording.
    units : str or sequence, optional
        The units to draw: a condition such as ``"firing_rate > 1"``, rows of the Units table,
        names, or a truth value for each unit. By default all.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If the mixture is the best model of no unit.

    See Also
    --------
    nwb_isi.intervals.fit_gamma_mixture : Fits the two components.
    plot_lfp_spectra : The spectra alone.

    Examples
    --------
    >>> import neo, numpy as np
    >>> from nwb_isi import plots
    >>> rng = np.random.default_rng(0)
    >>> intervals = rng.gamma(8, rng.choice([0.001, 0.05], 500))  # bursts, and a 2.5 Hz rhythm
    >>> train = neo.SpikeTrain(intervals.cumsum(), units="s", t_stop=intervals.sum() + 1)
    >>> plots.plot_mixture_components(train).get_legend_handles_labels()[1]
    ['shorter intervals', 'longer intervals']
    """
    if _select_mixtures(results).empty:
        raise AnalysisError("There is nothing to draw: two gammas are the best model of no unit.")
    rows = select_rows_of_units(
        results, select_matching_rows(_select_mixtures(results), state=state), units
    )
    canvas = Canvas(look)
    for index, component in enumerate(("shorter", "longer")):
        x, y = 1 / rows[f"mixture_mean_{index + 1}"], rows[f"mixture_shape_{index + 1}"]
        canvas.points(
            x, y, index, component, zorder=2, among=2 * len(rows), label=f"{component} intervals"
        )
    canvas.ax.set(xscale="log", yscale="log")
    if has_rows(results, "lfp_spectra"):
        spectra = _select_spectra(results)
        for row in spectra[spectra["state"] == state].to_dict("records"):
            heights = 0.95 * row["power"] / np.max(row["power"])
            outline = np.c_[row["frequencies"], heights]
            outline = np.r_[[[outline[0, 0], 0]], outline, [[outline[-1, 0], 0]]]
            label, transform = "LFP power / its peak", canvas.ax.get_xaxis_transform()
            canvas.ax.fill(*outline.T, color=canvas.faint, lw=0, transform=transform, label=label)
    heading = f"{label_state(state)}, n = {len(rows):,}"
    return canvas.finish(heading, "Frequency, 1 / mean interval (Hz)", "Shape k of the component")


def _list_state_names(states: object) -> list[str]:
    """Return the argument `states` as a list, whether it is one name or several."""
    names = list(states) if isinstance(states, Iterable) else []
    if not names:
        raise make_type_error(states, "states", "Give the name of a state, or a list of names.")
    return [states] if isinstance(states, str) else names


def _collect_epochs(results: Tables) -> pd.DataFrame:
    """Return the states that were analysed, and then any others that the LFP showed."""
    if not has_rows(results, "brain_states"):
        return require_table(results, "analysed_states")
    if not has_rows(results, "analysed_states"):
        return results["brain_states"]
    given, detected = results["analysed_states"], results["brain_states"]
    return pd.concat([given, detected[~detected["state"].isin(given["state"])]], ignore_index=True)


def _select_spectra(results: Tables) -> pd.DataFrame:
    table = require_table(results, "lfp_spectra")
    return table[table["status"] == OK]


def _select_mixtures(results: Tables) -> pd.DataFrame:
    table = require_table(results, "isi_models")
    return table[table["best_model"] == MIXTURE]


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's hypnogram, LFP spectra, and mixture components in up to three states."""
    if has_rows(tables, "analysed_states") or has_rows(tables, "brain_states"):
        rows = _collect_epochs(tables)
        if (rows["stop_time"] > rows["start_time"]).any():
            caption = "When each state held, with its fraction of the time. States may overlap."
            yield Panel(
                "States", "hypnogram", caption, partial(plot_hypnogram, tables), is_wide=True
            )
    with_spectrum = (
        set(_select_spectra(tables)["state"]) if has_rows(tables, "lfp_spectra") else set()
    )
    if not with_spectrum:
        return
    yield Panel(
        "States",
        "lfp-spectra",
        "The power spectrum of the LFP over the whole recording, and in the longest states.",
        partial(plot_lfp_spectra, tables),
        tag="LFP spectra",
    )
    if not has_rows(tables, "isi_models"):
        return
    counts = _select_mixtures(tables)["state"].value_counts()
    chosen = [state for state in counts.index if state in with_spectrum]
    for state in sorted(chosen, key=lambda state: state == ALL)[:3]:
        yield Panel(
            "States",
            f"mixture-components-{state}",
            f"The two components of each unit that a mixture of gammas fits best ({counts[state]:,}"
            f" in the state {state}). A regular component at a peak of the LFP's spectrum "
            "suggests firing in that rhythm.",
            partial(plot_mixture_components, tables, state=state),
        )

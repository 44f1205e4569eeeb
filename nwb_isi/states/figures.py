"""Figures of states: when each held, and the LFP's spectrum in it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import quantities as pq
from matplotlib.axes import Axes

from nwb_isi.arguments import in_units, wrong_kind
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.errors import AnalysisError
from nwb_isi.intervals.models.catalogue import MIXTURE
from nwb_isi.intervals.models.comparison import fit_gamma_mixture
from nwb_isi.intervals.models.mixture import GammaMixtureFit
from nwb_isi.plots.canvas import Canvas, Look, per_second, window
from nwb_isi.plots.chosen_rows import figure_of, has, matching, one_table, stored
from nwb_isi.plots.chosen_units import MOST_COLOURS, Units, of_units
from nwb_isi.plots.style import DASHES, MOST_VECTOR_POINTS, literal, state_name
from nwb_isi.recording.epochs import states_table
from nwb_isi.recording.stretches import merge
from nwb_isi.spiketrains import as_trains
from nwb_isi.states.spectra import lfp_spectrum

_MOST_STATES = 12


def _of_epochs(value: Any) -> Tables:
    if isinstance(value, pd.DataFrame):
        return one_table(value, "analysed_states", ["start_time", "stop_time", "state"])
    return {"analysed_states": states_table(value)}


def _of_lfp(value: Any) -> Tables:
    table = value if isinstance(value, pd.DataFrame) else lfp_spectrum(value)
    unit = value.units.dimensionality.string if hasattr(value, "sampling_rate") else "unit"
    return one_table(table, "lfp_spectra", ["frequencies", "power"], signal_unit=unit)


def _of_mixtures(value: Any) -> Tables:
    if isinstance(value, pd.DataFrame):
        return one_table(value, "isi_models", ["best_model"])
    fits = value if isinstance(value, list) else [value]
    if not all(isinstance(fit, GammaMixtureFit) for fit in fits):
        fits = [fit_gamma_mixture(train, rng=0) for train in as_trains(value)]
    names = [f"mixture_{name}_{number}" for name in ("mean", "shape") for number in (1, 2)]
    table = pd.DataFrame([[*fit.means, *fit.shapes] for fit in fits], columns=names)
    return {"isi_models": table.assign(unit=table.index, state=ALL, best_model=MIXTURE)}


@figure_of(_of_epochs)
def plot_hypnogram(
    results: Any,
    *,
    states: Sequence[str] | None = None,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    time_unit: str = "s",
    **look: Unpack[Look],
) -> Axes:
    """Draw when each state held, a state to a row: those that were given and those of the LFP.

    In place of the results, it takes a `neo.Epoch`, such as that of `detect_states`.

    By default the twelve longest `states` are drawn. Each has its share of the time that is shown.
    """
    rows, scale = _epochs(results), per_second(time_unit)
    if states is None:
        lengths = (rows["stop_time"] - rows["start_time"]).groupby(rows["state"], sort=False).sum()
        states = list(lengths.index[lengths.rank(method="first", ascending=False) <= _MOST_STATES])
    chosen = {state: matching(rows, state=state) for state in _names(states)}
    begin, end = window(start, stop, rows["start_time"].min(), rows["stop_time"].max())
    canvas, labels = Canvas(look), []
    for place, (state, own) in enumerate(chosen.items()):
        bounds = merge(own[["start_time", "stop_time"]].to_numpy(float), touching=True).clip(
            begin, end
        )
        bounds = bounds[bounds[:, 1] > bounds[:, 0]]
        bars = [(first * scale, (last - first) * scale) for first, last in bounds]
        colour, many = canvas.colour(place, state), len(bars) > MOST_VECTOR_POINTS
        # The outline keeps a short epoch in sight.
        line = canvas.width(0.2)
        canvas.ax.broken_barh(bars, (place - 0.4, 0.8), color=colour, lw=line, rasterized=many)
        share = 100 * np.diff(bounds).sum() / (end - begin)
        labels.append(f"{literal(state, 16)} ({share:.{int(0 < share < 1)}f}%)")
    canvas.ax.set(xlim=(begin * scale, end * scale))
    canvas.rows(labels)
    n_states = rows["state"].nunique()
    heading = f"{len(chosen)} of {n_states:,} states" * (len(chosen) < n_states)
    return canvas.finish(heading, f"Time ({time_unit})", "")


@figure_of(_of_lfp)
def plot_lfp_spectra(
    results: Any,
    *,
    states: Sequence[str] | None = None,
    band: pq.Quantity | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the LFP's power spectrum in each state; by default, in the seven longest.

    In place of the results, it takes an LFP, or the table of `lfp_spectrum`.

    `band` is a pair of frequencies to shade, such as ``[1, 4] * pq.Hz``.
    """
    rows = _spectra(results)
    if rows.empty:
        raise AnalysisError("No state has an LFP spectrum to draw. See lfp_spectra's status.")
    if states is None:
        states = list(rows.nlargest(MOST_COLOURS, "duration")["state"])
    chosen = [matching(rows, state=state).iloc[0] for state in _names(states)]
    edges = None if band is None else in_units(band, "Hz", "band")
    if edges is not None and edges.shape != (2,):
        raise wrong_kind(band, "band", "Give two frequencies, such as [1, 4] * pq.Hz.")
    canvas = Canvas(look)
    for place, row in enumerate(chosen):
        colour, dashes = canvas.colour(place, row["state"]), DASHES[place % len(DASHES)]
        label = state_name(row["state"])
        canvas.line(row["frequencies"], row["power"], colour, linestyle=dashes, label=label)
    if edges is not None:
        label = f"{edges[0]:g} to {edges[1]:g} Hz"
        canvas.ax.axvspan(*edges, color=canvas.faint, alpha=0.6, lw=0, zorder=0, label=label)
    canvas.ax.set(xscale="log", yscale="log")
    unit = literal(chosen[0]["signal_unit"]).replace("uV", "µV")
    return canvas.finish("", "Frequency (Hz)", f"LFP power ({unit}²/Hz)")


@figure_of(_of_mixtures)
def plot_mixture_components(
    results: Any, *, state: str = ALL, units: Units = None, **look: Unpack[Look]
) -> Axes:
    """Draw the components of the gamma mixtures by frequency, over the LFP's spectrum.

    In place of the results, it takes the fit of `fit_gamma_mixture`, a list of them, or trains.

    A component's frequency is one over its mean interval. Only units whose best model is the
    mixture are drawn. The spectrum, where there is one, is linear and scaled to its peak.
    """
    if _mixtures(results).empty:
        raise AnalysisError("There is nothing to draw: two gammas are the best model of no unit.")
    rows = of_units(results, matching(_mixtures(results), state=state), units)
    canvas = Canvas(look)
    for place, which in enumerate(("shorter", "longer")):
        x, y = 1 / rows[f"mixture_mean_{place + 1}"], rows[f"mixture_shape_{place + 1}"]
        canvas.points(x, y, place, which, zorder=2, among=2 * len(rows), label=f"{which} intervals")
    canvas.ax.set(xscale="log", yscale="log")
    if has(results, "lfp_spectra"):
        found = _spectra(results)
        for row in found[found["state"] == state].to_dict("records"):
            heights = 0.95 * row["power"] / np.max(row["power"])
            outline = np.c_[row["frequencies"], heights]
            outline = np.r_[[[outline[0, 0], 0]], outline, [[outline[-1, 0], 0]]]
            label, transform = "LFP power / its peak", canvas.ax.get_xaxis_transform()
            canvas.ax.fill(*outline.T, color=canvas.faint, lw=0, transform=transform, label=label)
    heading = f"{state_name(state)}, n = {len(rows):,}"
    return canvas.finish(heading, "Frequency, 1 / mean interval (Hz)", "Shape k of the component")


def _names(states: Any) -> list[str]:
    names = list(states) if isinstance(states, Iterable) else []
    if not names:
        raise wrong_kind(states, "states", "Give the name of a state, or a list of names.")
    return [states] if isinstance(states, str) else names


def _epochs(results: Tables) -> pd.DataFrame:
    """Return the states that were analysed, and then any others that the LFP showed."""
    if not has(results, "brain_states"):
        return stored(results, "analysed_states")
    if not has(results, "analysed_states"):
        return results["brain_states"]
    given, found = results["analysed_states"], results["brain_states"]
    return pd.concat([given, found[~found["state"].isin(given["state"])]], ignore_index=True)


def _spectra(results: Tables) -> pd.DataFrame:
    table = stored(results, "lfp_spectra")
    return table[table["status"] == OK]


def _mixtures(results: Tables) -> pd.DataFrame:
    table = stored(results, "isi_models")
    return table[table["best_model"] == MIXTURE]


def figures(tables: Tables) -> Iterator[Panel]:
    if has(tables, "analysed_states") or has(tables, "brain_states"):
        rows = _epochs(tables)
        if (rows["stop_time"] > rows["start_time"]).any():
            caption = "When each state held, with its share of the time. States may overlap."
            yield Panel(
                "States", "hypnogram", caption, partial(plot_hypnogram, tables), is_wide=True
            )
    with_spectrum = set(_spectra(tables)["state"]) if has(tables, "lfp_spectra") else set()
    if not with_spectrum:
        return
    yield Panel(
        "States",
        "lfp-spectra",
        "The power spectrum of the LFP over the whole recording, and in the longest states.",
        partial(plot_lfp_spectra, tables),
        tag="LFP spectra",
    )
    if not has(tables, "isi_models"):
        return
    counts = _mixtures(tables)["state"].value_counts()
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

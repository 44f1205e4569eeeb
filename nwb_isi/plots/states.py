"""Figures of states: how a measure holds between two, and the LFP's spectrum in each."""

from collections.abc import Iterable, Sequence, Sized
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.arguments import wrong_kind
from nwb_isi.columns import ALL, OK
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.intervals.models.catalogue import MIXTURE
from nwb_isi.plots.chosen_rows import analysed, has, matching, require_column, stored
from nwb_isi.plots.legends import legend_above, measure_label, plain_ticks
from nwb_isi.plots.panels import Tables
from nwb_isi.plots.style import (
    COLOURS,
    GREY,
    LIGHT_GREY,
    MARKERS,
    MOST_VECTOR_POINTS,
    axes_of,
    literal,
)


def plot_between_states(
    results: Tables,
    *,
    states: Sequence[str] | None = None,
    column: str = "gamma_shape",
    ax: Axes | None = None,
) -> Axes:
    """Draw each unit's gamma shape k, or another column, in one state against another.

    By default the two `states` are those with the most analysed units. Units flagged
    `short_epochs` in either state have a marker of their own.
    """
    rows = analysed(results)
    require_column(rows.select_dtypes("number"), column)
    if states is None:
        states = list(rows["state"][rows["state"] != ALL].value_counts().index[:2])
        if len(states) < 2:
            raise AnalysisError("Fewer than two states have analysed units. Pass --states.")
    if isinstance(states, str) or not isinstance(states, Sized) or len(states) != 2:
        raise ArgumentError(f"states must be two names, not {states!r}.")
    unit = "pooled_unit" if "pooled_unit" in rows else "unit"
    values = [matching(rows, state=state).set_index(unit)[column] for state in states]
    paired = pd.concat(values, axis=1).dropna()
    pairs = paired.to_numpy()
    if not len(pairs):
        raise AnalysisError(f"No unit has a {column} in both {states[0]!r} and {states[1]!r}.")
    ax = axes_of(ax)
    many = len(pairs) > MOST_VECTOR_POINTS
    is_cut = paired.index.isin(rows.loc[rows["short_epochs"] & rows["state"].isin(states), unit])
    for i, (name, chosen) in enumerate((("units", ~is_cut), ("short epochs raise k", is_cut))):
        if chosen.any():
            x, y = pairs[chosen].T
            label = f"{name} (n = {len(x):,})"
            ax.scatter(
                x,
                y,
                14,
                COLOURS[i],
                marker=MARKERS[i],
                alpha=0.6,
                lw=0,
                rasterized=many,
                label=label,
            )
    ends = [pairs.min(), pairs.max()]
    ax.plot(ends, ends, color=GREY, lw=0.8, label="no change")
    if 0 < 10 * ends[0] < ends[1]:
        ax.set(xscale="log", yscale="log")
        plain_ticks(ax.xaxis)
        plain_ticks(ax.yaxis)
    ax.set_xlabel(f"{measure_label(column)} in {literal(states[0])}")
    ax.set_ylabel(f"{measure_label(column)}\nin {literal(states[1])}")
    legend_above(ax)
    return ax


def plot_lfp_spectra(
    results: Tables, *, states: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the LFP's power spectrum in each state; by default, in the seven longest."""
    rows = spectra(results)
    if states is None:
        states = list(rows.nlargest(len(COLOURS), "duration")["state"])
    if not isinstance(states, Iterable):
        raise wrong_kind(states, "states", "Give the name of a state, or a list of names.")
    names = [states] if isinstance(states, str) else states
    chosen = [matching(rows, state=state).iloc[0] for state in names]
    if not chosen:
        raise AnalysisError("No state has an LFP spectrum to draw. See lfp_spectra's status.")
    ax = axes_of(ax)
    for row, colour, style in zip(chosen, cycle(COLOURS), cycle(("-", "--", "-.", ":"))):
        label = literal(row["state"], 16)
        ax.loglog(row["frequencies"], row["power"], color=colour, ls=style, lw=1, label=label)
    ax.set(xlabel="Frequency (Hz)", ylabel=f"LFP power ({literal(chosen[0]['signal_unit'])}²/Hz)")
    plain_ticks(ax.xaxis)
    legend_above(ax, columns=3)
    return ax


def plot_mixture_components(results: Tables, *, state: str = ALL, ax: Axes | None = None) -> Axes:
    """Draw the components of the gamma mixtures by frequency, over the LFP's spectrum.

    A component's frequency is one over its mean interval. Only units whose best model is the
    mixture are drawn. The spectrum, where there is one, is linear and scaled to its peak.
    """
    rows = matching(mixtures(results), state=state)
    ax = axes_of(ax)
    for i, which in enumerate(("shorter", "longer")):
        ax.scatter(
            1 / rows[f"mixture_mean_{i + 1}"],
            rows[f"mixture_shape_{i + 1}"],
            14,
            COLOURS[i],
            marker=MARKERS[i],
            alpha=0.7,
            lw=0,
            zorder=2,
            rasterized=2 * len(rows) > MOST_VECTOR_POINTS,
            label=f"{which} intervals",
        )
    ax.set(xscale="log", yscale="log")
    ax.set(xlabel="Frequency, 1 / mean interval (Hz)", ylabel="Shape k of the component")
    if has(results, "lfp_spectra"):
        found = spectra(results)
        for row in found[found["state"] == state].to_dict("records"):
            heights = 0.95 * row["power"] / np.max(row["power"])
            outline = np.c_[row["frequencies"], heights]
            outline = np.r_[[[outline[0, 0], 0]], outline, [[outline[-1, 0], 0]]]
            label = "LFP power / its peak"
            transform = ax.get_xaxis_transform()
            ax.fill(*outline.T, color=LIGHT_GREY, lw=0, transform=transform, label=label)
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    legend_above(ax)
    return ax


def spectra(results: Tables) -> pd.DataFrame:
    table = stored(results, "lfp_spectra")
    return table[table["status"] == OK]


def mixtures(results: Tables) -> pd.DataFrame:
    table = stored(results, "isi_models")
    return table[table["best_model"] == MIXTURE]

"""Figures of waveform classes and of responses to events."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from nwb_isi.cells.tables import INTERNEURON, PYRAMIDAL, UNCLASSIFIED
from nwb_isi.columns import ALL
from nwb_isi.errors import AnalysisError
from nwb_isi.plots.chosen_rows import drawable, has, matching, of_unit, stored
from nwb_isi.plots.legends import legend_above, plain_ticks
from nwb_isi.plots.panels import Tables
from nwb_isi.plots.style import COLOURS, GREY, LIGHT_GREY, MOST_VECTOR_POINTS, axes_of, literal

_LOOKS = {
    PYRAMIDAL: (COLOURS[0], "^", "-"),
    INTERNEURON: (COLOURS[1], "o", "--"),
    UNCLASSIFIED: (GREY, "s", ":"),
}
MOST_WAVEFORMS = 50


def plot_cell_classes(results: Tables, *, ax: Axes | None = None) -> Axes:
    """Draw each unit's firing rate against its trough-to-peak time, marked by putative class.

    Parameters
    ----------
    results : mapping of str to DataFrame
        What `annotate`, `load_results` or `compare` returns.
    ax : Axes, optional
        Where to draw; by default a new figure.
    """
    cells = measured_cells(results)
    if cells.empty:
        raise AnalysisError("No unit has both a firing rate and a waveform width to draw.")
    ax = axes_of(ax)
    for name, (colour, marker, _) in _LOOKS.items():
        own = cells[cells["cell_class"] == name]
        if len(own):
            ax.scatter(
                1000 * own["trough_to_peak"],
                own["firing_rate"],
                s=18 if len(cells) < 200 else 8,
                color=colour,
                marker=marker,
                alpha=0.8,
                linewidths=0,
                label=f"{name} (n = {len(own):,})",
                rasterized=len(cells) > MOST_VECTOR_POINTS,
            )
    ax.set(yscale="log", xlabel="Trough to peak (ms)", ylabel="Firing rate (Hz)")
    plain_ticks(ax.yaxis)
    legend_above(ax)
    return ax


def plot_waveforms(results: Tables, *, ax: Axes | None = None) -> Axes:
    """Draw the mean waveforms of up to 50 units of each putative class, aligned on their troughs.

    Parameters
    ----------
    results : mapping of str to DataFrame
        What `annotate` or `load_results` returns.
    ax : Axes, optional
        Where to draw; by default a new figure.
    """
    cells = drawable(stored(results, "cell_properties"), "waveform")
    ax = axes_of(ax)
    for name, (colour, _, dashes) in _LOOKS.items():
        own = cells[cells["cell_class"] == name]
        if own.empty:
            continue
        shown = own.iloc[np.linspace(0, len(own) - 1, min(len(own), MOST_WAVEFORMS)).astype(int)]
        lines = []
        for waveform, duration in zip(shown["waveform"], shown["waveform_duration"], strict=True):
            times = np.linspace(0, 1000 * duration, len(waveform))
            lines.append(np.column_stack([times - times[np.argmin(waveform)], waveform]))
        count = f"{len(shown)} of " * (len(shown) < len(own)) + f"{len(own):,}"
        look = {"colors": colour, "linestyles": dashes, "linewidths": 0.9, "alpha": 0.6}
        ax.add_collection(LineCollection(lines, label=f"{name} ({count})", **look))  # type: ignore[arg-type]
    ax.autoscale_view()
    ax.set(xlabel="Time from the trough (ms)", ylabel="Voltage / largest excursion")
    legend_above(ax)
    return ax


def plot_raster(
    results: Tables,
    *,
    unit: int | str | None = None,
    event: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one unit's spikes around the first events of one kind, a trial to a row.

    Parameters
    ----------
    results : mapping of str to DataFrame
        What `annotate` or `load_results` returns.
    unit : int or str, optional
        A row of the Units table, or a unit's name. By default the unit with the smallest p-value.
    event : str, optional
        The name of the events. By default those with the smallest p-value.
    ax : Axes, optional
        Where to draw; by default a new figure.
    """
    row = _response(results, unit, event, "raster_counts")
    n_trials = len(row["raster_counts"])
    trials = np.repeat(np.arange(1, n_trials + 1), np.asarray(row["raster_counts"], int))
    ax = axes_of(ax)
    ax.vlines(row["raster_offsets"], trials - 0.4, trials + 0.4, color=COLOURS[0], linewidth=0.8)
    ax.set(ylim=(n_trials + 0.5, 0.5), ylabel=f"Trial (first {n_trials} of {row['n_events']:,})")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _around_event(ax, row)


def plot_event_histogram(
    results: Tables,
    *,
    unit: int | str | None = None,
    event: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one unit's firing rate around all events of one kind, with its baseline.

    The parameters are those of `plot_raster`.
    """
    row = _response(results, unit, event, "rates")
    ax = axes_of(ax)
    edges = row["bin_start"] + row["bin_size"] * np.arange(len(row["rates"]) + 1)
    label = f"mean of {row['n_events']:,} trials"
    ax.stairs(row["rates"], edges, fill=True, color=LIGHT_GREY, label=label)
    ax.axhline(row["baseline_rate"], color=COLOURS[0], linestyle=":", label="baseline")
    ax.set_ylabel("Firing rate (Hz)")
    return _around_event(ax, row)


def measured_cells(results: Tables) -> pd.DataFrame:
    """Return a row for each unit that has a width and fires."""
    if has(results, "cell_properties"):
        cells = results["cell_properties"]
    elif has(results, "units") and "trough_to_peak" in results["units"]:
        cells = results["units"][results["units"]["state"] == ALL]
    else:
        return pd.DataFrame()
    return cells[cells["trough_to_peak"].notna() & (cells["firing_rate"] > 0)]


def _response(results: Tables, unit: int | str | None, event: str | None, needed: str) -> pd.Series:
    rows = of_unit(matching(stored(results, "event_responses"), event=event), unit)
    return drawable(rows, needed).sort_values("p_value", kind="stable").iloc[0]


def _around_event(ax: Axes, row: pd.Series) -> Axes:
    ax.axvline(0, color=COLOURS[1], linestyle="--", linewidth=1, label=literal(row["event"], 18))
    ax.set_xlim(row["bin_start"], row["bin_start"] + row["bin_size"] * len(row["rates"]))
    ax.set_xlabel("Time from the event (s)")
    verdict = f": {row['response_class']}" if row["response_class"] else ""
    legend_above(ax, f"Unit {literal(row['unit_name'])}{verdict}", columns=3)
    return ax

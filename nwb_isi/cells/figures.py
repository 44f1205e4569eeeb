"""Figures of waveforms, autocorrelograms and the classes that rest on them."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from nwb_isi.cells.autocorrelograms import NARROW_LAGS, WIDE_LAGS, Autocorrelogram, autocorrelogram
from nwb_isi.cells.properties import cell_properties
from nwb_isi.cells.tables import INTERNEURON, PYRAMIDAL, UNCLASSIFIED
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.errors import AnalysisError
from nwb_isi.plots.canvas import Canvas, Look, per_second
from nwb_isi.plots.chosen_rows import (
    drawable,
    figure_of,
    filled,
    has,
    missing,
    of_unit,
    one_table,
    stored,
)
from nwb_isi.plots.chosen_units import Units, of_units
from nwb_isi.plots.style import literal

_LOOKS = {PYRAMIDAL: ("^", "-"), INTERNEURON: ("o", "--"), UNCLASSIFIED: ("s", ":")}
MOST_WAVEFORMS = 50


def _of_cells(value: Any) -> Tables:
    table = value if isinstance(value, pd.DataFrame) else cell_properties(value)
    return one_table(table, "cell_properties", ["cell_class"])


def _of_autocorrelogram(value: Any) -> Tables:
    found = value if isinstance(value, Autocorrelogram) else autocorrelogram(value)
    if not len(found.narrow_rates):
        raise AnalysisError(f"There is nothing to draw: {found.status.rstrip('.')}.")
    row = vars(found) | {"unit": 0, "unit_name": getattr(value, "name", None) or ""}
    return {"autocorrelograms": pd.DataFrame([row])}


@figure_of(_of_cells)
def plot_cell_classes(
    results: Any, *, units: Units = None, time_unit: str = "ms", **look: Unpack[Look]
) -> Axes:
    """Draw each unit's firing rate against its trough-to-peak time, marked by putative class.

    In place of the results, it takes spike trains, or the table of `cell_properties`.
    """
    cells, scale = measured_cells(results), per_second(time_unit)
    if cells.empty and not has(results, "cell_properties"):
        raise missing(results, "cell_properties")
    if cells.empty:
        raise AnalysisError("No unit has both a firing rate and a waveform width to draw.")
    cells = of_units(results, cells, units)
    canvas = Canvas(look)
    for place, (name, (marker, _)) in enumerate(_LOOKS.items()):
        if len(own := cells[cells["cell_class"] == name]):
            x, y, label = (
                scale * own["trough_to_peak"],
                own["firing_rate"],
                f"{name} (n = {len(own):,})",
            )
            canvas.points(x, y, place, name, among=len(cells), marker=marker, label=label)
    canvas.ax.set_yscale("log")
    return canvas.finish("", f"Trough to peak ({time_unit})", "Firing rate (Hz)")


@figure_of(_of_cells)
def plot_waveforms(
    results: Any, *, units: Units = None, time_unit: str = "ms", **look: Unpack[Look]
) -> Axes:
    """Draw the mean waveforms of up to 50 units of each putative class, aligned on their troughs.

    In place of the results, it takes spike trains, or the table of `cell_properties`.
    """
    cells = drawable(of_units(results, stored(results, "cell_properties"), units), "waveform")
    scale, canvas = per_second(time_unit), Canvas(look)
    for place, (name, (_, dashes)) in enumerate(_LOOKS.items()):
        own = cells[cells["cell_class"] == name]
        if own.empty:
            continue
        shown = own.iloc[np.linspace(0, len(own) - 1, min(len(own), MOST_WAVEFORMS)).astype(int)]
        lines = []
        for waveform, duration in zip(shown["waveform"], shown["waveform_duration"], strict=True):
            times = np.linspace(0, scale * duration, len(waveform))
            lines.append(np.column_stack([times - times[np.argmin(waveform)], waveform]))
        count = f"{len(shown)} of " * (len(shown) < len(own)) + f"{len(own):,}"
        drawn = LineCollection(lines, label=f"{name} (n = {count})", linestyles=dashes, alpha=0.6)
        drawn.set(color=canvas.colour(place, name), linewidth=canvas.width(0.8))
        canvas.ax.add_collection(drawn)
    canvas.ax.autoscale_view()
    return canvas.finish("", f"Time from the trough ({time_unit})", "Voltage / largest excursion")


@figure_of(_of_autocorrelogram)
def plot_autocorrelogram(
    results: Any,
    *,
    unit: int | str | None = None,
    wide: bool = False,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw a unit's firing rate at each lag from its spikes, with the fit that its class rests on.

    In place of the results, it takes a spike train, or what `autocorrelogram` returns.

    `unit` is a row of the Units table or a name; by default the one with the highest mean.
    The lags reach 50 ms, or with `wide` 500 ms.
    """
    rows, scale = of_unit(stored(results, "autocorrelograms"), unit), per_second(time_unit)
    row = rows.iloc[np.argmax([np.nansum(rates) for rates in rows["narrow_rates"]])]
    rates = np.asarray(row["wide_rates" if wide else "narrow_rates"], float)
    lags = scale * np.array(WIDE_LAGS if wide else NARROW_LAGS)
    canvas, edges = Canvas(look), np.r_[lags, lags[-1] + lags[0]] - lags[0] / 2
    colour, mirrored = (
        canvas.neutral("rate", canvas.tint(canvas.ink, 0.35)),
        np.r_[rates[::-1], 0, rates],
    )
    canvas.ax.stairs(
        np.nan_to_num(mirrored), np.r_[-edges[::-1], edges], fill=True, color=colour, lw=0
    )
    if len(fit := row["fit_rates"]) and not wide:
        x, y = np.r_[-lags[::-1], 0, lags], np.r_[fit[::-1], np.nan, fit]
        canvas.line(x, y, canvas.colour(0, "fit"), 1.2, label="fit")
    canvas.ax.set(xlim=(-edges[-1], edges[-1]), ylim=(0, None))
    heading = f"unit {literal(row['unit_name'], 18)}" if row["unit_name"] else ""
    return canvas.finish(heading, f"Lag ({time_unit})", "Firing rate (Hz)")


def measured_cells(results: Tables) -> pd.DataFrame:
    """Return a row for each unit that has a width and fires."""
    if has(results, "cell_properties"):
        cells = results["cell_properties"]
    elif has(results, "units") and "trough_to_peak" in results["units"]:
        cells = results["units"][results["units"]["state"] == ALL]
    else:
        return pd.DataFrame()
    return cells[cells["trough_to_peak"].notna() & (cells["firing_rate"] > 0)]


def figures(tables: Tables) -> Iterator[Panel]:
    if len(measured_cells(tables)):
        caption = "Firing rate against spike width, by putative class, for units with a waveform."
        yield Panel(
            "Cells", "cell-classes", caption, partial(plot_cell_classes, tables), tag="cell classes"
        )
    if has(tables, "cell_properties") and len(filled(tables["cell_properties"], "waveform")):
        caption = "Mean waveforms by putative class, scaled alike and aligned on their troughs."
        yield Panel("Cells", "waveforms", caption, partial(plot_waveforms, tables))

"""Figures of waveforms, autocorrelograms and the classes that rest on them.

Users reach them through `nwb_isi.plots`. `figures` chooses those that go into the report.
"""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from nwb_isi.aliases import SpikeTrains
from nwb_isi.cells.autocorrelograms import Autocorrelogram, autocorrelogram
from nwb_isi.cells.properties import cell_properties
from nwb_isi.cells.tables import INTERNEURON, NARROW_LAGS, PYRAMIDAL, UNCLASSIFIED, WIDE_LAGS
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.errors import AnalysisError
from nwb_isi.plots.canvas import Canvas, Look, get_time_scale
from nwb_isi.plots.chosen_rows import (
    explain_missing_table,
    has_rows,
    make_figure,
    require_drawable_rows,
    require_table,
    select_filled_rows,
    select_unit_rows,
    wrap_as_results,
)
from nwb_isi.plots.chosen_units import Units, select_rows_of_units
from nwb_isi.plots.style import escape_label

_MARKER_AND_DASHES = {PYRAMIDAL: ("^", "-"), INTERNEURON: ("o", "--"), UNCLASSIFIED: ("s", ":")}
MAX_WAVEFORMS = 50


def _convert_cells(value: pd.DataFrame | SpikeTrains) -> Tables:
    """Return the results that hold `cell_properties`, from that table or from spike trains."""
    table = value if isinstance(value, pd.DataFrame) else cell_properties(value)
    return wrap_as_results(table, "cell_properties", ["cell_class"])


def _convert_autocorrelogram(value: Autocorrelogram | SpikeTrains) -> Tables:
    """Return the results that hold one autocorrelogram, from that or from a spike train."""
    acg = value if isinstance(value, Autocorrelogram) else autocorrelogram(value)
    if not len(acg.narrow_rates):
        raise AnalysisError(f"There is nothing to draw: {acg.status.rstrip('.')}.")
    row = vars(acg) | {"unit": 0, "unit_name": getattr(value, "name", None) or ""}
    return {"autocorrelograms": pd.DataFrame([row])}


@make_figure(_convert_cells)
def plot_cell_classes(
    results: Tables, *, units: Units = None, time_unit: str = "ms", **look: Unpack[Look]
) -> Axes:
    """Draw each unit's firing rate against its trough-to-peak time, marked by putative class.

    Parameters
    ----------
    results : mapping of str to DataFrame, DataFrame, or spike trains
        What `analyse`, `annotate`, `load_results` or `compare` returns, the table of
        `cell_properties`, or spike trains that have waveforms.
    units : str or sequence, optional
        The units to draw: a condition such as ``"firing_rate > 1"``, rows of the Units table,
        names, or a truth value for each unit. By default all.
    time_unit : {"ms", "s", "min", "h"}, default "ms"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If no unit has both a firing rate and a waveform width.

    See Also
    --------
    nwb_isi.cell_properties : Measures the widths and classes the cells.
    plot_waveforms : The waveforms of each class.

    Examples
    --------
    >>> import neo, numpy as np
    >>> from nwb_isi import plots
    >>> samples = np.arange(48.0)
    >>> shape = np.exp(-((samples - 28) ** 2) / 18) / 3 - np.exp(-((samples - 12) ** 2) / 8)
    >>> train = neo.SpikeTrain(np.arange(60.0), units="s", t_stop=60)
    >>> train.annotate(waveform_mean=shape, waveform_rate=32_000)
    >>> plots.plot_cell_classes(train).get_legend_handles_labels()[1]
    ['pyramidal (n = 1)']
    """
    cells, scale = _select_measured_cells(results), get_time_scale(time_unit)
    if cells.empty and not has_rows(results, "cell_properties"):
        raise explain_missing_table(results, "cell_properties")
    if cells.empty:
        raise AnalysisError("No unit has both a firing rate and a waveform width to draw.")
    cells = select_rows_of_units(results, cells, units)
    canvas = Canvas(look)
    for index, (name, (marker, _)) in enumerate(_MARKER_AND_DASHES.items()):
        if len(members := cells[cells["cell_class"] == name]):
            x, y = scale * members["trough_to_peak"], members["firing_rate"]
            label = f"{name} (n = {len(members):,})"
            canvas.points(x, y, index, name, among=len(cells), marker=marker, label=label)
    canvas.ax.set_yscale("log")
    return canvas.finish("", f"Trough to peak ({time_unit})", "Firing rate (Hz)")


@make_figure(_convert_cells)
def plot_waveforms(
    results: Tables, *, units: Units = None, time_unit: str = "ms", **look: Unpack[Look]
) -> Axes:
    """Draw the mean waveforms of up to 50 units of each putative class, aligned on their troughs.

    Parameters
    ----------
    results : mapping of str to DataFrame, DataFrame, or spike trains
        What `analyse`, `annotate` or `load_results` returns, the table of `cell_properties`, or
        spike trains that have waveforms.
    units : str or sequence, optional
        The units to draw: a condition such as ``"firing_rate > 1"``, rows of the Units table,
        names, or a truth value for each unit. By default all.
    time_unit : {"ms", "s", "min", "h"}, default "ms"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If no unit has a waveform.

    See Also
    --------
    nwb_isi.cell_properties : Measures the widths and classes the cells.
    plot_cell_classes : Firing rate against width.

    Examples
    --------
    >>> import neo, numpy as np
    >>> from nwb_isi import plots
    >>> samples = np.arange(48.0)
    >>> shape = np.exp(-((samples - 28) ** 2) / 18) / 3 - np.exp(-((samples - 12) ** 2) / 8)
    >>> train = neo.SpikeTrain(np.arange(60.0), units="s", t_stop=60)
    >>> train.annotate(waveform_mean=shape, waveform_rate=32_000)
    >>> plots.plot_waveforms(train).get_xlabel()
    'Time from the trough (ms)'
    """
    cells = require_drawable_rows(
        select_rows_of_units(results, require_table(results, "cell_properties"), units), "waveform"
    )
    scale, canvas = get_time_scale(time_unit), Canvas(look)
    for index, (name, (_, dashes)) in enumerate(_MARKER_AND_DASHES.items()):
        members = cells[cells["cell_class"] == name]
        if members.empty:
            continue
        shown = members.iloc[
            np.linspace(0, len(members) - 1, min(len(members), MAX_WAVEFORMS)).astype(int)
        ]
        lines = []
        for waveform, duration in zip(shown["waveform"], shown["waveform_duration"], strict=True):
            times = np.linspace(0, scale * duration, len(waveform))
            lines.append(np.column_stack([times - times[np.argmin(waveform)], waveform]))
        count = f"{len(members):,}"
        if len(shown) < len(members):
            count = f"{len(shown)} of {count}"
        drawn = LineCollection(lines, label=f"{name} (n = {count})", linestyles=dashes, alpha=0.6)
        drawn.set(color=canvas.colour(index, name), linewidth=canvas.width(0.8))
        canvas.ax.add_collection(drawn)
    canvas.ax.autoscale_view()
    return canvas.finish("", f"Time from the trough ({time_unit})", "Voltage / largest excursion")


@make_figure(_convert_autocorrelogram)
def plot_autocorrelogram(
    results: Tables,
    *,
    unit: int | str | None = None,
    wide: bool = False,
    time_unit: str = "ms",
    **look: Unpack[Look],
) -> Axes:
    """Draw a unit's firing rate at each lag from its spikes, with the fit that its class rests on.

    Parameters
    ----------
    results : mapping of str to DataFrame, Autocorrelogram, or neo.SpikeTrain
        What `analyse`, `annotate`, `load_results` or `autocorrelogram` returns, or one spike train.
    unit : int or str, optional
        A row of the Units table, or a unit's name. By default the unit whose autocorrelogram has
        the highest mean within 50 ms.
    wide : bool, default False
        Draw lags up to 500 ms, without the fit, and not up to 50 ms.
    time_unit : {"ms", "s", "min", "h"}, default "ms"
        The unit of the time axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.cells.autocorrelogram : Computes the rates and the fit.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import plots, simulate
    >>> train = simulate.population(duration=60 * pq.s, rng=0).segments[0].spiketrains[0]
    >>> axes = plots.plot_autocorrelogram(train, wide=True)
    >>> axes.get_xlabel(), round(axes.get_xlim()[1], -1).item()
    ('Lag (ms)', 500.0)
    """
    rows, scale = (
        select_unit_rows(require_table(results, "autocorrelograms"), unit),
        get_time_scale(time_unit),
    )
    row = rows.iloc[np.argmax([np.nansum(rates) for rates in rows["narrow_rates"]])]
    rates = np.asarray(row["wide_rates" if wide else "narrow_rates"], float)
    lags = scale * np.array(WIDE_LAGS if wide else NARROW_LAGS)
    canvas, edges = Canvas(look), np.r_[lags, lags[-1] + lags[0]] - lags[0] / 2
    colour = canvas.neutral("rate", canvas.tint(canvas.ink, 0.35))
    mirrored = np.r_[rates[::-1], 0, rates]
    canvas.ax.stairs(
        np.nan_to_num(mirrored), np.r_[-edges[::-1], edges], fill=True, color=colour, lw=0
    )
    if len(fit := row["fit_rates"]) and not wide:
        x, y = np.r_[-lags[::-1], 0, lags], np.r_[fit[::-1], np.nan, fit]
        canvas.line(x, y, canvas.colour(0, "fit"), 1.2, label="fit")
    canvas.ax.set(xlim=(-edges[-1], edges[-1]), ylim=(0, None))
    heading = f"unit {escape_label(row['unit_name'], 18)}" if row["unit_name"] else ""
    return canvas.finish(heading, f"Lag ({time_unit})", "Firing rate (Hz)")


def _select_measured_cells(results: Tables) -> pd.DataFrame:
    """Return a row for each unit that has a width and fires."""
    if has_rows(results, "cell_properties"):
        cells = results["cell_properties"]
    elif has_rows(results, "units") and "trough_to_peak" in results["units"]:
        cells = results["units"][results["units"]["state"] == ALL]
    else:
        return pd.DataFrame()
    return cells[cells["trough_to_peak"].notna() & (cells["firing_rate"] > 0)]


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panels of cell classes and waveforms, where units have a waveform."""
    if len(_select_measured_cells(tables)):
        caption = "Firing rate against spike width, by putative class, for units with a waveform."
        yield Panel(
            "Cells", "cell-classes", caption, partial(plot_cell_classes, tables), tag="cell classes"
        )
    if has_rows(tables, "cell_properties") and len(
        select_filled_rows(tables["cell_properties"], "waveform")
    ):
        caption = "Mean waveforms by putative class, scaled alike and aligned on their troughs."
        yield Panel("Cells", "waveforms", caption, partial(plot_waveforms, tables))

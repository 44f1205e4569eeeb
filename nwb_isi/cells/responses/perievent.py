"""Peri-event histograms, z-scores and classes of response."""

from typing import NamedTuple

import neo
import numpy as np
import pandas as pd
import quantities as pq
from scipy import special

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import seconds
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import EVENT_RESPONSES, NO_RESPONSE
from nwb_isi.cells.responses.trials import (
    DECIMALS,
    NO_EVENTS,
    SILENT_BASELINE,
    Trials,
    Window,
    align,
    onsets_of,
    spaced,
    unit_rows,
    window_in_seconds,
)
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import passed_as
from nwb_isi.recording.observed import ObservedSpikes
from nwb_isi.spiketrains import as_trains

_ROTATIONS = 100
_NEGLIGIBLE = 1e-30

_RASTER_TRIALS = 30
_RASTER_SPIKES = 1_000


class Change(NamedTuple):
    """A window's count in SDs of the rotated counts, and its two-sided p-value."""

    z: float
    p_value: float


# Baseline and window are joined into a ring. Without a response, the window is like any other arc
# of its length. Rotation keeps a trial's bursts and rate, which a Poisson test would ignore.
# The ring's seams cut some bursts, which narrows the rotated counts a little, so the change must
# also stand out from the scatter between trials.
def rotation_test(trials: Trials, baseline: Window, window: Window) -> Change:
    """Compare the window's count with its distribution over all rotations of all trials."""
    counts = _rotated_counts(trials, baseline, window)
    observed, variance = int(counts[:, 0].sum()), counts.var(axis=1).sum()
    if variance == 0:
        return Change(0.0, 1.0)
    totals, chances = _distribution_of_sum(counts)
    tail = min(chances[totals <= observed].sum(), chances[totals >= observed].sum())
    excess = counts[:, 0] - counts.mean(axis=1)
    p_value = np.clip(max(2 * tail, _t_test(excess)), _NEGLIGIBLE, 1)
    return Change(float(excess.sum() / np.sqrt(variance)), float(p_value))


def _t_test(excess: FloatArray) -> float:
    """Return the two-sided p-value for a mean of zero. SciPy's warns if all trials are alike."""
    if len(excess) < 2 or not excess.any():
        return 1.0
    error = excess.std(ddof=1) / np.sqrt(len(excess))
    return float(2 * special.stdtr(len(excess) - 1, -abs(excess.mean()) / error)) if error else 0.0


def _rotated_counts(trials: Trials, baseline: Window, window: Window) -> IntArray:
    """Return the window's count for each trial and rotation. The first rotation is by zero."""
    before, after = trials.within(baseline), trials.within(window)
    width = window[1] - window[0]
    ring = width + baseline[1] - baseline[0]
    places = np.r_[after.offsets - window[0], before.offsets - baseline[0] + width]
    trial = np.r_[after.trial, before.trial]
    turns = np.arange(_ROTATIONS) * ring / _ROTATIONS
    counts = [
        np.bincount(trial[(places + turn) % ring < width], minlength=trials.n) for turn in turns
    ]
    return np.column_stack(counts)


def _distribution_of_sum(counts: IntArray) -> tuple[IntArray, FloatArray]:
    """Return the sums of one count from each row, and their chances."""
    least, chances = 0, np.ones(1)
    for row in counts:
        chances = np.convolve(chances, np.bincount(row) / len(row))
        first, last = np.flatnonzero(chances > _NEGLIGIBLE)[[0, -1]]
        least, chances = least + first, chances[first : last + 1]
    return least + np.arange(len(chances)), chances


@passed_as(response_bin="bin_size", response_alpha="alpha")
def event_responses(
    spiketrains: SpikeTrains,
    event: neo.Event,
    *,
    baseline_window: pq.Quantity = ResponseSettings.baseline_window * pq.s,
    early_window: pq.Quantity = ResponseSettings.early_window * pq.s,
    middle_window: pq.Quantity = ResponseSettings.middle_window * pq.s,
    bin_size: pq.Quantity = ResponseSettings.response_bin * pq.s,
    alpha: float = ResponseSettings.response_alpha,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Return each unit's peri-event histogram, z-scores and class of response.

    A window is excited (Exc) or inhibited (Inh) when its spike count is unlike the counts that
    rotating each trial's spikes through baseline and window gives, and a t-test across trials
    agrees, both at ``p <= alpha / 2``.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
    event : neo.Event
        An event is left out if its windows were not wholly observed, or overlap those of the
        last event kept.
    baseline_window, early_window, middle_window : Quantity
        Start and stop, from the event.
    bin_size : Quantity
    alpha : float
        The chance that a unit without a response is called responsive in either window.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.

    Returns
    -------
    pandas.DataFrame
        A row a unit, with the columns of the table ``event_responses``.

    References
    ----------
    Li M, et al. (2015). Scientific Reports 5, 12474.

    Examples
    --------
    >>> onsets = np.arange(10.0, 200, 10)
    >>> times = np.sort(np.r_[np.arange(0.25, 200, 0.5), onsets + 0.1, onsets + 0.2])
    >>> train = neo.SpikeTrain(times, units="s", t_stop=200)
    >>> event_responses(train, neo.Event(onsets * pq.s))["response_class"].tolist()
    ['Exc-None']
    """
    spiketrains = as_trains(spiketrains, time_unit)
    settings = ResponseSettings(
        baseline_window=window_in_seconds(baseline_window, "baseline_window"),
        early_window=window_in_seconds(early_window, "early_window"),
        middle_window=window_in_seconds(middle_window, "middle_window"),
        response_bin=seconds(bin_size, "bin_size"),
        response_alpha=alpha,
    )
    onsets = spaced(onsets_of(event), settings.response_span)
    rows = unit_rows(spiketrains, event, lambda spikes: response_row(spikes, onsets, settings))
    return EVENT_RESPONSES.frame(rows)


def response_row(spikes: ObservedSpikes, onsets: FloatArray, settings: ResponseSettings) -> Row:
    """Return one unit's response to events whose windows don't overlap."""
    trials = align(spikes, onsets, settings.response_span)
    if not trials.n:
        return {"status": NO_EVENTS}
    baseline = settings.baseline_window
    windows = {"early": settings.early_window, "middle": settings.middle_window}
    row = {"n_events": trials.n, "baseline_rate": trials.rate(baseline)}
    row |= {f"{name}_rate": trials.rate(window) for name, window in windows.items()}
    drawn = _histogram(trials, settings) | _raster(trials)
    if not row["baseline_rate"]:
        return row | drawn | {"status": SILENT_BASELINE}
    early, middle = (rotation_test(trials, baseline, window) for window in windows.values())
    signs = "-".join(_sign(change, settings.response_alpha / 2) for change in (early, middle))
    return {
        **row,
        **drawn,
        "status": OK,
        "response_class": NO_RESPONSE if signs == "None-None" else signs,
        "p_value": min(1.0, 2 * early.p_value, 2 * middle.p_value),
        "early_z": early.z,
        "middle_z": middle.z,
        "early_p_value": early.p_value,
        "middle_p_value": middle.p_value,
    }


def _sign(change: Change, alpha: float) -> str:
    if change.p_value > alpha:
        return "None"
    return "Exc" if change.z > 0 else "Inh"


def _histogram(trials: Trials, settings: ResponseSettings) -> Row:
    (start, stop), width = settings.response_span, settings.response_bin
    n_bins = int(round((stop - start) / width, DECIMALS))
    edges = np.round(start + width * np.arange(n_bins + 1), DECIMALS)
    counts = np.diff(np.searchsorted(np.sort(trials.offsets), edges))
    row: Row = {"bin_start": start, "bin_size": width, "rates": counts / (trials.n * width)}
    baseline = counts[edges[1:] <= settings.baseline_window[1]]
    if len(baseline) > 1 and np.ptp(baseline):
        row["z_scores"] = (counts - baseline.mean()) / baseline.std(ddof=1)
    return row


def _raster(trials: Trials) -> Row:
    """Return as many of the first trials as the limits allow, each of them whole."""
    n_trials = min(trials.n, _RASTER_TRIALS)
    if len(trials.trial) > _RASTER_SPIKES:
        n_trials = min(n_trials, int(trials.trial[_RASTER_SPIKES]))
    shown = trials.trial < n_trials
    return {
        "raster_offsets": trials.offsets[shown],
        "raster_counts": np.bincount(trials.trial[shown], minlength=n_trials),
    }

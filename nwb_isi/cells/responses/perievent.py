"""Peri-event histograms, z-scores and classes of response."""

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.cells.responses.rotation import Change, rotation_test
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import EVENT_RESPONSES, NO_RESPONSE
from nwb_isi.cells.responses.trials import (
    DECIMALS,
    NO_EVENTS,
    SILENT_BASELINE,
    Trials,
    align,
    onsets_of,
    spaced,
    unit_rows,
    window_in_seconds,
)
from nwb_isi.columns import OK, Row
from nwb_isi.dimensions import seconds
from nwb_isi.intervals.observed import ObservedSpikes
from nwb_isi.intervals.trains import SpikeTrains

_RASTER_TRIALS = 30
_RASTER_SPIKES = 1_000


def event_responses(
    spiketrains: SpikeTrains,
    event: neo.Event,
    *,
    baseline_window: pq.Quantity = ResponseSettings.baseline_window * pq.s,
    early_window: pq.Quantity = ResponseSettings.early_window * pq.s,
    middle_window: pq.Quantity = ResponseSettings.middle_window * pq.s,
    bin_size: pq.Quantity = ResponseSettings.response_bin * pq.s,
    alpha: float = ResponseSettings.response_alpha,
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

"""Peri-event histograms, and the test that classes a unit's response to a stimulus.

`event_responses` is the public function, and the pipeline's `step` calls `measure_event_response`.
"""

from typing import NamedTuple

import neo
import numpy as np
import pandas as pd
import quantities as pq
from scipy import special

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import EVENT_RESPONSES, NO_RESPONSE
from nwb_isi.cells.responses.trials import (
    DECIMALS,
    NO_EVENTS,
    SILENT_BASELINE,
    Trials,
    Window,
    align_to_events,
    convert_window,
    drop_overlapping,
    get_onsets,
    measure_each_unit,
)
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.recording.observed import ObservedSpikes
from nwb_isi.spiketrains import as_trains

_ROTATIONS = 100
_NEGLIGIBLE = 1e-30  # Smaller probabilities are dropped, so no p-value is below this.
_LATENCY_STEPS = 1_000

# So many of the trials whose counts vary most are weighted down: two, or one in twenty.
_MIN_WILD_TRIALS = 2
_WILD_FRACTION = 0.05

# The stored raster is limited, to keep the file small.
_MAX_RASTER_TRIALS = 30
_MAX_RASTER_SPIKES = 1_000


class Change(NamedTuple):
    """How a window's spike count differs from chance.

    `z` is in SDs, with all trials alike. The two-sided `p_value` and the `sign` of the change come
    from the trials with their `weights`.
    """

    z: float
    p_value: float
    sign: int
    weights: FloatArray


def _run_rotation_test(trials: Trials, baseline: Window, window: Window) -> Change:
    """Compare the window's spike count with its distribution over all rotations of all trials.

    Baseline and window are joined into a ring. Without a response, the window is like any other arc
    of its length. Rotation keeps a trial's bursts and rate, which a Poisson test would ignore.

    The ring's seams cut some bursts, which narrows the rotated counts a little. So the change must
    also stand out from the scatter between trials: the larger of the two p-values is returned.
    """
    counts = _count_rotations(trials, baseline, window)
    variances = counts.var(axis=1)
    if not variances.any():
        return Change(0.0, 1.0, 0, np.ones(trials.n))
    z = (counts[:, 0] - counts.mean(axis=1)).sum() / np.sqrt(variances.sum())
    weights = _weigh_trials(variances)
    counts = np.rint(counts * weights[:, None]).astype(np.int64)
    observed = counts[:, 0].sum()
    totals, probabilities = _compute_sum_distribution(counts)
    tail = min(probabilities[totals <= observed].sum(), probabilities[totals >= observed].sum())
    excess = counts[:, 0] - counts.mean(axis=1)
    p_value = np.clip(max(2 * tail, _run_t_test(excess)), _NEGLIGIBLE, 1)
    return Change(float(z), float(p_value), int(np.sign(excess.sum())), weights)


def _weigh_trials(variances: FloatArray) -> FloatArray:
    """Return 1 for each trial, but for the few most variable the next one's variance over theirs.

    A trial's variance is the same however it is turned, so the weights favour no outcome. Ranks
    would also tame a wild trial, but the seams bias them, which many trials would bring out.
    """
    varying = np.sort(variances[variances > 0])[::-1]
    n_wild = max(_MIN_WILD_TRIALS, int(_WILD_FRACTION * len(varying)))
    limit = varying[min(n_wild, len(varying) - 1)]
    weights: FloatArray = limit / np.maximum(variances, limit)
    return weights


def _run_t_test(excess: FloatArray) -> float:
    """Return the two-sided p-value for a mean of zero. SciPy's warns if all trials are alike."""
    if len(excess) < 2 or not excess.any():
        return 1.0
    error = excess.std(ddof=1) / np.sqrt(len(excess))
    return float(2 * special.stdtr(len(excess) - 1, -abs(excess.mean()) / error)) if error else 0.0


def _count_rotations(trials: Trials, baseline: Window, window: Window) -> IntArray:
    """Return the window's count for each trial and rotation. The first rotation is by zero."""
    before, after = trials.select(baseline), trials.select(window)
    width = window[1] - window[0]
    ring = width + baseline[1] - baseline[0]
    positions = np.r_[after.offsets - window[0], before.offsets - baseline[0] + width]
    trial = np.r_[after.trial, before.trial]
    turns = np.arange(_ROTATIONS) * ring / _ROTATIONS
    counts = [
        np.bincount(trial[(positions + turn) % ring < width], minlength=trials.n) for turn in turns
    ]
    return np.column_stack(counts)


def _compute_sum_distribution(counts: IntArray) -> tuple[IntArray, FloatArray]:
    """Return the possible sums of one random count from each row, and their probabilities."""
    min_total, probabilities = 0, np.ones(1)
    for row in counts:
        probabilities = np.convolve(probabilities, np.bincount(row) / len(row))
        first, last = np.flatnonzero(probabilities > _NEGLIGIBLE)[[0, -1]]
        min_total, probabilities = min_total + first, probabilities[first : last + 1]
    return min_total + np.arange(len(probabilities)), probabilities


@rename_in_errors(response_bin="bin_size", response_alpha="alpha")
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
    agrees, both at ``p <= alpha / 2``. The few most variable trials are weighted down, so that a
    wild one hides no response. The latency is the likeliest time of a step in the rate.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
        The units. Any other source that `analyse` takes will also do.
    event : neo.Event
        An event is left out if its windows were not wholly observed, or overlap those of the
        last event kept.
    baseline_window, early_window, middle_window : Quantity
        Start and stop, from the event. By default −2 to 0 s, 0 to 0.5 s, and 0.5 to 1.5 s.
    bin_size : Quantity, default 0.1 s
        The width of the histogram's bins. The test doesn't depend on it.
    alpha : float, default 0.05
        The chance that a unit without a response is called responsive in either window.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    pandas.DataFrame
        A row for each unit, with the columns of the table ``event_responses``.

    See Also
    --------
    subtype_responses : Tests whether subtypes differ in their classes of response.
    nwb_isi.plots.plot_raster, nwb_isi.plots.plot_event_histogram : Draw a row of this table.

    References
    ----------
    Li M, et al. (2015). Scientific Reports 5, 12474.

    Examples
    --------
    A unit fires two extra spikes early after each event:

    >>> import neo, numpy as np, quantities as pq
    >>> from nwb_isi.cells import event_responses
    >>> onsets = np.arange(10.0, 200, 10)
    >>> times = np.sort(np.r_[np.arange(0.25, 200, 0.5), onsets + 0.1, onsets + 0.2])
    >>> train = neo.SpikeTrain(times, units="s", t_stop=200)
    >>> event_responses(train, neo.Event(onsets * pq.s))["response_class"].tolist()
    ['Exc-None']
    """
    spiketrains = as_trains(spiketrains, time_unit)
    settings = ResponseSettings(
        baseline_window=convert_window(baseline_window, "baseline_window"),
        early_window=convert_window(early_window, "early_window"),
        middle_window=convert_window(middle_window, "middle_window"),
        response_bin=to_seconds(bin_size, "bin_size"),
        response_alpha=alpha,
    )
    onsets = drop_overlapping(get_onsets(event), settings.response_span)
    rows = measure_each_unit(
        spiketrains, event, lambda spikes: measure_event_response(spikes, onsets, settings)
    )
    return EVENT_RESPONSES.frame(rows)


def measure_event_response(
    spikes: ObservedSpikes, onsets: FloatArray, settings: ResponseSettings
) -> Row:
    """Return one unit's row of `event_responses`. The events' windows must not overlap."""
    trials = align_to_events(spikes, onsets, settings.response_span)
    if not trials.n:
        return {"status": NO_EVENTS}
    baseline = settings.baseline_window
    windows = {"early": settings.early_window, "middle": settings.middle_window}
    row = {"n_events": trials.n, "baseline_rate": trials.compute_rate(baseline)}
    row |= {f"{name}_rate": trials.compute_rate(window) for name, window in windows.items()}
    plot_columns = _build_histogram(trials, settings) | _build_raster(trials)
    if not row["baseline_rate"]:
        return row | plot_columns | {"status": SILENT_BASELINE}
    early, middle = (_run_rotation_test(trials, baseline, window) for window in windows.values())
    signs = "-".join(
        _label_change(change, settings.response_alpha / 2) for change in (early, middle)
    )
    for change, window in zip((early, middle), windows.values(), strict=True):
        if change.p_value <= settings.response_alpha / 2:
            searched = (settings.early_window[0], window[1])
            row["latency"] = _estimate_latency(trials, baseline, searched, change)
            break
    return {
        "latency": np.nan,
        **row,
        **plot_columns,
        "status": OK,
        "response_class": NO_RESPONSE if signs == "None-None" else signs,
        "p_value": min(1.0, 2 * early.p_value, 2 * middle.p_value),
        "early_z": early.z,
        "middle_z": middle.z,
        "early_p_value": early.p_value,
        "middle_p_value": middle.p_value,
    }


def _label_change(change: Change, alpha: float) -> str:
    """Return "Exc" or "Inh" for a change that is significant at `alpha`, and else "None"."""
    if change.p_value > alpha:
        return "None"
    return "Exc" if change.sign > 0 else "Inh"


def _estimate_latency(trials: Trials, baseline: Window, searched: Window, change: Change) -> float:
    """Return the likeliest time at which the rate steps away from the baseline's.

    The response is taken to end where the cumulative count is furthest from the baseline's. Its
    start is the one that gives the greatest Poisson likelihood to a constant rate until then.
    """
    weights = change.weights[trials.trial]
    baseline_rate = change.weights[trials.select(baseline).trial].sum() / np.ptp(baseline)
    edges = np.linspace(*searched, _LATENCY_STEPS + 1).round(DECIMALS)
    counts = np.r_[0, np.histogram(trials.offsets, edges, weights=weights)[0].cumsum()]
    end = 1 + np.argmax(change.sign * (counts - baseline_rate * edges)[1:])
    seen = (counts[end] - counts[:end]).clip(0)
    expected = baseline_rate * (edges[end] - edges[:end])
    gain = special.kl_div(seen, expected) * np.sign(seen - expected) * change.sign
    return float(edges[np.argmax(gain)])


def _build_histogram(trials: Trials, settings: ResponseSettings) -> Row:
    """Return the columns of the peri-event histogram, with z-scores if the baseline varies."""
    (start, stop), width = settings.response_span, settings.response_bin
    n_bins = int(round((stop - start) / width, DECIMALS))
    edges = np.round(start + width * np.arange(n_bins + 1), DECIMALS)
    counts = np.diff(np.searchsorted(np.sort(trials.offsets), edges))
    row: Row = {"bin_start": start, "bin_size": width, "rates": counts / (trials.n * width)}
    baseline = counts[edges[1:] <= settings.baseline_window[1]]
    if len(baseline) > 1 and np.ptp(baseline):
        row["z_scores"] = (counts - baseline.mean()) / baseline.std(ddof=1)
    return row


def _build_raster(trials: Trials) -> Row:
    """Return the raster's columns: as many of the first trials as the limits allow, each whole."""
    n_trials = min(trials.n, _MAX_RASTER_TRIALS)
    if len(trials.trial) > _MAX_RASTER_SPIKES:
        n_trials = min(n_trials, int(trials.trial[_MAX_RASTER_SPIKES]))
    shown = trials.trial < n_trials
    return {
        "raster_offsets": trials.offsets[shown],
        "raster_counts": np.bincount(trials.trial[shown], minlength=n_trials),
    }

"""Compares a unit's firing after a drug with its firing before, by cumulative spike counts.

`drug_responses` is the public function, and the pipeline's `step` calls `measure_drug_response`.
"""

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import to_seconds
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import DRUG_RESPONSES
from nwb_isi.cells.responses.trials import DECIMALS, SILENT_BASELINE, get_onsets, measure_each_unit
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.observed import ObservedSpikes
from nwb_isi.spiketrains import as_trains

_STEPS = 50  # of the cumulative count, on each side of the injection
_SHAM_TIMES = 20


@rename_in_errors(drug_baseline="baseline", drug_duration="duration")
def drug_responses(
    spiketrains: SpikeTrains,
    injection: neo.Event,
    *,
    baseline: pq.Quantity = ResponseSettings.drug_baseline * pq.s,
    duration: pq.Quantity = ResponseSettings.drug_duration * pq.s,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Return each unit's cumulative spike count, beside the one that its baseline predicts.

    The prediction is the baseline's rate times the time observed so far. ``sham_ratios`` shows how
    far the rate wanders without a drug: it is ``rate_ratio`` at 20 times before the injection.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
        The units. Any other source that `analyse` takes will also do.
    injection : neo.Event
        The one time at which the drug was given.
    baseline, duration : Quantity
        How long before and after it to count: by default 600 s and 1,800 s. Only a unit's observed
        time is used.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    pandas.DataFrame
        A row for each unit, with the columns of the table ``drug_responses``.

    Raises
    ------
    ArgumentError
        If `injection` does not hold exactly one time.

    See Also
    --------
    nwb_isi.plots.plot_drug_response : Draws this table.

    Examples
    --------
    A unit slows from 1 Hz to 0.25 Hz:

    >>> import neo, numpy as np, quantities as pq
    >>> from nwb_isi.cells import drug_responses
    >>> train = neo.SpikeTrain(np.r_[0:100, 100:200:4], units="s", t_stop=200)
    >>> drug_responses(train, neo.Event([100] * pq.s))["rate_ratio"].tolist()
    [0.25]
    """
    spiketrains = as_trains(spiketrains, time_unit)
    settings = ResponseSettings(
        drug_baseline=to_seconds(baseline, "baseline"),
        drug_duration=to_seconds(duration, "duration"),
    )
    onsets = get_onsets(injection)
    if len(onsets) != 1:
        raise ArgumentError(f"injection holds {len(onsets)} times. Pass one.")
    rows = measure_each_unit(
        spiketrains, injection, lambda spikes: measure_drug_response(spikes, onsets[0], settings)
    )
    return DRUG_RESPONSES.frame(rows)


def measure_drug_response(
    spikes: ObservedSpikes, onset: float, settings: ResponseSettings, first_onset: float = np.inf
) -> Row:
    """Return one unit's row of `drug_responses`, for a drug given at `onset` seconds.

    `first_onset` is the time of the recording's first drug, before which all sham windows end.
    """
    epochs = np.round(spikes.epoch_bounds - onset, DECIMALS)
    start = max(-settings.drug_baseline, epochs.min(initial=0))
    stop = min(settings.drug_duration, epochs.max(initial=0))
    offsets = np.r_[np.linspace(start, 0, _STEPS + 1), np.linspace(0, stop, _STEPS + 1)[1:]]
    observed = np.array([np.diff(epochs.clip(start, offset)).sum() for offset in offsets])
    time_before, time_after = observed[_STEPS], np.diff(epochs.clip(0, stop)).sum()
    if not (time_before and time_after):
        return {"status": "not observed both before and after the drug"}
    counts = np.searchsorted(np.round(spikes.times - onset, DECIMALS), offsets.round(DECIMALS))
    counts -= counts[0]
    baseline_rate, drug_rate = (
        counts[_STEPS] / time_before,
        (counts[-1] - counts[_STEPS]) / time_after,
    )
    return {
        "status": OK if baseline_rate else SILENT_BASELINE,
        "baseline_rate": baseline_rate,
        "drug_rate": drug_rate,
        "rate_ratio": drug_rate / baseline_rate if baseline_rate else np.nan,
        "offsets": offsets,
        "cumulative_counts": counts,
        "expected_counts": baseline_rate * observed,
        **_measure_sham_ratios(spikes, min(onset, first_onset), time_before, time_after),
    }


def _measure_sham_ratios(
    spikes: ObservedSpikes, stop: float, time_before: float, time_after: float
) -> Row:
    """Return the columns of the rate ratio at sham times, spread over the time before `stop`.

    Both windows shrink alike until they fill at most half of that time, so that they can move.
    """
    epochs = spikes.epoch_bounds.clip(max=stop)
    elapsed = np.r_[0, np.diff(epochs).cumsum()]
    if not elapsed[-1]:
        return {}
    # On this clock, which stands still in the gaps, every sham window is wholly observed.
    times = spikes.times[spikes.times < stop]
    epoch_index = np.searchsorted(epochs[:, 0], times, side="right") - 1
    times = (times - epochs[epoch_index, 0] + elapsed[epoch_index]).round(DECIMALS)
    scale = min(1.0, elapsed[-1] / 2 / (time_before + time_after))
    before, after = scale * time_before, scale * time_after
    shams = np.linspace(before, elapsed[-1] - after, _SHAM_TIMES)
    edges = np.round([shams - before, shams, shams + after], DECIMALS)
    n_before, n_after = np.diff(np.searchsorted(times, edges), axis=0)
    ratios = (n_after / after) / (np.where(n_before, n_before, np.nan) / before)
    return {
        "sham_ratios": ratios,
        "sham_ratio_low": np.fmin.reduce(ratios),
        "sham_ratio_high": np.fmax.reduce(ratios),
        "sham_scale": scale,
    }

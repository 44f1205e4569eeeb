"""Cumulative spike counts around a drug."""

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import seconds
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import DRUG_RESPONSES
from nwb_isi.cells.responses.trials import DECIMALS, SILENT_BASELINE, onsets_of, unit_rows
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import passed_as
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.observed import ObservedSpikes
from nwb_isi.spiketrains import as_trains

_STEPS = 50


@passed_as(drug_baseline="baseline", drug_duration="duration")
def drug_responses(
    spiketrains: SpikeTrains,
    injection: neo.Event,
    *,
    baseline: pq.Quantity = ResponseSettings.drug_baseline * pq.s,
    duration: pq.Quantity = ResponseSettings.drug_duration * pq.s,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Return each unit's cumulative spike count, beside the one that its baseline predicts.

    The prediction is the baseline's rate times the time observed so far.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
    injection : neo.Event
        The one time at which the drug was given.
    baseline, duration : Quantity
        How long before and after it to count. Only a unit's observed time is used.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.

    Returns
    -------
    pandas.DataFrame
        A row a unit, with the columns of the table ``drug_responses``.

    Examples
    --------
    >>> train = neo.SpikeTrain(np.r_[0:100, 100:200:4], units="s", t_stop=200)
    >>> drug_responses(train, neo.Event([100] * pq.s))["rate_ratio"].tolist()
    [0.25]
    """
    spiketrains = as_trains(spiketrains, time_unit)
    settings = ResponseSettings(
        drug_baseline=seconds(baseline, "baseline"), drug_duration=seconds(duration, "duration")
    )
    onsets = onsets_of(injection)
    if len(onsets) != 1:
        raise ArgumentError(f"injection holds {len(onsets)} times. Pass one.")
    rows = unit_rows(spiketrains, injection, lambda spikes: drug_row(spikes, onsets[0], settings))
    return DRUG_RESPONSES.frame(rows)


def drug_row(spikes: ObservedSpikes, onset: float, settings: ResponseSettings) -> Row:
    """Return one unit's counts around a drug that was given at `onset`."""
    stretches = np.round(spikes.stretches - onset, DECIMALS)
    start = max(-settings.drug_baseline, stretches.min(initial=0))
    stop = min(settings.drug_duration, stretches.max(initial=0))
    offsets = np.r_[np.linspace(start, 0, _STEPS + 1), np.linspace(0, stop, _STEPS + 1)[1:]]
    observed = np.array([np.diff(stretches.clip(start, offset)).sum() for offset in offsets])
    before, after = observed[_STEPS], np.diff(stretches.clip(0, stop)).sum()
    if not (before and after):
        return {"status": "not observed both before and after the drug"}
    counts = np.searchsorted(np.round(spikes.times - onset, DECIMALS), offsets.round(DECIMALS))
    counts -= counts[0]
    baseline_rate, drug_rate = counts[_STEPS] / before, (counts[-1] - counts[_STEPS]) / after
    return {
        "status": OK if baseline_rate else SILENT_BASELINE,
        "baseline_rate": baseline_rate,
        "drug_rate": drug_rate,
        "rate_ratio": drug_rate / baseline_rate if baseline_rate else np.nan,
        "offsets": offsets,
        "cumulative_counts": counts,
        "expected_counts": baseline_rate * observed,
    }

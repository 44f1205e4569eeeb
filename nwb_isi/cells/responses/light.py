"""Measures the spikes that pulses of light evoke, as in optogenetic tagging.

`light_responses` is the public function, and the pipeline's `step` calls `measure_light_response`.
"""

import neo
import numpy as np
import pandas as pd
import quantities as pq
import scipy

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arrays import FloatArray
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import LIGHT_RESPONSES
from nwb_isi.cells.responses.trials import (
    NO_EVENTS,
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


@rename_in_errors(light_window="window")
def light_responses(
    spiketrains: SpikeTrains,
    pulses: neo.Event,
    *,
    window: pq.Quantity = ResponseSettings.light_window * pq.s,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Return the latency, jitter and reliability of each unit's first spike after a pulse.

    Quote ``median_latency`` and ``robust_jitter``, 1.4826 times the median absolute deviation.
    ``latency`` and ``jitter`` are the mean and SD, which spontaneous spikes distort. Reliability is
    the fraction of pulses with a spike in the window; a sign test compares it with an equal time
    just before.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
        The units. Any other source that `analyse` takes will also do.
    pulses : neo.Event
        The onsets of the pulses.
    window : Quantity, default [0, 0.01] s
        Start and stop of the time in which a spike counts, from the onset.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    pandas.DataFrame
        A row for each unit, with the columns of the table ``light_responses``.

    See Also
    --------
    event_responses : Slower responses, to stimuli.

    Examples
    --------
    >>> import neo, quantities as pq
    >>> from nwb_isi.cells import light_responses
    >>> train = neo.SpikeTrain([1.003, 2.005], units="s", t_stop=5)
    >>> table = light_responses(train, neo.Event([1, 2, 3, 4] * pq.s))
    >>> table[["median_latency", "reliability"]].round(4).values.tolist()
    [[0.004, 0.5]]
    """
    spiketrains = as_trains(spiketrains, time_unit)
    settings = ResponseSettings(light_window=convert_window(window, "window"))
    onsets = drop_overlapping(get_onsets(pulses), settings.light_span)
    rows = measure_each_unit(
        spiketrains, pulses, lambda spikes: measure_light_response(spikes, onsets, settings)
    )
    return LIGHT_RESPONSES.frame(rows)


def measure_light_response(
    spikes: ObservedSpikes, onsets: FloatArray, settings: ResponseSettings
) -> Row:
    """Return one unit's row of `light_responses`. The pulses' windows must not overlap."""
    trials = align_to_events(spikes, onsets, settings.light_span)
    if not trials.n:
        return {"status": NO_EVENTS}
    evoked = trials.select(settings.light_window)
    trials_after, first_spikes = np.unique(evoked.trial, return_index=True)
    trials_before = np.unique(trials.select((settings.light_span[0], 0.0)).trial)
    # The sign test counts the trials with a spike on only one side of the pulse.
    gained, lost = (
        len(np.setdiff1d(trials_after, trials_before)),
        len(np.setdiff1d(trials_before, trials_after)),
    )
    delays = evoked.offsets[first_spikes]
    return {
        "status": OK if len(delays) else "no spike follows a pulse",
        "n_events": trials.n,
        "latency": delays.mean() if len(delays) else np.nan,
        "jitter": delays.std(ddof=1) if len(delays) > 1 else np.nan,
        "median_latency": np.median(delays) if len(delays) else np.nan,
        "robust_jitter": (
            scipy.stats.median_abs_deviation(delays, scale="normal") if len(delays) > 1 else np.nan
        ),
        "reliability": len(trials_after) / trials.n,
        "chance_reliability": len(trials_before) / trials.n,
        "p_value": scipy.stats.binom.sf(gained - 1, gained + lost, 0.5),
    }

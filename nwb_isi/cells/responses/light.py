"""Spikes evoked by pulses of light."""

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


@passed_as(light_window="window")
def light_responses(
    spiketrains: SpikeTrains,
    pulses: neo.Event,
    *,
    window: pq.Quantity = ResponseSettings.light_window * pq.s,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Return the latency, jitter and reliability of each unit's first spike after a pulse.

    Latency and jitter are the mean and SD of that spike's delay. Reliability is the share of
    pulses with a spike in the window; a sign test compares it with an equal time just before.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
    pulses : neo.Event
        The onsets of the pulses.
    window : Quantity
        Start and stop of the time in which a spike counts, from the onset.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.

    Returns
    -------
    pandas.DataFrame
        A row a unit, with the columns of the table ``light_responses``.

    Examples
    --------
    >>> train = neo.SpikeTrain([1.003, 2.005], units="s", t_stop=5)
    >>> table = light_responses(train, neo.Event([1, 2, 3, 4] * pq.s))
    >>> table[["latency", "reliability"]].round(4).values.tolist()
    [[0.004, 0.5]]
    """
    spiketrains = as_trains(spiketrains, time_unit)
    settings = ResponseSettings(light_window=window_in_seconds(window, "window"))
    onsets = spaced(onsets_of(pulses), settings.light_span)
    rows = unit_rows(spiketrains, pulses, lambda spikes: light_row(spikes, onsets, settings))
    return LIGHT_RESPONSES.frame(rows)


def light_row(spikes: ObservedSpikes, onsets: FloatArray, settings: ResponseSettings) -> Row:
    """Return one unit's response to pulses whose windows don't overlap."""
    trials = align(spikes, onsets, settings.light_span)
    if not trials.n:
        return {"status": NO_EVENTS}
    evoked = trials.within(settings.light_window)
    after, first = np.unique(evoked.trial, return_index=True)
    before = np.unique(trials.within((settings.light_span[0], 0.0)).trial)
    gained, lost = len(np.setdiff1d(after, before)), len(np.setdiff1d(before, after))
    delays = evoked.offsets[first]
    return {
        "status": OK if len(delays) else "no spike follows a pulse",
        "n_events": trials.n,
        "latency": delays.mean() if len(delays) else np.nan,
        "jitter": delays.std(ddof=1) if len(delays) > 1 else np.nan,
        "reliability": len(after) / trials.n,
        "chance_reliability": len(before) / trials.n,
        "p_value": scipy.stats.binom.sf(gained - 1, gained + lost, 0.5),
    }

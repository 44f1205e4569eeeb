"""Brain states from the LFP, with the evidence for each."""

import warnings
from collections.abc import Callable
from typing import Any

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.columns import OK
from nwb_isi.errors import AnalysisError, NwbIsiWarning
from nwb_isi.intervals.epochs import bounds_of
from nwb_isi.intervals.stretches import merge
from nwb_isi.progress import Progress, tracked
from nwb_isi.states import detectors
from nwb_isi.states.lfp import Lfp
from nwb_isi.states.pieces import pieces_of
from nwb_isi.states.settings import LfpSettings
from nwb_isi.states.tables import BRAIN_STATES, LFP_DETECTORS, RIPPLE, SLOW_WAVE, THETA


def detect_states(
    lfp: Any,
    *,
    immobility: neo.Epoch | None = None,
    channel: int | None = None,
    rng: Seed = None,
    **settings: Any,
) -> neo.Epoch:
    """Find slow waves, theta and ripples in an LFP.

    `slow_wave`: 4–12 Hz power ÷ 1–4 Hz power is on the low side of its split for 5 s or more.
    `theta`: the 6–12 Hz envelope ÷ the 1–4 Hz envelope is over its mean + 1 SD for 1 s or more.
    `ripple`: the peak ± 400 ms, where the 150–250 Hz envelope is over its mean + 4 SD for 15 ms.

    Parameters
    ----------
    lfp : neo.AnalogSignal, a proxy for one, or a list of the fragments of one
        In any unit. NaN and the annotation `invalid_times` mark gaps, which no epoch spans.
    immobility : neo.Epoch, optional
        Slow waves are confined to these epochs.
    channel : int, optional
        Needed where the signal has several.
    rng : int, Generator or None
        Seed of the test for two modes.
    **settings
        Any field of `nwb_isi.states.settings.LfpSettings`, such as `slow_wave_threshold`.

    Returns
    -------
    neo.Epoch
        In the order of time. The annotation `thresholds` has that of each detector.

    Warns
    -----
    NwbIsiWarning
        When a state can't be sought, or the slow-wave ratio has no two modes.

    Examples
    --------
    >>> from nwb_isi.simulate import session
    >>> lfp = session(duration=300 * pq.s, rng=0).segments[0].analogsignals[0]
    >>> sorted(set(detect_states(lfp, rng=0).labels.tolist()))
    ['ripple', 'slow_wave', 'theta']
    """
    still = None if immobility is None else bounds_of(immobility)
    prepared = Lfp(pieces_of(lfp, channel), LfpSettings.from_mapping(settings))
    states, evidence = state_tables(prepared, still, rng)
    for state, message in remarks(evidence):
        warnings.warn(f"{state}: {message}", NwbIsiWarning, stacklevel=2)
    epoch = as_epoch(states)
    epoch.annotate(thresholds=dict(zip(evidence["state"], evidence["threshold"], strict=True)))
    return epoch


def state_tables(
    lfp: Lfp, immobility: FloatArray | None, rng: Seed, progress: Progress | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return `brain_states` and `lfp_detectors`. A detector that can't run gives its reason."""
    searches: dict[str, Callable[[], detectors.Detection]] = {
        SLOW_WAVE: lambda: detectors.slow_waves(lfp, immobility, rng),
        THETA: lambda: detectors.theta(lfp),
        RIPPLE: lambda: detectors.ripples(lfp),
    }
    epochs: list[dict[str, Any]] = []
    evidence: list[dict[str, Any]] = []
    for state, search in tracked(searches.items(), progress):
        try:
            found = search()
        except AnalysisError as error:
            evidence.append({"state": state, "status": str(error)})
            continue
        epochs += [{"start_time": a, "stop_time": b, "state": state} for a, b in found.stretches]
        evidence.append(
            {
                "state": state,
                "status": OK,
                "threshold": found.threshold,
                "n_epochs": len(found.stretches),
                "duration": np.diff(merge(found.stretches, touching=True)).sum(),
                "searched_duration": sum(one.duration for one in found.searched),
                **found.evidence,
            }
        )
    epochs.sort(key=lambda row: row["start_time"])
    return BRAIN_STATES.frame(epochs), LFP_DETECTORS.frame(evidence)


def remarks(evidence: pd.DataFrame) -> list[tuple[str, str]]:
    """Return each state that was not sought or has a caveat, and why."""
    messages = evidence["caveat"].where(evidence["status"] == OK, evidence["status"])
    return [pair for pair in zip(evidence["state"], messages, strict=True) if pair[1]]


def as_epoch(states: pd.DataFrame) -> neo.Epoch:
    starts, stops = states["start_time"].to_numpy(), states["stop_time"].to_numpy()
    labels = np.array(states["state"].tolist(), dtype=str)
    return neo.Epoch(starts * pq.s, (stops - starts) * pq.s, labels, name="lfp")

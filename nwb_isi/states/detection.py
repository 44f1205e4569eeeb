"""Detects slow waves, theta and ripples in the LFP, and keeps the evidence for each.

`detect_states` is the public function, and the pipeline's `step` calls `build_state_tables`.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Unpack

import neo
import numpy as np
import pandas as pd
import quantities as pq
import scipy

from nwb_isi.arrays import BoolArray, FloatArray, Seed
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.keywords import LfpKeywords
from nwb_isi.errors import AnalysisError, NwbIsiWarning
from nwb_isi.progress import Progress, track_progress
from nwb_isi.recording.epoch_bounds import find_runs, intersect, merge, stack_epochs
from nwb_isi.recording.epochs import to_bounds
from nwb_isi.states.lfp import Lfp, LfpSegment, LfpSource, compute_envelope, split_lfp
from nwb_isi.states.settings import Band, LfpSettings
from nwb_isi.states.tables import BRAIN_STATES, LFP_DETECTORS, RIPPLE, SLOW_WAVE, THETA
from nwb_isi.stats.modes import assess_bimodality

NO_TWO_MODES = (
    "the theta/delta ratio doesn't show two modes, so its split may be arbitrary. "
    "Look at the epochs, or give --slow-wave-threshold."
)
_ROUNDING = 1e-9  # s
_FLOAT = np.finfo(np.float64)


@dataclass(frozen=True, eq=False)
class Detection:
    """What one detector found.

    `epochs` are n × 2 seconds, `searched` is the signal that was compared with `threshold`, and
    `evidence` holds further columns of `lfp_detectors`.
    """

    epochs: FloatArray
    threshold: float
    searched: list[LfpSegment]
    evidence: Row = field(default_factory=dict)


def _detect_slow_waves(lfp: Lfp, immobility: FloatArray | None, rng: Seed) -> Detection:
    """Find the epochs in which the ratio of theta to delta power stays low.

    Unless the settings give a threshold, it is the split between the two modes of the log ratio. If
    there are no two modes it is Otsu's, with a caveat. `immobility` confines the epochs.
    """
    settings = lfp.settings
    ratios = _compute_ratios(
        lfp,
        settings.slow_wave_theta_band,
        2,
        settings.slow_wave_smoothing,
        settings.slow_wave_duration,
    )
    logs = np.log10(np.concatenate([segment.values for segment in ratios]))
    n_independent = sum(segment.duration for segment in ratios) / settings.slow_wave_smoothing
    threshold, evidence = settings.slow_wave_threshold, Row()
    try:
        modes = assess_bimodality(logs, n_independent=n_independent, rng=rng)
    except AnalysisError as error:
        if threshold is None:
            raise AnalysisError(
                f"the theta/delta ratio can't be split ({error}). Give --slow-wave-threshold."
            ) from None
    else:
        evidence.update(
            modes_p_value=modes.p_value, ratio_edges=modes.edges, ratio_shares=modes.shares
        )
        if (
            threshold is None
            and modes.p_value <= settings.slow_wave_alpha
            and math.isfinite(modes.split)
        ):
            threshold = 10**modes.split
        elif threshold is None:
            threshold = 10 ** _find_otsu_threshold(modes.edges, modes.shares)
            evidence["caveat"] = NO_TWO_MODES
    epochs = stack_epochs(
        [_convert_to_epochs(segment, segment.values < threshold) for segment in ratios]
    )
    if immobility is not None:
        epochs = intersect(merge(epochs, touching=True), merge(immobility, touching=True))
    return Detection(
        _drop_short_epochs(epochs, settings.slow_wave_duration), threshold, ratios, evidence
    )


def _detect_theta(lfp: Lfp) -> Detection:
    """Find where the ratio of the theta and delta envelopes is high."""
    settings = lfp.settings
    ratios = _compute_ratios(
        lfp, settings.theta_band, 1, settings.theta_smoothing, settings.theta_duration
    )
    threshold = _compute_threshold(ratios, settings.theta_sd)
    epochs = stack_epochs(
        [_convert_to_epochs(segment, segment.values > threshold) for segment in ratios]
    )
    return Detection(_drop_short_epochs(epochs, settings.theta_duration), threshold, ratios)


def _detect_ripples(lfp: Lfp) -> Detection:
    """Find an epoch around each peak of the ripple band's envelope, cut off at any gap."""
    settings = lfp.settings
    segments = lfp.select_segments(
        settings.ripple_band, downsampled=False, min_duration=2 * settings.ripple_margin
    )
    envelopes = [compute_envelope(segment, settings.ripple_band) for segment in segments]
    threshold = _compute_threshold(envelopes, settings.ripple_sd)
    epochs = []
    for segment in envelopes:
        for start, stop in find_runs(segment.values > threshold):
            if (stop - start) / segment.rate >= settings.ripple_duration - _ROUNDING:
                peak = (start + segment.samples(start, stop).argmax()) / segment.rate
                around = [peak - settings.ripple_margin, peak + settings.ripple_margin]
                epochs.append(segment.t_start + np.clip(around, 0, segment.duration))
    return Detection(stack_epochs(epochs), threshold, envelopes)


def _compute_ratios(
    lfp: Lfp, band: Band, power: int, window: float, min_duration: float
) -> list[LfpSegment]:
    """Return the ratio of a band to delta over time, for each segment that is long enough.

    Both envelopes are raised to `power` (2 for power, 1 for amplitude), and averaged over a running
    `window` of seconds.
    """
    delta = lfp.settings.delta_band
    both_bands = (min(delta[0], band[0]), max(delta[1], band[1]))
    ratios = []
    for segment in lfp.select_segments(both_bands, downsampled=True, min_duration=min_duration):
        size = round(window * segment.rate) | 1
        numerator, denominator = (
            scipy.ndimage.uniform_filter1d(
                compute_envelope(segment, edges, step=1).values ** power, size
            )
            for edges in (band, delta)
        )
        # A running sum can round to zero or below after a large artefact.
        floor = max(_FLOAT.eps * max(numerator.max(), denominator.max()), _FLOAT.tiny)
        ratio = np.maximum(numerator, floor) / np.maximum(denominator, floor)
        ratios.append(LfpSegment.from_array(ratio, segment.rate, segment.t_start))
    return ratios


def _compute_threshold(segments: list[LfpSegment], n_sd: float) -> float:
    """Return the mean plus `n_sd` standard deviations, over the samples of all segments."""
    counts = [segment.n_samples for segment in segments]
    mean = np.average([segment.values.mean() for segment in segments], weights=counts)
    spreads = [segment.values.var() + (segment.values.mean() - mean) ** 2 for segment in segments]
    return float(mean + n_sd * math.sqrt(np.average(spreads, weights=counts)))


def _find_otsu_threshold(edges: FloatArray, fractions: FloatArray) -> float:
    """Return the edge of a histogram that leaves the most variance between its two sides."""
    centres = (edges[:-1] + edges[1:]) / 2
    below = fractions.cumsum()[:-1]
    moment = (fractions * (centres - fractions @ centres)).cumsum()[:-1]
    return float(edges[1 + np.argmax(moment**2 / np.maximum(below * (1 - below), 1e-12))])


def _convert_to_epochs(segment: LfpSegment, marked: BoolArray) -> FloatArray:
    """Return the start and stop in seconds of each run of marked samples."""
    return segment.t_start + find_runs(marked) / segment.rate


def _drop_short_epochs(epochs: FloatArray, min_duration: float) -> FloatArray:
    return epochs[epochs[:, 1] - epochs[:, 0] >= min_duration - _ROUNDING]


def detect_states(
    lfp: LfpSource,
    *,
    immobility: neo.Epoch | None = None,
    channel: int | None = None,
    rng: Seed = None,
    **settings: Unpack[LfpKeywords],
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
        The index of the channel, which is needed where the signal has several.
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

    See Also
    --------
    lfp_spectrum : The spectrum in each of these states.
    nwb_isi.plots.plot_hypnogram : Draws them.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.states import detect_states
    >>> from nwb_isi.simulate import session
    >>> lfp = session(duration=300 * pq.s, rng=0).segments[0].analogsignals[0]
    >>> sorted(set(detect_states(lfp, rng=0).labels.tolist()))
    ['ripple', 'slow_wave', 'theta']
    """
    immobile_epochs = None if immobility is None else to_bounds(immobility)
    prepared = Lfp(split_lfp(lfp, channel), LfpSettings.from_mapping(settings))
    states, evidence = build_state_tables(prepared, immobile_epochs, rng)
    for state, message in list_warnings(evidence):
        warnings.warn(f"{state}: {message}", NwbIsiWarning, stacklevel=2)
    epoch = convert_to_neo_epoch(states)
    epoch.annotate(thresholds=dict(zip(evidence["state"], evidence["threshold"], strict=True)))
    return epoch


def build_state_tables(
    lfp: Lfp, immobility: FloatArray | None, rng: Seed, progress: Progress | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run the three detectors, and return the tables `brain_states` and `lfp_detectors`.

    A detector that can't run gives its reason as its status.
    """
    searches: dict[str, Callable[[], Detection]] = {
        SLOW_WAVE: lambda: _detect_slow_waves(lfp, immobility, rng),
        THETA: lambda: _detect_theta(lfp),
        RIPPLE: lambda: _detect_ripples(lfp),
    }
    epochs: list[Row] = []
    evidence: list[Row] = []
    for state, search in track_progress(searches.items(), progress):
        try:
            detection = search()
        except AnalysisError as error:
            evidence.append({"state": state, "status": str(error)})
            continue
        epochs += [
            {"start_time": start, "stop_time": stop, "state": state}
            for start, stop in detection.epochs
        ]
        evidence.append(
            {
                "state": state,
                "status": OK,
                "threshold": detection.threshold,
                "n_epochs": len(detection.epochs),
                "duration": np.diff(merge(detection.epochs, touching=True)).sum(),
                "searched_duration": sum(segment.duration for segment in detection.searched),
                **detection.evidence,
            }
        )
    epochs.sort(key=lambda row: row["start_time"])
    return BRAIN_STATES.frame(epochs), LFP_DETECTORS.frame(evidence)


def list_warnings(evidence: pd.DataFrame) -> list[tuple[str, str]]:
    """Return (state, message) for each detector that could not run or has a caveat."""
    messages = evidence["caveat"].where(evidence["status"] == OK, evidence["status"])
    return [pair for pair in zip(evidence["state"], messages, strict=True) if pair[1]]


def convert_to_neo_epoch(states: pd.DataFrame) -> neo.Epoch:
    """Return the rows of `brain_states` as a Neo epoch named "lfp", labelled by state."""
    starts, stops = states["start_time"].to_numpy(), states["stop_time"].to_numpy()
    labels = np.array(states["state"].tolist(), dtype=str)
    return neo.Epoch(starts * pq.s, (stops - starts) * pq.s, labels, name="lfp")

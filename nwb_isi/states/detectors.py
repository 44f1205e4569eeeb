"""The detectors of slow waves, theta and ripples."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.errors import AnalysisError
from nwb_isi.intervals.stretches import intersect, merge, runs, stacked
from nwb_isi.states.filters import envelope
from nwb_isi.states.lfp import Lfp
from nwb_isi.states.pieces import Piece
from nwb_isi.states.settings import Band
from nwb_isi.stats.modes import two_modes

NO_TWO_MODES = (
    "the theta/delta ratio doesn't show two modes, so its split may be arbitrary. "
    "Look at the epochs, or give --slow-wave-threshold."
)
_ROUNDING = 1e-9  # s
_FLOAT = np.finfo(np.float64)


@dataclass(frozen=True, eq=False)
class Detection:
    """The epochs of one state, n × 2, and further columns of `lfp_detectors`."""

    stretches: FloatArray
    threshold: float
    searched: list[Piece]
    evidence: dict[str, Any] = field(default_factory=dict)


def slow_waves(lfp: Lfp, immobility: FloatArray | None, rng: Seed) -> Detection:
    """Find where theta/delta power stays on the low side of its split."""
    s = lfp.settings
    ratios = _ratios(lfp, s.slow_wave_theta_band, 2, s.slow_wave_smoothing, s.slow_wave_duration)
    logs = np.log10(np.concatenate([one.values for one in ratios]))
    n_independent = sum(one.duration for one in ratios) / s.slow_wave_smoothing
    threshold, evidence = s.slow_wave_threshold, dict[str, Any]()
    try:
        modes = two_modes(logs, n_independent=n_independent, rng=rng)
    except AnalysisError as error:
        if threshold is None:
            raise AnalysisError(
                f"the theta/delta ratio can't be split ({error}). Give --slow-wave-threshold."
            ) from None
    else:
        evidence.update(
            modes_p_value=modes.p_value, ratio_edges=modes.edges, ratio_shares=modes.shares
        )
        if threshold is None and modes.p_value <= s.slow_wave_alpha and math.isfinite(modes.split):
            threshold = 10**modes.split
        elif threshold is None:
            threshold = 10 ** _otsu(modes.edges, modes.shares)
            evidence["caveat"] = NO_TWO_MODES
    found = stacked([_times(one, one.values < threshold) for one in ratios])
    if immobility is not None:
        found = intersect(merge(found, touching=True), merge(immobility, touching=True))
    return Detection(_lasting(found, s.slow_wave_duration), threshold, ratios, evidence)


def theta(lfp: Lfp) -> Detection:
    """Find where the ratio of the theta and delta envelopes is high."""
    s = lfp.settings
    ratios = _ratios(lfp, s.theta_band, 1, s.theta_smoothing, s.theta_duration)
    threshold = _above_mean(ratios, s.theta_sd)
    found = stacked([_times(one, one.values > threshold) for one in ratios])
    return Detection(_lasting(found, s.theta_duration), threshold, ratios)


def ripples(lfp: Lfp) -> Detection:
    """Find the peaks of the ripple band's envelope. An epoch ends where its piece does."""
    s = lfp.settings
    pieces = lfp.usable(s.ripple_band, slow=False, shortest=2 * s.ripple_margin)
    envelopes = [envelope(one, s.ripple_band) for one in pieces]
    threshold = _above_mean(envelopes, s.ripple_sd)
    found = []
    for one in envelopes:
        for start, stop in runs(one.values > threshold):
            if (stop - start) / one.rate >= s.ripple_duration - _ROUNDING:
                peak = (start + one.samples(start, stop).argmax()) / one.rate
                around = [peak - s.ripple_margin, peak + s.ripple_margin]
                found.append(one.t_start + np.clip(around, 0, one.duration))
    return Detection(stacked(found), threshold, envelopes)


def _ratios(lfp: Lfp, band: Band, power: int, window: float, shortest: float) -> list[Piece]:
    """Return the running mean of a band's envelope to a power, over that of delta."""
    delta = lfp.settings.delta_band
    both = (min(delta[0], band[0]), max(delta[1], band[1]))
    ratios = []
    for piece in lfp.usable(both, slow=True, shortest=shortest):
        size = round(window * piece.rate) | 1
        above, below = (
            ndimage.uniform_filter1d(envelope(piece, one, step=1).values ** power, size)
            for one in (band, delta)
        )
        # A running sum can round to zero or below after a large artefact.
        floor = max(_FLOAT.eps * max(above.max(), below.max()), _FLOAT.tiny)
        ratio = np.maximum(above, floor) / np.maximum(below, floor)
        ratios.append(Piece.holding(ratio, piece.rate, piece.t_start))
    return ratios


def _above_mean(pieces: list[Piece], n_sd: float) -> float:
    counts = [one.n_samples for one in pieces]
    mean = np.average([one.values.mean() for one in pieces], weights=counts)
    spreads = [one.values.var() + (one.values.mean() - mean) ** 2 for one in pieces]
    return float(mean + n_sd * math.sqrt(np.average(spreads, weights=counts)))


def _otsu(edges: FloatArray, shares: FloatArray) -> float:
    """Return the edge that leaves the most variance between its two sides."""
    centres = (edges[:-1] + edges[1:]) / 2
    below = shares.cumsum()[:-1]
    moment = (shares * (centres - shares @ centres)).cumsum()[:-1]
    return float(edges[1 + np.argmax(moment**2 / np.maximum(below * (1 - below), 1e-12))])


def _times(piece: Piece, marked: np.ndarray) -> FloatArray:
    return piece.t_start + runs(marked) / piece.rate


def _lasting(stretches: FloatArray, shortest: float) -> FloatArray:
    return stretches[stretches[:, 1] - stretches[:, 0] >= shortest - _ROUNDING]

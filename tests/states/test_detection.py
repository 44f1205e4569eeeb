from functools import cache, partial

import neo
import numpy as np
import pytest
import quantities as pq

from nwb_isi.errors import NwbIsiWarning
from nwb_isi.recording.epochs import to_bounds
from nwb_isi.simulate import session
from nwb_isi.states import detect_states, lfp_spectrum
from nwb_isi.states import lfp as lfp_module
from tests.neo_objects import signal_of

as_lfp = partial(signal_of, units="uV")


@cache
def simulate_segment(seed):
    return session(duration=600 * pq.s, rng=seed).segments[0]


def score_detection(detected, truth, state):
    ours, true = (to_bounds(epoch)[epoch.labels == state] for epoch in (detected, truth))
    if state == "ripple":
        near = abs(ours.mean(1)[:, None] - true.mean(1)) < 0.025
        return near.any(1).mean(), near.any(0).mean()
    grid = np.arange(0, 600, 0.01)[:, None]
    in_ours, in_truth = (
        ((grid >= bounds[:, 0]) & (grid < bounds[:, 1])).any(1) for bounds in (ours, true)
    )
    return (in_ours & in_truth).sum() / in_ours.sum(), (in_ours & in_truth).sum() / in_truth.sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_planted_states_are_found(seed):
    detected = detect_states(simulate_segment(seed).analogsignals[0], rng=0)
    for state in ("slow_wave", "theta", "ripple"):
        precision, recall = score_detection(detected, simulate_segment(seed).epochs[1], state)
        print(f"{state}: precision {precision:.3f}, recall {recall:.3f}")  # noqa: T201
        assert min(precision, recall) > 0.9


@pytest.mark.slow
def test_chunks_gain_offset_and_clock_change_nothing_and_no_epoch_spans_a_gap(monkeypatch):
    values = simulate_segment(0).analogsignals[0].magnitude.astype(float)
    values[300_000:301_000], values[500_000:503_000] = np.nan, 0
    whole = detect_states(as_lfp(values), rng=0)
    monkeypatch.setattr(lfp_module, "CHUNK", 25_013)
    moved = detect_states(as_lfp(values * 0.01 + 500, t_start=70 * pq.s), rng=0)
    bounds = to_bounds(whole)
    np.testing.assert_allclose(to_bounds(moved) - 70, bounds)
    for gap in (300.5, 501.5):
        assert not ((bounds[:, 0] < gap) & (bounds[:, 1] > gap)).any()


def test_slow_noise_has_no_two_modes_and_no_ripples():
    with pytest.warns(NwbIsiWarning) as caught:
        detect_states(as_lfp(np.random.default_rng(0).normal(size=50_000), rate=250), rng=0)
    assert "two modes" in str(caught[0].message)
    assert "too slowly" in str(caught[1].message)


@pytest.mark.parametrize("values", [np.zeros(9000), np.full(9000, np.nan), np.arange(50.0)])
def test_a_useless_lfp_gives_reasons(values):
    with pytest.warns(NwbIsiWarning):
        assert len(detect_states(as_lfp(values))) == 0
    assert lfp_spectrum(as_lfp(values))["status"][0] != "ok"


@pytest.mark.slow
def test_slow_waves_are_confined_to_immobility():
    still = neo.Epoch([250] * pq.s, [50] * pq.s)
    detected = detect_states(
        simulate_segment(0).analogsignals[0], immobility=still, slow_wave_threshold=0.1
    )
    assert to_bounds(detected)[detected.labels == "slow_wave"].tolist() == [[250, 300]]

"""Each setting of the LFP has the effect that its help promises, on waves of known timing."""

import warnings

import numpy as np
import pytest
import quantities as pq

from nwb_isi.errors import ArgumentError, NwbIsiWarning
from nwb_isi.recording.epochs import to_bounds
from nwb_isi.states import detect_states, lfp_spectrum
from tests.neo_objects import signal_of

TIMES = np.arange(60_000) / 1000


def make_wave(frequency, start, stop):
    return np.sin(2 * np.pi * frequency * TIMES) * ((start <= TIMES) & (stop > TIMES))


# Delta throughout, far stronger theta from 40 to 50 s, and a ripple of 50 ms at 20 s.
VALUES = make_wave(2.5, 0, 60) + 5 * make_wave(8, 40, 50) + make_wave(200, 19.975, 20.025)
LFP = signal_of(VALUES + np.random.default_rng(0).normal(0, 0.02, TIMES.size), units="uV")


def measure_state(state, **settings):
    """Return the seconds spent in a state."""
    epochs = detect_states(LFP, rng=0, **{"slow_wave_threshold": 1} | settings)
    return np.diff(to_bounds(epochs)[epochs.labels == state]).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("state", "settings", "low", "high"),
    [
        ("slow_wave", {}, 47, 50),
        ("slow_wave", {"slow_wave_duration": 20}, 38, 40),  # The last 10 s are too short.
        ("slow_wave", {"slow_wave_smoothing": 8}, 41, 44),  # Theta spreads by nearly 4 s each way.
        ("slow_wave", {"slow_wave_theta_band": (15, 25)}, 59, 60.1),  # That band has no wave.
        ("slow_wave", {"delta_band": (15, 25), "slow_wave_threshold": 0.01}, 0, 0),
        ("theta", {}, 9, 11),
        ("theta", {"theta_sd": 3}, 0, 0),  # A sixth of the time lies √5 SDs above the mean.
        ("theta", {"theta_duration": 12}, 0, 0),
        ("theta", {"theta_band": (15, 25), "theta_duration": 5}, 0, 0),
        ("ripple", {}, 0.799, 0.801),
        ("ripple", {"ripple_margin": 0.1}, 0.199, 0.201),
        ("ripple", {"ripple_duration": 0.2}, 0, 0),
        ("ripple", {"ripple_sd": 100}, 0, 0),
        ("ripple", {"ripple_band": (350, 450), "ripple_duration": 0.04}, 0, 0),
    ],
    ids=str,
)
def test_a_setting_changes_the_time_in_its_state(state, settings, low, high):
    assert low <= measure_state(state, **settings) <= high


def test_theta_smoothing_averages_a_short_bout_away():
    # Over 40 s, the ratio is level for the 30 s in which the window holds the whole bout.
    assert abs(measure_state("theta", theta_smoothing=40, theta_sd=0) - 10) > 10


@pytest.mark.slow
def test_slow_wave_alpha_below_any_p_value_leaves_a_caveat():
    with warnings.catch_warnings(action="error"):
        detect_states(LFP, rng=0, slow_wave_alpha=1)
    with pytest.warns(NwbIsiWarning, match="two modes"):
        detect_states(LFP, rng=0, slow_wave_alpha=1e-12)


def test_spectrum_range_and_spectrum_bin_set_the_edges():
    row = lfp_spectrum(LFP, spectrum_range=(1, 5), spectrum_bin=2).iloc[0]
    assert row["bin_edges"].tolist() == [1, 3, 5]
    assert row["peak_frequency"] == pytest.approx(2.5, abs=0.1)


@pytest.mark.parametrize(
    ("lfp", "settings", "message"),
    [
        (VALUES, {}, "Pass a neo.AnalogSignal"),
        (LFP, {"channel": 1}, "Give channel=0"),
        ([LFP, LFP], {}, "overlap"),
        ([LFP, signal_of(VALUES, units="mV", t_start=100 * pq.s)], {}, "different units"),
        (LFP, {"theta_band": (12, 6)}, "lower edge first"),
        (LFP, {"spectrum_resolution": 20}, "half the width"),
    ],
)
def test_a_wrong_signal_or_band_is_refused(lfp, settings, message):
    with pytest.raises(ArgumentError, match=message):
        lfp_spectrum(lfp, **settings)

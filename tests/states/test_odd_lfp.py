"""An LFP in fragments, in several channels or too short, and the epochs that go with it."""

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi import ArgumentError, detect_states, lfp_spectrum
from tests.neo_objects import epochs_of, signal_of
from tests.nwb_files import gamma_trains

TIMES = np.arange(60_000) / 1000
NOISE = np.random.default_rng(0).normal(0, 0.02, TIMES.size)
# Delta throughout, and far stronger theta from 40 to 50 s.
VALUES = np.sin(5 * np.pi * TIMES) + 5 * np.sin(16 * np.pi * TIMES) * (TIMES // 10 == 4) + NOISE
FIRST = signal_of(VALUES[:20_000], units="uV")


def analyse(**settings):
    segment = neo.Segment()
    segment.analogsignals.append(signal_of(VALUES, units="uV", name="LFP"))
    segment.spiketrains.extend(gamma_trains(1))
    segment.epochs.append(epochs_of((5, 25, "still")))
    segment.epochs[0].name = "rest"
    return nwb_isi.analyse(segment, only="states", slow_wave_threshold=1, **settings)


def test_fragments_in_any_order_equal_one_signal_with_a_gap():
    last = signal_of(VALUES[30_000:], units="uV", t_start=30 * pq.s)
    whole = signal_of(np.where(TIMES // 10 == 2, np.nan, VALUES), units="uV")
    np.testing.assert_allclose(
        lfp_spectrum([last, FIRST])["power"][0], lfp_spectrum(whole)["power"][0]
    )


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"t_start": 19 * pq.s}, "overlap"),
        ({"rate": 500}, "differ in rate"),
        ({"units": "mV"}, "different units"),
    ],
)
def test_fragments_that_dont_fit_together_are_refused(second, cause):
    with pytest.raises(ArgumentError, match=cause):
        lfp_spectrum([FIRST, signal_of(VALUES, **{"units": "uV", "t_start": 30 * pq.s} | second)])


def test_one_of_several_channels_must_be_chosen():
    lfp = signal_of(np.c_[np.sin(6 * np.pi * TIMES), np.sin(16 * np.pi * TIMES)], units="uV")
    for channel in (None, 2):
        with pytest.raises(ArgumentError, match="Give channel=0 to 1"):
            lfp_spectrum(lfp, channel=channel)
    peaks = [lfp_spectrum(lfp, channel=channel)["peak_frequency"][0] for channel in (0, 1)]
    assert peaks == pytest.approx([3, 8], abs=0.1)


def test_an_lfp_of_few_windows_asks_for_a_threshold_and_then_has_slow_waves():
    settings = {"slow_wave_smoothing": 6, "rng": 0}
    with pytest.warns(nwb_isi.NwbIsiWarning, match="Give --slow-wave-threshold"):
        assert "slow_wave" not in detect_states(FIRST, **settings).labels
    epochs = detect_states(FIRST, slow_wave_threshold=1, **settings)
    assert epochs.durations.magnitude[epochs.labels == "slow_wave"] == pytest.approx([20], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("immobility", ["rest", "rest:still"])
def test_immobility_confines_the_slow_waves(immobility):
    slow = analyse(immobility=immobility)["brain_states"].query("state == 'slow_wave'")
    np.testing.assert_allclose(slow[["start_time", "stop_time"]], [[5, 25]])


@pytest.mark.slow
@pytest.mark.parametrize(("wrong", "offered"), [("sleep", "rest"), ("rest:calm", "rest:still")])
def test_an_unknown_immobility_lists_what_there_is(wrong, offered):
    with pytest.raises(ArgumentError, match=rf"Give one of {offered}\."):
        analyse(immobility=wrong)


@pytest.mark.slow
def test_a_users_state_keeps_its_name_beside_the_detected_one():
    spectra = analyse(states=epochs_of((0, 30, "theta")))["lfp_spectra"].set_index("state")
    peaks = spectra["peak_frequency"][["theta", "theta (lfp)"]]
    assert peaks.tolist() == pytest.approx([2.5, 8], abs=0.1)

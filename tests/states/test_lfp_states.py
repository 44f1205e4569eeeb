from functools import cache

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy import signal, stats

import nwb_isi
from nwb_isi.errors import NwbIsiWarning
from nwb_isi.intervals.epochs import bounds_of
from nwb_isi.simulate import session
from nwb_isi.states import detect_states, lfp_spectrum, pieces
from nwb_isi.states.repeat_counts import repeats_by_state
from tests.nwb_files import gamma_trains


@cache
def simulated(seed):
    return session(duration=600 * pq.s, rng=seed).segments[0]


def as_lfp(values, rate=1000, **more):
    return neo.AnalogSignal(values, units="uV", sampling_rate=rate * pq.Hz, **more)


def scores(found, truth, state):
    ours, true = (bounds_of(one)[one.labels == state] for one in (found, truth))
    if state == "ripple":
        near = abs(ours.mean(1)[:, None] - true.mean(1)) < 0.025
        return near.any(1).mean(), near.any(0).mean()
    grid = np.arange(0, 600, 0.01)[:, None]
    a, b = (((grid >= one[:, 0]) & (grid < one[:, 1])).any(1) for one in (ours, true))
    return (a & b).sum() / a.sum(), (a & b).sum() / b.sum()


@pytest.mark.parametrize("seed", range(5))
def test_planted_states_are_found(seed):
    found = detect_states(simulated(seed).analogsignals[0], rng=0)
    for state in ("slow_wave", "theta", "ripple"):
        precision, recall = scores(found, simulated(seed).epochs[1], state)
        print(f"{state}: precision {precision:.3f}, recall {recall:.3f}")  # noqa: T201
        assert min(precision, recall) > 0.9


def test_chunks_gain_offset_and_clock_change_nothing_and_no_epoch_spans_a_gap(monkeypatch):
    values = simulated(0).analogsignals[0].magnitude.astype(float)
    values[300_000:301_000], values[500_000:503_000] = np.nan, 0
    whole = detect_states(as_lfp(values), rng=0)
    monkeypatch.setattr(pieces, "CHUNK", 25_013)
    moved = detect_states(as_lfp(values * 0.01 + 500, t_start=70 * pq.s), rng=0)
    bounds = bounds_of(whole)
    np.testing.assert_allclose(bounds_of(moved) - 70, bounds)
    for gap in (300.5, 501.5):
        assert not ((bounds[:, 0] < gap) & (bounds[:, 1] > gap)).any()


@pytest.mark.parametrize("rate", [100, 1000, 30_000])
def test_the_spectrum_is_that_of_scipy(rate):
    values = np.random.default_rng(0).normal(size=80 * rate)
    frequencies, power = signal.welch(values, rate, nperseg=40 * rate)
    row = lfp_spectrum(as_lfp(values, rate)).iloc[0]
    np.testing.assert_allclose(row["frequencies"], frequencies[40:1001])
    np.testing.assert_allclose(row["power"], power[40:1001], rtol=0.01)
    assert row["percent"].sum() == pytest.approx(100)


def test_the_real_peak_is_theta(real_data):
    values = np.load(real_data("lfp/rat_ca1_1kHz.npy")).astype(float)
    frequencies, power = signal.welch(values, 1000, nperseg=40_000)
    fine = lfp_spectrum(as_lfp(values)).iloc[0]
    assert fine["frequencies"][fine["power"].argmax()] == pytest.approx(frequencies[power.argmax()])
    assert round(fine["peak_frequency"], 1) == 6.5
    coarse = lfp_spectrum(as_lfp(values), spectrum_resolution=0.5).iloc[0]
    assert coarse["peak_frequency"] == pytest.approx(6.5)


def test_a_proxy_gives_the_spectrum_of_its_signal(tmp_path, monkeypatch):
    path = tmp_path / "lfp.raw"
    np.random.default_rng(0).integers(-999, 999, (50_000, 2), dtype=np.int16).tofile(path)
    reader = neo.io.RawBinarySignalIO(str(path), sampling_rate=1000.0, nb_channel=2)
    proxy = reader.read_segment(lazy=True).analogsignals[0]
    expected = lfp_spectrum(proxy.load()[:, 1])["power"][0]
    monkeypatch.setattr(pieces, "CHUNK", 7001)
    np.testing.assert_allclose(lfp_spectrum(proxy, channel=1)["power"][0], expected)


def test_slow_noise_has_no_two_modes_and_no_ripples():
    with pytest.warns(NwbIsiWarning) as caught:
        detect_states(as_lfp(np.random.default_rng(0).normal(size=50_000), 250), rng=0)
    assert "two modes" in str(caught[0].message)
    assert "too slowly" in str(caught[1].message)


@pytest.mark.parametrize("values", [np.zeros(9000), np.full(9000, np.nan), np.arange(50.0)])
def test_a_useless_lfp_gives_reasons(values):
    with pytest.warns(NwbIsiWarning):
        assert len(detect_states(as_lfp(values))) == 0
    assert lfp_spectrum(as_lfp(values))["status"][0] != "ok"


def test_slow_waves_are_confined_to_immobility():
    still = neo.Epoch([250] * pq.s, [50] * pq.s)
    found = detect_states(simulated(0).analogsignals[0], immobility=still, slow_wave_threshold=0.1)
    assert bounds_of(found)[found.labels == "slow_wave"].tolist() == [[250, 300]]


def test_a_segment_belongs_to_the_state_that_covers_over_half():
    repeats = pd.DataFrame({"template_start": [1, 1, 9.4, 9.5], "start_time": [5, 20, 30, 2]})
    states = {"a": np.array([[0.0, 10]]), "b": np.array([[10.0, 99]])}
    table = repeats_by_state(repeats, 1.0, states, (0, 40))
    assert table["n_repeats"].tolist() == [1, 2, 0, 0]
    assert table["expected"].tolist() == [0.75, 2.25, 0, 0]


def test_simulated_sleep_slows_units_and_keeps_their_shape():
    ratios = []
    block = session(duration=600 * pq.s, n_interneurons=0, responses=False, rng=0)
    for train in block.segments[0].spiketrains:
        awake, asleep = (np.diff(train.magnitude[train.magnitude // 200 == i]) for i in (0, 1))
        shapes = [stats.gamma.fit(one, floc=0)[0] for one in (awake, asleep)]
        ratios.append((shapes[1] / shapes[0], asleep.size / awake.size))
    np.testing.assert_allclose(np.mean(ratios, axis=0), [1, 0.7], atol=0.05)


def test_the_states_are_stored(tmp_path):
    block = session(duration=300 * pq.s, rng=0)
    nwb_isi.annotate(block, tmp_path / "out.nwb", only="states", immobility="behaviour:sleep")
    results = nwb_isi.load_results(tmp_path / "out.nwb")
    slow = results["brain_states"].query("state == 'slow_wave'")
    np.testing.assert_allclose(slow[["start_time", "stop_time"]], [[100, 200]], atol=2)
    peaks = results["lfp_spectra"].set_index("state")["peak_frequency"]
    np.testing.assert_allclose(peaks[["slow_wave", "theta"]], [1.8, 8], atol=0.3)


def test_invalid_times_are_gaps_in_the_command_and_in_the_functions(tmp_path):
    values = np.random.default_rng(0).normal(size=100_000)
    values[40_000:50_000] = 1e3 * np.sin(2 * np.pi * 8 * np.arange(10_000) / 1000)
    marked = as_lfp(values, invalid_times=[[40, 50]] * pq.s)
    blanked = as_lfp(np.where(np.arange(100_000) // 10_000 == 4, np.nan, values))
    expected = lfp_spectrum(blanked)["power"][0]
    np.testing.assert_array_equal(lfp_spectrum(marked)["power"][0], expected)

    segment = neo.Segment()
    segment.analogsignals.append(marked)
    segment.spiketrains.extend(gamma_trains(1))
    with pytest.warns(NwbIsiWarning):
        results = nwb_isi.annotate(segment, tmp_path / "out.nwb", only="states")
    np.testing.assert_array_equal(results["lfp_spectra"]["power"][0], expected)

from itertools import combinations

import numpy as np
import pytest
import quantities as pq
from scipy import signal, stats

from nwb_isi.errors import ArgumentError
from nwb_isi.simulate import coloured_noise, membrane_potential

RATE = 10_000


def simulate(**options):
    vm = membrane_potential(**{"duration": 60 * pq.s, "rng": 0, **options})
    return vm.magnitude[:, 0], vm.annotations


def samples(times):
    return np.rint(times.rescale(pq.s).magnitude * RATE).astype(int)


@pytest.mark.parametrize("make", [coloured_noise, membrane_potential])
def test_a_seed_gives_one_labelled_trace_whatever_the_units(make):
    vm = make(duration=30 * pq.s, rate=2 * pq.kHz, rng=1)
    assert (vm.shape, vm.units, vm.sampling_rate) == ((60_000, 1), pq.mV, 2000 * pq.Hz)
    assert vm.annotations["simulated"]
    assert "Not a real recording" in vm.description
    assert np.array_equal(vm, make(duration=0.5 * pq.min, rate=2000 * pq.Hz, rng=1))
    assert not np.array_equal(vm, make(duration=30 * pq.s, rate=2 * pq.kHz, rng=2))


@pytest.mark.slow
def test_noise_has_the_autocovariance_of_its_four_components():
    trace = coloured_noise(duration=2000 * pq.s, rate=1 * pq.kHz, rng=0).magnitude[:, 0]
    assert trace.mean() == pytest.approx(-65, abs=0.3)
    trace = trace - trace.mean()
    for lag in (5, 30, 300):
        expected = np.exp(-lag / np.array([5, 30, 300, 5000])) @ [1, 6.25, 6.25, 1]
        assert np.mean(trace[lag:] * trace[:-lag]) == pytest.approx(expected, abs=0.5)


def test_copies_of_one_motif_are_alike_and_those_of_two_are_not():
    trace, truth = simulate(n_motifs=3, n_copies=4, spike_rate=0 * pq.Hz)
    starts, labels = samples(truth["motif_starts"]), truth["motif_labels"]
    assert np.bincount(labels).tolist() == [4, 4, 4]
    assert np.diff(starts).min() >= 15_000
    r = np.corrcoef([trace[start + 750 : start + 14_250] for start in starts])
    for a, b in combinations(range(12), 2):
        assert (r[a, b] > 0.8) == (labels[a] == labels[b])


def test_motifs_begin_and_end_without_a_jump():
    trace, truth = simulate(n_motifs=5, n_copies=6, spike_rate=0 * pq.Hz)
    steps = np.diff(trace)
    assert np.abs(steps).max() < 6 * steps.std()
    assert truth["spike_times"].size == 0


@pytest.mark.parametrize("locked", [False, True])
def test_the_stated_spikes_are_those_in_the_trace(locked):
    trace, truth = simulate(spike_rate=20 * pq.Hz, locked_spikes=locked)
    peaks, _ = signal.find_peaks(trace, height=-20)
    assert np.array_equal(peaks, samples(truth["spike_times"]))
    assert peaks.size == pytest.approx(1200, abs=4 * 1200**0.5)
    assert np.diff(peaks).min() >= 100
    widths = signal.peak_widths(trace, peaks, wlen=100)[0]
    assert np.median(widths) / RATE == pytest.approx(0.0015, rel=0.03)


def moments(truth):
    spikes = samples(truth["spike_times"])
    return [
        spikes[(spikes >= s) & (spikes < s + 15_000)] - s for s in samples(truth["motif_starts"])
    ]


def test_locked_spikes_fall_at_the_same_moments_of_each_copy():
    _, truth = simulate(n_motifs=1, n_copies=30, spike_rate=4 * pq.Hz, locked_spikes=True)
    locked = np.array(moments(truth))
    assert locked.shape == (30, 6)
    assert locked.std(axis=0, ddof=1).mean() / RATE == pytest.approx(0.001, rel=0.2)


def test_independent_spikes_fall_anywhere_in_a_motif():
    _, truth = simulate(n_motifs=1, n_copies=30, spike_rate=4 * pq.Hz)
    assert stats.kstest(np.concatenate(moments(truth)) / 15_000, "uniform").pvalue > 0.001


@pytest.mark.parametrize("option", ["n_motifs", "n_copies"])
def test_there_may_be_no_motifs(option):
    _, truth = simulate(duration=1 * pq.s, locked_spikes=True, **{option: 0})
    assert truth["motif_starts"].size == truth["motif_labels"].size == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 60}, "duration has no unit"),
        ({"duration": -1 * pq.s}, "duration is -1"),
        ({"duration": 10 * pq.s}, "don't fit"),
        ({"rate": 0 * pq.Hz}, "rate is 0"),
        ({"n_copies": 2.5}, "n_copies is 2.5"),
        ({"n_motifs": -1}, "n_motifs is -1"),
        ({"motif_duration": np.nan * pq.s}, "motif_duration is nan"),
        ({"spike_rate": 200 * pq.Hz}, "spike_rate is 200"),
    ],
)
def test_senseless_options_are_refused(options, message):
    with pytest.raises(ArgumentError, match=message):
        simulate(**options)

import tracemalloc
from functools import partial

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi import NwbIsiError, NwbIsiWarning, prepare_vm
from nwb_isi.repeats import preparation as downsampling
from nwb_isi.repeats import spike_shapes, trace
from tests.neo_objects import signal_of

RATES = [1_000, 2_000, 2_500, 10_000, 24_414.0625, 1e6 / 30, 10_000.37]
as_vm = partial(signal_of, rate=10_000)


def spiking(rate, peaks, height=30.0):
    values = np.random.default_rng(0).normal(-65, 1, round(3 * rate))
    for peak in peaks:
        values[peak - 1 : peak + 2] = height - 20, height, height - 10
    return values


@pytest.mark.parametrize("rate", RATES)
def test_no_spike_leaks_through_the_filter(rate):
    peaks = (np.array([0.5, 1.2345, 1.2385, 2.7]) * rate).astype(int)
    small, spikes = prepare_vm(as_vm(spiking(rate, peaks, 10), rate=rate))
    large, _ = prepare_vm(as_vm(spiking(rate, peaks, 60), rate=rate))
    np.testing.assert_array_equal(small.magnitude, large.magnitude)
    np.testing.assert_allclose(spikes.magnitude, peaks / rate)
    lags = small.times.magnitude[:, None] - spikes.magnitude
    from_middle, is_blank = np.abs(lags - 0.0015).min(axis=1), np.isnan(small.magnitude[:, 0])
    assert is_blank[from_middle < 0.0029].all()
    assert not is_blank[from_middle > 0.0033].any()


@pytest.mark.parametrize("rate", RATES)
def test_a_slow_wave_keeps_its_values_and_times_up_to_the_edges(rate):
    def wave(times):
        return -60 + 3 * times + 5 * np.sin(2 * np.pi * 11 * times + 1)

    vm, _ = prepare_vm(as_vm(wave(np.arange(int(3 * rate)) / rate), rate=rate, t_start=7e3 * pq.ms))
    assert float(vm.sampling_rate) == pytest.approx(min(rate, 2000), rel=1e-4)
    assert abs(float(vm.t_stop) - 10) < 1e-3
    np.testing.assert_allclose(vm.magnitude[:, 0], wave(vm.times.magnitude - 7), atol=0.005)


@pytest.mark.parametrize("rate", RATES[2:])
def test_nothing_is_aliased_and_a_constant_gains_no_ripple(rate):
    fast = np.sin(2 * np.pi * 1_100 * np.arange(int(rate)) / rate)
    assert np.abs(prepare_vm(as_vm(fast - 60, rate=rate))[0].magnitude[20:-20] + 60).max() < 1e-3
    assert np.ptp(prepare_vm(as_vm(np.full(int(rate), -60.0), rate=rate))[0].magnitude) < 1e-12


def test_nan_stays_blank_and_spreads_no_further():
    values = spiking(10_000, [])
    values[[1_002, -1]], values[5_000:6_001], values[9_000] = np.nan, np.nan, np.inf
    before = values.copy()
    vm, spikes = prepare_vm(as_vm(values))
    assert np.flatnonzero(np.isnan(vm.magnitude)).tolist() == [200, *range(1000, 1201), 1800, 5999]
    assert len(spikes.annotations["obs_intervals"]) == 4
    np.testing.assert_array_equal(values, before)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
@pytest.mark.parametrize("chunk", [7, 1_000])
def test_the_size_of_the_chunks_does_not_matter(monkeypatch, chunk):
    rng = np.random.default_rng(0)
    values = rng.normal(-65, 0.5, 6_000)
    peaks = np.arange(100, 5_000, 333)
    values[peaks[:, None] + np.arange(-2, 3)] += [30, 60, 90, 60, 30]
    # The first spike was under way when the recording began, and the end is a fill.
    values[0], values[5_200:5_400], values[5_800:] = 10, 0, -30
    whole, _ = prepare_vm(as_vm(values, rate=5_000))
    for module in (trace, downsampling, spike_shapes):
        monkeypatch.setattr(module, "CHUNK_SAMPLES", chunk)
    vm, spikes = prepare_vm(as_vm(values, rate=5_000))
    np.testing.assert_allclose(spikes.magnitude, peaks / 5_000)
    np.testing.assert_allclose(
        spikes.annotations["obs_intervals"].magnitude, [[0, 1.04], [1.08, 1.16]]
    )
    np.testing.assert_allclose(vm.magnitude, whole.magnitude, rtol=1e-12)
    assert np.nanmax(vm.magnitude) < -30


@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
@pytest.mark.parametrize("noise", [0.3, 1, 3])
@pytest.mark.parametrize("width", [0.001, 0.005, 0.015])
@pytest.mark.parametrize("rate", [2_000, 20_000])
def test_a_wide_spike_with_noisy_flanks_counts_once(noise, width, rate):
    times, peaks = np.arange(5 * rate) / rate, np.arange(0.25, 5, 0.25)
    values = -65 + 85 * np.exp(-0.5 * ((times[:, None] - peaks) / width) ** 2).sum(axis=1)
    values += np.random.default_rng(0).normal(0, noise, len(times))
    # Rounded as by a converter, so that tops are tied.
    found = prepare_vm(as_vm(values.round(), rate=rate))[1].magnitude
    np.testing.assert_allclose(found, peaks, atol=width)


@pytest.mark.filterwarnings("error")
def test_spikes_on_a_plateau_count_and_the_plateau_does_not():
    values = np.random.default_rng(0).normal(-65, 0.5, 30_000)
    values[5_000:12_000] += 55
    values[20_000:23_000] += 55
    peaks = np.arange(5_500, 11_800, 150)
    values[peaks[:, None] + np.arange(-7, 8)] += 35 * np.bartlett(15)
    np.testing.assert_allclose(prepare_vm(as_vm(values))[1].magnitude, peaks / 10_000)


@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
def test_a_slow_wave_above_the_threshold_is_no_spike():
    values = -30 + 15 * np.sin(2 * np.pi * 6 * np.arange(30_000) / 10_000)
    assert not len(prepare_vm(as_vm(values))[1])


def test_a_spike_that_two_series_share_counts_in_the_one_with_its_rise():
    values = spiking(10_000, [5_000])
    parts = [prepare_vm(as_vm(part)) for part in np.split(values, [5_000])]
    assert [len(spikes) for _, spikes in parts] == [1, 0]
    assert all(np.nanmax(vm.magnitude) < -55 for vm, _ in parts)


@pytest.mark.parametrize("n_zeros", [3, 80, 9_000])
def test_zeros_at_the_end_are_no_spike_and_no_data(n_zeros):
    vm, spikes = prepare_vm(as_vm(np.append(spiking(10_000, []), np.zeros(n_zeros))))
    assert (len(spikes), len(vm)) == (0, 6_000)


def test_spikes_below_the_threshold_get_a_warning():
    with pytest.warns(NwbIsiWarning, match="not counted.*--spike-threshold"):
        prepare_vm(as_vm(spiking(10_000, [5_000]) - 55))


def test_the_unit_of_voltage_does_not_matter():
    values = spiking(10_000, [5_000])
    in_volts, spikes = prepare_vm(as_vm(values / 1e3, units="V"))
    np.testing.assert_allclose(in_volts.magnitude, prepare_vm(as_vm(values))[0].magnitude)
    assert spikes.array_annotations["peak_voltage"].magnitude == pytest.approx([30])


@pytest.mark.slow
def test_a_long_trace_is_never_copied_whole():
    signal = as_vm(np.full(20_000_000, -60, np.float32), rate=20_000)
    tracemalloc.start()
    prepare_vm(signal)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < signal.nbytes


def test_wide_and_doubtful_spikes_get_a_warning():
    values = spiking(10_000, [5_000])
    values[5_001:5_070] = 0
    with pytest.warns(NwbIsiWarning, match="1 of 1 spikes are wider"):
        prepare_vm(as_vm(values))
    prepare_vm(as_vm(values), blank_after=7 * pq.ms)
    with pytest.warns(NwbIsiWarning, match="--spike-threshold"):
        prepare_vm(as_vm(spiking(10_000, [5_000], -19)))


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        (as_vm(np.arange(99.0), units="pA"), "voltage clamp"),
        (as_vm(np.arange(99.0), units="V"), "labelled as volts"),
        (as_vm(np.arange(99.0) * 1e-12, units="V"), "labelled as volts"),
        (as_vm(np.full(99, np.nan)), "NaN"),
        (as_vm(np.ones((99, 2))), "2 channels"),
        (neo.IrregularlySampledSignal([0, 1, 3] * pq.s, [1, 2, 3] * pq.mV), "irregular"),
        (np.ones(99), "AnalogSignal"),
    ],
)
def test_what_is_no_membrane_potential_is_refused(signal, cause):
    with pytest.raises(NwbIsiError, match=cause):
        prepare_vm(signal)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
def test_known_number_of_spikes(real_data):
    signal = nwb_isi.read(real_data("abf/File_axon_2.abf")).segments[0].analogsignals[0]
    assert len(prepare_vm(signal)[1]) == 113
    steps = nwb_isi.read(real_data("abf/190619B_0003.abf")).segments
    counts = [len(prepare_vm(sweep.analogsignals[0][:, 0])[1]) for sweep in steps]
    assert counts == [0, 0, 0, 0, 3, 6, 8, 12, 13, 16]

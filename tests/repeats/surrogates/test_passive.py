from concurrent.futures import ThreadPoolExecutor

import neo
import numpy as np
import pytest
import quantities as pq
from scipy import signal, stats

from nwb_isi import find_repeats, prepare_vm
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.repeats.surrogates.passive import fit_passive, passive_surrogate
from nwb_isi.repeats.surrogates.passive_model import Cell, simulate_cell
from nwb_isi.simulate import coloured_noise, membrane_potential
from tests.neo_objects import signal_of

CELLS = {
    "dense": Cell(-1.0, 50.0, 40.0, 1.5, 3.0, 0.004, 0.012, 1.0, 0.05),
    "sparse and skewed": Cell(0.0, 60.0, 0.5, 10.0, 0.5, 0.008, 0.02, 1.0, 0.02),
    "slow inhibition": Cell(0.0, 100.0, 20.0, 3.0, 2.0, 0.002, 0.06, 0.5, 0.01),
}


def simulate_trace(cell, duration=200, rate=1000.0):
    return -60 + 4 * simulate_cell(cell, round(duration * rate), rate, np.random.default_rng(0))


def octave_decibels(values):
    density = signal.welch(values, 1000, nperseg=2000)[1]
    return 10 * np.log10([band.mean() for band in np.split(density, 2 ** np.arange(1, 10))[1:]])


@pytest.mark.slow
@pytest.mark.parametrize("name", CELLS)
def test_the_fit_reproduces_a_trace_that_the_model_made(name):
    trace = simulate_trace(CELLS[name])
    fit = fit_passive(signal_of(trace), rng=0)
    drawn = fit.draw(np.random.default_rng(1))
    assert stats.ks_2samp(trace, drawn).statistic < 0.05
    assert np.abs(octave_decibels(trace) - octave_decibels(drawn)).max() < 1.5
    assert stats.skew(drawn) == pytest.approx(stats.skew(trace), abs=0.3)
    assert fit.distribution_error < 0.05
    assert fit.spectrum_error < 1


def test_the_errors_expose_a_trace_that_no_passive_cell_makes():
    square = signal.square(2 * np.pi * 8 * np.arange(30_000) / 1000)
    fit = fit_passive(signal_of(np.random.default_rng(0).normal(-60 + 5 * square, 0.2)), rng=0)
    assert fit.distribution_error > 0.15
    assert fit.spectrum_error > 4


@pytest.mark.slow
def test_a_planted_motif_is_destroyed():
    vm = membrane_potential(
        duration=120 * pq.s, rate=1 * pq.kHz, n_motifs=1, n_copies=20, spike_rate=0 * pq.Hz, rng=0
    )
    surrogate = passive_surrogate(vm, rng=0)
    # Each copy holds a whole template, which matches the 19 others.
    assert len(find_repeats(vm, threshold=0.93)) > 200
    assert len(find_repeats(surrogate, threshold=0.93)) < 20
    assert len(find_repeats(surrogate, templates=vm, threshold=0.93)) < 20


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "offset", "units"), [(3.7, 41, "mV"), (0.001, 0, "V")])
def test_gain_offset_and_unit_change_no_count(gain, offset, units):
    vm = coloured_noise(duration=60 * pq.s, rate=1 * pq.kHz, rng=0)
    rescaled = signal_of(gain * vm.magnitude + offset, units=units)
    first, second = passive_surrogate(vm, rng=3), passive_surrogate(rescaled, rng=3)
    expected = (gain * first.magnitude + offset) * pq.Quantity(1.0, units).rescale("mV").item()
    np.testing.assert_allclose(second.magnitude, expected, atol=1e-6)
    assert len(find_repeats(first, threshold=0.7)) == len(find_repeats(second, threshold=0.7)) > 0


@pytest.mark.slow
def test_a_surrogate_has_the_traces_clock_and_blanks_and_leaves_it_unchanged():
    trace = simulate_trace(CELLS["dense"])
    trace[np.arange(trace.size) % 500 < 7] = np.nan
    trace[50_000:90_000] = np.nan
    vm = signal_of(trace.copy(), t_start=12 * pq.s)
    surrogate = passive_surrogate(vm, rng=0)
    np.testing.assert_array_equal(vm.magnitude[:, 0], trace)
    np.testing.assert_array_equal(np.isnan(surrogate.magnitude[:, 0]), np.isnan(trace))
    assert (surrogate.t_start, surrogate.sampling_rate) == (vm.t_start, vm.sampling_rate)
    assert surrogate.annotations["distribution_error"] < 0.05
    assert surrogate.annotations["spectrum_error"] < 1


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "duration"), [(10.0, 3000), (333.3, 100), (20_000.0, 30)])
def test_any_sampling_rate_is_fitted(rate, duration):
    fit = fit_passive(coloured_noise(duration=duration * pq.s, rate=rate * pq.Hz, rng=0), rng=0)
    assert fit.distribution_error < 0.15
    assert fit.spectrum_error < 2


def test_threads_draw_what_one_thread_draws():
    fit = fit_passive(signal_of(simulate_trace(CELLS["dense"], 20)), rng=0, n_steps=500)
    alone = [fit.draw(np.random.default_rng(seed)) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(fit.draw, map(np.random.default_rng, range(6))))
    np.testing.assert_array_equal(alone, together)
    assert abs(np.corrcoef(alone[:2])[0, 1]) < 0.2


@pytest.mark.parametrize("n_steps", [1, 2000])
def test_the_seven_parameters_are_those_of_a_possible_cell(n_steps):
    parameters = fit_passive(
        signal_of(simulate_trace(CELLS["dense"], 2)), rng=0, n_steps=n_steps
    ).parameters
    assert len(parameters) == 7
    assert -130 < parameters.pop("leak_reversal") < 10
    assert min(parameters.values()) > 0


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.full(5000, -65.1), "flat"),
        (np.full(5000, np.nan), "0 samples"),
        (np.arange(1999.0), "too few"),
        (np.empty((0, 1)), "too few"),
    ],
)
def test_a_trace_with_nothing_to_fit_is_refused(values, reason):
    with pytest.raises(AnalysisError, match=reason):
        fit_passive(signal_of(values), rng=0)


def test_bad_arguments_are_refused():
    with pytest.raises(ArgumentError, match="n_steps"):
        fit_passive(signal_of(np.arange(5000.0)), n_steps=0)
    with pytest.raises(ArgumentError, match="not a voltage"):
        fit_passive(signal_of(np.arange(5000.0), units="pA"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
def test_a_real_recording_is_fitted(real_data):
    block = neo.io.AxonIO(str(real_data("abf/File_axon_2.abf"))).read_block()
    fit = fit_passive(prepare_vm(block.segments[0].analogsignals[0])[0], rng=0)
    assert fit.distribution_error < 0.2
    assert fit.spectrum_error < 3

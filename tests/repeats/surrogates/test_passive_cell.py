import numpy as np
import pytest
from scipy import signal, stats

from nwb_isi.repeats.surrogates.passive_model import (
    Bands,
    Cell,
    make_cell,
    measure_features,
    measure_ks_distance,
    predict_features,
    simulate_cell,
)

RATE = 1000.0
CELL = Cell(-1.0, 50.0, 4.0, 6.0, 3.0, 0.004, 0.012, 2.0, 0.05)


def naive(cell, duration, rng, finer=5):
    """Euler's method on the model's equation, with spike trains convolved with alpha kernels."""
    step = 1 / (RATE * finer)
    n_steps = round(duration / step)

    def conductance(rate, peak, tau):
        lags = np.arange(0, 20 * tau, step) / tau
        spikes = rng.poisson(rate * step, (10, n_steps)).sum(axis=0)
        return signal.fftconvolve(spikes, peak * lags * np.exp(1 - lags))[:n_steps].tolist()

    v_l, g_l, rate_e, peak_e, peak_i, tau_e, tau_i, current_noise, recording_noise = cell
    kicks = rng.normal(0, current_noise * step**0.5, n_steps).tolist()
    v, trace = 0.0, []
    for g_e, g_i, kick in zip(
        conductance(rate_e, peak_e, tau_e), conductance(5, peak_i, tau_i), kicks, strict=True
    ):
        v += (g_l * (v_l - v) + g_e * (15 - v) + g_i * (-5 - v)) * step + kick
        trace.append(v)
    return rng.normal(trace[::finer], recording_noise)


@pytest.mark.slow
def test_the_simulator_agrees_with_eulers_method_on_convolved_spike_trains():
    ours = simulate_cell(CELL, 300_000, RATE, np.random.default_rng(0))
    twin = naive(CELL, 300, np.random.default_rng(1))
    bands = Bands.for_length(ours.size, RATE)
    assert stats.ks_2samp(ours, twin).statistic < 0.02
    assert (
        np.abs(bands.measure_spectrum(ours) - bands.measure_spectrum(twin))[
            bands.frequencies > 3
        ].max()
        < 1
    )


def test_without_synapses_the_voltage_is_an_ornstein_uhlenbeck_process():
    cell = Cell(2.0, 50.0, 1.0, 0.0, 0.0, 0.01, 0.01, 3.0, 0.0)
    trace = simulate_cell(cell, 1_000_000, RATE, np.random.default_rng(0))
    decay = np.exp(-50 / RATE)
    assert trace.mean() == pytest.approx(2, abs=0.01)
    assert trace.var() == pytest.approx(9 / RATE / (1 - decay**2), rel=0.03)
    assert np.corrcoef(trace[:-20], trace[20:])[0, 1] == pytest.approx(decay**20, abs=0.02)


@pytest.mark.slow
def test_the_first_sample_is_distributed_like_a_late_one():
    cell = make_cell(np.array([0.02, 2, 0.2, 0.05, 0.8, 0.3, 0.3, 0.01]), RATE)
    rng = np.random.default_rng(0)
    ends = np.array([simulate_cell(cell, 3000, RATE, rng)[[0, -1]] for _ in range(1000)])
    assert stats.ks_2samp(*ends.T).pvalue > 0.001


def test_the_closed_forms_describe_the_simulated_cell():
    properties = np.array([0.02, 8, 0.005, 0.02, 0.8, 0.3, 0.3, 0.02])
    trace = simulate_cell(make_cell(properties, RATE), 2_000_000, RATE, np.random.default_rng(0))
    bands = Bands.for_length(trace.size, RATE)
    errors = measure_features(trace, bands) - predict_features(properties, bands.frequencies, RATE)
    assert abs(trace.mean()) < 0.02
    assert np.abs(errors[:3]).max() < 0.03
    assert np.abs(errors[3:]).max() < 1


def test_the_spectrum_is_scipys_averaged_in_bands():
    trace = simulate_cell(CELL, 200_000, RATE, np.random.default_rng(0))
    bands = Bands.for_length(trace.size, RATE)
    density = signal.welch(trace, RATE, nperseg=bands.segment, detrend=False)[1]
    means = [band.mean() for band in np.split(density, bands.edges)[1:-1]]
    np.testing.assert_allclose(bands.measure_spectrum(trace), 10 * np.log10(means), atol=1e-9)


def test_the_ks_distance_is_scipys():
    rng = np.random.default_rng(0)
    first, second = np.sort(rng.normal(size=50_000).round(1)), np.sort(rng.normal(0.1, 1, 70_000))
    expected = stats.ks_2samp(first, second).statistic
    assert measure_ks_distance(first, second) == pytest.approx(expected, abs=0.0005)

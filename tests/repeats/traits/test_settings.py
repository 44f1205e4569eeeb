"""Each setting of the traits has the effect that its meaning implies."""

import neo
import numpy as np
import pytest
from scipy import signal, spatial, stats

from nwb_isi.repeats.trace import Trace
from nwb_isi.repeats.traits.comparison import compare_traits
from nwb_isi.repeats.traits.coupling import measure_coupling
from nwb_isi.repeats.traits.pairs import Pairs, Spikes
from nwb_isi.repeats.traits.precision import measure_precision
from nwb_isi.repeats.traits.settings import TraitSettings
from tests.neo_objects import signal_of
from tests.repeats.traits.made import repeats_at

TIME = np.arange(100_000) / 1000
NOISE = np.random.default_rng(0).normal(-60, 1, len(TIME))
RAMP = -80 + 0.4 * TIME  # mV


def run_traits(values, starts=(7,), **settings):
    trace = Trace.from_signal(signal_of(values[:20_000]), "vm")
    pairs = Pairs.from_repeats(repeats_at([2] * len(starts), starts), trace)
    settings = TraitSettings(**{"trait_sample": 5} | settings)
    return compare_traits(trace, pairs, settings, 0).set_index("trait")


def run_with_spikes(measure, values, times, starts, **settings):
    trace = Trace.from_signal(signal_of(values), "vm")
    spikes = Spikes.from_train(neo.SpikeTrain(times, units="s", t_stop=100), trace)
    pairs = Pairs.from_repeats(repeats_at([2] * len(starts), starts), trace)
    few_draws = {"spike_shuffles": 3, "spike_jitters": 3, "jitter_widths": (0.1,)}
    return measure(trace, spikes, pairs, TraitSettings(**few_draws | settings), 0)


def run_coupling(*data, **settings):
    return run_with_spikes(measure_coupling, *data, **settings).set_index("measure")


def run_precision(**settings):
    """The template's spike comes back in four repeats: 0, 4, 15 and 40 ms late."""
    times, starts = [2.5, 10.5, 20.504, 30.515, 40.54], [10, 20, 30, 40]
    return run_with_spikes(measure_precision, NOISE, times, starts, **settings).iloc[0]


@pytest.mark.parametrize(("trait_sample", "expected"), [(2, 2), (10, 4)])
def test_trait_sample_limits_the_repeats_that_are_measured(trait_sample, expected):
    table = run_traits(NOISE, [5, 7, 9, 11], trait_sample=trait_sample)
    assert set(table["n_sampled"]) == {expected}


def test_trait_bands_are_where_power_is_measured():
    table = run_traits(2 * np.sin(2 * np.pi * 20 * TIME), trait_bands=(15, 25, 60, 80))
    powers = table["repeat_mean"].filter(like="power").to_dict()
    assert powers == pytest.approx({"power_15_25_hz": 2, "power_60_80_hz": 0}, abs=1e-6)


@pytest.mark.parametrize(("low", "high"), [(5, 40), (100, 300)])
def test_trait_spectrum_range_is_where_spectra_are_compared(low, high):
    spectra = signal.periodogram([NOISE[2000:3000], NOISE[7000:8000]], 1000, "hann")[1]
    expected = np.arccos(1 - spatial.distance.cosine(*spectra[:, low : high + 1]))
    table = run_traits(NOISE, trait_spectrum_range=(low, high))
    assert table.loc["spectral_angle", "repeat_mean"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("split", "with_sine", "without"), [(10, "fast", "slow"), (200, "slow", "fast")]
)
def test_trait_split_frequency_decides_which_part_holds_a_common_sine(split, with_sine, without):
    values = NOISE + 10 * np.sin(2 * np.pi * 50 * TIME)
    means = run_traits(values, trait_split_frequency=split)["repeat_mean"]
    assert means[f"{with_sine}_correlation"] > 0.95
    assert means[f"{without}_correlation"] < 0.7


@pytest.mark.parametrize("kernel", [1, 4])
def test_coupling_kernel_is_the_sd_that_smooths_both_rates(kernel):
    times, starts = np.array([30.2, 33.3, 41.2, 70.2]), np.array([31.7, 35.7, 60.7])
    rates = [
        stats.norm.pdf(TIME[::10, None], centres, kernel).sum(axis=1)
        for centres in (times, starts + 0.5)
    ]
    table = run_coupling(NOISE, times, starts, coupling_kernel=kernel)
    expected = stats.pearsonr(*rates).statistic
    assert table.loc["rate_correlation", "value"] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("fraction", [0.05, 0.4])
def test_coupling_top_share_is_the_fraction_of_time_that_counts_as_high(fraction):
    table = run_coupling(RAMP, np.arange(0.5, 100), [98], coupling_top_share=fraction)
    assert table.loc["contrast_high_voltage", "n_spikes"] == round(100 * fraction)


@pytest.mark.parametrize("margin", [2, 20])
def test_coupling_threshold_margin_is_how_far_below_threshold_counts_as_near(margin):
    table = run_coupling(RAMP, [90], [98], coupling_threshold_margin=margin)
    seconds_near = 10 + margin / 0.4
    covered = table.loc["contrast_near_threshold", "covered_share"]
    assert covered == pytest.approx(1 / seconds_near, rel=1e-3)


@pytest.mark.parametrize(("window", "expected"), [(0.005, 2), (0.05, 4)])
def test_precision_window_is_the_largest_precise_difference(window, expected):
    assert run_precision(precision_window=window)["n_precise"] == expected


@pytest.mark.parametrize(("precision_sample", "expected"), [(2, 2), (10, 4)])
def test_precision_sample_limits_the_pairs_that_are_examined(precision_sample, expected):
    assert run_precision(precision_sample=precision_sample)["n_sampled"] == expected


def test_spike_shuffles_and_spike_jitters_set_the_smallest_p_values():
    row = run_precision(
        precision_window=0.005, spike_shuffles=9, spike_jitters=4, jitter_widths=(50,)
    )
    assert [row["shuffle_p_value"], row["jitter_p_value"]] == pytest.approx([1 / 10, 1 / 5])


def test_jitter_widths_of_one_sample_keep_the_precise_pairs_and_wide_ones_lose_them():
    row = run_precision(jitter_widths=(50, 0.001))
    assert row["jitter_widths"].tolist() == [0.001, 50]
    assert row["jitter_means"][0] == row["n_precise"] == 3
    assert row["jitter_means"][1] < 1

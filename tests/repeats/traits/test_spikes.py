import neo
import numpy as np
import pytest
import quantities as pq
from scipy import stats

from nwb_isi.repeats.trace import Trace
from nwb_isi.repeats.traits.coupling import Coupling, spike_repeat_coupling
from nwb_isi.repeats.traits.pairs import Pairs, Spikes, mark_covered
from nwb_isi.repeats.traits.precision import find_smallest_differences, spike_precision
from nwb_isi.repeats.traits.settings import TraitSettings
from tests.neo_objects import signal_of
from tests.repeats.traits.made import cell, repeats_at

NOISE = np.random.default_rng(0).normal(-60, 1, 100_000)


def train(times):
    return neo.SpikeTrain(times, units="s", t_stop=100)


def coupling(*data):
    return spike_repeat_coupling(*data, n_shuffles=199, rng=0).set_index("measure")


def precision(*data):
    return spike_precision(*data, n_shuffles=199, jitter_widths=100 * pq.ms, rng=0).iloc[0]


def p_values(data):
    timing = precision(*data)
    return coupling(*data).loc["contrast", "p_value"], timing.shuffle_p_value, timing.jitter_p_value


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_locked_spikes_are_enriched_and_precise(seed):
    assert max(p_values(cell(seed, locked=True))) <= 0.05


@pytest.mark.slow
def test_independent_spikes_are_not():
    result = np.array([p_values(cell(seed, locked=False)) for seed in range(10)])
    assert ((result <= 0.05).sum(axis=0) <= stats.binom.ppf(0.99, 10, 0.05)).all()


def test_smallest_differences_are_those_of_all_pairs_of_spikes():
    rng = np.random.default_rng(0)
    positions = np.sort(rng.uniform(0, 1000, 60)).round()
    templates, starts = np.sort(rng.integers(950, size=300)), rng.integers(950, size=300)
    expected = []
    for pair in zip(templates, starts, strict=True):
        a, b = (
            positions[(positions >= start) & (positions < start + 50)] - start for start in pair
        )
        expected.append(np.abs(a[:, None] - b).min(initial=np.inf))
    np.testing.assert_array_equal(
        find_smallest_differences(positions, templates, starts, 50), expected
    )


def test_rates_inside_and_outside_leave_out_a_gap_and_count_overlaps_once():
    values = NOISE.copy()
    values[50_000:] = values[10_099:10_105] = np.nan
    repeats = repeats_at([2, 2], [10, 10.5])
    result = coupling(signal_of(values), train([10.1, 10.7, 11.2, 30]), repeats)
    inside, outside = 3 / 1.5, 1 / 48.5
    assert result.loc["share_inside", ["value", "covered_share"]].tolist() == [0.75, 0.03]
    assert result.loc["contrast", "value"] == pytest.approx((inside - outside) / (inside + outside))


def test_the_rate_correlation_is_that_of_sums_of_gaussians():
    spikes, starts = np.array([30.2, 33.3, 41.2, 70.2]), np.array([31.7, 35.7, 60.7])
    time = np.arange(0, 100, 0.01)[:, None]
    rates = [stats.norm.pdf(time, centres, 5).sum(axis=1) for centres in (spikes, starts + 0.5)]
    result = coupling(signal_of(NOISE), train(spikes), repeats_at([2, 2, 2], starts))
    expected = stats.pearsonr(*rates).statistic
    assert result.loc["rate_correlation", "value"] == pytest.approx(expected, abs=0.01)


def test_a_contrast_that_voltage_explains_vanishes_where_voltage_is_high():
    values = np.full(100_000, -70.0)
    values[10_000:20_000] = -50
    spikes = train(np.arange(10.25, 20, 0.5))
    result = coupling(signal_of(values), spikes, repeats_at([2], [10], duration=5))["value"]
    assert result["contrast"] == pytest.approx(0.9)
    assert result[["contrast_high_voltage", "contrast_near_threshold"]].tolist() == [0, 0]


def test_a_difference_of_just_the_window_is_precise():
    spikes = train([2.5, 10.52, 20.521, 30.497])
    result = precision(signal_of(NOISE), spikes, repeats_at([2] * 4, [10, 20, 30, 40]))
    assert (result.n_spiking, result.n_precise) == (3, 2)
    assert np.flatnonzero(result.counts).tolist() == [3, 19]


@pytest.mark.slow
def test_the_few_pairs_that_hold_spikes_are_all_examined_whatever_the_seed():
    silent = np.linspace(50, 90, 500).round(3)
    repeats = repeats_at([2, 2, *silent], [10, 20, *silent + 5])
    for seed in range(3):
        result = spike_precision(
            signal_of(NOISE),
            train([2.5, 10.5, 20.7, 40]),
            repeats,
            max_sampled=10,
            n_jitters=1,
            rng=seed,
        ).iloc[0]
        assert (result.n_spiking, result.n_precise, result.n_distinct_spikes) == (2, 1, 3)


@pytest.mark.slow
def test_other_repeats_are_measured_as_the_traces_own_are():
    vm, spikes, repeats = cell(0, locked=True)
    trace = Trace.from_signal(vm, "vm")
    pairs = Pairs.from_repeats(repeats, trace)
    measured = Coupling(trace, Spikes.from_train(spikes, trace), pairs, TraitSettings()).measure(
        mark_covered(pairs.start, pairs.length, len(vm)), pairs.start + pairs.length // 2
    )
    np.testing.assert_allclose(measured, coupling(vm, spikes, repeats)["value"])


def test_what_is_lacking_is_the_reason():
    vm, some = signal_of(NOISE), repeats_at([2], [10])
    for reason, data in {
        "no spikes": (vm, train([]), some),
        "no repeats": (vm, train([1]), some[:0]),
    }.items():
        assert set(coupling(*data)["status"]) == {precision(*data).status} == {reason}
    full = coupling(vm, train([1]), repeats_at([0, 50], [50, 0], duration=50)).loc["contrast"]
    assert full.status.startswith("no time outside")
    assert np.isnan(full.value)
    assert np.isnan(precision(vm, train([1]), some).jitter_p_value)

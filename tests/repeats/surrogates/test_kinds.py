from functools import partial

import numpy as np
import pytest
import quantities as pq
from scipy import signal, stats

from nwb_isi import find_repeats
from nwb_isi.errors import AnalysisError
from nwb_isi.repeats.surrogates.iaaft import iaaft_surrogate
from nwb_isi.repeats.surrogates.interval import interval_surrogate
from nwb_isi.repeats.surrogates.phase import phase_surrogate
from nwb_isi.simulate import coloured_noise, membrane_potential
from tests.neo_objects import signal_of

RATE = 500
as_vm = partial(signal_of, rate=RATE)
each_kind = pytest.mark.parametrize("make", [phase_surrogate, iaaft_surrogate, interval_surrogate])


def samples(vm):
    return vm.magnitude[:, 0]


def noise(n_samples=30_011):
    return samples(coloured_noise(duration=n_samples / RATE * pq.s, rate=RATE * pq.Hz, rng=0))


def decibels(values):
    """Return the power in octaves from 2 Hz up."""
    power = signal.welch(values, RATE, nperseg=RATE)[1]
    return 10 * np.log10(np.add.reduceat(power, 2 ** np.arange(1, 8)))


@each_kind
def test_blanks_unit_and_clock_are_kept_and_gain_and_offset_pass_through(make):
    values = noise()
    values[:3] = values[700:703] = values[9_000:9_400] = np.nan
    plain = make(as_vm(values), rng=1)
    scaled = make(as_vm(values / 500 + 0.01, units="V", t_start=7 * pq.s), rng=1)
    assert np.array_equal(np.isnan(samples(plain)), np.isnan(values[: len(plain)]))
    assert (scaled.units, scaled.t_start, scaled.sampling_rate) == (pq.V, 7 * pq.s, RATE * pq.Hz)
    np.testing.assert_allclose(samples(scaled), samples(plain) / 500 + 0.01)
    assert not np.allclose(samples(make(as_vm(values), rng=2)), samples(plain), equal_nan=True)


@each_kind
def test_a_planted_motif_is_destroyed(make):
    vm = membrane_potential(
        duration=60 * pq.s, rate=RATE * pq.Hz, n_motifs=1, n_copies=10, spike_rate=0 * pq.Hz, rng=0
    )
    assert len(find_repeats(vm, threshold=0.9)) >= 90
    assert find_repeats(make(vm, rng=0), threshold=0.9).empty


@each_kind
@pytest.mark.parametrize(("level", "reason"), [(-60.0, "flat"), (np.nan, "NaN")])
def test_a_trace_without_variation_is_refused(make, level, reason):
    with pytest.raises(AnalysisError, match=reason):
        make(as_vm(np.full(1_000, level)))


@pytest.mark.parametrize("make", [phase_surrogate, iaaft_surrogate])
def test_the_spectrum_is_kept_at_a_prime_length(make):
    made = samples(make(as_vm(noise()), rng=0))
    assert len(made) == 30_011
    assert decibels(made) == pytest.approx(decibels(noise()), abs=0.5)


def test_a_jump_between_the_ends_does_not_leak():
    values = noise() / 100 + 40 * np.linspace(0, 1, 30_011) ** 2
    trendless = partial(signal.detrend, bp=np.arange(0, 30_000, 5_000))
    spectrum = np.fft.rfft(values)
    naive = np.fft.irfft(spectrum * np.exp(2j * np.pi * np.random.default_rng(0).random(15_006)))
    made = samples(phase_surrogate(as_vm(values), rng=0))
    assert np.all(decibels(naive)[2:] > decibels(trendless(values))[2:] + 10)
    assert decibels(made)[2:] == pytest.approx(decibels(values)[2:], abs=0.5)


def test_a_long_gap_does_not_change_the_spectrum():
    values = noise(60_000)
    values[20_000:40_000] = np.nan
    made = samples(phase_surrogate(as_vm(values), rng=0))
    kept = ~np.isnan(values)
    assert decibels(made[kept]) == pytest.approx(decibels(values[kept]), abs=0.5)


def test_iaaft_keeps_the_values_and_spectrum_of_a_skewed_trace_and_phase_loses_the_skew():
    values = np.exp((noise() + 65) / 8)
    made = samples(iaaft_surrogate(as_vm(values), rng=0))
    assert np.array_equal(np.sort(made), np.sort(values))
    assert decibels(made) == pytest.approx(decibels(values), abs=1)
    assert abs(stats.skew(samples(phase_surrogate(as_vm(values), rng=0)))) < stats.skew(values) / 3


def test_interval_uses_each_sample_once_and_joins_at_like_crossings():
    values = noise()
    vm = interval_surrogate(as_vm(values), rng=0)
    order = np.argsort(values)
    sources = order[np.searchsorted(values[order], samples(vm))]
    assert np.array_equal(values[sources], samples(vm))
    assert len(set(sources)) == len(vm)
    assert vm.annotations["dropped_share"] == pytest.approx(1 - len(vm) / len(values))
    joins = np.flatnonzero(np.diff(sources) != 1)
    zones = np.digitize(values, np.quantile(values, [1 / 3, 2 / 3], method="higher"))
    ends, starts = sources[joins], sources[joins + 1]
    assert np.all(zones[ends] != zones[ends + 1])
    assert np.array_equal(zones[ends], zones[starts - 1])
    assert np.array_equal(zones[ends + 1], zones[starts])
    # A piece is followed by its true successor only by chance.
    assert np.quantile(np.diff(joins), 0.95) <= 0.1 * RATE
    assert np.median(np.diff(joins)) > 0.05 * RATE


def test_interval_refuses_what_it_cannot_cut_or_mostly_drops():
    with pytest.raises(AnalysisError, match="too seldom"):
        interval_surrogate(as_vm(np.linspace(-70, -60, 5_000)))
    with pytest.raises(AnalysisError, match=r"drops \d+%"):
        interval_surrogate(as_vm(noise() + np.linspace(0, 100, 30_011)))

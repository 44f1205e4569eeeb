import threading
import time
from functools import partial

import numpy as np
import pytest
import quantities as pq
from scipy import stats

from nwb_isi import find_repeats
from nwb_isi.errors import ArgumentError
from nwb_isi.repeats.plan import SearchPlan
from nwb_isi.repeats.settings import RepeatSettings
from nwb_isi.repeats.surrogates.control import planted_motif_control
from nwb_isi.repeats.surrogates.nulls import Null
from nwb_isi.repeats.surrogates.phase import phase_surrogate
from nwb_isi.repeats.surrogates.settings import KINDS
from nwb_isi.repeats.surrogates.signals import Streams
from nwb_isi.repeats.surrogates.significance import Stopping, compare_with_null, repeat_significance
from nwb_isi.simulate import coloured_noise, membrane_potential
from tests.neo_objects import signal_of

RATE = 500 * pq.Hz
SHORT = {"duration": 300 * pq.ms}
as_vm = partial(signal_of, rate=RATE.item())


def noise(seconds=30, rng=0):
    return coloured_noise(duration=seconds * pq.s, rate=RATE, rng=rng)


def white(vm=None, rng=0):
    return as_vm(np.random.default_rng(rng).normal(-60, 1, 15_000))


def periodic(vm=None, rng=None):
    return as_vm(np.sin(np.arange(15_000) / 20))


@pytest.mark.slow
def test_counts_p_and_ratio_follow_from_a_users_surrogates():
    vm, made, reports = noise(), [], []
    vm[100:110] = np.nan * pq.mV

    def fresh(signal, generator):
        made.append(noise(rng=generator))
        signal[:] = 0 * pq.mV
        return made[-1]

    test = repeat_significance(
        vm, surrogate=fresh, n_surrogates=9, rng=0, n_threads=1, **SHORT,
        progress=lambda *report: reports.append(report),
    )  # fmt: skip
    for surrogate in made:
        surrogate[100:110] = np.nan * pq.mV
    real, *counts = (len(find_repeats(trace, **SHORT)) for trace in [vm, *made])
    assert (test.n_repeats, test.surrogate_counts.tolist()) == (real, counts)
    assert test.p_value == (1 + sum(count >= real for count in counts)) / 10
    assert test.ratio == pytest.approx(real / np.mean(counts))
    assert reports == [(done, 9) for done in range(10)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, phase_surrogate])
def test_one_seed_gives_the_same_counts_on_any_number_of_threads(kind):
    options = {"surrogate": kind, "n_surrogates": 7, "rng": np.random.SeedSequence(3), **SHORT}
    serial, threaded = (repeat_significance(noise(), n_threads=n, **options) for n in (1, 3))
    assert serial.surrogate_counts.tolist() == threaded.surrogate_counts.tolist()
    assert len(set(serial.surrogate_counts)) > 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["phase", "iaaft"])
def test_noise_is_seldom_significant(kind):
    p_values = []
    for rng in np.random.default_rng(0).spawn(20):
        options = {"n_surrogates": 19, "rng": rng, "n_threads": 1, "duration": 150 * pq.ms}
        p_values.append(repeat_significance(noise(8, rng), surrogate=kind, **options).p_value)
    assert np.sum(np.array(p_values) <= 0.05) <= stats.binom.ppf(0.99, 20, 0.05)
    assert np.mean(p_values) == pytest.approx(0.525, abs=3 * np.sqrt(1 / 12 / 20))


@pytest.mark.slow
def test_twenty_copies_in_two_minutes_are_significant():
    vm = membrane_potential(
        duration=120 * pq.s, rate=RATE, n_motifs=1, n_copies=20, spike_rate=0 * pq.Hz, rng=0
    )
    assert repeat_significance(vm, n_surrogates=19, rng=0).p_value == 0.05


def test_the_interval_shuffle_is_compared_with_a_trace_cut_as_short():
    test = repeat_significance(noise(), surrogate="interval", n_surrogates=1, rng=0, **SHORT)
    cut = noise()[: round(15_000 * (1 - test.details["dropped_share"]))]
    assert test.n_repeats == len(find_repeats(cut, **SHORT)) < len(find_repeats(noise(), **SHORT))


@pytest.mark.parametrize(
    ("vm", "surrogate", "p_value", "ratio", "status"),
    [
        (white(), "phase", 1, np.nan, "neither the trace nor"),
        (white(), periodic, 1, 0, "ok"),
        (periodic(), white, 0.25, np.nan, "no surrogate has"),
        (as_vm(np.linspace(-70, -60, 3_000)), "interval", np.nan, np.nan, "too seldom"),
    ],
)
def test_what_has_no_value_is_nan_with_a_reason(vm, surrogate, p_value, ratio, status):
    test = repeat_significance(vm, surrogate=surrogate, n_surrogates=3, rng=0)
    np.testing.assert_equal((test.p_value, test.ratio), (p_value, ratio))
    assert status in test.status


def test_a_surrogate_over_the_limit_counts_against_the_trace():
    test = repeat_significance(
        noise(), surrogate=periodic, n_surrogates=2, max_repeats=500, **SHORT
    )
    assert (test.p_value, test.surrogate_counts.tolist()) == (1, [501, 501])
    assert np.isnan(test.ratio)
    assert "--max-repeats" in test.status


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"surrogate": "fourier"}, "one of splice"),
        ({"n_surrogates": 0}, "at least 1"),
        ({"surrogate": lambda vm, rng: vm[:-1]}, "14,999 samples"),
        ({"surrogate": lambda vm, rng: vm.magnitude}, "ndarray"),
        ({"surrogate": lambda vm, rng: vm * 0}, "flat"),
    ],
)
def test_a_bad_argument_is_refused(options, reason):
    with pytest.raises(ArgumentError, match=reason):
        repeat_significance(noise(), **options)


@pytest.mark.slow
def test_each_planted_copy_matches_every_other():
    control = planted_motif_control(white(), n_copies=[8, 3, 100], n_surrogates=19, rng=0)
    assert list(control.tests) == [3, 8]
    assert (control.copies_needed, control.motif_duration) == (3, 1.5)
    for n, test in control.tests.items():
        # One template lies inside each copy, and up to two more lie mostly inside.
        assert n * (n - 1) <= test.n_repeats <= 3 * n * (n - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"n_copies": [100]}, "don't fit"),
        ({"n_surrogates": 3}, "too few"),
        ({"surrogate": periodic}, "not even 2"),
    ],
)
def test_a_control_without_an_answer_says_why(options, reason):
    control = planted_motif_control(white(), **{"n_copies": [2], "n_surrogates": 19} | options)
    assert np.isnan(control.copies_needed)
    assert reason in control.status


def test_an_interruption_ends_the_searches_that_are_under_way(monkeypatch):
    started, finished, search = threading.Event(), [], SearchPlan.count

    def slow_for_the_second(plan, values, stricter=(), progress=None):
        if values[0] == 1:
            started.set()
            for _ in range(3000):
                search(plan, values, stricter)
                time.sleep(0.01)
            finished.append(True)
        return search(plan, values, stricter)

    def interrupt(done, _total):
        if done and started.wait(30):
            raise KeyboardInterrupt

    def draw(rng):
        # The first sample is the surrogate's number.
        return np.r_[rng.bit_generator.seed_seq.spawn_key[-1], rng.normal(size=999)]

    monkeypatch.setattr(SearchPlan, "count", slow_for_the_second)
    plan = SearchPlan.from_settings(RepeatSettings(threads=2), 0.9, 100.0)
    null = Null("numbered", np.arange(1000.0), draw)
    with pytest.raises(KeyboardInterrupt):
        compare_with_null(null, plan, Stopping(2), Streams.from_seed(0), interrupt, n_repeats=0)
    assert not finished

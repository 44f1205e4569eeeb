"""Each setting of the surrogates has the effect that its help text gives it."""

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.repeats.surrogates.nulls import fit_null
from nwb_isi.repeats.surrogates.settings import SurrogateSettings
from nwb_isi.repeats.surrogates.signals import Streams
from nwb_isi.simulate import coloured_noise, membrane_potential
from tests.neo_objects import signal_of

RATE = 500 * pq.Hz


def analyse_vm(vm, **settings):
    segment = neo.Segment()
    segment.analogsignals.append(vm)
    return nwb_isi.analyse(segment, only="repeats", spike_jitters=1, **settings)


def test_more_iaaft_iterations_bring_a_skewed_traces_spectrum_closer():
    noise = coloured_noise(duration=10 * pq.s, rate=RATE, rng=0).magnitude[:, 0]
    skewed = np.exp((noise - noise.mean()) / noise.std())

    def measure_roughness_error(iaaft_iterations):
        settings = SurrogateSettings(iaaft_iterations=iaaft_iterations)
        null = fit_null(signal_of(skewed, rate=500), "iaaft", settings, Streams.from_seed(0))
        drawn = null.draw(np.random.default_rng(0))
        # The variance of the steps is the spectrum's integral, weighted to high frequencies.
        return abs(np.log(np.diff(drawn).var() / np.diff(skewed).var()))

    assert measure_roughness_error(100) < measure_roughness_error(1) / 2


@pytest.mark.slow
def test_more_passive_steps_fit_the_spectrum_better():
    vm = coloured_noise(duration=20 * pq.s, rate=RATE, rng=0)
    rough, fine = (
        fit_null(vm, "passive", SurrogateSettings(passive_steps=n_steps), Streams.from_seed(0))
        for n_steps in (1, 2000)
    )
    assert fine.details["spectrum_error"] < rough.details["spectrum_error"] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surrogate_alpha", "verdict"), [(0.1, "more than chance"), (0.05, "undecided")]
)
def test_nine_surrogates_can_reach_a_surrogate_alpha_of_a_tenth_and_no_less(
    surrogate_alpha, verdict
):
    vm = membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    results = analyse_vm(
        vm, surrogates=9, surrogate_kinds="splice,phase", surrogate_alpha=surrogate_alpha
    )
    assert results["vm_verdicts"]["verdict"].item() == verdict


@pytest.mark.slow
def test_a_higher_surrogate_alpha_makes_a_hopeless_test_stop_later():
    # White noise has no repeats, so every surrogate reaches its count. With 99 surrogates,
    # p = (1 + those that reach it) / 100 is over 0.1 from the tenth on.
    vm = signal_of(np.random.default_rng(0).normal(-60, 2, 15_000), rate=500)
    tests = analyse_vm(vm, surrogate_kinds="phase", surrogate_alpha=0.1)["vm_surrogate_tests"]
    assert len(tests["surrogate_counts"].item()) == 10

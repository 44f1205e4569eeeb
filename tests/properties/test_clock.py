"""No result depends on the unit of time, or on where the clock starts."""

from dataclasses import asdict

import neo
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from nwb_isi import compare_models, event_responses, fit_gamma, isi_statistics
from nwb_isi.intervals.models.goodness import gamma_fit_test
from tests.properties.examples import (
    TICK,
    assert_same,
    examples,
    on_clock,
    spike_times,
    time_units,
    train,
)

shifts = st.floats(-100, 10_000)

# Many of these spikes fall on the edge of an epoch or a bin, and many intervals on a threshold.
ON_EDGES = np.cumsum(np.random.default_rng(0).integers(1, 19, 500)) / 100
# The same on a clock that is fine enough for the burst index.
ON_FINE_EDGES = np.sort(np.r_[ON_EDGES, ON_EDGES[::7] + 0.003])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the clock is coarse")
@examples(20)
@given(spike_times(), time_units, shifts)
@example(ON_FINE_EDGES, "ms", 1234.567)
@example(ON_EDGES, "ms", 1234.567)
@example(ON_EDGES, TICK, 0.0)
def test_interval_statistics(times, unit, shift):
    def statistics(unit, shift):
        epochs = neo.Epoch(
            on_clock([0, 15, 30], unit, shift),
            durations=on_clock([15, 15, 25], unit, 0),
            labels=["run", "rest", "run"],
        )
        table = isi_statistics([train(times, unit, shift)], epochs, min_intervals=20)
        table[["observed_start", "observed_stop"]] -= shift
        return table

    expected = statistics("s", 0)
    assert (expected["status"] == "ok").all()
    assert_same(statistics(unit, shift), expected)


@examples(20)
@given(spike_times(), time_units, shifts)
def test_gamma_fit(times, unit, shift):
    found, expected = fit_gamma(train(times, unit, shift)), fit_gamma(train(times))
    assert asdict(found) == pytest.approx(asdict(expected))


@examples(8)
@given(spike_times(), time_units, shifts)
@example(ON_EDGES, "ms", 1234.567)
def test_model_comparison(times, unit, shift):
    found = compare_models(train(times, unit, shift), rng=0)
    assert_same(found, compare_models(train(times), rng=0))


@examples(12)
@given(spike_times(), time_units, shifts)
@example(ON_EDGES, "ms", 1234.567)
def test_goodness_of_fit(times, unit, shift):
    found = gamma_fit_test(train(times, unit, shift), ks_draws=99)
    expected = gamma_fit_test(train(times), ks_draws=99)
    assert asdict(found) == pytest.approx(asdict(expected), nan_ok=True)


@pytest.mark.slow
@examples(12)
@given(spike_times(), time_units, shifts)
@example(ON_EDGES, "ms", 1234.567)
def test_event_responses(times, unit, shift):
    def responses(unit, shift):
        event = neo.Event(on_clock(np.arange(4, 48, 4), unit, shift), name="tone")
        return event_responses([train(times, unit, shift)], event)

    expected = responses("s", 0)
    assert (expected["status"] == "ok").all()
    assert_same(responses(unit, shift), expected)

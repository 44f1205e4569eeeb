from itertools import pairwise

import numpy as np
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st

from nwb_isi.recording.epochs import merge_epochs_by_state
from nwb_isi.recording.observed import observe
from tests.neo_objects import epochs_of, train_of

END = 30
spans = st.lists(
    st.tuples(st.integers(-2, END + 2), st.integers(1, 15)).map(lambda x: (x[0], x[0] + x[1])),
    max_size=4,
)


def covers(epoch_bounds, time):
    return any(start <= time < stop for start, stop in epoch_bounds)


@pytest.mark.slow
@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, END)), spans, spans, spans.filter(bool))
def test_spikes_and_intervals_match_a_walk_over_the_ticks(ticks, observed, invalid, state):
    last = min(END, max((stop for _, stop in observed), default=-1))

    def counts(tick):
        inside = 0 <= tick < END and covers(observed, tick)
        return inside and covers(state, tick) and not covers(invalid, tick)

    def unbroken(a, b):
        between = range(a + 1, min(b, last - 1) + 1)
        in_one_sweep = all(any(start < t < stop for start, stop in observed) for t in between)
        return in_one_sweep and all(map(counts, range(a, b)))

    on_last = counts(last - 1) and not covers(invalid, last)
    kept = [tick for tick in sorted(ticks) if counts(tick) or (tick == last and on_last)]

    # Tenths of a second, reached by three routes that round differently.
    train = train_of(
        np.array(sorted(ticks)) * 0.1,
        t_stop=END * 0.1,
        obs_intervals=np.reshape(observed, (-1, 2)) * 100 * pq.ms,
        invalid_times=np.reshape(invalid, (-1, 2)) / 10 * pq.s,
    )
    epochs = epochs_of(*[(start / 10, stop / 10, "a") for start, stop in state])
    spikes = observe(train).within(merge_epochs_by_state(epochs)["a"])
    np.testing.assert_allclose(spikes.times * 10, kept)
    np.testing.assert_allclose(spikes.durations.sum() * 10, sum(map(counts, range(END))))
    expected = [b - a for a, b in pairwise(kept) if unbroken(a, b)]
    np.testing.assert_allclose(spikes.intervals().values * 10, expected)


def test_spikes_outside_the_observed_time_are_counted():
    spikes = observe(train_of([0, 1, 2, 3, 4, 5], obs_intervals=[[1, 2], [3, 4]] * pq.s))
    assert (list(spikes.times), spikes.n_unobserved) == ([1, 3, 4], 3)


def test_a_recording_of_one_instant_keeps_its_spike():
    assert list(observe(train_of([2.0], t_start=2, t_stop=2)).times) == [2]


def test_intervals_on_either_side_of_a_dropped_one_are_no_pair():
    earlier, later = observe(train_of([0, 4, 5, 8, 10])).intervals(min_isi=2).pairs()
    assert (list(earlier), list(later)) == ([3], [2])

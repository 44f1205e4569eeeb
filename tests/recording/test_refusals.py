"""Odd states, bounds and statistics are refused with their cause."""

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

from nwb_isi import ArgumentError, isi_statistics

TIMES = np.random.default_rng(0).gamma(2, 0.1, 300).cumsum()


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        ({"all": [[0, 10]]}, "stands for the whole recording"),
        ({"run": [[0, 10, 20]]}, "rows of start and stop"),
        ({"run": [[10, 0]]}, "lasts -10.0 s"),
        (pd.DataFrame({"start": ["early"], "stop": ["late"]}), "numbers of seconds"),
        (3.5, "Pass a neo.Epoch"),
    ],
)
def test_senseless_states_are_refused(states, cause):
    with pytest.raises(ArgumentError, match=cause):
        isi_statistics(neo.SpikeTrain(TIMES, 100, "s"), states)


def test_states_under_both_of_their_names_are_refused():
    states = {"run": [[0, 10]]}
    with pytest.raises(ArgumentError, match="Pass only one"):
        isi_statistics(neo.SpikeTrain(TIMES, 100, "s"), states, states=states)


def test_observed_time_that_is_not_in_pairs_is_refused():
    train = neo.SpikeTrain(TIMES, 100, "s", obs_intervals=[0, 10, 20] * pq.s)
    with pytest.raises(ArgumentError, match="rows of start and stop"):
        isi_statistics(train)


def test_a_statistic_that_returns_text_is_refused():
    with pytest.raises(ArgumentError, match="one real number"):
        isi_statistics(neo.SpikeTrain(TIMES, 100, "s"), statistics={"mine": lambda train: "3"})

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nwb_isi.repeats.by_state import count_repeats_by_state

pytestmark = pytest.mark.slow


def test_a_segment_belongs_to_the_state_that_covers_over_half():
    repeats = pd.DataFrame({"template_start": [1, 1, 9.4, 9.5], "start_time": [5, 20, 30, 2]})
    states = {"a": np.array([[0.0, 10]]), "b": np.array([[10.0, 99]])}
    table = count_repeats_by_state(repeats, 1.0, states, (0, 40))
    assert table["n_repeats"].tolist() == [1, 2, 0, 0]
    assert table["expected"].tolist() == [0.75, 2.25, 0, 0]


def test_repeats_in_a_state_are_noticed_and_clusters_elsewhere_raise_no_more_alarms_than_chance():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(60):
        states = {"theta": np.sort(rng.uniform(0, 300, 40)).reshape(-1, 2)}
        clusters = rng.uniform(0, 295, 12).repeat(20) + rng.random(240)
        repeats = pd.DataFrame(
            {"template_start": rng.permutation(clusters), "start_time": clusters}
        )
        alarms += (
            count_repeats_by_state(repeats, 1.0, states, (0, 300), 39, rng)["share_p_value"][0]
            <= 0.05
        )
    assert alarms <= stats.binom.ppf(0.99, 60, 0.05)
    inside = states["theta"][np.diff(states["theta"])[:, 0] > 2].mean(axis=1) - 0.5
    repeats = pd.DataFrame({"template_start": inside[::-1], "start_time": inside})
    row = count_repeats_by_state(repeats, 1.0, states, (0, 300), 199, rng).iloc[0]
    assert row["repeat_share"] == 1
    assert max(row["p_value"], row["share_p_value"]) <= 0.05

import neo
import numpy as np
import pandas as pd
import pytest

from nwb_isi.errors import ArgumentError
from nwb_isi.intervals import attach_results, isi_statistics
from tests.neo_objects import epochs_of, train_of


@pytest.fixture
def trains():
    return [train_of([1, 2, 4, float("nan")], name="a"), train_of([1, 5], name="b")]


def test_each_train_gets_its_row_of_the_state(trains):
    table = isi_statistics(trains, epochs_of((0, 3, "early")))
    attach_results(trains, table[::-1], state="early", prefix="early_")
    assert [train.annotations["early_n_spikes"] for train in trains] == [2, 1]


def test_attaching_does_not_change_a_second_analysis(trains):
    table = isi_statistics(trains)
    attach_results(trains, table)
    pd.testing.assert_frame_equal(isi_statistics(trains), table)


def test_a_train_without_a_row_is_left_alone(trains):
    attach_results(trains, pd.DataFrame({"unit": [1], "subtype": [0]}))
    assert [train.annotations for train in trains] == [{}, {"subtype": 0}]


def test_a_table_that_does_not_match_is_refused_before_any_change(trains):
    table = isi_statistics(trains)
    for given, rows, state in [
        (trains[::-1], table, "all"),
        (trains[:1], table, "all"),
        (trains, table, "sleep"),
        (trains, pd.concat([table, table]), "all"),
    ]:
        with pytest.raises(ArgumentError):
            attach_results(given, rows, state=state)
    assert not any(train.annotations for train in trains)


def test_slices_of_one_train_get_their_own_results():
    whole = neo.SpikeTrain(np.arange(1.0, 11) ** 2, units="s", t_stop=100, area="CA1")
    slices = [whole[:3], whole[3:]]
    attach_results(slices, isi_statistics(slices))
    assert [part.annotations["n_spikes"] for part in slices] == [3, 7]
    assert [part.annotations["area"] for part in slices] == ["CA1", "CA1"]
    assert whole.annotations == {"area": "CA1"}


def test_results_reach_the_trains_of_a_segment():
    segment = neo.Segment()
    segment.spiketrains.extend([train_of([1, 2, 4]), train_of([1, 5])])
    attach_results(segment, isi_statistics(segment))
    assert [train.annotations["n_spikes"] for train in segment.spiketrains] == [3, 2]

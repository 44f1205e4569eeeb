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

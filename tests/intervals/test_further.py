import numpy as np
import pytest
import quantities as pq
from elephant.statistics import isi, mean_firing_rate

from nwb_isi.errors import ArgumentError
from nwb_isi.intervals import isi_statistics
from tests.intervals.reference import gamma_times
from tests.neo_objects import epochs_of, train_of


def test_elephants_rate_is_in_hertz_and_leaves_out_the_gaps():
    train = train_of(gamma_times() * 1000, "ms")
    epochs = epochs_of((0, 30, "a"), (50, 90, "a"))
    table = isi_statistics(train, epochs, statistics=[mean_firing_rate])
    np.testing.assert_allclose(table.iloc[:, -1], table.firing_rate)
    assert table.attrs["descriptions"]["mean_firing_rate"].endswith("Unit: Hz.")
    assert ["joined" in note for note in table.note] == [False, True]


def test_a_time_comes_back_in_seconds():
    times = gamma_times()
    longest = {"longest": lambda train: isi(train).max().rescale("ms")}
    table = isi_statistics(train_of(times), statistics=longest)
    assert table.longest[0] == pytest.approx(np.diff(times).max())


def test_array_annotations_follow_their_spikes():
    times = gamma_times()[::-1]
    train = train_of(times, array_annotations={"height": times * 2})
    height = {"height": lambda train: train.array_annotations["height"][0]}
    table = isi_statistics(train, epochs_of((50, 90, "a")), statistics=height, sort_spikes=True)
    assert table.height[1] == 2 * times[times >= 50].min()


def test_a_failure_costs_only_its_own_cell():
    trains = [train_of(gamma_times(n=n)) for n in (300, 301)]
    table = isi_statistics(trains, statistics={"odd": lambda train: 1 / (len(train) % 2), "n": len})
    np.testing.assert_array_equal(table[["odd", "n"]], [[np.nan, 300], [1, 301]])
    assert "odd failed (ZeroDivisionError" in table.note[0]
    assert list(table.status) == ["ok", "ok"]


@pytest.mark.parametrize(
    ("statistics", "message"),
    [
        ({"cv": len}, "already taken"),
        ({"cv_index": len}, "already taken"),
        ([len, len], "already taken"),
        ([lambda train: 1], "Name it"),
        (["cv"], "Give functions"),
        ([isi], "one real number"),
        ({"x": lambda train: "3"}, "one real number"),
        ({"x": lambda train: 1 * (pq.s if len(train) % 2 else pq.Hz)}, "one dimension"),
    ],
)
def test_unusable_statistics_are_refused(statistics, message):
    with pytest.raises(ArgumentError, match=message):
        isi_statistics([train_of(gamma_times(n=n)) for n in (300, 301)], statistics=statistics)

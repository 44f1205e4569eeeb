"""States and events that overlap, lack a name or a time, or are in another unit."""

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi import NwbIsiError, NwbIsiWarning
from tests.neo_objects import epochs_of, train_of
from tests.nwb_files import gamma_times, units_file

TIMES = gamma_times(n=2000)


def analyse(*epochs, **settings):
    segment = neo.Segment()
    segment.spiketrains.append(train_of(TIMES))
    segment.epochs.extend(epochs)
    return nwb_isi.analyse(segment, **{"only": "intervals"} | settings)


def count_by_state(results):
    return results["isi_statistics"].set_index("state")["n_spikes"].drop("all").to_dict()


def count_between(start, stop):
    return np.diff(TIMES.searchsorted([start, stop])).item()


@pytest.mark.slow
def test_states_that_overlap_share_their_spikes_and_the_worst_pair_is_named():
    states = epochs_of((0, 52, "run"), (50, 120, "rest"), (100, 180, "sleep"))
    with pytest.warns(NwbIsiWarning, match=r"overlap for 22\.0 s, most of all rest and sleep"):
        results = analyse(states=states)
    assert count_by_state(results) == {
        "run": count_between(0, 52),
        "rest": count_between(50, 120),
        "sleep": count_between(100, 180),
    }


@pytest.mark.slow
def test_states_in_minutes_are_pointed_out_and_their_unit_mends_them(tmp_path):
    (path := tmp_path / "states.csv").write_text("start,stop,state\n0.5,2,rest\n", "utf-8")
    with pytest.warns(NwbIsiWarning, match=r"cover only 1\.5 s.*--states-time-unit"):
        analyse(states=path)
    results = analyse(states=path, states_time_unit="min")
    assert count_by_state(results) == {"rest": count_between(30, 120)}


def test_epochs_without_labels_take_the_name_of_their_object():
    states = neo.Epoch([0, 100] * pq.s, [50, 20] * pq.s, name="drug")
    expected = count_between(0, 50) + count_between(100, 120)
    assert count_by_state(analyse(states=states)) == {"drug": expected}


@pytest.mark.parametrize("epoch", [(np.nan, 90, "rest"), (60, np.nan, "rest")])
def test_an_epoch_without_a_time_is_left_out_and_counted(epoch):
    results = analyse(states=epochs_of((0, 50, "rest"), epoch))
    assert count_by_state(results) == {"rest": count_between(0, 50)}
    assert "1 epoch without a start or a stop" in " ".join(results.notes("left out"))


def test_a_state_for_each_of_hundreds_of_trials_is_refused():
    states = epochs_of(*((trial / 2, trial / 2 + 0.4, f"trial {trial}") for trial in range(201)))
    with pytest.raises(NwbIsiError, match="more than 200 states"):
        analyse(states=states)


@pytest.mark.slow
def test_a_state_too_short_for_any_unit_says_why(command, tmp_path):
    source, states = units_file(tmp_path / "in.nwb", [TIMES]), tmp_path / "states.csv"
    states.write_text("start,stop,state\n0,150,rest\n150,150.2,startle\n", "utf-8")
    done = command(
        "annotate", source, "--in-place", "--verbose", "--only", "intervals", "--states", states
    )
    assert "startle (0 s): no unit analysed; most have" in done.out


def test_inspect_counts_the_units_of_each_state():
    states = epochs_of((0, 150, "rest"), (150, 150.2, "startle"))
    inspection = nwb_isi.inspect(train_of(TIMES), states=states, only="intervals")
    shown = repr(inspection)
    assert "rest: 1 unit would be analysed." in shown
    assert "startle: 0 units would be analysed." in shown


def test_events_of_one_name_stay_apart():
    events = [neo.Event(np.arange(1, n + 1) * 5 * pq.s, name="tone") for n in (10, 20, 30)]
    table = analyse(events=events, only="cells")["event_responses"]
    assert table[["event", "n_events"]].to_numpy().tolist() == [
        ["tone", 10],
        ["tone (2)", 20],
        ["tone (3)", 30],
    ]


def test_start_time_picks_the_starts_of_a_table():
    trials = neo.Epoch(TIMES[100:1900:100] * pq.s - 4 * pq.ms, np.ones(18) * pq.s, name="trials")
    row = analyse(trials, light_pulses="trials:start_time", only="cells")["light_responses"]
    assert row["reliability"].tolist() == [1]


def test_events_for_an_analysis_that_is_not_run_get_a_warning():
    with pytest.warns(NwbIsiWarning, match="`cells`, which is not run"):
        results = analyse(events=neo.Event([10, 20] * pq.s))
    assert "event_responses" not in results

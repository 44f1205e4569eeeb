from types import SimpleNamespace

import neo
import numpy as np
import pytest
import quantities as pq

from nwb_isi import analyse
from nwb_isi.cells.responses.findings import findings
from nwb_isi.errors import InputError
from nwb_isi.pipeline.annotation import annotate
from nwb_isi.pipeline.chosen_events import choose_drug_times, choose_events, split_events
from nwb_isi.readers.settings import ReadSettings
from tests.neo_objects import train_of


@pytest.fixture
def recording():
    cue = {"cue": np.array([1.5, np.nan]), "late": [2e3, 6e3] * pq.ms, "go": np.array([2, 6])}
    cue["correct"] = np.array([1, 0])
    return SimpleNamespace(
        events=[neo.Event([1, 2, 3] * pq.s, np.array(["a", "b", "a"]), name="tone")],
        epochs=[neo.Epoch([1, 5] * pq.s, [2, 2] * pq.s, name="trials", array_annotations=cue)],
        source="a.nwb",
        notes=[],
        units=[train_of([0, 100])],
        channels=[],
        settings=ReadSettings(),
        block=neo.Block(),
    )


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("tone:a", [1, 3]),
        ("trials", [1, 5]),
        ("trials:stop_time", [3, 7]),
        ("trials:cue", [1.5]),
        ("trials:late", [2, 6]),
        ("trials:go", [2, 6]),
    ],
)
def test_a_name_picks_times(recording, name, times):
    assert choose_events(recording, "--events", [name])[name].tolist() == times


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("1.5\n70\n", ""),
        ("0:00:01.5\n0:01:10\n", ""),
        ("Time (ms)\n1500\n70000\n", ""),
        ("trial,onset,label\n1,1.5,a\n2,9,b\n3,70,a\n", ":a"),
        ("1.5\ta\n9\tb\n70\ta\n", ":a"),
        ("onset,duration,stim_type,trial_type\n1.5,1,b,a\n9,1,a,b\n70,n/a,b,a\n", ":a"),
        ("onset,duration,stim_time,trial_type,label\n1.5,1,2,b,a\n70,1,71,b,a\n", ":a"),
    ],
)
def test_a_file_gives_times(recording, tmp_path, text, label):
    (tmp_path / "e.txt").write_text(text, encoding="utf-8")
    events = choose_events(recording, "--events", [f"{tmp_path / 'e.txt'}{label}"])
    assert events["e.txt" + label].tolist() == [1.5, 70]


@pytest.mark.parametrize(("name", "known"), [("ton", "trials, tone"), ("tone:c", "a, b")])
def test_an_unknown_name_is_refused_with_those_that_exist(recording, name, known):
    with pytest.raises(InputError, match=known):
        choose_events(recording, "--events", [name])


@pytest.mark.parametrize(
    ("name", "parts", "n_notes"),
    [
        ("trials", {"1": [1], "0": [5]}, 0),
        ("trials:stop_time", {"1": [3], "0": [7]}, 0),
        ("trials:cue", {"1": [1.5]}, 1),
        ("tone", {"1": [1, 2]}, 1),
    ],
)
def test_events_are_parted_by_their_own_row_or_their_trial(recording, name, parts, n_notes):
    events = split_events(recording, choose_events(recording, "--events", [name]), "correct")
    assert {key: times.tolist() for key, times in events.items()} == {
        f"{name}:correct={value}": times for value, times in parts.items()
    }
    assert len(recording.notes) == n_notes


@pytest.mark.parametrize(
    ("events", "column", "reason"),
    [
        ({}, "correct", "no events to part"),
        ({"tone": np.ones(1)}, "corect", "have: correct, cue"),
        ({"late.txt": np.array([50.0])}, "correct", "0 values"),
    ],
)
def test_events_that_cannot_be_parted_are_refused(recording, events, column, reason):
    with pytest.raises(InputError, match=reason):
        split_events(recording, events, column)


def test_a_drug_has_one_time(recording):
    assert list(choose_drug_times(recording, ["90", "1:01:30", "tone:b"]).values()) == [90, 3690, 2]
    with pytest.raises(InputError, match="3 times"):
        choose_drug_times(recording, ["tone"])


@pytest.mark.slow
def test_responses_are_stored_and_line_up_with_subtypes(tmp_path):
    rng, onsets = np.random.default_rng(0), np.arange(10.0, 300, 10)
    segment, block = neo.Segment(), neo.Block()
    for shape in [0.6] * 12 + [5] * 12:
        times = rng.gamma(shape, 0.2 / shape, 2000).cumsum()
        evoked = (onsets[:, None] + [0.004, 0.1, 0.2, 0.3]).ravel() if shape < 1 else []
        times = np.sort(np.r_[times[times < 300], evoked])
        segment.spiketrains.append(neo.SpikeTrain(times, units="s", t_stop=300))
    segment.events.append(neo.Event(onsets * pq.s, name="drop"))
    block.segments.append(segment)
    results = annotate(
        block, tmp_path / "a.nwb", events="drop", light_pulses="drop", drug_time="150"
    )
    assert results["subtype_responses"].p_value[0] < 0.001
    assert results["subtype_responses"].counts[0].sum() == 24
    assert (results["light_responses"].reliability[:12] == 1).all()
    said = dict(findings(results))
    assert list(said) == ["Responses", "Light", "Drug"]
    assert "12 excited, unchanged" in said["Responses"][1]


def test_only_the_part_that_a_unit_responds_to_has_a_class():
    onsets, sides = np.arange(10.0, 410, 10), np.array(["left", "right"] * 20)
    times = np.sort(np.r_[np.arange(0.25, 420, 0.5), onsets[::2] + 0.1, onsets[::2] + 0.2])
    segment = neo.Segment()
    segment.spiketrains.append(neo.SpikeTrain(times, units="s", t_stop=420))
    segment.events.append(neo.Event(onsets * pq.s, name="cue", array_annotations={"side": sides}))
    table = analyse(segment, only="cells", events="cue", split_events="side")["event_responses"]
    assert table[["event", "n_events", "response_class"]].to_numpy().tolist() == [
        ["cue:left", 20, "Exc-None"],
        ["cue:right", 20, "no response"],
    ]


def test_a_column_of_codes_is_not_taken_for_times(recording):
    with pytest.raises(InputError, match="no column of times"):
        choose_events(recording, "--events", ["trials:correct"])

"""Variables that give each spike of a MAT file its unit, its trial or something else."""

import re
import shlex
import warnings

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError
from tests.formats.matlab import cells, mat5, mat73

RNG = np.random.default_rng(0)
TRAINS = [np.cumsum(RNG.gamma(4, 0.025, 200)) for _ in range(4)]
ORDER = np.argsort(np.concatenate(TRAINS))
TIMES, WHICH = np.concatenate(TRAINS)[ORDER], np.repeat(np.arange(4), 200)[ORDER]
TYPES = {
    "whole": lambda codes: codes + 1.0,
    "fractions": lambda codes: 1.1 + codes / 10,
    "logical": lambda codes: codes > 0,
    "cells of text": lambda codes: [f"n{code}" for code in codes],
    "cells of numbers": lambda codes: [float(code) for code in codes],
    "char": lambda codes: "".join("ab"[code] for code in codes),
}


def read(path, **settings):
    """Return the trains, and the warnings that name a flag for labels."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        block = nwb_isi.read(path, **settings)
    said = [note.message for note in get_notes(block) if note.level == "warning"]
    return list(block.segments[0].spiketrains), [text for text in said if "-variable" in text]


def follow_advice(message):
    """Return the settings that a warning advises for units, and those for trials."""
    advised = re.search(r"pass (.*); if trials or sessions, (.*)\.$", message).groups()
    return [
        {
            flag[2:].replace("-", "_"): path
            for flag, path in zip(words[::2], words[1::2], strict=True)
        }
        for words in map(shlex.split, advised)
    ]


def assert_are_the_trains(trains):
    trains = sorted((train.magnitude for train in trains), key=min)
    assert_allclose(trains, sorted(TRAINS, key=min))


@pytest.mark.slow
@pytest.mark.parametrize("write", [mat5, mat73])
@pytest.mark.parametrize("kind", TYPES)
def test_clusters_of_any_type_part_the_spikes(tmp_path, kind, write):
    rows = WHICH < 2
    path = write(tmp_path / "a.mat", spike_times=TIMES[rows], group_id=TYPES[kind](WHICH[rows]))
    trains, said = read(path)
    assert_allclose([train.magnitude for train in trains], TRAINS[:2])
    assert not said


@pytest.mark.slow
@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("name", ["animal", "tetrode", "x"])
@pytest.mark.parametrize("order", [np.arange(800), np.argsort(WHICH, kind="stable")])
def test_a_second_label_gets_a_warning_whose_flags_work(tmp_path, kind, name, order):
    which = WHICH[order]
    variables = {"cluster": which % 2 + 1.0, name: TYPES[kind](which // 2)}
    path = mat5(tmp_path / "a.mat", spike_times=TIMES[order], **variables)
    _, (message,) = read(path, variable="spike_times", unit_variable="cluster")
    as_units, as_trials = follow_advice(message)
    trains, said = read(path, **as_units)
    assert_are_the_trains(trains)
    assert not said
    trains, said = read(path, **as_trials)
    assert ([len(train) for train in trains], said) == ([400, 400], [])


@pytest.mark.parametrize(
    ("variable", "variables"),
    [
        ("data(:,2)", {"data": np.c_[WHICH, TIMES]}),
        ("data(1,:)", {"data": np.c_[TIMES, WHICH].T}),
        ("t", {"t": TIMES, "ids": np.c_[np.ones(800), WHICH]}),
        ("rat.t", {"rat": {"t": TIMES}, "who": WHICH}),
        (
            "t",
            {"t": [TIMES[WHICH < 2], TIMES[WHICH > 1]], "k": [WHICH[WHICH < 2], WHICH[WHICH > 1]]},
        ),
        (
            "c{:}.t",
            {"c": [{"t": TIMES[rows], "k": WHICH[rows]} for rows in (WHICH < 2, WHICH > 1)]},
        ),
    ],
)
def test_labels_are_found_wherever_they_lie(tmp_path, variable, variables):
    path = mat5(tmp_path / "a.mat", **variables)
    _, (message,) = read(path, variable=variable)
    assert_are_the_trains(read(path, **follow_advice(message)[0])[0])


def test_without_flags_an_animal_is_asked_about_or_warned_of(tmp_path):
    with pytest.raises(InputError, match="--unit-variable animal"):
        read(mat5(tmp_path / "a.mat", spike_times=TIMES, animal=[f"r{n}" for n in WHICH]))
    path = mat5(tmp_path / "b.mat", spike_times=TIMES, animal_id=WHICH // 2, cluster=WHICH % 2)
    assert "--unit-variable animal_id,cluster" in read(path)[1][0]


def test_what_only_describes_a_spike_splits_no_cluster(tmp_path):
    rng = np.random.default_rng(1)
    path = mat5(
        tmp_path / "a.mat",
        spike_times=TIMES,
        cluster=WHICH,
        peak_channel_id=rng.integers(2, size=800),
        channel=WHICH + rng.integers(2, size=800),
        amplitude=rng.integers(50, 60, 800),
        cluster_label=["good" if n else "mua" for n in WHICH],
    )
    trains, said = read(path)
    assert_are_the_trains(trains)
    assert not said


@pytest.mark.parametrize("trial", [{}, {"trial": 1.0 + (TIMES > 10)}])
def test_spikes_whose_cluster_is_nan_are_unsorted(tmp_path, trial):
    clusters = np.where(WHICH == 3, np.nan, WHICH)
    path = mat5(tmp_path / "a.mat", spike_times=TIMES, cluster=clusters, **trial)
    assert [train.name for train in read(path)[0]] == ["0", "1", "2"]
    assert_are_the_trains(read(path, include_unsorted=True)[0])


def test_spikes_whose_trial_is_nan_are_counted(tmp_path):
    trials = np.where(TRAINS[0] % 2 < 1, TRAINS[0] // 2, np.nan)
    (train,), (message,) = read(mat5(tmp_path / "a.mat", spike_times=TRAINS[0], trial=trials))
    assert len(train) == np.isfinite(trials).sum()
    assert message.startswith(f"{200 - len(train)} spikes")


def test_trials_may_be_nearly_as_many_as_spikes_and_named_by_text(tmp_path):
    numbers = np.r_[np.arange(190), np.arange(10)]
    times = np.sort(np.random.default_rng(2).random(200))
    for trials in (numbers, [f"trial {number}" for number in numbers]):
        (train,), _ = read(mat5(tmp_path / "a.mat", spike_times=times, trial=trials))
        assert len(train.annotations["obs_intervals"]) == 190
        assert_allclose(train.magnitude % 1, times[np.argsort(numbers, kind="stable")])


def test_labels_that_do_not_fit_are_refused(tmp_path):
    path = mat5(tmp_path / "a.mat", t=TIMES, few=cells((2, 1), "ab"), size=TIMES / 7)
    with pytest.raises(InputError, match="one number or text for each spike"):
        read(path, variable="t", unit_variable="few")
    with pytest.raises(InputError, match="hardly repeat"):
        read(path, variable="t", trial_variable="size")


def test_the_case_of_ids_with_nan(case):
    stored = scipy.io.loadmat(path := case("arrays/ids_with_nan.mat"))
    expected = [stored["spike_times"][stored["cluster"] == number] for number in (1, 2, 3)]
    for train, times in zip(read(path)[0], expected, strict=True):
        assert_allclose(train.magnitude, times)

"""Spike times in matrices and nested cells: the flags that are offered read them rightly."""

import re
import shlex

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.errors import InputError, NwbIsiError
from tests.formats.matlab import cells, mat5, mat73
from tests.readers.spikes import times_of

A, B = np.random.default_rng(0).gamma(3, 0.1, (2, 60)).cumsum(axis=1).round(3)
ORDER = np.argsort(np.r_[A, B])
RASTER = np.zeros((2, 30_000))
RASTER[np.repeat([0, 1], 60), np.rint(np.r_[A, B] * 1000).astype(int)] = 1


@pytest.fixture(params=[mat5, mat73], ids=["5", "7.3"])
def save(request, tmp_path):
    return lambda **variables: request.param(tmp_path / "a.mat", **variables)


def parse_first_offer(path):
    """Return the first flags that the refusal of a file offers, as settings."""
    with pytest.raises(InputError, match="could be spike times") as refusal:
        nwb_isi.read(path)
    words = shlex.split(re.search(r"(--variable .*?) \(", str(refusal.value))[1])
    names = [flag[2:].replace("-", "_") for flag in words[::2]]
    return dict(zip(names, words[1::2], strict=True))


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        pytest.param(np.c_[A, B], [A, B], id="a column a unit"),
        pytest.param(np.array([A, B]), [A, B], id="a row a unit"),
        pytest.param(np.c_[A, np.r_[B[:40], np.zeros(20)]], [A, B[:40]], id="padded with 0"),
        pytest.param(np.array([A, np.r_[B[:40], [np.nan] * 20]]), [A, B[:40]], id="with NaN"),
        pytest.param(np.c_[np.repeat([3, 7], 60), np.r_[A, B]][ORDER], [A, B], id="unit, time"),
    ],
)
def test_the_flags_offered_for_a_matrix_read_its_units(save, matrix, expected):
    path = save(data=matrix)
    assert times_of(path, **parse_first_offer(path)) == [times.tolist() for times in expected]


@pytest.mark.parametrize("raster", [RASTER, RASTER.T, scipy.sparse.csc_array(RASTER)])
def test_the_flags_offered_for_a_raster_read_its_bins(save, raster):
    path = save(data=raster)
    assert_allclose(times_of(path, sampling_rate=1000, **parse_first_offer(path)), [A, B])


@pytest.mark.parametrize(
    "array",
    [np.c_[A, A + 1e-4], np.ones((20, 3, 2)) * 5.5, np.ones((20, 3)) * 5.5],
    ids=["starts and stops", "three axes", "constant"],
)
def test_other_arrays_are_not_offered_as_spikes(save, array):
    with pytest.raises(InputError, match="nothing in it looks like spike times"):
        nwb_isi.read(save(data=array))


@pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")
def test_cells_that_are_named_trials_are_read_as_trials(save):
    [segment] = nwb_isi.read(save(trials=[A, B])).segments
    [train], [trials] = segment.spiketrains, segment.epochs
    zeros = np.repeat(trials.array_annotations["trial_zero"], 60)
    assert_allclose(train.magnitude - zeros, np.r_[A, B])


@pytest.mark.slow
def test_a_vector_that_is_not_named_as_spikes_is_left_out_and_named(save, command):
    path = save(spike_times=A, licks=B)
    assert times_of(path) == [A.tolist()]
    assert re.search(r"licks.*not named as spikes", command("inspect", path).out)
    assert times_of(path, variable="licks") == [B.tolist()]


def test_spikes_in_two_places_need_a_choice(save):
    path = save(first={"spikes": A}, second={"spikes": B})
    assert times_of(path, **parse_first_offer(path)) == [A.tolist()]


@pytest.mark.parametrize(
    ("data", "variable", "cause"),
    [
        (np.c_[A, B], "data", r"Pick a column with 'data\(:,1\)'"),
        (cells((2, 2), [A, B, A, B]), "data", "Say what each index counts"),
        ("spikes", "data", "leads to no vector.*text"),
        (np.c_[A, B], "data(1,1)", "matches nothing"),
        (np.c_[A, B], "data(time,unit)", "write : in its place"),
        (np.empty((0, 0)), "data(:,1)", "vectors are empty"),
        (A, "data[0]", "counting from 1"),
    ],
)
def test_a_path_to_no_times_is_refused_with_the_way_on(save, data, variable, cause):
    with pytest.raises(NwbIsiError, match=cause):
        nwb_isi.read(save(data=data), variable=variable)


def test_a_trial_variable_without_a_trial_is_refused(save):
    path = save(times=A, trial=np.full(60, np.nan))
    with pytest.raises(InputError, match="every spike's trial is NaN"):
        nwb_isi.read(path, variable="times", trial_variable="trial")

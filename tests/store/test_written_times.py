"""Overlapping epochs and several segments are written to a new file without loss."""

import h5py
import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from tests.nwb_files import gamma_trains


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    segment = neo.Segment()
    segment.spiketrains.extend(gamma_trains())
    for name in ("drugs", "invalid_times"):
        segment.epochs.append(neo.Epoch([2.0, 2.0] * pq.s, [1.0, 4.0] * pq.s, name=name))
    path = tmp_path_factory.mktemp("times") / "a.nwb"
    return path, nwb_isi.annotate(segment, path, only="intervals")


def rows_of(path, table):
    with h5py.File(path) as file:
        return np.column_stack([file[table]["start_time"], file[table]["stop_time"]]).tolist()


def test_epochs_that_start_together_keep_their_times(written):
    assert rows_of(written[0], "processing/misc/drugs") == [[2, 3], [2, 6]]


def test_invalid_times_that_start_together_leave_out_the_same_spikes_again(written):
    path, results = written
    assert rows_of(path, "intervals/invalid_times") == [[2, 3], [2, 4], [4, 6]]
    valid = [np.sum((train.magnitude < 2) | (train.magnitude >= 6)) for train in gamma_trains()]
    for run in (results, nwb_isi.analyse(path, only="intervals")):
        assert run.units()["n_spikes"].tolist() == valid


def test_a_unit_in_two_segments_keeps_its_waveforms_despite_their_scales(tmp_path):
    block = neo.Block()
    for train, level in zip(gamma_trains(2), (1 * pq.mV, 3000 * pq.uV), strict=True):
        train.name, train.sampling_rate = "cell", 30 * pq.kHz
        train.waveforms = np.ones((len(train), 1, 1)) * -np.hanning(31) * level
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.append(train)
    with pytest.warns(nwb_isi.NwbIsiWarning, match="laid end to end"):
        nwb_isi.annotate(block, tmp_path / "a.nwb", only="intervals")
    with h5py.File(tmp_path / "a.nwb") as file:
        assert file["units/waveform_mean"][()].min() == pytest.approx(-0.002)

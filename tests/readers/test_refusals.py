"""Damaged or ambiguous files of the sorters are refused, or read with a warning that says why."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.readers.paths import require_readable
from tests.formats import sorters

TIMES = np.array([0.5, 1.25, 2.0, 3.5])


def write_axona(folder, units):
    return sorters.axona_files(folder, units[0], np.ones(len(units[0]), int))


AXONA, CRCNS, PVC3 = write_axona, sorters.write_crcns, sorters.write_pvc3
KLUSTERS, MCLUST, PHY = sorters.write_klusters, sorters.write_mclust, sorters.write_phy

REFUSALS = {
    "not that of a tetrode file": (AXONA, "trial.1", b"timebase 96000 hz\r\n"),
    "counts 4 spikes, and it holds 0": (AXONA, "trial.1", b"timebase 9\nnum_spikes 4\ndata_start"),
    "Save the cut again": (AXONA, "trial_1.cut", b"Exact_cut_for: trial\n1 1"),
    "negative sample numbers": (CRCNS, "run1.sa0", sorters.crcns_bytes([-5, 10])),
    "a sampling rate of 0 Hz": (CRCNS, "run1.sa0", sorters.crcns_bytes([5, 10], rate=0)),
    "unknown datatype": (PVC3, "spk_info.txt", b"datatype = 'text'\nunits_multiplier = 1E-6"),
    "gives the unit of time": (PVC3, "spk_info.txt", b"datatype = 'int64'"),
    "can't be times": (PVC3, "t00.spk", np.array([-5, 10], "<i8").tobytes()),
    "under another name": (KLUSTERS, "rat.1.res", b"1\n2\n3\n4\n"),
    "gives no sampling rate": (KLUSTERS, "rat.xml", b"<parameters/>"),
    "has no line %%ENDHEADER": (MCLUST, "TT1_1.t", b"%%BEGINHEADER\n% T-file"),
    "raw file keeps": (MCLUST, "TT1_2.raw32", np.array([1e6, 2e6, 3e6], ">u4").tobytes()),
    "every cluster is labelled": (PHY, "cluster_group.tsv", b"cluster_id\tgroup\n0\tnoise\n"),
    "already has another group": (PHY, "cluster_group.tsv", b"id\tgroup\n0\tgood\n0\tmua\n"),
}
WARNINGS = {
    "number is missing in 1 row": b"cluster_id\tdepth\n0\t20\n\t40\n",
    "can't be decoded": b"cluster_id\tremark\n0\t20 \xb5m\n",
    "no column is named cluster_id": b"unit\tdepth\n0\t20\n",
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_a_damaged_file_is_refused_with_the_reason(tmp_path, reason):
    write, name, content = REFUSALS[reason]
    path = write(tmp_path, [TIMES])
    (tmp_path / name).write_bytes(content)
    with pytest.raises(nwb_isi.NwbIsiError, match=reason):
        nwb_isi.read(path)


@pytest.mark.parametrize("reason", WARNINGS)
def test_a_damaged_optional_table_of_phy_costs_no_spike(tmp_path, reason):
    sorters.write_phy(tmp_path, [TIMES])
    (tmp_path / "cluster_extra.tsv").write_bytes(WARNINGS[reason])
    with pytest.warns(nwb_isi.NwbIsiWarning, match=reason):
        block = nwb_isi.read(tmp_path)
    assert_allclose(block.segments[0].spiketrains[0].magnitude, TIMES)


def test_raw_mclust_times_that_were_rounded_to_seconds_are_refused(tmp_path):
    np.array([7, 7, 7, 8, 8, 9], ">u4").tofile(tmp_path / "TT1_1.raw32")
    with pytest.raises(nwb_isi.InputError, match="share a time"):
        nwb_isi.read(tmp_path, time_unit="s")


def test_a_spike_channel_that_the_file_lacks_is_refused(tmp_path):
    with pytest.raises(nwb_isi.InputError, match="no event channel 'Spikes'"):
        nwb_isi.read(sorters.write_phy(tmp_path, [TIMES]), spike_channel="Spikes")


def test_states_time_unit_without_a_file_of_states_gets_a_warning(tmp_path):
    with pytest.warns(nwb_isi.NwbIsiWarning, match="no file of states"):
        nwb_isi.read(sorters.write_phy(tmp_path, [TIMES]), states_time_unit="ms")


def test_a_url_that_was_made_a_path_is_refused_without_being_quoted():
    with pytest.raises(nwb_isi.InputError, match="URL was given as a path") as refusal:
        require_readable(Path("https://example.invalid/a.nwb?key=secret"))
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("lab: A\nlab: B\n", "is given twice"),
        ("session_start_time: 2999-01-01T00:00:00\n", "lies in the future"),
    ],
)
def test_metadata_that_cannot_be_true_is_refused(tmp_path, text, reason):
    (tmp_path / "metadata.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(nwb_isi.InputError, match=reason):
        nwb_isi.read([TIMES], time_unit="s", metadata=str(tmp_path / "metadata.yaml"))

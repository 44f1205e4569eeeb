import numpy as np
import pytest

import nwb_isi
from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError, NwbIsiWarning
from nwb_isi.recording.conventions import read_sorting_label
from tests.formats.sorters import write_alf
from tests.readers.spikes import times_of, trains_of

UNITS = [[0.1, 0.3, 0.5, 0.7], [0.2, 0.4]]
OTHERS = [[0.15, 0.65]]
UUID = "0a1b2c3d-0000-4000-8000-0123456789ab"


@pytest.mark.parametrize("ending", ["npy", "probe00.npy", f"{UUID}.npy", f"Left.a.{UUID}.npy"])
def test_a_label_or_an_id_may_end_the_names(tmp_path, ending):
    write_alf(tmp_path, UNITS, ending)
    np.save(tmp_path / f"clusters._phy_annotation.{ending.replace('0a1b', 'ffff')}", [[3], [1]])
    assert times_of(tmp_path) == times_of(tmp_path / f"spikes.times.{ending}") == UNITS
    found = [(train.name, read_sorting_label(train.annotations)) for train in trains_of(tmp_path)]
    assert found == [("0", "good"), ("1", "mua")]


def test_probes_in_one_folder_keep_their_own_clusters(tmp_path):
    write_alf(write_alf(tmp_path, UNITS, "probe00.npy"), OTHERS, "probe01.npy")
    np.save(tmp_path / "clusters.depths.probe01.npy", [40.0])
    assert times_of(tmp_path) == UNITS + OTHERS
    depths = {train.name: train.annotations.get("depth") for train in trains_of(tmp_path)}
    assert depths == {"probe00_0": None, "probe00_1": None, "probe01_0": 40}
    alone = tmp_path / "spikes.times.probe01.npy"
    assert times_of(alone) == OTHERS
    assert get_notes(nwb_isi.read(alone))[0][:2] == ("left out", "spikes.times.probe00.npy")
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tnoise\n")
    with pytest.warns(NwbIsiWarning, match="any of the folder's sortings"):
        assert times_of(tmp_path) == UNITS + OTHERS
    (tmp_path / "spikes.clusters.probe01.npy").unlink()
    with pytest.raises(InputError, match=r"spikes\.clusters\.probe01\.npy is missing"):
        times_of(tmp_path)


def test_labels_that_may_not_be_probes_get_a_warning(tmp_path):
    write_alf(write_alf(tmp_path, UNITS, "ks2.npy"), UNITS, "ks3.npy")
    with pytest.warns(NwbIsiWarning, match="To read one alone"):
        assert times_of(tmp_path) == UNITS + UNITS


def test_a_second_version_of_a_file_is_named(tmp_path):
    np.save(write_alf(tmp_path, UNITS) / "_lab_spikes.clusters.npy", np.zeros(6, int))
    with pytest.warns(NwbIsiWarning, match="_lab_spikes"):
        assert times_of(tmp_path) == UNITS


@pytest.mark.parametrize("source", ["params.py", "spikes.samples.npy", None])
def test_waveforms_have_the_rate_that_the_folder_gives(tmp_path, source):
    waveforms = np.random.default_rng(0).normal(size=(2, 20, 3))
    waveforms[0, :, 2], waveforms[1] = 0, np.nan
    np.save(write_alf(tmp_path, UNITS) / "clusters.waveforms.npy", waveforms)
    if source == "params.py":
        (tmp_path / source).write_text("sample_rate = 25000.")
    elif source:
        np.save(tmp_path / source, np.rint(np.load(tmp_path / "spikes.times.npy") * 25_000) + 7)
    first, second = (train.annotations for train in trains_of(tmp_path))
    np.testing.assert_array_equal(first["waveform_mean"], waveforms[0, :, :2])
    assert first.get("waveform_rate") == (25_000 if source else None)
    assert "waveform_mean" not in second


def test_waveforms_that_do_not_fit_cost_no_spikes(tmp_path):
    np.save(write_alf(tmp_path, UNITS) / "clusters.waveforms.npy", np.ones((1, 20, 3)))
    with pytest.warns(NwbIsiWarning, match="for each cluster"):
        assert times_of(tmp_path) == UNITS


def test_the_metrics_give_labels_and_scores(tmp_path):
    table = ",cluster_id,ks2_label,label\n0,0,good,1.0\n1,1,mua,0.0\n"
    (write_alf(tmp_path, UNITS) / "clusters.metrics.csv").write_text(table)
    found = [train.annotations for train in trains_of(tmp_path)]
    assert [(read_sorting_label(unit), unit["ibl_quality_score"]) for unit in found] == [
        ("good", 1),
        ("mua", 0),
    ]

"""Sorters' folders with files missing, doubled or damaged give the right spikes, or a reason."""

import shutil

import numpy as np
import pytest

import nwb_isi
from nwb_isi import InputError, NwbIsiError, NwbIsiWarning
from tests.formats import sorters
from tests.readers.spikes import times_of, trains_of

UNITS = [[0.1, 0.3, 5.0], [0.2, 0.4]]
KLUSTERS, PHY, ALF = sorters.write_klusters, sorters.write_phy, sorters.write_alf
EMPTY = np.array([], int)


def change(folder, files):
    """Write each file from its bytes or its array, or remove it if it has None."""
    for name, content in files.items():
        if content is None:
            (folder / name).unlink()
        elif isinstance(content, bytes):
            (folder / name).write_bytes(content)
        else:
            np.save(folder / name, content)
    return folder


REFUSALS = {
    "other than artefacts": (KLUSTERS, {"rat.clu.1": b"1\n0\n0\n0\n0\n0\n"}),
    "with its spike times is missing": (KLUSTERS, {"rat.res.1": None}),
    "last column is not spike times": (
        KLUSTERS,
        {"rat.res.1": None, "rat.fet.1": b"2\n1 90\n1 70\n1 50\n1 30\n1 10\n"},
    ),
    "spike_clusters.npy is missing": (PHY, {"spike_clusters.npy": None}),
    "spike_times.npy is missing": (PHY, {"spike_times.npy": None}),
    "no spikes. Check the sorting in": (
        PHY,
        {"spike_times.npy": EMPTY, "spike_clusters.npy": EMPTY},
    ),
    "cluster_group.tsv, line 2": (PHY, {"cluster_group.tsv": b'cluster_id\tgroup\n0\t"noise'}),
    "from different sortings": (ALF, {"spikes.clusters.npy": [0, 1]}),
    "holds no spikes": (ALF, {"spikes.times.npy": np.array([]), "spikes.clusters.npy": EMPTY}),
}
WARNINGS = {
    "no .clu file sorts": (KLUSTERS, {"rat.fet.2": b"2\n1 10\n1 20\n"}),
    "no lfpSamplingRate": (KLUSTERS, {"rat.eeg": bytes(64)}),
    "rat.fet.1, line 3": (KLUSTERS, {"rat.fet.1": b"2\n1 10\n1 x\n"}),
    "cluster_depth.tsv.*left out": (PHY, {"cluster_depth.tsv": b'cluster_id\tdepth\n0\t"20'}),
    "no row for cluster 1": (ALF, {"clusters.depths.npy": [20.0]}),
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_a_folder_whose_spikes_are_in_doubt_is_refused(tmp_path, reason):
    write, files = REFUSALS[reason]
    with pytest.raises(NwbIsiError, match=reason):
        nwb_isi.read(change(write(tmp_path, UNITS), files))


@pytest.mark.parametrize("reason", WARNINGS)
def test_a_file_that_can_be_done_without_costs_no_spike(tmp_path, reason):
    write, files = WARNINGS[reason]
    with pytest.warns(NwbIsiWarning, match=reason):
        assert times_of(change(write(tmp_path, UNITS), files)) == UNITS


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("klusters", "no files such as NAME.clu.1"),
        ("alf", "spikes.times.npy is missing"),
        ("mclust", "no MClust file"),
        ("crcns", "no CRCNS pvc-2 file"),
        ("plexon", "this is a folder"),
        ("spikeinterface", "no folder of a saved sorting"),
        ("NeuralynxIO", "no Neuralynx file"),
        ("neo", "Neo doesn't recognise it"),
    ],
)
def test_a_folder_that_is_not_of_the_stated_format_is_refused(tmp_path, name, reason):
    with pytest.raises(InputError, match=reason):
        nwb_isi.read(change(tmp_path, {"readme.md": b"Rat 7\n"}), format=name)


def test_files_that_merge_the_shanks_do_not_double_the_units(tmp_path):
    KLUSTERS(tmp_path, UNITS)
    for kind in ("clu", "res"):
        shutil.copy(tmp_path / f"rat.{kind}.1", tmp_path / f"rat.{kind}")
    assert times_of(tmp_path) == UNITS


def test_a_res_file_of_another_program_is_no_second_session(tmp_path):
    assert times_of(change(KLUSTERS(tmp_path, UNITS), {"fit.res": b"converged\n"})) == UNITS


def test_a_shank_that_was_never_sorted_is_read_on_request(tmp_path):
    change(KLUSTERS(tmp_path, UNITS), {"rat.res.2": b"20000\n40000\n"})
    with pytest.warns(NwbIsiWarning, match=r"shank 2.*no \.clu file"):
        assert times_of(tmp_path) == UNITS
    with pytest.warns(NwbIsiWarning, match="shank 2"):
        assert times_of(tmp_path, include_unsorted=True) == [*UNITS, [1, 2]]


def test_a_stated_rate_stands_in_for_a_damaged_xml(tmp_path):
    change(KLUSTERS(tmp_path, UNITS), {"rat.xml": b"<parameters><acq"})
    with pytest.warns(NwbIsiWarning, match="rat.xml.*damaged"):
        assert times_of(tmp_path, sampling_rate=20_000) == UNITS


def test_waveforms_of_unknown_shape_are_left_out(tmp_path):
    change(KLUSTERS(tmp_path, UNITS), {"rat.xml": None, "rat.spk.1": bytes(80)})
    with pytest.warns(NwbIsiWarning, match="no XML gives its channels"):
        first, _ = trains_of(tmp_path, sampling_rate=20_000)
    assert "waveform_mean" not in first.annotations


@pytest.mark.parametrize("params", [b"offset = 0\n", b"sample_rate = (30000\n"])
def test_params_without_a_readable_rate_needs_it_stated(tmp_path, params):
    change(PHY(tmp_path, UNITS), {"params.py": params})
    with pytest.raises(InputError, match="--sampling-rate"):
        times_of(tmp_path)
    assert times_of(tmp_path, sampling_rate=30_000) == UNITS


def test_sample_numbers_beyond_32_bits_are_taken_as_they_are(tmp_path):
    late = [[1.0, 200_000.0], [200_001.0]]
    assert times_of(PHY(tmp_path, late)) == late


def test_phy_times_that_are_seconds_already_are_read_on_request(tmp_path):
    change(PHY(tmp_path, UNITS), {"spike_times.npy": np.sort(np.concatenate(UNITS))})
    with pytest.raises(InputError, match="give --time-unit"):
        times_of(tmp_path)
    with pytest.warns(NwbIsiWarning, match="the files state 30000 Hz"):
        assert times_of(tmp_path, time_unit="s") == UNITS


def test_phy_times_in_seconds_do_not_claim_a_resolution_of_a_second(tmp_path):
    assert trains_of(PHY(tmp_path, UNITS))[0].annotations["resolution"] == 1 / 30_000
    change(tmp_path, {"spike_times.npy": np.sort(np.concatenate(UNITS)), "params.py": None})
    assert "resolution" not in trains_of(tmp_path, time_unit="s")[0].annotations


def with_templates(folder, files):
    """Write a Phy folder whose first template peaks on channel 1, and whose second is flat."""
    templates = np.zeros((2, 20, 2))
    templates[0, 8] = -1, -3
    own = {"templates.npy": templates, "spike_templates.npy": [0, 1, 0, 1, 0]}
    return change(PHY(folder, UNITS), {**own, "channel_map.npy": [0, 1], **files})


def test_a_flat_template_gives_no_waveform_and_no_channel(tmp_path):
    first, second = trains_of(with_templates(tmp_path, {}))
    assert first.annotations["channel"] == 1
    assert not {"channel", "waveform_mean"} & second.annotations.keys()


def test_templates_that_cannot_be_unwhitened_are_left_out(tmp_path):
    with pytest.warns(NwbIsiWarning, match="has no inverse"):
        first, _ = trains_of(with_templates(tmp_path, {"whitening_mat.npy": np.ones((2, 2))}))
    assert "waveform_mean" not in first.annotations


def test_raw_mclust_times_are_counted_on_the_stated_clock(tmp_path):
    sorters.ticks(UNITS[0], 32_000).astype(">u4").tofile(tmp_path / "TT1_1.raw32")
    assert times_of(tmp_path, sampling_rate=32_000) == UNITS[:1]


def test_damaged_events_beside_mclust_files_cost_no_spike(tmp_path):
    change(sorters.write_mclust(tmp_path, UNITS), {"Events.nev": b"x" * 20_000})
    with pytest.warns(NwbIsiWarning, match="Events.nev.*events are left out"):
        assert times_of(tmp_path) == UNITS


def test_an_axona_tetrode_without_a_cut_is_read_on_request(tmp_path):
    path = sorters.axona_files(tmp_path, UNITS[0], [1, 1, 2])
    (tmp_path / "trial_1.cut").unlink()
    with pytest.raises(NwbIsiError, match="--include-unsorted"):
        times_of(path)
    assert times_of(path, include_unsorted=True) == UNITS[:1]


def test_a_folder_that_is_linked_twice_is_read_once(tmp_path):
    sorters.write_crcns(tmp_path / "cell", UNITS)
    try:
        (tmp_path / "latest").symlink_to(tmp_path / "cell", target_is_directory=True)
    except OSError:
        pytest.skip("this account can't make links")
    assert times_of(tmp_path) == UNITS

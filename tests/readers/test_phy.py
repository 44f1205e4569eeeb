import numpy as np
import pytest

import nwb_isi
from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError, NwbIsiWarning
from nwb_isi.recording.conventions import read_sorting_label
from tests.formats.sorters import write_phy
from tests.readers.spikes import times_of, trains_of

UNITS = [[0.1, 0.3, 0.5, 0.7], [0.2, 0.4], [0.6]]


@pytest.fixture
def folder(tmp_path):
    return write_phy(tmp_path / "tri à la main", UNITS)


@pytest.mark.parametrize("name", ["", "params.py", "spike_times.npy"])
def test_the_folder_or_one_of_its_files_gives_every_cluster(folder, name):
    assert times_of(folder / name) == UNITS


def test_templates_are_the_clusters_before_curation(folder):
    (folder / "spike_clusters.npy").rename(folder / "spike_templates.npy")
    assert times_of(folder) == UNITS


@pytest.mark.parametrize(
    ("encoding", "newline", "mark"),
    [("utf-8", "\n", "\t"), ("utf-8-sig", "\r\n", ","), ("utf-16", "\r", ";")],
)
def test_the_curator_overrules_kilosort_and_noise_is_left_out(folder, encoding, newline, mark):
    for name, text in {
        "cluster_KSLabel.tsv": "cluster_id KSLabel\n0 mua\n1 good\n2 mua\n9 good\n",
        "cluster_group.tsv": "cluster_id group\n0 good\n\n1 Noise\n",
        "cluster_info.tsv": "id depth group quality\n0 20.5 noise 3\n1 40  \n2   \n",
        "cluster_location.tsv": "cluster_id location\n2 CA1\n",
    }.items():
        (folder / name).write_text(text.replace(" ", mark), encoding=encoding, newline=newline)
    block = nwb_isi.read(folder)
    first, last = (train.annotations for train in block.segments[0].spiketrains)
    expected = {"id": 0, "quality": "good", "KSLabel": "mua", "depth": 20.5, "phy_quality": 3}
    assert expected.items() <= first.items()
    assert {"id": 2, "quality": "mua", "location": "CA1"}.items() <= last.items()
    assert get_notes(block)[0][:2] == ("left out", "noise")


@pytest.mark.parametrize("line", ["=3e4", " = np.float64(30000.0)  # Hz", " = '30000'"])
def test_params_is_parsed_and_never_run(folder, line):
    (folder / "params.py").write_text(f"raise SystemExit\nsample_rate{line}\n", encoding="ascii")
    assert times_of(folder) == UNITS


def test_a_computed_rate_is_asked_for(folder):
    (folder / "params.py").write_bytes(b"sample_rate = 30 * kilo\n")
    with pytest.raises(InputError, match="--sampling-rate"):
        times_of(folder)
    assert times_of(folder, sampling_rate=30_000) == UNITS


@pytest.mark.parametrize("sparse", [False, True])
def test_a_merged_cluster_has_the_weighted_mean_of_its_unwhitened_templates(folder, sparse):
    rng = np.random.default_rng(0)
    true = rng.normal(size=(4, 10, 3))
    true[0, 5, 2] = -50
    whitening = np.eye(3) + rng.normal(scale=0.2, size=(3, 3))
    stored = true @ whitening
    if sparse:
        stored = stored[:, :, [2, 0, 1, 1]]
        np.save(folder / "template_ind.npy", np.tile([2, 0, 1, -1], (4, 1)))
    np.save(folder / "templates.npy", stored)
    np.save(folder / "whitening_mat_inv.npy", np.linalg.inv(whitening))
    np.save(folder / "channel_map.npy", [[10, 11, 14]])
    np.save(folder / "spike_templates.npy", [0, 1, 0, 1, 0, 2, 3])
    found = trains_of(folder)[0].annotations
    np.testing.assert_allclose(found["waveform_mean"], 0.75 * true[0] + 0.25 * true[3], rtol=1e-6)
    assert (found["channel"], found["waveform_rate"]) == (14, 30_000)


def test_templates_that_do_not_fit_cost_no_spikes(folder):
    np.save(folder / "templates.npy", np.ones((2, 10, 3)))
    np.save(folder / "spike_templates.npy", np.full(7, 5))
    with pytest.warns(NwbIsiWarning, match="spike_templates"):
        assert times_of(folder) == UNITS


@pytest.mark.parametrize(
    ("name", "array", "cause"),
    [
        ("spike_clusters.npy", np.zeros(3, int), "3 spikes"),
        ("spike_clusters.npy", np.array([{}] * 7), "other than numbers"),
        ("spike_times.npy", np.zeros((7, 2), int), "not one column"),
        ("spike_times.npy", np.linspace(0, 1, 7), "--time-unit"),
        ("spike_times.npy", np.full(7, np.nan), "NaN"),
    ],
)
def test_a_wrong_array_is_refused_by_name(folder, name, array, cause):
    np.save(folder / name, array)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        times_of(folder)


def test_a_count_in_a_header_is_checked_before_memory_is_taken(folder):
    with (folder / "spike_times.npy").open("wb") as file:
        header = {"descr": "<u8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="calls for 8,000,000,000,000 bytes"):
        times_of(folder)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"cluster_id\tgroup\n0\tgood\nx\tnoise\n", "line 3"),
        (b"cluster_id\tgroup\n0\tgood\n0\tnoise\n", "line 3"),
        (b"0\tnoise\n", "line 1"),
        (b"cluster_id\tgroup\n0\tnoise\n1\tnoise\n2\tnoise\n", "every cluster"),
    ],
)
def test_labels_that_leave_doubt_or_nothing_are_refused(folder, content, cause):
    (folder / "cluster_group.tsv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        times_of(folder)


def test_letters_lost_to_a_code_page_get_a_warning(folder):
    (folder / "cluster_note.tsv").write_text("cluster_id\tnote\n0\tdérive\n", encoding="cp1252")
    with pytest.warns(NwbIsiWarning, match="Save it as UTF-8"):
        assert times_of(folder) == UNITS


def test_bombcell_overrules_kilosort_and_a_curator_overrules_both(folder):
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tgood\n1\tgood\n2\tgood\n")
    (folder / "cluster_bc_unitType.tsv").write_text("cluster_id\tbc_unitType\n0\tNOISE\n1\tNOISE\n")
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tunsorted\n1\tgood\n")
    assert times_of(folder) == UNITS[1:]
    assert times_of(folder, include_noise=True) == UNITS


def test_bombcells_non_soma_is_not_good_whatever_kilosort_says(folder):
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tgood\n1\tgood\n2\tgood\n")
    (folder / "cluster_bc_unitType.tsv").write_text("cluster_id\tbc_unitType\n0\tNON-SOMA\n")
    assert [read_sorting_label(train.annotations) for train in trains_of(folder)] == [
        "",
        "good",
        "good",
    ]


def test_a_row_without_an_id_costs_no_other_label(folder):
    table = "cluster_id\tgroup\tn_spikes\n0\tgood\t4\n\tgood\t2\n2\tnoise\t1\n"
    (folder / "cluster_info.tsv").write_text(table)
    with pytest.warns(NwbIsiWarning, match="missing in 1 row, first on line 3"):
        assert times_of(folder) == UNITS[:2]


def test_a_column_that_the_curator_added_overrules_kilosort(folder):
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tgood\n1\tgood\n2\tmua\n")
    (folder / "cluster_is_sua.tsv").write_text("cluster_id\tis_sua\n0\tFalse\n2\tTrue\n")
    assert [read_sorting_label(train.annotations) for train in trains_of(folder)] == [
        "mua",
        "good",
        "good",
    ]

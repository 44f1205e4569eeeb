import numpy as np
import pytest

from nwb_isi.errors import InputError, NwbIsiWarning
from tests.formats.sorters import KLUSTERS_XML, write_klusters
from tests.readers.spikes import times_of, trains_of

UNITS = [[0.1, 0.3, 5.0], [0.2, 0.4]]


@pytest.fixture
def folder(tmp_path):
    return write_klusters(tmp_path / "séance", UNITS)


def test_the_real_session_has_15_units(real_data):
    units = trains_of(real_data("klusters/A2929-200711"))
    assert len(units) == 15
    assert (units[0].name, len(units[0])) == ("shank1_cluster2", 8764)
    assert units[0].magnitude[0] == 169 / 20_000


@pytest.mark.parametrize("name", ["", "rat.xml", "rat.clu.1", "RAT.1.RES"])
def test_any_file_under_either_naming_stands_for_the_session(folder, name):
    (folder / "rat.res.1").rename(folder / "RAT.1.RES")
    (folder / "._rat.clu.2").write_bytes(b"stray")
    assert times_of(folder / name) == UNITS
    assert trains_of(folder / name)[0].annotations["location"] == "CA1"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", " \t\n\n", ".000\n"])
def test_text_as_editors_save_it_gives_the_same_spikes(folder, encoding, ending):
    for path in (folder / "rat.clu.1", folder / "rat.res.1"):
        path.write_bytes(path.read_text("ascii").replace("\n", ending).encode(encoding))
    assert times_of(folder) == UNITS


def test_artefacts_are_never_read_and_unsorted_spikes_only_on_request(folder):
    (folder / "rat.clu.1").write_bytes(b"3\n0\n1\n2\n1\n2\n")
    assert times_of(folder) == [[0.3, 5.0]]
    assert times_of(folder, include_unsorted=True) == [[0.2, 0.4], [0.3, 5.0]]
    (folder / "rat.clu.1").write_bytes(b"2\n0\n1\n1\n1\n1\n")
    with pytest.raises(InputError, match="--include-unsorted"):
        times_of(folder)


def test_two_sessions_in_a_folder_are_never_mixed(folder):
    write_klusters(folder, [[7.0, 8.0]], base="rat.later")
    with pytest.raises(InputError, match="2 Klusters sessions"):
        times_of(folder)
    assert times_of(folder / "rat.xml") == UNITS
    assert times_of(folder / "rat.later.clu.1") == [[7.0, 8.0]]


def test_without_the_xml_the_rate_must_be_given(folder):
    (folder / "rat.xml").unlink()
    with pytest.raises(InputError, match=r"rat\.xml.*missing.*--sampling-rate"):
        times_of(folder)
    assert times_of(folder, sampling_rate=20_000) == UNITS


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("rat.clu.1", "2\n2\n3\n", "2 spikes, and rat.res.1 has 5"),
        ("rat.clu.1", "2\n2\n\n-3\n", "line 4"),
        ("rat.res.1", "1\n2\nthree\n", "line 3"),
        ("rat.res.1", "1\n2.5\n", "line 2"),
        ("rat.res.1", "1\n1.2346e+06\n", "line 2.*lost its last digits"),
        ("rat.res.1", "2000\n4000\n6000\n8000\n10", "cut short"),
        ("rat.xml", KLUSTERS_XML[:150], "line"),
        ("rat.xml", "<parameters/>", "no sampling rate"),
        ("rat.xml", "<a>" * 100 + "</a>" * 100, "nested"),
        ("rat.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("rat.xml", "<a>" + " " * 2**23 + "</a>", "larger than"),
    ],
    ids=range(11),
)
def test_a_damaged_file_is_refused_by_name(folder, name, content, cause):
    (folder / name).write_text(content, encoding="ascii")
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        times_of(folder)


@pytest.mark.parametrize("has_res", [True, False])
def test_features_leave_out_the_time_which_can_stand_in_for_the_res_file(folder, has_res):
    features = np.array([[5, -1], [4, 7], [3, 2], [9, 0], [1, 8]])
    rows = np.column_stack([features, np.loadtxt(folder / "rat.res.1")])
    np.savetxt(folder / "rat.fet.1", rows, fmt="%d", header="3", comments="")
    if not has_res:
        (folder / "rat.res.1").unlink()
    assert times_of(folder) == UNITS
    found = {key: list(cells) for key, cells in trains_of(folder)[1].array_annotations.items()}
    assert found == {"feature_1": [4, 9], "feature_2": [7, 0]}


def test_mean_waveforms_are_in_volts(folder):
    counts = np.random.default_rng(0).integers(-30_000, 30_000, (5, 4, 2)).astype("<i2")
    counts.tofile(folder / "rat.spk.1")
    found = trains_of(folder)[0].annotations
    expected = counts[[0, 2, 4]].mean(axis=0) * 20 / 1000 / 65_536
    np.testing.assert_allclose(found["waveform_mean"], expected)
    assert (found["waveform_unit"], found["waveform_rate"]) == ("volts", 20_000)


@pytest.mark.parametrize(("name", "cause"), [("rat.spk.1", "bytes"), ("rat.fet.1", "line 3")])
def test_damaged_waveforms_or_features_cost_no_spikes(folder, name, cause):
    (folder / name).write_bytes(b"2\n1 2\n3\n")
    with pytest.warns(NwbIsiWarning, match=f"{name}.*{cause}"):
        assert times_of(folder) == UNITS

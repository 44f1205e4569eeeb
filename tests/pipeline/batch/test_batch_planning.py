import pytest

from nwb_isi.errors import ArgumentError, InputError, OutputError
from nwb_isi.pipeline.batch.inputs import Input, find_inputs
from nwb_isi.pipeline.batch.naming import mirror_path, name_outputs
from nwb_isi.pipeline.batch.resume import make_stamp
from nwb_isi.pipeline.batch.running import batch
from nwb_isi.pipeline.settings import Settings


def make(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("some words", encoding="utf-8")


def found(*sources, ignored=()):
    return sorted(found.name for found in find_inputs(list(map(str, sources)), ignored, Settings()))


def test_a_sorters_folder_is_one_recording_and_strays_are_passed_over(tmp_path):
    make(tmp_path, "phy/spike_times.npy", "phy/params.py", "phy/cluster_group.tsv")
    make(tmp_path, "k/a.clu.1", "k/a.res.1", "m/TT1_1.t", "m/TT1_2.t", "m/also.nwb")
    make(tmp_path, "pvc/one/a.sa0", "pvc/one/b.sa0", "pvc/two/a.sa0", "z.nwb.zarr/x/a.csv")
    make(
        tmp_path, "a.plx", "b.ns5", "b.ns2", "README.txt", "x.dat", "x.pkl", "._a.plx", "out/a.nwb"
    )
    assert found(tmp_path, ignored={tmp_path / "out"}) == [
        *("a.plx", "b.ns2", "k", "m", "m/also.nwb", "phy", "pvc/one", "pvc/two", "z.nwb.zarr")
    ]


def test_a_list_is_read_from_its_own_folder_and_names_each_recording_once(tmp_path):
    make(tmp_path, "one/a.plx", "two/a.plx")
    listing = tmp_path / "list.txt"
    listing.write_text("# mine\none/a.plx\n\ntwo\ntwo/a.plx\n", encoding="utf-16")
    assert found(listing) == ["one/a.plx", "two/a.plx"]


def test_colliding_names_are_kept_apart_in_any_order(tmp_path):
    names = ["a.plx", "a.nex", "A.plx", "a.plx.nwb", "b.nwb", "b.nwb", "c", "c.nwb/d.nwb"]
    inputs = [Input("", name, str(number)) for number, name in enumerate(names)]
    outputs = name_outputs(inputs, tmp_path)
    assert len({name.lower() for name in outputs} - {"c.nwb"}) == len(names)
    assert name_outputs(inputs[::-1], tmp_path) == outputs[::-1]


@pytest.mark.parametrize("name", ["../../a", "/a", "C:\\a", "C:a", "x/.. /../a", "\\\\b\\a", ".."])
def test_no_name_leaves_the_folder(name, tmp_path):
    assert (tmp_path / mirror_path(name)).resolve().is_relative_to(tmp_path)
    assert not {":", "\\"} & set(mirror_path(name))


def test_a_change_to_any_file_of_a_folder_changes_its_identity(tmp_path):
    make(tmp_path, "m/TT1_1.t")
    arguments = Input(str(tmp_path / "m"), "m", "m"), Settings(), tmp_path / "m" / "out"
    before = make_stamp(*arguments)
    make(tmp_path, "m/out/m.nwb", "m/.DS_Store")
    assert make_stamp(*arguments) == before
    (tmp_path / "m/TT1_1.t").write_bytes(b"other")
    assert make_stamp(*arguments)["identity"] != before["identity"]


def test_no_output_replaces_an_input_even_with_overwrite(tmp_path):
    make(tmp_path, "a.nwb", "summary.csv")
    with pytest.raises(OutputError, match="replace this input"):
        batch(tmp_path / "summary.csv", tmp_path, overwrite=True)
    with pytest.raises(OutputError, match="no batch wrote it"):
        batch(tmp_path / "a.nwb", tmp_path)
    with pytest.raises(ArgumentError, match="both a source and the output"):
        batch(tmp_path, tmp_path, overwrite=True)
    assert "would replace an input" in batch(tmp_path / "a.nwb", tmp_path, overwrite=True).reason[0]
    assert (tmp_path / "a.nwb").read_bytes() == b"some words"


def test_a_folder_without_recordings_is_refused(tmp_path):
    make(tmp_path, "README.md")
    with pytest.raises(InputError, match="no recording was found"):
        batch(tmp_path, tmp_path / "out")


def test_wildcards_are_expanded_where_no_shell_has_done_it(tmp_path):
    make(tmp_path, "[1]/a.plx", "[1]/b.plx", "[1]/c.nex", "[1]/deep/d.plx", "[1]/out/a.plx.nwb")
    folder = tmp_path / "[1]"
    assert found(folder / "*.plx") == ["a.plx", "b.plx"]
    assert found(folder / "**" / "?.plx") == ["a.plx", "b.plx", "deep/d.plx"]
    assert found(folder / "*", ignored={folder / "out"}) == [
        "a.plx",
        "b.plx",
        "c.nex",
        "deep/d.plx",
    ]

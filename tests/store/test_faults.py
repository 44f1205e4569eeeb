import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import h5py
import pynwb
import pytest

import nwb_isi
from nwb_isi import NwbIsiError, NwbIsiWarning
from tests.nwb_files import assert_nothing_changed, contents, gamma_trains, units_file

posix = pytest.mark.skipif(os.name != "posix", reason="the fault is made with POSIX calls")


def annotate(*arguments, **settings):
    return nwb_isi.annotate(*arguments, only="intervals", **settings)


@pytest.fixture
def source(tmp_path):
    return units_file(tmp_path / "in.nwb")


def runs_under(fault, folder):
    command = [sys.executable, "-m", "tests.store.fault_runs", fault, folder]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(
        subprocess.check_output(command, cwd=Path(__file__).parents[2], env=environment)
    )


@pytest.mark.slow
@posix
def test_a_kill_at_fifty_moments_leaves_the_input_whole(tmp_path):
    *killed, next_run = runs_under("kill", tmp_path)
    assert [run["status"] for run in killed] == [-9] * 50
    assert {run["input"] for run in killed} == {"untouched", "annotated"}
    assert any(name.endswith(".partial") for run in killed for name in run["others"])
    assert (next_run["status"], next_run["input"], next_run["others"]) == (0, "annotated", [])


@pytest.mark.slow
@posix
def test_ctrl_c_leaves_the_input_whole_and_no_partial_file(tmp_path):
    *stopped, _ = runs_under("interrupt", tmp_path)
    for run in stopped:
        assert run["status"] != 0
        assert "Traceback" not in run["errors"]
        assert run["input"] != "harmed"
    assert not any(name.endswith(".partial") for run in stopped[:8] for name in run["others"])


@pytest.mark.slow
@posix
@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_folder_that_takes_no_file_gives_a_refusal_and_leaves_nothing(tmp_path, fault):
    for run in runs_under(fault, tmp_path):
        assert (run["status"], run["input"], run["others"]) == (1, "untouched", []), run["errors"]
        assert "can't be written" in run["errors"]


@pytest.mark.parametrize("name", ["in.nwb", "out.nwb"])
def test_a_file_that_another_program_is_writing_is_left_alone(source, tmp_path, name):
    held = units_file(tmp_path / name)
    script = "import sys, h5py; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, held], **pipes) as other:
        other.stdout.readline()
        try:
            with pytest.raises(NwbIsiError, match="another program"):
                annotate(source, tmp_path / "out.nwb", overwrite=True)
        finally:
            other.communicate(b"\n")


def test_a_second_run_on_one_file_is_refused_and_the_first_finishes(source):
    refusals = []

    def second_run(task, done, total):
        if task == "Writing" and not done:
            with pytest.raises(NwbIsiError, match="another run") as refused:
                annotate(source, in_place=True)
            refusals.append(refused)

    annotate(source, in_place=True, progress=second_run)
    assert len(refusals) == 1
    assert len(nwb_isi.load_results(source)["isi_statistics"]) == 3


def test_an_input_that_changes_during_the_run_is_not_replaced(source):
    def append(task, done, total):
        if task == "Writing" and not done:
            with source.open("ab") as file:
                file.write(b"theirs")

    with pytest.raises(NwbIsiError, match="changed during the run"):
        annotate(source, in_place=True, progress=append)
    assert source.read_bytes().endswith(b"theirs")


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_under_another_name_is_no_output(source, tmp_path, link):
    link(source, tmp_path / "alias.nwb")
    with pytest.raises(NwbIsiError, match="this is the input"):
        annotate(source, tmp_path / "alias.nwb", overwrite=True, results_only=True)


@posix
def test_in_place_through_a_link_keeps_the_link_and_the_permissions(source, tmp_path):
    source.chmod(0o640)
    (link := tmp_path / "link.nwb").symlink_to(source)
    annotate(link, in_place=True)
    assert link.is_symlink()
    assert stat.S_IMODE(source.stat().st_mode) == 0o640
    assert "isi_statistics" in nwb_isi.load_results(source)


@posix
def test_a_git_annex_file_is_read_and_never_written(tmp_path):
    (store := tmp_path / ".git" / "annex" / "objects").mkdir(parents=True)
    stored = units_file(tmp_path / "made.nwb").rename(store / "SHA256E-s1--0")
    stored.chmod(0o400)
    (link := tmp_path / "in.nwb").symlink_to(stored)
    with pytest.raises(NwbIsiError, match="datalad unlock"):
        annotate(link, in_place=True)
    annotate(link, tmp_path / "out.nwb")
    assert stat.S_IMODE((tmp_path / "out.nwb").stat().st_mode) == 0o600
    stored.unlink()
    with pytest.raises(NwbIsiError, match="datalad get"):
        annotate(link, tmp_path / "other.nwb")


@pytest.fixture
def linked(source, tmp_path):
    """An input whose Units table lies in raw.nwb."""
    units_file(tmp_path / "raw.nwb", id=[7, 8, 9])
    with h5py.File(source, "r+") as file:
        del file["units"]
        file["units"] = h5py.ExternalLink("raw.nwb", "/units")
    return source


@pytest.mark.slow
def test_external_links_are_kept_and_their_files_never_touched(linked, tmp_path):
    before, raw = contents(linked), (tmp_path / "raw.nwb").read_bytes()
    annotate(linked, in_place=True)
    assert_nothing_changed(before, linked)
    with pytest.raises(NwbIsiError, match="links to it"):
        annotate(linked, tmp_path / "raw.nwb", overwrite=True, results_only=True)
    assert (tmp_path / "raw.nwb").read_bytes() == raw
    with pynwb.NWBHDF5IO(linked) as reader:
        assert reader.read().processing["ecephys"]["isi_statistics"]["unit"][2].index[0] == 9


def test_a_copy_in_another_folder_warns_that_its_links_break(linked, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    with pytest.warns(NwbIsiWarning, match=r"raw\.nwb"):
        annotate(linked, tmp_path / "elsewhere" / "out.nwb")


@pytest.mark.slow
def test_results_of_a_newer_format_are_not_replaced_unasked(source):
    annotate(source, in_place=True)
    with h5py.File(source, "r+") as file:
        (version,) = file["specifications/ndx-isi"]
        file["specifications/ndx-isi"].move(version, "99.0.0")
    with pytest.raises(NwbIsiError, match=r"99\.0\.0.*--overwrite"):
        annotate(source, in_place=True)
    annotate(source, in_place=True, overwrite=True)
    assert f"/specifications/ndx-isi/{version}" in contents(source)


def test_a_recording_in_another_format_is_never_an_output(tmp_path):
    (other := tmp_path / "rat.plx").write_bytes(b"PLEX")
    with pytest.raises(NwbIsiError, match=r"not an \.nwb file"):
        annotate(gamma_trains(), other, overwrite=True)

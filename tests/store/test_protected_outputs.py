"""What the store refuses to write to, and what it does when the disk or the caller is unusual."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import h5py
import pynwb
import pytest

import nwb_isi
from nwb_isi import ArgumentError, OutputError
from tests.nwb_files import units_file, with_units


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return units_file(tmp_path_factory.mktemp("recording") / "a.nwb")


@pytest.fixture(scope="module")
def results(recording):
    return nwb_isi.analyse(recording, only="intervals")


@pytest.fixture
def copy(recording, tmp_path):
    return Path(shutil.copy(recording, tmp_path))


def test_a_read_only_recording_is_not_annotated_in_place(recording, copy):
    copy.chmod(0o444)
    with pytest.raises(OutputError, match="read-only"):
        nwb_isi.annotate(copy, in_place=True, only="intervals")
    assert copy.read_bytes() == recording.read_bytes()


def test_a_module_that_is_a_link_is_not_written_through(copy):
    with h5py.File(copy, "r+") as file:
        file["processing/ecephys"] = h5py.SoftLink("/analysis")
    with pytest.raises(OutputError, match=r"is a link or a dataset.*--results-only"):
        nwb_isi.annotate(copy, in_place=True, only="intervals")


@pytest.mark.slow
def test_a_disk_without_room_for_a_copy_takes_the_results_alone(recording, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(OutputError, match="--results-only"):
        nwb_isi.annotate(recording, tmp_path / "b.nwb", only="intervals")
    assert list(tmp_path.iterdir()) == []
    nwb_isi.annotate(recording, tmp_path / "b.nwb", only="intervals", results_only=True)
    assert len(nwb_isi.load_results(tmp_path / "b.nwb").units()) == 3


def test_a_thread_other_than_the_main_one_can_write(copy, results):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(nwb_isi.annotate, copy, in_place=True, only="intervals").result()
    assert nwb_isi.load_results(copy)["isi_statistics"].equals(results["isi_statistics"])


@pytest.mark.slow
def test_a_report_never_replaces_an_hdf5_file(recording, copy, results):
    page = copy.rename(copy.with_name("b.html"))
    with pytest.raises(OutputError, match="NWB or HDF5 file"):
        nwb_isi.report(results, page, overwrite=True)
    assert page.read_bytes() == recording.read_bytes()


def test_add_to_points_a_path_to_annotate(recording, results):
    with pytest.raises(ArgumentError, match=r"use nwb_isi\.annotate"):
        results.add_to(recording)


def test_add_to_refuses_a_file_that_was_closed(copy, results):
    with pynwb.NWBHDF5IO(copy, "a") as reader:
        nwb = reader.read()
    with pytest.raises(ArgumentError, match="is closed"):
        results.add_to(nwb)


def test_add_to_keeps_a_table_of_the_users_with_the_same_name(results):
    nwb, own = with_units(), pynwb.core.DynamicTable(name="isi_statistics", description="Mine.")
    nwb.create_processing_module("ecephys", "").add(own)
    with pytest.raises(OutputError, match="didn't write"):
        results.add_to(nwb)
    assert list(nwb.processing["ecephys"].data_interfaces.values()) == [own]


@pytest.mark.slow
def test_results_point_at_no_units_table_with_fewer_units(results):
    with pytest.warns(nwb_isi.NwbIsiWarning, match="holds other units"):
        results.add_to(nwb := with_units([[0.1, 0.2]]))
    units = nwb.processing["ecephys"]["isi_statistics"]["unit"].table
    assert (units is nwb.units, len(units)) == (False, 3)


def test_the_units_of_a_state_that_was_not_analysed_are_refused(results):
    with pytest.raises(ArgumentError, match=r"no state 'REM'\. Choose from: all"):
        results.units("REM")

import shutil
import subprocess
import sys

import h5py
import pandas as pd
import pynwb
import pytest
from hdmf.common import DynamicTable, DynamicTableRegion, VectorData

import nwb_isi
from nwb_isi.declare.results import RUN_RECORD
from nwb_isi.intervals.tables import ISI_STATISTICS
from nwb_isi.pipeline.registry import CATALOGUE
from nwb_isi.recording.identities import tabulate_identities
from nwb_isi.store.output import graft_results
from nwb_isi.store.results import Results
from tests.nwb_files import (
    assert_nothing_changed,
    contents,
    gamma_trains,
    inspector_findings,
    save,
    units_file,
    validation_errors,
    with_units,
)


def assert_unharmed(source, output):
    assert_nothing_changed(contents(source), output)
    assert validation_errors(output) <= validation_errors(source)
    assert inspector_findings(output) <= inspector_findings(source)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["mouse_units", "human_units", "current_clamp_2.0b", "voltage_clamp_2.2"]
)
def test_real_files_take_results_without_harm(real_data, tmp_path, name):
    source = real_data(f"nwb/{name}.nwb")
    output = shutil.copyfile(source, tmp_path / "out.nwb")
    trains = gamma_trains()
    tables = {
        ISI_STATISTICS.name: nwb_isi.isi_statistics(trains),
        RUN_RECORD.name: RUN_RECORD.frame([{"section": "source", "key": "name", "value": '"a"'}]),
    }
    if not name.endswith("units"):
        tables["analysed_units"] = tabulate_identities(trains)
    graft_results(output, Results(tables, CATALOGUE), "/units")
    assert_unharmed(source, output)
    with pynwb.NWBHDF5IO(output) as reader:
        stored = reader.read().processing["ecephys"]["isi_statistics"]
        assert stored["cv"][:].tolist() == tables[ISI_STATISTICS.name]["cv"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("cache_spec", [True, False])
def test_results_sit_beside_what_a_module_holds(tmp_path, cache_spec):
    nwb = with_units()
    series = pynwb.TimeSeries(name="speed", data=[1.0, 2.0], unit="m/s", rate=1.0)
    nwb.create_processing_module("ecephys", "The laboratory's own.").add(series)
    source = save(nwb, tmp_path / "in.nwb", cache_spec=cache_spec)
    nwb_isi.annotate(source, tmp_path / "out.nwb")
    assert_unharmed(source, tmp_path / "out.nwb")


@pytest.mark.slow
def test_plain_pynwb_follows_unit_to_its_row(tmp_path):
    source = units_file(tmp_path / "in.nwb", id=[30, 10, 20])
    nwb_isi.annotate(source, tmp_path / "out.nwb")
    script = """
import sys, pynwb
sys.modules["nwb_isi"] = None
nwb = pynwb.NWBHDF5IO(sys.argv[1]).read()
table = nwb.processing["ecephys"]["isi_statistics"]
assert table["unit"].table is nwb.units
print([int(table["unit"][row].index[0]) for row in range(3)], len(table.to_dataframe()))
"""
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "out.nwb"])
    assert printed.strip() == b"[30, 10, 20] 3"


@pytest.mark.slow
def test_a_second_run_replaces_the_first_and_nothing_else(tmp_path):
    path = units_file(tmp_path / "a.nwb")
    before = contents(path)
    nwb_isi.annotate(path, in_place=True, statistics={"count": len})
    with h5py.File(path, "r+") as file:
        file["processing/ecephys/mine"] = [1, 2]
    nwb_isi.annotate(path, in_place=True, only="intervals")
    results = nwb_isi.load_results(path)
    assert "subtype_evidence" not in results
    assert "count" not in results["isi_statistics"]
    assert "/processing/ecephys/mine" in contents(path)
    assert_nothing_changed(before, path)


def test_a_table_of_the_same_name_that_is_not_ours_is_never_replaced(tmp_path):
    path = units_file(tmp_path / "a.nwb")
    with h5py.File(path, "r+") as file:
        file["processing/ecephys/isi_statistics"] = [1, 2]
    with pytest.raises(nwb_isi.NwbIsiError, match="--results-only"):
        nwb_isi.annotate(path, in_place=True, overwrite=True)


@pytest.mark.slow
@pytest.mark.parametrize("n_units", [3, 12])
def test_results_read_back_equal(tmp_path, n_units):
    written = nwb_isi.annotate(gamma_trains(n_units), tmp_path / "a.nwb")
    stored = nwb_isi.load_results(tmp_path / "a.nwb")
    assert stored.keys() == written.keys()
    for name in written:
        pd.testing.assert_frame_equal(stored[name], written[name], check_exact=True)


def refer_by_region(nwb, table):
    column = DynamicTableRegion(name="row", description="A row.", data=[0, 2], table=table)
    nwb.add_analysis(DynamicTable(name="mine", description="By hand.", columns=[column]))


def refer_by_column(nwb, table):
    column = VectorData(name="of", description="A table.", data=[table])
    nwb.add_analysis(DynamicTable(name="mine", description="By hand.", columns=[column]))


@pytest.mark.slow
@pytest.mark.parametrize("refer", [refer_by_region, refer_by_column, "soft link"])
def test_results_that_something_refers_to_are_never_replaced(tmp_path, refer):
    path = units_file(tmp_path / "a.nwb")
    nwb_isi.annotate(path, in_place=True, only="intervals")
    if callable(refer):
        with pynwb.NWBHDF5IO(path, "r+") as writer:
            nwb = writer.read()
            refer(nwb, nwb.processing["ecephys"]["isi_statistics"])
            writer.write(nwb)
    else:
        with h5py.File(path, "r+") as file:
            file["analysis/mine"] = h5py.SoftLink("/processing/ecephys/isi_statistics/cv")
    before = path.read_bytes()
    with pytest.raises(nwb_isi.NwbIsiError, match=r"/analysis/mine.* refers to .*isi_statistics"):
        nwb_isi.annotate(path, in_place=True, overwrite=True)
    assert path.read_bytes() == before


@pytest.mark.slow
def test_a_column_added_to_the_results_is_given_up_only_on_request(tmp_path):
    path = units_file(tmp_path / "a.nwb")
    nwb_isi.annotate(path, in_place=True, only="intervals")
    with pynwb.NWBHDF5IO(path, "r+") as writer:
        nwb = writer.read()
        nwb.processing["ecephys"]["isi_statistics"].add_column("verdict", "Mine.", data=[1, 0, 1])
        writer.write(nwb)
    with pytest.raises(nwb_isi.NwbIsiError, match="isi_statistics/verdict was added"):
        nwb_isi.annotate(path, in_place=True, only="intervals")
    assert nwb_isi.load_results(path)["isi_statistics"]["verdict"].tolist() == [1, 0, 1]
    with pytest.warns(nwb_isi.NwbIsiWarning, match="verdict"):
        nwb_isi.annotate(path, in_place=True, only="intervals", overwrite=True)

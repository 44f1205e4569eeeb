"""`nwb-isi table` writes a workbook."""

import openpyxl
import pytest

import nwb_isi
from tests.nwb_files import gamma_trains


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "a.nwb"
    return path, nwb_isi.annotate(gamma_trains(), path, only="intervals")


def test_a_ragged_cell_holds_all_its_numbers(annotated, command, tmp_path):
    path, results = annotated
    assert command("table", path, "isi_histograms", "-o", tmp_path / "a.xlsx").status == 0
    header, first, *_ = openpyxl.load_workbook(tmp_path / "a.xlsx").active.values
    counts = list(map(int, first[header.index("counts")].split()))
    assert counts == results["isi_histograms"]["counts"][0].tolist()


def test_the_old_format_of_excel_is_refused(annotated, command, tmp_path):
    run = command("table", annotated[0], "isi_statistics", "-o", tmp_path / "a.xls")
    assert (run.status != 0, ".xlsx" in run.err, list(tmp_path.iterdir())) == (True, True, [])

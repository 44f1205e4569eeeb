import numpy as np
import pytest

from nwb_isi.errors import InputError
from nwb_isi.readers.tables import workbook
from tests.formats import tables

ROWS = [["Rat 3"], [], [None, "unit", "time\n(ms)"], [None, "01", 1500], [None, "01", "250.5"]]


@pytest.mark.parametrize(
    "write",
    [
        tables.write_workbook,
        tables.write_table,
        tables.write_offline_sorter,
        tables.write_unit_columns,
    ],
)
def test_workbooks_and_text_give_the_spikes_written(spikes, tmp_path, write):
    units = [[0.1, 0.2503], [0.0001, 7.0, 9.5]]
    assert list(spikes(write(tmp_path, list(map(np.array, units)))).values()) == units


def test_the_only_sheet_with_numbers_is_read(spikes, tmp_path):
    path = tables.save_workbook(tmp_path / "a.XLSX", notes=[["sorted twice"]], spikes=ROWS)
    assert spikes(path) == {"01": [0.2505, 1.5]}


def test_one_of_several_sheets_must_be_named(spikes, tmp_path):
    path = tables.save_workbook(tmp_path / "a.xlsx", first=ROWS, second=[["b"], [0.5]])
    with pytest.raises(InputError, match="--sheet: first, second"):
        spikes(path)
    assert spikes(path, sheet="Second") == {"b": [0.5]}


@pytest.mark.parametrize(("cell", "message"), [("=1+1", "formula"), ("#REF!", "not a number")])
def test_a_bad_cell_is_refused_with_its_row(read, tmp_path, cell, message):
    path = tables.save_workbook(tmp_path / "a.xlsx", spikes=[*ROWS, [None, "01", cell]])
    with pytest.raises(InputError, match=f"row 6: .*{message}"):
        read(path)


def test_the_unpacked_size_is_checked_before_unpacking(read, tmp_path, monkeypatch):
    path = tables.save_workbook(tmp_path / "a.xlsx", spikes=ROWS)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", path.stat().st_size)
    monkeypatch.delattr("zipfile.ZipFile.open")
    with pytest.raises(InputError, match="unpacks to"):
        read(path)


def test_a_truncated_workbook_is_refused(read, tmp_path):
    path = tables.save_workbook(tmp_path / "a.xlsx", spikes=ROWS)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="not a readable"):
        read(path)

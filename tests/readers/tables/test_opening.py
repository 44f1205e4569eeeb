"""However a table was saved, it gives the spikes that were written."""

import contextlib
import re

import numpy as np
import pytest

from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError
from nwb_isi.readers.tables.block import is_table
from tests.formats import tables

UNITS = [np.cumsum(np.random.default_rng(n).integers(20, 9000, n)) / 1e4 for n in (30, 45, 24)]
LAYOUTS = {
    "offline sorter": (tables.offline_sorter_rows(UNITS), UNITS),
    "unit columns": (tables.unit_column_rows(UNITS), UNITS),
    "unit and time": (tables.unit_time_rows(UNITS), UNITS),
    "times": ([["time"], *([time] for time in UNITS[0].tolist())], UNITS[:1]),
}
text = tables.as_text


def shuffled(rows):
    return [rows[0], *(rows[1 + at] for at in np.random.default_rng(0).permutation(len(rows) - 1))]


def padded(rows, align):
    lines = text(rows).splitlines()
    return "\n".join("".join(f"{c:{align}12}" for c in line.split(",")).rstrip() for line in lines)


SAVED = {
    "clean": text,
    "no header": lambda rows: text(rows[1:]),
    "no header, decimal commas": lambda rows: text(rows[1:], ";", ","),
    "BOM": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "code page": lambda rows: ("Größe\n" + text(rows)).encode("cp1252"),
    "CRLF": lambda rows: text(rows).replace("\n", "\r\n"),
    "CR": lambda rows: text(rows).replace("\n", "\r"),
    "semicolons": lambda rows: text(rows, ";", ","),
    "tabs and decimal commas": lambda rows: text(rows, "\t", ","),
    "spaces": lambda rows: text(rows, " "),
    "spaces and decimal commas": lambda rows: text(rows, " ", ","),
    "aligned left": lambda rows: padded(rows, "<"),
    "aligned right": lambda rows: padded(rows, ">"),
    "spaces around cells": lambda rows: text(rows, " , "),
    "upper case": lambda rows: text(rows).upper(),
    "quotes": lambda rows: re.sub(r"[^,\n]+", r'"\g<0>"', text(rows)),
    "quoted commas": lambda rows: re.sub(r"[^;\n]+", r'"\g<0>"', text(rows, ";", ",")).replace(
        ";", ","
    ),
    "blank rows": lambda rows: "\n" + text(rows).replace("\n", "\n\n"),
    "rows of separators": lambda rows: text(rows) + ",,\n,,\n",
    "titles": lambda rows: "Rat 3, day 2\nRate,40000\n\n" + text(rows),
    "titles and spaces": lambda rows: "Rat 3 day 2\n\n" + text(rows, " "),
    "a title that says time": lambda rows: "Spike times of rat 3\n" + text(rows, " "),
    "comments": lambda rows: "# exported\n# " + text(rows) + "# end\n",
    "separator line": lambda rows: "sep=;\n" + text(rows, ";"),
    "trailing separators": lambda rows: text(rows).replace("\n", ",\n"),
    "any order": lambda rows: text(shuffled(rows)),
}


@pytest.mark.slow
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_way_of_saving_gives_the_spikes(spikes, layout, saved):
    rows, units = LAYOUTS[layout]
    assert list(spikes(SAVED[saved](rows)).values()) == [times.tolist() for times in units]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("unit,time\n1,0.5\n\n1,0.x7\n", "line 4: '0.x7'"),
        ("unit,time\n1,abc\n1,0.7\n1,0.9\n", "line 2: 'abc'"),
        ("unit,time\n1,0.5\n1,inf\n", "line 3: 'inf'"),
        ("unit,time\n1,0.5\n1,1_0\n", "line 3: '1_0'"),
        ("unit,time\n1,0.5\n,0.6\n", "line 3: column 'unit' is empty"),
        ("unit,time\n1,0.5\n1,0,6\n", "line 3: column 3 has a value"),
        ('unit,time\na,0.5\n"a,0.6\na",0.7\n', "line 3: a quote"),
        ("unit,time\n1,0.5\n1,0.\x006\n", "line 3: this is binary"),
        ("unit;time\n1;0,5\n1;0,6\n1;1.234\n", "line 4.*--decimal-mark"),
        ("0.1x\n0.2\n0.3\n", "line 1: '0.1x'"),
        ("a b c\n0.1 0.2 0.3\n0.4 0.5\n", "line 3.*which column"),
        ("unit,time\n", "no rows of numbers"),
        ("Channel,Unit,Timestamp,PC 1\n", "no rows of numbers"),
        ("unit,time\na,NaN\nb,NaN\na,2.5\nb,3.5\n", "line 2: there is no time"),
        ("unit,time,region\na,#DIV/0!,CA1\nb,1.5,CA3\n", "line 2: '#DIV/0!'"),
        ("time\n1,234\n2,345\n", "--decimal-mark"),
        ("1,5\n2,25\n3,75\n", "--decimal-mark"),
    ],
)
def test_a_refusal_names_the_line_or_the_flag(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.slow
@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("order", [1, -1], ids=["unit first", "time first"])
@pytest.mark.parametrize(
    ("separator", "mark"), [(",", "."), ("\t", "."), ("\t", ","), (";", ","), ("|", ".")]
)
@pytest.mark.parametrize("name", ["Unit {}", "tt 1 cell {}", "{} of 3 at 2 mm", "dose 0.5 no {}"])
def test_spaces_and_numbers_in_a_name_split_nothing(
    spikes, name, separator, mark, order, has_header
):
    expected = {name.format(n): times.tolist() for n, times in enumerate(UNITS)}
    rows = [["unit", "time"]] * has_header
    rows += [[unit, str(t).replace(".", mark)] for unit, times in expected.items() for t in times]
    assert spikes("".join(separator.join(row[::order]) + "\n" for row in rows)) == expected


def test_a_title_that_says_time_is_not_the_header(spikes):
    found = spikes("Spike times,rat A\nsig1,sig2\n1.5,2.0\n2.5,3.25\n")
    assert found == {"sig1": [1.5, 2.5], "sig2": [2.0, 3.25]}


def test_a_garbled_cell_far_down_is_found(read):
    rows = [f"1,{tick / 8}" for tick in range(5000)]
    rows[3000] = "1,12..5"
    with pytest.raises(InputError, match="line 3002"):
        read("unit,time\n" + "\n".join(rows))


def test_the_decimal_mark_settles_a_comma(spikes):
    content = "unit\ttime\na\t1,234\na\t2,345\n"
    assert spikes(content, decimal_mark="comma") == {"a": [1.234, 2.345]}
    assert spikes(content, decimal_mark="point") == {"a": [1234, 2345]}
    assert spikes('unit,time\na,999.5\na,"1,234.5"\n') == {"a": [999.5, 1234.5]}


def test_a_code_page_is_a_stated_guess_until_named(read, spikes):
    content = "unit,time\nящик,0.5\n".encode("cp1251")
    assert "--encoding" in get_notes(read(content))[0].message
    assert spikes(content, encoding="cp1251") == {"ящик": [0.5]}
    with pytest.raises(InputError, match="no encoding"):
        read(content, encoding="cyrillish")


def test_a_last_number_cut_short_is_reported(read):
    (note,) = get_notes(read(text(LAYOUTS["unit and time"][0])[:-3]))
    assert "cut short" in note.message


@pytest.mark.slow
def test_only_refusals_come_out_of_damaged_files(read):
    rng = np.random.default_rng(0)
    for saved in SAVED.values():
        for rows, _ in LAYOUTS.values():
            content = saved(rows[:8])
            damaged = bytearray(content.encode() if isinstance(content, str) else content)
            for at in rng.integers(len(damaged), size=3):
                damaged[at] = rng.choice(list(b'",;\t \n#e-.\xff'))
            with contextlib.suppress(InputError):
                block = read(bytes(damaged[: rng.integers(1, 2 * len(damaged))]))
                assert all(np.isfinite(train).all() for train in block.segments[0].spiketrains)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.TXT", "time\n0.5\n0.7\n", True),
        ("a.Csv", "anything", True),
        ("._a.csv", "0.5\n", False),
        ("log.txt", "12:00:01 sorting started\n12:00:09 found 3 units on the probe\n", False),
        ("a.dat", "0.5\n", False),
    ],
)
def test_stray_files_are_not_tables(tmp_path, name, content, expected):
    (tmp_path / name).write_text(content, encoding="utf-8")
    assert is_table(tmp_path / name) is expected


@pytest.mark.slow
def test_short_rows_and_names_hold_beyond_the_first_chunk_of_pandas(spikes):
    times = np.arange(1, 600_000) ** 1.01 // 1 / 4
    column = "\n".join(map(str, times.tolist()))
    assert spikes(f"a,b\n0.1,0.2\n{column}") == {"a": [0.1, *times.tolist()], "b": [0.2]}
    found = spikes("time,unit\n" + column.replace("\n", ",01\n") + ",1\n")
    assert {name: len(found[name]) for name in found} == {"01": len(times) - 1, "1": 1}


@pytest.mark.parametrize(
    "content",
    [
        "unit,time\nZell\u00e9,0.5\nZelle\u0301,1234.5\n",
        "unit,time\nZell\u00e9,0.5\n".encode()
        + b"\n# \xc3\xa9\xc3\xa9\xc3\xa9\xc3\xa9\nZell\xe9,1234.5\n",
        "unit;time\nZell\u00e9;0,5\nZell\u00e9;1\u00a0234,5\n",
        "unit,time\n-,s\nZell\u00e9,0.5\nZell\u00e9,1234.5\n",
    ],
    ids=["decomposed accent", "stray byte", "grouped thousands", "row of units"],
)
def test_one_unit_stays_one(spikes, content):
    assert spikes(content) == {"Zell\u00e9": [0.5, 1234.5]}


def test_a_row_of_totals_is_no_unit(read):
    with pytest.raises(InputError, match="line 4: this row sums up"):
        read("unit,time\na,0.5\na,1.5\nTotal,2.0\n")


def test_missing_times_are_counted(read):
    (note,) = get_notes(read("time\n0.5\nNaN\n\n1.5\nnan\n"))
    assert note.message.startswith("2 hold only missing values")

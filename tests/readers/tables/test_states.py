import datetime

import openpyxl
import pytest

from nwb_isi import NwbIsiError
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.states import read_states

EXPECTED = [(0.0, 90.5, "wake"), (90.5, 3700.0, "sleep"), (3700.0, 3800.0, "wake")]


def rows_of(path):
    epoch = read_states(path, ReadSettings(), [])
    starts, stops = epoch.times.magnitude, (epoch.times + epoch.durations).magnitude
    return list(zip(starts.round(9), stops.round(9), epoch.labels, strict=True))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "start,stop,state\n0,90.5,wake\n90.5,3700,sleep\n3700,3800,wake\n",
        "Rat\r\n\r\nState;Start Time;END;\r\nwake;0;90,5;\r\nsleep;90,5;3700;\r\nWake;3700;3800;",
        "0\t90.5\twake\n90.5\t3700\tsleep\n3700\t3800\twake\n",
        "start,stop,state\n0,0:01:30.5,wake\n1:30.5,1:01:40,sleep\n01:01:40,1:03:20,wake\n",
        "onset (ms),duration (s),label\n0,90.5,wake\n90500,3609.5,sleep\n3700000,100,wake\n",
        "wake 0:00:00 0:01:30.5\nsleep 0:01:30.5 1:01:40\nwake 1:01:40 1:03:20\n",
    ],
)
def test_a_file_gives_the_same_states_however_it_was_saved(tmp_path, text, encoding):
    (path := tmp_path / "states.csv").write_bytes(text.encode(encoding))
    assert rows_of(path) == EXPECTED


@pytest.mark.parametrize("cell", ['"50 mg, 7 ml, 2 h, 4 times"', "dose 1 of 3 at 5 mg"])
def test_numbers_in_a_name_are_part_of_it(tmp_path, cell):
    (path := tmp_path / "states.csv").write_text(f"start,stop,state\n0,5,{cell}\n", "utf-8")
    assert rows_of(path) == [(0, 5, cell.strip('"'))]


def test_times_typed_into_a_workbook_are_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["start", "stop", "state"])
    for *times, state in EXPECTED:
        midnight = datetime.datetime(2000, 1, 1)
        book.active.append([*((midnight + datetime.timedelta(0, t)).time() for t in times), state])
    book.save(tmp_path / "states.xlsx")
    assert rows_of(tmp_path / "states.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,stop,state\n0,5,a\n9,7,b\n", "line 3.*before it starts"),
        ("start,stop,state\n0,5,a\n9,,b\n", "line 3.*lacks"),
        ("start,stop,state\n0:00,1:30,a\n", "line 2.*h:mm:ss"),
        ("a,b,c\n0,5,x\n", "start, stop and state"),
        ("0,5,1\n5,9,2\n", "Add the header"),
        ("start (epochs),stop (epochs),state\n0,5,a\n", "no known unit"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "states.csv").write_text(text, encoding="utf-8")
    with pytest.raises(NwbIsiError, match=cause):
        rows_of(path)


@pytest.mark.parametrize(
    "header", ["start (ms),stop,state", "start_ms,duration,state", "times in ms\nstart,stop,state"]
)
def test_a_unit_that_may_or_may_not_apply_is_refused(tmp_path, header):
    (path := tmp_path / "states.csv").write_text(f"{header}\n1000,9000,a\n", encoding="utf-8")
    with pytest.raises(NwbIsiError, match="State the unit in each heading"):
        read_states(path, ReadSettings(time_unit="ms"), [])


def test_a_long_state_among_short_ones_lasts_until_the_next_start(tmp_path):
    changes = "".join(f"{600 + 30 * row},{['on', 'off'][row % 2]}\n" for row in range(20))
    (path := tmp_path / "states.csv").write_text(f"start,state\n0,off\n{changes}", "utf-8")
    rows = rows_of(path)
    assert (rows[0], rows[-1]) == ((0, 600, "off"), (1170, 1200, "off"))


@pytest.mark.parametrize(
    ("starts", "states", "durations"),
    [([*range(0, 300, 30), 900, 930], "WWWNNNNNNNWW", [30] * 12), ([0, 600], "AB", [600, 600])],
    ids=["a gap in a hypnogram", "nothing shows the last length"],
)
def test_a_guessed_stop_gets_a_warning(tmp_path, starts, states, durations):
    rows = "".join(f"{start},{state}\n" for start, state in zip(starts, states, strict=True))
    (path := tmp_path / "states.csv").write_text(f"start,state\n{rows}", "utf-8")
    notes = []
    assert read_states(path, ReadSettings(), notes).durations.magnitude.tolist() == durations
    assert [note.level for note in notes].count("warning") == 1

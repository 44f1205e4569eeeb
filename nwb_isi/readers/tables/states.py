"""Read a table of states, with a row for each epoch: its start, stop and state.

`side_times` calls `read_states` for `--states` and `--observed`. Hypnograms are read too, in which
a row gives only a start, an epoch's number, or the state alone.
"""

import re
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.paths import explain_read_errors, require_readable
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.decoding import strip_extensions, strip_gz
from nwb_isi.readers.tables.events import (
    holds_times,
    label_notes_with_file,
    read_label_column,
    read_time_column,
    require_known_unit,
    require_units_of_all_or_none,
    simplify_headings,
    unify_case,
)
from nwb_isi.readers.tables.opening import parse_table, read_text
from nwb_isi.readers.tables.saved_table import Evidence, SavedTable

_HEADING = re.compile(r"((brain|sleep)[ _]?)?(state|stage|score|label|hypnogram)s?", re.IGNORECASE)
_STATE = re.compile(r"[^\W\d][^\t,;|]{0,40}|-?\d{1,2}(\.0+)?|\?")

_SUFFIXES = ("csv", "tsv", "txt", "xlsx", "dat", "tab", "asc", "states", "sts", "epochs")
# For each role, its spellings from the surest down.
_ROLES = {
    "start": (r"t?(start|begin|onset|from)(time)?", r"t|time(stamp)?"),
    "epoch": (r"epoch(number|no|index)?",),
    "stop": (r"t?(stop|end|offset|to)(time)?",),
    "duration": (r"duration|length",),
    "state": (
        r"(brain|sleep)?(state|stage|score)(name)?",
        r"trialtype",
        r"labels?|tags?|name|condition|behaviou?r",
    ),
}


def parse_bare_hypnogram(text: bytes) -> list[str] | None:
    """Return each line's state if the text is only a list of repeating states, or else None."""
    lines = [line.strip(' \t,;"') for line in text.decode().strip().split("\n")]
    lines = [line for line in lines if not line.startswith("#")]
    if lines and _HEADING.fullmatch(lines[0]):
        lines = lines[1:]
    names = set(lines) - {""}
    if not names or len(names) > min(20, len(lines) - 1) or not all(map(_STATE.fullmatch, names)):
        return None
    return [re.sub(r"^(-?\d+)\.0+$", r"\1", line) for line in lines]


def require_epoch_length(path: Path, ticks: float | None) -> float:
    """Return the seconds in one epoch of a hypnogram, and refuse if the user gave none.

    `ticks` is the number of epochs in a second, from `--states-time-unit`.
    """
    if ticks is None:
        raise InputError(
            f"{path}: it has a row an epoch, and doesn't say how long one lasts. "
            "Give that as in --states-time-unit 30s."
        )
    return 1 / ticks


def find_stops(starts: FloatArray, labels: list[str], table: SavedTable) -> FloatArray:
    """Return the stop of each epoch, in a table that gives only starts.

    An epoch ends at the next start. The last gets the median length of the others of its state.
    """
    steps = np.diff(starts)
    if not len(steps) or not (steps > 0).all():
        raise table.make_error(
            "its epochs have no stops, and their starts don't rise from row to row. "
            "Add a column headed stop or duration."
        )
    names = np.array(labels)
    usual = np.median(steps)
    is_usual = np.isclose(steps, usual, rtol=1e-3)
    # A hypnogram repeats a state from row to row, and a list of changes doesn't. Only in a
    # hypnogram is a longer step time that was not scored.
    if is_usual.mean() > 0.8 and (is_usual & (names[1:] == names[:-1])).any():
        is_gap = (steps > usual) & ~is_usual & np.isin(names[:-1], names[:-1][is_usual])
        if is_gap.any():
            message = (
                f"most last {usual:g} s, so {(steps[is_gap] - usual).sum():g} s in longer steps "
                "are taken as not scored. If the state went on, add a column headed stop."
            )
            table.notes.append(Note("warning", "epochs", message))
        steps = np.where(is_gap, usual, steps)
    same_state = steps[names[:-1] == names[-1]]
    last = np.median(same_state) if len(same_state) else usual
    comparable = same_state if len(same_state) > 1 else steps
    is_regular = len(comparable) > 1 and np.isclose(comparable, last, rtol=0.05).mean() > 0.8
    message = (
        f"it gives no stops, so each epoch lasts until the next, and the last for {last:g} s. "
        "To say otherwise, add a column headed stop."
    )
    table.notes.append(Note("note" if is_regular else "warning", "epochs", message))
    return starts + np.r_[steps, last]


@np.errstate(over="ignore", invalid="ignore")
def read_states(path: Path, settings: ReadSettings, notes: list[Note]) -> neo.Epoch:
    """Return the epochs of a file, labelled by state, and append any warnings to `notes`.

    If no column names the states, all epochs are labelled by the file's name.
    """
    ticks = settings.state_ticks_per_second()
    require_readable(path)
    file_notes: list[Note] = []
    with explain_read_errors(path):
        text, is_workbook = read_text(path, settings, file_notes)
    if (scores := parse_bare_hypnogram(text)) is not None:
        edges = np.arange(len(scores) + 1, dtype=np.float64) * require_epoch_length(path, ticks)
        labels = unify_case(scores, file_notes)
        notes += [Note(note.level, path.name, str(note)) for note in file_notes]
        return _build_epoch(path, edges[:-1], edges[1:], labels)
    table = parse_table(path, text, settings, file_notes, is_workbook=is_workbook)
    columns = (
        _find_columns_by_heading(table) if any(table.header) else _find_columns_by_position(table)
    )
    if "state" in columns:
        labels = read_label_column(table, columns["state"])
    else:
        labels = [_name_state_after_file(path)] * len(table.lines)
    starts, stops = _read_bounds(table, columns, labels, settings)
    if "duration" in columns and simplify_headings(table)[columns["start"]] == "onset":
        # BIDS lists moments beside epochs, and writes n/a for what is unknown.
        is_kept = (stops != starts) & ~np.isnan(stops) | np.isnan(starts)
        labels = [label for label, kept in zip(labels, is_kept, strict=True) if kept]
        labels = ["" if label == "n/a" else label for label in labels]
        starts, stops = starts[is_kept], stops[is_kept]
        if not is_kept.all():
            message = f"{(~is_kept).sum():,} have no duration, so they are events and no states."
            table.notes.append(Note("left out", "rows", message))
    if (missing := ~np.isfinite(stops - starts)).any():
        raise table.make_error(
            "the epoch lacks a start or a stop. Fill it in.", int(missing.argmax())
        )
    if (backwards := stops < starts).any():
        row = int(backwards.argmax())
        raise table.make_error(
            f"the epoch ends at {stops[row]:g} s, before it starts at {starts[row]:g} s. "
            "Correct that row.",
            row,
        )
    notes += label_notes_with_file(table)
    return _build_epoch(path, starts, stops, labels)


def _build_epoch(path: Path, starts: FloatArray, stops: FloatArray, labels: list[str]) -> neo.Epoch:
    return neo.Epoch(starts * pq.s, (stops - starts) * pq.s, np.array(labels, str), name=path.stem)


def _name_state_after_file(path: Path) -> str:
    """Return `wake` for wake.csv, and `SWS` for CRCNS's Mouse12.sts.SWS."""
    suffix = Path(strip_gz(path)).suffix[1:]
    return (
        suffix
        if len(path.suffixes) > 1 and suffix.lower() not in _SUFFIXES
        else strip_extensions(path)
    )


def _read_bounds(
    table: SavedTable, columns: dict[str, int], labels: list[str], settings: ReadSettings
) -> tuple[FloatArray, FloatArray]:
    """Return the start and the stop of each epoch in seconds, from whichever columns there are."""
    ticks = settings.state_ticks_per_second()
    if "start" not in columns:
        numbers, length = (
            table.read_numbers(columns["epoch"]),
            require_epoch_length(table.path, ticks),
        )
        starts = (numbers - min(np.nanmin(numbers), 1)) * length
        return starts, starts + length
    starts = read_time_column(table, columns["start"], settings, ticks)
    if "stop" in columns:
        return starts, read_time_column(table, columns["stop"], settings, ticks)
    if "duration" in columns:
        return starts, starts + read_time_column(table, columns["duration"], settings, ticks)
    return starts, find_stops(starts, labels, table)


def _find_columns_by_heading(table: SavedTable) -> dict[str, int]:
    """Return the column of each role in `_ROLES`, and refuse if they don't define epochs."""
    names = simplify_headings(table)
    columns = _match_roles(table, names)
    unknown = [
        column for column, name in enumerate(names) if name and column not in columns.values()
    ]
    has_ends = "start" in columns and not columns.keys().isdisjoint({"stop", "duration"})
    # A column that is not understood might hold the stops.
    may_be_stops = any(holds_times(table, column) for column in unknown)
    is_hypnogram = "state" in columns and not may_be_stops and columns.keys() & {"start", "epoch"}
    has_times = has_ends or is_hypnogram
    if not has_times or ("state" not in columns and unknown):
        raise table.make_error(
            f"its columns are {', '.join(table.header):.200}. Name them start, stop and state."
        )
    for role in columns.keys() - {"state"}:
        require_known_unit(table, columns[role])
    if has_ends:
        end = columns["stop" if "stop" in columns else "duration"]
        require_units_of_all_or_none(table, [columns["start"], end])
    return columns


def _match_roles(table: SavedTable, names: list[str]) -> dict[str, int]:
    """Return for each role the column whose heading has the surest of its spellings."""
    columns = {}
    for role, spellings in _ROLES.items():
        for spelling in spellings:
            matching = [column for column, name in enumerate(names) if re.fullmatch(spelling, name)]
            if len(matching) > 1:
                raise table.make_error(f"several columns could be the {role}. Rename all but one.")
            if matching:
                columns[role] = matching[0]
                break
    return columns


def _find_columns_by_position(table: SavedTable) -> dict[str, int]:
    """Return the column of each role in a table without a header, by its order and values."""
    used = [column for column in range(table.width) if not table.is_empty(column).all()]
    texts = [column for column in used if not holds_times(table, column)]
    times = [column for column in used if column not in texts]
    if len(times) == 2 and not texts:
        first, second = (table.read_numbers(column) for column in times)
        if len(np.unique(second)) <= min(10, len(second) / 2) and (np.diff(first) > 0).all():
            times, texts = times[:1], times[1:]
    if len(times) == 1 and len(texts) == 1:
        is_count = (
            Evidence.from_column(table, times[0]).is_whole
            and (np.diff(table.parse_numbers(times[0])[0]) == 1).all()
        )
        return {"epoch" if is_count else "start": times[0], "state": texts[0]}
    if len(times) != 2 or len(texts) > 1:
        raise table.make_error(
            "it has no header, and its columns are not two of times and one of names. "
            "Add the header start, stop, state."
        )
    return dict(zip(("start", "stop", "state"), times + texts, strict=False))

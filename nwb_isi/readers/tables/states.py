"""A file of states: a row an epoch, with its start, its stop and the state's name."""

import re
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.paths import read_errors_explained, require_readable
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.decoding import plain_name, plain_stem
from nwb_isi.readers.tables.events import (
    column_in_seconds,
    holds_times,
    labels_in,
    notes_about,
    plain_headings,
    require_known_unit,
    require_units_of_all_or_none,
    spelled_alike,
)
from nwb_isi.readers.tables.opening import table_in, text_of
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


def bare_states(text: bytes) -> list[str] | None:
    """Return the lines, if each is the name or the number of a state and they repeat."""
    lines = [line.strip(' \t,;"') for line in text.decode().strip().split("\n")]
    lines = [line for line in lines if not line.startswith("#")]
    if lines and _HEADING.fullmatch(lines[0]):
        lines = lines[1:]
    names = set(lines) - {""}
    if not names or len(names) > min(20, len(lines) - 1) or not all(map(_STATE.fullmatch, names)):
        return None
    return [re.sub(r"^(-?\d+)\.0+$", r"\1", line) for line in lines]


def epoch_length(path: Path, ticks: float | None) -> float:
    if ticks is None:
        raise InputError(
            f"{path}: it has a row an epoch, and doesn't say how long one lasts. "
            "Give that as in --states-time-unit 30s."
        )
    return 1 / ticks


def find_stops(starts: FloatArray, labels: list[str], table: SavedTable) -> FloatArray:
    """Return where each epoch ends: at the next start. The last is as long as most of its state."""
    steps = np.diff(starts)
    if not len(steps) or not (steps > 0).all():
        raise table.refusal(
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
    own = steps[names[:-1] == names[-1]]
    last = np.median(own) if len(own) else usual
    alike = own if len(own) > 1 else steps
    is_regular = len(alike) > 1 and np.isclose(alike, last, rtol=0.05).mean() > 0.8
    message = (
        f"it gives no stops, so each epoch lasts until the next, and the last for {last:g} s. "
        "To say otherwise, add a column headed stop."
    )
    table.notes.append(Note("note" if is_regular else "warning", "epochs", message))
    return starts + np.r_[steps, last]


@np.errstate(over="ignore", invalid="ignore")
def read_states(path: Path, settings: ReadSettings, notes: list[Note]) -> neo.Epoch:
    """Return the epochs, labelled by state; without that column, by the file's name."""
    ticks = settings.state_ticks_per_second()
    require_readable(path)
    own: list[Note] = []
    with read_errors_explained(path):
        text, is_workbook = text_of(path, settings, own)
    if (scores := bare_states(text)) is not None:
        edges = np.arange(len(scores) + 1, dtype=np.float64) * epoch_length(path, ticks)
        labels = spelled_alike(scores, own)
        notes += [Note(note.level, path.name, str(note)) for note in own]
        return _epoch(path, edges[:-1], edges[1:], labels)
    table = table_in(path, text, settings, own, is_workbook=is_workbook)
    columns = _by_heading(table) if any(table.header) else _by_position(table)
    if "state" in columns:
        labels = labels_in(table, columns["state"])
    else:
        labels = [_state_of_file(path)] * len(table.lines)
    starts, stops = _bounds(table, columns, labels, settings)
    if "duration" in columns and plain_headings(table)[columns["start"]] == "onset":
        # BIDS lists moments beside epochs, and writes n/a for what is unknown.
        is_kept = (stops != starts) & ~np.isnan(stops) | np.isnan(starts)
        labels = [label for label, kept in zip(labels, is_kept, strict=True) if kept]
        labels = ["" if label == "n/a" else label for label in labels]
        starts, stops = starts[is_kept], stops[is_kept]
        if not is_kept.all():
            message = f"{(~is_kept).sum():,} have no duration, so they are events and no states."
            table.notes.append(Note("left out", "rows", message))
    if (missing := ~np.isfinite(stops - starts)).any():
        raise table.refusal("the epoch lacks a start or a stop. Fill it in.", int(missing.argmax()))
    if (backwards := stops < starts).any():
        row = int(backwards.argmax())
        raise table.refusal(
            f"the epoch ends at {stops[row]:g} s, before it starts at {starts[row]:g} s. "
            "Correct that row.",
            row,
        )
    notes += notes_about(table)
    return _epoch(path, starts, stops, labels)


def _epoch(path: Path, starts: FloatArray, stops: FloatArray, labels: list[str]) -> neo.Epoch:
    return neo.Epoch(starts * pq.s, (stops - starts) * pq.s, np.array(labels, str), name=path.stem)


def _state_of_file(path: Path) -> str:
    """Return `wake` for wake.csv, and `SWS` for CRCNS's Mouse12.sts.SWS."""
    suffix = Path(plain_name(path)).suffix[1:]
    return (
        suffix if len(path.suffixes) > 1 and suffix.lower() not in _SUFFIXES else plain_stem(path)
    )


def _bounds(
    table: SavedTable, columns: dict[str, int], labels: list[str], settings: ReadSettings
) -> tuple[FloatArray, FloatArray]:
    ticks = settings.state_ticks_per_second()
    if "start" not in columns:
        numbers, length = table.numbers(columns["epoch"]), epoch_length(table.path, ticks)
        starts = (numbers - min(np.nanmin(numbers), 1)) * length
        return starts, starts + length
    starts = column_in_seconds(table, columns["start"], settings, ticks)
    if "stop" in columns:
        return starts, column_in_seconds(table, columns["stop"], settings, ticks)
    if "duration" in columns:
        return starts, starts + column_in_seconds(table, columns["duration"], settings, ticks)
    return starts, find_stops(starts, labels, table)


def _by_heading(table: SavedTable) -> dict[str, int]:
    names = plain_headings(table)
    columns = {}
    for role, spellings in _ROLES.items():
        for spelling in spellings:
            found = [column for column, name in enumerate(names) if re.fullmatch(spelling, name)]
            if len(found) > 1:
                raise table.refusal(f"several columns could be the {role}. Rename all but one.")
            if found:
                columns[role] = found[0]
                break
    unknown = [
        column for column, name in enumerate(names) if name and column not in columns.values()
    ]
    has_ends = "start" in columns and not columns.keys().isdisjoint({"stop", "duration"})
    # A column that is not understood might hold the stops.
    may_be_stops = any(holds_times(table, column) for column in unknown)
    is_hypnogram = "state" in columns and not may_be_stops and columns.keys() & {"start", "epoch"}
    has_times = has_ends or is_hypnogram
    if not has_times or ("state" not in columns and unknown):
        raise table.refusal(
            f"its columns are {', '.join(table.header):.200}. Name them start, stop and state."
        )
    for role in columns.keys() - {"state"}:
        require_known_unit(table, columns[role])
    if has_ends:
        end = columns["stop" if "stop" in columns else "duration"]
        require_units_of_all_or_none(table, [columns["start"], end])
    return columns


def _by_position(table: SavedTable) -> dict[str, int]:
    used = [column for column in range(table.width) if not table.is_empty(column).all()]
    texts = [column for column in used if not holds_times(table, column)]
    times = [column for column in used if column not in texts]
    if len(times) == 2 and not texts:
        first, second = (table.numbers(column) for column in times)
        if len(np.unique(second)) <= min(10, len(second) / 2) and (np.diff(first) > 0).all():
            times, texts = times[:1], times[1:]
    if len(times) == 1 and len(texts) == 1:
        is_count = (
            Evidence.of(table, times[0]).is_whole
            and (np.diff(table.lenient_numbers(times[0])[0]) == 1).all()
        )
        return {"epoch" if is_count else "start": times[0], "state": texts[0]}
    if len(times) != 2 or len(texts) > 1:
        raise table.refusal(
            "it has no header, and its columns are not two of times and one of names. "
            "Add the header start, stop, state."
        )
    return dict(zip(("start", "stop", "state"), times + texts, strict=False))

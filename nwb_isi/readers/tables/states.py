"""A file of states: a row an epoch, with its start, its stop and the state's name."""

import re
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.readers.notes import Note
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.saved_table import SavedTable
from nwb_isi.readers.tables.timed_rows import (
    column_in_seconds,
    holds_times,
    labels_in,
    notes_about,
    open_side_file,
    plain_headings,
    require_known_unit,
    require_units_of_all_or_none,
)

# For each role, its spellings from the surest down.
_ROLES = {
    "start": (r"t?(start|begin|onset|from)(time)?",),
    "stop": (r"t?(stop|end|offset|to)(time)?",),
    "duration": (r"duration|length",),
    "state": (r"(brain|sleep)?(state|stage)(name)?", r"labels?|tags?|name|condition|behaviou?r"),
}


@np.errstate(over="ignore", invalid="ignore")
def read_states(path: Path, settings: ReadSettings, notes: list[Note]) -> neo.Epoch:
    """Return the epochs, labelled by state; without that column, by the file's name."""
    table = open_side_file(path, settings)
    columns = _by_heading(table) if any(table.header) else _by_position(table)
    starts = column_in_seconds(table, columns["start"], settings)
    if "stop" in columns:
        stops = column_in_seconds(table, columns["stop"], settings)
    else:
        stops = starts + column_in_seconds(table, columns["duration"], settings)
    if (missing := ~np.isfinite(stops - starts)).any():
        raise table.refusal("the epoch lacks a start or a stop. Fill it in.", int(missing.argmax()))
    if (backwards := stops < starts).any():
        row = int(backwards.argmax())
        raise table.refusal(
            f"the epoch ends at {stops[row]:g} s, before it starts at {starts[row]:g} s. "
            "Correct that row.",
            row,
        )
    labels = labels_in(table, columns["state"]) if "state" in columns else [path.stem] * len(starts)
    notes += notes_about(table)
    return neo.Epoch(starts * pq.s, (stops - starts) * pq.s, np.array(labels, str), name=path.stem)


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
    unknown = [name for column, name in enumerate(names) if name and column not in columns.values()]
    has_times = "start" in columns and not columns.keys().isdisjoint({"stop", "duration"})
    if not has_times or ("state" not in columns and unknown):
        raise table.refusal(
            f"its columns are {', '.join(table.header):.200}. Name them start, stop and state."
        )
    for role in columns.keys() - {"state"}:
        require_known_unit(table, columns[role])
    end = columns["stop" if "stop" in columns else "duration"]
    require_units_of_all_or_none(table, [columns["start"], end])
    return columns


def _by_position(table: SavedTable) -> dict[str, int]:
    used = [column for column in range(table.width) if not table.is_empty(column).all()]
    texts = [column for column in used if not holds_times(table, column)]
    times = [column for column in used if column not in texts]
    if len(times) != 2 or len(texts) > 1:
        raise table.refusal(
            "it has no header, and its columns are not two of times and one of names. "
            "Add the header start, stop, state."
        )
    return dict(zip(("start", "stop", "state"), times + texts, strict=False))

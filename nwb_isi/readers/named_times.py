"""Find a recording's table of epochs or events by name, and read its labels.

`--states`, `--events` and `--observed` share these functions. A table is a list of parts, as Neo
holds one `Epoch` or `Event` for each segment.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import convert_to_unit
from nwb_isi.arrays import FloatArray
from nwb_isi.errors import InputError
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import normalise_name
from nwb_isi.recording.epoch_bounds import stack_epochs
from nwb_isi.recording.keys import CLOCK_SHIFT
from nwb_isi.recording.recording import ReadingSettings
from nwb_isi.text import as_text

TablePart: TypeAlias = neo.Epoch | neo.Event
"""The rows of a table that lie in one segment."""
_Part = TypeVar("_Part", bound=TablePart)

# The settings that also apply to a file of states or events: always, and unless the recording
# is itself a table, in which case they describe that.
SHARED_WITH_SIDE_FILES = ("sampling_rate", "time_unit", "states_time_unit")
SHARED_UNLESS_A_TABLE = ("decimal_mark", "encoding", "sheet", "header_line")
LABEL_COLUMNS = ("tags", "labels")
_NAMES_OF_LABELS = re.compile(r"(brain|sleep|behaviou?r(al)?)?(state|stage|label|score)(name)?s?")


def group_tables_by_name(parts: Iterable[_Part], default: str) -> dict[str, list[_Part]]:
    """Return the epochs or events under each name, without the empty ones.

    Those that have no name come under `default`.
    """
    tables: dict[str, list[_Part]] = {}
    for part in parts:
        if len(part):
            tables.setdefault(as_text(part.name) or default, []).append(part)
    return tables


def collect_epoch_tables(
    epochs: Iterable[neo.Epoch], events: Iterable[neo.Event]
) -> dict[str, list[neo.Epoch]]:
    """Return the tables whose rows last a while: epochs, and events that have durations."""
    lasting = [epoch for epoch in map(_as_epoch, events) if epoch is not None]
    tables = group_tables_by_name(epochs, "epochs")
    others = group_tables_by_name(lasting, "events")
    return tables | {name: parts for name, parts in others.items() if name not in tables}


def _as_epoch(event: neo.Event) -> neo.Epoch | None:
    """Return events as epochs if they have durations or pair starts with stops, or else None."""
    columns = dict(event.array_annotations)
    durations = np.asarray(columns.pop("duration", ()))
    if durations.dtype.kind in "fiu" and (durations > 0).any():
        return neo.Epoch(
            event.times, durations * pq.s, event.labels, name=event.name, array_annotations=columns
        )
    # An IntervalSeries marks each start with a positive code, and each stop with its negative.
    codes = np.array(read_row_labels(event))
    opening = np.flatnonzero(
        [f"-{code}" in codes[index + 1 : index + 2] for index, code in enumerate(codes)]
    )
    if not len(opening) or 2 * len(opening) < len(codes) - 2:
        return None
    starts = event.times[opening]
    labels = codes[opening] if len(set(codes[opening])) > 1 else None
    return neo.Epoch(starts, event.times[opening + 1] - starts, labels, name=event.name)


def find_label_column(parts: Sequence[TablePart]) -> str | None:
    """Return the column that names a table's states, if it names several."""
    named = [
        name
        for name in parts[0].array_annotations
        if _NAMES_OF_LABELS.fullmatch(normalise_name(name))
    ]
    for column in (*named, "tags"):
        if column == "tags" or all(column in part.array_annotations for part in parts):
            labels = {label for part in parts for label in read_column_labels(part, column, "")}
            if len(labels - {""}) > 1:
                return column
    return None


def read_state_names(part: TablePart) -> list[str]:
    """Return each row's state: its label in `find_label_column`, or else its tag."""
    return read_column_labels(part, find_label_column([part]) or "tags", "")


def find_named_epochs(
    name: str, tables: Mapping[str, list[neo.Epoch]], source: str
) -> FloatArray | None:
    """Return the rows of start and stop, in seconds, that a name selects, or None.

    The name is that of a table or of a state, or `TABLE:STATE`, or `TABLE:COLUMN` for the rows in
    which that column is true or has text. `source` names the recording in errors.
    """
    table, _, rest = name.rpartition(":")
    if name in tables:
        return stack_epochs([_read_bounds(part) for part in tables[name]])
    chosen = []
    for part in tables.get(table) or [part for parts in tables.values() for part in parts]:
        if (label := rest if table in tables else name) in read_state_names(part):
            chosen.append(_read_bounds(part)[np.array(read_state_names(part)) == label])
        elif table in tables:
            is_tags = rest in LABEL_COLUMNS and rest not in part.array_annotations
            cells = (
                np.array(read_row_labels(part))
                if is_tags
                else read_table_column(part, rest, source)
            )
            is_set = np.nan_to_num(cells) != 0 if cells.dtype.kind in "biuf" else cells != ""
            chosen.append(_read_bounds(part)[is_set])
    return stack_epochs(chosen) if chosen else None


def _read_bounds(part: neo.Epoch) -> FloatArray:
    """Return a row of start and stop, in seconds, for each epoch."""
    starts = convert_to_unit(part.times, "s", "times")
    return np.column_stack([starts, starts + convert_to_unit(part.durations, "s", "durations")])


def read_row_labels(part: TablePart) -> list[str]:
    """Return each row's label as text, or empty strings if the table has no labels."""
    return [as_text(label) for label in part.labels] or [""] * len(part)


def read_table_column(part: TablePart, column: str, source: str) -> np.ndarray:
    """Return a further column of a table, or refuse with those that it has."""
    if column not in part.array_annotations:
        known = [name for name in part.array_annotations if name not in ("row", CLOCK_SHIFT)]
        if any(read_row_labels(part)):
            known.append("tags")
        raise InputError(
            f"{source}: the table {part.name} has no column {column!r}. "
            f"Choose from: {', '.join(known) or 'none'}."
        )
    return np.asarray(part.array_annotations[column])


def read_column_labels(part: TablePart, column: str, source: str) -> list[str]:
    """Return a label for each row: its text in the column, `column=value` for a number, or ""."""
    if column in LABEL_COLUMNS and column not in part.array_annotations:
        return read_row_labels(part)
    cells = read_table_column(part, column, source)
    if cells.dtype.kind not in "biuf":
        return [as_text(cell).strip() for cell in cells]
    values = [str(cell).removesuffix(".0") for cell in cells.tolist()]
    return ["" if value == "nan" else f"{column}={value}" for value in values]


def select_side_file_settings(block: neo.Block, given: ReadingSettings) -> ReadSettings:
    """Return how to read a file of times. The flags for a table of spikes are not meant for it."""
    shared = list(SHARED_WITH_SIDE_FILES)
    if block.annotations.get(keys.FORMAT) != "table":
        shared += SHARED_UNLESS_A_TABLE
    return ReadSettings(**{name: getattr(given, name) for name in shared})

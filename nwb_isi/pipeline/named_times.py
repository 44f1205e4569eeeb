"""What `--states` and `--events` share: finding a table of the input, or a file, by its name."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from nwb_isi.errors import InputError
from nwb_isi.readers.recording import CLOCK_SHIFT, Recording
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.text import as_text

LABEL_COLUMNS = ("tags", "labels")


def tables_by_name(parts: Iterable[Any], default: str) -> dict[str, list[Any]]:
    """Return the epochs or events under each name. A table has a part for each segment."""
    tables: dict[str, list[Any]] = {}
    for part in parts:
        if len(part):
            tables.setdefault(as_text(part.name) or default, []).append(part)
    return tables


def labels_of(part: Any) -> list[str]:
    return [as_text(label) for label in part.labels] or [""] * len(part)


def column_of(part: Any, column: str, source: str) -> np.ndarray:
    """Return a further column of a table, or refuse with those that it has."""
    if column not in part.array_annotations:
        known = [name for name in part.array_annotations if name not in ("row", CLOCK_SHIFT)]
        known += ["tags"] * any(labels_of(part))
        raise InputError(
            f"{source}: the table {part.name} has no column {column!r}. "
            f"Choose from: {', '.join(known) or 'none'}."
        )
    return np.asarray(part.array_annotations[column])


def labels_from(part: Any, column: str, source: str) -> list[str]:
    """Return a label for each row: its text in the column, `column=value` for a number, or ""."""
    if column in LABEL_COLUMNS and column not in part.array_annotations:
        return labels_of(part)
    cells = column_of(part, column, source)
    if cells.dtype.kind not in "biuf":
        return [as_text(cell).strip() for cell in cells]
    values = [str(cell).removesuffix(".0") for cell in cells.tolist()]
    return ["" if value == "nan" else f"{column}={value}" for value in values]


def side_file_settings(recording: Recording) -> ReadSettings:
    """Return how to read a file of times. The flags for a table of spikes are not meant for it."""
    given = recording.settings
    shared = ["sampling_rate", "time_unit"]
    if recording.block.annotations.get("format") != "table":
        shared += ["decimal_mark", "encoding", "sheet", "header_line"]
    return ReadSettings(**{name: getattr(given, name) for name in shared})

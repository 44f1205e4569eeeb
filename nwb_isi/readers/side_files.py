"""Find the side files that settings name, such as those of states, events and metadata.

The pipeline uses this to record which files a run depended on, and a batch so that it doesn't take
them for recordings.
"""

import dataclasses
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nwb_isi.declare.options import Options

FileSetting = str | tuple[str, ...] | None
"""The value of a setting that can name one file or several."""


def split_file_argument(value: str) -> tuple[Path | None, str]:
    """Split a value such as `events.csv:tone` into an existing file, or None, and the rest."""
    for end in (len(value), *(colon.start() for colon in re.finditer(":", value))):
        # Unlike that of pathlib, this raises nothing for a name that is too long.
        if os.path.isfile(value[:end]):  # noqa: PTH113
            return Path(value[:end]), value[end:]
    return None, value


def rename_side_files(format_path: Callable[[Path], str], settings: Options) -> dict[str, Any]:
    """Return the settings that can name files, with each file as `format_path` writes it."""

    def rename_file(value: str) -> str:
        path, rest = split_file_argument(value)
        return value if path is None else format_path(path) + rest

    def rename(value: FileSetting) -> FileSetting:
        if isinstance(value, tuple):
            return tuple(map(rename_file, value))
        return None if value is None else rename_file(value)

    return {name: rename(value) for name, value in _get_file_settings(settings).items()}


def list_side_files(settings: Options) -> set[Path]:
    """Return the resolved path of each file that the settings name."""
    values = [
        value
        for given in _get_file_settings(settings).values()
        for value in (given if isinstance(given, tuple) else filter(None, [given]))
    ]
    return {path.resolve() for path, _ in map(split_file_argument, values) if path is not None}


def _get_file_settings(settings: Options) -> dict[str, FileSetting]:
    """Return, by name, the values of the settings that can name files."""
    fields = (
        field for field in dataclasses.fields(settings) if field.metadata["option"].names_files
    )
    return {field.name: getattr(settings, field.name) for field in fields}

"""Read a file of states or of events, which is a table or a MAT file.

`--states`, `--events` and `--observed` come here when their value is a file, and the reader of its
format is called. `named_times` serves values that name a table of the recording.
"""

from pathlib import Path

import neo

from nwb_isi.declare.notes import Note
from nwb_isi.readers.matlab import times as matlab
from nwb_isi.readers.matlab.file import is_mat_file
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.side_files import split_file_argument
from nwb_isi.readers.tables.events import read_events
from nwb_isi.readers.tables.states import read_states


def is_file_argument(value: str) -> bool:
    """Return whether a value is a file, or a MAT file with a colon and a variable after it."""
    path, rest = split_file_argument(value)
    return path is not None and (not rest or is_mat_file(path))


def read_states_file(value: str, settings: ReadSettings, notes: list[Note]) -> neo.Epoch:
    """Return the labelled epochs in `FILE` or `FILE.mat:VARIABLE`. Warnings go to `notes`."""
    path, rest = _split_file_and_variable(value)
    if is_mat_file(path):
        return matlab.read_states(path, rest, settings.state_ticks_per_second() or 1.0)
    return read_states(path, settings, notes)


def read_events_file(value: str, settings: ReadSettings, notes: list[Note]) -> neo.Event:
    """Return the events in `FILE` or `FILE.mat:VARIABLE`. Warnings go to `notes`."""
    path, rest = _split_file_and_variable(value)
    return (
        matlab.read_events(path, rest) if is_mat_file(path) else read_events(path, settings, notes)
    )


def _split_file_and_variable(value: str) -> tuple[Path, str]:
    path, rest = split_file_argument(value)
    return path or Path(value), rest.removeprefix(":")

"""Read spike times or a membrane potential from a text table or a workbook.

The registry of formats calls `is_table` and `read_table`. This module opens the file, has its
layout found, and returns a `neo.Block`. Tables with a column for each unit are read here; the other
layouts in `spike_rows`, `time_rows` and `signals`.
"""

import re
from contextlib import ExitStack
from pathlib import Path

import neo
import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.notes import Note, add_note
from nwb_isi.readers.plexon.nex_names import NOT_A_NEURON
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.side_files import list_side_files
from nwb_isi.readers.spike_block import UnitData, build_spike_block
from nwb_isi.readers.tables.cells import is_value
from nwb_isi.readers.tables.decoding import (
    detect_unicode_encoding,
    read_first_bytes,
    strip_extensions,
    strip_gz,
)
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.layouts import SpikeRows, UnitColumns, find_layout
from nwb_isi.readers.tables.opening import parse_table, read_text
from nwb_isi.readers.tables.other_columns import find_restarting_trials
from nwb_isi.readers.tables.saved_table import SavedTable
from nwb_isi.readers.tables.signals import holds_a_signal, read_signal_block
from nwb_isi.readers.tables.spike_rows import read_spike_rows
from nwb_isi.readers.tables.time_rows import TimeRows
from nwb_isi.readers.tables.time_units import get_heading_unit, read_seconds, sort_times
from nwb_isi.readers.trial_spikes import TrialUnit, build_trial_block


def read_unit_columns(
    table: SavedTable, layout: UnitColumns, settings: ReadSettings
) -> tuple[list[UnitData], list[IntArray] | None]:
    """Return the units of a table that has a column for each, in the order of the columns.

    The second result gives the trial of each unit's spikes, or is None if there are no trials.
    """
    columns = []
    for column in layout.columns:
        if settings.table_layout is None and NOT_A_NEURON.fullmatch(table.header[column]):
            message = "by its name, it holds NeuroExplorer's events or waveforms, not a unit."
            table.notes.append(Note("left out", table.header[column], message))
        else:
            columns.append(column)
    without_unit = [column for column in columns if not get_heading_unit(table, column)]
    if (
        without_unit
        and settings.time_unit is None
        and any(get_heading_unit(table, used) not in ("", "s") for used in columns)
    ):
        raise table.make_error(
            f"{table.describe_column(without_unit[0])} states no unit of time, and others do. "
            "Add it to the header, or name the unit of all with --time-unit."
        )
    units = []
    for number, column in enumerate(columns, start=1):
        times = _drop_empty_cells(table, column, read_seconds(table, column, settings))
        if len(columns) > 1:
            times = _drop_zero_padding(table, column, times)
        unnamed = strip_extensions(table.path) if len(columns) == 1 else str(number)
        units.append(UnitData(Heading.from_text(table.header[column]).name or unnamed, times))
    trials = find_restarting_trials(
        table, [unit.times for unit in units], bool(settings.table_layout)
    )
    if trials is None:
        for unit in units:
            unit.times = sort_times(unit.times)
    return units, trials


def _drop_empty_cells(table: SavedTable, column: int, times: FloatArray) -> FloatArray:
    """Drop the empty cells, and report any that lie above the column's last time."""
    is_gap = np.isnan(times)
    if not is_gap.any():
        return times
    spikes = times[~is_gap]
    if is_gap[: len(spikes)].any():
        where = f"{table.line_word} {table.lines[is_gap.argmax()]}"
        message = f"cells with no time lie above its last spike, the first in {where}."
        table.notes.append(Note("note", table.describe_column(column), message))
    return spikes


def _drop_zero_padding(table: SavedTable, column: int, times: FloatArray) -> FloatArray:
    """Drop the zeros that MATLAB pads a matrix with, which would pass for spikes at the start."""
    if not len(times) or times[-1] != 0:
        return times
    spikes = np.trim_zeros(times, "b")
    n_zeros = len(times) - len(spikes)
    if n_zeros == 1 and (len(spikes) < 2 or (np.diff(spikes) < 0).any()):
        return times
    message = f"the {n_zeros:,} zeros at its end were taken as padding."
    table.notes.append(Note("note", table.describe_column(column), message))
    return spikes


def is_table(path: Path) -> bool:
    """Return whether the file is a table: by its extension, and for `.txt` by its numbers too."""
    suffix = Path(strip_gz(path)).suffix.lower()
    if suffix in (".csv", ".tsv", ".xlsx", ".atf") and not path.name.startswith(("._", "~$")):
        return path.is_file()
    return (suffix == ".txt" or bool(re.fullmatch(r"spike\d+", path.name))) and has_rows_of_numbers(
        path
    )


def has_rows_of_numbers(path: Path) -> bool:
    """Return whether at least half of a file's first lines are rows of numbers.

    This tells a table from a log, a README or binary data, whatever the file's name.
    """
    try:
        if not path.is_file() or path.name.startswith(("._", "~$")):
            return False
        start = read_first_bytes(path)
    except (OSError, ValueError):
        return False
    text = start.decode(detect_unicode_encoding(start) or "latin-1", errors="replace")
    if "\0" in text[:1000] and path.suffix.lower() != ".txt":
        return False
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    rows = [re.findall(r'[^\s,;|"]+', line[:200]) for line in lines[:200]]
    n_numeric = sum(
        sum(is_value(word) and ":" not in word for word in row) >= max(len(row) / 4, 1)
        for row in rows
    )
    return n_numeric > 0 and n_numeric >= len(rows) / 2


def read_table(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the spikes or the membrane potential in a table as a block.

    Units lie in one segment, from the first spike to the last. `files` is unused, as the whole
    table is read at once.
    """
    notes: list[Note] = []
    text, is_workbook = read_text(path, settings, notes)
    if not settings.vm_channel and (rows := TimeRows.from_text(path, text, settings)):
        return rows.read_block(settings, notes)
    table = parse_table(path, text, settings, notes, is_workbook=is_workbook)
    del text
    is_signal = holds_a_signal(table, settings)
    block = read_signal_block(table, settings) if is_signal else _read_spikes(table, settings)
    if table.titles and not is_signal:
        message = f"{len(table.titles)} lines above the table were passed over."
        add_note(block, "note", "titles", message)
    for note in table.notes:
        add_note(block, *note)
    return block


def _read_spikes(table: SavedTable, settings: ReadSettings) -> neo.Block:
    """Return a block of the table's units, whether it has a row a spike or a column a unit."""
    layout = find_layout(
        table,
        settings.table_layout,
        has_named_columns=bool(settings.unit_variable or settings.trial_variable),
    )
    if isinstance(layout, SpikeRows):
        (units, trials), time_column = read_spike_rows(table, layout, settings), layout.time
    else:
        (units, trials), time_column = read_unit_columns(table, layout, settings), layout.columns[0]
    if not any(len(unit.times) for unit in units):
        raise table.make_error("it has no spike times. Check that this is the right file.")
    for unit in units:
        unit.file_origin = str(table.path)
    heading_unit = get_heading_unit(table, time_column)
    is_unused = heading_unit not in ("", "samples") and not (
        settings.time_unit or list_side_files(settings)
    )
    if settings.sampling_rate and is_unused:
        message = f"it is ignored, as {table.describe_column(time_column)} is in {heading_unit}."
        table.notes.append(Note("warning", "--sampling-rate", message))
    is_doubtful = not (settings.time_unit or settings.sampling_rate or heading_unit)
    if trials is None:
        return build_spike_block(units, check_time_unit=is_doubtful)
    n_trials = 1 + max(int(unit_trials.max(initial=0)) for unit_trials in trials)
    return build_trial_block(
        list(map(TrialUnit, units, trials)), n_trials, check_time_unit=is_doubtful
    )

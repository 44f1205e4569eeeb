"""Read a membrane potential from a text table, or from Axon's text format (ATF).

`block` asks whether a table holds a signal, and if so has it read here, with a segment for each
sweep.
"""

import re

import neo
import numpy as np
import quantities as pq

from nwb_isi.errors import InputError
from nwb_isi.readers.bare_potential import (
    SampledRun,
    add_sweeps,
    build_sweep,
    infer_voltage_unit,
    parse_voltage_unit,
    split_into_runs,
)
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.saved_table import Evidence, SavedTable
from nwb_isi.readers.tables.separators import split_line
from nwb_isi.readers.tables.time_units import get_heading_unit, read_seconds

_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(\w+)\s*[)\]]|_(mV|V|pA|nA))")
_POTENTIAL_NAME = re.compile(r"v_?m?|voltage|(membrane[ _]?)?potential", re.IGNORECASE)
_CURRENTS = {"pA": pq.pA, "nA": pq.nA, "A": pq.A}
_MIN_RATE = 200.0  # Hz


def _is_atf(table: SavedTable) -> bool:
    return bool(table.titles and re.match(r"ATF\W+\d", table.titles[0]))


def holds_a_signal(table: SavedTable, settings: ReadSettings) -> bool:
    """Return whether the user or the file says that the table is a signal, and no spikes.

    The file says so by being ATF, or by a voltage beside evenly spaced times.
    """
    if settings.vm_channel or (_is_atf(table) and not settings.table_layout):
        return True
    if settings.table_layout or not any(map(_is_potential, table.header)):
        return False
    clock = _find_clock_column(table)
    return Evidence.from_column(table, clock).is_clock if clock is not None else table.width == 1


def read_signal_block(table: SavedTable, settings: ReadSettings) -> neo.Block:
    """Return a block with a signal for each numeric column, and a segment for each sweep."""
    clock = _find_clock_column(table)
    runs = _find_sweeps(table, clock, settings)
    columns = [
        column
        for column in range(table.width)
        if column != clock and not table.is_empty(column).all()
    ]
    names = _name_signals(table, columns, settings)
    if missing := [name for name in settings.vm_channel if name not in names.values()]:
        raise table.make_error(
            f"it has no channel {missing[0]!r}. Choose from: "
            f"{', '.join(dict.fromkeys(names.values())):.300}."
        )
    signals: dict[str, list[neo.AnalogSignal]] = {}
    for column, name in names.items():
        _, unit_name = _split_name_and_unit(table.header[column])
        unit = _CURRENTS.get(unit_name, parse_voltage_unit(unit_name))
        if unit is None and (name in settings.vm_channel or _POTENTIAL_NAME.fullmatch(name)):
            unit = infer_voltage_unit(table.read_numbers(column), name, table.path, table.notes)
        if unit is not None or not Evidence.from_column(table, column).is_text:
            values, unit = table.read_numbers(column), pq.dimensionless if unit is None else unit
            signals.setdefault(name, []).extend(
                build_sweep(values, unit, run, name) for run in runs
            )
    n_sweeps = max(map(len, signals.values()), default=0)
    if not n_sweeps:
        raise table.make_error("no column holds a signal's samples. Check the export.")
    block = neo.Block()
    add_sweeps(
        block,
        [
            [sweeps[index] for sweeps in signals.values() if index < len(sweeps)]
            for index in range(n_sweeps)
        ],
    )
    return block


def _split_name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as `Vm (mV)` or `Vm_mV`. The unit is empty if there is none."""
    match = _WITH_UNIT.fullmatch(heading)
    return (match[1] or heading, match[2] or match[3]) if match else (heading, "")


def _is_potential(heading: str) -> bool:
    name, unit = _split_name_and_unit(heading)
    return bool(_POTENTIAL_NAME.fullmatch(name)) or parse_voltage_unit(unit) is not None


def _find_clock_column(table: SavedTable) -> int | None:
    """Return the column of the samples' times: by its heading, or an evenly spaced first one."""
    named = [
        column
        for column, heading in enumerate(table.header)
        if Heading.from_text(heading).role in ("time", "sample")
    ]
    if named:
        return named[0]
    return 0 if table.width > 1 and Evidence.from_column(table, 0).is_clock else None


def _name_signals(table: SavedTable, columns: list[int], settings: ReadSettings) -> dict[int, str]:
    """Return the name of each column's signal. Columns of one name are its sweeps.

    ATF names the signals in a record above the headings. A column that `--vm-channel` names keeps
    the user's spelling.
    """
    record = next((line for line in table.titles if line.lstrip('"').startswith("Signals=")), "")
    record_names = split_line(record, "\t" if "\t" in record else ",")
    names = {}
    for column in columns:
        heading = table.header[column]
        name = (
            record_names[column]
            if len(record_names) == table.width
            else _split_name_and_unit(heading)[0]
        )
        if _is_atf(table):
            name = re.sub(r"^Trace #\d+$", "Trace", name)
        spellings = [
            spelling for spelling in (heading, str(column + 1)) if spelling in settings.vm_channel
        ]
        names[column] = next(iter(spellings), name or str(column + 1))
    return names


def _find_sweeps(table: SavedTable, clock: int | None, settings: ReadSettings) -> list[SampledRun]:
    """Return the rows, start and rate of each sweep, from the clock or from `--sampling-rate`."""
    if clock is None or (settings.sampling_rate and get_heading_unit(table, clock) != "samples"):
        if settings.sampling_rate is None:
            raise table.make_error("no column gives the samples' times. Add --sampling-rate HZ.")
        return [SampledRun(slice(None), 0.0, settings.sampling_rate)]
    times = read_seconds(table, clock, settings)
    runs = split_into_runs(np.asarray(times), table.path, table.describe_column(clock))
    if runs[0].rate < _MIN_RATE and not (settings.time_unit or get_heading_unit(table, clock)):
        raise InputError(
            f"{table.path}: in seconds, {table.describe_column(clock)} would give only "
            f"{runs[0].rate:,g} samples a second. Name its unit with --time-unit."
        )
    return runs

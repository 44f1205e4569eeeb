"""Read tables whose times run along the rows, with a row for each unit or each trial.

`block` tries this layout first, on the bare text, as rows of very unequal length make no table of
columns.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import neo
import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note, add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.spike_block import SpikeSpan, UnitData, build_spike_block
from nwb_isi.readers.tables.cells import MISSING, NumberStyle, is_value
from nwb_isi.readers.tables.decoding import strip_extensions
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.time_units import require_plausible_samples, sort_times
from nwb_isi.readers.trial_spikes import TrialUnit, build_trial_block

UNIT_ROWS, TRIAL_ROWS = "unit-rows", "trial-rows"

_ROWS_EXAMINED = 200
_BYTES_EXAMINED = 4_000_000
_BYTES_EXAMINED_PER_ROW = 2000
_MIN_TIMES_PER_ROW = 5
_MAX_TRIAL_LENGTH = 30.0  # s
_CRCNS_AA = re.compile(r"spike\d+")


@dataclass(frozen=True)
class _Row:
    """The times in one line, in the file's unit, and the label before them if there is one."""

    label: str
    times: FloatArray


@dataclass(frozen=True)
class TimeRows:
    """The lines of a table, split as if each were a list of times."""

    path: Path
    lines: list[bytes]
    separator: str | None
    style: NumberStyle

    @classmethod
    def from_text(cls, path: Path, text: bytes, settings: ReadSettings) -> "TimeRows | None":
        """Return the rows if the user or their values say that they hold times, or else None."""
        if settings.table_layout not in (None, UNIT_ROWS, TRIAL_ROWS):
            return None
        first_lines = text[:_BYTES_EXAMINED].split(b"\n", _ROWS_EXAMINED)[:-1] or [text]
        head = [line[:_BYTES_EXAMINED_PER_ROW] for line in first_lines]
        separator, style = _find_separator_and_style(head, settings.decimal_mark)
        # A line that was cut short may end in part of a number.
        head = [
            re.sub(rb"[\d.eE+-]*$", b"", line) if len(line) == _BYTES_EXAMINED_PER_ROW else line
            for line in head
        ]
        if not settings.table_layout and not cls(path, head, separator, style)._has_rising_rows():
            return None
        return cls(path, text.rstrip(b"\n").split(b"\n"), separator, style)

    def read_block(self, settings: ReadSettings, notes: list[Note]) -> neo.Block:
        """Return a block with a unit for each row, or with one unit whose trials are the rows."""
        rows = self._parse_rows(settings.header_line)
        if not any(len(row.times) for row in rows):
            raise InputError(
                f"{self.path}: it has no spike times. Check that this is the right file."
            )
        is_aa = bool(_CRCNS_AA.fullmatch(strip_extensions(self.path)))
        user_ticks = settings.ticks_per_second() if settings.time_unit else settings.sampling_rate
        ticks = user_ticks or (1e3 if is_aa else 1.0)
        if is_aa and not user_ticks:
            notes.append(Note("note", "times", "they are read as milliseconds, as in CRCNS aa."))
        if settings.sampling_rate and not settings.time_unit:
            require_plausible_samples(self.path, max((row.times for row in rows), key=len), ticks)
        layout = settings.table_layout or (
            TRIAL_ROWS if is_aa else _guess_layout(rows, ticks, notes)
        )
        build = self._build_trials if layout == TRIAL_ROWS else self._build_units
        block = build(rows, ticks, check_time_unit=not (user_ticks or is_aa))
        for note in notes:
            add_note(block, *note)
        return block

    def _build_trials(self, rows: list[_Row], ticks: float, *, check_time_unit: bool) -> neo.Block:
        """Return a block of one unit, with a trial for each row. `ticks` make a second."""
        times = np.concatenate([row.times for row in rows]) / ticks
        trials = np.repeat(np.arange(len(rows)), [len(row.times) for row in rows])
        unit = TrialUnit(
            UnitData(strip_extensions(self.path), times, file_origin=str(self.path)), trials
        )
        return build_trial_block([unit], len(rows), check_time_unit=check_time_unit)

    def _build_units(self, rows: list[_Row], ticks: float, *, check_time_unit: bool) -> neo.Block:
        """Return a block with a unit for each row. `ticks` make a second."""
        units = [
            UnitData(
                row.label or (str(number) if len(rows) > 1 else strip_extensions(self.path)),
                sort_times(row.times / ticks),
                file_origin=str(self.path),
            )
            for number, row in enumerate(rows, start=1)
        ]
        return build_spike_block(units, check_time_unit=check_time_unit)

    def _split_cells(self, line: bytes) -> list[str]:
        return [cell.strip(' "') for cell in line.decode(errors="ignore").split(self.separator)]

    def _parse_rows(self, header_line: int | None = None, *, lenient: bool = False) -> list[_Row]:
        """Return a row for each line from the first with a time. A blank one has no spikes."""
        rows: list[_Row] = []
        for number, line in enumerate(self.lines, start=1):
            if number <= (header_line or 0) or line.startswith((b"#", b"%")):
                continue
            cells = self._split_cells(line)
            is_labelled = bool(cells) and not (cells[0] in MISSING or is_value(cells[0]))
            values = [self.style.parse(cell) for cell in cells[is_labelled:]]
            if not rows and (None in values or not any(map(is_value, cells))):
                continue
            if None in values and not lenient:
                raise InputError(
                    f"{self.path}, line {number}: {cells[is_labelled + values.index(None)]!r:.60} "
                    "is not a number. Correct it."
                )
            times = np.array(values, dtype=float)
            times = np.trim_zeros(times[~np.isnan(times)], "b")
            rows.append(_Row(cells[0] if is_labelled else "", times))
        return _strip_numbering(rows)

    def _has_rising_rows(self) -> bool:
        """Return whether the numbers rise irregularly along the rows, as spike times do."""
        first = [cell for line in self.lines[:5] for cell in self._split_cells(line)[1:]]
        if any(Heading.from_text(cell).role in ("time", "unit") for cell in first[:20]):
            return False
        rows = [row.times for row in self._parse_rows(lenient=True) if len(row.times)]
        if not rows or np.median([len(row) for row in rows]) < _MIN_TIMES_PER_ROW:
            return False
        steps = [np.diff(row) for row in rows if len(row) >= 3]
        if (
            np.mean([(isis >= 0).all() and np.ptp(isis) > 0.05 * isis.mean() for isis in steps])
            < 0.9
        ):
            return False
        # Columns of units that are ordered by rate rise both ways. Times run the longer way.
        downwards = np.diff([row[0] for row in rows])
        return bool((downwards < 0).any()) or len(rows) < max(map(len, rows)) > 20


def _find_separator_and_style(
    head: list[bytes], decimal_mark: str | None
) -> tuple[str | None, NumberStyle]:
    """Return the separator of the first lines, which is None for spaces, and their decimal mark."""
    sample = b"\n".join(line for line in head if not line.startswith((b"#", b"%")))
    separator = next((mark for mark in "\t;|" if mark.encode() in sample), None)
    is_spaced = re.search(rb"\d +[-+\d]", sample) and b"." not in sample
    if separator is None and b"," in sample and not is_spaced:
        separator = ","
    has_commas = separator != "," and re.search(rb"\d,\d", sample) and b"." not in sample
    mark = {"comma": ",", "point": "."}.get(decimal_mark or "")
    return separator, NumberStyle(mark or ("," if has_commas else "."), is_from_user=bool(mark))


def _strip_numbering(rows: list[_Row]) -> list[_Row]:
    """Drop a header that counts the columns, and make labels of a column that counts the rows."""
    if len(rows) > 1 and len(rows[0].times) > 3 and (np.diff(rows[0].times) == 1).all():
        rows = rows[1:]
    firsts = np.array([row.times[0] for row in rows if len(row.times)])
    is_count = len(firsts) > 1 and (firsts == np.rint(firsts)).all() and (np.diff(firsts) > 0).all()
    are_others_whole = all((row.times == np.rint(row.times)).all() for row in rows)
    if not is_count or any(row.label for row in rows):
        return rows
    if are_others_whole and (np.diff(firsts) != 1).any():
        return rows
    return [_Row(f"{row.times[0]:.0f}", row.times[1:]) if len(row.times) else row for row in rows]


def _guess_layout(rows: list[_Row], ticks: float, notes: list[Note]) -> str:
    """Return whether the rows are trials or units, by their labels or by how long they last."""
    role = Heading.from_text(re.sub(r"\d", "", rows[0].label)).role
    if len(rows) == 1 or role in ("trial", "unit", "channel"):
        return TRIAL_ROWS if role == "trial" else UNIT_ROWS
    span = SpikeSpan.from_times(row.times / ticks for row in rows)
    is_short = span.last - span.first <= _MAX_TRIAL_LENGTH
    layout, alternative = (TRIAL_ROWS, UNIT_ROWS) if is_short else (UNIT_ROWS, TRIAL_ROWS)
    message = (
        f"each of the {len(rows):,} is read as a {layout.removesuffix('-rows')}, as they last "
        f"{span.last - span.first:,.1f} s. If they are {alternative.removesuffix('-rows')}s, pass "
        f"--table-layout {alternative}."
    )
    notes.append(Note("warning", "rows", message))
    return layout

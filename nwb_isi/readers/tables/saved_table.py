"""An opened table: its header, and its columns as numbers or as text.

`opening` makes the `SavedTable`, and every reader of tables takes its columns from it. `Evidence`
sums up what a column's values look like, for the code that guesses a layout.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.tables.body import Body
from nwb_isi.readers.tables.cells import MISSING, NumberStyle

_MAX_EXAMINED = 20_000
_MIN_VALUES_FOR_PATTERN = 20

_ALL = slice(None)


@dataclass(frozen=True)
class Labels:
    """A column of text: the cell in row `i` is `names[codes[i]]`. Some names may be unused."""

    codes: np.ndarray
    names: list[str]

    def is_any_of(self, *names: str) -> BoolArray:
        """Return for each row whether its cell is one of the names."""
        matches = [code for code, name in enumerate(self.names) if name in names]
        return np.logical_or.reduce([self.codes == code for code in matches] or [self.codes < 0])


@dataclass
class SavedTable:
    """The rows of a table that are not blank. Columns count from 0, and lines from 1."""

    path: Path
    header: list[str]
    """A name for each column, empty where it has none."""
    titles: list[str]
    """The lines above the header."""
    notes: list[Note]
    line_word: str
    """What messages call a line: "row" in a workbook, and "line" in text."""
    first_row: list[str]
    _body: Body
    _first_line: int
    _types: Mapping[int, type | str]
    """For each column, the type that it is likely to be asked for, which only affects speed."""
    _columns: dict[int, FloatArray | Labels] = field(init=False)
    _rows: IntArray | slice = field(init=False, default_factory=lambda: _ALL)
    lines: IntArray | range = field(init=False)
    """The line of each row."""

    def __post_init__(self) -> None:
        try:
            self._columns = self._parse_columns(self._types)
        except ValueError:
            self._columns = self._parse_columns(dict.fromkeys(self._types, object))
        is_blank = np.logical_and.reduce([_is_empty(cells) for cells in self._columns.values()])
        self.lines = range(self._first_line, self._first_line + len(is_blank))
        if is_blank.any():
            self._rows = np.flatnonzero(~is_blank)
            self.lines = self._rows + self._first_line
            self._report_missing_rows(is_blank)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.header)

    def read_labels(self, column: int) -> Labels:
        """Return a column as text, exactly as written but for the spaces around it."""
        cells = self._columns[column]
        if not isinstance(cells, Labels):
            cells = _convert_to_labels(self._body.parse({column: "category"})[column])
        return Labels(cells.codes[self._rows], cells.names)

    def read_numbers(self, column: int) -> FloatArray:
        """Return a column with NaN for missing cells, and refuse a cell that is no number."""
        values, is_garbled = self.parse_numbers(column)
        if is_garbled.any():
            row, cells = int(is_garbled.argmax()), self.read_labels(column)
            cell = cells.names[cells.codes[row]]
            remedy = "Correct it, or delete the row."
            if any(NumberStyle(mark, is_from_user=True).parse(cell) is not None for mark in ".,"):
                remedy = "Write all numbers with one decimal mark, and name it with --decimal-mark."
            raise self.make_error(
                f"{cell!r:.60} in {self.describe_column(column)} is not a number. {remedy}", row
            )
        return values

    def is_empty(self, column: int) -> BoolArray:
        """Return which cells are empty, or hold NaN or the like."""
        cells = self._columns[column]
        return (cells.is_any_of(*MISSING) if isinstance(cells, Labels) else np.isnan(cells))[
            self._rows
        ]

    def parse_numbers(self, column: int, rows: slice = _ALL) -> tuple[FloatArray, BoolArray]:
        """Return a column as numbers, and which cells are no numbers. Those come as infinity."""
        cells = self._columns[column]
        if not isinstance(cells, Labels):
            values = cells[self._rows][rows]
            return values, np.isinf(values)
        parsed = [self._body.style.parse(name) for name in cells.names]
        values = np.array([np.inf if number is None else number for number in parsed], dtype=float)
        values = values[cells.codes[self._rows][rows]]
        return values, np.isinf(values)

    def describe_column(self, column: int) -> str:
        """Return how a message names the column: by its heading, or else by its number from 1."""
        name = self.header[column]
        return f"column {name!r:.60}" if name else f"column {column + 1}"

    def make_error(self, message: str, row: int | None = None) -> InputError:
        """Return an error that names the file, and the line of `row` if that is given."""
        where = "" if row is None else f", {self.line_word} {self.lines[row]}"
        return InputError(f"{self.path}{where}: {message}")

    def _report_missing_rows(self, is_blank: BoolArray) -> None:
        """Count the rows that were dropped as blank and held NaN or the like."""
        if b"n" in self._body.text or b"N" in self._body.text:
            lines = self._body.text.lower().split(b"\n")
            if count := sum(b"n" in lines[row] for row in np.flatnonzero(is_blank)):
                message = f"{count:,} hold only missing values, such as NaN."
                self.notes.append(Note("left out", "rows", message))

    def _parse_columns(self, types: Mapping[int, type | str]) -> dict[int, FloatArray | Labels]:
        try:
            frame = self._body.parse(types)
        except pd.errors.ParserError as error:
            reason = " ".join(str(error).split())
            raise self.make_error(
                f"its rows can't be split ({reason}). Check its quotes."
            ) from None
        return {
            column: frame[column].to_numpy() if kind is float else _convert_to_labels(frame[column])
            for column, kind in types.items()
        }


def _convert_to_labels(cells: pd.Series) -> Labels:
    """Return a column of text as `Labels`, merging cells that differ only in outer spaces."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        codes, written = cells.array.codes, cells.array.categories.tolist()
    else:
        codes, written = pd.factorize(cells.to_numpy())
    # A cell that a short row lacks has the code -1, and so picks the empty name at the end.
    trimmed = np.array([*(normalize("NFC", name.strip()) for name in written), ""], dtype=object)
    merged, names = pd.factorize(trimmed)
    return Labels(merged.astype(np.min_scalar_type(len(names))).take(codes), list(names))


def _is_empty(cells: FloatArray | Labels) -> BoolArray:
    return cells.is_any_of("") if isinstance(cells, Labels) else np.isnan(cells)


@dataclass(frozen=True)
class Evidence:
    """What a column's values look like, judged by its first numbers in the file's order.

    `is_text` says that it holds more text than numbers, and `has_gaps` that some cell is empty.
    """

    values: FloatArray
    is_text: bool
    has_gaps: bool

    @classmethod
    def from_column(cls, table: SavedTable, column: int) -> "Evidence":
        """Examine one column of a table."""
        first, is_text = table.parse_numbers(column, slice(_MAX_EXAMINED))
        numbers = first[np.isfinite(first)]
        return cls(numbers, bool(is_text.sum() > len(numbers)), bool(table.is_empty(column).any()))

    @cached_property
    def n_distinct(self) -> int:
        """The number of different values."""
        return len(np.unique(self.values))

    @property
    def is_whole(self) -> bool:
        """Whether all values are whole numbers."""
        return bool((self.values == np.rint(self.values)).all())

    @cached_property
    def is_ordered(self) -> bool:
        """Whether the values never fall, or never rise."""
        steps = np.diff(self.values)
        return bool((steps >= 0).all() or (steps <= 0).all())

    @property
    def has_long_runs(self) -> bool:
        """Whether the values rise but for some large steps back, as a clock that restarts does."""
        steps = np.diff(self.values)
        is_restart = steps < -0.25 * np.ptp(self.values) if len(steps) >= 10 else steps > 0
        return bool(4 <= is_restart.sum() == (steps < 0).sum() < 0.3 * len(steps))

    @property
    def is_labels(self) -> bool:
        """Whether the column is text, or whole numbers of which a quarter or more are repeats."""
        return self.is_text or (self.is_whole and 0 < self.n_distinct <= 0.75 * len(self.values))

    @property
    def is_row_numbers(self) -> bool:
        """Whether the values are whole numbers that never repeat, as an index is."""
        steps = np.diff(np.sort(self.values))
        return self.is_whole and not self.is_text and bool((steps >= 1).all())

    @property
    def is_clock(self) -> bool:
        """Whether the values are evenly spaced but for rounding, as the times of samples are."""
        if len(self.values) < _MIN_VALUES_FOR_PATTERN:
            return False
        steps = np.diff(self.values)
        return bool(steps.min() > 0 and np.ptp(steps) < 0.05 * steps.mean())

    @property
    def is_signal(self) -> bool:
        """Whether the values look like a sampled signal.

        They often fall, yet unlike shuffled times they are smooth, or have few distinct values.
        """
        steps = np.diff(self.values)
        if len(steps) < _MIN_VALUES_FOR_PATTERN or self.is_ordered:
            return False
        if self.n_distinct < len(self.values) / 2:
            return True
        turns = min((steps < 0).mean(), (steps > 0).mean())
        # Between shuffled times, the typical step is about 0.6 of the interquartile range.
        spread = np.subtract(*np.percentile(self.values, [75, 25]))
        return bool(turns > 0.2 and np.median(np.abs(steps)) < 0.15 * spread)

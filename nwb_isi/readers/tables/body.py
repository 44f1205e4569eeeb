"""Check the shape of the rows below a table's header, and parse them with pandas.

`opening` makes the `Body`, and `SavedTable` asks it for columns. The checks come first, as pandas
would silently shift cells or swallow rows.
"""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nwb_isi.arrays import IntArray
from nwb_isi.errors import InputError
from nwb_isi.readers.tables.cells import MISSING, NumberStyle
from nwb_isi.readers.tables.separators import collapse_spaces, split_by_alignment, split_line

_MAX_COLUMNS = 50_000
_MAX_EMPTY_CELLS = 200_000_000

# Before pandas 3.1, rounding a 16th and 17th digit exactly is a choice, and several times slower.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_ROUNDING = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}
_MAX_BYTES_ROUNDED_EXACTLY = 16_000_000


@dataclass(frozen=True)
class Body:
    """The rows of data as UTF-8, none of them wider than `width` and none spanning two lines."""

    text: bytes
    separator: str
    width: int
    style: NumberStyle

    def parse(self, types: Mapping[int, type | str]) -> pd.DataFrame:
        """Return the columns in `types`, with a row for each line, blank or not.

        `types` maps a column's index to its pandas dtype: `float`, `object` or "category".
        """
        is_small = len(self.text) <= _MAX_BYTES_ROUNDED_EXACTLY
        # A first row of our own sets the width. Its text also stops pandas 3.1 from turning
        # categories into numbers, and with that 01 into 1.
        cells = ("0" if types.get(column) is float else "x" for column in range(self.width))
        dummy_row = self.separator.join(cells).encode() + b"\n"
        frame = pd.read_csv(
            io.BytesIO(dummy_row + self.text),
            sep=self.separator,
            header=None,
            names=range(self.width),
            usecols=list(types),
            dtype=dict(types),
            decimal=self.style.decimal,
            keep_default_na=False,
            na_values={column: MISSING for column, kind in types.items() if kind is float},
            skip_blank_lines=False,
            skipinitialspace=self.separator != " ",
            # Older releases fail on a chunk in which every row is short.
            low_memory=_PANDAS_VERSION >= (3, 1),
            **(_EXACT_ROUNDING if is_small else {}),
        )
        return frame.iloc[1:]


def build_body(
    path: Path, data: bytes, separator: str, style: NumberStyle, first_line: int, n_names: int
) -> Body:
    """Check the rows in `data`, and return them ready to be parsed.

    `first_line` is the line of the file on which they start, for messages. `n_names` is the number
    of headings.
    """
    counts = _count_cells(path, data, separator, first_line)
    if separator == " ":
        data, separator, counts = _align_spaced_cells(path, data, counts, first_line, n_names)
    width = max(int(counts.max()), n_names)
    if width > _MAX_COLUMNS or width * len(counts) - counts.sum() > _MAX_EMPTY_CELLS:
        raise InputError(
            f"{path}, line {first_line + counts.argmax()}: it has {width:,} cells, too many for "
            "a table of this size. If the times run along the rows, pass --table-layout "
            "unit-rows or "
            "trial-rows."
        )
    return Body(data, separator, width, style)


def _align_spaced_cells(
    path: Path, data: bytes, counts: IntArray, first_line: int, n_names: int
) -> tuple[bytes, str, IntArray]:
    """Work out which column each cell belongs to, in rows that spaces separate.

    Several spaces may be padding, or stand for empty cells. The results are the rows, their new
    separator and the number of cells in each.
    """
    width = len(split_line(data.partition(b"\n")[0].decode(), " "))
    if b"\t" not in data and (counts == max(width, n_names)).all():
        return data, " ", counts
    compact = collapse_spaces(data)
    compact_counts = _count_cells(path, compact, " ", first_line)
    ends = np.flatnonzero(np.frombuffer(b"\n" + compact + b"\n", np.uint8) == ord("\n"))
    is_blank = (np.diff(ends) == 1)[: len(counts)]
    is_odd = (compact_counts != width) & ~is_blank[: len(compact_counts)]
    if not is_odd.any():
        return compact, " ", compact_counts
    if b"\t" not in data and ((counts == max(width, n_names)) | is_blank).all():
        return data, " ", counts
    if (aligned := split_by_alignment(data, width)) is not None:
        return aligned, "\t", np.full_like(counts, width)
    raise InputError(
        f"{path}, line {first_line + is_odd.argmax()}: it has {compact_counts[is_odd][0]} cells "
        f"where the first row has {width}, and spaces don't show which column each belongs to. "
        "Correct the line, or save the table with commas or tabs."
    )


def _count_cells(path: Path, data: bytes, separator: str, first_line: int) -> IntArray:
    """Return the number of cells in each line, and refuse a quote that would swallow rows."""
    marks = f'{separator}\n"'.encode()
    outline = data.translate(None, bytes(set(range(256)) - set(marks)))
    if b'"' in outline:
        outline = re.sub(rb'"[^"\n]*"', b"", outline.replace(b'""', b""))
        if (quote := outline.find(b'"')) >= 0:
            line = first_line + outline.count(b"\n", 0, quote)
            raise InputError(
                f"{path}, line {line}: a quote is not closed on this line. "
                "Remove the quote, or the line break in the cell."
            )
    if not data.endswith(b"\n"):
        outline += b"\n"
    width = outline.index(b"\n") + 1
    if outline == outline[:width] * (len(outline) // width):
        return np.broadcast_to(width, len(outline) // width)
    return np.diff(np.flatnonzero(np.frombuffer(outline, np.uint8) == ord("\n")), prepend=-1)

"""Interpret the text of one cell as a number, a missing value or something else.

The modules that find a table's separator, header and decimal mark all judge cells by these rules.
"""

import math
import re
from dataclasses import dataclass

MISSING = ("", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "-", "--")
"""How programs and people pad a column of numbers. In a column of names these are names."""

_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*", re.ASCII)
_CLOCK = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?", re.ASCII)


@dataclass(frozen=True)
class NumberStyle:
    """How a table writes numbers: its decimal mark, and whether the user gave that mark.

    `1,234` is read as a grouped thousand only if the user did, as it might be a fraction.
    """

    decimal: str = "."
    is_from_user: bool = False

    def parse(self, cell: str) -> float | None:
        """Return the number, NaN for a missing one, and None for anything else.

        >>> NumberStyle(",").parse("1.234,5"), NumberStyle(",").parse("1.234")
        (1234.5, None)
        """
        if cell in MISSING:
            return math.nan
        whole, mark, fraction = cell.replace("\N{MINUS SIGN}", "-").partition(self.decimal)
        if grouped := _GROUPED.fullmatch(whole):
            might_be_decimal = grouped[1] in ",." and not grouped[2] and not mark
            if might_be_decimal and not self.is_from_user:
                return None
            whole = whole.replace(grouped[1], "")
        plain = f"{whole}.{fraction}" if mark else whole
        if "." in whole or not _PLAIN.fullmatch(plain):
            return None
        number = float(plain)
        return number if math.isfinite(number) else None


_POINT, _COMMA = NumberStyle(".", is_from_user=True), NumberStyle(",", is_from_user=True)


def is_value(cell: str) -> bool:
    """Return whether the cell is a number, with either decimal mark, or a time as h:mm:ss."""
    if _PLAIN.fullmatch(cell):
        return True
    return cell not in MISSING and bool(
        _POINT.parse(cell) is not None or _COMMA.parse(cell) is not None or _CLOCK.fullmatch(cell)
    )


def find_decimal_mark(cells: list[str]) -> str | None:
    """Return the decimal mark that most cells prove, or None if they prove neither.

    None means that every cell with a comma is ambiguous, as 1,234 is.
    """
    if not any("," in cell for cell in cells):
        return "."
    points = commas = doubtful = 0
    for cell in cells:
        if "," in cell or "." in cell:
            with_point, with_comma = (style.parse(cell) is not None for style in (_POINT, _COMMA))
            points += with_point and not with_comma
            commas += with_comma and not with_point
            doubtful += with_point and with_comma and "," in cell
    if doubtful and not points and not commas:
        return None
    return "," if commas > points else "."

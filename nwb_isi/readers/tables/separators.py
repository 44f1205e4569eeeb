"""Find what separates the cells of a text table, and split lines by it.

`opening` asks for the separator of the first lines, and `body` for help with columns that are
padded with spaces.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from nwb_isi.errors import InputError
from nwb_isi.readers.tables.cells import MISSING, is_value
from nwb_isi.readers.tables.headings import Heading

_CELL = re.compile(rb"\S+")

_CANDIDATES = "\t;|, "
_WORD = re.compile(r'"[^"]*"|\S+')
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


def collapse_spaces(body: bytes) -> bytes:
    """Return the rows with one space between cells, and none around them."""
    body = body.replace(b"\t", b" ")
    while b"  " in body:
        body = body.replace(b"  ", b" ")
    return body.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def split_by_alignment(body: bytes, width: int) -> bytes | None:
    """Return the rows with tabs between cells, or None if their padding doesn't line them up.

    Every cell must start where one of the first row starts, or every cell end where one ends.
    """
    lines = body.expandtabs().split(b"\n")
    extents = [cell.span() for cell in _CELL.finditer(lines[0])]
    if len(extents) != width or b"  " not in lines[0].strip():
        return None
    for side in (0, 1):
        edges = {extent[side]: column for column, extent in enumerate(extents)}
        try:
            return b"\n".join(_place_cells(lines, edges, side))
        except KeyError:
            continue
    return None


def _place_cells(lines: list[bytes], edges: dict[int, int], side: int) -> Iterator[bytes]:
    """Yield each line with its cells in their columns, or raise KeyError if one fits none.

    `edges` maps a position in the line to its column. `side` is 0 for starts and 1 for ends.
    """
    for line in lines:
        cells = [b""] * len(edges)
        for cell in _CELL.finditer(line):
            cells[edges[cell.span()[side]]] = cell[0]
        yield b"\t".join(cells)


def split_spaced_header(line: str, width: int) -> list[str]:
    """Split a header in which a name may itself hold a space, as `Time (ms)` and `PC 1` do."""
    words = split_line(line, " ")
    if len(words) == width and not any(word.startswith(("(", "[")) for word in words):
        return words
    if len(padded := re.split(r"\s{2,}|\t", line.strip())) == width:
        return [name.strip('"') for name in padded]
    names: list[str] = []
    for word in words:
        goes_on = word.startswith(("(", "[")) or word.lower() in ("id", "name") or is_value(word)
        if names and (goes_on or names[-1].lower() == "spike"):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of a line, trimmed and unquoted, up to the last that is filled."""
    if separator == " ":
        cells = [word.strip('"') for word in _WORD.findall(line)]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_separator(path: Path, lines: list[str], decimal_mark: str | None) -> str:
    """Return the separator that brings out the most numbers; a tab for a single column."""
    lines = [line.strip(" ") for line in lines if line.strip()]
    if len(lines) > 20 and len(lines[-1]) > 200:
        lines = lines[:10] + lines[10::10]
    candidates = _CANDIDATES
    if "," in "".join(lines) and _are_commas_decimal(path, lines, decimal_mark):
        candidates = candidates.replace(",", "")
    is_lone = [
        is_value(line.strip('"')) and ("," not in candidates or not _has_several_cells(line))
        for line in lines
    ]
    # Above a single column, a title such as "Rat 3" says nothing about separators.
    numbers_only = sum(is_lone) >= len(lines) / 3
    votes = Counter(
        _choose_separator(line, candidates, numbers_only)
        for line, lone in zip(lines, is_lone, strict=True)
        if not lone or " " in line
    )
    del votes[None]
    # A single column may still have rows of nothing but separators.
    unused = [line[0] for line in lines if not line.strip(candidates)]
    return (votes.most_common(1)[0][0] if votes else None) or next(iter(unused), "\t")


def _has_several_cells(line: str) -> bool:
    """Return whether a comma would split the line."""
    return len(split_line(line, ",")) > 1


def _are_spaces_inside_cells(line: str, separator: str) -> bool:
    """Return whether the spaces group thousands, or stand in a label as in `12.5,dose 1 of 3`."""
    cells = [cell for cell in split_line(line, separator)[:-1] if cell not in MISSING]
    if separator in "\t;" and all(is_value(cell) or _is_label(cell) for cell in cells):
        return True
    joined = [word for word in split_line(line, " ") if separator in word and not is_value(word)]
    return any(is_value(cell) for word in joined for cell in word.split(separator))


def _is_label(cell: str) -> bool:
    """Return whether a cell is one label such as `Unit 3`, and not two cells such as `a 1.5`."""
    words = cell.split()
    return not all(map(is_value, words)) and (words[-1].isdigit() or not is_value(words[-1]))


def _are_headings(cells: list[str]) -> bool:
    return sum(bool(Heading.from_text(cell).role) for cell in cells) > 1


def _choose_separator(line: str, candidates: str, numbers_only: bool) -> str | None:
    """Return the candidate that splits one line into the most numbers, or into known headings.

    With `numbers_only`, a candidate counts only if every cell that it gives is a number.
    """
    best, max_count = None, 0
    for separator in (mark for mark in candidates if mark in line):
        cells = [cell for cell in split_line(line[:400], separator) if cell not in MISSING]
        count = sum(map(is_value, cells))
        if separator == " " and best and _are_spaces_inside_cells(line[:400], best):
            break
        if separator != " " and not (count or numbers_only) and _are_headings(cells):
            return separator
        if count > max_count and not (numbers_only and count < len(cells) - (len(line) > 400)):
            best, max_count = separator, count
    return best


def _are_commas_decimal(path: Path, lines: list[str], decimal_mark: str | None) -> bool:
    """Return whether the comma in lines such as `12,5` or `a 12,5` is a decimal mark.

    Such lines are also rows of two cells. If nothing settles it, the user is asked.
    """
    rows = [line for line in lines if is_value((_WORD.findall(line) or [""])[-1])]
    with_comma = [line for line in rows if "," in line]
    if not (fractions := _find_comma_fractions(lines, with_comma)):
        return False
    if any(mark in line for line in with_comma for mark in "\t;|"):
        return True
    if decimal_mark is not None:
        return decimal_mark == "comma"
    above = lines[: lines.index(with_comma[0])]
    names = split_line(above[-1], ",") if above else []
    if (is_decimal := _judge_commas_by_header(names, fractions)) is not None:
        return is_decimal
    raise InputError(
        f"{path}: {with_comma[0]!r:.60} may hold a decimal comma, or a comma between two columns. "
        "Pass --decimal-mark comma for the first, or --decimal-mark point for the second."
    )


def _find_comma_fractions(lines: list[str], with_comma: list[str]) -> list[str]:
    """Return the words such as `12,5`, or none if they are too rare to be the table's numbers."""
    if sum("." in line for line in lines) > len(with_comma):
        return []
    words = [word for line in with_comma for word in line.split() if "," in word]
    fractions = [word for word in words if _DECIMAL_COMMA.fullmatch(word)]
    is_rare = len(fractions) <= len(words) / 2 or len(with_comma) < len(lines) / 10
    return [] if is_rare else fractions


def _judge_commas_by_header(names: list[str], fractions: list[str]) -> bool | None:
    """Return whether the headings or leading zeros show a decimal comma, or None if in doubt."""
    if any(Heading.from_text(name).role for name in names) and len(names) > 1:
        return False
    # No cell of its own starts with a zero, as the 05 of `12,05` would.
    if any(re.search(r",0\d", word) for word in fractions):
        return True
    if len(names) == 1 and any(
        Heading.from_text(name).role for name in [*names, *names[0].split()]
    ):
        return True
    return False if len(names) > 1 else None

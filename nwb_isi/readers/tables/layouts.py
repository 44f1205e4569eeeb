"""Decide which columns of a table hold spike times, units and channels.

`block` calls `find_layout`, and reads the table as `SpikeRows` or as `UnitColumns`. A table that
could be read in two ways is refused, with the flags that settle it.
"""

import re
from dataclasses import dataclass

import numpy as np

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.tables.headings import GROUP_OF_CHANNELS, Heading
from nwb_isi.readers.tables.saved_table import Evidence, SavedTable

_LAYOUT_ADVICE = (
    "Say what it holds with --table-layout: unit-time, time-unit, offline-sorter (channel, unit, "
    "time), unit-columns (a column a unit), times (one unit), unit-rows or trial-rows."
)
_COLUMN_ROLES = {
    "offline-sorter": ("channel", "unit", "time"),
    "unit-time": ("unit", "time"),
    "time-unit": ("time", "unit"),
    "times": ("time",),
}
MIN_WAVEFORM_SAMPLES = 8


@dataclass(frozen=True)
class SpikeRows:
    """The layout with a row for each spike. Its fields are indices of columns.

    Without `unit` and `channel`, all spikes are of one unit. `others` are the remaining columns.
    """

    time: int
    unit: int | None = None
    channel: int | None = None
    others: tuple[int, ...] = ()
    is_offline_sorter: bool = False


@dataclass(frozen=True)
class UnitColumns:
    """The layout with a column of spike times for each unit. It holds the columns' indices."""

    columns: tuple[int, ...]


def find_layout(
    table: SavedTable, layout: str | None, *, has_named_columns: bool = False
) -> SpikeRows | UnitColumns:
    """Return the layout that the user gives, the header names or the values prove.

    `layout` is the value of `--table-layout`. `has_named_columns` says that the user names the
    columns of units or of trials.
    """
    evidence = {column: Evidence.from_column(table, column) for column in _list_used_columns(table)}
    columns = list(evidence)
    if not columns:
        raise table.make_error("it has no spike times. Check that this is the right file.")
    if layout == "unit-columns":
        return UnitColumns(tuple(columns))
    roles = _find_named_roles(table, evidence)
    if layout is not None:
        return _build_named_layout(table, layout, roles, columns)
    if any(table.header):
        _refuse_unnamed(table, columns, roles)
    if "time" in roles:
        return _build_layout_from_header(table, roles, evidence, has_named_columns)
    if has_named_columns:
        return _build_layout_from_values(table, evidence)
    if not any(table.header):
        _refuse_stray_cells(table, columns)
    if not any(table.header) and (layout := _infer_layout_name(list(evidence.values()))):
        if len(columns) > 1 and evidence[columns[_COLUMN_ROLES[layout].index("time")]].is_clock:
            raise _make_signal_error(table, "its times are evenly spaced")
        message = f"it has none, so the columns were read as {', '.join(_COLUMN_ROLES[layout])}."
        table.notes.append(Note("note", "header", message))
        return _build_named_layout(table, layout, {}, columns)
    evidence = _drop_text_columns(table, evidence)
    _check_unit_columns(table, evidence)
    return UnitColumns(tuple(evidence))


def _list_used_columns(table: SavedTable) -> list[int]:
    """Return all columns but empty unnamed ones, and the row numbers that pandas and R write."""
    columns = [
        column
        for column in range(table.width)
        if table.header[column] or not table.is_empty(column).all()
    ]
    is_index = table.header[0].lower() in ("", "index", "unnamed: 0") and any(table.header[1:])
    if is_index and columns[0] == 0 and Evidence.from_column(table, 0).is_row_numbers:
        return columns[1:]
    return columns


def _find_named_roles(table: SavedTable, evidence: dict[int, Evidence]) -> dict[str, int]:
    """Return the index of the column that is headed as time, as unit and as channel, if any."""
    named: dict[str, list[int]] = {}
    for column in evidence:
        named.setdefault(Heading.from_text(table.header[column]).role, []).append(column)
    if "time" not in named and "sample" in named:
        named["time"] = named["sample"]
    for role in ("time", "unit"):
        rivals = named.get(role, [])
        if "time" in named and len(rivals) > 1 and not _are_equivalent(table, role, rivals):
            raise table.make_error(
                f"{table.describe_column(rivals[0])} and {table.describe_column(rivals[1])} may "
                f"both give the {role}. Rename one; if each column is a unit, pass "
                "--table-layout unit-columns."
            )
    if "unit" in named and "channel" in named:
        named["channel"].sort(key=lambda column: not GROUP_OF_CHANNELS.match(table.header[column]))
    return {role: named[role][0] for role in ("time", "unit", "channel") if role in named}


def _are_equivalent(table: SavedTable, role: str, columns: list[int]) -> bool:
    """Return whether columns, such as a unit's number and its name, split the rows alike."""
    if role == "time":
        return False
    codes = [table.read_labels(column).codes for column in columns]
    n_combinations = np.unique(codes, axis=1).shape[1]
    return all(len(np.unique(column_codes)) == n_combinations for column_codes in codes)


def _build_named_layout(
    table: SavedTable, layout: str, roles: dict[str, int], columns: list[int]
) -> SpikeRows:
    """Return the layout of that name, with its columns found by heading, or else by order."""
    wanted = _COLUMN_ROLES[layout]
    if len(columns) < len(wanted):
        raise table.make_error(
            f"--table-layout {layout} needs the columns {', '.join(wanted)}, and it has only "
            f"{len(columns)}. Choose another layout, or check --decimal-mark."
        )
    if not all(role in roles for role in wanted):
        roles = dict(zip(wanted, columns, strict=False))
    chosen = {role: roles[role] for role in wanted}
    others = tuple(column for column in columns if column not in chosen.values())
    return SpikeRows(
        chosen["time"],
        chosen.get("unit"),
        chosen.get("channel"),
        others,
        layout == "offline-sorter",
    )


def _refuse_unnamed(table: SavedTable, columns: list[int], roles: dict[str, int]) -> None:
    """Refuse cells beyond the header, unless they are Offline Sorter's waveform samples."""
    unnamed = [column for column in columns if not table.header[column]]
    if unnamed and not (len(roles) == 3 and len(unnamed) + 1 >= MIN_WAVEFORM_SAMPLES):
        row = int(table.is_empty(unnamed[0]).argmin())
        raise table.make_error(
            f"{table.describe_column(unnamed[0])} has a value and no name in the header. "
            "Correct the row or the header; if the line above the data is a title, pass "
            "--header-line 0.",
            row,
        )


def _refuse_stray_cells(table: SavedTable, columns: list[int]) -> None:
    """Without a header, refuse a row that is wider than the first."""
    if columns[-1] >= len(table.first_row) > 0 and not table.is_empty(0).any():
        is_empty = table.is_empty(columns[-1])
        if is_empty.mean() > 0.5:
            message = "it has more cells than the first row. Correct it, or delete it."
            raise table.make_error(message, int(is_empty.argmin()))


def _build_layout_from_header(
    table: SavedTable, roles: dict[str, int], evidence: dict[int, Evidence], has_named_columns: bool
) -> SpikeRows:
    """Return the layout that the headings give. Refuse if another column might name the units."""
    others = tuple(column for column in evidence if column not in roles.values())
    unit, channel = roles.get("unit"), roles.get("channel")
    if unit is None and channel is None and others and not has_named_columns:
        if evidence[roles["time"]].is_clock:
            raise _make_signal_error(table, "its times are evenly spaced")
        for column in others:
            role = Heading.from_text(table.header[column]).role
            if (
                role not in ("feature", "sample", "trial", "session")
                and not evidence[column].is_labels
            ):
                raise table.make_error(
                    f"no column is headed Unit, and {table.describe_column(column)} may name "
                    "units or hold something else. If it parts the spikes, name it with "
                    f"--unit-variable or --trial-variable. {_LAYOUT_ADVICE}"
                )
    is_offline_sorter = (
        unit is not None
        and channel is not None
        and table.header[unit].lower() == "unit"
        and table.header[channel].lower().startswith("ch")
    )
    return SpikeRows(roles["time"], unit, channel, others, is_offline_sorter)


def _build_layout_from_values(table: SavedTable, evidence: dict[int, Evidence]) -> SpikeRows:
    """Return the layout whose times are the only column that doesn't look like labels."""
    times = [
        column for column, column_evidence in evidence.items() if not column_evidence.is_labels
    ]
    if len(times) != 1:
        raise table.make_error(
            "no column is headed Time, and its values don't show which is. Add a header."
        )
    return SpikeRows(times[0], others=tuple(column for column in evidence if column != times[0]))


def _infer_layout_name(columns: list[Evidence]) -> str | None:
    """Return the name of a layout with a row for each spike, if the values allow no other."""
    if len(columns) == 2:
        for layout, (unit, time) in (("unit-time", columns), ("time-unit", columns[::-1])):
            if _are_times_of(time, unit):
                return layout
    if len(columns) >= 3:
        channel, unit, time = columns[:3]
        # Offline Sorter has the units a to z, 0 for unsorted, and -1 or 255 for invalid.
        is_unit = not unit.is_text and np.isin(unit.values, [*range(-1, 27), 255]).all()
        if is_unit and _are_times_of(time, unit) and _are_times_of(time, channel):
            return "offline-sorter"
    return None


def _are_times_of(time: Evidence, label: Evidence) -> bool:
    """Return whether one column can be spike times, and the other their units or channels."""
    if time.is_text or not label.is_labels:
        return False
    return label.is_text or not time.is_labels or time.n_distinct > 10 * max(label.n_distinct, 100)


def _drop_text_columns(table: SavedTable, evidence: dict[int, Evidence]) -> dict[int, Evidence]:
    """Leave out columns of text that stand beside columns of unequal lengths."""
    kept = {
        column: cells
        for column, cells in evidence.items()
        if len(cells.values) or not cells.is_text
    }
    if len(kept) < 2 or not any(cells.has_gaps for cells in kept.values()):
        return evidence
    for column in sorted(evidence.keys() - kept.keys()):
        table.notes.append(Note("left out", table.describe_column(column), "it holds text."))
    return kept


def _check_unit_columns(table: SavedTable, evidence: dict[int, Evidence]) -> None:
    """Refuse the table unless every column can be the spike times of one unit."""
    are_unequal = any(cells.has_gaps for cells in evidence.values())
    for column in evidence:
        _check_unit_column(table, column, evidence, are_unequal)
    are_ordered = all(cells.is_ordered for cells in evidence.values())
    if len(evidence) > 1 and not any(table.header):
        _refuse_doubtful_first_row(table)
        if not (are_unequal or (are_ordered and len(evidence) > 3)):
            raise table.make_error(
                f"it has {len(evidence)} columns and no header. {_LAYOUT_ADVICE}"
            )
    if not (are_ordered or are_unequal or all(cells.has_long_runs for cells in evidence.values())):
        message = (
            "they are out of order, and were sorted. If they are intervals or measurements "
            "rather than times, the results mean nothing."
        )
        table.notes.append(Note("warning", "spike times", message))


def _check_unit_column(
    table: SavedTable, column: int, evidence: dict[int, Evidence], are_unequal: bool
) -> None:
    """Refuse a column that looks like labels, a signal, a clock or another measurement.

    `are_unequal` says that the columns differ in length, as those of units usually do.
    """
    cells, title = evidence[column], table.describe_column(column)
    if cells.is_labels and (cells.is_text or len(cells.values) > 3):
        raise table.make_error(
            f"{title} holds text or repeats, and no column is headed Time. {_LAYOUT_ADVICE}"
        )
    if cells.is_signal:
        raise _make_signal_error(table, f"{title} rises and falls")
    if are_unequal:
        return
    if cells.is_clock and not all(neighbour.is_clock for neighbour in evidence.values()):
        raise _make_signal_error(table, f"{title} is evenly spaced")
    if Heading.from_text(table.header[column]).role == "not spikes":
        raise table.make_error(f"by its name, {title} holds no spike times. {_LAYOUT_ADVICE}")


def _refuse_doubtful_first_row(table: SavedTable) -> None:
    """Refuse a first row of different whole numbers, which may be the names of the units."""
    has_fractions = any(re.search(r"[.,]", cell) for cell in table.first_row)
    if not has_fractions and len(set(table.first_row)) > 1:
        raise table.make_error(
            "this row may hold times or names. If it names the units, pass --header-line "
            f"{table.lines[0]}. Otherwise: {_LAYOUT_ADVICE}",
            0,
        )


def _make_signal_error(table: SavedTable, reason: str) -> InputError:
    """Return the error for a table that looks like a sampled signal, for the reason given."""
    return table.make_error(
        f"{reason}, so this looks like a sampled signal, and no column is headed as a voltage. "
        "If one is a membrane potential, give its heading or number with --vm-channel. "
        f"If they are spike times after all: {_LAYOUT_ADVICE}"
    )

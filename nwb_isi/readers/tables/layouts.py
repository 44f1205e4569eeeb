"""Decides which columns of a table hold spike times, units and channels."""

import re
from dataclasses import dataclass

import numpy as np

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.tables.headings import GROUP_OF_CHANNELS, Heading
from nwb_isi.readers.tables.saved_table import Evidence, SavedTable

_CHOICES = (
    "Say what it holds with --table-layout: unit-time, time-unit, offline-sorter (channel, unit, "
    "time), unit-columns (a column a unit), times (one unit), unit-rows or trial-rows."
)
_POSITIONS = {
    "offline-sorter": ("channel", "unit", "time"),
    "unit-time": ("unit", "time"),
    "time-unit": ("time", "unit"),
    "times": ("time",),
}
FEWEST_WAVEFORM_SAMPLES = 8


@dataclass(frozen=True)
class SpikeRows:
    """A row a spike. Without `unit` and `channel`, all spikes are of one unit."""

    time: int
    unit: int | None = None
    channel: int | None = None
    others: tuple[int, ...] = ()
    is_offline_sorter: bool = False


@dataclass(frozen=True)
class UnitColumns:
    """A column a unit."""

    columns: tuple[int, ...]


def find_layout(
    table: SavedTable, stated: str | None, *, is_explained: bool = False
) -> SpikeRows | UnitColumns:
    """Return the layout that the user states, the header names or the values prove.

    `is_explained` says that the user names the columns of units or of trials.
    """
    evidence = {column: Evidence.of(table, column) for column in _used_columns(table)}
    columns = list(evidence)
    if not columns:
        raise table.refusal("it has no spike times. Check that this is the right file.")
    if stated == "unit-columns":
        return UnitColumns(tuple(columns))
    roles = _named_roles(table, evidence)
    if stated is not None:
        return _stated(table, stated, roles, columns)
    if any(table.header):
        _refuse_unnamed(table, columns, roles)
    if "time" in roles:
        return _from_header(table, roles, evidence, is_explained)
    if is_explained:
        return _by_its_only_times(table, evidence)
    if not any(table.header):
        _refuse_stray_cells(table, columns)
    if not any(table.header) and (stated := _proved(list(evidence.values()))):
        if len(columns) > 1 and evidence[columns[_POSITIONS[stated].index("time")]].is_clock:
            raise _sampled(table, "its times are evenly spaced")
        message = f"it has none, so the columns were read as {', '.join(_POSITIONS[stated])}."
        table.notes.append(Note("note", "header", message))
        return _stated(table, stated, {}, columns)
    evidence = _without_remarks(table, evidence)
    _check_unit_columns(table, evidence)
    return UnitColumns(tuple(evidence))


def _used_columns(table: SavedTable) -> list[int]:
    """Leave out empty columns without a name, and the row numbers that pandas and R write."""
    columns = [
        column
        for column in range(table.width)
        if table.header[column] or not table.is_empty(column).all()
    ]
    is_index = table.header[0].lower() in ("", "index", "unnamed: 0") and any(table.header[1:])
    if is_index and columns[0] == 0 and Evidence.of(table, 0).is_row_numbers:
        return columns[1:]
    return columns


def _named_roles(table: SavedTable, evidence: dict[int, Evidence]) -> dict[str, int]:
    named: dict[str, list[int]] = {}
    for column in evidence:
        named.setdefault(Heading.of(table.header[column]).role, []).append(column)
    if "time" not in named and "sample" in named:
        named["time"] = named["sample"]
    for role in ("time", "unit"):
        rivals = named.get(role, [])
        if "time" in named and len(rivals) > 1 and not _are_equivalent(table, role, rivals):
            raise table.refusal(
                f"{table.title_of(rivals[0])} and {table.title_of(rivals[1])} may both give the "
                f"{role}. Rename one; if each column is a unit, pass --table-layout unit-columns."
            )
    if "unit" in named and "channel" in named:
        named["channel"].sort(key=lambda column: not GROUP_OF_CHANNELS.match(table.header[column]))
    return {role: named[role][0] for role in ("time", "unit", "channel") if role in named}


def _are_equivalent(table: SavedTable, role: str, columns: list[int]) -> bool:
    """Return whether columns, such as a unit's number and its name, split the rows alike."""
    if role == "time":
        return False
    codes = [table.labels(column).codes for column in columns]
    n_combinations = np.unique(codes, axis=1).shape[1]
    return all(len(np.unique(one)) == n_combinations for one in codes)


def _stated(table: SavedTable, layout: str, roles: dict[str, int], columns: list[int]) -> SpikeRows:
    wanted = _POSITIONS[layout]
    if len(columns) < len(wanted):
        raise table.refusal(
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
    if unnamed and not (len(roles) == 3 and len(unnamed) + 1 >= FEWEST_WAVEFORM_SAMPLES):
        row = int(table.is_empty(unnamed[0]).argmin())
        raise table.refusal(
            f"{table.title_of(unnamed[0])} has a value and no name in the header. Correct the row "
            "or the header; if the line above the data is a title, pass --header-line 0.",
            row,
        )


def _refuse_stray_cells(table: SavedTable, columns: list[int]) -> None:
    """Without a header, refuse a row that is wider than the first."""
    if columns[-1] >= len(table.first_row) > 0 and not table.is_empty(0).any():
        is_empty = table.is_empty(columns[-1])
        if is_empty.mean() > 0.5:
            message = "it has more cells than the first row. Correct it, or delete it."
            raise table.refusal(message, int(is_empty.argmin()))


def _from_header(
    table: SavedTable, roles: dict[str, int], evidence: dict[int, Evidence], is_explained: bool
) -> SpikeRows:
    others = tuple(column for column in evidence if column not in roles.values())
    unit, channel = roles.get("unit"), roles.get("channel")
    if unit is None and channel is None and others and not is_explained:
        if evidence[roles["time"]].is_clock:
            raise _sampled(table, "its times are evenly spaced")
        for column in others:
            role = Heading.of(table.header[column]).role
            if (
                role not in ("feature", "sample", "trial", "session")
                and not evidence[column].is_labels
            ):
                raise table.refusal(
                    f"no column is headed Unit, and {table.title_of(column)} may name units or "
                    f"hold something else. If it parts the spikes, name it with --unit-variable or "
                    f"--trial-variable. {_CHOICES}"
                )
    is_offline_sorter = (
        unit is not None
        and channel is not None
        and table.header[unit].lower() == "unit"
        and table.header[channel].lower().startswith("ch")
    )
    return SpikeRows(roles["time"], unit, channel, others, is_offline_sorter)


def _by_its_only_times(table: SavedTable, evidence: dict[int, Evidence]) -> SpikeRows:
    times = [column for column, one in evidence.items() if not one.is_labels]
    if len(times) != 1:
        raise table.refusal(
            "no column is headed Time, and its values don't show which is. Add a header."
        )
    return SpikeRows(times[0], others=tuple(column for column in evidence if column != times[0]))


def _proved(columns: list[Evidence]) -> str | None:
    """Return the layout of a row a spike, if the values allow no other."""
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
    if time.is_text or not label.is_labels:
        return False
    return label.is_text or not time.is_labels or time.n_distinct > 10 * max(label.n_distinct, 100)


def _without_remarks(table: SavedTable, evidence: dict[int, Evidence]) -> dict[int, Evidence]:
    """Leave out columns of text that stand beside columns of unequal lengths."""
    kept = {column: one for column, one in evidence.items() if len(one.values) or not one.is_text}
    if len(kept) < 2 or not any(one.has_gaps for one in kept.values()):
        return evidence
    for column in sorted(evidence.keys() - kept.keys()):
        table.notes.append(Note("left out", table.title_of(column), "it holds text."))
    return kept


def _check_unit_columns(table: SavedTable, evidence: dict[int, Evidence]) -> None:
    """Refuse unless every column can be the spike times of one unit."""
    several = len(evidence) > 1
    unequal = any(one.has_gaps for one in evidence.values())
    for column, one in evidence.items():
        title = table.title_of(column)
        if one.is_labels and (one.is_text or len(one.values) > 3):
            raise table.refusal(
                f"{title} holds text or repeats, and no column is headed Time. {_CHOICES}"
            )
        if one.is_signal:
            raise _sampled(table, f"{title} rises and falls")
        if (
            several
            and not unequal
            and one.is_clock
            and not all(other.is_clock for other in evidence.values())
        ):
            raise _sampled(table, f"{title} is evenly spaced")
        if not unequal and Heading.of(table.header[column]).role == "not spikes":
            raise table.refusal(f"by its name, {title} holds no spike times. {_CHOICES}")
    ordered = all(one.is_ordered for one in evidence.values())
    if several and not any(table.header):
        if (
            not any(re.search(r"[.,]", cell) for cell in table.first_row)
            and len(set(table.first_row)) > 1
        ):
            raise table.refusal(
                "this row may hold times or names. If it names the units, pass --header-line "
                f"{table.lines[0]}. Otherwise: {_CHOICES}",
                0,
            )
        if not (unequal or (ordered and len(evidence) > 3)):
            raise table.refusal(f"it has {len(evidence)} columns and no header. {_CHOICES}")
    if not ordered and not unequal and not all(one.has_long_runs for one in evidence.values()):
        message = (
            "they are out of order, and were sorted. If they are intervals or measurements "
            "rather than times, the results mean nothing."
        )
        table.notes.append(Note("warning", "spike times", message))


def _sampled(table: SavedTable, sign: str) -> InputError:
    return table.refusal(
        f"{sign}, so this looks like a sampled signal, and no column is headed as a voltage. "
        "If one is "
        "a membrane potential, give its heading or number with --vm-channel. "
        f"If they are spike times after all: {_CHOICES}"
    )

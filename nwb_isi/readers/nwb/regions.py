"""Finds the brain region and the probe of each unit and electrode in an NWB file.

Few files give a unit's region directly. It usually follows from the electrode on which the unit is
largest, and laboratories number that electrode in different ways (see `recording.conventions`).
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import neo
import numpy as np

from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import require_at_most
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.series import MAX_CHANNELS
from nwb_isi.readers.nwb.tree import Tree, base_name
from nwb_isi.readers.nwb.waveforms import Peak
from nwb_isi.recording import conventions
from nwb_isi.recording.conventions import find_role_columns, normalise_name
from nwb_isi.text import format_count

ELECTRODES_PATH = "/general/extracellular_ephys/electrodes"
GROUPS_PATH = "/general/extracellular_ephys"

# The Svoboda laboratory's files have `brain_region: ALM; hemisphere: left`, or the same as JSON.
_REGION_FIELD = re.compile(r"""brain_regions?["']?\s*:\s*["']?([^;"']*)""")
# Values that mark a bad channel in a column of quality. Without its point, 0.0 is "00".
_BAD_WORDS = {"false", "0", "00", "bad", "dead", "noise", "noisy", "out"}


@dataclass(frozen=True, eq=False)
class Electrodes:
    """The id, brain region, group name and bad-channel flag of each electrode in a table."""

    ids: list[object]
    locations: list[str]
    groups: list[str]
    bad: list[bool]

    @classmethod
    def from_table(cls, table: StoredTable) -> "Electrodes":
        """Read the table. An electrode without a location has that of its group."""
        require_at_most(MAX_CHANNELS, table.n_rows, "electrodes", table.tree.source)
        names = [base_name(str(name)) for name in _read_column(table, "group_name")]
        if not all(names):
            names = [base_name(str(path)) for path in _read_column(table, "group")]
        group_location = cache(partial(_read_group_location, table.tree))
        parse = cache(parse_location)
        locations = [
            parse(str(location) if np.ndim(location) == 0 else tuple(location))
            or group_location(group)
            for location, group in zip(_read_column(table, "location"), names, strict=True)
        ]
        return cls(_read_column(table, "id"), locations, names, _find_bad_electrodes(table))

    def __len__(self) -> int:
        return len(self.locations)


class UnitSite(NamedTuple):
    """A unit's region and the electrode groups that it may be on; empty where unknown."""

    location: str
    groups: frozenset[str]


def locate_units(
    units: StoredTable,
    rows: Sequence[Mapping[str, object]],
    peaks: Sequence[Peak | None],
    block: neo.Block,
) -> list[UnitSite]:
    """Return each unit's region and electrode groups.

    The region is the unit's own, or else that of its peak channel, its electrodes or its group.
    Without a peak channel, a unit whose electrodes lie in several regions has all, joined by "+".
    `rows` holds each unit's annotations, and `peaks` the peak of its mean waveform.
    """
    if not rows:
        return []
    finder = _PeakFinder(units, rows, peaks, block)
    electrodes, group_location = finder.electrodes, cache(partial(_read_group_location, units.tree))
    region_columns = [name for name, _ in find_role_columns(conventions.REGION, rows[0])]
    sites = []
    for row, peak, listed, probe in zip(
        rows, finder.find_peak_rows(), finder.listed, finder.probes, strict=True
    ):
        nearby = listed if peak is None else [peak]
        location = next(filter(None, (parse_location(row[name]) for name in region_columns)), "")
        location = location or "+".join(
            sorted({electrodes.locations[index] for index in nearby} - {""})
        )
        groups = frozenset({probe} if probe else {electrodes.groups[index] for index in nearby}) - {
            ""
        }
        sites.append(UnitSite(location or group_location(probe), groups))
    return sites


class _PeakFinder:
    """Finds the row of the electrode on which each unit is largest.

    A "row" here is a row of the table of electrodes. `listed` has the rows in each unit's column
    `electrodes`, and `probes` has the name of each unit's probe, or "".
    """

    def __init__(
        self,
        units: StoredTable,
        rows: Sequence[Mapping[str, object]],
        peaks: Sequence[Peak | None],
        block: neo.Block,
    ) -> None:
        self.units, self.rows, self.peaks, self.block = units, rows, peaks, block
        tree = units.tree
        path = tree.text_attribute(f"{units.path}/electrodes", "table") or ELECTRODES_PATH
        self.electrodes = Electrodes([], [], [], [])
        if f"{path}/id" in tree:
            self.electrodes = Electrodes.from_table(StoredTable(tree, path))
        self.listed = [self._keep_valid_rows(row.get("electrodes", ())) for row in rows]
        names = [name for name, _ in find_role_columns(conventions.PROBE, rows[0])]
        self.probes = [
            next((str(row[name]) for name in names if str(row[name])), "") for row in rows
        ]
        self.lists_of_probe: dict[str, set[tuple[int, ...]]] = {}
        for probe, listed in zip(self.probes, self.listed, strict=True):
            self.lists_of_probe.setdefault(probe, set()).add(tuple(listed))
        self.row_of_id = {electrode_id: row for row, electrode_id in enumerate(self.electrodes.ids)}
        self.rows_of_probe: dict[str, list[int]] = {}
        for row, group in enumerate(self.electrodes.groups):
            self.rows_of_probe.setdefault(normalise_name(group), []).append(row)

    def find_peak_rows(self) -> list[int | None]:
        """Return each unit's peak electrode, from a column or else its waveform, or None."""
        by_waveform = [self._find_by_waveform(unit) for unit in range(len(self.rows))]
        for name, convention in find_role_columns(conventions.PEAK, self.rows[0]):
            if any(self.electrodes.locations) or len(self.rows_of_probe) > 1:
                by_column = self._find_by_column(name, convention.reading, by_waveform)
                return [
                    fallback if row is None else row
                    for row, fallback in zip(by_column, by_waveform, strict=True)
                ]
        return by_waveform

    def _keep_valid_rows(self, cell: object) -> list[int]:
        """Return the numbers in a cell of the column `electrodes` that are rows of the table."""
        numbers = np.ravel(np.asarray(cell)) if np.asarray(cell).dtype.kind in "fiu" else ()
        return [int(row) for row in numbers if 0 <= row < len(self.electrodes)]

    def _find_probe_rows(self, unit: int) -> list[int]:
        """Return the rows of all electrodes on the unit's probe; none if that is unknown."""
        listed = self.listed[unit]
        probe = self.probes[unit] or (self.electrodes.groups[listed[0]] if listed else "")
        if len(self.rows_of_probe) == 1:
            return next(iter(self.rows_of_probe.values()))
        # IBL's probe00 is the group NeuropixelsProbe00.
        matches = [
            rows
            for name, rows in self.rows_of_probe.items()
            if name.endswith(normalise_name(probe))
        ]
        return self.rows_of_probe.get(normalise_name(probe)) or (
            matches[0] if len(matches) == 1 else []
        )

    def _lists_sorted_channels(self, unit: int) -> bool:
        """Return whether the unit lists most of its probe, just as the probe's other units do."""
        listed = self.listed[unit]
        lists_majority = 2 * len(listed) > len(self._find_probe_rows(unit))
        return lists_majority and len(self.lists_of_probe[self.probes[unit]]) == 1

    def _find_by_waveform(self, unit: int) -> int | None:
        """Return the row of the electrode on which the unit's mean waveform is largest.

        The waveform's channels may be the unit's electrodes, its probe's or the whole file's. Their
        number tells which.
        """
        if (peak := self.peaks[unit]) is None:
            return None
        listed = self.listed[unit]
        if len(listed) == 1:
            return listed[0]
        for channels in (listed, self._find_probe_rows(unit), range(len(self.electrodes))):
            if len(channels) in (peak.n_channels, peak.n_filled):
                return channels[peak.channel]
        return None

    def _find_by_column(
        self, name: str, readings: Sequence[str], by_waveform: list[int | None]
    ) -> list[int | None]:
        """Return each unit's peak electrode according to the column `name`.

        `readings` are the ways in which that column may count electrodes. The one that fits the
        rest of the file best is taken, with a warning if another fits as well and would change a
        region.
        """
        path = f"{self.units.path}/{name}"
        if self.units.tree.read_type(path) == "DynamicTableRegion":
            readings = [conventions.ROW]
        elif "phy_annotations" in self.rows[0] and name == "peak_channel":
            readings = readings[:1]
        values = [_parse_whole_number(row[name]) for row in self.rows]
        candidates = [
            [self._look_up_row(unit, value, reading) for unit, value in enumerate(values)]
            for reading in readings
        ]
        if conventions.AMONG_SORTED in readings:
            # The waveform keeps a column for each channel that was removed before sorting.
            candidates = [
                [row if peak is None else peak for row, peak in zip(rows, by_waveform, strict=True)]
                for rows in candidates
            ]

        def count_agreements(rows: list[int | None]) -> tuple[int, ...]:
            """Count the units whose row exists, is their waveform's peak, and is one they list."""
            located = [(unit, row) for unit, row in enumerate(rows) if row is not None]
            return (
                len(located),
                sum(row == by_waveform[unit] for unit, row in located),
                sum(row in self.listed[unit] for unit, row in located),
            )

        best = max(candidates, key=count_agreements)
        rivals = [rows for rows in candidates if count_agreements(rows) == count_agreements(best)]
        if n_lost := best.count(None):
            message = (
                f"for {format_count(n_lost, 'unit')} this peak "
                "channel points at no electrode, so it "
                "gives no region. Correct the file, or give regions with --metadata."
            )
            add_note(self.block, "warning", path, message)
        regions = [
            [row is not None and self.electrodes.locations[row] for row in rows] for rows in rivals
        ]
        if n_doubtful := sum(
            len(set(unit_regions)) > 1 for unit_regions in zip(*regions, strict=True)
        ):
            message = (
                f"it is read as {readings[candidates.index(best)]}, but could count otherwise, "
                f"which would change the region of {format_count(n_doubtful, 'unit')}. "
                "--metadata sets regions."
            )
            add_note(self.block, "warning", path, message)
        return best

    def _look_up_row(self, unit: int, value: int | None, reading: str) -> int | None:
        """Return the row that a unit's peak channel means, if it is counted as `reading` says."""
        if value is None or reading == conventions.ID:
            return self.row_of_id.get(value)
        rows: Sequence[int] = range(len(self.electrodes))
        if reading in (conventions.ON_PROBE, conventions.AMONG_SORTED):
            rows = self._find_probe_rows(unit)
        if reading == conventions.AMONG_SORTED and self._lists_sorted_channels(unit):
            rows = self.listed[unit]
        position = value - (reading == conventions.ROW_FROM_1)
        return rows[position] if 0 <= position < len(rows) else None


def _parse_whole_number(cell: object) -> int | None:
    """Return the one whole number in a cell, or None if it holds anything else."""
    with suppress(TypeError, ValueError, OverflowError):
        (value,) = np.ravel(np.asarray(cell)).tolist()
        return int(float(value)) if float(value).is_integer() else None
    return None


def _find_bad_electrodes(table: StoredTable) -> list[bool]:
    """Return for each electrode whether any column marks it as bad or unusable."""
    names = dict.fromkeys(name for name in table.column_names if table.is_scalar(name))
    bad = np.zeros(table.n_rows, bool)
    for name, _ in find_role_columns(conventions.BAD, names):
        bad |= [
            normalise_name(str(cell)) in ("true", "1", "10", "yes")
            for cell in _read_column(table, name)
        ]
    for name, _ in find_role_columns(conventions.USABLE, names):
        bad |= [normalise_name(str(cell)) in _BAD_WORDS for cell in _read_column(table, name)]
    return list(bad.tolist())


def _read_group_location(tree: Tree, name: str) -> str:
    return parse_location(tree.text_attribute(f"{GROUPS_PATH}/{name}", "location")) if name else ""


def _read_column(table: StoredTable, name: str) -> list[Any]:
    """Return a column as a list, or empty texts if it is missing or damaged."""
    try:
        cells = table.cells(name)
    except InputError:
        return [""] * table.n_rows
    return list(cells.tolist() if isinstance(cells, np.ndarray) else cells)


def parse_location(location: object) -> str:
    """Return a location as text, or "" for the words that stand for none.

    >>> parse_location("brain_region: ALM; hemisphere: left"), parse_location("--")
    ('ALM', '')
    """
    text = "+".join(str(part).strip() for part in np.ravel(np.asarray(location)))
    # Some converters stored the repr of a bytes object.
    if text.startswith("b'") and text.endswith("'"):
        text = text[2:-1]
    if field := _REGION_FIELD.search(text):
        text = field[1].strip()
    return "" if normalise_name(text) in conventions.NO_REGION else text

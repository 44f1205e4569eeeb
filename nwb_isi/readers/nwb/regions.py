"""Finds where each unit and electrode is: its brain region, and its probe."""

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
from nwb_isi.readers.nwb.series import MOST_CHANNELS
from nwb_isi.readers.nwb.tree import Tree, base_name
from nwb_isi.readers.nwb.waveforms import Peak
from nwb_isi.recording import conventions
from nwb_isi.recording.conventions import columns_for, plain
from nwb_isi.text import counted

ELECTRODES = "/general/extracellular_ephys/electrodes"
GROUPS = "/general/extracellular_ephys"

# The Svoboda laboratory's files have `brain_region: ALM; hemisphere: left`, or the same as JSON.
_REGION_FIELD = re.compile(r"""brain_regions?["']?\s*:\s*["']?([^;"']*)""")
_BAD_WORDS = {"false", "0", "00", "bad", "dead", "noise", "noisy", "out"}


@dataclass(frozen=True, eq=False)
class Electrodes:
    """The rows of a table of electrodes. `groups` are names."""

    ids: list[Any]
    locations: list[str]
    groups: list[str]
    bad: list[bool]

    @classmethod
    def of(cls, table: StoredTable) -> "Electrodes":
        """Read the table. An electrode without a location has that of its group."""
        require_at_most(MOST_CHANNELS, table.n_rows, "electrodes", table.tree.source)
        names = [base_name(str(name)) for name in _column(table, "group_name")]
        if not all(names):
            names = [base_name(str(path)) for path in _column(table, "group")]
        of_group = cache(partial(_group_location, table.tree))
        stated = cache(stated_location)
        locations = [
            stated(str(own) if np.ndim(own) == 0 else tuple(own)) or of_group(group)
            for own, group in zip(_column(table, "location"), names, strict=True)
        ]
        return cls(_column(table, "id"), locations, names, _marked_bad(table))

    def __len__(self) -> int:
        return len(self.locations)


class Place(NamedTuple):
    """A unit's region and the electrode groups that it may be on; empty where unknown."""

    location: str
    groups: frozenset[str]


def unit_places(
    units: StoredTable,
    rows: Sequence[Mapping[str, Any]],
    peaks: Sequence[Peak | None],
    block: neo.Block,
) -> list[Place]:
    """Return each unit's own region, or else that of its peak channel, electrodes or group.

    Without a peak channel, a unit whose electrodes lie in several regions has all, joined by "+".
    """
    if not rows:
        return []
    finder = _PeakFinder(units, rows, peaks, block)
    electrodes, of_group = finder.electrodes, cache(partial(_group_location, units.tree))
    region_columns = [name for name, _ in columns_for(conventions.REGION, rows[0])]
    places = []
    for row, peak, listed, probe in zip(
        rows, finder.peak_rows(), finder.listed, finder.probes, strict=True
    ):
        near = listed if peak is None else [peak]
        location = next(filter(None, (stated_location(row[name]) for name in region_columns)), "")
        location = location or "+".join(sorted({electrodes.locations[one] for one in near} - {""}))
        groups = frozenset({probe} if probe else {electrodes.groups[one] for one in near}) - {""}
        places.append(Place(location or of_group(probe), groups))
    return places


class _PeakFinder:
    """Finds the row of the electrode on which each unit is largest."""

    def __init__(
        self,
        units: StoredTable,
        rows: Sequence[Mapping[str, Any]],
        peaks: Sequence[Peak | None],
        block: neo.Block,
    ) -> None:
        self.units, self.rows, self.peaks, self.block = units, rows, peaks, block
        tree = units.tree
        path = tree.text_attribute(f"{units.path}/electrodes", "table") or ELECTRODES
        self.electrodes = Electrodes([], [], [], [])
        if f"{path}/id" in tree:
            self.electrodes = Electrodes.of(StoredTable(tree, path))
        self.listed = [self._rows_in(row.get("electrodes", ())) for row in rows]
        names = [name for name, _ in columns_for(conventions.PROBE, rows[0])]
        self.probes = [next((str(row[one]) for one in names if str(row[one])), "") for row in rows]
        self.lists_of_probe: dict[str, set[tuple[int, ...]]] = {}
        for probe, listed in zip(self.probes, self.listed, strict=True):
            self.lists_of_probe.setdefault(probe, set()).add(tuple(listed))
        self.row_of_id = {one: row for row, one in enumerate(self.electrodes.ids)}
        self.rows_of_probe: dict[str, list[int]] = {}
        for row, group in enumerate(self.electrodes.groups):
            self.rows_of_probe.setdefault(plain(group), []).append(row)

    def peak_rows(self) -> list[int | None]:
        by_waveform = [self._by_waveform(unit) for unit in range(len(self.rows))]
        for name, convention in columns_for(conventions.PEAK, self.rows[0]):
            if any(self.electrodes.locations) or len(self.rows_of_probe) > 1:
                named = self._by_column(name, convention.reading, by_waveform)
                return [
                    own if row is None else row for row, own in zip(named, by_waveform, strict=True)
                ]
        return by_waveform

    def _rows_in(self, cell: Any) -> list[int]:
        numbers = np.ravel(cell) if np.asarray(cell).dtype.kind in "fiu" else ()
        return [int(row) for row in numbers if 0 <= row < len(self.electrodes)]

    def _on_probe(self, unit: int) -> list[int]:
        listed = self.listed[unit]
        probe = self.probes[unit] or (self.electrodes.groups[listed[0]] if listed else "")
        if len(self.rows_of_probe) == 1:
            return next(iter(self.rows_of_probe.values()))
        # IBL's probe00 is the group NeuropixelsProbe00.
        found = [rows for name, rows in self.rows_of_probe.items() if name.endswith(plain(probe))]
        return self.rows_of_probe.get(plain(probe)) or (found[0] if len(found) == 1 else [])

    def _lists_sorted_channels(self, unit: int) -> bool:
        """Return whether the unit lists most of its probe, just as the probe's other units do."""
        listed = self.listed[unit]
        is_most = 2 * len(listed) > len(self._on_probe(unit))
        return is_most and len(self.lists_of_probe[self.probes[unit]]) == 1

    def _by_waveform(self, unit: int) -> int | None:
        if (peak := self.peaks[unit]) is None:
            return None
        listed = self.listed[unit]
        if len(listed) == 1:
            return listed[0]
        for channels in (listed, self._on_probe(unit), range(len(self.electrodes))):
            if len(channels) in (peak.n_channels, peak.n_filled):
                return channels[peak.channel]
        return None

    def _by_column(
        self, name: str, readings: Sequence[str], by_waveform: list[int | None]
    ) -> list[int | None]:
        path = f"{self.units.path}/{name}"
        if self.units.tree.type_of(path) == "DynamicTableRegion":
            readings = [conventions.ROW]
        elif "phy_annotations" in self.rows[0] and name == "peak_channel":
            readings = readings[:1]
        values = [_whole_number(row[name]) for row in self.rows]
        candidates = [
            [self._row(unit, value, reading) for unit, value in enumerate(values)]
            for reading in readings
        ]
        if conventions.AMONG_SORTED in readings:
            # The waveform keeps a column for each channel that was removed before sorting.
            candidates = [
                [row if peak is None else peak for row, peak in zip(rows, by_waveform, strict=True)]
                for rows in candidates
            ]

        def support(rows: list[int | None]) -> tuple[int, ...]:
            found = [(unit, row) for unit, row in enumerate(rows) if row is not None]
            return (
                len(found),
                sum(row == by_waveform[unit] for unit, row in found),
                sum(row in self.listed[unit] for unit, row in found),
            )

        best = max(candidates, key=support)
        rivals = [rows for rows in candidates if support(rows) == support(best)]
        if n_lost := best.count(None):
            message = (
                f"for {counted(n_lost, 'unit')} this peak channel points at no electrode, so it "
                "gives no region. Correct the file, or give regions with --metadata."
            )
            add_note(self.block, "warning", path, message)
        regions = [
            [row is not None and self.electrodes.locations[row] for row in rows] for rows in rivals
        ]
        if n_doubtful := sum(len(set(own)) > 1 for own in zip(*regions, strict=True)):
            message = (
                f"it is read as {readings[candidates.index(best)]}, but could count otherwise, "
                f"which would change the region of {counted(n_doubtful, 'unit')}. "
                "--metadata sets regions."
            )
            add_note(self.block, "warning", path, message)
        return best

    def _row(self, unit: int, value: int | None, reading: str) -> int | None:
        if value is None or reading == conventions.ID:
            return self.row_of_id.get(value)
        rows: Sequence[int] = range(len(self.electrodes))
        if reading in (conventions.ON_PROBE, conventions.AMONG_SORTED):
            rows = self._on_probe(unit)
        if reading == conventions.AMONG_SORTED and self._lists_sorted_channels(unit):
            rows = self.listed[unit]
        position = value - (reading == conventions.ROW_FROM_1)
        return rows[position] if 0 <= position < len(rows) else None


def _whole_number(cell: Any) -> int | None:
    with suppress(TypeError, ValueError, OverflowError):
        (value,) = np.ravel(cell).tolist()
        return int(float(value)) if float(value).is_integer() else None
    return None


def _marked_bad(table: StoredTable) -> list[bool]:
    names = dict.fromkeys(name for name in table.column_names if table.is_scalar(name))
    bad = np.zeros(table.n_rows, bool)
    for name, _ in columns_for(conventions.BAD, names):
        bad |= [plain(str(cell)) in ("true", "1", "10", "yes") for cell in _column(table, name)]
    for name, _ in columns_for(conventions.USABLE, names):
        bad |= [plain(str(cell)) in _BAD_WORDS for cell in _column(table, name)]
    return list(bad.tolist())


def _group_location(tree: Tree, name: str) -> str:
    return stated_location(tree.text_attribute(f"{GROUPS}/{name}", "location")) if name else ""


def _column(table: StoredTable, name: str) -> list[Any]:
    try:
        cells = table.cells(name)
    except InputError:
        return [""] * table.n_rows
    return list(cells.tolist() if isinstance(cells, np.ndarray) else cells)


def stated_location(location: Any) -> str:
    """Return a location as text, or "" for the words that stand for none.

    >>> stated_location("brain_region: ALM; hemisphere: left"), stated_location("--")
    ('ALM', '')
    """
    text = "+".join(str(part).strip() for part in np.ravel(location))
    # Some converters stored the repr of a bytes object.
    if text.startswith("b'") and text.endswith("'"):
        text = text[2:-1]
    if field := _REGION_FIELD.search(text):
        text = field[1].strip()
    return "" if plain(text) in conventions.NO_REGION else text

"""What the readers of spike sorters' files have in common.

These formats count time in ticks of a clock, number their clusters, and keep small text files
beside the spikes. The Klusters, Phy, MClust and CRCNS readers, among others, build on this.
"""

import codecs
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import neo
import numpy as np

from nwb_isi.arrays import IntArray
from nwb_isi.declare.notes import Note, add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import MAX_UNITS, require_at_most, require_small_text
from nwb_isi.readers.paths import explain_read_errors, require_readable
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.spike_block import UnitData, build_spike_block
from nwb_isi.text import format_count


def choose_clock_rate(
    from_file: float | None, settings: ReadSettings, notes: list[Note]
) -> float | None:
    """Return the ticks per second: the user's if given, or else the file's, or else None.

    If the two differ, a warning is added to `notes`.
    """
    given = settings.ticks_per_second() if settings.time_unit else settings.sampling_rate
    if given and from_file and given != from_file:
        message = f"the files state {from_file:.10g} Hz, and {given:.10g} Hz is used, as you asked."
        if (note := Note("warning", "sampling rate", message)) not in notes:
            notes.append(note)
    return given or from_file


def parse_rate(value: object) -> float | None:
    """Return a number or its text as a sampling rate, or None if no clock runs at it."""
    try:
        rate = float(str(value))
    except ValueError:
        return None
    return rate if 1 <= rate <= 1e9 else None


def count_backward_steps(ticks: np.ndarray) -> int:
    """Return how many times are earlier than the one before."""
    return int(np.count_nonzero(ticks[1:] < ticks[:-1]))


def require_mostly_rising(ticks: np.ndarray, path: Path) -> None:
    """Refuse numbers that can't be spike times. A few out of order are left to the analyses."""
    backward = count_backward_steps(ticks)
    if backward > max(1, len(ticks) // 4):
        raise InputError(
            f"{path}: {backward:,} of its {len(ticks):,} times are earlier than the one before, so "
            "it is garbled or not of the format that its name says. Copy or export it again."
        )


def group_by_cluster(clusters: np.ndarray, source: Path) -> dict[int, IntArray]:
    """Return the indices of each cluster's spikes, by rising cluster number.

    >>> group_by_cluster(np.array([7, 2, 7]), Path())
    {2: array([1]), 7: array([0, 2])}
    """
    if not len(clusters):
        return {}
    order = np.argsort(clusters, kind="stable")
    ordered = clusters.take(order)
    starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    require_at_most(MAX_UNITS, len(starts) + 1, "units", str(source))
    return {int(clusters[rows[0]]): rows for rows in np.split(order, starts)}


def group_assigned_spikes(
    clusters: np.ndarray, source: Path, notes: list[Note]
) -> dict[int, IntArray]:
    """Return `group_by_cluster` without the negative numbers, whose spikes a note counts."""
    groups = group_by_cluster(clusters, source)
    if n_unassigned := sum(len(rows) for cluster, rows in groups.items() if cluster < 0):
        message = f"{format_count(n_unassigned, 'spike')}, with a negative cluster number."
        notes.append(Note("left out", "unassigned spikes", message))
    return {cluster: rows for cluster, rows in groups.items() if cluster >= 0}


def read_bytes(path: Path) -> bytes:
    """Return a file's contents, or raise an `InputError` that says why it can't be read."""
    require_readable(path)
    with explain_read_errors(path):
        return path.read_bytes()


def open_text(path: Path) -> TextIO:
    """Open text in the encoding that its byte-order mark names, or else as UTF-8."""
    if not path.is_file():
        require_readable(path)
    with explain_read_errors(path):
        require_small_text(path)
        with path.open("rb") as file:
            start = file.read(2)
        is_wide = start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        return path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace")


def build_sorter_block(
    units: Sequence[UnitData], notes: Sequence[Note], *, shared_clock: bool = True
) -> neo.Block:
    """Return a block of one segment with the units, and with the reader's notes attached."""
    block = build_spike_block(units, shared_clock=shared_clock)
    for note in notes:
        add_note(block, *note)
    return block

"""Annotates units and signals with the times at which they were observed, or are invalid.

NWB has one table `invalid_times` for the whole file, but a row's tags and references may confine it
to one probe, one series or the stimulus. Each unit and signal gets only the rows that concern it,
and the analyses later cut those times out.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import MAX_MAGNITUDE, FloatArray
from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.lazy import LazyAnalogSignal, LazySpikeTrain
from nwb_isi.readers.limits import MAX_INTERVALS, require_at_most
from nwb_isi.readers.nwb.contents import Entry
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.epochs import read_tags
from nwb_isi.readers.nwb.regions import GROUPS_PATH
from nwb_isi.readers.nwb.tree import Tree, base_name
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import normalise_name
from nwb_isi.recording.epoch_bounds import merge
from nwb_isi.recording.keys import INVALID_BY_CHANNEL
from nwb_isi.text import format_count, shorten_list

SERIES_INVALID_TIMES = "invalid_times_of_series"
"""The table in which a new file keeps the invalid times of single series."""

_INVALID_TIMES = "/intervals/invalid_times"
# A row with one of these in a tag concerns the recording, even if it names the stimulus too.
_WHOLE_RECORDING_WORDS = ("artifact", "artefact", "noise", "allprobes")


def add_obs_intervals(
    rows: list[dict[str, object]], table: StoredTable, ticks: float, block: neo.Block
) -> None:
    """Annotate the units with their `obs_intervals`, where the table has that column.

    `rows` holds each unit's annotations, and `ticks` is the number of stored time units in a
    second.
    """
    tree = table.tree
    if "obs_intervals" in table:
        n_empty = 0
        for row, cell in zip(rows, table.cells("obs_intervals"), strict=True):
            where = f"{tree.source}: obs_intervals of unit {row['id']}"
            intervals = check_intervals(np.asarray(cell), ticks, where)
            if len(intervals):
                row["obs_intervals"] = intervals
            n_empty += not len(intervals)
        if n_empty:
            message = f"{n_empty:,} units have none, and are taken as observed throughout."
            add_note(block, "warning", "obs_intervals", message)


def check_intervals(edges: np.ndarray, ticks: float, where: str) -> pq.Quantity:
    """Return start and stop times in seconds as n × 2, without any rows of NaN padding.

    The stored times are divided by `ticks`. Malformed intervals are refused, in a message that
    starts with `where`.
    """
    if edges.dtype.kind in "fiu" and (
        edges.shape[1:] == (2,) or (edges.ndim == 1 and edges.size % 2 == 0)
    ):
        pairs = edges.astype(np.float64).reshape(-1, 2) / ticks
        pairs = pairs[~np.isnan(pairs).all(axis=1)]
        if (np.abs(pairs) < MAX_MAGNITUDE).all() and (pairs[:, 0] <= pairs[:, 1]).all():
            return pq.Quantity(pairs, pq.s)
    raise InputError(
        f"{where} has an interval that lacks a start or an end, or ends before it starts. "
        "Correct it in the file: without it, the observed time is unknown."
    )


class _Scope(NamedTuple):
    """The series, electrode groups or stimulus to which a row of `invalid_times` is confined.

    With all three empty, the row concerns everything.
    """

    series: frozenset[str] = frozenset()
    groups: frozenset[str] = frozenset()
    is_of_stimulus: bool = False

    def __str__(self) -> str:
        names = [*sorted(map(base_name, self.series)), *sorted(self.groups)]
        if self.is_of_stimulus:
            names.append("the stimulus")
        return ", ".join(shorten_list(names, 6))

    def applies_to(self, groups: frozenset[str], path: str = "") -> bool:
        """Return whether the row concerns a unit or a channel on these electrode groups.

        `path` is that of a channel's series. A unit whose group is unknown may be on any of them,
        so it is concerned too.
        """
        if not any(self) or path in self.series:
            return True
        return bool(self.groups & groups or (self.groups and not groups and not path))


def add_invalid_times(
    tree: Tree,
    units: Sequence[tuple[LazySpikeTrain, frozenset[str]]],
    signals: Sequence[LazyAnalogSignal],
    entries: Sequence[Entry],
    block: neo.Block,
) -> None:
    """Annotate units and signals with their invalid times, and note what will be cut.

    `units` pairs each spike train with the names of the electrode groups that it may be on.
    """
    if (units or signals) and _INVALID_TIMES in tree:
        edges = _read_edges(tree, _INVALID_TIMES)
        where = f"{tree.source}: invalid_times"
        check_intervals(edges, 1.0, where)
        scopes = _read_scopes(StoredTable(tree, _INVALID_TIMES), entries)
        rows: dict[_Scope, list[int]] = {}
        for row in np.flatnonzero(~np.isnan(edges).all(axis=1)).tolist():
            rows.setdefault(scopes[row], []).append(row)
        for scope, row_indices in rows.items():
            _apply_scope(scope, edges[row_indices], units, signals, block)
    if signals and (path := f"/intervals/{SERIES_INVALID_TIMES}") in tree:
        edges, names = _read_edges(tree, path), StoredTable(tree, path).cells("series").astype(str)
        for signal in signals:
            signal_edges = check_intervals(
                edges[names == signal.name], 1.0, f"{tree.source}: {SERIES_INVALID_TIMES}"
            )
            if len(signal_edges):
                _append_intervals(signal.annotations, "invalid_times", signal_edges.magnitude)


def _apply_scope(
    scope: _Scope,
    edges: FloatArray,
    units: Sequence[tuple[LazySpikeTrain, frozenset[str]]],
    signals: Sequence[LazyAnalogSignal],
    block: neo.Block,
) -> None:
    """Add intervals to the units and signals within their scope, and note how many those are."""
    affected = [(train, groups) for train, groups in units if scope.applies_to(groups)]
    for train, _ in affected:
        _append_intervals(train.annotations, "invalid_times", edges)
    n_signals = sum(_apply_to_signal(scope, edges, signal) for signal in signals)
    length = np.diff(merge(edges, touching=True)).sum()
    message = f"{length:,.4g} s in {format_count(len(edges), 'row')}"
    if any(scope):
        message += f", confined to {scope}"
    cut = [
        format_count(count, noun)
        for count, noun in ((len(affected), "unit"), (n_signals, "signal"))
        if count
    ]
    outcome = f"cut from {' and '.join(cut)}" if cut else "nothing that is analysed is cut"
    add_note(block, "note", "invalid_times", f"{message}: {outcome}.")
    if any(scope) and (n_unknown := sum(not groups for _, groups in affected)):
        message = (
            f"the file doesn't say which probe {format_count(n_unknown, 'unit')} came from, "
            "so the rows "
            f"that concern {scope} are cut from them too."
        )
        add_note(block, "warning", "invalid_times", message)


def _apply_to_signal(scope: _Scope, edges: FloatArray, signal: LazyAnalogSignal) -> bool:
    """Add intervals to a signal, or to its channels in scope. Return whether any was in scope."""
    path = signal.annotations[keys.NWB_PATH]
    groups = signal.array_annotations.get("electrode_groups", [""] * signal.shape[1])
    hits = [scope.applies_to(frozenset([str(group)]), path) for group in groups]
    if all(hits) or (
        scope.is_of_stimulus and signal.annotations.get(keys.SIGNAL_KIND) == "stimulus"
    ):
        _append_intervals(signal.annotations, "invalid_times", edges)
        return True
    for name in signal.array_annotations[keys.CHANNEL_NAMES][hits].tolist():
        _append_intervals(signal.annotations.setdefault(INVALID_BY_CHANNEL, {}), name, edges)
    return any(hits)


def _append_intervals(annotations: dict[str, object], name: str, edges: FloatArray) -> None:
    """Append intervals, in seconds, to the annotation of that name."""
    annotations[name] = np.vstack([np.asarray(annotations.get(name, edges[:0])), edges]) * pq.s


def _read_scopes(table: StoredTable, entries: Sequence[Entry]) -> list[_Scope]:
    """Return the scope of each row of `invalid_times`, from its references and its tags."""
    groups = _map_group_names(table.tree)
    references = [np.empty(0)] * table.n_rows
    # A row whose references can't be read concerns everything, which loses time but misleads less.
    with suppress(InputError):
        references = table.cells("timeseries") if "timeseries" in table else references
    stored_at = {table.tree.link(entry.path) or entry.path: entry.path for entry in entries}
    scopes = []
    for paths, tags in zip(references, read_tags(table), strict=True):
        series = frozenset(stored_at.get(path, path) for path in _find_series(paths, tags, entries))
        scopes.append(_Scope(series, *_interpret_tags(tags, groups)))
    return scopes


def _find_series(references: np.ndarray, tags: list[str], entries: Sequence[Entry]) -> set[str]:
    """Return the paths of the series that a row refers to, or names in a tag."""
    paths = {path for path in np.ravel(references).tolist() if isinstance(path, str) and path}
    return paths | {
        entry.path for entry in entries if "data" in entry.members and entry.name in tags
    }


def _interpret_tags(tags: list[str], groups: dict[str, set[str]]) -> tuple[frozenset[str], bool]:
    """Return the electrode groups that a row's tags name, and whether they name the stimulus."""
    words = {normalise_name(tag) for tag in tags} - {""}
    probes = {group for word in words for group in groups.get(word, ())}
    # The Allen Institute tags a row with its type, the probe's id and its name.
    if "ecephysprobe" in words and not probes and "allprobes" not in words:
        probes = {tags[-1]}
    is_general = any(part in word for word in words for part in _WHOLE_RECORDING_WORDS)
    return frozenset(probes), not is_general and not words.isdisjoint({"stimulus", "stimuli"})


def _map_group_names(tree: Tree) -> dict[str, set[str]]:
    """Map each name of an electrode group, or of its device, to the groups that it stands for."""
    groups: dict[str, set[str]] = {}
    for name in set(tree.children(GROUPS_PATH)) - {"electrodes"}:
        for word in (name, base_name(tree.link(f"{GROUPS_PATH}/{name}/device"))):
            groups.setdefault(normalise_name(word), set()).add(name)
    return groups


def _read_edges(tree: Tree, path: str) -> FloatArray:
    """Return the start and stop times of a table of intervals, as n × 2."""
    for name in ("start_time", "stop_time"):
        size = math.prod(tree.shape(f"{path}/{name}") or ())
        require_at_most(MAX_INTERVALS, size, f"intervals in {base_name(path)}", tree.source)
    table = StoredTable(tree, path)
    return np.column_stack([table.numbers("start_time"), table.numbers("stop_time")])

"""Reads the Units table of an NWB file as lazy spike trains.

Each train is annotated with its row's small columns, its mean waveform (see `waveforms`) and its
brain region (see `regions`).
"""

import math
from collections.abc import Iterable
from functools import cache, partial

import neo
import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.lazy import LazySpikeTrain
from nwb_isi.readers.limits import (
    MAX_INTERVALS,
    MAX_SPIKES,
    MAX_UNITS,
    require_at_most,
    require_within_limits,
)
from nwb_isi.readers.nwb.contents import leave_out_if_damaged, note_broken_links
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.invalid_times import add_obs_intervals
from nwb_isi.readers.nwb.regions import GROUPS_PATH, locate_units
from nwb_isi.readers.nwb.tree import Tree, base_name
from nwb_isi.readers.nwb.waveforms import (
    Peak,
    WaveformReader,
    make_waveform_readers,
    read_mean_waveforms,
)
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import parse_rate
from nwb_isi.readers.spike_block import SpikeSpan
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import (
    USUAL_RATE,
    WAVEFORM_RATE,
    add_ibl_scores,
    find_role_columns,
)
from nwb_isi.recording.keys import EXCLUSION, OBSERVED_FROM, TRIAL_CLOCKS
from nwb_isi.text import make_unique
from nwb_isi.version import NAMESPACE

_MAX_MEAN_WAVEFORM_VALUES = 10_000_000

# A column with more values per unit than this is data, such as an amplitude for each spike.
_MAX_ANNOTATION_SIZE = 256
_NOT_ANNOTATIONS = {"spike_times", "obs_intervals", "waveforms", "waveform_mean", "waveform_sd"}

_SCAN_LENGTH = 1 << 21  # spikes that are read at a time, to find the first and the last
_MIN_WAVEFORM_RATE = 5_000.0  # Hz; a lower figure is in kHz, or of another signal


# A column with no more values than this in all is kept, however few units there are.
_MAX_SMALL_COLUMN = 1 << 20


def choose_table(tree: Tree, wanted: str | None, block: neo.Block) -> str | None:
    """Return the path of the Units table to read, or None where none has spike times.

    `wanted` is the path or the name that the user gave with `--units-table`.
    """
    usable = _find_usable_tables(tree, block)
    listed = ", ".join(usable) or "none"
    if wanted is not None:
        matches = [path for path in usable if path == "/" + wanted.strip("/")] or [
            path for path in usable if base_name(path) == wanted
        ]
        if len(matches) != 1:
            raise InputError(
                f"{tree.source}: --units-table {wanted} doesn't name one Units table with spike "
                f"times. Give the path of one of these: {listed}."
            )
        return matches[0]
    if len(usable) > 1 and usable[0] != "/units":
        raise InputError(
            f"{tree.source}: it has several Units tables ({listed}). Choose with --units-table."
        )
    for unread in usable[1:]:
        add_note(block, "warning", unread, "only /units is read. Choose with --units-table.")
    return usable[0] if usable else None


def _find_usable_tables(tree: Tree, block: neo.Block) -> list[str]:
    """Return the paths of the tables with spike times, /units first, and note those without."""
    paths = ["/units", *tree.walk_groups("/processing", 2), *tree.walk_groups("/analysis", 1)]
    usable = []
    for path in paths:
        if path not in tree or tree.text_attribute(path, "namespace") == NAMESPACE:
            continue
        if path == "/units" or tree.read_type(path) == "Units":
            note_broken_links(tree, path, block)
        if tree.shape(f"{path}/spike_times") is not None and f"{path}/id" in tree:
            usable.append(path)
        elif tree.read_type(path) == "Units":
            reason = "this Units table has no spike times. Add them from the spike sorter's output."
            add_note(block, "left out", path, reason)
    return usable


def require_table_within_limits(table: StoredTable) -> None:
    """Refuse a table if a column that the analyses can't do without is too large.

    A chunked dataset stores only what was written, so a tiny file can claim any size.
    """
    tree = table.tree
    require_at_most(MAX_UNITS, max(table.n_rows, table.n_values("id")), "units", tree.source)
    require_at_most(MAX_SPIKES, table.n_values("spike_times"), "spikes", tree.source)
    n_observed = table.n_values("obs_intervals") // 2
    require_at_most(MAX_INTERVALS, n_observed, "intervals in obs_intervals", tree.source)
    for name in ("spike_times", "obs_intervals"):
        require_short_index(table, name)


def require_short_index(table: StoredTable, name: str) -> None:
    """Refuse a ragged column whose index has more entries than there can be units."""
    if table.is_ragged(name):
        index = f"{name}_index"
        require_at_most(MAX_UNITS, table.n_values(index), f"rows in {index}", table.tree.source)


def require_small_mean_waveforms(table: StoredTable) -> None:
    """Refuse a column of mean waveforms if a single unit's would be too large to hold."""
    for name in ("waveform_mean", "electrodes"):
        require_short_index(table, name)
    shape = table.tree.shape(f"{table.path}/waveform_mean") or ()
    largest = int(np.diff(table.bounds("waveform_mean")).max(initial=0)) * math.prod(shape[1:])
    what = "values in one mean waveform"
    require_at_most(_MAX_MEAN_WAVEFORM_VALUES, largest, what, table.tree.source)


def read_unit_annotations(table: StoredTable, block: neo.Block) -> list[dict[str, object]]:
    """Return each unit's id and small columns, as values that Neo accepts."""
    columns: dict[str, list[object]] = {}
    for name in table.column_names:
        path = f"{table.path}/{name}"
        if name in _NOT_ANNOTATIONS or table.tree.dtype(path).kind not in "biufOSU":
            continue
        if table.n_values(name) > max(_MAX_SMALL_COLUMN, _MAX_ANNOTATION_SIZE * table.n_rows):
            add_note(block, "note", path, "this column is too large to be an annotation.")
            continue
        try:
            require_short_index(table, name)
            columns[name] = [_to_python(cell) for cell in table.cells(name)]
        except InputError:
            add_note(block, "note", path, "this column doesn't have one cell for each unit.")
    # These annotations say which spikes count, and columns of their names need not mean that.
    for name in columns.keys() & {"n_nan", "invalid_times", EXCLUSION, OBSERVED_FROM, TRIAL_CLOCKS}:
        columns[f"source_{name}"] = columns.pop(name)
    if "electrode_group" in columns:
        columns["electrode_group"] = [base_name(str(path)) for path in columns["electrode_group"]]
    if table.n_values("id") != table.n_rows or table.tree.dtype(f"{table.path}/id").kind == "V":
        raise InputError(
            f"{table.tree.source}: {table.path}/id doesn't hold one id for each unit. "
            "Export the file again from its source."
        )
    columns["id"] = table.tree.read(f"{table.path}/id").ravel().tolist()
    resolution = table.tree.number_attribute(f"{table.path}/spike_times", "resolution")
    if resolution > 0:
        columns["resolution"] = [resolution] * table.n_rows
    return [{name: cells[row] for name, cells in columns.items()} for row in range(table.n_rows)]


def _to_python(cell: object) -> object:
    """Convert NumPy's scalars and arrays of objects to Python's, which Neo takes as annotations."""
    if isinstance(cell, np.ndarray):
        return cell.tolist() if cell.dtype == object else cell
    return cell.item() if isinstance(cell, np.generic) else cell


def read_units(
    tree: Tree, settings: ReadSettings, block: neo.Block
) -> list[tuple[LazySpikeTrain, frozenset[str]]]:
    """Return a lazy spike train for each unit, with the electrode groups that it may be on.

    The path of the table that was read is stored in the block's annotations.
    """
    path = choose_table(tree, settings.units_table, block)
    if path is None:
        return []
    block.annotations[keys.UNITS_TABLE] = path
    table = StoredTable(tree, path)
    require_table_within_limits(table)
    bounds = _read_spike_bounds(table)
    require_within_limits(np.diff(bounds).tolist(), tree.source)
    ticks = settings.ticks_per_second()
    read_times = partial(_read_times, tree, f"{path}/spike_times", ticks)
    span = SpikeSpan.from_times(
        read_times(start, start + _SCAN_LENGTH) for start in range(0, bounds[-1], _SCAN_LENGTH)
    )
    if settings.time_unit is None:
        span.warn_unless_seconds(block)

    rows = read_unit_annotations(table, block)
    add_ibl_scores(rows)
    add_obs_intervals(rows, table, ticks, block)
    read_waveforms, peaks = _add_waveforms(rows, table, np.diff(bounds), block)
    sites = locate_units(table, rows, peaks, block)
    rate_of_probe = cache(partial(_read_probe_rate, tree))
    for annotations, site in zip(rows, sites, strict=True):
        annotations[keys.LOCATION] = site.location
        if keys.WAVEFORM_UNIT in annotations and keys.WAVEFORM_RATE not in annotations:
            annotations |= _find_waveform_rate(annotations, map(rate_of_probe, site.groups))
    if getattr(settings, "waveform_rate", None) is None:
        _assume_usual_rate(rows, block)
    trains = []
    for row, (name, annotations) in enumerate(zip(_name_units(rows), rows, strict=True)):
        edges = np.asarray(annotations.get(keys.OBS_INTERVALS, ()))
        trains.append(
            LazySpikeTrain(
                partial(read_times, bounds[row], bounds[row + 1]),
                n_spikes=int(bounds[row + 1] - bounds[row]),
                t_start=edges.min(initial=span.first),
                t_stop=edges.max(initial=span.last),
                name=name,
                file_origin=tree.source,
                annotations=annotations,
                read_waveforms=read_waveforms[row],
            )
        )
    return [(train, site.groups) for train, site in zip(trains, sites, strict=True)]


def _find_waveform_rate(
    annotations: dict[str, object], probe_rates: Iterable[float]
) -> dict[str, float]:
    """Return the annotation of the waveforms' rate, from the unit's columns or else its probes."""
    column_rates = [annotations[name] for name, _ in find_role_columns(WAVEFORM_RATE, annotations)]
    rates = [
        rate
        for rate in map(parse_rate, (*column_rates, *probe_rates))
        if rate and rate >= _MIN_WAVEFORM_RATE
    ]
    return {"waveform_rate": rates[0]} if rates else {}


def _assume_usual_rate(rows: list[dict[str, object]], block: neo.Block) -> None:
    """Give waveforms without a rate the usual one of the software that wrote the table.

    That software is recognised by the names of the table's columns.
    """
    lacking = [row for row in rows if "waveform_unit" in row and "waveform_rate" not in row]
    if lacking and (known := next(find_role_columns(USUAL_RATE, lacking[0]), None)):
        _, convention = known
        for row in lacking:
            row["waveform_rate"] = convention.reading
        message = (
            f"the file gives no sampling rate. They are taken at {convention.reading:,.0f} Hz, "
            f"as in {convention.used_by} files, whose columns it has. "
            "--waveform-rate sets another."
        )
        add_note(block, "note", "waveforms", message)


def _read_probe_rate(tree: Tree, group: str) -> float:
    """Return the sampling rate of an electrode group or else its device, in hertz, or NaN."""
    device = tree.number_attribute(f"{GROUPS_PATH}/{group}/device", "sampling_rate")
    return tree.number_attribute(f"{GROUPS_PATH}/{group}", "sampling_rate", device)


def _read_spike_bounds(table: StoredTable) -> np.ndarray:
    """Return the positions that cut the column `spike_times` into its units."""
    path = f"{table.path}/spike_times"
    shape = table.tree.shape(path) or ()
    if table.tree.dtype(path).kind not in "fiu" or shape[1:] not in ((), (1,)):
        raise InputError(
            f"{table.tree.source}: {path} is not one column of numbers. "
            "Export the file again from its source."
        )
    return table.bounds("spike_times")


def _read_times(tree: Tree, path: str, ticks: float, start: int, stop: int) -> FloatArray:
    """Return the spike times from position `start` up to `stop`, in seconds."""
    times = tree.read(path, slice(start, stop)).ravel().astype(np.float64, copy=False)
    return times if ticks == 1 else times / ticks


def _name_units(rows: list[dict[str, object]]) -> list[str]:
    """Return a distinct name for each unit: its `unit_name`, or else its id."""
    return make_unique([str(row.get("unit_name", "")) or str(row["id"]) for row in rows])


def _add_waveforms(
    rows: list[dict[str, object]], table: StoredTable, n_spikes: np.ndarray, block: neo.Block
) -> tuple[list[WaveformReader | None], list[Peak | None]]:
    """Annotate each unit with its mean waveform, and the waveforms' unit and rate.

    Return two lists with an item for each unit: the function that reads its single spikes'
    waveforms, and the peak of its mean waveform.
    """
    tree = table.tree
    readers: list[WaveformReader | None] = [None] * table.n_rows
    peaks: list[Peak | None] = [None] * table.n_rows
    attributes: dict[str, object] = {}
    # The mean comes last, so that its unit and rate prevail.
    for name in filter(table.__contains__, ("waveforms", "waveform_mean")):
        path = f"{table.path}/{name}"
        with leave_out_if_damaged(tree, path, block):
            if name == "waveforms":
                is_doubly_indexed = "waveforms_index_index" in table
                require_short_index(table, "waveforms_index" if is_doubly_indexed else name)
                n_electrodes = [np.asarray(row.get(keys.ELECTRODES, ())).size for row in rows]
                readers = make_waveform_readers(table, n_spikes, n_electrodes)
            else:
                require_small_mean_waveforms(table)
                for unit, (mean, peak) in enumerate(read_mean_waveforms(table, block)):
                    rows[unit].update(mean)
                    peaks[unit] = peak
            attributes["waveform_unit"] = tree.text_attribute(path, "unit") or "volts"
            if 0 < (rate := tree.number_attribute(path, "sampling_rate")) < np.inf:
                attributes["waveform_rate"] = rate
    for row in rows:
        row.update(attributes | row)
    return readers, peaks

"""Read sorted spikes in the IBL's ALF layout: `spikes.times.npy` and `spikes.clusters.npy`.

`registry` calls this for the format "alf". A folder can hold several sortings, such as one for each
probe, which a label in the files' names tells apart.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import neo
import numpy as np

from nwb_isi.declare.notes import Note, add_note
from nwb_isi.errors import InputError, NothingToAnalyseError
from nwb_isi.readers.names import make_natural_sort_key
from nwb_isi.readers.paths import list_files
from nwb_isi.readers.phy.files import read_array, read_sample_rate, read_vector
from nwb_isi.readers.phy.labels import read_labels
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import choose_clock_rate, group_assigned_spikes, parse_rate
from nwb_isi.readers.spike_block import UnitData, build_spike_block
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import PHY_ANNOTATIONS

# A namespace may come first, as in _ibl_spikes.times.npy. A label, as in spikes.times.probe00.npy,
# and a data set's id may come last.
_NAME = re.compile(
    r"(?P<namespace>_[a-z0-9]+_)?(?P<attribute>(?:spikes|clusters)\.\w+)"
    r"(?:\.(?P<label>.+?))??(?:\.[0-9a-f-]{36})?\.(?:npy|csv|pqt)",
    re.IGNORECASE,
)
_ANNOTATIONS = {"channels": "channel", "peakchannel": "channel", "depths": "depth", "amps": "amp"}


@dataclass
class Sorting:
    """The files that have one label, by object and attribute, such as "spikes.times"."""

    label: str
    files: dict[str, Path] = field(default_factory=dict)
    other_versions: list[Path] = field(default_factory=list)


def find_alf_sortings(folder: dict[str, Path]) -> list[Sorting]:
    """Return a sorting for each label that has spike times."""
    matches = [(match, path) for path in folder.values() if (match := _NAME.fullmatch(path.name))]
    sortings: dict[str, Sorting] = {}
    # A file with a namespace is a laboratory's own version of the one without.
    for match, path in sorted(matches, key=lambda pair: bool(pair[0]["namespace"])):
        label, attribute = match["label"] or "", match["attribute"].lower()
        if path.suffix.lower() == ".npy" or attribute == "clusters.metrics":
            sorting = sortings.setdefault(label.lower(), Sorting(label))
            if sorting.files.setdefault(attribute, path) != path:
                sorting.other_versions.append(path)
    ordered = [sortings[label] for label in sorted(sortings, key=make_natural_sort_key)]
    return [sorting for sorting in ordered if "spikes.times" in sorting.files]


def is_alf(path: Path) -> bool:
    """Return whether this is a file of an ALF sorting, or an ALF folder that isn't also Phy's."""
    try:
        if not path.is_dir():
            return bool(_NAME.fullmatch(path.name) and find_alf_sortings(_list_folder(path)))
        return (
            bool(find_alf_sortings(folder := _list_folder(path)))
            and "spike_times.npy" not in folder
        )
    except (OSError, InputError):
        return False


def read_alf(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return a unit for each cluster. ALF's times are seconds on the session's clock."""
    folder = _list_folder(path)
    if not (sortings := find_alf_sortings(folder)):
        raise InputError(f"{path}: spikes.times.npy is missing. Copy the probe's whole folder.")
    notes: list[Note] = []
    if len(sortings) > 1:
        folder = _drop_phy_tables(folder, notes)
        sortings = _choose_sortings(sortings, path, notes)
    rate = choose_clock_rate(None, settings, notes) if settings.time_unit else None
    units = []
    for sorting in sortings:
        for unit in _read_units(sorting, folder, rate or 1.0, notes):
            if len(sortings) > 1 and sorting.label:
                # Each sorting numbers its clusters from 0.
                unit.name = f"{sorting.label}_{unit.name}"
                unit.annotations["probe"] = sorting.label
            if len(sortings) == 1:
                unit.annotations[keys.ID] = unit.annotations[keys.CLUSTER]
            units.append(unit)
    if not units:
        raise NothingToAnalyseError(f"{path}: it holds no spikes. Check the sorting.")
    block = build_spike_block(units, check_time_unit=not rate)
    for note in notes:
        add_note(block, *note)
    return block


def _list_folder(path: Path) -> dict[str, Path]:
    """Return the files of a folder, or those beside a file, by their names in lower case."""
    return {file.name.lower(): file for file in list_files(path if path.is_dir() else path.parent)}


def _drop_phy_tables(folder: dict[str, Path], notes: list[Note]) -> dict[str, Path]:
    """Return the folder without Phy's tables, whose names don't say which sorting they are of."""
    tables = [name for name in folder if re.fullmatch(r"cluster_.+\.[tc]sv", name)]
    for name in tables:
        message = (
            "it is not used, as it could be of any of the folder's sortings. "
            "Move it, with the files of its own, to another folder."
        )
        notes.append(Note("warning", folder[name].name, message))
    return {name: file for name, file in folder.items() if name not in tables}


def _choose_sortings(sortings: list[Sorting], path: Path, notes: list[Note]) -> list[Sorting]:
    """Return the sorting whose file was given, or else all of them."""
    chosen = [sorting for sorting in sortings if path in sorting.files.values()]
    unchosen = [sorting.files["spikes.times"].name for sorting in sortings if sorting not in chosen]
    if chosen:
        message = "only the sorting whose file was given is read. Give the folder to read all."
        notes.append(Note("left out", ", ".join(unchosen), message))
        return chosen
    message = (
        "they are read as probes that were recorded together, on one clock. "
        "To read one alone, give its file in place of the folder."
    )
    # Other labels may name sortings of the same spikes, or recordings that follow each other.
    are_probes = all(re.match("(?i)probe|imec|shank", sorting.label) for sorting in sortings)
    notes.append(Note("note" if are_probes else "warning", ", ".join(unchosen), message))
    return sortings


def _read_units(
    sorting: Sorting, folder: dict[str, Path], ticks_per_second: float, notes: list[Note]
) -> list[UnitData]:
    """Return the units of one sorting, with their labels and mean waveforms."""
    files, origin = sorting.files, sorting.files["spikes.times"]
    if "spikes.clusters" not in files:
        missing = ".".join(filter(None, ("spikes.clusters", sorting.label, "npy")))
        raise InputError(f"{origin.parent}: {missing} is missing. Copy the probe's whole folder.")
    times = read_vector(origin, whole=False).astype(np.float64, copy=False) / ticks_per_second
    clusters = read_vector(files["spikes.clusters"])
    if len(times) != len(clusters):
        raise InputError(
            f"{files['spikes.clusters']}: it has {len(clusters):,} spikes, and the file of times "
            f"has {len(times):,}. They are from different sortings. Copy the whole folder again."
        )
    if sorting.other_versions:
        message = "another version of each is read. To read these, move the others away."
        names = ", ".join(path.name for path in sorting.other_versions)
        notes.append(Note("warning", names, message))
    if not (rows_by_cluster := group_assigned_spikes(clusters, origin, notes)):
        return []
    if (metrics := files.get("clusters.metrics")) and metrics.suffix.lower() == ".csv":
        folder = folder | {"cluster_metrics.csv": metrics}
    elif metrics:
        notes.append(Note("left out", metrics.name, "the table of quality metrics is not read."))
    labels = read_labels(
        folder, {cluster: len(rows) for cluster, rows in rows_by_cluster.items()}, notes
    )
    columns = _read_columns(files, max(rows_by_cluster), notes)
    waveforms = _read_waveforms(files, list(rows_by_cluster), notes)
    rate = _read_waveform_rate(files, folder, times, notes) if waveforms else None
    units = []
    for cluster, rows in rows_by_cluster.items():
        annotations = {keys.CLUSTER: cluster, **labels.get(cluster, {})}
        annotations |= {name: cells[cluster] for name, cells in columns.items()}
        if cluster in waveforms:
            annotations |= {keys.WAVEFORM_MEAN: waveforms[cluster], keys.WAVEFORM_UNIT: "a.u."}
            annotations |= {keys.WAVEFORM_RATE: rate} if rate else {}
        units.append(UnitData(str(cluster), times[rows], annotations, file_origin=str(origin)))
    return units


@contextmanager
def _leave_out_if_damaged(path: Path, notes: list[Note]) -> Iterator[None]:
    """Turn the refusal of an optional file into a warning in `notes`."""
    try:
        yield
    except InputError as error:
        notes.append(Note("warning", path.name, f"it is left out. {error}"))


def _read_columns(
    files: dict[str, Path], max_cluster: int, notes: list[Note]
) -> dict[str, list[object]]:
    """Return what the files `clusters.*` say. A cluster's number is its row in them."""
    columns = {}
    for attribute, name in {**_ANNOTATIONS, "_phy_annotation": keys.QUALITY}.items():
        if (path := files.get(f"clusters.{attribute}")) is None:
            continue
        with _leave_out_if_damaged(path, notes):
            cells = read_array(path).ravel().tolist()
            if len(cells) <= max_cluster:
                raise InputError(f"{path}: it has no row for cluster {max_cluster}. Copy it again.")
            if name == keys.QUALITY:
                cells = [PHY_ANNOTATIONS.get(code, "") for code in cells]
            columns[name] = cells
    return columns


def _read_waveforms(
    files: dict[str, Path], clusters: list[int], notes: list[Note]
) -> dict[int, np.ndarray]:
    """Return the samples × channels of each cluster that has more than padding."""
    path = files.get("clusters.waveforms") or files.get("clusters.templatewaveforms")
    if path is None:
        return {}
    waveforms = {}
    with _leave_out_if_damaged(path, notes):
        stored = read_array(path)
        if stored.ndim != 3 or len(stored) <= max(clusters):
            raise InputError(
                f"{path}: it is not samples × channels for each cluster. Export it again."
            )
        for cluster in clusters:
            is_filled = np.isfinite(stored[cluster]).all(axis=0) & stored[cluster].any(axis=0)
            if is_filled.any():
                waveforms[cluster] = stored[cluster][:, is_filled]
    return waveforms


def _read_waveform_rate(
    files: dict[str, Path], folder: dict[str, Path], times: np.ndarray, notes: list[Note]
) -> float | None:
    """Return the rate in `params.py`, or else that at which the spikes' sample numbers advance."""
    if path := folder.get("params.py"):
        with _leave_out_if_damaged(path, notes):
            if rate := read_sample_rate(path):
                return rate
    if path := files.get("spikes.samples"):
        with _leave_out_if_damaged(path, notes):
            samples, duration = read_vector(path), float(times.max()) - float(times.min())
            if len(samples) == len(times) and duration > 0:
                # Aligning a probe to the session's clock rescales it by some parts in a million.
                n_samples = float(samples.max()) - float(samples.min())
                return parse_rate(f"{n_samples / duration:.4g}")
    return None

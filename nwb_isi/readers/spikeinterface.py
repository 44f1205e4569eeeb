"""Read SpikeInterface's sortings and analyzers, as objects or as their saved folders.

The folders are read without SpikeInterface, which would unpickle their provenance. `registry` calls
this module for a folder, and `objects` for an object.
"""

import json
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import neo
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note, add_note
from nwb_isi.errors import InputError, NwbIsiError
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import group_by_cluster, parse_rate
from nwb_isi.readers.spike_block import UnitData, build_spike_block, build_unit_annotations
from nwb_isi.readers.zarr_store import Folder, Node, require_codecs
from nwb_isi.recording import keys

_MARKER_FILES = ("numpysorting_info.json", "sorting_cached.npz")


@dataclass
class _Sorting:
    """What is read of a sorting, whichever way it is stored.

    `rate` is in hertz, `columns` has a value for each unit, and `bounds` has each segment's start
    and stop in seconds, where they are known.
    """

    ids: Sequence[object]
    rate: float
    segments: list[list[FloatArray]]
    """For each segment, each unit's spike times in seconds."""
    columns: dict[str, ArrayLike]
    bounds: list[tuple[float, float]] = field(default_factory=list)
    templates: np.ndarray | None = None
    """Units × samples × channels."""
    in_microvolts: bool = False
    notes: list[Note] = field(default_factory=list)

    def to_block(self) -> neo.Block:
        """Return a block with a segment for each of the sorting's."""
        block, per_unit = neo.Block(), build_unit_annotations(self.ids, self.columns)
        for row, annotations in enumerate(per_unit):
            annotations[keys.RESOLUTION] = 1 / self.rate
            if self.templates is not None and (template := self.templates[row]).any():
                mean = template[:, template.any(axis=0)] * (1e-6 if self.in_microvolts else 1)
                annotations[keys.WAVEFORM_MEAN], annotations[keys.WAVEFORM_RATE] = mean, self.rate
                annotations[keys.WAVEFORM_UNIT] = "volts" if self.in_microvolts else "a.u."
        for number, times in enumerate(self.segments):
            units = list(map(UnitData, map(str, self.ids), times, per_unit))
            bounds = self.bounds[number] if self.bounds else None
            block.segments.append(build_spike_block(units, bounds=bounds).segments[0])
        for note in self.notes:
            add_note(block, *note)
        return block


def convert_sorting(source: Any) -> neo.Block:
    """Return the block of a sorting or a `SortingAnalyzer`."""
    analyzer = source if hasattr(source, "sorting") else None
    sorting = source if analyzer is None else analyzer.sorting
    ids, segment_indices = list(sorting.unit_ids), range(sorting.get_num_segments())
    rate = float(sorting.sampling_frequency)
    segments = [
        [
            sorting.get_unit_spike_train(unit, segment_index=segment, return_times=True)
            for unit in ids
        ]
        for segment in segment_indices
    ]
    columns = {name: sorting.get_property(name) for name in sorting.get_property_keys()}
    contents = _Sorting(ids, rate, segments, columns)
    if sorting.has_recording():
        contents.bounds = [
            (sorting.get_start_time(segment), sorting.get_end_time(segment) + 1 / rate)
            for segment in segment_indices
        ]
    elif analyzer is not None:
        contents.bounds = [
            (0.0, analyzer.get_num_samples(segment) / rate) for segment in segment_indices
        ]
    if analyzer is not None:
        if analyzer.has_extension("templates"):
            contents.templates = analyzer.get_extension("templates").get_data()
            contents.in_microvolts = bool(getattr(analyzer, "return_in_uV", False))
        if analyzer.has_extension("quality_metrics"):
            contents.columns |= dict(
                analyzer.get_extension("quality_metrics").get_data().loc[ids].items()
            )
    return contents.to_block()


def is_spikeinterface(path: Path) -> bool:
    """Return whether this is the folder of a saved sorting or analyzer."""
    with suppress(OSError, ValueError, TypeError):
        for folder in (path, path / "sorting") if path.is_dir() else ():
            if any((folder / name).is_file() for name in _MARKER_FILES):
                return True
            if (node := Node(Folder(folder), "")) and node / "spikes" and node / "unit_ids":
                return True
    return False


def read_spikeinterface(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the units of a saved sorting or analyzer, in any of its three formats."""
    if not is_spikeinterface(path):
        raise InputError(
            f"{path}: this is no folder of a saved sorting or analyzer. Check the path."
        )
    folder = path / "sorting" if (path / "sorting").is_dir() else path
    with _explain_damage(path):
        is_zarr = bool(Node(Folder(folder), ""))
        sorting = _read_zarr_folder(folder) if is_zarr else _read_numpy_folder(folder)
        if folder != path:
            _add_analysis(sorting, path, is_zarr)
        return sorting.to_block()


@contextmanager
def _explain_damage(path: Path) -> Iterator[None]:
    """Turn whatever a damaged folder makes NumPy, JSON or Zarr raise into an `InputError`."""
    try:
        yield
    except NwbIsiError:
        raise
    except (
        OSError,
        EOFError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{path}: this saved sorting can't be read ({error}). Copy or save it again."
        ) from error


def _read_json(path: Path) -> dict[str, Any]:
    """Return a JSON file's mapping, which is empty if there is no such file."""
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}


def _build_sorting(
    ids: Collection[object], rate: object, parts: list[tuple[np.ndarray, np.ndarray]], path: Path
) -> _Sorting:
    """Group the spikes by unit, and convert them to seconds.

    `parts` has, for each segment, the spikes' sample numbers and their indices into `ids`.
    """
    if (hertz := parse_rate(rate)) is None:
        raise ValueError("it has no sampling rate")
    segments = []
    for samples, units in parts:
        rows = group_by_cluster(units, path)
        if len(samples) != len(units) or not rows.keys() <= set(range(len(ids))):
            raise ValueError("some spikes belong to no unit")
        segments.append([samples[rows.get(row, [])] / hertz for row in range(len(ids))])
    return _Sorting(list(ids), hertz, segments, {})


def _read_numpy_folder(folder: Path) -> _Sorting:
    """Read a sorting that was saved as `spikes.npy`, or in the older `.npz` format."""
    if info := _read_json(folder / _MARKER_FILES[0]):
        spikes = np.load(folder / "spikes.npy", allow_pickle=False)
        segments = [
            spikes[spikes["segment_index"] == segment]
            for segment in range(min(info["num_segments"], 10**5))
        ]
        parts = [(rows["sample_index"], rows["unit_index"]) for rows in segments]
        sorting = _build_sorting(info["unit_ids"], info["sampling_frequency"], parts, folder)
    else:
        with np.load(folder / _MARKER_FILES[1], allow_pickle=False) as saved:
            ids = pd.Index(saved["unit_ids"])
            parts = [
                (
                    saved[f"spike_indexes_seg{segment}"],
                    ids.get_indexer(saved[f"spike_labels_seg{segment}"]),
                )
                for segment in range(saved["num_segment"][0])
            ]
            sorting = _build_sorting(ids, saved["sampling_frequency"][0], parts, folder)
    for path in sorted(folder.glob("properties/[!.]*.npy")):
        try:
            sorting.columns[path.stem] = np.load(path, allow_pickle=False)
        except ValueError:
            sorting.notes.append(
                Note("warning", path.name, "it is left out, as it is a pickle or damaged.")
            )
    return sorting


def _read_zarr_folder(folder: Path) -> _Sorting:
    require_codecs(folder)
    root = Node(Folder(folder), "")
    samples, units, slices = (
        (root / "spikes" / name).read() for name in ("sample_index", "unit_index", "segment_slices")
    )
    if np.count_nonzero(samples == 0) > len(slices) * (root / "unit_ids").read().size:
        raise ValueError("a chunk of its spike times is missing")
    parts = [(samples[start:stop], units[start:stop]) for start, stop in slices]
    sorting = _build_sorting(
        (root / "unit_ids").read(), root.attributes["sampling_frequency"], parts, folder
    )
    sorting.columns |= _read_columns(root / "properties")
    return sorting


def _read_columns(group: Node) -> dict[str, np.ndarray]:
    """Return the one-dimensional arrays of a Zarr group by name; none if it is missing."""
    nodes = {name: group / name for name in (sorted(group.files.names(group.key)) if group else ())}
    return {name: node.read() for name, node in nodes.items() if len(node.shape or ()) == 1}


def _add_analysis(sorting: _Sorting, path: Path, is_zarr: bool) -> None:
    """Add an analyzer's templates, quality metrics and length of recording."""
    recording: Mapping[str, Any]
    if is_zarr:
        root = Node(Folder(path), "")
        recording, settings = (
            (root / "recording_info").attributes.get("recording_attributes", {}),
            root.attributes.get("settings", {}),
        )
        if average := root / "extensions/templates/average":
            sorting.templates = average.read()
        metrics = _read_columns(root / "extensions/quality_metrics/metrics")
        sorting.columns |= {name: cells for name, cells in metrics.items() if name != "index"}
    else:
        recording, settings = (
            _read_json(path / "recording_info/recording_attributes.json"),
            _read_json(path / "settings.json"),
        )
        if (file := path / "extensions/templates/average.npy").is_file():
            sorting.templates = np.load(file, allow_pickle=False)
        if (file := path / "extensions/quality_metrics/metrics.csv").is_file():
            sorting.columns |= dict(pd.read_csv(file, index_col=0).items())
    sorting.in_microvolts = bool(settings.get("return_in_uV", settings.get("return_scaled")))
    sorting.bounds = [
        (0.0, n_samples / sorting.rate) for n_samples in recording.get("num_samples", ())
    ]

"""Build a block from a Kilosort or Phy folder.

`registry` calls this for the format "phy". Each cluster becomes a unit, with its labels and with a
mean waveform that is rebuilt from the sorter's templates.
"""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import neo
import numpy as np

from nwb_isi.arrays import IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError, NothingToAnalyseError
from nwb_isi.readers.paths import list_files
from nwb_isi.readers.phy.alf import find_alf_sortings
from nwb_isi.readers.phy.files import read_array, read_sample_rate, read_vector
from nwb_isi.readers.phy.labels import read_labels
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import (
    build_sorter_block,
    choose_clock_rate,
    group_assigned_spikes,
)
from nwb_isi.readers.spike_block import UnitData
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import NOISE, read_sorting_label
from nwb_isi.text import format_count

_MAX_CHANNELS = 2**14

_TIMES, _CLUSTERS, _TEMPLATES = "spike_times.npy", "spike_clusters.npy", "spike_templates.npy"
_MAIN_FILES = {_TIMES, _CLUSTERS, _TEMPLATES, "params.py"}
_LABEL_FILES = {"cluster_group.tsv", "cluster_info.tsv", "cluster_kslabel.tsv"}


@dataclass(frozen=True)
class Templates:
    """A sorting's templates, and what is needed to turn them back into waveforms."""

    shapes: np.ndarray
    """Templates × samples × the channels that each is stored on."""
    columns: IntArray
    """Templates × those channels' indices in `channel_map`; negative for padding."""
    spike_templates: IntArray
    """The template of each spike."""
    channel_map: IntArray
    """The recording's number for each channel that was sorted."""
    unwhitening: np.ndarray | None
    """Channels × channels: undoes the whitening that the sorter applied."""

    def describe_waveform(self, rows: IntArray) -> dict[str, object]:
        """Return as annotations the mean waveform and peak channel of the spikes in `rows`.

        There are none if the waveform is flat or not finite.
        """
        waveform = np.zeros((self.shapes.shape[1], len(self.channel_map)))
        with np.errstate(all="ignore"):
            # A cluster that was merged in Phy has spikes of several templates.
            used, counts = np.unique(self.spike_templates[rows], return_counts=True)
            for template, fraction in zip(used, counts / len(rows), strict=True):
                stored = self.columns[template] >= 0
                waveform[:, self.columns[template, stored]] += (
                    fraction * self.shapes[template][:, stored]
                )
            if self.unwhitening is not None:
                waveform = waveform @ self.unwhitening
            mean = waveform.astype(np.float32)
        if not np.isfinite(mean).all() or not mean.any():
            return {}
        return {
            "channel": int(self.channel_map[np.ptp(waveform, axis=0).argmax()]),
            "waveform_mean": mean,
            "waveform_unit": "a.u.",
        }


def read_templates(folder: dict[str, Path], n_spikes: int) -> Templates | None:
    """Return the folder's templates, or None if it has none. Arrays that disagree are refused."""
    if "templates.npy" not in folder or "spike_templates.npy" not in folder:
        return None
    path = folder["templates.npy"]
    shapes = read_array(path)
    _require_fit(shapes.ndim == 3 and shapes.size > 0, path)
    spike_templates = _read_indices(folder["spike_templates.npy"], below=len(shapes))
    _require_fit(len(spike_templates) == n_spikes, folder["spike_templates.npy"])
    columns = _read_template_channels(folder, shapes)
    channel_map = np.arange(columns.max() + 1)
    if "channel_map.npy" in folder:
        channel_map = _read_indices(folder["channel_map.npy"], below=2**31)
        _require_fit(columns.max() < len(channel_map) <= _MAX_CHANNELS, folder["channel_map.npy"])
    return Templates(
        shapes, columns, spike_templates, channel_map, _read_unwhitening(folder, channel_map)
    )


def _read_indices(path: Path, *, below: int) -> IntArray:
    indices = read_vector(path)
    _require_fit(_are_all_within(indices, 0, below), path)
    return indices.astype(np.int64)


def _are_all_within(values: np.ndarray, minimum: int, below: int) -> bool:
    # As Python floats, since a limit may not fit into the array's own type.
    return minimum <= float(values.min(initial=0)) and float(values.max(initial=0)) < below


def _read_template_channels(folder: dict[str, Path], shapes: np.ndarray) -> IntArray:
    """Return templates × the indices of the channels that each is stored on."""
    shape = (shapes.shape[0], shapes.shape[2])
    # Kilosort's own templates_ind.npy only counts the channels; exporters write template_ind.npy.
    path = folder.get("template_ind.npy") or folder.get("templates_ind.npy")
    if path is None:
        return np.broadcast_to(np.arange(shape[1]), shape)
    columns = read_array(path)
    _require_fit(columns.shape == shape and _are_all_within(columns, -1, _MAX_CHANNELS), path)
    return columns.astype(np.int64)


def _read_unwhitening(folder: dict[str, Path], channel_map: IntArray) -> np.ndarray | None:
    """Return the inverse of the sorter's whitening matrix, or None if the folder has neither."""
    path = folder.get("whitening_mat_inv.npy") or folder.get("whitening_mat.npy")
    if path is None:
        return None
    matrix = np.atleast_2d(read_array(path)).astype(np.float64)
    _require_fit(matrix.shape == (len(channel_map),) * 2 and bool(np.isfinite(matrix).all()), path)
    try:
        return matrix if "whitening_mat_inv.npy" in folder else np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: the matrix has no inverse. Export it again.") from None


def _require_fit(fits: bool, path: Path) -> None:
    if not fits:
        raise InputError(
            f"{path}: its shape or values don't fit the folder's other arrays. Export it again."
        )


def is_phy(path: Path) -> bool:
    """Return whether this is a Kilosort or Phy folder, or one of the files that make it one."""
    try:
        if not path.is_dir() and path.name.lower() not in _MAIN_FILES | _LABEL_FILES:
            return False
        folder = _list_folder(path)
        # An export to ALF leaves some of Phy's files behind.
        return len(_MAIN_FILES & folder.keys()) >= 2 and (
            _TIMES in folder or not find_alf_sortings(folder)
        )
    except (OSError, InputError):
        return False


def read_phy(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Read the folder that `path` is or lies in, with a unit for each cluster."""
    folder = _list_folder(path)
    notes: list[Note] = []
    ticks, clusters = _read_spikes(path, folder, settings)
    params_rate = read_sample_rate(folder["params.py"]) if "params.py" in folder else None
    rate = choose_clock_rate(params_rate, settings, notes)
    if rate is None:
        reason = "gives no plain number for sample_rate" if "params.py" in folder else "is missing"
        raise InputError(f"{path}: params.py {reason}. Give the rate with --sampling-rate HZ.")
    ticks, is_wrapped = _undo_overflow(ticks, folder[_TIMES], notes)
    rows_by_cluster = group_assigned_spikes(clusters, path, notes)
    labels = read_labels(
        folder, {cluster: len(rows) for cluster, rows in rows_by_cluster.items()}, notes
    )
    if not rows_by_cluster:
        raise NothingToAnalyseError(f"{path}: it holds no spikes. Check the sorting in Phy.")
    if not settings.include_noise and all(
        read_sorting_label(labels.get(cluster, {})) == NOISE for cluster in rows_by_cluster
    ):
        raise NothingToAnalyseError(
            f"{path}: every cluster is labelled as noise. Check the sorting in Phy, "
            "or pass --include-noise."
        )
    templates = _read_templates_or_warn(folder, len(ticks), notes)
    waveform_rate = settings.sampling_rate or params_rate
    # Times with fractions, such as seconds, don't show the step of their clock.
    has_fractions = ticks.dtype.kind == "f" and (ticks != np.rint(ticks)).any()
    resolution = {} if has_fractions else {keys.RESOLUTION: 1 / rate}
    units = []
    for cluster, rows in rows_by_cluster.items():
        annotations: dict[str, object] = {keys.ID: cluster, keys.CLUSTER: cluster, **resolution}
        annotations |= labels.get(cluster, {})
        annotations |= templates.describe_waveform(rows) if templates else {}
        if keys.WAVEFORM_MEAN in annotations and waveform_rate:
            annotations[keys.WAVEFORM_RATE] = float(waveform_rate)
        times = (np.sort(ticks[rows]) if is_wrapped else ticks[rows]).astype(np.float64) / rate
        units.append(UnitData(str(cluster), times, annotations, file_origin=str(folder[_TIMES])))
    block = build_sorter_block(units, notes)
    block.name = folder[_TIMES].absolute().parent.name
    return block


def _list_folder(path: Path) -> dict[str, Path]:
    """Return the files of a folder, or those beside a file, by their names in lower case."""
    return {file.name.lower(): file for file in list_files(path if path.is_dir() else path.parent)}


def _read_spikes(
    path: Path, folder: dict[str, Path], settings: ReadSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Return each spike's time in ticks, and its cluster."""
    # Before Phy has opened a Kilosort 1 or 2 folder, each template is a cluster.
    clusters_path = folder.get(_CLUSTERS) or folder.get(_TEMPLATES)
    if _TIMES not in folder or clusters_path is None:
        missing = _CLUSTERS if _TIMES in folder else _TIMES
        raise InputError(f"{path}: {missing} is missing. Copy the sorter's whole folder.")
    ticks = read_vector(folder[_TIMES], whole=settings.time_unit is None)
    clusters = read_vector(clusters_path)
    if len(ticks) != len(clusters):
        raise InputError(
            f"{clusters_path}: it has {len(clusters):,} spikes, and {_TIMES} has {len(ticks):,}. "
            "They are from different sortings. Copy the sorter's whole folder again."
        )
    return ticks, clusters


def _undo_overflow(ticks: np.ndarray, path: Path, notes: list[Note]) -> tuple[np.ndarray, bool]:
    """Undo the overflow of sample numbers that passed through a 32-bit integer.

    Returns the sample numbers, and whether any had to be corrected.
    """
    if not len(ticks) or ticks.dtype.kind == "f":
        return ticks, False
    # Read as unsigned 64-bit numbers, negative ones are huge.
    signed = ticks.astype(np.int64)
    if signed.min() < -(2**31) or signed.max() >= 2**32:
        return ticks, False
    wraps = np.r_[0, np.cumsum(np.diff(signed) < -(2**31))]
    if not wraps.any():
        # A sorter that orders the spikes afterwards puts those of the overflow first.
        reaches_both_ends = signed.min() < -(2**30) and signed.max() > 2**30
        wraps = (signed < 0) & reaches_both_ends
    if not wraps.any():
        return ticks, False
    message = (
        f"{format_count(int(np.count_nonzero(wraps)), 'sample number')} "
        "had overflowed 32 bits, and "
        "were moved back to the end of the recording. Check its length against your notes."
    )
    notes.append(Note("warning", path.name, message))
    return signed + wraps * 2**32, True


def _read_templates_or_warn(
    folder: dict[str, Path], n_spikes: int, notes: list[Note]
) -> Templates | None:
    try:
        return read_templates(folder, n_spikes)
    except InputError as error:
        notes.append(Note("warning", "waveforms", f"they are left out. {error}"))
        return None

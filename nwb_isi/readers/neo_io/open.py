"""Opens one of Neo's readers so that it neither changes the input nor assumes what it lacks.

Each reader wants other arguments, and some want a folder or an index file in place of the given
path. `block` calls `open_io`, which settles all that, and refuses truncated files first.
"""

import inspect
import struct
from contextlib import ExitStack
from pathlib import Path

import neo
import numpy as np
import quantities as pq
from neo.io.baseio import BaseIO

from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.neo_io.abf import check_abf_sections
from nwb_isi.readers.paths import list_files
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording.keys import SETTINGS_USED

_GAP_TOLERANCE_MS = 1.0
_MAX_OVERTAKING = 0.5  # seconds; a larger step back in time is a restart of the clock
_ASSUMPTIONS = {
    "AsciiSignalIO": "Neo takes each column, between tabs, for a signal in volts.",
    "AsciiSpikeTrainIO": "Neo takes each line for a unit, and rounds times to 7 digits.",
    "RawBinarySignalIO": "Neo takes the file for two interleaved channels of 16-bit integers.",
}


def open_io(
    io_class: type, path: Path, settings: ReadSettings, files: ExitStack, block: neo.Block
) -> BaseIO:
    """Return the open reader, which `files` closes. What it assumes is noted in `block`."""
    name = io_class.__name__
    accepted = {key for base in io_class.__mro__ for key in _list_parameters(base)}
    arguments: dict[str, object] = {"mode": "ro"} if name == "NixIO" else {}
    if "gap_tolerance_ms" in accepted:
        # Without it Neo refuses every recording that was paused.
        arguments["gap_tolerance_ms"] = _GAP_TOLERANCE_MS
    has_description = (
        name == "AsciiSignalIO" and path.with_name(path.stem + "_about.json").is_file()
    )
    if "sampling_rate" in _list_parameters(io_class) and not has_description:
        arguments["sampling_rate"] = _require_sampling_rate(name, path, settings)
        block.annotations[SETTINGS_USED] = ["sampling_rate"]
    if name == "AsciiSpikeTrainIO":
        block.annotations[SETTINGS_USED] = ["time_unit"]
    if name in _ASSUMPTIONS and not has_description:
        add_note(block, "warning", "", _ASSUMPTIONS[name])
    _require_complete_file(name, path)
    if name == "TdtIO":
        path = _find_tdt_index(path)
    elif (getattr(io_class, "mode", "") == "dir" or name == "AlphaOmegaIO") and not path.is_dir():
        add_note(block, "note", path.name, "the whole folder is read, as one recording.")
        path = path.parent
    io = (BlackrockIO if name == "BlackrockIO" else io_class)(str(path), **arguments)
    files.callback(release_files, io)
    if hasattr(io, "close"):
        files.callback(io.close)
    return io


class BlackrockIO(neo.io.BlackrockIO):
    """Neo's reader, for files in which the packets of different electrodes overtake each other."""

    def _get_event_segment_ids(
        self, raw_event_data: np.ndarray, masks: dict[str, np.ndarray], spec: str
    ) -> np.ndarray:
        # Neo starts a segment at every step back. The clock restarts only at a large one.
        handled = np.flatnonzero(np.any(list(masks.values()), axis=0))
        ticks = raw_event_data["timestamp"][handled].astype(np.int64)
        second = int(self._nev_basic_header["timestamp_resolution"])
        steps = np.diff(ticks)
        is_restart = steps < -_MAX_OVERTAKING * second
        if (steps[~is_restart] < 0).any():
            runs = np.split(ticks, np.flatnonzero(is_restart) + 1)
            raw_event_data = np.array(raw_event_data)
            rising = np.concatenate([np.maximum.accumulate(run) for run in runs])
            raw_event_data["timestamp"][handled] = rising
        return super()._get_event_segment_ids(raw_event_data, masks, spec)

    def _get_timestamp_slice(
        self, timestamp: np.ndarray, seg_index: int, t_start: float | None, t_stop: float | None
    ) -> slice:
        if t_start is None and t_stop is None:
            return slice(None)
        return super()._get_timestamp_slice(timestamp, seg_index, t_start, t_stop)


def _find_tdt_index(path: Path) -> Path:
    """Return the `.tsq` file of the TDT block at the path, or the path itself for a tank.

    Neo takes a folder for a tank of blocks, and opens a single block by its `.tsq` file.
    """
    folder = path if path.is_dir() else path.parent
    indexes = [file for file in list_files(folder) if file.suffix.lower() == ".tsq"]
    matches = [file for file in indexes if file.stem == path.stem] or indexes
    if len(matches) > 1:
        raise InputError(f"{path}: it holds {len(matches)} TDT blocks. Name the .tsq file of one.")
    if not matches and not path.is_dir():
        raise InputError(f"{path}: the block's .tsq file is missing. Copy the whole folder.")
    return matches[0] if matches else path


def release_files(io: BaseIO) -> None:
    """Close the file that Neo keeps open for each segment; it opens them again when needed."""
    for block in vars(io).pop("_memmap_analogsignal_buffers", {}).values():
        for segment in block.values():
            for file in segment.values():
                file.close()


def _list_parameters(io_class: type) -> list[str]:
    """Return the names of the arguments that the class's own `__init__` takes."""
    return list(inspect.signature(vars(io_class).get("__init__", lambda: None)).parameters)


def _require_sampling_rate(name: str, path: Path, settings: ReadSettings) -> pq.Quantity | float:
    """Return the user's sampling rate in the form that the reader wants, or ask for one."""
    if settings.sampling_rate is None:
        raise InputError(
            f"{path}: Neo's {name} finds no sampling rate in such a file. Add --sampling-rate HZ."
        )
    if name == "AsciiSignalIO":
        return settings.sampling_rate * pq.Hz
    return settings.sampling_rate


def _require_complete_file(name: str, path: Path) -> None:
    """Refuse a truncated file that Neo would read in part, or allocate too much memory for."""
    if name == "AxonIO":
        check_abf_sections(path)
    elif name == "AsciiSpikeTrainIO" and not path.read_bytes().endswith((b"\n", b"\r")):
        raise InputError(
            f"{path}: its last line has no line break, and Neo's {name} would drop a digit. "
            "If the file is whole, add one."
        )
    elif name == "BlackrockIO" and (events := path.with_suffix(".nev")).is_file():
        with events.open("rb") as stream:
            _check_records(events, *struct.unpack("<12x2I", stream.read(20)))


def _check_records(path: Path, header_size: int, record_size: int) -> None:
    """Refuse a file that doesn't hold a whole number of records after its header."""
    data_size = path.stat().st_size - header_size
    if data_size < 0 or record_size == 0 or data_size % record_size:
        raise InputError(f"{path}: the file is truncated: it ends within a record. Copy it again.")

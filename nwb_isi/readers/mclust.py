"""Read MClust's files of spike times: one file for each cluster, one folder for a recording.

MClust's versions differ in the width and the unit of their times, and often don't say which they
used, so much of this module works that out. `registry` calls it for the format "mclust".
"""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import require_files_within_limits
from nwb_isi.readers.neuralynx import find_recording_pauses, read_nev_events
from nwb_isi.readers.paths import list_files
from nwb_isi.readers.pauses import subtract_pauses
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import (
    build_sorter_block,
    count_backward_steps,
    read_bytes,
    require_mostly_rising,
)
from nwb_isi.readers.spike_block import UnitData
from nwb_isi.recording import keys
from nwb_isi.recording.keys import SETTINGS_USED

# The bits that each extension names. Of a cluster saved in several ways, the first here is read.
_BITS = {"t64": 64, "t": None, "t32": 32, "raw64": 64, "raw32": 32}
_TICKS_PER_SECOND = 10_000.0
_HEADER_START = b"%%BEGINHEADER"
_HEADER_END = re.compile(rb"%%ENDHEADER[ \t]*(\r?\n|\Z)")
_HEADER_UNITS = {"microsec": 1e6, "usec": 1e6, "nanosec": 1e9, "millisec": 1e3, "msec": 1e3}
# The upper half of a 64-bit time steps once in 5 days, and is about 4,000 on the Unix clock.
_MAX_UPPER_HALF_RANGE = 64
_MAX_UPPER_HALF = 2**13
# A raw file with fewer distinct times than this has had them rounded.
_MIN_DISTINCT_FRACTION = 0.9


@dataclass(frozen=True)
class _TFile:
    """One cluster's file: its header in lower case, and the bytes of its times."""

    path: Path
    header: str
    body: bytes


def is_mclust(path: Path) -> bool:
    """Return whether this is an MClust file of spike times, or a folder that holds one."""
    try:
        return any(
            _get_extension(file) in _BITS
            for file in (list_files(path) if path.is_dir() else [path])
        )
    except (OSError, InputError):
        return False


def read_mclust(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Read a file, or all of a folder, as one unit each on a common clock."""
    notes: list[Note] = []
    paths = _list_cluster_files(path, notes) if path.is_dir() else [path]
    require_files_within_limits(
        {file: (_BITS.get(_get_extension(file)) or 64) // 8 for file in paths}, path
    )
    units = _read_units([_read_tfile(file) for file in paths], settings, notes)
    events = _read_session_events(path, units, notes) if path.is_dir() else []
    block = build_sorter_block(units, notes)
    block.segments[0].events.extend(events)
    if not settings.time_unit and any(map(_is_raw, paths)):
        block.annotations[SETTINGS_USED] = ["sampling_rate"]
    return block


def _read_units(tfiles: list[_TFile], settings: ReadSettings, notes: list[Note]) -> list[UnitData]:
    """Return a unit for each file. One too short to show its type takes that of the `.t` files."""
    widths = [_choose_bits(tfile) for tfile in tfiles]
    t_widths = {
        bits
        for tfile, bits in zip(tfiles, widths, strict=True)
        if _get_extension(tfile.path) == "t"
    } - {None}
    has_mixed_units = len({_is_raw(tfile.path) for tfile in tfiles}) > 1
    units = []
    for tfile, bits in zip(tfiles, widths, strict=True):
        if bits is None and tfile.body and len(t_widths) == 1:
            [bits] = t_widths
            message = (
                f"it is too short to show its type, and is read as {bits}-bit like the others."
            )
            notes.append(Note("note", tfile.path.name, message))
        # Beside raw files, --time-unit is meant for those alone.
        is_standard = has_mixed_units and not _is_raw(tfile.path)
        rate = _TICKS_PER_SECOND if is_standard else _choose_rate(tfile, settings)
        annotations = {**_parse_file_name(tfile.path), keys.RESOLUTION: 1 / rate}
        times = _decode_ticks(tfile, bits) / rate
        if _is_raw(tfile.path) and len(np.unique(times)) < _MIN_DISTINCT_FRACTION * len(times):
            raise InputError(
                f"{tfile.path}: many of its spikes share a time, as when MClust's Neuralynx loader "
                "rounds them to whole seconds. Export the cluster again, as .t64."
            )
        units.append(UnitData(tfile.path.stem, times, annotations, file_origin=str(tfile.path)))
    return units


def _read_session_events(folder: Path, units: list[UnitData], notes: list[Note]) -> list[neo.Event]:
    """Return the session's Neuralynx events, and mark the pauses that they show in the units."""
    events = []
    for path in list_files(folder):
        try:
            events += read_nev_events(path) if path.suffix.lower() == ".nev" else []
        except InputError as error:
            notes.append(Note("warning", path.name, f"its events are left out. {error}"))
    if events and len(spikes := np.concatenate([unit.times for unit in units])):
        observed = subtract_pauses(
            find_recording_pauses(events), spikes, spikes.min(), spikes.max()
        )
        for unit in units if observed is not None else ():
            unit.annotations[keys.OBS_INTERVALS] = observed * pq.s
    return events


def _get_extension(path: Path) -> str:
    """Return the extension in lower case, without its dot and the underscore of `._t`."""
    return path.suffix.lower().removeprefix(".").removeprefix("_")


def _is_raw(path: Path) -> bool:
    """Return whether the file keeps the acquisition system's unit of time."""
    return _get_extension(path).startswith("raw")


def _is_doubtful(path: Path) -> bool:
    """Return whether the sorter marked the cluster as doubtful, which MClust saves as `._t`."""
    return path.suffix.startswith("._")


def _parse_file_name(path: Path) -> dict[str, object]:
    """Return the channel, cluster and quality that a name such as `TT1_2._t` gives."""
    annotations: dict[str, object] = {"quality": "doubtful"} if _is_doubtful(path) else {}
    if match := re.fullmatch(r"(.+)_([0-9]{1,9})", path.stem):
        annotations.update(channel=match[1], cluster=int(match[2]))
    return annotations


def _list_cluster_files(folder: Path, notes: list[Note]) -> list[Path]:
    """Return one file for each cluster, so that none is counted twice."""
    copies: dict[tuple[str, bool], list[Path]] = {}
    for path in list_files(folder):
        if _get_extension(path) in _BITS:
            copies.setdefault((path.stem, _is_doubtful(path)), []).append(path)
    if not copies:
        raise InputError(f"{folder}: it holds no MClust file (.t, .t64, ...). Check the path.")
    chosen = []
    for paths in copies.values():
        first, *duplicates = sorted(paths, key=lambda path: list(_BITS).index(_get_extension(path)))
        chosen.append(first)
        message = f"its cluster is read from {first.name} instead."
        notes += [Note("left out", duplicate.name, message) for duplicate in duplicates]
    return chosen


def _read_tfile(path: Path) -> _TFile:
    """Read a file, and split it into its header, which may be missing, and its body."""
    content = read_bytes(path)
    if not _HEADER_START.startswith(content[: len(_HEADER_START)]):
        if b"HEADER" in content[:4096]:
            raise InputError(f"{path}: the start of its header is damaged. Copy it again.")
        return _TFile(path, "", content)
    end = _HEADER_END.search(content)
    if end is None:
        raise InputError(
            f"{path}: its header has no line %%ENDHEADER, so it is cut short. Copy it again."
        )
    return _TFile(path, content[: end.start()].decode("latin-1").lower(), content[end.end() :])


def _choose_bits(tfile: _TFile) -> int | None:
    """Return whether the times have 32 or 64 bits, or None where nothing tells."""
    inferred = _infer_bits(tfile.body)
    # MClust 4 writes "uint32" into every header, even that of a .t64 file, so only "uint64" binds.
    declared = _BITS.get(_get_extension(tfile.path)) or (64 if "uint64" in tfile.header else None)
    if declared and inferred and declared != inferred and not _is_raw(tfile.path):
        raise InputError(
            f"{tfile.path}: its extension or header says {declared}-bit times, and its numbers "
            f"don't fit that. If they are {inferred}-bit and not garbled, export them as "
            f".t{inferred}."
        )
    return declared or inferred or (32 if "uint32" in tfile.header else None)


def _infer_bits(body: bytes) -> int | None:
    """Return the width of the times from their values, or None if there are too few to tell.

    Read as 32-bit words, 64-bit times alternate: every other word, the upper half, stays put.
    """
    # MClust 3.5 writes 64-bit times under the same extension that 4.x uses for 32-bit ones.
    words = np.frombuffer(body, ">u4", count=len(body) // 4)
    if not len(words):
        return None
    if len(words) == 2 and words[0] < _MAX_UPPER_HALF:
        return None
    alternates = len(words) > 2 and np.ptp(words[::2]) <= _MAX_UPPER_HALF_RANGE
    return 64 if alternates and count_backward_steps(words) else 32


def _decode_ticks(tfile: _TFile, bits: int | None) -> np.ndarray:
    """Return the spike times in ticks, and refuse ones that are cut short, garbled or clipped."""
    path, body = tfile.path, tfile.body
    if len(body) % ((bits or 32) // 8):
        raise InputError(f"{path}: it is cut short in the middle of a spike time. Copy it again.")
    if bits is None and body:
        raise InputError(
            f"{path}: it holds either one 64-bit time or two 32-bit ones, and nothing says which. "
            "Rename it to .t64 or .t32."
        )
    ticks = np.frombuffer(body, ">u8" if bits == 64 else ">u4")
    require_mostly_rising(ticks, path)
    if (ticks == np.iinfo(ticks.dtype).max).any():
        # MATLAB clips what doesn't fit an integer type.
        raise InputError(
            f"{path}: some times are clipped at the largest {bits}-bit number. "
            "Export the cluster again, as .t64."
        )
    return ticks


def _choose_rate(tfile: _TFile, settings: ReadSettings) -> float:
    """Return the file's ticks per second: from the settings, the header or MClust's standard."""
    if settings.time_unit:
        return settings.ticks_per_second()
    # "(tenths of msecs)" is in every header that MClust writes, so it says nothing of a raw file.
    named = re.search(rf"stored in (?:timestamps \()?({'|'.join(_HEADER_UNITS)})", tfile.header)
    if named:
        return _HEADER_UNITS[named[1]]
    if not _is_raw(tfile.path):
        return _TICKS_PER_SECOND
    if settings.sampling_rate:
        return settings.sampling_rate
    raise InputError(
        f"{tfile.path}: a raw file keeps the acquisition system's unit of time, and doesn't say "
        "which. Give it with --time-unit, or give --sampling-rate HZ. With MClust's Neuralynx "
        "loader it holds whole seconds, which are too coarse for intervals: export .t64 instead."
    )

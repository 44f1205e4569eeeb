"""Read the spike files of the CRCNS pvc-2 data set: `.sa0`, `.sa1` and so on.

Each holds one run's spike times as 32-bit sample numbers, usually after a header. `registry` calls
this module for the format "crcns".
"""

import re
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import neo
import numpy as np

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import require_files_within_limits
from nwb_isi.readers.paths import walk_files
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import (
    build_sorter_block,
    choose_clock_rate,
    count_backward_steps,
    parse_rate,
    read_bytes,
    require_mostly_rising,
)
from nwb_isi.readers.spike_block import UnitData
from nwb_isi.recording import keys

_SUFFIX = re.compile(r"\.sa[0-9]+", re.IGNORECASE)
_MAGIC = b"DAN_SPK"
_HEADER_SIZE = 828
_RATE_FIELD = slice(644, 648)
_RATE_WITHOUT_HEADER = 10_000.0
_MAX_FILES_SEARCHED = 20_000


def is_crcns(path: Path) -> bool:
    """Return whether this is a pvc-2 spike file, or a folder with one somewhere below it."""
    try:
        candidates = walk_files(path, skip_unreadable=True) if path.is_dir() else iter([path])
        return any(map(_is_spike_file, islice(candidates, _MAX_FILES_SEARCHED)))
    except OSError:
        return False


def read_crcns(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Read a file, or all below a folder, as one unit each. Each run has its own clock."""
    paths = list(filter(_is_spike_file, walk_files(path))) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"{path}: it holds no CRCNS pvc-2 file (.sa0, .sa1, ...). Check the path.")
    require_files_within_limits(dict.fromkeys(paths, 4), path)
    notes: list[Note] = []
    units = [_read_unit(file, settings, notes) for file in paths]
    if any(file.parent != path for file in paths) and path.is_dir():
        # The data set has a folder for each recorded cell, with all of that cell's runs.
        for unit, file in zip(units, paths, strict=True):
            unit.annotations["folder"] = file.parent.relative_to(path).as_posix()
    block = build_sorter_block(units, notes, shared_clock=False)
    if path.is_dir():
        block.annotations[keys.SEPARATE_CLOCKS] = True
    return block


def _is_spike_file(path: Path) -> bool:
    return _SUFFIX.fullmatch(path.suffix) is not None


def _read_unit(path: Path, settings: ReadSettings, notes: list[Note]) -> UnitData:
    content = read_bytes(path)
    has_header = _MAGIC.startswith(content[: len(_MAGIC)])
    offset = _HEADER_SIZE if has_header else 0
    if len(content) < offset or (len(content) - offset) % 4:
        part = "its header" if len(content) < offset else "a spike time"
        raise InputError(f"{path}: it is cut short in the middle of {part}. Copy it again.")
    ticks = np.frombuffer(content, "<i4", offset=offset)
    if has_header:
        header_rate = int.from_bytes(content[_RATE_FIELD], "little", signed=True)
        rate = choose_clock_rate(parse_rate(header_rate), settings, notes)
        if rate is None:
            raise InputError(
                f"{path}: its header gives a sampling rate of {header_rate} Hz. "
                "Give the true one with --sampling-rate HZ."
            )
    else:
        # Order is all that tells bare spike times from a file whose header is damaged.
        if count_backward_steps(ticks):
            raise InputError(
                f"{path}: it has no DAN_SPK header, and its numbers don't rise as spike times do, "
                "so it is garbled or of another format. Copy it again."
            )
        rate = choose_clock_rate(None, settings, notes) or _RATE_WITHOUT_HEADER
        notes.append(Note("note", path.name, f"it has no header, and is read at {rate:g} Hz."))
    require_mostly_rising(ticks, path)
    if (ticks < 0).any():
        raise InputError(
            f"{path}: it has negative sample numbers, so it is garbled. Copy it again."
        )
    return UnitData(path.name, ticks / rate, {"resolution": 1 / rate}, file_origin=str(path))

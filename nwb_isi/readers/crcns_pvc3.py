"""Read the spike files of the CRCNS pvc-3 data set: `t00.spk`, beside `spk_info.txt`.

A spike file is a bare array of times, whose type and unit the text file gives. `registry` calls
this module for the format "crcns-pvc3".
"""

import re
from contextlib import ExitStack
from pathlib import Path

import neo
import numpy as np

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import require_files_within_limits
from nwb_isi.readers.paths import list_files
from nwb_isi.readers.settings import TICKS_PER_SECOND, ReadSettings
from nwb_isi.readers.sorter_output import (
    build_sorter_block,
    choose_clock_rate,
    open_text,
    parse_rate,
    read_bytes,
    require_mostly_rising,
)
from nwb_isi.readers.spike_block import UnitData

_INFO = "spk_info.txt"
_SPIKE_FILE = re.compile(r"(.*_)?t[0-9]+\.spk", re.IGNORECASE)
_TYPES = {"int64": "i8", "uint64": "u8", "int32": "i4", "uint32": "u4"}


def is_pvc3(path: Path) -> bool:
    """Return whether this is a pvc-3 spike file, their `spk_info.txt`, or a folder of them."""
    try:
        if not path.is_dir() and path.name.lower() != _INFO:
            return bool(_SPIKE_FILE.fullmatch(path.name))
        return any(_SPIKE_FILE.fullmatch(file.name) for file in _list_folder(path))
    except (OSError, InputError):
        return False


def read_pvc3(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Read a spike file, or all of a folder, as one unit each on a common clock."""
    beside = _list_folder(path)
    is_single_file = not path.is_dir() and path.name.lower() != _INFO
    paths = [path] if is_single_file else [file for file in beside if file.suffix.lower() == ".spk"]
    if not paths:
        raise InputError(f"{path}: it holds no CRCNS pvc-3 file (t00.spk, ...). Check the path.")
    info = next((_read_info(file) for file in beside if file.name.lower() == _INFO), {})
    notes: list[Note] = []
    multiplier, unit = _parse_time_step(info.get("units_multiplier")), info.get("units", "s")
    info_rate = (
        parse_rate(round(TICKS_PER_SECOND.get(unit, 0) / multiplier, 6)) if multiplier else None
    )
    if (rate := choose_clock_rate(info_rate, settings, notes)) is None:
        raise InputError(
            f"{path}: no {_INFO} beside it gives the unit of time. Put that back, or pass "
            "--time-unit us, which is the unit of CRCNS pvc-3."
        )
    if (type_code := _TYPES.get(info.get("datatype", "int64"))) is None:
        raise InputError(f"{path}: {_INFO} names an unknown datatype. Restore that file.")
    dtype = np.dtype((">" if info.get("byteorder", "").startswith("big") else "<") + type_code)
    require_files_within_limits(dict.fromkeys(paths, dtype.itemsize), path)
    resolution = _parse_time_step(info.get("timestamp_precision")) or 1 / rate
    units = [
        UnitData(
            file.stem,
            _read_ticks(file, dtype) / rate,
            {"resolution": resolution},
            file_origin=str(file),
        )
        for file in paths
    ]
    return build_sorter_block(units, notes)


def _list_folder(path: Path) -> list[Path]:
    """Return the files of a folder, or of the folder that a file lies in."""
    return list_files(path if path.is_dir() else path.parent)


def _read_info(path: Path) -> dict[str, str]:
    """Return the `name = value` lines of `spk_info.txt`, without comments and quotes."""
    with open_text(path) as file:
        lines = re.findall(r"^[ \t]*(\w+)[ \t]*=([^#\n]*)", file.read(), re.MULTILINE)
    return {name: value.strip().strip("'\"") for name, value in lines}


def _parse_time_step(text: str | None) -> float | None:
    """Return text as a step of time from 1e-12 to 1, or None if it is no such number."""
    try:
        return number if 1e-12 <= (number := float(text or "")) <= 1 else None
    except ValueError:
        return None


def _read_ticks(path: Path, dtype: np.dtype) -> np.ndarray:
    """Return a file's spike times in ticks. A float must hold each exactly, hence 2**53."""
    content = read_bytes(path)
    if len(content) % dtype.itemsize:
        raise InputError(f"{path}: it is cut short in the middle of a spike time. Copy it again.")
    ticks = np.frombuffer(content, dtype)
    require_mostly_rising(ticks, path)
    if len(ticks) and not 0 <= int(ticks.min()) <= int(ticks.max()) < 2**53:
        raise InputError(f"{path}: some of its numbers can't be times. Copy it again.")
    return ticks

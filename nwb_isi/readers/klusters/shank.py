"""Read the spikes of one shank: times and clusters, and features and waveforms if present.

`.res` has the times in samples, `.clu` the clusters, `.fet` the features and `.spk` the waveforms,
each with a row for every spike. `block` splits them into units.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.klusters.session import Parameters
from nwb_isi.readers.paths import explain_read_errors, require_readable
from nwb_isi.readers.sorter_output import count_backward_steps, open_text

_MAX_EXACT_INTEGER = 2**53  # Beyond this, a float can't hold every whole number.

ARTEFACT, UNSORTED = 0, 1
_SAMPLES_AT_ONCE = 2**22


def read_column(path: Path) -> IntArray:
    """Return the whole number on each line of a `.clu` or `.res` file."""
    with open_text(path) as file, warnings.catch_warnings():
        # NumPy warns of an empty file, and before 2.3 of a fraction that it then cuts off.
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", DeprecationWarning)
        try:
            rows = np.loadtxt(file, dtype=np.int64, comments=None, ndmin=2)
            if rows.shape[1] == 1 and ((rows >= 0) & (rows <= _MAX_EXACT_INTEGER)).all():
                return rows[:, 0]
        except (ValueError, OverflowError, DeprecationWarning):
            pass
    return np.fromiter(
        (_parse_whole_number(text, path, line) for line, text in _read_lines(path)), np.int64
    )


def read_features(path: Path) -> FloatArray:
    """Return the rows of a `.fet` file below its first, which counts the columns."""
    with open_text(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        next((line for line in file if line.strip()), None)
        try:
            rows = np.loadtxt(file, comments=None, ndmin=2)
            if np.isfinite(rows).all():
                return rows
        except ValueError:
            pass
    raise InputError(
        f"{path}, line {_find_first_bad_line(path)}: this is not a full row of numbers. "
        "Copy or export the file again."
    )


def _is_last_line_unfinished(path: Path) -> bool:
    """Return whether a file ends in a digit, with no line break after it."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 1))
        return file.read().isdigit()


def _read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield the number and the stripped text of each line that is not blank."""
    with open_text(path) as file:
        yield from ((line, text.strip()) for line, text in enumerate(file, 1) if text.strip())


def _parse_whole_number(text: str, path: Path, line: int) -> int:
    """Return a line's whole number, which may be written as 12.0, or refuse the line."""
    try:
        number = Decimal(text)
        is_whole = 0 <= number <= _MAX_EXACT_INTEGER and number == number.to_integral_value()
    except InvalidOperation:
        is_whole = False
    if not is_whole:
        reason = "is not one whole number of 0 or more. Correct the line, or export the file again"
    elif int(number.as_tuple().exponent) > 0:
        # MATLAB's dlmwrite keeps five digits unless told otherwise.
        reason = "has lost its last digits. Write the file again with every digit (format %d)"
    else:
        return int(number)
    raise InputError(f"{path}, line {line}: {text[:40]!r} {reason}.")


def _find_first_bad_line(path: Path) -> int:
    """Return the number of the first line of a `.fet` file that is not a full row of numbers."""
    lines = _read_lines(path)
    line, _ = next(lines)
    width = None
    for line, text in lines:
        try:
            row = np.array(text.split(), dtype=float)
        except ValueError:
            return line
        width = width or len(row)
        if len(row) != width or not np.isfinite(row).all():
            return line
    return line


@dataclass(frozen=True)
class Shank:
    """One shank's spikes, with a row for each. `origin` is the file that gave their times."""

    origin: Path
    ticks: np.ndarray
    clusters: IntArray
    features: FloatArray | None
    waveforms: np.ndarray | None
    """Spikes × samples × channels, mapped from the file."""


def read_shank(
    number: int, paths: dict[str, Path], parameters: Parameters, notes: list[Note]
) -> Shank:
    """Read a shank's files, which `paths` has by kind, such as "clu".

    Damaged times or clusters are refused. Damaged features or waveforms are only left out, with a
    warning in `notes`.
    """
    ticks: np.ndarray
    features = waveforms = None
    if "res" in paths:
        origin, ticks = paths["res"], _read_times(paths["res"])
    elif "fet" in paths:
        origin, features = paths["fet"], read_features(paths["fet"])
        ticks, features = features[:, -1], features[:, :-1]
        if count_backward_steps(ticks):
            raise InputError(
                f"{origin}: its last column is not spike times, and there is no .res file. "
                "Put the shank's .res file beside it."
            )
    else:
        raise InputError(
            f"{paths['clu']}: the .res file with its spike times is missing. Put it back."
        )
    clusters = _read_clusters(paths.get("clu"), origin, len(ticks))
    try:
        if "fet" in paths and features is None:
            features = _read_spike_features(paths["fet"], ticks)
    except InputError as error:
        notes.append(Note("warning", f"shank {number}", f"its features are left out. {error}"))
    try:
        if "spk" in paths and len(ticks):
            waveforms = _map_waveforms(paths["spk"], len(ticks), number, parameters)
    except InputError as error:
        notes.append(Note("warning", f"shank {number}", f"its waveforms are left out. {error}"))
    return Shank(origin, ticks, clusters, features, waveforms)


def average_waveforms(waveforms: np.ndarray, rows: IntArray) -> FloatArray:
    """Return the mean of some rows, summed in chunks, as a `.spk` file can exceed the memory."""
    step = max(1, _SAMPLES_AT_ONCE // waveforms[0].size)
    total = np.zeros(waveforms.shape[1:])
    for start in range(0, len(rows), step):
        total += waveforms[rows[start : start + step]].sum(axis=0, dtype=np.float64)
    return total / len(rows)


def _read_times(path: Path) -> IntArray:
    ticks = read_column(path)
    if count_backward_steps(ticks[-2:]) and _is_last_line_unfinished(path):
        raise InputError(f"{path}: it is cut short in the middle of its last line. Copy it again.")
    return ticks


def _read_clusters(path: Path | None, times_path: Path, n_spikes: int) -> IntArray:
    """Return each spike's cluster. Without a `.clu` file, all spikes are unsorted."""
    if path is None:
        return np.full(n_spikes, UNSORTED)
    clusters = read_column(path)[1:]
    if len(clusters) != n_spikes:
        raise InputError(
            f"{path}: below its first line, which counts the clusters, it has {len(clusters):,} "
            f"spikes, and {times_path.name} has {n_spikes:,}. One of them is cut short or from "
            "another sorting. Copy both again."
        )
    return clusters


def _read_spike_features(path: Path, ticks: np.ndarray) -> FloatArray:
    """Return a `.fet` file's row for each spike, without the column of times if it has one."""
    rows = read_features(path)
    if len(rows) != len(ticks):
        raise InputError(
            f"{path}: it has {len(rows):,} rows for {len(ticks):,} spikes. Copy it again."
        )
    # By custom the last column is the spike's time, which says nothing of its shape.
    return rows if count_backward_steps(rows[:, -1]) > count_backward_steps(ticks) else rows[:, :-1]


def _map_waveforms(path: Path, n_spikes: int, number: int, parameters: Parameters) -> np.ndarray:
    """Map a `.spk` file as spikes × samples × channels, once its size is known to fit the XML."""
    require_readable(path)
    shape = (n_spikes, *parameters.waveform_shapes.get(number, (0, 0)))
    if not all(shape):
        raise InputError(f"{path}: no XML gives its channels and samples. Add them to the XML.")
    dtype = np.dtype("<i2" if parameters.bits <= 16 else "<i4")
    size, expected = path.stat().st_size, math.prod(shape) * dtype.itemsize
    if size != expected:
        raise InputError(
            f"{path}: it has {size:,} bytes, where the XML and the number of spikes call for "
            f"{expected:,}. Copy it again, or correct the XML."
        )
    with explain_read_errors(path):
        return np.memmap(path, dtype, mode="r", shape=shape)

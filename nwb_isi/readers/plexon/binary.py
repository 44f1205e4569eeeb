"""A binary file whose every read is checked against its size first.

The `.plx` and `.nex` parsers read through it, so that a damaged header ends in an explanation.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from nwb_isi.errors import InputError


class BinaryFile:
    """A read-only map of a file. It is released with the last array that refers to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = path.stat().st_size
        if self.size == 0:
            raise self.make_damage_error("it is empty")
        self._bytes = np.asarray(np.memmap(path, dtype=np.uint8, mode="r"))
        self.signature = self._bytes[:4].tobytes()

    def read_array(self, dtype: DTypeLike, count: int, offset: int, what: str) -> np.ndarray:
        """Return a view of `count` items from byte `offset` on, which takes no memory.

        `what` names the items in the error if they lie outside the file.
        """
        if count == 0:
            return np.empty(0, dtype)
        if count < 0 or offset < 0:
            raise self.make_damage_error(f"the header gives a negative size or offset for {what}")
        end = offset + count * np.dtype(dtype).itemsize
        if end > self.size:
            raise self.make_damage_error(
                f"{what} should end at byte {end:,}, but it has {self.size:,} bytes"
            )
        return self._bytes[offset:end].view(dtype)

    def read_records(
        self, dtype: DTypeLike, count: int, offset: int, what: str
    ) -> list[dict[str, Any]]:
        """Return headers as dictionaries of Python numbers, which can't overflow."""
        rows = self.read_array(dtype, count, offset, what)
        return [dict(zip(rows.dtype.names or (), row, strict=True)) for row in rows.tolist()]

    def check_rate(self, hertz: float, what: str) -> float:
        """Return a rate from the header, unless no instrument could have it."""
        if not 1e-6 <= hertz <= 1e12:
            raise self.make_damage_error(f"{what} is given as {hertz:g} Hz")
        return float(hertz)

    def check_scale(self, factor: float, what: str) -> float:
        """Return a gain or an offset from the header, unless no instrument could have it."""
        if not math.isfinite(factor) or abs(factor) > 1e12:
            raise self.make_damage_error(f"the scale of {what} is given as {factor:g}")
        return factor

    def make_damage_error(self, reason: str) -> InputError:
        """Return the error to raise for a damaged file, with the file's name and the remedy."""
        return InputError(
            f"{self.path}: the file is truncated or damaged: {reason}. Copy or export it again."
        )


def decode_text(field: bytes) -> str:
    """Return a fixed-width string, without the garbage that writers leave after its end."""
    content = field.partition(b"\0")[0]
    try:
        return content.decode("utf-8").strip()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace").strip()

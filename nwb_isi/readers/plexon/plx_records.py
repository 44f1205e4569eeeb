"""Finds the data blocks of a `.plx` file, each of which says only where the next one starts."""

from collections.abc import Iterator

import numpy as np

from nwb_isi.kernels import kernel
from nwb_isi.readers.limits import MOST_SPIKES, require_at_most
from nwb_isi.readers.plexon.binary import BinaryFile

SPIKE, EVENT, CONTINUOUS = 1, 4, 5
_HEADER_WORDS = 8


class Records:
    """Every data block's fields, as columns. `first` indexes its samples in `words`."""

    def __init__(self, file: BinaryFile, offset: int) -> None:
        words = file.array("<u2", (file.size - offset) // 2, offset, "the data")
        count, end = _walk(words, np.empty(0, np.int64))
        if offset + 2 * end != file.size:
            raise file.damaged(f"the data block at byte {offset + 2 * end:,} is cut or garbled")
        require_at_most(MOST_SPIKES, count, "blocks of data", str(file.path))
        starts = np.empty(count, np.int64)
        _walk(words, starts)
        self.words = words.view("<i2")
        self.kind, self.channel, self.unit = words[starts], words[starts + 4], words[starts + 5]
        self.n_waveforms, self.n_points = words[starts + 6], words[starts + 7]
        self.ticks = np.zeros(count, np.int64)
        for word, shift in ((1, 32), (3, 16), (2, 0)):
            self.ticks |= words[starts + word].astype(np.int64) << shift
        self.first = starts + _HEADER_WORDS

    def sizes(self, rows: np.ndarray) -> np.ndarray:
        """Return the number of samples in each of the blocks."""
        return self.n_waveforms[rows].astype(np.int64) * self.n_points[rows]

    def groups(self, kind: int) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield a channel, a unit and their rows in the file's order. Only spikes have units."""
        rows = np.flatnonzero(self.kind == kind)
        keys = self.channel[rows].astype(np.int64) << 16
        if kind == SPIKE:
            keys |= self.unit[rows]
        order = np.argsort(keys, kind="stable")
        found, firsts = np.unique(keys[order], return_index=True)
        for key, group in zip(found.tolist(), np.split(rows[order], firsts)[1:], strict=True):
            yield key >> 16, key & 0xFFFF, group


@kernel()
def _walk(words: np.ndarray, starts: np.ndarray) -> tuple[int, int]:
    """Return the number of sound blocks and where they end, and fill `starts` if it has room."""
    count = position = 0
    while position + _HEADER_WORDS <= words.size:
        kind = words[position]
        size = _HEADER_WORDS + np.int64(words[position + 6]) * np.int64(words[position + 7])
        if kind not in (SPIKE, EVENT, CONTINUOUS) or position + size > words.size:
            break
        if count < starts.size:
            starts[count] = position
        count += 1
        position += int(size)
    return count, position

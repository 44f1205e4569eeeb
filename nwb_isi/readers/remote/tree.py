"""Presents an NWB file on a server, stored as HDF5 or as Zarr, to the NWB reader as a `Tree`.

h5py reads a remote HDF5 file through `Stream`, which looks like a local file to it.
"""

import io
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import h5py

from nwb_isi.errors import InputError
from nwb_isi.readers.nwb.hdf5 import Hdf5Tree
from nwb_isi.readers.nwb.tree import Tree
from nwb_isi.readers.nwb.zarr_tree import ZarrTree
from nwb_isi.readers.remote.connection import RangeReader
from nwb_isi.readers.remote.stores import WebStore
from nwb_isi.readers.remote.urls import RemoteError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_BLOCK_SIZE = 100 * 1024
_MAX_BLOCKS_PER_REQUEST = (8 << 20) // _BLOCK_SIZE
_MAX_CACHED_BLOCKS = (256 << 20) // _BLOCK_SIZE

_MAX_LINKS = 16


def open_remote_tree(source: str, content: RangeReader | WebStore) -> Tree:
    """Return the tree for a remote file or store. `source` is its name in messages."""
    if isinstance(content, RangeReader):
        return RemoteTree(source, content)
    return RemoteZarrTree(source, content)


class RemoteZarrTree(ZarrTree):
    """A `Tree` whose chunks are fetched as they are read."""

    def __init__(self, source: str, store: WebStore) -> None:
        self._open(source, store)

    def __reduce__(self) -> tuple[object, ...]:
        raise TypeError(f"{self.source}: a streamed store can't be pickled. Load its data first.")


class Stream(io.RawIOBase):
    """A file for h5py, fetched in blocks. After one failure, nothing more is fetched."""

    def __init__(self, ranges: RangeReader) -> None:
        self._ranges = ranges
        self._blocks: dict[int, bytes] = {}
        self._position = self._next_block = self._n_fetched = 0
        self._failure = ""

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move to a position and return it. Nothing is fetched."""
        self._position = offset + (0, self._position, self._ranges.size)[whence]
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        """Fill the buffer from the current position, and return the number of bytes read."""
        target = memoryview(buffer).cast("B")
        start, stop = self._position, min(self._position + len(target), self._ranges.size)
        while self._position < stop:
            index, offset = divmod(self._position, _BLOCK_SIZE)
            if index not in self._blocks:
                self._fetch(index, n_needed=(stop - 1) // _BLOCK_SIZE - index + 1)
            content = self._blocks[index][offset : offset + stop - self._position]
            target[self._position - start : self._position - start + len(content)] = content
            self._position += len(content)
        return self._position - start

    def require_intact(self) -> None:
        """Raise an earlier network failure again. HDF5 may have taken it for a missing object."""
        if self._failure:
            raise RemoteError(self._failure) from None

    def _fetch(self, first: int, n_needed: int) -> None:
        """Fetch blocks from `first` on, and further ahead the longer the file is read in order."""
        self.require_intact()
        n_ahead = 2 * self._n_fetched if first == self._next_block else self._n_fetched // 2
        end = first + min(max(n_needed, n_ahead), _MAX_BLOCKS_PER_REQUEST)
        end = next((index for index in range(first, end) if index in self._blocks), end)
        last_byte = min(end * _BLOCK_SIZE, self._ranges.size) - 1
        try:
            content = self._ranges.fetch(first * _BLOCK_SIZE, last_byte)
        except RemoteError as error:
            self._failure = str(error)
            raise
        self._next_block, self._n_fetched = end, end - first
        for index, offset in enumerate(range(0, len(content), _BLOCK_SIZE), first):
            self._blocks[index] = content[offset : offset + _BLOCK_SIZE]
        while len(self._blocks) > _MAX_CACHED_BLOCKS:
            del self._blocks[next(iter(self._blocks))]


class RemoteTree(Hdf5Tree):
    """A `Tree` whose bytes are fetched as they are read."""

    def __init__(self, source: str, ranges: RangeReader) -> None:
        with ExitStack() as opened:
            opened.callback(ranges.connection.close)
            self._stream = Stream(ranges)
            try:
                self._open(source, self._stream)
            finally:
                self._stream.require_intact()
            opened.callback(self._file.close)
            # HDF5 would otherwise call back into Python after the interpreter has ended.
            self._release = weakref.finalize(self, opened.pop_all().close)

    def __reduce__(self) -> tuple[object, ...]:
        raise TypeError(f"{self.source}: a streamed file can't be pickled. Load its data first.")

    def close(self) -> None:
        """Close the file and the connection."""
        self._datasets.clear()
        self._release()

    def _get(self, path: str) -> h5py.HLObject | None:
        with self._explain_damage(path):
            if self._leaves_file(path):
                return None
        return super()._get(path)

    def _leaves_file(self, path: str, n_links: int = 0) -> bool:
        """Return whether a link on the path leads to another file. h5py would reread this one."""
        parent = ""
        for name in filter(None, path.split("/")):
            group = self._file.get(parent or "/")
            link = group.get(name, getlink=True) if isinstance(group, h5py.Group) else None
            if isinstance(link, h5py.ExternalLink) or n_links > _MAX_LINKS:
                return True
            if isinstance(link, h5py.SoftLink):
                target = link.path if link.path.startswith("/") else f"{parent}/{link.path}"
                if self._leaves_file(target, n_links + 1):
                    return True
            parent += f"/{name}"
        return False

    def _open_dataset(self, path: str) -> h5py.Dataset:
        if path in self._datasets:
            return self._datasets[path]
        dataset = self._get(path)
        if not isinstance(dataset, h5py.Dataset) or dataset.is_virtual or dataset.external:
            raise InputError(
                f"{self.source}: {path} is not stored in this file. Download it with its parts."
            )
        return super()._open_dataset(path)

    @contextmanager
    def _explain_damage(self, path: str) -> Iterator[None]:
        try:
            with super()._explain_damage(path):
                yield
        finally:
            self._stream.require_intact()

"""Reads the groups and arrays of a Zarr 2 or Zarr 3 store, with numcodecs alone.

The NWB and SpikeInterface readers use it, through `Node`.

The zarr package is not used: its versions 2 and 3 can't be installed together, and each of
hdmf-zarr and SpikeInterface insists on one. It would also run pickles, and fill a short chunk from
stray memory.
"""

import io
import itertools
import json
import math
import pickle
import threading
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from nwb_isi.errors import InputError, explain_missing_extra

_TEXT_TYPES = {"string": "O", "bytes": "O", "variable_length_bytes": "O"}
_NO_CHUNK = 2**64 - 1  # The offset by which a shard's index marks a chunk that is not stored.
_MAX_CACHED_BYTES = 128 << 20

_CHECKSUM_BYTES = 4
_BYTES_PER_INDEX_ENTRY = 16

Decode = Callable[[bytes], np.ndarray]
AxisSelection = slice | np.ndarray | list[int] | int
"""What to read along one axis of an array."""


class _Reference(dict[str, object]):
    """Takes the place of hdmf-zarr's reference, a dictionary with a `source` and a `path`."""


class _Placeholder:
    """Takes the place of a NumPy array, type or scalar, and only keeps what the pickle says."""

    state: object = None

    def __init__(self, *arguments: object) -> None:
        self.arguments = arguments

    def __setstate__(self, state: object) -> None:
        self.state = state


def _rebuild_text(dtype: _Placeholder, content: bytes) -> str:
    """Rebuild a pickled NumPy string, and refuse any other scalar."""
    if not str(dtype.arguments[0]).startswith("U"):
        raise ValueError("it holds a pickled number among its text")
    return content.decode("utf-32-le").rstrip("\0")


class _DataUnpickler(pickle.Unpickler):
    """hdmf-zarr pickles references and text. They are read without calling anything they name.

    numcodecs leaves its own pickle codec off, because that would run code from the store.
    """

    def find_class(self, module: str, name: str) -> Callable[..., object]:
        if (module, name) == ("hdmf_zarr.utils", "ZarrReference"):
            return _Reference
        if module.partition(".")[0] == "numpy":
            if name in ("ndarray", "dtype", "_reconstruct"):
                return _Placeholder
            if name == "scalar":
                return _rebuild_text
        raise ValueError(f"it holds a pickled {module}.{name}, which is not data")


def _unpickle_objects(buffer: bytes) -> np.ndarray:
    """Return a pickled array of text or references, without running code from the pickle."""
    match getattr(_DataUnpickler(io.BytesIO(buffer)).load(), "state", None):
        case (_, tuple(shape), _, _, list(items)):
            return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)
    raise ValueError("it holds a pickle that is not an array of references or text")


class Files(Protocol):
    """Access to the files of a store, on disk or on a server.

    A key is a path within the store, such as `units/id/0`.
    """

    def get(self, key: str) -> bytes | None:
        """Return a file's bytes, or None if there is no such file."""

    def document(self, key: str) -> dict[str, Any]:
        """Return a JSON file, parsed; it is empty if there is no such file."""

    def names(self, key: str) -> list[str]:
        """Return the names of the folders in a folder."""


class Folder:
    """A store on disk."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def get(self, key: str) -> bytes | None:
        """Return a file's bytes, or None if there is no such file."""
        file = self.root / key
        return file.read_bytes() if file.is_file() else None

    def document(self, key: str) -> dict[str, Any]:
        """Return a JSON file, parsed; it is empty if there is no such file."""
        content = self.get(key)
        return {} if content is None else dict(json.loads(content))

    def names(self, key: str) -> list[str]:
        """Return the names of the folders in a folder."""
        return [child.name for child in (self.root / key).iterdir() if child.is_dir()]


class RecentChunks:
    """A cache of the chunks decoded last. Units are read one by one, and many lie in one chunk."""

    def __init__(self) -> None:
        self._chunks: dict[Hashable, np.ndarray] = {}
        self._size = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, load: Callable[[], np.ndarray | None]) -> np.ndarray | None:
        """Return the cached chunk, or else `load` it and drop the oldest ones beyond the budget."""
        with self._lock:
            if (chunk := self._chunks.pop(key, None)) is None:
                if (chunk := load()) is None:
                    return None
                self._size += chunk.nbytes
            while self._chunks and self._size > _MAX_CACHED_BYTES:
                self._size -= self._chunks.pop(next(iter(self._chunks))).nbytes
            self._chunks[key] = chunk
            return chunk


def require_codecs(source: object) -> None:
    """Refuse the store named `source` if numcodecs, an optional package, is not installed."""
    try:
        import numcodecs  # noqa: F401
    except ImportError:
        remedy = explain_missing_extra("zarr")
        raise InputError(
            f"{source}: this is a Zarr store, which needs numcodecs. {remedy}"
        ) from None


def join_key(*parts: str) -> str:
    """Join the parts of a key with slashes, skipping empty ones."""
    return "/".join(filter(None, parts))


class Node:
    """A group or an array, in either version of the format.

    `node / name` gives a child. A node is false if the store has nothing at its key.
    """

    def __init__(self, files: Files, key: str) -> None:
        self.files, self.key = files, key
        self.header = files.document(join_key(key, "zarr.json"))
        self.is_version_3 = bool(self.header)
        if self.is_version_3:
            self.attributes = dict(self.header.get("attributes") or {})
        else:
            self.header = files.document(join_key(key, ".zarray")) or files.document(
                join_key(key, ".zgroup")
            )
            self.attributes = files.document(join_key(key, ".zattrs")) if self.header else {}

    def __bool__(self) -> bool:
        return bool(self.header)

    def __truediv__(self, name: str) -> "Node":
        return Node(self.files, join_key(self.key, name))

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The array's shape, or None for a group."""
        return tuple(int(n) for n in self.header["shape"]) if "shape" in self.header else None

    @property
    def dtype(self) -> np.dtype[np.generic]:
        """The array's NumPy type."""
        if self.is_version_3:
            return _parse_dtype(self.header["data_type"])
        declared = self.header["dtype"]
        return np.dtype(
            declared if isinstance(declared, str) else [tuple(field) for field in declared]
        )

    def read(
        self,
        selection: AxisSelection | tuple[AxisSelection, ...] = (),
        *,
        whole: bool = False,
        recent: RecentChunks | None = None,
    ) -> np.ndarray:
        """Return part of an array. Unless it must be `whole`, a missing chunk is the fill value."""
        shape, dtype = self.shape or (), self.dtype
        chunks, decode = self._make_decoder()
        asked = selection if isinstance(selection, tuple) else (selection,)
        asked += tuple(slice(None) for _ in shape[len(asked) :])
        boxes = [_enclose_selection(*axis) for axis in zip(shape, asked, strict=True)]
        values = np.empty([stop - start for start, stop, _ in boxes], dtype)
        chunk_ranges = [
            range(start // size, -(-stop // size))
            for (start, stop, _), size in zip(boxes, chunks, strict=True)
        ]
        for chunk_index in itertools.product(*chunk_ranges) if values.size else ():
            within, target = [], []
            for (start, stop, _), size, number in zip(boxes, chunks, chunk_index, strict=True):
                first, last = max(start, number * size), min(stop, (number + 1) * size)
                within.append(slice(first - number * size, last - number * size))
                target.append(slice(first - start, last - start))
            name = self._name_chunk(chunk_index)
            load = partial(self._load_chunk, name, decode)
            if (chunk := recent.get((self, name), load) if recent else load()) is not None:
                values[tuple(target)] = chunk[tuple(within)]
            elif whole:
                raise ValueError(f"its chunk {name} is missing")
            else:
                values[tuple(target)] = self._get_fill_value()
        return np.asarray(values[tuple(rest for _, _, rest in boxes)]) if boxes else values

    def _load_chunk(self, name: str, decode: Decode) -> np.ndarray | None:
        """Return a decoded chunk, or None if it is not stored."""
        content = self.files.get(join_key(self.key, name))
        return None if content is None else decode(content)

    def _get_fill_value(self) -> float | str | np.ndarray:
        """Return the value that a chunk which is not stored stands for."""
        value = self.header.get("fill_value")
        if self.dtype.kind in "biuf":
            return float(value) if isinstance(value, str) else value or 0
        return value or "" if self.dtype.kind in "OU" else np.zeros((), self.dtype)

    def _name_chunk(self, chunk_index: tuple[int, ...]) -> str:
        """Return the name of the file of the chunk that has this index along each axis."""
        numbers = list(map(str, chunk_index))
        if not self.is_version_3:
            return str(self.header.get("dimension_separator") or ".").join(numbers) or "0"
        encoding = self.header["chunk_key_encoding"]
        is_default = encoding["name"] == "default"
        separator = encoding.get("configuration", {}).get("separator", "/" if is_default else ".")
        return str(separator).join(["c", *numbers] if is_default else numbers) or "0"

    def _make_decoder(self) -> tuple[tuple[int, ...], Decode]:
        """Return the shape of a chunk, and the function that turns its bytes into an array."""
        header = self.header
        if self.is_version_3:
            chunks = tuple(header["chunk_grid"]["configuration"]["chunk_shape"])
            return chunks, lambda content: _decode_chunk(content, header["codecs"], chunks, self)
        chunks = tuple(header["chunks"])

        def decode(content: bytes | np.ndarray) -> np.ndarray:
            for codec in filter(
                None, [header.get("compressor"), *reversed(header.get("filters") or ())]
            ):
                content = _undo_codec(codec, content)
            return _as_array(content, self.dtype).reshape(chunks, order=header.get("order", "C"))

        return chunks, decode


def _enclose_selection(length: int, asked: AxisSelection) -> tuple[int, int, slice | np.ndarray]:
    """Return the start and stop on one axis that enclose a selection, and the selection within."""
    if isinstance(asked, slice):
        start, stop, step = asked.indices(length)
        return start, max(start, stop), slice(None, None, step)
    indices = np.asarray(asked) % length
    return int(indices.min()), int(indices.max()) + 1, indices - indices.min()


def _parse_dtype(declared: Any) -> np.dtype[np.generic]:
    """Return the NumPy type for a `data_type` of Zarr 3."""
    if isinstance(declared, str):
        return np.dtype(_TEXT_TYPES.get(declared, declared))
    configuration = declared.get("configuration", {})
    if "fields" in configuration:
        pairs = (
            field.values() if isinstance(field, dict) else field
            for field in configuration["fields"]
        )
        return np.dtype([(name, _parse_dtype(kind)) for name, kind in pairs])
    if declared["name"] == "fixed_length_utf32":
        return np.dtype(f"<U{configuration['length_bytes'] // 4}")
    return (
        np.dtype(f"S{configuration['length_bytes']}")
        if "length_bytes" in configuration
        else _parse_dtype(declared["name"])
    )


def _decode_chunk(
    content: bytes | np.ndarray, codecs: list[Any], shape: tuple[int, ...], node: Node
) -> np.ndarray:
    """Undo the codecs of Zarr 3, from the last to the first."""
    axes = list(range(len(shape)))
    for codec in reversed(codecs):
        name, configuration = codec["name"], codec.get("configuration", {})
        if name == "transpose":
            axes = list(configuration["order"])
        elif name == "bytes":
            is_big = configuration.get("endian") == "big"
            content = _as_array(content, node.dtype.newbyteorder(">" if is_big else "<"))
        elif name == "crc32c":
            content = bytes(content)[:-_CHECKSUM_BYTES]
        elif name == "sharding_indexed":
            content = _decode_shard(bytes(content), configuration, shape, node)
        else:
            options = configuration if name.startswith("numcodecs.") else {}
            content = _undo_codec({**options, "id": name.removeprefix("numcodecs.")}, content)
    return (
        _as_array(content, node.dtype)
        .reshape([shape[axis] for axis in axes])
        .transpose(np.argsort(axes))
    )


def _decode_shard(
    content: bytes, configuration: dict[str, Any], shape: tuple[int, ...], node: Node
) -> np.ndarray:
    """Decode a shard: one file that holds several inner chunks, and an index of where they lie."""
    inner = tuple(configuration["chunk_shape"])
    grid = [outer // size for outer, size in zip(shape, inner, strict=True)]
    has_checksum = any(codec["name"] == "crc32c" for codec in configuration["index_codecs"])
    size = _BYTES_PER_INDEX_ENTRY * math.prod(grid) + (_CHECKSUM_BYTES if has_checksum else 0)
    index = content[:size] if configuration.get("index_location") == "start" else content[-size:]
    locations = np.frombuffer(index, "<u8", 2 * math.prod(grid)).reshape(-1, 2).tolist()
    values = np.full(shape, node._get_fill_value(), node.dtype)
    for chunk_index, (start, length) in zip(np.ndindex(*grid), locations, strict=True):
        if start != _NO_CHUNK:
            part = tuple(
                slice(number * width, (number + 1) * width)
                for number, width in zip(chunk_index, inner, strict=True)
            )
            values[part] = _decode_chunk(
                content[start : start + length], configuration["codecs"], inner, node
            )
    return values


def _undo_codec(codec: dict[str, Any], content: Any) -> bytes | np.ndarray:
    """Undo one compressor or filter, given by its numcodecs configuration."""
    import numcodecs

    if codec["id"] == "pickle":
        return _unpickle_objects(bytes(content))
    if codec["id"] == "blosc":
        # Blosc trusts the length that ends its header of 16 bytes.
        packed = memoryview(content).cast("B")
        if len(packed) < 16 or int.from_bytes(packed[12:16], "little") > len(packed):
            raise ValueError("a chunk is shorter than its header says")
    return numcodecs.get_codec(dict(codec)).decode(content)


def _as_array(content: bytes | np.ndarray, dtype: np.dtype[np.generic]) -> np.ndarray:
    """Interpret raw bytes as `dtype`. An array that a codec has typed already stays as it is."""
    if isinstance(content, np.ndarray) and (content.dtype != np.uint8 or dtype == np.uint8):
        return content
    return np.frombuffer(content, dtype)

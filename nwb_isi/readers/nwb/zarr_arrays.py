"""Opens the arrays of a Zarr store without running code from it or making up values."""

import io
import pickle
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import zarr
from numcodecs.compat import ndarray_copy


class _Reference(dict[str, Any]):
    """Takes the place of hdmf-zarr's reference, a dictionary with a `source` and a `path`."""


class _Inert:
    """Takes the place of a NumPy array, type or scalar, and only keeps what the pickle says."""

    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _text_scalar(dtype: _Inert, content: bytes) -> str:
    if not str(dtype.arguments[0]).startswith("U"):
        raise ValueError("it holds a pickled number among its text")
    return content.decode("utf-32-le").rstrip("\0")


class _DataUnpickler(pickle.Unpickler):
    """hdmf-zarr pickles references and text. They are read without calling anything they name.

    numcodecs leaves its own pickle codec off, because that would run code from the store.
    """

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("hdmf_zarr.utils", "ZarrReference"):
            return _Reference
        if module.partition(".")[0] == "numpy":
            if name in ("ndarray", "dtype", "_reconstruct"):
                return _Inert
            if name == "scalar":
                return _text_scalar
        raise ValueError(f"it holds a pickled {module}.{name}, which is not data")


def _unpickled_objects(buffer: bytes) -> np.ndarray:
    match getattr(_DataUnpickler(io.BytesIO(buffer)).load(), "state", None):
        case (_, tuple(shape), _, _, list(items)):
            return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)
    raise ValueError("it holds a pickle that is not an array of references or text")


class _Checked(numcodecs.abc.Codec):
    """Decodes for another codec, without running a pickle or taking a short chunk as whole."""

    codec_id = "nwb_isi.checked"

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        is_pickle = config["id"] == "pickle"
        self._decode = _unpickled_objects if is_pickle else numcodecs.get_codec(config).decode

    def encode(self, buf: Any) -> Any:
        raise NotImplementedError("a store is only read")

    def decode(self, buf: Any, out: Any = None) -> Any:
        if self.config["id"] == "blosc":
            # Blosc trusts the length that ends its header of 16 bytes.
            content = memoryview(buf).cast("B")
            if len(content) < 16 or int.from_bytes(content[12:16], "little") > len(content):
                raise ValueError("a chunk is shorter than its header says")
        # Given `out`, a codec would fill only a part of it from a chunk of too few values.
        return ndarray_copy(self._decode(buf), out)


numcodecs.register_codec(_Checked)


class _WholeChunks(zarr.DirectoryStore):
    """Zarr reads a missing chunk as zeros, which would hide a copy that was cut short."""

    def __contains__(self, key: str) -> bool:
        if not super().__contains__(key):
            raise ValueError(f"its chunk {key} is missing")
        return True


def open_array(folder: Path, metadata: dict[str, Any]) -> zarr.Array:
    """Return the array in a folder, read-only, given the contents of its `.zarray`."""
    safe = metadata | {
        "compressor": _guarded(metadata.get("compressor")),
        "filters": [_guarded(codec) for codec in metadata.get("filters") or ()] or None,
    }
    header = {".zarray": zarr.util.json_dumps(safe)}
    return zarr.Array(header, chunk_store=_WholeChunks(str(folder)), read_only=True)


def _guarded(codec: dict[str, Any] | None) -> dict[str, Any] | None:
    return {"id": _Checked.codec_id, "config": codec} if codec else None

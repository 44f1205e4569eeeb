"""Read MAT files of versions 5 to 7 with SciPy, one variable at a time.

SciPy trusts the sizes and the nesting in a file, and a damaged file can end the process. So each
variable's tags are checked before SciPy sees them. `file` calls `read_variables`. Throughout,
`order` is the byte order, as `struct` writes it.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from nwb_isi.readers.matlab.values import (
    COMPLEX,
    FUNCTION,
    MAX_NESTING,
    OBJECT,
    Cells,
    DamagedError,
    Numbers,
    Struct,
    Value,
)

if TYPE_CHECKING:
    from scipy.sparse import csc_array

HEADER_SIZE = 128
# The codes of the format: types of data, the bytes in each numeric type, and classes of array.
_MATRIX, _COMPRESSED = 14, 15
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_TEXT_TYPES = (1, 2, 4, 16, 17, 18)
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_IS_COMPLEX = 0x800
_MAX_EMPTY_ELEMENTS = 100_000
# No stream of zlib unpacks to more than 1,032 times its size.
_MAX_COMPRESSION_RATIO = 1_040


def read_variables(file: BinaryIO) -> Struct:
    """List the file's variables, each of which is checked and loaded when it is first used."""
    header = file.read(HEADER_SIZE)
    order = "<" if header[126:] == b"IM" else ">"
    size = file.seek(0, io.SEEK_END)
    locations: dict[str, tuple[int, int, int]] = {}
    position = HEADER_SIZE
    while position < size:
        file.seek(position)
        kind, length = struct.unpack(order + "2I", file.read(8).ljust(8, b"\xff"))
        if position + 8 + length > size:
            raise DamagedError("a variable is longer than the rest of the file: it is cut short")
        if kind not in (_MATRIX, _COMPRESSED):
            raise DamagedError(f"no variable starts at byte {position:,}")
        start = file.read(min(length, 4096))
        body = zlib.decompressobj().decompress(start, 1024)[8:] if kind == _COMPRESSED else start
        # The one variable without a name holds the insides of objects and function handles.
        if name := _read_name(memoryview(body), order):
            locations[name] = kind, position + 8, length
        position += 8 + length

    @cache
    def read_variable(name: str) -> Value:
        kind, offset, length = locations[name]
        file.seek(offset)
        body = _decompress(file.read(length), order) if kind == _COMPRESSED else file.read(length)
        matrix_class = _check_array(memoryview(body), order, 0)
        if matrix_class in (_OBJECT, _OPAQUE, _FUNCTION):
            return FUNCTION if matrix_class == _FUNCTION else OBJECT
        return _convert(
            _load_with_scipy(header + struct.pack(order + "2I", _MATRIX, len(body)) + body)
        )

    return Struct(tuple(locations), read_variable)


def _decompress(packed: bytes, order: str) -> bytes:
    """Return the body of a compressed variable, which must be as long as its tag says."""
    stream = zlib.decompressobj()
    _, length = struct.unpack(order + "2I", stream.decompress(packed, 8))
    if length > _MAX_COMPRESSION_RATIO * len(packed):
        raise DamagedError(f"a variable states {length:,} bytes, which the file can't hold")
    # One byte more than the tag gives makes zlib reach the checksum.
    body = stream.decompress(stream.unconsumed_tail, length + 1)
    if len(body) != length:
        raise DamagedError("a variable doesn't unpack to the size that it states")
    return body


def _split_elements(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each data element in an array's body."""
    position = 0
    while position < len(body):
        (word,) = struct.unpack_from(order + "I", body, position)
        if word >> 16:
            # A small element packs its length and its type into one word.
            kind, length, start, end = word & 0xFFFF, word >> 16, position + 4, position + 8
        else:
            (length,) = struct.unpack_from(order + "I", body, position + 4)
            kind, start, end = word, position + 8, position + 8 + length + -length % 8
        if start + length > min(len(body), end):
            raise DamagedError("an array states a size that the file can't hold")
        yield kind, body[start : start + length]
        position = end


def _read_name(body: memoryview, order: str) -> str:
    """Return an array's name, which follows its flags and, unless it is opaque, its shape."""
    parts = _split_elements(body, order)
    if struct.unpack_from(order + "I", next(parts)[1])[0] & 0xFF != _OPAQUE:
        next(parts)
    return bytes(next(parts)[1]).decode("latin-1")


def _check_array(body: memoryview, order: str, depth: int) -> int:
    """Return an array's class, once all in it is known to be as large as it says."""
    if depth > MAX_NESTING:
        raise DamagedError(f"it is nested more than {MAX_NESTING} deep")
    if not len(body):
        return 0
    (_, flags), *parts = _split_elements(body, order)
    word, _ = struct.unpack(order + "2I", flags)
    matrix_class: int = word & 0xFF
    n_header = {_STRUCT: 4, _OBJECT: 5, _OPAQUE: 3}.get(matrix_class, 2)
    contents = parts[n_header:]
    is_container = matrix_class in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE)
    for kind, content in contents:
        allowed = _TEXT_TYPES if matrix_class == _CHAR else _ITEM_SIZES
        if kind not in ((_MATRIX,) if is_container else allowed):
            raise DamagedError(f"an array holds data of the unknown type {kind}")
        if is_container:
            _check_array(content, order, depth + 1)
    if matrix_class in (_FUNCTION, _OPAQUE):
        fits = len(contents) == 1
    else:
        shape = struct.unpack(f"{order}{len(parts[0][1]) // 4}i", parts[0][1])
        fits = min(shape) >= 0 and _has_declared_size(
            word, math.prod(shape), parts, n_header, order
        )
    if not fits:
        raise DamagedError("an array states a size that the file can't hold")
    return matrix_class


def _has_declared_size(
    flags: int, size: int, parts: list[tuple[int, memoryview]], n_header: int, order: str
) -> bool:
    """Return whether an array's parts, after the `n_header` first, hold `size` elements."""
    matrix_class, contents = flags & 0xFF, parts[n_header:]
    if matrix_class == _CELL:
        return len(contents) == size
    if matrix_class in (_STRUCT, _OBJECT):
        (name_length,) = struct.unpack(order + "i", parts[n_header - 2][1])
        n_fields = len(parts[n_header - 1][1]) // max(name_length, 1)
        return len(contents) == size * n_fields and size <= max(len(contents), _MAX_EMPTY_ELEMENTS)
    if matrix_class == _CHAR:
        return len(contents) == 1 and size <= max(len(contents[0][1]), _MAX_EMPTY_ELEMENTS)
    n_arrays = 1 + bool(flags & _IS_COMPLEX)
    if matrix_class == _SPARSE:
        return len(contents) == 2 + n_arrays
    sizes = [len(content) // _ITEM_SIZES[kind] for kind, content in contents]
    return 6 <= matrix_class <= 15 and sizes == [size] * n_arrays


def _load_with_scipy(content: bytes) -> "np.ndarray | csc_array | str | None":
    """Return the variable in the bytes of a MAT file that holds only one."""
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            loaded = loadmat(io.BytesIO(content))
        except MemoryError:
            raise
        except Exception as error:  # SciPy has no one error for a damaged file.
            raise DamagedError(f"SciPy can't read a variable: {error}") from error
    return list(loaded.values())[-1]


def _convert(array: "np.ndarray | csc_array | str | None") -> Value:
    """Return what SciPy loaded as a `Value`."""
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(array, MatlabFunction | MatlabObject | MatlabOpaque):
        return FUNCTION if isinstance(array, MatlabFunction) else OBJECT
    if array is None or isinstance(array, str):
        return Struct((), str)
    if array.dtype.kind == "c":
        return COMPLEX
    if not isinstance(array, np.ndarray):
        matrix = array.tocsc()
        matrix.check_format(full_check=True)
        return Numbers.from_sparse(matrix.shape, lambda: matrix)
    read_flat = array.ravel(order="F")
    if array.dtype.kind == "U":
        lines = [str(line).rstrip(" \0") for line in read_flat]
        return Cells((len(lines), 1), lines.__getitem__) if len(lines) > 1 else "".join(lines)
    if names := array.dtype.names:

        def struct_at(index: int) -> Struct:
            return Struct(names, lambda name: _convert(read_flat[index][name]))

        return struct_at(0) if array.size == 1 else Cells(array.shape, struct_at, "()")
    if array.dtype.kind == "O":
        return Cells(array.shape, lambda index: _convert(read_flat[index]))
    return Numbers.from_array(array)

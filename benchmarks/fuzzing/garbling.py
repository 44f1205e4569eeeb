"""Garbles a file at the level that our own code parses: bytes, arrays or objects."""

import io
import json
import random
import re
import struct
import zipfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np

INTEGERS = [0, 1, -1, 2, 255, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**63 - 1, 2**63]
FLOATS = [0.0, -1.0, 0.5, 5e-324, 1e-300, 1e-40, 3e38, 1e300, 1.7e308, np.inf, -np.inf, np.nan]
TOKENS = [
    *map(str, INTEGERS + FLOATS), *"\0\n\r\t ,;\"'`#[]{}:-.*&\\²٣µ\ufeff\u2028", "", "1e999",
    "-1.7e308", "9" * 30, "9" * 400, "9" * 5000, "(" * 300, "[" * 3000, "1j", "None", "true", "NA",
    "\\ud800", "\\0", "12:30:00", "0001-01-01T00:00:00+23:59", "&#0;", "time (ms)", " not ", " in ",
]  # fmt: skip


def garbled(content: bytes, rng: random.Random) -> bytes:
    """Return the bytes after one to three changes, each of a kind that suits text or binary."""
    data = bytearray(content)
    kinds = "cut flip splice " + ("number " * 6 if b"\0" in content else "insert word word " * 2)
    for _ in range(rng.randint(1, 3)):
        # The bytes that are not padding are where a header's fields are.
        words = list(re.finditer(rb"[^\0]{1,4}" if b"\0" in content else rb"[\w.+-]+", data))
        if not words:
            break
        start, stop = rng.choice(words).span()
        anywhere, token = rng.randrange(len(data)), rng.choice(TOKENS).encode()
        match rng.choice(kinds.split()):
            case "cut":
                del data[anywhere:]
            case "flip":
                data[rng.choice([start, anywhere])] ^= 1 << rng.randrange(8)
            case "splice":
                data[start:stop] = data[anywhere : anywhere + rng.randrange(60)]
            case "insert":
                data[anywhere:anywhere] = token
            case "word":
                data[start:stop] = token
            case "number":
                number = _extreme(rng)
                at = rng.choice([start, start, anywhere])
                at -= at % min(len(number), rng.choice([4, 8]))
                data[at : at + len(number)] = number
    return bytes(data)


def _extreme(rng: random.Random) -> bytes:
    if rng.random() < 0.3:
        return struct.pack("<d", rng.choice(FLOATS))
    return struct.pack("<Q", rng.choice(INTEGERS) % 2**64)[: rng.choice([2, 4, 4, 8])]


def garble_file(path: Path, rng: random.Random) -> None:
    """Garble a file, or one file of a folder, at the level that our own code parses."""
    if path.suffix == ".zarr":
        files = sorted(file for file in path.rglob("*") if file.is_file())
        for file in rng.sample(files, rng.randint(1, 4)):
            _garble_part_of_store(file, rng)
        return
    file = rng.choice(sorted(path.iterdir())) if path.is_dir() else path
    if file.suffix == ".nwb":
        with h5py.File(file, "r+") as hdf5:
            names: list[str] = []
            hdf5.visit(names.append)
            # Members come before their group, so that each name is still there in its turn.
            for name in sorted(rng.sample(names, rng.randint(1, 5)), reverse=True):
                _garble_object(hdf5, name, rng.choice(names), rng)
    elif file.suffix == ".npy" and rng.random() < 0.6:
        np.save(file, _garbled_array(np.load(file), rng))
    elif file.suffix == ".xlsx" and rng.random() < 0.9:
        with (
            zipfile.ZipFile(io.BytesIO(file.read_bytes())) as old,
            zipfile.ZipFile(file, "w") as new,
        ):
            chosen = rng.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 10])
            for name in old.namelist():
                part = old.read(name)
                new.writestr(name, garbled(part, rng) if name == chosen else part)
    else:
        file.write_bytes(garbled(file.read_bytes(), rng))


def _garbled_array(array: np.ndarray, rng: random.Random) -> np.ndarray:
    if array.dtype.kind in "iuf" and array.size and rng.random() < 0.5:
        is_float = array.dtype.kind == "f" or rng.random() < 0.3
        array = array.astype(float if is_float else rng.choice(["i8", "u8"]))
        value = np.array(rng.choice(FLOATS if is_float else INTEGERS)).astype(array.dtype)
        places: list[int | slice] = [0, -1, rng.randrange(array.size), slice(None)]
        array.flat[rng.choice(places)] = value
        return array
    flat = array.ravel()
    if rng.random() < 0.5:
        shapes = [
            flat[:0],
            flat[1:],
            flat[::-1],
            array[None],
            array[..., None],
            array[..., None][..., :0],
        ]
        return rng.choice([*shapes, flat[:1].squeeze(), np.stack([array, array], axis=-1)])
    return np.ones(array.shape, rng.choice(["?", "i1", "u8", "f2", ">f8", "c16", "S3", "i4,f4"]))


def _garble_object(file: h5py.File, name: str, other: str, rng: random.Random) -> None:
    node, attributes = file[name], dict(file[name].attrs)
    if attributes and rng.random() < 0.4:
        key = rng.choice(sorted(attributes.keys() - {"object_id"}))
        del node.attrs[key]
        if rng.random() < 0.8:
            node.attrs[key] = _stand_in(attributes[key], rng)
        return
    values = node[()] if isinstance(node, h5py.Dataset) else 0
    del file[name]
    match rng.randrange(10):
        case 0:
            return
        case 1:
            file[name] = h5py.SoftLink("/" + other)
        case 2:
            file.create_group(name).attrs.update(attributes)
        case 3:
            shape = list(np.shape(values) or [1])
            shape[rng.randrange(len(shape))] = 2**36
            file.create_dataset(name, tuple(shape), "f8", chunks=True).attrs.update(attributes)
        case _:
            file.create_dataset(name, data=_stand_in(values, rng)).attrs.update(attributes)


def _stand_in(value: Any, rng: random.Random) -> Any:
    array = np.asarray(value)
    if array.dtype.kind in "OU":
        cells = [cell if isinstance(cell, bytes) else str(cell).encode() for cell in array.flat]
        array = np.array(cells, "S").reshape(array.shape)
    if rng.random() < 0.2:
        return rng.choice([h5py.Empty("f8"), "", "text", np.bytes_(b"\xff"), rng.choice(FLOATS)])
    return _garbled_array(array, rng)


def _garble_part_of_store(file: Path, rng: random.Random) -> None:
    """Lose or garble a chunk or a document, or change one value in a document."""
    if rng.random() < 0.1:
        file.unlink()
    elif file.name.startswith((".z", "zarr.json")) and rng.random() < 0.8:
        document = json.loads(file.read_bytes())
        # A store on disk is read from each object's own document, not from this copy of them all.
        document.pop("consolidated_metadata", None)
        document = _garbled_json(document, rng)
        file.write_text(json.dumps(document), encoding="utf-8")
    else:
        file.write_bytes(garbled(file.read_bytes(), rng))


def _garbled_json(value: Any, rng: random.Random) -> Any:
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if rng.random() < 0.15:
            del value[key]
        else:
            value[key] = _garbled_json(value[key], rng)
        return value
    others = [None, True, [], {}, [value], [value, value], [[value], value], {"value": value}]
    others += ["\ud800", "..", "/", "/units", "|O", "<f2", "<c16", "|S3", "<U2", "|b1", "<M8[s]"]
    others += ["string", "bytes", "float16", "transpose", "crc32c", "sharding_indexed", "pickle"]
    return rng.choice(rng.choice([INTEGERS, FLOATS, TOKENS, others, others]))

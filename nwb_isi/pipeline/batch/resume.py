"""Tells whether an output of a batch is up to date, so that a rerun can skip it.

Each output holds a stamp: digests of its input's place, content and settings. Its time of change is
set to one that the stamp records, the seal, so that a later edit by the user shows.
"""

import hashlib
import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

from nwb_isi.pipeline.batch.inputs import SINGLE_FILES, Input
from nwb_isi.pipeline.record import list_recorded_settings
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.opening import is_nwb, open_nwb
from nwb_isi.readers.paths import explain_read_errors, require_readable
from nwb_isi.readers.phy.block import is_phy
from nwb_isi.readers.remote.urls import is_remote, require_extra
from nwb_isi.store.links import find_linked_files
from nwb_isi.store.relabelling import RECORD_PATHS
from nwb_isi.version import __version__

STAMP = "batch"
"""The stamp's key in the section "source" of the run's record."""
SEAL = "modified"
"""The stamp's key for the time of change that the batch gave its output."""
LABELS = "labels"
"""The key of a manifest's labels in the section "source", and of their digest in the stamp."""

_MAX_FILES_SAMPLED = 16
_BYTES_SAMPLED = 1 << 20


def make_stamp(recording: Input, settings: Settings, folder: Path) -> dict[str, str]:
    """Return the stamp that an output made now would have. Digests keep folders' names private."""
    # What is the same wherever the recording lies, and however it is named.
    content: object = recording.identity
    if is_remote(recording.location):
        # What a server can't identify is never taken to be unchanged.
        identity: object = (
            recording.identity
            or _identify_remote(recording.location, settings)
            or os.urandom(16).hex()
        )
    else:
        identity, content = _identify_local(Path(recording.location), folder)
    return {
        "origin": make_digest(recording.origin),
        "identity": make_digest(identity),
        "content": make_digest(content) if content else "",
        "dandiset_version": str((recording.provenance or {}).get("dandiset_version", "")),
        "settings": make_digest(list_recorded_settings(settings)),
        "version": __version__,
    }


def is_of_same_input(stored: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    """Say whether two stamps are of one recording: at one place, or unchanged at another."""
    # Release 0.1.0 stamped no content. That of an asset is its identity.
    is_moved = wanted["content"] and wanted["content"] == stored.get(
        "content", stored.get("identity")
    )
    return bool(is_moved) or stored.get("origin") == wanted["origin"]


def is_up_to_date(stored: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    """Say whether an output with the `stored` stamp has the results that a run would give now.

    It must cite the version of a dandiset that is asked for, if the source names one.
    """
    ignored = {"origin", SEAL, LABELS}
    if not wanted["dandiset_version"]:
        ignored.add("dandiset_version")
    return is_of_same_input(stored, wanted) and all(
        stored.get(key) == wanted.get(key) for key in {*stored, *wanted} - ignored
    )


def read_stamp(output: Path) -> dict[str, str]:
    """Return the stamp in a file, or an empty one if no batch wrote it. No results are read."""
    # Whatever keeps the stamp from being read, the file is not known to be ours.
    with suppress(Exception), ExitStack() as files:
        if output.is_file():
            tree = open_nwb(output, files)
            record = StoredTable(tree, next(path for path in RECORD_PATHS if path in tree))
            keys = zip(record.cells("section"), record.cells("key"), strict=True)
            return dict(json.loads(record.cells("value")[list(keys).index(("source", STAMP))]))
    return {}


def make_seal() -> str:
    """Return a time that every file system can hold: FAT has only even seconds."""
    return str(int(time.time()) // 2 * 2 - 2)


def apply_seal(output: Path, moment: str) -> None:
    """Give the output the time of change that its stamp states, so that a later edit shows."""
    with suppress(OSError):
        os.utime(output, (time.time(), int(moment)))


def was_edited(output: Path, moment: str | None) -> bool:
    """Say whether an output's time of change is no longer that of its seal."""
    return moment is not None and output.stat().st_mtime != int(moment)


def make_digest(value: object) -> str:
    """Return a short hash of anything that JSON can hold."""
    text = json.dumps(value, sort_keys=True, default=str)
    return hashlib.sha256(text.encode("ascii")).hexdigest()[:32]


def _identify_remote(url: str, settings: Settings) -> str:
    require_extra(url, "requests")
    from nwb_isi.readers.remote.locating import fetch_remote_identity  # It needs the extra `dandi`.

    return fetch_remote_identity(url, settings)


def _identify_local(path: Path, outputs: Path) -> tuple[object, object]:
    """Return the name, size and time of change of each file that the recording may consist of.

    Also return what a move or a copy keeps: the names and sizes, and the ends of the largest files.
    """
    require_readable(path)
    with explain_read_errors(path):
        statuses = {file: file.stat() for file in _list_files(path, outputs) if file.exists()}
        files = sorted(statuses, key=lambda file: (-statuses[file].st_size, file.name, file))
        ends = [_hash_ends(file) for file in files[:_MAX_FILES_SAMPLED] if file.is_file()]
    listed = sorted(
        (file.name, status.st_size, status.st_mtime_ns) for file, status in statuses.items()
    )
    return listed, [[entry[:2] for entry in listed], ends]


def _hash_ends(path: Path) -> str:
    """Return a hash of a file's first and last megabyte."""
    # The reader says so if a file that it needs can't be read.
    with suppress(PermissionError), path.open("rb") as file:
        start = file.read(_BYTES_SAMPLED)
        file.seek(max(file.seek(0, os.SEEK_END) - _BYTES_SAMPLED, 0))
        return hashlib.sha256(start + file.read()).hexdigest()
    return ""


def _list_files(path: Path, outputs: Path) -> Iterator[Path]:
    """Yield the files that a recording may consist of, but none in the folder of outputs."""
    if path.is_dir() or is_phy(path):
        for parent, folders, names in os.walk(path if path.is_dir() else path.parent):
            folders[:] = [
                name for name in folders if name[0] != "." and Path(parent, name) != outputs
            ]
            # Of the hidden files, only Zarr's are data.
            yield from (Path(parent, name) for name in names if name[0] != "." or name[:2] == ".z")
    elif is_nwb(path):
        yield path
        # The reader will say what is wrong with a file that doesn't open.
        with suppress(OSError):
            yield from find_linked_files(path).values()
    elif any(recognises(path) for recognises in SINGLE_FILES.values()):
        yield path
    else:
        base = path.name.lower().partition(".")[0] + "."
        yield path
        for other in path.parent.iterdir():
            if other.name.lower().startswith(base) and other.suffix != ".nwb":
                yield other


def fingerprint_code(value: object, enclosing: tuple[object, ...] = ()) -> object:
    """Return what changes when a function is edited, or a constant or a helper that it names.

    `enclosing` are the values that led to this one, so that a recursion comes to an end.
    """
    if any(value is outer for outer in enclosing):
        return None
    fingerprint = partial(fingerprint_code, enclosing=(*enclosing, value))
    if isinstance(value, partial):
        value = (value.func, value.args, value.keywords)
    elif isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        value = (
            value.__code__,
            value.__defaults__,
            value.__kwdefaults__,
            cells,
            _list_globals(value),
        )
    elif isinstance(value, CodeType):
        value = (value.co_code, value.co_consts, value.co_names)
    elif isinstance(value, dict):
        value = list(value.items())
    elif isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    elif hasattr(type(value), "__array__"):
        # The repr has the units or the labels, but rounds the values and leaves out most.
        array = np.asarray(value)
        data = array.tolist() if array.dtype.hasobject else hashlib.sha256(array.tobytes()).digest()
        value = (repr(value), data)
    if isinstance(value, list | tuple):
        return [fingerprint(part) for part in value]
    return re.sub(r" at 0x\w+", "", repr(value))


def _list_globals(function: FunctionType) -> list[object]:
    """Return the globals that a function names. Of another module's function, take its code."""
    found: list[object] = []
    for name in _list_names(function.__code__):
        value = function.__globals__.get(name)
        if isinstance(value, FunctionType) and value.__module__ != function.__module__:
            found.append(value.__code__)
        elif not isinstance(value, ModuleType):
            found.append(value)
    return found


def _list_names(code: CodeType) -> Iterator[str]:
    """Yield the names that the code uses, also within its comprehensions and inner functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _list_names(constant)

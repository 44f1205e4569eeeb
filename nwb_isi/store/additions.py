"""What others have built on the results of an earlier run, which a new run replaces."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from posixpath import dirname, join, normpath
from typing import Any

import h5py
import numpy as np

from nwb_isi.intervals.further import APPLIED
from nwb_isi.store.catalogue import CATALOGUE
from nwb_isi.store.identities import OF_THE_SOURCE
from nwb_isi.text import as_text
from nwb_isi.version import NAMESPACE

_DAMAGE = (OSError, KeyError, RuntimeError, SystemError, TypeError, ValueError)


def earlier_results(file: h5py.File) -> list[h5py.Group]:
    """Return the tables of ndx-isi in the file, also those that this release doesn't know."""
    names = sorted({f"processing/{table.module}" for table in CATALOGUE.values()})
    return [
        module[name]
        for module in (file[one] for one in names if one in file)
        for name in module
        if isinstance(module.get(name, getlink=True), h5py.HardLink)
        and as_text(module[name].attrs.get("namespace")) == NAMESPACE
    ]


def added_columns(path: Path) -> list[str]:
    """Return `table/column` for each column of the results that no run wrote."""
    added = []
    with h5py.File(path, "r") as file:
        for group in earlier_results(file):
            table = CATALOGUE.get(group.name.rpartition("/")[2])
            if table is None or not isinstance(group, h5py.Group):
                continue
            declared = {"id", *(column.name for column in table.columns)}
            for name in group:
                is_index = name.endswith("_index") and name.removesuffix("_index") in group
                if name not in declared and not is_index and not _is_of_a_run(group.get(name)):
                    added.append(f"{table.name}/{name}")
    return added


def references_to_results(file: h5py.File) -> dict[str, str]:
    """Return each other object that refers or links to earlier results, with what it refers to."""
    tables = tuple(f"{group.name}/" for group in earlier_results(file))
    found: dict[str, str] = {}

    def visit(name: str, link: object) -> None:
        if f"/{name}/".startswith(tables):
            return
        with suppress(*_DAMAGE):
            for target in _targets(file, f"/{name}", link):
                if f"{target}/".startswith(tables):
                    found[f"/{name}"] = target

    if tables:
        # Damage elsewhere in the file is no reason to refuse it.
        with suppress(*_DAMAGE):
            file.visititems_links(visit)
    return found


def _is_of_a_run(column: h5py.HLObject | None) -> bool:
    """A further statistic, or a column of the source's units, is known by its description."""
    description = "" if column is None else as_text(column.attrs.get("description"))
    return APPLIED in description or OF_THE_SOURCE in description


def _targets(file: h5py.File, name: str, link: object) -> Iterator[str]:
    if isinstance(link, h5py.SoftLink):
        yield normpath(join(dirname(name), link.path))
    elif isinstance(link, h5py.HardLink):
        node = file[name]
        values = [node.attrs[key] for key in node.attrs if _refers(node.attrs.get_id(key).dtype)]
        if isinstance(node, h5py.Dataset) and _refers(node.dtype):
            values.append(node[()])
        # Finding an object's name takes a search of the file, so each is named once.
        yield from (one.name for one in {file[each] for each in _references(values) if each})


def _refers(dtype: np.dtype[Any]) -> bool:
    if dtype.names:
        return any(_refers(dtype[name]) for name in dtype.names)
    return h5py.check_ref_dtype(dtype) is not None


def _references(value: Any) -> Iterator[h5py.Reference]:
    if isinstance(value, h5py.Reference):
        yield value
    elif isinstance(value, np.ndarray | np.void):
        yield from _references(value.tolist())
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _references(item)

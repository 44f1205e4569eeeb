"""Finds the results of an earlier run, and checks that replacing them harms nothing else."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from posixpath import dirname, join, normpath
from typing import Any

import h5py
import numpy as np

from nwb_isi.declare.columns import Table
from nwb_isi.declare.results import ADDED_TABLES, RUN_RECORD
from nwb_isi.declare.stored_sentences import APPLIED, OF_THE_SOURCE
from nwb_isi.errors import OutputError
from nwb_isi.locks import open_hdf5
from nwb_isi.text import as_text
from nwb_isi.version import NAMESPACE, NAMESPACE_VERSION

_MODULES = ("processing/ecephys", "processing/icephys")
_DAMAGE = (OSError, KeyError, RuntimeError, SystemError, TypeError, ValueError)

_APART = "Pass --results-only to write the results to a file of their own."


def earlier_results(file: h5py.File) -> list[h5py.Group]:
    """Return the tables that a run wrote, also those that this installation doesn't know."""
    tables = [
        module[name]
        for module in (file[one] for one in _MODULES if one in file)
        for name in module
        if isinstance(module.get(name, getlink=True), h5py.HardLink)
    ]
    own = [one for one in tables if as_text(one.attrs.get("namespace")) == NAMESPACE]
    added = {f"/processing/{place}" for one in tables for place in _added_tables(one)}
    return own + [one for one in tables if one.name in added and one not in own]


def _added_tables(table: h5py.Group) -> list[str]:
    """Return what the record of a run says of the tables of added analyses."""
    if table.name.endswith(f"/{RUN_RECORD.name}"):
        with suppress(*_DAMAGE):
            row = [as_text(key) for key in table["key"]].index(ADDED_TABLES)
            return list(json.loads(table["value"][row]))
    return []


def added_columns(path: Path, known: Mapping[str, Table]) -> list[str]:
    """Return `table/column` for each column of the results that no run wrote."""
    added = []
    with open_hdf5(path) as file:
        for group in earlier_results(file):
            table = known.get(group.name.rpartition("/")[2])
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


def require_room(path: Path, known: Mapping[str, Table], *, replace_newer: bool) -> None:
    """Refuse a file in which the results would replace or reach into something not ours."""
    with open_hdf5(path) as file:
        for name in ("processing", "specifications", *_MODULES):
            link = file.get(name, getlink=True)
            if link is None:
                continue
            if not isinstance(link, h5py.HardLink) or not isinstance(file[name], h5py.Group):
                raise OutputError(
                    f"{path}: /{name} is a link or a dataset, so nothing can be added to it "
                    f"safely. {_APART}"
                )
        ours = {group.name for group in earlier_results(file)}
        for table in known.values():
            name = f"processing/{table.module}/{table.name}"
            if file.get(name, getlink=True) is not None and f"/{name}" not in ours:
                raise OutputError(
                    f"{path}: it already has a /{name} that nwb-isi didn't write. {_APART}"
                )
        for name, target in references_to_results(file).items():
            raise OutputError(
                f"{path}: its {name} refers to {target}, which a new run would replace. That "
                f"would leave the file unreadable, or the reference wrong. {_APART}"
            )
        newest = max(file.get(f"specifications/{NAMESPACE}", ()), key=_release, default="0")
    if _release(newest) > _release(NAMESPACE_VERSION) and not replace_newer:
        raise OutputError(
            f"{path}: its results are in {NAMESPACE} {newest}, and this release writes "
            f"{NAMESPACE_VERSION}. Upgrade nwb-isi, or pass --overwrite to replace them."
        )


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]

"""Finds the results of an earlier run, and checks that replacing them harms nothing else.

The pipeline runs these checks before it analyses a file, and `output` removes the tables that are
found here before it adds the new ones.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from posixpath import dirname, join, normpath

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
_DAMAGE_ERRORS = (OSError, KeyError, RuntimeError, SystemError, TypeError, ValueError)

_RESULTS_ONLY_ADVICE = "Pass --results-only to write the results to a file of their own."


def find_earlier_results(file: h5py.File) -> list[h5py.Group]:
    """Return the tables that an earlier run wrote, even those of plugins that aren't installed."""
    tables = [
        module[name]
        for module in (file[path] for path in _MODULES if path in file)
        for name in module
        if isinstance(module.get(name, getlink=True), h5py.HardLink)
    ]
    ours = [table for table in tables if as_text(table.attrs.get("namespace")) == NAMESPACE]
    added = {
        f"/processing/{location}" for table in tables for location in _list_added_tables(table)
    }
    return ours + [table for table in tables if table.name in added and table not in ours]


def _list_added_tables(table: h5py.Group) -> list[str]:
    """Return `module/name` for each plugin's table that a run's record lists.

    Any table other than the record gives none.
    """
    if table.name.endswith(f"/{RUN_RECORD.name}"):
        with suppress(*_DAMAGE_ERRORS):
            row = [as_text(key) for key in table["key"]].index(ADDED_TABLES)
            return list(json.loads(table["value"][row]))
    return []


def find_added_columns(path: Path, known: Mapping[str, Table]) -> list[str]:
    """Return `table/column` for each column that someone has added to the results by hand."""
    added = []
    with open_hdf5(path) as file:
        for group in find_earlier_results(file):
            table = known.get(group.name.rpartition("/")[2])
            if table is None or not isinstance(group, h5py.Group):
                continue
            declared = {"id", *(column.name for column in table.columns)}
            for name in group:
                is_index = name.endswith("_index") and name.removesuffix("_index") in group
                if (
                    name not in declared
                    and not is_index
                    and not _is_written_by_run(group.get(name))
                ):
                    added.append(f"{table.name}/{name}")
    return added


def find_references_to_results(file: h5py.File) -> dict[str, str]:
    """Map the path of each object that refers or links to earlier results to its target."""
    tables = tuple(f"{group.name}/" for group in find_earlier_results(file))
    references: dict[str, str] = {}

    def visit(name: str, link: object) -> None:
        if f"/{name}/".startswith(tables):
            return
        with suppress(*_DAMAGE_ERRORS):
            for target in _find_targets(file, f"/{name}", link):
                if f"{target}/".startswith(tables):
                    references[f"/{name}"] = target

    if tables:
        # Damage elsewhere in the file is no reason to refuse it.
        with suppress(*_DAMAGE_ERRORS):
            file.visititems_links(visit)
    return references


def _is_written_by_run(column: h5py.HLObject | None) -> bool:
    """Return whether a run wrote an undeclared column, judging by its description.

    Such a column is a custom statistic, or was copied from the source's units.
    """
    description = "" if column is None else as_text(column.attrs.get("description"))
    return APPLIED in description or OF_THE_SOURCE in description


def _find_targets(file: h5py.File, name: str, link: object) -> Iterator[str]:
    """Yield the paths that an object points at, as a soft link or by its references."""
    if isinstance(link, h5py.SoftLink):
        yield normpath(join(dirname(name), link.path))
    elif isinstance(link, h5py.HardLink):
        node = file[name]
        values = [
            node.attrs[key] for key in node.attrs if _holds_references(node.attrs.get_id(key).dtype)
        ]
        if isinstance(node, h5py.Dataset) and _holds_references(node.dtype):
            values.append(node[()])
        # Finding an object's name takes a search of the file, so each is named once.
        yield from (
            target.name
            for target in {file[reference] for reference in _find_references(values) if reference}
        )


def _holds_references(dtype: np.dtype[np.void]) -> bool:
    """Return whether a type is a reference, or a record that has one among its fields."""
    if dtype.names:
        return any(_holds_references(dtype[name]) for name in dtype.names)
    return h5py.check_ref_dtype(dtype) is not None


def _find_references(value: object) -> Iterator[h5py.Reference]:
    """Yield every HDF5 reference within a value, however deeply it is nested."""
    if isinstance(value, h5py.Reference):
        yield value
    elif isinstance(value, np.ndarray | np.void):
        yield from _find_references(value.tolist())
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _find_references(item)


def require_no_conflicts(path: Path, known: Mapping[str, Table], *, replace_newer: bool) -> None:
    """Refuse a file in which writing results would replace or break something that isn't ours.

    Results in a newer schema than this release writes are refused too, unless `replace_newer`.
    """
    with open_hdf5(path) as file:
        for name in ("processing", "specifications", *_MODULES):
            link = file.get(name, getlink=True)
            if link is None:
                continue
            if not isinstance(link, h5py.HardLink) or not isinstance(file[name], h5py.Group):
                raise OutputError(
                    f"{path}: /{name} is a link or a dataset, so nothing can be added to it "
                    f"safely. {_RESULTS_ONLY_ADVICE}"
                )
        ours = {group.name for group in find_earlier_results(file)}
        for table in known.values():
            name = f"processing/{table.module}/{table.name}"
            if file.get(name, getlink=True) is not None and f"/{name}" not in ours:
                raise OutputError(
                    f"{path}: it already has a /{name} that nwb-isi didn't write. "
                    f"{_RESULTS_ONLY_ADVICE}"
                )
        for name, target in find_references_to_results(file).items():
            raise OutputError(
                f"{path}: its {name} refers to {target}, which a new run would replace. That "
                f"would leave the file unreadable, or the reference wrong. {_RESULTS_ONLY_ADVICE}"
            )
        newest = max(file.get(f"specifications/{NAMESPACE}", ()), key=_parse_version, default="0")
    if _parse_version(newest) > _parse_version(NAMESPACE_VERSION) and not replace_newer:
        raise OutputError(
            f"{path}: its results are in {NAMESPACE} {newest}, and this release writes "
            f"{NAMESPACE_VERSION}. Upgrade nwb-isi, or pass --overwrite to replace them."
        )


def _parse_version(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]

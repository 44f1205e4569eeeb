"""Lays the result tables out in an NWB file, and writes that layout with h5py alone.

`output` calls `write_tables`. pynwb gives the same objects through `containers`, as a test checks,
but importing it and building our types takes longer than all the rest of a small run.
"""

import json
import uuid
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd
import yaml
from numpy.typing import ArrayLike

from nwb_isi.declare.columns import Column, Kind, Table
from nwb_isi.declare.results import ANALYSED_UNITS, RUN_NOTES, RUN_RECORD
from nwb_isi.declare.stored_sentences import MODULE_DESCRIPTION
from nwb_isi.text import make_storable
from nwb_isi.version import NAMESPACE, NAMESPACE_VERSION

_IN_WHEEL = Path(__file__).parent / "spec"
_IN_CHECKOUT = Path(__file__).parents[2] / "extensions" / "ndx-isi" / "spec"
NAMESPACE_FILE = (_IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT) / "ndx-isi.namespace.yaml"

_KINDS: dict[str, Kind] = {"i": "int", "u": "int", "f": "float", "b": "bool"}
_ROWS_INSPECTED = 200  # nwbinspector looks at no more rows of a table than these.
_COMMON = "hdmf-common"

SIMULTANEOUS_INTERVALS = "SimultaneousIntervals"
"""The type of a table of results whose rows `has_common_start`. It extends DynamicTable."""


class StoredColumn(NamedTuple):
    """A column's values, and for a ragged one the end of each row among them."""

    column: Column
    values: np.ndarray
    ends: np.ndarray | None = None


def has_common_start(rows: pd.DataFrame) -> bool:
    """Return whether there are several rows, and all that nwbinspector sees share a start.

    In a TimeIntervals table it takes that for a broken clock, and DANDI then refuses the file.
    """
    return len(rows) > 1 and rows["start_time"].head(_ROWS_INSPECTED).nunique() == 1


def place_tables(
    tables: Mapping[str, pd.DataFrame], declared: Mapping[str, Table]
) -> Iterator[tuple[str, Table, str, pd.DataFrame]]:
    """Yield each table's processing module, declaration, neurodata type and rows.

    `analysed_units` comes first, because the others point at it.
    """
    about_the_run = (RUN_NOTES.name, RUN_RECORD.name)
    modules = {name: declared[name].module for name in tables if name not in about_the_run}
    # A file with intracellular results alone gets no ecephys module.
    first_module = min(modules.values(), default=RUN_RECORD.module)
    for name, frame in sorted(tables.items(), key=lambda item: item[0] != ANALYSED_UNITS.name):
        table = declared[name]
        is_simultaneous = table.type_name and table.is_timed and has_common_start(frame)
        type_name = SIMULTANEOUS_INTERVALS if is_simultaneous else table.type_name
        yield modules.get(name, first_module), table, type_name, frame


def encode_columns(frame: pd.DataFrame, declared: Iterable[Column]) -> Iterator[StoredColumn]:
    """Yield the frame's columns as they are stored.

    Columns that are not `declared` take their descriptions from `frame.attrs["descriptions"]`.
    """
    known = {column.name: column for column in declared}
    descriptions = frame.attrs.get("descriptions", {})
    for name, cells in frame.items():
        column = known.get(name) or Column(
            name, _KINDS.get(cells.dtype.kind, "text"), descriptions.get(name, name)
        )
        if not column.ragged:
            yield StoredColumn(column, _encode_values(cells, column))
        # nwbinspector fails on an empty dataset. Reading puts the column back.
        elif any(len(cell) for cell in cells):
            values = np.concatenate([_encode_values(cell, column) for cell in cells])
            yield StoredColumn(column, values, np.cumsum(list(map(len, cells)), dtype=np.uint64))


def _encode_values(values: ArrayLike, column: Column) -> np.ndarray:
    """Return values as an array of the column's type, with text made safe for HDF5."""
    if column.kind == "text":
        # Millions of repeats share the names of a few series.
        stored = cache(make_storable)
        return np.array([stored(str(value)) for value in np.asarray(values, object)], dtype=object)
    return np.asarray(values, dtype=column.dtype)


def write_tables(
    file: h5py.File,
    tables: Mapping[str, pd.DataFrame],
    declared: Mapping[str, Table],
    units: h5py.Group,
) -> None:
    """Write the tables and the schema into an empty file. The column `unit` points at `units`."""
    for module, table, type_name, frame in place_tables(tables, declared):
        if (path := f"processing/{module}") not in file:
            _set_type(
                file.create_group(path), "ProcessingModule", "core", description=MODULE_DESCRIPTION
            )
        group = file[path].create_group(table.name)
        columns = list(encode_columns(frame, table.columns))
        names = np.array([stored.column.name for stored in columns], h5py.string_dtype())
        kind = (type_name, NAMESPACE) if type_name else ("DynamicTable", _COMMON)
        _set_type(group, *kind, description=table.meaning, colnames=names)
        _write_vector(group, "id", frame.index.to_numpy(np.int64), "ElementIdentifiers")
        for column, values, ends in columns:
            name, attributes = column.name, {"description": column.description}
            if column.kind == "unit":
                _write_vector(
                    group, name, values, "DynamicTableRegion", table=units.ref, **attributes
                )
            else:
                _write_vector(group, name, values, "VectorData", **attributes)
            if ends is not None:
                attributes = {
                    "description": f"Index for VectorData '{name}'",
                    "target": group[name].ref,
                }
                ends = ends.astype(np.min_scalar_type(ends[-1]))
                _write_vector(group, f"{name}_index", ends, "VectorIndex", **attributes)
        units = group if table.name == ANALYSED_UNITS.name else units
    for name, text in _serialise_schema().items():
        file[f"specifications/{NAMESPACE}/{NAMESPACE_VERSION}/{name}"] = text


def _write_vector(
    group: h5py.Group, name: str, values: np.ndarray, kind: str, **attributes: object
) -> None:
    """Write one column as a dataset of the neurodata type `kind`."""
    dtype = h5py.string_dtype() if values.dtype == object else values.dtype
    dataset = group.create_dataset(name, data=values, dtype=dtype, maxshape=(None,))
    _set_type(dataset, kind, _COMMON, **attributes)


def _set_type(node: h5py.HLObject, kind: str, namespace: str, **attributes: object) -> None:
    """Give a group or dataset its neurodata type, a new object id and any further attributes."""
    node.attrs.update(
        attributes, namespace=namespace, neurodata_type=kind, object_id=str(uuid.uuid4())
    )


@cache
def _serialise_schema() -> dict[str, str]:
    """Return the schema's files as JSON, under the names that they have in an NWB file."""

    def load_yaml(path: Path) -> Any:
        return yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))

    documents = {"namespace": load_yaml(NAMESPACE_FILE)}
    for part in documents["namespace"]["namespaces"][0]["schema"]:
        if "source" in part:
            path = NAMESPACE_FILE.with_name(part["source"])
            documents[path.stem], part["source"] = load_yaml(path), path.stem
    return {
        name: json.dumps(document, separators=(",", ":")) for name, document in documents.items()
    }

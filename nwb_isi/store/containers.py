"""Turns DataFrames into pynwb's tables and columns.

It serves wherever pynwb does the writing: for `Results.add_to`, and for the units and epochs of a
new file. `layout` writes the same result tables with h5py alone.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import pynwb
from hdmf.build import TypeMap
from hdmf.common import DynamicTable, DynamicTableRegion, VectorData, VectorIndex

from nwb_isi.declare.columns import Column, Table
from nwb_isi.declare.results import ANALYSED_UNITS
from nwb_isi.declare.stored_sentences import MODULE_DESCRIPTION
from nwb_isi.store.layout import encode_columns, place_tables
from nwb_isi.version import NAMESPACE


def add_tables(
    nwb: pynwb.NWBFile,
    tables: Mapping[str, pd.DataFrame],
    declared: Mapping[str, Table],
    units: DynamicTable | None,
    types: TypeMap,
) -> None:
    """Put the tables into their modules. `unit` points at `analysed_units`, or else at `units`."""
    for module, table, type_name, frame in place_tables(tables, declared):
        if module not in nwb.processing:
            nwb.create_processing_module(module, MODULE_DESCRIPTION)
        table_class = (
            types.get_dt_container_cls(type_name, NAMESPACE) if type_name else DynamicTable
        )
        container = table_class(
            name=table.name,
            description=table.meaning,
            id=frame.index.to_numpy(np.int64),
            columns=build_columns(frame, table.columns, units),
        )
        nwb.processing[module].add(container)
        units = container if table.name == ANALYSED_UNITS.name else units


def build_columns(
    frame: pd.DataFrame, declared: Iterable[Column] = (), units: DynamicTable | None = None
) -> list[VectorData]:
    """Return the frame's columns as pynwb's. A column of the kind "unit" points at `units`.

    Columns that are not `declared` take their descriptions from `frame.attrs["descriptions"]`.
    """
    vectors = []
    for column, values, ends in encode_columns(frame, declared):
        arguments = {"name": column.name, "description": column.description, "data": values}
        is_region = column.kind == "unit"
        vectors.append(
            DynamicTableRegion(table=units, **arguments) if is_region else VectorData(**arguments)
        )
        if ends is not None:
            vectors.append(VectorIndex(name=f"{column.name}_index", data=ends, target=vectors[-1]))
    return vectors


def build_ragged_column(name: str, description: str, cells: list[np.ndarray]) -> list[VectorData]:
    """Return a ragged column with these cells: its values, and the index that cuts them up."""
    values = VectorData(name=name, description=description, data=np.concatenate(cells))
    ends = np.cumsum([len(cell) for cell in cells], dtype=np.uint64)
    return [values, VectorIndex(name=f"{name}_index", data=ends, target=values)]

"""Our own writer of tables against pynwb."""

import json
from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
import pytest
from hdmf.build import BuildManager
from hdmf.common import DynamicTable

from nwb_isi.declare.columns import Column, Table
from nwb_isi.pipeline.registry import CATALOGUE
from nwb_isi.store.containers import add_tables
from nwb_isi.store.layout import NAMESPACE_FILE, write_tables

CELLS = {"int": 3, "float": 0.5, "bool": True, "text": "µ", "unit": 0}


def rows_of(table):
    def cell(column, row):
        value = CELLS[column.kind]
        return (
            [value] * 200 * row
            if column.ragged
            else value + row
            if column.kind == "float"
            else value
        )

    return table.frame(
        {column.name: cell(column, row) for column in table.columns} for row in range(3)
    )


def described(file):
    def plain(value):
        return file[value].name if isinstance(value, h5py.Reference) else np.asarray(value).tolist()

    def visit(name, node):
        attributes = {key: plain(value) for key, value in node.attrs.items()}
        assert len(attributes.pop("object_id")) == 36
        is_data = isinstance(node, h5py.Dataset)
        found[name] = attributes, is_data and (node.dtype, node.maxshape, node[()].tolist())

    found = {}
    file["processing"].visititems(visit)
    return found


@pytest.mark.slow
def test_every_table_lies_as_pynwb_would_write_it(tmp_path):
    added = Table.of_units("added", "Of a plugin.", Column("values", "float", "Any.", ragged=True))
    declared = CATALOGUE | {"added": added}
    tables = {name: rows_of(table) for name, table in declared.items()}
    tables["brain_states"]["start_time"] = 1.0
    types = pynwb.get_type_map()
    types.load_namespaces(str(NAMESPACE_FILE))
    nwb = pynwb.NWBFile("simulated", "simulated", datetime.now(UTC))
    nwb.add_analysis(units := DynamicTable(name="units", description="stand-in", id=[0]))
    add_tables(nwb, tables, declared, units, types)
    with pynwb.NWBHDF5IO(tmp_path / "theirs.nwb", "w", manager=BuildManager(types)) as writer:
        writer.write(nwb)

    with (
        h5py.File(tmp_path / "theirs.nwb") as theirs,
        h5py.File(tmp_path / "ours.nwb", "w") as ours,
    ):
        write_tables(ours, tables, declared, ours.create_group("analysis/units"))
        found, expected = described(ours), described(theirs)
        assert found.keys() == expected.keys()
        assert [name for name in found if found[name] != expected[name]] == []
        (ours_cached,), (theirs_cached,) = (
            file["specifications/ndx-isi"].values() for file in (ours, theirs)
        )
        assert ours_cached.name == theirs_cached.name
        for name, text in theirs_cached.items():
            assert json.loads(ours_cached[name][()]) == json.loads(text[()])

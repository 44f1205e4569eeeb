"""Adds results to a `pynwb.NWBFile` that the caller will write."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pynwb

from nwb_isi.arguments import wrong_kind
from nwb_isi.declare.columns import Table
from nwb_isi.declare.results import ADDED_TABLES, ANALYSED_UNITS, RUN_RECORD
from nwb_isi.errors import ArgumentError, NwbIsiWarning, OutputError
from nwb_isi.store.containers import add_tables
from nwb_isi.store.layout import NAMESPACE_FILE, placed
from nwb_isi.store.results import Results
from nwb_isi.store.same_spikes import holds_same_spikes
from nwb_isi.version import NAMESPACE

_IN_PLACE = "Close the file, and call nwb_isi.annotate(path, in_place=True)."


def add_results(tables: Results, nwb: Any) -> None:
    """Refuse before anything is changed, or else replace the earlier results."""
    declared, identities = tables.declared, tables.identities
    if not isinstance(nwb, pynwb.NWBFile):
        raise wrong_kind(nwb, "nwbfile", "Give a pynwb.NWBFile. For a path, use nwb_isi.annotate.")
    if RUN_RECORD.name not in tables or tables.keys() - declared.keys():
        raise ArgumentError(
            "Only the whole results of analyse, annotate or load_results can be added."
        )
    reader = nwb.get_read_io()
    if reader is not None and not getattr(reader, "is_open", lambda: True)():
        raise ArgumentError(
            'The file of this NWBFile is closed. Open it with NWBHDF5IO(path, "a").'
        )
    filled = {
        name: frame for name, frame in tables.items() if len(frame) and name != ANALYSED_UNITS.name
    }
    earlier = _earlier(nwb)
    if any(table.container_source for table in earlier):
        raise OutputError(
            f"The file has results already, and pynwb can't remove what is written. {_IN_PLACE}"
        )
    for module in nwb.processing.values():
        for name in module.data_interfaces.keys() & {*filled, ANALYSED_UNITS.name}:
            if not any(module[name] is table for table in earlier):
                raise OutputError(
                    f"The file has a {module.name}/{name} that nwb-isi didn't write. Rename it."
                )
    units = _same_units(nwb, tables)
    if units is None and any("unit" in frame for frame in filled.values()):
        if identities is None:
            raise ArgumentError(
                "These results don't say which units they are of. Analyse the source again."
            )
        filled[ANALYSED_UNITS.name] = identities
        if nwb.units is not None:
            message = (
                "The file's Units table holds other units, or another order, or these results "
                "can't show that its spikes are theirs. So they point at analysed_units. To have "
                "them point at that table, add the results of nwb_isi.analyse(nwbfile)."
            )
            warnings.warn(message, NwbIsiWarning, stacklevel=3)
    if reader is not None:
        _warn_if_older(reader)
    pynwb.load_namespaces(str(NAMESPACE_FILE))
    types = pynwb.get_type_map(copy=False)
    if reader is not None:
        types = reader.manager.type_map
        types.load_namespaces(str(NAMESPACE_FILE))
    for table in earlier:
        table.parent.data_interfaces.pop(table.name)
    _list_tables_in_record(filled, declared)
    add_tables(nwb, filled, declared, units, types)


def _list_tables_in_record(frames: dict[str, pd.DataFrame], declared: Mapping[str, Table]) -> None:
    """Name every table in the run's record, as those of added analyses always are.

    A writer copies pynwb's types when it opens. One that was opened before ndx-isi was loaded
    stores our tables as plain ones, and the record is then all that marks them as ours.
    """
    places = [f"{module}/{table.name}" for module, table, _, _ in placed(frames, declared)]
    rows = frames[RUN_RECORD.name].to_dict("records")
    rows = [row for row in rows if row["key"] != ADDED_TABLES]
    rows.append({"section": "output", "key": ADDED_TABLES, "value": json.dumps(places)})
    frames[RUN_RECORD.name] = RUN_RECORD.frame(rows)


def _earlier(nwb: pynwb.NWBFile) -> list[Any]:
    tables = {
        f"{module.name}/{name}": one
        for module in nwb.processing.values()
        for name, one in module.data_interfaces.items()
    }
    added = [
        place
        for record in tables.values()
        if record.name == RUN_RECORD.name
        for key, value in zip(record["key"][:], record["value"][:], strict=True)
        if key == ADDED_TABLES
        for place in json.loads(value)
    ]
    return [one for place, one in tables.items() if one.namespace == NAMESPACE or place in added]


def _same_units(nwb: pynwb.NWBFile, results: Results) -> Any:
    """Return the file's Units table whose rows are the analysed units, or None."""
    if results.identities is None:
        return None
    others = (
        item for module in nwb.processing.values() for item in module.data_interfaces.values()
    )
    for units in (nwb.units, *others):
        if isinstance(units, pynwb.misc.Units) and holds_same_spikes(
            units, results, results.identities, results.spike_sums
        ):
            return units
    return None


def _warn_if_older(reader: Any) -> None:
    stored = getattr(reader, "nwb_version", (None,))[0]
    newest = pynwb.get_type_map(copy=False).namespace_catalog.get_namespace("core").version
    if stored and stored != newest and getattr(reader, "mode", "r") != "r":
        message = (
            f"Appending with pynwb relabels this NWB {stored} file as {newest}, which can make it "
            f"invalid. To keep it as it is, don't write. {_IN_PLACE}"
        )
        warnings.warn(message, NwbIsiWarning, stacklevel=4)

"""Adds results to a `pynwb.NWBFile` that the caller will write.

This is the work behind `Results.add_to`. It is a module of its own because pynwb is slow to import.
"""

import json
import warnings
from collections.abc import Iterable, Mapping

import pandas as pd
import pynwb
from hdmf.backends.io import HDMFIO
from hdmf.build import TypeMap
from hdmf.common import DynamicTable

from nwb_isi.arguments import make_type_error
from nwb_isi.declare.columns import Table
from nwb_isi.declare.results import ADDED_TABLES, ANALYSED_UNITS, RUN_RECORD
from nwb_isi.errors import ArgumentError, NwbIsiWarning, OutputError
from nwb_isi.store.containers import add_tables
from nwb_isi.store.layout import NAMESPACE_FILE, place_tables
from nwb_isi.store.results import Results
from nwb_isi.store.same_spikes import holds_same_spikes
from nwb_isi.version import NAMESPACE

_IN_PLACE_ADVICE = "Close the file, and call nwb_isi.annotate(path, in_place=True)."


def add_results(tables: Results, nwb: pynwb.NWBFile) -> None:
    """Put the tables into the file, in place of any earlier results that are not yet written.

    Every check comes first, so a file that is refused is left unchanged.
    """
    _check_arguments(tables, nwb)
    filled = {
        name: frame for name, frame in tables.items() if len(frame) and name != ANALYSED_UNITS.name
    }
    earlier = _find_earlier_tables(nwb)
    _require_free_names(nwb, filled, earlier)
    units = _find_matching_units(nwb, tables)
    if units is None and any("unit" in frame for frame in filled.values()):
        filled[ANALYSED_UNITS.name] = _require_identities(tables)
        if nwb.units is not None:
            message = (
                "The file's Units table holds other units, or another order, or these results "
                "can't show that its spikes are theirs. So they point at analysed_units. To have "
                "them point at that table, add the results of nwb_isi.analyse(nwbfile)."
            )
            warnings.warn(message, NwbIsiWarning, stacklevel=3)
    reader = nwb.get_read_io()
    if reader is not None:
        _warn_if_older(reader)
    types = _load_types(reader)
    for table in earlier:
        table.parent.data_interfaces.pop(table.name)
    _list_tables_in_record(filled, tables.declared)
    add_tables(nwb, filled, tables.declared, units, types)


def _check_arguments(tables: Results, nwb: pynwb.NWBFile) -> None:
    """Refuse anything but whole results, and an NWBFile that is new or still open."""
    if not isinstance(nwb, pynwb.NWBFile):
        raise make_type_error(
            nwb, "nwbfile", "Give a pynwb.NWBFile. For a path, use nwb_isi.annotate."
        )
    if RUN_RECORD.name not in tables or tables.keys() - tables.declared.keys():
        raise ArgumentError(
            "Only the whole results of analyse, annotate or load_results can be added."
        )
    reader = nwb.get_read_io()
    if reader is not None and not getattr(reader, "is_open", lambda: True)():
        raise ArgumentError(
            'The file of this NWBFile is closed. Open it with NWBHDF5IO(path, "a").'
        )


def _require_free_names(
    nwb: pynwb.NWBFile, names: Iterable[str], earlier: list[DynamicTable]
) -> None:
    """Refuse a file whose earlier results are written, or in which a table's name is taken."""
    if any(table.container_source for table in earlier):
        raise OutputError(
            "The file has results already, and pynwb can't remove what is written. "
            f"{_IN_PLACE_ADVICE}"
        )
    needed = {*names, ANALYSED_UNITS.name}
    for module in nwb.processing.values():
        for name in module.data_interfaces.keys() & needed:
            if not any(module[name] is table for table in earlier):
                raise OutputError(
                    f"The file has a {module.name}/{name} that nwb-isi didn't write. Rename it."
                )


def _require_identities(tables: Results) -> pd.DataFrame:
    """Return the table that says which units the results are of, or refuse them."""
    if tables.identities is None:
        raise ArgumentError(
            "These results don't say which units they are of. Analyse the source again."
        )
    return tables.identities


def _load_types(reader: HDMFIO | None) -> TypeMap:
    """Load ndx-isi into pynwb and into the file's reader, and return the types to build with."""
    pynwb.load_namespaces(str(NAMESPACE_FILE))
    types = pynwb.get_type_map(copy=False)
    if reader is not None:
        types = reader.manager.type_map
        types.load_namespaces(str(NAMESPACE_FILE))
    return types


def _list_tables_in_record(frames: dict[str, pd.DataFrame], declared: Mapping[str, Table]) -> None:
    """Name every table in the run's record, as those of added analyses always are.

    A writer copies pynwb's types when it opens. One that was opened before ndx-isi was loaded
    stores our tables as plain ones, and the record is then all that marks them as ours.
    """
    locations = [f"{module}/{table.name}" for module, table, _, _ in place_tables(frames, declared)]
    rows = frames[RUN_RECORD.name].to_dict("records")
    rows = [row for row in rows if row["key"] != ADDED_TABLES]
    rows.append({"section": "output", "key": ADDED_TABLES, "value": json.dumps(locations)})
    frames[RUN_RECORD.name] = RUN_RECORD.frame(rows)


def _find_earlier_tables(nwb: pynwb.NWBFile) -> list[DynamicTable]:
    """Return the tables of an earlier run: those of ndx-isi, and those that its record lists."""
    tables = {
        f"{module.name}/{name}": table
        for module in nwb.processing.values()
        for name, table in module.data_interfaces.items()
    }
    added = [
        location
        for record in tables.values()
        if record.name == RUN_RECORD.name
        for key, value in zip(record["key"][:], record["value"][:], strict=True)
        if key == ADDED_TABLES
        for location in json.loads(value)
    ]
    return [
        table
        for location, table in tables.items()
        if table.namespace == NAMESPACE or location in added
    ]


def _find_matching_units(nwb: pynwb.NWBFile, results: Results) -> pynwb.misc.Units | None:
    """Return the file's Units table whose rows are the analysed units, or None."""
    if results.identities is None:
        return None
    processed = (
        item for module in nwb.processing.values() for item in module.data_interfaces.values()
    )
    for units in (nwb.units, *processed):
        if isinstance(units, pynwb.misc.Units) and holds_same_spikes(
            units, results, results.identities, results.spike_sums
        ):
            return units
    return None


def _warn_if_older(reader: HDMFIO) -> None:
    """Warn that writing with pynwb would relabel a file of an older version of NWB."""
    stored = getattr(reader, "nwb_version", (None,))[0]
    newest = pynwb.get_type_map(copy=False).namespace_catalog.get_namespace("core").version
    if stored and stored != newest and getattr(reader, "mode", "r") != "r":
        message = (
            f"Appending with pynwb relabels this NWB {stored} file as {newest}, which can make it "
            f"invalid. To keep it as it is, don't write. {_IN_PLACE_ADVICE}"
        )
        warnings.warn(message, NwbIsiWarning, stacklevel=4)

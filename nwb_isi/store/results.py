"""The tables of one run, and reading them back from a file."""

import html
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nwb_isi.declare.columns import ALL, Column, Table
from nwb_isi.declare.results import ADDED_TABLES, POOLED_UNITS, RUN_RECORD, RunTables
from nwb_isi.errors import AnalysisError, ArgumentError, InputError
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.opening import is_nwb, open_nwb
from nwb_isi.readers.nwb.session import read_session
from nwb_isi.readers.nwb.tree import base_name
from nwb_isi.readers.paths import require_readable
from nwb_isi.recording.unit_table import find_unit_tables, join_units, list_states
from nwb_isi.store.same_spikes import SpikeSums
from nwb_isi.text import counted, printable
from nwb_isi.version import NAMESPACE

_SUBJECT = ("subject_id", "species", "sex", "age", "strain", "genotype")


class Results(RunTables):
    """The result tables by name, such as ``results["isi_statistics"]``."""

    identities: pd.DataFrame | None = None
    """The source's columns, a row a unit, with the units' ids as the index."""
    spike_sums: Sequence[SpikeSums] | None = None
    """A checksum of each unit's spikes, by which `add_to` knows them. No file holds these."""

    def __init__(
        self,
        tables: Any = (),
        declared: Mapping[str, Table] | None = None,
        identities: pd.DataFrame | None = None,
    ) -> None:
        super().__init__(tables)
        self.declared = dict(declared or getattr(tables, "declared", {}))
        self.identities = getattr(tables, "identities", None) if identities is None else identities
        self.spike_sums = getattr(tables, "spike_sums", None)

    def units(self, state: str = ALL) -> pd.DataFrame:
        """Return a row a unit: its source's columns, and all its results in one state.

        A result whose name is taken has its table's name before it, as ``isi_models_status``, and
        a source's column has ``source_``. Where a table has a row for each event, each event gets
        its columns. Ragged columns stay in their tables.
        """
        tables = find_unit_tables(self, self.declared)
        if not any("unit" in frame for frame in self.values()):
            raise AnalysisError("These results have no units. Their tables are: " + ", ".join(self))
        if state not in (states := list_states(tables)):
            raise ArgumentError(f"There is no state {state!r}. Choose from: {', '.join(states)}.")
        if (pooled := self.get(POOLED_UNITS)) is not None:  # A comparison's are joined already.
            return pooled[pooled["state"] == state].reset_index(drop=True)
        return join_units(tables, self.identities, [state]).rows

    def add_to(self, nwbfile: Any) -> None:
        """Put the tables into a `pynwb.NWBFile`, new or opened for appending, for you to write.

        They point at its Units table if each of its rows has the spikes of that unit, and otherwise
        at a table of their own. A second call replaces the first, unless that has been written.
        """
        from nwb_isi.store.open_file import add_results

        add_results(self, nwbfile)

    def __repr__(self) -> str:
        rows = [f"  {name:<30}{counted(len(table), 'row')}" for name, table in self.items()]
        return "\n".join([printable(self._title()), *rows])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td><code>{html.escape(name)}</code></td><td>{len(table):,}</td>"
            f"<td style='text-align:left'>"
            f"{html.escape(getattr(self.declared.get(name), 'meaning', ''))}</td></tr>"
            for name, table in self.items()
        )
        heading = "<tr><th>table</th><th>rows</th><th></th></tr>"
        return f"<p>{html.escape(self._title())}</p><table>{heading}{rows}</table>"

    def _title(self) -> str:
        source, warned = self.recorded("source"), len(self.notes("warning"))
        return (
            f"Results of {source.get('name', 'a run')}"
            + (" (simulated)" if source.get("simulated") else "")
            + (f", with {counted(warned, 'warning')}: see .notes('warning')" if warned else "")
        )


def load_identities(path: Path, results: Results) -> pd.DataFrame | None:
    """Return the plain columns of the table that the results' column `unit` points at."""
    with suppress(InputError), ExitStack() as files:
        tree = open_nwb(path, files)
        places = (
            f"/processing/{module}/{name}/unit"
            for name in results
            for module in ("ecephys", "icephys")
        )
        if target := next(filter(None, (tree.attribute(place, "table") for place in places)), None):
            units = StoredTable(tree, target)
            columns = {
                name: _series(units, name) for name in units.column_names if units.is_scalar(name)
            }
            if "electrode_group" in columns:
                columns["electrode_group"] = columns["electrode_group"].map(base_name)
            return pd.DataFrame(columns, index=range(units.n_rows)).set_axis(units.cells("id"))
    return None


def load_unit_columns(path: Path) -> pd.DataFrame:
    """Return `unit`, the id, each column of numbers or text, and who the subject was."""
    with ExitStack() as files:
        tree = open_nwb(path, files)
        units = StoredTable(
            tree, tree.attribute("/processing/ecephys/isi_statistics/unit", "table") or "/units"
        )
        columns = {"unit": range(units.n_rows), "id": units.cells("id")}
        for name in units.column_names:
            with suppress(InputError):
                if units.is_scalar(name):
                    columns[f"source_{name}" if name in ("unit", "state") else name] = units.cells(
                        name
                    )
        session = read_session(tree)
    about = {"session_id": session.get("session_id")}
    about |= {name: session.get("subject", {}).get(name) for name in _SUBJECT}
    return pd.DataFrame({name: value for name, value in about.items() if value} | columns)


def load_tables(
    path: Path,
    declared: Mapping[str, Table],
    names: Collection[str] | None,
    *,
    with_added: bool = False,
) -> Results:
    """Return those of the named tables that the file has, or all, and the record of the run.

    `with_added` gives the tables of added analyses too, whatever their names.
    """
    wanted = None if names is None else {*names, RUN_RECORD.name}
    require_readable(path)
    if path.is_dir() and not is_nwb(path):
        raise InputError(f"{path}: this is a folder. Name an annotated file, or use `compare`.")
    with ExitStack() as files:
        tree = open_nwb(path, files)
        found = {
            base_name(group): _frame(StoredTable(tree, group), declared.get(base_name(group)))
            for group in tree.groups_under("/processing", 2)
            if tree.text_attribute(group, "namespace") == NAMESPACE
            or base_name(group) == RUN_RECORD.name
            if wanted is None or base_name(group) in wanted
        }
        if not found:
            raise InputError(f"{path}: it holds no results. Run `nwb-isi annotate` on it first.")
        _require_sound_record(Results(found), path)
        for place in Results(found).recorded("output").get(ADDED_TABLES, ()):
            group, name = f"/processing/{place}", base_name(place)
            known = declared.get(name)
            # A plugin's table may have changed since the file was written. Those of ndx-isi can't.
            known = known if known and known.type_name else None
            is_wanted = wanted is None or name in wanted or (with_added and known is None)
            if is_wanted and group in tree and name not in found:
                found[name] = _frame(StoredTable(tree, group), known)
    for name in _empty_tables(Results(found)):
        if name in declared and (wanted is None or name in wanted):
            found[name] = declared[name].frame()
    return Results({name: found[name] for name in (*declared, *found) if name in found}, declared)


def _frame(table: StoredTable, known: Table | None) -> pd.DataFrame:
    columns = {name: _series(table, name) for name in table.column_names}
    declared = known.columns if known else ()
    for column in declared:
        if column.name in columns:
            _require_as_declared(table, column)
        elif column.ragged and not column.optional:
            columns[column.name] = column.series([None] * table.n_rows)
        elif not column.optional:
            raise table.damaged(f"it has no column {column.name}")
    order = [column.name for column in declared if column.name in columns]
    frame = pd.DataFrame(dict.fromkeys(order) | columns)
    ids = _series(table, "id")
    if ids.dtype.kind not in "iu":
        raise table.damaged("id doesn't hold whole numbers")
    if not np.array_equal(ids, frame.index):
        frame.index = pd.Index(ids)
    frame.attrs["descriptions"] = {
        name: table.tree.text_attribute(f"{table.path}/{name}", "description") for name in columns
    }
    return frame


def _series(table: StoredTable, name: str) -> pd.Series:
    path = f"{table.path}/{name}"
    if len(table.tree.shape(path) or ()) != 1 or table.tree.dtype(path).kind not in "biufOSU":
        raise table.damaged(f"{name} is not one column of numbers or text")
    cells = table.cells(name)
    if not table.is_ragged(name):
        return pd.Series(cells, dtype=str if cells.dtype == object else None)
    return pd.Series(
        [one.astype(str) if one.dtype == object else one for one in cells], dtype=object
    )


def _require_as_declared(table: StoredTable, column: Column) -> None:
    is_text = table.tree.dtype(f"{table.path}/{column.name}").kind in "OSU"
    if is_text != (column.kind == "text") or table.is_ragged(column.name) != column.ragged:
        raise table.damaged(f"{column.name} doesn't hold what {NAMESPACE} declares")


def _require_sound_record(results: Results, path: Path) -> None:
    try:
        sections = {name: results.recorded(name) for name in ("source", "setting", "version")}
        is_sound = all(
            isinstance(name, str)
            for name in (*_empty_tables(results), *results.recorded("output").get(ADDED_TABLES, ()))
        )
    except (ValueError, TypeError, RecursionError):
        is_sound = False
    if not (is_sound and all(sections.values())):
        raise InputError(
            f"{path}: its table {RUN_RECORD.name} is missing or damaged, so it is not known how "
            "the results were made. Annotate the recording again."
        )


def _empty_tables(results: Results) -> list[str]:
    # NWB's best practices rule out a table without rows, so only its name is stored.
    return list(results.recorded("output").get("empty_tables", ()))

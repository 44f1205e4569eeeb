"""Defines `Results`, the tables of one run, and reads them back from an annotated file.

Reading goes through the NWB reader's `Tree` and needs neither pynwb nor Neo, which keeps `nwb-isi
table` quick.
"""

import html
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nwb_isi.declare.columns import ALL, Column, Table
from nwb_isi.declare.results import ADDED_TABLES, POOLED_UNITS, RUN_RECORD, RunTables
from nwb_isi.errors import AnalysisError, ArgumentError, InputError
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.opening import is_nwb, open_nwb
from nwb_isi.readers.nwb.session import read_session
from nwb_isi.readers.nwb.tree import Tree, base_name
from nwb_isi.readers.paths import require_readable
from nwb_isi.recording.unit_table import find_unit_tables, join_units, list_states
from nwb_isi.store.same_spikes import SpikeSums
from nwb_isi.text import format_count, make_printable
from nwb_isi.version import NAMESPACE

if TYPE_CHECKING:
    import pynwb

_SUBJECT_FIELDS = ("subject_id", "species", "sex", "age", "strain", "genotype")


class Results(RunTables):
    """The tables of one run: a dictionary of `pandas.DataFrame` by name.

    `analyse`, `annotate`, `load_results` and `compare` return one. Index it for a single table, as
    in ``results["isi_statistics"]``, or call `units` for a table with one row for each unit.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame, optional
        The tables by name. Another `Results` also passes on its attributes.
    declared : mapping of str to Table, optional
        The declarations of the tables, which say what each column means.
    identities : pandas.DataFrame, optional
        The source's own columns, with a row for each unit and the units' ids as the index.

    Attributes
    ----------
    settings : types.SimpleNamespace
        The settings of the run.
    is_pooled : bool
        Whether these are the results of `compare`, and not of one recording.

    See Also
    --------
    analyse : Compute results without writing a file.
    load_results : Read the results in an annotated file.

    Examples
    --------
    >>> import numpy as np
    >>> import nwb_isi
    >>> simulated = np.random.default_rng(0).gamma(4.0, 0.025, 500).cumsum()
    >>> results = nwb_isi.analyse({"a": simulated}, time_unit="s", only="intervals")
    >>> results["isi_statistics"]["n_spikes"].tolist()
    [500]
    """

    identities: pd.DataFrame | None = None
    """The source's columns, with a row for each unit and the units' ids as the index."""
    spike_sums: Sequence[SpikeSums] | None = None
    """A checksum of each unit's spikes, by which `add_to` knows them. No file holds these."""

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame] | Iterable[tuple[str, pd.DataFrame]] = (),
        declared: Mapping[str, Table] | None = None,
        identities: pd.DataFrame | None = None,
    ) -> None:
        super().__init__(tables)
        self.declared = dict(declared or getattr(tables, "declared", {}))
        self.identities = getattr(tables, "identities", None) if identities is None else identities
        self.spike_sums = getattr(tables, "spike_sums", None)

    def units(self, state: str = ALL) -> pd.DataFrame:
        """Return one row for each unit, with its source's columns and its results in one state.

        A result whose name is taken has its table's name before it, as ``isi_models_status``, and
        a source's column has ``source_``. Where a table has a row for each event, each event gets
        its columns. Ragged columns stay in their tables.

        Parameters
        ----------
        state : str, default "all"
            The behavioural state whose results are wanted. "all" is the whole observed time.

        Returns
        -------
        pandas.DataFrame
            The columns of all tables about units, side by side.

        Raises
        ------
        AnalysisError
            If the results have no units, as those of an intracellular recording may not.
        ArgumentError
            If there is no such state.

        See Also
        --------
        compare : Pool the units of several recordings.

        Examples
        --------
        Simulated gamma intervals of shape 4 have a coefficient of variation of 0.5:

        >>> import numpy as np
        >>> import nwb_isi
        >>> simulated = np.random.default_rng(0).gamma(4.0, 0.025, 500).cumsum()
        >>> results = nwb_isi.analyse({"a": simulated}, time_unit="s", only="intervals")
        >>> results.units()[["unit_name", "cv"]].round(1)
          unit_name   cv
        0         a  0.5
        """
        tables = find_unit_tables(self, self.declared)
        if not any("unit" in frame for frame in self.values()):
            raise AnalysisError("These results have no units. Their tables are: " + ", ".join(self))
        if state not in (states := list_states(tables)):
            raise ArgumentError(f"There is no state {state!r}. Choose from: {', '.join(states)}.")
        if (pooled := self.get(POOLED_UNITS)) is not None:  # A comparison's are joined already.
            return pooled[pooled["state"] == state].reset_index(drop=True)
        return join_units(tables, self.identities, [state]).rows

    def add_to(self, nwbfile: "pynwb.NWBFile") -> None:
        """Put the tables into a `pynwb.NWBFile`, new or opened for appending, for you to write.

        They point at its Units table if each of its rows has the spikes of that unit, and otherwise
        at a table of their own. A second call replaces the first, unless that has been written.

        Parameters
        ----------
        nwbfile : pynwb.NWBFile
            The file to add to. It is changed in memory, and only if nothing is refused.

        Raises
        ------
        ArgumentError
            If the file is closed, or these are not the whole results of one run.
        OutputError
            If the file has written results, or another table with the name of one of these.

        See Also
        --------
        annotate : Analyse a recording and write the file, in one step.

        Examples
        --------
        >>> from datetime import UTC, datetime
        >>> import numpy as np
        >>> import pynwb
        >>> import nwb_isi
        >>> nwbfile = pynwb.NWBFile("A simulated unit.", "example", datetime.now(UTC))
        >>> nwbfile.add_unit(spike_times=np.random.default_rng(0).gamma(4.0, 0.025, 500).cumsum())
        >>> nwb_isi.analyse(nwbfile, only="intervals").add_to(nwbfile)
        >>> nwbfile.processing["ecephys"]["isi_statistics"]["unit"].table is nwbfile.units
        True
        """
        from nwb_isi.store.open_file import add_results

        add_results(self, nwbfile)

    def __repr__(self) -> str:
        rows = [f"  {name:<30}{format_count(len(table), 'row')}" for name, table in self.items()]
        return "\n".join([make_printable(self._format_title()), *rows])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td><code>{html.escape(name)}</code></td><td>{len(table):,}</td>"
            f"<td style='text-align:left'>"
            f"{html.escape(getattr(self.declared.get(name), 'meaning', ''))}</td></tr>"
            for name, table in self.items()
        )
        heading = "<tr><th>table</th><th>rows</th><th></th></tr>"
        return f"<p>{html.escape(self._format_title())}</p><table>{heading}{rows}</table>"

    def _format_title(self) -> str:
        source, n_warnings = self.recorded("source"), len(self.notes("warning"))
        return (
            f"Results of {source.get('name', 'a run')}"
            + (" (simulated)" if source.get("simulated") else "")
            + (
                f", with {format_count(n_warnings, 'warning')}: see .notes('warning')"
                if n_warnings
                else ""
            )
        )


def load_identities(path: Path, results: Results) -> pd.DataFrame | None:
    """Return the plain columns of the table that the results' column `unit` points at."""
    with suppress(InputError), ExitStack() as files:
        tree = open_nwb(path, files)
        unit_columns = (
            f"/processing/{module}/{name}/unit"
            for name in results
            for module in ("ecephys", "icephys")
        )
        if target := next(
            filter(None, (tree.attribute(column, "table") for column in unit_columns)), None
        ):
            units = StoredTable(tree, target)
            columns = {
                name: _read_column(units, name)
                for name in units.column_names
                if units.is_scalar(name)
            }
            if "electrode_group" in columns:
                columns["electrode_group"] = columns["electrode_group"].map(base_name)
            return pd.DataFrame(columns, index=range(units.n_rows)).set_axis(units.cells("id"))
    return None


def load_unit_columns(path: Path) -> pd.DataFrame:
    """Return a row for each analysed unit of a file, for pooling it with other files.

    The columns are the session's id, the subject's details, `unit`, `id`, and each plain column of
    the Units table.
    """
    with ExitStack() as files:
        tree = open_nwb(path, files)
        units = StoredTable(
            tree, tree.attribute("/processing/ecephys/isi_statistics/unit", "table") or "/units"
        )
        columns = {"unit": range(units.n_rows), "id": units.cells("id")}
        for name in units.column_names:
            with suppress(InputError):
                if units.is_scalar(name):
                    key = f"source_{name}" if name in ("unit", "state") else name
                    columns[key] = units.cells(name)
        session = read_session(tree)
    details = {"session_id": session.get("session_id")}
    details |= {name: session.get("subject", {}).get(name) for name in _SUBJECT_FIELDS}
    return pd.DataFrame({name: value for name, value in details.items() if value} | columns)


def load_tables(
    path: Path,
    declared: Mapping[str, Table],
    names: Collection[str] | None,
    *,
    with_added: bool = False,
) -> Results:
    """Return those of the named tables that the file has, and the record of the run.

    With None for `names`, all tables are read. `with_added` gives the tables of added analyses
    (plugins) too, whatever their names.
    """
    wanted = None if names is None else {*names, RUN_RECORD.name}
    require_readable(path)
    if path.is_dir() and not is_nwb(path):
        raise InputError(f"{path}: this is a folder. Name an annotated file, or use `compare`.")
    with ExitStack() as files:
        tree = open_nwb(path, files)
        frames = _read_schema_tables(tree, declared, wanted)
        if not frames:
            raise InputError(f"{path}: it holds no results. Run `nwb-isi annotate` on it first.")
        _require_sound_record(Results(frames), path)
        _add_listed_tables(frames, tree, declared, wanted, with_added=with_added)
    for name in _list_empty_tables(Results(frames)):
        if name in declared and (wanted is None or name in wanted):
            frames[name] = declared[name].frame()
    in_order = {name: frames[name] for name in (*declared, *frames) if name in frames}
    return Results(in_order, declared)


def _read_schema_tables(
    tree: Tree, declared: Mapping[str, Table], wanted: set[str] | None
) -> dict[str, pd.DataFrame]:
    """Return the wanted tables that have a type of ndx-isi, and the record of the run."""
    frames = {}
    for group in tree.walk_groups("/processing", 2):
        name = base_name(group)
        is_ours = tree.text_attribute(group, "namespace") == NAMESPACE or name == RUN_RECORD.name
        if is_ours and (wanted is None or name in wanted):
            frames[name] = _read_frame(StoredTable(tree, group), declared.get(name))
    return frames


def _add_listed_tables(
    frames: dict[str, pd.DataFrame],
    tree: Tree,
    declared: Mapping[str, Table],
    wanted: set[str] | None,
    *,
    with_added: bool,
) -> None:
    """Add to `frames` the wanted tables that only the run's record marks as results."""
    for location in Results(frames).recorded("output").get(ADDED_TABLES, ()):
        group, name = f"/processing/{location}", base_name(location)
        known = declared.get(name)
        # A plugin's table may have changed since the file was written. Those of ndx-isi can't.
        known = known if known and known.type_name else None
        is_wanted = wanted is None or name in wanted or (with_added and known is None)
        if is_wanted and group in tree and name not in frames:
            frames[name] = _read_frame(StoredTable(tree, group), known)


def _read_frame(table: StoredTable, known: Table | None) -> pd.DataFrame:
    """Read a stored table, and check it against its declaration if that is `known`."""
    columns = {name: _read_column(table, name) for name in table.column_names}
    declared = known.columns if known else ()
    for column in declared:
        if column.name in columns:
            _require_as_declared(table, column)
        elif column.ragged and not column.optional:
            columns[column.name] = column.series([None] * table.n_rows)
        elif not column.optional:
            raise table.make_damage_error(f"it has no column {column.name}")
    order = [column.name for column in declared if column.name in columns]
    frame = pd.DataFrame(dict.fromkeys(order) | columns)
    ids = _read_column(table, "id")
    if ids.dtype.kind not in "iu":
        raise table.make_damage_error("id doesn't hold whole numbers")
    if not np.array_equal(ids, frame.index):
        frame.index = pd.Index(ids)
    frame.attrs["descriptions"] = {
        name: table.tree.text_attribute(f"{table.path}/{name}", "description") for name in columns
    }
    return frame


def _read_column(table: StoredTable, name: str) -> pd.Series:
    """Read one column of numbers or text. A ragged one has an array in each cell."""
    path = f"{table.path}/{name}"
    if len(table.tree.shape(path) or ()) != 1 or table.tree.dtype(path).kind not in "biufOSU":
        raise table.make_damage_error(f"{name} is not one column of numbers or text")
    cells = table.cells(name)
    if not table.is_ragged(name):
        return pd.Series(cells, dtype=str if cells.dtype == object else None)
    return pd.Series(
        [cell.astype(str) if cell.dtype == object else cell for cell in cells], dtype=object
    )


def _require_as_declared(table: StoredTable, column: Column) -> None:
    is_text = table.tree.dtype(f"{table.path}/{column.name}").kind in "OSU"
    if is_text != (column.kind == "text") or table.is_ragged(column.name) != column.ragged:
        raise table.make_damage_error(f"{column.name} doesn't hold what {NAMESPACE} declares")


def _require_sound_record(results: Results, path: Path) -> None:
    """Refuse results whose record of the run is missing, incomplete or malformed."""
    try:
        sections = {name: results.recorded(name) for name in ("source", "setting", "version")}
        is_sound = all(
            isinstance(name, str)
            for name in (
                *_list_empty_tables(results),
                *results.recorded("output").get(ADDED_TABLES, ()),
            )
        )
    except (ValueError, TypeError, RecursionError):
        is_sound = False
    if not (is_sound and all(sections.values())):
        raise InputError(
            f"{path}: its table {RUN_RECORD.name} is missing or damaged, so it is not known how "
            "the results were made. Annotate the recording again."
        )


def _list_empty_tables(results: Results) -> list[str]:
    """Return the names of the run's tables that had no rows."""
    # NWB's best practices rule out a table without rows, so only its name is stored.
    return list(results.recorded("output").get("empty_tables", ()))

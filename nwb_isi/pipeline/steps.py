"""Calls the functions of analyses, and collects the tables and notes that they yield.

`annotate` and `compare` both go through `Steps`, so that an analysis that fails does so in the
same way in either.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import pandas as pd

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.columns import Row, Table
from nwb_isi.declare.notes import Note
from nwb_isi.errors import NwbIsiError
from nwb_isi.pipeline.registry import Registry
from nwb_isi.readers.limits import explain_memory_errors

Rows: TypeAlias = Row | pd.DataFrame
"""One row, or several."""


class Steps:
    """The tables that the analyses have given so far, and the analyses that have failed."""

    def __init__(self, registry: Registry, notes: list[Note], source: str, remedy: str) -> None:
        self.frames: dict[str, pd.DataFrame] = {}
        self.tables: dict[str, Table] = {}
        self.failed: set[Analysis] = set()
        self._givers: dict[str, Analysis] = {}
        self._rows: dict[str, list[tuple[tuple[int, ...], Rows]]] = defaultdict(list)
        self._unit_names: pd.Series | None = None
        self._function = cache(lambda analysis, name: analysis.function(name))
        self._taken_names = registry.tables.keys() | registry.pool_tables.keys()
        self._notes, self._source, self._remedy = notes, source, remedy

    def call(self, analysis: Analysis, name: str, *arguments: object) -> list[Any]:
        """Return what one function of an analysis yields: nothing if it has none, or fails.

        Several threads may call this at once.
        """
        with self.guard(analysis):
            if analysis not in self.failed and (function := self._function(analysis, name)):
                return list(function(*arguments) or ())
        return []

    def run(self, analysis: Analysis, name: str, *arguments: object) -> list[Any]:
        """Call a function, keep its notes and whole tables, and return what else it yields."""
        others = []
        with self.guard(analysis):
            for output in self._take_notes(self.call(analysis, name, *arguments)):
                match output:
                    case (Table() as table, rows):
                        self._claim(analysis, table)
                        self._keep(table.name, table.frame(rows))
                        self.frames[table.name].attrs = getattr(rows, "attrs", {})
                    case _:
                        others.append(output)
        return [] if analysis in self.failed else others

    def add_rows(
        self,
        analysis: Analysis,
        outputs: Iterable[Any],
        key: Row,
        order: tuple[int, ...],
        *,
        needs: str = "",
    ) -> None:
        """Keep the rows of one unit or series, until `finish_tables` puts them in `order`.

        The cells of `key` are filled in. A table that lacks the column `needs` gets no rows.
        """
        with self.guard(analysis):
            for table, rows in self._take_notes(() if analysis in self.failed else outputs):
                self._claim(analysis, table)
                names = table.names
                if not needs or needs in names:
                    cells = {name: cell for name, cell in key.items() if name in names}
                    is_frame = isinstance(rows, pd.DataFrame)
                    rows = rows.assign(**cells) if is_frame else cells | rows
                    self._rows[table.name].append((order, rows))

    def finish_tables(self) -> None:
        """Make a table of the rows that were added. One of epochs is sorted by time."""
        for name in [name for name in self.tables if name not in self.frames]:
            parts = [rows for _, rows in sorted(self._rows.pop(name, ()), key=lambda row: row[0])]
            if analysis := self._givers.get(name):
                with self.guard(analysis):
                    self._keep(name, _stack_rows(self.tables[name], parts))

    def name_units(self, names: pd.Series) -> None:
        """Give the units these names in every table. They keep units of equal name apart."""
        self._unit_names = names
        for name, frame in self.frames.items():
            self._keep(name, frame)

    def tables_for(self, analysis: Analysis) -> Mapping[str, pd.DataFrame]:
        """Return copies of the tables that an analysis may read: those it names, and its own."""
        given = (name for name, giver in self._givers.items() if giver is analysis)
        names = {*analysis.needs, *analysis.uses, *given}
        return {name: frame.copy() for name, frame in self.frames.items() if name in names}

    @contextmanager
    def guard(self, analysis: Analysis) -> Iterator[None]:
        """Let an analysis fail alone, if it is declared to. Its refusals still stand."""
        remedy = self._remedy.format(analysis=analysis.choice)
        with explain_memory_errors(f"the analysis `{analysis.choice}`", self._source, remedy):
            try:
                yield
            except Exception as error:
                if not analysis.fails_alone or isinstance(error, NwbIsiError | MemoryError):
                    raise
                self._drop(analysis, error)

    def _keep(self, name: str, frame: pd.DataFrame) -> None:
        if self._unit_names is not None and "unit" in frame and "unit_name" in frame:
            frame["unit_name"] = self._unit_names.array[frame["unit"].to_numpy()]
        self.frames[name] = frame

    def _drop(self, analysis: Analysis, error: Exception) -> None:
        """Forget all that a failed analysis gave, and warn of it once."""
        if analysis in self.failed:
            return
        self.failed.add(analysis)
        for name in [name for name, giver in self._givers.items() if giver is analysis]:
            for kept in (self._givers, self.tables, self.frames, self._rows):
                kept.pop(name, None)
        message = (
            f"it failed ({type(error).__name__}: {error}), and gives no results. Tell its authors."
        )
        self._notes.append(Note("warning", f"the added analysis {analysis.name}", message))

    def _claim(self, analysis: Analysis, table: Table) -> None:
        """Enter a table as this analysis's, or refuse one that belongs to another."""
        if self._givers.get(table.name) is analysis:
            return
        is_taken = table.name in self._taken_names or table.name in self._givers
        if is_taken and all(table.name != declared.name for declared in analysis.tables):
            raise ValueError(f"the table {table.name} is not its own")
        self._givers[table.name], self.tables[table.name] = analysis, table

    def _take_notes(self, outputs: Iterable[Any]) -> Iterator[Any]:
        for output in outputs:
            if isinstance(output, Note):
                self._notes.append(output)
            else:
                yield output


def _stack_rows(table: Table, parts: list[Rows]) -> pd.DataFrame:
    frames = [table.frame(part) for part in parts if isinstance(part, pd.DataFrame)]
    rows = [part for part in parts if not isinstance(part, pd.DataFrame)]
    if rows or not frames:
        frames.append(table.frame(rows))
    frame = pd.concat(frames, ignore_index=True)
    if table.is_timed:
        return frame.sort_values("start_time", kind="stable", ignore_index=True)
    return frame

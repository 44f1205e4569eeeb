"""The tables that record a run itself, and the mapping that holds all tables of a run.

`store.results.Results`, which users get, adds to `RunTables` what needs the store.
"""

import json
from collections.abc import Mapping
from types import MappingProxyType, SimpleNamespace
from typing import TYPE_CHECKING, Any

from nwb_isi.declare.columns import ALL, OK, UNIT_NAME, Column, Table
from nwb_isi.declare.notes import Note

if TYPE_CHECKING:
    import pandas as pd

POOLED_UNITS = "units"
"""The table of `compare` that has a row for each unit of each file in each state."""

ADDED_COLUMNS = "added_columns"
"""In the section `output` of a comparison's record: the pooled columns of added analyses."""

ADDED_TABLES = "added_tables"
"""In the record's section `output`: where the tables lie that may lack a type of ndx-isi."""

RUN_RECORD = Table(
    "isi_run_record",
    "ecephys",
    "IsiRunRecord",
    "How the results were made: the source, each setting and the versions of the packages.",
    (
        Column("section", "text", "`source`, `setting`, `version` or `output`."),
        Column("key", "text", "What is recorded."),
        Column("value", "text", "Its value, as JSON."),
    ),
)

RUN_NOTES = Table(
    "isi_run_notes",
    "ecephys",
    "IsiRunNotes",
    "The warnings of the run, and what it left out.",
    (
        Column("level", "text", "`warning`, `left out` or `note`."),
        Column("subject", "text", "The part of the recording that is meant."),
        Column("message", "text", "The cause, and the remedy where there is one."),
    ),
)

# The name sorts before those of the tables that point at it; otherwise pynwb warns on reading.
ANALYSED_UNITS = Table(
    "analysed_units",
    "ecephys",
    "AnalysedUnits",
    "The units that were analysed, with their ids and their columns from the source. It stands in "
    "for the Units table where the file has none that holds them all.",
    (UNIT_NAME, Column("location", "text", "The brain region, where the source states one.")),
)

ANALYSED_STATES = Table(
    name="analysed_states",
    module="ecephys",
    type_name="AnalysedStates",
    meaning="The states that were asked for. A row is one stretch, after overlaps are merged.",
    columns=(
        Column("start_time", "float", "When the stretch begins.", "s"),
        Column("stop_time", "float", "When it ends; that instant is not part of it.", "s"),
        Column("state", "text", "The state's name in the other tables."),
    ),
    given_when="with --states",
)

OBSERVED_WINDOWS = Table(
    name="observed_windows",
    module="ecephys",
    type_name="ObservedWindows",
    meaning="The observed time, where it was inferred or given by --observed. A row is one "
    "stretch. A unit has those between its observed_start and observed_stop in isi_statistics.",
    columns=(
        Column("start_time", "float", "When the stretch begins.", "s"),
        Column("stop_time", "float", "When it ends; that instant is not part of it.", "s"),
    ),
)


TABLES = (ANALYSED_STATES, OBSERVED_WINDOWS, ANALYSED_UNITS, RUN_NOTES, RUN_RECORD)


class Record(dict[str, Any]):
    """A section of a run's record. Its values are whatever JSON can hold."""


class RunTables(dict[str, "pd.DataFrame"]):
    """The tables of a run by name, as findings and figures get them."""

    declared: Mapping[str, Table] = MappingProxyType({})
    """The declarations of the tables, as far as they are known."""

    def recorded(self, section: str) -> "Record":
        """Return a section of the run's record.

        Parameters
        ----------
        section : {"source", "setting", "version"}
            What was read, how it was analysed, or with which packages.

        Returns
        -------
        dict
            The recorded values by name.
        """
        record = self.get(RUN_RECORD.name, RUN_RECORD.frame())
        rows = record[record["section"] == section]
        return Record(zip(rows["key"], map(json.loads, rows["value"]), strict=True))

    @property
    def is_pooled(self) -> bool:
        """Whether these are the results of `compare`, and not of one recording."""
        return "files" in self.recorded("source")

    def defining_state(self) -> str:
        """Return the state in which the run's subtypes are defined.

        Returns
        -------
        str
            That of ``subtype_state``, or else "all".
        """
        return self.recorded("setting").get("subtype_state") or ALL

    def notes(self, level: str) -> list[str]:
        """Return the run's notes of one level.

        Parameters
        ----------
        level : {"warning", "left out", "note"}
            Doubts about the results, what was not analysed, or mere remarks.

        Returns
        -------
        list of str
            Each with its subject first.
        """
        rows = self.get(RUN_NOTES.name, RUN_NOTES.frame())
        return [str(Note(*row)) for row in rows[list(Note._fields)].to_numpy() if row[0] == level]

    @property
    def settings(self) -> SimpleNamespace:
        """The run's settings, as attributes."""
        return SimpleNamespace(**self.recorded("setting"))

    def has_values(self, name: str) -> bool:
        """Say whether a table is there, with at least one row whose status is ``ok``.

        Parameters
        ----------
        name : str
            The table's name. One without a column ``status`` only needs to be there.

        Returns
        -------
        bool
        """
        table = self.get(name)
        return table is not None and ("status" not in table or bool((table["status"] == OK).any()))

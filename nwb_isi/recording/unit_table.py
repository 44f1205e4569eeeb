"""Joins the result tables to one with a row a unit.

This is the only such join. `Results.units`, `--select`, the figures, the report and `compare` all
use it, so a column that any analysis declares reaches every one of them.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from nwb_isi.declare.columns import ALL, SHARED_NAMES, Column, Table

EVENT_NAME = "event_name"
"""The pooled column that keeps what a recording itself calls a kind of event."""

# The part of an event's name that may differ between recordings: a file's name, or a drug's time.
_OWN_PART = re.compile(r"^(drug at [\d:.]+$|[^:]+\.[A-Za-z]\w{1,4}(?=:|$))")


class Origin(NamedTuple):
    """Where a joined column comes from."""

    table: Table
    column: Column


class UnitRows(NamedTuple):
    """The joined rows, and the origin of each column that holds results."""

    rows: pd.DataFrame
    origins: dict[str, Origin]


def find_unit_tables(
    frames: Mapping[str, pd.DataFrame], declared: Mapping[str, Table]
) -> dict[Table, pd.DataFrame]:
    """Return the tables that are joined. One that isn't declared is judged by its columns."""
    tables = {
        declared.get(name) or Table.infer(name, frame): frame
        for name, frame in frames.items()
        if "unit" in frame
    }
    return {table: frame for table, frame in tables.items() if table.is_joined}


def list_states(tables: Mapping[Table, pd.DataFrame]) -> list[str]:
    """Return the states that the tables have rows for, the whole recording first."""
    named = (frame["state"].unique() for frame in tables.values() if "state" in frame)
    return list(dict.fromkeys([ALL, *(state for states in named for state in states)]))


def join_units(
    tables: Mapping[Table, pd.DataFrame],
    identities: pd.DataFrame | None = None,
    states: Sequence[str] = (ALL,),
) -> UnitRows:
    """Return a row for each unit in each of the states, with its columns from every table.

    A result whose name is taken gets its table's name before it, and a column of the source, from
    `identities`, gets ``source_``. A table with a row for each event gives columns for each event.
    Ragged columns are left out.
    """
    if identities is None:
        units = pd.Index(sorted({unit for frame in tables.values() for unit in frame["unit"]}))
    else:
        units = pd.RangeIndex(len(identities))
    keys = pd.MultiIndex.from_product([states, units], names=["state", "unit"])
    index = pd.RangeIndex(len(keys))
    columns = {
        "unit": pd.Series(keys.get_level_values("unit"), index, "int64"),
        "unit_name": pd.Series("", index, str),
        "state": pd.Series(keys.get_level_values("state"), index, str),
    }
    origins = {}
    for table, frame in tables.items():
        declared = {column.name: column for column in table.columns}
        for prefix, part in _split_rows(table, frame):
            aligned = _align(part, keys)
            if "unit_name" in aligned:
                columns["unit_name"] = aligned["unit_name"].fillna(columns["unit_name"])
            for name in aligned:
                column = declared.get(name) or Column.infer(name, part[name])
                if column.ragged or (name in SHARED_NAMES and name in columns):
                    continue
                is_prefixed = table.further_key or name in columns
                key = f"{table.name}_{prefix}{name}" if is_prefixed else name
                columns[key], origins[key] = aligned[name], Origin(table, column)
    leading = {name: columns[name] for name in ("unit", "unit_name")}
    from_source = {} if identities is None else _take_source_columns(identities, columns)
    return UnitRows(pd.DataFrame(leading | from_source | columns), origins)


def join_pooled_tables(
    frames: Mapping[str, pd.DataFrame], declared: Mapping[str, Table]
) -> UnitRows:
    """Return the units in every state as the report's table and `compare` take them.

    Of the tables of ndx-isi, which repeat columns such as `status`, the first one's is enough.
    """
    unit_tables = find_unit_tables(frames, declared)
    tables = {
        table: _name_events_alike(frame) if table.type_name and "event" in frame else frame
        for table, frame in unit_tables.items()
        if table.is_pooled
    }
    rows, origins = join_units(tables, states=list_states(tables))
    repeated = [
        name
        for name, (table, column) in origins.items()
        if table.type_name and name != column.name and table.further_key != "event"
    ]
    kept = {name: origin for name, origin in origins.items() if name not in repeated}
    return UnitRows(rows.drop(columns=repeated), kept)


def list_added_columns(origins: Mapping[str, Origin]) -> list[str]:
    """Return the joined columns that hold the values of plain tables, as plugins give them."""
    return [
        name
        for name, (table, column) in origins.items()
        if not table.type_name and column.name != "status"
    ]


def _name_events_alike(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the name of the only file of events, or the only drug's time, so that recordings match.

    Of ``rat1.tsv:tone`` that leaves ``tone``, and of ``rat1.txt`` nothing.
    """
    names = frame["event"].unique()
    own_parts = {match[0] for name in names if (match := _OWN_PART.match(name))}
    shared = {name: _OWN_PART.sub("", name).removeprefix(":") for name in names}
    frame = frame.assign(**{EVENT_NAME: frame["event"]})
    if len(own_parts) == 1 and len(set(shared.values())) == len(names):
        return frame.assign(event=frame["event"].map(shared))
    return frame


def _split_rows(table: Table, frame: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the rows: all at once, or those of each event with its name as a prefix."""
    if key := table.further_key:
        for value, part in frame.groupby(key, sort=False):
            yield ("" if value == "" else f"{value!s}_"), part.drop(columns=key)
    else:
        yield "", frame


def _align(part: pd.DataFrame, keys: pd.MultiIndex) -> pd.DataFrame:
    """Return a row for each key, or no columns if the table has several rows for one."""
    names = ["state", "unit"] if "state" in part else ["unit"]
    if part.duplicated(names).any():
        return pd.DataFrame()
    part = part.set_index(names)
    wanted = keys if len(names) > 1 else keys.get_level_values("unit")
    if not wanted.isin(part.index).all():
        # Whole numbers and truth values stay so where some units have no row.
        nullable = {"i": "Int64", "b": "boolean"}
        kinds = {name: dtype.kind for name, dtype in part.dtypes.items()}
        part = part.astype(
            {name: nullable[kind] for name, kind in kinds.items() if kind in nullable}
        )
    return part.reindex(wanted).reset_index(drop=True)


def _take_source_columns(
    identities: pd.DataFrame, results: Mapping[str, pd.Series]
) -> dict[str, pd.Series]:
    """Return the source's columns for each joined row. A taken name gets `source_` before it."""
    source = identities if "id" in identities else identities.reset_index(names="id")
    source = source.iloc[results["unit"]].reset_index(drop=True)
    return {
        f"source_{name}" if name in results else name: source[name]
        for name in source
        if name not in ("unit_name", "location") or name not in results
    }

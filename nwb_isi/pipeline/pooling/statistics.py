"""The statistics over pooled units and series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nwb_isi.columns import ALL, OK
from nwb_isi.errors import ArgumentError, InputError
from nwb_isi.pipeline.groups import group_labels, stored_name, unit_column
from nwb_isi.pipeline.pooling.pool import Pool
from nwb_isi.pipeline.pooling.settings import CompareSettings
from nwb_isi.pipeline.selection import Condition
from nwb_isi.progress import Progress
from nwb_isi.readers.notes import Note
from nwb_isi.repeats.across import REPEAT_COMPARISONS, compare_recordings
from nwb_isi.stats import tables
from nwb_isi.stats.correlations import compare_states, fullest_states, regress_on_rate
from nwb_isi.stats.groups import compare_groups
from nwb_isi.subtypes.grouped import FEATURES, cluster_groups
from nwb_isi.subtypes.tables import ISI_SUBTYPES, SUBTYPE_EVIDENCE

UNITS = "units"
SOURCE = "the pooled files"
TABLE_NAMES = (
    UNITS,
    SUBTYPE_EVIDENCE.name,
    REPEAT_COMPARISONS.name,
    *(table.name for table in tables.TABLES),
)


def pooled_tables(
    pool: Pool, settings: CompareSettings, progress: Progress | None
) -> dict[str, pd.DataFrame]:
    found = _of_units(pool, settings, progress) if len(pool.units) else {}
    if pool.series:
        tests, repeats = (pool.series.get(name) for name in ("vm_surrogate_tests", "vm_repeats"))
        found[REPEAT_COMPARISONS.name] = compare_recordings(tests, repeats, rng=settings.seed)
    return {name: table for name, table in found.items() if len(table)}


def _of_units(
    pool: Pool, settings: CompareSettings, progress: Progress | None
) -> dict[str, pd.DataFrame]:
    if "state" in (*settings.by, *settings.group_by):
        raise ArgumentError(
            "Each state is analysed by itself, and state_correlations compares them. "
            "Group by another column."
        )
    units = _selected(pool, settings)
    for name in (settings.resample_by, *(set(settings.by) - {"subtype"})):
        unit_column(units, name, SOURCE)
    _require_measures(units, settings.compared_columns)
    # To the analyses, a unit is one of the pool.
    as_one = units.assign(unit=units["pooled_unit"])
    whole = as_one[as_one["state"] == ALL]
    groups = np.empty(as_one["unit"].max() + 1, object)
    groups[whole["unit"]] = group_labels(whole, settings.group_by, SOURCE)
    found = cluster_groups(as_one, groups.tolist(), settings, seed=settings.seed, progress=progress)
    subtypes = found.pop(ISI_SUBTYPES.name).set_index(["unit", "state"])
    subtypes = subtypes.reindex(pd.MultiIndex.from_frame(as_one[["unit", "state"]]))
    units = units.assign(
        subtype_group=subtypes["group"].array, subtype=subtypes["subtype"].astype("Int64").array
    )
    for name, frame in (
        (
            tables.STATE_CORRELATIONS.name,
            compare_states(as_one, max_states=settings.max_compared_states),
        ),
        (tables.RATE_REGRESSIONS.name, regress_on_rate(as_one)),
    ):
        if (frame["status"] == OK).any():
            found[name] = frame
    return {UNITS: units, **_between_groups(units, settings, pool.notes), **found}


def _require_measures(units: pd.DataFrame, names: Sequence[str]) -> None:
    measures = [name for name in units if units[name].dtype.kind in "biuf"]
    if others := [name for name in names if name not in measures]:
        raise InputError(
            f"{SOURCE}: its units have no column {others[0]!r} of numbers to compare. "
            f"Choose from: {', '.join(measures)}."
        )


def _selected(pool: Pool, settings: CompareSettings) -> pd.DataFrame:
    if settings.select is None:
        return pool.units
    whole = pool.units[pool.units["state"] == ALL]
    chosen = whole["pooled_unit"][Condition(settings.select).holds(whole, SOURCE)]
    if chosen.empty:
        raise InputError(f"{SOURCE}: no unit meets --select {settings.select}. Loosen it.")
    pool.notes.append(Note("left out", "--select", f"{len(whole) - len(chosen):,} units."))
    return pool.units[pool.units["pooled_unit"].isin(chosen)].reset_index(drop=True)


def _between_groups(
    units: pd.DataFrame, settings: CompareSettings, notes: list[Note]
) -> dict[str, pd.DataFrame]:
    by, columns = " / ".join(settings.by), list(settings.compared_columns)
    if {"subtype", "file_subtype"} & {stored_name(units, name) for name in settings.by}:
        columns = [name for name in columns if name not in FEATURES]
        notes.append(
            Note("note", "subtypes", "gamma shape and cv define them, and are not tested.")
        )
    labels = pd.Series(group_labels(units, settings.by, SOURCE))
    recordings = pd.Series(group_labels(units, [settings.resample_by], SOURCE))
    table = units[["state", *columns]].assign(
        _group=labels.mask(labels == "unknown"),
        # A file that doesn't name its animal stands for one of its own.
        _recording=recordings.mask(recordings == "unknown", units["file"]),
    )
    if unknown := int(table["_group"][table["state"] == ALL].isna().sum()):
        notes.append(Note("left out", f"--by {by}", f"{unknown:,} units have no value."))
    parts: dict[str, list[pd.DataFrame]] = {}
    for state in (ALL, *sorted(fullest_states(units)[: settings.max_compared_states])):
        result = compare_groups(
            table[table["state"] == state],
            "_group",
            columns,
            recordings="_recording",
            max_pairwise_groups=settings.max_pairwise_groups,
            rng=settings.seed,
        )
        for declared, frame in (
            (tables.GROUP_MEANS, result.means),
            (tables.GROUP_TESTS, result.tests),
            (tables.GROUP_PAIRS, result.pairs),
        ):
            if len(frame):
                scoped = frame.assign(state=state, within=ALL, grouping=by)
                parts.setdefault(declared.name, []).append(declared.frame(scoped))
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}

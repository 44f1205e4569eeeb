"""Comparisons across states and groups, which go with the step `intervals`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nwb_isi.columns import ALL, OK, Table
from nwb_isi.pipeline.groups import group_labels, unit_column
from nwb_isi.pipeline.job import Job
from nwb_isi.stats import tables
from nwb_isi.stats.correlations import compare_states, fullest_states, regress_on_rate
from nwb_isi.stats.groups import compare_groups
from nwb_isi.stats.samples import numbers
from nwb_isi.subtypes.grouped import FEATURES
from nwb_isi.subtypes.tables import ISI_SUBTYPES


def check(job: Job) -> None:
    if job.units:
        _labels(job)
        for name in job.settings.compared_columns:
            numbers(job.statistics, name)


def run(job: Job) -> None:
    if not job.units:
        return
    most, states = job.settings.max_compared_states, fullest_states(job.statistics)
    for table, frame in (
        (tables.STATE_CORRELATIONS, compare_states(job.statistics, max_states=most)),
        (tables.RATE_REGRESSIONS, regress_on_rate(job.statistics)),
    ):
        if (frame["status"] == OK).any():
            job.tables[table.name] = frame
    means, tests, pairs = [], [], []
    for state, within, by, units, columns in _groupings(job, [ALL, *sorted(states[:most])]):
        if units[by].nunique() < 2:
            continue
        result = compare_groups(
            units, by, columns, max_pairwise_groups=job.settings.max_pairwise_groups
        )
        if (result.tests["n_groups"] > 1).any():
            means.append(result.means.assign(state=state, within=within))
            tests.append(result.tests.assign(state=state, within=within))
            pairs.append(result.pairs.assign(state=state, within=within))
    _store(job, tables.GROUP_MEANS, means)
    _store(job, tables.GROUP_TESTS, tests)
    _store(job, tables.GROUP_PAIRS, pairs)
    if len(states) > most and (tests or tables.STATE_CORRELATIONS.name in job.tables):
        message = f"only the {most} fullest of {len(states):,} states (--max-compared-states)."
        job.note("note", "comparisons", message)


def _labels(job: Job) -> dict[str, pd.Series]:
    """Return each unit's group under each grouping, missing where it is unknown."""
    classes = ["cell_class"] if job.settings.wants("cells") else []
    units, source = job.unit_columns([*classes, *job.settings.group_by]), job.recording.source
    names = [name for name in ("location", "cell_class") if name in units]
    names += [str(unit_column(units, name, source).name) for name in job.settings.group_by]
    labels = {name: pd.Series(group_labels(units, [name], source)) for name in names}
    return {
        name: cells.mask(cells.isin(["unknown", "unclassified"])) for name, cells in labels.items()
    }


def _groupings(
    job: Job, states: list[str]
) -> Iterator[tuple[str, str, str, pd.DataFrame, list[str]]]:
    """Yield the state, the clustered group, the grouping, the units and the columns to compare."""
    labels, columns = _labels(job), list(job.settings.compared_columns)
    # Subtypes are made to differ in their features, so a test of those would be circular.
    free = [name for name in columns if name not in FEATURES]
    subtypes = job.tables.get(ISI_SUBTYPES.name, ISI_SUBTYPES.frame())
    for state in states:
        rows = job.statistics[job.statistics["state"] == state].set_index("unit")
        for by, cells in labels.items():
            yield state, ALL, by, rows.assign(**{by: cells}), [c for c in columns if c != by]
        for within, members in subtypes[subtypes["state"] == state].groupby("group"):
            units = rows.loc[members["unit"]].assign(subtype=np.asarray(members["subtype"]))
            yield state, str(within), "subtype", units, free


def _store(job: Job, table: Table, frames: list[pd.DataFrame]) -> None:
    if filled := [frame for frame in frames if len(frame)]:
        job.tables[table.name] = table.frame(pd.concat(filled, ignore_index=True))

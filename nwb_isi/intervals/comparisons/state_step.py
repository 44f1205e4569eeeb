"""Runs the comparisons between states, and against the firing rate, for `step`.

Each is made over all units, and within each region and cell class.
"""

from collections.abc import Callable
from functools import partial

import pandas as pd

from nwb_isi.declare.columns import ALL, OK, Table
from nwb_isi.recording.inputs import Inputs, Study
from nwb_isi.stats.correlations import MEASURES, compare_states, regress_on_rate
from nwb_isi.stats.settings import ComparisonSettings
from nwb_isi.stats.state_differences import contrast_states, correct_over_rows
from nwb_isi.stats.state_tables import (
    GROUP_RATE_REGRESSIONS,
    GROUP_STATE_CORRELATIONS,
    GROUP_STATE_DIFFERENCES,
    RATE_REGRESSIONS,
    STATE_CORRELATIONS,
    STATE_DIFFERENCES,
)

_MIN_GROUP_SIZE = 3
_COLUMNS = (
    *("unit", "state", "status", "file", "subject_id", "short_epochs"),
    *("firing_rate", "log_likelihood_ratio", "n_intervals", *MEASURES),
)


def tabulate_file(inputs: Inputs[ComparisonSettings]) -> dict[Table, pd.DataFrame]:
    """Return the tables on states and rate for the units of one file."""
    statistics = inputs.tables["isi_statistics"]
    return tabulate_units(statistics, inputs.units, inputs.settings.max_compared_states)


def tabulate_study(study: Study[ComparisonSettings]) -> dict[Table, pd.DataFrame]:
    """Return the tables on states and rate for the units of all files."""
    pooled = study.renumbered_units
    whole = pooled[pooled["state"] == ALL].set_index("unit")
    return tabulate_units(pooled, whole, study.settings.max_compared_states)


def tabulate_units(
    statistics: pd.DataFrame, units: pd.DataFrame, max_states: int
) -> dict[Table, pd.DataFrame]:
    """Return the tables that have something to say, over all units and within each group.

    `units` is indexed by `unit`, and has the columns `location` and `cell_class` if they are known.
    """
    statistics = statistics.filter(items=_COLUMNS)
    groups = _split_into_groups(statistics, units)
    comparisons: list[tuple[Table, Table, Callable[[pd.DataFrame], pd.DataFrame]]] = [
        (
            STATE_CORRELATIONS,
            GROUP_STATE_CORRELATIONS,
            partial(compare_states, max_states=max_states),
        ),
        (RATE_REGRESSIONS, GROUP_RATE_REGRESSIONS, regress_on_rate),
        (
            STATE_DIFFERENCES,
            GROUP_STATE_DIFFERENCES,
            partial(contrast_states, max_states=max_states),
        ),
    ]
    tables = {}
    for table, group_table, compare in comparisons:
        tables[table] = compare(statistics)
        if not len(tables[table]):
            continue
        parts = [compare(members).assign(group=name) for name, members in groups]
        if parts := [part for part in parts if len(part)]:
            tables[group_table] = group_table.frame(pd.concat(parts, ignore_index=True))
    if GROUP_STATE_DIFFERENCES in tables:
        _correct_together(tables[STATE_DIFFERENCES], tables[GROUP_STATE_DIFFERENCES])
    return {table: frame for table, frame in tables.items() if _has_result(frame)}


def _has_result(frame: pd.DataFrame) -> bool:
    """Return whether a row has a test, or at least a ratio of too few units to be tested."""
    return bool((frame["status"] == OK).any() or ("ratio" in frame and frame["ratio"].count()))


def _correct_together(overall: pd.DataFrame, by_group: pd.DataFrame) -> None:
    """Correct the p-values of both tables in place as one family, since the summary quotes both."""
    rows = correct_over_rows(pd.concat([overall, by_group], ignore_index=True))
    corrected = rows["corrected_p_value"].to_numpy()
    overall["corrected_p_value"] = corrected[: len(overall)]
    by_group["corrected_p_value"] = corrected[len(overall) :]


def _split_into_groups(
    statistics: pd.DataFrame, units: pd.DataFrame
) -> list[tuple[str, pd.DataFrame]]:
    """Return the analysed rows of each region and class; nothing if all units are of one."""
    known = units.filter(items=["location", "cell_class"]).fillna("")
    known = known.loc[:, ~known.isin(["", "unclassified"]).all()].replace("", "unknown")
    labels = pd.Series(map(" / ".join, known.astype(str).to_numpy()), known.index, object)
    rows = statistics[statistics["status"] == OK]
    groups = rows.groupby(labels.reindex(rows["unit"]).to_numpy())
    return [
        (str(name), members)
        for name, members in groups
        if len(groups) > 1 and members["unit"].nunique() >= _MIN_GROUP_SIZE
    ]

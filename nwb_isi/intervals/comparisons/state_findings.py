"""Puts the comparisons between states, and against the firing rate, into sentences."""

from collections.abc import Callable, Iterator

import pandas as pd

from nwb_isi.declare.columns import ALL, OK, Table
from nwb_isi.declare.report import ALPHA, Finding, Rank, format_p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.stats.state_tables import (
    GROUP_RATE_REGRESSIONS,
    GROUP_STATE_CORRELATIONS,
    RATE_REGRESSIONS,
    STATE_CORRELATIONS,
)
from nwb_isi.text import format_count, shorten_list

_CAUTION = "These p-values are uncorrected, and units of one recording are not independent."


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield what correlates between states, or changes with the rate."""
    lines = [
        *_describe_by_group(
            results, GROUP_STATE_CORRELATIONS, STATE_CORRELATIONS, _describe_state_correlations
        ),
        *_describe_by_group(
            results, GROUP_RATE_REGRESSIONS, RATE_REGRESSIONS, _describe_rate_regression
        ),
    ]
    if lines:
        yield Finding("States and rate", [*lines, _CAUTION], Rank(fold_order=111))


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences for a Methods section on the comparisons of states."""
    if results.has_values(STATE_CORRELATIONS.name):
        yield "Measures were related between states by Pearson's correlation over units."


def _describe_by_group(
    results: RunTables,
    within: Table,
    pooled: Table,
    describe: Callable[[pd.DataFrame], Iterator[str]],
) -> list[str]:
    """Describe the lines in the largest groups, or else the line through all units.

    Groups come first because pooled cell classes would correlate through their differences alone.
    """
    rows = _select_ok_rows(results, within).sort_values("n_units", ascending=False, kind="stable")
    lines = [
        f"{group!s}: {line[0].lower()}{line[1:]}"
        for group, group_rows in rows.groupby("group", sort=False)
        for line in describe(group_rows)
    ]
    return shorten_list(lines, 4) or list(describe(_select_ok_rows(results, pooled)))


def _select_ok_rows(results: RunTables, table: Table) -> pd.DataFrame:
    frame = results.get(table.name, table.frame())
    return frame[frame["status"] == OK]


def _describe_state_correlations(correlations: pd.DataFrame) -> Iterator[str]:
    rows = correlations[correlations["measure"] == "gamma_shape"]
    is_positive = (rows["p_value"] < ALPHA) & (rows["correlation"] > 0)
    if len(rows) == 1:
        row = rows.iloc[0]
        verdict = "correlates" if is_positive.all() else "shows no clear positive correlation"
        yield (
            f"Gamma shape {verdict} "
            f"between {row.first_state} and {row.second_state} (r = {row.correlation:.2f}, "
            f"slope {row.slope:.2f}, {format_p_value(row.p_value)}, "
            f"{format_count(row.n_units, 'unit')})."
        )
    elif len(rows):
        yield (
            f"Gamma shape correlates positively in {is_positive.sum()} of {len(rows)} pairs of "
            f"states (p < {ALPHA}; r from {rows['correlation'].min():.2f} "
            f"to {rows['correlation'].max():.2f})."
        )


def _describe_rate_regression(regressions: pd.DataFrame) -> Iterator[str]:
    for _, row in regressions[regressions["state"] == ALL].iterrows():
        trend = "rises" if row.slope > 0 else "falls"
        yield (
            "The log-likelihood ratio of gamma to log-normal "
            f"{trend if row.p_value < ALPHA else 'shows no clear trend'} with firing rate "
            f"(r = {row.correlation:.2f}, {format_p_value(row.p_value)})."
        )

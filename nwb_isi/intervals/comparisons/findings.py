"""Puts the comparisons across states and groups into sentences, for the summary and the report."""

from collections.abc import Callable, Iterator

import pandas as pd

from nwb_isi.declare.columns import ALL, OK, Table
from nwb_isi.declare.report import ALPHA, Card, Finding, Rank, format_p_value, name_in_words
from nwb_isi.declare.results import RunTables
from nwb_isi.stats.tables import (
    GROUP_RATE_REGRESSIONS,
    GROUP_STATE_CORRELATIONS,
    GROUP_TESTS,
    RATE_REGRESSIONS,
    STATE_CORRELATIONS,
)
from nwb_isi.text import format_count, shorten_list

_CAUTION = "These p-values are uncorrected, and units of one recording are not independent."
_GROUPS_RANK = Rank(card=Card(10, ("gamma_shape by group", "firing_rate by group")))


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield what correlates between states, differs between groups, or changes with the rate."""
    if results.is_pooled:
        yield from _report_pooled_groups(results)
    tests = GROUP_TESTS.frame() if results.is_pooled else _select_ok_rows(results, GROUP_TESTS)
    lines = [
        *_describe_by_group(
            results, GROUP_STATE_CORRELATIONS, STATE_CORRELATIONS, _describe_state_correlations
        ),
        *shorten_list(list(_describe_group_tests(tests, results)), 3),
        *_describe_by_group(
            results, GROUP_RATE_REGRESSIONS, RATE_REGRESSIONS, _describe_rate_regression
        ),
    ]
    if lines:
        yield Finding("Comparisons", [*lines, _CAUTION], Rank(fold_order=110))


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


def _describe_group_tests(tests: pd.DataFrame, results: RunTables) -> Iterator[str]:
    """Yield a sentence for each grouping: over the whole recording, or in the subtypes' state."""
    if tests.empty:
        return
    defining = results.defining_state()
    states = tests["grouping"].map(lambda by: defining if by == "subtype" else ALL)
    for (by, within), rows in tests[tests["state"] == states].groupby(["grouping", "within"]):
        scope = f"By {name_in_words(str(by))}" + ("" if within == ALL else f" in {within!s}")
        differing = rows[rows["p_value"] < ALPHA]
        differences = [
            f"{name_in_words(measure)} ({format_p_value(p)})"
            for measure, p in zip(differing["measure"], differing["p_value"], strict=True)
        ]
        verdict = "differ in" if differences else "show no clear difference in"
        measures = ", ".join(
            shorten_list(differences or list(map(name_in_words, rows["measure"])), 4)
        )
        yield f"{scope}, {rows['n_groups'].max()} groups {verdict} {measures}."


def _describe_rate_regression(regressions: pd.DataFrame) -> Iterator[str]:
    for _, row in regressions[regressions["state"] == ALL].iterrows():
        trend = "rises" if row.slope > 0 else "falls"
        yield (
            "The log-likelihood ratio of gamma to log-normal "
            f"{trend if row.p_value < ALPHA else 'shows no clear trend'} with firing rate "
            f"(r = {row.correlation:.2f}, {format_p_value(row.p_value)})."
        )


def _report_pooled_groups(results: RunTables) -> Iterator[Finding]:
    if "group_tests" not in results:
        return
    tests = results["group_tests"]
    tests = tests[tests["state"] == ALL]
    lines = [_describe_pooled_test(row) for _, row in tests.iterrows()]
    if len(completed := tests[tests["status"] == OK]):
        caution = "Units of one recording are not independent: trust the bootstrap."
        lines = [_summarise_pooled_tests(completed), *lines, caution]
    if lines:
        yield Finding("Groups", list(dict.fromkeys(lines)), _GROUPS_RANK)


def _summarise_pooled_tests(tests: pd.DataFrame) -> str:
    """Say in which measures the groups differ, by the bootstrap of recordings if there is one."""
    groups = f"The {tests['n_groups'].max():,} groups by {name_in_words(tests['grouping'].iloc[0])}"
    resampled = tests[tests["bootstrap_status"] == OK]
    if len(resampled):
        clear = resampled[resampled["bootstrap_p_value"] < ALPHA]
        basis = "by bootstrap of recordings"
    else:
        clear, basis = tests[tests["p_value"] < ALPHA], "over units, which are not independent"
    if clear.empty:
        return f"{groups} are not shown to differ ({basis})."
    measures = ", ".join(map(name_in_words, clear["measure"]))
    return f"{groups} differ in {measures} (uncorrected p < {ALPHA} {basis})."


def _describe_pooled_test(row: pd.Series) -> str:
    if row.status != OK:
        return f"By {row.grouping}: no test, as {row.status}."
    bootstrap = (
        f"{format_p_value(row.bootstrap_p_value)} by bootstrap of recordings"
        if row.bootstrap_status == OK
        else f"no bootstrap, as {row.bootstrap_status}"
    )
    return (
        f"{name_in_words(row.measure)} in {row.n_groups:,} groups by {row.grouping}: "
        f"{format_p_value(row.p_value)} over units; {bootstrap}."
    )


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences for a Methods section on the tests that were made."""
    if not results.has_values("group_tests"):
        return
    yield "Two groups were compared by Student's t-test, and more by ANOVA and Tukey's test."
    if results.is_pooled and (results["group_tests"]["bootstrap_status"] == OK).any():
        first = results.settings.resample_by
        yield f"Differences were also tested by a bootstrap, resampling by {first} first."

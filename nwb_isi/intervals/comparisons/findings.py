"""Puts the comparisons across states and groups into sentences, for the summary and the report."""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.declare.columns import ALL, OK, Table
from nwb_isi.declare.report import ALPHA, Card, Finding, Rank, format_p_value, name_in_words
from nwb_isi.declare.results import RunTables
from nwb_isi.intervals.comparisons import state_findings
from nwb_isi.stats.tables import (
    GROUP_TESTS,
)
from nwb_isi.text import shorten_list

_CAUTION = "These p-values are uncorrected, and units of one recording are not independent."
_GROUPS_RANK = Rank(card=Card(10, ("gamma_shape by group", "firing_rate by group")))


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield what correlates between states, differs between groups, or changes with the rate."""
    if results.is_pooled:
        yield from _report_pooled_groups(results)
    tests = GROUP_TESTS.frame() if results.is_pooled else _select_ok_rows(results, GROUP_TESTS)
    if lines := shorten_list(list(_describe_group_tests(tests, results)), 3):
        yield Finding("Comparisons", [*lines, _CAUTION], Rank(fold_order=110))
    yield from state_findings.findings(results)


def _select_ok_rows(results: RunTables, table: Table) -> pd.DataFrame:
    frame = results.get(table.name, table.frame())
    return frame[frame["status"] == OK]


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
    yield from state_findings.methods(results)
    if not results.has_values("group_tests"):
        return
    yield "Two groups were compared by Student's t-test, and more by ANOVA and Tukey's test."
    if results.is_pooled and (results["group_tests"]["bootstrap_status"] == OK).any():
        first = results.settings.resample_by
        yield f"Differences were also tested by a bootstrap, resampling by {first} first."

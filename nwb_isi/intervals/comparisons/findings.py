"""Puts the comparisons between groups into sentences, for the summary and the report.

Only the nested test is quoted, and each finding says what its samples limit it to.
"""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.declare.columns import ALL, OK, Table
from nwb_isi.declare.report import ALPHA, Card, Finding, Rank, format_p_value, name_in_words
from nwb_isi.declare.results import RunTables
from nwb_isi.intervals.comparisons import state_findings
from nwb_isi.stats.nested import ANIMAL, RECORDING, UNIT, correct_by_holm
from nwb_isi.stats.tables import GROUP_MEANS, GROUP_PAIRS, GROUP_TESTS
from nwb_isi.text import format_count, shorten_list

_GROUPS_RANK = Rank(card=Card(10, ("gamma_shape by group", "firing_rate by group")))
_KEYS = ["state", "grouping", "within"]
_ONE_RECORDING = (
    "This is limited to the units of one recording, and may not hold in other animals. "
    "The p-values are Holm-corrected over the measures."
)
_LIMITS = {
    RECORDING: "A group has too few named animals (subject_id), so recordings are the samples: "
    "this is limited to these animals, and may not hold in others.",
    UNIT: "Units are the samples, as no test over recordings could be made: this is limited to "
    "these recordings, and may not hold in others.",
}
_TEST_NAMES = {
    "welch": "Welch's test",
    "paired": "paired t-test",
    "pairwise": "tests of each pair of groups",
    "kruskal": "Kruskal–Wallis test",
    "t-test": "Student's t-test",
    "anova": "ANOVA",
}
_TEST_METHODS = {
    "welch": "Groups were compared by Welch's t-test; where one had at most three samples and "
    "the other over twice as many, Student's test was taken if its p-value was larger.",
    "paired": "Where at least three samples, and half of the smaller group, were in both groups, "
    "those samples were compared by a paired t-test.",
    "pairwise": "More than two groups were compared pair by pair, with Holm's correction.",
    "kruskal": "Groups too many to compare pair by pair were compared by the Kruskal–Wallis test.",
}


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield what differs between groups, and then what holds between states or follows the rate."""
    tests = _select_quoted_tests(results)
    if results.is_pooled:
        if lines := list(dict.fromkeys(_describe_study(tests, results))):
            yield Finding("Groups", lines, _GROUPS_RANK)
    elif lines := [
        _describe_grouping(rows, results)
        for _, rows in tests[tests["nested_p_value"].notna()].groupby(["grouping", "within"])
    ]:
        lines = [*shorten_list(lines, 3), _ONE_RECORDING]
        yield Finding("Comparisons", lines, Rank(fold_order=110))
    yield from state_findings.findings(results)


def _get_table(results: RunTables, table: Table) -> pd.DataFrame:
    """Return a table with all its columns; those that an earlier release lacked are blank."""
    return results.get(table.name, table.blank()).reindex(columns=table.names)


def _select_quoted_tests(results: RunTables) -> pd.DataFrame:
    """Return the tests over the whole recording, or for a file's subtypes those in their state."""
    tests = _get_table(results, GROUP_TESTS)
    is_own_state = (tests["grouping"] == "subtype") & (not results.is_pooled)
    states = is_own_state.map({True: results.defining_state(), False: ALL})
    tests = tests[tests["state"] == states]
    if _has_nested_tests(results):
        return tests
    # Results of earlier releases have only the test over units.
    return tests.assign(
        nested_level=UNIT,
        nested_test=tests["test"],
        nested_n=tests["n_units"],
        nested_p_value=tests["p_value"],
        nested_corrected_p_value=tests.groupby(_KEYS)["p_value"].transform(correct_by_holm),
    )


def _has_nested_tests(results: RunTables) -> bool:
    return "nested_level" in results.get(GROUP_TESTS.name, ())


def _select_rows(results: RunTables, table: Table, test: pd.Series) -> pd.DataFrame:
    """Return the rows of the means or the pairs that belong to a test."""
    rows, keys = _get_table(results, table), [*_KEYS, "measure"]
    return rows[(rows[keys] == test[keys]).all(axis="columns")]


def _find_clearest_pair(results: RunTables, test: pd.Series) -> pd.Series | None:
    """Return the pair of groups that gives a test its p-value, or None if it has no pairs."""
    pairs = _select_rows(results, GROUP_PAIRS, test).dropna(subset="nested_p_value")
    ranked = pairs.sort_values(["nested_p_value", "equal_rate_p_value"], kind="stable")
    return ranked.iloc[0] if len(ranked) else None


def _format_ratio(pair: pd.Series, column: str) -> str:
    low, high = pair[f"{column}_low"], pair[f"{column}_high"]
    return f"{pair[column]:.3g}, 95% interval {low:.3g} to {high:.3g}"


def _describe_effect(pair: pd.Series | None) -> list[str]:
    """Return the ratio of two groups, or else their difference, as one item; none for None."""
    if pair is None:
        return []
    if pd.isna(pair.nested_ratio):
        return [f"{pair.second_group} − {pair.first_group} = {pair.nested_difference:.3g}"]
    return [f"{pair.second_group} ÷ {pair.first_group} = {_format_ratio(pair, 'nested_ratio')}"]


def _describe_equal_rates(differing: pd.DataFrame, results: RunTables) -> Iterator[str]:
    """Yield whether a difference in gamma shape remains at equal firing rates."""
    for _, test in differing.dropna(subset="equal_rate_p_value").iterrows():
        if (pair := _find_clearest_pair(results, test)) is None:
            continue
        if pair.equal_rate_p_value >= ALPHA:
            verdict = "is not shown to remain"
        else:
            is_same_way = (pair.equal_rate_ratio > 1) == (pair.nested_ratio > 1)
            verdict = "remains" if is_same_way else "is reversed"
        ratio = _format_ratio(pair, "equal_rate_ratio")
        yield (
            f"At equal firing rates, the difference in gamma shape {verdict} "
            f"(ratio {ratio}; {format_p_value(pair.equal_rate_p_value)})."
        )


def _describe_grouping(tests: pd.DataFrame, results: RunTables) -> str:
    """Say in which measures the groups of one recording differ, under one grouping."""
    by, within = tests["grouping"].iloc[0], tests["within"].iloc[0]
    scope = f"By {name_in_words(by)}" + ("" if within == ALL else f" in {within}")
    groups = f"{scope}, {tests['n_groups'].max()} groups"
    differing = tests[tests["nested_corrected_p_value"] < ALPHA]
    if differing.empty:
        measures = shorten_list(list(map(name_in_words, tests["measure"])), 4)
        return f"{groups} show no clear difference in {', '.join(measures)}."
    differences = []
    for _, test in differing.iterrows():
        effect = _describe_effect(_find_clearest_pair(results, test))
        evidence = "; ".join([*effect, format_p_value(test.nested_corrected_p_value)])
        differences.append(f"{name_in_words(test.measure)} ({evidence})")
    verdict = f"{groups} differ in {', '.join(shorten_list(differences, 4))}."
    return " ".join([verdict, *_describe_equal_rates(differing, results)])


def _get_further_level(results: RunTables) -> str | None:
    """Return the column of `--resample-by`, unless the nested test already allows for it."""
    column = results.recorded("setting").get("resample_by", "file")
    is_covered = column in ("file", "subject_id") and _has_nested_tests(results)
    return None if is_covered else str(column)


def _describe_study(tests: pd.DataFrame, results: RunTables) -> Iterator[str]:
    """Yield the verdict on the pooled groups, each measure's test, and what limits them."""
    completed = tests[tests["nested_p_value"].notna()]
    differing = completed[completed["nested_corrected_p_value"] < ALPHA]
    further_level = _get_further_level(results)
    if further_level:
        # The bootstrap by a further column can take a claim back, but never make one.
        differing = differing[~(differing["bootstrap_p_value"] >= ALPHA)]
    if len(completed):
        yield _summarise_study(completed, differing)
    for _, test in tests.iterrows():
        yield _describe_pooled_test(test, results, further_level)
    yield from _describe_equal_rates(differing, results)
    for _, test in completed.iterrows():
        means = _select_rows(results, GROUP_MEANS, test)
        if lone := means["group"][(means["nested_n"] == 1) | (means["n_units"] == 1)].tolist():
            names = ", ".join(shorten_list(list(map(str, lone)), 4))
            yield f"Not tested, with a single {test.nested_level}: {names}."
    yield from (
        limit for level, limit in _LIMITS.items() if level in set(completed["nested_level"])
    )


def _count_samples(tests: pd.DataFrame) -> str:
    """Return the most samples that any test has at each level, such as "13 animals"."""
    counts = tests.groupby("nested_level")["nested_n"].max()
    return " or ".join(format_count(n, str(level)) for level, n in counts.items())


def _summarise_study(tests: pd.DataFrame, differing: pd.DataFrame) -> str:
    groups = f"The {tests['n_groups'].max():,} groups by {name_in_words(tests['grouping'].iloc[0])}"
    if differing.empty:
        return f"{groups} are not shown to differ (over {_count_samples(tests)})."
    measures = ", ".join(map(name_in_words, differing["measure"]))
    limit = "" if (differing["nested_level"] == ANIMAL).all() else ", and limited to those"
    return (
        f"{groups} differ in {measures} "
        f"(corrected p < {ALPHA} over {_count_samples(differing)}{limit})."
    )


def _describe_pooled_test(test: pd.Series, results: RunTables, further_level: str | None) -> str:
    measure = name_in_words(test.measure)
    if test.status != OK:
        return f"By {test.grouping}: no test, as {test.status}."
    if pd.isna(test.nested_p_value):
        return f"{measure}: no test, as the averages of the {test.nested_level}s don't vary."
    parts = _describe_effect(_find_clearest_pair(results, test))
    if test.nested_test == "pairwise":
        # The most extreme of many pairs looks like an effect even where there is none.
        is_clear = test.nested_corrected_p_value < ALPHA
        parts = [f"the clearest pair is {effect}" for effect in parts] if is_clear else []
    parts.append(
        f"{format_p_value(test.nested_p_value)}, "
        f"corrected {format_p_value(test.nested_corrected_p_value)} "
        f"({_TEST_NAMES[test.nested_test]}, {format_count(test.nested_n, test.nested_level)})"
    )
    if further_level and test.bootstrap_status == OK:
        parts.append(f"{format_p_value(test.bootstrap_p_value)} resampled by {further_level}")
    elif further_level:
        parts.append(f"limited to these values of {further_level}, which can't be resampled")
    return f"{measure}: {'; '.join(parts)}."


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences for a Methods section on the tests that are quoted."""
    yield from state_findings.methods(results)
    tests = _select_quoted_tests(results).dropna(subset="nested_p_value")
    if tests.empty:
        return
    yield from _describe_samples(tests, results)
    if _has_nested_tests(results):
        used = {*tests["nested_test"], *_get_table(results, GROUP_PAIRS)["nested_test"]}
        yield from (sentence for name, sentence in _TEST_METHODS.items() if name in used)
        yield (
            "Positive measures were averaged and tested as logarithms, and effects are given as "
            "ratios of geometric means with uncorrected 95% confidence intervals."
        )
    else:
        yield "Two groups were compared by Student's t-test, and more by ANOVA."
    yield "P-values were corrected over the measures by Holm's method."
    if tests["equal_rate_p_value"].notna().any():
        yield (
            "Gamma shape was also compared at equal firing rates, after subtracting the "
            "within-group regression of its logarithm on that of the rate, allowing for the "
            "slope's jackknife error."
        )
    if (further_level := _get_further_level(results)) and (tests["bootstrap_status"] == OK).any():
        yield f"A difference also had to hold in a bootstrap, resampling by {further_level} first."


def _describe_samples(tests: pd.DataFrame, results: RunTables) -> Iterator[str]:
    """Yield what the tests took as their samples, and how many there were."""
    averaged = {
        ANIMAL: "measures were averaged within each recording and then each animal, and the "
        "animals were the samples",
        RECORDING: "measures were averaged within each recording, and the recordings were the "
        "samples, which limits the conclusions to these animals",
        UNIT: "the units were the samples, which limits the conclusions to "
        + ("these recordings" if results.is_pooled else "this recording"),
    }
    for level, rows in tests.groupby("nested_level"):
        fewest, most = rows["nested_n"].min(), rows["nested_n"].max()
        count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        yield f"To compare groups, {averaged[str(level)]} (n = {count})."

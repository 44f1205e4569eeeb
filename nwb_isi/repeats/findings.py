"""Puts the results of the search for repeats into words.

The summary and the report take their findings, facts and methods from here, and a batch's index
takes its cell. `step` uses two of the descriptions for its preview.
"""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from nwb_isi.declare.columns import FAILED, OK, PASSED, UNKNOWN, Column, Row
from nwb_isi.declare.report import (
    ALPHA,
    IN_FULL,
    Card,
    Finding,
    Rank,
    format_duration,
    format_ms,
    format_p_value,
    group_by_reason,
)
from nwb_isi.declare.results import RunTables
from nwb_isi.repeats.surrogates.tables import VM_SURROGATE_TESTS
from nwb_isi.repeats.tables import INCLUSION_VALUES, VM_REPEAT_STATES, VM_SERIES
from nwb_isi.text import format_count, shorten_list

_REPEATS_RANK = Rank(card=Card(100, ("repeats",)), trace_card=Card(10, ("trace", "repeats")))


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield what was found and left out, how it relates to states, and the inclusion checks."""
    if VM_SERIES.name not in results:
        return
    table = results[VM_SERIES.name]
    yield Finding("Repeats", _summarise_searches(results), _REPEATS_RANK)
    if lines := shorten_list(list_skip_reasons(table), 8):
        yield Finding("Not searched", lines, IN_FULL)
    if lines := _describe_states(results.get(VM_REPEAT_STATES.name, VM_REPEAT_STATES.frame())):
        yield Finding("Repeats in states", lines, Rank(fold_order=30))
    checked = table[table["duration_check"] != UNKNOWN].drop_duplicates("series")
    if lines := [
        f"{row['series']}: {describe_inclusion(row)}" for row in checked.to_dict("records")
    ]:
        yield Finding("Inclusion", [_describe_failures(checked), *shorten_list(lines, 12)])


def _summarise_searches(results: RunTables) -> list[str]:
    """Return a line with the totals, and then a line for each of the first searches."""
    table = results[VM_SERIES.name]
    searched = table[table["status"] == OK]
    totals = searched.groupby("template_duration", sort=False)["n_repeats"].sum()
    counts = " and ".join(
        f"{format_count(int(count), 'repeat')} of {format_ms(duration)}"
        for duration, count in zip(totals.index, totals, strict=True)
    )
    headline = f"{searched['series'].nunique():,} of {table['series'].nunique():,} series searched"
    headline += f": {counts}." if counts else "."
    if searched["n_repeats"].any() and VM_SURROGATE_TESTS.name not in results:
        headline += " Noise has repeats too: a count alone doesn't show more than chance."
    threshold = results.recorded("setting")["threshold"]
    searches = [_describe_search(row, threshold) for row in searched.to_dict("records")]
    return [headline, *shorten_list(searches, 12)]


def facts(results: RunTables) -> Iterator[str]:
    """Yield the number and total duration of the searched series, for the report's heading."""
    if results.has_values(VM_SERIES.name):
        searched = results[VM_SERIES.name].query("status == @OK").drop_duplicates("series")
        series = format_count(len(searched), "membrane potential")
        yield f"{series}, {format_duration(searched['duration'].sum())}"


def index_cells(results: RunTables) -> Iterator[tuple[str, str]]:
    """Yield this file's number of repeats and its verdicts, for the index of a batch."""
    if results.has_values(VM_SERIES.name):
        n_repeats = format_count(int(results[VM_SERIES.name]["n_repeats"].sum()), "repeat")
        verdicts = Counter(results["vm_verdicts"]["verdict"] if "vm_verdicts" in results else ())
        verdict_texts = [
            text if verdicts.total() == 1 else f"{text} in {n:,}" for text, n in verdicts.items()
        ]
        yield "repeats", "; ".join([n_repeats, *verdict_texts])


def _describe_failures(checked: pd.DataFrame) -> str:
    """Say which series fail an inclusion rule, and on what."""
    failed = checked[[f"{column.name}_check" for column in INCLUSION_VALUES]] == FAILED
    if not (n_failing := int(failed.any(axis=1).sum())):
        return "No inclusion rule that could be checked is failed."
    rules = [
        column.name.replace("_", " ")
        + (f" ({_format_value(checked.iloc[0].to_dict(), column)})" if len(checked) == 1 else "")
        for column, is_failed in zip(INCLUSION_VALUES, failed.any(), strict=True)
        if is_failed
    ]
    who = "The trace" if len(checked) == 1 else f"{n_failing:,} of {len(checked):,} series"
    return f"{who} {'fails' if n_failing == 1 else 'fail'} the rules on {', '.join(rules)}."


def _format_value(row: Row, column: Column) -> str:
    return f"{row[column.name]:,.4g} {column.unit}".rstrip()


def _describe_states(table: pd.DataFrame) -> list[str]:
    """Return lines on whether repeats favour a state, from `vm_repeat_states`."""
    if "share_p_value" not in table:
        return []
    rows = table.dropna(subset="share_p_value")
    rows = rows.drop_duplicates(["series", "template_duration", "repeat_state"])
    if not len(rows):
        return []
    favoured = shorten_list(list(rows["repeat_state"][rows["share_p_value"] <= ALPHA].unique()), 4)
    lines = [
        f"{row.series}, {format_ms(row.template_duration)}: {row.repeat_state} covers "
        f"{row.time_share:.0%} of the time and holds {row.repeat_share:.0%} of the repeats "
        f"({format_p_value(row.share_p_value)})."
        for row in rows.itertuples()
    ]
    return [
        f"Repeats are more frequent in {', '.join(favoured)} than its fraction of time would give."
        if favoured
        else "Repeats are not shown to favour any state.",
        *shorten_list(lines, 9),
        "Chance repeats can favour a state too, and no p-value is corrected for the others.",
    ]


def list_skip_reasons(table: pd.DataFrame) -> list[str]:
    """Return each reason for not searching series, with their names."""
    left_out = table.loc[table["status"] != OK, ["series", "status"]].drop_duplicates()
    return group_by_reason(left_out.itertuples(index=False))


def describe_inclusion(row: Row) -> str:
    """Return a sentence with the outcomes of the inclusion rules in a row of `vm_series`."""
    rules_by_outcome: dict[str, list[str]] = {FAILED: [], PASSED: [], UNKNOWN: []}
    for column in INCLUSION_VALUES:
        outcome = row[f"{column.name}_check"]
        rule, value = column.name.replace("_", " "), _format_value(row, column)
        rules_by_outcome[outcome].append(f"{rule} ({value})" if outcome == FAILED else rule)
    parts = [
        f"{outcome}: {', '.join(rules)}" for outcome, rules in rules_by_outcome.items() if rules
    ]
    return "; ".join(parts) + "."


def _describe_search(row: Row, threshold: float) -> str:
    """Return a sentence with the counts of one search, from its row of `vm_series`."""
    stricter = ", ".join(
        f"{count:,} at {min_r:g}"
        for min_r, count in zip(row["stricter_thresholds"], row["stricter_counts"], strict=True)
    )
    aside = f" ({stricter})" if stricter and row["n_repeats"] else ""
    return (
        f"{row['series']}: {format_count(int(row['n_repeats']), 'repeat')} of "
        f"{format_count(int(row['n_templates']), 'template')} "
        f"of {row['template_duration'] * 1e3:,g} "
        f"ms, with r of {threshold:g} or more{aside}."
    )


def methods(results: RunTables) -> Iterator[str]:
    """Yield the paragraph for a paper's methods, with the settings of this run."""
    if not results.has_values("vm_series"):
        return
    settings = results.settings
    searched = results["vm_series"].query("status == 'ok'").drop_duplicates("template_duration")
    yield (
        f"In the membrane potential, spikes were blanked from {format_ms(settings.blank_before)} "
        f"before to {format_ms(settings.blank_after)} after the peak, "
        "and traces were downsampled to "
        f"at most {settings.vm_rate:,g} Hz. "
        f"Templates of {format_ms(*searched['template_duration'])}, "
        f"overlapping by {format_ms(*searched['overlap'])}, were correlated with the rest of the "
        f"trace; peaks of r ≥ {settings.threshold:g}, at least {settings.repeat_separation:g} s "
        "apart, were counted as repeats (Kolb et al., 2018)."
    )

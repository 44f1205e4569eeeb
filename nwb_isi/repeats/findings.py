"""What was found in the membrane potentials."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, cast

import pandas as pd

from nwb_isi.declare.columns import FAILED, OK, PASSED, UNKNOWN, Column
from nwb_isi.declare.report import (
    ALPHA,
    IN_FULL,
    Card,
    Finding,
    Rank,
    by_reason,
    format_duration,
    in_ms,
    p_value,
)
from nwb_isi.declare.results import RunTables
from nwb_isi.repeats.surrogates.tables import VM_SURROGATE_TESTS
from nwb_isi.repeats.tables import INCLUSION_VALUES, VM_REPEAT_STATES, VM_SERIES
from nwb_isi.text import counted, first_few

_REPEATS_RANK = Rank(card=Card(100, ("repeats",)), trace_card=Card(10, ("trace", "repeats")))


def findings(results: RunTables) -> Iterator[Finding]:
    if VM_SERIES.name not in results:
        return
    table = results[VM_SERIES.name]
    searched = table[table["status"] == OK]
    threshold = results.recorded("setting")["threshold"]
    counts = [_repeats(row, threshold) for row in searched.itertuples()]
    n_searched = (
        f"{searched['series'].nunique():,} of {table['series'].nunique():,} series searched"
    )
    totals = searched.groupby("template_duration", sort=False)["n_repeats"].sum()
    found = " and ".join(
        f"{counted(int(count), 'repeat')} of {in_ms(duration)}"
        for duration, count in zip(totals.index, totals, strict=True)
    )
    lines = [
        f"{n_searched}: {found}." if found else f"{n_searched}.",
        *first_few(counts, 12),
    ]
    if searched["n_repeats"].any() and VM_SURROGATE_TESTS.name not in results:
        lines[0] += " Noise has repeats too: a count alone doesn't show more than chance."
    yield Finding("Repeats", lines, _REPEATS_RANK)
    if lines := first_few(reasons(table), 8):
        yield Finding("Not searched", lines, IN_FULL)
    if lines := _by_state(results.get(VM_REPEAT_STATES.name, VM_REPEAT_STATES.frame())):
        yield Finding("Repeats in states", lines, Rank(fold_order=30))
    checked = table[table["duration_check"] != UNKNOWN].drop_duplicates("series")
    if lines := [f"{row['series']}: {inclusion(row)}" for row in checked.to_dict("records")]:
        yield Finding("Inclusion", [_failures(checked), *first_few(lines, 12)])


def facts(results: RunTables) -> Iterator[str]:
    if results.has_values(VM_SERIES.name):
        searched = results[VM_SERIES.name].query("status == @OK").drop_duplicates("series")
        series = counted(len(searched), "membrane potential")
        yield f"{series}, {format_duration(searched['duration'].sum())}"


def index_cells(results: RunTables) -> Iterator[tuple[str, str]]:
    if results.has_values(VM_SERIES.name):
        found = counted(int(results[VM_SERIES.name]["n_repeats"].sum()), "repeat")
        verdicts = Counter(results["vm_verdicts"]["verdict"] if "vm_verdicts" in results else ())
        said = [
            text if verdicts.total() == 1 else f"{text} in {n:,}" for text, n in verdicts.items()
        ]
        yield "repeats", "; ".join([found, *said])


def _failures(checked: pd.DataFrame) -> str:
    """Say which series fail an inclusion rule, and on what."""
    failed = checked[[f"{column.name}_check" for column in INCLUSION_VALUES]] == FAILED
    if not (n_failing := int(failed.any(axis=1).sum())):
        return "No inclusion rule that could be checked is failed."
    rules = [
        column.name.replace("_", " ")
        + (f" ({_value(checked.iloc[0], column)})" if len(checked) == 1 else "")
        for column, is_failed in zip(INCLUSION_VALUES, failed.any(), strict=True)
        if is_failed
    ]
    who = "The trace" if len(checked) == 1 else f"{n_failing:,} of {len(checked):,} series"
    return f"{who} {'fails' if n_failing == 1 else 'fail'} the rules on {', '.join(rules)}."


def _value(row: Any, column: Column) -> str:
    return f"{row[column.name]:,.4g} {column.unit}".rstrip()


def _by_state(table: pd.DataFrame) -> list[str]:
    if "share_p_value" not in table:
        return []
    rows = table.dropna(subset="share_p_value")
    rows = rows.drop_duplicates(["series", "template_duration", "repeat_state"])
    if not len(rows):
        return []
    favoured = first_few(list(rows["repeat_state"][rows["share_p_value"] <= ALPHA].unique()), 4)
    lines = [
        f"{row.series}, {in_ms(row.template_duration)}: {row.repeat_state} covers "
        f"{row.time_share:.0%} of the time and holds {row.repeat_share:.0%} of the repeats "
        f"({p_value(row.share_p_value)})."
        for row in cast(Any, rows).itertuples()
    ]
    return [
        f"Repeats are more frequent in {', '.join(favoured)} than its share of time would give."
        if favoured
        else "Repeats are not shown to favour any state.",
        *first_few(lines, 9),
        "Chance repeats can favour a state too, and no p-value is corrected for the others.",
    ]


def reasons(table: pd.DataFrame) -> list[str]:
    """Return each reason for not searching series, with their names."""
    left_out = table.loc[table["status"] != OK, ["series", "status"]].drop_duplicates()
    return by_reason(left_out.itertuples(index=False))


def inclusion(row: dict[Any, Any]) -> str:
    """Return the outcomes of the inclusion rules in a row of `vm_series`."""
    named: dict[str, list[str]] = {FAILED: [], PASSED: [], UNKNOWN: []}
    for column in INCLUSION_VALUES:
        outcome = row[f"{column.name}_check"]
        value = _value(row, column)
        named[outcome].append(column.name.replace("_", " ") + f" ({value})" * (outcome == FAILED))
    parts = [f"{outcome}: {', '.join(rules)}" for outcome, rules in named.items() if rules]
    return "; ".join(parts) + "."


def _repeats(row: Any, threshold: float) -> str:
    stricter = ", ".join(
        f"{count:,} at {least:g}"
        for least, count in zip(row.stricter_thresholds, row.stricter_counts, strict=True)
    )
    return (
        f"{row.series}: {counted(int(row.n_repeats), 'repeat')} of "
        f"{counted(int(row.n_templates), 'template')} of {row.template_duration * 1e3:,g} ms, "
        f"with r of {threshold:g} or more{f' ({stricter})' * bool(stricter and row.n_repeats)}."
    )


def methods(results: RunTables) -> Iterator[str]:
    if not results.has_values("vm_series"):
        return
    s = results.settings
    searched = results["vm_series"].query("status == 'ok'").drop_duplicates("template_duration")
    yield (
        f"In the membrane potential, spikes were blanked from {in_ms(s.blank_before)} before to "
        f"{in_ms(s.blank_after)} after the peak, and traces were downsampled to at most "
        f"{s.vm_rate:,g} Hz. Templates of {in_ms(*searched['template_duration'])}, overlapping by "
        f"{in_ms(*searched['overlap'])}, were correlated with the rest of the trace; peaks of "
        f"r ≥ {s.threshold:g}, at least {s.repeat_separation:g} s apart, were counted as repeats "
        "(Kolb et al., 2018)."
    )

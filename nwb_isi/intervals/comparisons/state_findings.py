"""Puts the comparisons between states, and against the firing rate, into sentences.

A shift comes before a correlation, which can't show that a measure is conserved.
"""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.declare.columns import ALL, OK, Table
from nwb_isi.declare.report import ALPHA, Finding, Rank, format_p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.stats.nested import ANIMAL, RECORDING, UNIT, correct_by_holm
from nwb_isi.stats.state_differences import contrast_states
from nwb_isi.stats.state_tables import (
    GROUP_RATE_REGRESSIONS,
    GROUP_STATE_CORRELATIONS,
    GROUP_STATE_DIFFERENCES,
    RATE_REGRESSIONS,
    STATE_CORRELATIONS,
    STATE_DIFFERENCES,
)
from nwb_isi.text import format_count, shorten_list

MIN_TREND = 0.3
"""A weaker correlation is not called a trend. D per interval is skewed in short trains, which gives
units of one shape a slight one."""

_MIN_CONSERVED_RATIO, _MAX_CONSERVED_RATIO = 0.8, 1.25
# A fit to fewer intervals gives a slightly higher k, which hundreds of units would show.
_MIN_SHIFT = 0.02
_MAX_LINES = 4  # of one kind
_QUOTED = ("ratio", "ratio_low", "ratio_high")
_CAUTION = "These tests take units as independent, which those of one recording are not."
_LIMITS = {
    ANIMAL: "",
    RECORDING: ", so limited to the animals recorded",
    UNIT: ", so limited to these recordings",
}


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield how the gamma shape shifts and correlates between states, and D follows the rate."""
    shifts = _describe_shifts(_collect_shifts(results))
    lines = [*shifts, *_describe_correlations(results), *_describe_trends(results)]
    if lines:
        caution = [] if results.is_pooled else [_CAUTION]
        yield Finding("States and rate", [*lines, *caution], Rank(fold_order=111))


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences for a Methods section on the comparisons of states and rate."""
    shifts = _collect_shifts(results)
    levels = set(shifts.loc[shifts["status"] == OK, "level"])
    if UNIT in levels:
        yield (
            "States were compared over the units analysed in both, by Wilcoxon's signed-rank test "
            "of the log ratios, with the Hodges-Lehmann estimate and its 95% interval."
        )
    if samples := " or ".join(f"{level}s" for level in sorted(levels - {UNIT})):
        within = " and then each animal" if ANIMAL in levels else ""
        yield (
            f"Each unit's log ratio between two states was averaged within each recording{within}, "
            f"and states were compared by a paired t-test over {samples}."
        )
    if levels:
        yield (
            "P-values were corrected by Holm's method over the pairs of states and groups of "
            "units. The gamma shape was called conserved if the ratio's interval lay within "
            f"{_MIN_CONSERVED_RATIO} to {_MAX_CONSERVED_RATIO}."
        )
    if _describe_correlations(results):
        yield "Gamma shapes in two states were related by Pearson's correlation over units."
    if _describe_trends(results):
        yield (
            "The log-likelihood ratio per interval was related to firing rate by Spearman's "
            "correlation over units, with Holm's correction over any groups."
        )
        rows = _select_lines(results, GROUP_RATE_REGRESSIONS, RATE_REGRESSIONS)
        if set(rows.get("nested_level", ())) - {UNIT}:
            yield (
                "Its products of centred ranks were summed within each animal (with under three "
                "animals, each recording), and the sums had to pass a t-test as well."
            )


def _collect_shifts(results: RunTables) -> pd.DataFrame:
    """Return the rows on the gamma shape, with the quoted ratio and its `level`."""
    overall = results.get(STATE_DIFFERENCES.name)
    if overall is None:
        # Files of earlier releases have the correlations alone.
        is_earlier = STATE_CORRELATIONS.name in results and "isi_statistics" in results
        overall = (
            contrast_states(results["isi_statistics"]) if is_earlier else STATE_DIFFERENCES.frame()
        )
    rows = overall.assign(group="")
    if (by_group := results.get(GROUP_STATE_DIFFERENCES.name)) is not None:
        rows = pd.concat([rows, by_group[by_group["status"] == OK]], ignore_index=True)
    rows = rows[(rows["measure"] == "gamma_shape") & (rows["n_units"] > 0)]
    return rows.assign(
        **{name: rows.get(f"nested_{name}", rows[name]) for name in _QUOTED},
        level=rows.get("nested_level", UNIT),
    )


def _describe_shifts(rows: pd.DataFrame) -> list[str]:
    """Describe each pair of states, over all units and in each group, clear shifts first."""
    is_shifted = (rows["corrected_p_value"] < ALPHA) & ((rows["ratio"] - 1).abs() > _MIN_SHIFT)
    is_conserved = (rows["ratio_low"] >= _MIN_CONSERVED_RATIO) & (
        rows["ratio_high"] <= _MAX_CONSERVED_RATIO
    )
    rows = rows.assign(is_shifted=is_shifted, is_conserved=is_conserved).sort_values(
        ["is_shifted", "n_units"], ascending=False, kind="stable"
    )
    is_corrected = rows["corrected_p_value"].count() > 1
    lines = [_describe_shift(row, is_corrected) for _, row in rows.head(_MAX_LINES).iterrows()]
    if len(rows) > _MAX_LINES:
        lines.append(
            f"Of all {len(rows):,} comparisons of states, {is_shifted.sum():,} show a shift, and "
            f"the gamma shape is conserved in {is_conserved.sum():,}."
        )
    return lines


def _describe_shift(row: pd.Series, is_corrected: bool) -> str:
    first, second = row.first_state, row.second_state
    count = f"higher in {row.n_higher:,} of {format_count(row.n_units, 'unit')}"
    if row.status != OK:
        return (
            f"Gamma shape in {second} is {row.ratio:#.3g} times that in {first} ({count}): too few "
            "were analysed in both states for a test."
        )
    side = "higher" if row.ratio > 1 else "lower"
    if row.is_conserved:
        verdict = f"is conserved between {first} and {second}"
        verdict += f", though slightly {side} in {second}" if row.is_shifted else ""
    elif row.is_shifted:
        verdict = f"is {side} in {second} than in {first}"
    else:
        verdict = f"is shown neither to shift nor to be conserved between {first} and {second}"
    test = format_p_value(row.corrected_p_value)
    test = f"corrected {test}" if is_corrected else test
    test += _name_samples(row)
    line = (
        f"Gamma shape {verdict}: {second} / {first} = {row.ratio:#.3g} (95% interval "
        f"{row.ratio_low:#.3g} to {row.ratio_high:#.3g}; {count}; {test})."
    )
    if row.n_short_epochs:
        line += f" Short epochs raise it in {format_count(row.n_short_epochs, 'unit')}."
    return _name_group(row.group, line)


def _select_lines(results: RunTables, within: Table, overall: Table) -> pd.DataFrame:
    """Return the fitted rows of the groups, largest first, or else those of all units.

    Groups come first because pooled cell classes would correlate through their differences alone.
    """
    rows = results.get(within.name)
    if rows is None:
        rows = results.get(overall.name, overall.frame()).assign(group="")
    return rows[rows["status"] == OK].sort_values("n_units", ascending=False, kind="stable")


def _describe_correlations(results: RunTables) -> list[str]:
    """Give each group's correlation of the gamma shape between states, without a verdict."""
    rows = _select_lines(results, GROUP_STATE_CORRELATIONS, STATE_CORRELATIONS)
    lines = []
    for group, pairs in rows[rows["measure"] == "gamma_shape"].groupby("group", sort=False):
        row, r = pairs.iloc[0], pairs["correlation"]
        line = (
            f"Between {row.first_state} and {row.second_state}, the units' gamma shapes have "
            f"r = {row.correlation:.2f} (slope {row.slope:.2f}, "
            f"{format_count(row.n_units, 'unit')})."
            if len(pairs) == 1
            else f"In {len(pairs):,} pairs of states, the units' gamma shapes have r from "
            f"{r.min():.2f} to {r.max():.2f}."
        )
        lines.append(_name_group(str(group), line))
    return shorten_list(lines, _MAX_LINES)


def _describe_trends(results: RunTables) -> list[str]:
    """Say whether D per interval follows the rate. Files of earlier releases have only D."""
    rows = _select_lines(results, GROUP_RATE_REGRESSIONS, RATE_REGRESSIONS)
    if "per_interval_p_value" not in rows:
        return []
    rows = rows[(rows["state"] == ALL) & rows["per_interval_p_value"].notna()]
    rows = rows.assign(
        corrected=correct_by_holm(rows.get("nested_p_value", rows["per_interval_p_value"]))
    )
    lines = []
    for _, row in rows.sort_values("corrected", key=lambda p: p >= ALPHA, kind="stable").iterrows():
        trend = "rises" if row.per_interval_correlation > 0 else "falls"
        if row.corrected >= ALPHA:
            trend = "shows no clear trend"
        elif abs(row.per_interval_correlation) < MIN_TREND:
            trend = "shows at most a weak trend"
        line = (
            "The log-likelihood ratio of gamma to log-normal, per interval, "
            f"{trend} with firing rate "
            f"(Spearman's r = {row.per_interval_correlation:.2f} in "
            f"{format_count(row.n_units, 'unit')}; {'corrected ' if len(rows) > 1 else ''}"
            f"{format_p_value(row.corrected)}{_name_samples(row)})."
        )
        lines.append(_name_group(row.group, line))
    return shorten_list(lines, _MAX_LINES)


def _name_samples(row: pd.Series) -> str:
    """Return the words for the samples of a test on pooled files, and for what they limit it to."""
    if "nested_level" not in row:
        return ""
    return f" over {format_count(row.nested_n, row.nested_level)}{_LIMITS[row.nested_level]}"


def _name_group(group: str, line: str) -> str:
    return f"{group}: {line[0].lower()}{line[1:]}" if group else line

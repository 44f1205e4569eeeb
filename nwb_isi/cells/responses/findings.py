"""Words the responses to events, light and drugs for the summary, report and methods paragraph."""

from collections.abc import Iterator

import pandas as pd
import scipy

from nwb_isi.cells.responses.pooled import stack_responses
from nwb_isi.cells.responses.tables import (
    DRUG_RESPONSES,
    EVENT_RESPONSES,
    LIGHT_RESPONSES,
    NO_RESPONSE,
    SUBTYPE_RESPONSES,
    WITHIN_ANIMALS,
)
from nwb_isi.declare.columns import ALL, OK, Table
from nwb_isi.declare.report import ALPHA, Card, Finding, Rank, format_p_value, format_span
from nwb_isi.declare.results import POOLED_UNITS, RunTables
from nwb_isi.text import format_count, shorten_list

_PHASES = {"Exc": "excited", "Inh": "inhibited", "None": "unchanged"}

# Each sentence holds for files that have this column, which earlier releases did not write.
_NEWER_METHODS = (
    (
        EVENT_RESPONSES,
        "latency",
        "The two most variable trials, or one in twenty, were weighted down, and a response's "
        "latency was the likeliest time of a step in the rate.",
    ),
    (
        LIGHT_RESPONSES,
        "median_latency",
        "Latency and jitter after light were the median and 1.4826 times the median absolute "
        "deviation of the first spike's delay.",
    ),
    (
        DRUG_RESPONSES,
        "sham_scale",
        "The change of rate after a drug was set beside that at 20 sham times before any drug.",
    ),
)


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield a finding each for the responses to stimuli, to light and to drugs."""
    for title, table, describe, measure, card in (
        (
            "Responses",
            EVENT_RESPONSES,
            _describe_events,
            "p_value",
            Card(80, ("responses", "response")),
        ),
        ("Light", LIGHT_RESPONSES, _describe_light, "p_value", None),
        ("Drug", DRUG_RESPONSES, _describe_drug, "rate_ratio", Card(60, ("drug",))),
    ):
        # The files of a study may each have had a level of their own.
        alpha = results.recorded("setting").get("response_alpha", ALPHA)
        sentences, details = [], []
        for event, rows in _get_rows(results, table).groupby("event", sort=False):
            tested = rows[rows[measure].notna()]
            text = describe(tested, alpha) if len(tested) else "no unit could be measured."
            left_out = _describe_left_out(rows.loc[rows[measure].isna(), "status"])
            sentences.append(f"{event}: {text}{left_out}")
            if table is EVENT_RESPONSES and (
                classes := _count_classes(_select_clear(tested, alpha))
            ):
                details.append(f"{event}, early and then later: {classes}.")
        # The first two events make the headline.
        details = [*shorten_list(sentences[2:], 6), *shorten_list(details, 6)]
        if table is EVENT_RESPONSES:
            details += _describe_associations(results)
        if sentences:
            yield Finding(title, [" ".join(sentences[:2]), *details], Rank(card=card))


def _get_rows(results: RunTables, table: Table) -> pd.DataFrame:
    """Return the rows of a table of responses, of one recording or of a study."""
    if results.is_pooled and POOLED_UNITS in results:
        return stack_responses(results[POOLED_UNITS], table)
    return results.get(table.name, table.frame())


def _describe_left_out(reasons: pd.Series) -> str:
    """Return a sentence on the units that could not be measured, or "" if there are none."""
    if reasons.empty:
        return ""
    mostly = "mostly " if reasons.nunique() > 1 else ""
    return f" {format_count(len(reasons), 'unit')} left out: {mostly}{reasons.mode()[0]}."


def _describe_associations(results: RunTables) -> list[str]:
    """Return a line for each event, with the tests of subtype against class of response."""
    tests = results.get(SUBTYPE_RESPONSES.name, SUBTYPE_RESPONSES.frame())
    if state := results.recorded("setting").get("subtype_state"):
        tests = tests[tests["state"] == state]
    lines = []
    for event, rows in tests[tests["status"] == OK].groupby("event", sort=False):
        scopes = ", ".join(shorten_list([_format_test(row) for _, row in rows.iterrows()], 4))
        test = WITHIN_ANIMALS if (rows["test"] == WITHIN_ANIMALS).any() else "exact test"
        lines.append(f"{event}, subtype against class of response, by {test}: {scopes}.")
    return shorten_list(lines, 4)


def _compute_chance_bound(n_units: int, alpha: float) -> int:
    """Return the number of responding units that chance exceeds in at most 5% of recordings."""
    # The slack keeps rounding from deciding for one unit, whose chance is exactly alpha.
    return int(scipy.stats.binom.ppf(1 - ALPHA - 1e-9, n_units, alpha))


def _select_clear(units: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Return the responding units if chance can't explain their number, or else the surest ones."""
    responding = units[units["p_value"] <= alpha]
    if len(responding) > _compute_chance_bound(len(units), alpha):
        return responding
    # With half of the level here, the two ways together err in at most 7.5%.
    return responding[responding["p_value"] * len(units) <= ALPHA / 2]


def _count_against_chance(units: pd.DataFrame, alpha: float) -> str:
    """Return the number of responding units, with the most that chance would give."""
    text = f"{(units['p_value'] <= alpha).sum():,} of {format_count(len(units), 'unit')}"
    bound = _compute_chance_bound(len(units), alpha)
    return f"{text}; chance alone gives up to {bound:,} (95% bound)." if bound else f"{text}."


def _describe_events(units: pd.DataFrame, alpha: float) -> str:
    text = f"a response in {_count_against_chance(units, alpha)}"
    clear = _select_clear(units, alpha)
    if "latency" in clear and len(latencies := clear["latency"].dropna()):
        text += (
            f" Median latency {1000 * latencies.median():,.0f} ms "
            f"({format_count(len(latencies), 'unit')})."
        )
    return text


def _count_classes(units: pd.DataFrame) -> str:
    counts = units.loc[units["response_class"] != NO_RESPONSE, "response_class"].value_counts()
    return "; ".join(
        f"{count:,} {', '.join(_PHASES[phase] for phase in str(name).split('-'))} ({name!s})"
        for name, count in counts.items()
    )


def _describe_light(units: pd.DataFrame, alpha: float) -> str:
    text = f"firing is higher after a pulse in {_count_against_chance(units, alpha)}"
    driven = _select_clear(units, alpha)
    if driven.empty:
        return text
    # Files of earlier releases have only the mean delay.
    is_robust = "median_latency" in driven and driven["median_latency"].notna().all()
    timing = {"median_latency": "latency", "robust_jitter": "jitter"}
    figures = [
        f"{word} {1000 * driven[column].median():.2f} ms"
        for column, word in (timing if is_robust else {"latency": "mean delay"}).items()
        if driven[column].notna().any()
    ]
    return (
        f"{text} Light drives {format_count(len(driven), 'unit')}, with a median "
        f"{', '.join(figures)} and reliability {driven['reliability'].median():.0%}."
    )


def _describe_drug(units: pd.DataFrame, _alpha: float) -> str:
    return (
        f"firing afterwards is {units['rate_ratio'].median():.0%} of the baseline's "
        f"(median of {format_count(len(units), 'unit')}). {_describe_shams(units)}"
    )


def _describe_shams(units: pd.DataFrame) -> str:
    """Return a sentence on the range of the units' median rate ratio at the sham times."""
    if "sham_ratio_low" not in units or units["sham_ratio_low"].isna().all():
        return "There are no sham times to tell this from drift."
    units = units[units["sham_ratio_low"].notna()]
    if "sham_ratios" not in units:  # They are not pooled, as each recording has its own times.
        low, high = units["sham_ratio_low"].median(), units["sham_ratio_high"].median()
        text = f"At sham times before any drug, a typical unit's is {low:.0%} to {high:.0%}"
    else:
        medians = pd.DataFrame(list(units["sham_ratios"])).dropna(axis=1, how="all").median()
        text = f"At sham times before any drug it is {medians.min():.0%} to {medians.max():.0%}"
    if (scale := units["sham_scale"].median()) < 1:
        text += f", in windows {scale:.0%} as long, which see less of a slow drift"
    return text + "."


def _format_test(row: pd.Series) -> str:
    scope = ", ".join(part for part in (row["group"], row["state"]) if part != ALL)
    return format_p_value(row["p_value"]) + (f" ({scope})" if scope else "")


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences of the methods paragraph that say how responses were measured."""
    settings = results.settings
    if results.has_values(EVENT_RESPONSES.name):
        yield (
            "Responses were tested in an early "
            f"({format_span(settings.early_window, 's')}) and a middle "
            f"window ({format_span(settings.middle_window, 's')}) against a baseline "
            f"({format_span(settings.baseline_window, 's')}), "
            "by rotating each trial and by a t-test across "
            f"trials, at {settings.response_alpha:g} for each unit."
        )
    if results.is_pooled:
        yield from _describe_pooled_methods(results)
    for table, column, sentence in _NEWER_METHODS:
        rows = _get_rows(results, table)
        if column in rows and (rows["status"] == OK).any():
            yield sentence


def _describe_pooled_methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences for a study, whose record doesn't hold the windows of its files."""
    if len(_get_rows(results, EVENT_RESPONSES)):
        yield (
            "Each unit's response was tested in an early and a middle window against a baseline, "
            "by rotating each trial and by a t-test across trials."
        )
    if results.has_values(SUBTYPE_RESPONSES.name):
        is_within = (results[SUBTYPE_RESPONSES.name]["test"] == WITHIN_ANIMALS).any()
        test = (
            "permuting units within each animal, or each recording where that was unknown"
            if is_within
            else "an exact test"
        )
        yield f"Pooled subtypes were tested against classes of response by {test}."

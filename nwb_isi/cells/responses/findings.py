"""Words the responses to events, light and drugs for the summary, report and methods paragraph."""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.cells.responses.tables import (
    DRUG_RESPONSES,
    EVENT_RESPONSES,
    LIGHT_RESPONSES,
    NO_RESPONSE,
    SUBTYPE_RESPONSES,
)
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Card, Finding, Rank, format_p_value, format_span
from nwb_isi.declare.results import RunTables
from nwb_isi.text import format_count, shorten_list

_PHASES = {"Exc": "excited", "Inh": "inhibited", "None": "unchanged"}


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
        if table.name not in results:
            continue
        alpha = results.recorded("setting")["response_alpha"]
        sentences, details = [], []
        for event, rows in results[table.name].groupby("event", sort=False):
            tested = rows[rows[measure].notna()]
            text = describe(tested, alpha) if len(tested) else "no unit could be measured."
            left_out = _describe_left_out(rows.loc[rows[measure].isna(), "status"])
            sentences.append(f"{event}: {text}{left_out}")
            if table is EVENT_RESPONSES and (classes := _count_classes(tested)):
                details.append(f"{event}, early and then later: {classes}.")
        # The first two events make the headline.
        details = [*shorten_list(sentences[2:], 6), *shorten_list(details, 6)]
        if table is EVENT_RESPONSES:
            details += _describe_associations(results)
        if sentences:
            yield Finding(title, [" ".join(sentences[:2]), *details], Rank(card=card))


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
        lines.append(f"{event}, exact test of subtype against class of response: {scopes}.")
    return shorten_list(lines, 4)


def _describe_events(units: pd.DataFrame, alpha: float) -> str:
    n_responding = (units["response_class"] != NO_RESPONSE).sum()
    return (
        f"a response in {n_responding:,} of {format_count(len(units), 'unit')}; "
        f"chance alone gives up to {alpha * len(units):.1f}."
    )


def _count_classes(units: pd.DataFrame) -> str:
    counts = units.loc[units["response_class"] != NO_RESPONSE, "response_class"].value_counts()
    return "; ".join(
        f"{count:,} {', '.join(_PHASES[phase] for phase in str(name).split('-'))} ({name!s})"
        for name, count in counts.items()
    )


def _describe_light(units: pd.DataFrame, alpha: float) -> str:
    driven = units[units["p_value"] <= alpha]
    text = f"light raises the firing of {len(driven):,} of {format_count(len(units), 'unit')}"
    if len(driven):
        text += (
            f" (median latency {1000 * driven['latency'].median():.1f} ms, "
            f"reliability {driven['reliability'].median():.0%})"
        )
    return text + "."


def _describe_drug(units: pd.DataFrame, _alpha: float) -> str:
    return (
        f"firing afterwards is {units['rate_ratio'].median():.0%} of the baseline's "
        f"(median of {format_count(len(units), 'unit')})."
    )


def _format_test(row: pd.Series) -> str:
    scope = ", ".join(part for part in (row["group"], row["state"]) if part != ALL)
    return format_p_value(row["p_value"]) + (f" ({scope})" if scope else "")


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentence of the methods paragraph that says how responses were tested."""
    if not results.has_values("event_responses"):
        return
    settings = results.settings
    yield (
        "Responses were tested in an early "
        f"({format_span(settings.early_window, 's')}) and a middle "
        f"window ({format_span(settings.middle_window, 's')}) against a baseline "
        f"({format_span(settings.baseline_window, 's')}), "
        "by rotating each trial and by a t-test across "
        f"trials, at {settings.response_alpha:g} for each unit."
    )

"""How the units respond to events, light and drugs."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from nwb_isi.cells.responses.tables import (
    DRUG_RESPONSES,
    EVENT_RESPONSES,
    LIGHT_RESPONSES,
    NO_RESPONSE,
    SUBTYPE_RESPONSES,
)
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Card, Finding, Rank, p_value, span
from nwb_isi.declare.results import RunTables
from nwb_isi.text import counted, first_few

_PHASES = {"Exc": "excited", "Inh": "inhibited", "None": "unchanged"}


def findings(results: RunTables) -> Iterator[Finding]:
    for title, table, sentence, measure, card in (
        ("Responses", EVENT_RESPONSES, _responding, "p_value", Card(80, ("responses", "response"))),
        ("Light", LIGHT_RESPONSES, _light, "p_value", None),
        ("Drug", DRUG_RESPONSES, _drug, "rate_ratio", Card(60, ("drug",))),
    ):
        if table.name not in results:
            continue
        alpha, said, details = results.recorded("setting")["response_alpha"], [], []
        for event, rows in results[table.name].groupby("event", sort=False):
            tested = rows[rows[measure].notna()]
            text = sentence(tested, alpha) if len(tested) else "no unit could be measured."
            if len(others := rows.loc[rows[measure].isna(), "status"]):
                mostly = "mostly " * (others.nunique() > 1)
                text += f" {counted(len(others), 'unit')} left out: {mostly}{others.mode()[0]}."
            said.append(f"{event}: {text}")
            if table is EVENT_RESPONSES and (classes := _classes(tested)):
                details.append(f"{event}, early and then later: {classes}.")
        details = [*first_few(said[2:], 6), *first_few(details, 6)]
        details += _associations(results) if table is EVENT_RESPONSES else ()
        if said:
            yield Finding(title, [" ".join(said[:2]), *details], Rank(card=card))


def _associations(results: RunTables) -> list[str]:
    tests = results.get(SUBTYPE_RESPONSES.name, SUBTYPE_RESPONSES.frame())
    if state := results.recorded("setting").get("subtype_state"):
        tests = tests[tests["state"] == state]
    lines = []
    for event, rows in tests[tests["status"] == OK].groupby("event", sort=False):
        scopes = ", ".join(first_few([_association(row) for row in rows.itertuples()], 4))
        lines.append(f"{event}, exact test of subtype against class of response: {scopes}.")
    return first_few(lines, 4)


def _responding(units: pd.DataFrame, alpha: float) -> str:
    n_responding = (units["response_class"] != NO_RESPONSE).sum()
    return (
        f"a response in {n_responding:,} of {counted(len(units), 'unit')}; "
        f"chance alone gives up to {alpha * len(units):.1f}."
    )


def _classes(units: pd.DataFrame) -> str:
    counts = units.loc[units["response_class"] != NO_RESPONSE, "response_class"].value_counts()
    return "; ".join(
        f"{count:,} {', '.join(_PHASES[phase] for phase in str(name).split('-'))} ({name!s})"
        for name, count in counts.items()
    )


def _light(units: pd.DataFrame, alpha: float) -> str:
    driven = units[units["p_value"] <= alpha]
    text = f"light raises the firing of {len(driven):,} of {counted(len(units), 'unit')}"
    if len(driven):
        text += (
            f" (median latency {1000 * driven['latency'].median():.1f} ms, "
            f"reliability {driven['reliability'].median():.0%})"
        )
    return text + "."


def _drug(units: pd.DataFrame, _alpha: float) -> str:
    return (
        f"firing afterwards is {units['rate_ratio'].median():.0%} of the baseline's "
        f"(median of {counted(len(units), 'unit')})."
    )


def _association(row: Any) -> str:
    scope = ", ".join(part for part in (row.group, row.state) if part != ALL)
    return p_value(row.p_value) + (f" ({scope})" if scope else "")


def methods(results: RunTables) -> Iterator[str]:
    if not results.has_values("event_responses"):
        return
    s = results.settings
    yield (
        f"Responses were tested in an early ({span(s.early_window, 's')}) and a middle window "
        f"({span(s.middle_window, 's')}) against a baseline ({span(s.baseline_window, 's')}), by "
        f"rotating each trial and by a t-test across trials, at {s.response_alpha:g} for each unit."
    )

"""Puts the evidence for subtypes into sentences, for the summary and the report.

Groups and states with the same verdict are told in one sentence. `methods` writes the paragraph for
a paper's methods.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import pandas as pd

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import ALPHA, IN_FULL, Card, Finding, Rank, format_p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.subtypes.tables import SUBTYPE_EVIDENCE
from nwb_isi.text import shorten_list

# Under this, the jump method often gives too many clusters: see docs/subtypes.md.
_FEW_UNITS = 20
_SUBTYPES_RANK = Rank(card=Card(30, ("subtypes",)))


class ScopedRow(Protocol):
    """A table's row that is about one group of units in one state."""

    group: str
    state: str


class _EvidenceRow(ScopedRow, Protocol):
    """A row of `subtype_evidence`, as `itertuples` gives it."""

    n_units: int
    n_subtypes: int
    subtype_sizes: Sequence[int]
    jump_k: int
    p_value: float


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield how many subtypes each group has, and how strong the evidence is."""
    if SUBTYPE_EVIDENCE.name not in results:
        return
    evidence, state = results[SUBTYPE_EVIDENCE.name], results.defining_state()
    if state != ALL:
        # The whole recording mixes the states, so the user's choice stands in its place.
        evidence = evidence[evidence["state"] != ALL]
    alpha = results.recorded("setting")["subtype_alpha"]
    sought = evidence[evidence["status"] == OK]
    by_verdict: dict[tuple[object, ...], list[_EvidenceRow]] = {}
    sought = sought.assign(leads=sought["state"] == state)
    for row in sought.sort_values(["leads", "n_subtypes"], ascending=False).itertuples():
        group = row.group if row.n_subtypes > 1 else None
        key = (_may_be_continuum(row), group, row.n_subtypes, row.p_value < alpha, row.jump_k > 1)
        by_verdict.setdefault(key, []).append(row)
    lines = [_write_sentence(rows, alpha) for rows in by_verdict.values()]
    lines += _describe_skipped(evidence)
    yield Finding("Subtypes", shorten_list(lines, 8), _SUBTYPES_RANK)
    if results.is_pooled:
        yield from _compare_with_files(results)


def _describe_skipped(evidence: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for each reason for which subtypes were not sought."""
    for status, rows in evidence[evidence["status"] != OK].groupby("status", sort=False):
        # A group that was skipped for this reason in every state is named without its states.
        whole = set(rows["group"]) - set(evidence["group"].drop(rows.index)) - {ALL}
        names = [
            row.group if row.group in whole else describe_scope(row) for row in rows.itertuples()
        ]
        where = f" in {_list_names(names)}" if len(rows) < len(evidence) or whole else ""
        yield f"Not sought{where}: {str(status).rstrip('.')}."


def _compare_with_files(results: RunTables) -> Iterator[Finding]:
    """Yield how many of the pooled files hold several subtypes.

    Subtypes that follow the files may be a difference between recordings, not between cells.
    """
    units = results["units"]
    lines = []
    for group, rows in units[units["state"] == ALL].groupby("subtype_group"):
        if rows["subtype"].nunique() > 1 and rows["file"].nunique() > 1:
            n_files = rows["file"].nunique()
            n_mixed = (rows.groupby("file")["subtype"].nunique() > 1).sum()
            of_group = "" if group == ALL else f" of {group!s}"
            caution = (
                " So they may be a difference between recordings." if 2 * n_mixed < n_files else ""
            )
            lines.append(
                f"{n_mixed:,} of {n_files:,} files{of_group} hold several subtypes.{caution}"
            )
    if lines:
        yield Finding("Across files", shorten_list(lines, 4), IN_FULL)


def _may_be_continuum(row: _EvidenceRow) -> bool:
    """Return whether the dip test finds no gap. Files of early releases have no such test."""
    return bool(getattr(row, "dip_p_value", 0) >= ALPHA)


def describe_scope(row: ScopedRow) -> str:
    """Name a row's group and state."""
    state = "whole recording" if row.state == ALL else row.state
    if row.group == ALL:
        return str(state)
    return str(row.group) if row.state == ALL else f"{row.group} ({state})"


def _list_names(names: list[str]) -> str:
    return ", ".join(shorten_list(list(dict.fromkeys(names)), 5))


def _write_sentence(rows: list[_EvidenceRow], alpha: float) -> str:
    """Return the sentence for rows with the same verdict, led by their groups and states."""
    verdict = _describe_verdict(rows, alpha)
    if len(rows) > 1 or (rows[0].group, rows[0].state) != (ALL, ALL):
        verdict = f"{_list_names([describe_scope(row) for row in rows])}: {verdict}"
    return verdict if rows[0].group != ALL else verdict[0].upper() + verdict[1:]


def _format_range(values: list[int]) -> str:
    return " to ".join(f"{value:,}" for value in sorted({min(values), max(values)}))


def _describe_verdict(rows: list[_EvidenceRow], alpha: float) -> str:
    """Say what rows with the same verdict show, with the p-value that is nearest to `alpha`."""
    closest = min(rows, key=lambda row: abs(row.p_value - alpha))
    counts = [row.n_units for row in rows]
    units, p = f"{_format_range(counts)} units", format_p_value(closest.p_value)
    if len({row.p_value for row in rows}) > 1:
        p = p.replace("p =", "p at most" if closest.p_value < alpha else "p at least")
    if closest.n_subtypes > 1:
        splits = [" + ".join(f"{size:,}" for size in row.subtype_sizes) for row in rows]
        sizes = splits[0] if len(set(splits)) == 1 else "; ".join(shorten_list(splits, 5))
        caution = (
            " With so few units, their number is uncertain." if min(counts) < _FEW_UNITS else ""
        )
        if _may_be_continuum(closest):
            caution += " The dip test finds no gap, so they may be parts of one continuum."
        return (
            f"{closest.n_subtypes} subtypes among {units} ({sizes}; {p} against one Gaussian "
            f"population).{caution}"
        )
    if closest.p_value < alpha:
        return (
            f"one subtype among {units}, but the evidence disagrees: they are not one Gaussian "
            f"population ({p}), yet the jump method finds no split. Skew or outliers can do this."
        )
    proposed = _format_range([row.jump_k for row in rows])
    jump = (
        "and the jump method agrees."
        if closest.jump_k == 1
        else f"so the jump method's {proposed} clusters are not supported."
    )
    return (
        f"one subtype among {units}. They split no more tightly than one Gaussian population "
        f"would ({p}), {jump}"
    )


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences that describe the search, with the settings that were used."""
    if not results.has_values("subtype_evidence"):
        return
    settings = results.settings
    is_grouped = (results[SUBTYPE_EVIDENCE.name]["group"] != ALL).any()
    group = " and ".join(settings.group_by) or "group of cells"
    within = f" within each {group}" if is_grouped else ""
    has_k = "jump_cluster_index" in results[SUBTYPE_EVIDENCE.name]
    at_k = ", for two clusters or the jump method's number," if has_k else ""
    yield (
        f"Subtypes were sought{within} by ISICA (Li et al., 2015): cosine k-means on gamma shape "
        f"and cv, with 1 to {settings.max_subtypes} clusters and {settings.subtype_starts:,} "
        f"starts, and the jump method with power {settings.jump_power or 0.5:g}. Several were "
        f"accepted only if the cluster index of the log features{at_k} was below that of "
        f"{settings.subtype_draws:,} draws from one Gaussian at p < {settings.subtype_alpha:g}."
    )

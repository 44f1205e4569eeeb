"""What the evidence says about subtypes."""

from collections.abc import Iterator
from typing import Any

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import ALPHA, IN_FULL, Card, Finding, Rank, p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.subtypes.tables import SUBTYPE_EVIDENCE
from nwb_isi.text import first_few

# Under this, the jump method often gives too many clusters: see docs/subtypes.md.
_FEW_UNITS = 20
_SUBTYPES_RANK = Rank(card=Card(30, ("subtypes",)))


def findings(results: RunTables) -> Iterator[Finding]:
    if SUBTYPE_EVIDENCE.name not in results:
        return
    evidence, state = results[SUBTYPE_EVIDENCE.name], results.defining_state()
    if state != ALL:
        # The whole recording mixes the states, so the user's choice stands in its place.
        evidence = evidence[evidence["state"] != ALL]
    alpha = results.recorded("setting")["subtype_alpha"]
    sought = evidence[evidence["status"] == OK]
    alike: dict[tuple[Any, ...], list[Any]] = {}
    sought = sought.assign(leads=sought["state"] == state)
    for row in sought.sort_values(["leads", "n_subtypes"], ascending=False).itertuples():
        group = row.group if row.n_subtypes > 1 else None
        key = (_may_be_continuum(row), group, row.n_subtypes, row.p_value < alpha, row.jump_k > 1)
        alike.setdefault(key, []).append(row)
    lines = [_sentence(rows, alpha) for rows in alike.values()]
    for status, rows in evidence[evidence["status"] != OK].groupby("status", sort=False):
        whole = set(rows["group"]) - set(evidence["group"].drop(rows.index)) - {ALL}
        names = [row.group if row.group in whole else scope(row) for row in rows.itertuples()]
        where = f" in {_listed(names)}" if len(rows) < len(evidence) or whole else ""
        lines.append(f"Not sought{where}: {str(status).rstrip('.')}.")
    yield Finding("Subtypes", first_few(lines, 8), _SUBTYPES_RANK)
    if results.is_pooled:
        yield from _against_files(results)


def _against_files(results: RunTables) -> Iterator[Finding]:
    """Subtypes that follow the files may be a difference between recordings, not between cells."""
    units = results["units"]
    lines = []
    for group, rows in units[units["state"] == ALL].groupby("subtype_group"):
        if rows["subtype"].nunique() > 1 and rows["file"].nunique() > 1:
            n_files = rows["file"].nunique()
            mixed = (rows.groupby("file")["subtype"].nunique() > 1).sum()
            scope = "" if group == ALL else f" of {group!s}"
            caution = " So they may be a difference between recordings." * (
                2 * int(mixed) < n_files
            )
            lines.append(f"{mixed:,} of {n_files:,} files{scope} hold several subtypes.{caution}")
    if lines:
        yield Finding("Across files", first_few(lines, 4), IN_FULL)


def _may_be_continuum(row: Any) -> bool:
    return bool(getattr(row, "dip_p_value", 0) >= ALPHA)


def scope(row: Any) -> str:
    """Name a row's group and state."""
    state = "whole recording" if row.state == ALL else row.state
    if row.group == ALL:
        return str(state)
    return str(row.group) if row.state == ALL else f"{row.group} ({state})"


def _listed(names: list[str]) -> str:
    return ", ".join(first_few(list(dict.fromkeys(names)), 5))


def _sentence(rows: list[Any], alpha: float) -> str:
    verdict = _verdict(rows, alpha)
    if len(rows) > 1 or (rows[0].group, rows[0].state) != (ALL, ALL):
        verdict = f"{_listed([scope(row) for row in rows])}: {verdict}"
    return verdict if rows[0].group != ALL else verdict[0].upper() + verdict[1:]


def _span(values: list[int]) -> str:
    return " to ".join(f"{value:,}" for value in sorted({min(values), max(values)}))


def _verdict(rows: list[Any], alpha: float) -> str:
    """Say what rows with the same verdict show, with the p-value that is nearest to `alpha`."""
    row = min(rows, key=lambda one: abs(one.p_value - alpha))
    counts = [one.n_units for one in rows]
    units, p = f"{_span(counts)} units", p_value(row.p_value)
    if len({one.p_value for one in rows}) > 1:
        p = p.replace("p =", "p at most" if row.p_value < alpha else "p at least")
    if row.n_subtypes > 1:
        splits = [" + ".join(f"{size:,}" for size in one.subtype_sizes) for one in rows]
        sizes = splits[0] if len(set(splits)) == 1 else "; ".join(first_few(splits, 5))
        caution = " With so few units, their number is uncertain." * (min(counts) < _FEW_UNITS)
        if _may_be_continuum(row):
            caution += " The dip test finds no gap, so they may be parts of one continuum."
        return (
            f"{row.n_subtypes} subtypes among {units} ({sizes}; {p} against one Gaussian "
            f"population).{caution}"
        )
    if row.p_value < alpha:
        return (
            f"one subtype among {units}, but the evidence disagrees: they are not one Gaussian "
            f"population ({p}), yet the jump method finds no split. Skew or outliers can do this."
        )
    proposed = _span([one.jump_k for one in rows])
    jump = (
        "and the jump method agrees."
        if row.jump_k == 1
        else f"so the jump method's {proposed} clusters are not supported."
    )
    return (
        f"one subtype among {units}. They split no more tightly than one Gaussian population "
        f"would ({p}), {jump}"
    )


def methods(results: RunTables) -> Iterator[str]:
    if not results.has_values("subtype_evidence"):
        return
    s = results.settings
    is_grouped = (results[SUBTYPE_EVIDENCE.name]["group"] != ALL).any()
    within = f" within each {' and '.join(s.group_by) or 'group of cells'}" * bool(is_grouped)
    has_k = "jump_cluster_index" in results[SUBTYPE_EVIDENCE.name]
    at_k = ", for two clusters or the jump method's number," * has_k
    yield (
        f"Subtypes were sought{within} by ISICA (Li et al., 2015): cosine k-means on gamma shape "
        f"and cv, with 1 to {s.max_subtypes} clusters and {s.subtype_starts:,} starts, and the "
        f"jump method with power {s.jump_power or 0.5:g}. Several were accepted only if the "
        f"cluster index of the log features{at_k} was below that of {s.subtype_draws:,} draws "
        f"from one Gaussian at p < {s.subtype_alpha:g}."
    )

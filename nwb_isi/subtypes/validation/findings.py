"""Whether the subtypes are stable, hold across states, and differ in anything else."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import ALPHA, Finding, Rank, in_words, p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.subtypes.findings import scope
from nwb_isi.subtypes.validation import tables
from nwb_isi.text import first_few

_STABLE = 0.9


def findings(results: RunTables) -> Iterator[Finding]:
    if tables.SUBTYPE_MEMBERSHIPS.name not in results:
        return
    memberships = results[tables.SUBTYPE_MEMBERSHIPS.name]
    # Each group is described once: in the defining state, or else in its first that has subtypes.
    first = memberships[["group", "state"]]
    if (state := results.defining_state()) != ALL:
        first = first[first["state"] == state]
    if (first := first.drop_duplicates("group")).empty:
        return
    stable = memberships.merge(first)["stability"] >= _STABLE
    where = ", ".join(first_few([scope(row) for row in first.itertuples()], 4))
    lines = [
        f"{stable.sum():,} of {len(stable):,} units keep their subtype in at least {_STABLE:.0%} "
        f"of resamples of their intervals ({where})."
    ]
    if tables.SUBTYPE_HALVES.name in results:
        halves = results[tables.SUBTYPE_HALVES.name].merge(first)
        said = [_between_halves(row) for row in halves[halves["status"] == OK].itertuples()]
        # Resampling flatters subtypes, so the halves come first.
        lines = first_few(said, 3) + lines
    if tables.SUBTYPE_AGREEMENT.name in results:
        lines.append(_across_states(results[tables.SUBTYPE_AGREEMENT.name]))
    profiles = results[tables.SUBTYPE_PROFILES.name].merge(first)
    if (tested := profiles["status"] == OK).any():
        lines.append(_differences(profiles[tested]))
    yield Finding("Validation of subtypes", lines, Rank(fold_order=80))


def _between_halves(row: Any) -> str:
    return (
        f"{row.share:.0%} of units keep their subtype between the halves of the recording "
        f"({scope(row)}); the halves alone give {row.n_first_subtypes} and "
        f"{row.n_second_subtypes} subtypes."
    )


def _across_states(agreement: pd.DataFrame) -> str:
    rows = agreement[agreement["status"] == OK]
    if rows.empty:
        return f"Not compared between states: {agreement['status'].iloc[0].rstrip('.')}."
    holds = rows["p_value"] < ALPHA
    if len(agreement) == 1:
        row = rows.iloc[0]
        return (
            f"{row.share:.0%} of units keep their subtype between {row.first_state} and "
            f"{row.second_state}, {'more' if holds.all() else 'no more'} than by chance "
            f"(adjusted Rand index {row.adjusted_rand_index:.2f}, {p_value(row.p_value)})."
        )
    index, others = rows["adjusted_rand_index"], len(agreement) - len(rows)
    span = " to ".join(dict.fromkeys([f"{index.min():.2f}", f"{index.max():.2f}"]))
    return (
        f"Subtypes agree more than by chance in {holds.sum()} of {len(rows)} comparisons between "
        f"states (adjusted Rand index {span})"
        + f"; {others} more could not be made" * (others > 0)
        + "."
    )


def _differences(profiles: pd.DataFrame) -> str:
    differs = (profiles["p_value"] < ALPHA).groupby(profiles["measure"], sort=False).any()
    parts = [
        f"{verdict} {', '.join(map(in_words, differs.index[which]))}"
        for verdict, which in (("differ in", differs), ("show no clear difference in", ~differs))
        if which.any()
    ]
    several = ", in any group" * (profiles["group"].nunique() > 1)
    return f"Subtypes {' and '.join(parts)} (at p < {ALPHA}, uncorrected{several})."

"""Says whether the subtypes are stable, hold across states, and differ in anything else.

The sentences are made from the tables of the validation, for the summary and the report.
"""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import ALPHA, Finding, Rank, format_p_value, name_in_words
from nwb_isi.declare.results import RunTables
from nwb_isi.subtypes.findings import describe_scope
from nwb_isi.subtypes.validation import tables
from nwb_isi.text import shorten_list

# A unit counts as stable if it keeps its subtype in this fraction of the resamples.
_MIN_STABILITY = 0.9


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield one finding, with a line for each check that could be made."""
    if tables.SUBTYPE_MEMBERSHIPS.name not in results:
        return
    memberships = results[tables.SUBTYPE_MEMBERSHIPS.name]
    # Each group is described once: in the defining state, or else in its first that has subtypes.
    described = memberships[["group", "state"]]
    if (state := results.defining_state()) != ALL:
        described = described[described["state"] == state]
    if (described := described.drop_duplicates("group")).empty:
        return
    stable = memberships.merge(described)["stability"] >= _MIN_STABILITY
    where = ", ".join(shorten_list([describe_scope(row) for row in described.itertuples()], 4))
    lines = [
        f"{stable.sum():,} of {len(stable):,} units keep their subtype in at least "
        f"{_MIN_STABILITY:.0%} of resamples of their intervals ({where})."
    ]
    if tables.SUBTYPE_HALVES.name in results:
        halves = results[tables.SUBTYPE_HALVES.name].merge(described)
        on_halves = [_describe_halves(row) for _, row in halves[halves["status"] == OK].iterrows()]
        # Resampling flatters subtypes, so the halves come first.
        lines = shorten_list(on_halves, 3) + lines
    if tables.SUBTYPE_AGREEMENT.name in results:
        lines.append(_describe_agreement(results[tables.SUBTYPE_AGREEMENT.name]))
    profiles = results[tables.SUBTYPE_PROFILES.name].merge(described)
    if (tested := profiles["status"] == OK).any():
        lines.append(_describe_differences(profiles[tested]))
    yield Finding("Validation of subtypes", lines, Rank(fold_order=80))


def _describe_halves(row: pd.Series) -> str:
    return (
        f"{row.share:.0%} of units keep their subtype between the halves of the recording "
        f"({describe_scope(row)}); the halves alone give {row.n_first_subtypes} and "
        f"{row.n_second_subtypes} subtypes."
    )


def _describe_agreement(agreement: pd.DataFrame) -> str:
    """Say whether the subtypes agree between states more than by chance."""
    rows = agreement[agreement["status"] == OK]
    if rows.empty:
        return f"Not compared between states: {agreement['status'].iloc[0].rstrip('.')}."
    is_significant = rows["p_value"] < ALPHA
    if len(agreement) == 1:
        row = rows.iloc[0]
        return (
            f"{row.share:.0%} of units keep their subtype between {row.first_state} and "
            f"{row.second_state}, {'more' if is_significant.all() else 'no more'} than by chance "
            f"(adjusted Rand index {row.adjusted_rand_index:.2f}, {format_p_value(row.p_value)})."
        )
    index, n_untested = rows["adjusted_rand_index"], len(agreement) - len(rows)
    index_range = " to ".join(dict.fromkeys([f"{index.min():.2f}", f"{index.max():.2f}"]))
    untested = f"; {n_untested} more could not be made" if n_untested else ""
    return (
        f"Subtypes agree more than by chance in {is_significant.sum()} of {len(rows)} "
        f"comparisons between states (adjusted Rand index {index_range}){untested}."
    )


def _describe_differences(profiles: pd.DataFrame) -> str:
    """Say in which measures of firing and waveform the subtypes differ."""
    differs = (profiles["p_value"] < ALPHA).groupby(profiles["measure"], sort=False).any()
    parts = [
        f"{verdict} {', '.join(map(name_in_words, differs.index[which]))}"
        for verdict, which in (("differ in", differs), ("show no clear difference in", ~differs))
        if which.any()
    ]
    several = ", in any group" if profiles["group"].nunique() > 1 else ""
    return f"Subtypes {' and '.join(parts)} (at p < {ALPHA}, uncorrected{several})."

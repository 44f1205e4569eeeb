"""The summary's lines and the methods' sentences on whether repeats exceed chance.

The summary and the report call `findings` and `methods` with a run's tables.
"""

import math
from collections.abc import Iterator

import pandas as pd

from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.report import Card, Finding, Rank, format_p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.repeats.surrogates.settings import DECISIVE_KINDS, MARGIN, USUAL_SURROGATES
from nwb_isi.repeats.surrogates.tables import (
    MORE_THAN_CHANCE,
    NOT_SHOWN,
    UNDECIDED,
    VM_PLANTED_CONTROLS,
    VM_SURROGATE_TESTS,
    VM_VERDICTS,
)
from nwb_isi.repeats.tables import SEARCH
from nwb_isi.text import format_count, shorten_list

# With more searches than this, the summary gives their verdicts and leaves out the single tests.
_MAX_IN_FULL = 3
# The reason for the verdict `undecided` in a file from a release that had no verdicts.
_BEFORE_SPLICE = (
    "the file was made without splice surrogates, and changes of state alone can exceed the other "
    "kinds. Annotate the recording again."
)

_CHANCE_RANK = Rank(card=Card(50, ("surrogates",)), trace_card=Card(20, ("surrogates",)))


def read_verdicts(results: RunTables) -> pd.DataFrame:
    """Return the verdict on each search that was tested, also for a file without `vm_verdicts`."""
    tested = results.get(VM_SURROGATE_TESTS.name, VM_SURROGATE_TESTS.frame())
    tested = tested[SEARCH].drop_duplicates()
    if VM_VERDICTS.name in results:
        return tested.merge(results[VM_VERDICTS.name], on=SEARCH)
    return VM_VERDICTS.frame(tested.assign(verdict=UNDECIDED, reason=_BEFORE_SPLICE))


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield the summary's lines on each search's verdict and tests, and on the planted control."""
    if VM_SURROGATE_TESTS.name not in results:
        return
    alpha = float(results.recorded("setting")["surrogate_alpha"])
    verdicts = read_verdicts(results)
    searches = results[VM_SURROGATE_TESTS.name].groupby(SEARCH, sort=False)
    lines = [_write_headline(verdicts)]
    for row, (_, tests) in zip(verdicts.itertuples(), searches, strict=True):
        lines.append(f"{_name_search(tests)}: {row.verdict}, as {row.reason}")
        if len(verdicts) <= _MAX_IN_FULL:
            lines += [
                f"{test['surrogate']}: {_describe_test(test)}" for test in tests.to_dict("records")
            ]
            lines += _explain_verdict(row.verdict, tests, alpha)
    lines = shorten_list(lines, 24)
    if len(verdicts) > 1:
        lines.append(f"No p-value is corrected for there being {len(verdicts):,} searches.")
    yield Finding("Chance", lines, _CHANCE_RANK)
    if VM_PLANTED_CONTROLS.name in results:
        controls = results[VM_PLANTED_CONTROLS.name].groupby(SEARCH, sort=False)
        yield Finding(
            "Control",
            shorten_list([_describe_control(rows) for _, rows in controls], 8),
            Rank(fold_order=20),
        )


def _write_headline(verdicts: pd.DataFrame) -> str:
    """Return one sentence that gives the verdicts of all searches."""
    if len(verdicts) == 1:
        row = verdicts.iloc[0]
        if row["verdict"] == UNDECIDED:
            return f"The verdict on the repeats is undecided: {row['reason']}"
        return f"The repeats are {row['verdict']} ({format_p_value(row['p_value'])})."
    counts = verdicts["verdict"].value_counts()
    parts = [
        f"{verdict} in {counts[verdict]:,}"
        for verdict in (MORE_THAN_CHANCE, NOT_SHOWN, UNDECIDED)
        if verdict in counts
    ]
    return f"Of {len(verdicts):,} searches, the repeats are {'; '.join(parts)}."


def _explain_verdict(verdict: str, tests: pd.DataFrame, alpha: float) -> Iterator[str]:
    """Say why the verdict differs from what the tests of the plain count suggest."""
    exceeded = tests.loc[tests["p_value"] <= alpha, "surrogate"]
    exceeds_both = set(DECISIVE_KINDS) <= set(exceeded)
    if verdict == MORE_THAN_CHANCE and not exceeds_both:
        yield "The excess lies in the closest repeats, which the stricter thresholds count."
    elif verdict == NOT_SHOWN and exceeds_both:
        yield (
            f"The excess is not clear once the verdict allows {MARGIN - 1:.0%} for what imperfect "
            "joints cost a splice surrogate, and for its choice among thresholds."
        )
    elif verdict == NOT_SHOWN and len(exceeded_kinds := exceeded[exceeded != "splice"]):
        yield (
            f"The count exceeds that of {_join_names(exceeded_kinds)} surrogates, as it also does "
            "in traces without any motif that change state."
        )


def _describe_test(row: Row) -> str:
    """Put one row of `vm_surrogate_tests` in words."""
    if math.isnan(row["p_value"]):
        return f"no p-value: {row['status']}"
    counts = row["surrogate_counts"]
    ratio = f"ratio {row['ratio']:,.2f}, " if row["status"] == OK else ""
    notes = ""
    if not math.isnan(row["dropped_share"]):
        notes = f"; both cut by {row['dropped_share']:.0%}"
    if not math.isnan(row["spectrum_error"]):
        notes = (
            f"; the model is off by {row['spectrum_error']:.1f} dB in spectrum and "
            f"{row['distribution_error']:.0%} in distribution"
        )
    if row.get("stopped_early", False):
        notes += "; stopped early"
    ending = "." if row["status"] == OK else f"; {row['status']}"
    return (
        f"{row['n_repeats']:,} against a mean of {counts.mean():,.1f} in "
        f"{format_count(len(counts), 'surrogate')} "
        f"({ratio}{format_p_value(row['p_value'])}){notes}{ending}"
    )


def _describe_control(rows: pd.DataFrame) -> str:
    """Say how many planted copies each test of one search needed."""
    outcomes = "; ".join(
        f"{row['surrogate']} noticed {row['copies_needed']:,.0f} copies"
        if row["status"] == OK
        else f"{row['surrogate']}: {row['status'].rstrip('.')}"
        for row in rows.to_dict("records")
    )
    motif = rows["motif_duration"].iloc[0]
    return f"{_name_search(rows)}, with a motif of {motif:g} s planted in a surrogate: {outcomes}."


def _name_search(rows: pd.DataFrame) -> str:
    """Name the search that these rows belong to, as in "Vm, 900 ms"."""
    return f"{rows['series'].iloc[0]}, {rows['template_duration'].iloc[0] * 1e3:,g} ms"


def _join_names(kinds: pd.Series) -> str:
    """Join names as in "phase, interval and passive"."""
    names = kinds.tolist()
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences on these tests for the methods paragraph."""
    if not results.has_values("vm_surrogate_tests"):
        return
    settings = results.settings
    if settings.surrogates is None:
        number = f"up to {USUAL_SURROGATES}"
        stopping = ", stopping early by Besag and Clifford's rule"
    else:
        number, stopping = f"{settings.surrogates:,}", ""
    yield (
        f"Counts were ranked among those of {number} surrogates of each kind "
        f"({', '.join(settings.surrogate_kinds)}){stopping}."
    )
    if (read_verdicts(results)["verdict"] != UNDECIDED).any():
        yield (
            f"Repeats were called more than chance if, after division by {MARGIN:g}, they exceeded "
            "both phase-randomised surrogates and splice surrogates, which rejoin the trace at "
            f"moments that look alike (p ≤ {settings.surrogate_alpha:g} for the largest "
            "standardised excess over the thresholds of r)."
        )

"""What the summary and the methods paragraph of `compare` say of repeats across recordings."""

from collections.abc import Iterator
from typing import Protocol

import pandas as pd

from nwb_isi.declare.columns import OK
from nwb_isi.declare.report import Card, Finding, Rank, format_ms, format_p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.repeats.surrogates.tables import MORE_THAN_CHANCE, UNDECIDED
from nwb_isi.text import format_count, shorten_list

_TESTS = {
    "kruskal_wallis": "real and surrogate counts, by Kruskal-Wallis",
    "anderson_darling": "the recordings' distributions of r, by Anderson-Darling",
}
# The rows of `repeat_effects` that the summary quotes, by `measure` and `against`.
_QUOTED = {
    ("n_repeats", "duration"): "the count against the duration",
    ("n_repeats", "n_spikes"): "the count against the number of spikes",
    ("sd", "surrogates"): "the SD of repeats against that of chance repeats",
    ("contrast", "surrogates"): "firing inside repeats against that inside chance repeats",
}
_REPEATS_RANK = Rank(card=Card(100, ("repeats by recording",)))


class _TestRow(Protocol):
    """A table's row for a test across recordings, as `itertuples` gives it."""

    template_duration: float
    test: str
    status: str
    n_recordings: int
    p_value: float


class _ComparisonRow(_TestRow, Protocol):
    """A row of `repeat_comparisons`."""

    surrogate: str
    corrected_p_value: float


class _EffectRow(_TestRow, Protocol):
    """A row of `repeat_effects`."""

    measure: str
    against: str
    effect: float
    mean: float
    reference_mean: float


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield the finding Repeats: the verdicts, the tests across recordings and the effects."""
    empty = pd.DataFrame(columns=["template_duration"])
    recordings, effects, matrix, tests = (
        results.get(f"repeat_{name}", empty)
        for name in ("recordings", "effects", "matrix", "comparisons")
    )
    lines = [_describe_verdicts(rows) for _, rows in recordings.groupby("template_duration")]
    lines += [_describe_comparison(row) for row in tests.itertuples()]
    lines += [_describe_matrix(rows) for _, rows in matrix.groupby("template_duration")]
    quoted = [
        _describe_effect(row)
        for row in effects.itertuples()
        if row.status == OK
        and ((row.measure, row.against) in _QUOTED or str(row.measure).startswith("share of all"))
    ]
    if lines:
        yield Finding("Repeats", lines + shorten_list(quoted, 12), _REPEATS_RANK)


def _describe_verdicts(rows: pd.DataFrame) -> str:
    verdicts = rows["verdict"].str.split("; ")
    n_more = sum(MORE_THAN_CHANCE in file_verdicts for file_verdicts in verdicts)
    n_undecided = sum(file_verdicts == [UNDECIDED] for file_verdicts in verdicts)
    return (
        f"Repeats of {format_ms(rows['template_duration'].iloc[0])} "
        "are shown to be more than chance "
        f"in {n_more:,} of {format_count(len(rows), 'recording')}"
        + (f", and undecided in {n_undecided:,}." if n_undecided else ".")
    )


def _describe_comparison(row: _ComparisonRow) -> str:
    what = _TESTS.get(row.test, f"real counts above {row.surrogate} surrogates, by Wilcoxon")
    head = f"{format_ms(row.template_duration)}, {what}"
    if row.status != OK:
        return f"{head}: no test ({row.status})."
    p = row.corrected_p_value if row.test == "wilcoxon" else row.p_value
    return f"{head}: {format_p_value(p)} over {format_count(row.n_recordings, 'recording')}."


def _describe_matrix(rows: pd.DataFrame) -> str:
    is_own = rows["template_file"] == rows["searched_file"]
    return (
        f"{format_ms(rows['template_duration'].iloc[0])}: templates have "
        f"{rows['n_repeats'][is_own].sum():,.0f} repeats in their own recordings, and "
        f"{rows['n_repeats'][~is_own].sum():,.0f} in the others. Noise has both kinds too."
    )


def _describe_effect(row: _EffectRow) -> str:
    # The stored name of a state's measure says "share".
    measure = row.measure.replace("share of", "fraction of", 1)
    what = _QUOTED.get((row.measure, row.against), f"the {measure} against its fraction of time")
    size = (
        f"r = {row.effect:.2f}"
        if row.test == "pearson"
        else f"{row.mean:.3g} against {row.reference_mean:.3g}"
    )
    return (
        f"{format_ms(row.template_duration)}, {what}: {size}, {format_p_value(row.p_value)} over "
        f"{format_count(row.n_recordings, 'recording')}."
    )


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences on these tests for the methods paragraph."""
    if not results.has_values("repeat_comparisons"):
        return
    yield (
        "Across recordings, repeats (Kolb et al., 2018) were compared with surrogates by "
        "Kruskal–Wallis and one-sided Wilcoxon tests with Bonferroni's correction."
    )
    if results.has_values("repeat_effects"):
        yield "Their traits and coupling to spikes were tested by two-sided signed-rank tests."

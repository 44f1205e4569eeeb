"""Tests across recordings of the count of repeats and of their r, from the stored tables.

`compare_recordings` is public, and `compare` also calls it, through `step`.
"""

import warnings
from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import stats

from nwb_isi.arguments import as_generator, as_table
from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.declare.columns import OK, Row
from nwb_isi.errors import ArgumentError
from nwb_isi.repeats.pooled.tables import REPEAT_COMPARISONS
from nwb_isi.repeats.traits.pairs import mark_separate
from nwb_isi.stats.samples import hedges_g

_KEYS = ["file", "series", "template_duration"]
_MIN_RECORDINGS = 3
_MIN_REPEATS = 5
_MAX_REPEATS = 5000  # of a series, before those that overlap are dropped


class _TestResult(Protocol):
    """What a test of `scipy.stats` returns."""

    statistic: float
    pvalue: float


def compare_recordings(
    surrogate_tests: pd.DataFrame | None, repeats: pd.DataFrame | None = None, *, rng: Seed = None
) -> pd.DataFrame:
    """Test over recordings whether repeats outnumber those of surrogates, and whether r differs.

    A file is one recording, and the counts of its series are added up. For each template duration:

    - Kruskal–Wallis, of the real counts and the mean counts of each kind of surrogate;
    - for each kind, Wilcoxon's signed-rank test that real counts are the higher (one-sided), with
      Bonferroni's correction for the kinds, and Hedges' g;
    - Anderson–Darling, of whether all recordings have one distribution of r, on pairs of template
      and repeat of which no two overlap.

    Parameters
    ----------
    surrogate_tests : pandas.DataFrame or None
        The files' `vm_surrogate_tests`, joined, with a column `file`. A row that has no surrogate
        counts, or NaN for its `p_value`, is left out.
    repeats : pandas.DataFrame, optional
        Their `vm_repeats`, likewise.
    rng : int or numpy.random.Generator, optional
        The seed of the choice among repeats that overlap.

    Returns
    -------
    pandas.DataFrame
        A row for each test. With too few recordings it has NaN, and the reason in `status`.

    Raises
    ------
    ArgumentError
        If a table lacks a column, or `surrogate_tests` has the same test twice.

    See Also
    --------
    repeat_significance : The test of one recording against its surrogates.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821, figure 5.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.repeats import compare_recordings
    >>> tests = pd.DataFrame({"file": list("abcde"), "n_repeats": [12, 30, 25, 41, 18]})
    >>> tests = tests.assign(series="Vm", template_duration=0.9, surrogate="phase")
    >>> tests["surrogate_counts"] = [[3, 5], [9, 8], [11, 7], [20, 15], [6, 7]]
    >>> compare_recordings(tests).set_index("test").loc["wilcoxon", "p_value"].item()
    0.03125
    """
    rows: list[Row] = []
    if surrogate_tests is not None:
        needed = ("surrogate", "n_repeats", "surrogate_counts")
        surrogate_tests = _require_pooled(surrogate_tests, "surrogate_tests", needed)
        if surrogate_tests.duplicated([*_KEYS, "surrogate"]).any():
            raise ArgumentError("surrogate_tests has a test twice. Give each file its own name.")
        for duration, tests in surrogate_tests.groupby("template_duration"):
            rows += [{"template_duration": duration} | row for row in _test_counts(tests)]
    if repeats is not None:
        repeats = _require_pooled(
            repeats, "repeats", ("template_start", "start_time", "stop_time", "correlation")
        )
        generator = as_generator(rng)
        for duration, duration_repeats in repeats.groupby("template_duration"):
            rows.append(
                {"template_duration": duration} | _run_anderson_darling(duration_repeats, generator)
            )
    return REPEAT_COMPARISONS.frame(sorted(rows, key=lambda row: row["template_duration"]))


def _require_pooled(table: pd.DataFrame, name: str, columns: tuple[str, ...]) -> pd.DataFrame:
    """Return the argument `name` as a table. Refuse it if it lacks the keys or these `columns`."""
    table = as_table(table, name, f"vm_{name}")
    if missing := [column for column in (*_KEYS, *columns) if column not in table]:
        raise ArgumentError(
            f"{name} has no column {', '.join(missing)}. Join the stored tables of the files, "
            "each with its name in a column `file`."
        )
    return table


def _test_counts(tests: pd.DataFrame) -> Iterator[Row]:
    """Yield the Kruskal-Wallis test, and then a Wilcoxon test for each kind of surrogate."""
    kinds = sorted(set(tests["surrogate"]))
    chance = [np.mean(counts) if len(counts) else np.nan for counts in tests["surrogate_counts"]]
    usable = tests.assign(chance=chance)
    usable = usable.dropna(subset=list({"n_repeats", "chance", "p_value"} & set(usable)))
    totals = [
        usable[usable["surrogate"] == kind].groupby("file")[["n_repeats", "chance"]].sum()
        for kind in kinds
    ]
    # The interval shuffle counts in a trace cut short, so the largest count is the whole one's.
    real = usable.groupby(["file", "series"])["n_repeats"].max().groupby("file").sum()
    groups = [total["chance"].to_numpy(float) for total in totals if len(total) >= _MIN_RECORDINGS]
    yield {"test": "kruskal_wallis"} | _run_kruskal_wallis(real.to_numpy(float), groups)
    for kind, group in zip(kinds, totals, strict=True):
        counts = group["n_repeats"].to_numpy(float), group["chance"].to_numpy(float)
        yield {"test": "wilcoxon", "surrogate": kind} | _run_wilcoxon(*counts, len(kinds))


def _run_kruskal_wallis(real: FloatArray, groups: list[FloatArray]) -> Row:
    """Test whether the real counts and each kind's mean counts, in `groups`, differ at all."""
    row: Row = {"n_recordings": len(real)}
    if not groups:
        return row | {"status": f"fewer than {_MIN_RECORDINGS} recordings with one kind"}
    if np.ptp(np.concatenate([real, *groups])) == 0:
        return row | {"status": "all counts are equal"}
    return row | _convert_to_row(stats.kruskal(real, *groups))


def _run_wilcoxon(real: FloatArray, chance: FloatArray, n_kinds: int) -> Row:
    """Test whether real counts exceed one kind's means, and correct p for `n_kinds` such tests."""
    row: Row = {"n_recordings": len(real)}
    if len(real) < _MIN_RECORDINGS:
        return row | {"status": f"fewer than {_MIN_RECORDINGS} recordings"}
    differences = (real - chance).round(9)
    if not differences.any():
        return row | {"status": "all counts are equal"}
    row |= _convert_to_row(stats.wilcoxon(differences[differences != 0], alternative="greater"))
    corrected = min(1.0, n_kinds * row["p_value"])
    return row | {"corrected_p_value": corrected, "hedges_g": hedges_g(real, chance)}


def _run_anderson_darling(repeats: pd.DataFrame, rng: np.random.Generator) -> Row:
    """Test whether the repeats of all files have the same distribution of r."""
    samples = [
        np.concatenate(
            [_draw_separate_correlations(group, rng) for _, group in rows.groupby("series")]
        )
        for _, rows in repeats.groupby("file")
    ]
    samples = [sample for sample in samples if len(sample) >= _MIN_REPEATS]
    row: Row = {"test": "anderson_darling", "n_recordings": len(samples)}
    if len(samples) < 2:
        return row | {"status": f"fewer than 2 recordings with {_MIN_REPEATS} separate repeats"}
    if np.ptp(np.concatenate(samples)) == 0:
        return row | {"status": "all correlations are equal"}
    with warnings.catch_warnings():
        # SciPy warns that its table of p-values ends, and of a keyword that older releases lack.
        warnings.filterwarnings("ignore", "p-value (capped|floored)|Parameter `variant`")
        return row | _convert_to_row(stats.anderson_ksamp(samples))


def _draw_separate_correlations(repeats: pd.DataFrame, rng: np.random.Generator) -> FloatArray:
    """Return r of a random set of pairs of which no two overlap."""
    rows = repeats.sort_values(["template_start", "start_time"])
    rows = rows.iloc[rng.choice(len(rows), min(len(rows), _MAX_REPEATS), replace=False)]
    starts = rows["start_time"].to_numpy(), rows["template_start"].to_numpy()
    # A little less, so that rounding doesn't make neighbours overlap.
    length = (rows["stop_time"] - rows["start_time"]).max() - 1e-6
    return rows["correlation"].to_numpy(float)[mark_separate(length, *starts)]


def _convert_to_row(result: _TestResult) -> Row:
    return {"status": OK, "statistic": result.statistic, "p_value": result.pvalue}

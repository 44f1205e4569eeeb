"""Repeats across recordings: a row for each, the counts between them, and paired tests.

`step` calls these with the `pooled` tables: those of all files joined, each with a column `file`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import OK, Row, Table
from nwb_isi.errors import AnalysisError
from nwb_isi.progress import Progress, track_progress
from nwb_isi.repeats.pooled.tables import REPEAT_EFFECTS, REPEAT_RECORDINGS
from nwb_isi.repeats.surrogates.tables import UNDECIDED, VM_SURROGATE_TESTS, VM_VERDICTS
from nwb_isi.repeats.tables import SEARCH, TEMPLATE_DURATION, VM_REPEAT_STATES, VM_SERIES
from nwb_isi.repeats.traits.tables import VM_REPEAT_TRAITS, VM_SPIKE_COUPLING, VM_SPIKE_PRECISION
from nwb_isi.stats.samples import has_variation, hedges_g, pearson

if TYPE_CHECKING:
    from nwb_isi.repeats.plan import SearchPlan

SURROGATES = "surrogates"
_RECORDING = ["file", TEMPLATE_DURATION.name]
_MIN_RECORDINGS = 3


def tabulate_recordings(pooled: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return `repeat_recordings`: each file's counts and verdict, at each template duration."""
    series, verdicts, tests = (
        pooled.get(table.name, table.frame().assign(file=""))
        for table in (VM_SERIES, VM_VERDICTS, VM_SURROGATE_TESTS)
    )
    keys, splice = ["file", *SEARCH], tests[tests["surrogate"] == "splice"]
    chance = [counts.mean() if len(counts) else np.nan for counts in splice["surrogate_counts"]]
    searched = (
        series[series["status"] == OK]
        .merge(verdicts[[*keys, "verdict"]], on=keys, how="left")
        .merge(splice[keys].assign(splice_mean=chance), on=keys, how="left")
    )
    return REPEAT_RECORDINGS.frame(
        dict(zip(_RECORDING, key, strict=True))
        | {name: rows[name].sum(skipna=False) for name in ("duration", "n_spikes", "n_repeats")}
        | {
            "n_series": len(rows),
            "splice_mean": rows["splice_mean"].astype(float).sum(skipna=False),
            "verdict": "; ".join(sorted(set(rows["verdict"].fillna(UNDECIDED)))),
        }
        for key, rows in searched.groupby(_RECORDING)
    )


def count_between_files(
    traces: Mapping[str, Sequence[FloatArray]], plan: "SearchPlan", progress: Progress | None
) -> Iterator[Row]:
    """Yield the rows of `repeat_matrix`: the repeats of each file's templates in each file.

    `traces` has the prepared series of each file. Within a file, each series is searched only for
    its own templates.
    """
    for source, target in track_progress(list(product(traces, repeat=2)), progress):
        row = {"template_file": source, "searched_file": target, "rate": plan.rate}
        searches = product(traces[target], [None] if source == target else traces[source])
        try:
            count = sum(len(plan.search(*search).start) for search in searches)
        except AnalysisError as error:
            yield row | {"status": str(error)}
        else:
            yield row | {"status": OK, "n_repeats": count}


def tabulate_effects(pooled: Mapping[str, pd.DataFrame], recordings: pd.DataFrame) -> pd.DataFrame:
    """Return `repeat_effects`: tests in which each file gives one pair of values.

    The count of repeats is correlated with duration and spikes, and each other measure is paired
    with its control. A file's value is the mean over its series.
    """
    rows: list[Row] = []
    for duration, group in recordings.groupby(TEMPLATE_DURATION.name):
        for against in ("duration", "n_spikes"):
            named = {"template_duration": duration, "measure": "n_repeats", "against": against}
            rows.append(named | _test_correlation(*group[["n_repeats", against]].to_numpy(float).T))
    for measure, against, pairs in _list_paired_measures(pooled):
        means = pairs.dropna().groupby(_RECORDING)[["value", "reference"]].mean()
        for duration, group in means.groupby(TEMPLATE_DURATION.name):
            named = {"template_duration": duration, "measure": measure, "against": against}
            rows.append(named | _test_paired(*group.to_numpy(float).T))
    return REPEAT_EFFECTS.frame(sorted(rows, key=lambda row: row["template_duration"]))


def _list_paired_measures(
    pooled: Mapping[str, pd.DataFrame],
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield each measure, what it is paired with, and both values in each series."""

    def get_table(declared: Table) -> pd.DataFrame:
        # Files of the first release lack the optional columns.
        stored = pooled.get(declared.name, declared.frame())
        return stored.reindex(columns=["file", *declared.names])

    def pair_up(rows: pd.DataFrame, value: pd.Series, reference: pd.Series | float) -> pd.DataFrame:
        return rows[_RECORDING].assign(value=value, reference=reference)

    for name, rows in get_table(VM_REPEAT_TRAITS).groupby("trait", sort=False):
        yield str(name), SURROGATES, pair_up(rows, rows["repeat_mean"], rows["surrogate_mean"])
        yield str(name), "non-repeats", pair_up(rows, rows["repeat_mean"], rows["control_mean"])
        if name in ("spectral_departure", "oscillation_index"):
            yield (
                f"correlation of {name} with r",
                "zero",
                pair_up(rows, rows["correlation_with_r"], 0),
            )
    for name, rows in get_table(VM_SPIKE_COUPLING).groupby("measure", sort=False):
        if name == "share_inside":
            yield name, "share of time", pair_up(rows, rows["value"], rows["covered_share"])
        else:
            yield str(name), SURROGATES, pair_up(rows, rows["value"], rows["surrogate_mean"])
            yield str(name), "shifts", pair_up(rows, rows["value"], rows["control_mean"])
    rows = get_table(VM_SPIKE_PRECISION)
    widest = rows["jitter_means"].map(lambda means: means[-1] if len(means) else np.nan)
    yield "n_precise", "shifts", pair_up(rows, rows["n_precise"], rows["shuffle_mean"])
    yield "n_precise", "jitter", pair_up(rows, rows["n_precise"], widest)
    for (source, target), rows in get_table(VM_REPEAT_STATES).groupby(
        ["template_state", "repeat_state"]
    ):
        fraction = rows["ratio"] * rows["time_share"]
        name = f"share of the repeats of {source} templates in {target}"
        yield name, "share of time", pair_up(rows, fraction, rows["time_share"])
    rows = get_table(VM_REPEAT_STATES).drop_duplicates(["file", *SEARCH, "repeat_state"])
    for state, group in rows.groupby("repeat_state"):
        fractions = pair_up(group, group["repeat_share"], group["time_share"])
        yield f"share of all repeats in {state}", "share of time", fractions


def _start_row(test: str, values: FloatArray, reference: FloatArray) -> Row:
    """Return the columns that every test has, with a `status` that says if it can be run."""
    row = {"test": test, "n_recordings": len(values), "status": OK}
    if len(values) < _MIN_RECORDINGS:
        row["status"] = f"fewer than {_MIN_RECORDINGS} recordings"
    return row | {"mean": values.mean(), "reference_mean": reference.mean()}


def _test_correlation(values: FloatArray, reference: FloatArray) -> Row:
    """Return the row for Pearson's r of the two, over recordings."""
    row = _start_row("pearson", values, reference)
    if row["status"] != OK:
        return row
    if not (np.ptp(values) and np.ptp(reference)):
        return row | {"status": "one of the two is the same in all recordings"}
    return row | dict(zip(("effect", "p_value"), pearson(values, reference), strict=True))


def _test_paired(values: FloatArray, reference: FloatArray) -> Row:
    """Return the row for the signed-rank test and t-test of each recording's difference."""
    row, differences = _start_row("wilcoxon", values, reference), (values - reference).round(12)
    if row["status"] != OK:
        return row
    if not differences.any():
        return row | {"status": "no recording has a difference"}
    return row | {
        "effect": hedges_g(values, reference),
        "p_value": stats.wilcoxon(differences[differences != 0]).pvalue,
        "t_p_value": stats.ttest_1samp(differences, 0).pvalue
        if has_variation(differences)
        else None,
    }

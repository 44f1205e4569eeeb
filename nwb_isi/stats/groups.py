"""Tests of whether groups of units differ in the mean of a measure.

`compare_groups` gives t-tests, ANOVA and Tukey's test over units, a bootstrap that resamples
recordings first, and the test of `nested`, which is the one that summaries quote. The comparisons
and the validation of subtypes call it.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy import special

from nwb_isi.arguments import as_generator, as_table, make_type_error, require_single_value
from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.declare.columns import OK, Row
from nwb_isi.errors import ArgumentError
from nwb_isi.stats.nested import Group, compare_nested, correct_by_holm
from nwb_isi.stats.samples import get_column, get_numbers, has_variation, hedges_g
from nwb_isi.stats.settings import ComparisonSettings
from nwb_isi.stats.tables import GROUP_MEANS, GROUP_PAIRS, GROUP_TESTS

_MAX_RANGE = 40.0  # in SDs; no sample of normal values is measurably likely to spread wider

MIN_RECORDINGS = 3
_POOL_SIZE = 200  # resamples of each recording's units, among which the draws choose

Pairs = dict[tuple[int, int], Row]
"""The cells of `group_pairs`, by the indices of the two groups."""

_MIN_DRAWS = 99
_DEFAULT_DRAWS = 1999
_FEW_RECORDINGS = f"a group has fewer than {MIN_RECORDINGS} recordings"
_CONSTANT = "the values don't vary"
_NO_NESTED_PAIR: Row = {
    name: None for name in GROUP_PAIRS.names if name.startswith(("nested_", "equal_rate_"))
}
_NO_NESTED_TEST: Row = _NO_NESTED_PAIR | {"nested_level": None}
_NAME_A_COLUMN = (
    "Give the name of one column. For labels of your own, or several columns combined, "
    "add one first: table.assign(label=labels)."
)


# SciPy integrates adaptively for each value, which takes minutes over the pairs of a run.
def tukey_p_values(ranges: FloatArray, n_groups: int, freedom: int) -> FloatArray:
    """Return the p-values of Tukey's test for studentised `ranges`, to within 1e-6.

    For a range q, that is P(range of `n_groups` normal values ÷ s > q), where s² is χ² ÷ `freedom`,
    the degrees of freedom within groups.
    """
    low, high = np.log(special.chdtri(freedom, [1 - 1e-14, 1e-30]) / freedom) / 2
    log_s = np.linspace(low, high, 512)
    weights = special.softmax(freedom * (log_s - np.exp(2 * log_s) / 2))
    widths = np.minimum(np.outer(ranges, np.exp(log_s)), _MAX_RANGE)
    return np.asarray(np.minimum(np.exp(_log_range_tail(n_groups)(widths)) @ weights, 1))


@lru_cache(maxsize=64)
def _log_range_tail(n: int) -> "scipy.interpolate.CubicSpline":
    """Return ln P(range of n standard normals > w), integrated over the largest of them."""
    widths, largest, step = np.linspace(0, _MAX_RANGE, 801), np.linspace(-9, 30, 391), 0.1
    below = special.ndtr(largest)
    density = n * np.exp(-(largest**2) / 2) / np.sqrt(2 * np.pi) * below ** (n - 1)
    beyond = special.ndtr(largest - widths[:, None]) / below
    any_beyond = -np.expm1(special.xlog1py(n - 1, -beyond))
    return scipy.interpolate.CubicSpline(widths, np.log(step * any_beyond @ density))


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The group means in each draw of a bootstrap that resamples recordings, then their units.

    `means` is draws × groups, and NaN where a draw lacks the group. `n_recordings` has a count for
    each group. The design `is_nested` if no recording holds units of more than one group.
    """

    means: FloatArray
    n_recordings: IntArray
    is_nested: bool

    def standard_error(self, group: int) -> float:
        """Return the standard error of a group's mean."""
        return _bootstrap_error(self.means[:, group], self.n_recordings[group])

    def test_difference(self, first: int, second: int, difference: float) -> tuple[float, float]:
        """Return the standard error of a difference and its p-value; NaN where no draw differs.

        Percentiles of the draws are too narrow with few recordings, so this refers to Student's t.
        """
        counts = self.n_recordings[[first, second]]
        if self.is_nested:
            error = float(np.hypot(self.standard_error(first), self.standard_error(second)))
        else:
            error = _bootstrap_error(self.means[:, first] - self.means[:, second], counts.min())
        if error <= 1e-9 * abs(difference):
            return np.nan, np.nan
        freedom = counts.min() - 1
        if self.is_nested:
            variance_fractions = (
                np.array([self.standard_error(first), self.standard_error(second)]) / error
            ) ** 2
            freedom = 1 / (variance_fractions**2 / (counts - 1)).sum()  # Welch and Satterthwaite
        return error, float(2 * special.stdtr(freedom, -abs(difference) / error))


def bootstrap_means(
    values: FloatArray, groups: IntArray, recordings: IntArray, n_draws: int, seed: int
) -> Bootstrap:
    """Resample the recordings, then the units within each, and return the group means.

    The three arrays have an entry for each unit. Groups and recordings are numbered from 0, without
    gaps.
    """
    rng = np.random.default_rng(seed)
    order = np.lexsort((values, groups, recordings))
    values, groups = values[order], groups[order]
    sizes = np.zeros((recordings.max() + 1, groups.max() + 1))
    np.add.at(sizes, (recordings[order], groups), 1)
    is_nested = bool((np.count_nonzero(sizes, axis=1) == 1).all())
    # Where a recording belongs to one group, each group keeps its number of recordings.
    strata = sizes.argmax(axis=1) if is_nested else np.zeros(len(sizes), np.int64)
    picks = np.zeros((n_draws, len(sizes)), np.int64)
    for stratum in np.unique(strata):
        n = np.count_nonzero(strata == stratum)
        picks[:, strata == stratum] = rng.multinomial(n, np.full(n, 1 / n), n_draws)
    sums = np.zeros((n_draws, sizes.shape[1]))
    ends = sizes.sum(axis=1).cumsum().astype(np.int64)
    for recording_values, group_sizes, times_picked in zip(
        np.split(values, ends[:-1]), sizes, picks.T, strict=True
    ):
        present = np.flatnonzero(group_sizes)
        pool = _resample_sums(recording_values, group_sizes[present].astype(np.int64), rng)
        for copy in range(times_picked.max()):
            draws = np.flatnonzero(times_picked > copy)
            sums[np.ix_(draws, present)] += pool[rng.integers(_POOL_SIZE, size=draws.size)]
    totals = picks @ sizes
    means = np.divide(sums, totals, out=np.full_like(sums, np.nan), where=totals > 0)
    return Bootstrap(means, np.count_nonzero(sizes, axis=0), is_nested)


def _resample_sums(values: FloatArray, sizes: IntArray, rng: np.random.Generator) -> FloatArray:
    """Resample each group of one recording within itself, and return resamples × groups of sums."""
    starts = sizes.cumsum() - sizes
    offsets = (rng.random((_POOL_SIZE, values.size)) * sizes.repeat(sizes)).astype(np.int64)
    return np.add.reduceat(values[starts.repeat(sizes) + offsets], starts, axis=1)


def _bootstrap_error(draws: FloatArray, n_recordings: int) -> float:
    # Resampling n things shrinks a variance by (n - 1) / n.
    return float(np.nanstd(draws, ddof=1) * np.sqrt(n_recordings / (n_recordings - 1)))


@dataclass(frozen=True, eq=False)
class GroupComparison:
    """The three tables that `compare_groups` returns.

    Attributes
    ----------
    means : pandas.DataFrame
        The table `group_means`: each group's mean and its standard error, for each measure.
    tests : pandas.DataFrame
        The table `group_tests`: the nested test and the t-test or ANOVA of each measure.
    pairs : pandas.DataFrame
        The table `group_pairs`: the difference, effect size and p-value of each pair of groups.

    See Also
    --------
    compare_groups : Makes these tables.
    nwb_isi.plots.plot_groups : Draws them.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.stats import compare_groups
    >>> units = pd.DataFrame({"location": ["CA1"] * 3 + ["VTA"] * 3, "cv": [4, 5, 6, 1, 2, 3]})
    >>> compare_groups(units, "location", "cv").means["average"].tolist()
    [5.0, 2.0]
    """

    means: pd.DataFrame
    tests: pd.DataFrame
    pairs: pd.DataFrame


def compare_groups(
    table: pd.DataFrame,
    by: str,
    columns: str | Sequence[str],
    *,
    recordings: str | None = None,
    subjects: str | None = None,
    n_draws: int = _DEFAULT_DRAWS,
    max_pairwise_groups: int = ComparisonSettings.max_pairwise_groups,
    rng: Seed = None,
) -> GroupComparison:
    """Test whether groups of units differ, with the animal as the sample where there are enough.

    The nested test averages within each recording and then each animal, in logarithms if all values
    are positive. It pairs the animals that are in both groups, or else uses Welch's test. With too
    few animals it takes recordings, and then units, and ``nested_level`` says which. Quote
    ``nested_corrected_p_value``, which is Holm-corrected over `columns`. If the table has
    ``firing_rate``, then ``gamma_shape`` is also compared at equal rates.

    The tables also hold mean ± SEM, Student's t-test, ANOVA and Tukey's test, all over units.
    Rows without a group or a finite value are left out. A group of one unit is not tested.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each unit, all in one state.
    by : str
        The column that names the groups.
    columns : str or sequence of str
        The columns to compare.
    recordings : str, optional
        The column that names each unit's recording. It also adds a bootstrap that resamples
        recordings first.
    subjects : str, optional
        The column that names each unit's animal. Units without one count as one animal together.
    n_draws : int, default 1999
        The number of bootstrap draws.
    max_pairwise_groups : int, default 30
        With more groups, the pairs are left out, and ``pairs_status`` says so.
    rng : int or numpy.random.Generator, optional
        The seed of the bootstrap. The result doesn't depend on the order of the rows.

    Returns
    -------
    GroupComparison
        The tables of means, tests and pairs.

    Raises
    ------
    ArgumentError
        If a column is missing or doesn't hold numbers, or the table holds several states.

    See Also
    --------
    compare_states : Correlate the units' measures between states.
    nwb_isi.plots.plot_groups : Draw the groups.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.stats import compare_groups
    >>> units = pd.DataFrame({"location": ["CA1"] * 3 + ["VTA"] * 3, "cv": [4, 5, 6, 1, 2, 3]})
    >>> compare_groups(units, "location", "cv").pairs["p_value"].round(4).tolist()
    [0.0213]
    >>> units["rat"] = ["a", "b", "c"] * 2
    >>> tests = compare_groups(units, "location", "cv", subjects="rat").tests
    >>> tests[["nested_level", "nested_test", "nested_ratio"]].round(2).to_numpy().tolist()
    [['animal', 'paired', 0.37]]
    """
    max_groups = ComparisonSettings(max_pairwise_groups=max_pairwise_groups).max_pairwise_groups
    if not isinstance(n_draws, Real) or n_draws < _MIN_DRAWS or n_draws % 1:
        raise make_type_error(n_draws, "n_draws", f"Give a whole number, at least {_MIN_DRAWS}.")
    table = as_table(table, "table", "isi_statistics")
    require_single_value(by, "by", _NAME_A_COLUMN)
    require_single_value(recordings, "recordings", _NAME_A_COLUMN)
    require_single_value(subjects, "subjects", _NAME_A_COLUMN)
    if not isinstance(columns, Iterable):
        raise make_type_error(columns, "columns", "Give the name of a column, or a list of names.")
    if by != "state" and "state" in table and table["state"].nunique() > 1:
        raise ArgumentError(
            "The table holds several states, so a unit would count more than once. "
            "Select one, such as table[table['state'] == 'all']."
        )
    measures = [columns] if isinstance(columns, str) else columns
    design = Design(by, recordings, subjects, resampled=recordings)
    return tabulate_groups(table, design, measures, max_groups, rng, int(n_draws))


class Design(NamedTuple):
    """The columns that name each unit's group, recording and animal, and what is resampled."""

    by: str
    recordings: str | None
    subjects: str | None
    resampled: str | None


def tabulate_groups(
    table: pd.DataFrame,
    design: Design,
    measures: Iterable[str],
    max_groups: int,
    rng: Seed,
    n_draws: int = _DEFAULT_DRAWS,
) -> GroupComparison:
    """Do the work of `compare_groups`. Here the bootstrap may resample by any column."""
    measured = {measure: get_numbers(table, measure) for measure in measures}
    groups, names = _number_labels(get_column(table, design.by))
    animals, recordings = _number_origins(table, design, groups)
    sources = _number_recordings(table, design.resampled, groups)
    seed = int(as_generator(rng).integers(2**63))
    all_means, all_tests, all_pairs = [], [], []
    for measure, values in measured.items():
        members = _split_rows_by_group(values, groups, len(names))
        samples = [values[rows] for rows in members]
        means = [_describe_mean(sample) for sample in samples]
        test, pairs = _test_groups(samples, max_groups)
        if design.resampled is not None:
            _add_bootstrap(
                samples, [sources[rows] for rows in members], means, pairs, n_draws, seed
            )
            test |= _summarise_bootstrap(pairs, test["pairs_status"])
        if test["status"] == OK:
            units = Group(
                values, animals, recordings, np.arange(len(table)), _get_rates(table, measure)
            )
            tested = {i: units.select(rows) for i, rows in enumerate(members) if rows.size > 1}
            test |= _add_nested_test(tested, means, pairs, max_groups)
        scope = {"grouping": design.by, "measure": measure}
        all_means += [
            scope | {"group": name, "nested_n": None, "nested_average": None} | row
            for name, row in zip(names, means, strict=True)
        ]
        all_tests.append(_NO_NESTED_TEST | scope | test)
        all_pairs += [
            scope | {"first_group": names[i], "second_group": names[j]} | row
            for (i, j), row in pairs.items()
        ]
    corrected = correct_by_holm([row["nested_p_value"] for row in all_tests])
    for row, p_value in zip(all_tests, corrected, strict=True):
        row["nested_corrected_p_value"] = p_value
    return GroupComparison(
        GROUP_MEANS.frame(all_means), GROUP_TESTS.frame(all_tests), GROUP_PAIRS.frame(all_pairs)
    )


def _number_recordings(table: pd.DataFrame, name: str | None, groups: IntArray) -> IntArray:
    """Return the number of each unit's recording, which is 0 for all without a column's name."""
    if name is None:
        return np.zeros(len(table), np.int64)
    recordings = _number_labels(get_column(table, name))[0]
    if (recordings[groups >= 0] < 0).any():
        raise ArgumentError(f"Some units have no value in {name!r}. Name their recording.")
    return recordings


def _number_origins(
    table: pd.DataFrame, design: Design, groups: IntArray
) -> tuple[IntArray, IntArray]:
    """Return the numbers of each unit's animal and recording. Two animals may share a "day 1"."""
    recordings = _number_recordings(table, design.recordings, groups)
    if design.subjects is None:
        return np.zeros_like(recordings), recordings
    animals = _number_labels(get_column(table, design.subjects))[0]
    return animals, animals * len(table) + recordings


def _get_rates(table: pd.DataFrame, measure: str) -> FloatArray | None:
    """Return the firing rates, if the measure is one that is also compared at equal rates."""
    if measure != "gamma_shape" or "firing_rate" not in table.select_dtypes("number"):
        return None
    return get_numbers(table, "firing_rate")


def _add_nested_test(
    groups: Mapping[int, Group], means: list[Row], pairs: Pairs, max_groups: int
) -> Row:
    """Add the nested test's cells to the means and pairs, in place, and return those of its row."""
    nested = compare_nested(groups, max_groups)
    for index, cells in nested.means.items():
        means[index] |= cells
    for pair, row in pairs.items():
        row |= _NO_NESTED_PAIR | nested.pairs.get(pair, {})
    return nested.test


def profile_groups(units: pd.DataFrame, by: str, measures: Sequence[str]) -> Iterator[Row]:
    """Yield a row for each measure, with its test between the groups and their means and SEMs."""
    result = compare_groups(units, by, measures)
    tests = result.tests[["measure", "status", "n_units", "eta_squared", "p_value"]]
    for test in tests.to_dict("records"):
        means = result.means[result.means["measure"] == test["measure"]]
        yield test | {
            "averages": means["average"].to_numpy(),
            "standard_errors": means["standard_error"].to_numpy(),
        }


def _number_labels(labels: pd.Series) -> tuple[IntArray, list[str]]:
    """Return each row's index among the sorted labels (-1 where it has none), and those labels."""
    cells = labels.astype(object)
    try:
        codes, names = pd.factorize(cells.mask(cells.isin([""])), sort=True)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"The column {labels.name!r} can't name groups. Choose one with a name or a number "
            "in each row."
        ) from None
    return codes, [str(name) for name in names]


def _split_rows_by_group(values: FloatArray, groups: IntArray, n_groups: int) -> list[IntArray]:
    """Return each group's rows with a finite value, sorted by it so that row order can't matter."""
    rows = np.flatnonzero(np.isfinite(values) & (groups >= 0))
    rows = rows[np.lexsort((values[rows], groups[rows]))]
    ends = np.bincount(groups[rows], minlength=n_groups).cumsum()
    return np.split(rows, ends)[:-1]


def _describe_mean(sample: FloatArray) -> Row:
    row: Row = {"n_units": sample.size, "average": sample.mean() if sample.size else None}
    if sample.size < 2:
        return row | {"status": "fewer than 2 units"}
    return row | {"status": OK, "standard_error": sample.std(ddof=1) / np.sqrt(sample.size)}


def _test_groups(samples: list[FloatArray], max_groups: int) -> tuple[Row, Pairs]:
    """Return the cells of the t-test or ANOVA, and of Tukey's test for each pair of groups."""
    tested = {i: sample for i, sample in enumerate(samples) if sample.size > 1}
    sizes = np.array([sample.size for sample in tested.values()], np.int64)
    k, freedom = len(tested), int(sizes.sum()) - len(tested)
    row: Row = {"n_groups": k, "n_units": sizes.sum()}
    if k < 2 or not any(map(has_variation, tested.values())):
        reason = "fewer than 2 groups have 2 units" if k < 2 else f"{_CONSTANT} within groups"
        return row | {"status": reason, "pairs_status": reason}, {}
    means = np.array([sample.mean() for sample in tested.values()])
    within = sizes @ [sample.var() for sample in tested.values()]
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2
    f = between / (k - 1) / (within / freedom)
    row |= {
        "status": OK,
        "test": "t-test" if k == 2 else "anova",
        "statistic": np.copysign(np.sqrt(f), means[0] - means[1]) if k == 2 else f,
        "p_value": special.fdtrc(k - 1, freedom, f),
        "eta_squared": between / (between + within),
    }
    if k > max_groups:
        return row | {"pairs_status": f"more than {max_groups} groups (max_pairwise_groups)"}, {}
    a, b = np.triu_indices(k, 1)
    differences = means[a] - means[b]
    ranges = np.abs(differences) / np.sqrt(within / freedom / 2 * (1 / sizes[a] + 1 / sizes[b]))
    p_values = [row["p_value"]] if k == 2 else tukey_p_values(ranges, k, freedom).tolist()
    return row | {"pairs_status": OK}, {
        (i, j): {"difference": difference, "hedges_g": hedges_g(tested[i], tested[j]), "p_value": p}
        for (i, j), difference, p in zip(
            combinations(tested, 2), differences, p_values, strict=True
        )
    }


def _add_bootstrap(
    samples: list[FloatArray],
    origins: list[IntArray],
    means: list[Row],
    pairs: Pairs,
    n_draws: int,
    seed: int,
) -> None:
    """Add the bootstrap's cells to the rows of the means and of the pairs, in place.

    For each group, `samples` has the values of its units and `origins` the recording of each.
    """
    for row in (*means, *pairs.values()):
        row |= {"bootstrap_status": _FEW_RECORDINGS, "bootstrap_error": None}
    for row in pairs.values():
        row["bootstrap_p_value"] = None
    for row, recordings in zip(means, origins, strict=True):
        row["n_recordings"] = np.unique(recordings).size
    kept = [i for i, row in enumerate(means) if row["n_recordings"] >= MIN_RECORDINGS]
    if not kept:
        return
    bootstrap = bootstrap_means(
        np.concatenate([samples[i] for i in kept]),
        np.arange(len(kept)).repeat([samples[i].size for i in kept]),
        np.unique(np.concatenate([origins[i] for i in kept]), return_inverse=True)[1],
        n_draws,
        seed,
    )
    indices = {group: index for index, group in enumerate(kept)}
    for group, index in indices.items():
        means[group] |= {"bootstrap_status": OK, "bootstrap_error": bootstrap.standard_error(index)}
    testable = [(i, j) for i, j in pairs if i in indices and j in indices]
    for i, j in testable:
        row = pairs[i, j]
        error, p = bootstrap.test_difference(indices[i], indices[j], row["difference"])
        row["bootstrap_status"] = _CONSTANT if np.isnan(p) else OK
        row |= {"bootstrap_error": error, "bootstrap_p_value": np.minimum(p * len(testable), 1)}


def _summarise_bootstrap(pairs: Pairs, pairs_status: str) -> Row:
    """Return the smallest bootstrap p-value among the pairs, or the reason why there is none."""
    p_values = [row["bootstrap_p_value"] for row in pairs.values() if row["bootstrap_status"] == OK]
    reason = next((row["bootstrap_status"] for row in pairs.values()), pairs_status)
    return {
        "bootstrap_status": OK if p_values else reason,
        "bootstrap_p_value": min(p_values, default=None),
    }

"""The test between groups that takes the animal as its sample, rather than the unit.

Units of one recording resemble each other, and so do recordings of one animal. So a measure is
averaged within each recording and then each animal, and those averages are compared.
`compare_groups` adds the results to its tables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import Row

ANIMAL, RECORDING, UNIT = "animal", "recording", "unit"
MIN_SAMPLES = 3
"""Two groups are compared if they have this many samples between them, and two each."""

_FEW_SAMPLES = 3
_ROUNDING = 1e-9


def correct_by_holm(p_values: ArrayLike) -> FloatArray:
    """Return p-values corrected by Holm's method. A NaN stays NaN, and doesn't count as a test."""
    corrected = np.array(p_values, np.float64)
    order = np.argsort(corrected)[: np.count_nonzero(~np.isnan(corrected))]
    scaled = corrected[order] * np.arange(order.size, 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return corrected


@dataclass(frozen=True, eq=False)
class Group:
    """The units of one group, with an entry for each unit in each array.

    `animals` and `recordings` hold numbers that name them. No recording spans two animals.
    """

    values: FloatArray
    animals: IntArray
    recordings: IntArray
    units: IntArray
    rates: FloatArray | None = None

    def select(self, rows: IntArray) -> "Group":
        """Return the group of some of these units."""
        rates = None if self.rates is None else self.rates[rows]
        return Group(
            self.values[rows], self.animals[rows], self.recordings[rows], self.units[rows], rates
        )

    def get_samples(self, level: str) -> IntArray:
        """Return the number of each unit's sample: its animal, its recording or itself."""
        return {ANIMAL: self.animals, RECORDING: self.recordings, UNIT: self.units}[level]

    def average(self, level: str) -> "Averages":
        """Return the average of each sample. An animal's recordings count equally."""
        names, members = np.unique(self.get_samples(level), return_inverse=True)
        _, recordings, sizes = np.unique(self.recordings, return_inverse=True, return_counts=True)
        weights = 1 / sizes[recordings]
        sums = np.bincount(members, weights * self.values)
        return Averages(names, sums / np.bincount(members, weights))


class Averages(NamedTuple):
    """The numbers of a group's samples, sorted, and the average of each."""

    samples: IntArray
    values: FloatArray


class Difference(NamedTuple):
    """The second group's mean minus the first's, its squared error and its degrees of freedom."""

    estimate: float
    variance: float
    freedom: float
    is_paired: bool
    samples: IntArray

    @property
    def p_value(self) -> float:
        """The two-sided p-value by Student's t; NaN where the samples don't vary."""
        return float(2 * special.stdtr(self.freedom, -abs(self.estimate) / np.sqrt(self.variance)))

    def describe_ratio(self, column: str) -> Row:
        """Return the cells of the ratio and its 95% interval, for a difference of logarithms."""
        margin = special.stdtrit(self.freedom, 0.975) * np.sqrt(self.variance)
        with np.errstate(over="ignore"):
            ratios = np.exp(self.estimate + np.array([0, -margin, margin]))
        return dict(zip((column, f"{column}_low", f"{column}_high"), ratios, strict=True))


class NestedTest(NamedTuple):
    """The cells for `group_tests`, and for `group_means` and `group_pairs` by groups' indices."""

    test: Row
    means: dict[int, Row]
    pairs: dict[tuple[int, int], Row]


def compare_nested(groups: Mapping[int, Group], max_pairwise_groups: int) -> NestedTest:
    """Compare two or more groups, of two units or more, at the highest level that has samples.

    Groups with a single sample at that level are left out, as a lower level would be bolder.
    """
    is_positive = all((group.values > 0).all() for group in groups.values())
    if is_positive:
        groups = {i: replace(group, values=np.log(group.values)) for i, group in groups.items()}
    for level in (ANIMAL, RECORDING, UNIT):
        averages = {i: group.average(level) for i, group in groups.items()}
        tested = {i: average for i, average in averages.items() if average.samples.size > 1}
        if len(tested) > 1 and _count_samples(*tested.values()) >= MIN_SAMPLES:
            break
    means = {
        i: {
            "nested_n": values.size,
            "nested_average": np.exp(values.mean()) if is_positive else values.mean(),
        }
        for i, (_, values) in averages.items()
    }
    test: Row = {"nested_level": level, "nested_n": _count_samples(*tested.values())}
    if len(tested) > max_pairwise_groups:
        p_value = scipy.stats.kruskal(*(values for _, values in tested.values())).pvalue
        test |= {"nested_test": "kruskal", "nested_p_value": p_value}
        return NestedTest(test, means, {})
    differences = {
        (i, j): _estimate_difference(tested[i], tested[j])
        for i, j in combinations(tested, 2)
        if _count_samples(tested[i], tested[j]) >= MIN_SAMPLES
    }
    pairs = _describe_pairs(differences, is_positive)
    i, j = min(differences, key=lambda pair: np.nan_to_num(differences[pair].p_value, nan=2))
    if is_positive and (adjusted := _estimate_at_equal_rates(groups[i], groups[j], level)):
        pairs[i, j] |= adjusted.describe_ratio("equal_rate_ratio")
        pairs[i, j]["equal_rate_p_value"] = np.minimum(adjusted.p_value * len(pairs), 1)
    if len(groups) == 2:
        return NestedTest(test | pairs[i, j], means, pairs)
    clearest = {name: cell for name, cell in pairs[i, j].items() if name.endswith("p_value")}
    return NestedTest(test | clearest | {"nested_test": "pairwise"}, means, pairs)


def _count_samples(*averages: Averages) -> int:
    return np.unique(np.concatenate([average.samples for average in averages])).size


def _describe_pairs(
    differences: Mapping[tuple[int, int], Difference], is_positive: bool
) -> dict[tuple[int, int], Row]:
    """Return the cells of each pair of groups, with p-values corrected over the pairs."""
    p_values = correct_by_holm([difference.p_value for difference in differences.values()])
    return {
        pair: {
            "nested_test": "paired" if difference.is_paired else "welch",
            "nested_n": difference.samples.size,
            "nested_p_value": p_value,
            **(
                difference.describe_ratio("nested_ratio")
                if is_positive
                else {"nested_difference": difference.estimate}
            ),
        }
        for (pair, difference), p_value in zip(differences.items(), p_values, strict=True)
    }


def _estimate_difference(first: Averages, second: Averages) -> Difference:
    """Pair the samples that are in both groups if there are enough, or else use Welch's test.

    The choice follows the design alone, never the values. Welch's test takes a sample that is in
    both groups for two independent ones, which errs towards caution.
    """
    shared, in_first, in_second = np.intersect1d(
        first.samples, second.samples, assume_unique=True, return_indices=True
    )
    sizes = np.array([first.values.size, second.values.size])
    rounding = _ROUNDING * np.abs(np.r_[first.values, second.values]).max()
    if shared.size >= max(MIN_SAMPLES, sizes.min() / 2):
        changes = second.values[in_second] - first.values[in_first]
        variance = changes.var(ddof=1) / shared.size if np.ptp(changes) > rounding else np.nan
        return Difference(changes.mean(), variance, shared.size - 1, True, shared)
    estimate = second.values.mean() - first.values.mean()
    samples = np.union1d(first.samples, second.samples)
    if max(np.ptp(first.values), np.ptp(second.values)) <= rounding:
        return Difference(estimate, np.nan, np.nan, False, samples)
    variances = np.array([first.values.var(ddof=1), second.values.var(ddof=1)])
    parts = variances / sizes
    freedom = parts.sum() ** 2 / (parts**2 / (sizes - 1)).sum()  # Welch and Satterthwaite
    welch = Difference(estimate, parts.sum(), freedom, False, samples)
    if sizes.min() > _FEW_SAMPLES or sizes.max() <= 2 * sizes.min():
        return welch
    # A few samples often agree by chance, and beside many Welch's test takes them for exact.
    pooled = np.average(variances, weights=sizes - 1)
    student = welch._replace(variance=pooled * (1 / sizes).sum(), freedom=sizes.sum() - 2)
    return max(welch, student, key=lambda difference: difference.p_value)


def _estimate_at_equal_rates(first: Group, second: Group, level: str) -> Difference | None:
    """Return the difference once the slope on ln rate within the groups is taken out of each unit.

    It is None unless all units have a rate, and the rates vary within the groups.
    """
    if first.rates is None or second.rates is None:
        return None
    if not (np.r_[first.rates, second.rates] > 0).all():
        return None
    groups, log_rates = (first, second), (np.log(first.rates), np.log(second.rates))
    x = np.concatenate([rates - rates.mean() for rates in log_rates])
    y = np.concatenate([group.values - group.values.mean() for group in groups])
    if np.ptp(x) <= _ROUNDING:
        return None
    samples = np.concatenate([group.get_samples(level) for group in groups])
    slope, slope_variance = _fit_slope(x, y, np.unique(samples, return_inverse=True)[1])
    adjusted, rate_gap = (
        _estimate_difference(
            replace(first, values=first_values).average(level),
            replace(second, values=second_values).average(level),
        )
        for first_values, second_values in (
            (first.values - slope * log_rates[0], second.values - slope * log_rates[1]),
            log_rates,
        )
    )
    # The further apart the groups' rates are, the more an error in the slope matters.
    return adjusted._replace(variance=adjusted.variance + rate_gap.estimate**2 * slope_variance)


def _fit_slope(x: FloatArray, y: FloatArray, samples: IntArray) -> tuple[float, float]:
    """Return the slope of centred y on centred x, and its variance by a jackknife of samples."""
    products, squares = np.bincount(samples, x * y), np.bincount(samples, x * x)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = (products.sum() - products) / (squares.sum() - squares)
        return products.sum() / squares.sum(), float((slopes.size - 1) * slopes.var())

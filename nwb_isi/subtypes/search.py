"""The steps of ISICA on plain arrays: k-means, the jump method and the test of the clusters.

The estimator `ISICA` and the command both call `find_subtypes`. It is kept apart from the estimator
so that the command needn't import scikit-learn.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.errors import AnalysisError, ArgumentError, NwbIsiWarning
from nwb_isi.stats.modes import measure_weakest_gap
from nwb_isi.subtypes.cosine_kmeans import (
    Directions,
    compute_distortion_curve,
    compute_jumps,
    find_nearest_center,
)
from nwb_isi.subtypes.gaussian_null import ClusterTest, run_cluster_test
from nwb_isi.subtypes.settings import SubtypeSettings

MIN_UNITS_FOR_NORMALITY = 8


@dataclass(frozen=True, eq=False)
class Subtypes:
    """The subtypes and their evidence, as the attributes of `ISICA` describe them.

    `labels` are in the order of the rows given.
    """

    labels: IntArray
    centers: FloatArray
    distortions: FloatArray
    jumps: FloatArray
    jump_k: int
    test: ClusterTest
    dip_p_value: float


def find_subtypes(
    features: FloatArray,
    settings: SubtypeSettings,
    seed: Seed | np.random.RandomState,
    shape_column: int = 0,
    threads: int = 1,
) -> Subtypes:
    """Find the subtypes among rows of positive, finite features.

    They are numbered by their rising mean in the column `shape_column`. The result depends neither
    on `threads` nor on the order of the rows.
    """
    warn_of_too_few_draws(settings)
    # With the rows in one fixed order, not even rounding depends on the order given.
    order = np.lexsort(features.T)
    ordered, power = features[order], settings.jump_power or (features.shape[1] - 1) / 2
    starts_rng, draws_rng = spawn_generators(seed)
    distortions, candidates = compute_distortion_curve(
        make_directions(ordered),
        settings.max_subtypes,
        settings.subtype_starts,
        starts_rng,
        threads,
    )
    jumps = compute_jumps(distortions, power)
    jump_k = int(np.argmax(jumps)) + 1
    test = run_cluster_test(
        np.log(ordered),
        jump_k,
        max_clusters=settings.max_subtypes,
        jump_power=power if features.shape[1] == 2 else None,
        n_draws=settings.subtype_draws,
        rng=draws_rng,
        threads=threads,
    )
    centers = candidates[jump_k - 1 if test.p_value < settings.subtype_alpha else 0]
    labels, shapes = find_nearest_center(ordered, centers), ordered[:, shape_column]
    centers = centers[sorted(np.unique(labels), key=lambda k: shapes[labels == k].mean())]
    labels = find_nearest_center(features, centers)
    dip = measure_weakest_gap(np.log(ordered), labels[order], draws_rng)
    return Subtypes(labels, centers, distortions, jumps, jump_k, test, dip)


def warn_of_too_few_draws(settings: SubtypeSettings) -> None:
    """Warn if the draws are so few that no p-value could be significant."""
    n_draws, alpha = settings.subtype_draws, settings.subtype_alpha
    if 1 / (1 + n_draws) >= alpha:
        warnings.warn(
            f"With {n_draws} draws no p-value is below {alpha}, so there can only be "
            f"one subtype. Use {math.ceil(1 / alpha)} draws or more.",
            NwbIsiWarning,
            stacklevel=4,
        )


def make_directions(features: FloatArray) -> Directions:
    """Return the directions of the features, or raise an AnalysisError if all are the same."""
    directions = Directions(features)
    if len(directions.distinct) == 1:
        raise AnalysisError(
            f"All {len(features)} units have identical or proportional features, which cosine "
            "distance can't tell apart. Check that they are not copies of one unit."
        )
    return directions


def spawn_generators(random_state: Seed | np.random.RandomState) -> list[np.random.Generator]:
    """Return one generator for the starts of k-means and one for the Gaussian draws.

    They are separate so that the number of starts has no bearing on the p-value.
    """
    if isinstance(random_state, np.random.RandomState):
        entropy = random_state.bytes(16)
    else:
        try:
            entropy = np.random.default_rng(random_state).bytes(16)
        except (TypeError, ValueError):
            raise ArgumentError(
                f"random_state is {random_state!r}. Give None, a generator, or a whole number "
                "that is not negative."
            ) from None
    return np.random.default_rng(list(entropy)).spawn(2)


def compute_normality_p_value(values: FloatArray) -> float:
    """Return the p-value of D'Agostino and Pearson's test, as `scipy.stats.normaltest` does."""
    n = len(values)
    if n < MIN_UNITS_FOR_NORMALITY or np.ptp(values) <= 1e-12 * values.max():
        return math.nan
    scaled = np.sort(values) / values.max()
    scores = (scaled - scaled.mean()) / scaled.std()
    # The z-score of the skewness (D'Agostino, 1970). n, beta, w and a are the papers' symbols.
    skew = (scores**3).mean() * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    beta = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w = math.sqrt(2 * (beta - 1)) - 1
    skew_z = math.asinh(skew * math.sqrt((w - 1) / 2)) / math.sqrt(math.log(w) / 2)

    # The z-score of the kurtosis (Anscombe and Glynn, 1983).
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    kurtosis = ((scores**4).mean() - 3 * (n - 1) / (n + 1)) / math.sqrt(variance)
    kurtosis_skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    kurtosis_skew *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / kurtosis_skew * (2 / kurtosis_skew + math.sqrt(1 + 4 / kurtosis_skew**2))
    root = math.cbrt((1 - 2 / a) / (1 + kurtosis * math.sqrt(2 / (a - 4))))
    kurtosis_z = (1 - 2 / (9 * a) - root) / math.sqrt(2 / (9 * a))
    # The sum of their squares is chi-squared with two degrees of freedom.
    return math.exp(-(skew_z**2 + kurtosis_z**2) / 2)

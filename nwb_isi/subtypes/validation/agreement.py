"""Tests whether units keep their subtype from one state to another.

The step also uses it to compare the two halves of a recording.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from nwb_isi.arguments import as_generator
from nwb_isi.arrays import IntArray, Seed
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import AnalysisError
from nwb_isi.stats.resampling import permutation_p_value
from nwb_isi.subtypes.validation.inputs import align_labels, as_labels
from nwb_isi.subtypes.validation.settings import ValidationSettings


@dataclass(frozen=True, eq=False)
class SubtypeAgreement:
    """How well two partitions of the same units agree.

    Attributes
    ----------
    share : float
        The fraction of units that agree, after the best one-to-one matching of subtypes.
    adjusted_rand_index : float
        1 for the same partition, about 0 by chance.
    p_value : float
        (1 + shuffles with an index at least as high) / (1 + shuffles).
    counts : ndarray of shape (first subtypes, second subtypes)
        Units in each pair of the subtypes that occur.

    See Also
    --------
    subtype_agreement : Returns this.

    Examples
    --------
    >>> from nwb_isi.subtypes import subtype_agreement
    >>> agreement = subtype_agreement([0, 0, 0, 1, 1], [1, 1, 0, 0, 0], rng=0)
    >>> agreement.share, agreement.counts.tolist()
    (0.8, [[1, 2], [2, 0]])
    """

    share: float
    adjusted_rand_index: float
    p_value: float
    counts: IntArray


@rename_in_errors(agreement_permutations="n_permutations")
def subtype_agreement(
    first: ArrayLike,
    second: ArrayLike,
    *,
    n_permutations: int = ValidationSettings.agreement_permutations,
    rng: Seed = None,
) -> SubtypeAgreement:
    """Compare the subtypes of the same units in two states, however they are numbered.

    Parameters
    ----------
    first, second : array-like of int
        Each unit's subtype, in the same order. A unit with -1 in either is left out.
        Two Series with the same index values are paired by index. If they share only some,
        they are paired by position, with a warning.
    n_permutations : int, default 9,999
        Shuffles of the units.
    rng : int or numpy.random.Generator, optional
        Seed. The result doesn't depend on the order of the units.

    Returns
    -------
    SubtypeAgreement
        The fraction of units that agree, the adjusted Rand index and its p-value.

    Raises
    ------
    AnalysisError
        If either state has one subtype: every shuffle then agrees equally well.

    See Also
    --------
    subtype_stability : Whether units keep their subtype when their intervals are resampled.

    Examples
    --------
    >>> from nwb_isi.subtypes import subtype_agreement
    >>> agreement = subtype_agreement([0] * 20 + [1] * 20, [1] * 19 + [0] * 21, rng=0)
    >>> agreement.share, agreement.p_value
    (0.975, 0.0001)
    """
    settings = ValidationSettings(agreement_permutations=n_permutations)
    if isinstance(first, pd.Series) and isinstance(second, pd.Series):
        second = align_labels(first.index, second)
    first_labels = as_labels(first)
    second_labels = as_labels(second, len(first_labels))
    in_both = (first_labels >= 0) & (second_labels >= 0)
    first_labels, second_labels = first_labels[in_both], second_labels[in_both]
    if min(np.unique(first_labels).size, np.unique(second_labels).size) < 2:
        raise AnalysisError(
            "The shared units have one subtype in a state, so agreement means nothing."
        )
    counts = scipy.stats.contingency.crosstab(first_labels, second_labels).count
    matched = counts[scipy.optimize.linear_sum_assignment(counts, maximize=True)].sum()
    # A shuffle keeps the margins, and given those the index rises with the sum of squared counts.
    tables = scipy.stats.random_table(counts.sum(axis=1), counts.sum(axis=0))
    shuffled = tables.rvs(settings.agreement_permutations, random_state=as_generator(rng))
    return SubtypeAgreement(
        float(matched / len(first_labels)),
        _compute_adjusted_rand_index(counts),
        permutation_p_value((counts**2).sum(), (shuffled**2).sum(axis=(1, 2))),
        counts,
    )


def _compute_adjusted_rand_index(counts: IntArray) -> float:
    """Return Hubert and Arabie's index, from the units in each pair of subtypes."""
    together, rows, columns, pairs = (
        float((sizes * (sizes - 1.0)).sum())
        for sizes in (counts, counts.sum(1), counts.sum(0), counts.sum())
    )
    expected, maximum = rows * columns / pairs, (rows + columns) / 2
    return (together - expected) / (maximum - expected) if maximum > expected else 1.0

"""The verdict on a search: whether its repeats are more than chance.

The step passes in the counts of the trace and of its splice and phase surrogates at several
thresholds of r, and stores the row that comes back in `vm_verdicts`.
"""

import math
from collections.abc import Mapping

import numpy as np

from nwb_isi.arrays import BoolArray, IntArray
from nwb_isi.declare.columns import Row
from nwb_isi.repeats.surrogates.settings import DECISIVE_KINDS, MARGIN
from nwb_isi.repeats.surrogates.tables import MORE_THAN_CHANCE, NOT_SHOWN, UNDECIDED
from nwb_isi.stats.resampling import permutation_p_value

# The variance of the root of a count of rare pairs. Without it, a surrogate's lone repeat at a
# threshold that no other reaches would stand out as far as any motif.
_MIN_VARIANCE = 0.5


def is_rival(real: IntArray, chance: IntArray) -> BoolArray:
    """Say of each surrogate whether it comes within the margin of the trace at every threshold.

    `real` is the trace's count of repeats at each threshold, and `chance` has such a row for each
    surrogate. A rival is sure to count against the trace in `compute_excess_p_value`.
    """
    return np.all(chance * MARGIN >= real, axis=-1)


def compute_excess_p_value(real: IntArray, chance: IntArray) -> float:
    """Return p for the trace's counts at several thresholds, against a row for each surrogate.

    The trace and each surrogate are scored at the threshold where they stand out most from all the
    others, so choosing the threshold favours none of them. The trace's counts are first
    divided by `MARGIN`.
    """
    roots = np.sqrt(np.vstack([real / MARGIN, chance]))
    scores = (roots - roots.mean(axis=0)) / np.sqrt(roots.var(axis=0) + _MIN_VARIANCE)
    best = scores.max(axis=1).round(9)
    return permutation_p_value(best[0], best[1:])


def make_undecided_row(reason: str) -> Row:
    """Return the cells of `vm_verdicts` for a search that can't be judged."""
    return {"verdict": UNDECIDED, "reason": reason}


def decide_verdict(counts: Mapping[str, tuple[IntArray, IntArray] | str], alpha: float) -> Row:
    """Return the cells of `vm_verdicts` for one search.

    For each kind of surrogate, `counts` holds the counts of the trace and of the surrogates, or the
    reason that there are none. The repeats are more than chance if p is at most `alpha` against
    each of the `DECISIVE_KINDS`.
    """
    p_values = {}
    for kind in DECISIVE_KINDS:
        kind_counts = counts.get(kind, f"{kind} surrogates were not drawn (--surrogate-kinds).")
        if isinstance(kind_counts, str):
            return make_undecided_row(kind_counts)
        p_values[kind] = compute_excess_p_value(*kind_counts)
    row: Row = {f"{kind}_p_value": p_value for kind, p_value in p_values.items()}
    row["p_value"] = max(p_values.values())
    if missed := [kind for kind, p_value in p_values.items() if p_value > alpha]:
        reason = f"the repeats don't clearly exceed those of {' or '.join(missed)} surrogates."
        return row | {"verdict": NOT_SHOWN, "reason": reason}
    reason = f"the repeats exceed those of {' and '.join(DECISIVE_KINDS)} surrogates."
    return row | {"verdict": MORE_THAN_CHANCE, "reason": reason}


def count_surrogates_needed(alpha: float) -> int:
    """Return how many surrogates p needs to reach `alpha`."""
    return math.ceil(1 / alpha - 1e-9) - 1

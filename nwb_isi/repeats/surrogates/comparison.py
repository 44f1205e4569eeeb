"""Counts the repeats of many surrogates, and sets the real count among them."""

import threading
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from nwb_isi.arrays import IntArray
from nwb_isi.columns import OK
from nwb_isi.errors import AnalysisError
from nwb_isi.progress import Progress, tracked
from nwb_isi.repeats.plan import SearchPlan, require_variation
from nwb_isi.repeats.surrogates.nulls import Draw, Null
from nwb_isi.repeats.surrogates.seeds import DRAW, Streams
from nwb_isi.stats.resampling import permutation_p_value
from nwb_isi.threads import in_threads, single_threaded_blas


@dataclass(frozen=True, eq=False)
class RepeatSignificance:
    """The outcome of `repeat_significance`.

    Attributes
    ----------
    surrogate : str
        The kind of surrogate.
    n_repeats : int
        The repeats of the real trace, cut to the length of the surrogates.
    surrogate_counts : numpy.ndarray
        The repeats of each surrogate. A search that is given up stands as `max_repeats` + 1.
    ratio, p_value : float
        NaN where there is no value.
    status : str
        `ok`, or why a value is missing.
    details : mapping
        For `interval`, the `dropped_share`. For `passive`, the `distribution_error` and
        `spectrum_error` of the fit, and its parameters.
    """

    surrogate: str
    n_repeats: int
    surrogate_counts: IntArray
    ratio: float
    p_value: float
    status: str
    details: Mapping[str, float]


def compare(
    null: Null,
    plan: SearchPlan,
    n_surrogates: int,
    streams: Streams,
    progress: Progress | None = None,
    n_repeats: int | None = None,
) -> RepeatSignificance:
    """Test a trace against its null. `n_repeats` is that of `null.compared`, if it is known."""
    if n_repeats is None:
        n_repeats = len(plan.search(null.compared).start)
    counts, ratio, p_value = np.empty(0, np.int64), np.nan, np.nan
    status = null.obstacle or _unsearchable(null, plan)
    if null.draw is not None and not status:
        counts = _counts(null.draw, plan, n_surrogates, streams, progress)
        p_value = permutation_p_value(n_repeats, counts)
        ratio, status = _ratio(n_repeats, counts, plan.most)
    return RepeatSignificance(null.kind, n_repeats, counts, ratio, p_value, status, null.details)


def _unsearchable(null: Null, plan: SearchPlan) -> str:
    try:
        plan.require_room(len(null.compared))
        require_variation(null.compared)
    except AnalysisError as error:
        return f"cut to the length of its surrogates, the trace can't be searched: {error}"
    return ""


def _counts(
    draw: Draw, plan: SearchPlan, n_surrogates: int, streams: Streams, progress: Progress | None
) -> IntArray:
    alone, ended = replace(plan, threads=1), threading.Event()

    def give_up_if_ended(_done: int, _total: int) -> None:
        if ended.is_set():
            raise CancelledError

    def count(number: int) -> int:
        values = draw(streams.generator(DRAW, number))
        try:
            return len(alone.search(values, progress=give_up_if_ended).start)
        except AnalysisError:
            # Over the limit, which the real trace is not: that is all that p needs to know.
            return plan.most + 1

    numbers = range(n_surrogates)
    with single_threaded_blas(), closing(in_threads(count, numbers, plan.threads, ended)) as counts:
        return np.array([next(counts) for _ in tracked(numbers, progress)], dtype=np.int64)


def _ratio(n_repeats: int, counts: IntArray, limit: int) -> tuple[float, str]:
    if n_over := np.count_nonzero(counts > limit):
        return np.nan, (
            f"no ratio: {n_over:,} of {len(counts):,} surrogates passed the limit of "
            f"{limit:,} repeats (--max-repeats)."
        )
    if not counts.any():
        which = "no surrogate" if n_repeats else "neither the trace nor any surrogate"
        return np.nan, f"no ratio: {which} has a repeat."
    return n_repeats / float(counts.mean()), OK

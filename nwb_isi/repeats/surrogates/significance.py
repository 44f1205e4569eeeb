"""The test of whether a membrane potential has more repeats than its surrogates.

Surrogates are drawn from a `Null` and searched like the trace. `repeat_significance` does so for
one trace, and the step calls `count_in_surrogates` for each search of a run.
"""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TypeVar

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import IntArray, Seed
from nwb_isi.declare.columns import OK
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.progress import Progress, track_progress
from nwb_isi.recording.trains import load_if_proxy
from nwb_isi.repeats.finding import (
    DURATION,
    MAX_SERIES_DURATION,
    SEPARATION,
    make_search_settings,
    name_signal_in_errors,
    plan_search,
)
from nwb_isi.repeats.plan import SearchPlan, require_variation
from nwb_isi.repeats.settings import RepeatSettings
from nwb_isi.repeats.surrogates.interval import MAX_PIECE
from nwb_isi.repeats.surrogates.nulls import Null, Surrogate, fit_null
from nwb_isi.repeats.surrogates.settings import KINDS, USUAL_SURROGATES, SurrogateSettings
from nwb_isi.repeats.surrogates.signals import DRAW, Streams
from nwb_isi.repeats.surrogates.verdict import rivals
from nwb_isi.repeats.trace import Trace
from nwb_isi.stats.resampling import permutation_p_value
from nwb_isi.text import Readable
from nwb_isi.threads import map_in_threads, single_threaded_blas

Result = TypeVar("Result")

# Fewer would leave the surrogates' mean count, and so the ratio, too rough.
_MIN_REACHING = 5


@dataclass(frozen=True, eq=False, repr=False)
class RepeatSignificance(Readable):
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

    See Also
    --------
    repeat_significance : Returns this.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import repeats, simulate
    >>> vm = simulate.coloured_noise(duration=10 * pq.s, rate=500 * pq.Hz, rng=0)
    >>> len(repeats.repeat_significance(vm, n_surrogates=3, rng=0).surrogate_counts)
    3
    """

    surrogate: str
    n_repeats: int
    surrogate_counts: IntArray
    ratio: float
    p_value: float
    status: str
    details: Mapping[str, float]


@dataclass(frozen=True)
class Stopping:
    """A test ends at `max_draws` surrogates, or once `enough` reach the trace's count."""

    max_draws: int
    enough: float = math.inf

    @classmethod
    def from_settings(cls, settings: SurrogateSettings) -> "Stopping":
        """Unless a number is given, stop when all the surrogates could no longer reach alpha."""
        max_draws = settings.max_surrogates
        if settings.surrogates is not None:
            return cls(max_draws)
        return cls(
            max_draws, max(int(settings.surrogate_alpha * (max_draws + 1) + 1e-9), _MIN_REACHING)
        )

    def p_value(self, n_repeats: int, counts: IntArray) -> float:
        """Return the p-value of Besag and Clifford (1991), which is valid despite the stop."""
        reaching = np.flatnonzero(counts >= n_repeats)
        if len(reaching) < self.enough:
            return permutation_p_value(n_repeats, counts)
        return self.enough / float(reaching[int(self.enough) - 1] + 1)


def compare(
    null: Null,
    plan: SearchPlan,
    stopping: Stopping,
    streams: Streams,
    progress: Progress | None,
    n_repeats: int,
) -> RepeatSignificance:
    """Test a trace against its null. `n_repeats` is that of `null.compared`."""
    real = np.array([n_repeats])
    chance, skip_reason = count_in_surrogates(null, plan, real, stopping, streams, progress)
    return summarise_test(null, plan, n_repeats, chance[:, 0], stopping, skip_reason)


def summarise_test(
    null: Null,
    plan: SearchPlan,
    n_repeats: int,
    counts: IntArray,
    stopping: Stopping,
    skip_reason: str,
) -> RepeatSignificance:
    """Turn the surrogates' counts into a test's ratio, p-value and status."""
    ratio, status = (
        (np.nan, skip_reason)
        if skip_reason
        else _compute_ratio(n_repeats, counts, plan.max_repeats)
    )
    p_value = stopping.p_value(n_repeats, counts)
    return RepeatSignificance(null.kind, n_repeats, counts, ratio, p_value, status, null.details)


def count_in_surrogates(
    null: Null,
    plan: SearchPlan,
    real: IntArray,
    stopping: Stopping,
    streams: Streams,
    progress: Progress | None,
    stricter: Sequence[float] = (),
    known: Mapping[int, IntArray] | None = None,
) -> tuple[IntArray, str]:
    """Return a row of counts like `real` for each surrogate, or no rows and the reason."""
    draw = null.draw
    if (skip_reason := null.skip_reason or _explain_unsearchable(null, plan)) or draw is None:
        return np.empty((0, len(real)), np.int64), skip_reason

    def count(number: int, serial_plan: SearchPlan) -> IntArray:
        if known and number in known:
            return known[number]
        try:
            return serial_plan.count(draw(streams.generator(DRAW, number)), stricter)
        except AnalysisError:
            # Over the limit, which the real trace is not: that is all that p needs to know.
            return np.full(len(real), plan.max_repeats + 1)

    rows, n_reaching, n_rivals = [], 0, 0
    with closing(map_surrogates(count, stopping.max_draws, plan, progress)) as counts:
        for row in counts:
            rows.append(row)
            n_reaching += row[0] >= real[0]
            n_rivals += bool(rivals(real, row))
            if min(n_reaching, n_rivals) >= stopping.enough:
                break
    if progress is not None and len(rows) < stopping.max_draws:
        progress(stopping.max_draws, stopping.max_draws)
    return np.array(rows, np.int64), ""


def map_surrogates(
    work: Callable[[int, SearchPlan], Result],
    n_surrogates: int,
    plan: SearchPlan,
    progress: Progress | None,
) -> Generator[Result, None, None]:
    """Yield `work(number, plan)` in order, on the plan's threads.

    The work gets a plan of one thread.
    """
    serial_plan, numbers = replace(plan, threads=1), range(n_surrogates)
    results = map_in_threads(lambda number: work(number, serial_plan), numbers, plan.threads)
    with single_threaded_blas(), closing(results):
        for _ in track_progress(numbers, progress):
            yield next(results)


def _explain_unsearchable(null: Null, plan: SearchPlan) -> str:
    """Return why the trace can't be searched at the surrogates' length, or ""."""
    try:
        plan.require_long_enough(len(null.compared))
        require_variation(null.compared)
    except AnalysisError as error:
        return f"cut to the length of its surrogates, the trace can't be searched: {error}"
    return ""


def _compute_ratio(n_repeats: int, counts: IntArray, limit: int) -> tuple[float, str]:
    """Return the real count over the surrogates' mean, and `ok` or why it is NaN."""
    if n_over := np.count_nonzero(counts > limit):
        return np.nan, (
            f"no ratio: {n_over:,} of {len(counts):,} surrogates passed the limit of "
            f"{limit:,} repeats (--max-repeats)."
        )
    if not counts.any():
        which = "no surrogate" if n_repeats else "neither the trace nor any surrogate"
        return np.nan, f"no ratio: {which} has a repeat."
    return n_repeats / float(counts.mean()), OK


def repeat_significance(
    vm: neo.AnalogSignal,
    *,
    surrogate: Surrogate = "phase",
    n_surrogates: int = USUAL_SURROGATES,
    rng: Seed = None,
    duration: pq.Quantity = DURATION,
    overlap: pq.Quantity | None = None,
    threshold: float = RepeatSettings.threshold,
    separation: pq.Quantity = SEPARATION,
    max_piece: pq.Quantity = MAX_PIECE,
    max_dropped: float = SurrogateSettings.shuffle_max_dropped,
    n_threads: int | None = None,
    max_series_duration: pq.Quantity = MAX_SERIES_DURATION,
    max_repeats: int = RepeatSettings.max_repeats,
    progress: Progress | None = None,
) -> RepeatSignificance:
    """Test whether a membrane potential has more repeats than surrogates of it have.

    Each surrogate has the length and the blanks of the trace that it is compared with (in
    `splice`, blanks move with their samples), and goes through the same search. Then::

        p_value = (1 + surrogates with at least as many repeats) / (1 + surrogates)
        ratio = repeats / mean repeats of a surrogate

    A trace without repeats has p = 1. The ratio is NaN when no surrogate has a repeat. Only
    `splice` allows for changes of state: a trace with those exceeds the others without any motif.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One sweep, which is searched as given; see `prepare_vm`. NaN marks blanked samples.
    surrogate : {"phase", "splice", "iaaft", "interval", "passive"} or callable
        The kind of surrogate, or a function ``(vm, rng)`` that returns a neo.AnalogSignal of the
        same length and rate. It should take all its randomness from `rng`, a Generator.
    n_surrogates : int
        The least possible p is 1 / (1 + `n_surrogates`).
    rng : int, Generator or None
        Seed.
    duration, overlap, threshold, separation, n_threads, max_series_duration, max_repeats : optional
        As in `find_repeats`. The result doesn't depend on `n_threads`.
    max_piece, max_dropped : quantities.Quantity, float
        As in `interval_surrogate`.
    progress : callable, optional
        Called with the number of surrogates done and the number in all.

    Returns
    -------
    RepeatSignificance
        `n_repeats`, `surrogate_counts`, `ratio`, `p_value`, `details`, and a `status` that is
        `ok` or says why a value is NaN.

    See Also
    --------
    planted_motif_control

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821. Their ratio is the inverse of this one.

    Examples
    --------
    >>> from nwb_isi import prepare_vm, simulate
    >>> signal = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, _ = prepare_vm(signal)
    >>> repeat_significance(vm, n_surrogates=19, rng=0).p_value
    0.05
    """
    vm = load_if_proxy(vm)
    settings = make_test_settings(surrogate, n_surrogates, max_piece, max_dropped)
    search = make_search_settings(
        duration, overlap, threshold, separation, n_threads, max_series_duration, max_repeats
    )
    plan, _ = plan_search({"vm": Trace.from_signal(vm, "vm")}, search)
    streams = Streams.from_seed(rng)
    null = fit_null(vm, surrogate, settings, streams)
    with name_signal_in_errors("vm"):
        n_repeats = int(plan.count(null.compared)[0])
    return compare(null, plan, Stopping.from_settings(settings), streams, progress, n_repeats)


@rename_in_errors(
    surrogates="n_surrogates", shuffle_piece="max_piece", shuffle_max_dropped="max_dropped"
)
def make_test_settings(
    surrogate: Surrogate, n_surrogates: int, max_piece: pq.Quantity, max_dropped: float
) -> SurrogateSettings:
    """Return a function's arguments as settings, or refuse one."""
    if not callable(surrogate) and not (isinstance(surrogate, str) and surrogate in KINDS):
        raise ArgumentError(
            f"surrogate is {surrogate!r:.80}. Give one of {', '.join(KINDS)}, "
            "or a function (vm, rng) that returns a neo.AnalogSignal."
        )
    settings = SurrogateSettings(
        surrogates=n_surrogates,
        shuffle_piece=(to_seconds(max_piece, "max_piece"),),
        shuffle_max_dropped=max_dropped,
    )
    if not settings.surrogates:
        raise ArgumentError(
            f"n_surrogates is {n_surrogates}. Give at least 1; 19 can reach p = 0.05."
        )
    return settings

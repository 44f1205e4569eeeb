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
from nwb_isi.repeats.surrogates.verdict import is_rival
from nwb_isi.repeats.trace import Trace
from nwb_isi.stats.resampling import permutation_p_value
from nwb_isi.text import Readable
from nwb_isi.threads import map_in_threads, single_threaded_blas

Result = TypeVar("Result")

# A test stops early only once this many surrogates have reached the trace's count. Fewer would
# leave the surrogates' mean count, and so the ratio, too rough.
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
    ratio : float
        `n_repeats` over the mean of `surrogate_counts`; NaN if there is none.
    p_value : float
        The probability of at least `n_repeats` by chance; NaN if there are no surrogates.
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
    """The rule for when a test has drawn enough surrogates.

    It ends after `max_draws` of them, or as soon as `enough` have reached the trace's count.
    """

    max_draws: int
    enough: float = math.inf

    @classmethod
    def from_settings(cls, settings: SurrogateSettings) -> "Stopping":
        """Return the rule that the settings ask for.

        A number of surrogates that the user gave is drawn in full. Otherwise the test stops once p
        could not reach alpha, whatever the remaining surrogates gave.
        """
        max_draws = settings.max_surrogates
        if settings.surrogates is not None:
            return cls(max_draws)
        enough = int(settings.surrogate_alpha * (max_draws + 1) + 1e-9)
        return cls(max_draws, max(enough, _MIN_REACHING))

    def compute_p_value(self, n_repeats: int, counts: IntArray) -> float:
        """Return the p-value of Besag and Clifford (1991), which is valid despite the stop."""
        reaching = np.flatnonzero(counts >= n_repeats)
        if len(reaching) < self.enough:
            return permutation_p_value(n_repeats, counts)
        return self.enough / float(reaching[int(self.enough) - 1] + 1)


def compare_with_null(
    null: Null,
    plan: SearchPlan,
    stopping: Stopping,
    streams: Streams,
    progress: Progress | None,
    n_repeats: int,
) -> RepeatSignificance:
    """Test a trace's count of repeats against the counts in surrogates drawn from `null`.

    `n_repeats` is the count in `null.compared`, the trace at the surrogates' length.
    """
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
    if skip_reason:
        ratio, status = np.nan, skip_reason
    else:
        ratio, status = _compute_ratio(n_repeats, counts, plan.max_repeats)
    p_value = stopping.compute_p_value(n_repeats, counts)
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
    """Draw surrogates until `stopping` says so, and count the repeats in each.

    `real` is the trace's count at the plan's threshold, and then at each of the `stricter` ones.
    `known` holds the counts of surrogates that were searched before, by their number.

    Return a row like `real` for each surrogate and "", or no rows and the reason for that.
    """
    draw = null.draw
    if (skip_reason := null.skip_reason or _explain_unsearchable(null, plan)) or draw is None:
        return np.empty((0, len(real)), np.int64), skip_reason

    def count_repeats(number: int, serial_plan: SearchPlan) -> IntArray:
        if known and number in known:
            return known[number]
        try:
            return serial_plan.count(draw(streams.make_generator(DRAW, number)), stricter)
        except AnalysisError:
            # Over the limit, which the real trace is not: that is all that p needs to know.
            return np.full(len(real), plan.max_repeats + 1)

    rows, n_reaching, n_rivals = [], 0, 0
    with closing(map_surrogates(count_repeats, stopping.max_draws, plan, progress)) as counts:
        for row in counts:
            rows.append(row)
            n_reaching += row[0] >= real[0]
            n_rivals += bool(is_rival(real, row))
            # Stop only when neither this test nor the verdict can become significant.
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
    """Yield `work(number, plan)` for each surrogate's number in order, using the plan's threads.

    The surrogates are worked on side by side, so each call gets a plan with a single thread.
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
    surrogate : {"phase", "splice", "iaaft", "interval", "passive"} or callable, default "phase"
        The kind of surrogate, or a function ``(vm, rng)`` that returns a neo.AnalogSignal of the
        same length and rate. It should take all its randomness from `rng`, a Generator.
    n_surrogates : int, default 99
        How many surrogates to draw. The lowest possible p is 1 / (1 + `n_surrogates`).
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default each call gives a different result.
    duration : quantities.Quantity, default 0.9 s
        The length of a template.
    overlap : quantities.Quantity, optional
        How much consecutive templates overlap. By default a third of `duration`, at most 300 ms.
    threshold : float, default 0.8
        The lowest correlation of a repeat.
    separation : quantities.Quantity, default 0.5 s
        A peak nearer than this to a higher repeat of the same template is skipped.
    max_piece : quantities.Quantity, default 0.1 s
        The longest piece of an `interval` surrogate.
    max_dropped : float, default 0.5
        If an `interval` surrogate drops a larger fraction of the trace, there is no p-value.
    n_threads : int, optional
        By default one for each core. The result doesn't depend on it.
    max_series_duration : quantities.Quantity, default 4 h
        A longer signal is refused, as the search's time grows with the square of its length.
    max_repeats : int, default 20,000,000
        A search that finds more repeats is given up.
    progress : callable, optional
        Called with the number of surrogates done and the number in all.

    Returns
    -------
    RepeatSignificance
        `n_repeats`, `surrogate_counts`, `ratio`, `p_value`, `details`, and a `status` that is
        `ok` or says why a value is NaN.

    Raises
    ------
    ArgumentError
        If `vm` is not one channel of voltage, a setting is out of range, or a `surrogate` function
        returns a signal that is flat or has another length or rate.
    AnalysisError
        If `vm` is flat, too long, or shorter than two templates, or has over `max_repeats` repeats.

    See Also
    --------
    find_repeats : The search that the trace and each surrogate go through.
    planted_motif_control : Finds how many copies of a motif this test needs to notice it.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821. Their ratio is the inverse of this one.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import prepare_vm, repeat_significance, simulate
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
    return compare_with_null(
        null, plan, Stopping.from_settings(settings), streams, progress, n_repeats
    )


@rename_in_errors(
    surrogates="n_surrogates", shuffle_piece="max_piece", shuffle_max_dropped="max_dropped"
)
def make_test_settings(
    surrogate: Surrogate, n_surrogates: int, max_piece: pq.Quantity, max_dropped: float
) -> SurrogateSettings:
    """Check the arguments of `repeat_significance` on surrogates, and return them as settings."""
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

"""Whether a membrane potential has more repeats than its surrogates."""

import neo
import quantities as pq

from nwb_isi.arrays import Seed
from nwb_isi.dimensions import seconds
from nwb_isi.errors import ArgumentError
from nwb_isi.progress import Progress
from nwb_isi.proxies import loaded
from nwb_isi.repeats.finding import (
    DURATION,
    MAX_SERIES_DURATION,
    SEPARATION,
    errors_about,
    planned,
    search_settings,
)
from nwb_isi.repeats.settings import RepeatSettings
from nwb_isi.repeats.surrogates.comparison import RepeatSignificance, compare
from nwb_isi.repeats.surrogates.interval import MAX_PIECE
from nwb_isi.repeats.surrogates.nulls import Surrogate, fit_null
from nwb_isi.repeats.surrogates.seeds import Streams
from nwb_isi.repeats.surrogates.settings import KINDS, SurrogateSettings
from nwb_isi.repeats.trace import Trace


def repeat_significance(
    vm: neo.AnalogSignal,
    *,
    surrogate: Surrogate = "phase",
    n_surrogates: int = SurrogateSettings.surrogates,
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

    Each surrogate has the length and the blanks of the trace that it is compared with, and goes
    through the same search. Then::

        p_value = (1 + surrogates with at least as many repeats) / (1 + surrogates)
        ratio = repeats / mean repeats of a surrogate

    A trace without repeats has p = 1. The ratio is NaN when no surrogate has a repeat.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One sweep, which is searched as given; see `prepare_vm`. NaN marks blanked samples.
    surrogate : {"phase", "iaaft", "interval", "passive"} or callable
        The kind of surrogate, or a function ``(vm, rng)`` that returns a neo.AnalogSignal of the
        same length and rate. It should take all its randomness from `rng`, a Generator.
    n_surrogates : int
        The least possible p is 1 / (1 + `n_surrogates`).
    rng : int, Generator or None
        Seed.
    duration, overlap, threshold, separation, n_threads, max_series_duration, max_repeats
        As in `find_repeats`. The result doesn't depend on `n_threads`.
    max_piece, max_dropped
        As in `interval_surrogate`.
    progress : callable, optional
        Called with the number of surrogates done and the number in all.

    Returns
    -------
    RepeatSignificance
        `n_repeats`, `surrogate_counts`, `ratio`, `p_value`, `details`, and a `status` that is
        `ok` or says why a value is NaN.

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
    vm = loaded(vm)
    settings = settings_of(surrogate, n_surrogates, max_piece, max_dropped)
    search = search_settings(
        duration, overlap, threshold, separation, n_threads, max_series_duration, max_repeats
    )
    plan, _ = planned({"vm": Trace.of(vm, "vm")}, search)
    streams = Streams.of(rng)
    null = fit_null(vm, surrogate, settings, streams)
    with errors_about("vm"):
        n_repeats = len(plan.search(null.compared).start)
    return compare(null, plan, settings.surrogates, streams, progress, n_repeats)


def settings_of(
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
        shuffle_piece=seconds(max_piece, "max_piece"),
        shuffle_max_dropped=max_dropped,
    )
    if not settings.surrogates:
        raise ArgumentError("n_surrogates is 0. Give at least 1; 19 can reach p = 0.05.")
    return settings

"""The positive control: how many copies of a motif the test needs to notice it.

A motif is planted in a surrogate of the real trace, and the test of `significance` is run on that.
The step calls `run_control` when --planted-control is given.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import neo
import numpy as np
import quantities as pq
from scipy.signal.windows import tukey

from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.declare.columns import OK
from nwb_isi.errors import AnalysisError
from nwb_isi.progress import Progress
from nwb_isi.recording.trains import load_if_proxy
from nwb_isi.repeats.finding import (
    DURATION,
    MAX_SERIES_DURATION,
    SEPARATION,
    make_search_settings,
    plan_search,
)
from nwb_isi.repeats.plan import SearchPlan
from nwb_isi.repeats.settings import RepeatSettings
from nwb_isi.repeats.surrogates.interval import MAX_PIECE
from nwb_isi.repeats.surrogates.nulls import Surrogate, fit_null
from nwb_isi.repeats.surrogates.phase import PhaseShuffle
from nwb_isi.repeats.surrogates.settings import USUAL_SURROGATES, SurrogateSettings
from nwb_isi.repeats.surrogates.signals import (
    CONTROL,
    PLANT,
    Streams,
    read_samples,
    wrap_as_surrogate,
)
from nwb_isi.repeats.surrogates.significance import (
    RepeatSignificance,
    Stopping,
    compare_with_null,
    make_test_settings,
)
from nwb_isi.repeats.trace import Trace
from nwb_isi.text import Readable

_FADE_FRACTION = 0.1  # of a motif, both ends together


@dataclass(frozen=True, eq=False, repr=False)
class PlantedControl(Readable):
    """The outcome of `planted_motif_control`.

    Attributes
    ----------
    copies_needed : float
        The fewest copies that were noticed, with every larger number; NaN if there is none.
    tests : mapping
        The `RepeatSignificance` at each number of copies that fits in the trace.
    motif_duration : float
        In seconds.
    status : str
        `ok`, or why `copies_needed` is NaN.

    See Also
    --------
    planted_motif_control : Returns this.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import repeats, simulate
    >>> vm = simulate.coloured_noise(duration=10 * pq.s, rate=500 * pq.Hz, rng=0)
    >>> repeats.planted_motif_control(vm, n_copies=[2], n_surrogates=1, rng=0).motif_duration
    1.5
    """

    copies_needed: float
    tests: Mapping[int, RepeatSignificance]
    motif_duration: float
    status: str


def planted_motif_control(
    vm: neo.AnalogSignal,
    *,
    n_copies: Iterable[int] = SurrogateSettings.planted_copies,
    alpha: float = SurrogateSettings.surrogate_alpha,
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
) -> PlantedControl:
    """Plant a motif in a surrogate, and find how many copies `repeat_significance` needs.

    The background is a phase surrogate of `vm`, and the motif is an epoch of another. It lasts a
    template and the step between two, so that each copy holds a whole template. Copies are added
    at random times, and the whole test is run at each number. They are exact, and there is one
    trial, so the answer is a rough best case.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One sweep; see `prepare_vm`.
    n_copies : iterable of int, default (2, 5, 10, 20, 40)
        The numbers of copies to try. Those that don't fit in the trace are left out.
    alpha : float, default 0.05
        Copies are noticed when p is at most this.
    surrogate : str or callable, default "phase"
        The kind of surrogate that the test draws, as in `repeat_significance`.
    n_surrogates : int, default 99
        How many surrogates to draw at each number of copies.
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
    PlantedControl
        `copies_needed`, the `tests` by number of copies, `motif_duration` and `status`.

    Raises
    ------
    ArgumentError
        If `vm` is not one channel of voltage, a setting is out of range, or a `surrogate` function
        returns a signal that is flat or has another length or rate.
    AnalysisError
        If `vm` is flat, too long, or shorter than two templates.

    See Also
    --------
    repeat_significance : The test that is run at each number of copies.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.repeats import planted_motif_control
    >>> from nwb_isi.simulate import coloured_noise
    >>> vm = coloured_noise(duration=30 * pq.s, rate=500 * pq.Hz, rng=0)
    >>> planted_motif_control(vm, n_copies=[10], n_surrogates=19, rng=0).copies_needed
    10.0
    """
    vm = load_if_proxy(vm)
    settings = replace(
        make_test_settings(surrogate, n_surrogates, max_piece, max_dropped),
        planted_copies=n_copies,  # type: ignore[arg-type]  # Converted by the settings.
        surrogate_alpha=alpha,
    )
    search = make_search_settings(
        duration, overlap, threshold, separation, n_threads, max_series_duration, max_repeats
    )
    plan, _ = plan_search({"vm": Trace.from_signal(vm, "vm")}, search)
    return run_control(vm, surrogate, plan, settings, Streams.from_seed(rng), progress)


def run_control(
    vm: neo.AnalogSignal,
    surrogate: Surrogate,
    plan: SearchPlan,
    settings: SurrogateSettings,
    streams: Streams,
    progress: Progress | None,
) -> PlantedControl:
    """Plant more and more copies of a motif in a surrogate of `vm`, and test each trace.

    This is `planted_motif_control` after its arguments have been checked.
    """
    length, draws_per_test = plan.length + plan.step, settings.max_surrogates
    copy_counts = sorted(
        count for count in set(settings.planted_copies) if count * length <= len(vm)
    )
    motif_duration = length / plan.rate
    tests: dict[int, RepeatSignificance] = {}
    if not copy_counts:
        return PlantedControl(np.nan, tests, motif_duration, "the copies don't fit the trace.")

    def report_progress(done: int, _: int) -> None:
        if progress is not None:
            progress(len(tests) * draws_per_test + done, len(copy_counts) * draws_per_test)

    shuffle, rng = PhaseShuffle(*read_samples(vm)), streams.make_generator(PLANT)
    background, motif = shuffle.draw(rng), shuffle.draw_fluctuations(rng)[:length]
    starts = _draw_starts(copy_counts[-1], length, len(vm), rng)
    stopping = Stopping.from_settings(settings)
    for n_copies in copy_counts:
        planted = wrap_as_surrogate(
            _plant_motif(background, motif, starts[:n_copies]), vm, "planted motif"
        )
        control_streams = streams.branch(CONTROL, n_copies)
        null = fit_null(planted, surrogate, settings, control_streams)
        try:
            n_repeats = int(plan.count(null.compared)[0])
        except AnalysisError as error:
            return PlantedControl(np.nan, tests, motif_duration, str(error))
        tests[n_copies] = compare_with_null(
            null, plan, stopping, control_streams, report_progress, n_repeats
        )
    report_progress(0, draws_per_test)
    needed, status = _find_copies_needed(tests, settings)
    return PlantedControl(needed, tests, motif_duration, status)


def _draw_starts(count: int, length: int, n_samples: int, rng: np.random.Generator) -> IntArray:
    """Return the first samples of `count` random epochs that don't overlap, in random order."""
    slack = np.sort(rng.integers(n_samples - count * length, size=count, endpoint=True))
    return rng.permutation(slack + length * np.arange(count))


def _plant_motif(background: FloatArray, motif: FloatArray, starts: IntArray) -> FloatArray:
    """Fade the motif in at each start, at the level that the background has there."""
    values, weights = background.copy(), tukey(len(motif), _FADE_FRACTION)
    for start in starts:
        window = values[start : start + len(motif)]
        if not np.isnan(window).all():
            window += weights * (motif - motif.mean() + np.nanmean(window) - window)
    return values


def _find_copies_needed(
    tests: Mapping[int, RepeatSignificance], settings: SurrogateSettings
) -> tuple[float, str]:
    """Return the fewest copies from which on every test is significant, or NaN; and a status."""
    max_copies = max(tests)
    missed = [
        n_copies for n_copies, test in tests.items() if not test.p_value <= settings.surrogate_alpha
    ]
    if max_copies not in missed:
        return float(min(n_copies for n_copies in tests if n_copies > max(missed, default=0))), OK
    if np.isnan(tests[max_copies].p_value):
        return np.nan, tests[max_copies].status
    if 1 / (1 + settings.max_surrogates) > settings.surrogate_alpha:
        return np.nan, f"too few surrogates for p to reach {settings.surrogate_alpha:g}."
    return np.nan, f"not even {max_copies:,} copies were noticed."

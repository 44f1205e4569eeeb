"""Each kind of surrogate in the one form that the test needs, fitted once to a trace.

`fit_null` returns a `Null`, from which `significance` draws. `SeriesSearch` carries a finished
search, with its nulls, from the step of the repeats to those of the traits and the surrogates.
"""

import inspect
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import neo
import numpy as np
import pandas as pd

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.repeats.plan import SearchPlan, require_variation
from nwb_isi.repeats.surrogates.iaaft import AmplitudeAdjustment
from nwb_isi.repeats.surrogates.interval import IntervalShuffle
from nwb_isi.repeats.surrogates.passive import fit_passive
from nwb_isi.repeats.surrogates.phase import PhaseShuffle
from nwb_isi.repeats.surrogates.settings import SurrogateSettings
from nwb_isi.repeats.surrogates.signals import FIT, Streams, read_samples
from nwb_isi.repeats.surrogates.splice import Splicing
from nwb_isi.repeats.trace import Trace

Draw = Callable[[np.random.Generator], FloatArray]
"""A function that returns the samples of one new surrogate, in millivolts."""

SEARCHES = "searches"
"""In `Series.memo`: by template duration, a `SeriesSearch`, or the reason that there is none."""

Surrogate = str | Callable[..., neo.AnalogSignal]
"""The name of a kind of surrogate, or a user's function ``(vm, rng)`` that makes one."""


@dataclass(frozen=True, eq=False)
class Null:
    """A null model: one kind of surrogate, fitted to one trace and ready to be drawn from.

    If the trace has no surrogates of this kind, `draw` is None and `skip_reason` says why.
    """

    kind: str
    compared: FloatArray
    """The real samples, as many as a surrogate has."""
    draw: Draw | None
    skip_reason: str = ""
    details: Mapping[str, float] = field(default_factory=dict)
    """What the fit has to report, as in `RepeatSignificance.details`."""
    splicing: Splicing | None = None
    """For `splice` only. The step of the traits uses it to move spikes with their pieces."""


def fit_null(
    vm: neo.AnalogSignal, surrogate: Surrogate, settings: SurrogateSettings, streams: Streams
) -> Null:
    """Fit a null model to a trace. `surrogate` is one of the `KINDS`, or a user's function."""
    values, rate = read_samples(vm)
    if callable(surrogate):
        name = getattr(surrogate, "__name__", "custom")
        return Null(name, values, _wrap_user_function(surrogate, vm, values, rate))
    if surrogate == "splice":
        splicing = Splicing(values, rate)
        if splicing.skip_reason:
            return Null(surrogate, values, None, splicing.skip_reason)
        return Null(surrogate, values, splicing.draw, splicing=splicing)
    if surrogate == "phase":
        return Null(surrogate, values, PhaseShuffle(values, rate).draw)
    if surrogate == "iaaft":
        adjustment = AmplitudeAdjustment(values, rate, settings.iaaft_iterations)
        return Null(surrogate, values, adjustment.draw)
    if surrogate == "interval":
        return _fit_interval_null(values, rate, settings)
    return _fit_passive_null(vm, values, settings, streams)


def _fit_interval_null(values: FloatArray, rate: float, settings: SurrogateSettings) -> Null:
    """Cut the trace into pieces. What is compared is the trace, cut to their total length."""
    shuffle = IntervalShuffle(values, rate, settings.shuffle_piece[0])
    details = {"dropped_share": shuffle.dropped_fraction}
    if skip_reason := shuffle.find_skip_reason(settings.shuffle_max_dropped):
        return Null("interval", values, None, skip_reason, details)
    return Null("interval", values[: shuffle.n_samples], shuffle.draw, details=details)


def _fit_passive_null(
    vm: neo.AnalogSignal, values: FloatArray, settings: SurrogateSettings, streams: Streams
) -> Null:
    """Fit the passive cell. A trace that can't be fitted gives a null with the reason."""
    try:
        fit = fit_passive(vm, rng=streams.make_generator(FIT), n_steps=settings.passive_steps)
    except AnalysisError as error:
        return Null("passive", values, None, str(error))
    errors = {"distribution_error": fit.distribution_error, "spectrum_error": fit.spectrum_error}
    return Null("passive", values, fit.draw, details=errors | dict(fit.parameters))


def _wrap_user_function(
    function: Callable[..., neo.AnalogSignal], vm: neo.AnalogSignal, values: FloatArray, rate: float
) -> Draw:
    """Return a draw that calls a user's function, one thread at a time, on a copy of `vm`."""
    lock, is_blank = threading.Lock(), np.isnan(values)
    rng_parameter = inspect.signature(function).parameters.get("rng")
    is_keyword_only = rng_parameter is not None and rng_parameter.kind is rng_parameter.KEYWORD_ONLY

    def draw(rng: np.random.Generator) -> FloatArray:
        with lock:
            result = function(vm.copy(), rng=rng) if is_keyword_only else function(vm.copy(), rng)
            trace = Trace.from_signal(result, "surrogate(vm, rng)")
            drawn = trace.read()
        if len(drawn) != len(values) or not math.isclose(trace.rate, rate):
            raise ArgumentError(
                f"surrogate(vm, rng) has {len(drawn):,} samples at {trace.rate:g} Hz, and vm has "
                f"{len(values):,} at {rate:g} Hz. Counts are comparable only if both agree."
            )
        drawn[is_blank] = np.nan
        try:
            require_variation(drawn)
        except AnalysisError as error:
            raise ArgumentError(f"surrogate(vm, rng) can't be searched: {error}") from None
        return drawn

    return draw


@dataclass(frozen=True, eq=False)
class SeriesSearch:
    """A finished search for repeats in one series, at one template duration in seconds.

    `vm` and `spikes` are what `prepare_vm` returns, and `repeats` is what `find_repeats` returns.
    """

    vm: neo.AnalogSignal
    spikes: neo.SpikeTrain
    duration: float
    plan: SearchPlan
    repeats: pd.DataFrame
    nulls: dict[str, Null]
    """The kinds of surrogate fitted so far, which all searches of the series use."""
    stricter: tuple[float, ...] = ()
    """The higher thresholds at which repeats are counted too."""
    splice_counts: dict[int, IntArray] = field(default_factory=dict)
    """The counts of the splice surrogates that have been searched already, by their number."""

    def get_null(self, name: str, kind: str, settings: SurrogateSettings, seed: int) -> Null:
        """Return the null of the test `name`, fitting it on first use."""
        if name not in self.nulls:
            self.nulls[name] = fit_null(self.vm, kind, settings, Streams.from_seed(seed))
        return self.nulls[name]

    def count_by_threshold(self, correlations: FloatArray) -> IntArray:
        """Return the number of repeats, and then that at each stricter threshold."""
        # Peaks are taken from the highest down, so a stricter search would keep just these.
        stricter = (np.count_nonzero(correlations >= threshold) for threshold in self.stricter)
        return np.array([len(correlations), *stricter])

    @property
    def key(self) -> dict[str, str | float]:
        """The columns that say which search a row belongs to."""
        return {"series": self.vm.name, "template_duration": self.duration}

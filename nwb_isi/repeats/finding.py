"""The public search for repeats, within one membrane potential or between several.

`find_repeats` and `repeat_counts` check their arguments, turn them into a `SearchPlan`, and run it.
The surrogate tests and the pipeline's step share the helpers here.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.progress import Progress, track_progress
from nwb_isi.repeats.kernel.selection import Matches
from nwb_isi.repeats.plan import SearchPlan, require_variation, require_within_limit
from nwb_isi.repeats.settings import RepeatSettings
from nwb_isi.repeats.trace import Trace

DURATION = RepeatSettings.template_duration[0] * pq.s
SEPARATION = RepeatSettings.repeat_separation * pq.s
MAX_SERIES_DURATION = RepeatSettings.max_series_duration * pq.s


def find_repeats(
    vm: neo.AnalogSignal,
    *,
    duration: pq.Quantity = DURATION,
    overlap: pq.Quantity | None = None,
    threshold: float = RepeatSettings.threshold,
    separation: pq.Quantity = SEPARATION,
    templates: neo.AnalogSignal | None = None,
    n_threads: int | None = None,
    max_series_duration: pq.Quantity = MAX_SERIES_DURATION,
    max_repeats: int = RepeatSettings.max_repeats,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Find the segments of a membrane potential that correlate with another segment.

    Templates start at the first sample and every `duration` − `overlap` after it. Each is
    correlated with the window at every lag, over the samples that both have. Its repeats are the
    peaks of Pearson's r that reach `threshold` and don't overlap it, taken from the highest down.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One sweep, which is searched as given; see `prepare_vm`. NaN marks blanked samples.
    duration : quantities.Quantity, default 0.9 s
        The length of a template.
    overlap : quantities.Quantity, optional
        How much consecutive templates overlap. By default a third of `duration`, at most 300 ms.
    threshold : float, default 0.8
        The lowest correlation of a repeat.
    separation : quantities.Quantity, default 0.5 s
        A peak nearer than this to a higher repeat of the same template is skipped.
    templates : neo.AnalogSignal, optional
        Another signal of the same rate, from which the templates are cut. By default `vm` itself.
    n_threads : int, optional
        By default one for each core. The result doesn't depend on it.
    max_series_duration : quantities.Quantity, default 4 h
        A longer signal is refused, as the search's time grows with the square of its length.
    max_repeats : int, default 20,000,000
        A search that finds more repeats is given up.
    progress : callable, optional
        Called with the number of steps done and the number in all.

    Returns
    -------
    pandas.DataFrame
        A row for each repeat, ordered by template and then by time: `template_start`, `start_time`,
        `stop_time` and `correlation`. Times are seconds, each on the clock of its own signal.

    Raises
    ------
    ArgumentError
        If a signal is not one evenly sampled channel of voltage, or a setting is out of range.
    AnalysisError
        If a signal is flat, too long, or shorter than two templates; if the rates differ; or if
        there are more than `max_repeats` repeats.

    See Also
    --------
    prepare_vm : Blank the spikes and downsample, before the search.
    repeat_significance : Test whether there are more repeats than chance gives.
    repeat_counts : Count repeats between several signals.

    References
    ----------
    Kolb et al. (2018). Evidence for long-timescale patterns of synaptic inputs in CA1 of awake
    behaving mice. J. Neurosci. 38, 1821.

    Examples
    --------
    In simulated noise, the 0.9 s from 1.2 s on are copied to 7 s:

    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi import find_repeats
    >>> values = np.random.default_rng(0).normal(-60, 2, 10_000)
    >>> values[7_000:7_900] = values[1_200:2_100]
    >>> find_repeats(neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz)).round(3)
       template_start  start_time  stop_time  correlation
    0             1.2         7.0        7.9          1.0
    """
    settings = make_search_settings(
        duration, overlap, threshold, separation, n_threads, max_series_duration, max_repeats
    )
    traces = {"vm": Trace.from_signal(vm, "vm")}
    if templates is not None and templates is not vm:
        traces["templates"] = Trace.from_signal(templates, "templates")
    plan, values = plan_search(traces, settings, only_templates="templates")
    with name_signal_in_errors("vm"):
        matches = plan.search(values["vm"], values.get("templates"), progress)
    return tabulate_repeats(matches, plan, traces["vm"], traces.get("templates"))


def repeat_counts(
    signals: Iterable[neo.AnalogSignal] | Mapping[str, neo.AnalogSignal],
    *,
    duration: pq.Quantity = DURATION,
    overlap: pq.Quantity | None = None,
    threshold: float = RepeatSettings.threshold,
    separation: pq.Quantity = SEPARATION,
    n_threads: int | None = None,
    max_series_duration: pq.Quantity = MAX_SERIES_DURATION,
    max_repeats: int = RepeatSettings.max_repeats,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Count the repeats of each signal's templates in each signal.

    Parameters
    ----------
    signals : iterable of neo.AnalogSignal, or a mapping of names to them
        Prepared signals of one sampling rate.
    duration : quantities.Quantity, default 0.9 s
        The length of a template.
    overlap : quantities.Quantity, optional
        How much consecutive templates overlap. By default a third of `duration`, at most 300 ms.
    threshold : float, default 0.8
        The lowest correlation of a repeat.
    separation : quantities.Quantity, default 0.5 s
        A peak nearer than this to a higher repeat of the same template is skipped.
    n_threads : int, optional
        By default one for each core. The result doesn't depend on it.
    max_series_duration : quantities.Quantity, default 4 h
        A longer signal is refused, as the search's time grows with the square of its length.
    max_repeats : int, default 20,000,000
        A search that finds more repeats is given up.
    progress : callable, optional
        Called with the number of pairs done and the number in all.

    Returns
    -------
    pandas.DataFrame
        A row for the signal that gives the templates, and a column for the one that is searched.
        The labels are the signals' names where each has its own, and their positions otherwise.
        Counts grow with the length of both signals, and are not corrected for it.

    Raises
    ------
    ArgumentError
        If there is no signal, or one is not a single evenly sampled channel of voltage.
    AnalysisError
        If a signal can't be searched, as in `find_repeats`.

    See Also
    --------
    find_repeats : The repeats themselves, for one signal or one pair.

    Examples
    --------
    One template of the first simulated signal is copied into the second:

    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi import repeat_counts
    >>> first, second = np.random.default_rng(0).normal(-60, 2, (2, 10_000))
    >>> second[7_000:7_900] = first[1_200:2_100]
    >>> signals = [neo.AnalogSignal(x, "mV", sampling_rate=1 * pq.kHz) for x in (first, second)]
    >>> repeat_counts(signals).to_numpy().tolist()
    [[0, 1], [0, 0]]
    """
    settings = make_search_settings(
        duration, overlap, threshold, separation, n_threads, max_series_duration, max_repeats
    )
    labelled = _label_signals(signals)
    names = [f"signals[{label!r}]" for label in labelled]
    traces = {
        name: Trace.from_signal(signal, name)
        for name, signal in zip(names, labelled.values(), strict=True)
    }
    plan, values = plan_search(traces, settings)
    counts = []
    for source, searched in track_progress(list(product(names, repeat=2)), progress):
        with name_signal_in_errors(searched):
            matches = plan.search(values[searched], None if source == searched else values[source])
        counts.append(len(matches.start))
    return pd.DataFrame(
        np.reshape(counts, (len(names), len(names))),
        index=pd.Index(list(labelled), name="templates"),
        columns=pd.Index(list(labelled), name="searched"),
    )


def tabulate_repeats(
    matches: Matches, plan: SearchPlan, trace: Trace, templates: Trace | None = None
) -> pd.DataFrame:
    """Return the table of `find_repeats`, in seconds, from a search's matches in samples."""
    return pd.DataFrame(
        {
            "template_start": (templates or trace).times(matches.template_start),
            "start_time": trace.times(matches.start),
            "stop_time": trace.times(matches.start + plan.length),
            "correlation": matches.correlation,
        },
        copy=False,
    )


@rename_in_errors(template_duration="duration", repeat_separation="separation", threads="n_threads")
def make_search_settings(
    duration: pq.Quantity,
    overlap: pq.Quantity | None,
    threshold: float,
    separation: pq.Quantity,
    n_threads: int | None,
    max_series_duration: pq.Quantity,
    max_repeats: int,
) -> RepeatSettings:
    """Check the arguments of a public function, and return them as settings in seconds."""
    return RepeatSettings(
        template_duration=(to_seconds(duration, "duration"),),
        overlap=() if overlap is None else (to_seconds(overlap, "overlap"),),
        threshold=threshold,
        repeat_separation=to_seconds(separation, "separation"),
        threads=n_threads,
        max_series_duration=to_seconds(max_series_duration, "max_series_duration"),
        max_repeats=max_repeats,
    )


def _label_signals(signals: object) -> dict[object, neo.AnalogSignal]:
    """Return the signals by their names if each has its own, and otherwise by position."""
    if isinstance(signals, Mapping):
        labelled = dict(signals)
    elif isinstance(signals, Iterable) and not isinstance(signals, np.ndarray):
        listed = list(signals)
        names = [getattr(signal, "name", None) for signal in listed]
        are_distinct = all(names) and len(set(names)) == len(names)
        labelled = dict(zip(names if are_distinct else range(len(names)), listed, strict=True))
    else:
        labelled = {}
    if not labelled:
        raise ArgumentError("signals is no list of signals. Pass a list of neo.AnalogSignal.")
    return labelled


def plan_search(
    traces: dict[str, Trace], settings: RepeatSettings, only_templates: str = ""
) -> tuple[SearchPlan, dict[str, FloatArray]]:
    """Return the search's plan and each trace's samples, or refuse before anything is searched.

    `traces` are keyed by what the errors call them. The one named in `only_templates` just gives
    templates, so it needn't be long enough to hold a repeat as well.
    """
    first, rate = next((name, trace.rate) for name, trace in traces.items())
    with name_signal_in_errors(first):
        plan = SearchPlan.from_settings(settings, settings.template_duration[0], rate)
    values = {}
    for name, trace in traces.items():
        with name_signal_in_errors(name):
            # Rates are the same if they part by under a tenth of a sample along a template.
            if not math.isclose(trace.rate, rate, rel_tol=0.1 / plan.length):
                raise AnalysisError(
                    f"its rate is {trace.rate:g} Hz, and that of {first} is {rate:g} Hz. "
                    "Bring both to the lower one with prepare_vm(signal, rate=...)."
                )
            require_within_limit(trace.duration, settings)
            if name != only_templates or trace.n_samples < plan.length:
                plan.require_long_enough(trace.n_samples)
            values[name] = trace.read()
            require_variation(values[name])
    return plan, values


@contextmanager
def name_signal_in_errors(name: str) -> Iterator[None]:
    """Put the signal's name in front of any AnalysisError that is raised inside."""
    try:
        yield
    except AnalysisError as error:
        raise AnalysisError(f"{name} can't be searched: {error}") from None

"""Checks whether a neuron could have fired each train, whatever its source.

This catches a wrong unit of time, a coarse clock and spikes that were counted twice.
`measure_plausibility` reduces a unit to a few numbers while it is in memory. `write_warnings` then
gives one warning for each cause, with the remedy that suits the source.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from nwb_isi.declare.columns import Column, Row, Table
from nwb_isi.declare.notes import Note
from nwb_isi.recording import keys
from nwb_isi.recording.observed import TOO_FAST, Intervals, ObservedSpikes
from nwb_isi.text import format_count, shorten_list

# Mean rates in hertz. Above the first a unit gets a warning, above the second no statistics.
MAX_LIKELY_RATE, MAX_POSSIBLE_RATE = 300.0, 1000.0
# The fastest unit of a recording is above the first, or above the second if intervals are all long.
MIN_LIKELY_RATE, MIN_RATE_WITHOUT_SHORT_INTERVALS = 0.01, 0.2
SHORT_INTERVAL = 0.5
"""In seconds. Any neuron has some intervals that are shorter."""
MAX_FAULTY_FRACTION = 0.01
"""The fraction of a unit's spikes that may be duplicates or piled up without a warning."""
_MIN_SPIKES, _MIN_DUPLICATES = 50, 5
_MAX_PILE_INTERVAL = 0.3e-3
"""In seconds. The intervals between spikes that were counted twice pile up under this."""

OBSERVED_TIME = "observed time"
"""The subject of the notes on silences, which are sought while a source is read."""
BLURRED = "times in single precision distort the shortest intervals, and so the gamma shape"

EVIDENCE = Table.of_units(
    "plausibility",
    "What the checks need to know of each unit. It is not stored.",
    Column("rate", "float", "The mean rate.", "Hz"),
    Column("n_intervals", "int", "All its intervals."),
    Column("n_short", "int", "Those under half a second."),
    Column("was_sorted", "bool", "Whether its times stepped backwards, and were sorted."),
    Column("step", "float", "The step of its clock.", "s"),
    Column("too_fast", "bool", "Whether the rate is too high for a neuron."),
    Column("coarse", "bool", "Whether the clock is coarse."),
    Column("blurred", "bool", "Whether single precision distorts its intervals."),
    Column("duplicates", "float", "The fraction of spikes lost as duplicates, if it is too high."),
    Column("crowded", "bool", "Whether too many spikes share a bin of 1 ms."),
    Column("shared", "float", "The fraction of spikes that share a bin with the one before."),
    Column("pile", "float", "The fraction of intervals under 0.3 ms, if they form a pile."),
)

# The formats whose readers divide the times by the user's --sampling-rate, or --time-unit.
_FORMATS_IN_SAMPLES = {"phy", "klusters", "crcns"}
_FORMATS_WITH_TIME_UNIT = {
    *("nwb", "matlab", "table", "mclust", "alf", "crcns-pvc3", "arrays", "pynwb")
}
_FORMATS_WITH_VARIABLES = {"matlab", "table"}


def exceeds_rate(spikes: ObservedSpikes, limit: float) -> bool:
    """Return whether the mean rate is above the limit, with enough spikes to say so."""
    return len(spikes.times) >= _MIN_SPIKES and spikes.firing_rate > limit


def lacks_short_intervals(n_short: int, n_intervals: int) -> bool:
    """Return whether so few intervals are under `SHORT_INTERVAL` that they can't be in seconds."""
    return n_intervals >= 100 and n_short < 0.01 * n_intervals


def is_blurred(spikes: ObservedSpikes, intervals: Intervals) -> bool:
    """Return whether storing the times in single precision has distorted the intervals.

    It has if over 1 in 200 intervals is within a few steps of that precision, or lost in one.
    """
    if not spikes.rounding.is_coarse or spikes.clock.is_coarse:
        return False
    n_blurred = np.count_nonzero(intervals.values < 4 * intervals.tolerance) + spikes.n_duplicates
    return bool(200 * n_blurred > len(intervals))


def has_pile(intervals: Intervals) -> bool:
    """Return whether far more intervals are under 0.3 ms than the longer ones would suggest.

    Near 0, the number of intervals under x grows as x^k, with k = 1 for Poisson multi-unit activity
    and less for bursts. k comes from 0.3 to 30 ms, and the expected count from 0.3 to 0.9 ms.
    """
    counts = intervals.n_shorter_than(_MAX_PILE_INTERVAL * np.array([1, 3, 10, 100]))
    n_pile, n_next = int(counts[0]), int(counts[1] - counts[0])
    if n_pile <= MAX_FAULTY_FRACTION * len(intervals):
        return False
    power = math.log10((counts[3] - counts[2] + 1) / (counts[2] - counts[0] + 1))
    odds = 1 / (3 ** min(max(power, 0.15), 1.0) - 1)
    if n_pile - odds * n_next <= MAX_FAULTY_FRACTION * len(intervals):
        return False
    # The margin allows for the error of k, and for a clock that fills the two bins unevenly.
    odds *= 1.5
    return bool(bdtrc(n_pile - 1, n_pile + n_next, odds / (1 + odds)) < 1e-5)


def measure_plausibility(
    spikes: ObservedSpikes, intervals: Intervals, *, is_analysed: bool, is_drawn: bool
) -> Row | None:
    """Return a unit's row of `EVIDENCE`, or None if it is empty or otherwise left out.

    `is_analysed` says that its intervals get statistics. `is_drawn` says that our simulator drew
    the train: it then met no sorter, and its distribution allows any interval.
    """
    if spikes.exclusion_reason not in ("", TOO_FAST) or not len(spikes.times):
        return None
    too_fast = exceeds_rate(spikes, MAX_LIKELY_RATE)
    blurred = is_analysed and is_blurred(spikes, intervals)
    row = {
        "rate": spikes.firing_rate,
        "n_intervals": len(intervals),
        "n_short": int(np.count_nonzero(intervals.values < SHORT_INTERVAL)),
        "was_sorted": spikes.was_sorted,
        "step": spikes.clock.step,
        "shared": spikes.n_shared / len(spikes.times),
        "too_fast": too_fast,
        "coarse": spikes.clock.is_coarse and not too_fast,
        "blurred": blurred and not too_fast,
    }
    # Each of these explains the duplicates and the short intervals too.
    if too_fast or blurred or is_drawn:
        return row
    lost = spikes.n_duplicates / (len(spikes.times) + spikes.n_unobserved + spikes.n_duplicates)
    if spikes.n_duplicates >= _MIN_DUPLICATES and lost > MAX_FAULTY_FRACTION:
        row["duplicates"] = lost
    if spikes.n_shared >= _MIN_DUPLICATES and not spikes.clock.is_coarse:
        row["crowded"] = row["shared"] > MAX_FAULTY_FRACTION
    if len(intervals) and has_pile(intervals):
        row["pile"] = intervals.n_shorter_than([_MAX_PILE_INTERVAL])[0] / len(intervals)
    return row


def write_warnings(
    evidence: pd.DataFrame, source: Mapping[str, object], *, silence_is_known: bool
) -> Iterator[Note]:
    """Yield a warning for each cause. `source` is the annotations of the units' block.

    With `silence_is_known`, low rates are not blamed on the observed time a second time.
    """
    format_name = str(source.get(keys.FORMAT, ""))
    if len(units := evidence[evidence["too_fast"]]):
        yield _make_warning(
            units,
            f"a mean rate of {_format_range(units['rate'])} Hz is more than a neuron keeps up. "
            f"The unit of time may be wrong: {_advise_on_time_unit(format_name)}. Or several units "
            f"or trials are laid over each other{_advise_on_pooling(units, format_name)}.",
        )
    # The reader may have said it already. And in a wrong unit, the steps of any clock look long.
    is_doubted = source.get(keys.TIME_UNIT_DOUBTED)
    if not is_doubted and (message := _describe_low_rates(evidence, format_name, silence_is_known)):
        yield Note("warning", "spike times", message)
    elif not is_doubted and len(units := evidence[evidence["coarse"]]):
        yield _make_warning(
            units,
            f"the clock is coarse, with steps of {_format_range(1e3 * units['step'])} ms, as in "
            "binned counts or rounded times (single precision, or too few digits). Spikes that "
            f"share a step ({_format_range(100 * units['shared'])}%) count towards the rate. The "
            "gamma shape may be too high, and what the clock can't resolve (burst index, "
            "refractory check, autocorrelogram's fit) is left blank. If the original times are "
            "finer, export them again in double precision.",
        )
    if len(units := evidence[evidence["blurred"]]):
        yield _make_warning(units, f"{BLURRED}. Export the spike times again in double precision.")
    if len(units := evidence[evidence["duplicates"] > 0]):
        step = units["step"].max()
        clock = f", or the clock's step of {1e3 * step:.2g} ms merges them" if step > 4e-4 else ""
        yield _make_warning(
            units,
            f"{_format_range(100 * units['duplicates'])}% of the spikes repeat a time, and were "
            f"dropped. That is right if the sorter counted them twice. The rate is too low if they "
            f"are real: several units or trials are laid over each other{clock}"
            f"{_advise_on_pooling(units, format_name)}.",
        )
    if len(units := evidence[evidence["crowded"]]):
        yield _make_warning(
            units,
            f"{_format_range(100 * units['shared'])}% of the spikes share a bin of 1 ms, and count "
            "towards the rate. One neuron can't do that: the sorter counted them twice, or several "
            f"units or trials are laid over each other{_advise_on_pooling(units, format_name)}.",
        )
    if len(units := evidence[evidence["pile"] > 0]):
        yield _make_warning(
            units,
            f"{_format_range(100 * units['pile'])}% of the intervals are piled up under 0.3 ms, as "
            "when a sorter counts spikes twice. That lowers the gamma shape, and raises the rate "
            "and the burst index. --min-isi 0.0005 drops those intervals, though not their spikes.",
        )


def _describe_low_rates(evidence: pd.DataFrame, format_name: str, silence_is_known: bool) -> str:
    """Return the warning if no unit fires at a likely rate, and otherwise ""."""
    fastest = evidence["rate"].max()
    n_short, n_intervals = (int(evidence[name].sum()) for name in ("n_short", "n_intervals"))
    has_only_long_intervals = lacks_short_intervals(n_short, n_intervals)
    limit = MIN_RATE_WITHOUT_SHORT_INTERVALS if has_only_long_intervals else MIN_LIKELY_RATE
    if n_intervals < _MIN_SPIKES or not fastest < limit:
        return ""
    observation = f"no unit fires at over {fastest:.2g} Hz"
    if n_short > 0.25 * n_intervals:
        if silence_is_known:
            return ""
        return (
            f"{observation}, though many intervals are short. The observed time may be far longer "
            "than the recording, as with a stray spike time or a wrong start. If so, give the "
            "recorded epochs with --observed FILE."
        )
    return (
        f"{observation}, which is unlikely. The unit of time may be wrong: "
        f"{_advise_on_time_unit(format_name)}."
    )


def _advise_on_time_unit(format_name: str) -> str:
    """Return how to correct the unit of time for a source of this format."""
    if format_name in _FORMATS_IN_SAMPLES:
        return "give the clock's true rate with --sampling-rate HZ"
    if format_name in _FORMATS_WITH_TIME_UNIT:
        return (
            "name the stored unit with --time-unit (s, ms or us, or else samples with "
            "--sampling-rate HZ)"
        )
    return "this source gives its own unit, so correct that where the spike trains were made"


def _advise_on_pooling(units: pd.DataFrame, format_name: str) -> str:
    """Return how to part units or trials that were laid over each other, or ""."""
    if units["was_sorted"].any():
        return ". If the clock restarts at each trial, drop --sort-spikes"
    if format_name in _FORMATS_WITH_VARIABLES:
        return ". If the file tells them apart, pass --unit-variable or --trial-variable"
    return ""


def _make_warning(units: pd.DataFrame, message: str) -> Note:
    names = ", ".join(shorten_list(units["unit_name"].tolist(), 4))
    return Note("warning", f"{format_count(len(units), 'unit')} ({names})", message)


def _format_range(values: pd.Series) -> str:
    """Return "lowest to highest", or one number if both read the same."""
    ends = (f"{end:,.0f}" if end >= 100 else f"{end:.3g}" for end in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))

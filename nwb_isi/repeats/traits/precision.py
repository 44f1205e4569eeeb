"""How closely the spikes of a template come back in its repeats.

A pair of template and repeat is precise if a spike has nearly the same time in both.
`measure_precision` counts such pairs and tests the count against shifted and jittered spikes.
`step` uses `measure_timing_excess` to compare the trace with its surrogates.
"""

from collections.abc import Iterable, Iterator

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arguments import convert_to_unit, to_seconds
from nwb_isi.arrays import BoolArray, FloatArray, IntArray, Seed
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.declare.stored_sentences import NO_REPEATS, NO_SPIKES
from nwb_isi.kernels import loop
from nwb_isi.repeats.trace import Trace
from nwb_isi.repeats.traits.pairs import Pairs, Spikes, mark_covered, mark_separate
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.repeats.traits.tables import VM_SPIKE_PRECISION, drop_search_columns
from nwb_isi.stats.resampling import permutation_p_value
from nwb_isi.stats.samples import pearson

_WINDOW = TraitSettings.precision_window * pq.s
_JITTER_WIDTHS = TraitSettings.jitter_widths * pq.s
_N_BINS = 20
_N_JITTERS_FOR_EXCESS = 20
_ROUNDING = 1e-6  # samples; a difference on an edge must not fall either way by chance


def find_smallest_differences(
    positions: FloatArray, templates: IntArray, starts: IntArray, length: int
) -> FloatArray:
    """Return, for each pair, how near a spike's time in the template comes to one in the repeat.

    `positions` are the spikes, and `templates` and `starts` the first samples of the two windows of
    `length`. The first two must be sorted, and all are in samples. A pair gets infinity if either
    window has no spike.
    """
    smallest = np.full(len(starts), np.inf)
    _fill_smallest_differences(smallest, positions, templates, starts, length)
    return smallest


@loop
def _fill_smallest_differences(
    smallest: FloatArray, positions: FloatArray, templates: IntArray, starts: IntArray, length: int
) -> None:
    """Lower each pair's value in `smallest`, in place, to its smallest difference of spike times.

    The spikes of both windows are walked together: `i` through the template and `j` through the
    repeat, always moving on from the earlier spike.
    """
    n_spikes, first = len(positions), 0
    for row in range(len(starts)):
        template, start = templates[row], starts[row]
        while first < n_spikes and positions[first] < template:
            first += 1
        if first == n_spikes or positions[first] >= template + length:
            continue
        # Bisect for the repeat's first spike: np.searchsorted compiles slower than all the rest.
        i, j, above = first, 0, n_spikes
        while j < above:
            middle = (j + above) >> 1
            j, above = (middle + 1, above) if positions[middle] < start else (j, middle)
        while (i < n_spikes) & (j < n_spikes):
            in_template, in_repeat = positions[i] - template, positions[j] - start
            if (in_template >= length) | (in_repeat >= length):
                break
            if abs(in_template - in_repeat) < smallest[row]:
                smallest[row] = abs(in_template - in_repeat)
            if in_template < in_repeat:
                i += 1
            else:
                j += 1


@rename_in_errors(
    precision_window="window",
    spike_shuffles="n_shuffles",
    spike_jitters="n_jitters",
    precision_sample="max_sampled",
)
def spike_precision(
    vm: neo.AnalogSignal,
    spikes: neo.SpikeTrain,
    repeats: pd.DataFrame,
    *,
    window: pq.Quantity = _WINDOW,
    jitter_widths: pq.Quantity = _JITTER_WIDTHS,
    n_shuffles: int = TraitSettings.spike_shuffles,
    n_jitters: int = TraitSettings.spike_jitters,
    max_sampled: int = TraitSettings.precision_sample,
    rng: Seed = None,
) -> pd.DataFrame:
    """Count the repeats in which a spike of the template comes back at the same moment.

    A pair is precise when the smallest difference between a spike's time in the template and one
    in the repeat is within `window`. Each control moves the spikes of the whole train and counts
    again in the same pairs, so overlapping and mirrored pairs weigh as much in it as in the data.
    Shifts test for any relation to the repeats; jitter keeps slow changes of rate and tests timing.

    Parameters
    ----------
    vm : neo.AnalogSignal
        The trace that was searched, from `prepare_vm`.
    spikes : neo.SpikeTrain
        Its spikes, also from `prepare_vm`. Those outside `vm` are left out.
    repeats : pandas.DataFrame
        What `find_repeats` gave for `vm`.
    window : quantities.Quantity, default 20 ms
        The largest difference that counts as precise.
    jitter_widths : quantities.Quantity, default 5 to 100 ms in steps of 5 ms
        The trace is cut into windows of each width, and each spike is redrawn within its own.
    n_shuffles : int, default 999
        The number of circular shifts.
    n_jitters : int, default 99
        The number of jittered trains for each width.
    max_sampled : int, default 10000
        If more pairs than this hold spikes, this many are examined, evenly spread.
    rng : int or numpy.random.Generator, optional
        The seed of the shifts and the jitter.

    Returns
    -------
    pandas.DataFrame
        One row: `n_precise` of `n_spiking` pairs, `shuffle_p_value`, `jitter_p_value` for the
        widest jitter, `correlation_with_r`, and the histograms of differences. `status` says why
        values are missing.

    See Also
    --------
    spike_repeat_coupling : Whether the cell fires more inside repeats.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821, figure 7.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.repeats import find_repeats, spike_precision
    >>> values = np.random.default_rng(0).normal(-60, 2, 9_000)
    >>> values[7_000:7_900] = values[1_200:2_100]
    >>> vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz)
    >>> spikes = neo.SpikeTrain([1.5, 7.303], units="s", t_stop=9)
    >>> spike_precision(vm, spikes, find_repeats(vm), rng=0)["median_difference"].item()
    0.003
    """
    settings = TraitSettings(
        precision_window=to_seconds(window, "window"),
        jitter_widths=tuple(convert_to_unit(jitter_widths, "s", "jitter_widths").ravel()),
        spike_shuffles=n_shuffles,
        spike_jitters=n_jitters,
        precision_sample=max_sampled,
    )
    trace = Trace.from_signal(vm, "vm")
    return measure_precision(
        trace, Spikes.from_train(spikes, trace), Pairs.from_repeats(repeats, trace), settings, rng
    )


def measure_precision(
    trace: Trace, spikes: Spikes, pairs: Pairs, settings: TraitSettings, rng: Seed
) -> pd.DataFrame:
    """Count and test the precise pairs, and return the table of `spike_precision`."""
    if len(pairs) and len(spikes):
        row = _test_precision(spikes, pairs, trace.rate, settings, np.random.default_rng(rng))
    else:
        row = {"status": NO_SPIKES if len(pairs) else NO_REPEATS}
    return drop_search_columns(VM_SPIKE_PRECISION).frame([row])


def measure_timing_excess(
    spikes: Spikes, pairs: Pairs, rate: float, settings: TraitSettings, rng: Seed
) -> float:
    """Return by how much the count of precise pairs exceeds its mean under the widest jitter.

    The excess is divided by √(1 + that mean), so that it doesn't grow with the mere number of
    repeats, and a surrogate's can be compared with the trace's.
    """
    width, window = _get_widest_jitter(settings, rate), settings.precision_window * rate + _ROUNDING
    pairs = _sample_evenly(_select_near_spikes(spikes, pairs, width), settings.precision_sample)
    jittered = _jitter_spikes(spikes, width, _N_JITTERS_FOR_EXCESS, np.random.default_rng(rng))
    real, *chance = (
        np.count_nonzero(_find_differences(train, pairs) <= window)
        for train in (spikes.positions, *jittered)
    )
    return float((real - np.mean(chance)) / np.sqrt(1 + np.mean(chance)))


def _get_widest_jitter(settings: TraitSettings, rate: float) -> int:
    """Return the largest of the jitter widths, in whole samples."""
    return max(1, round(max(settings.jitter_widths) * rate))


def _select_near_spikes(spikes: Spikes, pairs: Pairs, reach: int) -> Pairs:
    """Return the pairs that have a spike within `reach` samples of both template and repeat.

    With the widest jitter as `reach`, the rest count nothing in the data or in any jitter, so
    leaving them out biases neither.
    """

    def is_near(starts: IntArray) -> BoolArray:
        first, stop = np.searchsorted(
            spikes.positions, [starts - reach, starts + pairs.length + reach]
        )
        return stop > first

    return pairs.take(is_near(pairs.template) & is_near(pairs.start))


def _sample_evenly(pairs: Pairs, max_count: int) -> Pairs:
    """Return up to `max_count` pairs, evenly spaced in their order, so that no seed decides."""
    count = min(max_count, len(pairs))
    return pairs.take(np.arange(count) * len(pairs) // max(count, 1))


def _find_differences(positions: FloatArray, pairs: Pairs) -> FloatArray:
    """Return each pair's smallest difference of spike times, for spikes in any order."""
    return find_smallest_differences(np.sort(positions), pairs.template, pairs.start, pairs.length)


def _test_precision(
    spikes: Spikes, all_pairs: Pairs, rate: float, settings: TraitSettings, rng: np.random.Generator
) -> Row:
    """Return the row of `spike_precision`, for a trace that has both spikes and repeats."""
    near_spikes = _select_near_spikes(spikes, all_pairs, _get_widest_jitter(settings, rate))
    pairs = _sample_evenly(near_spikes, settings.precision_sample)
    window = settings.precision_window * rate
    differences = _find_differences(spikes.positions, pairs)
    spiking = pairs.take(np.isfinite(differences))
    row: Row = {
        "n_sampled": len(pairs),
        "n_spiking": len(spiking),
        "n_distinct_spikes": _count_spikes_inside(spikes, spiking),
    }
    if not len(spiking):
        return row | {"status": "no template and repeat that both hold a spike"}
    precise = np.flatnonzero(differences <= window + _ROUNDING)

    # A shift can bring spikes into any pair, so it has a sample of all, weighted to match.
    shift_pairs = _sample_evenly(all_pairs, settings.precision_sample)
    weight = len(all_pairs) / len(shift_pairs) * len(pairs) / len(near_spikes)
    shifted_trains = _shift_spikes(spikes, settings.spike_shuffles, rng)
    shifted = weight * _bin_each_train(shifted_trains, shift_pairs, window)
    row |= {
        "status": OK,
        "n_precise": len(precise),
        "median_difference": np.median(differences[precise]) / rate if len(precise) else None,
        "edges": np.linspace(0, settings.precision_window, _N_BINS + 1),
        "counts": _bin_differences(differences, window),
        "shuffle_mean": shifted.sum(axis=1).mean(),
        "shuffle_p_value": permutation_p_value(len(precise), shifted.sum(axis=1)),
        "shuffle_counts": shifted.mean(axis=0),
    }
    row |= _test_against_jitter(len(precise), spikes, pairs, rate, settings, rng)
    return row | _correlate_with_r(differences, pairs, rng.permutation(precise))


def _count_spikes_inside(spikes: Spikes, pairs: Pairs) -> int:
    """Return the number of spikes that lie in any template or repeat of these pairs."""
    starts = np.append(pairs.template, pairs.start)
    return int(mark_covered(starts, pairs.length, len(spikes.observed))[spikes.samples].sum())


def _test_against_jitter(
    n_precise: int,
    spikes: Spikes,
    pairs: Pairs,
    rate: float,
    settings: TraitSettings,
    rng: np.random.Generator,
) -> Row:
    """Return the columns that test the count of precise pairs against each width of jitter."""
    widths = sorted(set(settings.jitter_widths))
    histograms = []
    for width in widths:
        trains = _jitter_spikes(spikes, max(1, round(width * rate)), settings.spike_jitters, rng)
        histograms.append(_bin_each_train(trains, pairs, settings.precision_window * rate))
    p_values = [permutation_p_value(n_precise, draws.sum(axis=1)) for draws in histograms]
    return {
        "jitter_p_value": p_values[-1],
        "jitter_widths": widths,
        "jitter_means": [draws.sum(axis=1).mean() for draws in histograms],
        "jitter_p_values": p_values,
        "jitter_counts": histograms[-1].mean(axis=0),
    }


def _correlate_with_r(differences: FloatArray, pairs: Pairs, precise: IntArray) -> Row:
    """Return the columns that say whether spikes recur more closely in pairs with a higher r.

    `precise` indexes the precise pairs. Of two that overlap, the one listed first is used.
    """
    separate = precise[mark_separate(pairs.length, pairs.start[precise], pairs.template[precise])]
    r, p_value = pearson(differences[separate].round(6), pairs.correlation[separate])
    return {"n_separate": len(separate), "correlation_with_r": r, "correlation_p_value": p_value}


def _bin_each_train(trains: Iterable[FloatArray], pairs: Pairs, window: float) -> IntArray:
    """Return the histogram of the pairs' smallest differences, with a row for each spike train."""
    return np.array([_bin_differences(_find_differences(train, pairs), window) for train in trains])


def _bin_differences(differences: FloatArray, window: float) -> IntArray:
    """Count the differences in equal bins from 0 to `window` samples, both ends included."""
    near = differences[differences <= window + _ROUNDING]
    bins = ((near + _ROUNDING) * (_N_BINS / window)).astype(np.int64)
    return np.bincount(np.minimum(bins, _N_BINS - 1), minlength=_N_BINS)


# Both controls move spikes by whole samples. Real spikes lie on a grid, where more differences
# are within the window than between times that could be anything.


def _shift_spikes(spikes: Spikes, n_draws: int, rng: np.random.Generator) -> Iterator[FloatArray]:
    """Yield the spikes' positions after each of `n_draws` circular shifts in the observed time."""
    ring = np.flatnonzero(spikes.observed)
    indices, fractions = np.searchsorted(ring, spikes.samples), spikes.positions % 1
    for shift in rng.integers(len(ring), size=n_draws):
        yield ring.take(indices + shift, mode="wrap") + fractions


def _jitter_spikes(
    spikes: Spikes, width: int, n_draws: int, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """Yield `n_draws` trains, with each spike redrawn in its fixed window of `width` samples."""
    first, fractions = spikes.samples // width * width, spikes.positions % 1
    widths = np.minimum(width, len(spikes.observed) - first)  # The last window may be cut short.
    for _ in range(n_draws):
        yield first + rng.integers(widths) + fractions

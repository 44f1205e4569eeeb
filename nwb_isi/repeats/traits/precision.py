"""How closely the spikes of a template come back in its repeats."""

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
from nwb_isi.repeats.traits.pairs import Pairs, Spikes, mark_covered, separate
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.repeats.traits.tables import VM_SPIKE_PRECISION, unkeyed
from nwb_isi.stats.resampling import permutation_p_value
from nwb_isi.stats.samples import pearson

_WINDOW = TraitSettings.precision_window * pq.s
_JITTER_WIDTHS = TraitSettings.jitter_widths * pq.s
_N_BINS = 20
_JITTERS_FOR_EXCESS = 20
_ROUNDING = 1e-6  # samples; a difference on an edge must not fall either way by chance


def smallest_differences(
    positions: FloatArray, templates: IntArray, starts: IntArray, length: int
) -> FloatArray:
    """Return how near a spike of each template comes to one of its repeat; inf if one has none.

    `positions` and `templates` rise. All are in samples.
    """
    smallest = np.full(len(starts), np.inf)
    _lower(smallest, positions, templates, starts, length)
    return smallest


@loop
def _lower(
    smallest: FloatArray, positions: FloatArray, templates: IntArray, starts: IntArray, length: int
) -> None:
    n, first = len(positions), 0
    for row in range(len(starts)):
        template, start = templates[row], starts[row]
        while first < n and positions[first] < template:
            first += 1
        if first == n or positions[first] >= template + length:
            continue
        # np.searchsorted would take longer to compile than all the rest.
        i, j, above = first, 0, n
        while j < above:
            middle = (j + above) >> 1
            j, above = (middle + 1, above) if positions[middle] < start else (j, middle)
        while (i < n) & (j < n):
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
    vm, spikes : neo.AnalogSignal, neo.SpikeTrain
        What `prepare_vm` gave. Spikes outside `vm` are left out.
    repeats : pandas.DataFrame
        What `find_repeats` gave for `vm`.
    window : quantities.Quantity
        The largest difference that is precise.
    jitter_widths : quantities.Quantity
        The trace is cut into windows of each width, and each spike is redrawn within its own.
    n_shuffles, n_jitters : int
        The number of circular shifts, and of jittered trains for each width.
    max_sampled : int
        Of more pairs that hold spikes, so many are examined, evenly spread.
    rng : int, Generator or None
        Seed.

    Returns
    -------
    pandas.DataFrame
        One row: `n_precise` of `n_spiking` pairs, `shuffle_p_value`, `jitter_p_value` for the
        widest jitter, `correlation_with_r`, and the histograms of differences. `status` says why
        values are missing.

    See Also
    --------
    spike_repeat_coupling

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821, figure 7.

    Examples
    --------
    >>> from nwb_isi import find_repeats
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
    return precision_table(
        trace, Spikes.from_train(spikes, trace), Pairs.from_repeats(repeats, trace), settings, rng
    )


def precision_table(
    trace: Trace, spikes: Spikes, pairs: Pairs, settings: TraitSettings, rng: Seed
) -> pd.DataFrame:
    """Return the table of `spike_precision`."""
    if len(pairs) and len(spikes):
        row = _precision(spikes, pairs, trace.rate, settings, np.random.default_rng(rng))
    else:
        row = {"status": NO_SPIKES if len(pairs) else NO_REPEATS}
    return unkeyed(VM_SPIKE_PRECISION).frame([row])


def timing_excess(
    spikes: Spikes, pairs: Pairs, rate: float, settings: TraitSettings, rng: Seed
) -> float:
    """Return the precise pairs beyond those of the widest jitter, over the root of those.

    So scaled, it doesn't grow with the mere number of repeats.
    """
    width, window = _widest(settings, rate), settings.precision_window * rate + _ROUNDING
    pairs = _spread(_near_spikes(spikes, pairs, width), settings.precision_sample)
    jittered = _jittered(spikes, width, _JITTERS_FOR_EXCESS, np.random.default_rng(rng))
    real, *chance = (
        np.count_nonzero(_differences(train, pairs) <= window)
        for train in (spikes.positions, *jittered)
    )
    return float((real - np.mean(chance)) / np.sqrt(1 + np.mean(chance)))


def _widest(settings: TraitSettings, rate: float) -> int:
    return max(1, round(max(settings.jitter_widths) * rate))


def _near_spikes(spikes: Spikes, pairs: Pairs, reach: int) -> Pairs:
    """Return the pairs that hold spikes on both sides, or could under jitter.

    The others count nothing in the data or in any jitter, so leaving them out biases neither.
    """

    def is_near(starts: IntArray) -> BoolArray:
        first, stop = np.searchsorted(
            spikes.positions, [starts - reach, starts + pairs.length + reach]
        )
        return stop > first

    return pairs.take(is_near(pairs.template) & is_near(pairs.start))


def _spread(pairs: Pairs, most: int) -> Pairs:
    """Return up to `most` pairs, by template. No seed decides which."""
    count = min(most, len(pairs))
    return pairs.take(np.arange(count) * len(pairs) // max(count, 1))


def _differences(positions: FloatArray, pairs: Pairs) -> FloatArray:
    return smallest_differences(np.sort(positions), pairs.template, pairs.start, pairs.length)


def _precision(
    spikes: Spikes, every: Pairs, rate: float, settings: TraitSettings, rng: np.random.Generator
) -> Row:
    near = _near_spikes(spikes, every, _widest(settings, rate))
    pairs, window = _spread(near, settings.precision_sample), settings.precision_window * rate

    def histograms(trains: Iterable[FloatArray], among: Pairs = pairs) -> IntArray:
        return np.array([_histogram(_differences(train, among), window) for train in trains])

    real = _differences(spikes.positions, pairs)
    spiking = pairs.take(np.isfinite(real))
    held = mark_covered(
        np.append(spiking.template, spiking.start), pairs.length, len(spikes.observed)
    )
    row = {
        "n_sampled": len(pairs),
        "n_spiking": len(spiking),
        "n_distinct_spikes": held[spikes.samples].sum(),
    }
    if not len(spiking):
        return row | {"status": "no template and repeat that both hold a spike"}
    precise = np.flatnonzero(real <= window + _ROUNDING)
    # A shift can bring spikes into any pair, so it has a sample of all, weighted to match.
    anywhere = _spread(every, settings.precision_sample)
    weight = len(every) / len(anywhere) * len(pairs) / len(near)
    shifted = weight * histograms(_shifted(spikes, settings.spike_shuffles, rng), anywhere)
    widths = sorted(set(settings.jitter_widths))
    jittered = [
        histograms(_jittered(spikes, max(1, round(width * rate)), settings.spike_jitters, rng))
        for width in widths
    ]
    p_values = [permutation_p_value(len(precise), draws.sum(axis=1)) for draws in jittered]
    apart = rng.permutation(precise)
    apart = apart[separate(pairs.length, pairs.start[apart], pairs.template[apart])]
    with_r, with_r_p_value = pearson(real[apart].round(6), pairs.correlation[apart])
    return row | {
        "status": OK,
        "n_precise": len(precise),
        "median_difference": np.median(real[precise]) / rate if len(precise) else None,
        "shuffle_mean": shifted.sum(axis=1).mean(),
        "shuffle_p_value": permutation_p_value(len(precise), shifted.sum(axis=1)),
        "jitter_p_value": p_values[-1],
        "jitter_widths": widths,
        "jitter_means": [draws.sum(axis=1).mean() for draws in jittered],
        "jitter_p_values": p_values,
        "n_separate": len(apart),
        "correlation_with_r": with_r,
        "correlation_p_value": with_r_p_value,
        "edges": np.linspace(0, settings.precision_window, _N_BINS + 1),
        "counts": _histogram(real, window),
        "shuffle_counts": shifted.mean(axis=0),
        "jitter_counts": jittered[-1].mean(axis=0),
    }


def _histogram(differences: FloatArray, window: float) -> IntArray:
    near = differences[differences <= window + _ROUNDING]
    bins = ((near + _ROUNDING) * (_N_BINS / window)).astype(np.int64)
    return np.bincount(np.minimum(bins, _N_BINS - 1), minlength=_N_BINS)


# Both controls move spikes by whole samples. Real spikes lie on a grid, where more differences
# are within the window than between times that could be anything.


def _shifted(spikes: Spikes, n_draws: int, rng: np.random.Generator) -> Iterator[FloatArray]:
    ring = np.flatnonzero(spikes.observed)
    places, fractions = np.searchsorted(ring, spikes.samples), spikes.positions % 1
    for shift in rng.integers(len(ring), size=n_draws):
        yield ring.take(places + shift, mode="wrap") + fractions


def _jittered(
    spikes: Spikes, width: int, n_draws: int, rng: np.random.Generator
) -> Iterator[FloatArray]:
    first, fractions = spikes.samples // width * width, spikes.positions % 1
    room = np.minimum(width, len(spikes.observed) - first)
    for _ in range(n_draws):
        yield first + rng.integers(room) + fractions

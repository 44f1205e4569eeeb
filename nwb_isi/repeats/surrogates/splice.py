"""Surrogates that rejoin the trace at moments that look alike.

They keep changes of state, which alone make a trace exceed the other kinds. The verdict needs them,
and the step of the traits measures chance repeats in them.
"""

import math

import neo
import numpy as np
from scipy import fft, ndimage, signal
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.errors import AnalysisError
from nwb_isi.repeats.surrogates.signals import read_samples, wrap_as_surrogate
from nwb_isi.repeats.trace import bridge_blanks

_MEAN_PIECE_SECONDS = 0.2
_MIN_SECONDS_APART = 1.0
_MIN_USABLE_SECONDS = 10.0
_GRID = 0.002  # seconds between the moments that are described
_PAIR_SPACING = 0.04  # seconds between the moments for which a partner is sought

_BEST_FRACTION = 0.8  # of the pairs; the rest would make poor joints
_MIN_PAIRS = 40
_MAX_MOMENTS = 300_000
# A moment's nearest neighbours are often too close in time. Then more of them are looked at.
_NEIGHBOUR_COUNTS = (8, 64, 512)
_QUERIES_AT_ONCE = 1024

# These describe a moment, so that moments which go on alike lie close together. In seconds.
_MEMORIES = (0.002, 0.012, 0.06, 0.4)  # the time constants of the running means
_SURROUNDINGS = 3.0  # over which the size of the fluctuations is taken
_SPECTRUM_WINDOW = 4.0  # a segment of the spectrum in which rhythms are sought
_RHYTHM_REACH = 0.12  # a rhythm is followed this far on either side of a moment
_RHYTHM_LAG = 0.008  # in steps of this
_RHYTHM_SCALE = 0.9  # a rhythm's size is relative to the fluctuations within this time

# How much each part of the description counts in the distance between moments. A slope counts 1.
_LEVEL_WEIGHT, _STATE_WEIGHT, _RHYTHM_WEIGHT = 3.0, 6.0, 8.0
_RHYTHM_COORDINATES = 4
# A rhythm has this many times the power of the spectrum's running median over 2.5 octaves.
_RHYTHM_EXCESS = 1.5
_BINS_PER_OCTAVE, _BACKGROUND_BINS = 16, 41
_TINY = 1e-12


def splice_surrogate(vm: neo.AnalogSignal, *, rng: Seed = None) -> neo.AnalogSignal:
    """Cut a membrane potential at pairs of moments that look alike, and swap what follows them.

    Moments are alike in level, recent course, the size of the fluctuations around them and the
    phase of any rhythm, and lie over 1 s apart. Pieces last about 200 ms on average. The surrogate
    keeps every sample, short shapes and the changes of state, and loses longer memory.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One sweep; see `prepare_vm`. NaN marks blanked samples.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default each call gives a different result.

    Returns
    -------
    neo.AnalogSignal
        The samples of `vm` in another order, with its unit and clock. Blanks move with them.

    Raises
    ------
    AnalysisError
        If the trace is too short, flat or blanked to be spliced.

    See Also
    --------
    interval_surrogate : Rejoins the trace where it crosses the same level.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.repeats import splice_surrogate
    >>> from nwb_isi.simulate import coloured_noise
    >>> vm = coloured_noise(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> bool(splice_surrogate(vm, rng=0).max() == vm.max())
    True
    """
    splicing = Splicing(*read_samples(vm))
    if splicing.skip_reason:
        raise AnalysisError(f"vm has no splice surrogate: {splicing.skip_reason}")
    return wrap_as_surrogate(splicing.draw(np.random.default_rng(rng)), vm, "splice")


class Splicing:
    """A trace's pairs of like moments, from which any number of surrogates are drawn."""

    def __init__(self, values: FloatArray, rate: float) -> None:
        """Find the like moments of a trace (mV, at `rate` Hz), or why there are none."""
        self._values, self.skip_reason = values, ""
        filled, step = bridge_blanks(values), max(1, round(_GRID * rate))
        moments = _find_usable_moments(filled[:-1:step], np.isnan(values[:-1:step]), rate / step)
        usable_seconds = len(moments) * step / rate
        if usable_seconds < _MIN_USABLE_SECONDS - 0.01 or len(moments) < 2 * _MIN_PAIRS:
            self.skip_reason = (
                f"only {usable_seconds:.3g} s of the trace are neither flat nor mostly blanked, "
                f"and splicing needs {_MIN_USABLE_SECONDS:g} s."
            )
            return
        moments = moments[:: math.ceil(len(moments) / _MAX_MOMENTS)]
        points = _describe_moments(filled, rate, step, moments)
        queries = np.arange(
            0, len(moments), max(1, round(_PAIR_SPACING * len(moments) / usable_seconds))
        )
        self._pairs = _pair_like_moments(points, moments * step, queries, _MIN_SECONDS_APART * rate)
        # With over half of the pairs in each, the surrogates would resemble each other.
        self._n_swaps = min(round(usable_seconds / _MEAN_PIECE_SECONDS / 2), len(self._pairs) // 2)
        if len(self._pairs) < _MIN_PAIRS:
            self.skip_reason = "the trace has too few moments that look alike to be spliced."

    def draw_pieces(self, rng: np.random.Generator) -> IntArray:
        """Return the start and stop of each piece of one surrogate, in their new order."""
        swaps = self._pairs[rng.choice(len(self._pairs), self._n_swaps, replace=False)]
        return rejoin_pieces(swaps + 1, len(self._values))

    def assemble(self, pieces: IntArray) -> FloatArray:
        """Join pieces of the trace, each given by its start and stop sample."""
        return np.concatenate([self._values[start:stop] for start, stop in pieces.tolist()])

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """Return the samples of one surrogate, in millivolts."""
        return self.assemble(self.draw_pieces(rng))


def rejoin_pieces(swaps: IntArray, n_samples: int) -> IntArray:
    """Return each piece's start and stop sample, in their order after the swaps.

    Each row of `swaps` is a pair of samples before which the trace is cut; what follows the two
    cuts is exchanged. Swaps can close some pieces into a loop. Taking back a swap between a loop
    and the rest joins the two at the trace's own joints, so no poorer joint is ever made.
    """
    cuts = np.sort(swaps.ravel())
    ending_pieces = np.searchsorted(cuts, swaps)
    n_pieces = len(cuts) + 1
    next_piece = np.roll(np.arange(n_pieces), -1)
    next_piece[ending_pieces] = ending_pieces[:, ::-1] + 1
    n_loops, loop_labels = connected_components(
        coo_array((np.ones(n_pieces), (np.arange(n_pieces), next_piece)), (n_pieces, n_pieces))
    )
    joined = DisjointSet(range(n_loops))
    for pair in ending_pieces[loop_labels[ending_pieces[:, 0]] != loop_labels[ending_pieces[:, 1]]]:
        if joined.merge(*loop_labels[pair].tolist()):
            next_piece[pair] = pair + 1
    order, successors = [0], next_piece.tolist()
    for _ in range(n_pieces - 1):
        order.append(successors[order[-1]])
    edges = np.concatenate([[0], cuts, [n_samples]])
    return np.column_stack([edges[:-1], edges[1:]])[order]


def move_positions(positions: FloatArray, pieces: IntArray) -> FloatArray:
    """Return where positions in the trace lie in the surrogate that has these pieces."""
    lengths = pieces[:, 1] - pieces[:, 0]
    shifts, by_start = np.cumsum(lengths) - lengths - pieces[:, 0], np.argsort(pieces[:, 0])
    return (
        positions + shifts[by_start[np.searchsorted(pieces[by_start, 0], positions, "right") - 1]]
    )


def find_origins(pieces: IntArray) -> IntArray:
    """Return where each sample of a surrogate lies in the trace."""
    lengths = pieces[:, 1] - pieces[:, 0]
    return np.repeat(pieces[:, 1] - np.cumsum(lengths), lengths) + np.arange(lengths.sum())


def _find_usable_moments(filled: FloatArray, is_blank: np.ndarray, rate: float) -> IntArray:
    """Return the recorded moments whose surrounding second varies, and is mostly recorded."""
    width = max(3, round(rate))
    spread = ndimage.maximum_filter1d(filled, width) - ndimage.minimum_filter1d(filled, width)
    blanked = ndimage.uniform_filter1d(is_blank.astype(np.float32), width)
    # Filtering leaves a constant with rounding errors.
    return np.flatnonzero(~is_blank & (blanked < 0.5) & (spread > 1e-12 * np.abs(filled)))


def _pair_like_moments(
    points: FloatArray, samples: IntArray, queries: IntArray, min_gap: float
) -> IntArray:
    """Return pairs of samples at which the trace looks alike. No sample is in two pairs.

    `points` has a row of coordinates for each moment, and `samples` has its index in the trace.
    Each moment in `queries` is paired with the nearest point that is over `min_gap` samples away
    from it in time. The pairs that are least alike are left out.
    """
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    partners, distances = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    for unpaired in np.array_split(queries, math.ceil(len(queries) / _QUERIES_AT_ONCE)):
        for n_neighbours in _NEIGHBOUR_COUNTS:
            neighbour_distances, neighbours = tree.query(
                points[unpaired], min(n_neighbours, len(points))
            )
            is_apart = np.abs(samples[neighbours] - samples[unpaired, None]) > min_gap
            has_partner = is_apart.any(axis=1)
            best = np.flatnonzero(has_partner), is_apart.argmax(axis=1)[has_partner]
            paired = unpaired[has_partner]
            partners[paired] = neighbours[best]
            distances[paired] = neighbour_distances[best]
            unpaired = unpaired[~has_partner]
    queries = queries[np.isfinite(distances[queries])]
    if len(queries):
        queries = queries[distances[queries] <= np.quantile(distances[queries], _BEST_FRACTION)]
    pairs = samples[np.column_stack([queries, partners[queries]])]
    is_first = np.zeros(pairs.size, bool)
    is_first[np.unique(pairs, return_index=True)[1]] = True
    return pairs[is_first.reshape(-1, 2).all(axis=1)]


def _describe_moments(filled: FloatArray, rate: float, step: int, moments: IntArray) -> FloatArray:
    """Return a row of coordinates for each moment, which counts every `step`-th sample.

    They are the level; the slopes between four running means, each over its RMS nearby; the logs of
    two of those RMS, for the state; and the course of any rhythm. `filled` has no blanks.
    """
    scores = (filled - filled.mean()) / filled.std()
    means = [_compute_running_mean(scores, memory * rate)[::step].copy() for memory in _MEMORIES]
    slopes = -np.diff(means, axis=0)
    powers = ndimage.uniform_filter1d(slopes**2, max(1, round(_SURROUNDINGS * rate / step)))
    sizes = np.sqrt(np.maximum(powers[:, moments], _TINY))
    return np.column_stack(
        [
            _LEVEL_WEIGHT * means[0][moments],
            *(slopes[:, moments] / sizes),
            *(_STATE_WEIGHT * np.log(sizes[[0, -1]])),
            _RHYTHM_WEIGHT * _describe_rhythm(means[0], rate / step, moments),
        ]
    )


def _compute_running_mean(values: FloatArray, memory: float) -> FloatArray:
    """Return the exponentially weighted mean of the past, over about `memory` samples."""
    decay = math.exp(-1 / memory)
    return signal.lfilter([1 - decay], [1, -decay], values, zi=[decay * values[0]])[0]


def _describe_rhythm(values: FloatArray, rate: float, moments: IntArray) -> FloatArray:
    """Return the principal components of the rhythmic part around each moment.

    Running means don't fix a rhythm's phase well enough: joints would break up bouts of theta, and
    the trace would seem to repeat more than chance. Without a rhythm, these are all near zero.
    """
    reach = round(_RHYTHM_REACH * rate)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(_extract_rhythm(values, rate), reach), 2 * reach + 1
    )[:, :: max(1, round(_RHYTHM_LAG * rate))]
    some_windows = windows[moments[::10]]
    components = np.linalg.eigh(some_windows.T @ some_windows)[1][:, -_RHYTHM_COORDINATES:]
    local = values - ndimage.uniform_filter1d(values, max(2, round(_RHYTHM_SCALE * rate)))
    components /= math.sqrt(windows.shape[1]) * max(local.std(), _TINY)
    parts = np.array_split(moments, 1 + len(moments) // 50_000)
    return np.concatenate([windows[part] @ components for part in parts])


def _extract_rhythm(values: FloatArray, rate: float) -> FloatArray:
    """Return what a Wiener filter keeps of the peaks that stand out from the spectrum."""
    window = min(max(round(_SPECTRUM_WINDOW * rate), 8), len(values))
    frequencies, density = signal.welch(values, rate, nperseg=window)
    octaves = np.log2(frequencies[1:])
    grid = np.arange(octaves[0], octaves[-1], 1 / _BINS_PER_OCTAVE)
    power = np.interp(grid, octaves, np.log(density[1:] + _TINY))
    background = ndimage.median_filter(power, _BACKGROUND_BINS, mode="nearest")
    gain = np.maximum(1 - _RHYTHM_EXCESS * np.exp(background - power), 0)
    size = fft.next_fast_len(len(values), real=True)
    spectrum = fft.rfft(values, size) * np.interp(fft.rfftfreq(size, 1 / rate), 2**grid, gain)
    return fft.irfft(spectrum, size)[: len(values)]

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
from nwb_isi.repeats.surrogates.signals import as_surrogate, samples_of
from nwb_isi.repeats.trace import bridge_blanks

# In seconds.
_MEAN_PIECE = 0.2
_MIN_APART = 1.0
_MIN_USABLE = 10.0
_GRID, _PAIR_SPACING = 0.002, 0.04

_BEST_FRACTION = 0.8  # of the pairs; the rest would make poor joints
_MIN_PAIRS = 40
_MAX_MOMENTS = 300_000
_NEIGHBOURS = (8, 64, 512)
_ASKED_AT_ONCE = 1024

# These describe a moment, so that moments which go on alike lie close together. In seconds.
_MEMORIES = (0.002, 0.012, 0.06, 0.4)
_SURROUNDINGS = 3.0
_SPECTRUM_WINDOW = 4.0
_RHYTHM_REACH, _RHYTHM_LAG = 0.12, 0.008
_RHYTHM_SCALE = 0.9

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
    rng : int, Generator or None
        Seed.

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
    interval_surrogate

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.simulate import coloured_noise
    >>> vm = coloured_noise(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> bool(splice_surrogate(vm, rng=0).max() == vm.max())
    True
    """
    splicing = Splicing(*samples_of(vm))
    if splicing.skip_reason:
        raise AnalysisError(f"vm has no splice surrogate: {splicing.skip_reason}")
    return as_surrogate(splicing.draw(np.random.default_rng(rng)), vm, "splice")


class Splicing:
    """A trace's pairs of like moments, from which any number of surrogates are drawn."""

    def __init__(self, values: FloatArray, rate: float) -> None:
        """Find the like moments of a trace (mV, at `rate` Hz), or why there are none."""
        self._values, self.skip_reason = values, ""
        filled, step = bridge_blanks(values), max(1, round(_GRID * rate))
        moments = _find_usable_moments(filled[:-1:step], np.isnan(values[:-1:step]), rate / step)
        usable = len(moments) * step / rate
        if usable < _MIN_USABLE - 0.01 or len(moments) < 2 * _MIN_PAIRS:
            self.skip_reason = (
                f"only {usable:.3g} s of the trace are neither flat nor mostly blanked, and "
                f"splicing needs {_MIN_USABLE:g} s."
            )
            return
        moments = moments[:: math.ceil(len(moments) / _MAX_MOMENTS)]
        points = _describe_moments(filled, rate, step, moments)
        asked = np.arange(0, len(moments), max(1, round(_PAIR_SPACING * len(moments) / usable)))
        self._pairs = _pair_like_moments(points, moments * step, asked, _MIN_APART * rate)
        # With over half of the pairs in each, the surrogates would resemble each other.
        self._n_swaps = min(round(usable / _MEAN_PIECE / 2), len(self._pairs) // 2)
        if len(self._pairs) < _MIN_PAIRS:
            self.skip_reason = "the trace has too few moments that look alike to be spliced."

    def pieces(self, rng: np.random.Generator) -> IntArray:
        """Return the start and stop of each piece of one surrogate, in their new order."""
        swaps = self._pairs[rng.choice(len(self._pairs), self._n_swaps, replace=False)]
        return rejoin_pieces(swaps + 1, len(self._values))

    def assemble(self, pieces: IntArray) -> FloatArray:
        """Join pieces of the trace, each given by its start and stop sample."""
        return np.concatenate([self._values[start:stop] for start, stop in pieces.tolist()])

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """Return the samples of one surrogate, in millivolts."""
        return self.assemble(self.pieces(rng))


def rejoin_pieces(swaps: IntArray, n_samples: int) -> IntArray:
    """Return the pieces in the order that swapping what follows each pair of cuts gives.

    Swaps can close some pieces into a loop. Taking back a swap between a loop and the rest joins
    the two at the trace's own joints, so no poorer joint is ever made.
    """
    cuts = np.sort(swaps.ravel())
    ending = np.searchsorted(cuts, swaps)
    n = len(cuts) + 1
    following = np.roll(np.arange(n), -1)
    following[ending] = ending[:, ::-1] + 1
    n_loops, loop = connected_components(coo_array((np.ones(n), (np.arange(n), following)), (n, n)))
    joined = DisjointSet(range(n_loops))
    for pair in ending[loop[ending[:, 0]] != loop[ending[:, 1]]]:
        if joined.merge(*loop[pair].tolist()):
            following[pair] = pair + 1
    order, successors = [0], following.tolist()
    for _ in range(n - 1):
        order.append(successors[order[-1]])
    edges = np.concatenate([[0], cuts, [n_samples]])
    return np.column_stack([edges[:-1], edges[1:]])[order]


def move_positions(positions: FloatArray, pieces: IntArray) -> FloatArray:
    """Return where positions in the trace lie in the surrogate that has these pieces."""
    lengths = pieces[:, 1] - pieces[:, 0]
    shifts, rising = np.cumsum(lengths) - lengths - pieces[:, 0], np.argsort(pieces[:, 0])
    return positions + shifts[rising[np.searchsorted(pieces[rising, 0], positions, "right") - 1]]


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
    points: FloatArray, samples: IntArray, asked: IntArray, apart: float
) -> IntArray:
    """Pair the points asked for with their nearest that lies `apart`. No sample is in two pairs."""
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    partners, distances = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    for unpaired in np.array_split(asked, math.ceil(len(asked) / _ASKED_AT_ONCE)):
        for k in _NEIGHBOURS:
            lengths, near = tree.query(points[unpaired], min(k, len(points)))
            is_apart = np.abs(samples[near] - samples[unpaired, None]) > apart
            has_partner = is_apart.any(axis=1)
            best = np.flatnonzero(has_partner), is_apart.argmax(axis=1)[has_partner]
            partners[unpaired[has_partner]], distances[unpaired[has_partner]] = (
                near[best],
                lengths[best],
            )
            unpaired = unpaired[~has_partner]
    asked = asked[np.isfinite(distances[asked])]
    if len(asked):
        asked = asked[distances[asked] <= np.quantile(distances[asked], _BEST_FRACTION)]
    pairs = samples[np.column_stack([asked, partners[asked]])]
    is_first = np.zeros(pairs.size, bool)
    is_first[np.unique(pairs, return_index=True)[1]] = True
    return pairs[is_first.reshape(-1, 2).all(axis=1)]


def _describe_moments(filled: FloatArray, rate: float, step: int, moments: IntArray) -> FloatArray:
    """Return a row of coordinates for each moment, which counts every `step`-th sample.

    They are the level; the slopes between four running means, each over its RMS nearby; the logs of
    two of those RMS, for the state; and the course of any rhythm. `filled` has no blanks.
    """
    scores = (filled - filled.mean()) / filled.std()
    means = [_running_mean(scores, memory * rate)[::step].copy() for memory in _MEMORIES]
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


def _running_mean(values: FloatArray, memory: float) -> FloatArray:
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
    sample = windows[moments[::10]]
    axes = np.linalg.eigh(sample.T @ sample)[1][:, -_RHYTHM_COORDINATES:]
    local = values - ndimage.uniform_filter1d(values, max(2, round(_RHYTHM_SCALE * rate)))
    axes /= math.sqrt(windows.shape[1]) * max(local.std(), _TINY)
    parts = np.array_split(moments, 1 + len(moments) // 50_000)
    return np.concatenate([windows[part] @ axes for part in parts])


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

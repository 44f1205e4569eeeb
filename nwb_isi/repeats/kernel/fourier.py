"""Correlates a whole tile by float64 FFT, for the templates that the bounds do little for."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.recording.stretches import runs
from nwb_isi.repeats.kernel.blanks import runs_in
from nwb_isi.repeats.kernel.centring import COUNTS, SQUARES, SUMS
from nwb_isi.repeats.kernel.pearson import DIGITS
from nwb_isi.repeats.kernel.selection import NO_PEAK, UNKNOWN, Candidates
from nwb_isi.repeats.kernel.templates import Templates
from nwb_isi.repeats.kernel.tiles import Tile
from nwb_isi.repeats.kernel.vectors import LANES, Room, pointer
from nwb_isi.threads import stop_if_unwanted

# Where blanks leave less of a side's energy than this, subtracting the rest would lose digits.
_LEAST_SHARED_ENERGY = 1e-3
_MARGIN = 10 / DIGITS
# With more runs of blanks in a template or window than this, their sums too are cheaper by FFT.
_MOST_RUNS = 30
_NONE = np.empty(0, np.int64)


class _Windows(NamedTuple):
    """What every template needs of a tile."""

    tile: Tile
    totals: FloatArray
    spectra: np.ndarray
    """Each with a row for COUNTS, SUMS and SQUARES: over each window, and of the samples."""
    energies: FloatArray
    """NaN where r is undefined."""
    runs: IntArray


class Fourier:
    """The FFT path for one batch of templates, whose spectra are made when first needed."""

    def __init__(self, templates: Templates, size: int, threshold: float) -> None:
        self.templates, self.size, self.threshold = templates, size, threshold
        self.hop = size - templates.length + 1
        self._known: dict[int, np.ndarray] = {}
        self._room = Room()

    def candidates(self, tile: Tile, chosen: IntArray) -> Iterator[Candidates]:
        """Yield the peaks that reach the threshold, and the lags at which that can't be told."""
        m, n = self.templates.length, tile.n_lags
        counts, sums, squares = totals = tile.totals[:, m : m + n] - tile.totals[:, :n]
        energies = np.where(tile.scales[:n] > 0, squares - sums**2 / np.maximum(counts, 1), np.nan)
        windows = _Windows(tile, totals, self._spectra(tile), energies, runs_in(tile))
        scales = 1 / np.sqrt(energies)
        for t in chosen.tolist():
            stop_if_unwanted()
            if t not in self._known:
                self._known[t] = self._conjugates(np.nan_to_num(self._template(t)))
            r, doubtful = self._correlated(self._known[t] * windows.spectra[SUMS], n), _NONE
            if tile.has_blanks or self.templates.n_blanked[t]:
                r = np.ascontiguousarray(r)
                doubtful = self._over_shared(r, self._template(t), windows)
            else:
                r *= scales
            if len(lags := self._peaks(r, doubtful)):
                yield _by_group(t, tile.first, lags, r[lags])

    def _template(self, t: int) -> FloatArray:
        return self.templates.centred(slice(t, t + 1)).samples[0, :-1]

    def _conjugates(self, values: FloatArray) -> np.ndarray:
        return fft.rfft(values, self.size).conj()

    def _spectra(self, tile: Tile) -> np.ndarray:
        """Return those of overlapping stretches of the tile, each of which gives `hop` lags."""
        signals = np.zeros((3, len(tile.samples) + -tile.n_lags % self.hop))
        is_present = ~np.isnan(tile.samples)
        samples = np.where(is_present, tile.samples, 0)
        signals[:, : len(samples)] = is_present, samples, samples**2
        return fft.rfft(sliding_window_view(signals, self.size, axis=1)[:, :: self.hop])

    def _correlated(self, spectra: np.ndarray, n_lags: int) -> FloatArray:
        products = fft.irfft(spectra, self.size, overwrite_x=True)[..., : self.hop]
        return products.reshape(*products.shape[:-2], -1)[..., :n_lags]

    def _over_shared(self, r: FloatArray, template: FloatArray, windows: _Windows) -> IntArray:
        """Turn products into r over the shared samples. Return the lags at which that fails."""
        own, other = self._of_windows(template, windows), self._of_template(template, windows)
        n_doubtful = _normalise(r, own, other, windows.energies, len(template))
        doubtful = np.flatnonzero(r == np.inf) if n_doubtful else _NONE
        r[doubtful] = np.nan
        return doubtful

    def _of_windows(self, template: FloatArray, windows: _Windows) -> FloatArray:
        """Return each window's count, sum and sum of squares where the template has samples."""
        is_blank, n = np.isnan(template), windows.tile.n_lags
        if len(blanks := runs(is_blank)) > _MOST_RUNS:
            shared = self._correlated(self._conjugates(~is_blank * 1.0) * windows.spectra, n)
            shared[COUNTS] = np.rint(shared[COUNTS])
            return np.ascontiguousarray(shared)
        shared = self._room.empty("of windows", 3, n, dtype=np.float64)
        _less_hidden_by_template(windows.totals, windows.tile.totals, blanks, shared)
        return shared

    def _of_template(self, template: FloatArray, windows: _Windows) -> FloatArray:
        """Return the template's sum and sum of squares where each window has samples."""
        m, n, values = len(template), windows.tile.n_lags, np.where(np.isnan(template), 0, template)
        powers = np.array([values, values**2])
        if len(windows.runs) * m > _MOST_RUNS * (n + m):
            spectra = self._conjugates(powers)[:, None] * windows.spectra[COUNTS]
            return np.ascontiguousarray(self._correlated(spectra, n))
        shared = self._room.empty("of template", 2, n, dtype=np.float64)
        shared[0], shared[1] = 0, 1
        _less_hidden_by_windows(powers.cumsum(axis=1)[:, ::-1].copy(), windows.runs, shared)
        return shared

    def _peaks(self, r: FloatArray, doubtful: IntArray) -> IntArray:
        """Return the lags that may be peaks. Beside NaN or a tile's end, that is left open."""
        may_be = r >= self.threshold - _MARGIN
        if not (len(doubtful) or may_be.any()):
            return _NONE
        steps = r * DIGITS
        np.rint(steps, out=steps)
        may_be[1:] &= ~(steps[1:] <= steps[:-1])
        may_be[:-1] &= ~(steps[:-1] < steps[1:])
        may_be[doubtful] = True
        return np.flatnonzero(may_be)


@loop
def _less_hidden_by_template(
    whole: FloatArray, totals: FloatArray, blanks: IntArray, shared: FloatArray
) -> None:
    n = shared.shape[1]
    for row in range(len(shared)):
        own, out = pointer(whole, row * n), pointer(shared, row * n)
        for j in range(n):
            out[j] = own[j]
        for run in range(len(blanks)):
            before = pointer(totals, row * totals.shape[1] + blanks[run, 0])
            after = pointer(totals, row * totals.shape[1] + blanks[run, 1])
            for j in range(n):
                out[j] -= after[j] - before[j]


@loop
def _less_hidden_by_windows(heads: FloatArray, blanks: IntArray, shared: FloatArray) -> None:
    """`heads[row, k]` is the total of all but the template's last k samples."""
    m, n = heads.shape[1], shared.shape[1]
    for row in range(len(shared)):
        for run in range(len(blanks)):
            start, stop = blanks[run, 0], blanks[run, 1]
            # A run hides what lies before its stop, less what lies before its start.
            for j in range(max(start - m, 0), min(stop - m, n)):
                shared[row, j] -= heads[row, 0]
            for edge, sign in ((stop, -1.0), (start, 1.0)):
                first = max(edge - m, 0)
                own, out = (
                    pointer(heads, row * m + first - edge + m),
                    pointer(shared, row * n + first),
                )
                for j in range(min(edge, n) - first):
                    out[j] += sign * own[j]


@loop
def _normalise(
    r: FloatArray, of_windows: FloatArray, of_template: FloatArray, energies: FloatArray, m: int
) -> int:
    """Turn products into r: NaN where it is undefined, and infinite where it is in doubt.

    Return how many are in doubt.
    """
    n_doubtful = 0
    for j in range(len(r)):
        count, total, own_total = of_windows[COUNTS, j], of_windows[SUMS, j], of_template[0, j]
        per_sample = 1.0 / count
        energy = of_windows[SQUARES, j] - total * total * per_sample
        own_energy = of_template[1, j] - own_total * own_total * per_sample
        value = (r[j] - own_total * total * per_sample) / math.sqrt(energy * own_energy)
        is_defined = (count + count >= m) & (energies[j] > 0)
        is_sound = (energy >= _LEAST_SHARED_ENERGY * energies[j]) & (
            own_energy >= _LEAST_SHARED_ENERGY
        )
        r[j] = (value if is_sound else np.inf) if is_defined else np.nan
        n_doubtful += is_defined & (not is_sound)
    return n_doubtful


def _by_group(t: int, first: int, lags: IntArray, r: FloatArray) -> Candidates:
    shortfalls = np.full((lags[-1] // LANES + 1, LANES), NO_PEAK, np.float32)
    # Lowered by more than float32 rounds them.
    shortfalls.reshape(-1)[lags] = np.fmax((1 - _MARGIN - r) * (1 - 1e-6), UNKNOWN)
    groups = np.flatnonzero(np.bincount(lags // LANES))
    return Candidates(np.full(len(groups), t), first + LANES * groups, shortfalls.take(groups, 0))

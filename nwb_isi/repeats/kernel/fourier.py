"""Correlates a whole tile by float64 FFT, for the templates that the bounds do little for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.recording.stretches import runs
from nwb_isi.repeats.kernel.blanks import runs_in
from nwb_isi.repeats.kernel.centring import COUNTS, SUMS
from nwb_isi.repeats.kernel.pearson import DIGITS
from nwb_isi.repeats.kernel.selection import NO_PEAK, UNKNOWN, Candidates
from nwb_isi.repeats.kernel.templates import Templates
from nwb_isi.repeats.kernel.tiles import Tile
from nwb_isi.repeats.kernel.vectors import LANES
from nwb_isi.threads import stop_if_unwanted

# Where blanks leave less of a side's energy than this, subtracting the rest would lose digits.
_LEAST_SHARED_ENERGY = 1e-3
_MARGIN = 10 / DIGITS
# With more runs of blanks in a template or window than this, their sums too are cheaper by FFT.
_MOST_RUNS = 12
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
        counts, sums, squares = self._of_windows(template, windows)
        template_sums, template_squares = self._of_template(template, windows)
        with np.errstate(all="ignore"):
            means = sums / counts
            r -= template_sums * means
            sums *= means
            squares -= sums
            template_sums *= template_sums
            template_sums /= counts
            template_squares -= template_sums
            is_sound = squares >= _LEAST_SHARED_ENERGY * windows.energies
            is_sound &= template_squares >= _LEAST_SHARED_ENERGY
            is_sound &= counts >= len(template) / 2
            squares *= template_squares
            r /= np.sqrt(squares, out=squares)
        others = np.flatnonzero(~is_sound)
        r[others] = np.nan
        return others[(counts[others] >= len(template) / 2) & (windows.energies[others] > 0)]

    def _of_windows(self, template: FloatArray, windows: _Windows) -> FloatArray:
        """Return each window's count, sum and sum of squares where the template has samples."""
        is_blank, n = np.isnan(template), windows.tile.n_lags
        if len(blanks := runs(is_blank)) > _MOST_RUNS:
            shared = self._correlated(self._conjugates(~is_blank * 1.0) * windows.spectra, n)
            shared[COUNTS] = np.rint(shared[COUNTS])
            return shared
        shared = windows.totals.copy()
        for row, running in zip(shared, windows.tile.totals, strict=True):
            for start, stop in blanks.tolist():
                row += running[start : start + n]
                row -= running[stop : stop + n]
        return shared

    def _of_template(self, template: FloatArray, windows: _Windows) -> FloatArray:
        """Return the template's sum and sum of squares where each window has samples."""
        m, n, values = len(template), windows.tile.n_lags, np.where(np.isnan(template), 0, template)
        powers = np.array([values, values**2])
        if len(windows.runs) * m > _MOST_RUNS * (n + m):
            return self._correlated(self._conjugates(powers)[:, None] * windows.spectra[COUNTS], n)
        heads, shared = powers.cumsum(axis=1), np.zeros((2, n + 2 * m))
        shared[1] = 1
        hidden: dict[int, FloatArray] = {}
        for start, stop in windows.runs.tolist():
            if (width := stop - start) not in hidden:
                # What a run of this width hides, as it passes from the template's end to its start.
                hidden[width] = np.hstack([heads[:, -1:].repeat(width, 1), heads[:, ::-1]])
                hidden[width][:, :m] -= heads[:, ::-1]
            shared[:, start : stop + m] -= hidden[width]
        return shared[:, m : m + n]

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


def _by_group(t: int, first: int, lags: IntArray, r: FloatArray) -> Candidates:
    shortfalls = np.full((lags[-1] // LANES + 1, LANES), NO_PEAK, np.float32)
    # Lowered by more than float32 rounds them.
    shortfalls.reshape(-1)[lags] = np.fmax((1 - _MARGIN - r) * (1 - 1e-6), UNKNOWN)
    groups = np.flatnonzero(np.bincount(lags // LANES))
    return Candidates(np.full(len(groups), t), first + LANES * groups, shortfalls[groups])

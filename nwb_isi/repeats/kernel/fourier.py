"""Finds candidates by correlating a whole tile with a template, by FFT in float64.

`search` takes this way for the templates that the bounds do little for, as on periodic traces, in
white noise, or among many blanks. Its candidates go to `selection` like those of `screening`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.recording.epoch_bounds import find_runs
from nwb_isi.repeats.kernel.blanks import find_blank_runs
from nwb_isi.repeats.kernel.centring import COUNTS, SQUARES, SUMS
from nwb_isi.repeats.kernel.pearson import DIGITS
from nwb_isi.repeats.kernel.selection import NO_PEAK, UNKNOWN, Candidates
from nwb_isi.repeats.kernel.templates import Templates
from nwb_isi.repeats.kernel.tiles import Tile
from nwb_isi.repeats.kernel.vectors import LANES, Buffers, pointer
from nwb_isi.threads import stop_if_abandoned

# Where blanks leave less of a side's energy than this, subtracting the rest would lose digits.
_MIN_SHARED_ENERGY = 1e-3
# Ten steps of the rounding of r, which allows for the FFT's own errors.
_MARGIN = 10 / DIGITS
# With more runs of blanks in a template or window than this, their sums too are cheaper by FFT.
_MAX_RUNS = 30
_NO_LAGS = np.empty(0, np.int64)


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
    """Correlates one batch of templates by FFTs of `size` samples, each giving `hop` lags.

    A template's spectrum is computed when it is first needed.
    """

    def __init__(self, templates: Templates, size: int, threshold: float) -> None:
        self.templates, self.size, self.threshold = templates, size, threshold
        self.hop = size - templates.length + 1
        self._template_spectra: dict[int, np.ndarray] = {}
        self._buffers = Buffers()

    def find_candidates(self, tile: Tile, chosen: IntArray) -> Iterator[Candidates]:
        """Yield the chosen templates' peaks that reach the threshold, and the lags in doubt."""
        length, n_lags = self.templates.length, tile.n_lags
        counts, sums, squares = totals = (
            tile.totals[:, length : length + n_lags] - tile.totals[:, :n_lags]
        )
        energies = np.where(
            tile.scales[:n_lags] > 0, squares - sums**2 / np.maximum(counts, 1), np.nan
        )
        windows = _Windows(
            tile, totals, self._transform_tile(tile), energies, find_blank_runs(tile)
        )
        scales = 1 / np.sqrt(energies)
        for index in chosen.tolist():
            stop_if_abandoned()
            if index not in self._template_spectra:
                self._template_spectra[index] = self._conjugate_spectrum(
                    np.nan_to_num(self._centre_template(index))
                )
            r = self._transform_back(self._template_spectra[index] * windows.spectra[SUMS], n_lags)
            doubtful = _NO_LAGS
            if tile.has_blanks or self.templates.n_blanked[index]:
                r = np.ascontiguousarray(r)
                doubtful = self._normalise_over_shared(r, self._centre_template(index), windows)
            else:
                r *= scales
            if len(lags := self._find_peaks(r, doubtful)):
                yield _group_candidates(index, tile.first, lags, r[lags])

    def _centre_template(self, index: int) -> FloatArray:
        """Return a template's centred samples, with NaN where it is blanked."""
        return self.templates.centre_segments(slice(index, index + 1)).samples[0, :-1]

    def _conjugate_spectrum(self, values: FloatArray) -> np.ndarray:
        return fft.rfft(values, self.size).conj()

    def _transform_tile(self, tile: Tile) -> np.ndarray:
        """Return the spectra of overlapping segments of the tile, which start `hop` lags apart."""
        signals = np.zeros((3, len(tile.samples) + -tile.n_lags % self.hop))
        is_present = ~np.isnan(tile.samples)
        samples = np.where(is_present, tile.samples, 0)
        signals[:, : len(samples)] = is_present, samples, samples**2
        return fft.rfft(sliding_window_view(signals, self.size, axis=1)[:, :: self.hop])

    def _transform_back(self, spectra: np.ndarray, n_lags: int) -> FloatArray:
        """Transform products of spectra back, and join the segments into one value a lag."""
        products = fft.irfft(spectra, self.size, overwrite_x=True)[..., : self.hop]
        return products.reshape(*products.shape[:-2], -1)[..., :n_lags]

    def _normalise_over_shared(
        self, r: FloatArray, template: FloatArray, windows: _Windows
    ) -> IntArray:
        """Turn products into r over the shared samples. Return the lags at which that fails."""
        window_sums = self._sum_windows(template, windows)
        template_sums = self._sum_template(template, windows)
        n_doubtful = _normalise(r, window_sums, template_sums, windows.energies, len(template))
        doubtful = np.flatnonzero(r == np.inf) if n_doubtful else _NO_LAGS
        r[doubtful] = np.nan
        return doubtful

    def _sum_windows(self, template: FloatArray, windows: _Windows) -> FloatArray:
        """Return each window's count, sum and sum of squares where the template has samples."""
        is_blank, n = np.isnan(template), windows.tile.n_lags
        if len(blanks := find_runs(is_blank)) > _MAX_RUNS:
            shared = self._transform_back(
                self._conjugate_spectrum(~is_blank * 1.0) * windows.spectra, n
            )
            shared[COUNTS] = np.rint(shared[COUNTS])
            return np.ascontiguousarray(shared)
        shared = self._buffers.empty("of windows", 3, n, dtype=np.float64)
        _subtract_template_blanks(windows.totals, windows.tile.totals, blanks, shared)
        return shared

    def _sum_template(self, template: FloatArray, windows: _Windows) -> FloatArray:
        """Return the template's sum and sum of squares where each window has samples."""
        length = len(template)
        n = windows.tile.n_lags
        values = np.where(np.isnan(template), 0, template)
        powers = np.array([values, values**2])
        if len(windows.runs) * length > _MAX_RUNS * (n + length):
            spectra = self._conjugate_spectrum(powers)[:, None] * windows.spectra[COUNTS]
            return np.ascontiguousarray(self._transform_back(spectra, n))
        shared = self._buffers.empty("of template", 2, n, dtype=np.float64)
        shared[0], shared[1] = 0, 1
        _subtract_window_blanks(powers.cumsum(axis=1)[:, ::-1].copy(), windows.runs, shared)
        return shared

    def _find_peaks(self, r: FloatArray, doubtful: IntArray) -> IntArray:
        """Return the lags that may be peaks. Beside NaN or a tile's end, that is left open."""
        may_be = r >= self.threshold - _MARGIN
        if not (len(doubtful) or may_be.any()):
            return _NO_LAGS
        steps = r * DIGITS
        np.rint(steps, out=steps)
        may_be[1:] &= ~(steps[1:] <= steps[:-1])
        may_be[:-1] &= ~(steps[:-1] < steps[1:])
        may_be[doubtful] = True
        return np.flatnonzero(may_be)


@loop
def _subtract_template_blanks(
    whole: FloatArray, totals: FloatArray, blanks: IntArray, shared: FloatArray
) -> None:
    """Fill `shared` with each window's `whole` sums, less what the template's blanks hide."""
    n = shared.shape[1]
    for row in range(len(shared)):
        row_sums, out = pointer(whole, row * n), pointer(shared, row * n)
        for j in range(n):
            out[j] = row_sums[j]
        for run in range(len(blanks)):
            before = pointer(totals, row * totals.shape[1] + blanks[run, 0])
            after = pointer(totals, row * totals.shape[1] + blanks[run, 1])
            for j in range(n):
                out[j] -= after[j] - before[j]


@loop
def _subtract_window_blanks(heads: FloatArray, blanks: IntArray, shared: FloatArray) -> None:
    """Subtract from `shared` the template's sums over the samples that each window has blanked.

    `heads[row, k]` is the total of all but the template's last k samples.
    """
    length, n = heads.shape[1], shared.shape[1]
    for row in range(len(shared)):
        for run in range(len(blanks)):
            start, stop = blanks[run, 0], blanks[run, 1]
            # A run hides what lies before its stop, less what lies before its start.
            for j in range(max(start - length, 0), min(stop - length, n)):
                shared[row, j] -= heads[row, 0]
            for edge, sign in ((stop, -1.0), (start, 1.0)):
                first = max(edge - length, 0)
                head = pointer(heads, row * length + first - edge + length)
                out = pointer(shared, row * n + first)
                for j in range(min(edge, n) - first):
                    out[j] += sign * head[j]


@loop
def _normalise(
    r: FloatArray,
    window_sums: FloatArray,
    template_sums: FloatArray,
    energies: FloatArray,
    length: int,
) -> int:
    """Turn products into r: NaN where it is undefined, and infinite where it is in doubt.

    Return how many are in doubt.
    """
    n_doubtful = 0
    for j in range(len(r)):
        count = window_sums[COUNTS, j]
        total = window_sums[SUMS, j]
        template_total = template_sums[0, j]
        per_sample = 1.0 / count
        energy = window_sums[SQUARES, j] - total * total * per_sample
        template_energy = template_sums[1, j] - template_total * template_total * per_sample
        value = (r[j] - template_total * total * per_sample) / math.sqrt(energy * template_energy)
        is_defined = (count + count >= length) & (energies[j] > 0)
        is_sound = (energy >= _MIN_SHARED_ENERGY * energies[j]) & (
            template_energy >= _MIN_SHARED_ENERGY
        )
        r[j] = (value if is_sound else np.inf) if is_defined else np.nan
        n_doubtful += is_defined & (not is_sound)
    return n_doubtful


def _group_candidates(template_index: int, first: int, lags: IntArray, r: FloatArray) -> Candidates:
    """Return one template's lags, counted from `first`, as rows of 32 with their 1 − r."""
    shortfalls = np.full((lags[-1] // LANES + 1, LANES), NO_PEAK, np.float32)
    # Lowered by more than float32 rounds them.
    shortfalls.reshape(-1)[lags] = np.fmax((1 - _MARGIN - r) * (1 - 1e-6), UNKNOWN)
    groups = np.flatnonzero(np.bincount(lags // LANES))
    return Candidates(
        np.full(len(groups), template_index), first + LANES * groups, shortfalls.take(groups, 0)
    )

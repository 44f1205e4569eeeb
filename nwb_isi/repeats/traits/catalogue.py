"""The traits of repeats, and how each is measured in windows of the trace.

`list_traits` is the catalogue that `comparison` and the figures go through. Each measure takes an
array with a row for each window, and returns a value for each row.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.stats.resampling import autocovariance

_FILTER_ORDER = 4
_SETTLING_CYCLES = 8  # of the split frequency, filtered on either side of a window


def compute_spectral_departure(frequencies: FloatArray, density: FloatArray) -> FloatArray:
    """Return the RMS distance of log10 density from its straight line against log frequency."""
    x = np.log10(frequencies)
    x -= x.mean()
    y = _centre_rows(np.log10(np.where(density > 0, density, np.nan)))
    slope = (y * x).sum(axis=1, keepdims=True) / (x @ x)
    return np.sqrt(np.mean((y - slope * x) ** 2, axis=1))


def compute_oscillation_index(windows: FloatArray) -> FloatArray:
    """Return the highest autocorrelation after it first turns negative: the first side peak."""
    covariance = autocovariance(windows)
    beyond = np.logical_or.accumulate(covariance < 0, axis=1)
    return _divide_or_nan(covariance.max(axis=1, where=beyond, initial=0), covariance[:, 0])


def compute_band_power(
    frequencies: FloatArray, density: FloatArray, low: float, high: float
) -> FloatArray:
    """Return the integral of the density over a band. A bin on its edge counts in part."""
    half = frequencies[1] / 2
    widths = np.clip(frequencies + half, low, high) - np.clip(frequencies - half, low, high)
    return (density * widths).sum(axis=1)


def compute_spectral_angle(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the angle between two spectra taken as vectors, from 0 to pi / 2."""
    return np.arccos(np.minimum(_compute_cosine(first, second), 1))


def correlate_rows(first: FloatArray, second: FloatArray, in_both: BoolArray) -> FloatArray:
    """Return Pearson's r of each pair of rows, over the samples that `in_both` marks."""
    counts = np.maximum(in_both.sum(axis=1, keepdims=True), 1)
    a, b = (
        (side - side.sum(axis=1, where=in_both, keepdims=True) / counts) * in_both
        for side in (first, second)
    )
    return _compute_cosine(a, b)


def _centre_rows(rows: FloatArray) -> FloatArray:
    return rows - rows.mean(axis=1, keepdims=True)


def _compute_cosine(a: FloatArray, b: FloatArray) -> FloatArray:
    """Return the cosine of the angle between each pair of rows, or NaN if either is all zero."""
    return _divide_or_nan(
        (a * b).sum(axis=1), np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    )


def _divide_or_nan(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    return numerator / np.where(denominator > 0, denominator, np.nan)


@dataclass(frozen=True, eq=False)
class TraceWindows:
    """Windows of a trace, a row each, in the forms that the traits need.

    `values` are in mV, with straight lines across the blanks, and `known` marks the samples that
    were not blank. `density` is the power spectrum in mV²/Hz. `slow` and `fast` are the parts of
    the voltage below and above the split frequency.
    """

    values: FloatArray
    known: BoolArray
    density: FloatArray
    slow: FloatArray
    fast: FloatArray

    @classmethod
    def cut(
        cls,
        filled: FloatArray,
        known: BoolArray,
        starts: IntArray,
        length: int,
        rate: float,
        split: float,
    ) -> "TraceWindows":
        """Cut `length` samples at each start, and filter them either side of `split` Hz.

        `filled` is the whole trace with its blanks bridged, sampled at `rate` Hz, and `known` marks
        its real samples.
        """
        # The filters settle on the trace around a window, so its edges add no correlation.
        margin = math.ceil(_SETTLING_CYCLES * rate / split)
        indices = starts[:, None] + np.arange(-margin, length + margin)
        padded, unpadded = filled.take(indices, mode="clip"), np.s_[:, margin:-margin]
        slow = fast = padded
        if split < rate / 2:
            slow, fast = (
                signal.sosfiltfilt(
                    signal.butter(_FILTER_ORDER, split, side, fs=rate, output="sos"), padded
                )
                for side in ("lowpass", "highpass")
            )
        density = signal.periodogram(padded[unpadded], rate, window="hann")[1]
        return cls(
            padded[unpadded], known[indices[unpadded]], density, slow[unpadded], fast[unpadded]
        )


@dataclass(frozen=True)
class Trait:
    """One measure of a window, with its name and unit in the table.

    `measure` takes windows and their templates, though only a `paired` trait looks at the
    templates. `skip_reason` says why the trait can't be measured, and is empty if it can.
    """

    name: str
    unit: str
    measure: Callable[[TraceWindows, TraceWindows], FloatArray]
    skip_reason: str = ""
    paired: bool = False


def list_traits(length: int, rate: float, settings: TraitSettings) -> list[Trait]:
    """Return the traits of windows of `length` samples at `rate` Hz, even those to be skipped."""
    frequencies = fft.rfftfreq(max(length, 2), 1 / rate)
    low, high = settings.trait_spectrum_range
    # The slack keeps a frequency that lies on an edge from being lost to rounding.
    is_fitted = (frequencies >= low * (1 - 1e-9)) & (frequencies <= high * (1 + 1e-9))
    too_coarse = f"under 3 frequencies from {low:g} to {high:g} Hz" if is_fitted.sum() < 3 else ""
    split = settings.trait_split_frequency
    too_slow = f"sampled too slowly for {split:g} Hz" if split >= rate / 2 else ""
    edges = settings.trait_bands
    return [
        Trait("sd", "mV", lambda windows, _: windows.values.std(axis=1, where=windows.known)),
        Trait(
            "mean_level", "mV", lambda windows, _: windows.values.mean(axis=1, where=windows.known)
        ),
        Trait(
            "spectral_departure",
            "decades",
            lambda windows, _: compute_spectral_departure(
                frequencies[is_fitted], windows.density[:, is_fitted]
            ),
            too_coarse,
        ),
        Trait(
            "oscillation_index", "", lambda windows, _: compute_oscillation_index(windows.values)
        ),
        *(
            _make_band_trait(frequencies, rate, low, high)
            for low, high in zip(edges[::2], edges[1::2], strict=True)
        ),
        Trait(
            "spectral_angle",
            "rad",
            lambda windows, templates: compute_spectral_angle(
                windows.density[:, is_fitted], templates.density[:, is_fitted]
            ),
            too_coarse,
            paired=True,
        ),
        Trait(
            "slow_correlation",
            "",
            lambda windows, templates: correlate_rows(
                windows.slow, templates.slow, windows.known & templates.known
            ),
            too_slow,
            paired=True,
        ),
        Trait(
            "fast_correlation",
            "",
            lambda windows, templates: correlate_rows(
                windows.fast, templates.fast, windows.known & templates.known
            ),
            too_slow,
            paired=True,
        ),
    ]


def _make_band_trait(frequencies: FloatArray, rate: float, low: float, high: float) -> Trait:
    """Return the trait that is the power between `low` and `high` Hz."""
    skip_reason = ""
    if high > rate / 2:
        skip_reason = f"sampled too slowly for {high:g} Hz"
    elif low < frequencies[1] * (1 - 1e-9):
        skip_reason = f"a repeat is shorter than a cycle of {low:g} Hz"
    return Trait(
        f"power_{low:g}_{high:g}_hz",
        "mV^2",
        lambda windows, _: compute_band_power(frequencies, windows.density, low, high),
        skip_reason,
    )

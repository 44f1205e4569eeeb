"""The traits that a search allows, and how each is taken from windows of the trace."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.stats.resampling import autocovariance

_FILTER_ORDER = 4
_SETTLING_CYCLES = 8


def spectral_departure(frequencies: FloatArray, density: FloatArray) -> FloatArray:
    """Return the RMS distance of log10 density from its straight line against log frequency."""
    x = np.log10(frequencies)
    x -= x.mean()
    y = _centre_rows(np.log10(np.where(density > 0, density, np.nan)))
    slope = (y * x).sum(axis=1, keepdims=True) / (x @ x)
    return np.sqrt(np.mean((y - slope * x) ** 2, axis=1))


def oscillation_index(windows: FloatArray) -> FloatArray:
    """Return the highest autocorrelation after it first turns negative: the first side peak."""
    covariance = autocovariance(windows)
    beyond = np.logical_or.accumulate(covariance < 0, axis=1)
    return _divide_or_nan(covariance.max(axis=1, where=beyond, initial=0), covariance[:, 0])


def band_power(frequencies: FloatArray, density: FloatArray, low: float, high: float) -> FloatArray:
    """Return the integral of the density over a band. A bin on its edge counts in part."""
    half = frequencies[1] / 2
    widths = np.clip(frequencies + half, low, high) - np.clip(frequencies - half, low, high)
    return (density * widths).sum(axis=1)


def spectral_angle(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the angle between two spectra taken as vectors, from 0 to pi / 2."""
    return np.arccos(np.minimum(_cosine(first, second), 1))


def correlation(first: FloatArray, second: FloatArray, shared: BoolArray) -> FloatArray:
    """Return Pearson's r over the shared samples."""
    counts = np.maximum(shared.sum(axis=1, keepdims=True), 1)
    a, b = (
        (side - side.sum(axis=1, where=shared, keepdims=True) / counts) * shared
        for side in (first, second)
    )
    return _cosine(a, b)


def _centre_rows(rows: FloatArray) -> FloatArray:
    return rows - rows.mean(axis=1, keepdims=True)


def _cosine(a: FloatArray, b: FloatArray) -> FloatArray:
    return _divide_or_nan(
        (a * b).sum(axis=1), np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    )


def _divide_or_nan(above: FloatArray, below: FloatArray) -> FloatArray:
    return above / np.where(below > 0, below, np.nan)


@dataclass(frozen=True, eq=False)
class TraceWindows:
    """Windows of a trace with bridged blanks, a row each. `known` marks the real samples."""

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
        """Cut `length` samples at each start, and filter them either side of `split` Hz."""
        # The filters settle on the trace around a window, so its edges add no correlation.
        margin = math.ceil(_SETTLING_CYCLES * rate / split)
        indices = starts[:, None] + np.arange(-margin, length + margin)
        wide, unpadded = filled.take(indices, mode="clip"), np.s_[:, margin:-margin]
        slow = fast = wide
        if split < rate / 2:
            slow, fast = (
                signal.sosfiltfilt(
                    signal.butter(_FILTER_ORDER, split, side, fs=rate, output="sos"), wide
                )
                for side in ("lowpass", "highpass")
            )
        density = signal.periodogram(wide[unpadded], rate, window="hann")[1]
        return cls(
            wide[unpadded], known[indices[unpadded]], density, slow[unpadded], fast[unpadded]
        )


@dataclass(frozen=True)
class Trait:
    """`measure` takes windows and their templates; only a `paired` trait looks at those."""

    name: str
    unit: str
    measure: Callable[[TraceWindows, TraceWindows], FloatArray]
    skip_reason: str = ""
    paired: bool = False


def list_traits(length: int, rate: float, settings: TraitSettings) -> list[Trait]:
    """Return every trait, each with the reason, if any, why these windows can't show it."""
    frequencies = fft.rfftfreq(max(length, 2), 1 / rate)
    low, high = settings.trait_spectrum_range
    fitted = (frequencies >= low * (1 - 1e-9)) & (frequencies <= high * (1 + 1e-9))
    coarse = f"under 3 frequencies from {low:g} to {high:g} Hz" if fitted.sum() < 3 else ""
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
            lambda windows, _: spectral_departure(frequencies[fitted], windows.density[:, fitted]),
            coarse,
        ),
        Trait("oscillation_index", "", lambda windows, _: oscillation_index(windows.values)),
        *(
            _make_band_trait(frequencies, rate, low, high)
            for low, high in zip(edges[::2], edges[1::2], strict=True)
        ),
        Trait(
            "spectral_angle",
            "rad",
            lambda a, b: spectral_angle(a.density[:, fitted], b.density[:, fitted]),
            coarse,
            paired=True,
        ),
        Trait(
            "slow_correlation",
            "",
            lambda a, b: correlation(a.slow, b.slow, a.known & b.known),
            too_slow,
            paired=True,
        ),
        Trait(
            "fast_correlation",
            "",
            lambda a, b: correlation(a.fast, b.fast, a.known & b.known),
            too_slow,
            paired=True,
        ),
    ]


def _make_band_trait(frequencies: FloatArray, rate: float, low: float, high: float) -> Trait:
    skip_reason = ""
    if high > rate / 2:
        skip_reason = f"sampled too slowly for {high:g} Hz"
    elif low < frequencies[1] * (1 - 1e-9):
        skip_reason = f"a repeat is shorter than a cycle of {low:g} Hz"
    return Trait(
        f"power_{low:g}_{high:g}_hz",
        "mV^2",
        lambda windows, _: band_power(frequencies, windows.density, low, high),
        skip_reason,
    )

"""What is measured in a stretch of membrane potential. Each row of an array is a stretch."""

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray
from nwb_isi.stats.resampling import autocovariance


def spectral_departure(frequencies: FloatArray, density: FloatArray) -> FloatArray:
    """Return the RMS distance of log10 density from its straight line against log frequency."""
    x = np.log10(frequencies)
    x -= x.mean()
    y = _centred(np.log10(np.where(density > 0, density, np.nan)))
    slope = (y * x).sum(axis=1, keepdims=True) / (x @ x)
    return np.sqrt(np.mean((y - slope * x) ** 2, axis=1))


def oscillation_index(stretches: FloatArray) -> FloatArray:
    """Return the highest autocorrelation after it first turns negative: the first side peak."""
    covariance = autocovariance(stretches)
    beyond = np.logical_or.accumulate(covariance < 0, axis=1)
    return _ratio(covariance.max(axis=1, where=beyond, initial=0), covariance[:, 0])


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


def _centred(rows: FloatArray) -> FloatArray:
    return rows - rows.mean(axis=1, keepdims=True)


def _cosine(a: FloatArray, b: FloatArray) -> FloatArray:
    return _ratio((a * b).sum(axis=1), np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1))


def _ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return above / np.where(below > 0, below, np.nan)

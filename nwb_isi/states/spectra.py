"""Welch spectra of the LFP."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
import scipy

from nwb_isi.aliases import Epochs
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.keywords import LfpKeywords
from nwb_isi.errors import AnalysisError
from nwb_isi.recording.epochs import either, stretches_by_label
from nwb_isi.states.lfp import Lfp, Piece, pieces_of
from nwb_isi.states.settings import LfpSettings
from nwb_isi.states.tables import LFP_SPECTRA

_SLACK = 1e-6  # of a sample or a bin, for rounding


def lfp_spectrum(
    lfp: Any,
    *,
    epochs: Epochs = None,
    states: Epochs = None,
    channel: int | None = None,
    **settings: Unpack[LfpKeywords],
) -> pd.DataFrame:
    """Return Welch's spectrum of the LFP, whole and in each state.

    Hann windows of 1 / `spectrum_resolution` overlap by half, and none spans a gap or the edge of
    an epoch. A shorter stretch is one window, padded with zeros; `resolution` then says what was
    reached. Windows are weighted by their length.

    Parameters
    ----------
    lfp : neo.AnalogSignal, a proxy for one, or a list of the fragments of one
        In any unit. NaN and the annotation `invalid_times` mark gaps.
    epochs, states : optional
        The states, under either name, as for `isi_statistics`.
    channel : int, optional
        Needed where the signal has several.
    **settings
        `spectrum_resolution` (0.025 Hz), `spectrum_range` (1 to 25 Hz), `spectrum_bin` (0.5 Hz).

    Returns
    -------
    pandas.DataFrame
        A row for `all` and for each state: `status`, `duration`, `resolution`, `peak_frequency`,
        and the arrays `frequencies`, `power`, `bin_edges` and `percent`.

    Examples
    --------
    >>> import neo, quantities as pq
    >>> wave = np.sin(2 * np.pi * 8 * np.arange(20_000) / 200)
    >>> lfp = neo.AnalogSignal(wave, units="mV", sampling_rate=200 * pq.Hz)
    >>> lfp_spectrum(lfp)["peak_frequency"].round(3).tolist()
    [8.0]
    """
    states = stretches_by_label(either(epochs, states))
    table = spectra_table(Lfp(pieces_of(lfp, channel), LfpSettings.from_mapping(settings)), states)
    return table.drop(columns=["channel", "signal_unit"])


def spectra_table(lfp: Lfp, states: Mapping[str, FloatArray]) -> pd.DataFrame:
    """Return the rows of the whole LFP and of each state."""
    rows = []
    for state, stretches in [(ALL, np.array([[-np.inf, np.inf]])), *states.items()]:
        try:
            rows.append({"state": state, "status": OK} | _spectrum(lfp, stretches))
        except AnalysisError as error:
            rows.append({"state": state, "status": str(error)})
    return LFP_SPECTRA.frame(rows)


def _spectrum(lfp: Lfp, stretches: FloatArray) -> dict[str, Any]:
    low, high = lfp.settings.spectrum_range
    pieces = lfp.usable((low, high), slow=True)
    rate = pieces[0].rate
    full = round(rate / lfp.settings.spectrum_resolution)
    shortest = min(full, 2 * rate / low)
    total, weight, covered, squares = np.zeros(full // 2 + 1), 0, 0, 0
    for values in _parts(pieces, stretches):
        if (length := min(full, values.size)) < shortest:
            continue
        starts = range(0, values.size - length + 1, length - length // 2)
        for start in starts:
            window = values[start : start + length]
            total += length * scipy.signal.periodogram(window, rate, "hann", nfft=full)[1]
        n_windows = len(starts)
        weight += length * n_windows
        squares += length**2 * n_windows
        covered += starts[-1] + length
    if not weight:
        raise AnalysisError(f"no unbroken stretch of LFP in it lasts {shortest / rate:.3g} s.")
    frequencies = np.fft.rfftfreq(full, 1 / rate)
    slack = _SLACK * rate / full
    inside = (frequencies >= low - slack) & (frequencies <= high + slack)
    frequencies, power = frequencies[inside], total[inside] / weight
    if not power.any():
        raise AnalysisError("the LFP is flat.")
    width = lfp.settings.spectrum_bin
    edges = np.append(low + width * np.arange(math.ceil((high - low) / width - _SLACK)), high)
    binned = np.histogram(np.minimum(frequencies + slack, high), edges, weights=power)[0]
    return {
        "duration": covered / rate,
        "resolution": rate * weight / squares,
        "peak_frequency": _peak(frequencies, power, width * full / rate),
        "frequencies": frequencies,
        "power": power,
        "bin_edges": edges,
        "percent": 100 * binned / power.sum(),
    }


def _peak(frequencies: np.ndarray, power: FloatArray, width: float) -> float:
    """Return the top of the spectrum smoothed over `width` points, as each alone is noisy."""
    kernel = scipy.signal.windows.hann(2 * max(round(min(width, len(power))), 1) + 1)
    return float(frequencies[scipy.signal.convolve(power, kernel, "same", "direct").argmax()])


def _parts(pieces: list[Piece], stretches: FloatArray) -> Iterator[FloatArray]:
    for piece in pieces:
        places = np.ceil((stretches - piece.t_start) * piece.rate - _SLACK)
        bounds = np.clip(places, 0, piece.n_samples).astype(np.int64)
        for start, stop in bounds[bounds[:, 1] > bounds[:, 0]]:
            yield piece.samples(start, stop)

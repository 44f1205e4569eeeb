"""Welch spectra of the LFP, whole and in each state.

`lfp_spectrum` is the public function, and the pipeline's `step` calls `build_spectra_table`.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Unpack

import numpy as np
import pandas as pd
import scipy

from nwb_isi.aliases import Epochs
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL, OK, Row
from nwb_isi.declare.keywords import LfpKeywords
from nwb_isi.errors import AnalysisError
from nwb_isi.recording.epochs import choose_epochs_argument, merge_epochs_by_label
from nwb_isi.states.lfp import Lfp, LfpSegment, LfpSource, split_lfp
from nwb_isi.states.settings import LfpSettings
from nwb_isi.states.tables import LFP_SPECTRA

_SLACK = 1e-6  # of a sample or a bin, for rounding


def lfp_spectrum(
    lfp: LfpSource,
    *,
    epochs: Epochs = None,
    states: Epochs = None,
    channel: int | None = None,
    **settings: Unpack[LfpKeywords],
) -> pd.DataFrame:
    """Return Welch's spectrum of the LFP, whole and in each state.

    Hann windows of 1 / `spectrum_resolution` overlap by half, and none spans a gap or the edge of
    an epoch. A shorter epoch is one window, padded with zeros; `resolution` then says what was
    reached. Windows are weighted by their length.

    Parameters
    ----------
    lfp : neo.AnalogSignal, a proxy for one, or a list of the fragments of one
        In any unit. NaN and the annotation `invalid_times` mark gaps.
    epochs, states : neo.Epoch, DataFrame or dict, optional
        The labelled epochs of the states, as for `isi_statistics`. Give either of the two.
    channel : int, optional
        The index of the channel, which is needed where the signal has several.
    **settings
        `spectrum_resolution` (0.025 Hz), `spectrum_range` (1 to 25 Hz), `spectrum_bin` (0.5 Hz).

    Returns
    -------
    pandas.DataFrame
        A row for `all` and for each state: `status`, `duration`, `resolution`, `peak_frequency`,
        and the arrays `frequencies`, `power`, `bin_edges` and `percent`.

    Raises
    ------
    ArgumentError
        If `lfp` is no signal, has several channels and none is chosen, or has fragments that
        overlap or differ in rate or unit.

    See Also
    --------
    detect_states : Finds states in the LFP.
    nwb_isi.plots.plot_lfp_spectra : Draws this table.

    Examples
    --------
    >>> import neo, numpy as np, quantities as pq
    >>> from nwb_isi.states import lfp_spectrum
    >>> wave = np.sin(2 * np.pi * 8 * np.arange(20_000) / 200)
    >>> lfp = neo.AnalogSignal(wave, units="mV", sampling_rate=200 * pq.Hz)
    >>> lfp_spectrum(lfp)["peak_frequency"].round(3).tolist()
    [8.0]
    """
    states = merge_epochs_by_label(choose_epochs_argument(epochs, states))
    table = build_spectra_table(
        Lfp(split_lfp(lfp, channel), LfpSettings.from_mapping(settings)), states
    )
    return table.drop(columns=["channel", "signal_unit"])


def build_spectra_table(lfp: Lfp, states: Mapping[str, FloatArray]) -> pd.DataFrame:
    """Return `lfp_spectra`, with a row for the whole LFP and one for each state.

    `states` gives each state's epochs as n × 2 seconds.
    """
    rows = []
    for state, epochs in [(ALL, np.array([[-np.inf, np.inf]])), *states.items()]:
        try:
            rows.append({"state": state, "status": OK} | _compute_spectrum(lfp, epochs))
        except AnalysisError as error:
            rows.append({"state": state, "status": str(error)})
    return LFP_SPECTRA.frame(rows)


def _compute_spectrum(lfp: Lfp, epochs: FloatArray) -> Row:
    """Return the columns of one spectrum, within epochs. AnalysisError says why there is none."""
    low, high = lfp.settings.spectrum_range
    segments = lfp.select_segments((low, high), downsampled=True)
    rate = segments[0].rate
    full_length = round(rate / lfp.settings.spectrum_resolution)
    min_length = min(full_length, 2 * rate / low)
    total, weight, covered, squared_lengths = np.zeros(full_length // 2 + 1), 0, 0, 0
    for values in _read_epochs(segments, epochs):
        if (length := min(full_length, values.size)) < min_length:
            continue
        starts = range(0, values.size - length + 1, length - length // 2)
        for start in starts:
            window = values[start : start + length]
            total += length * scipy.signal.periodogram(window, rate, "hann", nfft=full_length)[1]
        n_windows = len(starts)
        weight += length * n_windows
        squared_lengths += length**2 * n_windows
        covered += starts[-1] + length
    if not weight:
        raise AnalysisError(f"no unbroken stretch of LFP in it lasts {min_length / rate:.3g} s.")
    frequencies = np.fft.rfftfreq(full_length, 1 / rate)
    slack = _SLACK * rate / full_length
    inside = (frequencies >= low - slack) & (frequencies <= high + slack)
    frequencies, power = frequencies[inside], total[inside] / weight
    if not power.any():
        raise AnalysisError("the LFP is flat.")
    width = lfp.settings.spectrum_bin
    edges = np.append(low + width * np.arange(math.ceil((high - low) / width - _SLACK)), high)
    binned = np.histogram(np.minimum(frequencies + slack, high), edges, weights=power)[0]
    return {
        "duration": covered / rate,
        "resolution": rate * weight / squared_lengths,
        "peak_frequency": _find_peak(frequencies, power, width * full_length / rate),
        "frequencies": frequencies,
        "power": power,
        "bin_edges": edges,
        "percent": 100 * binned / power.sum(),
    }


def _find_peak(frequencies: np.ndarray, power: FloatArray, width: float) -> float:
    """Return the top of the spectrum smoothed over `width` points, as each alone is noisy."""
    kernel = scipy.signal.windows.hann(2 * max(round(min(width, len(power))), 1) + 1)
    return float(frequencies[scipy.signal.convolve(power, kernel, "same", "direct").argmax()])


def _read_epochs(segments: list[LfpSegment], epochs: FloatArray) -> Iterator[FloatArray]:
    """Yield the samples of each part of an epoch that lies within one segment."""
    for segment in segments:
        indices = np.ceil((epochs - segment.t_start) * segment.rate - _SLACK)
        bounds = np.clip(indices, 0, segment.n_samples).astype(np.int64)
        for start, stop in bounds[bounds[:, 1] > bounds[:, 0]]:
            yield segment.samples(start, stop)

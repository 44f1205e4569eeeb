"""Gets a unit's mean waveform, from its annotations or from the waveform of each spike.

The cell properties measure its width, and the store writes it to a new file's Units table.
"""

from dataclasses import dataclass

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import to_hertz, to_scalar
from nwb_isi.arrays import FloatArray
from nwb_isi.errors import ArgumentError
from nwb_isi.recording import keys

_VOLTS = {"volts": 1.0, "v": 1.0, "mv": 1e-3, "millivolts": 1e-3, "uv": 1e-6, "microvolts": 1e-6}


@dataclass(frozen=True, eq=False)
class MeanWaveform:
    """A unit's mean spike waveform on each of its channels."""

    values: FloatArray
    """Samples × channels."""
    rate: float | None
    """In hertz, where it is known."""
    volts_per_unit: float
    """0 where the values have no calibration."""


def find_mean_waveform(train: neo.SpikeTrain) -> MeanWaveform | None:
    """Return the annotation `waveform_mean`, or else the mean of `train.waveforms`."""
    from_file = train.annotations.get(keys.WAVEFORM_MEAN)
    source = train.waveforms if from_file is None else from_file
    if source is None or not np.size(source):
        return None
    values = np.asarray(source)
    if from_file is None:
        finite = np.isfinite(values)
        counts = finite.sum(axis=0)
        total = values.sum(axis=0, where=finite, dtype=np.float64)
        values = (total / np.where(counts, counts, np.nan)).T
    values = values.astype(np.float64).reshape(len(values), -1)
    return MeanWaveform(values, _find_rate(train), _find_volts_per_unit(source, train))


def _find_volts_per_unit(source: object, train: neo.SpikeTrain) -> float:
    """Return the factor that converts the waveforms to volts, or 0 if it is unknown."""
    if not isinstance(source, pq.Quantity):
        return _VOLTS.get(str(train.annotations.get(keys.WAVEFORM_UNIT)).lower(), 0.0)
    try:
        return to_scalar(source.units, "V", "The waveforms")
    except ArgumentError:
        return 0.0


def _find_rate(train: neo.SpikeTrain) -> float | None:
    """Return the waveforms' sampling rate in hertz, or None if it is unknown."""
    rate = train.annotations.get(keys.WAVEFORM_RATE, train.sampling_rate)
    try:
        rate = to_hertz(rate, "waveform_rate") if isinstance(rate, pq.Quantity) else float(rate)
    except (TypeError, ValueError):
        return None
    # Neo fills in 1 Hz where it is given none.
    return rate if 1 < rate < np.inf else None

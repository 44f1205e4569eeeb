"""One LFP channel as unbroken segments, and the filters that the spectra and detectors share.

The channel is cut at every gap, so that no filter or window spans one. Samples are read in chunks,
as a whole recording at its original rate may not fit in memory.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self, TypeAlias

import numpy as np
import scipy

from nwb_isi.aliases import Signal
from nwb_isi.arguments import to_hertz, to_seconds
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.recording import keys
from nwb_isi.recording.epoch_bounds import find_runs
from nwb_isi.recording.trains import read_samples
from nwb_isi.recording.valid_time import Samples, blank_invalid_times, read_bounds
from nwb_isi.states.settings import Band, LfpSettings

LfpSource: TypeAlias = Signal | list[Signal] | tuple[Signal, ...]
"""An LFP as users give it: one signal, or the fragments of one."""

CHUNK = 2**20  # samples
_MIN_DROPOUT = 1.0  # s; a signal that is constant for so long is not being recorded

_OVERSAMPLING = 4  # samples per cycle of the highest frequency that is kept
_ATTENUATION = 60.0  # dB

_MIN_CYCLES = 2  # of a band's lowest frequency, in a segment that is used


@dataclass(frozen=True, eq=False)
class LfpSegment:
    """An evenly sampled part of one channel, which may still be in its file.

    `samples(start, stop)` reads the values between two indices. `rate` is in hertz, and `t_start`
    in seconds.
    """

    samples: Samples
    n_samples: int
    rate: float
    t_start: float

    @classmethod
    def from_array(cls, values: np.ndarray, rate: float, t_start: float) -> Self:
        """Return a segment of values that are already in memory."""
        return cls(lambda start, stop: values[start:stop], len(values), rate, t_start)

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.n_samples / self.rate

    @property
    def values(self) -> np.ndarray:
        """All the samples, which are read anew each time."""
        return self.samples(0, self.n_samples)

    def cut(self, first: int, last: int) -> "LfpSegment":
        """Return the part from index `first` up to `last`, without reading it."""
        return LfpSegment(
            lambda start, stop: self.samples(first + start, first + stop),
            last - first,
            self.rate,
            self.t_start + first / self.rate,
        )


def split_lfp(lfp: LfpSource, channel: int | None) -> list[LfpSegment]:
    """Return the unbroken segments of one channel of a user's LFP, in the order of time."""
    signals = lfp if isinstance(lfp, list | tuple) else [lfp]
    fragments = [_open_channel(signal, channel) for signal in signals]
    fragments.sort(key=lambda fragment: fragment.t_start)
    for earlier, later in pairwise(fragments):
        if later.rate != earlier.rate or (
            later.t_start < earlier.t_start + earlier.duration - 0.5 / earlier.rate
        ):
            raise ArgumentError("lfp has fragments that overlap or differ in rate. Pass one.")
    if len(signals) > 1 and len({str(signal.units) for signal in signals}) > 1:
        raise ArgumentError("lfp has fragments in different units. Rescale them to one.")
    return split_at_gaps(fragments)


def split_at_gaps(fragments: Iterable[LfpSegment]) -> list[LfpSegment]:
    """Split fragments wherever samples are not finite, or stay constant for a second."""
    return [fragment.cut(*run) for fragment in fragments for run in _find_recorded_runs(fragment)]


def _find_recorded_runs(segment: LfpSegment) -> list[list[int]]:
    """Return the start and stop index of each run of samples that has no gap or dropout."""
    dropout_samples = max(2, round(_MIN_DROPOUT * segment.rate))
    recorded: list[list[int]] = []
    for start in range(0, segment.n_samples, CHUNK):
        first = max(0, start - dropout_samples)
        values = segment.samples(first, min(segment.n_samples, start + CHUNK + dropout_samples))
        usable = np.isfinite(values)
        flat_runs = find_runs(values[1:] == values[:-1])
        for low, high in flat_runs[flat_runs[:, 1] - flat_runs[:, 0] + 1 >= dropout_samples]:
            usable[low : high + 1] = False
        for run in (find_runs(usable[start - first :][:CHUNK]) + start).tolist():
            if recorded and recorded[-1][1] == run[0]:
                recorded[-1][1] = run[1]
            else:
                recorded.append(run)
    return recorded


def _open_channel(signal: Signal, channel: int | None) -> LfpSegment:
    """Return one channel of a signal as a segment, with NaN in its `invalid_times`."""
    if not hasattr(signal, "sampling_rate") or len(getattr(signal, "shape", ())) != 2:
        raise ArgumentError(f"lfp is a {type(signal).__name__}. Pass a neo.AnalogSignal.")
    n_samples, n_channels = signal.shape
    index = 0 if channel is None and n_channels == 1 else channel
    if index is None or not 0 <= index < n_channels:
        raise ArgumentError(f"lfp has {n_channels} channels. Give channel=0 to {n_channels - 1}.")
    rate, origin = to_hertz(signal.sampling_rate, "The rate"), to_seconds(signal.t_start, "t_start")

    def read(start: int, stop: int) -> np.ndarray:
        return read_samples(signal, start, stop, [index])[:, 0]

    valid = blank_invalid_times(read, read_bounds(signal, keys.INVALID_TIMES), origin, rate)
    return LfpSegment(valid, n_samples, rate, origin)


def _require_rate(rate: float, band: Band) -> None:
    """Raise AnalysisError if a sampling rate in hertz is too low for a band."""
    if rate <= 2 * band[1]:
        raise AnalysisError(
            f"the LFP is sampled at {rate:g} Hz, too slowly for {band[0]:g}-{band[1]:g} Hz. "
            f"It needs over {2 * band[1]:g} Hz."
        )


def _downsample(segment: LfpSegment, highest: float) -> LfpSegment:
    """Return the segment in memory, at a rate that keeps frequencies up to `highest` hertz."""
    step = _choose_step(segment.rate, highest)
    kernel = (
        _design_low_pass(segment.rate, segment.rate / step / 2, highest) if step > 1 else np.ones(1)
    )
    return _apply_filter(segment, kernel, step)


def compute_envelope(segment: LfpSegment, band: Band, step: int | None = None) -> LfpSegment:
    """Return the amplitude of a band over time: the magnitude of its analytic signal.

    Every `step`-th sample is kept; by default as few as the band allows.
    """
    low, high = band
    kernel = _design_low_pass(segment.rate, (high - low) / 2, min(low, (high - low) / 2))
    times = (np.arange(kernel.size) - kernel.size // 2) / segment.rate
    analytic = 2 * kernel * np.exp(1j * np.pi * (low + high) * times)
    # Summing to zero, it passes none of an offset, however large.
    return _apply_filter(
        segment, analytic - kernel * analytic.sum(), step or _choose_step(segment.rate, high)
    )


def _choose_step(rate: float, highest: float) -> int:
    """Return the largest factor of downsampling that keeps frequencies up to `highest` hertz."""
    return max(1, int(rate / (_OVERSAMPLING * highest) + 1e-6))


@lru_cache(maxsize=16)
def _design_low_pass(rate: float, cutoff: float, width: float) -> np.ndarray:
    """Return a Kaiser FIR filter of odd length. `width` is that of its transition, in hertz."""
    n_taps, beta = scipy.signal.kaiserord(_ATTENUATION, width / (rate / 2))
    return scipy.signal.firwin(n_taps | 1, cutoff, window=("kaiser", beta), fs=rate)


def _apply_filter(segment: LfpSegment, kernel: np.ndarray, step: int) -> LfpSegment:
    """Convolve in chunks without a delay, and keep every `step`-th sample.

    The ends are padded by reflection. With a complex kernel, the magnitude is returned.
    """
    half, size = kernel.size // 2, step * max(1, CHUNK // step)
    result = np.empty(-(-segment.n_samples // step))
    for start in range(0, segment.n_samples, size):
        stop = min(start + size, segment.n_samples)
        first, last = max(0, start - half), min(segment.n_samples, stop + half)
        values = np.asarray(segment.samples(first, last), np.float64)
        padded = np.pad(values, (first - start + half, stop + half - last), mode="reflect")
        part = scipy.signal.oaconvolve(padded, kernel, mode="valid")[::step]
        result[start // step :][: part.size] = np.abs(part) if np.iscomplexobj(part) else part
    return LfpSegment.from_array(result, segment.rate / step, segment.t_start)


@dataclass(frozen=True, eq=False)
class Lfp:
    """One channel's unbroken segments, which have one rate and are in the order of time."""

    segments: list[LfpSegment]
    settings: LfpSettings

    @cached_property
    def downsampled(self) -> list[LfpSegment]:
        """The segments in memory, at a lower rate that suits every band but that of ripples."""
        settings = self.settings
        bands = (
            settings.spectrum_range,
            settings.delta_band,
            settings.theta_band,
            settings.slow_wave_theta_band,
        )
        return [_downsample(segment, max(high for _, high in bands)) for segment in self.segments]

    def select_segments(
        self, band: Band, *, downsampled: bool, min_duration: float = 0.0
    ) -> list[LfpSegment]:
        """Return the segments that last `min_duration` seconds and two cycles of the band.

        If there are none, or the rate is too low for the band, AnalysisError gives the reason.
        """
        if not self.segments:
            raise AnalysisError("the LFP is empty, flat or all NaN.")
        _require_rate(self.segments[0].rate, band)
        min_duration = max(min_duration, _MIN_CYCLES / band[0])
        segments = self.downsampled if downsampled else self.segments
        long_enough = [segment for segment in segments if segment.duration >= min_duration]
        if not long_enough:
            raise AnalysisError(
                f"the LFP is too short: no unbroken stretch lasts {min_duration:g} s."
            )
        return long_enough

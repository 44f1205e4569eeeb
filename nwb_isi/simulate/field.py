"""Simulates a hippocampal LFP with planted theta, slow waves and ripples, for `sessions`."""

import math
from collections.abc import Iterable

import neo
import numpy as np
import quantities as pq
from scipy.signal import lfilter

from nwb_isi.arrays import FloatArray

WAKING, SLEEP, KETAMINE = "waking", "sleep", "ketamine"

Schedule = dict[str, tuple[float, float]]
"""The start and stop of each state, in seconds."""

RATE = 1000.0  # Hz
KETAMINE_FREQUENCY = 2.5  # Hz
_THETA, _SLOW_WAVE, _RIPPLE = 8.0, 1.8, 190.0  # Hz
_THETA_PEAK, _SLOW_PEAK, _RIPPLE_PEAK = 250.0, 600.0, 120.0  # µV
_BACKGROUND, _WHITE = 60.0, 8.0  # µV, SD
_BACKGROUND_MEMORY = 0.02  # s
_BOUT_CYCLE = 40.0  # s; one bout of theta in each
_FADE = 0.25  # s
_RIPPLE_SD, _RIPPLE_SPACING = 0.015, 3.0  # s
_RIPPLE_MARGIN = 0.4  # s


def make_schedule(duration: float) -> Schedule:
    """Return waking, sleep and ketamine in turn, each for a third of `duration` seconds."""
    edges = np.linspace(0, duration, 4).tolist()
    return {name: (edges[i], edges[i + 1]) for i, name in enumerate((WAKING, SLEEP, KETAMINE))}


def make_labelled_epoch(rows: Iterable[tuple[float, float, str]], name: str) -> neo.Epoch:
    """Return rows of start, stop and label as an epoch, in the order of time."""
    starts, stops, labels = map(np.array, zip(*sorted(rows), strict=True))
    return neo.Epoch(starts * pq.s, (stops - starts) * pq.s, labels, name=name, simulated=True)


def simulate_lfp(
    schedule: Schedule, rng: np.random.Generator
) -> tuple[neo.AnalogSignal, neo.Epoch]:
    """Return the LFP and its true states.

    Waking has bouts of theta, sleep has slow waves and ripples, and ketamine a faster slow wave.
    """
    trace = _simulate_background(round(schedule[KETAMINE][1] * RATE), rng)
    bouts = _draw_theta_bouts(*schedule[WAKING], rng)
    for bout in bouts:
        _add_rhythm(trace, bout, _THETA, _THETA_PEAK, rng)
    _add_rhythm(trace, schedule[SLEEP], _SLOW_WAVE, _SLOW_PEAK, rng)
    _add_rhythm(trace, schedule[KETAMINE], KETAMINE_FREQUENCY, _SLOW_PEAK, rng)
    peaks = _add_ripples(trace, *schedule[SLEEP], rng)
    signal = neo.AnalogSignal(
        trace.astype(np.float32),
        units=pq.uV,
        sampling_rate=RATE * pq.Hz,
        name="simulated_lfp",
        description="Simulated LFP (nwb-isi). Not a real recording.",
        simulated=True,
        location="CA1",
    )
    truth = [
        *((start, stop, "theta") for start, stop in bouts),
        (schedule[SLEEP][0], schedule[KETAMINE][1], "slow_wave"),
        *((peak - _RIPPLE_MARGIN, peak + _RIPPLE_MARGIN, "ripple") for peak in peaks),
    ]
    return signal, make_labelled_epoch(truth, "true_lfp_states")


def _simulate_background(n_samples: int, rng: np.random.Generator) -> FloatArray:
    """Return the LFP without rhythms, in microvolts: low-pass noise plus white noise."""
    decay = math.exp(-1 / (RATE * _BACKGROUND_MEMORY))
    kicks = rng.normal(0, _BACKGROUND * math.sqrt(1 - decay**2), n_samples)
    return lfilter([1], [1, -decay], kicks) + rng.normal(0, _WHITE, n_samples)


def _draw_theta_bouts(
    start: float, stop: float, rng: np.random.Generator
) -> list[tuple[float, float]]:
    """Return the start and stop of a bout of theta in about every 40 s."""
    count = max(1, round((stop - start) / _BOUT_CYCLE))
    cycle = (stop - start) / count
    onsets = start + cycle * (np.arange(count) + rng.uniform(0.1, 0.3, count))
    return list(zip(onsets, onsets + cycle * rng.uniform(0.3, 0.5, count), strict=True))


def _add_rhythm(
    trace: FloatArray,
    epoch: tuple[float, float],
    frequency: float,
    peak: float,
    rng: np.random.Generator,
) -> None:
    """Add a wave of `frequency` hertz and `peak` microvolts in an epoch, faded at both ends."""
    part = trace[round(epoch[0] * RATE) : round(epoch[1] * RATE)]
    times = np.arange(part.size) / RATE
    # The phase diffuses, which gives the spectral peak a width.
    phase = 2 * np.pi * frequency * times + rng.normal(0, RATE**-0.5, part.size).cumsum()
    part += peak * np.minimum(1, np.minimum(times, times[::-1]) / _FADE) * np.sin(phase)


def _add_ripples(
    trace: FloatArray, start: float, stop: float, rng: np.random.Generator
) -> FloatArray:
    """Add a ripple about every 3 s, and return the times of their peaks in seconds."""
    count = int((stop - start) / _RIPPLE_SPACING)
    times = start + _RIPPLE_SPACING * (np.arange(count) + rng.uniform(0.2, 0.8, count))
    peaks = np.rint(times * RATE).astype(np.int64)
    reach = round(4 * _RIPPLE_SD * RATE)
    offsets = np.arange(-reach, reach + 1)
    wave = np.exp(-0.5 * (offsets / RATE / _RIPPLE_SD) ** 2)
    wave *= _RIPPLE_PEAK * np.cos(2 * np.pi * _RIPPLE * offsets / RATE)
    trace[peaks[:, None] + offsets] += rng.uniform(0.8, 1.3, (count, 1)) * wave
    return peaks / RATE

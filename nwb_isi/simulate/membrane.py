"""Simulates membrane potentials, with or without planted motifs and spikes.

They are the known answers against which the search for repeats is tested.
"""

import math
from numbers import Integral

import neo
import numpy as np
import quantities as pq
from scipy.signal import lfilter
from scipy.signal.windows import tukey

from nwb_isi.arguments import to_hertz, to_seconds
from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.errors import ArgumentError

# Time constant (s) and SD (mV): synaptic input, membrane, network state, slow wander.
_COMPONENTS = ((0.005, 1.0), (0.03, 2.5), (0.3, 2.5), (5.0, 1.0))
_SYNAPTIC_RISE = 0.001  # s; makes the spectrum fall faster than 1/f² at the top, as real ones do
_INSTRUMENT_SD = 0.1  # mV
_REST = -65.0  # mV

_SHARED_VARIANCE = 0.97
_FADE_FRACTION = 0.1  # of a motif, both ends together
_DEAD_TIME = 0.01  # s
_MAX_SPIKE_RATE = 50.0  # Hz
_JITTER = 0.001  # s
_SPIKE_PEAK = 25.0  # mV
_SPIKE_RISE, _SPIKE_FALL = 0.0004, 0.000875  # s; SDs of two half Gaussians, 1.5 ms wide together


def coloured_noise(
    *, duration: pq.Quantity, rate: pq.Quantity = 10 * pq.kHz, rng: Seed = None
) -> neo.AnalogSignal:
    """Simulate a membrane potential without motifs or spikes: it repeats only by chance.

    The trace is −65 mV plus four Ornstein–Uhlenbeck processes (time constants of 5 ms, 30 ms,
    300 ms and 5 s; 3.8 mV SD together) smoothed over 1 ms, plus 0.1 mV of white noise.

    Parameters
    ----------
    duration : Quantity
        Length of the trace.
    rate : Quantity, default 10 kHz
        Sampling rate.
    rng : int, Generator or None
        The seed. By default each call gives another trace.

    Returns
    -------
    neo.AnalogSignal
        One channel in millivolts, annotated with ``simulated=True``.

    See Also
    --------
    membrane_potential : The same background, with motifs and spikes.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.simulate import coloured_noise
    >>> coloured_noise(duration=3 * pq.s, rate=2 * pq.kHz, rng=0).shape
    (6000, 1)
    """
    n_samples, hz = _check_sampling(duration, rate)
    generator = np.random.default_rng(rng)
    trace = _add_rest_and_noise(simulate_fluctuations(n_samples, hz, generator), generator)
    return _make_signal(trace, hz, "coloured noise")


def _check_sampling(duration: pq.Quantity, rate: pq.Quantity) -> tuple[int, float]:
    """Return the number of samples and the rate in hertz, or raise ArgumentError."""
    time, hz = to_seconds(duration, "duration"), to_hertz(rate, "rate")
    if not 0 < hz < math.inf:
        raise ArgumentError(f"rate is {hz} Hz. Give a finite rate above 0.")
    if not 2 <= time * hz < math.inf:
        raise ArgumentError(f"duration is {time} s. Give a finite time of two samples or more.")
    return round(time * hz), hz


def simulate_fluctuations(n_samples: int, rate: float, rng: np.random.Generator) -> FloatArray:
    """Return departures from rest in millivolts, in equilibrium from the first sample."""
    total = np.zeros(n_samples)
    for time_constant, sd in _COMPONENTS:
        decay = math.exp(-1 / (rate * time_constant))
        kicks = rng.normal(0, sd * math.sqrt(1 - decay**2), n_samples)
        kicks[0] = rng.normal(0, sd)
        total += lfilter([1], [1, -decay], kicks)
    decay = math.exp(-1 / (rate * _SYNAPTIC_RISE))
    return lfilter([1 - decay], [1, -decay], total, zi=[decay * total[0]])[0]


def _add_rest_and_noise(departures: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Add the resting potential and the amplifier's noise."""
    return departures + rng.normal(_REST, _INSTRUMENT_SD, departures.size)


def _make_signal(trace: FloatArray, rate: float, kind: str) -> neo.AnalogSignal:
    """Wrap millivolts in a signal that says that it is simulated."""
    return neo.AnalogSignal(
        trace,
        units=pq.mV,
        sampling_rate=rate * pq.Hz,
        name="simulated_vm",
        description=f"Simulated {kind} (nwb-isi). Not a real recording.",
        simulated=True,
    )


def membrane_potential(
    *,
    duration: pq.Quantity,
    rate: pq.Quantity = 10 * pq.kHz,
    n_motifs: int = 2,
    n_copies: int = 5,
    motif_duration: pq.Quantity = 1.5 * pq.s,
    spike_rate: pq.Quantity = 1 * pq.Hz,
    locked_spikes: bool = False,
    rng: Seed = None,
) -> neo.AnalogSignal:
    """Simulate a whole-cell recording in which some patterns of voltage recur.

    The background is that of `coloured_noise`. A motif is another draw of the same noise, faded in
    and out over a twentieth of its length, so that neither a jump nor its spectrum gives it away.
    Its copies share 97% of their variance, lie at random times and never overlap.

    Parameters
    ----------
    duration, rate : Quantity
        Length of the trace, and its sampling rate (by default 10 kHz).
    n_motifs, n_copies : int
        Number of different motifs, and of times that each occurs. By default 2 and 5.
    motif_duration : Quantity, default 1.5 s
        Length of a motif, with its fades.
    spike_rate : Quantity, default 1 Hz
        Mean firing rate, up to 50 Hz. Spikes peak at +25 mV, are 1.5 ms wide at half height,
        and are at least 10 ms apart.
    locked_spikes : bool, default False
        Whether spikes inside a motif fall at the same moments of each copy (at least one),
        with a jitter of 1 ms SD. All other spikes are independent of the voltage.
    rng : int, Generator or None
        The seed. By default each call gives another trace. The voltage between spikes doesn't
        depend on the options for spikes.

    Returns
    -------
    neo.AnalogSignal
        One channel in millivolts. Its annotations hold the truth: `motif_starts` (rising, in
        seconds), `motif_labels` (which motif each is, from 0), `motif_duration` and
        `spike_times` (of the peaks); and ``simulated=True``.

    Raises
    ------
    ArgumentError
        If the copies don't fit in `duration`, or a rate or count is out of range.

    See Also
    --------
    coloured_noise : The background alone, in which there is nothing to find.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.simulate import membrane_potential
    >>> vm = membrane_potential(duration=30 * pq.s, n_motifs=2, n_copies=3, rng=0)
    >>> vm.shape, sorted(vm.annotations["motif_labels"].tolist())
    ((300000, 1), [0, 0, 0, 1, 1, 1])
    """
    n_samples, hz = _check_sampling(duration, rate)
    length = _check_motif_length(motif_duration, n_motifs, n_copies, n_samples, hz)
    spike_hz = to_hertz(spike_rate, "spike_rate")
    if not 0 <= spike_hz <= _MAX_SPIKE_RATE:
        raise ArgumentError(f"spike_rate is {spike_hz} Hz. Give 0 to {_MAX_SPIKE_RATE:g} Hz.")
    generator = np.random.default_rng(rng)

    departures = simulate_fluctuations(n_samples, hz, generator)
    labels = generator.permutation(np.repeat(np.arange(n_motifs), n_copies))
    starts = _draw_starts(labels.size, length, n_samples, generator)
    copies = [starts[labels == label] for label in np.unique(labels)]
    for copy_starts in copies:
        _plant_motif(departures, simulate_fluctuations(length, hz, generator), copy_starts)
    trace = _add_rest_and_noise(departures, generator)

    dead_samples = math.ceil(_DEAD_TIME * hz)
    peaks = _draw_starts(
        generator.poisson(spike_hz * n_samples / hz), dead_samples, n_samples, generator
    )
    if locked_spikes and spike_hz > 0:
        for copy_starts in copies:
            n_moments = max(1, round(spike_hz * length / hz))
            peaks = _lock_spikes(peaks, copy_starts, length, n_moments, hz, generator)
        peaks = peaks[(peaks >= 0) & (peaks < n_samples)]
        peaks = peaks[np.diff(peaks, prepend=-dead_samples) >= dead_samples]
    # A spike that an end of the trace cuts off would have no crossing or no peak to find.
    peaks = peaks[(peaks >= dead_samples) & (peaks < n_samples - dead_samples)]
    _add_spikes(trace, peaks, hz)

    signal = _make_signal(trace, hz, "membrane potential")
    signal.annotate(
        motif_starts=starts / hz * pq.s,
        motif_labels=labels,
        motif_duration=length / hz * pq.s,
        spike_times=peaks / hz * pq.s,
    )
    return signal


def _check_motif_length(
    motif_duration: pq.Quantity, n_motifs: int, n_copies: int, n_samples: int, rate: float
) -> int:
    """Return a motif's length in samples. Raise ArgumentError if the copies can't be planted."""
    for name, count in (("n_motifs", n_motifs), ("n_copies", n_copies)):
        if not isinstance(count, Integral) or count < 0:
            raise ArgumentError(f"{name} is {count!r}. Give a whole number, 0 or more.")
    time = to_seconds(motif_duration, "motif_duration")
    if not 3 <= time * rate < math.inf:
        raise ArgumentError(f"motif_duration is {time} s. Give a finite time of 3 samples or more.")
    length = round(time * rate)
    if n_motifs * n_copies * length > n_samples:
        raise ArgumentError(
            f"{n_motifs} × {n_copies} copies of {time:g} s don't fit in {n_samples / rate:g} s. "
            "Give a longer duration, or lower n_motifs or n_copies."
        )
    return length


def _draw_starts(count: int, length: int, n_samples: int, rng: np.random.Generator) -> IntArray:
    """Return the rising starts of `count` random windows of `length` samples that don't overlap.

    If so many don't fit, there are as many as do.
    """
    count = min(count, n_samples // length)
    slack = rng.integers(n_samples - count * length, size=count, endpoint=True)
    return np.sort(slack) + length * np.arange(count)


def _plant_motif(departures: FloatArray, motif: FloatArray, starts: IntArray) -> None:
    """Blend a copy of the motif into the trace at each start, in place."""
    weight = math.sqrt(_SHARED_VARIANCE) * tukey(motif.size, _FADE_FRACTION)
    for start in starts:
        background = departures[start : start + motif.size]
        # Squared weights that sum to 1 keep the variance level through the fades.
        background[:] = weight * motif + np.sqrt(1 - weight**2) * background


def _lock_spikes(
    peaks: IntArray,
    starts: IntArray,
    length: int,
    n_moments: int,
    rate: float,
    rng: np.random.Generator,
) -> IntArray:
    """Replace the spikes in the copies of one motif by spikes at the same moments of each."""
    inside = np.searchsorted(starts, peaks, "right") > np.searchsorted(
        starts + length, peaks, "right"
    )
    # Allow for the jitter, so that the dead time seldom costs a copy one of its spikes.
    spacing = min(length, math.ceil((_DEAD_TIME + 6 * _JITTER) * rate))
    locked = starts[:, None] + _draw_starts(n_moments, spacing, length, rng) + spacing // 2
    locked += np.rint(rng.normal(0, _JITTER * rate, locked.shape)).astype(np.int64)
    return np.union1d(peaks[~inside], locked)


def _add_spikes(trace: FloatArray, peaks: IntArray, rate: float) -> None:
    """Draw a spike into the trace at each index of `peaks`, in place."""
    offsets = np.arange(-int(5 * _SPIKE_RISE * rate), int(5 * _SPIKE_FALL * rate) + 1)
    widths = np.where(offsets < 0, _SPIKE_RISE, _SPIKE_FALL) * rate
    samples = peaks[:, None] + offsets
    trace[samples] += np.exp(-0.5 * (offsets / widths) ** 2) * (_SPIKE_PEAK - trace[samples])

"""Families of simulated membrane potentials without any motif, and a way to plant one.

Each family takes a number of samples at `RATE` and a generator, and gives millivolts from rest.
"""

import neo
import numpy as np
import quantities as pq
from scipy.signal import fftconvolve, lfilter
from scipy.signal.windows import tukey

from nwb_isi.simulate.membrane import simulate_fluctuations

RATE = 1000.0


def relaxing(n, time_constant, rng):
    """Return an Ornstein-Uhlenbeck process with an SD of 1."""
    decay = np.exp(-1 / (RATE * time_constant))
    kicks = rng.normal(0, np.sqrt(1 - decay**2), n)
    kicks[0] = rng.normal()
    return lfilter([1], [1, -decay], kicks)


def smoothed(values, time_constant):
    decay = np.exp(-1 / (RATE * time_constant))
    return lfilter([1 - decay], [1, -decay], values, zi=[decay * values[0]])[0]


def switching(n, off, on, rng, shape=1.0):
    """Return 0 and 1 in turn, for gamma-distributed times with these means in seconds."""
    first = rng.integers(2)
    states = (first + np.arange(int(8 * n / RATE / (off + on)) + 20)) % 2
    lengths = rng.gamma(shape, np.where(states, on, off) / shape) * RATE
    return np.resize(np.repeat(states, lengths.astype(int) + 1), n).astype(float)


def events(n, per_second, kernel, rng, spread=0.5):
    """Return a kernel at Poisson times, with lognormal sizes."""
    sizes = (rng.random(n) < per_second / RATE) * rng.lognormal(0, spread, n)
    return fftconvolve(sizes, kernel)[:n]


def potential(rise, decay):
    times = np.arange(int(8 * decay * RATE)) / RATE
    shape = np.exp(-times / decay) - np.exp(-times / rise)
    return shape / shape.max()


def rhythm(n, frequency, wander, rng):
    """Return the phase of a rhythm whose frequency wanders by this SD."""
    return 2 * np.pi * np.cumsum(frequency + wander * relaxing(n, 0.5, rng)) / RATE


def noise(n, rng):
    return simulate_fluctuations(n, RATE, rng)


def states(n, rng):
    slow = smoothed(switching(n, 12, 12, rng, shape=3), 0.2)
    quiet = 4 * smoothed(relaxing(n, 0.15, rng), 0.02)
    return slow * quiet + (1 - slow) * (2 * relaxing(n, 0.01, rng) + 3)


def up_down(n, rng):
    up = smoothed(switching(n, 0.8, 0.5, rng, shape=3), 0.03)
    return 12 * up + (0.7 + 2 * up) * relaxing(n, 0.02, rng)


def synaptic(n, rng):
    return 3 * events(n, 2, potential(0.003, 0.04), rng) + 0.3 * relaxing(n, 0.02, rng)


def theta(n, rng):
    bouts = smoothed(switching(n, 6, 4, rng, shape=2), 0.2)
    return 0.6 * noise(n, rng) + 4 * bouts * np.sin(rhythm(n, 7.5, 0.5, rng))


def drift(n, rng):
    wander = np.cumsum(rng.normal(0, 0.8 / np.sqrt(RATE), n))
    return noise(n, rng) + wander + np.linspace(0, rng.uniform(-15, 15), n)


def amplitude(n, rng):
    return noise(n, rng) * np.exp(0.6 * smoothed(relaxing(n, 10, rng), 1))


def spiking(n, rng):
    """A leaky integrate-and-fire cell, whose spikes are blanked as `prepare_vm` does."""
    drive = 8 + 5 * relaxing(n, 0.005, rng) + 4 * relaxing(n, 0.2, rng)
    values, voltage, peaks = [], 0.0, []
    for at, target in enumerate(drive.tolist()):
        voltage += (target - voltage) / (0.02 * RATE)
        if voltage > 14:
            voltage = 2.0
            peaks.append(at)
        values.append(voltage)
    values = np.array(values)
    values[np.clip(np.add.outer(peaks, np.arange(-1, 5)), 0, n - 1).astype(int)] = np.nan
    return values


def pink(n, rng):
    """Power that falls as 1 / f^1.5 at every scale."""
    frequencies = np.fft.rfftfreq(2 * n, 1 / RATE)[1:]
    spectrum = rng.normal(size=(len(frequencies), 2)) @ [1, 1j] * frequencies**-0.75
    values = np.fft.irfft(np.append(0, spectrum))[:n]
    return 4 * (values - values.mean()) / values.std()


def slow_waves(n, rng):
    """Bouts of a rhythm near 2.5 Hz that rises faster than it falls."""
    phase, bouts = rhythm(n, 2.5, 0.3, rng), smoothed(switching(n, 8, 6, rng, shape=2), 0.3)
    return 0.5 * noise(n, rng) + 3 * bouts * (np.sin(phase) + 0.4 * np.sin(2 * phase))


def barrages(n, rng):
    """Synaptic potentials whose rate swells and fades."""
    rates = 15 * np.exp(1.2 * relaxing(n, 1, rng))
    return events(n, rates, potential(0.002, 0.02), rng) + 0.2 * relaxing(n, 0.01, rng)


FAMILIES = {
    family.__name__: family
    for family in (
        *(noise, states, up_down, synaptic, theta, drift, amplitude, spiking),
        *(pink, slow_waves, barrages),
    )
}


def simulated(family, rng, *, duration=120.0, n_copies=0, shared=0.9):
    """Return a trace of a family, with copies of 1.5 s of another trace of that family.

    Each copy takes the level of its place. The motif gives `shared` of its variance, and coloured
    noise of its own gives the rest.
    """
    n, length = round(duration * RATE), round(1.5 * RATE)
    values = FAMILIES[family](n, rng)
    if n_copies:
        motif = FAMILIES[family](n, rng)[n // 2 :][:length]
        motif -= np.nanmean(motif)
        slack = np.sort(rng.integers(n - n_copies * length, size=n_copies))
        for start in slack + length * np.arange(n_copies):
            stretch, own = values[start : start + length], noise(length, rng)
            own = (own - own.mean()) / own.std() * np.nanstd(motif)
            copy = np.nanmean(stretch) + np.sqrt(shared) * motif + np.sqrt(1 - shared) * own
            stretch += tukey(length, 0.1) * (copy - stretch)
    values += rng.normal(-65, 0.1, n)
    return neo.AnalogSignal(values, "mV", sampling_rate=RATE * pq.Hz, simulated=True)

"""Simulated sessions with trials: continuous, or cut down to a window of each trial."""

from dataclasses import dataclass

import neo
import numpy as np
import quantities as pq

CUTS = ("to trials", "from the start", "around the start", "with margins")
OUTSIDE = ("sleep before and after", "a late block", "two blocks", "place cells on laps")


@dataclass
class Session:
    units: list
    starts: np.ndarray
    stops: np.ndarray

    def block(self):
        segment = neo.Segment()
        last = max(times.max(initial=self.stops[-1]) for times in self.units) + 1
        for times in self.units:
            segment.spiketrains.append(neo.SpikeTrain(times, units="s", t_start=-10, t_stop=last))
        segment.epochs.append(
            neo.Epoch(self.starts * pq.s, (self.stops - self.starts) * pq.s, name="trials")
        )
        block = neo.Block(simulated=True)
        block.segments.append(segment)
        return block


def continuous(rng, n_units=None):
    """Gamma cells, slow to fast and bursty to regular, with responses, suppression and sleep."""
    n_units = n_units or round(np.exp(rng.uniform(0, np.log(100))))
    n_trials, length = rng.integers(20, 300), rng.uniform(1, 8)
    lengths = length * rng.uniform(1, rng.choice([1, 1.6]), n_trials)
    pauses = rng.uniform(0.5, 6) * rng.uniform(1, rng.choice([1, 2]), n_trials)
    starts = rng.uniform(3, 60) + np.cumsum(lengths + pauses) - lengths - pauses
    grid = np.arange(0, starts[-1] + lengths[-1] + rng.uniform(3, 120), 0.02)
    trial = (np.searchsorted(starts, grid) - 1).clip(0)
    phase = (grid - starts[trial]) / lengths[trial]
    onset = rng.uniform(0, 0.5)
    is_driven = (phase >= onset) & (phase < onset + rng.uniform(0.1, 0.7))
    sleep = np.ones(len(grid))
    if rng.random() < 0.3:
        is_down = np.sin(2 * np.pi * grid * rng.uniform(0.2, 1)) > 0.3
        sleep[is_down & (grid > rng.uniform(0.3, 0.9) * grid[-1])] = 1e-3
    is_shared, shared_gain = rng.random() < 0.5, _gain(rng)
    units = []
    for _ in range(n_units):
        rate, shape = _rate_and_shape(rng)
        gain = np.where(is_driven, shared_gain if is_shared else _gain(rng), 1)
        units.append(_spikes(np.minimum(rate * gain, 200) * sleep, shape, grid, rng))
    return Session(units, starts, starts + lengths)


def with_time_outside(rng, kind, n_units=None):
    """A continuous session with much time outside its trials, in part of which cells are silent."""
    n_units = n_units or round(np.exp(rng.uniform(0, np.log(40))))
    n_trials, length = rng.integers(20, 120), rng.uniform(1, 8)
    pauses = rng.choice([0, 1, 1]) * rng.uniform(0.5, 6) * rng.uniform(1, 2, n_trials)
    before, between, after = rng.uniform(60, 1200, 3)
    if kind == "two blocks":
        before, after, pauses[n_trials // 2] = 1, 1, between
    starts = before + np.cumsum(length + pauses) - length - pauses
    grid = np.arange(0, starts[-1] + length + (1 if kind == "a late block" else after), 0.02)
    phase = (grid - starts[(np.searchsorted(starts, grid) - 1).clip(0)]) / length
    is_outside = (grid < starts[0]) | (grid > starts[-1] + length)
    state = np.ones(len(grid))
    if kind in ("sleep before and after", "place cells on laps"):
        is_down = np.sin(2 * np.pi * grid * rng.uniform(0.2, 1)) > 0.3
        state[is_outside] = np.where(is_down, 1e-3, rng.uniform(0.05, 1))[is_outside]
    onset = rng.uniform(0, 0.6)
    is_lit = (phase >= onset) & (phase < min(onset + rng.uniform(0.1, 0.7), 1))
    inhibition = np.where(is_lit, rng.choice([1e-6, 0.003, 0.03]), 1)
    units = []
    for _ in range(n_units):
        rate, shape = _rate_and_shape(rng)
        rates = rate * inhibition
        if kind == "place cells on laps":
            field = np.exp(-0.5 * ((phase - rng.uniform(0.1, 0.9)) / 0.07) ** 2) * (phase < 1)
            rest = np.where(is_outside, rng.uniform(0.2, 2), rng.choice([1e-3, 0.02, 0.2]))
            rates = rng.uniform(5, 30) * field * ~is_outside + rest
        units.append(_spikes(rates * state, shape, grid, rng))
    return Session(units, starts, starts + length)


def _rate_and_shape(rng):
    return np.exp(rng.uniform(np.log([0.1, 0.2]), np.log([30, 5])))


def _spikes(rates, shape, grid, rng):
    clock = np.cumsum(rates * 0.02)
    spikes = rng.gamma(shape, 1 / shape, int(1.3 * clock[-1]) + 50).cumsum()
    return np.unique(np.interp(spikes[spikes < clock[-1]], clock, grid).round(5))


def _gain(rng):
    return np.exp(rng.uniform(np.log(0.03), np.log(30)))


def cut(session, how, rng):
    """Return the session with only a window of each trial and a few strays, and the windows."""
    starts, stops = session.starts, session.stops
    shortest, margin = (stops - starts).min(), (starts[1:] - stops[:-1]).min() / 4
    tiled = np.append(starts[1:], stops[-1])
    begins, ends, stated = {
        "to trials": (starts, stops, stops),
        "from the start": (starts, starts + 0.8 * shortest, tiled),
        "around the start": (starts - margin, starts + 0.7 * shortest, stops),
        "with margins": (starts - margin, stops + margin, stops),
    }[how]
    windows = np.column_stack([begins, ends])
    units = [times[np.searchsorted(windows.ravel(), times) % 2 == 1] for times in session.units]
    strays = rng.uniform(starts[0], stops[-1], rng.integers(0, 3))
    units[0] = np.sort(np.append(units[0], strays))
    return Session(units, starts, stated), windows


def intervals_within(times, windows):
    """The brute-force truth: differences inside each window."""
    return np.concatenate([np.diff(times[(times >= a) & (times < b)]) for a, b in windows])

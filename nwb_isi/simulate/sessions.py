"""Simulates a whole recording through waking, sleep and ketamine.

`session` joins the subtypes of `populations`, the spiking of `cells` and the LFP of `field`, so
that every analysis of units has something to find.
"""

import math
from typing import Literal

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import NO_RESPONSE
from nwb_isi.errors import ArgumentError
from nwb_isi.simulate.cells import UNITS_PER_TETRODE, Cell, draw_sorting_features, enforce_dead_time
from nwb_isi.simulate.field import (
    KETAMINE,
    KETAMINE_FREQUENCY,
    SLEEP,
    WAKING,
    Schedule,
    make_labelled_epoch,
    make_schedule,
    simulate_lfp,
)
from nwb_isi.simulate.populations import POPULATIONS, RATES

CLASSES_OF_SUBTYPE = (("Exc-Inh", "Exc-None"), ("Inh-None", "Inh-Exc"))
"""As Li et al. (2015) found in dopamine cells: the burstier subtype is excited first."""

_GAINS = {"Exc": 2.5, "Inh": 0.15, "None": 1.0}  # factors of the firing rate
_WINDOWS = (ResponseSettings.early_window, ResponseSettings.middle_window)
_EVENT_SPACING = 10.0  # s

WIDE, NARROW = (600e-6, 60e-6), (200e-6, 12e-6)
"""Mean and SD of the time from trough to peak, in seconds."""

_WAVEFORM_RATE = 40_000.0  # Hz
_WAVEFORM_TIMES = (np.arange(80) - 16) / _WAVEFORM_RATE

_DEFAULT_DURATION = 1800 * pq.s
_MIN_DURATION = 30.0  # s
_SLEEP_RATE_FACTORS = (0.5, 0.9)
_BURST_FRACTION = (0.4, 0.03)  # mean and SD
_INTERNEURON_LOG_SHAPE = (0.7, 0.15)  # mean and SD
_INTERNEURON_LOG_PAUSES = (0.1, 0.04)  # by how much pauses raise the cv
_INTERNEURON_RATES = (12.0, 25.0)
_BURST_SHAPE, _BURST_MEAN = 6.0, 0.006  # the mean is in seconds
_RHYTHM_SHAPE = 12.0


def _draw_event_times(start: float, stop: float, rng: np.random.Generator) -> FloatArray:
    """Return an event about every ten seconds."""
    slots = np.arange(start, stop - _EVENT_SPACING + 1e-9, _EVENT_SPACING)
    return slots + rng.uniform(3, 5, len(slots))


def _add_response(times: FloatArray, events: FloatArray, response: str) -> FloatArray:
    """Return the spike times with a response of a class, such as "Exc-Inh", to each event.

    The cell's own clock runs faster or slower in the early and middle windows, which changes the
    rate and keeps the pattern of its intervals.
    """
    if not len(events) or not len(times) or response == NO_RESPONSE:
        return times
    gains = [_GAINS[part] for part in response.split("-")]
    edges = (events[:, None] + np.ravel(_WINDOWS)).ravel()
    gained = np.diff(edges) * (np.tile([gains[0], 1, gains[1], 1], len(events))[:-1] - 1)
    lead = np.r_[0, gained.cumsum()]
    return times - np.interp(times, edges + lead, lead)


def _draw_waveform(
    trough_to_peak: tuple[float, float], rng: np.random.Generator
) -> dict[str, object]:
    """Return a sharp trough and a slower peak, at four amplitudes, as a train's annotations."""
    delay = rng.normal(*trough_to_peak)
    trough = np.exp(-0.5 * (_WAVEFORM_TIMES / (0.2 * delay)) ** 2)
    peak = np.exp(-0.5 * ((_WAVEFORM_TIMES - delay) / (0.3 * delay)) ** 2)
    microvolts = np.outer(0.35 * peak - trough, rng.uniform(40, 200, 4))
    return {
        "waveform_mean": microvolts + rng.normal(0, 0.2, microvolts.shape),
        "waveform_unit": "uV",
        "waveform_rate": _WAVEFORM_RATE,
        "true_trough_to_peak": delay,
    }


def session(
    kind: Literal["ca1", "dopamine"] = "ca1",
    *,
    duration: pq.Quantity = _DEFAULT_DURATION,
    n_interneurons: int = 15,
    responses: bool = True,
    rng: Seed = None,
) -> neo.Block:
    """Simulate units and an LFP, through waking, sleep and ketamine.

    The units have the subtypes of `population`, and fire as real cells do: with a refractory period
    of 2 ms, bursts, pauses and a drifting rate. They are well isolated on tetrodes of five.

    Each state takes a third of the time. In sleep a unit fires at 0.5 to 0.9 of its waking rate
    and keeps its gamma shape. Under ketamine its intervals are a mixture of a bursty gamma
    (shape 6, mean 6 ms) and a rhythmic one (shape 12) whose mean is the period of the LFP's
    2.5 Hz wave. Spikes are not locked to the phase of that wave. A stimulus comes every ten
    seconds of waking; it first excites the burstier subtype, and first inhibits the other,
    which lowers the gamma shape of waking by about a twentieth.

    Parameters
    ----------
    kind : {"ca1", "dopamine"}, default "ca1"
        The population, whose units have wide waveforms.
    duration : Quantity, default 1800 s
        The length of the recording, 30 s or more.
    n_interneurons : int, default 15
        Further units, fast and with narrow waveforms, which respond to nothing.
    responses : bool, default True
        Whether the stimulus has any effect.
    rng : int, Generator or None
        The seed. By default each call gives another recording.

    Returns
    -------
    neo.Block
        One segment, with the trains, an LFP at 1 kHz in microvolts, the event `stimulus`, and the
        epochs `behaviour` (waking, sleep, ketamine) and `true_lfp_states` (theta, slow_wave,
        ripple). Each train has a mean waveform, and the truth in annotations named `true_…`.

    Raises
    ------
    ArgumentError
        If `kind` is unknown, or `duration` is under 30 s.

    See Also
    --------
    population : Spike trains alone, as plain renewal processes.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.simulate import session
    >>> session(duration=60 * pq.s, rng=0).segments[0].epochs[0].labels.tolist()
    ['waking', 'sleep', 'ketamine']
    """
    t_stop = to_seconds(duration, "duration")
    if not _MIN_DURATION <= t_stop < math.inf:
        raise ArgumentError(
            f"duration is {t_stop} s. Give {_MIN_DURATION:g} s or more, and finite."
        )
    schedule = make_schedule(t_stop)
    units_rng, states_rng, field_rng = np.random.default_rng(rng).spawn(3)
    if kind not in POPULATIONS:
        raise ArgumentError(f"kind is {kind!r}. Give one of {', '.join(POPULATIONS)}.")
    location, subtypes = POPULATIONS[kind]
    events = _draw_event_times(*schedule[WAKING], states_rng)

    principal = []
    for label, subtype in enumerate(subtypes):
        for unit_rng in units_rng.spawn(subtype.n_units):
            cell = Cell.from_features(*subtype.draw(unit_rng), unit_rng.uniform(*RATES))
            response = str(unit_rng.choice(CLASSES_OF_SUBTYPE[label])) if responses else NO_RESPONSE
            # Excitation spends a unit's spikes faster, so there must be some to spare.
            times = _add_response(cell.draw_times(0.8 * t_stop, unit_rng), events, response)
            unit = _apply_states(times, schedule, unit_rng)
            unit.annotate(**_describe_truth(cell, "pyramidal", label, response))
            unit.annotate(**_draw_waveform(WIDE, unit_rng))
            principal.append(unit)
    interneurons = [
        _simulate_interneuron(t_stop, unit_rng) for unit_rng in states_rng.spawn(n_interneurons)
    ]
    segment = neo.Segment(name="simulated")
    for prefix, units in (("sim", principal), ("int", interneurons)):
        for number, unit in enumerate(units):
            # Units are dealt to the tetrodes in turn, so that none is alone on one.
            index, tetrode = divmod(number, math.ceil(len(units) / UNITS_PER_TETRODE))
            unit.name = f"{prefix}{number:02d}"
            unit.annotate(location=location, channel=f"{prefix}{tetrode}")
            unit.array_annotate(**draw_sorting_features(index, len(unit), states_rng))
            segment.spiketrains.append(unit)
    lfp, truth = simulate_lfp(schedule, field_rng)
    segment.analogsignals.append(lfp)
    behaviour = [(start, stop, state) for state, (start, stop) in schedule.items()]
    segment.epochs.append(make_labelled_epoch(behaviour, "behaviour"))
    segment.epochs.append(truth)
    segment.events.append(neo.Event(events * pq.s, name="stimulus", simulated=True))
    block = neo.Block(
        name="simulated session",
        description="Simulated waking, sleep and ketamine (nwb-isi). Not a real recording.",
        simulated=True,
    )
    block.segments.append(segment)
    return block


def _apply_states(
    times: FloatArray, schedule: Schedule, rng: np.random.Generator
) -> neo.SpikeTrain:
    """Return a unit's train: `times` in waking, the same slowed in sleep, and then ketamine's."""
    factor, burst_fraction = rng.uniform(*_SLEEP_RATE_FACTORS), rng.normal(*_BURST_FRACTION)
    onset = schedule[WAKING][1]
    # Stretching time changes the rate and leaves the shape of the intervals as it is.
    times = np.where(times < onset, times, onset + (times - onset) / factor)
    drugged = _draw_ketamine_times(*schedule[KETAMINE], burst_fraction, rng)
    return neo.SpikeTrain(
        enforce_dead_time(np.union1d(times[times < schedule[SLEEP][1]], drugged)),
        units=pq.s,
        t_stop=schedule[KETAMINE][1],
        true_sleep_rate_factor=factor,
        true_burst_share=burst_fraction,
    )


def _describe_truth(cell: Cell, cell_class: str, subtype: int, response: str) -> dict[str, object]:
    """Return the annotations that say what a simulated unit really is."""
    shape, cv = cell.measure_features()
    return {
        "true_cell_class": cell_class,
        "true_subtype": subtype,
        "true_response": response,
        "true_gamma_shape": shape,
        "true_cv": cv,
    }


def _simulate_interneuron(t_stop: float, rng: np.random.Generator) -> neo.SpikeTrain:
    """Return a fast unit with a narrow waveform, which fires alike in all states."""
    shape, rate = rng.lognormal(*_INTERNEURON_LOG_SHAPE), rng.uniform(*_INTERNEURON_RATES)
    cell = Cell.from_features(
        shape, shape**-0.5 * rng.lognormal(*_INTERNEURON_LOG_PAUSES), rate, bursts=False
    )
    return neo.SpikeTrain(
        cell.draw_times(t_stop, rng),
        units=pq.s,
        t_stop=t_stop,
        **_describe_truth(cell, "interneuron", 0, NO_RESPONSE),
        **_draw_waveform(NARROW, rng),
    )


def _draw_ketamine_times(
    start: float, stop: float, burst_fraction: float, rng: np.random.Generator
) -> FloatArray:
    """Return spike times whose intervals are those of bursts, or about one period of the LFP."""
    period = 1 / KETAMINE_FREQUENCY
    n_intervals = math.ceil(2 * (stop - start) / (period * (1 - burst_fraction))) + 100
    intervals = np.where(
        rng.random(n_intervals) < burst_fraction,
        rng.gamma(_BURST_SHAPE, _BURST_MEAN / _BURST_SHAPE, n_intervals),
        rng.gamma(_RHYTHM_SHAPE, period / _RHYTHM_SHAPE, n_intervals),
    )
    times = start + intervals.cumsum()
    return times[times < stop]

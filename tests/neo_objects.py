"""Makes Neo objects from plain numbers."""

import neo
import numpy as np
import quantities as pq


def train_of(times, units="s", t_start=0, t_stop=None, **annotations):
    if t_stop is None:
        t_stop = np.nanmax(times) if len(times) else 1
    return neo.SpikeTrain(times, units=units, t_start=t_start, t_stop=t_stop, **annotations)


def epochs_of(*rows):
    starts, stops, labels = zip(*rows, strict=True)
    return neo.Epoch(starts * pq.s, np.subtract(stops, starts) * pq.s, labels=labels)


def signal_of(values, *, rate=1000, units="mV", **more):
    return neo.AnalogSignal(values, units, sampling_rate=rate * pq.Hz, **more)

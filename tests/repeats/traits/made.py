"""Tables of repeats at given times, and simulated cells with their repeats."""

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi import find_repeats, prepare_vm
from nwb_isi.simulate import membrane_potential


def repeats_at(templates, starts, duration=1.0):
    starts = np.asarray(starts, float)
    times = {"template_start": templates, "start_time": starts, "stop_time": starts + duration}
    return pd.DataFrame(times).assign(correlation=np.linspace(0.8, 0.9, len(starts)))


def cell(seed, locked, spike_rate=0.2):
    raw = membrane_potential(
        duration=120 * pq.s,
        rate=2 * pq.kHz,
        n_copies=8,
        spike_rate=spike_rate * pq.Hz,
        locked_spikes=locked,
        rng=seed,
    )
    vm, spikes = prepare_vm(raw, rate=1 * pq.kHz)
    return vm, spikes, find_repeats(vm, n_threads=1)

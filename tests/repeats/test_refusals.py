"""What the search and its figures refuse, and whether they say how to go on."""

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from matplotlib.figure import Figure

from nwb_isi import NwbIsiError, find_repeats, plots, repeat_counts

NOISE = np.random.default_rng(0).normal(-65, 1, 10_000)
VM = neo.AnalogSignal(NOISE, "mV", sampling_rate=1 * pq.kHz)
SPIKES = neo.SpikeTrain([7.5], units="s", t_stop=10)
REPEATS = pd.DataFrame(
    {"template_start": [1.2], "start_time": [7.0], "stop_time": [7.9], "correlation": [0.9]}
)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        (NOISE, "is a ndarray. Pass one sweep"),
        (neo.AnalogSignal(np.c_[NOISE, NOISE], "mV", sampling_rate=1 * pq.kHz), "2 channels"),
        (neo.AnalogSignal(NOISE, "mV", sampling_rate=-1 * pq.kHz), "true rate"),
    ],
)
def test_the_search_takes_only_one_channel_with_a_rate(signal, message):
    with pytest.raises(NwbIsiError, match=message):
        find_repeats(signal)


@pytest.mark.parametrize("signals", [[], {}, VM, None])
def test_repeat_counts_asks_for_a_list_of_signals(signals):
    with pytest.raises(NwbIsiError, match="Pass a list"):
        repeat_counts(signals)


@pytest.mark.parametrize(
    ("figure", "inputs", "options", "message"),
    [
        ("plot_pairs", (VM, REPEATS), {"band": "theta"}, "'slow', 'fast'"),
        ("plot_pairs", (VM, REPEATS), {"band": "slow", "split_frequency": 1 * pq.kHz}, "500 Hz"),
        ("plot_pairs", (VM, SPIKES, REPEATS), {"spiking": True}, "No pair has a spike in both"),
        ("plot_pairs", (VM[:5_000], REPEATS), {}, "outside the trace"),
        ("plot_trace", (VM, REPEATS), {"highlight": "high_voltage"}, "needs spikes and repeats"),
        ("plot_trace", (VM, SPIKES, REPEATS), {"highlight": "high"}, "near_threshold"),
        ("plot_trace", (SPIKES,), {}, "prepared trace"),
        ("plot_trace", (VM, VM), {}, "prepared trace"),
        ("plot_repeat_rates", REPEATS, {"kernel": 0 * pq.s}, "above 0"),
        ("plot_repeats", (VM, REPEATS[:0]), {}, "found no repeats"),
    ],
)
def test_a_figure_says_what_it_cannot_draw(figure, inputs, options, message):
    with pytest.raises(NwbIsiError, match=message):
        getattr(plots, figure)(inputs, ax=Figure().subplots(), **options)

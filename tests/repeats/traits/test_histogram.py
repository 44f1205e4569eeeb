import numpy as np
from scipy import signal

from nwb_isi.repeats.traits.histogram import vm_modes
from tests.neo_objects import signal_of


def test_slow_noise_has_one_mode_and_a_flat_trace_a_reason():
    slow = signal.lfilter([1], [1, -0.999], np.random.default_rng(0).normal(size=60_000))
    assert vm_modes(signal_of(slow), rng=0)["p_value"].item() > 0.05
    assert vm_modes(signal_of(np.zeros(100)))["status"].item() != "ok"

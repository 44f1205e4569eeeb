"""What the property tests draw, and how two results are compared."""

import neo
import numpy as np
import pandas as pd
import quantities as pq
from hypothesis import Phase, settings
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)
# Neo gives raw data in such units: the ticks of a clock, and the steps of a converter.
TICK, STEP = pq.CompoundUnit("1/30000*s"), pq.CompoundUnit("0.03*mV")
time_units = st.sampled_from(["ms", "us", "min", "s", TICK])


def examples(count):
    """The same few examples in every run. A failing seed is not shrunk, as no seed is simpler."""
    return settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        database=None,
        phases=(Phase.explicit, Phase.generate),
    )


@st.composite
def spike_times(draw):
    """Seconds of a gamma process within a minute, on an exact clock or one of 1 or 30 kHz."""
    rng = np.random.default_rng(draw(seeds))
    shape = draw(st.floats(0.5, 6))
    # Without a dead time, an interval can be as short as the rounding of a shifted time.
    times = np.cumsum(1e-5 + rng.gamma(shape, 0.1 / shape, 500))
    if rate := draw(st.sampled_from([None, 1_000, 30_000])):
        times = np.unique(np.round(times * rate)) / rate
    return times[times < 60]


def train(times, unit="s", shift=0.0, **annotations):
    start, stop = on_clock([0, 60], unit, shift)
    return neo.SpikeTrain(on_clock(times, unit, shift), t_start=start, t_stop=stop, **annotations)


def on_clock(seconds, unit, shift):
    return ((np.asarray(seconds, float) + shift) * pq.s).rescale(unit)


def assert_same(found, expected, rtol=1e-6):
    """Counts and text are equal, and measures differ by rounding alone."""
    pd.testing.assert_frame_equal(found, expected, check_exact=False, rtol=rtol, atol=1e-9)

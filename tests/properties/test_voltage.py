"""Repeats depend on the shape of a trace: not on its gain, its offset or its clock."""

import neo
import numpy as np
import pytest
import quantities as pq
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.signal import lfilter

from nwb_isi import find_repeats, prepare_vm, repeat_significance
from tests.properties.examples import STEP, assert_same, examples, on_clock, seeds, time_units

pytestmark = pytest.mark.slow

gains = st.floats(0.01, 100)
offsets = st.floats(-200, 200)


@st.composite
def traces(draw):
    """Twenty seconds of smooth noise at 250 Hz, in which two seconds come again."""
    rng = np.random.default_rng(draw(seeds))
    values = lfilter([1], [1, -0.95], rng.normal(0, 1, 5_000))
    values[3_500:4_000] = values[500:1_000] + rng.normal(0, 0.5, 500)
    return values - 60


def signal(values, voltage="mV", unit="s", shift=0.0):
    return neo.AnalogSignal(
        values,
        voltage,
        sampling_period=(4.0 * pq.ms).rescale(unit),
        t_start=on_clock(0, unit, shift),
    )


@examples(12)
@given(traces(), gains, offsets, st.sampled_from(["mV", "V", "uV"]))
def test_repeats_keep_under_gain_and_offset(values, gain, offset, voltage):
    expected = find_repeats(signal(values))
    assert len(expected) > 0
    assert_same(find_repeats(signal(gain * values + offset, voltage)), expected)


@examples(12)
@given(traces(), time_units, st.floats(-100, 10_000))
def test_repeats_move_with_the_clock(values, unit, shift):
    found = find_repeats(signal(values, unit=unit, shift=shift))
    found[[name for name in found if name.endswith(("_start", "_time"))]] -= shift
    assert_same(found, find_repeats(signal(values)))


@examples(6)
@given(traces(), st.sampled_from([pq.V, pq.uV, STEP]))
@example(np.full(5_000, -60.0), STEP)
def test_preparing_keeps_under_the_unit_of_voltage(values, unit):
    values = np.where(np.arange(len(values)) % 1_000 == 500, 20, values)
    vm, spikes = prepare_vm(signal(values).rescale(unit))
    assert spikes.magnitude == pytest.approx([2, 6, 10, 14, 18])
    kept = ~np.isnan(vm.magnitude[:, 0])
    assert vm.magnitude[kept, 0] == pytest.approx(values[kept])


@pytest.mark.parametrize("surrogate", ["phase", "iaaft", "interval", "passive"])
@examples(4)
@given(traces(), gains, offsets)
def test_significance_keeps_under_gain_and_offset(surrogate, values, gain, offset):
    expected, found = (
        repeat_significance(signal(x), surrogate=surrogate, n_surrogates=4, threshold=0.6, rng=0)
        for x in (values, gain * values + offset)
    )
    assert expected.surrogate_counts.sum() > 0
    assert found.n_repeats == expected.n_repeats
    assert found.surrogate_counts.tolist() == expected.surrogate_counts.tolist()
    assert found.p_value == expected.p_value

import neo
import numpy as np
import pytest
import quantities as pq
from scipy import signal as filters

import nwb_isi
from nwb_isi.readers.assembling import assemble_recording
from nwb_isi.readers.settings import ReadSettings

NOISE = np.random.default_rng(0).normal(size=40_000)
SLOW = filters.lfilter([0.1], [1, -0.995], NOISE)


def kinds(*signals, **settings):
    block = neo.Block()
    block.segments.append(neo.Segment())
    for name, values, unit, rate in signals:
        signal = neo.AnalogSignal(values, units=unit, sampling_rate=rate * pq.Hz, name=name)
        block.segments[0].analogsignals.append(signal)
    return [
        channel.kind for channel in assemble_recording(block, ReadSettings(**settings)).channels
    ]


@pytest.mark.parametrize(
    ("values", "unit", "rate", "kind"),
    [
        (SLOW - 65, "mV", 10_000, "membrane potential"),
        ((SLOW - 65) / 1000, "V", 1000, "membrane potential"),
        (SLOW * 200, "uV", 1000, "lfp"),
        (NOISE * 30, "uV", 30_000, "raw"),
        (SLOW - 65, "pA", 10_000, "current"),
        (SLOW - 65, "V", 10_000, "other"),
        (SLOW - 65, "dimensionless", 10_000, "other"),
    ],
)
def test_unit_and_range_decide_the_kind(values, unit, rate, kind):
    assert kinds(("a", values, unit, rate)) == [kind]


def test_the_command_of_a_voltage_clamp_is_no_membrane_potential():
    current = ("I", SLOW * 20, "pA", 10_000)
    command, cell = ("V", NOISE * 0.2 - 70, "mV", 10_000), ("V", SLOW - 70, "mV", 10_000)
    assert kinds(current, command) == ["current", "other"]
    assert kinds(current, cell) == ["current", "membrane potential"]
    assert kinds(current, command, vm_channel="V") == ["current", "membrane potential"]


def test_an_unknown_channel_lists_those_that_there_are():
    with pytest.raises(nwb_isi.NwbIsiError, match="Choose from: Vm"):
        kinds(("Vm", SLOW - 70, "mV", 10_000), lfp_channel="nonsense")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("abf/File_axon_2.abf", {"membrane potential"}),
        ("abf/17o05028_ic_steps.abf", {"membrane potential"}),
        ("abf/2020_07_07_0000.abf", {"membrane potential"}),
        ("abf/05210017_vc_abf1.abf", {"current"}),
    ],
)
def test_real_signals_get_their_kind(real_data, name, expected):
    block = nwb_isi.read(real_data(name), lazy=True)
    signals = [signal for segment in block.segments for signal in segment.analogsignals]
    assert {kind for signal in signals for kind in signal.array_annotations["kind"]} == expected

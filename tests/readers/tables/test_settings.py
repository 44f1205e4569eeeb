"""The settings for tables have their effect, and the advice in a refusal can be followed."""

import gzip

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose

from nwb_isi.errors import InputError
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.events import read_events
from nwb_isi.readers.tables.states import read_states

GRID = "1,2,10\n1,3,20\n"


def write_trace(header, step):
    """Return a table of 50 samples at -65, with `step` between their times."""
    return header + "\n" + "".join(f"{sample * step:g},-65\n" for sample in range(50))


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        (GRID, {"table_layout": "offline-sorter"}, [[10], [20]]),
        (GRID, {"table_layout": "unit-time"}, [[2, 3]]),
        (GRID, {"table_layout": "time-unit"}, [[1], [1]]),
        (GRID, {"table_layout": "unit-columns"}, [[1, 1], [2, 3], [10, 20]]),
        (GRID, {"table_layout": "unit-rows"}, [[1, 2, 10], [1, 3, 20]]),
        ("0.5,7\n1.5,8\n", {"table_layout": "times"}, [[0.5, 1.5]]),
        ("7\n8.5\n9.5\n", {"header_line": 0}, [[7, 8.5, 9.5]]),
        ("7\n8.5\n9.5\n", {"header_line": 1}, [[8.5, 9.5]]),
        ("time\n500\n1500\n", {"time_unit": "ms"}, [[0.5, 1.5]]),
        ("time\n500\n1500\n", {"sampling_rate": 2000}, [[0.25, 0.75]]),
        ("time,x\n0.5,a\n1.5,b\n2.5,a\n", {"unit_variable": "x"}, [[0.5, 2.5], [1.5]]),
        ("time,x\n0.5,a\n1.5,b\n2.5,a\n", {"unit_variable": "2"}, [[0.5, 2.5], [1.5]]),
    ],
)
def test_a_setting_decides_how_spikes_are_read(spikes, text, settings, expected):
    assert list(spikes(text, **settings).values()) == expected


def test_trial_variable_keeps_the_trials_apart(read):
    block = read("time,x\n0.1,a\n0.4,a\n0.2,b\n0.3,b\n", trial_variable="x")
    [train], [trials] = block.segments[0].spiketrains, block.segments[0].epochs
    zeros = np.repeat(trials.array_annotations["trial_zero"], 2)
    assert_allclose(train.magnitude - zeros, [0.1, 0.4, 0.2, 0.3])


@pytest.mark.parametrize(
    ("step", "settings", "rate"),
    [(0.001, {}, 1000), (0.5, {"time_unit": "ms"}, 2000), (1, {"sampling_rate": 5000}, 5000)],
)
def test_vm_channel_reads_a_column_as_a_potential(read, step, settings, rate):
    block = read(write_trace("time,cell", step), vm_channel=("cell",), **settings)
    [signal] = block.segments[0].analogsignals
    assert signal.sampling_rate == rate * pq.Hz
    assert (signal == -65 * pq.mV).all()


@pytest.mark.parametrize(
    ("content", "settings", "reason"),
    [
        (write_trace("time,Vm", 0.001), {"vm_channel": ("x",)}, "no channel 'x'. Choose from: Vm"),
        (write_trace("time,Vm", 0.5), {}, "only 2 samples a second"),
        ("Vm\n-65.5\n-64.5\n", {}, "Add --sampling-rate"),
        ("time,Vm\n0,-65\n1,-65\n5,-65\n", {"vm_channel": ("Vm",)}, "not evenly spaced"),
        ("Vm\n500.5\n501.5\n", {"sampling_rate": 1000}, "no membrane potential"),
        ("time,x\n0.5,a\n", {"unit_variable": "y"}, "is no heading"),
        ("time\n0.5\n", {"table_layout": "unit-time"}, "it has only 1"),
        ("0.1,0.2\n0.3,x\n", {"table_layout": "unit-rows"}, "line 2: 'x' is not a number"),
        ("a,b\n", {"table_layout": "unit-rows"}, "no spike times"),
        ("a (ms),b\n1.5,2.5\n3.5,4.5\n", {}, "column 'b' states no unit"),
        ("unit,time\na,0.5\na,1.5\nTotal,2\n", {}, "line 4: this row sums up"),
        (gzip.compress(b"time\n0.5\n", mtime=0)[:-6], {}, "cut short"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_refusal_gives_its_reason(read, content, settings, reason):
    with pytest.raises(InputError, match=reason):
        read(content, **settings)


@pytest.mark.parametrize(
    ("reader", "text", "reason"),
    [
        (read_events, "time,label\n1.5,a\n,b\n", "lacks a time"),
        (read_events, "a,b\n1.5,2.5\n", "one column of times"),
        (read_states, "wake\nwake\nsleep\n", "how long one lasts"),
        (read_states, "start,state\n5,a\n2,b\n", "starts don't rise"),
    ],
)
def test_a_side_file_is_refused_with_its_reason(tmp_path, reader, text, reason):
    (path := tmp_path / "times.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=reason):
        reader(path, ReadSettings(), [])

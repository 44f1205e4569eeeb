import numpy as np
import pytest
import quantities as pq

from nwb_isi import check_inclusion, prepare_vm
from tests.neo_objects import signal_of


def report(values, annotations=(), **limits):
    signal = signal_of(values, **dict(annotations))
    return check_inclusion(*prepare_vm(signal), **limits)


def test_a_good_cell_passes_every_rule():
    values = np.full(300_000, -65.0)
    values[[1_000, 1_008, 1_016]] = 10
    found = report(values, {"holding_current": -0.05 * pq.nA}, access_resistance=4e7 * pq.ohm)
    assert found["value"].tolist() == pytest.approx([300, 50, 0, -65, 75, 40, 0])
    assert set(found["outcome"]) == {"passed"}


def test_a_bad_cell_fails_every_rule():
    values = np.repeat([-54.0, -50.0, -46.0], 30_000)
    values[[1_000, 1_008, 1_015, 1_020, 5_000, 5_005, 5_010]] = -10
    stated = {"holding_current": -100 * pq.pA, "access_resistance": 120 * pq.MOhm}
    found = report(values, stated)
    assert found["value"].tolist() == pytest.approx([90, 100, 8, -50, 40, 120, 2])
    assert set(found["outcome"]) == {"failed"}
    assert report(values, max_drift=0.01 * pq.V)["outcome"]["drift"] == "passed"


def test_a_command_of_zero_proves_nothing():
    values, zero = np.full(1_000, -65.0), {"holding_current": 0 * pq.pA}
    assert report(values, zero)["outcome"]["holding_current"] == "unknown"
    assert report(values, zero | {"nwb_path": "/a"})["outcome"]["holding_current"] == "passed"
    assert report(values, **zero)["outcome"]["holding_current"] == "passed"

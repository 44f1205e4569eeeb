"""Statistics with units of their own, and arguments of the wrong kind."""

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi

TIMES = np.random.default_rng(0).gamma(2, 0.1, 300).cumsum()


def test_a_statistic_in_square_milliseconds_is_given_in_square_seconds():
    statistics = {"spread": lambda train: np.diff(train.times.rescale(pq.ms)).var()}
    table = nwb_isi.isi_statistics(neo.SpikeTrain(TIMES, 100, "s"), statistics=statistics)
    assert table["spread"].item() == pytest.approx(np.diff(TIMES).var())


@pytest.mark.parametrize("condition", ["firing_rate + 1", "cv > 0 and " * 2000 + "cv"], ids=len)
def test_a_selection_that_is_no_condition_is_refused(condition):
    with pytest.raises(nwb_isi.ArgumentError, match="is not a condition"):
        nwb_isi.analyse({"a": TIMES}, time_unit="s", select=condition, only="intervals")


def test_a_backward_row_of_invalid_times_is_refused():
    signal = neo.AnalogSignal(np.full(5000, -65.0), "mV", sampling_rate=10 * pq.kHz, name="Vm")
    signal.annotate(invalid_times=[[0.3, 0.1]] * pq.s)
    with pytest.raises(nwb_isi.ArgumentError, match="ends before it starts"):
        nwb_isi.analyse(signal)

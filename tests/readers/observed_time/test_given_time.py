"""`observed` beside what the recording says of its own time, and silences inside trials."""

import numpy as np
import pytest

import nwb_isi
from nwb_isi.errors import ArgumentError, InputError, NwbIsiWarning
from tests.nwb_files import save, with_units
from tests.trial_sessions import intervals_within

TIMES = np.random.default_rng(0).gamma(3, 0.1 / 3, 5000).cumsum()
STARTS = 10 + 8.0 * np.arange(60)


@pytest.fixture
def save_trials(tmp_path):
    def write(units, length, **columns):
        nwb = with_units(units, **columns)
        for start in STARTS:
            nwb.add_trial(start, start + length)
        return save(nwb, tmp_path / "a.nwb")

    return write


def measure(source, **settings):
    return nwb_isi.isi_statistics(nwb_isi.read(source, **settings).segments[0].spiketrains)


def test_trials_cannot_be_observed_where_there_are_none():
    with pytest.raises(InputError, match="needs one table of trials"):
        nwb_isi.read({"a": TIMES}, time_unit="s", observed="trials")


def test_a_window_that_is_no_pair_of_numbers_is_refused(save_trials):
    with pytest.raises(ArgumentError, match="is no window"):
        nwb_isi.read(save_trials([TIMES], 4), observed="trials:0,end")


def test_the_given_time_lies_within_a_units_own(save_trials):
    path = save_trials([TIMES[TIMES < 20]], 4, obs_intervals=[[[0.0, 20.0]]])
    table = measure(path, observed="trials")
    assert table["observed_duration"].item() == pytest.approx(6)
    assert table["n_intervals"].item() == len(intervals_within(TIMES, [[10, 14], [18, 20]]))


def test_a_row_without_a_stop_is_not_observed(tmp_path):
    nwb = with_units([TIMES])
    for start, stop in [(10.0, 30.0), (50.0, np.nan)]:
        nwb.add_epoch(start, stop)
    with pytest.warns(NwbIsiWarning, match="1 row left out"):
        table = measure(save(nwb, tmp_path / "a.nwb"), observed="epochs")
    assert table["observed_duration"].item() == pytest.approx(20)


def test_a_brief_silence_of_one_unit_in_each_trial_stays_observed(save_trials):
    phases = (TIMES - 10) % 8
    times = TIMES[(TIMES > 10) & (TIMES < 490) & ((phases < 3) | (phases > 4))]
    with pytest.warns(NwbIsiWarning, match="units are few, so that may be a response"):
        table = measure(save_trials([times], 8))
    assert table["n_intervals"].item() == len(times) - 1


@pytest.mark.slow
def test_a_brief_silence_of_many_units_in_each_trial_is_not_observed(save_trials):
    units = [TIMES + shift for shift in np.arange(6) * 0.37]
    for index, times in enumerate(units):
        phases = (times - 10) % 8
        units[index] = times[(times > 10) & (times < 490) & ((phases < 3) | (phases > 4))]
    with pytest.warns(NwbIsiWarning, match="were due"):
        table = measure(save_trials(units, 8))
    assert table["observed_duration"].tolist() == pytest.approx([60 * 7] * 6, rel=0.01)


@pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")
@pytest.mark.parametrize("observed", ["trials", "units"])
def test_no_interval_spans_two_trials_whose_clocks_restart(save_trials, observed):
    runs = np.random.default_rng(0).gamma(3, 0.1, (60, 15)).cumsum(axis=1)
    table = measure(save_trials([runs.ravel()], 8), observed=observed)
    assert table["n_intervals"].item() == 60 * 14
    assert table["cv"].item() == pytest.approx(np.diff(runs).std() / np.diff(runs).mean(), rel=1e-3)

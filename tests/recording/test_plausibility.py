import warnings

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi import NwbIsiWarning
from nwb_isi.readers import registry
from nwb_isi.recording import plausibility
from nwb_isi.recording.observed import observe


def simulate_times(rate=8.0, n=3000, shape=3.0, seed=0):
    return np.random.default_rng(seed).gamma(shape, 1 / (rate * shape), n).cumsum()


def make_train(times, **annotations):
    return neo.SpikeTrain(times, units="s", t_stop=times[-1], **annotations)


def double_some(times, lag):
    return np.sort(np.r_[times, times[::20] + lag])


def list_warnings(source, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NwbIsiWarning)
        results = nwb_isi.analyse(source, only="intervals", **settings)
    return [str(note) for note in results.notes("warning")]


def test_an_absurd_rate_is_not_ok_and_all_fast_units_share_one_warning():
    trains = [make_train(simulate_times(rate)) for rate in (8, 500, 8000)]
    with pytest.warns(NwbIsiWarning, match=r"2 units \(1, 2\): a mean rate") as caught:
        table = nwb_isi.isi_statistics(trains)
    assert len(caught) == 1
    assert "--time-unit" not in str(caught[0].message)
    assert (table.status == "ok").tolist() == [True, True, False]
    assert table.firing_rate[2] == pytest.approx(3000 / trains[2].magnitude[-1])


@pytest.mark.slow
def test_inspect_names_the_flag_that_mends_a_high_rate():
    source = {"a": simulate_times()}
    [warning] = nwb_isi.inspect(source, time_unit="ms")["Warnings"]
    assert "--time-unit" in warning
    assert not list_warnings(source, time_unit="s")


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1, 8, 60])
def test_milliseconds_called_seconds_get_one_warning_and_none_of_their_clock(rate):
    source = {"a": np.rint(1000 * simulate_times(rate))}
    [warning] = list_warnings(source, time_unit="s")
    assert "--time-unit" in warning
    assert not list_warnings(source, time_unit="ms")


@pytest.mark.slow
def test_what_the_reader_said_of_the_unit_is_not_said_again(tmp_path):
    path = tmp_path / "spikes.csv"
    path.write_text("unit,time\n" + "".join(f"a,{1000 * t:.3f}\n" for t in simulate_times()))
    assert len(list_warnings(path)) == 1
    with pytest.warns(NwbIsiWarning, match="--time-unit") as caught:
        nwb_isi.isi_statistics(path)
    assert len(caught) == 1


@pytest.mark.slow
def test_one_slow_unit_among_others_is_plausible():
    source = {"slow": simulate_times(0.001, 60), "usual": simulate_times(0.5, 30_000)}
    assert not list_warnings(source, time_unit="s")


@pytest.mark.slow
def test_a_wrong_start_is_told_from_a_wrong_unit(tmp_path):
    train = make_train(1e7 + simulate_times())
    [warning] = list_warnings(train)
    assert "--observed" in warning
    with pytest.warns(NwbIsiWarning, match="observed time may be far longer"):
        nwb_isi.isi_statistics(train)
    (path := tmp_path / "recorded.csv").write_text("start,stop\n10000000,10000400.5\n")
    assert not list_warnings(train, observed=str(path))


@pytest.mark.slow
def test_many_duplicates_get_a_warning_and_a_few_do_not():
    times = simulate_times()
    [warning] = list_warnings(make_train(double_some(times, 0)))
    assert f"{100 * 150 / 3150:.3g}% of the spikes repeat a time" in warning
    assert not list_warnings(make_train(np.sort(np.r_[times, times[:20]])))


def test_many_spikes_in_shared_bins_of_one_millisecond_count_and_get_a_warning():
    train = make_train(double_some(simulate_times().round(3), 0), resolution=0.001)
    with pytest.warns(NwbIsiWarning, match="share a bin of 1 ms"):
        assert nwb_isi.isi_statistics(train).n_spikes[0] == 3150


@pytest.mark.slow
def test_sorted_trials_are_blamed_on_the_flag_that_sorted_them():
    times = np.concatenate([simulate_times(8, 20, seed=seed) for seed in range(150)])
    train = neo.SpikeTrain(times, units="s", t_stop=times.max())
    [warning] = list_warnings(train, sort_spikes=True, observed="all")
    assert "drop --sort-spikes" in warning


@pytest.mark.parametrize("shape", [1, 3])
def test_spikes_counted_twice_get_a_warning_that_its_flag_ends(shape):
    train = make_train(double_some(simulate_times(shape=shape), 1e-4))
    with pytest.warns(NwbIsiWarning, match="--min-isi 0.0005"):
        nwb_isi.isi_statistics(train)
    table = nwb_isi.isi_statistics(train, min_isi=0.0005 * pq.s)
    assert table.gamma_shape[0] == pytest.approx(shape, rel=0.1)


@pytest.mark.parametrize(("rate", "shape"), [(50, 1), (200, 1), (10, 0.5), (5, 0.2)])
def test_multi_unit_activity_and_bursts_are_no_pile(rate, shape):
    trains = [make_train(simulate_times(rate, shape=shape, seed=seed)) for seed in range(10)]
    assert all((np.diff(train.magnitude) < 3e-4).mean() > 0.005 for train in trains)
    assert not any(plausibility.has_pile(observe(train).intervals()) for train in trains)


def test_a_flag_is_advised_for_just_those_formats_whose_readers_use_it():
    used_by, in_samples = registry._USED_BY, plausibility._FORMATS_IN_SAMPLES
    with_time_unit = plausibility._FORMATS_WITH_TIME_UNIT - {"arrays", "pynwb"}
    assert with_time_unit | in_samples == used_by["time_unit"]
    assert in_samples <= used_by["sampling_rate"]
    for setting in ("unit_variable", "trial_variable"):
        assert used_by[setting] == plausibility._FORMATS_WITH_VARIABLES

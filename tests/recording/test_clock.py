import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi import NwbIsiWarning
from nwb_isi.intervals.measures import burst_index
from nwb_isi.recording.observed import observe


def simulate_times(rate=20.0, n=4000, shape=1.0):
    return np.random.default_rng(1).gamma(shape, 1 / (rate * shape), n).cumsum()


def make_train(times, **annotations):
    return neo.SpikeTrain(times, units="s", t_start=times[0], t_stop=times[-1], **annotations)


def bin_times(times, step):
    return np.floor(times / step) * step


@pytest.mark.parametrize("rate", [0.2, 5, 60])
@pytest.mark.parametrize("step", [0.001, 0.002, 0.0256, 1 / 30, 0.1])
def test_the_step_is_found_from_the_times(rate, step):
    times = bin_times(simulate_times(rate), step) + 12.3456
    assert observe(make_train(times)).clock.step == pytest.approx(step, rel=1e-4)


def test_frames_are_found_in_times_that_were_written_with_four_decimals():
    times = bin_times(simulate_times(), 1 / 30).round(4)
    assert observe(make_train(times)).clock.step == pytest.approx(1 / 30, rel=1e-3)


@pytest.mark.parametrize("per_second", [1, 1000])
def test_the_step_of_single_precision_is_that_at_the_end(per_second):
    stored = np.float32(simulate_times(2, 200_000) * per_second)
    clock = observe(make_train(stored.astype(float) / per_second)).clock
    assert clock.step == pytest.approx(np.spacing(stored[-1]) / per_second, rel=1e-4)


@pytest.mark.parametrize(
    "times",
    [
        simulate_times(),
        simulate_times(0.1, 40),
        simulate_times(10, shape=10_000).round(4),
        np.arange(500) * 0.1,
        np.tile([0.05, 0.05, 0.05, 2.0], 100).cumsum(),
    ],
    ids=["poisson", "sparse", "pacemaker", "metronome", "pulses"],
)
def test_sparse_or_regular_firing_is_no_coarse_clock(times):
    assert not observe(make_train(times)).clock.is_coarse


@pytest.mark.parametrize("resolution", [30_000.0, 0.033, np.inf, np.nan, -1.0, "fine"])
def test_a_resolution_that_the_times_contradict_is_ignored(resolution):
    assert observe(make_train(simulate_times(), resolution=resolution)).clock.step == 0


def test_spikes_that_share_a_bin_count_in_every_state_and_give_no_interval():
    times = bin_times(simulate_times(), 0.01)
    with pytest.warns(NwbIsiWarning, match="steps of 10 ms") as caught:
        table = nwb_isi.isi_statistics([make_train(times)] * 3, {"early": [[-1, 100.005]]})
    whole, early = table.iloc[0], table.iloc[3]
    assert len(caught) == 1
    assert (whole.n_spikes, whole.n_duplicates) == (len(times), 0)
    assert whole.firing_rate == pytest.approx(len(times) / np.ptp(times))
    assert whole.n_intervals == len(np.unique(times)) - 1
    assert early.n_spikes == (times < 100.005).sum()
    assert early.n_intervals == (np.unique(times) < 100.005).sum() - 1
    assert table.burst_index.isna().all()
    assert "gamma shape" in whole.note


def test_the_resolution_serves_where_spikes_are_too_few_to_show_the_step():
    spikes = observe(make_train(np.array([0.1, 0.1, 0.57, 3.0]), resolution=0.01))
    assert len(spikes.times) == 4
    assert spikes.intervals().values == pytest.approx([0.47, 2.43])


def test_what_a_coarse_clock_cannot_resolve_is_blank():
    train = make_train(bin_times(simulate_times(), 0.01))
    row = nwb_isi.cell_properties(train).iloc[0]
    assert (row.refractory_check, row.quality_check) == ("unknown", "unknown")
    assert row[["acg_burst_index", "acg_theta_index", "acg_rise_time"]].isna().all()
    assert np.isnan(burst_index(train))
    intervals = np.diff(np.unique(train.magnitude))
    assert burst_index(train, 100 * pq.ms) == pytest.approx((intervals < 0.095).mean())


def test_a_clock_of_one_millisecond_resolves_everything():
    times = bin_times(simulate_times(5), 0.001)
    row = nwb_isi.isi_statistics(make_train(times)).iloc[0]
    assert row.n_duplicates == len(times) - len(np.unique(times)) > 0
    assert row.burst_index == pytest.approx((np.diff(np.unique(times)) < 0.0095).mean())
    for annotations in ({}, {"resolution": 0.001}):
        cells = nwb_isi.cell_properties(make_train(times, **annotations)).iloc[0]
        assert cells.refractory_share == pytest.approx((np.diff(times) == 0).mean())

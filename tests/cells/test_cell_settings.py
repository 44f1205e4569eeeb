"""Each setting of the cells and their responses has the effect that its help promises."""

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.cells import cell_properties, drug_responses, event_responses, light_responses
from nwb_isi.errors import ArgumentError
from tests.cells.test_cell_properties import RATE, population, shape, unit

ONSETS = np.arange(10.0, 100, 10)
EVENT = neo.Event(ONSETS * pq.s, name="tone")
REGULAR = np.arange(0.25, 100, 0.5)


def make_train(times, **annotations):
    return neo.SpikeTrain(np.sort(times), units="s", t_stop=100, **annotations)


WIDE_SLOW = unit(2, waveform_mean=shape(20), IsolDist=20, L_ratio=0.1)  # 500 µs
NARROW_FAST = unit(20, waveform_mean=shape(8))  # 200 µs
ONE_DOUBLET = make_train(np.r_[REGULAR[:50], 0.2505])  # One of 50 intervals is 0.5 ms.


@pytest.mark.parametrize(
    ("setting", "value", "train", "column", "before", "after"),
    [
        ("narrow_width", 600e-6, WIDE_SLOW, "acg_class", "pyramidal", "interneuron"),
        ("pyramidal_rate", 1, WIDE_SLOW, "rule_class", "pyramidal", "unclassified"),
        ("pyramidal_width", 600e-6, WIDE_SLOW, "rule_class", "pyramidal", "unclassified"),
        ("interneuron_rate", 30, NARROW_FAST, "rule_class", "interneuron", "unclassified"),
        ("interneuron_width", 150e-6, NARROW_FAST, "rule_class", "interneuron", "unclassified"),
        ("refractory_period", 0.0002, ONE_DOUBLET, "refractory_check", "failed", "passed"),
        ("max_refractory_share", 0.03, ONE_DOUBLET, "refractory_check", "failed", "passed"),
        ("min_isolation_distance", 25, WIDE_SLOW, "isolation_distance_check", "passed", "failed"),
        ("max_l_ratio", 0.05, WIDE_SLOW, "l_ratio_check", "passed", "failed"),
    ],
)
def test_a_limit_moved_past_a_unit_changes_its_verdict(
    setting, value, train, column, before, after
):
    assert cell_properties(train, waveform_rate=RATE)[column][0] == before
    assert cell_properties(train, waveform_rate=RATE, **{setting: value})[column][0] == after


def test_slow_rise_time_decides_the_class_of_a_wide_spike():
    # The autocorrelogram of these intervals rises as 1 - exp(-lag / 10 ms).
    times = np.random.default_rng(0).gamma(2, 0.02, 100_000).cumsum()
    train = neo.SpikeTrain(times, units="s", t_stop=times[-1], waveform_mean=shape(20))
    for limit, expected in ((0.002, "interneuron"), (0.04, "pyramidal")):
        table = cell_properties(train, waveform_rate=RATE, slow_rise_time=limit)
        assert table["acg_class"][0] == expected


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({}, "ok"),
        ({"cell_class_min_units": 30}, "under 30 units have widths and a rate"),
        # The smallest p-value of 39 draws is 1 / 40.
        ({"cell_class_alpha": 0.02}, "no evidence of two classes"),
    ],
)
def test_kmeans_needs_enough_units_and_evidence(settings, status):
    rng = np.random.default_rng(0)
    units = population(20, 17, 2, rng) + population(6, 7, 20, rng)
    table = cell_properties(units, waveform_rate=RATE, cell_class_draws=39, **settings)
    assert set(table["kmeans_status"]) == {status}


def test_waveform_components_may_not_outnumber_the_spikes():
    waveforms = np.random.default_rng(0).normal(size=(2, 10, 1, 64)) * pq.uV
    units = [unit(0.1, channel=1, waveforms=spikes) for spikes in waveforms]
    assert cell_properties(units)["isolation_status"][0] == "ok"
    assert "too few spikes" in cell_properties(units, waveform_components=9)["isolation_status"][0]


def add_jitter(times):
    """Move each spike by up to 0.2 s, as round times would be taken for a coarse clock."""
    return times + np.random.default_rng(1).uniform(-0.2, 0.2, len(times))


def measure_responses(times, **settings):
    segment = neo.Segment()
    segment.spiketrains.append(make_train(times))
    # A recording is refused unless some unit has enough intervals.
    segment.spiketrains.append(make_train(np.random.default_rng(0).uniform(0, 100, 500)))
    segment.events.append(EVENT)
    return nwb_isi.analyse(segment, only="cells", **settings)


def test_the_windows_and_bin_say_which_spikes_are_counted():
    offsets = np.array([-3.5, 0.6, 0.7, 2.1, 2.2, 2.3])
    row = measure_responses(
        (ONSETS[:, None] + offsets).ravel(),
        events="tone",
        baseline_window=(-4, -3),
        early_window=(0, 1),
        middle_window=(2, 3),
        response_bin=1,
    )["event_responses"].iloc[0]
    assert [row["baseline_rate"], row["early_rate"], row["middle_rate"]] == [1, 2, 3]
    assert list(row["rates"]) == [1, 0, 0, 0, 2, 0, 3]


def test_response_alpha_is_the_level_of_the_test():
    times = np.r_[add_jitter(REGULAR), ONSETS + 0.1, ONSETS[:6] + 0.2]
    row = measure_responses(times, events="tone")["event_responses"].iloc[0]
    assert row["response_class"] == "Exc-None"
    strict = measure_responses(times, events="tone", response_alpha=row["p_value"] / 2)
    assert strict["event_responses"]["response_class"][0] == "no response"


def test_light_window_says_how_late_a_spike_counts():
    times = np.r_[ONSETS + 0.015, ONSETS + 3.3]
    assert light_responses(make_train(times), EVENT)["reliability"][0] == 0
    results = measure_responses(times, light_pulses="tone", light_window=(0, 0.02))
    assert results["light_responses"]["reliability"][0] == 1


def test_drug_baseline_and_drug_duration_bound_the_counts():
    times = add_jitter(np.r_[np.arange(40.25, 50, 0.5), np.arange(50.5, 70)])
    results = measure_responses(times, drug_time=50, drug_baseline=5, drug_duration=10)
    row = results["drug_responses"].iloc[0]
    assert [row["offsets"][0], row["offsets"][-1], row["rate_ratio"]] == [-5, 10, 0.5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"early_window": [0.5, 0] * pq.s}, "start first"),
        ({"early_window": [0, 1] * pq.s}, "overlap"),
        ({"early_window": [0, 0.1, 0.2] * pq.s}, "not a start and a stop"),
        ({"bin_size": 10 * pq.s}, "bins"),
        ({"event": ONSETS}, "neo.Event"),
    ],
)
def test_wrong_windows_and_events_are_refused(arguments, message):
    with pytest.raises(ArgumentError, match=message):
        event_responses(make_train(REGULAR), **{"event": EVENT} | arguments)


def test_a_drug_needs_one_time_with_spikes_observed_on_both_sides():
    with pytest.raises(ArgumentError, match="9 times"):
        drug_responses(make_train(REGULAR), EVENT)
    table = drug_responses(make_train(REGULAR), neo.Event([500] * pq.s))
    assert table["status"][0] == "not observed both before and after the drug"

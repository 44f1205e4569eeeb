"""Each setting of spike detection, inclusion and the search has the effect that it promises."""

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi

RATE = 1_000
SPIKE_TIMES = [4.0, 4.02, 4.04, 9.0]


def make_noise():
    """Return 10 s of simulated rest at -65 mV, in which nothing repeats."""
    return np.random.default_rng(0).normal(-65, 0.5, 10 * RATE)


def make_spiking():
    """Return rest with four spikes of 85 mV, of which three lie within 40 ms."""
    values = make_noise()
    values[np.rint(np.multiply(SPIKE_TIMES, RATE)).astype(int)] = 20
    return values


def analyse(values, current=None, **settings):
    segment = neo.Segment()
    vm = neo.AnalogSignal(values, "mV", sampling_rate=RATE * pq.Hz, name="Vm")
    vm.annotate(holding_current=-50 * pq.pA, access_resistance=60 * pq.MOhm)
    segment.analogsignals.append(vm)
    if current is not None:
        segment.analogsignals.append(
            neo.AnalogSignal(current, "pA", sampling_rate=RATE * pq.Hz, name="I")
        )
    quick = {"only": ["repeats"], "min_series_duration": 5, "threads": 1}
    return nwb_isi.analyse(segment, **quick | settings)


def analyse_series(values, current=None, **settings):
    return analyse(values, current, **settings)["vm_series"].set_index("series").loc["Vm"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "setting", "passing", "failing"),
    [
        ("duration", "inclusion_duration", 10, 10.5),
        ("holding_current", "inclusion_holding_current", 51, 49),
        ("drift", "inclusion_drift", 2.5, 1.5),
        ("rest", "inclusion_rest", -63, -65),
        ("spike_height", "inclusion_spike_height", 80, 90),
        ("access_resistance", "inclusion_access_resistance", 61, 59),
        ("bursts", "inclusion_burst_spikes", 4, 3),
        ("bursts", "inclusion_burst_duration", 0.035, 0.045),
    ],
)
def test_an_inclusion_limit_decides_its_rule(rule, setting, passing, failing):
    values = make_spiking()
    values[5 * RATE :] += 2  # A drift of 2 mV, which puts rest at -64 mV.
    for limit, outcome in (passing, "passed"), (failing, "failed"):
        settings = {"inclusion_burst_duration": 0.05, setting: limit}
        assert analyse_series(values, **settings)[f"{rule}_check"] == outcome


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "value", "n_spikes"),
    [
        ("spike_threshold", 10, 4),
        ("spike_threshold", -40, 5),
        ("spike_hysteresis", 25, 5),
        ("spike_hysteresis", 45, 4),
    ],
)
def test_a_small_spike_counts_only_within_the_limits(setting, value, n_spikes):
    values = make_spiking()
    values[2 * RATE] = -30  # It rises by 35 mV.
    assert analyse_series(values, **{"spike_threshold": -40, setting: value}).n_spikes == n_spikes


@pytest.mark.parametrize(
    ("blank_before", "blank_after", "first", "last"), [(0.02, 0, 1980, 2000), (0, 0.03, 2000, 2030)]
)
def test_blank_before_and_blank_after_set_what_is_hidden(blank_before, blank_after, first, last):
    values = make_noise()
    values[2_000] = 20
    signal = neo.AnalogSignal(values, "mV", sampling_rate=RATE * pq.Hz)
    vm, _ = nwb_isi.prepare_vm(
        signal, blank_before=blank_before * pq.s, blank_after=blank_after * pq.s
    )
    assert np.flatnonzero(np.isnan(vm.magnitude)).tolist() == list(range(first, last + 1))


@pytest.mark.slow
@pytest.mark.parametrize(("vm_rate", "searched_rate"), [(500, 500), (4_000, RATE)])
def test_vm_rate_lowers_the_rate_and_never_raises_it(vm_rate, searched_rate):
    assert analyse_series(make_noise(), vm_rate=vm_rate).rate == searched_rate


@pytest.mark.slow
def test_a_trace_outside_vm_range_is_not_searched():
    assert analyse_series(make_noise(), vm_range=(-70, -60)).status == "ok"
    with pytest.raises(nwb_isi.NwbIsiError, match="outside -60 to -15 mV"):
        analyse_series(make_noise(), vm_range=(-60, -15))


@pytest.mark.slow
def test_stricter_thresholds_count_the_repeats_that_reach_them():
    values = make_noise()
    # Noise of half the SD leaves r = 1 / √1.25, or 0.89. The copy lies midway between templates.
    values[6_900:7_800] = values[1_200:2_100] + np.random.default_rng(1).normal(0, 0.25, 900)
    row = analyse_series(values, stricter_thresholds=(0.95, 0.85, 0.7))
    assert row.n_repeats == 1
    assert list(row.stricter_thresholds) == [0.85, 0.95]
    assert list(row.stricter_counts) == [1, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("repeat_separation", "n_repeats"), [(0.9, 2), (1.1, 1)])
def test_repeat_separation_drops_one_of_two_repeats_a_second_apart(repeat_separation, n_repeats):
    values = make_noise()
    values[7_000:7_900] = values[8_000:8_900] = values[1_200:2_100]
    repeats = analyse(values, repeat_separation=repeat_separation)["vm_repeats"]
    assert np.isclose(repeats["template_start"], 1.2).sum() == n_repeats


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")
@pytest.mark.parametrize(("stimulus_tolerance", "is_changing"), [(15, True), (25, False)])
def test_stimulus_tolerance_decides_whether_a_step_of_20_pa_counts(stimulus_tolerance, is_changing):
    current = np.repeat([0.0, 20.0], 5 * RATE)
    row = analyse_series(make_noise(), current, stimulus_tolerance=stimulus_tolerance)
    assert bool(row.stimulus_change) == is_changing


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vm_range": (-15, -150)}, "lower voltage first"),
        ({"template_duration": (0.5, 0.5)}, "Give each once"),
        ({"template_duration": (0.5, 0.9, 1.2), "overlap": (0.1, 0.2)}, "one for each duration"),
        ({"template_duration": (0.5,), "overlap": (0.5,)}, "shorter overlap"),
    ],
)
def test_settings_that_contradict_themselves_are_refused(settings, message):
    with pytest.raises(nwb_isi.NwbIsiError, match=message):
        analyse(make_noise(), **settings)

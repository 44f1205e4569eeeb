import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy import stats

import nwb_isi
from nwb_isi.cells.responses.association import subtype_responses
from nwb_isi.cells.responses.drug import drug_responses
from nwb_isi.cells.responses.findings import _select_clear, findings
from nwb_isi.cells.responses.light import light_responses
from nwb_isi.cells.responses.perievent import event_responses
from nwb_isi.cells.responses.trials import NO_EVENTS, SILENT_BASELINE

ONSETS = np.arange(10.0, 610, 10)
EVENT = neo.Event(ONSETS * pq.s)


def train(times, **annotations):
    return neo.SpikeTrain(np.sort(times), units="s", t_stop=620, **annotations)


def planted(early, middle):
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 620, 620 * 20)
    gain = np.select([times % 10 < 0.5, times % 10 < 1.5], [early, middle], 1)
    return times[rng.random(len(times)) < gain / 4]


@pytest.mark.parametrize(
    ("early", "middle", "name"),
    [(3, 0.2, "Exc-Inh"), (3, 1, "Exc-None"), (0.2, 1, "Inh-None"), (0.2, 3, "Inh-Exc")],
)
def test_planted_classes_come_back(early, middle, name):
    assert event_responses(train(planted(early, middle)), EVENT).response_class[0] == name


@pytest.mark.slow
def test_bursty_units_without_a_response_are_seldom_called_responsive():
    rng = np.random.default_rng(0)
    spikes = (rng.gamma(0.45, 1 / (0.45 * rng.uniform(1, 5)), 1500).cumsum() for _ in range(500))
    table = event_responses([train(times[times < 620]) for times in spikes], EVENT[:15])
    assert (table.p_value <= 0.05).sum() <= stats.binom.ppf(0.99, 500, 0.05)


@pytest.mark.parametrize("wild_start", [-1, 0])
@pytest.mark.parametrize(("gain", "name"), [(0, "Inh"), (4, "Exc")])
def test_one_wild_trial_hides_no_response(wild_start, gain, name):
    wild = ONSETS[3] + wild_start + np.linspace(0.001, 0.499, 500)
    row = event_responses(train(np.r_[planted(gain, 1), wild]), EVENT[:15]).iloc[0]
    assert row.response_class.startswith(name)


def test_one_wild_trial_is_no_response():
    wild = ONSETS[3] + np.linspace(0.001, 0.499, 500)
    row = event_responses(train(np.r_[np.arange(0.05, 620, 0.1), wild]), EVENT[:15]).iloc[0]
    assert row.response_class == "no response"
    assert np.isnan(row.latency)


def test_a_real_cell_with_a_burst_in_one_baseline_is_silenced_by_light(real_data):
    folder = real_data("snr/naive/mouse09/Neuron_0051")
    table = event_responses(
        train(np.loadtxt(folder / "spikes.txt")),
        neo.Event(np.loadtxt(folder / "light_on.txt") * pq.s),
        baseline_window=[-10, 0] * pq.s,
        early_window=[0, 2] * pq.s,
        middle_window=[2, 10] * pq.s,
    )
    assert table.response_class[0] == "Inh-Inh"


@pytest.mark.parametrize(
    ("start", "stop", "rate"), [(0.08, 0.2, 100), (0.2, 1.5, 0), (0.8, 1.5, 80)]
)
def test_the_latency_is_the_time_of_a_planted_step(start, stop, rate):
    times = np.random.default_rng(0).uniform(0, 620, 620 * 100)
    rates = np.where((times % 10 >= start) & (times % 10 < stop), rate, 20)
    times = times[np.random.default_rng(1).uniform(0, 100, len(times)) < rates]
    assert event_responses(train(times), EVENT).latency[0] == pytest.approx(start, abs=0.01)


def test_stray_spikes_leave_the_robust_figures_of_light_alone():
    delays = np.r_[0.006 + 0.0003 * stats.norm.ppf(np.linspace(0.01, 0.99, 56)), [0.0005] * 4]
    row = light_responses(train(ONSETS + delays), EVENT).iloc[0]
    assert [row.median_latency, row.robust_jitter] == pytest.approx([0.006, 0.0003], rel=0.15)
    assert row.jitter > 0.001


def test_sham_ratios_are_the_ratios_of_drugs_given_then():
    unit = train(planted(1, 1))
    windows = {"baseline": 40 * pq.s, "duration": 80 * pq.s}
    row = drug_responses(unit, neo.Event([500] * pq.s), **windows).iloc[0]
    expected = [
        drug_responses(unit, neo.Event([time] * pq.s), **windows).rate_ratio[0]
        for time in np.linspace(40, 420, 20)
    ]
    assert row.sham_ratios == pytest.approx(expected)
    assert [row.sham_ratio_low, row.sham_scale] == pytest.approx([min(expected), 1])


def test_sham_times_avoid_gaps_and_earlier_drugs():
    times = np.r_[np.arange(0.05, 300, 0.1), np.arange(300, 620)]
    unit = train(times, obs_intervals=[[0, 100], [150, 620]] * pq.s)
    results = nwb_isi.analyse([unit], only="cells", drug_time=[300, 500])
    for ratios in results["drug_responses"].sham_ratios:
        assert ratios == pytest.approx(np.ones(20), abs=0.01)
    assert "At sham times before any drug it is 100% to 100%" in next(findings(results)).lines[0]


@pytest.mark.parametrize("n_units", [1, 8, 60])
def test_findings_seldom_describe_responses_that_are_chance(n_units):
    rng = np.random.default_rng(0)
    draws = [pd.DataFrame({"p_value": rng.random(n_units)}) for _ in range(150)]
    n_described = sum(len(_select_clear(units, 0.05)) > 0 for units in draws)
    assert n_described <= stats.binom.ppf(0.99, 150, 0.075)


def test_the_histogram_is_numpys_and_its_baseline_is_standardised():
    times = planted(3, 1)
    row = event_responses(train(times), EVENT).iloc[0]
    counts, _ = np.histogram(times[:, None] - ONSETS, np.linspace(-2, 1.5, 36))
    np.testing.assert_allclose(row.rates, counts / 6)
    np.testing.assert_allclose(row.z_scores[:20], stats.zscore(counts[:20], ddof=1))
    assert row.raster_counts.sum() == len(row.raster_offsets) <= 1000


def test_the_clock_and_its_unit_change_nothing():
    times = np.unique(planted(2, 1).round(2))
    moved = neo.SpikeTrain((times + 777.7) * 1000, units="ms", t_stop=2e6)
    pd.testing.assert_frame_equal(
        event_responses(train(times), EVENT),
        event_responses(moved, neo.Event((ONSETS + 777.7) * pq.s)),
    )


def test_unobserved_events_and_silent_baselines_give_reasons():
    partly = train(planted(1, 1), obs_intervals=[[9, 101]] * pq.s)
    never = train([1.0], obs_intervals=[[0, 5]] * pq.s)
    table = event_responses([partly, never, train(ONSETS + 0.1)], EVENT)
    assert table.n_events.tolist() == [8, 0, 60]
    assert table.status.tolist() == ["ok", NO_EVENTS, SILENT_BASELINE]


def test_only_the_first_spike_after_a_pulse_counts():
    delays = np.linspace(0.002, 0.006, 30)
    row = light_responses(train(np.r_[ONSETS[:30] + delays, ONSETS[:30] + 0.009]), EVENT).iloc[0]
    assert [row.latency, row.jitter, row.reliability, row.p_value * 2**30] == pytest.approx(
        [0.004, delays.std(ddof=1), 0.5, 1]
    )


def test_a_gap_in_the_recording_is_no_effect_of_a_drug():
    unit = train(np.arange(0.5, 620), obs_intervals=[[0, 400], [500, 620]] * pq.s)
    row = drug_responses(unit, neo.Event([300] * pq.s)).iloc[0]
    assert [row.rate_ratio, row.cumulative_counts[-1], row.expected_counts[-1]] == [1, 520, 520]


def test_random_tables_agree_with_enumeration():
    counts, columns = [[5, 1, 2], [1, 4, 3]], [6, 5, 5]
    units = pd.DataFrame(
        [(i, str(j)) for i, j in np.ndindex(2, 3) for _ in range(counts[i][j])],
        columns=["subtype", "response_class"],
    ).assign(unit=range(16), event="drop", status="ok")
    law = stats.multivariate_hypergeom(columns, 8)
    chances = law.pmf([row for row in np.ndindex(7, 6, 6) if sum(row) == 8])
    exact = chances[chances <= law.pmf(counts[0]) * (1 + 1e-9)].sum()
    assert subtype_responses(units, units).p_value[0] == pytest.approx(exact, abs=0.01)
    noise = units.head(4).assign(unit=range(16, 20), subtype=-1)
    with_noise = pd.concat([units, noise])
    assert subtype_responses(with_noise, with_noise).equals(subtype_responses(units, units))

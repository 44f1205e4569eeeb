import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy import stats

from nwb_isi.cells.responses.association import subtype_responses
from nwb_isi.cells.responses.drug import drug_responses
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


def test_bursty_units_without_a_response_are_seldom_called_responsive():
    rng = np.random.default_rng(0)
    spikes = (rng.gamma(0.45, 1 / (0.45 * rng.uniform(1, 5)), 1500).cumsum() for _ in range(500))
    table = event_responses([train(times[times < 620]) for times in spikes], EVENT[:15])
    assert (table.p_value <= 0.05).sum() <= stats.binom.ppf(0.99, 500, 0.05)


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

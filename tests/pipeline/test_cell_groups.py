"""One simulated session through classes, subtypes, firing types and what follows them."""

import numpy as np
import pytest
import quantities as pq
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import nwb_isi
from nwb_isi.pipeline.summary import summarise

QUICK = {"skip": "models,states", "subtype_starts": 200, "subtype_draws": 499}


@pytest.fixture(scope="module")
def block():
    return nwb_isi.simulate.session(duration=1500 * pq.s, rng=1)


@pytest.fixture(scope="module")
def results(block):
    events, epochs = block.segments[0].events[0], block.segments[0].epochs[0]
    return nwb_isi.analyse(
        block, states=epochs, events=events, drug_time=1000, subtype_state="waking", **QUICK
    )


@pytest.mark.slow
def test_the_simulated_cells_pass_the_checks_and_get_their_class(results):
    units = results.units("waking")
    assert set(units["quality_check"]) == {"passed"}
    assert units["cell_class"].tolist() == units["true_cell_class"].tolist()
    assert np.median(units["gamma_shape"] / units["true_gamma_shape"]) == pytest.approx(1, abs=0.07)
    is_fast = units["true_cell_class"] == "interneuron"
    assert ((units["firing_type"] == units["firing_type"].max()) == is_fast).all()


@pytest.mark.slow
def test_subtypes_are_sought_within_classes_and_hold_in_both_halves(results):
    units = results.units("waking")
    assert units["group"].tolist() == units["cell_class"].tolist()
    assert adjusted_rand_score(units["true_subtype"][:70], units["subtype"][:70]) > 0.75
    halves = results["subtype_halves"].set_index(["state", "group"]).loc["waking", "pyramidal"]
    assert (halves["n_first_subtypes"], halves["n_second_subtypes"]) == (2, 2)
    assert halves["share"] > 0.85
    assert dict(summarise(results))["Subtypes"][0].startswith("pyramidal (waking)")


@pytest.mark.slow
def test_three_clusters_in_a_row_are_found_without_groups(block):
    epochs = block.segments[0].epochs[0]
    results = nwb_isi.analyse(block, states=epochs, group_by="none", only="subtypes")
    row = results["subtype_evidence"].set_index("state").loc["waking"]
    assert (row["group"], row["n_units"], row["n_subtypes"]) == ("all", 85, 3)


@pytest.mark.slow
def test_the_subtypes_of_waking_are_compared_elsewhere_as_scipy_does(results):
    labels = results.units("waking")["subtype"][:70]
    contrasts = results["subtype_contrasts"].query("group == 'pyramidal'")
    assert set(contrasts["condition"]) - set(results["drug_responses"]["event"]) == {
        *("sleep", "ketamine", "stimulus")
    }
    rows = contrasts.set_index(["condition", "measure"])
    for key, values in {
        ("ketamine", "cv"): results.units("ketamine")["cv"],
        ("stimulus", "early_z"): results["event_responses"]["early_z"],
    }.items():
        samples = [values[:70][labels == subtype] for subtype in (0, 1)]
        assert rows.loc[key, "p_value"] == pytest.approx(stats.ttest_ind(*samples).pvalue)
        np.testing.assert_allclose(rows.loc[key, "averages"], [sample.mean() for sample in samples])
    curves = results["subtype_population_responses"].query("group == 'pyramidal'")
    early = [curve[20:25].mean() for curve in curves["averages"]]
    assert early[0] > 0 > early[1]


@pytest.mark.slow
def test_light_latency_is_compared_among_the_units_that_light_drives(block):
    pulses = np.arange(5.0, 500, 2) + 0.5
    trains = []
    for train in block.segments[0].spiketrains[:70]:
        delay = 0.003 + 0.003 * train.annotations["true_subtype"]
        times = np.union1d(
            train.magnitude[train.magnitude < 500], (pulses + delay)[:: 1 + len(trains) % 2]
        )
        trains.append(train.duplicate_with_new_data(times * pq.s, t_stop=500 * pq.s))
    segment = type(block.segments[0])()
    segment.spiketrains.extend(trains)
    segment.events.append(type(block.segments[0].events[0])(pulses * pq.s, name="light"))
    results = nwb_isi.analyse(segment, light_pulses="light", group_by="none", **QUICK)
    row = results["subtype_contrasts"].set_index("measure").loc["latency"]
    np.testing.assert_allclose(row["averages"], [0.003, 0.006], atol=6e-4)


@pytest.mark.slow
def test_correlations_are_within_each_class_and_the_summary_quotes_them(results):
    waking, sleep = (results.units(state)["gamma_shape"][:70] for state in ("waking", "sleep"))
    rows = results["group_state_correlations"].set_index(
        ["group", "first_state", "second_state", "measure"]
    )
    row = rows.loc["CA1 / pyramidal", "sleep", "waking", "gamma_shape"]
    assert row["correlation"] == pytest.approx(stats.pearsonr(waking, sleep).statistic)
    whole = results.units()[70:]
    line = stats.linregress(whole["firing_rate"], whole["log_likelihood_ratio"])
    rows = results["group_rate_regressions"].set_index(["group", "state"])
    assert rows.loc[("CA1 / interneuron", "all"), "slope"] == pytest.approx(line.slope)
    lines = [line for line in dict(summarise(results))["States and rate"] if "have r " in line]
    assert lines[0].startswith("CA1 / pyramidal")


def test_an_unknown_subtype_state_is_refused(block):
    with pytest.raises(nwb_isi.ArgumentError, match="--states"):
        nwb_isi.analyse(block, subtype_state="waking", **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group_by", "groups"),
    [((), {"pyramidal", "interneuron"}), ("none", {"all"}), ("true_subtype", {"0", "1"})],
)
def test_compare_keeps_each_files_grouping_and_pools_firing_types(tmp_path, group_by, groups):
    for seed in (2, 3):
        session = nwb_isi.simulate.session(duration=300 * pq.s, rng=seed)
        chosen = {"only": "intervals,cells", "results_only": True, "group_by": group_by}
        nwb_isi.annotate(session, tmp_path / f"{seed}.nwb", **chosen)
    pooled = nwb_isi.compare(tmp_path, by="firing_type", subtype_starts=50, subtype_draws=99)
    assert set(pooled["subtype_evidence"]["group"]) == groups
    n_analysed = (pooled["units"]["status"] == "ok").sum()
    assert f"firing types among {n_analysed} units" in dict(summarise(pooled))["Firing types"][0]
    units = pooled["units"]
    is_last = units["firing_type"] == units["firing_type"].max()
    assert (is_last == (units["true_cell_class"] == "interneuron")).all()


@pytest.mark.slow
def test_the_number_of_threads_changes_nothing(block):
    trains, epochs = block.segments[0].spiketrains[::7], block.segments[0].epochs[0]
    serial, threaded = (nwb_isi.analyse(trains, states=epochs, threads=n) for n in (1, 3))
    assert list(serial) == list(threaded)
    for name in serial:
        assert_frame_equal(serial[name], threaded[name], check_exact=True)

import neo
import numpy as np
import pytest
import quantities as pq
from elephant.statistics import mean_firing_rate
from sklearn.metrics import adjusted_rand_score

import nwb_isi
from nwb_isi.pipeline.settings import Settings
from tests.nwb_files import gamma_times, gamma_trains, save, units_file, with_units


@pytest.mark.slow
def test_known_answers_for_the_mouse(real_data, tmp_path):
    results = nwb_isi.annotate(real_data("nwb/mouse_units.nwb"), tmp_path / "out.nwb")
    unit = results["isi_statistics"].iloc[0]
    assert unit.n_intervals == 11_019
    assert (unit.gamma_shape, unit.cv) == pytest.approx((0.95276, 1.16396), abs=5e-6)
    assert unit.log_likelihood_ratio == pytest.approx(-137.19, abs=0.005)


@pytest.mark.slow
def test_known_answers_for_the_human(real_data, tmp_path):
    results = nwb_isi.annotate(real_data("nwb/human_units.nwb"), tmp_path / "out.nwb")
    table = results["isi_statistics"]
    assert table["n_intervals"][0] == 19_749
    assert table["gamma_shape"][0] == pytest.approx(1.058061, abs=5e-7)
    assert table["log_likelihood_ratio"][0] == pytest.approx(460.78, abs=0.005)
    assert (table["log_likelihood_ratio"] > 0).sum() == 35
    assert results["isi_subtypes"]["subtype"].tolist() == [0] * 35


@pytest.mark.slow
def test_planted_subtypes_come_back_within_their_group(tmp_path):
    trains = [
        train
        for kind in ("ca1", "dopamine")
        for train in nwb_isi.simulate.population(kind, rng=0).segments[0].spiketrains
    ]
    found = nwb_isi.annotate(trains, tmp_path / "a.nwb", group_by="location")["isi_subtypes"]
    assert found["group"].nunique() == 2
    for _, rows in found.groupby("group"):
        truth = [trains[unit].annotations["true_subtype"] for unit in rows["unit"]]
        assert adjusted_rand_score(truth, rows["subtype"]) > 0.85


@pytest.mark.slow
def test_a_bad_unit_gets_a_reason_and_the_others_go_on(tmp_path):
    good = gamma_times()
    times = [good, [], good[:9], np.r_[good, np.nan], np.arange(400) / 10, np.r_[good, good + 0.01]]
    source = units_file(tmp_path / "in.nwb", times)
    table = nwb_isi.annotate(source, tmp_path / "out.nwb")["isi_statistics"]
    expected = ["ok", "no spikes", "fewer than 250", "ok", "regular", "--sort-spikes"]
    assert all(part in status for part, status in zip(expected, table["status"], strict=True))
    assert "NaN" in table["note"][3]
    assert table["gamma_shape"].isna().tolist() == [False, True, True, False, True, True]


@pytest.mark.slow
def test_further_statistics_are_stored_as_columns(tmp_path):
    trains = gamma_trains()
    nwb_isi.annotate(trains, tmp_path / "a.nwb", statistics=[mean_firing_rate])
    stored = nwb_isi.load_results(tmp_path / "a.nwb")["isi_statistics"]
    assert stored["mean_firing_rate"].tolist() == pytest.approx([400 / 41] * 3)
    with pytest.raises(nwb_isi.NwbIsiError, match="description"):
        nwb_isi.annotate(trains, tmp_path / "b.nwb", statistics={"description": len})


@pytest.mark.slow
def test_settings_come_from_a_file_and_arguments_and_are_recorded(tmp_path):
    config = tmp_path / "settings.yaml"
    config.write_text("min-intervals: 100\nseed: 3\n", encoding="utf-8")
    nwb_isi.annotate(gamma_trains(), tmp_path / "a.nwb", config=config, seed=4, min_isi=2 * pq.ms)
    recorded = nwb_isi.load_results(tmp_path / "a.nwb").recorded("setting")
    assert [recorded[name] for name in ("min_intervals", "seed", "min_isi")] == [100, 4, 0.002]
    with pytest.raises(nwb_isi.NwbIsiError, match="Did you mean min_isi"):
        nwb_isi.annotate(gamma_trains(), tmp_path / "b.nwb", minisi=1)


def test_a_block_never_replaces_the_file_that_it_was_read_from(tmp_path):
    source = units_file(tmp_path / "in.nwb")
    with pytest.raises(nwb_isi.NwbIsiError, match="this is the input"):
        nwb_isi.annotate(nwb_isi.read(source), source, overwrite=True)


@pytest.mark.slow
def test_an_analysis_that_needs_more_memory_than_there_is_is_refused(tmp_path, command):
    source = units_file(tmp_path / "in.nwb")
    # The draws would take a petabyte.
    run = command("annotate", source, "-o", tmp_path / "out.nwb", "--ks-draws", 10**12)
    assert run.status == 1
    assert "in.nwb: there is not enough memory for the analysis `models`" in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["in.nwb"]


@pytest.mark.slow
def test_annotations_that_are_bytes_are_stored_as_text(tmp_path):
    (train,) = gamma_trains(1)
    train.annotate(location=b"CA1", quality="bön".encode())
    results = nwb_isi.annotate(train, tmp_path / "out.nwb", only="intervals", results_only=True)
    assert results["analysed_units"][["location", "quality"]].iloc[0].tolist() == ["CA1", "bön"]


def test_the_source_of_a_block_is_known_from_another_working_folder(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    before = units_file(tmp_path / "data" / "a.nwb").read_bytes()
    monkeypatch.chdir(tmp_path)
    block = nwb_isi.read("data/a.nwb")
    monkeypatch.chdir(tmp_path / "data")
    for source in (
        block,
        [train.time_slice(None, None) for train in block.segments[0].spiketrains],
    ):
        with pytest.raises(nwb_isi.NwbIsiError, match="this is the input"):
            nwb_isi.annotate(source, "a.nwb", overwrite=True)
    assert (tmp_path / "data" / "a.nwb").read_bytes() == before


@pytest.mark.slow
def test_flags_that_leave_nothing_to_do_are_refused_and_keep_earlier_results(tmp_path):
    path = units_file(tmp_path / "a.nwb")
    nwb_isi.annotate(path, in_place=True, only="intervals")
    with pytest.raises(nwb_isi.NwbIsiError, match="`repeats` needs a membrane potential"):
        nwb_isi.annotate(path, in_place=True, only="repeats")
    assert "isi_statistics" in nwb_isi.load_results(path)


@pytest.mark.slow
def test_a_segments_own_epochs_and_events_move_with_it(tmp_path):
    block = neo.Block()
    for label, period in (("saline", 0.5), ("drug", 0.1)):
        segment = neo.Segment()
        times = np.arange(period / 2, 20, period)
        segment.spiketrains.append(neo.SpikeTrain(times, units="s", t_stop=20, name="a"))
        segment.epochs.append(neo.Epoch([0] * pq.s, [20] * pq.s, [label]))
        segment.events.append(neo.Event([10] * pq.s, name=label))
        block.segments.append(segment)
    block.segments[0].spiketrains.append(neo.SpikeTrain(gamma_times(n=99), 20, "s", name="b"))
    given = {"states": [segment.epochs[0] for segment in block.segments], "min_intervals": 50}
    given["events"] = [block.segments[1].events[0], neo.Event([10] * pq.s, name="loose")]
    with pytest.warns(nwb_isi.NwbIsiWarning):
        results = nwb_isi.annotate(block, tmp_path / "a.nwb", only="intervals,cells", **given)
    rates = results["isi_statistics"].query("unit == 0").set_index("state")["firing_rate"]
    assert rates[["saline", "drug"]].tolist() == pytest.approx([2, 10])
    assert results["event_responses"].query("unit == 0")["baseline_rate"].tolist() == [10, 2]
    assert [note for note in results.notes("warning") if "none of the segments" in note] != []


@pytest.mark.slow
def test_a_time_unit_that_leaves_tables_unconverted_or_is_forgotten_gets_a_warning(tmp_path):
    nwb = with_units([1000 * gamma_times()])
    nwb.add_invalid_time_interval(1000.0, 2000.0)
    path = save(nwb, tmp_path / "a.nwb")
    with pytest.warns(nwb_isi.NwbIsiWarning, match="invalid_times are taken as seconds"):
        nwb_isi.annotate(path, in_place=True, only="intervals", time_unit="ms")
    with (
        pytest.warns(nwb_isi.NwbIsiWarning, match="unlikely for seconds"),
        pytest.warns(nwb_isi.NwbIsiWarning, match="an earlier run read them with --time-unit ms"),
    ):
        nwb_isi.annotate(path, tmp_path / "again.nwb", only="intervals")


@pytest.mark.slow
def test_single_precision_gets_a_warning_only_where_it_distorts_intervals(tmp_path):
    early, late = (
        neo.SpikeTrain(np.float32(start + gamma_times(shape)), start + 99, "s")
        for start, shape in ((0, 4), (5000, 0.5))
    )
    with pytest.warns(nwb_isi.NwbIsiWarning, match=r"1 unit \(1\): times in single precision"):
        results = nwb_isi.annotate(
            [early, late], tmp_path / "a.nwb", only="intervals", observed="all"
        )
    assert results["isi_statistics"]["note"].str.contains("single").tolist() == [False, True]


@pytest.mark.slow
def test_columns_named_like_our_annotations_are_only_columns(tmp_path):
    columns = {"n_nan": [7.0, np.nan, 1.0], "invalid_times": ["a", "b", "c"]}
    results = nwb_isi.annotate(
        units_file(tmp_path / "a.nwb", **columns), in_place=True, only="intervals"
    )
    assert results["isi_statistics"]["n_nan"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("moment", [20, "20", [20.0], 20_000 * pq.ms])
def test_a_drug_time_may_be_a_number_or_a_quantity(moment):
    assert Settings(drug_time=moment).drug_time == ("20",)

import shutil

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import nwb_isi
from tests.nwb_files import gamma_times, gamma_trains, units_file

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def animals(tmp_path_factory):
    """Four files of equal name, with units of two regions and two subtypes in each."""
    folder = tmp_path_factory.mktemp("animals")
    trains = list(nwb_isi.simulate.population("ca1", rng=0).segments[0].spiketrains)
    for number, train in enumerate(trains):
        train.annotate(location="CA1" if number % 3 else "CA3")
    for animal in range(4):
        (folder / f"rat{animal}").mkdir()
        output = folder / f"rat{animal}" / "day1.nwb"
        nwb_isi.annotate(trains[animal::4], output, only="intervals", results_only=animal > 1)
    return folder


def test_groups_are_compared_and_subtypes_found_across_animals(animals, command, tmp_path):
    done = command("compare", animals, "--by", "location", "-o", tmp_path / "out")
    assert done.status == 0
    assert "4 of 4 files hold several subtypes" in done.out
    units = pd.read_csv(tmp_path / "out" / "units.csv")
    assert sorted(set(units["file"])) == [f"rat{animal}/day1.nwb" for animal in range(4)]
    assert len(units) == 70
    assert adjusted_rand_score(units["true_subtype"], units["subtype"]) > 0.85
    test = pd.read_csv(tmp_path / "out" / "group_tests.csv").set_index("measure").loc["cv"]
    expected = stats.ttest_ind(*(rows["cv"] for _, rows in units.groupby("location")))
    assert test["p_value"] == pytest.approx(expected.pvalue)
    assert test["bootstrap_status"] == "ok"
    assert command("compare", animals, "-o", tmp_path / "out").status == 1


@pytest.mark.parametrize(("resample_by", "is_tested"), [("file", True), ("location", False)])
def test_the_bootstrap_resamples_what_is_named(animals, resample_by, is_tested):
    """Each region has units of four files, but is a single location."""
    quick = {"min_group_units": 1000, "compared_columns": "cv"}
    tests = nwb_isi.compare(animals, by="location", resample_by=resample_by, **quick)["group_tests"]
    assert (tests["bootstrap_status"] == "ok").tolist() == [is_tested]


def test_parquet_holds_the_same_units(animals, tmp_path):
    pytest.importorskip("pyarrow")
    results = nwb_isi.compare(animals, tmp_path, select="gamma_shape > 0.7")
    stored = pd.read_parquet(tmp_path / "units.parquet")
    assert stored["cv"].tolist() == results["units"]["cv"].tolist()
    assert stored["gamma_shape"].min() > 0.7


def test_the_order_of_the_files_does_not_matter(animals):
    paths = sorted(animals.rglob("*.nwb"))
    first, second = (nwb_isi.compare(order, by="true_subtype") for order in (paths, paths[::-1]))
    for name in ("units", "group_pairs"):
        pd.testing.assert_frame_equal(first[name], second[name])


def test_different_settings_twins_and_plain_files_get_warnings(command, tmp_path):
    (folder := tmp_path / "in").mkdir()
    nwb_isi.annotate(gamma_trains(), folder / "a.nwb", only="intervals")
    nwb_isi.annotate(gamma_trains(4), folder / "b.nwb", only="intervals", min_isi=0.002)
    shutil.copy(folder / "a.nwb", folder / "c.nwb")
    units_file(folder / "plain.nwb")
    done = command("compare", folder, "-o", tmp_path / "out")
    assert done.status == 0
    for phrase in ("--min-isi is 0.0 in 2 files", "same units as a.nwb", "plain.nwb: left out"):
        assert phrase in done.err
    assert "Choose from" in command("compare", folder, "-o", tmp_path / "x", "--by", "nothing").err
    assert "annotate" in command("compare", folder / "plain.nwb", "-o", tmp_path / "x").err


def test_repeats_are_tested_across_recordings(tmp_path):
    counts = []
    for seed in range(3):
        segment = neo.Segment()
        segment.analogsignals.append(
            nwb_isi.simulate.membrane_potential(
                duration=30 * pq.s, rate=1 * pq.kHz, n_motifs=1, spike_rate=0 * pq.Hz, rng=seed
            )
        )
        results = nwb_isi.annotate(
            segment, tmp_path / f"{seed}.nwb", surrogates=5, surrogate_kinds="phase"
        )
        row = results["vm_surrogate_tests"].iloc[0]
        counts.append(row["n_repeats"] - np.mean(row["surrogate_counts"]))
    found = nwb_isi.compare(tmp_path)["repeat_comparisons"].set_index("test")
    expected = stats.wilcoxon(counts, alternative="greater").pvalue
    assert found["p_value"]["wilcoxon"] == pytest.approx(expected)


def test_a_sources_columns_that_are_named_like_results_are_kept_and_come_first(tmp_path):
    columns = {"firing_rate": [0.5, 2.0, 3.0], "subtype": ["PV", "SST", "PV"], "file": ["x"] * 3}
    nwb_isi.annotate(units_file(tmp_path / "a.nwb", **columns), in_place=True, only="intervals")
    units = nwb_isi.compare(tmp_path, select="firing_rate > 1")["units"]
    assert units["source_firing_rate"].tolist() == [2, 3]
    assert units["firing_rate"].to_numpy() == pytest.approx(10, rel=0.2)
    assert units[["source_subtype", "file", "file_column"]].iloc[0].tolist() == [
        "SST",
        "a.nwb",
        "x",
    ]


def test_a_table_of_spikes_named_units_is_never_replaced(animals, command, tmp_path):
    (tmp_path / "units.csv").write_text("unit,time\n1,0.5\n", encoding="utf-8")
    refused = command("compare", animals, "-o", tmp_path, "--overwrite")
    assert (refused.status, "may be a recording" in refused.err) == (1, True)
    assert (tmp_path / "units.csv").read_text(encoding="utf-8") == "unit,time\n1,0.5\n"


def test_a_column_of_one_source_does_not_hide_the_units_of_the_others(tmp_path):
    units_file(tmp_path / "a.nwb", firing_rate=[0.5, 0.5, 3.0])
    units_file(tmp_path / "b.nwb", [gamma_times(seed=9)])
    for path in list(tmp_path.iterdir()):
        nwb_isi.annotate(path, in_place=True, only="intervals")
    units = nwb_isi.compare(tmp_path, select="firing_rate > 1")["units"]
    assert units["firing_rate_column"].fillna(-1).tolist() == [0.5, 0.5, 3, -1]


@pytest.mark.parametrize("name", ["region", "state", "location"])
def test_only_numbers_can_be_compared(animals, name):
    with pytest.raises(nwb_isi.NwbIsiError, match=r"of numbers to compare.*gamma_shape"):
        nwb_isi.compare(animals, compared_columns=name)

"""Runs each tutorial, and holds its results to what was simulated."""

import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pynwb
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

TUTORIALS = Path(__file__).parents[1] / "tutorials"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    yield lambda name: runpy.run_path(str(TUTORIALS / f"{name}.py"))
    plt.close("all")


@pytest.mark.parametrize("script", sorted(TUTORIALS.glob("*.py")), ids=lambda path: path.stem)
def test_a_tutorial_is_a_notebook_that_says_it_is_simulated_and_has_one_line_to_change(script):
    opening, *cells = jupytext.read(script).cells
    assert opening.cell_type == "markdown"
    assert "The data here is simulated" in opening.source
    assert sum(cell.source.count("# the line to change") for cell in cells) == 1


@pytest.mark.slow
def test_annotating_gives_scipys_gamma_shape_a_figure_and_a_report(run):
    found = run("1_annotate_nwb")
    with pynwb.NWBHDF5IO("simulated.nwb") as reader:
        intervals = np.diff(reader.read().units["spike_times"][0])
    shape, _, _ = stats.gamma.fit(intervals, floc=0)
    assert found["statistics"]["gamma_shape"][0] == pytest.approx(shape, rel=1e-6)
    assert found["ax"].has_data()
    assert "<table" in Path("annotated.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_planted_subtypes_are_found_in_mclust_files(run):
    found = run("2_sorted_spikes_to_subtypes")
    truth = [train.annotations["true_subtype"] for train in found["simulated"]]
    numbers = found["units"]["unit_name"].str.extract(r"_(\d+)")[0].astype(int)
    assert found["evidence"]["n_subtypes"].tolist() == [2]
    assert adjusted_rand_score(np.take(truth, numbers - 1), found["units"]["subtype"]) > 0.8
    assert found["ax"].has_data()


@pytest.mark.slow
def test_shape_lasts_through_sleep_and_ketamine_brings_its_rhythm(run):
    found = run("3_elephant_states_ketamine")
    assert found["shapes"].corr().loc["waking", "sleep"] > 0.9
    assert found["models"]["model"].iloc[0] == "gamma_mixture"
    assert float(found["mixture"].frequency) == pytest.approx(2.5, rel=0.05)
    assert found["spectrum"]["peak_frequency"] == pytest.approx(2.5, rel=0.05)
    assert found["ax"].has_data()


@pytest.mark.slow
def test_the_planted_motif_exceeds_every_surrogate(run):
    found = run("4_repeats_and_surrogates")
    assert found["test"].p_value == pytest.approx(1 / 20)
    assert len(found["results"]["vm_repeats"]) == len(found["repeats"])
    assert found["left"].has_data()
    assert found["right"].has_data()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::elephant")
def test_a_sorting_reaches_an_nwb_file_and_elephant(run):
    pytest.importorskip("spikeinterface")
    found = run("5_spikeinterface_to_nwb_to_elephant")
    assert found["units"]["gamma_shape"].tolist() == pytest.approx([2, 4, 8], rel=0.1)
    assert not pynwb.validate(path="sorted.nwb")
    # A gamma process has a Fano factor of 1 / k.
    assert np.mean(found["null"]) == pytest.approx(1 / 2, rel=0.25)


@pytest.mark.slow
def test_a_study_gives_welchs_test_over_its_animals(run):
    found = run("6_a_study_of_several_animals")
    assert found["summary"]["status"].tolist() == ["done"] * 10
    logs = {"control": [], "lesion": []}
    for path in Path("simulated_study").glob("simulated_*.csv"):
        cells = pd.read_csv(path).groupby("unit")["time (s)"]
        shapes = [stats.gamma.fit(np.diff(times), floc=0)[0] for _, times in cells]
        logs[path.stem.split("_")[1]].append(np.log(shapes).mean())
    welch = stats.ttest_ind(logs["lesion"], logs["control"], equal_var=False)
    shape = found["tests"].loc["gamma_shape"]
    assert shape["nested_p_value"] == pytest.approx(welch.pvalue, rel=1e-3)
    interval = shape[["nested_ratio_low", "nested_ratio_high"]].tolist()
    assert interval == pytest.approx(np.exp(welch.confidence_interval()), rel=1e-3)
    assert all(ax.has_data() for ax in found["axes"])
    assert "10 animals" in Path("study.html").read_text(encoding="utf-8")

import shutil

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy import stats

import nwb_isi
from nwb_isi.pipeline.summary import summarise
from nwb_isi.repeats import repeat_counts

pytestmark = pytest.mark.slow

OPTIONS = {"only": "repeats", "surrogates": 0, "spike_jitters": 1, "spike_shuffles": 9}


def cell(number):
    """Cells 0 and 1 have a motif in common, and cell 2 is sampled faster."""
    vm = nwb_isi.simulate.membrane_potential(
        duration=(30 + 5 * number) * pq.s, rate=(1 + (number == 2)) * pq.kHz, rng=number
    )
    if number == 1:
        vm[20_000:23_000] = cell(0).analogsignals[0][:3_000]
    segment = neo.Segment()
    segment.analogsignals.append(vm)
    return segment


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cells")
    for number in range(3):
        nwb_isi.annotate(cell(number), folder / f"{number}.nwb", **OPTIONS)
    return folder


def test_rows_matrix_and_paired_tests_are_those_of_the_recordings(folder, tmp_path):
    pooled = nwb_isi.compare(folder, tmp_path)
    files = [nwb_isi.load_results(folder / f"{number}.nwb") for number in range(3)]
    counts = [len(results["vm_repeats"]) for results in files]
    recordings = pd.read_csv(tmp_path / "repeat_recordings.csv")
    assert recordings[["duration", "n_repeats"]].to_numpy().T.tolist() == [[30, 35, 40], counts]

    traces = [nwb_isi.prepare_vm(cell(n).analogsignals[0], rate=1 * pq.kHz)[0] for n in range(3)]
    matrix = pooled["repeat_matrix"]["n_repeats"].to_numpy().reshape(3, 3)
    np.testing.assert_array_equal(matrix, repeat_counts(traces))
    assert matrix[0, 1] >= 4

    effects = pooled["repeat_effects"].set_index(["measure", "against"])
    expected = stats.pearsonr(counts, [30, 35, 40]).pvalue
    assert effects["p_value"]["n_repeats", "duration"] == pytest.approx(expected)
    in_repeats, in_controls = np.transpose(
        [results["vm_repeat_traits"].loc[0, ["repeat_mean", "control_mean"]] for results in files]
    ).astype(float)
    row = effects.loc["sd", "non-repeats"]
    assert row["p_value"] == pytest.approx(stats.wilcoxon(in_repeats, in_controls).pvalue)
    assert row["t_p_value"] == pytest.approx(stats.ttest_rel(in_repeats, in_controls).pvalue)
    assert "in 0 of 3 recordings, and undecided in 3" in dict(summarise(pooled))["Repeats"][0]


@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
def test_what_the_matrix_leaves_out_is_said(folder, tmp_path):
    pooled = nwb_isi.compare(folder, max_crossed_series=2)
    assert "repeat_matrix" not in pooled
    assert "--max-crossed-series 3" in pooled.notes("left out")[0]
    shutil.copy(folder / "0.nwb", tmp_path)
    nwb_isi.annotate(cell(1), tmp_path / "small.nwb", results_only=True, **OPTIONS)
    pooled = nwb_isi.compare(tmp_path)
    assert "small.nwb: not in repeat_matrix" in pooled.notes("left out")[0]
    assert len(pooled["repeat_recordings"]) == 2

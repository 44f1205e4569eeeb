import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nwb_isi.errors import ArgumentError
from nwb_isi.repeats.pooled.across import compare_recordings

REAL = np.array([12, 30, 25, 41, 18, 9])
CHANCE = {"interval": np.array([13, 22, 29, 30, 16, 3]), "phase": np.array([4, 9, 8, 17, 6, 2])}


def stored():
    return pd.DataFrame(
        {"file": file, "surrogate": kind, "n_repeats": real, "surrogate_counts": [n - 1, n + 1]}
        for kind, means in CHANCE.items()
        for file, real, n in zip("abcdef", REAL, means, strict=True)
    ).assign(series="Vm", template_duration=0.9)


def test_the_tests_of_counts_are_scipys():
    result = compare_recordings(stored())
    paired = [stats.wilcoxon(REAL, n, alternative="greater").pvalue for n in CHANCE.values()]
    overall = stats.kruskal(REAL, *CHANCE.values()).pvalue
    assert result["p_value"].tolist() == pytest.approx([overall, *paired])
    assert result["corrected_p_value"][1:].tolist() == pytest.approx(2 * np.array(paired))


def test_the_series_of_a_file_are_one_recording():
    result = compare_recordings(stored().assign(series=lambda rows: rows["file"], file="a"))
    assert (result["n_recordings"] == 1).all()
    assert result["status"].str.startswith("fewer than 3").all()
    assert result["p_value"].isna().all()


def test_a_count_without_a_p_value_is_left_out():
    tests = stored().assign(p_value=[np.nan] * 6 + [0.5] * 6)
    assert compare_recordings(tests)["n_recordings"].tolist() == [6, 0, 6]


@pytest.mark.filterwarnings("ignore::UserWarning:tests")
def test_a_mirrored_pair_counts_once_in_the_distribution_of_r():
    samples = np.random.default_rng(0).uniform(0.8, 0.9, (2, 30)) + np.array([[0], [0.015]])
    times = np.arange(30.0)
    repeats = pd.concat(
        pd.DataFrame({"file": file, "template_start": a, "start_time": b, "correlation": r})
        for file, r in zip("ab", samples, strict=True)
        for a, b in [(times, times + 50), (times + 50, times)]
    ).assign(series="Vm", template_duration=0.9, stop_time=lambda rows: rows["start_time"] + 0.9)
    result = compare_recordings(None, repeats, rng=0)
    assert result["statistic"].item() == pytest.approx(stats.anderson_ksamp(samples).statistic)


def test_tables_without_a_file_are_refused():
    with pytest.raises(ArgumentError, match="no column file"):
        compare_recordings(stored().drop(columns="file"))

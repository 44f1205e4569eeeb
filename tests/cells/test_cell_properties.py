"""Cell properties of simulated units, against closed forms and planted classes."""

import neo
import numpy as np
import pytest
import quantities as pq
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA

from nwb_isi.cells.properties import cell_properties
from nwb_isi.cells.quality import measure_isolation

RATE = 40_000.0


def shape(width, trough=12.3):
    times = np.arange(64.0)
    return np.exp(-((times - trough - width) ** 2) / 18) / 3 - np.exp(-((times - trough) ** 2) / 8)


def unit(rate=2.0, **details):
    return neo.SpikeTrain(np.arange(int(rate * 100)) / rate, units="s", t_stop=100, **details)


@pytest.mark.parametrize("gain", [1, -250])
@pytest.mark.parametrize("width", [5.2, 8.7, 17.4])
@pytest.mark.parametrize("trough", [14.0, 14.25, 14.5])
def test_widths_are_right_to_a_tenth_of_a_sample(gain, width, trough):
    def curve(times):
        return np.exp(-((times - trough - width) ** 2) / 18) / 3 - np.exp(
            -((times - trough) ** 2) / 5
        )

    dense = np.arange(0, 47, 1e-4)
    rise = curve(dense)[curve(dense).argmin() : curve(dense).argmax()]
    padded = np.full((60, 3), np.nan)
    padded[2:50, 1] = gain * curve(np.arange(48.0)) + 7
    padded[2:50, 2] = 0.1 * gain * shape(20)[:48]
    row = cell_properties(unit(waveform_mean=padded), waveform_rate=40 * pq.kHz).iloc[0]
    assert row["trough_to_peak"] * RATE == pytest.approx(len(rise) * 1e-4, abs=0.1)
    halfway = np.searchsorted(rise, (rise[0] + rise[-1]) / 2)
    assert row["half_width"] * RATE == pytest.approx(halfway * 1e-4, abs=0.1)


def test_every_unit_has_a_row_and_a_reason():
    table = cell_properties(
        [
            unit(),
            unit(waveform_mean=shape(16)),
            unit(waveform_mean=np.ones(32), waveform_rate=RATE),
            unit(waveform_mean=shape(20)[:31], waveform_rate=RATE),
            neo.SpikeTrain([], units="s", t_stop=1),
        ]
    )
    reasons = ["no waveform", "--waveform-rate", "flat", "ends before", "no waveform"]
    assert all(part in status for part, status in zip(reasons, table["status"], strict=True))
    assert table["trough_to_peak"].isna().all()
    assert table.index[table["rule_class"] == "pyramidal"].tolist() == [3]


def population(n, width, rate, rng):
    return [
        unit(rate * rng.lognormal(0, 0.15), waveform_mean=shape(width * rng.lognormal(0, 0.05)))
        for _ in range(n)
    ]


def test_both_methods_find_planted_classes_in_any_order():
    rng = np.random.default_rng(0)
    units = population(20, 17, 2, rng) + population(6, 7, 20, rng)
    settings = {"waveform_rate": RATE, "cell_class_draws": 39}
    table, backwards = cell_properties(units, **settings), cell_properties(units[::-1], **settings)
    truth = ["pyramidal"] * 20 + ["interneuron"] * 6
    assert table["rule_class"].tolist() == table["kmeans_class"].tolist() == truth
    assert backwards["kmeans_class"].tolist() == truth[::-1]


def test_kmeans_does_not_split_one_class():
    units = population(30, 17, 2, np.random.default_rng(0))
    table = cell_properties(
        units, waveform_rate=RATE, cell_class_draws=39, cell_class_method="kmeans"
    )
    assert set(table["cell_class"]) == {"unclassified"}
    assert set(table["kmeans_status"]) == {"no evidence of two classes"}


def test_isolation_of_gaussian_clouds_matches_the_closed_form():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(2, 2))
    unit_features, other_features = (
        rng.normal(size=(100_000, 2)),
        rng.normal(size=(200_000, 2)) + np.array([3, 0]),
    )
    measured = measure_isolation(unit_features @ mixing, other_features @ mixing)
    assert measured.isolation_distance == pytest.approx(stats.ncx2.median(2, 9), rel=0.02)
    # In two dimensions the tail mass is exp(-D² / 2), whose mean is exp(-9 / 4) / 2.
    assert measured.l_ratio == pytest.approx(np.exp(-9 / 4), rel=0.03)


@pytest.mark.parametrize("source", ["features", "waveforms"])
def test_units_are_compared_within_their_electrode(source):
    rng = np.random.default_rng(0)
    spikes = [shape(w) + rng.normal(0, 0.2, (n, 64)) for w, n in [(8, 200), (16, 300), (8, 200)]]
    pca = PCA(3, svd_solver="full").fit(np.vstack(spikes[:2]))
    scores = [pca.transform(waveforms) for waveforms in spikes]
    units = [
        unit(len(waveforms) / 100, channel=c)
        for waveforms, c in zip(spikes, [1, 1, 2], strict=True)
    ]
    for train, waveforms, features in zip(units, spikes, scores, strict=True):
        if source == "features":
            train.array_annotate(**{f"feature_{i}": features[:, i] for i in range(3)})
        else:
            train.waveforms = np.stack([waveforms, waveforms * np.nan], axis=1) * pq.uV
    table = cell_properties(units)
    inverse = np.linalg.inv(np.cov(scores[0].T))
    squared = cdist(scores[1], [scores[0].mean(0)], "mahalanobis", VI=inverse)[:, 0] ** 2
    assert table["isolation_distance"][0] == pytest.approx(np.sort(squared)[199])
    assert table["l_ratio"][0] == pytest.approx(stats.chi2.sf(squared, 3).sum() / 200)
    assert table["isolation_source"].tolist() == [source, source, ""]
    assert table["isolation_distance_check"].tolist()[1:] == ["unknown"] * 2


def test_the_files_measures_and_the_refractory_share_decide_the_checks():
    exact = neo.SpikeTrain(5000 + np.arange(500) / 1000, units="s", t_stop=6000)
    doubled = neo.SpikeTrain([0, 0.5, 10, 20, 30], units="ms", t_stop=50)
    table = cell_properties([unit(IsolDist=20, L_ratio=0.1), unit(l_ratio=0.9), exact, doubled])
    assert table["quality_check"].tolist() == ["passed", "failed", "unknown", "failed"]
    assert table["refractory_share"].tolist() == [0, 0, 0, 0.25]


def test_a_window_that_opens_on_an_earlier_wave_does_not_turn_the_spike_over():
    waveform = shape(16) + 0.9 * np.exp(-np.arange(64.0))
    row = cell_properties(unit(waveform_mean=waveform), waveform_rate=RATE).iloc[0]
    assert row["trough_to_peak"] * RATE == pytest.approx(16, abs=0.1)


def test_trials_whose_clocks_restart_are_not_sorted_into_refractory_violations():
    trial = np.arange(1.0, 11)
    train = neo.SpikeTrain(np.r_[trial, trial + 1e-4], units="s", t_stop=11)
    assert cell_properties(train)["refractory_check"].tolist() == ["unknown"]
    assert cell_properties(train, sort_spikes=True)["refractory_share"].tolist() == [10 / 19]

import numpy as np
import pytest
import quantities as pq
from scipy import stats

from nwb_isi.subtypes import compare_interval_histograms
from nwb_isi.subtypes.validation.histograms import compare_bins
from tests.neo_objects import train_of


def test_holms_correction_counts_only_the_bins_tested():
    fractions = np.column_stack([np.arange(20) % 7, np.zeros(20), np.arange(20)])
    table = compare_bins(fractions, np.repeat([0, 1], 10), np.arange(4.0))
    weak, strong = (stats.kruskal(fractions[:10, i], fractions[10:, i]).pvalue for i in (0, 2))
    np.testing.assert_allclose(table["corrected_p_value"], [weak, np.nan, 2 * strong])


@pytest.mark.parametrize("edges", [None, [5, 20, 100, 400] * pq.ms])
def test_fractions_are_numpys_and_tests_are_scipys_without_the_unlabelled_unit(edges):
    rng, labels = np.random.default_rng(0), np.array([0, 1, 2] * 6 + [-1])
    times = [rng.gamma(k, 0.2 / k, 400).cumsum() for k in np.array([0.7, 1, 4, 50])[labels]]
    trains = [train_of(spikes * 1000, "ms") for spikes in times]
    table = compare_interval_histograms(trains, labels, edges=edges, min_isi=2 * pq.ms)

    bounds = np.geomspace(0.001, 10, 41) if edges is None else edges.magnitude / 1000
    kept = [x[x >= 0.002] for x in map(np.diff, times)]
    fractions = np.array([np.histogram(x, bounds)[0] / len(x) for x in kept])
    samples = np.array([fractions[labels == subtype] for subtype in range(3)])
    np.testing.assert_allclose(table[["lower_edge", "upper_edge"]].T, [bounds[:-1], bounds[1:]])
    np.testing.assert_allclose(np.stack(table["averages"]).T, samples.mean(axis=1))
    np.testing.assert_allclose(np.stack(table["standard_errors"]).T, stats.sem(samples, axis=1))
    used = samples.any(axis=(0, 1))
    assert table["p_value"].notna().tolist() == (table["status"] == "ok").tolist() == used.tolist()
    p = np.array([stats.kruskal(*samples[..., at]).pvalue for at in np.flatnonzero(used)])
    holm = [min(1, max(lower * np.sum(p >= lower) for lower in p[p <= raw])) for raw in p]
    np.testing.assert_allclose(table.loc[used, ["p_value", "corrected_p_value"]].T, [p, holm])


def test_an_interval_on_an_edge_is_in_the_bin_above_it():
    steps = [[10, 10, 20, 30], [10, 20, 20, 20]]
    trains = [train_of(1234.5 + np.cumsum([0, *cycle * 50]) / 1000) for cycle in steps]
    table = compare_interval_histograms(trains, [0, 1], edges=[10, 20, 30] * pq.ms)
    assert np.stack(table["averages"]).T.tolist() == [[0.5, 0.25], [0.25, 0.75]]

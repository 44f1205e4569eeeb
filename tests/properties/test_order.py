"""No unit's result depends on its place among the others."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nwb_isi import ISICA, cell_properties, isi_statistics
from tests.properties.examples import assert_same, examples, seeds, spike_times, train

pytestmark = pytest.mark.slow


def by_name(table):
    return table.drop(columns="unit").sort_values("unit_name", ignore_index=True)


@examples(8)
@given(st.lists(spike_times(), min_size=4, max_size=4), st.permutations(range(6)))
def test_interval_statistics(times, order):
    trains = [train(spikes, name=f"cell {i}") for i, spikes in enumerate([*times, [], [1.0]])]
    found = isi_statistics([trains[i] for i in order])
    assert_same(by_name(found), by_name(isi_statistics(trains)), rtol=0)


@examples(5)
@given(seeds, st.floats(0, 1), st.permutations(range(30)))
def test_subtypes(seed, distance, order):
    features = np.random.default_rng(seed).normal([1, 1], 0.1, (30, 2))
    features[:12] += distance
    expected, found = (
        ISICA(n_draws=39, random_state=0).fit(rows) for rows in (features, features[order])
    )
    assert found.labels_.tolist() == expected.labels_[order].tolist()
    assert found.p_value_ == expected.p_value_


@examples(4)
@given(seeds, st.permutations(range(14)))
def test_cell_properties(seed, order):
    rng, samples = np.random.default_rng(seed), np.arange(48)
    trains = []
    for i in range(14):
        peak, n_spikes = (rng.normal(20, 1), 900) if i % 2 else (rng.normal(30, 2), 120)
        waveform = np.exp(-((samples - peak) ** 2) / 18) / 3 - np.exp(-((samples - 12) ** 2) / 8)
        times = np.sort(rng.uniform(0, 60, rng.poisson(n_spikes)))
        trains.append(train(times, name=f"cell {i}", waveform_mean=waveform))
    expected, found = (
        cell_properties(
            units, waveform_rate=40_000, cell_class_method="kmeans", cell_class_draws=39
        )
        for units in (trains, [trains[i] for i in order])
    )
    assert_same(by_name(found), by_name(expected))

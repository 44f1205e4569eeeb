import numpy as np
import pandas as pd
import pytest

import nwb_isi
from tests.cells.tagged import tagged_cells
from tests.subtypes.single_populations import KINDS, one_population


def test_three_kinds_come_back_by_rising_rate_in_any_order():
    rng = np.random.default_rng(0)
    factors = [[1, 1, 1, 1], [4, 0.6, 15, 0.4], [12, 0.3, 200, 1]]
    parts = [
        one_population("Gaussian", n, rng) * factor
        for n, factor in zip((60, 25, 20), factors, strict=True)
    ]
    table = pd.concat(parts, ignore_index=True)
    table.loc[0, "cv2"] = np.nan
    types = nwb_isi.firing_types(table)
    assert types.labels.tolist() == [-1] + [0] * 59 + [1] * 25 + [2] * 20
    assert types.splits["is_split"].sum() == 2
    np.testing.assert_array_equal(nwb_isi.firing_types(table[::-1]).labels, types.labels[::-1])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_one_population_is_seldom_split(kind):
    rng = np.random.default_rng(1)
    tables = (one_population(kind, 60, rng) for _ in range(75))
    assert sum(nwb_isi.firing_types(table).n_types > 1 for table in tables) <= 6


def test_the_width_counts_only_where_nearly_all_have_one():
    table = one_population("Gaussian", 40, np.random.default_rng(2))
    assert "trough_to_peak" in nwb_isi.firing_types(table).splits["features"][0]
    table.loc[:9, "trough_to_peak"] = np.nan
    types = nwb_isi.firing_types(table)
    assert "trough_to_peak" not in types.splits["features"][0]
    assert (types.labels >= 0).all()
    with pytest.raises(nwb_isi.AnalysisError, match="fewer than 10"):
        nwb_isi.firing_types(table[:9])


@pytest.mark.slow
def test_real_slow_units_part_from_tagged_interneurons_and_neither_splits(real_data):
    cells = tagged_cells(real_data("cellexplorer"))
    fast = cells[cells["truth"] == "tagged interneuron"]
    slow = nwb_isi.isi_statistics(real_data("matlab/linear_track_spikes.mat"))
    slow = slow[(slow["status"] == "ok") & (slow["firing_rate"] < 2)]
    assert nwb_isi.firing_types(fast).n_types == nwb_isi.firing_types(slow).n_types == 1
    labels = nwb_isi.firing_types(pd.concat([slow, fast]).drop(columns="state")).labels
    assert np.mean(labels == np.repeat([0, 1], [len(slow), len(fast)])) >= 0.9

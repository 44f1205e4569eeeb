from itertools import product

import numpy as np
import pytest

from nwb_isi.repeats.surrogates.interval import draw_circuit, select_walkable_edges


@pytest.mark.parametrize("seed", range(5))
def test_the_walk_is_closed_and_as_heavy_as_any_balanced_set(seed):
    rng = np.random.default_rng(seed)
    tails, weights = rng.integers(3, size=12), rng.integers(1, 50, 12)
    heads = (tails + rng.integers(1, 3, 12)) % 3
    subsets = np.array(list(product([0, 1], repeat=12)))
    is_balanced = ~(subsets @ (np.eye(3)[heads] - np.eye(3)[tails])).any(axis=1)
    used = select_walkable_edges(tails, heads, weights)
    assert weights[used].sum() == (subsets[is_balanced] @ weights).max()
    walk = used[draw_circuit(tails[used], heads[used], rng)]
    assert sorted(walk) == sorted(used)
    assert np.array_equal(heads[walk], np.roll(tails[walk], -1))


def test_of_parts_that_no_walk_joins_the_heavier_is_kept():
    tails, heads = np.array([0, 1, 2, 3]), np.array([1, 0, 3, 2])
    assert select_walkable_edges(tails, heads, np.array([1, 1, 5, 5])).tolist() == [2, 3]

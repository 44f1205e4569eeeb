"""The coordinates of the bounds."""

import numpy as np
import pytest

from nwb_isi.repeats.kernel.blocks import make_blocks


@pytest.mark.parametrize("length", [2, 3, 30, 31, 32, 61, 63, 248, 249, 901, 1800])
def test_the_coordinates_of_all_levels_are_at_right_angles_and_of_unit_norm(length):
    blocks = make_blocks(length)
    indices = blocks.starts[:, None] + blocks.edges[blocks.kinds]
    is_summed = np.arange(length) < indices[:, :, None]
    basis = (blocks.weights[blocks.kinds][:, :, None] * is_summed).sum(axis=1)
    is_used = blocks.weights[blocks.kinds].any(axis=1)
    assert is_used.sum() == min(length, 248)
    np.testing.assert_allclose(basis @ basis.T, np.diag(is_used), atol=1e-12)
    assert not is_used[2 * blocks.levels[1:] - 1].any()
    assert not is_used[2 * blocks.levels[2:] - 2].any()

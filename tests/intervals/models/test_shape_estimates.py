import numpy as np
import pytest

from nwb_isi.intervals.gamma import fit_gamma
from nwb_isi.intervals.models.shape_estimates import gamma_shape_interval, local_gamma_shape
from tests.neo_objects import train_of


def test_interval_covers_the_shape():
    rng = np.random.default_rng(0)
    low, high = np.transpose(
        [gamma_shape_interval(train_of(rng.gamma(2, 0.1, 500).cumsum())) for _ in range(300)]
    )
    assert 0.91 < np.mean((low < 2) & (high > 2)) < 0.99


def test_local_shape_ignores_a_changing_rate():
    rng = np.random.default_rng(0)
    spikes = train_of(rng.gamma(3, 0.03 * np.exp(np.sin(np.linspace(0, 30, 10_000)))).cumsum())
    assert local_gamma_shape(spikes) == pytest.approx(3, rel=0.05)
    assert fit_gamma(spikes).shape < 2

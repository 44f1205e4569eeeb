import numpy as np
import pytest
from scipy import signal

from nwb_isi.stats.resampling import effective_size, permutation_p_value


def test_ties_and_undefined_draws_count_against_a_result():
    assert permutation_p_value(0.1 + 0.2, [0.1, 0.3, 0.4, np.nan]) == 4 / 5


def test_the_effective_size_of_an_autoregressive_series():
    series = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=200_000))
    assert effective_size(series) == pytest.approx(200_000 * 0.1 / 1.9, rel=0.15)

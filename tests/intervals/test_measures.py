import numpy as np
import pytest

from nwb_isi.intervals import isi_statistics
from tests.neo_objects import train_of


@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")  # No neuron fires so.
@pytest.mark.parametrize("n", [2, 3, 255, 256, 1000, 1001, 5000])
@pytest.mark.parametrize("pattern", ["random", "tied", "periodic", "rising"])
def test_the_median_is_numpys_whatever_the_order_of_the_intervals(n, pattern):
    x = {
        "random": np.random.default_rng(0).exponential(size=n),
        "tied": np.r_[1.0, np.random.default_rng(0).integers(2, 5, n - 1)],
        "periodic": np.resize([9.0, 1, 2, 4], n),
        "rising": np.arange(1.0, n + 1) ** 2,
    }[pattern]
    skew = isi_statistics(train_of(np.r_[0, x.cumsum()]), min_intervals=2).nonparametric_skew[0]
    assert skew == pytest.approx((x.mean() - np.median(x)) / x.std(), abs=1e-9)

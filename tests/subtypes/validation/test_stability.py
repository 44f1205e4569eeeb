import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from nwb_isi.recording.observed import observe
from nwb_isi.subtypes import ISICA, subtype_stability
from nwb_isi.subtypes.validation.stability import resample_features
from tests.neo_objects import train_of

pytestmark = pytest.mark.slow


def test_resampled_features_spread_as_those_of_new_trains_do():
    trains = np.random.default_rng(0).gamma(2, 0.1, (200, 2000))
    truth = [[stats.gamma.fit(x, floc=0)[0], stats.variation(x)] for x in trains]
    draws = resample_features(observe(train_of(np.r_[0, trains[0].cumsum()])).intervals(), 1000, 0)
    np.testing.assert_allclose(draws.mean(axis=0), truth[0], rtol=0.01)
    np.testing.assert_allclose(draws.std(axis=0), np.std(truth, axis=0), rtol=0.25)


def naive_stability(intervals, centres, rng):
    blocks = intervals.reshape(64, 8)  # n^(2/3) blocks
    resamples = np.array([intervals, *rng.choice(blocks, (500, 64)).reshape(500, -1)])
    shapes = [stats.gamma.fit(x, floc=0)[0] for x in resamples]
    features = np.column_stack([shapes, stats.variation(resamples, axis=1)])
    observed, *resampled = cdist(features, centres, "cosine").argmin(axis=1)
    return np.mean(resampled == observed)


def test_stability_is_that_of_resampling_blocks_and_fitting_each_with_scipy():
    rng = np.random.default_rng(0)
    planted = rng.normal([[0.8, 1.12], [1.25, 0.9]] * 20, 0.02)
    centres = [planted[::2].mean(axis=0), planted[1::2].mean(axis=0)]
    units = [rng.gamma(k, 0.2 / k, 512) for k in (0.6, 0.94, 0.97, 1, 1.03, 1.06, 2)]
    expected = np.array([naive_stability(intervals, centres, rng) for intervals in units])
    assert expected.min() < 0.8 < expected[0] == expected[-1] == 1

    trains = [train_of(np.r_[0, intervals.cumsum()]) for intervals in units]
    for features in (planted, pd.DataFrame(planted[:, ::-1], columns=["cv", "gamma_shape"])):
        model = ISICA(n_starts=20, n_draws=39, random_state=0).fit(features)
        stability = subtype_stability(trains, model, n_resamples=5000, rng=0)
        # Four standard errors of the twin's fraction.
        assert (abs(stability - expected) <= 4 * np.sqrt(stability * (1 - stability) / 500)).all()
        assert subtype_stability(trains[3], model, n_resamples=5000, rng=0).tolist() == [
            stability[3]
        ]

"""The statistics as Elephant and SciPy give them, and simulated times to try them on."""

import numpy as np
import quantities as pq
from elephant import statistics as elephant
from scipy import stats


def reference_row(train):
    """Return the columns for a clean train in seconds that has no gaps."""
    with_unit = elephant.isi(train)
    x = with_unit.magnitude
    shape, _, scale = stats.gamma.fit(x, floc=0)
    sigma, _, median = stats.lognorm.fit(x, floc=0)
    gamma = stats.gamma.logpdf(x, shape, scale=scale).sum()
    lognormal = stats.lognorm.logpdf(x, sigma, scale=median).sum()
    return {
        "n_spikes": len(train),
        "n_intervals": len(x),
        "firing_rate": float(elephant.mean_firing_rate(train)),
        "cv": elephant.cv(x),
        "cv2": elephant.cv2(x),
        "lv": elephant.lv(x),
        "lvr": elephant.lvr(with_unit, R=5 * pq.ms),
        "skewness": stats.skew(x),
        "nonparametric_skew": (x.mean() - np.median(x)) / x.std(),
        "burst_index": np.mean(x < 0.01),
        "gamma_shape": shape,
        "gamma_scale": scale,
        "lognormal_mu": np.log(median),
        "lognormal_sigma": sigma,
        "log_likelihood_ratio": gamma - lognormal,
    }


def gamma_times(shape=1.5, n=1000, seed=0):
    return (1e-4 + np.random.default_rng(seed).gamma(shape, 0.1 / shape, n)).cumsum()

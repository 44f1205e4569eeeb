import numpy as np
import pytest
import quantities as pq
from scipy import stats

from nwb_isi.simulate import session


@pytest.mark.slow
def test_simulated_sleep_slows_units_and_keeps_their_shape():
    ratios = []
    block = session(duration=600 * pq.s, n_interneurons=0, responses=False, rng=0)
    for train in block.segments[0].spiketrains:
        awake, asleep = (np.diff(train.magnitude[train.magnitude // 200 == i]) for i in (0, 1))
        shapes = [stats.gamma.fit(intervals, floc=0)[0] for intervals in (awake, asleep)]
        ratios.append((shapes[1] / shapes[0], asleep.size / awake.size))
    np.testing.assert_allclose(np.mean(ratios, axis=0), [1, 0.7], atol=0.05)

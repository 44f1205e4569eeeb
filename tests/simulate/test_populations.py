import numpy as np
import pytest
import quantities as pq
from scipy import stats

from nwb_isi.errors import ArgumentError
from nwb_isi.intervals import isi_statistics
from nwb_isi.simulate import population
from nwb_isi.simulate.populations import draw_renewal_times, find_interval_law

PUBLISHED = {
    "ca1": [(36, 0.460, 0.078, 1.705, 0.276), (34, 0.983, 0.157, 1.100, 0.175)],
    "dopamine": [(26, 1.249, 0.245, 1.681, 0.330), (27, 2.667, 0.513, 0.705, 0.136)],
    "single": [(70, 0.7, 0.25, 1.4, 0.35)],
}


@pytest.mark.parametrize(
    ("shape", "cv"), [(0.46, 1.7), (0.7, 1.0), (1, 1), (1.25, 1.68), (2.7, 0.55)]
)
def test_a_long_train_has_the_shape_cv_and_rate_asked_for(shape, cv):
    x = np.diff(
        draw_renewal_times(find_interval_law(shape, cv), 10, 40_000, np.random.default_rng(0))
    )
    measured = stats.gamma.fit(x, floc=0)[0], stats.variation(x), 1 / x.mean()
    assert measured == pytest.approx((shape, cv, 10), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", PUBLISHED)
def test_measured_features_land_on_the_populations_values(kind):
    block = population(kind, rng=0)
    assert block.annotations["simulated"]
    trains = block.segments[0].spiketrains
    table = isi_statistics(trains)
    subtypes = np.array([train.annotations["true_subtype"] for train in trains])
    for subtype, (n, shape, shape_sd, cv, cv_sd) in enumerate(PUBLISHED[kind]):
        rows = table[subtypes == subtype]
        assert list(rows.status) == ["ok"] * n
        for values, mean, sd in [(rows.gamma_shape, shape, shape_sd), (rows.cv, cv, cv_sd)]:
            # Three standard errors of a mean and of an SD.
            assert values.mean() == pytest.approx(mean, abs=3 * sd / np.sqrt(n))
            assert values.std() == pytest.approx(sd, abs=3 * sd / np.sqrt(2 * n))


@pytest.mark.slow
def test_the_seed_alone_decides_the_spikes():
    def spikes(seed):
        trains = population(duration=5000 * pq.ms, rng=seed).segments[0].spiketrains
        return np.concatenate([train.magnitude for train in trains]).tolist()

    assert spikes(1) == spikes(1) != spikes(2)


@pytest.mark.parametrize("arguments", [{"kind": "ca3"}, {"duration": 10}, {"duration": 0 * pq.s}])
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(ArgumentError):
        population(**arguments)

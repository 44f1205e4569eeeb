import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from nwb_isi.errors import AnalysisError, ArgumentError, NwbIsiWarning
from nwb_isi.subtypes import ISICA
from tests.subtypes.populations import CA1, POPULATIONS, draw

QUICK = {"n_starts": 200, "n_draws": 199, "random_state": 0}


def quick(**parameters):
    return ISICA(**QUICK | parameters)


@pytest.fixture
def features():
    return draw(CA1, np.random.default_rng(0))[0]


def assert_same_evidence(first, second):
    for name in vars(first):
        if name.endswith("_") and name != "labels_":
            assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("subtypes", POPULATIONS.values(), ids=POPULATIONS)
def test_the_number_of_subtypes_is_right_in_36_of_40_populations(subtypes):
    rng = np.random.default_rng(0)
    model = quick(n_starts=1000, n_draws=499)
    counts = [model.fit(draw(subtypes, rng)[0]).n_clusters_ for _ in range(40)]
    assert counts.count(len(subtypes)) >= 36


@pytest.mark.slow
def test_the_human_units_are_one_subtype(real_data):
    with h5py.File(real_data("nwb/human_units.nwb")) as file:
        trains = np.split(file["units/spike_times"][:], file["units/spike_times_index"][:-1])
    intervals = [np.diff(np.unique(train)) for train in trains]
    features = [
        (stats.gamma.fit(values, floc=0)[0], stats.variation(values)) for values in intervals
    ]
    model = ISICA(random_state=0).fit(features)
    assert model.n_clusters_ == 1
    assert model.labels_.tolist() == [0] * 35


@pytest.mark.slow
@pytest.mark.parametrize("n_extra", [0, 1, 3])
def test_subtypes_are_found_and_numbered_by_rising_gamma_shape(n_extra):
    rng = np.random.default_rng(0)
    # The angles of these three are in another order than their gamma shapes.
    truth = rng.permutation(np.repeat([0, 1, 2], 30))
    means = np.array([[0.5, 0.5, 1, 1, 1], [1, 4, 1, 1, 1], [4, 1, 1, 1, 1]])[:, : 2 + n_extra]
    features = means[truth] * rng.lognormal(0, 0.05, (90, 2 + n_extra))
    model = quick(max_clusters=3).fit(features)
    assert_array_equal(model.labels_, truth)
    assert_allclose(model.cluster_centers_, means / np.linalg.norm(means, axis=1)[:, None], 0.05)


def test_a_column_named_gamma_shape_orders_the_subtypes(features):
    swapped = pd.DataFrame(features[:, ::-1], columns=["cv", "gamma_shape"])
    assert_array_equal(quick().fit_predict(swapped), quick().fit_predict(features))


def test_the_evidence_follows_its_definitions(features):
    model = quick().fit(features)
    points = features / np.linalg.norm(features, axis=1)[:, None]
    assert model.distortions_[0] == pytest.approx(cdist(points, [points.mean(0)], "cosine").mean())
    assert_allclose(np.cumsum(model.jumps_), model.distortions_**-0.5)
    assert_allclose(model.normality_p_values_, stats.normaltest(features).pvalue)
    assert model.null_cluster_indices_.shape == (199,)
    assert model.cluster_index_ < model.null_cluster_indices_.min()
    assert model.p_value_ == 1 / 200


def test_a_p_value_equal_to_alpha_leaves_one_subtype_and_keeps_the_jump_methods_k():
    one_population, _ = draw(POPULATIONS["one broad population"], np.random.default_rng(0))
    first = quick(jump_power=2).fit(one_population)
    model = quick(jump_power=2, alpha=first.p_value_).fit(one_population)
    assert model.jump_k_ > 1
    assert model.n_clusters_ == 1
    assert not model.labels_.any()


def test_a_significant_split_that_angles_do_not_show_is_one_subtype():
    features = np.random.default_rng(0).lognormal(0, 0.1, (200, 2))
    features[:100] *= 5
    model = quick().fit(features)
    assert (model.p_value_, model.jump_k_, model.n_clusters_) == (1 / 200, 1, 1)


@pytest.mark.slow
def test_one_log_normal_population_is_rarely_significant():
    rng = np.random.default_rng(0)
    clouds = np.exp(rng.multivariate_normal([0, 0], [[0.16, -0.06], [-0.06, 0.04]], (300, 30)))
    model = quick(n_starts=1, max_clusters=2, n_draws=99, random_state=rng)
    significant = sum(model.fit(cloud).p_value_ < 0.05 for cloud in clouds)
    assert significant <= stats.binom.ppf(0.999, 300, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("n_features", [2, 3])
def test_the_order_of_the_rows_changes_nothing(features, n_features):
    features = np.column_stack([features, features[::-1, 0]])[:, :n_features].round(1)
    order = np.random.default_rng(0).permutation(len(features))
    first, second = quick().fit(features), quick().fit(features[order])
    assert_same_evidence(first, second)
    assert_array_equal(first.labels_[order], second.labels_)


def test_the_number_of_starts_has_no_bearing_on_the_draws(features):
    first, second = quick().fit(features), quick(n_starts=7).fit(features)
    assert_array_equal(first.null_cluster_indices_, second.null_cluster_indices_)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [int, np.random.default_rng, np.random.RandomState, np.random.SeedSequence]
)
def test_one_seed_gives_one_result(features, source):
    first, same, second = (quick(random_state=source(seed)).fit(features) for seed in (1, 1, 2))
    assert_same_evidence(first, same)
    assert not np.array_equal(first.null_cluster_indices_, second.null_cluster_indices_)


def test_predict_gives_the_nearest_centre(features):
    model = quick().fit(features)
    new, truth = draw(CA1, np.random.default_rng(1))
    assert_array_equal(model.predict(new), cdist(new, model.cluster_centers_, "cosine").argmin(1))
    assert adjusted_rand_score(truth, model.predict(new)) > 0.8


def test_it_clones_and_pickles_inside_a_pipeline(features):
    table = pd.DataFrame(features, columns=["gamma_shape", "cv"]).assign(region="CA1")
    columns = make_column_transformer(("passthrough", ["gamma_shape", "cv"]))
    pipeline = clone(make_pipeline(columns, quick())).fit(table)
    restored = pickle.loads(pickle.dumps(pipeline))
    assert_array_equal(restored.predict(table), quick().fit_predict(features))


class WithoutZeros(ISICA):
    """scikit-learn's checks shift their data to a minimum of 0, which has no logarithm."""

    def _validate_features(self, X, *, reset):
        try:
            return super()._validate_features(X, reset=reset)
        except AnalysisError as error:
            if "Zeros" not in str(error):
                raise
            return super()._validate_features(np.asarray(X, dtype=float) + 0.5, reset=reset)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_scikit_learns_estimator_checks():
    check_estimator(
        WithoutZeros(n_starts=10, n_draws=39),
        expected_failed_checks={"check_clustering": "its data are standardised, so negative"},
    )


def test_copies_of_two_units_are_two_subtypes():
    model = quick().fit([[0.5, 1.7]] * 6 + [[1.0, 1.0]] * 6)
    assert model.labels_.tolist() == [0] * 6 + [1] * 6
    assert model.distortions_[-1] == 0


def test_a_constant_feature_has_no_normality_p_value(features):
    features[:, 1] = 1.1
    assert np.isnan(quick().fit(features).normality_p_values_).tolist() == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("value", "cause"), [(np.nan, "NaN"), (np.inf, "inf"), (0, "Zeros"), (-1, "Negative")]
)
@pytest.mark.parametrize("method", ["fit", "predict"])
def test_a_value_without_a_logarithm_is_refused_with_its_row(features, value, cause, method):
    model = quick().fit(features)
    features[7, 1] = value
    with pytest.raises(AnalysisError, match=f"{cause}.*1 of 70 units, first in row 7"):
        getattr(model, method)(features)


def test_too_few_units_are_refused(features):
    with pytest.raises(AnalysisError, match="at least 10 units"):
        quick().fit(features[:9])


@pytest.mark.parametrize("n_features", [2, 3])
@pytest.mark.parametrize("scales", [np.ones(12), np.linspace(1, 2, 12)])
def test_units_that_all_point_one_way_are_refused(scales, n_features):
    with pytest.raises(AnalysisError, match="identical or proportional"):
        quick().fit(np.outer(scales, [0.7, 1.3, 0.1][:n_features]))


def test_a_single_feature_is_refused(features):
    with pytest.raises(ArgumentError, match="gamma shape and cv"):
        quick().fit(features[:, :1])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_clusters", 1),
        ("n_starts", 0),
        ("n_draws", 99.5),
        ("alpha", 5),
        ("jump_power", 0),
        ("random_state", -1),
    ],
)
def test_a_senseless_parameter_is_refused_by_name(features, name, value):
    with pytest.raises(ArgumentError, match=name):
        quick(**{name: value}).fit(features)


def test_too_few_draws_for_significance_are_warned_of(features):
    with pytest.warns(NwbIsiWarning, match="20 draws or more"):
        quick(n_draws=19).fit(features)


@pytest.mark.slow
def test_a_flat_continuum_has_no_gap_and_clusters_far_apart_have_one():
    rng = np.random.default_rng(0)
    along = rng.uniform(-1, 1, 150)
    flat = np.exp(np.column_stack([along, -along / 2]) + rng.normal(0, 0.05, (150, 2)))
    apart = rng.normal([[0.5, 1.6], [2, 0.7]] * 30, 0.06)
    models = [ISICA(n_starts=200, n_draws=199, random_state=0).fit(rows) for rows in (flat, apart)]
    assert min(model.n_clusters_ for model in models) > 1
    assert models[0].dip_p_value_ > 0.05 > models[1].dip_p_value_

"""The public functions of the subtypes refuse odd input, and say why."""

import numpy as np
import pandas as pd
import pytest
import quantities as pq

from nwb_isi import ISICA, AnalysisError, ArgumentError, firing_types, plots, subtypes
from tests.neo_objects import train_of

FEATURES = np.random.default_rng(0).normal([[0.5, 1.4], [4, 0.5]] * 10, 0.05)
LABELS = [0, 1] * 10
TRAIN = train_of(np.random.default_rng(0).gamma(4, 0.05, 300).cumsum())
ALIKE = pd.DataFrame(1.5, range(12), ["gamma_shape", "cv", "cv2", "firing_rate"])


@pytest.mark.parametrize(
    ("features", "labels", "error", "cause"),
    [
        (-FEATURES, LABELS, ArgumentError, "positive, finite"),
        (FEATURES, LABELS[1:], ArgumentError, "one whole number"),
        (FEATURES, [[0], [0, 1]], ArgumentError, "one whole number"),
        (FEATURES, [0, 2] * 10, ArgumentError, "Renumber"),
        (FEATURES, [0, -1] * 10, AnalysisError, "fewer than two subtypes"),
    ],
)
def test_distances_need_positive_features_and_a_label_for_each(features, labels, error, cause):
    with pytest.raises(error, match=cause):
        subtypes.subtype_distances(features, labels)


@pytest.mark.parametrize("function", [firing_types, subtypes.rate_dependence])
def test_a_table_of_several_states_is_refused(function):
    with pytest.raises(ArgumentError, match="several states"):
        function(ALIKE.assign(state=["run", "sleep"] * 6))


def test_identical_units_are_one_firing_type():
    types = firing_types(ALIKE)
    assert (types.n_types, types.splits["status"].tolist()) == (1, ["the units are all alike"])


def test_edges_that_fall_are_refused():
    with pytest.raises(ArgumentError, match="rising"):
        subtypes.compare_interval_histograms([TRAIN] * 2, [0, 1], edges=[20, 10] * pq.ms)


def test_stability_needs_a_model_that_was_fitted_to_gamma_shape_and_cv():
    model = ISICA(n_starts=20, n_draws=39, random_state=0)
    with pytest.raises(ArgumentError, match="Give a fitted model"):
        subtypes.subtype_stability(TRAIN, ISICA)
    with pytest.raises(ArgumentError, match="no subtypes yet"):
        subtypes.subtype_stability(TRAIN, model)
    model.fit(pd.DataFrame(FEATURES, columns=["gamma_shape", "cv2"]))
    with pytest.raises(ArgumentError, match="Only gamma_shape and cv"):
        subtypes.subtype_stability(TRAIN, model)


def test_figures_refuse_an_unfitted_model_and_types_without_their_units():
    with pytest.raises(ArgumentError, match="Call its fit first"):
        plots.plot_subtypes(ISICA())
    with pytest.raises(ArgumentError, match="with its units"):
        plots.plot_firing_types(firing_types(ALIKE))

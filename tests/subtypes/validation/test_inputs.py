"""Labels reach the units that they belong to, or are refused."""

import numpy as np
import pandas as pd
import pytest

from nwb_isi import isi_statistics
from nwb_isi.errors import ArgumentError, NwbIsiWarning
from nwb_isi.subtypes import (
    ISICA,
    compare_interval_histograms,
    subtype_agreement,
    subtype_distances,
    subtype_stability,
)
from tests.neo_objects import train_of

LABELS = pd.Series([0, 1] * 6)
ORDER = [5, 0, 2, 1, 3, 4, 11, 6, 8, 7, 9, 10]
NAMES = [f"cell {i}" for i in range(12)]


@pytest.fixture(scope="module")
def trains():
    rng = np.random.default_rng(0)
    made = [train_of(rng.gamma(k, 0.2 / k, 300).cumsum()) for k in [0.5, 3] * 6]
    for train, name in zip(made, NAMES, strict=True):
        train.name = name
    return made


@pytest.fixture(scope="module")
def features(trains):
    return isi_statistics(trains)[["gamma_shape", "cv"]]


def fit_model(features):
    return ISICA(n_starts=20, n_draws=99, random_state=0).fit(features)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (LABELS, LABELS.iloc[ORDER]),
        (LABELS.iloc[ORDER], LABELS),
        (LABELS.set_axis(NAMES), LABELS.set_axis(NAMES).iloc[ORDER]),
        (LABELS.set_axis(range(0, 24, 2)), LABELS.set_axis(range(1, 24, 2))),
        (LABELS.set_axis([0, 1, 2] * 4), LABELS.set_axis([0, 1, 2] * 4)),
        (LABELS.iloc[ORDER], LABELS.to_numpy()[ORDER]),
    ],
    ids=["second moved", "first moved", "names", "rows of two states", "repeated", "array"],
)
def test_labels_agree_with_themselves(first, second):
    assert subtype_agreement(first, second, n_permutations=9).share == 1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (range(12), range(1, 13)),
        ([0, 1, 2] * 4, [2, 1, 0] * 4),
        (pd.RangeIndex(12, name="unit"), pd.RangeIndex(12, 24, name="unit")),
    ],
)
def test_labels_of_other_units_get_a_warning(first, second):
    with pytest.warns(NwbIsiWarning, match="same units"):
        subtype_agreement(LABELS.set_axis(first), LABELS.set_axis(second))


def test_distances_pair_labels_with_features_by_index(features):
    expected = subtype_distances(features.to_numpy(), LABELS.to_numpy()).mean_distances
    for rows, labels in (
        (features, LABELS.iloc[ORDER]),
        (features.iloc[ORDER], LABELS.rename_axis("unit")),
        (features.set_axis(range(0, 24, 2)), LABELS),  # the rows of one state
    ):
        np.testing.assert_allclose(subtype_distances(rows, labels).mean_distances, expected)
    with pytest.warns(NwbIsiWarning, match="two ways"):
        subtype_distances(features.iloc[ORDER], LABELS)
    with pytest.warns(NwbIsiWarning, match="same units"):
        subtype_distances(features, LABELS.set_axis(range(1, 13)))


def test_histograms_pair_labels_with_trains_by_name_or_index(trains):
    expected = compare_interval_histograms(trains, LABELS.to_numpy())
    for units, labels in (
        (iter(trains), LABELS),
        (trains, LABELS.set_axis(NAMES).iloc[ORDER]),
        (pd.Series(trains, dtype=object), LABELS.iloc[ORDER]),
    ):
        pd.testing.assert_frame_equal(compare_interval_histograms(units, labels), expected)


def test_stability_refuses_a_model_whose_unnamed_columns_are_swapped(trains, features):
    with pytest.raises(ArgumentError, match="cv, then gamma shape"):
        subtype_stability(trains, fit_model(features.to_numpy()[:, ::-1]))


def test_stability_takes_the_units_in_any_order(trains, features):
    new = train_of(np.random.default_rng(1).gamma(1.25, 0.2, 100).cumsum())
    units, model = [*trains, new], fit_model(features.to_numpy())
    stability = subtype_stability(units, model, rng=0)
    assert stability.tolist() != stability[::-1].tolist()
    assert subtype_stability(units[::-1], model, rng=0).tolist() == stability[::-1].tolist()

"""Intervals that are too few, never adjacent or no intervals at all, and the fits' curves."""

import numpy as np
import pytest
import quantities as pq
from scipy import stats

import nwb_isi
from nwb_isi import ArgumentError, intervals
from tests.neo_objects import epochs_of, train_of
from tests.nwb_files import gamma_times

TRAIN = train_of(gamma_times())


@pytest.mark.parametrize("measure", ["cv", "cv2", "lv", "lvr", "skewness"])
def test_one_interval_has_no_variability(measure):
    assert np.isnan(getattr(intervals, measure)([0.1] * pq.s))


@pytest.mark.parametrize("values", [["a", "b"], [0.1, 0], [0.1, -1], [0.1, np.nan], [[1, 2]] * 2])
def test_what_is_no_row_of_intervals_is_refused(values):
    with pytest.raises(ArgumentError, match="all above 0"):
        intervals.cv(values)


def test_epochs_of_one_interval_each_give_a_cv_and_no_local_variation():
    gaps = np.random.default_rng(0).uniform(0.1, 0.5, 300)
    starts = np.arange(300.0)
    train = train_of(np.c_[starts + 0.1, starts + 0.1 + gaps].ravel(), t_stop=300)
    states = epochs_of(*((start, start + 0.8, "cue") for start in starts))
    table = nwb_isi.analyse(train, states=states, only="intervals")["isi_statistics"]
    row = table.set_index("state").loc["cue"]
    assert row["status"] == "ok"
    assert row["cv"] == pytest.approx(stats.variation(gaps), rel=0.005)
    assert row[["cv2", "lv", "lvr"]].isna().all()
    assert "no two intervals are adjacent" in row["note"]


def test_the_distribution_of_a_gamma_fit_is_scipys_fit():
    shape, _, scale = stats.gamma.fit(np.diff(TRAIN.magnitude), floc=0)
    points = [0.01, 0.1, 0.3]
    expected = stats.gamma.cdf(points, shape, scale=scale)
    assert nwb_isi.fit_gamma(TRAIN).distribution.cdf(points) == pytest.approx(expected)


def test_the_distribution_of_a_gamma_mixture_gives_its_likelihood():
    values = np.random.default_rng(0).gamma(4, [0.002, 0.1, 0.1] * 150)
    fit = nwb_isi.fit_gamma_mixture(train_of(np.r_[0, values.cumsum()]))
    assert np.log(fit.distribution.pdf(values)).sum() == pytest.approx(fit.log_likelihood)


def test_an_unknown_model_lists_the_known_ones():
    with pytest.raises(ArgumentError, match=r"Give one of .*gamma"):
        intervals.fit_model(TRAIN, "gama")

"""The less usual arguments of the figures change what is drawn, or are refused with a remedy."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import nwb_isi
from nwb_isi import NwbIsiError, plots
from tests.neo_objects import train_of
from tests.nwb_files import gamma_times, gamma_trains

TRAIN = train_of(gamma_times(n=2000))


@pytest.fixture(scope="module")
def results():
    return nwb_isi.analyse([TRAIN, *gamma_trains()], only="intervals,models")


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.slow
def test_a_stored_histogram_on_a_linear_axis_shows_98_percent(results, ax):
    plots.plot_isi_histogram(results, unit=0, log=False, ax=ax)
    low, high = ax.get_xlim()
    assert low == 0
    assert 0.98 <= np.mean(np.diff(TRAIN.magnitude) * 1000 <= high) < 1


def test_a_stored_model_is_drawn_as_it_is_from_the_train(results):
    curves = [
        plots.plot_isi_cumulative(source, unit=0, models=["weibull"], ax=Figure().subplots())
        .lines[-1]
        .get_data()
        for source in (results, TRAIN)
    ]
    (times, stored), fitted = curves
    np.testing.assert_allclose(stored, np.interp(times, *fitted), atol=0.005)


@pytest.mark.parametrize(
    ("figure", "options", "cause"),
    [
        ("plot_isi_histogram", {"models": ["gama"]}, "Give a list of some of"),
        ("plot_isi_histogram", {"time_unit": "days"}, "Give one of ms"),
        ("plot_scatter", {"x": "cv", "y": "cv2", "log": True}, "Give 'x', 'y'"),
        ("plot_groups", {"column": "cv", "state": []}, "empty list"),
    ],
)
def test_a_wrong_argument_is_refused(results, ax, figure, options, cause):
    with pytest.raises(NwbIsiError, match=cause):
        getattr(plots, figure)(results, ax=ax, **options)


def test_edges_that_are_no_numbers_are_refused(ax):
    with pytest.raises(NwbIsiError, match="bins"):
        plots.plot_isi_histogram(TRAIN, bins=["low", "high"], ax=ax)


def test_firing_types_are_drawn_from_a_table_and_its_types(ax):
    centres = np.repeat([[0.6, 1.5, 1.2, 2], [6, 0.4, 0.45, 20]], 30, axis=0)
    values = centres * np.random.default_rng(0).lognormal(0, 0.05, centres.shape)
    table = pd.DataFrame(values, columns=["gamma_shape", "cv", "cv2", "firing_rate"])
    table = table.assign(status="ok", state="all")
    plots.plot_firing_types((table, nwb_isi.firing_types(table)), ax=ax)
    assert [len(points.get_offsets()) for points in ax.collections] == [30, 30]

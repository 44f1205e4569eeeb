"""The figures of intervals, states and groups show what the tables hold."""

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from matplotlib.figure import Figure
from scipy import stats

from nwb_isi import plots
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.intervals import figures as intervals
from nwb_isi.intervals.comparisons import figures as groups
from nwb_isi.intervals.curves import build_histogram_curves
from nwb_isi.intervals.histograms import tabulate_histograms
from nwb_isi.intervals.models.catalogue import MODELS
from nwb_isi.intervals.models.tables import ISI_MODELS
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.statistics import isi_statistics
from nwb_isi.pipeline.summary import collect_panels
from nwb_isi.states import figures as states
from nwb_isi.states.tables import LFP_SPECTRA
from nwb_isi.stats.correlations import compare_states, regress_on_rate
from nwb_isi.stats.groups import compare_groups
from nwb_isi.store.results import Results
from tests.plots.layout import words

pytestmark = pytest.mark.slow

ODD = "$x^$"
TIMES = [np.random.default_rng(k).gamma(k, 0.1 / k, 2000).cumsum() for k in range(1, 7)]


@pytest.fixture(scope="module")
def tables():
    trains = [
        neo.SpikeTrain(times, units="s", t_stop=250, name=ODD, location=[ODD, "CA1"][i % 2])
        for i, times in enumerate([*TIMES, [1.0]])
    ]
    epochs = neo.Epoch([0, 80] * pq.s, [80, 80] * pq.s, labels=[ODD, "sleep"])
    table = isi_statistics(trains, epochs)
    mixture = [0.4, 2, 0.01, 0.6, 8, 0.02]
    fit = {c.name: x for c, x in zip(MODELS["gamma_mixture"].columns, mixture, strict=True)}
    fit |= {"best_model": "gamma_mixture", "mixture_mean_1": 0.02, "mixture_mean_2": 0.16}
    spectrum = {"state": ODD, "status": "ok", "frequencies": [1, 2, 4], "power": [1, 4, 2]}
    return {
        "isi_statistics": table,
        "isi_histograms": tabulate_histograms(trains, epochs, IntervalSettings()),
        "isi_models": ISI_MODELS.frame([{"unit": 0, "state": ODD, **fit}]),
        "lfp_spectra": LFP_SPECTRA.frame([{**spectrum, "duration": 80}]),
        "state_correlations": compare_states(table),
        "rate_regressions": regress_on_rate(table),
        "group_means": compare_groups(table[:6], "location", ["gamma_shape"]).means,
    }


def test_histograms_hold_every_interval_of_each_analysed_row(tables):
    rows = tables["isi_statistics"].query("status == 'ok'")
    assert [c.sum() for c in tables["isi_histograms"]["counts"]] == list(rows["n_intervals"])
    curves = build_histogram_curves(tables, [(6, "all"), (0, ODD), (1, "all")])
    assert list(curves) == [(0, ODD), (1, "all")]
    assert list(curves[0, ODD].expected) == ["gamma", "lognormal", "gamma_mixture"]


def test_histogram_shows_counts_and_scipys_fit(tables, ax):
    values = np.diff(TIMES[2])
    edges = np.geomspace(values.min(), values.max(), 41)
    intervals.plot_isi_histogram(tables, unit=2, ax=ax)
    assert list(ax.patches[0].get_data().values) == list(np.histogram(values, edges)[0])
    expected = len(values) * np.diff(stats.gamma.cdf(edges, *stats.gamma.fit(values, floc=0)))
    assert ax.lines[0].get_ydata() == pytest.approx(expected, rel=1e-4)


def test_quantiles_are_scipys(tables, ax):
    values = np.sort(np.diff(TIMES[2]))
    seen, fitted = intervals.plot_isi_quantiles(tables, unit=2, ax=ax).lines[1].get_data()
    shares = (np.searchsorted(values * 1000, seen) + 0.5) / len(values)
    expected = stats.gamma.ppf(shares, *stats.gamma.fit(values, floc=0))
    assert fitted == pytest.approx(1000 * expected, rel=1e-4)


def test_points_are_the_units(tables, ax):
    points = intervals.plot_skews(tables, ax=ax).collections[0].get_offsets()
    columns = ["skewness", "nonparametric_skew"]
    np.testing.assert_array_equal(points, tables["isi_statistics"][columns][:6])


def test_the_likelihood_ratio_is_drawn_per_interval_with_a_rank_correlation(tables, ax):
    units = tables["isi_statistics"][:6].assign(firing_rate=[1.0, 3, 2, 90, 5, 4])
    x, y = units["firing_rate"], units["log_likelihood_ratio"] / units["n_intervals"]
    points = intervals.plot_likelihood_ratio(units, ax=ax).collections[0]
    np.testing.assert_array_equal(points.get_offsets(), np.c_[x, y])
    rho = x.corr(y, method="spearman")
    assert points.get_label().endswith(f"Spearman's r = {rho:.2f}".replace("-", "−"))


def test_states_are_paired_by_unit(tables, ax):
    shuffled = {"isi_statistics": tables["isi_statistics"].sample(frac=1, random_state=0)}
    groups.plot_between_states(shuffled, states=("sleep", ODD), ax=ax)
    k = tables["isi_statistics"].pivot_table("gamma_shape", "unit", "state")[["sleep", ODD]]
    assert sorted(ax.collections[0].get_offsets().tolist()) == sorted(k.to_numpy().tolist())


def test_units_with_short_epochs_are_marked(tables, ax):
    table = tables["isi_statistics"]
    flagged = table.assign(short_epochs=(table["unit"] == 1) & (table["state"] == "sleep"))
    groups.plot_between_states({"isi_statistics": flagged}, ax=ax)
    assert [len(points.get_offsets()) for points in ax.collections] == [6, 1]


def test_components_stand_at_their_frequencies(tables, ax):
    states.plot_mixture_components(tables, state=ODD, ax=ax)
    assert [points.get_offsets().tolist() for points in ax.collections] == [[[50, 2]], [[6.25, 8]]]


@pytest.mark.parametrize("column", ["gamma_shape", "lv"])
def test_groups_show_units_and_means(tables, ax, column):
    groups.plot_groups(tables, column=column, ax=ax)
    means = tables["isi_statistics"][:6].groupby("location")[column].mean()
    assert list(ax.lines[0].get_xdata()) == pytest.approx(list(means))
    assert len(ax.collections[0].get_offsets()) == 6


def test_every_panel_draws_odd_names(tables):
    found = list(collect_panels(Results(tables)))
    assert len(found) == 10
    for panel in found:
        panel.draw(ax=Figure().subplots()).figure.draw_without_rendering()
    assert not list(collect_panels(Results()))


def test_refusals_say_what_exists(tables):
    with pytest.raises(ArgumentError, match="sleep"):
        intervals.plot_skews(tables, state="awake")
    with pytest.raises(ArgumentError, match="0, 1, 2"):
        intervals.plot_isi_histogram(tables, unit=6)
    with pytest.raises(AnalysisError, match="needs rows in lfp_spectra"):
        states.plot_lfp_spectra({})


def test_groups_by_state_are_the_states(tables, ax):
    plots.plot_groups(tables, by="state", ax=ax)
    means = tables["isi_statistics"].groupby("state")["gamma_shape"].mean()[[ODD, "sleep"]]
    assert list(ax.lines[0].get_xdata()) == pytest.approx(list(means))
    assert ax.get_yticklabels()[1].get_text() == "sleep\n(n = 6)"


def test_stored_bins_are_joined_and_a_train_takes_any(tables, ax):
    values = np.diff(TIMES[2])
    counts, edges, _ = (
        plots.plot_isi_histogram(tables, unit=2, bins=14, time_unit="s", ax=ax)
        .patches[0]
        .get_data()
    )
    assert counts.tolist() == np.histogram(values.clip(edges[0], edges[-1]), edges)[0].tolist()
    assert len(counts) == 14
    with pytest.raises(ArgumentError, match="pass the spike train"):
        plots.plot_isi_histogram(tables, bins=[1, 10, 100], ax=ax)
    train = neo.SpikeTrain(TIMES[2], 250, "s")
    ax = plots.plot_isi_histogram(train, bins=[0, 50, 200], log=False, ax=Figure().subplots())
    expected = np.histogram(values, [0, 0.05, 0.2])[0] / [50, 150]
    np.testing.assert_allclose(ax.patches[0].get_data().values, expected)


def test_the_cumulative_distribution_is_exact_at_its_points(tables, ax):
    values = np.diff(TIMES[2])
    times, shares = (
        plots.plot_isi_cumulative(tables, unit=2, models=["gamma"], ax=ax).lines[0].get_data()
    )
    np.testing.assert_allclose(shares, stats.ecdf(values).cdf.evaluate(times / 1000 * (1 + 1e-12)))
    ax = plots.plot_isi_cumulative(neo.SpikeTrain(TIMES[2], 250, "s"), ax=Figure().subplots())
    distance = stats.kstest(values, "gamma", stats.gamma.fit(values, floc=0)).statistic
    assert f"gamma (KS = {distance:.2g}) two gammas" in words(ax)


def test_a_raster_has_each_spike_and_greys_what_was_not_observed(ax):
    gap = {"obs_intervals": [[0, 4], [6, 10]] * pq.s}
    trains = [neo.SpikeTrain([1, 2, 7], 10, "s", **gap), neo.SpikeTrain([5, 9.5], 10, "s")]
    plots.plot_spike_trains(trains, start=1500 * pq.ms, stop=9 * pq.s, ax=ax)
    x, y = ax.lines[0].get_data()
    assert list(zip(x[::3], np.round(y[::3]), strict=True)) == [(2, 0), (7, 0), (5, 1)]
    (grey,) = ax.collections[0].get_paths()
    assert grey.get_extents().extents.tolist() == [4, -0.5, 6, 0.5]


def test_the_mean_rate_is_over_the_units_observed_at_the_time(ax):
    activity = {"unit": [0, 1], "unit_name": "a", "first_time": [0, 2], "last_time": [4, 4]}
    table = pd.DataFrame(activity | {"rates": [[1, 1, np.nan, 3], [7, 5]]})
    plots.plot_firing_rates({"unit_activity": table}, ax=ax)
    assert ax.patches[0].get_data().values.tolist() == [1, 1, 7, 4]


def test_the_hypnogram_gives_each_state_its_epochs_and_share(ax):
    epochs = neo.Epoch([0, 60, 180] * pq.s, [60, 120, 60] * pq.s, labels=["wake", "sleep", "wake"])
    plots.plot_hypnogram(epochs, time_unit="min", stop=200 * pq.s, ax=ax)
    spans = [path.get_extents().intervalx for path in ax.collections[0].get_paths()]
    np.testing.assert_allclose(spans, [[0, 1], [3, 200 / 60]])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["wake (40%)", "sleep (60%)"]


def test_the_autocorrelogram_is_mirrored_about_zero(ax):
    train = neo.SpikeTrain(np.arange(0, 100, 0.02), 100, "s")
    rates, edges, _ = plots.plot_autocorrelogram(train, ax=ax).patches[0].get_data()
    np.testing.assert_allclose(((edges[:-1] + edges[1:]) / 2)[rates > 0], [-40, -20, 20, 40])

"""Every call in the manual's table of the papers' figures runs, and fits a journal's page."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
import quantities as pq
from matplotlib.figure import Figure
from scipy import stats

import nwb_isi
from nwb_isi import plots
from nwb_isi.pipeline.summary import collect_panels
from tests.plots.layout import faults, words

gallery = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "docs/hooks/gallery.py"))
CALLS = list(gallery.calls())
PANELS = {
    "2018), on intervals": "1 2 3 4 5 6 7 8 9 10 11 12 13 14",
    "2015": "2a 2b 2c 2d 3a 3b 3c 3f 3g 3h 4a 4b 4c 4d 5a 5b 5c 5f 6a 6d 6e 6f",
    "Kolb": "1b 1c 1d 1e 1f 1g 1h 2a 2b 2c 2d 2e 2f 2g 3a 3b 3c 4a 4b 4c 5a 5b 5c 5d 5e 5f 5g "
    "5h 5j 5k 6a 6b 6c 6d 6e 7a 7c 7d 7e",
}


@pytest.fixture(scope="module")
def data():
    matplotlib.use("agg")
    return gallery.simulated_data()


def six_panels():
    figure = Figure(figsize=(183 / 25.4, 125 / 25.4), dpi=150, layout="constrained")
    return figure, figure.subplots(2, 3).flat


def test_the_table_has_every_function_and_every_panel():
    assert {call.code.partition("(")[0] for call in CALLS} == set(plots.__all__)
    for paper, wanted in PANELS.items():
        listed = set()
        for figure in (call.figure for call in CALLS if paper in call.section):
            for first, last in re.findall(r"(\d+)[A-Z]?(?:–(\d+))?", figure):
                listed |= set(map(str, range(int(first), int(last or first) + 1)))
            for number, first, last in re.findall(r"(\d)([a-k])(?:–([a-k]))?", figure):
                listed |= {number + chr(code) for code in range(ord(first), ord(last or first) + 1)}
        assert set(wanted.split()) <= listed


@pytest.mark.slow
def test_the_manuals_figure_has_six_panels_in_7_points_with_nothing_cut_or_overlaid(data):
    figure = gallery.journal_figure(data)
    assert (len(figure.axes), round(figure.get_figwidth() * 25.4)) == (6, 183)
    assert {ax.get_legend().get_texts()[0].get_fontsize() for ax in figure.axes} == {7}
    assert faults(figure) == []


@pytest.mark.slow
@pytest.mark.parametrize("page", range(-(-len(CALLS) // 6)))
def test_any_six_calls_share_a_page(data, page):
    with matplotlib.rc_context({"font.size": 7}):
        figure, axes = six_panels()
        for letter, call, ax in zip(
            "abcdef", CALLS[page :: -(-len(CALLS) // 6)], axes, strict=False
        ):
            assert gallery.draw(call, data, ax) is ax
            assert ax.has_data()
            ax.set_title(letter, loc="left", fontweight="bold")
        assert faults(figure) == []


@pytest.mark.slow
def test_each_analysis_yields_its_most_telling_panel_first(data):
    first = {}
    for name in ("results", "cell", "compared"):
        for panel in collect_panels(data[name]):
            first.setdefault((name, panel.section), panel.name)
    assert first["results", "Intervals"] == "gamma-shapes"
    assert first["results", "States"] in ("hypnogram", "shape-by-state")
    assert first["cell", "Repeats"].startswith("trace-")
    assert first["compared", "Repeats"].startswith("repeats-by-recording")


@pytest.mark.slow
def test_subtypes_of_one_state_are_followed_into_another(data, ax):
    results = data["results"]
    members = results["isi_subtypes"].query("state == 'waking' and group == 'pyramidal'")
    rates = results.units("ketamine")["firing_rate"]
    groups = [rates[rows["unit"]] for _, rows in members.groupby("subtype")]
    plots.plot_groups(
        results, by="subtype", column="firing_rate", state="ketamine", units=members["unit"], ax=ax
    )
    np.testing.assert_allclose(ax.lines[0].get_xydata()[:, 0], [group.mean() for group in groups])
    assert (
        f"ketamine, subtypes of waking, t-test p = {stats.ttest_ind(*groups).pvalue:.2g}"
        in words(ax)
    )


@pytest.mark.slow
def test_a_p_value_is_not_shown_for_other_units_than_were_tested(data, ax):
    plots.plot_groups(data["results"], by="cell_class", units=range(5, 80), ax=ax)
    assert "corrected p" not in words(ax)
    assert "over units p < 0.0001, corrected p" in words(
        plots.plot_groups(data["results"], by="cell_class", ax=Figure().subplots())
    )


@pytest.mark.slow
def test_the_population_response_is_the_stored_mean_of_each_subtype(data, ax):
    plots.plot_population_response(data["results"], by="subtype", ax=ax)
    stored = data["results"]["subtype_population_responses"].query("group == 'pyramidal'")
    assert len(stored) == 2
    for line, averages in zip(ax.lines, stored["averages"], strict=False):
        np.testing.assert_allclose(line.get_ydata(), averages)


@pytest.mark.slow
def test_the_drugs_curve_counts_the_spikes(data, ax):
    minutes, counts = (
        plots.plot_drug_response(data["results"], units=[3], ax=ax).lines[0].get_data()
    )
    before = np.searchsorted(data["trains"][3].magnitude, 400 + 60 * minutes)
    np.testing.assert_array_equal(counts, before - before[0])


@pytest.mark.slow
def test_the_stored_overview_spans_the_voltages_of_the_trace(data, ax):
    outline = plots.plot_trace(data["cell"], ax=ax).collections[0]
    heights = np.concatenate([path.vertices[:, 1] for path in outline.get_paths()])
    values = data["vm"].magnitude
    assert [heights.min(), heights.max()] == pytest.approx([np.nanmin(values), np.nanmax(values)])
    np.testing.assert_allclose(ax.lines[0].get_xdata()[::3], data["spikes"].magnitude)


@pytest.mark.slow
def test_single_traits_average_to_those_of_the_analysis(data, ax):
    given = data["vm"], data["repeats"]
    points = plots.plot_trait(given, trait="spectral_angle", against_r=True, ax=ax).collections[0]
    table = nwb_isi.repeats.repeat_traits(*given, rng=0).set_index("trait")
    assert points.get_offsets()[:, 0].mean() == pytest.approx(
        table["repeat_mean"]["spectral_angle"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "surrogates", "table", "key", "columns"),
    [
        ("sd", False, "vm_repeat_traits", "trait", ["repeat_mean", "control_mean"]),
        ("sd", True, "vm_repeat_traits", "trait", ["repeat_mean", "surrogate_mean"]),
        ("contrast", False, "vm_spike_coupling", "measure", ["value", "control_mean"]),
        ("theta", False, "vm_repeat_states", "repeat_state", ["repeat_share", "time_share"]),
    ],
)
def test_each_recording_stands_beside_its_control(
    data, ax, measure, surrogates, table, key, columns
):
    plots.plot_against_control(data["cells"], measure=measure, surrogates=surrogates, ax=ax)
    stored = [cell[table].set_index(key).loc[measure, columns] for cell in data["cells"].values()]
    drawn = np.transpose([points.get_offsets()[:, 0] for points in ax.collections[1:]])
    np.testing.assert_allclose(drawn, np.array(stored, float))


@pytest.mark.slow
def test_the_matrix_has_templates_in_rows(data, ax):
    table = data["compared"]["repeat_matrix"]
    numbered = table.assign(
        n_repeats=10 * table["template_file"].str[5].astype(int)
        + table["searched_file"].str[5].astype(int)
    )
    drawn = plots.plot_repeat_matrix(numbered, ax=ax).collections[0].get_array()
    assert drawn.tolist() == [[11, 12, 13], [21, 22, 23], [31, 32, 33]]


@pytest.mark.slow
def test_a_comparison_says_where_a_files_own_tables_are(data, ax):
    with pytest.raises(nwb_isi.AnalysisError, match=r"`repeats` gives .* a dict of several"):
        plots.plot_spike_jitter(data["compared"], ax=ax)
    with pytest.raises(nwb_isi.AnalysisError, match=r"Pass \(vm, repeats\)"):
        plots.plot_pairs(data["cell"], band="fast", split_frequency=50 * pq.Hz, ax=ax)

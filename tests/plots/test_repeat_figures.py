import io

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from matplotlib.figure import Figure
from scipy import signal, stats

from nwb_isi import find_repeats, plots
from nwb_isi.errors import ArgumentError
from nwb_isi.pipeline.summary import collect_panels
from nwb_isi.store.results import Results


@pytest.fixture
def tables():
    columns = {
        "vm_series": {"status": ["ok"], "n_repeats": 2, "series_start": 10, "duration": 60},
        "vm_repeats": {"start_time": [20, 30], "template_start": [12, 15]},
        "vm_repeat_examples": {
            "role": ["template", "repeat"],
            "correlation": [np.nan, 0.9],
            "n_repeats": 1,
            "snippet_start": [12, 20],
            "rate": 100,
            "voltages": [[-70, np.nan, -60], [-52, -50, -48]],
        },
        "vm_surrogate_tests": {
            "surrogate": ["phase", "interval", "passive"],
            "status": ["ok", "too few surrogates", "no fit"],
            "n_repeats": [900, 400, 900],
            "surrogate_counts": [[0, 3], [7], []],
            "p_value": [0.05, np.nan, np.nan],
        },
        "vm_spike_precision": {
            "edges": [[0, 0.001, 0.002]],
            "counts": [[9, 2]],
            "shuffle_counts": [[0.5, 0.4]],
            "jitter_counts": [[1, 1.5]],
            "shuffle_p_value": 0.01,
            "jitter_p_value": np.nan,
        },
    }
    search = {"series": "$x^$", "template_duration": 0.9}
    return {name: pd.DataFrame(table | search) for name, table in columns.items()}


def test_traces_are_centred_and_keep_their_gaps(tables, ax):
    template, repeat = plots.plot_template(tables, ax=ax).lines
    np.testing.assert_allclose(template.get_data(), [[0, 10, 20], [-5, np.nan, 5]])
    np.testing.assert_allclose(repeat.get_ydata(), [-2, 0, 2])


def test_repeats_are_shown_along_the_whole_series(tables, ax):
    plots.plot_repeats(tables, ax=ax)
    assert ax.collections[0].get_offsets().tolist() == [[20, 12], [30, 15]]
    assert ax.get_xlim() == (10, 70)


def test_each_kind_of_surrogate_has_its_own_real_count_and_verdict(tables, ax):
    surrogates, real = plots.plot_surrogates(tables, ax=ax).collections
    assert surrogates.get_offsets().round().tolist() == [[0, 0], [3, 0], [7, 1]]
    np.testing.assert_allclose(np.mean(real.get_segments(), axis=1), [[900, 0], [400, 1]])
    verdicts = [label.get_text().split("\n")[1] for label in ax.get_yticklabels()]
    assert verdicts == ["p = 0.05", "no p-value", "not tested"]
    assert ax.get_xlim()[0] < 0


def test_precision_is_drawn_in_milliseconds_with_both_controls(tables, ax):
    drawn = [patch.get_data() for patch in plots.plot_spike_precision(tables, ax=ax).patches]
    assert [steps.values.tolist() for steps in drawn] == [[9, 2], [0.5, 0.4], [1, 1.5]]
    assert drawn[0].edges.tolist() == [0, 1, 2]
    assert ax.get_legend_handles_labels()[1] == ["real", "shifted (p = 0.01)", "jittered"]


def test_an_unknown_search_is_refused_with_those_that_exist(tables, ax):
    with pytest.raises(ArgumentError, match=r"Choose from: 0\.9"):
        plots.plot_repeats(tables, template_duration=2, ax=ax)


def test_every_panel_draws_a_name_that_looks_like_mathematics(tables):
    found = list(collect_panels(Results(tables)))
    assert len(found) == 5
    for panel in found:
        panel.draw(ax=Figure().subplots()).figure.savefig(io.BytesIO(), format="svg")


def test_a_search_without_results_gives_no_panel(tables):
    assert not list(collect_panels(Results({"vm_series": tables["vm_series"]})))
    assert not list(collect_panels(Results()))


def test_every_one_of_50_000_repeats_is_counted_in_the_map(tables, ax):
    starts = np.random.default_rng(0).uniform(10, 69, (2, 50_000)) * [[1], [0.5]] + [[0], [5]]
    many = pd.DataFrame({"start_time": starts[0], "template_start": starts[1]})
    tables["vm_repeats"] = many.assign(series="$x^$", template_duration=0.9)
    counts = plots.plot_repeats(tables, ax=ax).collections[0].get_array()
    assert counts.sum() == counts[:30].sum() == 50_000


@pytest.fixture(scope="module")
def search():
    rng = np.random.default_rng(0)
    values = rng.normal(-60, 1, 20_000)
    values[7_000:7_900] = values[1_200:2_100] + rng.normal(0, 0.2, 900)
    values[15_000:15_900] = values[1_200:2_100] + rng.normal(0, 0.5, 900)
    vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz, t_start=100 * pq.s)
    spikes = neo.SpikeTrain([101.5, 115.302], 120, "s", t_start=100)
    return vm, spikes, find_repeats(vm).query("template_start < 102")


def test_pairs_are_chosen_by_rank_or_by_their_spikes(search, ax):
    values = search[0].magnitude[:, 0]
    template, repeat = plots.plot_pairs(search, ranks=[2], ax=ax).lines
    for line, first in ((template, 1_200), (repeat, 15_000)):
        own = values[first : first + 900]
        np.testing.assert_allclose(line.get_ydata(), own - own.mean())
    ax = plots.plot_pairs(search, spiking=True, ax=Figure().subplots())
    assert [points.get_offsets()[0, 0] for points in ax.collections[:2]] == pytest.approx(
        [300, 302]
    )
    with pytest.raises(ArgumentError, match="from 1 to 2"):
        plots.plot_pairs(search, ranks=[3], ax=ax)


def test_a_band_is_drawn_with_its_own_r(search, ax):
    fast = signal.sosfiltfilt(
        signal.butter(4, 100, "high", fs=1000, output="sos"), search[0].magnitude[:, 0]
    )
    plots.plot_pairs(search, ranks=[2], band="fast", ax=ax)
    r = np.corrcoef(fast[1_200:2_100], fast[15_000:15_900])[0, 1]
    assert ax.get_yticklabels()[0].get_text() == f"#2\nr = {r:.2f}"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), fast[1_200:2_100], atol=0.01)


def test_a_stretch_of_a_trace_has_its_samples_on_the_recordings_clock(search, ax):
    plots.plot_trace(search, start=107 * pq.s, stop=108 * pq.s, ax=ax)
    times, values = ax.lines[0].get_data()
    np.testing.assert_allclose(times, 107 + np.arange(1000) / 1000)
    np.testing.assert_array_equal(values, search[0].magnitude[7_000:8_000, 0])
    np.testing.assert_allclose(
        ax.collections[0].get_paths()[0].get_extents().intervalx, [107, 107.9]
    )
    with pytest.raises(ArgumentError, match="between 100 and 120 s"):
        plots.plot_trace(search, stop=8 * pq.s, ax=ax)


def test_voltages_and_spectra_of_white_noise_have_their_closed_forms(ax):
    values = np.random.default_rng(0).normal(-0.06, 0.002, 200_000)
    vm = neo.AnalogSignal(values, "V", sampling_rate=1 * pq.kHz)
    voltages, density = plots.plot_voltages(vm, ax=ax).lines[0].get_data()
    np.testing.assert_allclose(density, 100 * stats.norm.pdf(voltages, -60, 2), atol=0.8)
    power = plots.plot_vm_spectra(vm, ax=Figure().subplots()).lines[0].get_ydata()
    assert power.mean() == pytest.approx(2**2 / 500, rel=0.02)


def test_surrogate_ratios_are_over_each_kinds_own_real_count(tables, ax):
    plots.plot_surrogate_ratios({"a": tables, "b": tables}, ax=ax)
    drawn = [points.get_offsets()[:, 0].tolist() for points in ax.collections]
    assert drawn == [[0, 3 / 900] * 2, [7 / 400] * 2]

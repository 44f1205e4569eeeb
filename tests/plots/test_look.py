"""What all figures share: the user's style, colours, legend, units and text."""

import io
import pickle

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import stats

from nwb_isi import plots
from nwb_isi.errors import AnalysisError, ArgumentError
from tests.plots.layout import drawn_texts, faults, words

RNG = np.random.default_rng(0)
UNITS = pd.DataFrame(
    {
        "unit_name": [f"u{number}" for number in range(40)],
        "location": ["CA1", "VTA"] * 20,
        "gamma_shape": RNG.gamma(4, 0.3, 40),
        "firing_rate": RNG.gamma(4, 1, 40),
    }
)


def colours(ax):
    return [to_hex(points.get_facecolor()[0]) for points in ax.collections]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, ["#0072b2", "#d55e00"]),
        ("red", ["#ff0000"] * 2),
        ((1, 0, 0), ["#ff0000"] * 2),
        (["red", "blue"], ["#ff0000", "#0000ff"]),
        ({"VTA": "blue", "unused": "red"}, ["#0072b2", "#0000ff"]),
    ],
)
def test_colours_go_by_place_or_by_name(ax, given, expected):
    assert colours(plots.plot_scatter(UNITS, by="location", colors=given, ax=ax)) == expected


def test_the_users_style_is_followed_and_left_as_it_was():
    style = {"axes.prop_cycle": "cycler(color=['red', 'lime'])", "lines.linewidth": 6}
    with matplotlib.style.context(["dark_background", style | {"font.size": 13}]):
        before = dict(matplotlib.rcParams)
        ax = plots.plot_scatter(UNITS, by="location", ax=Figure().subplots())
        means = plots.plot_groups(UNITS, ax=Figure().subplots()).lines[0]
        assert dict(matplotlib.rcParams) == before
    assert colours(ax) == ["#ff0000", "#00ff00"]
    assert (ax.lines[0].get_linewidth(), to_hex(means.get_color())) == (4, "#ffffff")
    assert ax.get_legend().get_title().get_fontsize() == 13


@pytest.mark.slow
def test_the_legend_can_be_moved_renamed_or_left_out():
    def drawn(**look):
        return plots.plot_scatter(UNITS, ax=Figure().subplots(), **look)

    assert drawn(legend=False).get_legend() is None
    inside = drawn(legend="upper left", title="Rat 3")
    assert inside.get_legend().get_window_extent().y1 < inside.bbox.y1
    assert words(inside).startswith("Rat 3")
    moved = drawn().get_legend()
    moved.set_bbox_to_anchor((1, 0))
    assert moved.get_window_extent().x0 == pytest.approx(moved.axes.bbox.x1)
    assert "whole recording" in words(drawn())
    assert "whole recording" not in words(drawn(title=""))


def test_each_group_has_scipys_line_with_its_r_and_n(ax):
    plots.plot_scatter(UNITS, by="location", ax=ax)
    for line, (name, own) in zip(ax.lines, UNITS.groupby("location"), strict=True):
        fit = stats.linregress(own["firing_rate"], own["gamma_shape"])
        np.testing.assert_allclose(line.get_ydata(), fit.intercept + fit.slope * line.get_xdata())
        assert f"{name} (n = 20, r = {fit.rvalue:.2f})".replace("-", "−") in words(ax)


def test_a_histogram_has_the_bins_asked_for_and_says_what_lies_outside(ax):
    plots.plot_distribution(UNITS, bins=[0, 1, 1.5], normality=True, ax=ax)
    counts = np.histogram(UNITS["gamma_shape"], [0, 1, 1.5])[0]
    assert ax.patches[0].get_data().values.tolist() == counts.tolist()
    assert f"{40 - counts.sum()} outside" in words(ax)
    assert f"normality p = {stats.normaltest(UNITS['gamma_shape']).pvalue:.2g}" in words(ax)


@pytest.mark.parametrize(
    "units",
    [
        "location == 'VTA'",
        range(1, 40, 2),
        list(UNITS["unit_name"][1::2]),
        UNITS["location"] == "VTA",
    ],
)
def test_units_are_chosen_by_condition_row_name_or_mask(ax, units):
    points = plots.plot_scatter(UNITS, units=units, ax=ax).collections[0].get_offsets()
    np.testing.assert_array_equal(points, UNITS[["firing_rate", "gamma_shape"]][1::2])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"units": [99]}, ArgumentError, "no unit 99"),
        ({"units": [True, False]}, ArgumentError, "one for each unit"),
        ({"units": "depth > 1"}, ArgumentError, "no column 'depth'"),
        ({"units": "location == 'V1'"}, AnalysisError, "Loosen"),
        ({"units": 3}, ArgumentError, "list of rows"),
        ({"by": "subtype"}, AnalysisError, "analysis `subtypes`"),
        ({"by": "cell_class"}, AnalysisError, "analysis `cells`"),
        ({"column": "latency"}, AnalysisError, "--light-pulses"),
        ({"column": "location"}, ArgumentError, "no such column"),
        ({"bins": 0}, ArgumentError, "^bins is 0"),
        ({"bins": [2, 1]}, ArgumentError, "rising edges"),
        ({"bins": [0, 1], "log": True}, ArgumentError, "log=False"),
        ({"colors": "blurple"}, ArgumentError, "^colors is"),
        ({"colors": []}, ArgumentError, "^colors is"),
        ({"legend": "sideways"}, ArgumentError, "^legend is"),
        ({"colour": "red"}, TypeError, "It takes .* colors"),
    ],
)
def test_a_wrong_argument_is_explained(ax, options, error, message):
    with pytest.raises(error, match=message):
        plots.plot_distribution(UNITS, ax=ax, **options)


@pytest.mark.slow
@pytest.mark.parametrize("style", [{}, {"text.parse_math": False}, {"text.usetex": True}])
@pytest.mark.parametrize("name", ["$x^$", r"\input{a}$", r"a\$b$", "_hidden"])
def test_users_text_stays_text(style, name):
    table = UNITS.assign(state=name, **{name: name, f"{name}2": UNITS["firing_rate"]})
    figure = Figure(figsize=(14, 4))
    left, right = figure.subplots(1, 2)
    with matplotlib.rc_context(style):
        plots.plot_scatter(table, x=f"{name}2", shade=f"{name}2", by=name, state=name, ax=left)
        plots.plot_groups(table, by=name, state=name, title=name, ax=right)
    left.child_axes[0].set_yticks([])  # The numbers of the colour bar would need LaTeX.
    texts = [text.strip() for text, _ in drawn_texts(figure)]
    assert texts.count(name) == 2
    assert sum(text.startswith(f"{name} (n = 40") for text in texts) == 1


@pytest.mark.slow
def test_a_legend_is_refitted_when_the_figure_shrinks_and_survives_pickling():
    table = UNITS.assign(location=["hippocampus", "amygdala", "thalamus", "cortex"] * 10)
    figure = Figure(figsize=(12, 4), layout="constrained")
    ax = plots.plot_scatter(table, by="location", y="firing_rate", ax=figure.subplots())
    assert faults(figure) == []
    wide = ax.get_legend().get_window_extent()
    ax.set_xlabel("A label of the user's own, far too long for a narrow figure")
    figure.set_size_inches(3, 4)
    copy = pickle.loads(pickle.dumps(figure))
    assert faults(figure) == faults(copy) == []
    assert ax.get_legend().get_window_extent().height > 1.5 * wide.height
    copy.savefig(io.BytesIO(), format="pdf")


def test_the_check_of_the_layout_finds_what_is_cut_or_overlaid():
    figure = Figure(figsize=(3, 3))
    figure.text(0.9, 0.5, "runs off the page")
    figure.text(0.1, 0.1, "one")
    figure.text(0.12, 0.11, "two")
    assert faults(figure) == ["'runs off the page' is cut", "'one' is on 'two'"]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-7, 1, 1e6])
@pytest.mark.parametrize("log", ["", "xy"])
def test_ticks_of_any_size_have_room(scale, log):
    table = UNITS.assign(
        firing_rate=251_500 + UNITS["firing_rate"], gamma_shape=scale * UNITS["gamma_shape"] ** 6
    )
    figure = Figure(figsize=(3.2, 2.4), layout="constrained")
    ax = plots.plot_scatter(table, log=log, ax=figure.subplots())
    assert faults(figure) == []
    assert min(len(ax.get_xticks()), len(ax.get_yticks())) >= 2


@pytest.mark.slow
def test_too_many_groups_with_long_names_cost_room_but_overlay_nothing():
    rng = np.random.default_rng(1)
    names = [
        f"{region} {kind}"
        for region in ("retrosplenial", "CA1", "amygdala", "ACC", "V1")
        for kind in ("pyramidal", "interneuron", "other", "L5")
    ]
    table = pd.DataFrame({"unit_name": "u", "location": rng.choice(names, 3000)})
    table = table.assign(gamma_shape=rng.lognormal(0, 0.7, 3000), firing_rate=rng.gamma(2, 3, 3000))
    few = table[table["location"].str.contains("pyramidal")]
    with matplotlib.rc_context({"font.size": 7}):
        figure = Figure(figsize=(183 / 25.4, 130 / 25.4), dpi=150, layout="constrained")
        a, b, c, d, e, f = figure.subplots(2, 3).flat
        plots.plot_groups(table, ax=a)
        plots.plot_scatter(few, by="location", ax=b)
        plots.plot_distribution(table, by="location", ax=c)
        plots.plot_scatter(table, shade="firing_rate", log="xy", ax=d)
        plots.plot_groups(few, column="firing_rate", ax=e)
        plots.plot_distribution(table, normality=True, ax=f)
    assert faults(figure, smallest=10) == []


@pytest.mark.parametrize("layout", ["constrained", "compressed", "tight", None])
def test_a_long_label_fits_and_the_users_layout_is_left_as_it_was(layout):
    figure = Figure(figsize=(4, 4), layout=layout)
    engine = figure.get_layout_engine()
    kind, ax = type(engine), figure.subplots()
    ax.xaxis.label.set(color="red", fontsize=12)
    plots.plot_scatter(UNITS, by="location", ax=ax)
    ax.set_xlabel("A label of the user's own, far too long for one line of this figure")
    figure.draw_without_rendering()
    assert figure.get_layout_engine() is engine
    assert type(engine) is kind
    assert ax.xaxis.label.get_window_extent().width <= ax.bbox.width
    assert (ax.xaxis.label.get_color(), ax.xaxis.label.get_fontsize()) == ("red", 12)
    ax.get_legend().remove()
    assert ax.get_legend() is None

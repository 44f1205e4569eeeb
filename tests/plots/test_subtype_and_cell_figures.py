import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.cluster import hierarchy

from nwb_isi.cells import figures as cells
from nwb_isi.cells.responses import figures as responses
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.subtypes import figures as subtypes

NAME = "$x^$"
SHAPES, CVS, LABELS = [0.4, 2.0, 0.5, 2.2], [1.9, 0.7, 1.7, 0.6], [0, 1, 0, 1]


@pytest.fixture
def tables():
    key = {"state": NAME, "group": NAME}
    units = pd.DataFrame({"unit": [3, 5, 7, 9], "unit_name": NAME, "state": NAME})
    evidence = key | {"status": "ok", "n_subtypes": 2, "jump_k": 2, "p_value": 0.002}
    evidence |= {"cluster_index": 0.1, "subtype_sizes": [2, 2], "distortions": [0.5, 0.1, 0.08]}
    evidence |= {"jumps": [2, 8, 2.5], "null_counts": [4, 5], "null_edges": [0.3, 0.4, 0.5]}
    tree = hierarchy.linkage(np.c_[SHAPES], "average").ravel()
    response = {"event": NAME, "unit_name": NAME, "status": "ok", "n_events": 40}
    response |= {"response_class": "Exc-None", "baseline_rate": 2, "bin_start": -1, "bin_size": 1}
    response |= {"raster_offsets": [-0.5, 0.2, 0.3], "raster_counts": [2, 0, 1]}
    return {
        "isi_statistics": units.assign(gamma_shape=SHAPES, cv=CVS)[::-1],
        "isi_subtypes": units.assign(group=NAME, subtype=LABELS),
        "subtype_evidence": pd.DataFrame([evidence]),
        "subtype_separation": pd.DataFrame([key | {"linkage": tree, "leaves": [3, 5, 7, 9]}]),
        "cell_properties": units.assign(
            cell_class=["pyramidal", "interneuron"] * 2,
            firing_rate=[1, 20, 2, 0],
            trough_to_peak=[6e-4, 2e-4, np.nan, 3e-4],
            waveform=[[0, -1, 0.5], [], [], []],
            waveform_duration=0.002,
        ),
        "event_responses": pd.DataFrame(
            [
                response | {"unit": 3, "p_value": 0.5, "rates": [2, 2]},
                response | {"unit": 5, "p_value": 0.001, "rates": [2, 9]},
            ]
        ),
    }


def points(ax):
    return [points.get_offsets().tolist() for points in ax.collections]


@pytest.mark.parametrize("pooled", [False, True])
def test_each_unit_is_drawn_with_its_subtype(tables, ax, pooled):
    if pooled:
        units = tables["isi_statistics"][::-1].assign(subtype_group=NAME, subtype=LABELS)
        tables = {"units": units, "subtype_evidence": tables["subtype_evidence"]}
    subtypes.plot_subtypes(tables, ax=ax)
    assert points(ax) == [[[0.4, 1.9], [0.5, 1.7]], [[2.0, 0.7], [2.2, 0.6]]]


def test_a_small_p_value_with_one_cluster_is_drawn_and_explained(tables, ax):
    tables["subtype_evidence"][["n_subtypes", "jump_k"]] = 1
    tables["isi_subtypes"]["subtype"] = 0
    subtypes.plot_subtypes(tables, ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["one population (n = 4)"]
    assert any("largest jump at 1; p = 0.002" in panel.caption for panel in panels(tables))


@pytest.mark.parametrize(
    ("plot", "values"),
    [(subtypes.plot_distortions, [0.5, 0.1, 0.08]), (subtypes.plot_jumps, [2, 8, 2.5])],
)
def test_curves_start_at_one_cluster(tables, ax, plot, values):
    curve, best = plot(tables, ax=ax).lines
    np.testing.assert_array_equal(curve.get_data(), [[1, 2, 3], values])
    assert best.get_xdata()[0] == 2


def test_the_null_is_drawn_beside_the_real_index(tables, ax):
    subtypes.plot_subtype_null(tables, ax=ax)
    assert ax.patches[0].get_data().values.tolist() == [4, 5]
    assert ax.lines[0].get_xdata()[0] == 0.1


def test_leaves_are_marked_in_the_order_of_the_tree(tables, ax):
    subtypes.plot_dendrogram(tables, ax=ax)
    assert [[x for x, _ in marks] for marks in points(ax)[1:]] == [[0, 1], [2, 3]]


def test_cells_without_a_width_or_a_rate_are_left_out(tables, ax):
    cells.plot_cell_classes(tables, ax=ax)
    np.testing.assert_allclose(points(ax), [[[0.6, 1]], [[0.2, 20]]])


def test_waveforms_are_aligned_on_the_trough(tables, ax):
    (lines,) = cells.plot_waveforms(tables, ax=ax).collections
    np.testing.assert_allclose(lines.get_segments(), [[[-1, 0], [0, -1], [1, 0.5]]])


def test_a_trial_without_spikes_keeps_its_row(tables, ax):
    ticks = responses.plot_raster(tables, ax=ax).collections[0].get_segments()
    np.testing.assert_allclose(np.mean(ticks, axis=1), [[-0.5, 1], [0.2, 1], [0.3, 3]])


@pytest.mark.parametrize(("unit", "rates"), [(None, [2, 9]), (3, [2, 2])])
def test_the_clearest_response_is_the_default(tables, ax, unit, rates):
    drawn = responses.plot_event_histogram(tables, unit=unit, ax=ax).patches[0].get_data()
    assert (drawn.values.tolist(), drawn.edges.tolist()) == (rates, [-1, 0, 1])


def test_refusals_say_what_exists(tables, ax):
    with pytest.raises(ArgumentError, match="Choose from: 3, 5"):
        responses.plot_raster(tables, unit=4, ax=ax)
    del tables["subtype_evidence"]
    with pytest.raises(AnalysisError, match="have: isi_statistics"):
        subtypes.plot_subtypes(tables, ax=ax)


@pytest.mark.slow
def test_every_panel_draws_names_that_look_like_mathematics(tables):
    drawn_panels = list(panels(tables))
    assert len(drawn_panels) == 9
    for panel in drawn_panels:
        panel.draw(ax=Figure().subplots()).figure.savefig(io.BytesIO(), format="svg")


def test_empty_tables_give_no_panel(tables):
    assert not list(panels({name: table[:0] for name, table in tables.items()}))


def panels(tables):
    return [panel for part in (cells, subtypes, responses) for panel in part.figures(tables)]

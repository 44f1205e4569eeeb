import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.intervals.models.comparison import compare_models
from nwb_isi.intervals.models.findings import findings
from nwb_isi.intervals.models.step import make_models_row
from nwb_isi.intervals.models.tables import ISI_MODELS
from nwb_isi.pipeline.settings import Settings
from nwb_isi.spiketrains import measure_each_unit_in_states
from tests.intervals.models.known_models import draw, train_of


def trains():
    rng = np.random.default_rng(0)
    made = (("gamma_mixture", 2000), ("gamma", 20), ("lognormal", 2000))
    return [train_of(draw(model, n, rng)) for model, n in made]


@pytest.mark.slow
def test_the_stored_table_holds_what_compare_models_gives(tmp_path):
    segment = neo.Segment()
    segment.spiketrains.extend(trains())
    nwb_isi.annotate(segment, tmp_path / "a.nwb", only="models", seed=3)
    stored = nwb_isi.load_results(tmp_path / "a.nwb")
    table = stored["isi_models"]
    assert table["best_model"].tolist() == ["gamma_mixture", "", "lognormal"]
    assert table["status"][1].startswith("fewer than 250")
    for row in compare_models(trains()[2], rng=3).itertuples():
        np.testing.assert_allclose(table[f"{row.model}_bic"][2], row.bic)
    assert "two gammas 1, log-normal 1" in dict(findings(stored))["Models"][0]


def test_rows_follow_the_statistics_and_do_not_depend_on_the_order_of_units():
    epochs = neo.Epoch([0, 10] * pq.s, [10, 200] * pq.s, labels=["wake", "sleep"])
    table, backwards = (
        ISI_MODELS.frame(
            measure_each_unit_in_states(
                units, epochs, Settings(), lambda unit: make_models_row(unit, Settings(), 0)
            )
        )
        for units in (trains(), trains()[::-1])
    )
    shared = ["unit", "state", "status", "n_intervals", "gamma_shape"]
    pd.testing.assert_frame_equal(table[shared], nwb_isi.isi_statistics(trains(), epochs)[shared])
    first, last = (
        rows.drop(columns=["unit", "unit_name"]).reset_index(drop=True)
        for rows in (table[table["unit"] == 0], backwards[backwards["unit"] == 2])
    )
    pd.testing.assert_frame_equal(first, last, check_exact=True)

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy import stats

import nwb_isi
from nwb_isi.cells.responses.association import associate_subtypes
from nwb_isi.cells.responses.pooled import stack_responses
from nwb_isi.cells.responses.tables import EVENT_RESPONSES
from nwb_isi.pipeline.summary import summarise
from nwb_isi.recording.unit_table import join_pooled_tables
from nwb_isi.subtypes.contrasts.step import _test_within_blocks

ONSETS = np.arange(10.0, 200, 10)


@pytest.mark.parametrize(
    ("events", "prefixes"),
    [
        (["rat1.txt"], [""]),
        (["rat1.tsv:tone", "rat1.tsv:shock"], ["tone_", "shock_"]),
        (["tone.txt", "shock.txt"], ["tone.txt_", "shock.txt_"]),
        (["tone", "rat1.tsv:tone"], ["tone_", "rat1.tsv:tone_"]),
        (["trials:contrast=0.5"], ["trials:contrast=0.5_"]),
    ],
)
def test_events_are_pooled_without_the_name_of_their_only_file(events, prefixes):
    frame = EVENT_RESPONSES.frame(
        {"unit": 0, "event": event, "early_z": index} for index, event in enumerate(events)
    )
    rows, _ = join_pooled_tables({"event_responses": frame}, {"event_responses": EVENT_RESPONSES})
    values = [rows[f"event_responses_{prefix}early_z"][0] for prefix in prefixes]
    assert values == list(range(len(events)))
    stacked = stack_responses(rows.assign(file="a", pooled_unit=0), EVENT_RESPONSES)
    assert stacked["early_z"].tolist() == values


def test_animals_that_differ_in_subtype_and_response_show_no_link():
    counts = {(0, 0, "Exc"): 16, (0, 0, "Inh"): 4, (0, 1, "Exc"): 4, (0, 1, "Inh"): 1}
    counts |= {(1, 1, "Inh"): 16, (1, 1, "Exc"): 4, (1, 0, "Inh"): 4, (1, 0, "Exc"): 1}
    units = pd.DataFrame(
        [key for key, count in counts.items() for _ in range(count)],
        columns=["block", "subtype", "response_class"],
    ).assign(unit=range(50), event="drop", status="ok", state="all", group="all")
    assert associate_subtypes(units, units, 0).p_value[0] == 1
    assert associate_subtypes(units, units.assign(block=0), 0).p_value[0] < 0.05


def test_the_contrast_within_animals_is_a_paired_t_test_for_pairs():
    values = np.random.default_rng(0).normal(size=(8, 2)) + np.arange(8)[:, None]
    units = pd.DataFrame({"z": values.ravel(), "subtype": [0, 1] * 8, "block": np.arange(16) // 2})
    contrast = {"measure": "z", "status": "ok"}
    assert _test_within_blocks(units, contrast)["p_value"] == pytest.approx(
        stats.ttest_rel(*values.T).pvalue
    )
    assert np.isnan(_test_within_blocks(units.assign(block=units.subtype), contrast)["p_value"])


@pytest.mark.slow
def test_pooled_subtypes_are_set_against_responses(tmp_path):
    rng = np.random.default_rng(0)
    np.savetxt(events := tmp_path / "drop.txt", ONSETS)
    for rat in range(2):
        trains = []
        for shape in [0.6] * 7 + [5] * 7:
            times = rng.gamma(shape, 0.2 / shape, 2000).cumsum()
            evoked = (ONSETS[:, None] + [0.004, 0.1, 0.2, 0.3, 0.4]).ravel() if shape < 1 else []
            trains.append(neo.SpikeTrain(np.sort(np.r_[times[times < 200], evoked]) * pq.s, 200))
        nwb_isi.annotate(
            trains,
            tmp_path / f"rat{rat}.nwb",
            only="intervals,cells",
            events=str(events),
            light_pulses=str(events),
            drug_time=100 + rat,
        )
    pooled = nwb_isi.compare(tmp_path)
    assert (pooled["units"]["event_responses_response_class"] == "Exc-None").sum() >= 12
    test = pooled["subtype_responses"].iloc[0]
    assert (test.n_units, test.test) == (28, "permutation within animals")
    assert test.p_value < 0.001
    said = dict(summarise(pooled))
    assert "drop.txt: a response in" in said["Responses"][0]
    assert "Light drives 14 units" in said["Light"][0]
    assert "(median of 28 units). At sham times" in said["Drug"][0]
    assert "differ in early response" in said["Subtypes elsewhere"][0]
    nwb_isi.report(pooled, tmp_path / "study.html")
    assert "within each animal" in (tmp_path / "study.html").read_text(encoding="utf-8")

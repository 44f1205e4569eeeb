import numpy as np
import pandas as pd
import pytest

import nwb_isi
from nwb_isi.recording.selection import Condition
from tests.nwb_files import units_file

UNITS = pd.DataFrame(
    {
        "quality": ["good", "mua", "good", "noise"],
        "depth": [10, 20, np.nan, -5],
        "is tagged": [True, False, False, True],
    }
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('quality == "good"', [0, 2]),
        ("quality not in ['good', 'mua'] or depth >= 20", [1, 3]),
        ("-10 < depth < 15", [0, 3]),
        ("depth != 10", [1, 3]),
        ("not depth > 15", [0, 3]),
        ("`is tagged` and not (quality == 'noise')", [0]),
        ("`is tagged` == False", [1, 2]),
    ],
)
def test_a_condition_picks_its_rows(text, expected):
    assert np.flatnonzero(Condition(text).evaluate(UNITS, "a.nwb")).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("quality == good", "quotes"),
        ("quality = 'good'", "not a condition"),
        ("open('x', 'w') == 1", "not a condition"),
        ("quality.upper == 1", "not a condition"),
        (r"quality in ['\ud800']", "not a condition"),
        ("depth == '10'", "holds numbers"),
        ("qualty == 'good'", "Choose from: quality"),
    ],
)
def test_anything_else_is_refused(text, cause):
    with pytest.raises(nwb_isi.NwbIsiError, match=cause):
        Condition(text).evaluate(UNITS, "a.nwb")


@pytest.mark.slow
def test_units_that_are_not_selected_keep_a_row_without_values(tmp_path):
    source = units_file(tmp_path / "in.nwb", id=[4, 5, 6], quality=["good", "mua", "good"])
    condition = 'quality == "good" and id != 6 and firing_rate > 1'
    results = nwb_isi.annotate(source, tmp_path / "out.nwb", select=condition)
    for name in ("isi_statistics", "isi_models"):
        assert results[name]["status"].tolist() == ["ok", *["not selected (--select)"] * 2]
    assert results["isi_statistics"]["cv"].isna().tolist() == [False, True, True]
    assert results["isi_statistics"]["n_spikes"].tolist() == [400] * 3

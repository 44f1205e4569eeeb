"""An argument of the wrong kind is refused with its cause and a remedy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nwb_isi.cells import subtype_responses
from nwb_isi.errors import ArgumentError
from nwb_isi.repeats import compare_recordings
from nwb_isi.stats import compare_groups, compare_states, regress_on_rate
from nwb_isi.stats.resampling import as_integer_seed
from nwb_isi.subtypes import (
    ISICA,
    rate_dependence,
    subtype_agreement,
    subtype_distances,
    subtype_stability,
)

LABELS = np.array([0, 1] * 3)
UNITS = pd.DataFrame({"unit": range(6), "state": "all", "subtype": LABELS, "cv": np.arange(1.0, 7)})
RESPONSES = UNITS[["unit"]].assign(event="drop", status="ok", response_class="Exc-None")
RESULTS = {"isi_statistics": UNITS}
RAGGED = [np.arange(n) for n in range(2, 8)]


@pytest.mark.parametrize("given", [RESULTS, "out.nwb", Path("out.nwb"), LABELS, UNITS["cv"]])
@pytest.mark.parametrize(
    "call",
    [
        compare_states,
        regress_on_rate,
        rate_dependence,
        compare_recordings,
        lambda given: compare_recordings(None, given),
        lambda given: compare_groups(given, "subtype", "cv"),
        lambda given: subtype_responses(given, RESPONSES),
        lambda given: subtype_responses(UNITS, given),
    ],
)
def test_a_table_is_asked_for(call, given):
    remedy = r"load_results\(path\)" if isinstance(given, str | Path) else "results"
    with pytest.raises(ArgumentError, match=rf"Give one DataFrame, such as {remedy}\["):
        call(given)


@pytest.mark.parametrize(("call", "states"), [(compare_states, "ab"), (rate_dependence, "aa")])
def test_the_columns_of_one_table_are_a_table(call, states):
    names = ["gamma_shape", "gamma_scale", "cv", "firing_rate"]
    table = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (12, 4)), columns=names)
    table = table.assign(unit=[*range(6)] * 2, state=np.repeat(list(states), 6))
    columns = dict(table.items())
    pd.testing.assert_frame_equal(call(columns), call(table))
    with pytest.raises(ArgumentError, match="Give one DataFrame"):
        call(columns | {"cv": table["cv"][::-1]})


@pytest.mark.parametrize("given", [RESULTS, "out.nwb", Path("out.nwb"), UNITS, RAGGED, ISICA()])
@pytest.mark.parametrize("call", [ISICA().fit, lambda given: subtype_distances(given, LABELS)])
def test_features_are_asked_for(call, given):
    with pytest.raises(ArgumentError, match=r"a row .*for each unit"):
        call(given)


@pytest.mark.parametrize("given", [RESULTS, "out.nwb", UNITS, RAGGED, ISICA(), UNITS["cv"]])
def test_labels_are_asked_for(given):
    with pytest.raises(ArgumentError, match="one whole number for each unit"):
        subtype_agreement(LABELS, given)


@pytest.mark.parametrize("given", [ISICA(), ISICA, LABELS, UNITS, None])
def test_a_fitted_model_is_asked_for(given):
    with pytest.raises(ArgumentError, match="Give a fitted model"):
        subtype_stability([], given)


@pytest.mark.parametrize("rng", ["0", -1, 0.5])
@pytest.mark.parametrize(
    "call",
    [
        as_integer_seed,
        lambda rng: subtype_agreement(LABELS, LABELS, rng=rng),
        lambda rng: subtype_responses(UNITS, RESPONSES, rng=rng),
    ],
)
def test_a_seed_is_asked_for(call, rng):
    with pytest.raises(ArgumentError, match=f"rng is {rng!r}. Give None"):
        call(rng)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"by": ["subtype"]}, "by is of type list. Give the name of one column"),
        ({"by": LABELS}, "by is of type ndarray"),
        ({"by": UNITS["subtype"]}, "by is of type Series"),
        ({"recordings": LABELS}, "recordings is of type ndarray"),
        ({"columns": "state"}, "doesn't hold numbers"),
        ({"columns": None}, "columns is None"),
        ({"columns": [["cv"]]}, "name that column"),
        ({"columns": UNITS["cv"]}, "no column 1.0"),
        ({"table": UNITS.assign(subtype=RAGGED)}, "can't name groups"),
        ({"table": UNITS[["subtype", "cv", "cv"]]}, "2 columns named 'cv'"),
        ({"n_draws": "999"}, "whole number"),
        ({"n_draws": 999.5}, "whole number"),
        ({"rng": "0"}, "rng is '0'"),
    ],
)
def test_compare_groups_says_what_is_wrong(wrong, message):
    with pytest.raises(ArgumentError, match=message):
        compare_groups(**{"table": UNITS, "by": "subtype", "columns": "cv"} | wrong)


@pytest.mark.parametrize(
    ("subtypes", "responses", "message"),
    [
        (RESPONSES, UNITS, "subtypes has no column subtype"),
        (UNITS, UNITS, "responses has no column event, status, response_class"),
        (UNITS.assign(subtype=list("ababab")), RESPONSES, "whole numbers"),
        (UNITS.assign(subtype=LABELS / 2), RESPONSES, "whole numbers"),
        (UNITS.assign(unit=list("abcdef")), RESPONSES, "names and numbers"),
        (pd.concat([UNITS, UNITS]), RESPONSES, "subtypes has a unit twice"),
        (UNITS, pd.concat([RESPONSES, RESPONSES]), "responses has a unit twice"),
    ],
)
def test_subtype_responses_says_what_is_wrong(subtypes, responses, message):
    with pytest.raises(ArgumentError, match=message):
        subtype_responses(subtypes, responses)

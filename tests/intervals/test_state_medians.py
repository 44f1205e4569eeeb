import neo
import numpy as np
import pytest

from nwb_isi.declare.results import RunTables
from nwb_isi.intervals import isi_statistics
from nwb_isi.intervals.findings import findings


@pytest.fixture(scope="module")
def table():
    """Five units whose k is 1 to 5 in each of the states a, b and c."""
    times = np.random.default_rng(0).exponential(0.1, 3000).cumsum()
    states = neo.Epoch([0, 90, 180], [90] * 3, labels=list("abc"), units="s")
    table = isi_statistics([neo.SpikeTrain(times, times[-1], "s") for _ in range(5)], states)
    return table.assign(gamma_shape=table["unit"] + 1.0)


def describe(table, left_out):
    status = table["status"].mask(table.eval(left_out), "too few intervals")
    return dict(findings(RunTables(isi_statistics=table.assign(status=status))))["States"]


def test_medians_side_by_side_are_of_the_same_units(table):
    lines = describe(table, "state == 'b' and unit < 2 or state == 'c' and unit < 4")
    assert lines[0] == "Median gamma shape 4.00 in a, 4.00 in b, over the 3 units analysed in each."
    assert lines[1] == "a (90 s): 5 units."
    assert lines[3] == "c (90 s): 1 unit, median gamma shape 5.00."


def test_states_that_share_no_unit_are_not_set_side_by_side(table):
    lines = describe(
        table, "state == 'a' and unit < 2 or state == 'b' and unit > 1 or state == 'c'"
    )
    assert lines[0] == "No unit could be analysed in two states."

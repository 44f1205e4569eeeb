"""Tables of spikes, signals and states that are written in a rarer way."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.errors import InputError, NwbIsiWarning
from tests.formats.tables import save_workbook
from tests.readers.spikes import times_of, trains_of

TIMES = np.random.default_rng(0).gamma(3, 0.1, 300).cumsum().round(4)


@pytest.fixture
def save(tmp_path):
    def write(text):
        (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return path

    return write


def format_rows(header, *columns):
    return header + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("unit,cluster,time\n1,a,0.5\n2,b,0.7\n1,a,1.5\n", {}, [[0.5, 1.5], [0.7]]),
        ("unit,time\n3,0.5\n3.0,0.7\n4,1.5\n", {}, [[0.5, 0.7], [1.5]]),
        ("unit;time\n1;1,250\n1;2,500\n", {}, [[1.25, 2.5]]),
        ("12,5\n13,7\n", {"decimal_mark": "comma"}, [[12.5, 13.7]]),
        (
            "12,500\n13,700\n",
            {"decimal_mark": "point", "table_layout": "unit-time", "time_unit": "ms"},
            [[0.5], [0.7]],
        ),
        ("0.5,a\n0.7,b\n1.5,a\n", {"unit_variable": "2"}, [[0.5, 1.5], [0.7]]),
        ("time\n0.5\n1.5\n", {"header_line": 0}, [[0.5, 1.5]]),
        ("# rat 3 day 2\n1 0.5\n1 1.5\n", {"table_layout": "unit-time"}, [[0.5, 1.5]]),
        ("Rat 3\nunit,time\n,ms\n1,500\n1,1500\n", {}, [[0.5, 1.5]]),
        ('"unit","time"\n"1",7,0.5\n"2",7,1.5\n"3",7,2.5\n', {}, [[0.5, 1.5, 2.5]]),
        ("a,b,remark\n0.5,0.7,good\n1.5,1.7,\n2.5,,\n", {}, [[0.5, 1.5, 2.5], [0.7, 1.7]]),
        ("0,1,2,3\n0.5,1.5,2.5,3.5\n", {"table_layout": "unit-rows"}, [[0.5, 1.5, 2.5, 3.5]]),
        (
            "100,900\n300,700\n",
            {"table_layout": "unit-rows", "sampling_rate": 1000},
            [[0.1, 0.9], [0.3, 0.7]],
        ),
    ],
)
def test_the_spikes_are_those_written(save, text, settings, expected):
    assert times_of(save(text), **settings) == expected


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("time,timestamp\n0.5,0.6\n1.5,1.6\n", {}, "may both give the time"),
        ("unit,cluster,time\n1,a,0.5\n1,b,0.7\n2,a,1.5\n", {}, "may both give the unit"),
        ("0.5,0.6,a\n1.5,1.6,b\n", {"unit_variable": "3"}, "Add a header"),
        (format_rows("time\n", TIMES), {"sampling_rate": 3e4}, "less than one apart"),
    ],
    ids=["two times", "two units", "no header", "seconds as samples"],
)
def test_an_ambiguous_table_is_refused(save, text, settings, cause):
    with pytest.raises(InputError, match=cause):
        nwb_isi.read(save(text), **settings)


@pytest.mark.parametrize("units", ["ms,ms", "(ms),(ms)", "msec,msec"])
def test_a_row_of_units_below_the_names_keeps_the_names(save, units):
    trains = trains_of(save(f"left,right\n{units}\n500.5,700.5\n1500.5,\n"))
    found = {train.name: train.magnitude.tolist() for train in trains}
    assert found == {"left": [0.5005, 1.5005], "right": [0.7005]}


def test_a_heading_in_milliseconds_overrules_the_sampling_rate(save):
    with pytest.warns(NwbIsiWarning, match="ignored, as .* is in ms"):
        assert times_of(save("time (ms)\n500\n1500\n"), sampling_rate=3e4) == [[0.5, 1.5]]


def test_times_that_start_again_once_are_sorted_only_on_request(save):
    path = save(format_rows("time\n", np.r_[TIMES[::2], TIMES[1::2]]))
    with pytest.raises(InputError, match="pass --table-layout"):
        nwb_isi.read(path)
    with pytest.warns(NwbIsiWarning, match="sorted into one train"):
        assert times_of(path, table_layout="times") == [TIMES.tolist()]


def test_a_column_headed_unit_can_number_the_trials(save):
    path = save("unit,time\n1,0.1\n1,0.4\n2,0.2\n2,0.3\n")
    [segment] = nwb_isi.read(path, trial_variable="unit").segments
    [train], [trials] = segment.spiketrains, segment.epochs
    zeros = np.repeat(trials.array_annotations["trial_zero"], 2)
    assert_allclose(train.magnitude - zeros, [0.1, 0.4, 0.2, 0.3])


def test_trials_that_lie_at_other_times_in_each_unit_are_not_used(save):
    trials = np.tile(np.repeat(np.arange(10), 30), 2)
    columns = np.repeat([1, 2], 300), trials, np.r_[TIMES, TIMES + 20]
    path = save(format_rows("unit,trial,time\n", *columns))
    with pytest.warns(NwbIsiWarning, match="different times in different units"):
        assert_allclose(times_of(path, observed="all"), [TIMES, TIMES + 20])


def test_a_unit_has_the_region_that_all_its_rows_name(save):
    trains = trains_of(save("unit,region,time\n1,CA1,0.5\n2,CA3,0.7\n1,CA1,1.5\n"))
    assert [train.annotations["location"] for train in trains] == ["CA1", "CA3"]


def test_unnamed_columns_after_the_time_are_taken_as_waveforms(save):
    shape = np.random.default_rng(0).normal(size=(32, 1)).round(2)
    path = save(format_rows("", [1] * 20, [1] * 20, TIMES[:20], *shape.repeat(20, axis=1)))
    with pytest.warns(NwbIsiWarning, match="32 columns after the time"):
        [train] = trains_of(path, table_layout="offline-sorter")
    assert_allclose(train.annotations["waveform_mean"], shape)


def test_an_evenly_spaced_first_column_is_the_clock_of_a_signal(save):
    path = save(format_rows("x,Vm\n", np.arange(200) / 1000, [-65.5] * 200))
    [signal] = nwb_isi.read(path, vm_channel="Vm").segments[0].analogsignals
    assert signal.sampling_rate.item() == pytest.approx(1000)


def measure_states(path, **settings):
    """Return how long each state of a file lasts."""
    results = nwb_isi.analyse(
        {"a": TIMES}, time_unit="s", states=str(path), only="intervals", **settings
    )
    return results["isi_statistics"].set_index("state")["observed_duration"].drop("all").to_dict()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")
@pytest.mark.parametrize(
    ("text", "time_unit", "expected"),
    [
        ("state\nrest\nrun\nrun\n", "10s", {"rest": 10 - TIMES[0], "run": 20}),
        ("epoch,state\n1,rest\n2,run\n3,run\n", "10s", {"rest": 10 - TIMES[0], "run": 20}),
        ("0,rest\n1,run\n2,run\n", "10s", {"rest": 10 - TIMES[0], "run": 20}),
        ("10,rest\n20,run\n30,run\n", None, {"rest": 10, "run": 20}),
        ("10 1\n20 2\n30 2\n40 2\n", None, {"1": 10, "2": 30}),
        ("onset,duration,trial_type\n10,20,run\n35,0,tone\n40,n/a,lick\n", None, {"run": 20}),
        ("start (s),stop (s),state\n10000,30000,run\n", "ms", {"run": 20}),
    ],
)
def test_states_last_as_long_as_the_table_says(save, text, time_unit, expected):
    assert measure_states(save(text), states_time_unit=time_unit) == pytest.approx(expected)


def test_two_columns_of_states_are_refused(save):
    with pytest.raises(InputError, match="several columns could be the state"):
        measure_states(save("start,stop,state,state\n1,20,a,b\n"))


@pytest.mark.slow
def test_a_workbook_may_give_states_as_durations(tmp_path):
    bounds = [datetime.timedelta(seconds=seconds) for seconds in (10.5, 75)]
    path = save_workbook(tmp_path / "a.xlsx", scores=[["start", "stop", "state"], [*bounds, "run"]])
    assert measure_states(path) == pytest.approx({"run": 64.5})

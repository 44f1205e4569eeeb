import numpy as np
import pytest

from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError
from tests.formats.tables import as_text

SORTER = "Channel,Unit,Timestamp\n1,0,0.1\n1,1,0.2\n2,1,0.3\n1,1,0.4\n2,-1,0.5\n"
CLOCK = np.arange(200) / 1000
WAVE = -65 + np.sin(CLOCK * 90)


def test_units_keep_their_released_order(spikes):
    found = spikes("unit,time\na10,0.1\na2,0.2\nB1,0.3\n")
    assert list(found) == ["B1", "a2", "a10"]


def test_unit_zero_is_unsorted_for_offline_sorter_only(spikes):
    assert spikes(SORTER) == {"ch1#1": [0.2, 0.4], "ch2#1": [0.3]}
    assert spikes(SORTER, include_unsorted=True)["ch1#0"] == [0.1]
    assert spikes("unit,time\n0,0.1\n1,0.2\n") == {"0": [0.1], "1": [0.2]}
    assert spikes("cluster,channel,time\n0,4,0.1\n1,4,0.2\n") == {"0": [0.1], "1": [0.2]}
    with pytest.raises(InputError, match="--include-unsorted"):
        spikes("Channel,Unit,Timestamp\n1,0,0.1\n")


@pytest.mark.parametrize("names", [[f"wf {n}" for n in range(8)], [], ["Waveform"]])
@pytest.mark.parametrize("separator", [",", " "])
def test_features_and_waveforms_stay_with_their_spikes(read, names, separator):
    rows = [[1, 1, time, -time, *(time * np.arange(8)).tolist()] for time in (3.5, 1.5, 2.5)]
    header = ["Channel", "Unit", "Timestamp", "PC 1", *names]
    (train,) = read(as_text([header, *rows], separator)).segments[0].spiketrains
    assert train.array_annotations["feature_pc_1"].tolist() == [-1.5, -2.5, -3.5]
    assert np.array_equal(train.waveforms.magnitude[:, 0], np.outer([1.5, 2.5, 3.5], range(8)))
    assert np.array_equal(train.annotations["waveform_mean"], 2.5 * np.arange(8)[:, None])


def test_names_stay_text(spikes):
    found = spikes("unit,time\n01,0.1\n1,0.2\nNA,0.3\n1e3,0.4\n")
    assert found == {"01": [0.1], "1": [0.2], "1e3": [0.4], "NA": [0.3]}
    assert spikes("01,NA,1e3\n0.1,0.2,0.3\n") == {"01": [0.1], "NA": [0.2], "1e3": [0.3]}


@pytest.mark.parametrize(
    "content",
    [
        "unit,time (ms)\na,1500\n",
        "Unit,Spike_Time_ms\na,1500\n",
        "unit time [µs]\na 1500000\n",
        "unit,time\n,ms\na,1500\n",
        "unit time\n(ms)\na 1500\n",
        'unit,"time\n(ms)"\na,1500\n',
        "a (ms)\n1500\n",
        ",unit,time\n0,a,1.5\n",
    ],
)
def test_the_header_gives_the_unit_of_time(spikes, content):
    assert spikes(content) == {"a": [1.5]}


def test_the_flag_overrides_the_header_with_a_warning(read):
    block = read("unit,time (ms)\na,1500\n", time_unit="us")
    assert block.segments[0].spiketrains[0].magnitude.tolist() == [0.0015]
    (note,) = get_notes(block)
    assert note.level == "warning"
    assert "says ms and --time-unit says us" in note.message


@pytest.mark.parametrize(
    ("content", "message", "settings", "expected"),
    [
        (
            "0.1,0.2\n0.3,0.4\n",
            "--table-layout",
            {"table_layout": "unit-columns"},
            {"1": [0.1, 0.3], "2": [0.2, 0.4]},
        ),
        (
            "1,0.2\n2,0.4\n",
            "--table-layout",
            {"table_layout": "unit-time"},
            {"1": [0.2], "2": [0.4]},
        ),
        (
            "Zeit,Zelle\n0.2,a\n0.4,a\n",
            "--table-layout",
            {"table_layout": "time-unit"},
            {"a": [0.2, 0.4]},
        ),
        (
            "7,8\n10.1,10.2\n10.3,\n",
            "--header-line 1",
            {"header_line": 1},
            {"7": [10.1, 10.3], "8": [10.2]},
        ),
        ("unit,sample\na,300\n", "--sampling-rate", {"sampling_rate": 200}, {"a": [1.5]}),
        ("Times in ms\nunit,time\na,1.5\n", "--time-unit", {"time_unit": "ms"}, {"a": [0.0015]}),
        ("unit,time (bins)\na,1.5\n", "--time-unit", {"time_unit": "s"}, {"a": [1.5]}),
    ],
)
def test_the_flag_that_a_refusal_names_settles_it(spikes, content, message, settings, expected):
    with pytest.raises(InputError, match=message):
        spikes(content)
    assert spikes(content, **settings) == expected


@pytest.mark.parametrize("header", [[], [["time", "value"]], [["x", "y"]]])
@pytest.mark.parametrize("signal", [WAVE, np.rint(WAVE * 3).astype(int)])
def test_a_sampled_signal_is_not_spikes(read, header, signal):
    with pytest.raises(InputError, match="sampled signal"):
        read(as_text([*header, *zip(CLOCK.tolist(), signal.tolist(), strict=True)]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_text([value] for value in WAVE.tolist()), "sampled signal"),
        ("ISI (ms)\n12.5\n3.5\n", "no spike times"),
        ("start,stop\n1.5,2.5\n3.5,4.5\n", "no spike times"),
        ("Channel,Unit,Timestamp\n1,1,0.1\n1,2,0.2\n1,1x?,0.3\n", "line 4"),
        ("1,0.1\n1,0.2\n2,0.3\n2,0,4\n1,0.5\n", "line 4"),
    ],
    ids=range(5),
)
def test_other_tables_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_padding_and_events_are_not_spikes(spikes):
    content = "a\tb\tc\ta_wf\tEvent001\n0.1\t0.2\t0.3\t0.1\t0.9\n0.4\t \t0.5\t0.4\n0.6\tNaN\t0\n"
    assert spikes(content) == {"a": [0.1, 0.4, 0.6], "b": [0.2], "c": [0.3, 0.5]}


def test_numpy_savetxt_gives_whole_names_and_exact_times(spikes, tmp_path):
    times = np.sort(np.random.default_rng(0).random(40))
    np.savetxt(tmp_path / "a.txt", np.c_[np.arange(40) % 2 * 10, times])
    assert spikes(tmp_path / "a.txt") == {"0": times[::2].tolist(), "10": times[1::2].tolist()}

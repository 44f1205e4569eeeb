"""Tables that are no plain list of units and times."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.errors import InputError, NwbIsiWarning
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.states import read_states
from tests.nwb_files import gamma_times
from tests.readers.spikes import trains_of

A, B = (gamma_times(n=400, seed=seed).round(5) for seed in (1, 2))


def rows(header, *columns):
    return (
        header
        + "\n"
        + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    )


def by_time(header, codes):
    times = np.r_[A, B]
    order = np.argsort(times)
    return rows(header, np.ones(800, int), np.repeat(codes, 400)[order], times[order])


def test_a_column_under_any_heading_can_tell_units_apart(spikes):
    assert list(spikes(by_time("channel,Zelle,time", ["a", "b"])).values()) == [list(A), list(B)]


def test_a_column_that_changes_seldom_splits_nothing(spikes):
    found = spikes(rows("unit,light,time", [1] * 400, np.arange(400) // 50 % 2, A))
    assert list(found.values()) == [list(A)]


def test_an_unclear_column_is_asked_about_and_both_answers_work(read, spikes):
    text = rows("unit,x,time", [1] * 800, np.repeat([1, 2], 400), np.r_[A, B])
    with pytest.raises(InputError, match=r"--unit-variable x.*--trial-variable x"):
        read(text)
    assert len(spikes(text, unit_variable="x")) == 2
    trains = read(text, trial_variable="x").segments[0].spiketrains
    assert nwb_isi.isi_statistics(trains)["n_intervals"].tolist() == [798]


@pytest.mark.parametrize(("layout", "counts"), [("unit-rows", [399, 299]), ("trial-rows", [698])])
def test_a_row_of_times_a_unit_or_a_trial(read, layout, counts):
    text = "".join(" ".join(map(str, times)) + "\n" for times in (A, B[:300]))
    trains = read(text, table_layout=layout).segments[0].spiketrains
    assert nwb_isi.isi_statistics(trains)["n_intervals"].tolist() == counts


@pytest.mark.parametrize("name", ["a.csv.gz", "a.times", "a.dat"])
def test_any_name_will_do(tmp_path, name):
    content = rows("time", A).encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    assert_allclose(trains_of(tmp_path / name)[0].magnitude, A)


@pytest.mark.slow
def test_a_gzip_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    member = gzip.compress(b"1.5\n" * 2**24)
    (tmp_path / "a.csv.gz").write_bytes(member * 200)
    with pytest.raises(InputError, match="unpack"):
        nwb_isi.read(tmp_path / "a.csv.gz")


def test_a_sampling_rate_alone_means_samples(spikes):
    assert_allclose(*spikes(rows("time", A * 15_000), sampling_rate=15_000).values(), A)


def test_one_empty_time_is_counted_and_names_that_differ_in_case_are_pointed_out(tmp_path):
    (tmp_path / "a.csv").write_text(rows("unit,time", ["a"] * 400 + ["A"] * 401, [*A, "", *B]))
    with pytest.warns(NwbIsiWarning) as caught:
        assert [len(train) for train in trains_of(tmp_path / "a.csv")] == [400, 400]
    assert any("case" in str(warning.message) for warning in caught)


def test_a_membrane_potential_in_an_axon_text_file(tmp_path):
    trace = np.random.default_rng(0).normal(-60, 2, 3000).round(3)
    header = 'ATF\t1.0\n1\t2\n"AcquisitionMode=Gap Free"\n"Time (s)"\t"Trace #1 (mV)"'
    (tmp_path / "a.atf").write_text(rows(header, np.arange(3000) / 2000, trace).replace(",", "\t"))
    (signal,) = nwb_isi.read(tmp_path / "a.atf").segments[0].analogsignals
    assert float(signal.sampling_rate) == pytest.approx(2000)
    assert_allclose(signal.rescale("mV").magnitude[:, 0], trace)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("onset\tduration\ttrial_type\n0\t30\tW\n30\t30\tW\n60\t30\tN\n", None),
        ("W\nW\nN\n", "30s"),
        ("time,stage,remark\n0,W,moves\n30,W,\n60,N,\n", None),
        ("start,stop,state\n0,37500,W\n37500,75000,W\n75000,112500,N\n", "1250Hz"),
    ],
    ids=["BIDS", "bare hypnogram", "starts alone", "own unit"],
)
def test_states_in_other_shapes(tmp_path, text, unit):
    (tmp_path / "scores.tsv").write_text(text)
    epoch = read_states(tmp_path / "scores.tsv", ReadSettings(states_time_unit=unit), [])
    assert list(epoch.labels) == ["W", "W", "N"]
    assert_allclose([epoch.times.magnitude, epoch.durations.magnitude], [[0, 30, 60], [30] * 3])


def test_a_last_row_without_its_time_gets_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("unit,time\n1,0.5\n1,0.6\n1")
    with pytest.warns(NwbIsiWarning, match="may be cut short"):
        assert len(trains_of(tmp_path / "a.csv")[0]) == 2

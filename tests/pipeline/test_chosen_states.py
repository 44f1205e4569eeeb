import h5py
import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from tests.nwb_files import gamma_times, gamma_trains, save, with_units

TIMES = gamma_times(n=2000)


@pytest.fixture
def source(tmp_path):
    nwb = with_units([TIMES])
    nwb.add_epoch(0.0, 50.0, ["wake"])
    nwb.add_epoch(50.0, 150.0, ["sleep", "dark"])
    nwb.add_trial_column("side", "side")
    nwb.add_trial_column("level", "level")
    for start, side, level in ((0.0, "left", 1.0), (60.0, "right", np.nan), (120.0, "left", 2.5)):
        nwb.add_trial(start, start + 40, side=side, level=level)
    return save(nwb, tmp_path / "in.nwb")


def spikes_by_state(source, states):
    output = source.with_name("out.nwb")
    results = nwb_isi.annotate(source, output, states=states, only="intervals", overwrite=True)
    table = results["isi_statistics"].set_index("state")
    return table["n_spikes"].drop("all").to_dict()


def count(*epoch_bounds):
    return sum(((start <= TIMES) & (stop > TIMES)).sum() for start, stop in epoch_bounds)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ("epochs", {"wake": [(0, 50)], "sleep": [(50, 150)], "dark": [(50, 150)]}),
        ("trials", {"trials": [(0, 40), (60, 100), (120, 160)]}),
        (
            ["trials:side", "wake"],
            {"left": [(0, 40), (120, 160)], "right": [(60, 100)], "wake": [(0, 50)]},
        ),
        ("trials:level", {"level=1": [(0, 40)], "level=2.5": [(120, 160)]}),
        (neo.Epoch([1] * pq.min, [30] * pq.s, ["drug"]), {"drug": [(60, 90)]}),
    ],
)
def test_each_state_gets_the_spikes_of_its_epochs(source, states, expected):
    assert spikes_by_state(source, states) == {
        name: count(*rows) for name, rows in expected.items()
    }


def test_states_of_one_name_from_two_sources_stay_apart(source, tmp_path):
    (path := tmp_path / "a.csv").write_text("start,stop,state\n5,9,wake\n9,20,all\n", "utf-8")
    found = spikes_by_state(source, ["wake", path])
    assert found == {
        "wake": count((0, 50)),
        "wake (a.csv)": count((5, 9)),
        "all (a.csv)": count((9, 20)),
    }


@pytest.mark.parametrize(
    ("name", "listed"), [("nonsense", "epochs, trials, wake, sleep"), ("trials:x", "side, level")]
)
def test_an_unknown_name_lists_those_that_exist(source, command, name, listed):
    done = command("annotate", source, "--in-place", "--states", name)
    assert done.status == 1
    assert listed in done.err


def test_an_epoch_that_ends_before_it_starts_names_its_row(source):
    with h5py.File(source, "r+") as file:
        file["intervals/trials/stop_time"][2] = 3.0
    with pytest.raises(nwb_isi.NwbIsiError, match="row 2 of trials"):
        spikes_by_state(source, "trials")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("states", "cause"),
    [(neo.Epoch([9] * pq.h, [1] * pq.h, ["late"]), "outside"), ("lfp", "no LFP")],
)
def test_states_that_hold_nothing_get_a_warning_and_the_rest_goes_on(tmp_path, states, cause):
    with pytest.warns(nwb_isi.NwbIsiWarning, match=cause):
        results = nwb_isi.annotate(
            gamma_trains(), tmp_path / "a.nwb", states=states, only="intervals"
        )
    assert (results["isi_statistics"]["status"][:3] == "ok").all()


@pytest.mark.slow
def test_no_interval_joins_two_trials_of_the_human_recording(real_data, command, tmp_path):
    source, names = real_data("nwb/human_units.nwb"), ["encoding_table", "recognition_table"]
    flags = [word for name in names for word in ("--states", name)]
    assert (
        command("annotate", source, "-o", tmp_path / "a.nwb", "--only", "intervals", *flags).status
        == 0
    )
    table = nwb_isi.load_results(tmp_path / "a.nwb")["isi_statistics"].set_index(["unit", "state"])
    assert len(table) == 3 * 35
    with h5py.File(source) as file:
        times = file["units/spike_times"][: file["units/spike_times_index"][0]]
        for name in names:
            starts, stops = (file[f"intervals/{name}/{edge}_time"][:] for edge in ("start", "stop"))
            # Three recognition trials overlap the next, and are one stretch with it.
            gap = starts[1:] > stops[:-1]
            edges = [starts[np.r_[True, gap]], stops[np.r_[gap, True]]]
            counts = np.diff(np.searchsorted(times, edges), axis=0)
            assert table["n_intervals"][0, name] == np.maximum(counts - 1, 0).sum()

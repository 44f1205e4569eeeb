import warnings

import numpy as np
import pytest
from scipy import stats

import nwb_isi
from nwb_isi.readers.assembling import assemble_recording
from nwb_isi.recording.observed import observe
from tests.nwb_files import save, with_units
from tests.trial_sessions import (
    CUTS,
    OUTSIDE,
    Session,
    continuous,
    cut,
    intervals_within,
    with_time_outside,
)

pytestmark = pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")

STARTS = 10 + 9.0 * np.arange(60)


def trials_file(path, units, starts=STARTS, stops=None, **columns):
    nwb = with_units(units, **columns)
    nwb.add_trial_column("is_good", "Simulated.")
    stops = starts + 9 if stops is None else stops
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        nwb.add_trial(float(start), float(stop), is_good=row % 2)
    return save(nwb, path)


def runs_of(seed, lengths):
    rng = np.random.default_rng(seed)
    runs = [rng.gamma(3, 0.1 / 3, 200).cumsum() for _ in lengths]
    return [run[run < length] for run, length in zip(runs, lengths, strict=True)]


def on_the_clock(runs, starts=STARTS):
    return np.concatenate([run + start for run, start in zip(runs, starts, strict=False)])


def shape_of(intervals):
    return stats.gamma.fit(intervals, floc=0)[0]


def analysed(path, **settings):
    """Return the table of the trains that `read` gives, and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        trains = nwb_isi.read(path, **settings).segments[0].spiketrains
    return nwb_isi.isi_statistics(trains), " ".join(str(warning.message) for warning in caught)


def annotated(path, **settings):
    output = path.with_name("out.nwb")
    return nwb_isi.annotate(path, output, only="intervals", overwrite=True, **settings)


@pytest.fixture
def windowed(tmp_path):
    """Spikes of the first 5.4 s of each trial. The second unit is lost after 20 trials."""
    runs = [runs_of(0, [5.4] * 60), runs_of(1, [5.4] * 20)]
    return trials_file(tmp_path / "a.nwb", [on_the_clock(unit_runs) for unit_runs in runs]), runs


@pytest.mark.slow
def test_a_window_is_inferred_and_a_unit_is_observed_while_it_was_held(windowed):
    path, runs = windowed
    table, said = analysed(path)
    for row, unit_runs in zip(table.itertuples(), runs, strict=True):
        truth = np.concatenate([np.diff(run) for run in unit_runs])
        assert (row.n_intervals, row.gamma_shape) == (len(truth), pytest.approx(shape_of(truth)))
        assert row.observed_duration == pytest.approx(5.4 * len(unit_runs), rel=0.01)
    assert "were due" in said
    assert "part of the session" in said


@pytest.mark.slow
def test_the_command_stores_what_read_infers_and_inspect_shows_it(windowed, command):
    path, _ = windowed
    annotated(path)
    stored = nwb_isi.load_results(path.with_name("out.nwb"))
    assert stored["isi_statistics"]["cv"].tolist() == analysed(path)[0]["cv"].tolist()
    assert stored["observed_windows"]["start_time"].tolist() == STARTS.tolist()
    assert stored["isi_statistics"]["observed_stop"][1] == pytest.approx(STARTS[19] + 5.4, abs=0.05)
    assert "were due" in command("inspect", path).out


@pytest.mark.slow
def test_states_lie_within_the_observed_time(windowed):
    path, runs = windowed
    table = annotated(path, states="trials:is_good")["isi_statistics"].set_index(["unit", "state"])
    assert table["n_intervals"][0, "is_good=1"] == sum(len(run) - 1 for run in runs[0][1::2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "windows"),
    [
        ("all", [[0, 1000]]),
        ("trials", STARTS[:, None] + [0, 9]),
        ("trials:1,4.5", STARTS[:, None] + [1, 4.5]),
        ("trials:is_good", STARTS[1::2, None] + [0, 9]),
        ("file", [[20, 300], [400, 500]]),
    ],
)
def test_the_user_says_which_time_counts(windowed, spec, windows):
    path, runs = windowed
    if spec == "file":
        (spec := path.with_name("time.csv")).write_text("start,stop\n20,300\n400,500\n")
    expected = len(intervals_within(on_the_clock(runs[0]), windows))
    assert analysed(path, observed=spec)[0]["n_intervals"][0] == expected
    assert annotated(path, observed=spec)["isi_statistics"]["n_intervals"][0] == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("trials:6,8", "leaves no spikes"),
        ("trials:3,1", "is no window"),
        ("x", "auto, all, trials"),
    ],
)
def test_a_choice_that_leaves_nothing_is_refused_with_its_cause(windowed, spec, cause):
    with pytest.raises(nwb_isi.NwbIsiError, match=cause):
        annotated(windowed[0], observed=spec)


@pytest.mark.slow
def test_a_unit_that_is_absent_for_long_is_named(windowed, command):
    path, _ = windowed
    flags = ["--observed", "all", "--only", "intervals"]
    out = command("annotate", path, "-o", path.with_name("b.nwb"), *flags).out
    assert "`presence_ratio`): 1 (33%)." in out


@pytest.mark.slow
def test_stated_observed_time_is_kept(tmp_path):
    units = [on_the_clock(runs_of(0, [5.4] * 60))]
    table, said = analysed(trials_file(tmp_path / "a.nwb", units, obs_intervals=[[[0.0, 600.0]]]))
    assert (table["observed_duration"][0], said) == (600, "")


@pytest.mark.slow
def test_unsorted_trials_give_the_same_window_and_a_warning(windowed, tmp_path):
    path, runs = windowed
    units = [on_the_clock(unit_runs) for unit_runs in runs]
    table, said = analysed(trials_file(tmp_path / "b.nwb", units, STARTS[::-1]))
    assert table.equals(analysed(path)[0])
    assert "unsorted" in said


@pytest.mark.slow
def test_trials_on_another_clock_and_the_silences_get_warnings(tmp_path):
    units = [on_the_clock(runs_of(seed, [5.4] * 60)) for seed in range(3)]
    table, said = analysed(trials_file(tmp_path / "a.nwb", units, STARTS + 1e5))
    assert table["n_intervals"].tolist() == [len(times) - 1 for times in units]
    assert "another clock" in said
    assert "all units are silent 59 times" in said


@pytest.mark.slow
@pytest.mark.parametrize("stated", ["no stops", "true stops", "next starts"])
def test_no_interval_spans_a_step_or_a_start_of_overlapping_trials(tmp_path, stated):
    lengths = np.random.default_rng(0).uniform(7, 11, 60)
    runs = runs_of(0, lengths)
    stops = {"no stops": STARTS * np.nan, "true stops": STARTS + lengths, "next starts": None}
    times = on_the_clock(runs)
    path = trials_file(tmp_path / "a.nwb", [times], stops=stops[stated])
    trial = np.searchsorted(STARTS, times)
    is_kept = (np.diff(times) > 0) & (np.diff(trial) == 0) & (times[1:] < STARTS[-1] + 9)
    table, said = analysed(path)
    assert table["gamma_shape"][0] == pytest.approx(shape_of(np.diff(times)[is_kept]), rel=5e-3)
    assert "overlap on the clock" in said
    # Sorting would interleave the trials.
    for source in (path, nwb_isi.read(path)):
        nwb_isi.annotate(
            source, path.with_name("b.nwb"), only="intervals", sort_spikes=True, overwrite=True
        )
        assert analysed(path.with_name("b.nwb"))[0]["cv"][0] == table["cv"][0]


@pytest.mark.slow
def test_restarting_clocks_are_moved_to_their_trials(tmp_path):
    runs = [runs_of(0, [5.4] * 60), runs_of(1, [5.4] * 50)]
    path = trials_file(
        tmp_path / "a.nwb", [np.concatenate(unit_runs) for unit_runs in runs], stops=STARTS + 5.4
    )
    table = annotated(path, states="trials:is_good")["isi_statistics"].set_index(["unit", "state"])
    for unit, unit_runs in enumerate(runs):
        assert table["n_intervals"][unit, "all"] == sum(len(run) - 1 for run in unit_runs)
        assert table["firing_rate"][unit, "all"] == pytest.approx(10, rel=0.03)
    assert table["n_spikes"][0, "is_good=1"] == sum(map(len, runs[0][1::2]))
    assert "can't be matched" in table["status"][1, "is_good=1"]


@pytest.mark.slow
@pytest.mark.parametrize("disorder", ["merged clusters", "swapped neighbours"])
def test_other_backward_steps_are_not_taken_for_trials(tmp_path, disorder):
    times = np.random.default_rng(0).gamma(3, 0.1 / 3, 5400).cumsum() + 10
    if disorder == "merged clusters":
        times = np.concatenate([times[::2], times[1::2]])
    else:
        at = np.arange(50, 5000, 131)
        times[at], times[at + 1] = times[at + 1], times[at]
    table, _ = analysed(trials_file(tmp_path / "a.nwb", [times]))
    assert "step backwards" in table["status"][0]


@pytest.mark.slow
def test_one_cell_that_a_stimulus_silences_keeps_its_time(tmp_path):
    times = np.random.default_rng(0).gamma(3, 0.05 / 3, 11_000).cumsum()
    times = times[np.abs((times - 10) % 9 - 2.5) > 0.5]
    table, said = analysed(trials_file(tmp_path / "a.nwb", [times], stops=STARTS + 5))
    assert table["n_intervals"][0] == len(times) - 1
    assert "may be a response" in said


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_simulated_sessions_get_a_window_only_when_cut(seed):
    rng = np.random.default_rng(seed)
    session = continuous(rng, n_units=8)
    assert not any(unit.annotations for unit in assemble_recording(session.block()).units)
    session, windows = cut(session, CUTS[seed % 4], rng)
    table = nwb_isi.isi_statistics(assemble_recording(session.block()).units)
    busiest = table["n_spikes"].idxmax()
    truth = shape_of(intervals_within(session.units[busiest], windows))
    assert table["gamma_shape"][busiest] == pytest.approx(truth, rel=0.05)


def steady(seed, start, stop, rate=10):
    times = start + np.random.default_rng(seed).gamma(3, 1 / 3 / rate, 40 * (stop - start)).cumsum()
    return times[times < stop]


def without(times, epochs):
    return times[np.searchsorted(np.ravel(epochs), times) % 2 == 0]


def settled(units, starts, stops):
    """Return what counts of each unit, and the warnings."""
    recording = assemble_recording(Session(units, starts, stops).block())
    return [observe(unit) for unit in recording.units], " ".join(map(str, recording.notes))


@pytest.mark.slow
@pytest.mark.parametrize("length", [5, 9])
@pytest.mark.parametrize(
    "starts", [STARTS, STARTS + 650, STARTS + 650 * (STARTS > 300), STARTS + 300]
)
def test_firing_outside_the_trials_shows_that_a_silence_in_them_is_a_response(starts, length):
    units = [without(steady(seed, 0, 1200), starts[:, None] + [1, 4]) for seed in range(8)]
    spikes, said = settled(units, starts, starts + length)
    assert [len(unit.intervals()) for unit in spikes] == [len(times) - 1 for times in units]
    assert "may be a response" in said
    assert "--observed trials:START,STOP" in said


def test_firing_between_the_trials_shows_the_same():
    units = [without(steady(seed, 9, 550), STARTS[:, None] + [1, 2]) for seed in range(8)]
    spikes, said = settled(units, STARTS, STARTS + 5)
    assert [len(unit.intervals()) for unit in spikes] == [len(times) - 1 for times in units]
    assert "fire between the trials" in said


@pytest.mark.slow
def test_a_baseline_before_trials_that_were_cut_is_kept_with_them():
    starts = STARTS + 400
    windows = np.vstack([[0, 300], starts[:, None] + [0, 5]])
    gaps = np.append(windows.ravel()[1:], np.inf)
    units = [without(steady(seed, 0, 1000), gaps) for seed in range(3)]
    for unit_runs, times in zip(settled(units, starts, starts + 5)[0], units, strict=True):
        assert unit_runs.intervals().values == pytest.approx(intervals_within(times, windows))
        assert unit_runs.firing_rate == pytest.approx(10, rel=0.03)


def test_trials_that_the_table_lacks_are_kept_and_hide_no_cut():
    runs = [runs_of(seed, [5.4] * 60) for seed in range(3)]
    spikes, _ = settled(
        [on_the_clock(unit_runs) for unit_runs in runs], STARTS[:45], STARTS[:45] + 9
    )
    for unit_runs, truth in zip(spikes, runs, strict=True):
        assert len(unit_runs.intervals()) == pytest.approx(
            sum(len(run) - 1 for run in truth), abs=3
        )
        assert unit_runs.intervals().values.max() < 1


def test_trial_clocks_keep_the_spikes_before_the_trials_and_beyond_their_stops():
    runs = runs_of(0, np.random.default_rng(0).uniform(7, 11, 60))
    starts = STARTS + 300
    times = np.concatenate([steady(1, 0, 300), on_the_clock(runs, starts)])
    (spikes,), said = settled([times], starts, starts + 7)
    assert "overlap on the clock" in said
    assert spikes.n_unobserved == 0


@pytest.mark.parametrize("rate", [0.2, 30])
@pytest.mark.parametrize("length", [5.4, 9])
def test_one_continuous_unit_is_named_and_does_not_hide_the_cut(rate, length):
    runs = [runs_of(seed, [5.4] * 60) for seed in range(4)]
    whole = steady(9, 0, 900, rate)
    spikes, said = settled([*map(on_the_clock, runs), whole], STARTS, STARTS + length)
    expected = [sum(len(run) - 1 for run in unit_runs) for unit_runs in runs]
    assert [len(unit.intervals()) for unit in spikes] == [*expected, len(whole) - 1]
    assert "and so kept it: 4 (" in said


def test_one_unit_that_escapes_an_inhibition_shows_that_nothing_was_cut():
    units = [without(steady(seed, 10, 550), STARTS[:, None] + [1, 2]) for seed in range(8)]
    spikes, _ = settled([*units, steady(9, 10, 550)], STARTS, STARTS + 9)
    assert {len(unit.epoch_bounds) for unit in spikes} == {1}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_simulated_sessions_with_time_outside_the_trials_keep_their_spikes(seed):
    session = with_time_outside(np.random.default_rng(seed), OUTSIDE[seed % 4], n_units=6)
    spikes, _ = settled(session.units, session.starts, session.stops)
    assert sum(unit.n_unobserved for unit in spikes) <= 0.01 * sum(map(len, session.units))


@pytest.mark.slow
def test_units_with_spans_of_their_own_are_named_and_the_flag_gives_their_rates(tmp_path):
    units = [steady(0, 0, 30), steady(1, 40, 200), steady(2, 0, 200)]
    path = save(with_units(units), tmp_path / "a.nwb")
    said = analysed(path)[1]
    assert "2 units" in said
    assert "--observed units" in said
    table, said = analysed(path, observed="units")
    assert said == ""
    for found in (table, annotated(path, observed="units")["isi_statistics"]):
        assert found["firing_rate"].tolist() == pytest.approx([len(t) / np.ptp(t) for t in units])
        assert found["n_spikes"].tolist() == [len(times) for times in units]


def test_bursty_slow_and_state_dependent_units_are_not_taken_for_lost():
    rng = np.random.default_rng(0)
    sleep = [[0, 300], [600, 800], [1500, 1800]]
    units = {
        "bursty": (rng.uniform(0, 1800, (12, 1)) + rng.uniform(0, 0.3, (12, 20))).ravel(),
        "one wave": rng.uniform(900, 903, 80),
        "one fading burst": 700 + rng.exponential(3, 500),
        "one long burst": rng.uniform(700, 712, 100),
        "slow": rng.uniform(0, 1800, 8),
        "awake only": without(steady(0, 0, 1800), sleep),
        "steady": steady(1, 0, 1800),
    }
    with warnings.catch_warnings(action="error"):
        nwb_isi.read({name: np.sort(times) for name, times in units.items()}, time_unit="s")


@pytest.mark.slow
def test_the_case_with_spans_of_their_own(case):
    path = case("arrays/columns_with_own_spans.csv")
    assert "--observed units" in analysed(path)[1]
    assert analysed(path, observed="units")[0]["firing_rate"][0] == pytest.approx(28.56, abs=0.01)


@pytest.mark.slow
def test_a_real_culture_whose_wells_burst_once_gets_no_warning(real_data):
    path = real_data("text/exampleRecording_1012016_plate1_DIV3_spike_list.csv.gz")
    assert "--observed units" not in analysed(path)[1]


@pytest.mark.slow
def test_the_case_with_trials_in_its_last_minutes(case):
    table, said = analysed(case("nwb/trials_in_last_minutes.nwb"))
    assert set(table["observed_from"]) == {""}
    assert "may be a response" in said


@pytest.mark.slow
def test_real_trials_that_tile_the_session(real_data):
    table, _ = analysed(next(real_data("dandi/000009").glob("*.nwb")))
    assert table["gamma_shape"].tolist() == pytest.approx([2.417, 0.829, 0.632, 0.768], rel=0.03)
    assert table.loc[0, ["cv", "firing_rate"]].tolist() == pytest.approx([0.88, 23], rel=0.03)
    assert set(table["location"]) == {"Thalamus"}


@pytest.mark.slow
def test_real_trials_that_overlap(real_data):
    tables = [analysed(path)[0] for path in sorted(real_data("dandi/000006").glob("*.nwb"))]
    expected = [1.002, 0.825, 0.797, 0.999, 1.023, 1.026]
    assert [table["gamma_shape"][0] for table in tables] == pytest.approx(expected, rel=0.03)
    assert {status for table in tables for status in table["status"]} == {"ok"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mouse_units", "human_units"])
def test_nothing_is_inferred_for_real_continuous_recordings(real_data, name):
    table, said = analysed(real_data(f"nwb/{name}.nwb"))
    assert (set(table["observed_from"]), said) == ({""}, "")


@pytest.mark.slow
def test_the_cases_with_trials(case, tmp_path):
    row = analysed(case("nwb/trials_tiled_no_obs.nwb"))[0].loc[
        0, ["gamma_shape", "cv", "firing_rate"]
    ]
    assert row.tolist() == pytest.approx([2.603, 0.621, 6.0], rel=0.01)
    results = nwb_isi.annotate(case("nwb/trials_overlap.nwb"), tmp_path / "a.nwb", skip="models")
    assert results["isi_histograms"]["lowest"][0] >= 0.003
    assert results["cell_properties"]["quality_check"][0] != "failed"

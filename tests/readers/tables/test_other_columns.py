"""Columns that part the spikes are used, and those that describe a spike split nothing."""

import itertools
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError
from nwb_isi.readers.partitions import has_silent_gaps

ORDERS = ("time", "unit", "value", "shuffled")
TYPES = {
    "integer": lambda value: value.astype(str),
    "float": lambda value: (value / 8 - 1).astype(str),
    "text": lambda value: np.char.add("v", value.astype(str)),
}


def simulate(rng, n_values, duration, rate=10.0, n_units=2):
    """Return an independent gamma train for each unit and value, all on one clock from 0."""
    shape = (n_units, n_values, int(2 * rate * (duration + 1)) + 10)
    times = np.cumsum(rng.gamma(4, 1 / 4 / rate, shape), axis=2) - 1
    is_kept = (times >= 0) & (times < duration)
    unit, value, _ = np.nonzero(is_kept)
    return pd.DataFrame({"unit": unit + 1, "value": value, "time": times[is_kept].round(6)})


def as_csv(frame, rng, heading, order="time", kind="integer", missing=None, unit="unit"):
    frame = frame.sample(frac=1, random_state=rng)
    if order != "shuffled":
        frame = frame.sort_values(list(dict.fromkeys([order, "time"])))
    cells = TYPES[kind](frame["value"].to_numpy()).astype(object)
    if missing is not None:
        cells[frame["value"] == frame["value"].min()] = missing
    frame = frame.assign(value=cells)[rng.permutation(frame.columns)]
    return frame.rename(columns={"value": heading, "unit": unit}).to_csv(index=False)


def intervals_of(block):
    """Return all intervals that lie within one observed epoch, and require every spike in one."""
    found = []
    for train in block.segments[0].spiketrains:
        times = train.magnitude
        bounds = np.asarray(train.annotations.get("obs_intervals", [[-np.inf, np.inf]]))
        epochs = np.searchsorted(bounds[:, 0], times, "right") - 1
        assert ((epochs >= 0) & (times < bounds[epochs, 1])).all()
        found.append(np.diff(times)[np.diff(epochs) == 0])
    return np.sort(np.concatenate(found))


def true_intervals(frame, columns):
    return np.sort(frame.sort_values("time").groupby(columns)["time"].diff().dropna())


def block_or_refusal(read, text):
    try:
        return read(text)
    except InputError as error:
        return str(error)


def warnings_of(block):
    return [note.message for note in get_notes(block) if note.level == "warning"]


@pytest.mark.slow
@pytest.mark.parametrize("heading", ["trial", "animal", "session", "sort code", "x"])
@pytest.mark.parametrize("n_values", [2, 40])
def test_overlapping_trains_are_never_merged(read, heading, n_values):
    rng = np.random.default_rng(n_values)
    for order, kind, missing in itertools.product(ORDERS, TYPES, [None, "", "NaN"]):
        frame = simulate(rng, n_values, 40 / n_values)
        text = as_csv(frame, rng, heading, order, kind, missing)
        block = block_or_refusal(read, text)
        if isinstance(block, str):
            if missing is not None and "Fill" in block:
                assert heading in block
                continue
            assert f"--trial-variable {shlex.quote(heading)}" in block
            if missing is not None:
                continue
            block = read(text, trial_variable=heading)
        assert_allclose(intervals_of(block), true_intervals(frame, ["unit", "value"]), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "kind"), [("time", "float"), ("shuffled", "text")])
def test_there_is_no_limit_to_the_number_of_trials(read, order, kind):
    rng = np.random.default_rng(0)
    frame = simulate(rng, 21_000, 0.25, n_units=1)
    block = read(as_csv(frame, rng, "trial", order, kind))
    assert_allclose(intervals_of(block), true_intervals(frame, ["value"]), atol=1e-9)
    with pytest.raises(InputError, match="--trial-variable"):
        read(as_csv(frame, rng, "x", order, kind))


@pytest.mark.slow
@pytest.mark.parametrize(("n_trials", "duration", "period"), [(2, 50, 500), (60, 2, 3)])
def test_the_silence_between_trials_on_one_clock_is_left_out(read, n_trials, duration, period):
    rng = np.random.default_rng(1)
    for order, kind, missing in itertools.product(ORDERS, TYPES, [None, ""]):
        frame = simulate(rng, n_trials, duration, n_units=1)
        frame["time"] += frame["value"] * period
        block = read(as_csv(frame, rng, "trial", order, kind, missing))
        assert_allclose(intervals_of(block), true_intervals(frame, ["value"]), atol=1e-9)
        observed = np.diff(block.segments[0].spiketrains[0].annotations["obs_intervals"]).sum()
        assert float(observed) == pytest.approx(n_trials * duration, rel=0.03)
    for heading in ("session", "x"):
        (warning,) = warnings_of(read(as_csv(frame, rng, heading)))
        assert f"--trial-variable {heading}" in warning


def test_trial_numbers_may_start_again_in_each_block(read):
    rng = np.random.default_rng(2)
    frame = simulate(rng, 40, 2)
    frame["time"] += frame["value"] * 3
    block = read(as_csv(frame.assign(value=frame["value"] % 10), rng, "trial"))
    assert_allclose(intervals_of(block), true_intervals(frame, ["unit", "value"]), atol=1e-9)


@pytest.mark.parametrize("missing", [None, "", "NaN"])
def test_a_continuous_recording_keeps_the_intervals_between_its_trials(read, missing):
    rng = np.random.default_rng(3)
    frame = simulate(rng, 1, 100)
    frame["value"] = np.where(frame["time"] % 3 < 2, frame["time"] // 3 + 1, 0).astype(int)
    if missing is None:
        frame["value"] = (frame["time"] // 3).astype(int)
    block = read(as_csv(frame, rng, "trial", missing=missing))
    assert_allclose(intervals_of(block), true_intervals(frame, ["unit"]), atol=1e-9)
    assert not warnings_of(block)


@pytest.mark.parametrize("shape", [0.3, 1, 8])
def test_continuous_trains_seldom_seem_to_have_gaps(shape):
    rng = np.random.default_rng(4)
    found = []
    for rate, period in itertools.product([0.5, 5, 20], [0.5, 3, 100] * 10):
        times = np.cumsum(rng.gamma(shape, 1 / shape / rate, int(200 * rate)))
        found.append(has_silent_gaps(times, (times // period).astype(int)))
    assert np.mean(found) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("heading", ["channel", "best_channel", "amplitude (uV)", "x"])
@pytest.mark.parametrize("unit", ["cluster", "unit"])
def test_a_column_that_describes_a_spike_splits_no_cluster(read, heading, unit):
    rng = np.random.default_rng(5)
    for order, kind, missing in itertools.product(ORDERS, TYPES, [None, ""]):
        frame = simulate(rng, 1, 40, n_units=3)
        frame["value"] = frame["unit"] + rng.integers(2, size=len(frame))
        block = read(as_csv(frame, rng, heading, order, kind, missing, unit))
        assert_allclose(intervals_of(block), true_intervals(frame, ["unit"]), atol=1e-9)
        assert not warnings_of(block)


def test_the_amplitude_of_a_stimulus_is_not_taken_for_that_of_a_spike(read):
    rng = np.random.default_rng(7)
    (warning,) = warnings_of(read(as_csv(simulate(rng, 3, 30), rng, "amplitude")))
    assert "--trial-variable amplitude" in warning


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("n_channels", [2, 16])
def test_a_channel_under_which_numbers_restart_tells_units_apart(read, order, n_channels):
    rng = np.random.default_rng(6)
    frame = simulate(rng, n_channels, 60)
    text = as_csv(frame, rng, "channel", order, unit="cluster")
    assert len(read(text).segments[0].spiketrains) == 2 * n_channels
    assert not warnings_of(read(text))


def test_both_flags_settle_a_channel_that_the_spikes_leave_in_doubt(read, spikes):
    text = "cluster,channel,time\n1,1,0.1\n1,2,0.2\n1,1,0.3\n"
    assert "--table-layout unit-time" in warnings_of(read(text))[0]
    assert spikes(text, table_layout="unit-time") == {"1": [0.1, 0.2, 0.3]}
    assert spikes(text, unit_variable="channel") == {"ch1#1": [0.1, 0.3], "ch2#1": [0.2]}


def test_units_of_several_animals_and_units_without_a_number_get_a_warning(read):
    assert "--observed units" in warnings_of(read("rat,unit,time\na,1,0.1\nb,2,0.2\n"))[0]
    assert "unsorted" in warnings_of(read("unit,time\n1,0.1\nNaN,0.2\n"))[0]


@pytest.mark.parametrize("prefix", ["", "# "])
def test_nest_counts_an_offset_back_from_the_end_of_its_step(spikes, prefix):
    text = f"# NEST version: 3.8.0\n{prefix}sender\ttime_step\ttime_offset\n"
    text += "1\t678\t0.025\n1\t900\t0.000\n"
    assert_allclose(spikes(text, sampling_rate=10_000)["1"], [0.067775, 0.09])
    for settings in ({}, {"sampling_rate": 100_000}):
        with pytest.raises(InputError, match="--sampling-rate 10000 "):
            spikes(text, **settings)


def test_a_peak_channel_splits_no_cluster_that_the_user_names(read):
    rng = np.random.default_rng(8)
    frame = simulate(rng, 1, 60, n_units=3)
    frame["value"] = frame["unit"] + rng.integers(2, size=len(frame))
    block = read(as_csv(frame, rng, "channel", unit="template"), unit_variable="template")
    assert_allclose(intervals_of(block), true_intervals(frame, ["unit"]), atol=1e-9)


def test_trials_with_too_few_spikes_to_show_their_gaps_get_a_warning(read):
    text = "trial,time\n1,0.1\n2,3.2\n3,6.1\n3,6.3\n"
    assert "--trial-variable trial" in warnings_of(read(text))[0]
    assert_allclose(intervals_of(read(text, trial_variable="trial")), [0.2])

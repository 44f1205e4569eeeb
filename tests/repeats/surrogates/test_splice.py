import neo
import numpy as np
import pytest
import quantities as pq

from benchmarks.motif_free import simulated
from nwb_isi import find_repeats
from nwb_isi.errors import AnalysisError
from nwb_isi.repeats import splice_surrogate
from nwb_isi.repeats.surrogates.significance import Stopping
from nwb_isi.repeats.surrogates.splice import move_positions, rejoin_pieces
from nwb_isi.repeats.surrogates.verdict import compute_excess_p_value, is_rival


@pytest.mark.slow
def test_every_sample_and_blank_is_used_once_and_joints_are_no_steeper_than_the_trace():
    vm = simulated("spiking", np.random.default_rng(0), duration=60)
    real, made = vm.magnitude[:, 0], splice_surrogate(vm, rng=0).magnitude[:, 0]
    np.testing.assert_array_equal(np.sort(made), np.sort(real))
    assert np.mean(made == real) < 0.2
    assert np.nanstd(np.diff(made)) == pytest.approx(np.nanstd(np.diff(real)), rel=0.03)


@pytest.mark.parametrize("seed", range(20))
def test_any_swaps_give_one_path_whose_joints_are_swaps_or_the_traces_own(seed):
    rng = np.random.default_rng(seed)
    swaps = 1 + rng.permutation(99)[:40].reshape(-1, 2)
    pieces = rejoin_pieces(swaps, 100)
    order = np.concatenate([np.arange(*piece) for piece in pieces])
    assert sorted(order) == list(range(100))
    allowed = {frozenset(pair) for pair in swaps.tolist()}
    joints = [frozenset(pair) for pair in zip(pieces[:-1, 1], pieces[1:, 0], strict=True)]
    assert all(len(joint) == 1 or joint in allowed for joint in joints)
    assert any(len(joint) == 2 for joint in joints)
    np.testing.assert_array_equal(move_positions(order + 0.5, pieces), np.arange(100) + 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["states", "theta", "slow_waves"])
def test_chance_repeats_of_states_and_rhythms_are_kept(family):
    vm = simulated(family, np.random.default_rng(0))
    counts = [len(find_repeats(splice_surrogate(vm, rng=seed))) for seed in range(3)]
    assert len(find_repeats(vm)) == pytest.approx(np.mean(counts), rel=0.25)


def test_a_short_trace_is_refused():
    values = np.random.default_rng(0).normal(-60, 2, 4000)
    with pytest.raises(AnalysisError, match=r"only 4 s.*needs 10 s"):
        splice_surrogate(neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz))


@pytest.mark.slow
def test_stopping_early_keeps_p_valid_and_never_changes_a_decision():
    early, whole, p_values = Stopping(99, 5), Stopping(99), []
    for real, *chance in np.random.default_rng(0).integers(10**6, size=(4000, 100)):
        p_values.append(early.compute_p_value(real, np.array(chance)))
        assert (p_values[-1] <= 0.05) == (whole.compute_p_value(real, np.array(chance)) <= 0.05)
    for level in (0.05, 0.25, 0.5):
        assert np.mean(np.array(p_values) <= level) == pytest.approx(level, abs=0.025)


@pytest.mark.slow
def test_choosing_the_threshold_raises_no_false_alarms_and_finds_close_repeats():
    rng = np.random.default_rng(0)
    counts = rng.poisson([30, 10, 4, 1], (2000, 20, 4))
    assert (
        np.mean([compute_excess_p_value(trial[0], trial[1:]) <= 0.05 for trial in counts]) <= 0.05
    )
    chance = rng.poisson([5000, 900, 300, 20], (19, 4))
    assert compute_excess_p_value(np.array([5000, 900, 340, 80]), chance) == 0.05
    for trial in counts[:200]:
        assert (
            compute_excess_p_value(trial[0], trial[1:])
            >= (1 + is_rival(trial[0], trial[1:]).sum()) / 20
        )

"""Counts repeats by the brain state of the template and of the repeat.

`step` calls this for each search, and stores the result as the table `vm_repeat_states`.
"""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from nwb_isi.arrays import BoolArray, FloatArray, Seed
from nwb_isi.declare.columns import Row
from nwb_isi.recording.epoch_bounds import merge
from nwb_isi.repeats.tables import VM_REPEAT_STATES
from nwb_isi.stats.resampling import permutation_p_value

_ROUNDING = 1e-9  # s
# More repeats than this are thinned evenly for the shift tests, which keeps those quick.
_MAX_SHIFTED_REPEATS = 2000


def count_repeats_by_state(
    repeats: pd.DataFrame,
    duration: float,
    states: Mapping[str, FloatArray],
    span: tuple[float, float],
    n_shifts: int = 999,
    rng: Seed = None,
) -> pd.DataFrame:
    """Count the repeats for each pair of states, against each state's fraction of the time.

    `duration` is the length of a template, `states` has each state's epochs as rows of start and
    stop, and `span` is the start and stop of the series, all in seconds. A template or repeat
    belongs to every state that covers over half of it. Repeats overlap and cluster, so the tests
    keep them as they are, and shift all states together round the series `n_shifts` times.
    """
    merged = {state: merge(epochs, touching=True) for state, epochs in states.items()}
    fractions = {
        state: float(np.diff(_accumulate_time(epochs, np.array(span)))[0]) / (span[1] - span[0])
        for state, epochs in merged.items()
    }

    present = {
        state: epochs.clip(*span) for state, epochs in merged.items() if fractions[state] > 0
    }
    if not present:
        return VM_REPEAT_STATES.frame().drop(columns=["series", "template_duration"])
    starts = repeats[["template_start", "start_time"]].to_numpy(np.float64).T
    is_template_in, is_repeat_in = np.swapaxes(
        [_is_mostly_inside(epochs, starts, duration) for epochs in present.values()], 0, 1
    )
    pair_p_values, state_p_values = _test_by_shifting(
        starts, duration, present, span, n_shifts, rng
    )
    rows: list[Row] = []
    for (i, template_state), (j, repeat_state) in product(enumerate(present), repeat=2):
        count = (is_template_in[i] & is_repeat_in[j]).sum()
        expected = is_template_in[i].sum() * fractions[repeat_state]
        rows.append(
            {
                "template_state": template_state,
                "repeat_state": repeat_state,
                "n_repeats": count,
                "time_share": fractions[repeat_state],
                "expected": expected,
                "ratio": count / expected if expected else None,
                "p_value": pair_p_values[i, j] if expected else None,
                "repeat_share": is_repeat_in[j].mean() if len(repeats) else None,
                "share_p_value": state_p_values[j] if len(repeats) else None,
            }
        )
    return VM_REPEAT_STATES.frame(rows).drop(columns=["series", "template_duration"])


def _is_mostly_inside(epochs: FloatArray, starts: FloatArray, duration: float) -> BoolArray:
    """Return whether the epochs cover over half of the `duration` that follows each start."""
    spent = _accumulate_time(epochs, starts + duration) - _accumulate_time(epochs, starts)
    return spent > duration / 2 + _ROUNDING


def _test_by_shifting(
    starts: FloatArray,
    duration: float,
    states: Mapping[str, FloatArray],
    span: tuple[float, float],
    n_shifts: int,
    rng: Seed,
) -> tuple[FloatArray, FloatArray]:
    """Return one-sided p-values for an excess of repeats in each pair of states, and in each."""
    starts, length = starts[:, :: 1 + starts.shape[1] // _MAX_SHIFTED_REPEATS], span[1] - span[0]
    # The states twice over, for segments that a shift lays across the end.
    rings = [np.concatenate([epochs, epochs + length]) for epochs in states.values()]
    fractions = np.array([np.diff(epochs).sum() / length for epochs in states.values()])
    excesses, counts = [], []
    for shift in [0, *np.random.default_rng(rng).uniform(0, length, n_shifts)]:
        shifted = span[0] + (starts - span[0] + shift) % length
        members = np.array(
            [_is_mostly_inside(ring, shifted, duration) for ring in rings], np.float64
        )
        is_template_in, is_repeat_in = members[:, 0], members[:, 1]
        excesses.append(
            (
                is_template_in @ is_repeat_in.T - np.outer(is_template_in.sum(axis=1), fractions)
            ).ravel()
        )
        counts.append(is_repeat_in.sum(axis=1))
    return _test_columns(excesses).reshape(len(rings), -1), _test_columns(counts)


def _test_columns(rows: list[FloatArray]) -> FloatArray:
    """Return a p-value for each column. The first row is observed, and the rest are shifted."""
    return np.array([permutation_p_value(column[0], column[1:]) for column in np.transpose(rows)])


def _accumulate_time(epochs: FloatArray, times: FloatArray) -> FloatArray:
    """Return the total time spent in the epochs up to each of the `times`."""
    if not len(epochs):
        return np.zeros_like(times)
    totals = np.append(0, np.diff(epochs).cumsum())
    return np.interp(times, epochs.ravel(), np.repeat(totals, 2)[1:-1])

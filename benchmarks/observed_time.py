"""What an inference takes from a continuous session, and how well it finds a cut one's window.

python -m benchmarks.observed_time [SESSIONS [SEED]]
"""

import sys
from collections import defaultdict

import numpy as np
from scipy import stats

import nwb_isi
from nwb_isi.readers.assembling import assemble_recording
from nwb_isi.recording.observed import observe
from tests.trial_sessions import CUTS, OUTSIDE, continuous, cut, intervals_within, with_time_outside


def outcome_of(session):
    """Return whether a session gets a window, any warning, and the advice of `--observed units`,
    and the fraction of its spikes that it loses."""
    recording = assemble_recording(session.block())
    n_lost = sum(observe(unit).n_unobserved for unit in recording.units)
    return (
        any("obs_intervals" in unit.annotations for unit in recording.units),
        bool(recording.notes),
        any("--observed units" in note.message for note in recording.notes),
        n_lost / max(sum(map(len, session.units)), 1),
    )


def main(n_sessions=500, seed=2026):
    outcomes, right = defaultdict(list), defaultdict(list)
    for number in range(n_sessions):
        rng = np.random.default_rng([seed, number])
        session = continuous(rng)
        outcomes["trials throughout"].append(outcome_of(session))
        kind = OUTSIDE[number % len(OUTSIDE)]
        other_rng = np.random.default_rng([seed, number, 1])
        outcomes[kind].append(outcome_of(with_time_outside(other_rng, kind)))

        how = CUTS[number % len(CUTS)]
        session, windows = cut(session, how, rng)
        table = nwb_isi.isi_statistics(assemble_recording(session.block()).units)
        errors = [
            abs(found / stats.gamma.fit(truth, floc=0)[0] - 1)
            for times, found in zip(session.units, table["gamma_shape"], strict=True)
            if len(truth := intervals_within(times, windows)) >= 260
        ]
        if errors:
            right[how].append(np.max(errors) < 0.05)
    for kind, rows in outcomes.items():
        windows, warned, advised, lost = np.transpose(rows)
        print(
            f"Continuous, {kind}: of {len(rows)}, {(lost > 0.01).sum()} lose over 1% of their "
            f"spikes (at most {lost.max():.2%}), {windows.sum():.0f} get a window, "
            f"{warned.sum():.0f} any warning and {advised.sum():.0f} that of a silent end."
        )
    right["in all"] = [is_right for own in right.values() for is_right in own]
    for how, own in right.items():
        print(f"Cut {how}: every unit's k within 5% in {sum(own)} of {len(own)}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""How often simulated traces are called more than chance, without a motif and with one.

python -m benchmarks.surrogate_calibration PART [FAMILY ...] [--traces N] [--seed N]

The traces are those of `motif_free`: 120 s at 1 kHz, searched with the default settings.

verdict   motif-free traces, with the default of up to 99 surrogates
paper     p <= 0.05 by each of the paper's kinds on the same traces, with up to 19 surrogates
power     12 noisy copies of a motif of 1.5 s, with up to 19 surrogates
traits    p <= 0.05 for the SD of repeats in motif-free traces; with spikes, for the coupling too

The splice surrogate was tuned on traces of the seeds 1 and 2.
"""

import argparse
from collections import Counter

import neo
import numpy as np

import nwb_isi
from benchmarks.measure import print_machine
from benchmarks.motif_free import FAMILIES, RATE, simulated
from nwb_isi.repeats.plan import SearchPlan
from nwb_isi.repeats.settings import RepeatSettings
from nwb_isi.repeats.surrogates.nulls import fit_null
from nwb_isi.repeats.surrogates.settings import DECISIVE_KINDS, SurrogateSettings
from nwb_isi.repeats.surrogates.signals import Streams
from nwb_isi.repeats.surrogates.significance import Stopping, compare_with_null, count_in_surrogates
from nwb_isi.repeats.surrogates.verdict import compute_excess_p_value

SETTINGS, SEARCH = SurrogateSettings(), RepeatSettings(threads=1)
PLAN = SearchPlan.from_settings(SEARCH, SEARCH.template_duration[0], RATE)
# With 19 surrogates, the first that has as many repeats settles that p is over 0.05.
SHORT = Stopping(19, 1)


def is_more_than_chance(vm, rng, stopping):
    streams, stricter = Streams.from_seed(rng), SEARCH.stricter_thresholds
    real = PLAN.count(vm.magnitude[:, 0], stricter)
    for kind in DECISIVE_KINDS:
        null = fit_null(vm, kind, SETTINGS, streams)
        chance, skip_reason = count_in_surrogates(
            null, PLAN, real, stopping, streams, None, stricter
        )
        if skip_reason:
            return {"undecided": True}
        if compute_excess_p_value(real, chance) > SETTINGS.surrogate_alpha:
            return {"more than chance": False}
    return {"more than chance": True}


def verdict(family, rng):
    return is_more_than_chance(simulated(family, rng), rng, Stopping.from_settings(SETTINGS))


def power(family, rng):
    return is_more_than_chance(simulated(family, rng, n_copies=12), rng, SHORT)


def paper(family, rng):
    vm, streams, found = simulated(family, rng), Streams.from_seed(rng), {}
    for kind in ("phase", "interval", "passive"):
        null = fit_null(vm, kind, SETTINGS, streams)
        p = compare_with_null(
            null, PLAN, SHORT, streams, None, PLAN.count(null.compared)[0]
        ).p_value
        found |= {f"{kind} without p": True} if np.isnan(p) else {kind: p <= 0.05}
    return found


def traits(family, rng):
    segment, vm = neo.Segment(), simulated(family, rng)
    # Each blank of the cell that fires gets its spike back.
    values = vm.magnitude[:, 0]
    blanks = np.flatnonzero(np.isnan(values))
    values[blanks] = -63.0
    values[blanks[np.diff(blanks, prepend=-9) > 1] + 1] = 20.0
    segment.analogsignals.append(vm)
    results = nwb_isi.analyse(
        segment, only="repeats", surrogate_kinds="splice", threads=1, seed=rng.integers(2**32)
    )
    sd = results["vm_repeat_traits"].set_index("trait").loc["sd"]
    found = {
        "SD against surrogates": sd.get("surrogate_p_value", np.nan) <= 0.05,
        "SD against non-repeats": sd["p_value"] <= 0.05,
    }
    if len(blanks):
        share = results["vm_spike_coupling"].set_index("measure").loc["share_inside"]
        precision = results["vm_spike_precision"].iloc[0]
        found |= {
            "share against surrogates": share["surrogate_p_value"] <= 0.05,
            "share against shifts": share["p_value"] <= 0.05,
            "timing against surrogates": precision["surrogate_p_value"] <= 0.05,
            "timing against jitter": precision["jitter_p_value"] <= 0.05,
        }
    return found


def main():
    parts = {part.__name__: part for part in (verdict, paper, power, traits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--traces", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2018)
    arguments = parser.parse_args()
    print_machine()
    for family in arguments.families:
        totals = Counter()
        for number in range(arguments.traces):
            rng = np.random.default_rng([arguments.seed, list(FAMILIES).index(family), number])
            totals.update(
                {key: int(count) for key, count in parts[arguments.part](family, rng).items()}
            )
        counts = ", ".join(f"{name} {count}" for name, count in totals.items())
        print(f"{arguments.part}, {family}, of {arguments.traces}: {counts}", flush=True)


if __name__ == "__main__":
    main()

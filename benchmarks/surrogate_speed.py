"""The cost of a surrogate beside its search, and of a whole test beside the SciPy loop.

python -m benchmarks.surrogate_speed

The trace is 420 s of simulated coloured noise at 2 kHz. Times are processor time on one thread.
"""

import argparse
from functools import partial

import numpy as np
import quantities as pq

from benchmarks import search_peers
from benchmarks.measure import cpu_seconds, peak_megabytes, print_machine
from nwb_isi.repeats.plan import SearchPlan
from nwb_isi.repeats.settings import RepeatSettings
from nwb_isi.repeats.surrogates.nulls import fit_null
from nwb_isi.repeats.surrogates.settings import KINDS, SurrogateSettings
from nwb_isi.repeats.surrogates.signals import Streams
from nwb_isi.repeats.surrogates.significance import repeat_significance
from nwb_isi.simulate import coloured_noise

RATE = 2000
PLAN = SearchPlan.from_settings(RepeatSettings(threads=1), 0.9, RATE)


def noise(seconds):
    return coloured_noise(duration=seconds * pq.s, rate=RATE * pq.Hz, rng=0)


def one_surrogate(label, vm, kind):
    fit = partial(fit_null, vm, kind, SurrogateSettings(), Streams.from_seed(0))
    draw = partial(fit().draw, np.random.default_rng(0))
    making, searching = cpu_seconds(draw), cpu_seconds(partial(PLAN.search, draw()))
    print(
        f"{label}: fitted once in {cpu_seconds(fit, 1):.2f} s, made in {making:.3f} s, "
        f"searched in {searching:.3f} s; made / searched {making / searching:.2f}"
    )


def whole_test(vm):
    ours = cpu_seconds(lambda: repeat_significance(vm, n_surrogates=99, rng=0, n_threads=1), 1)
    peer, _ = search_peers.time_peer(
        search_peers.scipy_loop,
        vm.magnitude[:, 0],
        length=PLAN.length,
        step=PLAN.step,
        threshold=PLAN.threshold,
        separation=PLAN.separation,
    )
    print(f"99 phase surrogates: {ours:.1f} s, or {ours / peer:.2f} SciPy loops of {peer:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only-test", type=int, metavar="N", help="run N surrogates, for memory")
    vm = noise(420)
    if n_surrogates := parser.parse_args().only_test:
        repeat_significance(vm, n_surrogates=n_surrogates, rng=0, n_threads=2)
        return
    print_machine()
    for kind in KINDS:
        one_surrogate(kind, vm, kind)
    one_surrogate("phase, prime length", vm[:839_999], "phase")
    whole_test(vm)
    for count in (9, 99):
        peak = peak_megabytes("-m", "benchmarks.surrogate_speed", "--only-test", count)
        print(f"{count} phase surrogates on two threads: peak of {peak:.0f} MB")


if __name__ == "__main__":
    main()

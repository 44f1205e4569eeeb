"""The search, the default run and a first run, each beside what it is held against.

python -m benchmarks.whole_search [searches] [first] [default]

File_axon_2.abf is looked for in the folder that NWB_ISI_DATA names. The other traces are simulated.
"""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import search_peers
from benchmarks.measure import cpu_seconds, print_machine
from benchmarks.repeat_search import TRACES, options_at, print_header, print_row
from benchmarks.whole_command import timed
from nwb_isi.repeats.kernel.search import search

AXON = Path(os.environ.get("NWB_ISI_DATA", "."), "abf", "File_axon_2.abf")
FIND = """
import quantities as pq, nwb_isi
from nwb_isi.simulate import coloured_noise
nwb_isi.find_repeats(coloured_noise(duration=420 * pq.s, rate=2 * pq.kHz, rng=0))
"""
ROUNDS, SAMPLE = 3, 16


def search_and_loop(case):
    """Return the least processor times of both, which take turns so as to meet the same load."""
    trace, clean, rate = TRACES[case][1]()
    options = options_at(rate)
    ours = partial(cpu_seconds, partial(search, trace, **options), repeats=2)
    loop = partial(search_peers.time_peer, search_peers.scipy_loop, clean, sample=SAMPLE, **options)
    return np.min([(ours(), loop()[0]) for _ in range(ROUNDS)], axis=0)


def searches(_folder):
    for case in ["spikes", *["axon"] * AXON.exists(), "noise"]:
        ours, loop = search_and_loop(case)
        print_row(
            f"search, {TRACES[case][0]}",
            f"{ours:.3f} s",
            f"SciPy loop, {loop:.1f} s",
            f"{loop / ours:.0f} times as fast",
        )


def annotating(folder, *flags):
    return "-m", "nwb_isi", "annotate", AXON, "-o", folder / "out.nwb", "--overwrite", *flags


def first(folder):
    """Time whole processes by the clock, with an empty cache of kernels and then a full one."""
    runs = {"find_repeats on coloured noise": ("-c", FIND)}
    if AXON.exists():
        runs[f"annotate {AXON.name} --surrogates 0"] = annotating(folder, "--surrogates", 0)
    for title, arguments in runs.items():
        rounds = []
        for _ in range(ROUNDS):
            with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)):
                rounds.append((timed(*arguments), timed(*arguments)))
        cold, later = np.min(rounds, axis=0)
        print_row(
            f"a first {title}",
            f"{cold[0]:.1f} s",
            f"a later one, {later[0]:.1f} s",
            f"{cold[0] / later[0]:.1f} times as long ({cold[1] / later[1]:.1f} in processor time)",
        )


def default(folder):
    if not AXON.exists():
        return
    timed(*annotating(folder, "--surrogates", 1, "--passive-steps", 1))  # Compiles.
    wall, processor, megabytes = timed(*annotating(folder))
    # The whole loop: the best of a few short samples would escape the load that a long run meets.
    _, clean, rate = TRACES["axon"][1]()
    loop, _ = search_peers.time_peer(
        search_peers.scipy_loop, clean, sample=len(clean), **options_at(rate)
    )
    print_row(
        f"the default run on {AXON.name}",
        f"{processor:.0f} s ({wall:.0f} s by the clock, {megabytes:.0f} MB)",
        f"one search by the SciPy loop, {loop:.1f} s",
        f"{processor / loop:.1f} times as long",
    )


def main():
    parts = {part.__name__: part for part in (searches, first, default)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; default all")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(parts)}")
    print_machine()
    if not AXON.exists():
        print(f"{AXON} is absent, and its rows are left out.")
    print_header("work", "nwb-isi", "against", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name in chosen:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()

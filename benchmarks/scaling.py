"""Processor time and peak memory at the usual size and at ten times it, on simulated units."""

import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.large_files import large_units_file
from benchmarks.measure import peak_megabytes, print_machine

ANALYSES = "intervals,subtypes,cells"
READ = "import sys, nwb_isi; nwb_isi.read(sys.argv[1], lazy=True)"


def simulated_file(path, n_units, n_spikes):
    rng = np.random.default_rng(0)
    shapes = rng.uniform(0.5, 2, (n_units, 1))
    times = rng.gamma(shapes, 0.1 / shapes, (n_units, n_spikes)).cumsum(axis=1)
    return large_units_file(path, n_units, n_spikes, [times.ravel()])


def measure(task, n_units, n_spikes):
    """Print the cost of a whole process, its imports included. Windows reports no time."""
    with tempfile.TemporaryDirectory() as folder:
        source = simulated_file(Path(folder, "in.nwb"), n_units, n_spikes)
        annotate = ["annotate", source, "-o", Path(folder, "out.nwb"), "--only", ANALYSES]
        arguments = ["-c", READ, source] if task == "read" else ["-m", "nwb_isi", *annotate]
        before = os.times()
        peak = peak_megabytes(*arguments)
        after = os.times()
    seconds = after.children_user + after.children_system
    seconds -= before.children_user + before.children_system
    size = f"{n_units:>7,} units of {n_spikes:>6,} spikes"
    print(f"{task:<8} {size}: {seconds:5.1f} s, {peak:,.0f} MB", flush=True)


if __name__ == "__main__":
    print_machine()
    for size in ((100, 1000), (1000, 1000), (100, 10_000)):
        measure("annotate", *size)
    for n_units in (10_000, 100_000):
        measure("read", n_units, 3)

"""The default `annotate` against a script that only reads the spikes with pynwb: whole processes.

python -m benchmarks.whole_command [session] [large] [small]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.large_files import large_units_file
from benchmarks.measure import print_machine

READ = """
import sys, pynwb
with pynwb.NWBHDF5IO(sys.argv[1], "r") as io:
    units = io.read().units
    print(sum(len(units.get_unit_spike_times(row)) for row in range(len(units))))
"""
DURATION, CLOCK = 3600.0, 30_000


def bursty_drifting_train(n, rng):
    """Return n simulated spikes in an hour, with a refractory period, on the clock."""
    in_burst = rng.random(n) < rng.uniform(0.02, 0.35)
    long = rng.gamma(rng.uniform(0.7, 2.5), 1, n) * rng.lognormal(0, 0.5, n)
    long *= np.exp(0.5 * np.sin(np.linspace(0, rng.uniform(3, 30), n)))
    intervals = 0.0015 + in_burst * rng.gamma(3, 0.0012, n)
    intervals += ~in_burst * long * (DURATION - intervals.sum()) / long[~in_burst].sum()
    return np.rint(intervals.cumsum() * CLOCK) / CLOCK


def simulated_session(path, n_units, n_spikes):
    rng = np.random.default_rng(0)
    rates = rng.lognormal(0, 0.9, n_units).clip(0.05, 8)
    counts = np.rint(rates / rates.sum() * n_spikes).astype(int)
    return large_units_file(path, n_units, counts, (bursty_drifting_train(n, rng) for n in counts))


def timed(*arguments):
    """Return the wall time, the processor time and the peak megabytes of a Python process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def side_by_side(name, source, folder, repeats):
    command = ("-m", "nwb_isi", "annotate", source, "-o", folder / "out.nwb", "--overwrite")
    runs = [(timed("-c", READ, source), timed(*command)) for _ in range(repeats)]
    script, ours = np.min(runs, axis=0)
    print(
        f"{name}: {ours[0]:.1f} s against {script[0]:.1f} s, {ours[0] / script[0]:.1f} times as "
        f"long; processor {ours[1]:.1f} s against {script[1]:.1f} s; {ours[2]:,.0f} MB",
        flush=True,
    )


def session(folder):
    source = simulated_session(folder / "session.nwb", 300, 6_600_000)
    side_by_side("300 units, 6.6 million spikes", source, folder, 5)


def large(folder):
    source = simulated_session(folder / "large.nwb", 2000, 100_000_000)
    side_by_side("2,000 units, 100 million spikes", source, folder, 2)


def small(folder):
    if (source := Path(os.environ.get("NWB_ISI_DATA", "."), "nwb", "mouse_units.nwb")).exists():
        side_by_side(source.name, source, folder, 4)


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (session, large, small)}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))

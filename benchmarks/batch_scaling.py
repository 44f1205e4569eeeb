"""Two workers against two independent processes, and the coordinator's memory.

python -m benchmarks.batch_scaling [N_RECORDINGS]    (the recordings are simulated)
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measure import peak_megabytes, print_machine

INDEPENDENT = """
import sys, pathlib, nwb_isi
source, output = map(pathlib.Path, sys.argv[1:3])
for path in sorted(source.iterdir())[int(sys.argv[3])::2]:
    nwb_isi.annotate(path, output / f"{path.name}.nwb", only="intervals", time_unit="s", threads=1)
"""
BATCH = """
import sys, nwb_isi.pipeline.batch.running as running
summary = running.batch(*sys.argv[1:3], workers=2, only="intervals", time_unit="s")
assert (summary["status"] == sys.argv[3]).all(), summary["reason"][0]
"""


def recordings(folder, count, n_spikes):
    folder.mkdir()
    rng = np.random.default_rng(0)
    for number in range(count):
        times = rng.gamma(2, 0.05, n_spikes).cumsum()
        text = "unit,time\n" + "".join(f"a,{time:.5f}\n" for time in times)
        (folder / f"{number}.csv").write_text(text, encoding="utf-8")
    return folder


def timed(*commands):
    """Return the elapsed seconds of commands that run side by side."""
    start = time.perf_counter()
    processes = [subprocess.Popen([sys.executable, "-c", *map(str, words)]) for words in commands]
    if any([process.wait() for process in processes]):  # noqa: C419
        raise SystemExit("A run failed.")
    return time.perf_counter() - start


def main(count=200):
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    print_machine()
    print(f"Load before the run: {psutil.getloadavg()[0]:.1f}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        source = recordings(root / "source", count, 400)
        (root / "alone").mkdir()
        alone = timed(*([INDEPENDENT, source, root / "alone", half] for half in (0, 1)))
        together = timed([BATCH, source, root / "batch", "done"])
        print(f"{count} recordings: independent {alone:.1f} s, batch {together:.1f} s")
        print(f"Throughput: {alone / together:.0%} (target 85%)", flush=True)
        # Empty files are refused at once, and each still costs a task, an outcome and a row.
        for n_files in (count, 10 * count):
            (empty := root / f"empty{n_files}").mkdir()
            for number in range(n_files):
                (empty / f"{number}.nwb").touch()
            peak = peak_megabytes("-c", BATCH, empty, root / f"out{n_files}", "failed")
            print(f"Coordinator with {n_files:,} refused files: {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

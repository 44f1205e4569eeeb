"""What a first search compiles, and where."""

import os
import subprocess
import sys

FIRST_SEARCH = """
import numpy as np

from nwb_isi.repeats.kernel import blanks, compiling, search, selection

compiling._PATIENCE = 300
trace = np.random.default_rng(0).normal(size=30_000).cumsum()
trace[100] = np.nan
with compiling.compiling_beside(2, True) as wait:
    wait()
found = search.search(trace, length=300, step=200, threshold=0.9, separation=100, threads=2)
for kernel in (selection._select, blanks._allow_for):
    print(kernel.stats.cache_hits.total(), kernel.stats.cache_misses.total())
"""


def test_the_second_process_compiles_the_very_kernels_that_a_search_then_needs(tmp_path):
    # A module in the user's folder must not take the place of a library.
    (tmp_path / "numpy.py").write_text("raise SystemExit")
    run = subprocess.run(
        [sys.executable, "-P", "-c", FIRST_SEARCH],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        cwd=tmp_path,
        capture_output=True,
        check=False,
    )
    assert run.stdout.split() == [b"1", b"0", b"1", b"0"], run.stderr

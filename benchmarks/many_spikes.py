"""Peak memory of `annotate` on 100 million simulated spikes, beside a file a tenth the size."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.large_files import large_units_file
from benchmarks.measure import peak_megabytes, print_machine


def simulated_file(path, n_units, n_spikes):
    rng = np.random.default_rng(0)
    trains = (rng.gamma(rng.uniform(0.5, 2), 0.05, n_spikes).cumsum() for _ in range(n_units))
    return large_units_file(path, n_units, n_spikes, trains)


if __name__ == "__main__":
    print_machine()
    for n_units in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            source = simulated_file(Path(folder, "in.nwb"), n_units, 100_000)
            peak = peak_megabytes(
                "-m", "nwb_isi", "annotate", source, "-o", Path(folder, "out.nwb")
            )
            size = source.stat().st_size / 1e6
            print(f"{n_units * 100_000:>11,} spikes: file {size:,.0f} MB, peak {peak:,.0f} MB")

"""How often spikes are found to go with repeats, in simulated cells where they do and don't."""

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.repeats.traits.coupling import spike_repeat_coupling
from nwb_isi.repeats.traits.precision import spike_precision
from tests.repeats.traits.made import cell

CASES = [(True, 0.2, 20), (True, 2.0, 20), (False, 0.2, 100), (False, 2.0, 100)]


def p_values(locked: bool, spike_rate: float, seed: int) -> dict[str, float]:
    data = cell(seed, locked, spike_rate)
    rng = np.random.default_rng([seed, 1])
    coupling = spike_repeat_coupling(*data, n_shuffles=199, rng=rng)
    precision = spike_precision(*data, n_shuffles=199, jitter_widths=100 * pq.ms, rng=rng)
    timing = precision[["shuffle_p_value", "jitter_p_value"]].iloc[0]
    return dict(zip(coupling["measure"], coupling["p_value"], strict=True)) | dict(timing)


def main() -> None:
    counts = {}
    for locked, rate, n_cells in CASES:
        found = pd.DataFrame(p_values(locked, rate, seed) for seed in range(n_cells))
        label = f"{'locked' if locked else 'independent'}, {rate:g} Hz, of {n_cells}"
        counts[label] = (found <= 0.05).sum()
    print("Cells with p <= 0.05")
    print(pd.DataFrame(counts).to_string())


if __name__ == "__main__":
    main()

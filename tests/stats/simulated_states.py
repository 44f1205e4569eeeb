"""Simulated tables of units in several states, for the tests and the benchmark."""

import numpy as np
import pandas as pd

from nwb_isi.declare.results import RunTables
from nwb_isi.intervals.comparisons.state_step import tabulate_units

SHIFT = "is higher in|is lower in|though slightly"


def draw_states(rng, n_units, n_states=2, n_regions=1, n_animals=1, n_sessions=1, ratio=1.0):
    """Return units whose k is `ratio` times as high in the later states, with skewed noise.

    Sessions have unequal numbers of units. Of several animals, each animal and each session has a
    shift of its own in each state, which is 0 on average. The animals also differ in rate and in D,
    independently.
    """
    n_files = n_animals * n_sessions
    sizes = rng.integers(2, 2 * n_units, n_files) if n_files > 1 else [n_units]
    files = np.repeat(range(n_files), sizes)
    base = rng.normal(0, 0.6, files.size)
    units = {
        "unit": range(files.size),
        "location": [f"region {i % n_regions}" for i in range(files.size)],
        "status": "ok",
        "n_intervals": 1000,
    }
    if n_files > 1:
        units |= {"file": files.astype(str), "subject_id": (files // n_sessions).astype(str)}
    frames = []
    for index, state in enumerate(["all", *"abcdef"[:n_states]]):
        logs = base + rng.gumbel(0, 0.12, files.size) + (np.log(ratio) if index > 1 else 0)
        if n_files > 1:
            logs += rng.normal(0, 0.15, n_animals)[files // n_sessions]
            logs += rng.normal(0, 0.1, n_files)[files]
        k, (rate, fit) = np.exp(logs), rng.normal(0, 0.5, (2, files.size))
        if n_files > 1:
            rate, fit = (rate, fit) + rng.normal(0, 0.5, (2, n_animals))[:, files // n_sessions]
        rate = 5 * np.exp(rate)
        measures = {"gamma_shape": k, "gamma_scale": 1 / (k * rate), "cv": k**-0.5}
        measures |= {"firing_rate": rate, "log_likelihood_ratio": 80 + 20 * fit}
        frames.append(pd.DataFrame(units | measures | {"state": state}))
    return pd.concat(frames, ignore_index=True)


def tabulate(table):
    """Return the tables on states and rate, as findings get them."""
    tables = tabulate_units(table, table[table["state"] == "all"].set_index("unit"), 20)
    return RunTables({declared.name: frame for declared, frame in tables.items()})

"""How often the sentences on states and rate claim something in simulated populations.

python -m benchmarks.state_comparisons [SEED [POPULATIONS STUDIES]]

Only the rows marked `power` have an effect to find.
"""

import sys

import numpy as np
import pandas as pd
from scipy import special

from nwb_isi.declare.results import RunTables
from nwb_isi.intervals.comparisons.state_findings import MIN_TREND, findings
from nwb_isi.stats import contrast_states, regress_on_rate
from tests.stats.simulated_states import SHIFT, draw_states, tabulate

CONSERVED = "is conserved between"
STUDIES = {
    "8 units, 2 states": {"n_units": 8},
    "24 units, 3 states, 2 regions": {"n_units": 24, "n_states": 3, "n_regions": 2},
    "3 animals of 3 sessions": {"n_units": 10, "n_animals": 3, "n_sessions": 3},
    "8 animals of 2 sessions": {"n_units": 10, "n_animals": 8, "n_sessions": 2},
    "power: 20 units, ratio 1.25": {"n_units": 20, "ratio": 1.25},
    "power: 6 animals, ratio 1.5": {"n_units": 10, "n_animals": 6, "n_sessions": 2, "ratio": 1.5},
}


def draw_one_shape(shape, n_units, rng):
    """Return units of one gamma shape, recorded for 250 s at 1 to 10 Hz."""
    counts = np.exp(rng.uniform(np.log(250), np.log(2500), n_units)).astype(int)
    intervals, members = rng.gamma(shape, size=counts.sum()), np.repeat(range(n_units), counts)
    logs = np.log(intervals)
    mean, mean_log, mean_square = (
        np.bincount(members, values) / counts for values in (intervals, logs, logs**2)
    )
    gap = np.log(mean) - mean_log
    k = 0.5 / gap
    for _ in range(8):
        k /= 1 - (np.log(k) - special.digamma(k) - gap) / (k * special.polygamma(1, k) - 1)
    gamma = k * (np.log(k) - gap - 1) - special.gammaln(k)
    lognormal = -0.5 * np.log(2 * np.pi * np.e * (mean_square - mean_log**2))
    columns = {"firing_rate": counts / 250, "log_likelihood_ratio": counts * (gamma - lognormal)}
    return pd.DataFrame(columns).assign(state="all", n_intervals=counts)


def count_trends(rng, n_populations):
    for shape, n_units in [(0.5, 5), (0.5, 50), (1, 20), (4, 50), (1, 200)]:
        tables = [draw_one_shape(shape, n_units, rng) for _ in range(n_populations)]
        rows = regress_on_rate(pd.concat(t.assign(state=str(i)) for i, t in enumerate(tables)))
        total, each = (rows[["p_value", "per_interval_p_value"]] < 0.05).mean()
        is_strong = rows["per_interval_correlation"].abs() >= MIN_TREND
        quoted = (is_strong & (rows["per_interval_p_value"] < 0.05)).mean()
        rates = f"D {total:.1%}, per interval {each:.1%}, called a trend {quoted:.1%}"
        print(f"k = {shape}, {n_units} units: {rates}", flush=True)


def count_nested_trends(rng, n_populations):
    for n_animals in (3, 4, 8):
        design = {"n_states": 0, "n_animals": n_animals, "n_sessions": 2}
        tables = [draw_states(rng, 10, **design).assign(state=str(i)) for i in range(n_populations)]
        rows = regress_on_rate(pd.concat(tables))
        units, animals = (rows[["per_interval_p_value", "nested_p_value"]] < 0.05).mean()
        print(f"{n_animals} animals: a trend over units {units:.1%}, over animals {animals:.1%}")


def describe(table):
    if table["location"].nunique() > 1:
        results = tabulate(table)
    else:  # The other tables take most of the time, and add no claim of a shift.
        results = RunTables(state_differences=contrast_states(table))
    return " ".join(next(findings(results)).lines)


def count_shifts(rng, n_studies):
    for name, design in STUDIES.items():
        texts = pd.Series(describe(draw_states(rng, **design)) for _ in range(n_studies))
        shifted, conserved = (texts.str.contains(words).mean() for words in (SHIFT, CONSERVED))
        print(f"{name}: a shift {shifted:.1%}, conserved {conserved:.1%}", flush=True)


if __name__ == "__main__":
    generator = np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 2026)
    n_populations, n_studies = map(int, sys.argv[2:] or (100, 50))
    count_trends(generator, n_populations)
    count_nested_trends(generator, n_populations)
    count_shifts(generator, n_studies)

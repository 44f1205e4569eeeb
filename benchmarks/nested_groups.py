"""False positives and power of the nested test between groups, on simulated studies.

Each unit's ln k is drawn directly: an effect of its animal, of its animal in that group, of its
session, and a skewed one of its own. Pass a seed to draw other studies.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy import special

from benchmarks.measure import print_machine
from nwb_isi.stats.nested import Group, compare_nested

STUDIES = 2000
RATIO = 1.5
ANIMAL_SD, RESPONSE_SD, SESSION_SD, UNIT_SD = 0.2, 0.07, 0.15, 0.4


def apart(*sizes):
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


def overlapping(rng):
    first, second = rng.integers(2, 9, 2)
    start = first - rng.integers(1, min(first, second) + 1)
    return [np.arange(first), start + np.arange(second)]


DESIGNS = {
    "between, 2 and 2": lambda rng: apart(2, 2),
    "between, 3 and 3": lambda rng: apart(3, 3),
    "between, 8 and 8": lambda rng: apart(8, 8),
    "between, 2 and 8": lambda rng: apart(2, 8),
    "between, 3 and 8": lambda rng: apart(3, 8),
    "between, 2 to 8": lambda rng: apart(*rng.integers(2, 9, 2)),
    "within, 2": lambda rng: [np.arange(2)] * 2,
    "within, 3 to 8": lambda rng: [np.arange(rng.integers(3, 9))] * 2,
    "mixed, 2 to 8": overlapping,
    "between, 4 groups of 2 to 8": lambda rng: apart(*rng.integers(2, 9, 4)),
    "within, 3 groups, 3 to 8": lambda rng: [np.arange(rng.integers(3, 9))] * 3,
}


def draw_study(rng, animals_by_group, rate_ratio=None, spread=1.0):
    """Draw groups that don't differ, unless k follows a rate that is higher in the last one."""
    offsets, rate_offsets = rng.normal(0, ANIMAL_SD, (2, 32))
    groups, n_sessions, n_units = [], 0, 0
    for index, animals in enumerate(animals_by_group):
        means = offsets[animals] * (1 if index else spread)
        means += rng.normal(0, RESPONSE_SD, animals.size)
        owners = np.arange(animals.size).repeat(rng.integers(1, 6, animals.size))
        sizes = np.ceil(rng.lognormal(1.7, 0.9, owners.size)).astype(int)
        sessions = np.arange(owners.size).repeat(sizes)
        logs = (means[owners] + rng.normal(0, SESSION_SD, owners.size))[sessions]
        logs += UNIT_SD * (rng.exponential(size=sessions.size) - 1)
        unit_animals, rates = animals[owners][sessions], None
        if rate_ratio:
            rates = rng.lognormal(rate_offsets[unit_animals], 0.6) * (rate_ratio if index else 1)
            logs += 0.5 * np.log(rates)
        units = n_units + np.arange(logs.size)
        groups.append(Group(np.exp(logs), unit_animals, n_sessions + sessions, units, rates))
        n_sessions, n_units = n_sessions + owners.size, n_units + logs.size
    return groups


def run_test(groups, ratio=1.0):
    last = replace(groups[-1], values=groups[-1].values * ratio)
    return compare_nested(dict(enumerate([*groups[:-1], last])), 30).test


def compare_units(groups):
    """Return the p-value of the t-test or ANOVA that takes units to be independent."""
    values = np.concatenate([group.values for group in groups])
    within = sum(group.values.size * group.values.var() for group in groups)
    freedom = len(groups) - 1, values.size - len(groups)
    return special.fdtrc(
        *freedom, (values.size * values.var() / within - 1) * freedom[1] / freedom[0]
    )


def measure(rng, label, design, column="nested_p_value", **options):
    studies = [draw_study(rng, design(rng), **options) for _ in range(STUDIES)]
    tests = [run_test(groups) for groups in studies]
    wrong = np.mean([test[column] < 0.05 for test in tests])
    limited = np.mean([test["nested_level"] != "animal" for test in tests])
    power = np.mean([run_test(groups, RATIO)[column] < 0.05 for groups in studies[::5]])
    over_units = np.mean([compare_units(groups) < 0.05 for groups in studies])
    print(f"| {label} | {wrong:.1%} | {power:.0%} | {limited:.0%} | {over_units:.0%} |")


def main(seed=2):
    print_machine()
    rng = np.random.default_rng(seed)
    print("| animals | wrong | power | says it is limited | wrong over units |")
    for label, design in DESIGNS.items():
        measure(rng, label, design)
    between, within = DESIGNS["between, 2 to 8"], DESIGNS["within, 3 to 8"]
    measure(rng, "between, 2 to 8, one group's SD doubled", between, spread=2)
    for label in ("between, 2 and 8", "between, 3 and 8"):
        measure(rng, f"{label}, the smaller group's SD doubled", DESIGNS[label], spread=2)
    for label, design in (("between, 2 to 8", between), ("within, 3 to 8", within)):
        measure(rng, f"at equal rates: {label}", design, "equal_rate_p_value", rate_ratio=2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

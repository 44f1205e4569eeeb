"""Speed and error rates of the interval models, on simulated trains.

python -m benchmarks.interval_models [speed | choice | false_mixtures]
"""

import sys

import numpy as np
from scipy import stats

from benchmarks.measure import cpu_seconds, print_machine
from nwb_isi.intervals.models.catalogue import MIXTURE, MODELS
from nwb_isi.intervals.models.comparison import compare_models, fit_gamma_mixture
from nwb_isi.intervals.models.step import make_models_row
from nwb_isi.pipeline.settings import Settings
from nwb_isi.spiketrains import measure_each_unit_in_states
from tests.intervals.models import known_models as known
from tests.intervals.models.known_models import best, draw, train_of


def with_scipy(train):
    intervals = np.diff(train.magnitude)
    for model in known.SINGLES:
        known.scipy_log_likelihood(model, intervals)
    stats.goodness_of_fit(
        stats.gamma, intervals, known_params={"loc": 0}, statistic="ks", n_mc_samples=199
    )


def speed():
    rng = np.random.default_rng(0)
    trains = [train_of(rng.gamma(k, 0.2 / k, 9_999)) for k in np.geomspace(0.5, 8, 200)]
    settings, sample = Settings(), trains[20::40]
    ours = (
        cpu_seconds(
            lambda: measure_each_unit_in_states(
                trains, None, settings, lambda unit: make_models_row(unit, settings, 0)
            ),
            1,
        )
        / 200
    )
    fits = cpu_seconds(lambda: [compare_models(train, rng=0) for train in sample]) / len(sample)
    theirs = cpu_seconds(lambda: [with_scipy(train) for train in sample], 1) / len(sample)
    print(f"A unit of 10,000 spikes: {ours * 1e3:.0f} ms, the eight fits {fits * 1e3:.0f} ms")
    print(f"SciPy, without a mixture: {theirs * 1e3:.0f} ms, {theirs / ours:.1f} times as long")


def choice():
    rng = np.random.default_rng(0)
    for model in MODELS:
        named = [best(compare_models(train_of(draw(model, 5000, rng)), rng=0)) for _ in range(50)]
        print(f"{model}: named in {named.count(model)} of 50")
    fits = [fit_gamma_mixture(train_of(draw(MIXTURE, 5000, rng)), rng=0) for _ in range(50)]
    found = np.array([[fit.weights, fit.shapes, fit.scales] for fit in fits])
    errors = np.abs(found / [known.WEIGHTS, known.SHAPES, known.SCALES] - 1).max(axis=(1, 2))
    print(f"Every parameter of the mixture within 15%: {(errors < 0.15).sum()} of 50")


def false_mixtures():
    rng = np.random.default_rng(0)
    shapes = np.geomspace(0.5, 8, 500)
    for tick in (None, 1e-4):
        trains = (train_of(rng.gamma(k, 0.2 / k, 5000), tick) for k in shapes)
        split = shapes[[best(compare_models(train, rng=0)) == MIXTURE for train in trains]]
        print(f"Tick {tick}: mixture in {len(split)} of 500 gamma trains, at k = {split.round(2)}")


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (speed, choice, false_mixtures)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Error rates and speed of the test of the gamma's fit and of its shape, on simulated trains."""

import neo
import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.measure import cpu_seconds, print_machine
from nwb_isi.intervals.gamma import fit_gamma_to_array
from nwb_isi.intervals.models.settings import ModelSettings
from nwb_isi.intervals.models.step import make_goodness_row
from nwb_isi.recording.observed import observe

TRAINS = 500


def row(intervals, tick=0.0, min_isi=0.0):
    times = intervals.cumsum()
    if tick:
        times = np.floor(times / tick) * tick
    spikes = observe(neo.SpikeTrain(times, units="s", t_stop=times[-1]))
    return make_goodness_row(spikes.intervals(min_isi), ModelSettings(), seed=0)


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def true_gammas(rng, label, **recording):
    rows = []
    for _ in range(TRAINS):
        k, n, rate = (log_uniform(rng, *span) for span in ((0.4, 8), (250, 10_000), (1, 20)))
        rows.append({"k": k} | row(rng.gamma(k, 1 / (k * rate), int(n)), **recording))
    found = pd.DataFrame(rows)
    covered = found.k.between(found.gamma_shape_low, found.gamma_shape_high)
    print(
        f"{label}: rejected {(found.gamma_ks_p_value <= 0.05).mean():.1%}, "
        f"textbook {(found.gamma_ks_textbook_p_value <= 0.05).mean():.1%}, "
        f"untested {found.gamma_ks_p_value.isna().sum()}; "
        f"k covered {covered.mean():.1%} ({covered[found.k >= 1].mean():.1%} where k >= 1)",
        flush=True,
    )


def main():
    print_machine()
    rng = np.random.default_rng(0)
    true_gammas(rng, "exact times")
    true_gammas(rng, "0.1 ms clock", tick=1e-4)
    true_gammas(rng, "30 kHz clock, min_isi 2 ms", tick=1 / 30_000, min_isi=0.002)

    found = pd.DataFrame(row(rng.lognormal(-2, 0.5, 500)) for _ in range(100))
    power = (found[["gamma_ks_p_value", "gamma_ks_textbook_p_value"]] <= 0.05).mean()
    print("log-normal, sigma 0.5, n 500: rejected {:.0%}, textbook {:.0%}".format(*power))

    for k in (0.5, 2, 8):
        drifting = rng.gamma(k, 0.1 / k * np.exp(np.sin(np.linspace(0, 10 * np.pi, 10_000))))
        local = row(drifting)["local_gamma_shape"]
        print(
            f"changing rate, k {k}: local {local:.2f}, "
            f"plain {fit_gamma_to_array(drifting).shape:.2f}"
        )

    x = rng.gamma(2, 0.05, 10_000)
    ours = cpu_seconds(lambda: row(x, tick=1e-4))
    options = {"known_params": {"loc": 0}, "statistic": "ks", "n_mc_samples": 199}
    theirs = cpu_seconds(lambda: stats.goodness_of_fit(stats.gamma, x, **options), repeats=1)
    print(f"10,000 spikes: {ours * 1e3:.1f} ms, {theirs / ours:.0f} times as fast as SciPy's test")


if __name__ == "__main__":
    main()

"""ISICA on simulated units: speed against scikit-learn, scaling, and how often K is right.

python -m benchmarks.isica [speed] [scaling] [recovery] [errors] [sessions]
"""

import sys

import numpy as np
from sklearn.cluster import KMeans
from sklearn.preprocessing import normalize

import nwb_isi
from benchmarks.measure import cpu_seconds, print_machine
from nwb_isi.subtypes import ISICA
from nwb_isi.subtypes.cluster_index import compute_cluster_index
from tests.subtypes.naive import exact_cluster_index
from tests.subtypes.populations import CA1, POPULATIONS, draw

SAMPLE = 200


def fit_seconds(features, repeats=1, **parameters):
    return cpu_seconds(lambda: ISICA(random_state=0, **parameters).fit(features), repeats)


def speed():
    rng = np.random.default_rng(0)
    features, _ = draw(CA1, rng)
    points, defaults = normalize(features), ISICA()
    draws = rng.multivariate_normal([0, 0], np.cov(np.log(features).T), (SAMPLE, len(features)))

    # The peer at its cheapest: no K = 1, all starts in one call, and one start for each draw.
    def starts():
        for k in range(2, defaults.max_clusters + 1):
            KMeans(k, init="random", n_init=SAMPLE, random_state=0).fit(points)

    def splits():
        for sample in draws:
            KMeans(2, init="random", n_init=1, random_state=0).fit(sample)

    peer = (
        cpu_seconds(starts) * defaults.n_starts + cpu_seconds(splits) * defaults.n_draws
    ) / SAMPLE
    ours = fit_seconds(features, repeats=3)
    print(f"70 units, 10,000 starts, 9,999 draws: {ours:.2f} s")
    print(f"KMeans, from {SAMPLE} starts and draws: {peer:.1f} s, {peer / ours:.0f} times as long")
    print(f"70 units, 1,000,000 draws: {fit_seconds(features, n_draws=1_000_000):.1f} s")


def scaling():
    print("10,000 starts and 999 draws:")
    for n_units in (500, 5_000, 50_000):
        subtypes = [(n_units // 2, mean, deviation) for _, mean, deviation in CA1]
        features, _ = draw(subtypes, np.random.default_rng(0))
        seconds = fit_seconds(features, n_draws=999)
        print(f"{n_units:>8,} units: {seconds:5.2f} s, {1e3 * seconds / n_units:.2f} ms a unit")


def recovery():
    for name, subtypes in POPULATIONS.items():
        rng = np.random.default_rng(0)
        found = [ISICA(random_state=0).fit(draw(subtypes, rng)[0]).n_clusters_ for _ in range(40)]
        print(f"{name}: K = {len(subtypes)} in {found.count(len(subtypes))} of 40")


def errors():
    rng = np.random.default_rng(0)
    quick = ISICA(n_starts=100, n_draws=199, random_state=rng)
    for n_units in (10, 20, 40, 70):
        clouds = rng.multivariate_normal([0, 0], [[0.16, -0.06], [-0.06, 0.04]], (500, n_units))
        false = np.mean([quick.fit(np.exp(cloud)).p_value_ < 0.05 for cloud in clouds])
        subtypes = [(n_units // 2, mean, deviation) for _, mean, deviation in CA1]
        found = np.array([quick.fit(draw(subtypes, rng)[0]).n_clusters_ for _ in range(200)])
        print(
            f"{n_units} units: p < 0.05 in {false:.1%} of 500 log-normal clouds; of 200 CA1 "
            f"populations K = 1 in {np.mean(found == 1):.1%}, 2 in {np.mean(found == 2):.1%}, "
            f"more in {np.mean(found > 2):.1%}"
        )
    clouds = rng.normal(size=(300, 70, 2))
    excess = np.array(
        [compute_cluster_index(each) / exact_cluster_index(each) - 1 for each in clouds]
    )
    print(
        f"300 round clouds of 70 points: the best of all splits in {np.mean(excess < 1e-9):.0%}, "
        f"index at most {excess.max():.2%} above it"
    )


def sessions():
    found = []
    for seed in range(10):
        segment = nwb_isi.simulate.session(rng=seed).segments[0]
        table = nwb_isi.isi_statistics(segment.spiketrains, segment.epochs[0])
        features = table.loc[table["state"] == "waking", ["gamma_shape", "cv"]]
        found.append(ISICA(random_state=seed).fit(features).n_clusters_)
    print(f"The demo's 85 units in waking, ungrouped: K = 3 in {found.count(3)} of 10 {found}")
    rng, quick = np.random.default_rng(0), ISICA(n_starts=100, n_draws=199, random_state=0)
    flat = [np.outer(rng.uniform(-1, 1, 70), [0.6, -0.3]) for _ in range(100)]
    for name, samples in {
        "flat continuum": [np.exp(line + rng.normal(0, 0.08, line.shape)) for line in flat],
        "CA1 pyramidal": [draw(CA1, rng)[0] for _ in range(100)],
    }.items():
        dips = np.array([quick.fit(sample).dip_p_value_ for sample in samples])
        print(
            f"{name}: split in {np.isfinite(dips).sum()} of 100, caution in {(dips >= 0.05).sum()}"
        )


if __name__ == "__main__":
    print_machine()
    ISICA().fit(draw(CA1, np.random.default_rng(0))[0])  # Compiles the kernels.
    parts = {part.__name__: part for part in (speed, scaling, recovery, errors, sessions)}
    for name in sys.argv[1:] or parts:
        parts[name]()

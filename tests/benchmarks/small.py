"""Small problems, which a simulation solves thousands of times. speed.py runs these sections."""

from functools import partial

import numpy as np
from overlap import race
from sklearn.cluster import KMeans

import kmedfn
from kmedfn import datasets

TARGETS = {"kmedians_offline": 3, "kmedians_online": 3, "select_k": 1.5, "the paper's": 1.5}


def _problems():
    rng = np.random.default_rng(0)
    for name in ("S1", "S2", "S3"):
        yield name, datasets.scenario(name, rng=rng)
        yield f"{name}, 10% Cauchy", datasets.scenario(name, contamination=0.1, rng=rng)
    for k, d, size in ((3, 2, 40), (4, 5, 125), (10, 100, 100)):
        yield "sphere, 5% Cauchy", datasets.sphere(k, d, size, contamination=0.05, rng=rng)


def _ratios(X, k, rounds):
    def kmeans(ks):
        return [KMeans(each, random_state=0).fit(X) for each in ks]

    def ratio(ours, peer, calls):
        return race(rounds, *(lambda f=f: [f() for _ in range(calls)] for f in (ours, peer)))[0][0]

    one_fit, every_k = partial(kmeans, [k]), partial(kmeans, range(1, 16))
    return [
        ratio(partial(kmedfn.kmedians_offline, X, k, rng=0), one_fit, 10),
        ratio(partial(kmedfn.kmedians_online, X, k, rng=0), one_fit, 10),
        ratio(partial(kmedfn.select_k, X, rng=0), every_k, 2),
        ratio(partial(kmedfn.select_k, X, procedure="paper", rng=0), every_k, 2),
    ]


def small_problems(_folder, rounds):
    """The fits beside one KMeans.fit, and the selections beside one at each k from 1 to 15."""
    print("\n| problem |", " | ".join(TARGETS), "|\n" + "|---" * 5 + "|")
    rows = []
    for name, data in _problems():
        k = int(data.labels.max()) + 1
        rows.append(_ratios(data.X, k, rounds))
        cells = " | ".join(f"{ratio:.1f}" for ratio in rows[-1])
        print(f"| {name}, {len(data.X):,} x {data.X.shape[1]}, k = {k} | {cells} |", flush=True)
    typical = np.exp(np.log(rows).mean(axis=0))
    print("| geometric mean |", " | ".join(f"{ratio:.1f}" for ratio in typical), "|")
    pairs = zip(TARGETS.items(), typical, strict=True)
    return [f"{name} on small problems" for (name, most), ratio in pairs if ratio > most]


def resamples(_folder, rounds):
    print("\n| resample_k on | all cores / one core |\n|---|---|")
    for data in (datasets.scenario("S2", rng=0), datasets.sphere(10, 50, 600, rng=0)):
        run = partial(kmedfn.resample_k, data.X, n_resamples=10, rng=0)
        (ratio,), _, (shared, alone) = race(rounds, run, partial(run, workers=1))
        assert shared.jaccards.tolist() == alone.jaccards.tolist()
        print(f"| {len(data.X):,} x {data.X.shape[1]} | {ratio:.2f} |", flush=True)
    return []


SECTIONS = (small_problems, resamples)

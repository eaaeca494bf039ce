"""Real tables, and the small problems of a simulation. speed.py runs these sections."""

import time
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
from overlap import race
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

import kmedfn
from kmedfn import datasets

TARGETS = {"kmedians_offline": 1.2, "kmedians_online": 1.2, "select_k": 1.5, "the paper's": 1.5}
EVERYDAY_TARGET, WORST_EVERYDAY_TARGET = 1.4, 5
SIZES = {
    "those of up to 10,000 entries": 1e4,
    "those of 10,000 to 300,000 entries": 3e5,
    "those of more entries": np.inf,
}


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


def _on_all_cores(fit, X, k, rounds, calls):
    """A fit's time over that of KMeans, in the median round."""
    ours = partial(fit, X, k, rng=0)
    peer = partial(KMeans(k, n_init=1, random_state=0).fit, X)
    return race(rounds, *(lambda f=f: [f() for _ in range(calls)] for f in (ours, peer)))[0][0]


def _on_one_core(fit, X, k, rounds, calls):
    """The same in CPU time, with one thread each. Other jobs on the machine disturb that less."""
    ours = partial(fit, X, k, rng=0, workers=1)
    peer = partial(KMeans(k, n_init=1, random_state=0).fit, X)
    with threadpool_limits(1):
        times = [
            [timeit(call, timer=time.process_time, number=calls) for call in (ours, peer)]
            for _ in range(rounds)
        ]
    return np.median([own / other for own, other in times])


def _geometric_mean(ratios):
    return np.exp(np.log(ratios).mean())


def _print_row(name, ratios):
    cells = len(ratios), f"{_geometric_mean(ratios):.1f}", f"{max(ratios):.1f}"
    print(f"| {name}", *cells, f"{np.sum(np.less(ratios, 1))} |", sep=" | ", flush=True)


def _everyday_table(measure, folder, rounds):
    """Print the ratios of the default fits, and return those on the real sets in the folder."""
    print(
        "\n| fit / KMeans.fit | problems | geometric mean | worst | faster on |\n"
        + "|---" * 5
        + "|"
    )
    by_size = {name: [] for name in SIZES}
    for file in sorted(Path(folder).glob("*.npz")) if folder else []:
        with np.load(file) as data:
            X, k = np.ascontiguousarray(data["X"], np.float64), len(set(data["y"]) - {-1})
        size = next(name for name, most in SIZES.items() if X.size <= most)
        by_size[size].append(measure(kmedfn.kmedians_offline, X, k, rounds, 3))
    real = [ratio for ratios in by_size.values() for ratio in ratios]
    for name, ratios in ({"the real sets": real} | by_size).items():
        if ratios:
            _print_row(name, ratios)
    small = [(data.X, int(data.labels.max()) + 1) for _, data in _problems()]
    for fit in (kmedfn.kmedians_offline, kmedfn.kmedians_online):
        _print_row(f"small, {fit.__name__}", [measure(fit, *each, rounds, 10) for each in small])
    X = datasets.sphere(5, 8, 200_000, contamination=0.05, rng=0).X
    for k in (5, 10):
        ratio = measure(kmedfn.kmedians_offline, X, k, rounds, 1)
        _print_row(f"1,000,000 x 8 in 5 groups, k = {k}", [ratio])
    return real


def everyday(folder, rounds):
    """A default fit of each real set at its number of classes, and of some simulated tables."""
    real = _everyday_table(_on_all_cores, folder, rounds)
    if real and (_geometric_mean(real) > EVERYDAY_TARGET or max(real) > WORST_EVERYDAY_TARGET):
        return ["a fit on the real sets"]
    return []


def everyday_on_one_core(folder, rounds):
    _everyday_table(_on_one_core, folder, rounds)
    return []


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


SECTIONS = (everyday, everyday_on_one_core, small_problems, resamples)

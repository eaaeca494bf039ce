"""Few rows of very many columns, and slowly settling trimmed fits. speed.py runs these sections."""

from functools import partial

import numpy as np
from overlap import race
from sklearn.cluster import KMeans
from specialists import memory_ratio, print_result

import kmedfn


def race_on_genes(rounds, n, d, limits, near_copy=False):
    rng = np.random.default_rng(0)
    truth = rng.integers(4, size=n)
    X = rng.normal(size=(n, d)) + 0.3 * rng.normal(size=(4, d))[truth]
    if near_copy:
        X[1] = X[0].astype(np.float32)
        truth[1] = truth[0]
    peer = partial(KMeans(4, n_init=1, random_state=0).fit, X)
    calls = {"kmedians_offline": partial(kmedfn.kmedians_offline, k=4), "select_k": kmedfn.select_k}
    missed = []
    for (name, call), limit in zip(calls.items(), limits, strict=True):
        (ratio,), ours, (found, _) = race(rounds, partial(call, X), peer)
        assert found.k == len(set(zip(truth, found.labels, strict=True))) == 4
        plain, rounded = (memory_ratio(partial(call, rows), rows) for rows in (X, X.round()))
        remark = f"extra memory {plain:.2f} of X; {rounded:.2f} on rounded rows"
        title = f"{name}, {n:,} x {d:,}{', one near copy' if near_copy else ''} / KMeans.fit"
        missed += print_result(title, ours, ratio, limit, remark)
    return missed


def samples_of_genes(_folder, rounds):
    print("\n| work / peer | ours (s) | ratio | also |\n|---|---|---|---|")
    few = race_on_genes(rounds, 300, 30_000, (1, 2))
    return few + race_on_genes(rounds, 2000, 20_000, (2.5, 5), near_copy=True)


def model_updates(_folder, rounds):
    X = np.random.default_rng(0).standard_normal((20, 1_000_000), np.float32) / 100
    X[:4] += 100
    missed = []
    for trim, limit in [(0, 3), (0.2, 4)]:
        call = partial(kmedfn.kmedians_offline, X, 1, trim=trim)
        (ratio,), ours, (fit, _) = race(rounds, call, partial(kmedfn.geometric_median, X))
        assert np.abs(fit.centers).max() < 0.1
        title = f"one center, trim={trim}, 20 x 1,000,000 / geometric_median"
        missed += print_result(title, ours, ratio, limit)
    return missed


def more_centers_than_groups(_folder, rounds):
    X = kmedfn.datasets.sphere(5, 8, 200_000, contamination=0.05, rng=0).X
    untrimmed = partial(kmedfn.kmedians_offline, X, 10, rng=0)
    peer = partial(KMeans(10, n_init=1, random_state=0).fit, X)
    ratios, ours, (fit, _, _) = race(rounds, partial(untrimmed, trim=0.1), untrimmed, peer)
    assert fit.converged
    title = "trim=0.1, 1,000,000 x 8, k = 10 on 5 groups / no trimming"
    return print_result(title, ours, ratios[0], 2, f"{ratios[1]:.1f} times KMeans.fit")


SECTIONS = (samples_of_genes, model_updates, more_centers_than_groups)

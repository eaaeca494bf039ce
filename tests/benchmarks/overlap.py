"""Work on which clusters overlap, rows are long or k is large. speed.py runs these sections.

faiss is an optional peer. The real sets are read from the folder that --real names.
"""

import time
import warnings
from functools import partial

import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_sample_image

import kmedfn

try:
    import faiss
except ImportError:
    faiss = None


def race(rounds, *calls):
    """Our time over each peer's, in the median round; our median time; and the last results."""
    times, results = np.zeros((rounds, len(calls))), [None] * len(calls)
    for lap in times:
        for index, call in enumerate(calls):
            time.sleep(0.2)  # the other side's idle threads stop spinning
            start = time.perf_counter()
            results[index] = call()
            lap[index] = time.perf_counter() - start
    return np.median(times[:, :1] / times[:, 1:], axis=0), np.median(times[:, 0]), results


def embeddings(n, d, k, rng):
    """Unit vectors: k overlapping topics in 32 directions of falling weight, and noise in all."""
    axes = rng.normal(size=(32, d)) / np.sqrt(np.arange(1, 33))[:, None]
    topics = rng.normal(size=(k, 32))[rng.integers(k, size=n)] + 0.8 * rng.normal(size=(n, 32))
    X = topics @ axes + 1.5 * rng.normal(size=(n, d))
    return (X / np.linalg.norm(X, axis=1, keepdims=True)).astype(np.float32)


def real_set(folder, name):
    return np.load(folder / f"{name}.npz")["X"].astype(np.float32)


def by_faiss(X, k):
    """Its default 25 iterations, on all rows, and then the labels."""
    X, model = X.astype(np.float32), faiss.Kmeans(X.shape[1], k, max_points_per_centroid=10**9)
    model.train(X)
    model.index.search(X, 1)
    return model.centroids


def passes_to_match(X, k, distortion):
    """The least max_iter, among powers of two, at which our fit is as good."""
    passes = 1
    while passes < 512:
        if kmedfn.kmedians_offline(X, k, max_iter=passes, rng=0).distortion <= distortion:
            break
        passes *= 2
    return passes


def _beside_faiss_at_its_distortion(X, k, centers, rounds):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kmedfn.ConvergenceWarning)
        passes = passes_to_match(X, k, kmedfn.empirical_distortion(X, centers))
        ours = partial(kmedfn.kmedians_offline, X, k, max_iter=passes, rng=0)
        return race(rounds, ours, lambda: by_faiss(X, k))[0][0]


def _workloads(folder):
    rng = np.random.default_rng(0)
    yield "a photo's pixels", load_sample_image("china.jpg").reshape(-1, 3).astype(np.float32), 64
    for k in (10, 100) if folder else ():
        yield "USPS digits", real_set(folder, "usps"), k
    yield "embeddings", embeddings(50_000, 384, 100, rng), 100
    yield "embeddings", embeddings(50_000, 128, 1000, rng), 1000
    yield "one Gaussian", rng.normal(size=(200_000, 16)), 32


def _one_fit(X, k, rounds):
    calls = [lambda: kmedfn.kmedians_offline(X, k, rng=0), lambda: KMeans(k, random_state=0).fit(X)]
    ratios, ours, (fit, peer, *rival) = race(
        rounds, *calls, *[lambda: by_faiss(X, k)] * bool(faiss)
    )
    assert fit.converged
    centers = peer.cluster_centers_
    labelling = race(5, lambda: kmedfn.assign(X, centers), lambda: peer.predict(X))[0][0]
    quality = fit.distortion / kmedfn.empirical_distortion(X, centers)
    converged = ratios[1] if faiss else np.nan
    matched = _beside_faiss_at_its_distortion(X, k, rival[0], rounds) if faiss else np.nan
    return ours, [ratios[0], converged, matched, labelling, quality]


def overlapping_fits(folder, rounds):
    """Prints the table, and returns the targets that are missed."""
    heads = "work", "ours (s)", "/ KMeans.fit", "converged / faiss", "to match faiss / faiss"
    print("\n|", " | ".join([*heads, "assign / predict", "distortion / KMeans's"]), "|")
    print("|---" * 7 + "|")
    rows = []
    for name, X, k in _workloads(folder):
        ours, row = _one_fit(X, k, rounds)
        rows.append(row)
        cells = " | ".join(f"{value:.2f}" for value in (ours, *row[:4]))
        print(
            f"| {name}, {len(X):,} x {X.shape[1]}, k = {k} | {cells} | {row[4]:.4f} |", flush=True
        )
    worst, typical = np.max(rows, axis=0), np.exp(np.log(rows).mean(axis=0))
    print("| geometric mean | |", " | ".join(f"{ratio:.2f}" for ratio in typical[:4]), "| |")
    figures = {
        "the mean beside KMeans": typical[0] / 0.5,
        "the worst beside KMeans": worst[0],
        "the mean beside faiss": typical[1] / 1.2,
        "the time to match faiss": typical[2] / 0.7,
        "assign": worst[3] / 1.1,
        "distortion": worst[4] / 1.003,
    }
    return [name for name, share in figures.items() if share > 1]


def real_selections(folder, rounds):
    print("\n| select_k on | ours (s) | / KMeans.fit at k = 1..20 |\n|---|---|---|")
    missed = []
    for name in ("drybean", "optdigits", "satellite", "usps", "text_clinc20_oos") if folder else ():
        X = real_set(folder, name)
        (ratio,), ours, _ = race(
            rounds,
            lambda X=X: kmedfn.select_k(X, rng=0),
            lambda X=X: [KMeans(k, random_state=0).fit(X) for k in range(1, 21)],
        )
        print(f"| {name}, {len(X):,} x {X.shape[1]} | {ours:.2f} | {ratio:.2f} |", flush=True)
        missed += [f"select_k on {name}"] * bool(ratio > 2)
    return missed


def wide_median(_folder, rounds):
    """Fifty model updates of two million weights, ten of them corrupt."""
    X = np.random.default_rng(0).standard_normal((50, 2_000_000), np.float32) + 3
    X[:10] *= 100
    (ratio,), ours, (median, _) = race(
        rounds, lambda: kmedfn.geometric_median(X), lambda: X.mean(axis=0)
    )
    pull = sum((row - median) / np.linalg.norm(row - median) for row in X)
    assert np.linalg.norm(pull) / len(X) < 1e-9
    print(f"\nThe median of 50 x 2,000,000: {ours:.2f} s, {ratio:.1f} times X.mean(axis=0).")
    return ["the wide median"] * bool(ratio > 15)


SECTIONS = (overlapping_fits, real_selections, wide_median)

"""select_k beside KMeans with the silhouette and HDBSCAN. Prints the tables of docs/accuracy.md.

    python -m tests.benchmarks.accuracy [--real FOLDER] [--draws N] [--trials N] [part ...]

FOLDER has NAME.npz files with rows X and class labels y, where -1 is no class.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score

import kmedfn

from ..kinds import KINDS, LIMITS
from .boards import agreement, pool, problems


def by_kmedfn(X):
    return kmedfn.select_k(X, rng=0).labels


def by_silhouette(X):
    """One KMeans fit at each k from 2 to 30, scored on at most 1,000 rows."""
    fits = [KMeans(k, random_state=0).fit_predict(X) for k in range(2, min(30, len(X) // 3) + 1)]
    some = np.random.default_rng(0).permutation(len(X))[:1000]
    table = np.linalg.norm(X[some], axis=1) ** 2
    table = np.sqrt(np.maximum(table[:, None] + table - 2 * X[some] @ X[some].T, 0))
    np.fill_diagonal(table, 0)

    def width(labels):
        several = len(set(labels[some])) > 1
        return silhouette_score(table, labels[some], metric="precomputed") if several else -1

    return max(fits, key=width)


def by_hdbscan(X):
    """On at most 20 principal axes, with clusters of 15 rows or more. Its noise is a label."""
    short = PCA(20, random_state=0).fit_transform(X) if X.shape[1] > 20 else X
    return HDBSCAN(min_cluster_size=15, copy=True).fit_predict(short)


METHODS = {"select_k": by_kmedfn, "KMeans, silhouette": by_silhouette, "HDBSCAN": by_hdbscan}


def outcomes(problem):
    """For each method, the k that it finds and its adjusted Rand index; and the true k."""
    X, y, k = problem.draw()
    found = np.full((len(METHODS), 2), np.nan)
    for row, method in zip(found, METHODS.values(), strict=True):
        if method is not by_silhouette or problem.board != "single":
            labels = method(X)
            row[:] = max(1, len(set(labels[labels >= 0]))), agreement(y, labels)
    return found, k


def on_a_subsample(problem):
    X = problem.draw()[0]
    rngs = map(np.random.default_rng, range(3))
    return [kmedfn.select_k(X[rng.random(len(X)) < 0.9], rng=0).k for rng in rngs]


def chosen_k(problem):
    return kmedfn.select_k(problem.draw()[0], rng=0).k


def print_row(*cells, header=False):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def real(workers, cases):
    if not (cases := cases["real"]):
        return
    results, shaken = workers.map(outcomes, cases, 1), workers.map(on_a_subsample, cases, 1)
    print_row("set", "rows x columns", "classes", *METHODS, "k on 90% of the rows", header=True)
    for case, (found, k), ks in zip(cases, results, shaken, strict=True):
        shape = "{:,} x {:,}".format(*case.draw()[0].shape)
        cells = (f"{index:.2f} ({count:.0f})" for count, index in found)
        print_row(case.source.stem, shape, k, *cells, ", ".join(map(str, ks)))
    means = np.mean([found[:, 1] for found, _ in results], axis=0)
    print_row("**mean**", "", "", *(f"**{mean:.3f}**" for mean in means), "")


def random(workers, cases):
    print_row("problems", *METHODS, header=True)
    for board in ("wild", "single"):
        found, ks = map(np.array, zip(*workers.map(outcomes, cases[board], 1), strict=True))
        right = (found[:, :, 0] == ks[:, None]).mean(axis=0)
        able = ~np.isnan(found[0, :, 0])
        print_row(f"{board}: right k", *np.where(able, [f"{s:.1%}" for s in right], "cannot say 1"))
        if board == "wild":
            print_row(
                "wild: adjusted Rand index", *(f"{m:.3f}" for m in found[:, :, 1].mean(axis=0))
            )


def kinds(workers, cases):
    print_row("kind", "true k", "right", "other choices", header=True)
    for name, (k, _) in (KINDS | LIMITS).items():
        trials = [case for case in cases["kinds"] if case.source == name]
        found = Counter(workers.map(chosen_k, trials, 1))
        right = f"{found.pop(k, 0)} of {len(trials)}"
        print_row(name, k, right, ", ".join(f"{j} ({count})" for j, count in found.most_common()))


if __name__ == "__main__":
    parts = {"real": real, "random": random, "kinds": kinds}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    parser.add_argument("--real", type=Path)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    every = problems(options.seed, options.draws, options.trials, options.real, KINDS | LIMITS)
    boards = {b: [p for p in every if p.board == b] for b in ("real", "kinds", "wild", "single")}
    with pool() as workers:
        for part in options.parts or parts:
            parts[part](workers, boards)
            print()

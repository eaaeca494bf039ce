"""select_k beside the paper's procedure and three peers. Prints the tables of docs/accuracy.md.

    python -m tests.benchmarks.accuracy [--real FOLDER] [--draws N] [--trials N] [part ...]

FOLDER has NAME.npz files with rows X and class labels y, where -1 is no class.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

import kmedfn

from ..kinds import KINDS, LIMITS
from .boards import agreement, pool, print_row, problems
from .peers import by_bic, by_hdbscan, by_silhouette

METHODS = (
    "select_k",
    "after cluster_scaling",
    "the paper's procedure",
    "KMeans, silhouette",
    "Gaussian mixture, BIC",
    "HDBSCAN",
)
SINGLE = "single", "one table", "one short"


def outcomes(problem):
    """For each method: the k that it finds, its adjusted Rand index, and whether k is right."""
    X, y, k = problem.draw()
    single, ours = problem.board in SINGLE, kmedfn.select_k(X, rng=0)
    scaling = kmedfn.cluster_scaling(X, rng=0)
    scaled = kmedfn.select_k(scaling.transform(X), rng=0) if len(scaling.stretches) else ours
    ks = range(1, min(max(15, 2 * k), len(X) // 2) + 1)  # its slope needs a range past the truth
    theirs = kmedfn.select_k(X, ks, procedure="paper", rng=0).labels if len(ks) > 2 else None
    found = np.full((len(METHODS), 3), np.nan)
    screen, top = (
        problem.board not in ("plain", "short"),
        max(30, k + 5),
    )  # its user knows these are clean
    peers = (
        None if single else by_silhouette(X, screen, top),
        by_bic(X, screen, top),
        by_hdbscan(X, single),
    )
    for row, labels in zip(found, (ours.labels, scaled.labels, theirs, *peers), strict=True):
        if labels is not None:
            row[:] = len(set(labels)), agreement(y, labels), len(set(labels)) == k
    found[2] = np.nan_to_num(found[2])  # too few rows for a slope count as a miss
    return found, problem.excuses(ours)


def on_a_subsample(problem):
    X = problem.draw()[0]
    rngs = map(np.random.default_rng, range(3))
    return [kmedfn.select_k(X[rng.random(len(X)) < 0.9], rng=0).k for rng in rngs]


def chosen_k(problem):
    return kmedfn.select_k(problem.draw()[0], rng=0).k


def mean_cells(values, form):
    errors = np.std(values, axis=0, ddof=1) / np.sqrt(len(values))
    pairs = zip(np.mean(values, axis=0), errors, strict=True)
    return ["cannot say 1" if np.isnan(m) else f"{m:{form}} ± {e:{form}}" for m, e in pairs]


def real(workers, cases):
    if not cases["real"]:
        return
    clean, dirty = (
        np.array([found for found, _ in workers.map(outcomes, cases[board], 1)])
        for board in ("real", "dirty")
    )
    shaken = workers.map(on_a_subsample, cases["real"], 1)
    print_row("set", "rows x columns", "classes", *METHODS, "k on 90% of the rows", header=True)
    for case, found, ks in zip(cases["real"], clean, shaken, strict=True):
        X, _, k = case.draw()
        cells = (f"{index:.2f} ({count:.0f})" for count, index, _ in found)
        shape = "{:,} x {:,}".format(*X.shape)
        print_row(case.source.stem, shape, k, *cells, ", ".join(map(str, ks)))
    for title, found in (("**mean**", clean), ("**with 10% Cauchy rows**", dirty)):
        print_row(title, "", "", *mean_cells(found[:, :, 1], ".3f"), "")


def random(workers, cases):
    print_row("problems", *METHODS, header=True)
    for board in ("plain", "nested", "short", "tables", "wild", "heavy", *SINGLE):
        found, excused = map(np.array, zip(*workers.map(outcomes, cases[board], 1), strict=True))
        print_row(f"{board}: right k", *mean_cells(found[:, :, 2], ".1%"))
        if board == "single":
            lenient = mean_cells(np.maximum(found[:, :1, 2], excused[:, None]), ".1%")
            print_row('single: 1, or "segmentation" of a skewed cloud', *lenient, *[""] * 5)
        elif board in ("tables", "wild"):
            print_row(f"{board}: adjusted Rand index", *mean_cells(found[:, :, 1], ".3f"))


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
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    boards = problems(options.seed, options.draws, options.trials, options.real)
    with pool() as workers:
        for part in options.parts or parts:
            parts[part](workers, boards)
            print()

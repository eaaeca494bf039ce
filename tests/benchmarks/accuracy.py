"""select_k beside the paper's procedure and three peers. Prints the tables of docs/accuracy.md.

    python -m tests.benchmarks.accuracy [--real FOLDER] [--outside FILE] [--draws N] [part ...]

FOLDER has NAME.npz files with rows X and class labels y, where -1 is no class. FILE has problems
from other people's generators. With --no-peers, only the first two methods are run.
"""

import argparse
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

import kmedfn

from ..problems.kinds import KINDS, LIMITS
from .boards import agreement, pool, print_row, problems
from .peers import by_bic, by_hdbscan, by_hdbscan_on_embeddings, by_silhouette

METHODS = (
    "select_k",
    "after cluster_scaling",
    "the paper's procedure",
    "KMeans, silhouette",
    "Gaussian mixture, BIC",
    "HDBSCAN",
)
SINGLE = "single", "one table", "one short"
EMBEDDINGS = "people", "one person", "topics"


def labels_of_peers(problem, X, k):
    """Return the labels of the paper's procedure and of each peer; None for one that cannot run."""
    single = problem.board in (*SINGLE, "one person")
    ks = range(1, min(max(15, 2 * k), len(X) // 2) + 1)  # its slope needs a range past the truth
    screen = problem.board not in ("plain", "short", "outside")  # its user knows these are clean
    top = max(30, k + 5)
    if problem.board in EMBEDDINGS:
        by_density = by_hdbscan_on_embeddings(X, single)[0]
    else:
        by_density = by_hdbscan(X, single)
    return (
        kmedfn.select_k(X, ks, procedure="paper", rng=0).labels if len(ks) > 2 else None,
        None if single else by_silhouette(X, screen, top),
        by_bic(X, screen, top),
        by_density,
    )


def outcomes(with_peers, problem):
    """For each method: the k that it finds, its adjusted Rand index, and whether k is right."""
    X, y, k = problem.draw()
    ours = kmedfn.select_k(X, rng=0)
    scaling = kmedfn.cluster_scaling(X, rng=0)
    scaled = kmedfn.select_k(scaling.transform(X), rng=0) if len(scaling.stretches) else ours
    labelings = [ours.labels, scaled.labels]
    if with_peers:
        labelings += labels_of_peers(problem, X, k)
    found = np.full((len(labelings), 3), np.nan)
    for row, labels in zip(found, labelings, strict=True):
        if labels is not None:
            n_clusters = len(set(labels))
            index = agreement(y, labels)
            is_right = n_clusters == k and (problem.board not in EMBEDDINGS or index >= 0.9)
            row[:] = n_clusters, index, is_right
    found[2:3] = np.nan_to_num(found[2:3])  # too few rows for a slope count as a miss
    return found, problem.excuses(ours)


def marked_shares(problem):
    """The shares of the strangers and of the members that we mark, and that HDBSCAN does."""
    X, y, _ = problem.draw()
    noise = by_hdbscan_on_embeddings(X, problem.board == "one person")[1]
    marks = np.column_stack([kmedfn.select_k(X, rng=0).outliers, noise])
    of_strangers = marks[y < 0].mean(axis=0) if (y < 0).any() else np.full(2, np.nan)
    return of_strangers, marks[y >= 0].mean(axis=0)


def support_and_rightness(problem):
    X, _, k = problem.draw()
    result = kmedfn.select_k(X, rng=0)
    return result.support.max(), result.k == k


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


def real(workers, cases, score):
    if not cases["real"]:
        return
    clean, dirty = (
        np.array([found for found, _ in workers.map(score, cases[board], 1)])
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


def outside(workers, cases, score):
    if not cases["outside"]:
        return
    found = np.array([each for each, _ in workers.map(score, cases["outside"], 1)])
    print_row("problems", *METHODS, header=True)
    print_row("outside: right k", *mean_cells(found[:, :, 2], ".1%"))
    print_row("outside: adjusted Rand index", *mean_cells(found[:, :, 1], ".3f"))
    support, right = np.transpose(workers.map(support_and_rightness, cases["outside"], 1))
    print()
    print_row("support", "problems", "right k", header=True)
    bands = np.digitize(support, [0.5, 0.7, 0.9])
    for band, title in enumerate(["under 0.5", "0.5 to 0.7", "0.7 to 0.9", "0.9 or more"]):
        print_row(title, np.sum(bands == band), f"{right[bands == band].mean():.0%}")
    print(f"\nAUC of the support for a right k: {roc_auc_score(right, support):.2f}")


def embeddings(workers, cases, score):
    boards = [board for board in EMBEDDINGS if cases[board]]
    print_row("problems", *METHODS, header=True)
    for board in boards:
        found = np.array([each for each, _ in workers.map(score, cases[board], 1)])
        print_row(f"{board}: right", *mean_cells(found[:, :, 2], ".1%"))
    print()
    print_row("marked", "select_k", "HDBSCAN", header=True)
    for board in boards:
        shares = np.nanmean(workers.map(marked_shares, cases[board], 1), axis=0)
        for who, pair in zip(("strangers", "members"), shares, strict=True):
            print_row(f"{board}: {who}", *(f"{share:.1%}" for share in pair))


def random(workers, cases, score):
    print_row("problems", *METHODS, header=True)
    for board in ("plain", "nested", "short", "tables", "wild", "heavy", *SINGLE):
        found, excused = map(np.array, zip(*workers.map(score, cases[board], 1), strict=True))
        print_row(f"{board}: right k", *mean_cells(found[:, :, 2], ".1%"))
        if board == "single":
            lenient = mean_cells(np.maximum(found[:, :1, 2], excused[:, None]), ".1%")
            print_row('single: 1, or "segmentation" of a skewed cloud', *lenient, *[""] * 5)
        elif board in ("tables", "wild"):
            print_row(f"{board}: adjusted Rand index", *mean_cells(found[:, :, 1], ".3f"))


def kinds(workers, cases, _score):
    print_row("kind", "true k", "right", "other choices", header=True)
    for name, (k, _) in (KINDS | LIMITS).items():
        trials = [case for case in cases["kinds"] if case.source == name]
        found = Counter(workers.map(chosen_k, trials, 1))
        right = f"{found.pop(k, 0)} of {len(trials)}"
        print_row(name, k, right, ", ".join(f"{j} ({count})" for j, count in found.most_common()))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (outside, real, random, embeddings, kinds)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    parser.add_argument("--real", type=Path)
    parser.add_argument("--outside", type=Path)
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    boards = problems(options.seed, options.draws, options.trials, options.real, options.outside)
    with pool() as workers:
        for part in options.parts or parts:
            parts[part](workers, boards, partial(outcomes, options.peers))
            print()

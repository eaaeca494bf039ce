"""Run each method on each problem once, and keep what it found in a file."""

import hashlib
import json
import warnings
from pathlib import Path

import numpy as np
import sklearn

import kmedfn

from .boards import agreement
from .peers import by_bic, by_hdbscan, by_silhouette

# What a peer is told of a board, since its user would know it.
SINGLE = "single", "one table", "one short", "one person"
EMBEDDINGS = "people", "one person", "topics"
CLEAN = "plain", "short", "one short", "outside", "crowded middle"


def outcome(y, labels, marked=None):
    """Return the k found, its adjusted Rand index, and the shares of rows marked as outliers."""
    found = {"k": len(set(labels)), "index": agreement(y, labels)}
    if marked is not None and y is not None:
        for who, rows in (("strangers", y < 0), ("members", y >= 0)):
            found[who] = marked[rows].mean() if rows.any() else np.nan
    return found


def of_default(problem, X, y, _k):
    result = kmedfn.select_k(X, rng=0)
    found = outcome(y, result.labels, result.outliers)
    found["k"] = int(result.k)
    found["support"] = float(result.support.max())
    found["segmentation"] = result.evidence == "segmentation"
    if problem.board == "real":
        rngs = map(np.random.default_rng, range(3))
        subsamples = (X[rng.random(len(X)) < 0.9] for rng in rngs)
        found["subsamples"] = [int(kmedfn.select_k(rows, rng=0).k) for rows in subsamples]
    return {"default": found}


def of_scaled(_problem, X, y, _k):
    scaling = kmedfn.cluster_scaling(X, rng=0)
    rows = scaling.transform(X) if len(scaling.stretches) else X
    return {"default": outcome(y, kmedfn.select_k(rows, rng=0).labels)}


def of_paper(_problem, X, y, k):
    ks = range(1, min(max(15, 2 * k), len(X) // 2) + 1)  # its slope needs a range past the truth
    if len(ks) < 3:  # too few rows for a slope count as a miss
        return {"default": {"k": 0, "index": 0.0}}
    return {"default": outcome(y, kmedfn.select_k(X, ks, procedure="paper", rng=0).labels)}


def largest_k(true_k):
    return max(15, true_k + 5)


def of_kmeans(problem, X, y, k):
    if problem.board in SINGLE:  # the silhouette cannot say 1
        return {}
    return {name: outcome(y, labels) for name, labels in by_silhouette(X, largest_k(k)).items()}


def of_mixture(problem, X, y, k):
    found = by_bic(X, largest_k(k), problem.board in CLEAN)
    return {name: outcome(y, labels) for name, labels in found.items()}


def of_hdbscan(problem, X, y, k):
    found = by_hdbscan(X, k == 1, problem.board in EMBEDDINGS)
    return {name: outcome(y, labels, noise) for name, (labels, noise) in found.items()}


METHODS = {
    "select_k": of_default,
    "scaled": of_scaled,
    "paper": of_paper,
    "KMeans": of_kmeans,
    "mixture": of_mixture,
    "HDBSCAN": of_hdbscan,
}


class Outcomes:
    """What each method finds on each problem, read from the cache where it is there."""

    def __init__(self, methods, cache=None, rerun=()):
        self.methods = methods
        self.cache = cache
        lines = cache.read_text().splitlines() if cache and cache.exists() else []
        self.known = {
            (method, digest): found
            for method, digest, found in map(json.loads, lines)
            if method not in rerun
        }

    def on(self, problems, methods):
        """Return a list of the problems' outcomes for each method and each of its settings."""
        table = {method: {} for method in methods if method in self.methods}
        for problem in problems if table else ():
            X, y, k = problem.draw()
            digest = hashlib.sha256(problem.board.encode() + X.tobytes()).hexdigest()
            for method, settings in table.items():
                if (method, digest) not in self.known:
                    self._run(method, digest, problem, X, y, k)
                for setting, found in self.known[method, digest].items():
                    settings.setdefault(setting, []).append(found | {"true k": k})
        return table

    def _run(self, method, digest, *arguments):
        unchecked = sklearn.config_context(assume_finite=True, skip_parameter_validation=True)
        with unchecked, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = self.known[method, digest] = METHODS[method](*arguments)
        if self.cache:
            with self.cache.open("a") as file:
                print(json.dumps([method, digest, found]), file=file)


def best_setting(settings, measure):
    """Return the name and the outcomes of the setting with the highest mean of the measure."""
    return max(settings.items(), key=lambda pair: np.mean([*map(measure, pair[1])]))


def add_arguments(parser):
    names = {"nargs": "+", "choices": METHODS}
    parser.add_argument("--methods", **names, default=[*METHODS], help="run only these")
    parser.add_argument("--cache", type=Path, help="a file that keeps the outcomes between runs")
    parser.add_argument("--rerun", **names, default=[], help="ignore what the cache has of these")
    parser.add_argument("--seed", type=int, default=2026, help="the weights are fitted to seed 1")

"""Everyday tables with groups that anyone would agree on: counts, prices, ratings and zeros.

`table(rng)` draws every trait at random. A draw is kept only if its groups are far apart, and
KMeans with the silhouette finds them before any dirt is added. `one_table(rng)` has one group.
Labels are -1 for rows with dirt.
"""

from __future__ import annotations

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances, silhouette_samples, silhouette_score

from .draws import Draw, Rng, _log_uniform, adjusted_rand

KINDS = (
    "measure",
    "amount",
    "heaped",
    "count",
    "zeros",
    "rating",
    "percent",
    "price",
    "capped",
    "ratio",
)


def _column(rng: Rng, kind: str, levels: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`levels` in [0, 1] is each row's group level, and `noise` is standard normal."""
    n, spread = len(levels), _log_uniform(rng, 0.015, 0.06)
    smooth = levels + spread * noise
    if kind == "measure":
        return np.round(20 + 60 * smooth, rng.integers(3))
    if kind == "amount":  # the spread grows with the level
        return np.round(50 * _log_uniform(rng, 3, 40) ** smooth, rng.choice([0, 2]))
    if kind == "heaped":
        values, step = 30 + 400 * smooth, rng.choice([5, 10, 15])
        heaped = rng.random(n) < rng.uniform(0.3, 0.9)
        return np.where(heaped, np.round(values / step) * step, np.round(values))
    if kind == "count":
        return rng.poisson(rng.uniform(0.5, 4) * _log_uniform(rng, 20, 200) ** levels).astype(float)
    if kind == "zeros":  # the lowest of several groups has none at all
        has_any = (levels > levels.min()) | (np.ptp(levels) == 0)
        return np.round(500 * (0.3 + smooth) * has_any, rng.choice([0, 2]))
    if kind == "rating":
        top = rng.choice([5, 7, 10])
        return np.clip(np.round(1 + (top - 1) * levels + 0.45 * noise), 1, top)
    if kind == "percent":
        values = np.clip(5 + 90 * smooth, 0, 100)
        return np.where(rng.random(n) < 0.6, np.round(values / 5) * 5, np.round(values))
    if kind == "price":  # one list price a group
        return np.round(10 + 100 * levels) - 0.01
    if kind == "capped":
        return np.round(np.clip(100 * (1.1 * smooth - 0.05), 0, 100), 1)
    trials = rng.integers(20, 60, n)
    return rng.binomial(trials, 0.03 + 0.94 * levels) / trials


def _columns(rng: Rng, y: np.ndarray, traits: dict[str, object]) -> np.ndarray:
    k, d = y.max() + 1, int(rng.choice([1, 1, 2, 2, 3, 3, 4, 6, 10]))
    kinds = [str(kind) for kind in rng.choice(rng.choice(KINDS, rng.integers(1, 4)), d)]
    noise = rng.normal(size=(len(y), d))
    traits["rows a unit"] = repeats = (
        int(rng.choice([1, 1, 1, 1, 4, 12])) if len(y) >= 100 * k else 1
    )
    if repeats > 1:  # several readings of each shop or machine
        noise = noise[np.arange(len(y)) // repeats * repeats] + _log_uniform(rng, 0.1, 0.5) * noise
    levels = [
        rng.permutation(np.linspace(0, 1, k) + rng.uniform(-0.15, 0.15, k) / k).clip(0, 1)
        if k > 1
        else rng.uniform(0.2, 0.8, 1)
        for _ in kinds
    ]
    X = np.column_stack(
        [
            _column(rng, kind, level[y], part)
            for kind, level, part in zip(kinds, levels, noise.T, strict=True)
        ]
    )
    traits["kinds"], traits["d"] = tuple(sorted(set(kinds))), d
    return X


def _prepared(rng: Rng, X: np.ndarray, traits: dict[str, object]) -> np.ndarray:
    form = traits["form"] = str(rng.choice(["raw", "scaled", "logged", "logged and scaled"]))
    X = np.log1p(np.maximum(X, 0)) if "logged" in form else X
    return (X - X.mean(0)) / np.where(X.std(0) > 1e-9, X.std(0), 1) if "scaled" in form else X


def _is_obvious(X: np.ndarray, y: np.ndarray) -> bool:
    k, some = y.max() + 1, slice(None, None, 1 + len(X) // 600)
    X, y = X[some], y[some]
    if np.bincount(y, minlength=k).min() < 3:
        return False
    distances = pairwise_distances(X)
    widths = silhouette_samples(distances, y, metric="precomputed")
    if widths.min() < 0.1 or min(widths[y == j].mean() for j in range(k)) < 0.65:
        return False
    distinct = len(np.unique(X, axis=0))
    fits = [
        KMeans(m, n_init=2, random_state=0).fit_predict(X)
        for m in range(2, min(k + 5, distinct + 1))
    ]
    best = max(fits, key=lambda labels: silhouette_score(distances, labels, metric="precomputed"))
    return adjusted_rand(best, y) == 1


def _with_dirt(rng: Rng, X: np.ndarray, y: np.ndarray, traits: dict[str, object]) -> Draw:
    dirt = traits["dirt"] = str(rng.choice(["none", "none", "codes", "typos"]))
    rows = rng.choice(len(X), round(rng.uniform(0.005, 0.03) * len(X)) * (dirt != "none"), False)
    columns = rng.integers(X.shape[1], size=len(rows))
    reach = np.abs(X).max() * _log_uniform(rng, 5, 100)
    X[rows, columns] = -reach if dirt == "codes" else reach * rng.lognormal(0, 1, len(rows))
    y[rows] = -1
    order = rng.permutation(len(X))
    return Draw(X[order], y[order], traits)


def table(rng: Rng) -> Draw:
    k = int(rng.choice([2, 2, 3, 3, 3, 4, 4, 5, 6, 8]))
    while True:
        traits: dict[str, object] = {}
        shares = rng.uniform(1, rng.choice([1.5, 6]), k)
        sizes = np.maximum(8, _log_uniform(rng, 30, 5000) * shares / shares.sum()).astype(int)
        y = np.repeat(np.arange(k), sizes)
        X = _prepared(rng, _columns(rng, y, traits), traits)
        if _is_obvious(X, y):
            return _with_dirt(rng, X, y, traits)


def one_table(rng: Rng) -> Draw:
    while True:
        traits: dict[str, object] = {}
        y = np.zeros(round(_log_uniform(rng, 60, 5000)), int)
        X = _prepared(rng, _columns(rng, y, traits), traits)
        values = [len(np.unique(column)) for column in X.T]
        # A column of two to four values may fairly be read as groups, and so may units.
        if traits["rows a unit"] == 1 and min(values) >= 5:
            return _with_dirt(rng, X, y, traits)

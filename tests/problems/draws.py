"""Clustering problems with every trait drawn at random, so that no list of cases can be learnt.

`plain(rng)` has groups that anyone would agree on. `wild(rng)` has k >= 2 groups that K-medians can
recover. `single(rng)` has one group. All need NumPy only. Labels are -1 for contamination.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

Rng = np.random.Generator


class Draw(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    traits: dict[str, object]


def adjusted_rand(a: np.ndarray, b: np.ndarray) -> float:
    a, b = (np.unique(labels, return_inverse=True)[1] for labels in (a, b))
    table = np.zeros((a.max() + 1, b.max() + 1))
    np.add.at(table, (a, b), 1)
    both, rows, cols, total = (
        (t * (t - 1) / 2).sum() for t in (table, table.sum(1), table.sum(0), table.sum())
    )
    chance = rows * cols / total
    room = (rows + cols) / 2 - chance
    return 1.0 if room == 0 else float((both - chance) / room)


def _log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _noise(rng: Rng, n: int, d: int, tails: str) -> np.ndarray:
    if tails == "student":
        return rng.normal(size=(n, d)) / np.sqrt(rng.chisquare(5, (n, 1)) / 4)
    if tails == "skewed":
        return (rng.gamma(4, size=(n, d)) - 4) / 2
    if tails == "flat":
        return rng.uniform(-1, 1, (n, d)) * np.sqrt(3)
    return rng.normal(size=(n, d))


def _shape(rng: Rng, d: int, shapes: str) -> np.ndarray:
    """A matrix that takes unit noise to a cluster's noise."""
    if shapes == "round":
        return np.eye(d)
    if shapes == "spreads":
        return np.eye(d) * _log_uniform(rng, 0.5, 2)
    axes = np.linalg.qr(rng.normal(size=(d, min(d, 5))))[0]
    stretch = np.append(rng.uniform(2, 3), rng.uniform(1, 2, axes.shape[1] - 1))
    return np.eye(d) + (axes * (stretch - 1)) @ axes.T


def _centers(rng: Rng, shapes: list[np.ndarray], sizes: np.ndarray, apart: float) -> np.ndarray:
    """Each center moves out from an earlier one until it is `apart` deviations from them all."""
    d = len(shapes[0])
    centers, span = np.zeros((1, d)), int(rng.choice([min(d, 3), min(d, 10), d]))
    basis = np.linalg.qr(rng.normal(size=(d, span)))[0]
    for j in range(1, len(shapes)):
        way = basis @ rng.normal(size=span)
        way /= np.linalg.norm(way)
        place, wanted = centers[rng.integers(j)] + 0.5 * way, apart * rng.uniform(1, 1.5)
        # Few rows in many dimensions need more room before any method can see the gap.
        wanted = np.maximum(wanted, 4 * (d / np.minimum(sizes[:j], sizes[j])) ** 0.25)
        while True:
            gaps = np.linalg.norm(place - centers, axis=1)
            ways = (place - centers) / gaps[:, None]
            spreads = [np.linalg.norm(w @ shapes[i]) for i, w in enumerate(ways)]
            spreads = (np.array(spreads) + np.linalg.norm(ways @ shapes[j], axis=1)) / 2
            if (lack := (wanted * spreads - gaps).max()) <= 0:
                break
            place = place + max(lack, 0.25) * way
        centers = np.vstack([centers, place])
    return centers


def _spoil(rng: Rng, X: np.ndarray, y: np.ndarray, traits: dict[str, object]) -> Draw:
    dirt = traits["dirt"] = str(rng.choice(["none", "none", "cauchy", "uniform", "cells"]))
    rows = rng.choice(len(X), round(rng.uniform(0.01, 0.15) * len(X)) * (dirt != "none"), False)
    low, middle, high = np.quantile(X, [0.01, 0.5, 0.99], axis=0)
    shape = (len(rows), X.shape[1])
    if dirt == "cauchy":
        X[rows] = middle + (high - low) / 2 * rng.standard_t(1, shape)
    elif dirt == "uniform":
        X[rows] = middle + (high - low) * rng.uniform(-1, 1, shape)
    else:  # one wild cell a row
        columns = rng.integers(X.shape[1], size=len(rows))
        X[rows, columns] += np.linalg.norm(high - low) * 5 * rng.standard_t(1, len(rows))
    y[rows] = -1
    traits["rounded"] = bool(rng.random() < 0.15)
    X = np.round(X) if traits["rounded"] else X
    order = rng.permutation(len(X))
    return Draw(X[order] * _log_uniform(rng, 1e-3, 1e3), y[order], traits)


def _traits(rng: Rng) -> dict[str, object]:
    return {
        "d": int(rng.choice([1, 2, 2, 3, 5, 10, 30, 100, 400])),
        "tails": str(rng.choice(["normal", "normal", "student", "skewed", "flat"])),
        "shapes": str(rng.choice(["round", "spreads", "stretched"])),
    }


def _recoverable(X: np.ndarray, y: np.ndarray) -> bool:
    """Whether Algorithm 1, started on the truth, stays there in every group."""
    X, y = X[y >= 0], y[y >= 0]
    centers = np.array([np.median(X[y == j], axis=0) for j in range(y.max() + 1)])
    for _ in range(15):
        squares = (X**2).sum(1)[:, None] - 2 * X @ centers.T + (centers**2).sum(1)
        labels = squares.argmin(1)
        pulls = np.eye(len(centers))[labels] / np.sqrt(np.maximum(squares.min(1), 1e-9))[:, None]
        centers = pulls.T @ X / np.maximum(pulls.sum(0), 1e-300)[:, None]
    overlaps = [
        ((labels == j) & (y == j)).sum() / ((labels == j) | (y == j)).sum()
        for j in range(len(centers))
    ]
    return min(overlaps) >= 0.8


def wild(rng: Rng) -> Draw:
    while True:
        traits, k = _traits(rng), round(_log_uniform(rng, 2, 30))
        d, apart = traits["d"], _log_uniform(rng, 4.5, 10)
        traits["sizes"] = str(rng.choice(["equal", "uneven", "zipf"]))
        shares = {
            "equal": np.ones(k),
            "uneven": rng.uniform(1, 5, k),
            "zipf": rng.permutation(1 / np.arange(1, k + 1) ** 1.5),
        }[traits["sizes"]]
        sizes = np.maximum(50, _log_uniform(rng, 300, 8000) * shares / shares.sum()).astype(int)
        shapes = [_shape(rng, d, traits["shapes"]) for _ in range(k)]
        centers = _centers(rng, shapes, sizes, apart)
        X = np.vstack(
            [
                center + _noise(rng, size, d, traits["tails"]) @ shape
                for center, size, shape in zip(centers, sizes, shapes)
            ]
        )
        y = np.repeat(np.arange(k), sizes)
        if _recoverable(X, y):
            traits["apart"] = "under 6" if apart < 6 else "6 to 10"
            traits["k"] = "2 to 5" if k <= 5 else "6 to 30"
            return _spoil(rng, X, y, traits)


def single(rng: Rng) -> Draw:
    traits, n = _traits(rng), round(_log_uniform(rng, 40, 8000))
    X = _noise(rng, n, traits["d"], traits["tails"]) @ _shape(rng, traits["d"], traits["shapes"])
    return _spoil(rng, X, np.zeros(n, int), traits)


def _far_apart(rng: Rng, k: int, d: int, gap: float) -> np.ndarray:
    centers, side = np.zeros((1, d)), gap * k ** (1 / d)
    while len(centers) < k:
        place, side = rng.uniform(-side, side, d), side * 1.001
        if np.linalg.norm(centers - place, axis=1).min() >= gap:
            centers = np.vstack([centers, place])
    return centers


def plain(rng: Rng) -> Draw:
    """Clean groups, 10 to 100 radii apart: tiny or uneven, one row repeated, or every row copied."""
    d, k = int(rng.choice([1, 2, 3, 8, 40, 200])), round(_log_uniform(rng, 2, 40))
    form = str(rng.choice(["distinct", "distinct", "distinct", "flat", "copies", "near copies"]))
    low, high = (30, 100) if "copies" in form else [(3, 6), (7, 30), (15, 600)][rng.integers(3)]
    y = np.repeat(np.arange(k), [int(_log_uniform(rng, low + 1e-9, high + 1)) for _ in range(k)])
    X = _far_apart(rng, k, d, _log_uniform(rng, 10, 100) * (np.sqrt(d) + 1))[y]
    X = X.round() if form == "flat" else X + rng.normal(size=X.shape)
    order = rng.permutation(len(X) * (rng.integers(2, 9) if "copies" in form else 1)) % len(X)
    X, y = X[order], y[order]
    if form == "near copies":
        X += _log_uniform(rng, 1e-8, 1e-5) * rng.normal(size=X.shape)
    return Draw(X, y, {"d": d, "rows": f"{low} to {high}", "form": form})


def with_cauchy_rows(X: np.ndarray, y: np.ndarray, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """A tenth of the rows replaced by Cauchy noise on the scale of each column."""
    X, y, rows = X.copy(), y.astype(int), rng.choice(len(X), len(X) // 10, replace=False)
    low, middle, high = np.quantile(X, [0.25, 0.5, 0.75], axis=0)
    X[rows] = middle + np.maximum(high - low, X.std(0)) * rng.standard_t(1, X[rows].shape)
    y[rows] = -1
    return X, y

"""Groups at uneven distances, short lists, and groups among very many outliers. All need NumPy only.

`nested(rng)` has families of groups. Each family alone is an easy problem, and the families are far apart.
`short(rng)` is a handful of rows whose groups anyone can see. `one_short(rng)` is a handful of one group.
`heavy(rng)` has clear groups, and 20 to 45% of its rows are scattered far around them.
"""

from __future__ import annotations

import numpy as np

from .draws import Draw, Rng, _far_apart, _log_uniform, _noise


def _family(rng: Rng, sizes: list[int], d: int, tails: str) -> np.ndarray:
    """Groups of 60 rows or more can be 7 deviations apart. Smaller ones need more room to be obvious."""
    gap = (
        _log_uniform(rng, 7, 14)
        if min(sizes) >= 60
        else _log_uniform(rng, 6, 12) * (np.sqrt(d) + 1)
    )
    centers = np.repeat(_far_apart(rng, len(sizes), d, gap), sizes, axis=0)
    return (centers + _noise(rng, len(centers), d, tails)) * _log_uniform(rng, 0.7, 1.4)


def nested(rng: Rng) -> Draw:
    """The truth is the groups. traits["families"] is the number of clusters one level up."""
    d, tails = (
        int(rng.choice([1, 1, 2, 2, 3, 8, 40])),
        str(rng.choice(["normal", "normal", "flat", "skewed"])),
    )
    low, high = [(4, 12), (12, 60), (60, 600), (8, 600)][rng.integers(4)]
    counts = [rng.integers(2, 5), *rng.integers(1, 5, rng.integers(1, 4))]
    sizes = [[int(_log_uniform(rng, low, high + 1)) for _ in range(count)] for count in counts]
    families = [_family(rng, each, d, tails) for each in sizes]
    width = max(np.linalg.norm(family, axis=1).max() for family in families)
    places = _far_apart(rng, len(families), d, 2 * width * _log_uniform(rng, 5, 300))
    X = np.vstack([place + family for place, family in zip(places, families)])
    y = np.repeat(np.arange(sum(counts)), np.concatenate(sizes))
    dirty, rounded = bool(low >= 12 and rng.random() < 0.4), bool(rng.random() < 0.2)
    if dirty:
        middle, span = X.mean(axis=0), np.ptp(X, axis=0).max()
        junk = middle + span * rng.uniform(-1, 1, (round(rng.uniform(0.01, 0.05) * len(X)), d))
        X, y = np.vstack([X, junk]), np.append(y, [-1] * len(junk)).astype(int)
    X, order = (np.round(X * rng.uniform(1, 3)) if rounded else X), rng.permutation(len(X))
    traits = {
        "d": d,
        "tails": tails,
        "rows": f"{low} to {high}",
        "dirty": dirty,
        "rounded": rounded,
        "families": len(families),
    }
    return Draw(X[order] * _log_uniform(rng, 1e-3, 1e3), y[order], traits)


def _as_typed(rng: Rng, X: np.ndarray, y: np.ndarray, traits: dict[str, object]) -> Draw:
    """X comes in units of a group's width. Whole numbers make ties, and a log repeats its entries."""
    form = traits["form"] = str(rng.choice(["decimals", "whole", "whole", "whole, repeated"]))
    X = X * _log_uniform(rng, 2, 30) + rng.integers(100)
    X = X.round(3 if form == "decimals" else 0)
    rows = np.arange(len(X))
    rows = rng.permutation(
        np.repeat(rows, rng.integers(1, 9, len(X))) if "repeated" in form else rows
    )
    return Draw(X[rows], y[rows], traits)


def short(rng: Rng) -> Draw:
    """Groups of 3 to 8 rows. Each gap is 8 to 300 times as wide as a group."""
    d, k = int(rng.choice([1, 1, 1, 2, 3])), int(rng.integers(2, 7))
    centers = np.zeros((1, d))
    while len(centers) < k:
        way = rng.normal(size=d)
        place = (
            centers[rng.integers(len(centers))]
            + way / np.linalg.norm(way) * _log_uniform(rng, 9, 300) * d**0.5
        )
        if np.linalg.norm(centers - place, axis=1).min() >= 9 * d**0.5:
            centers = np.vstack([centers, place])
    y = np.repeat(np.arange(k), rng.integers(3, 9, k))
    return _as_typed(rng, centers[y] + rng.uniform(0, 1, (len(y), d)), y, {"d": d})


def one_short(rng: Rng) -> Draw:
    d, tails = (
        int(rng.choice([1, 1, 1, 2, 3])),
        str(rng.choice(["normal", "student", "skewed", "flat"])),
    )
    y = np.zeros(round(_log_uniform(rng, 6, 40)), int)
    while True:
        draw = _as_typed(rng, _noise(rng, len(y), d, tails), y, {"d": d, "tails": tails})
        if "repeated" not in str(
            draw.traits["form"]
        ):  # a few rows, each repeated, may fairly be groups
            return draw


def heavy(rng: Rng) -> Draw:
    d, k = int(rng.choice([2, 3, 5, 10, 30, 100])), round(_log_uniform(rng, 2, 20))
    tails, law = (
        str(rng.choice(["normal", "normal", "flat", "skewed"])),
        str(rng.choice(["uniform", "cauchy", "cells"])),
    )
    y = np.repeat(np.arange(k), (_log_uniform(rng, 60, 300) * rng.uniform(1, 3, k)).astype(int))
    X = _far_apart(rng, k, d, _log_uniform(rng, 8, 14))[y] + _noise(rng, len(y), d, tails)
    share, span = rng.uniform(0.2, 0.45), np.ptp(X, axis=0).max() * _log_uniform(rng, 3, 30)
    m = round(len(y) * share / (1 - share))
    if law == "cells":  # one wild cell a row
        junk = X[rng.integers(len(X), size=m)]
        junk[np.arange(m), rng.integers(d, size=m)] += span * rng.uniform(-3, 3, m)
    else:
        junk = span * (
            rng.uniform(-1, 1, (m, d)) if law == "uniform" else rng.standard_t(1, (m, d))
        )
    X, y = np.vstack([X, junk]), np.append(y, [-1] * m)
    order = rng.permutation(len(X))
    traits = {"d": d, "tails": tails, "law": law, "share": round(share, 2)}
    return Draw(X[order] * _log_uniform(rng, 1e-3, 1e3), y[order], traits)


def background(rng: Rng) -> Draw:
    """Groups inside 10 to 45% of uniform scatter, as in the papers on trimming.

    At half of its radius, the sparsest group is 20 to 300 times as dense as the scatter.
    """
    d = int(rng.choice([1, 2, 2, 2, 3, 5]))
    k = int(rng.integers(1, 8))
    tails = str(rng.choice(["normal", "normal", "flat"]))
    sizes = (_log_uniform(rng, 50, 400) * rng.uniform(1, 2, k)).astype(int)
    spreads = rng.uniform(0.7, 1.4, k)
    y = np.repeat(np.arange(k), sizes)
    X = _far_apart(rng, k, d, _log_uniform(rng, 9, 14))[y]
    X += spreads[y, None] * _noise(rng, len(y), d, tails)

    share = rng.uniform(0.1, 0.45)
    contrast = _log_uniform(rng, 20, 300)
    m = round(len(y) * share / (1 - share))
    density = (sizes / (2 * np.pi * spreads**2) ** (d / 2)).min() * np.exp(-d / 2)
    sides = np.ptp(X, axis=0)
    grown = max((contrast * m / density / np.prod(sides)) ** (1 / d), 1.5)
    corner = X.min(axis=0) - rng.uniform(0, grown - 1, d) * sides
    X = np.vstack([X, corner + grown * sides * rng.random((m, d))])
    y = np.append(y, [-1] * m)
    order = rng.permutation(len(X))
    traits = {"d": d, "tails": tails, "share": round(share, 2), "contrast": round(contrast)}
    return Draw(X[order] * _log_uniform(rng, 1e-3, 1e3), y[order], traits)

"""Layouts of groups on which one measure alone misleads. They train the score to weigh others."""

import numpy as np

from kmedfn import datasets

from .draws import Draw, _centers, _far_apart, _log_uniform, _noise, _recoverable, _shape
from .families import nested


def papers_scenario(rng):
    """One of the paper's three scenarios, on 50 to 300 rows a cluster. Those of S1 overlap."""
    name = str(rng.choice(["S1", "S1", "S2", "S3"]))
    size = round(_log_uniform(rng, 50, 300))
    data = datasets.scenario(name, size, contamination=rng.choice([0, 0.1]), rng=rng)
    return Draw(data.X, data.labels, {"scenario": name})


def side_by_side(rng):
    """Long groups with a clear valley between them. The quality would rather cut across them."""
    k = int(rng.integers(2, 5))
    d = int(rng.choice([2, 2, 3, 6]))
    y = np.repeat(np.arange(k), round(_log_uniform(rng, 150, 1200)))
    X = rng.normal(size=(len(y), d))
    X[:, 0] += rng.uniform(6, 9) * y
    X[:, 1] *= rng.uniform(2, 5)
    return Draw(X @ np.linalg.qr(rng.normal(size=(d, d)))[0], y, {"d": d})


def small_beside_large(rng):
    """Small, clear groups beside a few large ones, at whose number the curve bends sharply."""
    d = int(rng.choice([1, 2, 2, 3, 8]))
    large = [round(_log_uniform(rng, 500, 2500)) for _ in range(rng.integers(1, 4))]
    small = [round(_log_uniform(rng, 40, 150)) for _ in range(rng.integers(1, 4))]
    y = np.repeat(np.arange(len(large) + len(small)), large + small)
    centers = _far_apart(rng, y.max() + 1, d, rng.uniform(8, 14))
    return Draw(centers[y] + rng.normal(size=(len(y), d)), y, {"d": d})


def many_groups(rng):
    """Dozens of small groups that are far apart. A fit with one or two more is nearly as good."""
    k = round(_log_uniform(rng, 20, 150))
    d = int(rng.choice([8, 32, 128]))
    y = np.repeat(np.arange(k), round(_log_uniform(rng, 6, 40)))
    centers = _far_apart(rng, k, d, rng.uniform(2.5, 5) * np.sqrt(d))
    return Draw(centers[y] + rng.normal(size=(len(y), d)), y, {"d": d})


def few_rows_each(rng):
    """A few groups of 4 to 15 rows. They are plainly apart, but too close together for islands."""
    k = int(rng.integers(2, 7))
    d = int(rng.choice([1, 2, 2, 3, 5]))
    y = np.repeat(np.arange(k), round(_log_uniform(rng, 4, 15)))
    centers = _far_apart(rng, k, d, rng.uniform(7, 12))
    return Draw(centers[y] + rng.normal(size=(len(y), d)), y, {"d": d})


def long_tail_of_groups(rng):
    """One or two groups with most rows, and many smaller ones, all 5.5 to 8 deviations apart."""
    k = int(rng.integers(4, 20))
    d = int(rng.choice([1, 2, 3, 5, 10, 30]))
    shares = rng.permutation(1 / np.arange(1, k + 1) ** 1.5)
    sizes = np.maximum(50, _log_uniform(rng, 1000, 4000) * shares / shares.sum()).astype(int)
    tails = str(rng.choice(["normal", "flat", "skewed"]))
    shapes = [_shape(rng, d, str(rng.choice(["round", "spreads"]))) for _ in range(k)]
    centers = _centers(rng, shapes, sizes, rng.uniform(5.5, 8))
    groups = zip(centers, sizes, shapes, strict=True)
    X = np.vstack([center + _noise(rng, size, d, tails) @ shape for center, size, shape in groups])
    return Draw(X, np.repeat(np.arange(k), sizes), {"d": d})


def _directions_apart(rng, count, d):
    """Return unit vectors that are at least 60 degrees from each other."""
    while True:
        ways = rng.normal(size=(count, d))
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        if np.triu(ways @ ways.T, 1).max() <= 0.5:
            return ways


def crowded_middle(rng):
    """A crowded middle with three to five looser groups around it, which nearly touch it.

    Segments of customers look like this. The outer groups may trail off outward.
    """
    d = int(rng.choice([2, 2, 2, 3, 4]))
    tails = str(rng.choice(["normal", "flat", "flat"]))
    n_middle = round(_log_uniform(rng, 60, 300))
    ways = _directions_apart(rng, int(rng.integers(3, 6)), d)
    while True:
        apart = rng.uniform(1.6, 2.4)
        groups = [_noise(rng, n_middle, d, tails)]
        for way in ways:
            size = max(round(n_middle * rng.uniform(0.25, 0.55)), 20)
            spread = rng.uniform(1, 1.6)
            offsets = spread * _noise(rng, size, d, tails)
            offsets += rng.choice([0, 1.2]) * spread * rng.exponential(size=(size, 1)) * way
            groups.append(offsets + apart * (1 + spread) * way)
        X = np.vstack(groups)
        y = np.repeat(np.arange(len(groups)), [*map(len, groups)])
        if _recoverable(X, y):
            is_whole = rng.random() < 0.5
            X = np.round(X * rng.uniform(4, 10)) if is_whole else X
            return Draw(X, y, {"d": d, "tails": tails, "whole": is_whole})


def crowded_middle_of_boxes(rng):
    """Segments that were cut by two scores: a crowded middle, and three or four looser corners.

    Each is a box that meets the middle at a corner. Some trail off along one of the scores.
    """
    n_middle = round(_log_uniform(rng, 60, 250))
    half_sides = rng.uniform(0.7, 1.5, 2)
    groups = [half_sides * rng.uniform(-1, 1, (n_middle, 2))]
    for corner in rng.permutation([[-1, -1], [-1, 1], [1, -1], [1, 1]])[: rng.choice([3, 4, 4])]:
        depths = rng.random((max(round(n_middle * rng.uniform(0.25, 0.5)), 20), 2))
        sides = rng.uniform(2, 3.5, 2)
        if rng.random() < 0.4:
            axis = rng.integers(2)
            depths[:, axis] **= rng.uniform(2, 3)
            sides[axis] *= 1.7
        groups.append(corner * (half_sides * rng.uniform(1, 1.15) + sides * depths))
    y = np.repeat(np.arange(len(groups)), [*map(len, groups)])
    return Draw(np.round(np.vstack(groups) * rng.uniform(8, 30)), y, {"corners": len(groups) - 1})


def _skewed_column(rng, y, shared_noise):
    """Return amounts or counts whose level, and so whose spread, depends on the group."""
    k = y.max() + 1
    step = rng.uniform(0.6, 1.4)
    levels = _log_uniform(rng, 2, 30) * np.exp(step * rng.permutation(k))
    noise = 0.5 * shared_noise + 0.85 * rng.normal(size=len(y))
    values = levels[y] * np.exp(step * rng.uniform(0.1, 0.25) * noise)
    if rng.random() < 0.5:
        return rng.poisson(values).astype(float)
    return np.round(values, rng.choice([0, 2]))


def skewed_amounts(rng):
    """Two to five groups of amounts and counts, as in spending or usage. Each has a long tail.

    The columns are raw, standardized or logged. A third of the tables have a few typos.
    """
    k = int(rng.integers(2, 6))
    d = int(rng.choice([1, 2, 2, 3, 3, 4, 6]))
    form = str(rng.choice(["raw", "scaled", "scaled", "logged"]))
    while True:
        sizes = _log_uniform(rng, 40, 600) * rng.uniform(1, 4, k)
        y = np.repeat(np.arange(k), sizes.astype(int))
        shared_noise = rng.normal(size=len(y))
        X = np.column_stack([_skewed_column(rng, y, shared_noise) for _ in range(d)])
        X = np.log1p(X) if form == "logged" else X
        X = X if form == "raw" else X / X.std(axis=0)
        if _recoverable(X, y):
            break
    is_dirty = rng.random() < 1 / 3
    rows = rng.choice(len(X), round(rng.uniform(0.01, 0.05) * len(X)) * is_dirty, replace=False)
    X[rows, rng.integers(d, size=len(rows))] *= rng.choice([10, 100], len(rows))
    y[rows] = -1
    return Draw(X, y, {"d": d, "form": form, "dirty": is_dirty})


def _few_far_groups(rng, k, size):
    d = int(rng.choice([2, 3, 8, 20]))
    y = np.repeat(np.arange(k), size)
    centers = _far_apart(rng, k, d, rng.uniform(10, 20)) if k > 1 else np.zeros((1, d))
    return centers[y] + rng.normal(size=(len(y), d)), y


def with_copies(rng):
    """One to four far groups, whose rows occur several times: exactly, or with a tiny error."""
    X, y = _few_far_groups(rng, int(rng.integers(1, 5)), round(_log_uniform(rng, 60, 300)))
    rows = np.repeat(np.arange(len(y)), rng.geometric(1 / rng.uniform(2, 8), len(y)))
    error = rng.choice([0, 1e-7])
    return Draw(X[rows] + error * rng.normal(size=X[rows].shape), y[rows], {"error": error})


def tiny_beside_large(rng):
    """A group of 3 to 9 rows, which is some 30 deviations from large groups that are near."""
    k = int(rng.integers(1, 4))
    X, y = _few_far_groups(rng, k, round(_log_uniform(rng, 100, 600)))
    size = int(rng.integers(3, 10))
    tiny = rng.normal(size=(size, X.shape[1]))
    tiny[:, 0] += X[:, 0].max() + rng.uniform(20, 40)
    return Draw(np.r_[X, tiny], np.r_[y, [k] * size], {"size": size})


def repeated_outliers(rng):
    """Far groups and 4% of far outliers, of which every row occurs one or more times."""
    X, y = _few_far_groups(rng, int(rng.integers(1, 4)), round(_log_uniform(rng, 60, 300)))
    outliers = rng.uniform(-600, 600, (len(y) // 25, X.shape[1]))
    X = np.r_[X, outliers]
    y = np.r_[y, [-1] * len(outliers)]
    rows = np.repeat(np.arange(len(y)), rng.geometric(1 / rng.uniform(1.5, 6), len(y)))
    return Draw(X[rows], y[rows], {})


def nested_in_scatter(rng):
    """Families of groups, which uniform scatter links."""
    X, y = nested(rng)[:2]
    margins = 0.1 * np.ptp(X, axis=0)
    shape = 1 + int(len(X) * rng.uniform(0.02, 0.25)), X.shape[1]
    scatter = rng.uniform(X.min(axis=0) - margins, X.max(axis=0) + margins, shape)
    return Draw(np.r_[X, scatter], np.r_[y, [-1] * len(scatter)], {})

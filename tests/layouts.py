"""Layouts of groups on which one measure alone misleads. They train the score to weigh others."""

import numpy as np

from kmedfn import datasets

from .draws import Draw, _centers, _far_apart, _log_uniform, _noise, _shape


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

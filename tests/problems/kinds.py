"""Kinds of hard data, for the tests and for benchmarks/accuracy.py. Each draws X from an rng."""

from functools import partial

import numpy as np

from kmedfn import datasets, robust_scale


def spread_out(k, d, gap, rng):
    """k random centers in a box just large enough to keep them `gap` apart."""
    centers, side = np.zeros((1, d)), gap * k ** (1 / d)
    while len(centers) < k:
        center, side = rng.uniform(-side / 2, side / 2, d), side * 1.0002
        if np.linalg.norm(centers - center, axis=1).min() >= gap:
            centers = np.vstack([centers, center])
    return centers


def noise(shape, size, d, rng):
    turn = np.linalg.qr(rng.normal(size=(d, d)))[0]
    if shape == "elongated":
        return rng.normal(size=(size, d)) * np.r_[3, np.ones(d - 1)] @ turn
    if shape == "skewed":
        return rng.lognormal(0, 0.6, (size, d)) - 1
    if shape == "uniform":
        return rng.uniform(-1.7, 1.7, (size, d))
    return rng.standard_t(3, (size, d)) if shape == "student" else rng.normal(size=(size, d))


def contaminated(X, share, rng):
    """Cauchy rows, with the median and the interquartile range of the data."""
    low, middle, high = np.quantile(X, [0.25, 0.5, 0.75], axis=0)
    return (
        middle + (high - low) * datasets.contaminate((X - middle) / (high - low), share, rng=rng).X
    )


def groups(sizes, d, gap, rng, shape="round", share=0.05, spreads=None):
    centers = spread_out(len(sizes), d, gap, rng)
    parts = zip(centers, sizes, spreads or [1] * len(sizes), strict=True)
    return contaminated(
        np.vstack([c + s * noise(shape, n, d, rng) for c, n, s in parts]), share, rng
    )


def around_a_core(k, d, share, rng):
    """The dense middle of the contamination lies in the empty space between the clusters."""
    centers = 10 * np.vstack([np.eye(d), -np.eye(d)])[:k]
    return datasets.mixture(centers, 400, contamination=share, rng=rng).X


def lattice(side, rng):
    return contaminated(
        datasets.mixture(6 * np.argwhere(np.ones((side, side))), 60, rng=rng).X, 0.02, rng
    )


def nested(rng):
    centers = [
        big + small for big in spread_out(3, 4, 60, rng) for small in spread_out(3, 4, 6, rng)
    ]
    return contaminated(datasets.mixture(centers, 150, rng=rng).X, 0.05, rng)


def counts(rng):
    return rng.poisson(np.repeat(2 + 13 * np.eye(3), 400, axis=0))


def bits(rng):
    return rng.random((800, 30)) < np.repeat(rng.choice([0.1, 0.9], (4, 30)), 200, axis=0)


def scaled_spending(rng):
    """One skewed cloud whose columns move together: it has no true k."""
    logs = 0.8 * rng.normal(size=(500, 1)) + 0.4 * rng.normal(size=(500, 5))
    return robust_scale(np.exp(logs))


def around(centers, sizes, rng, spread=1.0):
    centers = np.repeat(np.array(centers, float), sizes, axis=0)
    return centers + spread * rng.normal(size=centers.shape)


def inks_on_white(rng):
    ink = around([[220, 30, 30], [30, 30, 200], [20, 160, 60]], 1333, rng, 3)
    return np.r_[ink, np.full((36_000, 3), 255)].round().astype("u1")


def with_placeholders(rng):
    X = around(8 * np.eye(3, 4), 300, rng)
    return np.where(rng.random(X.shape) < 0.02, -9999, X)


def in_uniform_noise(rng):
    spreads = np.geomspace(0.5, 2, 12).tolist()
    X = groups([100] * 12, 30, 14, rng, share=0, spreads=spreads)
    low, middle, high = np.quantile(X, [0.01, 0.5, 0.99], axis=0)
    return np.vstack([X, middle + (high - low) * rng.uniform(-1, 1, (200, 30))])


def lopsided_islands(rng):
    clouds = [scaled_spending(rng)[:size] for size in (400, 400, 60)]
    return np.vstack([cloud + 60 * place for cloud, place in zip(clouds, (0, 1, 30), strict=True)])


def lopsided_neighbors(rng):
    places = 0, np.array([2.5, -2.5, 0, 0, 0]), 10
    return np.vstack([scaled_spending(rng)[:300] + place for place in places])


def lopsided_and_few(rng):
    return np.vstack([*(scaled_spending(rng) for _ in range(6)), scaled_spending(rng)[:30] - 15])


def faces(k, rng):
    return around(rng.normal(size=(k, 128)), rng.integers(4, 6, k), rng, 0.3)


def poster(rng, colors=14):
    return np.repeat(rng.integers(256, size=(colors, 3)), rng.integers(500, 5000, colors), axis=0)


def black_ink(rng):
    return np.r_[around([[235, 230, 215]], 18_000, rng, 4), np.zeros((2000, 3))].round()


def near_copies(copies, error, rng):
    return around(around(rng.normal(size=(3, 64)), 60, rng, 0.2), copies, rng, error)


GRID = [[12 * i, 12 * j] for i in range(3) for j in range(2)]
KINDS = {
    "elongated, d = 2": (4, partial(groups, [300] * 4, 2, 14, shape="elongated")),
    "elongated, d = 6": (4, partial(groups, [300] * 4, 6, 14, shape="elongated")),
    "skewed": (4, partial(groups, [300] * 4, 2, 5, shape="skewed")),
    "uniform boxes": (4, partial(groups, [300] * 4, 2, 6, shape="uniform")),
    "heavy-tailed": (4, partial(groups, [300] * 4, 6, 7, shape="student")),
    "rounded to integers": (4, lambda rng: groups([300] * 4, 2, 6, rng).round()),
    "Poisson counts": (3, counts),
    "binary columns": (4, bits),
    "on a line": (3, partial(groups, [200] * 3, 1, 6)),
    "12 rows a cluster": (3, partial(groups, [12] * 3, 2, 8, share=0)),
    "20% contamination, d = 2": (5, partial(groups, [300] * 5, 2, 6, share=0.2)),
    "20% contamination, d = 20": (5, partial(groups, [300] * 5, 20, 6, share=0.2)),
    "a core of 20% contamination, d = 5": (5, partial(around_a_core, 5, 5, 0.2)),
    "a core among 16,000 rows, d = 30": (
        10,
        lambda rng: datasets.sphere(10, 30, 1600, contamination=0.1, rng=rng).X,
    ),
    "a core of Student rows, 2 degrees, d = 100": (
        10,
        lambda rng: datasets.sphere(10, 100, 100, contamination=0.1, df=2, rng=rng).X,
    ),
    "a core of 10% contamination, d = 3": (6, partial(around_a_core, 6, 3, 0.1)),
    "sparse beside dense": (
        5,
        partial(groups, [1500] * 2 + [60] * 3, 2, 35, spreads=[1, 1, 4, 4, 4]),
    ),
    "uneven spreads in uniform noise": (12, in_uniform_noise),
    "groups of groups": (9, nested),
    "15 that overlap": (15, partial(groups, [330] * 15, 2, 3.5)),
    "a lattice of 64": (64, partial(lattice, 8)),
    "five groups 4 deviations apart": (5, partial(around, np.eye(5, 16) * 4 / 2**0.5, 300)),
    "five groups in 1,000 columns": (5, partial(around, np.eye(5, 1000) * 8 / 2**0.5, 300)),
    "sizes from 5,000 down to 30": (6, partial(around, GRID, [5000, 1000, 300, 100, 50, 30])),
    "sizes from 1,000 down to 40, close": (5, partial(groups, [1000, 500, 200, 80, 40], 3, 7)),
    "a far group of 1%": (2, partial(around, [[0, 0], [30, 0]], [20_000, 200])),
    "a far group that the sample misses": (
        3,
        partial(around, 20 * np.eye(3, 8), [300_000, 200_000, 30]),
    ),
    "40 groups of 10 rows": (40, lambda rng: around(rng.normal(size=(40, 128)), 10, rng, 0.3)),
    "three inks on white": (4, inks_on_white),
    "five rows, repeated": (5, lambda rng: np.repeat(rng.normal(size=(5, 3)), 40, axis=0)),
    "2% placeholder cells": (3, with_placeholders),
    "three lopsided clouds, one small and far": (3, lopsided_islands),
    "six numbers": (2, lambda rng: np.array([1.0, 2, 3, 101, 102, 103])[:, None]),
    "three groups of three": (3, lambda rng: around(rng.normal(size=(3, 192)), 3, rng, 0.1)),
    "25 groups of 4 or 5 rows": (25, partial(faces, 25)),
    "4 rows far from 2,000": (3, partial(around, [[0, 0], [12, 0], [0, 90]], [1500, 500, 4])),
    "14 flat colors": (14, poster),
    "black ink on a tenth of a page": (2, black_ink),
    "8 near copies of every row": (3, partial(near_copies, 8, 1e-7)),
    "3 rougher copies of every row": (3, partial(near_copies, 3, 1e-4)),
    "one round group": (1, partial(groups, [1000], 2, 1)),
    "one elongated group": (1, partial(groups, [1000], 5, 1, shape="elongated")),
    "one uniform square": (1, partial(groups, [1000], 2, 1, shape="uniform")),
    "one rounded group": (1, lambda rng: groups([1000], 2, 1, rng).round()),
}
# Of those, the ones that a harmless refit may lose on some draw. benchmarks/floors.py watches them.
CLOSE_CALLS = (
    "15 that overlap",
    "five groups 4 deviations apart",
    "a core of 10% contamination, d = 3",
    "uneven spreads in uniform noise",
    "sizes from 1,000 down to 40, close",
    "one uniform square",
)
# Past what the method can do. The benchmark reports them; the tests do not expect them.
LIMITS = {
    "150 groups of 4 or 5 rows": (150, partial(faces, 150)),
    "two Gaussians, 2.3 deviations apart": (
        2,
        lambda rng: datasets.mixture([[0, 0], [2.3, 0]], 1000, rng=rng).X,
    ),
    "a core of 10% contamination, d = 2": (4, partial(around_a_core, 4, 2, 0.1)),
    "30 rows far from a lopsided cloud": (2, lopsided_and_few),
    "64 flat colors": (64, partial(poster, colors=64)),
    "4 copies of every row, each off by 0.1%": (3, partial(near_copies, 4, 1e-3)),
    "one skewed group": (1, partial(groups, [1000], 5, 1, shape="skewed")),
    "three lopsided clouds, two of them close": (3, lopsided_neighbors),
    "one skewed group, rotated": (
        1,
        lambda rng: (
            noise("skewed", 1000, 3, rng) * [3, 1, 1] @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
        ),
    ),
}

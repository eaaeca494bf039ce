"""The spatial sign test and the sandwich covariance (Oja, 2010), in plain NumPy."""

from __future__ import annotations

import math

import numpy as np

from .._types import Matrix, Vector


def chi_squared_tail(x: float, degrees: int) -> float:
    half, powers = max(x / 2, 1e-300), np.arange(degrees % 2 / 2, degrees / 2).tolist()
    terms = (math.exp(j * math.log(half) - half - math.lgamma(j + 1)) for j in powers)
    return min(1.0, sum(terms) + degrees % 2 * math.erfc(math.sqrt(half)))


def coin_tail(heads: float, n: float) -> float:
    """The chance of at most so many heads in n tosses, where that is at most half of them."""
    if n > 1e6:
        return math.erfc((n - 2 * heads - 1) / math.sqrt(2 * n)) / 2
    ways = math.lgamma(n + 1) - math.lgamma(heads + 1) - math.lgamma(n - heads + 1)
    fewer = np.arange(heads, 0, -1)
    return math.exp(ways - n * math.log(2)) * float(1 + np.cumprod(fewer / (n - fewer + 1)).sum())


def signs_from(point: Vector, rows: Matrix) -> tuple[Matrix, Vector]:
    """The unit vectors toward the rows, or 0 for a row on the point; and the distances."""
    differences = rows - point
    differences[np.abs(differences) <= 1e-15 * np.abs(point)] = 0  # a mere rounding error
    distances = np.hypot.reduce(np.abs(differences), axis=1)
    return differences / np.where(distances > 0, distances, 1)[:, None], distances


def sign_test(point: Vector, rows: Matrix, counts: Vector) -> float:
    """The p-value of the hypothesis that the point is the median. Rows on it count in its favor."""
    signs, distances = signs_from(point, rows)
    total, n, ties = counts @ signs, counts.sum(), counts[distances == 0].sum()
    if (pull := math.hypot(*total)) <= ties:
        return 1.0
    signs[distances == 0] = -total / pull
    signs /= np.maximum(np.abs(signs).max(axis=0), 1e-300)  # so that no small column counts as 0
    variances, axes = np.linalg.eigh(signs.T * counts @ signs)
    if (spanned := variances > 1e-13 * variances[-1]).sum() == 1:
        return min(1.0, 2 * coin_tail(round((n + ties - pull) / 2), n))
    statistic = np.sum((counts @ signs @ axes[:, spanned]) ** 2 / variances[spanned])
    return chi_squared_tail(statistic, spanned.sum())


def sandwich(median: Vector, rows: Matrix, counts: Vector) -> Matrix:
    """The median's covariance. On a line, where that fails, it comes from order statistics."""
    signs, distances = signs_from(median, rows)
    meat, n, way = signs.T * counts @ signs, counts.sum(), signs[distances.argmax()]
    if np.abs(signs - np.outer(signs @ way, way)).max() < 1e-7:
        order = np.argsort(positions := (rows - median) @ way)
        ranks = np.clip(np.rint((n + 1) / 2 + np.array([-1, 1]) * n**0.5), 1, n)
        low, high = positions[order][np.cumsum(counts[order]).searchsorted(ranks)]
        error = (high - low) / max(np.ptp(ranks), 1) * n**0.5 / 2
        return np.outer(error * way, error * way)
    # The median is drawn to its nearest row, which would then outweigh all others.
    away = distances > 0
    unit = np.sort(np.append(distances[away], distances[away & (counts > 1)]))[1]
    inverses = counts * away * unit / np.maximum(distances, unit)
    bread = np.linalg.pinv(inverses.sum() * np.eye(len(way)) - signs.T * inverses @ signs, 1e-15)
    return np.asarray(bread @ meat @ bread * unit**2)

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
    """The median's covariance: the signs' scatter, between two inverses of the cost's Hessian."""
    signs, distances = signs_from(median, rows)
    meat, n, away = signs.T * counts @ signs, counts.sum(), distances > 0
    usual = np.exp(counts[away] @ np.log(distances[away]) / max(counts[away].sum(), 1))
    way = np.linalg.eigh(signs.T * counts * np.minimum(distances / usual, 1) ** 2 @ signs)[1][:, -1]
    order = np.argsort(positions := (rows - median) @ way)
    ranks = np.clip(np.rint((n + 1) / 2 + np.array([-1, 1]) * n**0.5), 1, n)
    width = np.ptp(positions[order][np.cumsum(counts[order]).searchsorted(ranks)])
    if width == 0:  # so many rows lie on the median that it does not vary
        return np.zeros_like(meat)
    # The median is drawn to its nearest row, which would then outweigh all others.
    unit = np.sort(np.append(distances[away], distances[away & (counts > 1)]))[:2].max()
    inverses = counts * unit / np.maximum(distances, unit)
    hessian = inverses.sum() * np.eye(len(way)) - signs.T * inverses @ signs
    # Along a line that Hessian is 0, and nearly so along a thin cloud. Order statistics stand in.
    offsets = np.hypot.reduce(np.abs(rows - median - np.outer(positions, way)), axis=1)
    if counts[offsets < width / 4].sum() > 0.9 * n:
        across = np.eye(len(way)) - np.outer(way, way)
        hessian = across @ hessian @ across + 2 * np.ptp(ranks) * unit / width * np.outer(way, way)
    bread = np.linalg.pinv(hessian, 1e-15) * unit
    return np.asarray(bread @ meat @ bread)

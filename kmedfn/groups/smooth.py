"""Whether one smooth group explains some rows: one peak, whose halves are mirror images."""

from __future__ import annotations

import numpy as np

from .._data.thinning import thinned
from .._kernels import matrix_product, nearest
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Matrix
from .axes import on_signal_axes
from .fence import members_by_label

# In nats a row. Any symmetric group has 0, and one as skewed as a gamma law of shape 4 under 0.2.
LOPSIDED = 0.35
_LOPSIDED_ALONE = 0.1  # a lone group that shows more is usually classes that overlap
_STANDARD_ERRORS = 3.0  # of Box's M, a level of about 1%
_FLATTER_THAN_FLAT = 1.645  # standard errors: a level of 5% for a uniform law, and less for others
_LEAST_FOR_A_SHAPE = 24  # rows


def _unlikeness(halves: list[Matrix]) -> float:
    """What a covariance for each half gains in log likelihood, a row, if significant (Box's M)."""
    n, p, scatters = sum(map(len, halves)), halves[0].shape[1], []
    for half in halves:
        half = half - np.median(thinned(half, 200), axis=0)
        radii = np.maximum(row_norms(half), NEGLIGIBLE)
        limit = np.sort(radii)[len(half) * 9 // 10]
        half *= (limit / np.maximum(radii, limit))[:, None]
        scatters.append(matrix_product(half.T, half) / len(half))
    pooled = (scatters[0] + scatters[1]) / 2
    floor = (1e-6 * np.trace(pooled) / p + 1e-280) * np.eye(p)  # for axes without any spread
    first, second, both = np.linalg.slogdet(np.array([*scatters, pooled]) + floor)[1]
    freedom = p * (p + 1) / 2
    excess = n * (both - (first + second) / 2) - freedom  # a chi-square, less its mean
    return float(excess / (2 * n)) if excess > _STANDARD_ERRORS * np.sqrt(2 * freedom) else 0.0


def lopsidedness(points: Matrix) -> float:
    """The larger unlikeness of the two halves along the first and the second principal axis."""
    if len(points) < _LEAST_FOR_A_SHAPE:
        return 0.0
    projected = on_signal_axes(points)
    orders = (positions.argsort() for positions in projected.T[:2])
    return max(_unlikeness(np.array_split(projected[order], 2)) for order in orders)


def has_two_humps(points: Matrix) -> bool:
    """Whether one cut of the first principal axis explains more variance than one peak allows.

    A uniform law sets the limit, 3/4 (Gauss-Winckler). This needs fewer rows than a valley does.
    """
    n = len(points)
    if n < _LEAST_FOR_A_SHAPE:
        return False
    positions = np.sort(on_signal_axes(points)[:, 0])
    positions -= positions.mean()
    left = np.arange(1, n)
    between = np.cumsum(positions)[:-1] ** 2 * n / (left * (n - left))
    error = np.sqrt(3 / 40 / n)  # of the share, for a uniform law, by the delta method
    return bool(between.max() > (3 / 4 + _FLATTER_THAN_FLAT * error) * np.square(positions).sum())


def hide_others(points: Matrix, centers: Matrix) -> bool:
    """Whether the clusters are not smooth, on average over the rows of the ten largest.

    On a line no group can hide behind another, so there skewness is no sign of one.
    """
    if points.shape[1] == 1:
        return len(centers) == 1 and has_two_humps(points)
    if len(centers) == 1:
        return has_two_humps(points) or lopsidedness(points) >= _LOPSIDED_ALONE
    clusters = members_by_label(nearest(points, centers)[0], len(centers))
    largest = sorted(clusters, key=len)[-10:]
    values = [lopsidedness(points[rows]) for rows in largest]
    return bool(np.average(values, weights=[len(rows) for rows in largest]) >= LOPSIDED)

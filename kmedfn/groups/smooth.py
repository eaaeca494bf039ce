"""Whether one smooth group explains some rows: one peak, whose halves are mirror images."""

from __future__ import annotations

import numpy as np

from .._data.thinning import thinned
from .._kernels import matrix_product
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Matrix, Vector
from .axes import on_signal_axes

# In nats a row. Any symmetric group has 0, and one as skewed as a gamma law of shape 4 under 0.2.
LOPSIDED = 0.35
_LOPSIDED_ALONE = 0.2  # a lone group that shows more is usually classes that overlap
_FLATTER_THAN_FLAT = 1.645  # standard errors: a level of 5% for a uniform law, and less for others
_LEAST_FOR_A_SHAPE = 24  # rows


def _winsorized_scatter(points: Matrix) -> Matrix:
    """Return the scatter matrix about the median, with the farthest tenth of the rows drawn in."""
    offsets = points - np.median(thinned(points, 200), axis=0)
    distances = np.maximum(row_norms(offsets), NEGLIGIBLE)
    limit = np.sort(distances)[len(points) * 9 // 10]
    offsets *= (limit / np.maximum(distances, limit))[:, None]
    return matrix_product(offsets.T, offsets) / len(points)


def _covariance_difference(first: Matrix, second: Matrix) -> float:
    """Return Box's M for two sets of rows, in nats a row, less what chance gives.

    That is what a covariance for each set gains in log likelihood over one covariance for both.
    """
    n = len(first) + len(second)
    d = first.shape[1]
    scatters = [_winsorized_scatter(first), _winsorized_scatter(second)]
    pooled = (scatters[0] + scatters[1]) / 2
    floor = (1e-6 * np.trace(pooled) / d + 1e-280) * np.eye(d)  # for axes without any spread
    of_first, of_second, of_both = np.linalg.slogdet(np.array([*scatters, pooled]) + floor)[1]
    freedom = d * (d + 1) / 2
    excess = n * (of_both - (of_first + of_second) / 2) - freedom  # a chi-square, less its mean
    return max(float(excess / (2 * n)), 0.0)


def _lopsidedness_on(projected: Matrix) -> float:
    """Return the `lopsidedness` of rows that are given on their signal axes."""
    differences = []
    for positions in projected.T[:2]:
        lower, upper = np.array_split(projected[positions.argsort()], 2)
        differences.append(_covariance_difference(lower, upper))
    return max(differences)


def lopsidedness(points: Matrix) -> float:
    """Return how unlike the covariances of the two halves of the rows are. It is 0 for mirrors.

    The rows are halved along the first and the second principal axis, and the larger value counts.
    """
    return _lopsidedness_on(on_signal_axes(points)) if len(points) >= _LEAST_FOR_A_SHAPE else 0.0


def has_two_humps(values: Vector) -> bool:
    """Return whether a cut of some values in two explains more variance than one peak allows.

    A uniform law sets the limit, 3/4 (Gauss-Winckler). This needs fewer rows than a valley does.
    """
    n = len(values)
    positions = np.sort(values)
    positions -= positions.mean()
    left = np.arange(1, n)
    between = np.cumsum(positions)[:-1] ** 2 * n / (left * (n - left))
    error = np.sqrt(3 / 40 / n)  # of the share, for a uniform law, by the delta method
    return bool(between.max() > (3 / 4 + _FLATTER_THAN_FLAT * error) * np.square(positions).sum())


def unlikeness_to_one_group(points: Matrix, n_columns: int | None = None) -> float:
    """Return 0 for rows that look like one smooth group, and up to 1 for two humps or lopsidedness.

    On a line no group can hide behind another, so there skewness does not count.
    """
    if len(points) < _LEAST_FOR_A_SHAPE:
        return 0.0
    projected = on_signal_axes(points, n_columns)
    if has_two_humps(projected[:, 0]):
        return 1.0
    if points.shape[1] == 1:
        return 0.0
    return min(_lopsidedness_on(projected) / _LOPSIDED_ALONE, 1.0)

"""Whether one smooth group explains some rows: one peak, no holes, and mirrored halves."""

from __future__ import annotations

import numpy as np

from ..._data.thinning import thinned
from ..._kernels import matrix_product, smallest_distances
from ..._kernels.norms import NEGLIGIBLE, row_norms
from ..._types import Matrix, Vector
from ...groups.axes import on_signal_axes

# In nats a row. Any symmetric group has 0, and one as skewed as a gamma law of shape 4 has less.
_LOPSIDED = 0.2
_TWO_HUMPS_Z = 1.645  # standard errors: a level of 5% for a uniform law, and less for others
_LEAST_FOR_A_SHAPE = 24  # rows
_ROWS_FOR_A_MEDIAN = 200
_WINSORIZED_QUANTILE = 0.9
_VARIANCE_FLOOR = 1e-6  # of the mean one, for axes without any spread
_TINY_VARIANCE = 1e-280  # stands in for 0 under a log

_HOLE_ROWS = 400
_MIDPOINTS = 1000
_HOLE_NEIGHBOR = 5
_HOLE_RATIO = 1.5  # of a midpoint's isolation to that of both of its ends
_CHANCE_HOLES = 0.03  # of the midpoints. A flat square has 1% on average, and a peaked group less
_CLEAR_HOLES = 0.06
_THINNEST_PLANE = 0.25  # width over length. In a thinner cloud chance leaves more holes


def _winsorized_scatter(points: Matrix) -> Matrix:
    """Return the scatter matrix about the median, with the farthest tenth of the rows drawn in."""
    offsets = points - np.median(thinned(points, _ROWS_FOR_A_MEDIAN), axis=0)
    distances = np.maximum(row_norms(offsets), NEGLIGIBLE)
    limit = np.sort(distances)[int(_WINSORIZED_QUANTILE * len(points))]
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
    floor = (_VARIANCE_FLOOR * np.trace(pooled) / d + _TINY_VARIANCE) * np.eye(d)
    of_first, of_second, of_both = np.linalg.slogdet(np.array([*scatters, pooled]) + floor)[1]
    freedom = d * (d + 1) / 2
    excess = n * (of_both - (of_first + of_second) / 2) - freedom  # a chi-square, less its mean
    return max(float(excess / (2 * n)), 0.0)


def lopsidedness(projected: Matrix) -> float:
    """Return how unlike the covariances of the two halves of the rows are. It is 0 for mirrors.

    The rows are given on their signal axes. They are halved along the first and along the second,
    and the larger value counts.
    """
    differences = []
    for positions in projected.T[:2]:
        lower, upper = np.array_split(projected[positions.argsort()], 2)
        differences.append(_covariance_difference(lower, upper))
    return max(differences)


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
    return bool(between.max() > (3 / 4 + _TWO_HUMPS_Z * error) * np.square(positions).sum())


def share_of_holes(plane: Matrix) -> float:
    """Return the share of pairs of rows whose midpoint is much more isolated than both of them.

    In one group with convex contours, the density between two rows is never below that at both.
    The rows are given on their first two signal axes.
    """
    some = np.ascontiguousarray(thinned(plane, _HOLE_ROWS))
    centered = some - some.mean(axis=0)
    least, largest = np.linalg.eigvalsh(matrix_product(centered.T, centered))
    if least < _THINNEST_PLANE**2 * largest:
        return 0.0
    of_rows = smallest_distances(some, some, _HOLE_NEIGHBOR + 1)[:, -1]
    a, b = np.random.default_rng(0).integers(len(some), size=(2, _MIDPOINTS))
    of_midpoints = smallest_distances((some[a] + some[b]) / 2, some, _HOLE_NEIGHBOR)[:, -1]
    return float(np.mean(of_midpoints > _HOLE_RATIO * np.maximum(of_rows[a], of_rows[b])))


def unlikeness_to_one_group(points: Matrix, n_columns: int | None = None) -> float:
    """Return 0 for rows that look like one smooth group, and up to 1 for any that do not.

    Those have two humps, or holes, or are lopsided. On a line no group can hide behind another, so
    there only humps count.
    """
    if len(points) < _LEAST_FOR_A_SHAPE:
        return 0.0
    projected = on_signal_axes(points, n_columns)
    if has_two_humps(projected[:, 0]):
        return 1.0
    if points.shape[1] == 1:
        return 0.0
    by_shape = lopsidedness(projected) / _LOPSIDED
    by_holes = (share_of_holes(projected[:, :2]) - _CHANCE_HOLES) / (_CLEAR_HOLES - _CHANCE_HOLES)
    return min(max(by_shape, by_holes), 1.0)

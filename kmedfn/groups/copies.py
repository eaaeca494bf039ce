"""Repeated rows. Copies are no evidence of a shape, but a much repeated row can be a cluster."""

from __future__ import annotations

import math

import numpy as np

from .._data.thinning import in_parts
from .._kernels import smallest_distances
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Vector

LEAST_CLUSTER = 3  # rows
LEAST_CLUMP = 12  # scattered rows form smaller clumps by chance
_MOST_REPEATED = 50  # more repeated rows than this are taken for copies of a sample
HEAVY_SHARE = 0.05  # a whole row that is so much of the data is a cluster, as black ink is
_SAME_ROW = 0.01  # of the distance between a row and its neighbors
_DIRECTIONS = 4


def heavy_rows(counts: Vector) -> Mask:
    """Mark the distinct rows whose copies make up 5% or more of the data, and at least 3 rows."""
    return np.asarray(counts >= max(HEAVY_SHARE * counts.sum(), LEAST_CLUSTER))


def are_a_few_repeated(counts: Vector) -> bool:
    """Return whether nine tenths of the data are copies of at most 50 distinct rows."""
    repeated = counts >= LEAST_CLUSTER
    return bool(repeated.sum() <= _MOST_REPEATED and counts[~repeated].sum() < counts.sum() / 10)


def _copy_tolerance(points: Matrix) -> float:
    """Return the distance within which two rows count as copies.

    It is 1% of the lower quartile of the distances to the 5th neighbor, among 5 sqrt(n) rows.
    """
    n = len(points)
    # So few rows hold hardly any copies of each other.
    some = points[np.random.default_rng(0).permutation(n)[: 5 * math.isqrt(n)]]
    spacings = np.sort(smallest_distances(some, some, 6)[:, -1])
    return _SAME_ROW * float(spacings[len(some) // 4])


def _steps_between(points: Matrix, order: Labels) -> Vector:
    """Return the distance from each row in `order` to the next one."""
    pairs = np.column_stack([order[:-1], order[1:]])
    steps = [np.empty(0)]
    for part in in_parts(pairs, points.shape[1]):
        steps.append(row_norms(points[part[:, 0]] - points[part[:, 1]]))
    return np.concatenate(steps)


def originals_of(points: Matrix) -> tuple[Labels, float]:
    """Return, for each row, the row that it is a near copy of, or else its own index.

    Also return the distance within which rows were taken for copies, or 0 if none were.
    """
    n, d = points.shape
    originals = np.arange(n)
    kept = np.arange(n)
    tolerance = _copy_tolerance(points)
    # Along a direction, copies come next to each other unless another row falls between them.
    for direction in np.random.default_rng(0).normal(size=(_DIRECTIONS, d)):
        order = kept[np.einsum("ij,j->i", points, direction)[kept].argsort()]
        is_first = np.append(True, _steps_between(points, order) > tolerance)
        firsts = np.arange(n)
        firsts[order] = order[is_first][np.cumsum(is_first) - 1]
        copies = order[~is_first]
        if not len(copies) or is_first.sum() <= _MOST_REPEATED:
            break
        # Rows that are merely close come at every distance. Copies lie far below the tolerance.
        if np.median(row_norms(points[copies] - points[firsts[copies]])) > tolerance / 10:
            break
        originals = firsts[originals]
        kept = np.sort(order[is_first])
    return originals, tolerance if len(kept) < n else 0.0

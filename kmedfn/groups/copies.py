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
    """The rows that are much of the data."""
    return np.asarray(counts >= max(HEAVY_SHARE * counts.sum(), LEAST_CLUSTER))


def are_a_few_repeated(counts: Vector) -> bool:
    """Whether the data only repeats a few rows, but for a tenth of it."""
    repeated = counts >= LEAST_CLUSTER
    return bool(repeated.sum() <= _MOST_REPEATED and counts[~repeated].sum() < counts.sum() / 10)


def originals_of(points: Matrix) -> tuple[Labels, float]:
    """For each row, the one that it is a copy of up to rounding errors; and their tolerance."""
    n, d = points.shape
    originals, kept = np.arange(n), np.arange(n)
    # So few rows hold hardly any copies of each other.
    some = points[np.random.default_rng(0).permutation(n)[: 5 * math.isqrt(n)]]
    tolerance = _SAME_ROW * float(np.sort(smallest_distances(some, some, 6)[:, -1])[len(some) // 4])
    # Along a direction, copies come next to each other unless another row falls between them.
    for direction in np.random.default_rng(0).normal(size=(_DIRECTIONS, d)):
        order = kept[np.einsum("ij,j->i", points, direction)[kept].argsort()]
        pairs = in_parts(np.column_stack([np.roll(order, 1), order]), d)
        gaps = np.concatenate(
            [row_norms(points[a] - points[b]) for a, b in map(np.transpose, pairs)]
        )
        fresh = np.append(True, gaps[1:] > tolerance)
        firsts = np.arange(n)
        firsts[order] = order[fresh][np.cumsum(fresh) - 1]
        errors = row_norms(points[order[~fresh]] - points[firsts[order[~fresh]]])
        # Rows that are merely close come at every distance. Copies lie far below the tolerance.
        if not len(errors) or np.median(errors) > tolerance / 10 or fresh.sum() <= _MOST_REPEATED:
            break
        originals, kept = firsts[originals], np.sort(order[fresh])
    return originals, tolerance if len(kept) < n else 0.0

"""The screen. It finds isolated rows, which the search for groups and the starts leave out."""

from __future__ import annotations

import math

import numpy as np

from .._data.rows import ArrayRows
from .._data.thinning import evenly_spaced, rows_where, thinned
from .._data.units import in_unit
from .._kernels import smallest_distances
from .._kernels.norms import NEGLIGIBLE
from .._types import Mask, Matrix, Vector
from .copies import LEAST_CLUMP, heavy_rows
from .prepare import Prepared

NEIGHBOR = 5
_ROWS_A_NEIGHBOR = 50
_REFERENCE_ROWS = 1000
_COARSE_REFERENCES = 300  # a coarse screen is enough to keep centers off single rows
# Tukey's fences, in interquartile ranges. In many columns all rows are about equally isolated, so
# each fence also lies at least some factor beyond the upper quartile.
_INNER_RANGES, _INNER_FACTOR = 1.5, 1.2
_OUTER_RANGES, _OUTER_FACTOR = 3.0, 2.5


def isolation(points: Matrix, workers: int = 1, n_references: int = _REFERENCE_ROWS) -> Vector:
    """Return each row's distance to its 5th neighbor among evenly spaced reference rows.

    Among few rows it is a nearer neighbor, since a handful is then a fair share of the data.
    """
    size = min(len(points), n_references)
    rank = min(max(size // _ROWS_A_NEIGHBOR, 2), NEIGHBOR)
    chosen = evenly_spaced(size, len(points))
    references = thinned(points, size)
    nearest_few = ArrayRows(points, workers=workers).collect(
        lambda block: smallest_distances(block.points, references, rank + 1), size
    )
    distances = nearest_few[:, rank - 1].copy()
    distances[chosen] = nearest_few[chosen, rank]  # a row is not its own neighbor
    return distances


def _upper_fence(ordered: Vector, ranges: float, least_factor: float) -> float:
    """Return the value that is `ranges` interquartile ranges above the upper quartile of logs."""
    low = ordered[(len(ordered) - 1) // 4]
    high = ordered[3 * len(ordered) // 4]
    return float(high + max(ranges * (high - low), math.log(least_factor)))


def isolated_rows(distances: Vector, cell: float = 0.0) -> Mask:
    """Mark the rows that a forward search on the log of their `isolation` does not admit.

    It starts from the densest half, and the rows with a neighbor a rounding `cell` or two away.
    It admits those under the outer fence of the rows that are in, until none enters. It never goes
    past the inner fence of all rows.
    """
    logs = np.log(np.minimum(distances + NEGLIGIBLE, 1e300))
    ordered = np.sort(logs)
    n_admitted = max(len(logs) // 2 + 1, int(np.sum(distances <= _OUTER_FACTOR * cell)))
    while True:
        limit = _upper_fence(ordered[:n_admitted], _OUTER_RANGES, _OUTER_FACTOR)
        n_under_limit = int(np.sum(ordered <= limit))
        if n_under_limit <= n_admitted:
            break
        n_admitted = n_under_limit
    limit = min(ordered[n_admitted - 1], _upper_fence(ordered, _INNER_RANGES, _INNER_FACTOR))
    return np.asarray(logs > limit)


def isolated_in_sample(prepared: Prepared, workers: int) -> Mask:
    """Mark the usable rows of a prepared sample that are isolated, and seldom repeated."""
    sample = prepared.sample
    usable = prepared.usable
    isolated = np.zeros(len(usable), bool)
    if usable.sum() <= 2 * NEIGHBOR:
        return isolated
    points = in_unit(rows_where(usable, sample.points), prepared.unit)
    counts = sample.counts[usable]
    usual_count = np.sort(counts)[len(counts) // 2]
    repeated = heavy_rows(counts) | (counts >= LEAST_CLUMP * usual_count)
    isolated[usable] = isolated_rows(isolation(points, workers, _COARSE_REFERENCES)) & ~repeated
    return isolated

"""Isolated rows, which the search for groups and the robust start leave out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows
from .._data.sample import Sample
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
_INNER_FENCE, _OUTER_FENCE = (1.5, 1.2), (3.0, 2.5)


def isolation(points: Matrix, workers: int = 1, most: int = _REFERENCE_ROWS) -> Vector:
    """Each row's distance to its 5th neighbor among evenly spaced reference rows.

    Among few rows it is a nearer one, since a handful is then a fair share of the data.
    """
    size = min(len(points), most)
    rank = min(max(size // _ROWS_A_NEIGHBOR, 2), NEIGHBOR)
    chosen = evenly_spaced(size, len(points))
    references = thinned(points, size)
    nearest_few = ArrayRows(points, workers=workers).collect(
        lambda block: smallest_distances(block.points, references, rank + 1), size
    )
    distances = nearest_few[:, rank - 1].copy()
    distances[chosen] = nearest_few[chosen, rank]  # a row is not its own neighbor
    return distances


def _fence(ordered: Vector, ranges: float, factor: float) -> float:
    low, high = ordered[(len(ordered) - 1) // 4], ordered[3 * len(ordered) // 4]
    return float(high + max(ranges * (high - low), math.log(factor)))


def isolated_rows(distances: Vector, cell: float = 0.0) -> Mask:
    """The rows that a forward search on the log of their `isolation` does not admit.

    It starts from the densest half, and the rows with a neighbor a rounding `cell` or two away.
    It admits those under the outer fence of the rows that are in, until none enters. It never goes
    past the inner fence of all rows.
    """
    scores = np.log(np.minimum(distances + NEGLIGIBLE, 1e300))
    ordered = np.sort(scores)
    count, last = max(len(scores) // 2 + 1, int(np.sum(distances <= _OUTER_FENCE[1] * cell))), 0
    while count > last:
        last, count = count, int(np.sum(ordered <= _fence(ordered[:count], *_OUTER_FENCE)))
    return np.asarray(scores > min(ordered[last - 1], _fence(ordered, *_INNER_FENCE)))


class Screened(NamedTuple):
    """The rows of a sample that a start may put centers on."""

    sample: Sample
    kept: Mask
    isolated: Mask  # the rows that are left out only for being isolated
    workers: int

    def kept_for(self, k: int) -> Mask:
        """Every row, if the screen leaves too few for k centers."""
        return self.kept if self.kept.sum() >= k else np.ones(len(self.kept), bool)

    def inliers_for(self, k: int) -> ArrayRows:
        return self.sample.rows(self.workers, self.kept_for(k))


def without_isolated_rows(prepared: Prepared, screen: bool, workers: int) -> Screened:
    """If asked to `screen`, drop placeholders, and rows that are isolated and seldom repeated."""
    sample, usable = prepared.sample, prepared.usable
    isolated = np.zeros(len(usable), bool)
    if screen and usable.sum() > 2 * NEIGHBOR:
        points = in_unit(rows_where(usable, sample.points), prepared.unit)
        counts = sample.counts[usable]
        usual = np.sort(counts)[len(counts) // 2]
        repeated = heavy_rows(counts) | (counts >= LEAST_CLUMP * usual)
        isolated[usable] = isolated_rows(isolation(points, workers, _COARSE_REFERENCES)) & ~repeated
    return Screened(sample, (usable | (not screen)) & ~isolated, isolated, workers)

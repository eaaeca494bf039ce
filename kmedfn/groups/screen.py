"""Isolated rows, which the search for groups and the robust start leave out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows
from .._data.sample import Sample
from .._data.thinning import evenly_spaced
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
# In many columns all rows are about equally isolated, and Tukey's fence would cut ordinary ones.
_LEAST_MARGIN = np.log(1.2)
_BULK = 5.0  # a clean group seldom has so wide a gap in the isolation of its rows


def isolation(points: Matrix, workers: int = 1, most: int = _REFERENCE_ROWS) -> Vector:
    """Each row's distance to its 5th neighbor among evenly spaced reference rows.

    Among few rows it is a nearer one, since a handful is then a fair share of the data.
    """
    size = min(len(points), most)
    rank = int(np.clip(size // _ROWS_A_NEIGHBOR, 2, NEIGHBOR))
    chosen = evenly_spaced(size, len(points))
    references = points[chosen]
    nearest_few = ArrayRows(points, workers=workers).collect(
        lambda block: smallest_distances(block.points, references, rank + 1), size
    )
    distances = nearest_few[:, rank - 1].copy()
    distances[chosen] = nearest_few[chosen, rank]  # a row is not its own neighbor
    return distances


def isolated_rows(distances: Vector, cell: float = 0.0) -> Mask:
    """The rows beyond Tukey's fence on the log of their `isolation`, around the bulk of the rows.

    A forward search finds the bulk. From the densest half, it admits the rows under a wide fence
    around those that are in, until none enters. So up to half of the rows can be isolated.
    Rows within a few rounding cells of their neighbors are in from the start.
    """
    scores = np.log(np.clip(distances, NEGLIGIBLE, 1e300))
    ordered = np.sort(scores)

    def fence(count: int, least_margin: float) -> float:
        low, high = np.quantile(ordered[:count], [0.25, 0.75])
        return float(high + max(1.5 * (high - low), least_margin))

    count = max(len(scores) // 2 + 1, int(np.count_nonzero(distances <= _BULK * cell)))
    while (admitted := int(ordered.searchsorted(fence(count, np.log(_BULK)), "right"))) > count:
        count = admitted
    return np.asarray(scores > fence(count, _LEAST_MARGIN))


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
        points, counts = in_unit(sample.points[usable], prepared.unit), sample.counts[usable]
        repeated = heavy_rows(counts) | (counts >= LEAST_CLUMP * np.median(counts))
        isolated[usable] = isolated_rows(isolation(points, workers, _COARSE_REFERENCES)) & ~repeated
    return Screened(sample, (usable | (not screen)) & ~isolated, isolated, workers)

"""New places for the centers that have no members. The paper leaves this case open."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._data.blocks import Block, Partition
from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_rows
from .._kernels import nearest
from .._types import Matrix, Vector
from .quick import best_cuts

_SEARCHED_ROWS = 2000  # are enough to find a crowded place


def _farthest_row(centers: Matrix, block: Block) -> tuple[float, Vector]:
    """Return the largest distance from a row of the block to its nearest center, and that row."""
    distances = nearest(block.points, centers)[1]
    row = distances.argmax()
    return float(distances[row]), block.points[row].astype(np.float64)


def _farther(a: tuple[float, Vector], b: tuple[float, Vector]) -> tuple[float, Vector]:
    return b if b[0] > a[0] else a


def _free_row(rows: Rows, sample: ArrayRows, centers: Matrix) -> Vector | None:
    """Return a row with no center on it, or None if there is none.

    If it can be, it is the sample's row nearest to where cutting a cluster in two gains most.
    """
    distances = sample.nearest(centers)[1]
    if distances.any():
        gains, halves = best_cuts(sample, centers)
        places = halves[gains.argmax()]
        farther_place = places[[nearest(places, centers)[1].argmax()]]
        to_place = np.where(distances > 0, sample.nearest(farther_place)[1], np.inf)
        return np.array(sample.source[to_place.argmin()], dtype=np.float64)
    distance, row = rows.fold(partial(_farthest_row, centers), _farther, len(centers))
    return row if distance > 0 else None


def fill_empty(
    rows: Rows, centers: Matrix, partition: Partition, squared: bool = False
) -> tuple[Matrix, Partition]:
    """Return the centers, with each that has no members moved onto a free row; and their partition.

    The rows must have no shortlists, which would hide a moved center from them. If no center
    moves, the same array is returned.
    """
    # A moved center can empty another cluster, but it keeps its own row. So k rounds are enough.
    for _ in range(len(centers)):
        if partition.tally.masses.all():
            break
        _, points, weights = draw_rows(rows, _SEARCHED_ROWS, np.random.default_rng(0))
        sample = ArrayRows(points, weights)
        moved = centers.copy()
        for cluster in np.flatnonzero(partition.tally.masses == 0):
            row = _free_row(rows, sample, moved)
            if row is None:
                break
            moved[cluster] = row
        if np.array_equal(moved, centers):
            break
        centers = moved
        partition = rows.partition(centers, partition, squared)
    return centers, partition

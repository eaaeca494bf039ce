"""Strangers: rows that are about as far from their nearest neighbors as from everything else."""

from __future__ import annotations

import numpy as np

from .._data.thinning import evenly_spaced, thinned
from .._kernels import smallest_distances
from .._types import Mask, Matrix, Vector
from .copies import LEAST_CLUSTER

_ALIKE = 1.3  # distances within this factor are about the same
_UNUSUAL = 1.15  # times the median distance to a neighbor. Among mere noise, all rows are alike
_MOST_ALIKE = 2.0
_REFERENCE_ROWS = 64
_JUDGED_ROWS = 100


def _far_distances(points: Matrix, references: Matrix) -> Vector:
    """Return the upper quartile of each point's distances to the references."""
    some = thinned(references, _REFERENCE_ROWS)
    return smallest_distances(points, some, 3 * len(some) // 4 + 1)[:, -1]


def strangers_among(points: Matrix, to_neighbors: Vector) -> Mask:
    """Mark the rows whose neighbors are as far away as most rows are, and farther than is usual.

    `to_neighbors` has each row's distance to a near neighbor.
    """
    usual = np.partition(to_neighbors, len(points) // 2)[len(points) // 2]
    strangers = to_neighbors > _UNUSUAL * usual
    far = _far_distances(points[strangers], points)
    strangers[strangers] = far <= _ALIKE * to_neighbors[strangers]
    return strangers


def are_mostly_strangers(loose: Matrix, grouped: Matrix, spread: float) -> bool:
    """Return whether most `loose` rows are as far from their neighbors as from the farther rows.

    The `grouped` rows are the others. If the loose rows are nearer to each other than to those,
    they are a wide group. If they are nearer to those than to each other, they are a tail.
    `spread` is the interquartile range of log distances, by which neighbors are nearer by chance.
    """
    judged = loose[evenly_spaced(min(_JUDGED_ROWS, len(loose)), len(loose))]
    everyone = np.concatenate([loose, grouped])
    to_neighbors = smallest_distances(judged, everyone, LEAST_CLUSTER)[:, -1]
    far = _far_distances(judged, grouped)
    if len(loose) > LEAST_CLUSTER:
        far = np.maximum(far, _far_distances(judged, loose))
    alike = np.clip(np.exp(2 * spread), _ALIKE, _MOST_ALIKE)
    return bool(np.mean(far <= alike * to_neighbors) > 0.5)

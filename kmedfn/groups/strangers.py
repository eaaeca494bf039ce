"""Strangers: rows that are about as far from their nearest neighbors as from everything else."""

from __future__ import annotations

import numpy as np

from .._data.thinning import thinned
from .._kernels import nearest, smallest_distances
from .._types import Mask, Matrix, Vector
from .copies import LEAST_CLUSTER

# These are factors between two distances.
_NEAR_AS_FAR = 1.3  # from a stranger's nearest neighbors to its farther rows
_MOST_NEAR_AS_FAR = 2.0
_EQUALLY_FAR = 1.1
_UNUSUAL = 1.15  # over the median distance to a neighbor. Among mere noise, all rows are alike
_STRANGER_REFERENCES = 32
_JUDGED_ROWS = 100


def _usual_and_far_distances(points: Matrix, references: Matrix) -> tuple[Vector, Vector]:
    """Return the median and the upper quartile of each point's distances to the references."""
    some = thinned(references, _STRANGER_REFERENCES)
    distances = smallest_distances(points, some, 3 * len(some) // 4 + 1)
    return distances[:, len(some) // 2], distances[:, -1]


def _are_strangers(
    points: Matrix, to_neighbors: Vector, loose: Matrix, others: Matrix, near_as_far: float
) -> Mask:
    """Mark those of some `loose` rows that are as far from each other as from the `others`.

    A row that has near neighbors is in a group. One that is farther from the loose rows than from
    the others is in a tail, or in a wide group around them.
    """
    usual, far = _usual_and_far_distances(points, others)
    strangers = far <= near_as_far * to_neighbors
    if len(loose) > LEAST_CLUSTER and strangers.any():
        to_loose = _usual_and_far_distances(points[strangers], loose)[0]
        strangers[strangers] = to_loose <= _EQUALLY_FAR * usual[strangers]
    return strangers


def strangers_among(points: Matrix, to_neighbors: Vector) -> Mask:
    """Mark the strangers among some rows, given each row's distance to a near neighbor."""
    usual = np.partition(to_neighbors, len(points) // 2)[len(points) // 2]
    is_loose = to_neighbors > _UNUSUAL * usual
    loose = points[thinned(np.flatnonzero(is_loose), _STRANGER_REFERENCES)]
    others = points[thinned(np.flatnonzero(~is_loose), _STRANGER_REFERENCES)]
    # A quick look first: if even the nearest of the others is much farther, so are the far ones.
    suspects = np.flatnonzero(is_loose)
    to_others = nearest(points[suspects], others)[1]
    suspects = suspects[to_others <= _NEAR_AS_FAR * to_neighbors[suspects]]
    strangers = np.zeros(len(points), bool)
    if len(suspects):
        near = to_neighbors[suspects]
        strangers[suspects] = _are_strangers(points[suspects], near, loose, others, _NEAR_AS_FAR)
    return strangers


def are_mostly_strangers(loose: Matrix, grouped: Matrix, spread: float) -> bool:
    """Return whether most of the `loose` rows are strangers to each other and to the `grouped`.

    `spread` is the interquartile range of log distances, by which neighbors are nearer by chance.
    """
    judged = thinned(loose, _JUDGED_ROWS)
    everyone = np.concatenate([loose, grouped])
    to_neighbors = smallest_distances(judged, everyone, LEAST_CLUSTER)[:, -1]
    near_as_far = float(np.clip(np.exp(2 * spread), _NEAR_AS_FAR, _MOST_NEAR_AS_FAR))
    return bool(_are_strangers(judged, to_neighbors, loose, grouped, near_as_far).mean() > 0.5)

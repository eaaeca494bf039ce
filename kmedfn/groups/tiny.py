"""Groups of a few rows. They are too small for a valley, so an empty ring around them must do."""

from __future__ import annotations

import numpy as np

from .._data.thinning import thinned
from .._kernels import nearest, smallest_distances
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUSTER

_RING = 2.5  # times the distance to a group's farthest row, within which there is no other
_RING_ON_A_LINE = 1.5  # more, since chance leaves wider rings in few columns
_MOST_ROWS = 30
_CHANCE_LEVEL = 0.003
_RING_PROBES = 100


def _rings(some: Matrix, points: Matrix) -> tuple[Labels, Vector, Vector]:
    """For each of some rows: how many lie inside its widest empty ring, or 0; and its two radii."""
    distances = smallest_distances(some, points, min(_MOST_ROWS + 1, len(points)))
    inner, outer = distances[:, LEAST_CLUSTER - 1 : -1], distances[:, LEAST_CLUSTER:]
    ratio = _RING + _RING_ON_A_LINE / points.shape[1]
    widest = np.arange(len(some)), (outer - ratio * inner).argmax(axis=1)
    inner, outer = inner[widest], outer[widest]
    return (LEAST_CLUSTER + widest[1]) * (outer > ratio * inner), inner, outer


def tiny_groups(points: Matrix, isolated: Mask) -> list[Labels]:
    """Those that most rows come in; or else those of isolated rows, unless chance explains them."""
    n, d = points.shape
    if n < 2 * LEAST_CLUSTER:
        return []
    usual = np.mean(_rings(thinned(points, _RING_PROBES), points)[0] > 0) > 0.5
    seeds = np.flatnonzero(isolated | usual)
    sizes, inner, outer = _rings(points[seeds], points)
    if usual:  # a ring that is narrower than the groups are wide lies inside one
        sizes[outer < _RING * np.median(inner[sizes > 0])] = 0
    else:
        # Among rows scattered on a line, as far outliers are along each of the d axes.
        trials = 0.1 + np.count_nonzero(sizes == 0)
        chances = (inner / (outer + NEGLIGIBLE)) ** np.maximum(sizes - 1, 0)
        sizes[trials * chances > _CHANCE_LEVEL] = 0
    groups, taken = [], np.zeros(n, bool)
    for at in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        if not taken[seeds[at]]:
            members = np.flatnonzero(nearest(points, points[[seeds[at]]])[1] <= 2 * inner[at])
            groups.append(members[~taken[members]])
            taken[members] = True
    return groups

"""Groups among sparse or far rows, which are too few or too thin for the main search."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._data.thinning import thinned
from .._kernels import nearest, smallest_distances
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUMP, LEAST_CLUSTER
from .fence import members_and_radii, settled_radius
from .screen import isolation
from .search import groups_between_valleys
from .valleys import LEAST_PEAK, centers_of, stands_apart

_CLOSE_FENCE = 2.0  # in interquartile ranges: the outer fence would run on through the noise
_FAILED_SEEDS = 6
_SEED_REFERENCES = 4000
_RING = 2.5  # times the distance to a group's farthest row, within which there is no other
_RING_ON_A_LINE = 1.5  # more, since chance leaves wider rings in few columns
_MOST_ROWS = 30
_CHANCE_LEVEL = 0.003


def beyond_chance(scattered: int) -> int:
    """The least size of a clump. The largest that chance forms grows with the log of the rows."""
    return max(LEAST_CLUMP, round(3 * np.log(scattered + 1)))


def clumps_among(
    points: Matrix, known: Matrix, accepts: Callable[[Labels], bool], least: int
) -> list[Labels]:
    """The accepted parts of sets of rows that their own fence closes off from the rest.

    Each set grows from a seed. Crowded rows far from the `known` centers are tried first.
    """
    if len(points) < least:
        return []
    crowding = isolation(points, most=_SEED_REFERENCES)
    rank = crowding * (crowding / np.maximum(nearest(points, known)[1], NEGLIGIBLE))
    free, clumps, failed = np.arange(len(points)), [], list[int]()
    while len(failed) < _FAILED_SEEDS and rank.min() < np.inf:
        seed = rank.argmin()
        rows = free[nearest(points[free], points[[seed]])[1].argsort()[: least - 1]]
        rank[rows] = rank[seed] = np.inf
        for _ in range(4):
            distances = nearest(points[free], centers_of(points, [rows]))[1]
            order = distances.argsort()
            rows = free[order[: settled_radius(distances[order], len(rows), _CLOSE_FENCE)[1]]]
        promising = len(rows) >= least and seed in rows and len(rows) not in failed
        parts = (
            [rows[part] for part in groups_between_valleys(points[rows], level=1)]
            if promising
            else []
        )
        if found := [part for part in parts if len(part) >= least and accepts(part)]:
            clumps += found
            taken = np.concatenate(found)
            free, rank[taken] = np.setdiff1d(free, taken, assume_unique=True), np.inf
        else:
            failed.append(len(rows))
    return clumps


def sparse_groups(points: Matrix, dense: Mask, centers: Matrix) -> list[Labels]:
    """The clumps of isolated rows that have a valley toward each of their neighbors."""
    sparse, groups = np.flatnonzero(~dense), members_and_radii(points, dense, centers)[0]
    least = int(np.clip(len(points) // 10, LEAST_PEAK + 2, beyond_chance(len(sparse))))

    def accepts(clump: Labels) -> bool:
        return stands_apart(points, sparse[clump], groups, centers, np.zeros(len(centers)))

    return [sparse[clump] for clump in clumps_among(points[sparse], centers, accepts, least)]


def _rings(some: Matrix, points: Matrix) -> tuple[Labels, Vector, Vector]:
    """For each of some rows: how many lie inside its widest empty ring, or 0; and its two radii."""
    distances = smallest_distances(some, points, min(_MOST_ROWS + 1, len(points)))
    inner, outer = distances[:, LEAST_CLUSTER - 1 : -1], distances[:, LEAST_CLUSTER:]
    ratio = _RING + _RING_ON_A_LINE / points.shape[1]
    widest = np.arange(len(some)), (outer - ratio * inner).argmax(axis=1)
    inner, outer = inner[widest], outer[widest]
    return (LEAST_CLUSTER + widest[1]) * (outer > ratio * inner), inner, outer


def tiny_groups(points: Matrix, isolated: Mask) -> list[Labels]:
    """Groups too small for a valley, so that an empty ring around them must do.

    Either most rows come in them, or they are isolated rows that chance does not explain.
    """
    n = len(points)
    if n < 2 * LEAST_CLUSTER:
        return []
    usual = np.mean(_rings(thinned(points, 100), points)[0] > 0) > 0.5
    seeds = np.flatnonzero(isolated | usual)
    sizes, inner, outer = _rings(points[seeds], points)
    if usual:  # a ring that is narrower than the groups are wide lies inside one
        sizes[outer < _RING * np.median(inner[sizes > 0])] = 0
    else:
        # Among rows scattered on a line, as those with one wild cell are.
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

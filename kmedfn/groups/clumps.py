"""Groups among sparse or far rows, which are too few or too thin for the main search."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._data.thinning import thinned
from .._kernels import nearest, smallest_distances
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Mask, Matrix, Vector
from .cells import groups_between_valleys
from .copies import LEAST_CLUMP, LEAST_CLUSTER
from .members import centers_of, members_and_radii, tukey_radius
from .screen import isolation
from .valleys import LEAST_GROUP, has_valleys_toward_neighbors

_CLOSE_FENCE = 2.0  # in interquartile ranges: the outer fence would run on through the noise
_MOST_FAILED_SEEDS = 6
_GROWTH_STEPS = 4
_SEED_REFERENCES = 4000
_RING = 2.5  # times the distance to a group's farthest row, within which there is no other
_RING_ON_A_LINE = 1.5  # over d, is added to _RING, since chance leaves wider rings in few columns
_MOST_TINY_ROWS = 30
_CHANCE_LEVEL = 0.003  # how often scattered outliers may leave such a ring
_LEAST_TRIALS = 0.1  # a ring's chance is multiplied by the seeds without a ring, plus this
_RING_SEEDS = 100  # rows that tell whether most rows come in tiny groups
_CLUMP_ROWS_PER_LOG = 3  # among m scattered rows, chance forms clumps of up to 3 ln(m)
_CLUMP_SHARE = 0.1  # of the rows. Among few, a clump of this share is large enough


def least_clump_size(n_scattered: int) -> int:
    """Return the size of a clump that chance seldom forms among so many scattered rows."""
    return max(LEAST_CLUMP, round(_CLUMP_ROWS_PER_LOG * np.log(n_scattered + 1)))


def _grown_clump(points: Matrix, free: Labels, rows: Labels) -> Labels:
    """Return the `free` rows within a close fence around the center of the first `rows`."""
    for _ in range(_GROWTH_STEPS):
        distances = nearest(points[free], centers_of(points, [rows]))[1]
        order = distances.argsort()
        count = tukey_radius(distances[order], len(rows), _CLOSE_FENCE)[1]
        rows = free[order[:count]]
    return rows


def clumps_among(
    points: Matrix, known_centers: Matrix, accepts: Callable[[Labels], bool], least_size: int
) -> list[Labels]:
    """Return the clumps of at least `least_size` rows that pass the test `accepts`.

    Each grows from a seed row, and is then cut at its valleys. Crowded rows that are far from the
    known centers are tried first. The search ends after a few seeds have failed.
    """
    if len(points) < least_size:
        return []
    spacings = isolation(points, n_references=_SEED_REFERENCES)
    remoteness = np.maximum(nearest(points, known_centers)[1], NEGLIGIBLE)
    priority = spacings * (spacings / remoteness)  # the lowest goes first
    free = np.arange(len(points))
    clumps: list[Labels] = []
    failed_sizes: list[int] = []
    while len(failed_sizes) < _MOST_FAILED_SEEDS and priority.min() < np.inf:
        seed = priority.argmin()
        neighbors = free[nearest(points[free], points[[seed]])[1].argsort()[: least_size - 1]]
        priority[neighbors] = np.inf
        priority[seed] = np.inf
        rows = _grown_clump(points, free, neighbors)
        found = []
        # A clump of the same size as a failed one is most likely that one again.
        if len(rows) >= least_size and seed in rows and len(rows) not in failed_sizes:
            parts = [rows[part] for part in groups_between_valleys(points[rows], depth=1)]
            found = [part for part in parts if len(part) >= least_size and accepts(part)]
        if not found:
            failed_sizes.append(len(rows))
            continue
        clumps += found
        taken = np.concatenate(found)
        free = np.setdiff1d(free, taken, assume_unique=True)
        priority[taken] = np.inf
    return clumps


def sparse_groups(points: Matrix, dense: Mask, centers: Matrix) -> list[Labels]:
    """Return the clumps of screened rows that have a valley toward each neighboring group."""
    sparse = np.flatnonzero(~dense)
    groups = members_and_radii(points, dense, centers)[0]
    beyond_chance = least_clump_size(len(sparse))
    least_size = int(np.clip(_CLUMP_SHARE * len(points), LEAST_GROUP, beyond_chance))

    def accepts(clump: Labels) -> bool:
        no_radii = np.zeros(len(centers))
        return has_valleys_toward_neighbors(points, sparse[clump], groups, centers, no_radii)

    return [sparse[clump] for clump in clumps_among(points[sparse], centers, accepts, least_size)]


def _empty_rings(seeds: Matrix, points: Matrix) -> tuple[Labels, Vector, Vector]:
    """Find the widest ring around each seed that holds none of the `points`.

    Return how many points lie inside each ring, or 0 if it is too narrow; and its two radii.
    """
    distances = smallest_distances(seeds, points, min(_MOST_TINY_ROWS + 1, len(points)))
    inner = distances[:, LEAST_CLUSTER - 1 : -1]
    outer = distances[:, LEAST_CLUSTER:]
    least_ratio = _RING + _RING_ON_A_LINE / points.shape[1]
    widest = (outer - least_ratio * inner).argmax(axis=1)
    inner = inner[np.arange(len(seeds)), widest]
    outer = outer[np.arange(len(seeds)), widest]
    sizes = np.where(outer > least_ratio * inner, LEAST_CLUSTER + widest, 0)
    return sizes, inner, outer


def tiny_groups(points: Matrix, isolated: Mask) -> list[Labels]:
    """Return the groups of 3 to 30 rows that have a wide empty ring around them.

    They are too small for a valley. So they count only if most rows come in such groups, or if
    they are `isolated` rows and chance does not explain their ring.
    """
    n = len(points)
    if n < 2 * LEAST_CLUSTER:
        return []
    are_usual = np.mean(_empty_rings(thinned(points, _RING_SEEDS), points)[0] > 0) > 0.5
    seeds = np.arange(n) if are_usual else np.flatnonzero(isolated)
    sizes, inner, outer = _empty_rings(points[seeds], points)
    if are_usual:  # a ring that ends within a few usual radii is only a hole inside a group
        sizes[outer < _RING * np.median(inner[sizes > 0])] = 0
    else:
        # Rows with one wild cell are scattered along a line, where wide rings are most likely. On
        # a line, each neighbor within the outer radius is also within the inner one with a chance
        # of inner / outer.
        trials = _LEAST_TRIALS + np.count_nonzero(sizes == 0)
        chances = (inner / (outer + NEGLIGIBLE)) ** np.maximum(sizes - 1, 0)
        sizes[trials * chances > _CHANCE_LEVEL] = 0
    groups = []
    taken = np.zeros(n, bool)
    for at in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        if not taken[seeds[at]]:
            members = np.flatnonzero(nearest(points, points[[seeds[at]]])[1] <= 2 * inner[at])
            groups.append(members[~taken[members]])
            taken[members] = True
    return groups

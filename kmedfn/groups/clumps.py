"""Groups among sparse or far rows, which are too few or too thin for the main search."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._data.units import in_unit, unit_of
from .._kernels import nearest
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Mask, Matrix
from .copies import LEAST_CLUMP
from .fence import members_and_radii, settled_radius
from .screen import Screened, isolation
from .search import groups_between_valleys
from .tiny import tiny_groups
from .valleys import LEAST_PEAK, centers_of, stands_apart

_CLOSE_FENCE = 2.0  # in interquartile ranges: the outer fence would run on through the noise
_FAILED_SEEDS = 6
_SEED_REFERENCES = 4000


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


def with_sparse_groups(screened: Screened) -> Screened:
    """Take back the isolated rows that are in a clump or a tiny group. This is the slow part."""
    usable, points = screened.kept | screened.isolated, screened.sample.points
    if not screened.isolated.any():
        return screened
    points, dense = in_unit(points[usable], unit_of(points)), screened.kept[usable]
    for clump in sparse_groups(points, dense, centers_of(points, [np.flatnonzero(dense)])):
        dense[clump] = True
    for group in tiny_groups(points, ~dense):
        dense[group] = True
    kept = usable.copy()
    kept[usable] = dense
    return screened._replace(kept=kept, isolated=usable & ~kept)

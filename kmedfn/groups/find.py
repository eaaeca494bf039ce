"""All the groups of some weighted rows: the steps of this folder, in order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels import nearest, smallest_distances
from .._types import Labels, Mask, Matrix, Vector
from .._weiszfeld import NEGLIGIBLE
from .clumps import LEAST_CLUMP, beyond_chance, clumps_among, sparse_groups
from .counting import countable_rows, in_unit, is_a_few_values, spike_at, unit_of
from .fence import bodies
from .noise import background_patches, contamination_core
from .screen import MUCH_OF_THE_DATA, isolated_rows, isolation
from .search import confirm, split
from .valleys import LEAST_PEAK, middles_of, stands_apart


class Groups(NamedTuple):
    """Groups, and the rows that bear them out. All lengths are in `unit`."""

    unit: float
    distinct: int  # the rows that they were found in, and so the most that k can be
    points: Matrix  # from countable_rows
    dense: Mask  # those of them that are neither isolated nor contamination
    middles: Matrix
    reaches: Vector
    members: list[Labels]  # the points within each reach

    def with_group(self, rows: Matrix) -> Groups:
        """One more, of rows that are not among the points yet."""
        middle = middles_of(rows, [np.arange(len(rows))])
        dense = np.ones(len(rows), bool)
        (members,), reach = bodies(rows, dense, middle)
        return Groups(
            self.unit,
            self.distinct,
            np.concatenate([self.points, rows]),
            np.concatenate([self.dense, dense]),
            np.concatenate([self.middles, middle]),
            np.concatenate([self.reaches, reach]),
            [*self.members, len(self.points) + members],
        )


def _with_bodies(
    rows: Matrix, dense: Mask, middles: Matrix, least: int
) -> tuple[list[Labels], Matrix]:
    """The rows and the middles of the groups that have at least so many rows."""
    members = bodies(rows, dense, middles)[0]
    sizes = np.array([*map(len, members)])
    enough = np.flatnonzero(sizes >= min(least, sizes.max()))
    return [members[j] for j in enough], middles[enough]


def _without(dropped: Mask, members: list[Labels], middles: Matrix, dense: Mask) -> Matrix:
    """The other middles, if there are any. The rows of the dropped ones are no longer dense."""
    if dropped.all():
        return middles
    for j in np.flatnonzero(dropped):
        dense[members[j]] = False
    return middles[~dropped]


def _searched(rows: Matrix, workers: int) -> tuple[Mask, Matrix]:
    """The rows that are neither isolated nor contamination, and the middles of the groups."""
    distances = isolation(rows, workers)
    crowded = ~isolated_rows(distances)
    kept, dense = np.flatnonzero(crowded), crowded.copy()
    middles = middles_of(rows, [kept[part] for part in split(rows[kept])])
    for clump in sparse_groups(rows, crowded, middles):
        dense[clump], middles = True, np.concatenate([middles, middles_of(rows, [clump])])
    members, middles = _with_bodies(rows, dense, middles, LEAST_PEAK)
    patches = background_patches(rows, distances, members, middles)
    middles = confirm(rows, dense, _without(patches, members, middles, dense))
    members, middles = _with_bodies(rows, dense, middles, LEAST_PEAK + 2)
    return dense, _without(contamination_core(rows, members, middles), members, middles, dense)


def with_heavy_rows(groups: Groups, points: Matrix, weights: Vector) -> Groups:
    """A row that is much of the data counted once in the search. Alone, it is a group."""
    heavy = weights >= max(MUCH_OF_THE_DATA * weights.sum(), 3 * weights.min())
    for row in in_unit(points[heavy], groups.unit):
        (home,), (distance,) = nearest(row[None], groups.middles)
        if distance > groups.reaches[home]:
            groups = groups.with_group(spike_at(row, distance))
    return groups


def find_groups(points: Matrix, weights: Vector, workers: int) -> Groups:
    """The groups of distinct rows."""
    unit = unit_of(points)
    if is_a_few_values(points, weights):
        values = in_unit(points, unit)
        groups = Groups(
            unit, len(points), values[:0], np.empty(0, bool), values[:0], np.empty(0), []
        )
        for row, (_, gap) in zip(values, smallest_distances(values, values, 2), strict=True):
            groups = groups.with_group(spike_at(row, min(gap, 1.0)))
        return groups
    rows = countable_rows(points, weights, unit)
    dense, middles = _searched(rows, workers)
    members, reaches = bodies(rows, dense, middles)
    groups = Groups(unit, len(points), rows, dense, middles, reaches, members)
    return with_heavy_rows(groups, points, weights)


def with_far_groups(known: Groups, far_rows: Matrix) -> Groups:
    """Add the groups among distinct rows that lie beyond every reach, and were not sampled."""
    groups, far_rows = known, in_unit(far_rows, known.unit)
    together = np.concatenate([known.points, far_rows])

    def accepts(clump: Labels) -> bool:
        rows = len(known.points) + clump
        return stands_apart(together, rows, known.members, known.middles, known.reaches)

    for clump in clumps_among(far_rows, known.middles, accepts, beyond_chance(len(far_rows))):
        groups = groups.with_group(far_rows[clump[:: 1 + len(clump) // 200]])
    return groups


def is_too_thin(groups: Groups) -> bool:
    """Whether the rows look like a sample with too few of each group for valleys to show.

    Rows then come in twos and threes. In a smooth density, distances grow about as much from the
    1st neighbor to the 5th as from the 5th to the 25th.
    """
    if np.median([*map(len, groups.members)]) < 2 * LEAST_CLUMP + 2:
        return True
    some = groups.points[:: 1 + len(groups.points) // 200].copy()
    logs = np.log(smallest_distances(some, groups.points, 26)[:, [1, 5, 25]] + NEGLIGIBLE)
    first, then = np.median(np.diff(logs), axis=0)
    return bool(first > 2 * then)

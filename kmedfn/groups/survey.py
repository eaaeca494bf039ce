"""The groups of a sample, and of the rows that it missed: the steps of this folder, in order."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._blocks import Block
from .._kernels import nearest, smallest_distances, two_nearest
from .._rows import Rows
from .._sample import Sample
from .._types import Labels, Mask, Matrix
from .._weiszfeld import NEGLIGIBLE
from .clumps import LEAST_CLUMP, beyond_chance, clumps_among, sparse_groups
from .counting import (
    LEAST_CLUSTER,
    CountedRows,
    are_a_few_repeated,
    count_rows,
    heavy_rows,
    in_unit,
)
from .fence import Fence, fence_around, members_and_radii
from .noise import background_patches, contamination_core
from .placeholders import Placeholders, find_placeholders, holds_any, no_placeholders
from .screen import isolated_rows, isolation
from .search import confirm, split
from .tiny import tiny_groups
from .valleys import LEAST_PEAK, centers_of, least_valley, stands_apart

_MOST_FAR_ROWS = 8000
_ENOUGH_TO_JUDGE = 4 * LEAST_CLUMP


class Survey(NamedTuple):
    """Groups, and the rows that bear them out."""

    rows: CountedRows
    dense: Mask  # those of the rows that are neither isolated nor contamination
    centers: Matrix  # in the unit of the rows
    placeholders: Placeholders

    def fence(self, sample: Sample) -> Fence:
        """A ball around each center. Together they hold at least half of the weight."""
        radii = members_and_radii(self.rows.points, self.dense, self.centers)[1]
        radii = np.maximum(radii, self.rows.tolerance) * self.rows.unit
        fence = Fence(self.centers * self.rows.unit, radii, *self.placeholders)
        pairs, distances = two_nearest(sample.points, fence.middles)
        beyond = (distances - radii[pairs]).min(axis=1)
        beyond[holds_any(sample.points, *self.placeholders)] = 0
        order = beyond.argsort()
        half = np.cumsum(sample.weights[order]).searchsorted(0.55 * sample.weights.sum())
        return fence._replace(reaches=radii + 1.001 * max(beyond[order[half]], 0))

    def separation(self, centers: Matrix) -> float:
        """The least valley between clusters around these centers, in the unit of the data."""
        return least_valley(self.rows.points[self.dense], in_unit(centers, self.rows.unit))

    def is_too_thin(self) -> bool:
        """Whether the rows look like a sample with too few of each group for valleys to show.

        Rows then come in twos and threes. In a smooth density, distances grow about as much from
        the 1st neighbor to the 5th as from the 5th to the 25th.
        """
        points = self.rows.points
        if are_a_few_repeated(self.rows.counts):
            return False
        if np.median(np.bincount(nearest(points, self.centers)[0])) < 2 * LEAST_CLUMP + 2:
            return True
        some = points[:: 1 + len(points) // 200].copy()
        logs = np.log(smallest_distances(some, points, 26)[:, [1, 5, 25]] + NEGLIGIBLE)
        first, then = np.median(np.diff(logs), axis=0)
        return bool(first > 2 * then)


def _large_enough(
    points: Matrix, dense: Mask, centers: Matrix, least: int
) -> tuple[list[Labels], Matrix]:
    """The members and the centers of the groups that have at least so many rows."""
    members = members_and_radii(points, dense, centers)[0]
    sizes = np.array([*map(len, members)])
    enough = np.flatnonzero(sizes >= min(least, sizes.max()))
    return [members[j] for j in enough], centers[enough]


def _without(dropped: Mask, members: list[Labels], centers: Matrix, dense: Mask) -> Matrix:
    """The other centers, if there are any. The rows of the dropped ones are no longer dense."""
    if dropped.all():
        return centers
    for j in np.flatnonzero(dropped):
        dense[members[j]] = False
    return centers[~dropped]


def _between_valleys(points: Matrix, workers: int) -> tuple[Mask, Matrix]:
    """The rows that are neither isolated nor contamination, and the centers of the groups."""
    distances = isolation(points, workers)
    crowded = ~isolated_rows(distances)
    kept, dense = np.flatnonzero(crowded), crowded.copy()
    centers = centers_of(points, [kept[part] for part in split(points[kept])])
    for clump in sparse_groups(points, crowded, centers):
        dense[clump], centers = True, np.concatenate([centers, centers_of(points, [clump])])
    members, centers = _large_enough(points, dense, centers, LEAST_PEAK)
    patches = background_patches(points, distances, members, centers)
    centers = confirm(points, dense, _without(patches, members, centers, dense))
    members, centers = _large_enough(points, dense, centers, LEAST_PEAK + 2)
    return dense, _without(contamination_core(points, members, centers), members, centers, dense)


def _with_tiny_groups(points: Matrix, dense: Mask, centers: Matrix) -> tuple[Mask, Matrix]:
    """They replace any group that is mostly made of them."""
    members = members_and_radii(points, dense, centers)[0]
    strays = np.ones(len(points), bool)
    strays[np.concatenate(members)] = False
    if not (tiny := tiny_groups(points, strays)):
        return dense, centers
    inside = np.zeros(len(points), bool)
    inside[np.concatenate(tiny)] = True
    others = [2 * inside[rows].sum() < len(rows) for rows in members]
    return dense | inside, np.concatenate([centers[others], centers_of(points, tiny)])


def _with_repeated_rows(rows: CountedRows, dense: Mask, centers: Matrix) -> tuple[Mask, Matrix]:
    """The search counted each row once. One that repeats enough, away from others, is a group."""
    points, counts = rows.points, rows.counts
    repeated = counts >= LEAST_CLUSTER
    if len(centers) == 1 and are_a_few_repeated(counts):
        return repeated, points[repeated]
    heavy = heavy_rows(counts)
    if not heavy.any():
        return dense, centers
    apart = fence_around(points[dense], centers).outside(points[heavy])
    return dense | heavy, np.concatenate([centers, points[heavy][apart]])


def _far_rows(fence: Fence, stride: int, least_weight: float, block: Block) -> list[Matrix]:
    part = slice(-block.first_row % stride, None, stride)
    points = np.ascontiguousarray(block.points[part])
    far = fence.outside(points) & ~holds_any(points, fence.columns, fence.values)
    if block.weights is not None:
        far &= block.weights[part] >= least_weight
    return [points[far].astype(np.float64)]


def _with_rare_placeholders(known: Placeholders, sample: Sample, far: Matrix) -> Placeholders:
    """One that is too rare to show in the sample would pass for a group."""
    some = slice(None, None, 1 + len(sample.points) // _MOST_FAR_ROWS)
    both = np.concatenate([sample.points[some], far])
    weights = np.concatenate([sample.weights[some], np.full(len(far), sample.weights.min())])
    columns, values = find_placeholders(both, weights, np.arange(len(both)))
    fresh = ~((columns[:, None] == known[0]) & (values[:, None] == known[1])).any(axis=1)
    return np.append(known[0], columns[fresh]), np.append(known[1], values[fresh])


def _far_clumps(far: Matrix, known: Matrix, dense: Mask, centers: Matrix) -> list[Labels]:
    members, radii = members_and_radii(known, dense, centers)
    together = np.concatenate([known, far])

    def accepts(clump: Labels) -> bool:
        sampled = ~fence_around(far[clump], centers_of(far, [clump])).outside(known)
        if sampled.sum() >= _ENOUGH_TO_JUDGE:  # it was not missed, but set aside
            return False
        return stands_apart(together, len(known) + clump, members, centers, radii)

    return clumps_among(far, centers, accepts, beyond_chance(len(far)))


def _far_tiny_groups(points: Matrix, first_far: int, clumps: list[Labels]) -> list[Labels]:
    """Among the far rows that are in no clump. Rows are counted from the first far one."""
    isolated = np.arange(len(points)) >= first_far
    for clump in clumps:
        isolated[first_far + clump] = False
    groups = (group[isolated[group]] - first_far for group in tiny_groups(points, isolated))
    return [group for group in groups if len(group)]


def with_missed_groups(rows: Rows, sample: Sample, survey: Survey) -> Survey:
    """Look for more groups among the rows of all X that lie outside the fence."""
    if len(sample.drawn) == rows.n:
        return survey
    fence = survey.fence(sample)
    outside = sample.weights[fence.outside(sample.points)].sum() + 1
    stride = 1 + int(outside / sample.weights.sum() * rows.n / _MOST_FAR_ROWS)
    task = partial(_far_rows, fence, stride, 0.1 * rows.mass / rows.n)
    far = np.concatenate(rows.fold(task, list.__add__, len(fence.middles)))
    far = np.unique(far[:: 1 + len(far) // (2 * _MOST_FAR_ROWS)], axis=0)
    if len(far) < LEAST_CLUSTER:
        return survey
    placeholders = _with_rare_placeholders(survey.placeholders, sample, far)
    (known, counts, unit, _), dense, centers, _ = survey
    far = in_unit(far[~holds_any(far, *placeholders)], unit)
    clumps = _far_clumps(far, known, dense, centers)
    # The sample's own far rows are in `far` too, and must not count twice.
    held = np.flatnonzero(~fence.outside(known * unit))
    clumps += _far_tiny_groups(np.concatenate([known[held], far]), len(held), clumps)
    if not clumps:
        return survey._replace(placeholders=placeholders)
    added = far[np.concatenate([clump[:: 1 + len(clump) // 200] for clump in clumps])]
    ones = np.ones(len(added))
    return Survey(
        survey.rows._replace(points=np.concatenate([known, added]), counts=np.append(counts, ones)),
        np.append(dense, ones > 0),
        np.concatenate([centers, centers_of(far, clumps)]),
        placeholders,
    )


def survey_sample(sample: Sample, screen: bool, workers: int) -> Survey:
    """Set placeholders aside if asked to `screen`, merge copies, and search for groups."""
    points, weights = sample.points, sample.weights
    placeholders = find_placeholders(points, weights, sample.slots) if screen else no_placeholders()
    usable = ~holds_any(points, *placeholders) | heavy_rows(weights)
    rows = count_rows(points[usable], weights[usable], sample.size)
    dense, centers = _between_valleys(rows.points, workers)
    dense, centers = _with_tiny_groups(rows.points, dense, centers)
    dense, centers = _with_repeated_rows(rows, dense, centers)
    return Survey(rows, dense, centers, placeholders)

"""The groups of a sample: the steps of this folder, in order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.sample import Sample
from .._data.thinning import thinned
from .._kernels import nearest, smallest_distances, two_nearest
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Mask, Matrix, Vector
from .clumps import LEAST_CLUMP, sparse_groups
from .counting import (
    LEAST_CLUSTER,
    CountedRows,
    DistinctRows,
    are_a_few_repeated,
    count_rows,
    heavy_rows,
    in_unit,
    merge_copies,
    unit_of,
)
from .fence import ROUNDING_ROOM, Fence, fence_around, members_and_radii, with_least_radii
from .noise import background_patches, contamination_core
from .placeholders import Placeholders, find_placeholders, holds_any, no_placeholders
from .screen import isolated_rows, isolation
from .search import confirmed_centers, groups_between_valleys
from .tiny import tiny_groups
from .valleys import LEAST_PEAK, centers_of, least_valley

_LEAST_HELD = 0.55  # of the weight: outliers are a minority


class Coordinates(NamedTuple):
    """Those of the search: a unit in which squares are safe, and the sample's order of columns."""

    unit: float
    columns: Labels

    def of(self, points: Matrix) -> Matrix:
        return in_unit(points.take(self.columns, axis=1), self.unit)

    def in_data(self, points: Matrix) -> Matrix:
        return points.take(self.columns.argsort(), axis=1) * self.unit


class Survey(NamedTuple):
    """Groups, and the rows that bear them out. Rows and centers are in its `coordinates`."""

    coordinates: Coordinates
    distinct: DistinctRows
    counted: CountedRows
    dense: Mask  # those of the counted rows that are neither isolated nor contamination
    centers: Matrix
    placeholders: Placeholders

    def dense_rows(self) -> tuple[Matrix, Vector]:
        """The dense rows as they were before any spreading, and their whole weights."""
        points, weights, _ = self.distinct
        dense, counted = heavy_rows(weights), np.zeros(len(points), bool)
        dense[self.counted.sources[self.dense]] = counted[self.counted.sources] = True
        dense[~counted] |= self.dense[nearest(points[~counted], self.counted.points)[0]]
        return points[dense], weights[dense] / weights.min()

    def fence(self, sample: Sample, centers: Matrix) -> Fence:
        """A ball around each center, in the terms of the data. They hold most of the weight."""
        radii = members_and_radii(self.counted.points, self.dense, centers)[1]
        own = Fence(centers, np.maximum(radii, self.distinct.tolerance), *no_placeholders())
        radii = with_least_radii(own, *self.dense_rows()).radii * self.coordinates.unit
        centers = self.coordinates.in_data(centers)
        pairs, distances = two_nearest(sample.points, centers)
        beyond = (distances - radii[pairs]).min(axis=1)
        beyond[holds_any(sample.points, *self.placeholders)] = 0
        order = beyond.argsort()
        last = np.cumsum(sample.weights[order]).searchsorted(_LEAST_HELD * sample.weights.sum())
        radii += ROUNDING_ROOM * max(beyond[order[last]], 0)
        return Fence(centers, radii, *self.placeholders)

    def separation(self, centers: Matrix) -> float:
        """The least valley between the clusters around some centers in the terms of the data."""
        return least_valley(self.counted.points[self.dense], self.coordinates.of(centers))

    def is_too_thin(self, centers: Matrix) -> bool:
        """Whether the rows look like a sample with too few of each group for valleys to show.

        Rows then come in twos and threes. In a smooth density, distances grow about as much from
        the 1st neighbor to the 5th as from the 5th to the 25th.
        """
        points = self.counted.points
        if are_a_few_repeated(self.counted.counts):
            return False
        if np.median(np.bincount(nearest(points, centers)[0])) < 2 * LEAST_CLUMP + 2:
            return True
        some = thinned(points, 200)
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


def _dense_rows_and_centers(points: Matrix, workers: int) -> tuple[Mask, Matrix]:
    """The rows that are neither isolated nor contamination, and the centers of the groups."""
    distances = isolation(points, workers)
    crowded = ~isolated_rows(distances)
    kept, dense = np.flatnonzero(crowded), crowded.copy()
    centers = centers_of(points, [kept[part] for part in groups_between_valleys(points[kept])])
    for clump in sparse_groups(points, crowded, centers):
        dense[clump], centers = True, np.concatenate([centers, centers_of(points, [clump])])
    members, centers = _large_enough(points, dense, centers, LEAST_PEAK)
    patches = background_patches(points, distances, members, centers)
    centers = confirmed_centers(points, dense, _without(patches, members, centers, dense))
    members, centers = _large_enough(points, dense, centers, LEAST_PEAK + 2)
    return dense, _without(contamination_core(points, members, centers), members, centers, dense)


def _with_tiny_groups(points: Matrix, dense: Mask, centers: Matrix) -> tuple[Mask, Matrix]:
    """They replace any group that is mostly made of them."""
    members = members_and_radii(points, dense, centers)[0]
    outliers = np.ones(len(points), bool)
    outliers[np.concatenate(members)] = False
    if not (tiny := tiny_groups(points, outliers)):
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


def counted_sample(sample: Sample, usable: Mask) -> tuple[Coordinates, DistinctRows, CountedRows]:
    """Some rows of a sample with their copies merged, and then as valleys are measured on them."""
    points, weights = sample.points[usable], sample.weights[usable]
    coordinates = Coordinates(unit_of(points), sample.columns)
    distinct = merge_copies(coordinates.of(points), weights)
    return coordinates, distinct, count_rows(distinct.points, distinct.weights, sample.size)


def survey_sample(sample: Sample, screen: bool, workers: int) -> Survey:
    """Set placeholders aside if asked to `screen`, merge copies, and search for groups."""
    points, weights = sample.points, sample.weights
    placeholders = find_placeholders(points, weights, sample.slots) if screen else no_placeholders()
    usable = ~holds_any(points, *placeholders) | heavy_rows(weights)
    coordinates, distinct, counted = counted_sample(sample, usable)
    dense, centers = _dense_rows_and_centers(counted.points, workers)
    dense, centers = _with_tiny_groups(counted.points, dense, centers)
    dense, centers = _with_repeated_rows(counted, dense, centers)
    return Survey(coordinates, distinct, counted, dense, centers, placeholders)

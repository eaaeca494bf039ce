"""The groups of one island: the steps of the search, in order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.thinning import rows_where
from .._kernels import nearest, two_nearest
from .._types import Labels, Mask, Matrix, Vector
from .clumps import sparse_groups, tiny_groups
from .copies import LEAST_CLUSTER, are_a_few_repeated, heavy_rows
from .fence import ROUNDING_ROOM, Fence, holding, members_and_radii, settled_radius
from .noise import background_patches, contamination_core
from .prepare import Prepared, PreparedRows
from .screen import isolated_rows, isolation
from .search import confirmed_centers, groups_between_valleys
from .valleys import LEAST_PEAK, centers_of


class Survey(NamedTuple):
    """Groups, and the rows that bear them out."""

    rows: PreparedRows
    dense: Mask  # those of rows.spread that are neither isolated nor contamination
    centers: Matrix
    is_main: bool = True  # whether these are nearly all rows of the sample

    @property
    def spread(self) -> Matrix:
        return rows_where(self.dense, self.rows.spread)

    def dense_rows(self) -> PreparedRows:
        rows = self.rows
        dense, counted = heavy_rows(rows.counts), np.zeros(len(rows.points), bool)
        dense[rows.sources[self.dense]] = counted[rows.sources] = True
        dense[~counted] |= self.dense[nearest(rows.points[~counted], rows.spread)[0]]
        return rows.part(dense)

    def radii(self, centers: Matrix) -> Vector:
        """No ball is narrower than that of all clusters together, or cuts off a heavy row.

        A cluster that is mostly one repeated row has no radius of its own. So in the radius of all
        clusters together, each distinct row counts once.
        """
        dense = self.dense_rows()
        pooled = np.sort(nearest(dense.points, centers)[1])
        least = max(settled_radius(pooled, len(pooled))[0], dense.tolerance)
        radii = np.maximum(members_and_radii(self.rows.spread, self.dense, centers)[1], least)
        return holding(centers, radii, dense.points[heavy_rows(dense.counts)])

    def fence(self, prepared: Prepared, centers: Matrix) -> Fence:
        """A ball around each center, in the terms of the data. They hold most of the weight."""
        radii = self.radii(centers)
        rows = self.rows if prepared.min_size else prepared.rows
        pairs, distances = two_nearest(rows.points, centers)
        beyond = (distances - radii[pairs]).min(axis=1)
        order = beyond.argsort()
        last = np.cumsum(rows.weights[order]).searchsorted(rows.weights.sum() / 2, "right")
        radii += ROUNDING_ROOM * max(beyond[order[last]], 0)
        return Fence(prepared.to_data(centers), radii * prepared.unit, *prepared.placeholders)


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


def _dense_rows_and_centers(points: Matrix, cell: float, workers: int) -> tuple[Mask, Matrix]:
    """The rows that are neither isolated nor contamination, and the centers of the groups."""
    distances = isolation(points, workers)
    crowded = ~isolated_rows(distances, cell)
    kept, dense = np.flatnonzero(crowded), crowded.copy()
    centers = centers_of(
        points, [kept[part] for part in groups_between_valleys(rows_where(crowded, points))]
    )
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


def _with_repeated_rows(
    rows: PreparedRows, dense: Mask, centers: Matrix, is_main: bool
) -> tuple[Mask, Matrix]:
    """The search counted each row once. One that repeats enough, away from others, is a group."""
    repeated, heavy = rows.counts >= LEAST_CLUSTER, heavy_rows(rows.counts)
    are_ungrouped = is_main and len(centers) == 1 and len(rows.spread) == len(repeated)
    if are_ungrouped and are_a_few_repeated(rows.counts):
        return repeated, rows.points[repeated]
    if not heavy.any():
        return dense, centers
    labels, distances = nearest(rows.points[heavy], centers)
    apart = distances > members_and_radii(rows.spread, dense, centers)[1][labels]
    return dense | heavy[rows.sources], np.concatenate([centers, rows.points[heavy][apart]])


def survey_of(rows: PreparedRows, is_main: bool, workers: int) -> Survey:
    dense, centers = _dense_rows_and_centers(rows.spread, rows.cell, workers)
    dense, centers = _with_tiny_groups(rows.spread, dense, centers)
    return Survey(rows, *_with_repeated_rows(rows, dense, centers, is_main), is_main)


def joined(surveys: list[Survey]) -> Survey:
    """One survey of the rows and the groups of several."""
    if len(surveys) == 1:
        return surveys[0]
    parts = [survey.rows for survey in surveys]
    points, weights, counts, spread = (np.concatenate([p[at] for p in parts]) for at in range(4))
    firsts = np.cumsum([0, *(len(part.points) for part in parts[:-1])])
    sources = np.concatenate([p.sources + first for p, first in zip(parts, firsts, strict=True)])
    rows = PreparedRows(points, weights, counts, spread, sources, *parts[0][-2:])
    dense = np.concatenate([survey.dense for survey in surveys])
    return Survey(rows, dense, np.concatenate([survey.centers for survey in surveys]))

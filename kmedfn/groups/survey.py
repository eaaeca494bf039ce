"""The groups of one island: the steps of the search, in order."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.thinning import rows_where
from .._kernels import nearest
from .._types import Labels, Mask, Matrix, Vector
from .clumps import sparse_groups, tiny_groups
from .copies import LEAST_CLUSTER, are_a_few_repeated, heavy_rows
from .members import centers_of, members_and_radii
from .noise import background_patches, contamination_core
from .prepare import PreparedRows, joined_rows
from .screen import isolated_rows, isolation
from .search import confirmed_centers, groups_between_valleys
from .strangers import strangers_among
from .valleys import LEAST_PEAK

_LEAST_GROUP = LEAST_PEAK + 2  # rows. A smaller group counts only if it has an empty ring


@dataclass(frozen=True)
class Survey:
    """Some rows, and the groups that the search found among them."""

    rows: PreparedRows
    dense: Mask  # marks those of rows.unrounded that are neither isolated nor contamination
    centers: Matrix  # of the groups
    is_main: bool = True  # whether these are nearly all rows of the sample

    @cached_property
    def dense_unrounded(self) -> Matrix:
        """The unrounded rows that are dense."""
        return rows_where(self.dense, self.rows.unrounded)

    def dense_rows(self) -> PreparedRows:
        """Return the distinct rows that are dense, or are repeated in 5% of the data."""
        rows = self.rows
        dense = heavy_rows(rows.counts)
        dense[rows.sources[self.dense]] = True
        unseen = np.ones(len(rows.points), bool)
        unseen[rows.sources] = False
        dense[unseen] |= self.dense[nearest(rows.points[unseen], rows.unrounded)[0]]
        return rows.part(dense)


def joined_surveys(surveys: list[Survey]) -> Survey:
    """Return one survey with the rows and the groups of several."""
    if len(surveys) == 1:
        return surveys[0]
    return Survey(
        rows=joined_rows([survey.rows for survey in surveys]),
        dense=np.concatenate([survey.dense for survey in surveys]),
        centers=np.concatenate([survey.centers for survey in surveys]),
    )


def _large_enough(
    points: Matrix, dense: Mask, centers: Matrix, least_size: int
) -> tuple[list[Labels], Matrix]:
    """Return the members and the centers of the groups of at least `least_size` rows.

    The largest group is always among them.
    """
    members = members_and_radii(points, dense, centers)[0]
    sizes = np.array([len(rows) for rows in members])
    enough = np.flatnonzero(sizes >= min(least_size, sizes.max()))
    return [members[j] for j in enough], centers[enough]


def _without_groups(
    dropped: Mask, members: list[Labels], dense: Mask, centers: Matrix
) -> tuple[Mask, Matrix]:
    """Return `dense` and `centers` without the dropped groups, unless that would leave none."""
    if dropped.all():
        return dense, centers
    dense = dense.copy()
    for j in np.flatnonzero(dropped):
        dense[members[j]] = False
    return dense, centers[~dropped]


def _most_isolated(distances: Vector, share: float) -> Mask:
    """Mark the `share` of the rows whose `isolation` is largest."""
    marked = np.zeros(len(distances), bool)
    marked[np.argsort(-distances, kind="stable")[: math.floor(share * len(distances))]] = True
    return marked


def _dense_rows_and_centers(rows: PreparedRows, trim: float, workers: int) -> tuple[Mask, Matrix]:
    """Mark the rows that are neither isolated nor contamination, and find the groups' centers."""
    points = rows.unrounded
    distances = isolation(points, workers)
    dense = ~isolated_rows(distances, rows.cell) & ~strangers_among(points, distances)
    if trim:
        dense &= ~_most_isolated(distances, trim)

    kept = np.flatnonzero(dense)
    parts = groups_between_valleys(rows_where(dense, points), original_d=rows.original_d)
    groups = [kept[part] for part in parts]
    centers = centers_of(points, groups)
    for clump in sparse_groups(points, dense, centers):
        dense[clump] = True
        centers = np.concatenate([centers, centers_of(points, [clump])])

    members, centers = _large_enough(points, dense, centers, LEAST_PEAK)
    patches = background_patches(points, distances, members, centers)
    dense, centers = _without_groups(patches, members, dense, centers)
    centers = confirmed_centers(points, dense, centers)

    members, centers = _large_enough(points, dense, centers, _LEAST_GROUP)
    core = contamination_core(points, members, centers)
    return _without_groups(core, members, dense, centers)


def _with_tiny_groups(points: Matrix, dense: Mask, centers: Matrix) -> tuple[Mask, Matrix]:
    """Add the `tiny_groups` to `dense` and `centers`. They replace a group that is mostly them."""
    members = members_and_radii(points, dense, centers)[0]
    outliers = np.ones(len(points), bool)
    outliers[np.concatenate(members)] = False
    tiny = tiny_groups(points, outliers)
    if not tiny:
        return dense, centers
    is_in_tiny = np.zeros(len(points), bool)
    is_in_tiny[np.concatenate(tiny)] = True
    stays = [2 * is_in_tiny[rows].sum() < len(rows) for rows in members]
    return dense | is_in_tiny, np.concatenate([centers[stays], centers_of(points, tiny)])


def _with_repeated_rows(
    rows: PreparedRows, dense: Mask, centers: Matrix, is_main: bool
) -> tuple[Mask, Matrix]:
    """Return `dense` and `centers` with the groups that are one repeated row.

    The search has counted each distinct row once. If it found one group among a few rows that all
    repeat, each of them becomes a group in its place. Otherwise each row that repeats in 5% of the
    data, and lies outside the groups, is added as one more.
    """
    are_ungrouped = is_main and len(centers) == 1 and len(rows.unrounded) == len(rows.points)
    if are_ungrouped and are_a_few_repeated(rows.counts):
        repeated = rows.counts >= LEAST_CLUSTER
        return repeated, rows.points[repeated]
    heavy = heavy_rows(rows.counts)
    if not heavy.any():
        return dense, centers
    labels, distances = nearest(rows.points[heavy], centers)
    apart = distances > members_and_radii(rows.unrounded, dense, centers)[1][labels]
    return dense | heavy[rows.sources], np.concatenate([centers, rows.points[heavy][apart]])


def survey_of(rows: PreparedRows, is_main: bool, trim: float, workers: int) -> Survey:
    """Screen the rows, and search them for groups. The screen leaves out at least `trim`."""
    dense, centers = _dense_rows_and_centers(rows, trim, workers)
    dense, centers = _with_tiny_groups(rows.unrounded, dense, centers)
    dense, centers = _with_repeated_rows(rows, dense, centers, is_main)
    return Survey(rows=rows, dense=dense, centers=centers, is_main=is_main)

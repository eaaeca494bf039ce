"""Far groups that are too small to show in the sample of a start, found in a pass over all rows."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._data.blocks import Block
from .._data.ordering import distinct_rows
from .._data.rows import Rows
from .._data.thinning import rows_where, thinned
from .._data.units import in_unit, unit_of
from .._kernels import nearest, smallest_distances
from .._types import Labels, Mask, Matrix, Vector
from ..groups.copies import LEAST_CLUMP, LEAST_CLUSTER
from ..groups.placeholders import find_placeholders, holds_any
from ..groups.screen import NEIGHBOR
from .hidden import hidden_groups
from .pool import SearchRows, StartPool
from .tiny import ringed_groups

_MOST_COLLECTED = 4000
_MOST_INLIERS = 1000  # are enough to show where the known groups end
_CLEAR_DEVIATIONS = 3.0  # of some distances, between them and what they are clear of
_LEAST_FAR_WEIGHT = 0.1  # of the mean weight. Lighter rows are no evidence of a group


def _radii_of_clusters(labels: Labels, distances: Vector, k: int) -> Vector:
    """Return each cluster's largest distance, plus a few standard deviations of its distances."""
    largest = np.zeros(k)
    np.maximum.at(largest, labels, distances)
    shares = distances / np.where(distances > 0, largest[labels], 1)  # these are safe to square
    sizes = np.bincount(labels, minlength=k).clip(1)
    means = np.bincount(labels, shares, k) / sizes
    deviations = np.sqrt(np.bincount(labels, (shares - means[labels]) ** 2, k) / sizes)
    return np.asarray(largest * (1 + _CLEAR_DEVIATIONS * deviations))


def _far_in_block(
    centers: Matrix, radii: Vector, stride: int, least_weight: float, block: Block
) -> list[Matrix]:
    """Return those of every `stride`-th row that lie beyond the radius of their nearest center."""
    part = slice(-block.first_row % stride, None, stride)
    points = np.ascontiguousarray(block.points[part])
    labels, distances = nearest(points, centers)
    is_far = distances > radii[labels]
    if block.weights is not None:
        is_far &= block.weights[part] >= least_weight
    return [points[is_far].astype(np.float64)]


def _is_clear_of_the_radius(excesses: Vector) -> bool:
    """Return whether some rows lie well beyond a radius. A tail that it cut off does not."""
    return bool(len(excesses) and np.median(excesses) > _CLEAR_DEVIATIONS * excesses.std())


def _group_members(far: Matrix, inliers: Matrix, centers: Matrix, radii: Vector) -> Mask:
    """Mark the far rows that form groups, beside the inliers and beyond their clusters' radii."""
    n_far = len(far)
    points = np.concatenate([far, inliers])
    ones = np.ones(len(points))
    labels, distances = nearest(far, centers)
    excesses = distances - radii[labels]
    to_each_other = smallest_distances(far, far, LEAST_CLUMP + 1)
    isolations = np.zeros(len(points))  # with the inliers at 0, no clump counts as tight
    isolations[:n_far] = distances
    spacings = np.full(len(points), np.inf)  # a row with an infinite spacing is no seed
    spacings[:n_far] = np.minimum(distances, to_each_other[:, NEIGHBOR])
    is_inlier = np.arange(len(points)) >= n_far
    rows = SearchRows(points, weights=ones, counts=ones, kept=is_inlier, spacings=spacings)

    is_member = np.zeros(n_far, bool)
    clumps = ringed_groups(points, ones, isolations, np.arange(n_far), to_each_other)
    for _ in centers:
        n_before = np.count_nonzero(is_member)
        for clump in clumps + [group.members for group in hidden_groups(rows, centers)]:
            own = clump[clump < n_far]
            spacings[own] = np.inf
            is_member[own] |= _is_clear_of_the_radius(excesses[own])
        if np.count_nonzero(is_member) == n_before:
            break
    return is_member


def missed_rows(rows: Rows, pool: StartPool, centers: Matrix) -> Matrix:
    """Return the rows of the groups that lie outside all clusters of a pool's kept rows."""
    sample = pool.sample
    labels, distances = nearest(sample.points, centers)
    radii = _radii_of_clusters(labels[pool.kept], distances[pool.kept], len(centers))
    far_share = (np.count_nonzero(distances > radii[labels]) + 1) / len(distances)
    stride = 1 + int(far_share * rows.n / _MOST_COLLECTED)
    task = partial(_far_in_block, centers, radii, stride, _LEAST_FAR_WEIGHT * rows.mass / rows.n)
    far = thinned(np.concatenate(rows.fold(task, list.__add__, len(centers))), 2 * _MOST_COLLECTED)
    far = far[~holds_any(far, *pool.placeholders)]
    if len(far) < LEAST_CLUSTER:
        return far[:0]
    far = distinct_rows(far, None, None).points
    inliers = sample.points[thinned(pool.kept.nonzero()[0], _MOST_INLIERS)]
    unit = unit_of(inliers)
    members = far[_group_members(*(in_unit(each, unit) for each in (far, inliers, centers, radii)))]
    if not len(members):
        return members
    # A code that is too rare for the sample shows only now.
    both = np.concatenate([members, rows_where(pool.kept, sample.points)])
    return members[~holds_any(members, *find_placeholders(both, np.ones(len(both)), len(both)))]

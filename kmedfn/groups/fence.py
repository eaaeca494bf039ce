"""The fence: a ball around each cluster, beyond which rows are outliers."""

from __future__ import annotations

import math
from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np

from .._data.blocks import Block
from .._data.rows import Rows
from .._data.sample import Sample
from .._data.thinning import thinned
from .._kernels import nearest, two_nearest
from .._types import Labels, Mask, Matrix, Points, Vector
from .copies import LEAST_CLUSTER, heavy_rows
from .members import (
    INNER_FENCE,
    OUTER_FENCE,
    members_and_radii,
    quartiles_of,
    recentered,
    rows_by_label,
    tukey_radius,
)
from .placeholders import Placeholders, holds_any, no_placeholders
from .prepare import Prepared
from .survey import Survey

_JUST_OVER = 1.001  # so that a row which sets a radius stays inside it
_JUST_UNDER = 1 - 1e-9
_POOLED_ENTRIES = 20  # at so many entries, a cluster's own scale and the common one count equally
_FEW_COLUMNS = 40  # see `_least_radius`: up to 40 / 4 columns, no ball is cut below its outer fence
_FOREIGN_ROWS = 400
_TYPICAL_SHARE = 0.1  # of a cluster. So many rows at one distance are typical, and not far out


class Fence(NamedTuple):
    """A ball around each cluster, and the placeholders as columns and their values.

    Pickled results hold one, so its module, name and fields are a stored format.
    """

    middles: Matrix
    reaches: Vector
    columns: Labels
    values: Vector

    @property
    def centers(self) -> Matrix:
        """The center of each ball."""
        return self.middles

    @property
    def radii(self) -> Vector:
        """The radius of each ball."""
        return self.reaches

    def with_radii(self, radii: Vector) -> Fence:
        """Return the same fence with other radii."""
        return self._replace(reaches=radii)

    def outside(self, points: Points) -> Mask:
        """Mark the rows that are outside the balls of both nearest centers, or hold a placeholder.

        A row with a NaN is never marked.
        """
        pairs, distances = two_nearest(points, self.centers)
        far = distances > self.radii[pairs]
        # A row that repeats enough to be a center may share a value with the placeholders.
        marked = holds_any(points, self.columns, self.values) & (distances[:, 0] > 0)
        return np.asarray((far[:, 0] & far[:, 1]) | marked)


def endless_fence(d: int) -> Fence:
    """Return a fence in d columns that no row is outside of."""
    return Fence(np.zeros((1, d)), np.full(1, np.inf), *no_placeholders())


def _radii_that_hold(points: Matrix, centers: Matrix, radii: Vector) -> Vector:
    """Return the radii, each widened until it holds the `points` that are nearest to its center."""
    labels, distances = nearest(points, centers)
    widened = radii.copy()
    np.maximum.at(widened, labels, _JUST_OVER * distances)
    return widened


def _outer_fence(values: Vector) -> float:
    """Return Tukey's outer fence on some distances."""
    return tukey_radius(np.sort(values), len(values))[0]


def _pooled_radii(d: int, members: list[Labels], distances: Vector) -> Vector:
    """Return Tukey's fence on the distances of all clusters, each in units of its own median.

    A median of few rows is rough. So the radius of a small cluster is drawn toward the fence on all
    distances as they are.
    """
    medians = np.array([quartiles_of(np.sort(distances[own])).median for own in members])
    ratios = []
    own_shares = np.zeros(len(members))
    for j in np.flatnonzero(medians):
        own = members[j]
        ratios.append(distances[own] / medians[j])
        own_shares[j] = len(own) * d / (len(own) * d + _POOLED_ENTRIES)
    in_own_units = medians * (_outer_fence(np.concatenate(ratios)) if ratios else 1.0)
    return np.asarray(in_own_units**own_shares * _outer_fence(distances) ** (1 - own_shares))


def _where_others_begin(center: Vector, others: Matrix) -> float:
    """Return Tukey's lower outer fence on the distances from a center to other clusters' rows."""
    distances = np.sort(nearest(others, center[None])[1])
    return quartiles_of(distances).tukey_fences(OUTER_FENCE)[0]


def _least_radius(distances: Vector, to_next_center: Vector, d: int) -> float:
    """Return the least radius that a cluster's ball may have, from its rows' `distances`.

    It is their upper quartile, plus 1.5 interquartile ranges of their distances to the next center.
    That range counts as at least sqrt(40 / d) times their own, so up to 10 columns the least radius
    is Tukey's outer fence.
    """
    own = quartiles_of(np.sort(distances))
    least_range = own.range * math.sqrt(_FEW_COLUMNS / d)
    return own.high + INNER_FENCE * max(quartiles_of(np.sort(to_next_center)).range, least_range)


def fence_radii(survey: Survey, centers: Matrix) -> Vector:
    """Return the radius of the ball around each center, measured on the rows of a survey.

    A ball ends at Tukey's outer fence. Among unit vectors that can lie beyond every possible row,
    so it also ends where the rows of other clusters begin, if that is clear of its own rows.
    """
    rows = survey.dense_rows()
    k = len(centers)
    pairs, to_two_nearest = two_nearest(rows.points, centers)
    labels = pairs[:, 0].copy()
    members = rows_by_label(labels, k)
    # A row draws its center in. A fresh row does not, and lies farther out by this factor.
    sizes = np.bincount(labels, minlength=k)
    held_out = sizes / np.maximum(sizes - 1, 1)
    distances = to_two_nearest[:, 0] * held_out[labels]
    own_radii = members_and_radii(survey.rows.unrounded, survey.dense, centers)[1] * held_out
    radii = np.maximum(own_radii, _pooled_radii(rows.n_columns, members, distances))

    some = thinned(np.arange(len(labels)), _FOREIGN_ROWS)
    for j in np.flatnonzero(sizes >= LEAST_CLUSTER) if k > 1 else ():
        least = _least_radius(distances[members[j]], to_two_nearest[members[j], 1], rows.n_columns)
        others = some[labels[some] != j]
        if least < radii[j] and len(others) > LEAST_CLUSTER:
            to_others = _where_others_begin(centers[j], rows.points[others])
            radii[j] = np.clip(to_others, least, radii[j])
    radii = np.maximum(radii, _JUST_OVER * rows.tolerance)
    return _radii_that_hold(rows.points[heavy_rows(rows.counts)], centers, radii)


def fence_holding(points: Matrix, fence: Fence) -> Fence:
    """Return the fence, widened until it holds the `points`."""
    return fence.with_radii(_radii_that_hold(points, fence.centers, fence.radii))


def _room_for_most(points: Matrix, weights: Vector, centers: Matrix, radii: Vector) -> float:
    """Return how much every radius must grow for the balls to hold over half of the weight."""
    pairs, distances = two_nearest(points, centers)
    beyond = (distances - radii[pairs]).min(axis=1)
    order = beyond.argsort()
    median = order[np.cumsum(weights[order]).searchsorted(weights.sum() / 2, "right")]
    return float(_JUST_OVER * max(beyond[median], 0))


def fence_around(
    centers: Matrix, survey: Survey, prepared: Prepared, placeholders: Placeholders
) -> Fence:
    """Return the fence of some clusters of the survey's rows, in the terms of the user's data.

    It holds over half of the sample's weight, unless most rows were left out of the survey.
    """
    # A fit on the signal axes has no part in the other directions, so its centers are found anew.
    centers = recentered(survey.rows.unrounded, survey.dense, centers)
    radii = fence_radii(survey, centers)
    has_most_rows = 2 * survey.rows.counts.sum() > prepared.rows.counts.sum()
    rows = prepared.rows if has_most_rows else survey.rows
    radii += _room_for_most(rows.points, rows.weights, centers, radii)
    return Fence(prepared.to_data(centers), radii * prepared.unit, *placeholders)


def _weight_outside(fence: Fence, block: Block) -> float:
    """Return the weight of a block's rows that are outside the fence."""
    return float(block.masses()[fence.outside(block.points)].sum())


def _radii_of_typical_ties(fence: Fence, sample: Sample, trim: float) -> Vector:
    """Return, for each ball, the longest distance at which very many of its rows tie; or 0.

    Rows at one distance are marked all or none. A tie counts if it has over a tenth of its cluster,
    and over the share `trim` of it, since marking it would then go far beyond what was asked.
    """
    inside = np.flatnonzero(~fence.outside(sample.points))
    labels, distances = nearest(sample.points[inside], fence.centers)
    radii = np.zeros(len(fence.centers))
    for j, own in enumerate(rows_by_label(labels, len(radii))):
        order = own[distances[own].argsort()]
        ordered = distances[order]
        ties = np.cumsum(_JUST_UNDER * ordered > np.roll(ordered, 1))
        weights = np.bincount(ties, sample.weights[inside[order]])
        are_several = np.bincount(ties, sample.counts[inside[order]]) >= LEAST_CLUSTER
        is_typical = are_several & (weights > max(trim, _TYPICAL_SHARE) * weights.sum())
        radii[j] = ordered[is_typical[ties]].max(initial=0) / _JUST_UNDER
    return np.minimum(radii, fence.radii)


def _distances_in_radii(fence: Fence, least_radii: Vector, sample: Sample) -> Vector:
    """Return how far out each row is, in radii of a ball.

    It is infinite outside the fence, and 0 within the `least_radii`.
    """
    pairs, distances = two_nearest(sample.points, fence.centers)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = np.where(distances > least_radii[pairs], distances / fence.radii[pairs], 0.0)
    return np.where(fence.outside(sample.points), np.inf, ratios.min(axis=1))


def fence_that_trims(fence: Fence, rows: Rows, sample: Sample, trim: float) -> Fence:
    """Return the fence with all radii cut by one factor, so that the share `trim` is outside it.

    The factor is read off the sample, and checked on all rows. A row on a center stays inside, and
    so do rows that tie with very many others. The share can then be less than `trim`.
    """
    if not trim:
        return fence
    least_radii = _radii_of_typical_ties(fence, sample, trim)
    ratios = _distances_in_radii(fence, least_radii, sample)
    farthest_first = np.argsort(-ratios, kind="stable")
    shares = np.cumsum(sample.weights[farthest_first]) / sample.weights.sum()
    at = int(shares.searchsorted(trim * _JUST_UNDER))
    while True:
        factor = min(_JUST_UNDER * ratios[farthest_first[at]], 1.0)
        trimmed = fence.with_radii(np.maximum(factor * fence.radii, least_radii))
        weight = rows.fold(partial(_weight_outside, trimmed), add, len(fence.centers))
        shortfall = trim * _JUST_UNDER - weight / rows.mass
        if shortfall <= 0 or factor == 0 or at == len(shares) - 1:
            return trimmed
        at = min(max(at + 1, int(shares.searchsorted(shares[at] + shortfall))), len(shares) - 1)

"""The radius of the ball around each cluster, beyond which rows are outliers."""

from __future__ import annotations

import math

import numpy as np

from .._data.thinning import evenly_by_weight, thinned
from .._kernels import nearest, two_nearest
from .._types import Labels, Matrix, Vector
from .copies import LEAST_CLUSTER, heavy_rows
from .members import OUTER_FENCE, members_and_radii, rows_by_label, tukey_radius
from .prepare import PreparedRows
from .survey import Survey

ROUNDING_ROOM = 1.001  # so that a row which sets a radius stays inside it
_POOLED_ENTRIES = 20  # the distances of all clusters count as so many entries of each
_INNER_FENCE = 1.5  # Tukey's, in interquartile ranges
_FEW_COLUMNS = 40  # at a quarter of this and below, every ball keeps its outer fence
_FOREIGN_ROWS = 400
_ROWS_FOR_TIES = 40


def radii_that_hold(points: Matrix, centers: Matrix, radii: Vector) -> Vector:
    """Return the radii, each widened until it holds the `points` that are nearest to its center."""
    labels, distances = nearest(points, centers)
    widened = radii.copy()
    np.maximum.at(widened, labels, ROUNDING_ROOM * distances)
    return widened


def _quartiles(values: Vector) -> Vector:
    """Return the lower quartile, the median and the upper quartile; zeros if there is no value."""
    n = len(values)
    return np.sort(values)[[(n - 1) // 4, n // 2, 3 * n // 4]] if n else np.zeros(3)


def _has_many_ties(rows: PreparedRows, members: Labels) -> bool:
    """Return whether a quarter of some rows share one value in a column, as at a cap or a floor."""
    counts = rows.counts[members]
    size = int(min(counts.sum(), _ROWS_FOR_TIES))
    some = members[evenly_by_weight(counts, size)]
    # Coordinates in a span are no columns, and there only whole rows can tie.
    ordered = np.sort(some if rows.original_d else rows.points[some], axis=0)
    run = max(size // 4, 1)
    return bool((ordered[run:] == ordered[:-run]).any())


def _tukey_fence(values: Vector) -> float:
    """Return Tukey's outer fence on some distances."""
    return tukey_radius(np.sort(values), len(values))[0]


def _pooled_radii(rows: PreparedRows, members: list[Labels], distances: Vector) -> Vector:
    """Return Tukey's fence on the distances of all clusters, each in units of its own median.

    A median of few rows is rough, and one of many ties says little about the tail. The radius of
    such a cluster is drawn toward the fence on all distances as they are.
    """
    d = rows.original_d or rows.points.shape[1]
    medians = np.array([_quartiles(distances[own])[1] for own in members])
    ratios = []
    own_shares = np.zeros(len(members))
    for j in np.flatnonzero(medians):
        own = members[j]
        if not _has_many_ties(rows, own):
            ratios.append(distances[own] / medians[j])
            own_shares[j] = len(own) * d / (len(own) * d + _POOLED_ENTRIES)
    in_own_units = medians * (_tukey_fence(np.concatenate(ratios)) if ratios else 1.0)
    return np.asarray(in_own_units**own_shares * _tukey_fence(distances) ** (1 - own_shares))


def _where_others_begin(center: Vector, others: Matrix) -> float:
    """Return Tukey's lower outer fence on the distances from a center to other clusters' rows."""
    low, _, high = _quartiles(nearest(others, center[None])[1])
    return float(low - OUTER_FENCE * (high - low))


def _least_radius(distances: Vector, to_next_center: Vector, d: int) -> float:
    """Return the least radius that a cluster's ball may have, from its rows' `distances`.

    It is their upper quartile, plus 1.5 interquartile ranges of their distances to the next center.
    That range counts as at least sqrt(40 / d) times their own, so up to 10 columns the least radius
    is Tukey's outer fence.
    """
    low, _, high = _quartiles(distances)
    least_spread = (high - low) * math.sqrt(_FEW_COLUMNS / d)
    return float(high + _INNER_FENCE * max(np.ptp(_quartiles(to_next_center)), least_spread))


def fence_radii(survey: Survey, centers: Matrix) -> Vector:
    """Return the radius of the ball around each center, measured on the rows of a survey.

    A ball ends at Tukey's outer fence. Among unit vectors that can lie beyond every possible row,
    so it also ends where the rows of other clusters begin, if that is clear of its own rows.
    """
    rows = survey.dense_rows()
    k = len(centers)
    d = rows.original_d or centers.shape[1]
    pairs, to_two_nearest = two_nearest(rows.points, centers)
    labels = pairs[:, 0].copy()
    members = rows_by_label(labels, k)
    # A row draws its center in. A fresh row does not, and lies farther out by this factor.
    sizes = np.bincount(labels, minlength=k)
    held_out = sizes / np.maximum(sizes - 1, 1)
    distances = to_two_nearest[:, 0] * held_out[labels]
    own_radii = members_and_radii(survey.rows.unrounded, survey.dense, centers)[1] * held_out
    radii = np.maximum(own_radii, _pooled_radii(rows, members, distances))

    some = thinned(np.arange(len(labels)), _FOREIGN_ROWS)
    for j in np.flatnonzero(sizes >= LEAST_CLUSTER) if k > 1 else ():
        least = _least_radius(distances[members[j]], to_two_nearest[members[j], 1], d)
        others = some[labels[some] != j]
        if least < radii[j] and len(others) > LEAST_CLUSTER:
            radii[j] = np.clip(
                _where_others_begin(centers[j], rows.points[others]), least, radii[j]
            )
    radii = np.maximum(radii, rows.tolerance)
    return radii_that_hold(rows.points[heavy_rows(rows.counts)], centers, radii)

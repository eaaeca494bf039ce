"""The radius of the ball around each cluster, beyond which rows are outliers."""

from __future__ import annotations

import math

import numpy as np

from .._data.thinning import evenly_by_weight, evenly_spaced
from .._kernels import nearest, two_nearest
from .._types import Labels, Mask, Matrix, Vector
from .copies import heavy_rows
from .members import OUTER_FENCE, members_and_radii, rows_by_label, tukey_radius
from .prepare import PreparedRows
from .survey import Survey

ROUNDING_ROOM = 1.001  # so that a row which sets a radius stays inside it
_POOLED_ENTRIES = 10  # the median distance of all clusters counts as so many entries of each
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


def _are_mostly_ties(rows: PreparedRows, centers: Matrix) -> Mask:
    """Mark the clusters in which a quarter of the rows share one value in some column.

    That is so at a cap or a floor. Their median distance then says little about their tail.
    """
    labels = nearest(rows.points, centers)[0]
    tied = np.zeros(len(centers), bool)
    for j, members in enumerate(rows_by_label(labels, len(centers))):
        if len(members):
            size = int(min(rows.counts[members].sum(), _ROWS_FOR_TIES))
            ordered = np.sort(rows.points[members[evenly_by_weight(rows.counts[members], size)]], 0)
            run = max(size // 4, 1)
            tied[j] = (ordered[run:] == ordered[:-run]).any()
    return tied


def _pooled_radii(distances: Vector, labels: Labels, medians: Vector, d: int) -> Vector:
    """Return Tukey's fence on the distances of all clusters, each in units of its own median.

    The median of a few rows is drawn toward that of all. A cluster that is mostly one repeated row
    has no scale of its own, and takes that of all.
    """
    has_a_scale = medians > 0
    if not has_a_scale.any():
        return np.full(len(medians), tukey_radius(np.sort(distances), len(distances))[0])
    scaled = has_a_scale[labels]
    pooled_median = _quartiles(distances[scaled])[1]
    entries = np.bincount(labels[scaled], minlength=len(medians)) * d
    own_share = entries / (entries + _POOLED_ENTRIES)
    units = medians**own_share * pooled_median ** (1 - own_share)
    ratios = np.sort(distances[scaled] / units[labels[scaled]])
    return np.asarray(units * tukey_radius(ratios, len(ratios))[0])


def _where_others_begin(center: Vector, others: Matrix) -> float:
    """Return Tukey's lower outer fence on the distances from a center to other clusters' rows."""
    low, _, high = _quartiles(nearest(others, center[None])[1])
    return float(low - OUTER_FENCE * (high - low))


def fence_radii(survey: Survey, centers: Matrix) -> Vector:
    """Return the radius of the ball around each center, measured on the rows of a survey.

    A ball ends at Tukey's outer fence. Among unit vectors that can lie beyond every possible row,
    so it also ends where the rows of other clusters begin, if that is clear of its own rows.
    """
    dense = survey.dense_rows()
    points = survey.dense_unrounded
    k, d = centers.shape
    pairs, both = two_nearest(points, centers)
    labels = pairs[:, 0].copy()
    members = rows_by_label(labels, k)
    # A row draws its center in. A fresh row does not, and lies so much farther out.
    sizes = np.bincount(labels, minlength=k)
    held_out = sizes / np.maximum(sizes - 1, 1)
    distances = both[:, 0] * held_out[labels]
    low, medians, high = np.transpose([_quartiles(distances[rows]) for rows in members])

    own_radii = members_and_radii(survey.rows.unrounded, survey.dense, centers)[1] * held_out
    medians[_are_mostly_ties(dense, centers)] = 0
    radii = np.maximum(own_radii, _pooled_radii(distances, labels, medians, d))

    least_spreads = (high - low) * math.sqrt(_FEW_COLUMNS / d)
    some = evenly_spaced(min(_FOREIGN_ROWS, len(points)), len(points))
    for j in np.flatnonzero((high + _INNER_FENCE * least_spreads < radii) & (sizes > 0)):
        others = some[labels[some] != j]
        if len(others) < 4:
            continue
        spread = max(np.ptp(_quartiles(both[members[j], 1])), least_spreads[j])
        start = _where_others_begin(centers[j], points[others])
        radii[j] = min(radii[j], max(start, high[j] + _INNER_FENCE * spread))
    radii = np.maximum(radii, dense.tolerance)
    return radii_that_hold(dense.points[heavy_rows(dense.counts)], centers, radii)

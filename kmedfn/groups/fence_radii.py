"""The radius of the ball around each cluster, beyond which rows are outliers."""

from __future__ import annotations

import math

import numpy as np

from .._data.thinning import evenly_spaced
from .._kernels import nearest, two_nearest
from .._types import Labels, Matrix, Vector
from .copies import heavy_rows
from .members import OUTER_FENCE, members_and_radii, rows_by_label, tukey_radius
from .survey import Survey

ROUNDING_ROOM = 1.001  # so that a row which sets a radius stays inside it
_POOLED_ENTRIES = 10  # the median distance of all clusters counts as so many entries of each
_LEAST_RANGES = 2.0  # interquartile ranges above the upper quartile: 0.04% of a Gaussian is beyond
_FEW_COLUMNS = 16  # in these, a cluster can be long and thin, and touch another at its side
_FOREIGN_ROWS = 400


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


def _where_others_begin(center: Vector, others: Matrix) -> tuple[float, float]:
    """Return Tukey's lower fence on the distances to other clusters' rows, and their spread."""
    low, _, high = _quartiles(nearest(others, center[None])[1])
    return low - OUTER_FENCE * (high - low), high - low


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
    radii = np.maximum(own_radii, _pooled_radii(distances, labels, medians, d))

    least_spreads = (high - low) * math.sqrt(_FEW_COLUMNS / d)
    some = evenly_spaced(min(_FOREIGN_ROWS, len(points)), len(points))
    for j in np.flatnonzero((high + _LEAST_RANGES * least_spreads < radii) & (sizes > 0)):
        others = some[labels[some] != j]
        if len(others) < 4:
            continue
        start, spread_of_others = _where_others_begin(centers[j], points[others])
        spread_to_others = np.ptp(_quartiles(both[members[j], 1]))
        spread = max(spread_of_others, spread_to_others, least_spreads[j])
        radii[j] = min(radii[j], max(start, high[j] + _LEAST_RANGES * spread))
    radii = np.maximum(radii, dense.tolerance)
    return radii_that_hold(dense.points[heavy_rows(dense.counts)], centers, radii)

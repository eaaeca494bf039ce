"""Groups that are only contamination: a patch of its scatter, or its dense core."""

from __future__ import annotations

import numpy as np

from .._kernels import matrix_product, nearest
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUMP

_MINOR = 1 / 3  # of the rows. Up to half may be contamination, and some of that is scattered
_CORE_ROWS_PER_OUTLIER = 5  # a core has at most so many rows for each outlier,
_SLIGHT = 0.1  # or at most this share of all rows, since it may then hold its own tail
_LEAST_SCATTER = 0.02  # of the rows: fewer may be only the fringes of the groups
_SPARSE = 2  # times the usual isolation: a group that is only somewhat wider than others is data
_OFF_CENTER = 1.8  # standard errors of the sign test: a level of 4% in the plane
_MOST_SIGNS = 100  # the sign test's n is capped here, or it would reject any slight asymmetry
_FRINGE = 1.25  # in radii of a group: its own last rows
_HALO = 3  # in radii of a group. Of the Cauchy rows beyond one radius, 2/3 are within it
_SMALL_GROUP_ROWS = 3 * LEAST_CLUMP  # rows
_WIDE_HALO = 9  # of a group whose few rows understate its radius
_TAIL_QUANTILES = np.array([0.25, 0.85])
_LONGER_TAIL = 1.3  # a factor by which the tails of one family of laws seldom differ
_MANY_ROWS = 100
_LONGER_TAIL_OF_FEW = 1.5  # the same, for a group of fewer rows
_SURROUNDING_HALOS = 2  # half of the outliers lie within so many halos of a core


def scatter_patches(
    points: Matrix, isolation: Vector, groups: list[Labels], centers: Matrix
) -> Mask:
    """Mark the sparse groups that are hardly more crowded than the outliers around them.

    The screen lets a few chance clumps of scatter through, and its own gaps then look like valleys.
    The members of a small group run on into the scatter around it. So a group also stays if its
    nearest dozen rows are far more crowded than chance makes any.
    """
    outside = np.delete(np.arange(len(points)), np.concatenate(groups))
    outliers = points[outside]
    contrast = 1 + 1 / np.sqrt(points.shape[1])  # distances concentrate as the root of the columns
    usual = np.median(isolation)
    patches = np.zeros(len(groups), bool)
    for j, rows in enumerate(groups):
        is_minor = len(rows) < _MINOR * len(points)
        if is_minor and len(outside) >= max(len(rows) / 2, _LEAST_SCATTER * len(points)):
            around = outside[nearest(outliers, centers[[j]])[1].argsort()[: len(rows)]]
            of_scatter = max(np.median(isolation[around]), np.median(isolation[outside]))
            own = np.median(isolation[rows])
            has_a_peak = of_scatter > contrast**2 * np.median(isolation[rows[:LEAST_CLUMP]])
            patches[j] = own > _SPARSE * usual and of_scatter < contrast * own and not has_a_peak
    return patches


def _tail_length(distances: Vector) -> float:
    """Return the log ratio of a far and a near quantile of the distances from a center."""
    near, far = np.sort(distances)[(_TAIL_QUANTILES * len(distances)).astype(np.intp)]
    return float(np.log((far + NEGLIGIBLE) / (near + NEGLIGIBLE)))


def _are_central(centers: Matrix, outliers: Matrix, distances: Matrix) -> Mask:
    """Mark the centers from which the unit vectors toward the outliers cancel: a sign test.

    `distances` has a row for each center, and a column for each outlier.
    """
    inverse = 1 / distances
    pulls = matrix_product(inverse, outliers) - centers * inverse.sum(axis=1, keepdims=True)
    limit = _OFF_CENTER / np.sqrt(min(len(outliers), _MOST_SIGNS))
    return np.asarray(row_norms(pulls) / len(outliers) <= limit)


def contamination_core(points: Matrix, groups: list[Labels], centers: Matrix) -> Mask:
    """Mark the minor group, if any, that sits at the center of the outliers and fades into them.

    Its halo is the outliers near it. Both the group with its halo, and all outliers seen from its
    center, must have a longer tail than the other groups.
    """
    core = np.zeros(len(groups), bool)
    sizes = np.array([len(rows) for rows in groups])
    outliers = np.delete(points, np.concatenate(groups), axis=0)
    largest_core = max(_CORE_ROWS_PER_OUTLIER * len(outliers), _SLIGHT * len(points))
    is_minor = (sizes < _MINOR * len(points)) & (sizes <= largest_core)
    if len(groups) < 2 or not is_minor.any() or not len(outliers):
        return core

    to_members = [nearest(points[rows], centers[[j]])[1] for j, rows in enumerate(groups)]
    to_outliers = np.array([nearest(outliers, center[None])[1] for center in centers]) + NEGLIGIBLE
    in_radii = to_outliers / np.array([[each.max() + NEGLIGIBLE] for each in to_members])
    is_small = sizes < _SMALL_GROUP_ROWS
    halo_radii = np.where(is_small, _WIDE_HALO, _HALO)
    is_surrounded = np.median(in_radii, axis=1) <= _SURROUNDING_HALOS * halo_radii
    is_suspect = is_minor & is_surrounded & _are_central(centers, outliers, to_outliers)
    if not is_suspect.any() or in_radii.min(axis=0).max() < _FRINGE:
        return core
    suspect = np.where(is_suspect, np.log(in_radii).sum(axis=1), np.inf).argmin()

    # An outlier joins the halo of the group whose median radius it exceeds least. A small group
    # would get too few in that way, so it takes all outliers within its wide halo.
    beyond = to_outliers - np.array([[np.median(each)] for each in to_members])
    homes = beyond.argmin(axis=0) == np.arange(len(groups))[:, None]
    halos = np.where(is_small[:, None], in_radii <= _WIDE_HALO, homes & (in_radii <= _HALO))
    tails = np.empty(len(groups))
    for j, halo in enumerate(halos):
        tails[j] = _tail_length(np.append(to_members[j], to_outliers[j, halo]))
    usual_tail = np.median(np.repeat(np.delete(tails, suspect), np.delete(sizes, suspect)))
    own_tail = tails[suspect]
    if len(outliers) >= LEAST_CLUMP:
        own_tail = min(own_tail, _tail_length(to_outliers[suspect]))
    factor = _LONGER_TAIL if sizes[suspect] >= _MANY_ROWS else _LONGER_TAIL_OF_FEW
    core[suspect] = own_tail > factor * usual_tail
    return core

"""Groups that are only contamination: a patch of its background, or its dense core."""

from __future__ import annotations

import numpy as np

from .._kernels import matrix_product, nearest
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUMP

_MINOR = 1 / 3  # of the rows. Up to half may be contamination, and some of that is scattered
_CORE_ROWS_AN_OUTLIER = 5  # a heavy tail puts more of its rows outside its core
_SLIGHT = 0.1  # of the rows. The fence of so small a core may take in nearly all of its tail
_LEAST_BACKGROUND = 0.02  # of the rows: fewer may be only the fringes of the groups
_SPARSE = 2  # times the usual isolation: a group that is only somewhat wider than others is data
_OFF_CENTER = 1.8  # standard errors of the sign test: a level of 4% in the plane
_MOST_SIGNS = 100  # more would detect the outliers that the groups hide, which are never quite even
_FRINGE = 1.25  # in radii of a group: its own last rows
_HALO = 3  # in radii of a group. Of the Cauchy rows beyond one radius, 2/3 are within it
# A tail is the log ratio of a far and a near quantile of the distances from a center.
_TAIL_QUANTILES = np.array([0.25, 0.85])
_LONGER_TAIL = 1.3  # a factor by which the tails of one family seldom differ. In few rows, 1.5


def _outside(points: Matrix, groups: list[Labels]) -> Labels:
    return np.delete(np.arange(len(points)), np.concatenate(groups))


def background_patches(
    points: Matrix, isolation: Vector, groups: list[Labels], centers: Matrix
) -> Mask:
    """The groups that are hardly more crowded than the sparse rows around, which are in none."""
    outside, patches = _outside(points, groups), np.zeros(len(groups), bool)
    contrast = 1 + 1 / np.sqrt(points.shape[1])  # distances concentrate as the root of the columns
    loose, usual = points[outside], np.median(isolation)
    for j, rows in enumerate(groups):
        minor = len(rows) < _MINOR * len(points)
        if minor and len(outside) >= max(len(rows) / 2, _LEAST_BACKGROUND * len(points)):
            around = outside[nearest(loose, centers[[j]])[1].argsort()[: len(rows)]]
            background = max(np.median(isolation[around]), np.median(isolation[outside]))
            own = np.median(isolation[rows])
            patches[j] = own > _SPARSE * usual and background < contrast * own
    return patches


def _tail(distances: Vector) -> float:
    near, far = np.sort(distances)[(_TAIL_QUANTILES * len(distances)).astype(np.intp)]
    return float(np.log((far + NEGLIGIBLE) / (near + NEGLIGIBLE)))


def contamination_core(points: Matrix, groups: list[Labels], centers: Matrix) -> Mask:
    """The minor group, if any, that sits at the center of the outliers and fades into them.

    Both it, with its halo, and they must have a longer tail than the other groups.
    """
    core, sizes = np.zeros(len(groups), bool), np.array([*map(len, groups)])
    outliers = points[_outside(points, groups)]
    largest_core = max(_CORE_ROWS_AN_OUTLIER * len(outliers), _SLIGHT * len(points))
    minor = (sizes < _MINOR * len(points)) & (sizes <= largest_core)
    if len(groups) < 2 or not minor.any() or not len(outliers):
        return core
    own = [nearest(points[rows], centers[[j]])[1] for j, rows in enumerate(groups)]
    table = np.array([nearest(outliers, center[None])[1] for center in centers]) + NEGLIGIBLE
    radii = table / np.array([[distances.max() + NEGLIGIBLE] for distances in own])
    # A sign test: seen from their center, the unit vectors toward the outliers cancel.
    toward_outliers = matrix_product(1 / table, outliers)
    pulls = row_norms(toward_outliers - centers * (1 / table).sum(axis=1, keepdims=True))
    central = minor & (
        pulls / len(outliers) <= _OFF_CENTER / np.sqrt(min(len(outliers), _MOST_SIGNS))
    )
    small = sizes < 3 * LEAST_CLUMP  # its few rows understate its radius
    central &= np.median(radii, axis=1) <= 2 * np.where(small, 3 * _HALO, _HALO)
    if not central.any() or radii.min(axis=0).max() < _FRINGE:
        return core
    suspect = np.where(central, np.log(radii).sum(axis=1), np.inf).argmin()
    # An outlier is in the halo of the group that it is least beyond. A small group has too few.
    beyond = table - np.array([[np.median(distances)] for distances in own])
    homes = beyond.argmin(axis=0) == np.arange(len(groups))[:, None]
    halos = np.where(small[:, None], radii <= 3 * _HALO, homes & (radii <= _HALO))
    tails = np.array([_tail(np.append(own[j], table[j, halo])) for j, halo in enumerate(halos)])
    usual = np.median(np.repeat(np.delete(tails, suspect), np.delete(sizes, suspect)))
    shorter = min(tails[suspect], _tail(table[suspect]) if len(outliers) >= LEAST_CLUMP else np.inf)
    core[suspect] = shorter > (_LONGER_TAIL if sizes[suspect] >= 100 else 1.5) * usual
    return core

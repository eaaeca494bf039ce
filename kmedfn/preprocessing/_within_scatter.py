"""The stretch that makes clusters round: whitening by the scatter within them, and refitting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows
from .._data.units import in_unit, unit_of
from .._fitting.quick import refit
from .._kernels import matrix_product
from .._types import Labels, Matrix, Points, Vector
from ..clustering.robust_start import searched_centers
from ..groups.axes import leading_axes

_MOST_LEARNED_AXES = 40  # keeps the map small in many columns
_ROWS_PER_LEARNED_AXIS = 3  # with fewer, the scatter along an axis is mostly chance
_WHITENING_ROUNDS = 4  # more hardly change the clusters
_UNCAPPED_RESIDUALS = 0.9  # the longer residuals are shortened, so that no few rows set the scatter
# Added to each variance, in units of their mean, so that no thin axis is blown up.
_RIDGE = 0.2
_RIDGE_OF_FEW_ROWS = 2  # times axes / rows
_VOLUME_FLOOR = 1e-3  # of the mean variance, so that an empty axis leaves the volume finite


class Stretch(NamedTuple):
    """A factor along each of some orthonormal axes through a center."""

    center: Vector
    axes: Matrix
    factors: Vector
    roundness: float  # of the clusters before it, as a share of what chance leaves to round ones


class _Whitening(NamedTuple):
    """A rotation and a stretch that make the scatter within some clusters round."""

    rotation: Matrix
    stretches: Vector
    log_volume: float = np.inf  # the log of the scatter's determinant
    roundness: float = 1.0  # the scatter's least deviation over its largest

    def whitened(self, points: Points) -> Matrix:
        """Return the points, rotated and stretched."""
        return matrix_product(np.asarray(points, np.float64), self.rotation * self.stretches)

    def restored(self, points: Matrix) -> Matrix:
        """Return whitened points in their first coordinates."""
        return matrix_product(points / self.stretches, self.rotation.T)


def _within_scatter(rows: ArrayRows, centers: Matrix, labels: Labels, distances: Vector) -> Matrix:
    """Return the scatter matrix of the rows about their centers, with long residuals capped."""
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    order = distances.argsort()
    last = np.cumsum(weights[order]).searchsorted(_UNCAPPED_RESIDUALS * rows.mass)
    limit = distances[order[last]]
    factors = np.sqrt(weights / rows.mass) * limit / np.maximum(distances, limit or 1.0)
    residuals = (rows.source - centers[labels]) * factors[:, None]
    return matrix_product(residuals.T, residuals)


def _refined_whitening(
    rows: ArrayRows, centers: Matrix, whitening: _Whitening, rounds: int = _WHITENING_ROUNDS
) -> _Whitening:
    """Return the whitening after some rounds of refitting the clusters and whitening anew."""
    for _ in range(rounds):
        whitened = ArrayRows(whitening.whitened(rows.source), rows.weights)
        moved = refit(whitened, whitening.whitened(centers)).centers
        centers = whitening.restored(moved)
        scatter = _within_scatter(rows, centers, *whitened.nearest(moved))
        rotation, variances, _ = np.linalg.svd(scatter)
        if not variances.any():
            break
        ridged = variances / variances.mean() + _RIDGE + _RIDGE_OF_FEW_ROWS * rows.d / rows.n
        whitening = _Whitening(
            rotation,
            stretches=np.sqrt(ridged.mean() / ridged),
            log_volume=float(np.log(variances + _VOLUME_FLOOR * variances.mean()).sum()),
            roundness=float(np.sqrt(variances[-1] / variances[0])),
        )
    return whitening


def _best_whitening(rows: ArrayRows, centers: Matrix) -> _Whitening:
    """Return the better of two whitenings: the one whose clusters end with less volume.

    One starts from these centers, and one from clusters of the rows whitened as a whole.
    Correlated columns can mislead the first start, and it would then only confirm itself.
    """
    identity = _Whitening(np.eye(rows.d), np.ones(rows.d))
    of_all_rows = _refined_whitening(rows, centers[:1], identity, rounds=1)
    whitened = ArrayRows(of_all_rows.whitened(rows.source), rows.weights)
    other_centers = of_all_rows.restored(searched_centers(whitened, len(centers)))
    first = _refined_whitening(rows, centers, identity)
    second = _refined_whitening(rows, other_centers, of_all_rows)
    return second if second.log_volume < first.log_volume else first


def _exact_basis(axes: Matrix) -> Matrix:
    """Return nearly orthonormal axes made so to the last digits, without any that are null.

    The inverse of the stretch relies on that.
    """
    for _ in range(2):
        rotation, squares, _ = np.linalg.svd(matrix_product(axes.T, axes))
        is_kept = squares > 0.5  # each is near 0 or near 1
        axes = matrix_product(axes, rotation[:, is_kept] / np.sqrt(squares[is_kept]))
    return axes


def stretch_to_round(inliers: ArrayRows, centers: Matrix) -> Stretch | None:
    """Return the stretch that makes the clusters round, or None if they have no scatter."""
    center = np.median(inliers.source, axis=0).astype(np.float64)
    unit = unit_of(inliers.source - center)
    points = in_unit(inliers.source - center, unit)
    centers = in_unit(centers - center, unit)
    count = min(inliers.d, _MOST_LEARNED_AXES, max(2, inliers.n // _ROWS_PER_LEARNED_AXIS))
    basis = np.eye(count) if count == inliers.d else _exact_basis(leading_axes(points, count)[1])
    rows = ArrayRows(matrix_product(points, basis), inliers.weights)
    best = _best_whitening(rows, matrix_product(centers, basis))
    if np.isinf(best.log_volume):
        return None
    # What chance leaves of the roundness of round clusters, by the Marchenko-Pastur law.
    by_chance = (1 - np.sqrt(count / rows.n)) / (1 + np.sqrt(inliers.d / rows.n))
    axes = matrix_product(basis, best.rotation)
    return Stretch(
        center, axes, best.stretches, best.roundness / by_chance if by_chance > 0 else np.inf
    )

"""A scaling that is learned from the clusters (Art, Gnanadesikan and Kettenring, 1982)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import ArrayRows, as_rows
from .._data.sample import draw_sample, usual_sample_size
from .._data.units import in_unit, unit_of
from .._fitting.quick import refit
from .._input.arguments import as_generator, as_k
from .._input.arrays import as_points_or_missing
from .._input.containers import check_columns, names_of
from .._input.scalers import (
    Scaler,
    as_clustered,
    check_scaler,
    fitted_names,
    imputes,
    in_users_units,
)
from .._kernels import matrix_product, two_nearest
from .._types import Labels, Matrix, NanPolicy, Points, Seed, Vector
from ..clustering.algorithms import Algorithm
from ..clustering.robust_start import RobustStarts, searched_centers
from ..groups.axes import leading_axes
from ..selection.options import Plan
from ..selection.result import Selection
from ..selection.select import select_on_rows
from .scaling import rows_to_scale, without_overflow

__all__ = ["ClusterScaling", "cluster_scaling"]

_MOST_LEARNED_AXES, _ROWS_A_LEARNED_AXIS = 40, 3
_ROUNDS = 4
_UNCAPPED_RESIDUALS = 0.9
_RIDGE, _RIDGE_OF_FEW_ROWS = 0.2, 2  # in mean variances; the second is times axes / rows
_NEARLY_ROUND = 0.85
_CLEAR_MARGIN = 0.8  # of a row, on average, as in `row_table`


@dataclass(frozen=True, eq=False, repr=False)
class ClusterScaling:
    """A map that applies `start`, and then stretches the rows along some axes through a center.

    Attributes
    ----------
    start : the scaling that comes first, or None
    center : ndarray of shape (d,)
    axes : ndarray of shape (d, p)
        Orthonormal, and at most 40. There are none if nothing was learned.
    stretches : ndarray of shape (p,)
        The factor along each axis. Other directions keep their length.
    columns : tuple of str, or None
        The names of the columns of X. Unless nothing was learned, each scaled column mixes them.
    """

    start: Any
    center: Vector
    axes: Matrix
    stretches: Vector
    columns: tuple[str, ...] | None = None

    def _stretched(self, rows: Matrix, factors: Vector) -> Matrix:
        if not len(factors):
            return rows
        with np.errstate(over="ignore", invalid="ignore"):
            changes = matrix_product(rows - self.center, self.axes) * (factors - 1)
            return without_overflow(rows + matrix_product(changes, self.axes.T))

    def _mapped(self, X: ArrayLike, nan_policy: NanPolicy, forward: bool) -> Matrix:
        nan_policy = "omit" if imputes(self.start) else nan_policy
        rows, shape = rows_to_scale(X, len(self.center), self.columns, nan_policy)
        if forward:
            rows = self._stretched(_through_start(rows, self.start), self.stretches)
        else:
            rows = _through_start(self._stretched(rows, 1 / self.stretches), self.start, undo=True)
        return rows.reshape(shape)

    def transform(self, X: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Matrix:
        """The scaled rows. With "omit", a NaN spreads over its row, since the columns are mixed.

        Returns
        -------
        ndarray of the shape of X
        """
        return self._mapped(X, nan_policy, True)

    def inverse_transform(self, X: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Matrix:
        """Scaled rows, such as the centers of a fit, back in the units of the data.

        Returns
        -------
        ndarray of the shape of X
        """
        return self._mapped(X, nan_policy, False)

    def __repr__(self) -> str:
        if not len(self.stretches):
            return f"ClusterScaling(d={len(self.center)}, no stretch)"
        return (
            f"ClusterScaling(d={len(self.center)}, stretches from {self.stretches.min():.2g} to "
            f"{self.stretches.max():.2g})"
        )


def _through_start(rows: Matrix, start: Scaler | None, undo: bool = False) -> Matrix:
    """`start` or its inverse. Only the rows that are whole are sure to come out without NaN."""
    if start is None:
        return rows
    convert, whole = in_users_units if undo else as_clustered, ~np.isnan(rows).any(axis=1)
    if whole.all() or (imputes(start) and not undo):
        return convert(rows, start)
    converted = np.full_like(rows, np.nan)
    converted[whole] = convert(rows[whole], start)
    return converted


def _within_scatter(rows: ArrayRows, centers: Matrix, labels: Labels, distances: Vector) -> Matrix:
    """Of the residuals, each drawn in to the distance that most of them stay within."""
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    order = distances.argsort()
    last = np.cumsum(weights[order]).searchsorted(_UNCAPPED_RESIDUALS * rows.mass)
    limit = distances[order[last]]
    factors = np.sqrt(weights / rows.mass) * limit / np.maximum(distances, limit or 1.0)
    residuals = (rows.source - centers[labels]) * factors[:, None]
    return matrix_product(residuals.T, residuals)


class _Shape(NamedTuple):
    """Of the scatter within some clusters."""

    turn: Matrix
    stretches: Vector
    volume: float = np.inf  # the log of its determinant
    roundness: float = 1.0  # its least deviation over its largest

    def whitened(self, points: Points) -> Matrix:
        return matrix_product(np.asarray(points, np.float64), self.turn * self.stretches)

    def restored(self, points: Matrix) -> Matrix:
        return matrix_product(points / self.stretches, self.turn.T)


def _round_shape(rows: ArrayRows, centers: Matrix, shape: _Shape, rounds: int = _ROUNDS) -> _Shape:
    """Refit the whitened rows, whiten by the scatter within the new clusters, and repeat."""
    for _ in range(rounds):
        whitened = ArrayRows(shape.whitened(rows.source), rows.weights)
        moved = refit(whitened, shape.whitened(centers)).centers
        centers = shape.restored(moved)
        turn, variances, _ = np.linalg.svd(_within_scatter(rows, centers, *whitened.nearest(moved)))
        if not variances.any():
            break
        volume = float(np.log(variances + 1e-3 * variances.mean()).sum())
        roundness = float(np.sqrt(variances[-1] / variances[0]))
        variances = variances / variances.mean() + _RIDGE + _RIDGE_OF_FEW_ROWS * rows.d / rows.n
        shape = _Shape(turn, np.sqrt(variances.mean() / variances), volume, roundness)
    return shape


def _best_shape(rows: ArrayRows, centers: Matrix) -> _Shape:
    """From these clusters, or from those of the whitened rows, whichever end in less volume.

    Correlated columns can mislead the first start, and it would then only confirm itself.
    """
    plain = _Shape(np.eye(rows.d), np.ones(rows.d))
    whole = _round_shape(rows, centers[:1], plain, 1)
    whitened = ArrayRows(whole.whitened(rows.source), rows.weights)
    others = whole.restored(searched_centers(whitened, len(centers)))
    shapes = _round_shape(rows, centers, plain), _round_shape(rows, others, whole)
    return min(shapes, key=lambda shape: shape.volume)


def _learned(
    plain: ClusterScaling, inliers: ArrayRows, centers: Matrix, separated: bool
) -> ClusterScaling:
    center = np.median(inliers.source, axis=0).astype(np.float64)
    unit = unit_of(inliers.source - center)
    points, centers = in_unit(inliers.source - center, unit), in_unit(centers - center, unit)
    count = min(inliers.d, _MOST_LEARNED_AXES, max(2, inliers.n // _ROWS_A_LEARNED_AXIS))
    basis = np.eye(count) if count == inliers.d else _exact_basis(leading_axes(points, count)[1])
    rows = ArrayRows(matrix_product(points, basis), inliers.weights)
    turn, stretches, volume, roundness = _best_shape(rows, matrix_product(centers, basis))
    # What chance leaves of the roundness of round clusters, by the Marchenko-Pastur law.
    by_chance = (1 - np.sqrt(count / rows.n)) / (1 + np.sqrt(inliers.d / rows.n))
    if np.isinf(volume) or (separated and roundness > _NEARLY_ROUND * by_chance):
        return plain
    return replace(plain, center=center, axes=matrix_product(basis, turn), stretches=stretches)


def _exact_basis(axes: Matrix) -> Matrix:
    """Orthonormal to the last digits, on which the inverse relies. Any null axis is dropped."""
    for _ in range(2):
        turn, squares, _ = np.linalg.svd(matrix_product(axes.T, axes))
        axes = matrix_product(axes, turn[:, squares > 0.5] / np.sqrt(squares[squares > 0.5]))
    return axes


def _selection_of(rows: ArrayRows) -> Selection:
    plan = Plan("robust", Algorithm("offline"), "slope", "stable", "robust", True, None, 0)
    return select_on_rows(rows, None, plan, as_generator(0))[0]


def _are_far_apart(inliers: ArrayRows, centers: Matrix) -> bool:
    first, second = two_nearest(inliers.source, centers)[1].T
    margins = 1 - first / np.maximum(second, 1e-300)
    return bool(np.average(margins, weights=inliers.weights) > _CLEAR_MARGIN)


def cluster_scaling(
    X: ArrayLike,
    k: int | None = None,
    *,
    start: Scaler | None = None,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> ClusterScaling:
    """Learn a linear map in which the clusters of X are round. This is ours, not the paper's.

    Scaling each column by its whole spread shrinks the columns that separate the groups, and counts
    correlated ones twice. This scales by the spread within the clusters instead, without outliers.
    It learns nothing if there is one group. Nor does it if the clusters are well separated, and
    either far apart or round already.

    The other arguments are as in `select_k`.

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
    k : int, optional
        The number of clusters to make round. By default, those that `select_k` finds.
    start : an object with `transform` and `inverse_transform`, optional
        A scaling to apply first, such as `robust_scaling(X)` for columns in different units.

    Returns
    -------
    ClusterScaling
        With `transform` and `inverse_transform`, which include `start`.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(600, 2)) @ [[2, 2], [-0.5, 0.5]]
    >>> X[:300, 0] += 6
    >>> scaling = cluster_scaling(X, 2)
    >>> np.allclose(scaling.inverse_transform(scaling.transform(X)), X)
    True
    """
    check_scaler(start, "start")
    points = as_points_or_missing(X, "omit" if imputes(start) else nan_policy)[0]
    known = fitted_names(start)
    check_columns(X, known, "start")
    d, generator = points.shape[1], as_generator(rng)
    plain = ClusterScaling(
        start, np.zeros(d), np.zeros((d, 0)), np.zeros(0), names_of(X, d) or known
    )
    started = X if start is None else plain.transform(points, nan_policy=nan_policy)
    every = as_rows(started, weights, workers, nan_policy)
    k = None if k is None else as_k(k, every.n)
    if d == 1 or k == 1:
        return plain
    with progress_bar("cluster_scaling", progress):
        sample = draw_sample(every, max(usual_sample_size(d), 20 * (k or 1)), generator)
        rows = ArrayRows(sample.points, sample.weights, every.workers)
        rows.weight_scale = every.weight_scale
        found = _selection_of(rows)
        inliers, centers = sample.rows(every.workers, ~found.outliers), found.centers
        if k is not None and k != found.k:
            centers = next(RobustStarts(inliers, k, False, generator).at(k))
        if len(centers) == 1 or (found.well_separated and _are_far_apart(inliers, centers)):
            return plain
        return _learned(plain, inliers, centers, found.well_separated)

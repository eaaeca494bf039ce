"""A scaling that is learned from the clusters (Art, Gnanadesikan and Kettenring, 1982)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import ArrayRows, as_rows
from .._data.sample import draw_sample, usual_sample_size
from .._data.thinning import thinned
from .._input.arguments import as_generator, as_k
from .._input.arrays import (
    as_points_or_missing,
    as_shaped,
    check_entries,
    missing_rows,
    nan_remedy_for,
)
from .._input.containers import check_columns, column_names, names_of
from .._input.scalers import (
    INVERSE_REMEDY,
    Scaler,
    as_clustered,
    check_scaler,
    fitted_names,
    imputes,
    in_users_units,
    round_trip_errors,
)
from .._kernels import matrix_product, two_nearest
from .._types import Matrix, NanPolicy, Points, Seed, Vector
from ..clustering.robust_start import RobustStarts
from ..exceptions import InputWarning, PlaceholderWarning, warn
from ..groups.placeholders import find_placeholders
from ..selection.options import Plan
from ..selection.result import Selection
from ..selection.select import select_on_rows
from ._within_scatter import stretch_to_round
from .scaling import rows_to_scale, without_overflow

__all__ = ["ClusterScaling", "cluster_scaling"]

_NEARLY_ROUND = 0.85  # of the roundness that chance leaves to round clusters
_CLEAR_MARGIN = 0.8  # clusters are far apart above this mean margin of a row, as in `row_table`
_SAMPLED_ROWS_PER_CLUSTER = 20
_ROUND_TRIP_ROWS = 500  # on which the inverse of `start` is tried
_MOST_HIDDEN_NAMED = 5  # placeholders that the warning names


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
    nan_policy : "raise" or "omit"
        The one that it was fitted with. Its methods use it unless they are given another.
    is_invertible : bool
        False if the inverse of `start` does not bring the fitted rows back. `inverse_transform`
        then refuses.
    """

    start: Any
    center: Vector
    axes: Matrix
    stretches: Vector
    columns: tuple[str, ...] | None = None
    nan_policy: NanPolicy = "raise"
    is_invertible: bool = True

    def _stretched(self, rows: Matrix, factors: Vector) -> Matrix:
        """Return the rows, stretched about the center by one factor along each axis."""
        if not len(factors):
            return rows
        with np.errstate(over="ignore", invalid="ignore"):
            changes = matrix_product(rows - self.center, self.axes) * (factors - 1)
            return without_overflow(rows + matrix_product(changes, self.axes.T))

    def _rows_and_shape(
        self, X: ArrayLike, nan_policy: NanPolicy | None
    ) -> tuple[Matrix, tuple[int, ...]]:
        """Return a checked float64 copy of X with d columns, and the shape that X came in."""
        policy = _policy_before(
            self.start, X, self.nan_policy if nan_policy is None else nan_policy
        )
        return rows_to_scale(X, len(self.center), self.columns, policy)

    def transform(self, X: ArrayLike, *, nan_policy: NanPolicy | None = None) -> Matrix:
        """Return the scaled rows. With "omit", a NaN spreads over its row, as columns are mixed.

        Returns
        -------
        ndarray of the shape of X
        """
        rows, shape = self._rows_and_shape(X, nan_policy)
        return self._stretched(_through_start(rows, self.start), self.stretches).reshape(shape)

    def inverse_transform(self, X: ArrayLike, *, nan_policy: NanPolicy | None = None) -> Matrix:
        """Return scaled rows, such as the centers of a fit, back in the units of the data.

        Returns
        -------
        ndarray of the shape of X
        """
        if not self.is_invertible:
            raise ValueError(
                f"start.inverse_transform does not undo start.transform. {INVERSE_REMEDY}"
            )
        rows, shape = self._rows_and_shape(X, nan_policy)
        unstretched = self._stretched(rows, 1 / self.stretches)
        return _through_start(unstretched, self.start, undo=True).reshape(shape)

    def __repr__(self) -> str:
        if not len(self.stretches):
            return f"ClusterScaling(d={len(self.center)}, no stretch)"
        return (
            f"ClusterScaling(d={len(self.center)}, stretches from {self.stretches.min():.2g} to "
            f"{self.stretches.max():.2g})"
        )


def _policy_before(start: Scaler | None, X: ArrayLike, nan_policy: NanPolicy) -> NanPolicy:
    """Return the policy to read X with: "omit" if `start` imputes, and else the one given.

    An imputer does not excuse an infinity, which "raise" still refuses.
    """
    if not imputes(start) or nan_policy == "omit":
        return nan_policy
    check_entries(as_shaped(X), "X", column_names(X), nan_remedy=None)
    return "omit"


def _through_start(rows: Matrix, start: Scaler | None, undo: bool = False) -> Matrix:
    """Return the rows through `start`, or through its inverse if `undo`.

    A row with a NaN that `start` does not impute becomes all NaN.
    """
    if start is None:
        return rows
    convert = in_users_units if undo else as_clustered
    is_whole = ~np.isnan(rows).any(axis=1)
    if is_whole.all() or (imputes(start) and not undo):
        return convert(rows, start)
    converted = np.full_like(rows, np.nan)
    converted[is_whole] = convert(rows[is_whole], start)
    return converted


def _has_true_inverse(start: Scaler, points: Points, started: Matrix) -> bool:
    """Whether the inverse of `start` takes a sample of the `started` rows back to the `points`."""
    tried = thinned(np.flatnonzero(~np.isnan(started).any(axis=1)), _ROUND_TRIP_ROWS)
    try:
        return not round_trip_errors(points[tried].astype(np.float64), started[tried], start).any()
    except ValueError:  # it gives NaN, or another shape
        return False


def _default_selection(rows: ArrayRows) -> Selection:
    """Return what `select_k` chooses on the rows with its defaults, and give no warnings."""
    return select_on_rows(rows, [], Plan(), as_generator(0))


def _are_far_apart(inliers: ArrayRows, centers: Matrix) -> bool:
    """Whether the rows are, on average, several times nearer to their center than to the next."""
    first, second = two_nearest(inliers.source, centers)[1].T
    margins = 1 - first / np.maximum(second, 1e-300)
    return bool(np.average(margins, weights=inliers.weights) > _CLEAR_MARGIN)


def _with_stretches(
    plain: ClusterScaling, every: ArrayRows, k: int | None, rng: np.random.Generator
) -> ClusterScaling:
    """Return `plain` with the stretches that make the clusters round, if there is any to learn."""
    size = max(usual_sample_size(every.d), _SAMPLED_ROWS_PER_CLUSTER * (k or 1))
    sample = draw_sample(every, size, rng)
    rows = ArrayRows(sample.points, sample.weights, every.workers)
    rows.weight_scale = every.weight_scale
    found = _default_selection(rows)
    inliers = sample.rows(every.workers, ~found.outliers)
    if not 1 < (k or found.k) < inliers.n:  # with a center on each distinct row, nothing scatters
        return plain
    if found.k == 1:
        warn(
            f"The rows of X show one group, and cluster_scaling was told k={k}. It stretches the "
            "pieces of that group apart, so they may then look well separated although they are "
            "not. Leave k out, unless you know that the groups exist.",
            InputWarning,
        )
    centers = found.centers
    if k is not None and k != found.k:
        centers = next(RobustStarts(inliers, k, False, rng).at(k))
    if found.well_separated and _are_far_apart(inliers, centers):
        return plain
    stretch = stretch_to_round(inliers, centers)
    if stretch is None or (found.well_separated and stretch.roundness > _NEARLY_ROUND):
        return plain
    return replace(plain, center=stretch.center, axes=stretch.axes, stretches=stretch.factors)


def _warn_of_hidden_placeholders(scaling: ClusterScaling, points: Points, every: ArrayRows) -> None:
    """Warn of placeholders among the raw `points`, unless the scaling leaves them as they are.

    `every` is the same rows after `start`. Scaled, a placeholder has a value that the user would
    not know. Once the columns are mixed, its rows do not even share one value.
    """
    if scaling.start is None and not len(scaling.stretches):
        return
    weights = np.zeros(len(points))
    weights[every.source_rows(np.arange(every.n))] = 1 if every.weights is None else every.weights
    raw = ArrayRows(points, weights, kept=~missing_rows(points))
    if not raw.n:
        return
    raw.weight_scale = every.weight_scale
    sample = draw_sample(raw, usual_sample_size(raw.d), as_generator(0))
    counted = sample.counts > 0
    columns, values = find_placeholders(sample.points[counted], sample.counts[counted], sample.size)
    if not len(columns):
        return
    places = [
        f"{value:.12g} in column {repr(scaling.columns[column]) if scaling.columns else column}"
        for column, value in zip(columns[:_MOST_HIDDEN_NAMED], values, strict=False)
    ]
    if len(columns) > _MOST_HIDDEN_NAMED:
        places.append(f"and {len(columns) - _MOST_HIDDEN_NAMED} more")
    warn(
        f"X repeats a far value that looks like a placeholder: {', '.join(places)}. The scaling "
        'changes it, so later steps may not recognize it. If it means "missing", replace it by '
        'NaN and pass nan_policy="omit".',
        PlaceholderWarning,
    )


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
    either far apart or round already. A map that changes the rows would hide a placeholder
    such as -999 from `select_k`, so a PlaceholderWarning names the column and the value.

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

    Warns
    -----
    InputWarning
        If `k` is given and the rows show one group. The map can then make clusters out of noise.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(600, 2)) @ [[2, 2], [-0.5, 0.5]]
    >>> X[:300, 0] += 6
    >>> scaling = cluster_scaling(X, 2)
    >>> np.allclose(scaling.inverse_transform(scaling.transform(X)), X)
    True
    """
    check_scaler(start, "start")
    nan_remedy_for(nan_policy)  # refuses an unknown policy
    points = as_points_or_missing(X, _policy_before(start, X, nan_policy))[0]
    d = points.shape[1]
    check_columns(X, fitted_names(start), "start")
    generator = as_generator(rng)
    scaling = ClusterScaling(
        start,
        center=np.zeros(d),
        axes=np.zeros((d, 0)),
        stretches=np.zeros(0),
        columns=names_of(X, d) or fitted_names(start),
        nan_policy=nan_policy,
    )
    if start is None:
        every = as_rows(X, weights, workers, nan_policy)
    else:
        started = scaling.transform(points)
        every = as_rows(started, weights, workers, nan_policy)
        scaling = replace(scaling, is_invertible=_has_true_inverse(start, points, started))
    k = None if k is None else as_k(k, every.n)
    if d > 1 and k != 1:
        with progress_bar("cluster_scaling", progress):
            scaling = _with_stretches(scaling, every, k, generator)
    _warn_of_hidden_placeholders(scaling, points, every)
    return scaling

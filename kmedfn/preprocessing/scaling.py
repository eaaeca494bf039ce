"""Robust scaling of columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._input.arguments import require_memory
from .._input.arrays import as_numbers, as_points_or_missing
from .._input.containers import check_columns, column_names, names_of
from .._types import Matrix, NanPolicy, Points, Vector

__all__ = ["Scaling", "robust_scale", "robust_scaling"]

_ROUNDING = 8  # units of the last place, within which two values count as equal
_FAR_DEVIATIONS = 30  # even a Cauchy law has only 2% of its rows so many median deviations out
# With this share and this number of far values, they are the column's data and not its outliers.
_MANY_FAR_SHARE = 0.1
_MANY_FAR_ROWS = 10
_FAR_QUANTILE = 0.85  # of their deviations, which then serves as the scale


@dataclass(frozen=True, eq=False, repr=False)
class Scaling:
    """A map that subtracts a center from each column, and divides it by a scale.

    Attributes
    ----------
    center, scale : ndarrays of shape (d,)
    columns : tuple of str, or None
        The names of the columns, if X had any.
    nan_policy : "raise" or "omit"
        The one that it was fitted with. Its methods use it unless they are given another.
    """

    center: Vector
    scale: Vector
    columns: tuple[str, ...] | None = None
    nan_policy: NanPolicy = "raise"

    def transform(self, X: ArrayLike, *, nan_policy: NanPolicy | None = None) -> Matrix:
        """Return (X - center) / scale. With "omit", a missing or infinite entry becomes NaN.

        Returns
        -------
        ndarray of the shape of X
        """
        policy = self.nan_policy if nan_policy is None else nan_policy
        rows, shape = rows_to_scale(X, len(self.center), self.columns, policy)
        with np.errstate(over="ignore"):
            rows -= self.center
            rows /= self.scale
        return without_overflow(rows).reshape(shape)

    def inverse_transform(self, X: ArrayLike, *, nan_policy: NanPolicy | None = None) -> Matrix:
        """Return scaled rows, such as the centers of a fit, back in the units of the data.

        Returns
        -------
        ndarray of the shape of X
        """
        policy = self.nan_policy if nan_policy is None else nan_policy
        rows, shape = rows_to_scale(X, len(self.center), self.columns, policy)
        with np.errstate(over="ignore"):
            return without_overflow(rows * self.scale + self.center).reshape(shape)

    def __repr__(self) -> str:
        return f"Scaling(d={len(self.center)})"


def rows_to_scale(
    X: ArrayLike, d: int, columns: tuple[str, ...] | None, nan_policy: NanPolicy
) -> tuple[Matrix, tuple[int, ...]]:
    """Return a checked float64 copy of X with d columns, and the shape that X came in.

    A 1-D X is one row, unless d is 1.
    """
    array = as_numbers(X, "X")
    points = as_points_or_missing(array[None] if array.shape == (d,) else array, nan_policy)[0]
    if points.shape[1] != d:
        raise ValueError(f"X has {points.shape[1]} columns, but the scaling has {d}.")
    check_columns(X, columns, "the scaling")
    require_memory(8.0 * points.size, "A scaled copy of X", "Scale it in parts.")
    return np.array(points, dtype=np.float64, order="C"), array.shape


def without_overflow(rows: Matrix) -> Matrix:
    """Return scaled rows as they are, or raise ValueError if an entry has become infinite."""
    overflows = np.isinf(rows).any(axis=0)
    if overflows.any():
        raise ValueError(f"X has an entry in column {overflows.argmax()} too large to scale.")
    return rows


def _center_and_scale(column: Vector, precision: float) -> tuple[float, float]:
    """Return the median and the scale of a column, by the rules of `robust_scale`."""
    low, median, high = np.quantile(column, [0.25, 0.5, 0.75])
    deviations = np.abs(column - median)
    deviations[deviations <= _ROUNDING * precision * abs(median)] = 0
    if not deviations.any():
        return median, abs(median) or 1.0
    typical = np.median(deviations)
    far = deviations[deviations > _FAR_DEVIATIONS * typical]
    if typical == 0 or len(far) >= max(_MANY_FAR_SHARE * len(column), _MANY_FAR_ROWS):
        return median, max(high - low, float(np.quantile(far, _FAR_QUANTILE)))
    return median, high - low or typical


def _scaling_of(points: Points, names: tuple[str, ...] | None, nan_policy: NanPolicy) -> Scaling:
    """Return the scaling of checked rows, from the entries of each column that are not NaN."""
    precision = float(np.finfo(np.float32 if points.dtype == np.float32 else np.float64).eps)
    found = np.empty((2, points.shape[1]))
    for index in range(points.shape[1]):
        column = points[:, index].astype(np.float64)
        column = column[~np.isnan(column)]
        if not len(column):
            raise ValueError(f"X has only NaN in column {index}. Drop it.")
        found[:, index] = _center_and_scale(column, precision)
    return Scaling(found[0], found[1], names, nan_policy)


def robust_scaling(X: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Scaling:
    """Return the scaling that `robust_scale` applies, to use on new rows and to undo.

    It keeps `nan_policy` as the default of its methods.

    Returns
    -------
    Scaling
        With `center` and `scale` of shape (d,).

    Examples
    --------
    >>> scaling = robust_scaling([[1, 100], [2, 200], [3, 300]])
    >>> scaling.transform([[4, 0]]), scaling.inverse_transform([[0, 1]])
    (array([[ 2., -2.]]), array([[  2., 300.]]))
    """
    points = as_points_or_missing(X, nan_policy)[0]
    return _scaling_of(points, names_of(X, points.shape[1]), nan_policy)


def robust_scale(X: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Matrix:
    """Return a float64 copy of X, with each column less its median, over its interquartile range.

    In a column that is mostly one value, such as 0, the quartiles say nothing of the others. It is
    divided instead by the distance from the median within which 85% of those others lie. A column
    that is constant up to rounding becomes 0. With nan_policy="omit", a missing or infinite entry
    is skipped, and is NaN in the result.

    Returns
    -------
    ndarray of the shape of X

    Examples
    --------
    >>> robust_scale([1, 2, 3, 4, 100])
    array([-1. , -0.5,  0. ,  0.5, 48.5])
    """
    array = as_numbers(X, "X")
    points = as_points_or_missing(array, nan_policy, column_names(X))[0]
    return _scaling_of(points, None, nan_policy).transform(array)

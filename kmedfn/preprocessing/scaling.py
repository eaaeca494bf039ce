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

_ROUNDING = 8  # in units of the last place
# Even a Cauchy law has only 2% of its rows this many median deviations out.
_FAR, _MANY = 30, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Scaling:
    """The `center` and the `scale` of each column, of shape (d,); and its name, in `columns`."""

    center: Vector
    scale: Vector
    columns: tuple[str, ...] | None = None

    def transform(self, X: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Matrix:
        """(X - center) / scale. With "omit", NaN stays NaN.

        Returns
        -------
        ndarray of the shape of X
        """
        rows, shape = rows_to_scale(X, len(self.center), self.columns, nan_policy)
        with np.errstate(over="ignore"):
            rows -= self.center
            rows /= self.scale
        return without_overflow(rows).reshape(shape)

    def inverse_transform(self, X: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Matrix:
        """Scaled rows, such as the centers of a fit, back in the units of the data.

        Returns
        -------
        ndarray of the shape of X
        """
        rows, shape = rows_to_scale(X, len(self.center), self.columns, nan_policy)
        with np.errstate(over="ignore"):
            return without_overflow(rows * self.scale + self.center).reshape(shape)

    def __repr__(self) -> str:
        return f"Scaling(d={len(self.center)})"


def rows_to_scale(
    X: ArrayLike, d: int, columns: tuple[str, ...] | None, nan_policy: NanPolicy
) -> tuple[Matrix, tuple[int, ...]]:
    """A float64 copy, and the shape to return. A 1-D X is one row, unless d is 1."""
    array = as_numbers(X, "X")
    points = as_points_or_missing(array[None] if array.shape == (d,) else array, nan_policy)[0]
    if points.shape[1] != d:
        raise ValueError(f"X has {points.shape[1]} columns, but the scaling has {d}.")
    check_columns(X, columns, "the scaling")
    require_memory(8.0 * points.size, "A scaled copy of X", "Scale it in parts.")
    return np.array(points, dtype=np.float64, order="C"), array.shape


def without_overflow(rows: Matrix) -> Matrix:
    if (overflows := np.isinf(rows).any(axis=0)).any():
        raise ValueError(f"X has an entry in column {overflows.argmax()} too large to scale.")
    return rows


def _center_and_scale(column: Vector, precision: float) -> tuple[float, float]:
    low, median, high = np.quantile(column, [0.25, 0.5, 0.75])
    deviations = np.abs(column - median)
    deviations[deviations <= _ROUNDING * precision * abs(median)] = 0
    if not deviations.any():
        return median, abs(median) or 1.0
    typical = np.median(deviations)
    far = deviations[deviations > _FAR * typical]
    if typical == 0 or len(far) >= max(_MANY * len(column), 10):
        return median, max(high - low, float(np.quantile(far, 0.85)))
    return median, high - low or typical


def _scaling_of(points: Points, names: tuple[str, ...] | None = None) -> Scaling:
    precision = float(np.finfo(np.float32 if points.dtype == np.float32 else np.float64).eps)
    found = np.empty((2, points.shape[1]))
    for index in range(points.shape[1]):
        column = points[:, index].astype(np.float64)
        column = column[~np.isnan(column)]
        if not len(column):
            raise ValueError(f"X has only NaN in column {index}. Drop it.")
        found[:, index] = _center_and_scale(column, precision)
    return Scaling(found[0], found[1], names)


def robust_scaling(X: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Scaling:
    """The scaling that `robust_scale` applies, to use on new rows and to undo.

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
    return _scaling_of(points, names_of(X, points.shape[1]))


def robust_scale(X: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Matrix:
    """A float64 copy of X, with each column less its median and over its interquartile range.

    In a column that is mostly one value, such as 0, the quartiles say nothing of the others. It is
    divided instead by the distance from the median within which 85% of those others lie. A column
    that is constant up to rounding becomes 0. With nan_policy="omit", NaN is skipped and kept.

    Returns
    -------
    ndarray of the shape of X

    Examples
    --------
    >>> robust_scale([1, 2, 3, 4, 100])
    array([-1. , -0.5,  0. ,  0.5, 48.5])
    """
    array = as_numbers(X, "X")
    scaling = _scaling_of(as_points_or_missing(array, nan_policy, column_names(X))[0])
    return scaling.transform(array, nan_policy=nan_policy)

"""One geometric median for each label."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._data.rows import ArrayRows
from .._input.arguments import as_count, as_number, as_workers
from .._input.arrays import (
    OMIT_REMEDY,
    as_points_or_missing,
    as_unscaled_weights,
    refuse_all_zero,
    weight_scales,
)
from .._input.containers import names_of
from .._input.labels import keys_and_codes, refuse_missing
from .._input.omitted import warn_of_omitted_rows
from .._kernels.weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .._types import Labels, Matrix, NanPolicy, Vector
from ..exceptions import InputWarning, warn
from .geometric import median_of_rows, warn_unless_converged

__all__ = ["group_medians"]

_LARGEST_IN_ONE_CALL = 1 << 20  # entries. A larger group is solved in passes that threads share


def medians_by_code(
    rows: ArrayRows,
    codes: Labels,
    count: int,
    tol: float = MEDIAN_TOL,
    max_iter: int = MEDIAN_MAX_ITER,
) -> Matrix:
    """Return the median of the rows of each code below `count`, or NaN where there are none."""
    is_large = np.bincount(codes, minlength=count) * rows.d > _LARGEST_IN_ONE_CALL
    small = np.flatnonzero(~is_large[codes]) if is_large.any() else slice(None)
    part = rows if isinstance(small, slice) else rows.subset(small)
    no_starts = np.full((count, rows.d), np.nan)
    medians, converged = part.sorted_medians(codes[small], no_starts, tol, max_iter)
    for code in np.flatnonzero(is_large).tolist():
        own = rows.subset(np.flatnonzero(codes == code))
        medians[[code]], converged[[code]] = median_of_rows(own, tol, max_iter)
    warn_unless_converged(converged, tol, max_iter)
    return medians


def _rescaled_by_group(weights: Vector, codes: Labels, count: int) -> Vector:
    """Return the weights, rescaled within each group whose own are extremely large or small."""
    largest = np.zeros(count + 1)  # the last is for the rows without a group
    np.maximum.at(largest, codes, weights)
    return np.asarray(weights * weight_scales(largest)[codes])


def group_medians(
    X: ArrayLike,
    groups: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    tol: float = MEDIAN_TOL,
    max_iter: int = MEDIAN_MAX_ITER,
    workers: int | None = None,
) -> tuple[NDArray[Any], Matrix]:
    """Return the geometric median of each group of rows, such as each subject, class or pixel.

    The other arguments are as in `geometric_median`.

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
    groups : a label for each row
        Numbers, text or dates, in an array, a list or the column of a frame. They go by position.
        Several keys come as a frame, a struct, a MultiIndex or a list of tuples.
    nan_policy : "raise" or "omit"
        "omit" leaves out each row with a missing or infinite entry, or with a missing key. A group
        that has no rows left, or no weight, gets a median of NaN, and there is one warning.

    Returns
    -------
    keys : ndarray of shape (m,)
        The distinct labels, sorted. Categories of pandas keep their own order. With several keys,
        each label is a tuple.
    medians : ndarray of shape (m, d)

    Examples
    --------
    >>> group_medians([1, 2, 90, 10, 11], ["b", "b", "b", "a", "a"])
    (array(['a', 'b'], dtype='<U1'), array([[10.5],
           [ 2. ]]))
    >>> group_medians([1, 3, 5], [(2020, "May"), (2020, "May"), (2021, "May")])[0].tolist()
    [(2020, 'May'), (2021, 'May')]
    """
    tol = as_number("tol", tol)
    max_iter = as_count("max_iter", max_iter)
    points, missing = as_points_or_missing(X, nan_policy)
    keys, codes = keys_and_codes(groups, len(points), "groups")
    if missing is None:
        refuse_missing(codes, "groups", OMIT_REMEDY)
    kept = None if missing is None else ~missing & (codes >= 0)
    masses = None
    if weights is not None:
        masses = as_unscaled_weights(weights, points.shape[:1])
        refuse_all_zero(masses)
        masses = _rescaled_by_group(masses if kept is None else masses * kept, codes, len(keys))
    rows = ArrayRows(points, masses, as_workers(workers), kept)
    if not rows.n:
        raise ValueError("X has no rows left once those with NaN or without a label are omitted.")
    if missing is not None:
        warn_of_omitted_rows(points, missing, names_of(X, rows.d))
    codes = codes if rows.index is None else codes[rows.index]
    medians = medians_by_code(rows, codes, len(keys), tol, max_iter)
    empty = np.isnan(medians[:, 0])
    if empty.any():
        warn(
            f"{empty.sum()} of the {len(keys)} groups have no rows with weight and without NaN "
            f"(first: {keys[empty][:1].tolist()[0]!r}). Their medians are NaN.",
            InputWarning,
        )
    return keys, medians

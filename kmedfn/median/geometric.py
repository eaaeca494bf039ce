"""The geometric median.

The paper's version, as a short file to copy, is kmedfn/reference/median.py.
"""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_rows
from .._data.span import is_wide, span_median
from .._input.arguments import (
    as_count,
    as_generator,
    as_number,
    as_workers,
    check_flag,
    check_option,
)
from .._input.arrays import (
    as_shaped,
    as_weights,
    check_entries,
    infinities_as_nan,
    missing_rows,
    nan_remedy_for,
    readable,
)
from .._input.containers import column_names, names_of
from .._input.omitted import warn_of_omitted_rows
from .._kernels import medians_of_runs, stochastic_steps
from .._kernels.coordinates import coordinate_median
from .._kernels.norms import row_norms
from .._kernels.threads import map_in_order
from .._kernels.weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .._types import Labels, Mask, Matrix, NanPolicy, Points, Seed, Vector
from ..exceptions import ConvergenceWarning, InputWarning, warn
from .stochastic import as_step_rule, default_rate, start_walk, walk_rows

__all__ = ["geometric_median"]

# A median of up to this many entries is solved in one kernel call.
_ONE_CALL_ENTRIES = 1 << 17
# The start is found on a sample of about this many entries, and of a bounded number of rows.
_START_ENTRIES = 20_000
_FEWEST_START_ROWS = 9
_MOST_START_ROWS = 501


def geometric_median(
    X: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    method: Literal["weiszfeld", "asg"] = "weiszfeld",
    nan_policy: NanPolicy = "raise",
    tol: float = MEDIAN_TOL,
    max_iter: int = MEDIAN_MAX_ITER,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    shuffle: bool = True,
    rng: Seed = None,
    workers: int | None = None,
) -> Vector:
    """Return the point with the least sum of Euclidean distances to the rows of X.

    Parameters
    ----------
    X : array of shape (n, d), (n,) or (..., n, d)
        Rows are points. A 1-D array is n points on a line. A stack gives a median for each item.
        A list of matrices is a stack: for the median of the matrices, flatten each into a row.
    weights : array of shape (n,) or (..., n), optional
    method : "weiszfeld" or "asg"
        Accelerated Weiszfeld steps, which are exact to `tol`, or the estimate from one pass of
        averaged stochastic gradient.
    nan_policy : "raise" or "omit"
        "omit" leaves out each row with a NaN, infinite, missing or masked entry. An item of a stack
        that has no rows left gets a median of NaN, and there is one warning.
    tol, max_iter
        For "weiszfeld": stop when the mean unit vector toward the rows has at most this norm.
    c_gamma, alpha, shuffle, rng
        For "asg": step j has length c_gamma / (j + 1)**alpha. By default, c_gamma is the
        median distance from the start, which is a coordinate-wise median.
    workers : int, optional
        Threads. By default, the cores that this process may use.

    Returns
    -------
    ndarray of shape (d,) or (..., d)

    Examples
    --------
    >>> geometric_median([1, 1, 1, 8, 30])
    array([1.])
    >>> geometric_median([[0, 0], [2, 0], [0, 2], [2, 2], [1e9, 1e9]]).round(2)
    array([1.58, 1.58])
    """
    check_option("method", method, ("weiszfeld", "asg"))
    check_flag("shuffle", shuffle)
    tol = as_number("tol", tol)
    max_iter = as_count("max_iter", max_iter)
    c_gamma, alpha = as_step_rule(c_gamma, alpha)
    points, masses = _as_stack(X, weights, nan_policy)
    is_small = workers is None and points.size <= _ONE_CALL_ENTRIES  # counting cores takes time
    workers = 1 if is_small else as_workers(workers)
    if method == "asg":
        medians = _stochastic_medians(points, masses, c_gamma, alpha, shuffle, as_generator(rng))
    else:
        medians, converged = weiszfeld_medians(points, masses, tol, max_iter, workers)
        warn_unless_converged(converged, tol, max_iter)
    medians = medians.reshape(*points.shape[:-2], points.shape[-1])
    if masses is not None:
        is_empty = np.asarray(~masses.any(axis=-1))
        if is_empty.any():
            _warn_of_empty_items(is_empty)
            medians[is_empty] = np.nan
    return medians


def warn_unless_converged(converged: Mask, tol: float, max_iter: int) -> None:
    """Give one ConvergenceWarning if any median is not marked as `converged`."""
    if np.count_nonzero(converged) < len(converged):
        warn(
            f"{np.count_nonzero(~converged)} of {len(converged)} geometric medians did not reach "
            f"tol={tol:g} in max_iter={max_iter} iterations. Raise one of the two.",
            ConvergenceWarning,
        )


def _as_stack(X: object, weights: object, nan_policy: str) -> tuple[Points, Vector | None]:
    """Return the checked X of shape (..., n, d), and its rows' weights or None.

    A row that `nan_policy` omits gets the weight 0.
    """
    remedy = nan_remedy_for(nan_policy)
    points = as_shaped(X, stacks=True)
    if nan_policy == "omit":
        points = infinities_as_nan(points)
    check_entries(points, "X", column_names(X), nan_remedy=remedy)
    masses = as_weights(weights, points.shape[:-1])
    missing = missing_rows(points) if nan_policy == "omit" and points.size else None
    if missing is not None and missing.any():
        if points.ndim == 2 and not missing.all():  # in a stack, NaN pads the shorter items
            warn_of_omitted_rows(points, missing, names_of(X, points.shape[1]))
        masses = np.where(missing, 0.0, 1.0 if masses is None else masses)
        if points.ndim == 2 and not masses.any():
            raise ValueError("X has no rows left once those with NaN are omitted.")
    return points, None if masses is None else np.broadcast_to(masses, points.shape[:-1])


def _warn_of_empty_items(empty: Mask) -> None:
    """Warn that the marked items of a stack have no rows, and so get a median of NaN."""
    warn(
        f"{np.count_nonzero(empty)} of the {empty.size} items of X have no rows left once those "
        f"with NaN are omitted (first: item {tuple(map(int, np.argwhere(empty)[0]))}). Their "
        "medians are NaN.",
        InputWarning,
    )


def _rows_of_batch(
    points: Points, masses: Vector | None, items: slice
) -> tuple[Points, Vector | None]:
    """Return the rows of some consecutive items of a stack in one array, and their weights."""
    index: tuple[Labels | slice, ...] = ()
    if points.ndim > 3:  # reshaping might copy the whole stack
        index = np.unravel_index(np.arange(items.start, items.stop), points.shape[:-2])
    elif points.ndim == 3:
        index = (items,)
    rows = readable(points[index]).reshape(-1, points.shape[-1])
    if masses is None:
        return rows, None
    weights = np.ascontiguousarray(masses[index]).ravel()
    if not weights.all():  # a row of weight 0 may hold NaN
        rows = np.where(weights[:, None] > 0, rows, 0)
    return rows, weights


def _batches_of_items(points: Points) -> list[slice]:
    """Split the items of a stack into consecutive batches, each small enough for one call."""
    item_size = points.shape[-2] * points.shape[-1]
    count = points.size // item_size
    step = max(1, _ONE_CALL_ENTRIES // item_size)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _items_as_rows(points: Points, masses: Vector | None, workers: int) -> list[ArrayRows]:
    """Return each item of a stack as rows of its own, with its weights."""
    return [
        ArrayRows(points[item], None if masses is None else np.array(masses[item]), workers)
        for item in np.ndindex(points.shape[:-2])
    ]


def weiszfeld_medians(
    points: Points,
    masses: Vector | None,
    tol: float = MEDIAN_TOL,
    max_iter: int = MEDIAN_MAX_ITER,
    workers: int = 1,
) -> tuple[Matrix, Mask]:
    """Return the median of each item of a checked stack as a row, and whether each converged."""
    n, d = points.shape[-2:]

    def solve(items: slice) -> tuple[Matrix, Mask]:
        rows, weights = _rows_of_batch(points, masses, items)
        borders = np.arange(0, len(rows) + 1, n, dtype=np.intp)
        no_starts = np.empty((len(borders) - 1, d))
        no_starts.fill(np.nan)  # quicker than np.full, which shows on a few rows
        return medians_of_runs(rows, weights, borders, no_starts, tol, max_iter)

    if 0 < points.size <= _ONE_CALL_ENTRIES:
        return solve(slice(0, points.size // (n * d)))
    if n * d <= _ONE_CALL_ENTRIES:
        parts = list(map_in_order(solve, _batches_of_items(points), workers))
    else:
        parts = [
            median_of_rows(rows, tol, max_iter) for rows in _items_as_rows(points, masses, workers)
        ]
    if len(parts) == 1:
        return parts[0]
    medians, flags = zip((np.empty((0, d)), np.empty(0, bool)), *parts, strict=True)
    return np.concatenate(medians), np.concatenate(flags)


def _median_of_sample(rows: Rows) -> tuple[Vector, Matrix]:
    """Return the coordinate-wise median of a fixed sample of the rows, and that sample."""
    size = min(_MOST_START_ROWS, max(_FEWEST_START_ROWS, _START_ENTRIES // rows.d))
    size |= 1  # odd, so that each median is one of the values
    _, sample, weights = draw_rows(rows, size, np.random.default_rng(0))
    return coordinate_median(sample, weights), sample


def _are_parallel(differences: Matrix) -> bool:
    """Whether the vectors are all parallel, and not all 0."""
    lengths = row_norms(differences)
    units = differences[lengths > 0] / lengths[lengths > 0, None]
    return len(units) > 0 and bool((np.abs(units * units[0]).sum(axis=1) > 1 - 1e-14).all())


def median_of_rows(rows: Rows, tol: float, max_iter: int) -> tuple[Matrix, Mask]:
    """Return the median of the rows with shape (1, d), and whether it converged with shape (1,).

    It is found in passes that threads share, which suits many rows. With no rows it is NaN.
    """
    if not rows.n:
        return np.full((1, rows.d), np.nan), np.ones(1, bool)
    if (
        isinstance(rows, ArrayRows)
        and is_wide(rows)
        and (found := span_median(rows, tol, max_iter))
    ):
        median, solved = found
        return (median, solved) if solved.all() else rows.medians(None, median, tol, max_iter)
    start, sample = _median_of_sample(rows)
    if rows.d > 1 and isinstance(rows, ArrayRows) and _are_parallel(sample - start):
        # Medians on a line can fill a segment. The ordinary one is its middle, so start there.
        for column in range(rows.d):
            values = rows.source[:, column : column + 1]
            values = values if rows.index is None else values[rows.index]
            start[column] = coordinate_median(values, rows.weights)[0]
    return rows.medians(None, start[None], tol, max_iter)


def _stochastic_medians(
    points: Points,
    masses: Vector | None,
    c_gamma: float | None,
    alpha: float,
    shuffle: bool,
    rng: np.random.Generator,
) -> Matrix:
    """Return the averaged stochastic gradient estimate for each item of a checked stack."""
    n, d = points.shape[-2:]
    medians = [np.empty((0, d))]
    if points.ndim == 2 or n * d > _ONE_CALL_ENTRIES:
        for rows in _items_as_rows(points, masses, 1):
            medians.append(_stochastic_median(rows, c_gamma, alpha, rng if shuffle else None))
    else:
        order = rng.permutation(n) if shuffle else np.arange(n)
        for items in _batches_of_items(points):
            flat, weights = _rows_of_batch(points, masses, items)
            if weights is None:
                weights = np.ones(len(flat))
            stack = flat.reshape(-1, n, d)[:, order]
            weights = weights.reshape(-1, n)[:, order]
            medians.append(_stochastic_medians_of_batch(stack, weights, c_gamma, alpha))
    return np.concatenate(medians)


def _stochastic_median(
    rows: ArrayRows, c_gamma: float | None, alpha: float, order: np.random.Generator | None
) -> Matrix:
    """Return the estimate of shape (1, d) from one pass, which `order` shuffles if it is given."""
    if not rows.n:
        return np.full((1, rows.d), np.nan)
    walk = start_walk(_median_of_sample(rows)[0][None])
    rate = c_gamma or default_rate(rows, walk.averages)
    walk_rows(rows, walk, rate, alpha, order=order)
    return walk.averages


def _stochastic_medians_of_batch(
    stack: Points, weights: Matrix, c_gamma: float | None, alpha: float
) -> Matrix:
    """Return the estimate for each item of a small stack, from one pass in the rows' order."""
    count, n, d = stack.shape
    # An item without weight gets ones, to keep it finite. Its result is not used.
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)
    to_mean_one = (weights > 0).sum(axis=1) / weights.sum(axis=1)
    shares = (weights * to_mean_one[:, None]).ravel()
    borders = np.arange(0, count * n + 1, n)
    labels = np.repeat(np.arange(count), n)

    def coordinate_medians(values: Points) -> Matrix:
        # With no iterations, the kernel returns its start: each item's coordinate-wise median.
        no_starts = np.full((count, values.shape[1]), np.nan)
        return medians_of_runs(values, shares, borders, no_starts, MEDIAN_TOL, 0)[0]

    rows = readable(stack).reshape(-1, d)
    walk = start_walk(coordinate_medians(rows))
    if c_gamma is None:
        distances = row_norms(rows - walk.averages[labels])
        rates = coordinate_medians(distances[:, None]).ravel()
    else:
        rates = np.full(count, c_gamma)
    stochastic_steps(rows, shares, labels, *walk, rates, alpha)
    return walk.averages

"""The geometric median, by Weiszfeld's iteration. This file works when copied alone.

It is section 2.1 of Godichon-Baggioni and Surendran, "A penalized criterion for selecting the
number of clusters for K-medians" (arXiv:2209.03597). `_step_in_numpy` is their formula. The start,
the rule for stopping and the shortcuts in `_weiszfeld` are ours, and lead to the same median.

Rows are points, and a 1-D array is points on a line. A row of weight 2 counts as two rows.
Optional, for speed: put kmedfn_loops.pyx beside this file and run `cythonize -i kmedfn_loops.pyx`.
"""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Iterator
from importlib import import_module
from math import sqrt
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    LOOPS: Any = import_module(f"{__package__}.kmedfn_loops" if __package__ else "kmedfn_loops")
except ImportError:
    LOOPS = None  # not compiled, so the passes over the rows run on NumPy

__all__ = ["geometric_median", "median_steps"]

Floats: TypeAlias = NDArray[np.float64]

_LARGEST_TO_SQUARE = 1e150  # the square of more may overflow
_LONGEST_STRETCH = 1.8  # under 2, a stretched step still descends (Ostresh, 1978)
_USUAL_STEPS = 20  # a median that takes more lies near a row, or its rows lie near a line
_STEPS_PER_SHORTCUT = 4  # after so many, the steps point along the one slow direction


def geometric_median(
    X: ArrayLike, *, weights: ArrayLike | None = None, tol: float = 1e-10, max_iter: int = 100_000
) -> Floats:
    """Return the point m that minimizes sum_i |X_i - m|. It is where `median_steps` ends.

    Returns
    -------
    ndarray of shape (d,)

    >>> geometric_median([[0, 0], [0, 0], [0, 0], [5, 1], [3, 9]])
    array([0., 0.])
    """
    steps = median_steps(X, weights=weights, tol=tol, max_iter=max_iter, accelerate=True)
    return deque(steps, maxlen=1).pop()


def median_steps(
    X: ArrayLike,
    start: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 100_000,
    accelerate: bool = False,
) -> Iterator[Floats]:
    """Yield Weiszfeld's iterates from `start`, which is by default the median of each column.

    They end when the mean of the unit vectors from the iterate to the rows is at most `tol` long.
    They are the paper's, but for a last jump to a median that is a row. `accelerate` lengthens the
    steps, which saves half of them; and thousands, if the rows lie near a line.

    Yields
    ------
    ndarray of shape (d,)

    >>> next(median_steps([[0, 4], [0, -2], [1, 1]], start=[4, 1])).round(2)
    array([0.45, 1.  ])
    """
    X = _rows(X)
    w = _weights(weights, len(X))
    if start is not None:
        start = _rows(np.atleast_1d(start), "start").ravel()
        if len(start) != X.shape[1]:
            raise ValueError(f"start has {len(start)} entries, but X has {X.shape[1]} columns.")
    if w.min() == 0:
        X = X[w > 0]
        w = w[w > 0]
    return _weiszfeld(X, w, start, _number(tol, "tol"), _count(max_iter, "max_iter"), accelerate)


def _step_in_numpy(X: Floats, w: Floats, m: Floats) -> tuple[Floats, float]:
    """Return Weiszfeld's step from m, and the length of the pull sum_i w_i (X_i - m) / |X_i - m|.

    The step leads to the mean of the rows, weighted by w_i / |X_i - m|. The pull is minus the
    gradient, so a median has none. Rows equal to m are left out of the sums, and cancel as much
    pull as they weigh (Vardi and Zhang, 2000).
    """
    offsets = X - m
    distances = np.sqrt(_squared_norms(offsets))
    held = 0.0
    if np.count_nonzero(distances) < len(X):
        held = w[distances == 0].sum()
        distances[distances == 0] = np.inf
    inverses = w / distances
    pull = inverses.dot(offsets)
    length = sqrt(pull.dot(pull))
    if length <= held:
        return np.zeros(len(m)), 0.0
    return (1 - held / length) / inverses.sum() * pull, length - held


_step = LOOPS.step if LOOPS else _step_in_numpy


def _weiszfeld(
    X: Floats, w: Floats, start: Floats | None, tol: float, max_iter: int, accelerate: bool
) -> Iterator[Floats]:
    """Yield Weiszfeld's iterates, until the mean pull is at most `tol`. Weights are positive."""
    X = X if LOOPS else np.asfortranarray(X)  # NumPy is twice as fast along whole columns
    d = X.shape[1]
    w = w / w.sum()
    origin = _coordinate_median(X, w)
    Y = X - origin  # about a nearby origin, small steps are not lost to rounding
    m = np.zeros(d) if start is None else start - origin
    # In a round cluster, Newton's step is d / (d - 1) times Weiszfeld's.
    stretch = min(d / (d - 1), _LONGEST_STRETCH) if accelerate and d > 1 else 1.0
    for t in range(1, max_iter + 1):
        step, pull = _step(Y, w, m)
        if pull <= tol:
            rows_on_m = X[np.equal(Y, m).all(axis=1)] if pull == 0 else X[:0]
            yield rows_on_m[0] if len(rows_on_m) else origin + m  # the sum could round a row
            return
        is_slow = t > _USUAL_STEPS
        m = m + (step if is_slow else stretch * step)
        yield origin + m

        if is_slow and t % _STEPS_PER_SHORTCUT == 0:
            # Steps only creep toward a median that is a row. So test the nearest, as the origin.
            row = _squared_norms(Y - m).argmin()
            m = m - Y[row]
            origin = X[row]
            Y = X - origin
            if _step(Y, w, np.zeros(d))[1] <= tol:
                m = np.zeros(d)
                continue
            # Steps also creep along rows on a line. So double the last one while it descends.
            while accelerate and _step(Y, w, m + step)[0].dot(step) > 0:
                m = m + step
                step = 2 * step
    warnings.warn(f"The median did not converge in max_iter={max_iter} steps.", stacklevel=3)


def _coordinate_median(X: Floats, w: Floats) -> Floats:
    """Return each column's weighted median. Where the weight splits evenly, it is a midpoint."""
    if (w == w[0]).all():
        columns = X.T.copy()
        columns.sort()
        return np.asarray((columns[:, (len(X) - 1) // 2] + columns[:, len(X) // 2]) / 2)
    order = X.argsort(axis=0)
    below = w[order].cumsum(axis=0)
    halves = below[-1] * np.array([[0.5 - 1e-13], [0.5 + 1e-13]])  # a half, up to rounding
    ranks = (below[:, None] < halves).sum(axis=0)
    middle_rows = np.take_along_axis(order, ranks, axis=0)
    return np.asarray(np.take_along_axis(X, middle_rows, axis=0).mean(axis=0))


def _squared_norms(vectors: Floats) -> Floats:
    """Return the squared Euclidean length of each row."""
    squares: Floats = np.einsum("ij,ij->i", vectors, vectors)
    return squares


def _rows(data: ArrayLike, name: str = "X", d: int | None = None) -> Floats:
    """Return the data as finite float64 rows, with d columns if d is given."""
    try:
        array = np.asarray(data)
        if np.ma.is_masked(data) or array.dtype.kind not in "fiubO":
            raise TypeError("it has masked entries, or a type that is not numeric")
        rows = np.ascontiguousarray(array[:, None] if array.ndim == 1 else array, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}.") from error
    if rows.ndim != 2 or rows.size == 0 or d not in (None, rows.shape[1]):
        raise ValueError(f"{name} must have shape (rows, {d or 'columns'}), not {array.shape}.")
    largest = max(rows.max(), -rows.min())
    if not largest < _LARGEST_TO_SQUARE:
        row = np.abs(rows).max(axis=1).argmax()
        raise ValueError(f"{name} has NaN, infinity or a huge entry in row {row}.")
    if name == "X" and 0 < largest < 1 / _LARGEST_TO_SQUARE:
        raise ValueError("X is too small to be squared. Multiply it by a constant.")
    return rows


def _weights(weights: ArrayLike | None, n: int) -> Floats:
    """Return n checked weights, which are ones by default."""
    w = np.ones(n) if weights is None else _rows(weights, "weights", 1).ravel()
    if len(w) != n or w.min() < 0 or w.max() == 0:
        raise ValueError(f"weights needs {n} entries of 0 or more, and one that is not 0.")
    return w


def _count(value: Any, name: str, most: float = np.inf) -> int:
    """Return the value as an int, checked to be from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 < int(value) <= most:
        raise ValueError(f"{name} must be an integer from 1 to {most}, not {value!r}.")
    return int(value)


def _number(value: Any, name: str) -> float:
    """Return the value as a float, checked to be 0 or more."""
    if not (isinstance(value, Real) and float(value) >= 0):
        raise ValueError(f"{name} must be a number of 0 or more, not {value!r}.")
    return float(value)


# From kmedfn. MIT License. Copyright (c) 2026 The kmedfn developers.
# Permission is hereby granted, free of charge, to any person obtaining a copy of this software and
# associated documentation files (the "Software"), to deal in the Software without restriction,
# including without limitation the rights to use, copy, modify, merge, publish, distribute,
# sublicense, and/or sell copies of the Software, and to permit persons to whom the Software is
# furnished to do so, subject to the following conditions:
# The above copyright notice and this permission notice shall be included in all copies or
# substantial portions of the Software.
# THE SOFTWARE IS PROVIDED "AS IS", WITHOUT WARRANTY OF ANY KIND, EXPRESS OR IMPLIED, INCLUDING BUT
# NOT LIMITED TO THE WARRANTIES OF MERCHANTABILITY, FITNESS FOR A PARTICULAR PURPOSE AND
# NONINFRINGEMENT. IN NO EVENT SHALL THE AUTHORS OR COPYRIGHT HOLDERS BE LIABLE FOR ANY CLAIM,
# DAMAGES OR OTHER LIABILITY, WHETHER IN AN ACTION OF CONTRACT, TORT OR OTHERWISE, ARISING FROM, OUT
# OF OR IN CONNECTION WITH THE SOFTWARE OR THE USE OR OTHER DEALINGS IN THE SOFTWARE.

"""The nearest center of each row, and the distortion. This file works when copied alone.

The distortion is equation (3) of Godichon-Baggioni and Surendran, "A penalized criterion for
selecting the number of clusters for K-medians" (arXiv:2209.03597).

Rows are points, and a 1-D array is points on a line. A row of weight 2 counts as two rows.
Optional, for speed: put kmedfn_loops.pyx beside this file and run `cythonize -i kmedfn_loops.pyx`.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    LOOPS: Any = import_module(f"{__package__}.kmedfn_loops" if __package__ else "kmedfn_loops")
except ImportError:
    LOOPS = None  # not compiled, so the passes over the rows run on NumPy

__all__ = ["assign", "empirical_distortion"]

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]

_LARGEST_TO_SQUARE = 1e150  # the square of more may overflow
_BLOCK_ENTRIES = 2**15  # of X, which are measured at a time. So many stay in the cache


def empirical_distortion(
    X: ArrayLike, centers: ArrayLike, *, weights: ArrayLike | None = None
) -> float:
    """Return the mean distance to the nearest center: W_n(c) = (1 / n) sum_i min_j |X_i - c_j|.

    Returns
    -------
    float

    >>> empirical_distortion([[0, 1], [9, 0]], [[0, 0], [7, 0]])
    1.5
    """
    distances = assign(X, centers)[1]
    w = _weights(weights, len(distances))
    return float(distances @ (w / w.sum()))


def assign(X: ArrayLike, centers: ArrayLike) -> tuple[Integers, Floats]:
    """Return each row's nearest center, and the distance to it. A tie goes to the first center.

    Returns
    -------
    labels, distances : ndarrays of shape (n,)

    >>> assign([1, 5, 8], [0, 10])
    (array([0, 0, 1]), array([1., 5., 2.]))
    """
    X = _rows(X)
    labels, distances = _nearest(X, _rows(centers, "centers", X.shape[1]))
    return labels, distances


def _nearest_in_numpy(X: Floats, centers: Floats) -> tuple[Integers, Floats]:
    """Return each row's nearest center, or the first of several; and the distance to it."""
    labels = []
    distances = []
    for block in np.array_split(X, min(len(X), 1 + X.size // _BLOCK_ENTRIES)):
        block = np.asfortranarray(block)  # NumPy is twice as fast along whole columns
        squares = np.array([_squared_norms(block - center) for center in centers])
        labels.append(squares.argmin(axis=0))
        distances.append(np.sqrt(squares.min(axis=0)))
    return np.concatenate(labels), np.concatenate(distances)


_nearest = LOOPS.nearest if LOOPS else _nearest_in_numpy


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

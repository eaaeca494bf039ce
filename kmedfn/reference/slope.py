"""The penalty that chooses k, from the slope of the distortions. This file works when copied alone.

It is section 3 of Godichon-Baggioni and Surendran, "A penalized criterion for selecting the number
of clusters for K-medians" (arXiv:2209.03597). They estimate the slope as in Baudry, Maugis and
Michel (2012), "Slope heuristics: overview and implementation", whose settings are the ones below.

It has no loop over rows, so there is nothing to compile from kmedfn_loops.pyx.
"""

from __future__ import annotations

from numbers import Real
from statistics import median
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["slope_penalty"]

Floats: TypeAlias = NDArray[np.float64]

_LARGEST_TO_SQUARE = 1e150  # the square of more may overflow
_LEAST_PLATEAU = 0.15  # the share of the tails that must pick one k in a row
_TUKEY_CONSTANT = 4.685  # makes the bisquare 95% efficient on normal errors
_MAD_PER_DEVIATION = 0.6745  # the median absolute value of a standard normal variable
_REWEIGHTINGS = 20  # at most
_SETTLED = 1e-4  # the relative change in the residuals that ends the reweighting
_ROUNDING = 1e-15  # residuals within this share of the range of y are an exact fit


def slope_penalty(
    ks: ArrayLike, distortions: ArrayLike, n: float, *, calibration: str = "ddse"
) -> Floats:
    """Return pen(k) = 2 S sqrt(k / n), where S is the slope of -W_n on sqrt(k / n) at large k.

    `distortions` has W_n for each of `ks`, on n rows. The chosen k minimizes W_n + pen(k).

    S is the data-driven slope estimate, "ddse". A tail is the curve from some k on. Each tail gives
    a slope, and so picks a k. A plateau is a run of equal picks that holds 15% of the tails, or the
    longest run if none does. S is the middle slope of the last plateau.

    Returns
    -------
    ndarray of the shape of ks

    >>> W = [9, 6, 2, 1.9, 1.82, 1.75, 1.69, 1.63]
    >>> print(1 + np.argmin(W + slope_penalty(range(1, 9), W, 500)))
    3
    """
    counts = _rows(ks, "ks", 1).ravel()
    W = _rows(distortions, "distortions", 1).ravel()
    if calibration != "ddse":
        raise ValueError(f'calibration={calibration!r} is not the paper\'s, which is "ddse".')
    if len(set(counts)) < max(len(counts), 3) or counts.min() < 1:
        raise ValueError("ks must hold 3 or more distinct ks, each at least 1.")
    if len(W) != len(counts):
        raise ValueError(f"distortions has {len(W)} entries, but ks has {len(counts)}.")
    if not (isinstance(n, Real) and 0 < n < np.inf):
        raise ValueError(f"n must be the number of rows, not {n!r}.")
    shape = np.sqrt(counts / n)
    order = counts.argsort()
    return np.asarray(2 * _slope_of_last_plateau(shape[order], W[order]) * shape)


def _slope_of_last_plateau(shape: Floats, W: Floats) -> float:
    """Return the data-driven slope estimate S, for a curve in ascending order of k."""
    slopes = [_robust_slope(shape[tail:], W[-1] - W[tail:]) for tail in range(len(W) - 1)]
    picks = [np.argmin(W + 2 * slope * shape) for slope in slopes]
    runs = np.split(np.array(slopes), np.flatnonzero(np.diff(picks)) + 1)
    least_length = min(_LEAST_PLATEAU * len(picks), max(map(len, runs)))
    plateau = [run for run in runs if len(run) >= least_length][-1]
    return float(plateau[len(plateau) // 2])


def _robust_slope(x: Floats, y: Floats) -> float:
    """Return the slope of y on x, by least squares that are reweighted with Tukey's bisquare."""
    unit = float(np.ptp(y)) or 1.0  # in which no square overflows or vanishes
    y = y / unit
    slope, residuals = _regression(x, y, np.ones(len(x)))
    for _ in range(_REWEIGHTINGS):
        deviation = median(np.abs(residuals).tolist()) / _MAD_PER_DEVIATION
        if deviation <= _ROUNDING:
            break
        before = residuals
        bisquare = np.maximum(1 - (before / (_TUKEY_CONSTANT * deviation)) ** 2, 0) ** 2
        slope, residuals = _regression(x, y, bisquare)
        if np.linalg.norm(residuals - before) <= _SETTLED * np.linalg.norm(before):
            break
    return slope * unit


def _regression(x: Floats, y: Floats, weights: Floats) -> tuple[float, Floats]:
    """Return the slope and the residuals of a weighted least squares line."""
    shares = weights / weights.sum()
    dx = x - shares @ x
    dy = y - shares @ y
    slope = float((shares @ (dx * dy)) / (shares @ (dx * dx)))
    return slope, dy - slope * dx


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

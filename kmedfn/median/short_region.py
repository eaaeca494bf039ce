"""median_region in plain NumPy, for `python -m kmedfn.vendor --short median_region`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._types import Matrix, Vector
from .signs import chi_squared_tail, coin_tail, sandwich, sign_test, signs_from


class MedianRegion(NamedTuple):
    median: Vector
    covariance: Matrix
    level: float
    rows: Matrix

    def p_value(self, point: Any) -> Any:
        points, ones = np.asarray(point, float), np.ones(len(self.rows))
        if points.shape[-1:] != self.median.shape or not np.isfinite(points).all():
            raise ValueError(f"point must be finite, and have shape (..., {len(self.median)}).")
        return np.apply_along_axis(sign_test, -1, points, self.rows, ones)[()]

    def contains(self, point: Any) -> Any:
        return self.p_value(point) > 1 - self.level


def median_region(X: Any, *, level: float = 0.95) -> MedianRegion:
    """The points that the spatial sign test does not reject as the median of the rows' law."""
    rows = np.array(X, float)
    if rows.ndim not in (1, 2) or not rows.size or not (np.abs(rows) < 1e150).all():
        raise ValueError("X must have shape (n, d) or (n,), no NaN, and entries under 1e150.")
    n, d = (rows := rows.reshape(len(rows), -1)).shape
    if not 0 < level < 1 - (2 * coin_tail(0, n) if d == 1 else chi_squared_tail(n, d)):
        raise ValueError(f"level={level} is not in (0, 1), or X has too few rows for it.")
    median = np.median(rows, axis=0)
    for _ in range(10_000):  # Weiszfeld's steps, as Vardi and Zhang mend them on a row
        signs, distances = signs_from(median, rows)
        pull, ties = np.linalg.norm(signs.sum(axis=0)), np.sum(distances == 0)
        if pull <= ties + 1e-9 * n:
            break
        median = median + (1 - ties / pull) * signs.sum(axis=0) / np.sum(
            1 / distances[distances > 0]
        )
    return MedianRegion(median, sandwich(median, rows, np.ones(n)), level, rows)

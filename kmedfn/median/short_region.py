"""median_region in plain NumPy, for `python -m kmedfn.vendor --short median_region`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._types import Matrix, Vector
from ..reference.median import geometric_median
from .signs import chi_squared_tail, coin_tail, sandwich, sign_test


class MedianRegion(NamedTuple):
    median: Vector
    covariance: Matrix
    level: float
    rows: Matrix

    def p_value(self, point: Any) -> Any:
        """Return the p-value of the point as the law's median, or that of each point."""
        points = np.asarray(point, float)
        if points.shape[-1:] != self.median.shape or not np.isfinite(points).all():
            raise ValueError(f"point must be finite, and have shape (..., {len(self.median)}).")
        return np.apply_along_axis(sign_test, -1, points, self.rows, np.ones(len(self.rows)))[()]

    def contains(self, point: Any) -> Any:
        """Whether the point lies in the region, or whether each point does."""
        return self.p_value(point) > 1 - self.level


def median_region(X: Any, *, level: float = 0.95) -> MedianRegion:
    """Return the points that the spatial sign test does not reject as the law's median."""
    rows = np.array(X, float)
    if rows.ndim not in (1, 2) or not rows.size or not (np.abs(rows) < 1e150).all():
        raise ValueError("X must have shape (n, d) or (n,), no NaN, and entries under 1e150.")
    rows = rows.reshape(len(rows), -1)
    n, d = rows.shape
    if not 0 < level < 1 - (2 * coin_tail(0, n) if d == 1 else chi_squared_tail(n, d)):
        raise ValueError(f"level={level} is not in (0, 1), or X has too few rows for it.")
    median = geometric_median(rows)
    return MedianRegion(median, sandwich(median, rows, np.ones(n)), level, rows)

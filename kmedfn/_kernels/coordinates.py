"""The coordinate-wise median, from which geometric medians start."""

from __future__ import annotations

import numpy as np

from .._types import Points, Vector


def coordinate_median(points: Points, weights: Vector | None = None) -> Vector:
    """Each column's weighted median; where the weight splits evenly, the middle of two values."""
    if weights is None:
        (table := np.array(points.T, np.float64, order="C")).sort()  # np.median costs more
        return np.asarray((table[:, (len(points) - 1) // 2] + table[:, len(points) // 2]) / 2)
    points, weights = points[weights > 0], weights[weights > 0]
    order = np.argsort(points, axis=0)
    below = np.cumsum(weights[order], axis=0)
    columns = np.arange(points.shape[1])
    low, high = (
        points[order[(below < (0.5 + slack) * below[-1]).sum(axis=0), columns], columns]
        for slack in (-1e-13, 1e-13)
    )
    return np.asarray((low.astype(np.float64) + high) / 2)

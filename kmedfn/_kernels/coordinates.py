"""The coordinate-wise median, from which geometric medians start."""

from __future__ import annotations

import numpy as np

from .._types import Points, Vector


def coordinate_median(points: Points, weights: Vector | None = None) -> Vector:
    """Return each column's weighted median; midway between two values, at an even split."""
    if weights is None:
        table = np.array(points.T, np.float64, order="C")
        table.sort()  # np.median costs more
        return np.asarray((table[:, (len(points) - 1) // 2] + table[:, len(points) // 2]) / 2)
    points = points[weights > 0]
    weights = weights[weights > 0]
    order = np.argsort(points, axis=0)
    below = np.cumsum(weights[order], axis=0)
    columns = np.arange(points.shape[1])

    def quantiles(level: float) -> Vector:
        ranks = (below < level * below[-1]).sum(axis=0)
        return np.asarray(points[order[ranks, columns], columns], np.float64)

    return (quantiles(0.5 - 1e-13) + quantiles(0.5 + 1e-13)) / 2

"""The bounded sample on which starts are searched and k is chosen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._arguments import as_count, require_memory
from ._rows import ArrayRows, Rows
from ._sampling import draw_rows
from ._types import Labels, Mask, Matrix, Vector


class Sample(NamedTuple):
    """Distinct rows in sorted order, so that weights equal repeats and row order is moot."""

    points: Matrix
    weights: Vector
    drawn: Labels  # the rows of the data that were drawn
    slots: Labels  # where each of those is in `points`
    size: int  # the most rows that its weights may stand for

    def rows(self, workers: int, kept: Mask | None = None) -> ArrayRows:
        part = slice(None) if kept is None or kept.all() else kept
        weights = self.weights[part]
        return ArrayRows(self.points[part], weights if np.ptp(weights) else None, workers)


def usual_sample_size(d: int) -> int:
    return max(min(16_000, 2_000_000 // d), 4000)


def as_sample_size(sample_size: object, rows: Rows, largest_k: int = 1) -> int:
    if sample_size is None:
        size = max(usual_sample_size(rows.d), 20 * largest_k)
    else:
        size = as_count("sample_size", sample_size, largest_k)
    require_memory(40.0 * min(size, rows.n) * rows.d, "The sample", "Lower sample_size.")
    return size


def start_sample_size(d: int) -> int:
    return max(min(5000, 500_000 // d), 2000)


def _sorted_order(points: Matrix) -> Labels:
    """An order that depends on the values alone, and puts equal rows together."""
    order = np.argsort(points[:, 0])
    if np.diff(points[order, 0]).all():
        return order
    if points.shape[1] <= 8:
        return np.lexsort(points.T[::-1])
    mixed = np.einsum("ij,j->i", points, np.sqrt(np.arange(points.shape[1]) + np.pi) / 2**40)
    return np.lexsort([mixed, points[:, 0]])


def draw_sample(rows: Rows, size: int, rng: np.random.Generator) -> Sample:
    drawn, points, weights = draw_rows(rows, size, rng)
    order = _sorted_order(points)
    points = points[order]
    fresh = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])
    slots = np.empty(len(order), np.intp)
    slots[order] = np.cumsum(fresh) - 1
    weights = np.bincount(slots, weights).astype(np.float64)
    return Sample(
        points if fresh.all() else points[fresh],
        weights,
        drawn,
        slots,
        min(size, max(rows.n, 16_000)),
    )

"""The mean silhouette."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_labels
from .._blocks import Block
from .._kernels import total_distances
from .._kernels.threads import row_chunks
from .._rows import ArrayRows, as_rows
from .._types import Labels, Matrix, Vector

__all__ = ["silhouette"]


def silhouette(
    X: ArrayLike, labels: ArrayLike, *, weights: ArrayLike | None = None, workers: int | None = None
) -> float:
    """The mean silhouette width, exactly, in O(n) memory and O(n**2 d) time.

    A row's width is (b - a) / max(a, b), where a is its mean distance to the rest of its cluster
    and b its mean distance to the nearest other cluster. A row alone in its cluster has width 0.
    Integer weights count as repeated rows.

    Examples
    --------
    >>> round(silhouette([0, 1, 10, 11], [0, 0, 1, 1]), 3)
    0.9
    """
    rows = as_rows(X, weights, workers)
    groups = as_labels(labels, len(rows.source))
    groups = groups if rows.index is None else groups[rows.index]
    if groups.min() == groups.max():
        raise ValueError("labels has a single cluster. A silhouette needs at least 2.")
    return mean_silhouette(rows, groups)


def _block_totals(others: Matrix, weights: Vector, block: Block) -> Vector:
    return total_distances(block.points, others, weights)


def mean_silhouette(rows: ArrayRows, labels: Labels) -> float:
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    # What a row is to itself: one of its repeats or, if weights are not counts, all of its weight.
    selves = np.ones(rows.n) if (weights == np.round(weights)).all() else weights
    inner, outer, alone = np.zeros(rows.n), np.full(rows.n, np.inf), np.zeros(rows.n, bool)
    for cluster in np.unique(labels):
        members = np.flatnonzero(labels == cluster)
        totals, mass = np.zeros(rows.n), weights[members].sum()
        for part in row_chunks(len(members), rows.d):
            others = rows.take(members[part])[0].astype(np.float64, copy=False)
            totals += rows.collect(
                partial(_block_totals, others, weights[members[part]]), len(others)
            )
        company = mass - selves[members]
        alone[members] = company <= 0
        inner[members] = totals[members] / np.where(company > 0, company, 1.0)
        totals[members] = np.inf
        outer = np.minimum(outer, totals / mass)
    larger = np.maximum(inner, outer)
    scored = ~alone & (larger > 0) & np.isfinite(larger)
    return float((weights[scored] * ((outer - inner)[scored] / larger[scored])).sum() / rows.mass)

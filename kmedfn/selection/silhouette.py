"""The mean silhouette."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_labels
from .._kernels import pair_sums
from .._kernels.threads import map_in_order, row_chunks
from .._progress import count_pass
from .._rows import ArrayRows, as_rows
from .._types import Labels, Vector

__all__ = ["silhouette"]

_BLOCK_OPERATIONS, _BLOCK_TOTALS = 1 << 28, 1 << 17


def silhouette(
    X: ArrayLike, labels: ArrayLike, *, weights: ArrayLike | None = None, workers: int | None = None
) -> float:
    """The mean silhouette width, exactly, in O(n) memory and O(n**2 d) time.

    A row's width is (b - a) / max(a, b), where a is its mean distance to the rest of its cluster
    and b its mean distance to the nearest other cluster. A row alone in its cluster has width 0.
    Integer weights count as repeated rows.

    Returns
    -------
    float
        From -1 to 1.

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
    return float(mean_silhouettes(rows, [np.unique(groups, return_inverse=True)[1]])[0])


def mean_silhouettes(rows: ArrayRows, clusterings: Sequence[Labels]) -> Vector:
    """The mean width under each clustering, from one distance for each pair of rows.

    A clustering with a single cluster has 0.
    """
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    # What a row is to itself: one of its repeats or, if weights are not counts, all of its weight.
    selves = np.ones(rows.n) if (weights == np.round(weights)).all() else weights
    firsts = np.cumsum([0, *(labels.max() + 1 for labels in clusterings)])
    clusters, k = np.column_stack(clusterings) + firsts[:-1], int(firsts[-1])
    masses = np.bincount(clusters.ravel(), weights.repeat(len(clusterings)), k)

    def summed_widths(block: slice) -> Vector:
        points, own = rows.take(block)[0], clusters[block]
        totals = np.zeros((len(points), k))
        for part in row_chunks(rows.n, rows.d):
            others = rows.take(part)[0].astype(np.float64, copy=False)
            totals += pair_sums(points, others, weights[part], clusters[part], k, 0)[0]
        company = masses[own] - selves[block, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            inner = np.take_along_axis(totals, own, 1) / company
            means = np.divide(totals, masses, out=totals)  # NaN for an empty cluster
            np.put_along_axis(means, own, np.nan, 1)
            outer = np.fmin.reduceat(means, firsts[:-1], axis=1)
            widths = (outer - inner) / np.maximum(inner, outer)
        widths[(company <= 0) | np.isnan(widths)] = 0
        return np.asarray((weights[block, None] * widths).sum(axis=0))

    size = 16 * max(1, min(_BLOCK_OPERATIONS // (rows.n * rows.d), _BLOCK_TOTALS // k, 256) // 16)
    blocks = [slice(start, start + size) for start in range(0, rows.n, size)]
    count_pass()
    return np.asarray(sum(map_in_order(summed_widths, blocks, rows.workers)) / rows.mass)

"""Genie: single linkage that keeps cluster sizes from growing too unequal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import count_pass, progress_bar
from .._input.arguments import as_k, as_number, require_memory
from .._input.arrays import as_points
from .._kernels import merges_along, spanning_tree
from .._types import Labels, Points, Vector
from .result import warn_if_too_few_rows

__all__ = ["genie"]

GINI_THRESHOLD = 0.3


def genie(
    X: ArrayLike, k: int, *, gini_threshold: float = GINI_THRESHOLD, progress: bool | None = None
) -> Labels:
    """Return the labels of the Genie hierarchical clustering. Its time is quadratic in the rows.

    Clusters merge along the minimum spanning tree, shortest edge first. While the Gini index of
    their sizes is above `gini_threshold`, a smallest cluster has to take part in the merge. Ties
    between edges go by the values of their rows, so the order of the rows does not matter.
    `progress` is as in `kmedians_offline`.

    Returns
    -------
    ndarray of shape (n,)
        Labels from 0 to k - 1, in order of first appearance.

    References
    ----------
    Gagolewski, Bartoszuk and Cena (2016). Genie: a new, fast, and outlier-resistant hierarchical
    clustering algorithm.

    Examples
    --------
    >>> genie([0, 1, 2, 10, 11, 12], 2)
    array([0, 0, 0, 1, 1, 1])
    """
    points = as_points(X)
    k = as_k(k, len(points))
    threshold = as_number("gini_threshold", gini_threshold, 0, 1, closed=True)
    require_memory(16.0 * points.size + 200.0 * len(points), "Genie on X", "Use a sample of it.")
    with progress_bar("genie", progress):
        labels = cut_hierarchy(genie_merges(points, None, threshold), k)
    warn_if_too_few_rows(points, k)
    return labels


def _tree_edges(points: Points) -> Labels:
    """Return the (n - 1, 2) edges of the minimum spanning tree, shortest first.

    Edges of one length go by their ends, with the rows in sorted order.
    """
    order = np.arange(len(points), dtype=np.intp)
    for column in points.T[::-1]:  # as np.lexsort, which Ctrl-C cannot stop
        order = order[column[order].argsort(kind="stable")]
    parents, lengths = spanning_tree(np.ascontiguousarray(points[order], np.float64), count_pass)
    low, high = np.sort([np.arange(1, len(points)), parents[1:]], axis=0)
    edges = np.column_stack([low, high])[np.lexsort([high, low, lengths[1:]])]
    return np.asarray(order[edges])


def genie_merges(
    points: Points, weights: Vector | None, threshold: float = GINI_THRESHOLD
) -> Labels:
    """Return Genie's n - 1 merges in order, as pairs of an absorbed and an absorbing row."""
    sizes = np.ones(len(points)) if weights is None else weights
    return merges_along(_tree_edges(points), sizes, threshold)


def cut_hierarchy(merges: Labels, k: int) -> Labels:
    """Return the labels at k clusters, numbered in order of first appearance."""
    n = len(merges) + 1
    leaders = np.arange(n)
    leaders[merges[: n - k, 0]] = merges[: n - k, 1]
    while not np.array_equal(leaders[leaders], leaders):
        leaders = leaders[leaders]
    _, firsts, labels = np.unique(leaders, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[labels]

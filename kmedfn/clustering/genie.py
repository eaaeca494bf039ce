"""Genie: single linkage that keeps cluster sizes from growing too unequal."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import as_k, as_number, require_memory
from .._arrays import as_points
from .._kernels import nearest
from .._types import Labels, Points, Vector
from .result import warn_if_too_few_rows

__all__ = ["genie"]

GINI_THRESHOLD = 0.3


def genie(X: ArrayLike, k: int, *, gini_threshold: float = GINI_THRESHOLD) -> Labels:
    """Labels from the Genie hierarchical clustering, in O(n) memory and O(n**2 d) time.

    Clusters merge along the minimum spanning tree, shortest edge first. While the Gini index of
    their sizes is above `gini_threshold`, a smallest cluster has to take part in the merge. Ties
    between edges go by the values of their rows, so the order of the rows does not matter.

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
    require_memory(8.0 * points.size + 500.0 * len(points), "Genie on X", "Use a sample of it.")
    labels = cut_hierarchy(genie_merges(points, None, threshold), k)
    warn_if_too_few_rows(points, k)
    return labels


def _length_keys(lengths: Vector) -> NDArray[np.int64]:
    """Lengths to 30 bits, as integers in the same order, so that rounding does not break a tie."""
    return (lengths.view(np.int64) + 2**21) >> 22


def _spanning_tree(points: Points) -> Labels:
    """The (n - 1, 2) edges of the minimum spanning tree, shortest first, by Prim's method.

    Edges of one length go by their ends, with the rows in sorted order. So the tree is unique.
    """
    n, order = len(points), np.arange(len(points))
    for column in points.T[::-1]:  # as np.lexsort, which Ctrl-C cannot stop
        order = order[column[order].argsort(kind="stable")]
    outside, rows = np.ascontiguousarray(points[order], np.float64), np.arange(n)
    gaps, parents = np.full(n, np.iinfo(np.int64).max), np.zeros(n, np.intp)
    joining = 0
    # Rows that join the tree are swapped to the end, so the rest stay contiguous.
    for left in range(n - 1, 0, -1):
        outside[joining], newest = outside[left], outside[joining : joining + 1].copy()
        for array in (rows, gaps, parents):
            array[joining], array[left] = array[left], array[joining]
        lengths = _length_keys(nearest(outside[:left], newest)[1])
        closer = np.flatnonzero(lengths <= gaps[:left])
        closer = closer[(lengths[closer] < gaps[closer]) | (rows[left] < parents[closer])]
        gaps[closer], parents[closer] = lengths[closer], rows[left]
        tied = np.flatnonzero(gaps[:left] == gaps[:left].min())
        ends = rows[tied], parents[tied]
        joining = int(tied[(np.minimum(*ends) * n + np.maximum(*ends)).argmin()])
    low, high = np.sort([rows[:-1], parents[:-1]], axis=0)
    edges = np.column_stack([low, high])[np.lexsort([high, low, gaps[:-1]])]
    return np.asarray(order[edges])


class _Inequality:
    """The Gini index of the cluster sizes, kept up through merges."""

    def __init__(self, sizes: Vector) -> None:
        ordered = np.sort(sizes)
        self.count, self.total = len(sizes), float(sizes.sum())
        self.differences = float((ordered * np.arange(1 - self.count, self.count, 2)).sum())
        self.sizes, repeats = np.unique(sizes, return_counts=True)
        self.repeats = repeats.astype(np.float64)

    def gini(self) -> float:
        return self.differences / ((self.count - 1) * self.total)

    def change(self, size: float, by: int) -> None:
        self.differences += by * float((self.repeats * np.abs(self.sizes - size)).sum())
        self.count += by
        slot = self.sizes.searchsorted(size)
        if slot == len(self.sizes) or self.sizes[slot] != size:
            self.sizes = np.insert(self.sizes, slot, size)
            self.repeats = np.insert(self.repeats, slot, 0)
        self.repeats[slot] += by


class _Cluster(NamedTuple):
    size: float
    edges: list[int]  # a heap of the tree edges that touch it, used ones included


def genie_merges(
    points: Points, weights: Vector | None, threshold: float = GINI_THRESHOLD
) -> Labels:
    """The (n - 1, 2) merges in order, as (absorbed, absorbing) rows. They serve every k."""
    n = len(points)
    sizes = np.ones(n) if weights is None else weights
    tree = _spanning_tree(points).tolist()
    clusters = {row: _Cluster(size, []) for row, size in enumerate(sizes.tolist())}
    for edge, ends in enumerate(tree):
        for row in ends:
            clusters[row].edges.append(edge)
    smallest = sorted((c.size, c.edges[0], row) for row, c in clusters.items() if c.edges)
    leaders, used, shortest = list(range(n)), [False] * (n - 1), 0
    inequality, merges = _Inequality(sizes), []

    def leader(row: int) -> int:
        while leaders[row] != row:
            leaders[row] = leaders[leaders[row]]
            row = leaders[row]
        return row

    while len(clusters) > 1:
        if inequality.gini() > threshold:
            size, edge, row = heapq.heappop(smallest)
            if used[edge] or row not in clusters or clusters[row].size != size:
                continue
        else:
            edge = shortest = used.index(False, shortest)
        used[edge] = True
        minor, major = sorted(map(leader, tree[edge]), key=lambda row: len(clusters[row].edges))
        absorbed, (size, edges) = clusters.pop(minor), clusters[major]
        for other in absorbed.edges:
            heapq.heappush(edges, other)
        while edges and used[edges[0]]:
            heapq.heappop(edges)
        leaders[minor], clusters[major] = major, _Cluster(size + absorbed.size, edges)
        for changed, by in ((absorbed.size, -1), (size, -1), (size + absorbed.size, 1)):
            inequality.change(changed, by)
        if edges:
            heapq.heappush(smallest, (size + absorbed.size, edges[0], major))
        merges.append((minor, major))
    return np.array(merges, dtype=np.intp).reshape(-1, 2)


def cut_hierarchy(merges: Labels, k: int) -> Labels:
    """Labels at k clusters, numbered in order of first appearance."""
    n = len(merges) + 1
    leaders = np.arange(n)
    leaders[merges[: n - k, 0]] = merges[: n - k, 1]
    while not np.array_equal(higher := leaders[leaders], leaders):
        leaders = higher
    _, firsts, labels = np.unique(leaders, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[labels]

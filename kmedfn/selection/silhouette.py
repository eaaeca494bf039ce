"""The mean silhouette, and the quality of a clustering, from one distance for each pair of rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import count_pass
from .._data.rows import ArrayRows, as_rows
from .._data.sample import draw_sample
from .._data.weights import row_counts
from .._input.arguments import require_memory
from .._input.labels import as_labels
from .._kernels import pair_sums
from .._kernels.threads import map_in_order, row_chunks
from .._types import Labels, Matrix, Points, Vector

__all__ = ["cluster_quality", "silhouette"]

_LINKS_A_ROW = 10
_RESOLUTION = 0.5  # of the modularity. At 1 it favors fine clusterings too much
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
    clusters = _labels_of(rows, labels)
    if not clusters.any():
        raise ValueError("labels has a single cluster. A silhouette needs at least 2.")
    return float(mean_silhouettes(rows, [clusters])[0])


def cluster_quality(
    X: ArrayLike, labels: ArrayLike, *, weights: ArrayLike | None = None, workers: int | None = None
) -> float:
    """The score by which `select_k` compares clusterings. It is ours, and not the paper's.

    It is the mean `silhouette` times the modularity of the graph that links each row to its 10
    nearest neighbors. The modularity is the share of those links that stay inside a cluster, less
    half the sum of the clusters' squared shares of the rows. A negative factor counts as 0.

    Every value in `labels` is a cluster, -1 too, so drop outliers first. Integer weights count as
    repeated rows. Ties between neighbors go by the values of the rows. It takes O(n**2 d) time.

    Returns
    -------
    float
        From 0 to 1. It is 0 for a single cluster, and at most 1 - 1 / (2 k) for k clusters.

    Examples
    --------
    >>> x = np.r_[np.arange(20), np.arange(20) + 1000]
    >>> round(cluster_quality(x, x > 500), 3), round(cluster_quality(x, x > 10), 3)
    (0.745, 0.235)
    """
    rows = as_rows(X, weights, workers)
    clusters = _labels_of(rows, labels)
    require_memory(40.0 * rows.n * rows.d, "The quality of X", "Use a sample of it.")
    sample = draw_sample(rows, rows.n, np.random.default_rng(0))
    order = np.lexsort([clusters, sample.slots])
    points, masses = rows.take(order)
    ordered = ArrayRows(points.take(sample.columns, axis=1), masses, rows.workers)
    ordered.weight_scale = rows.weight_scale
    return float(silhouettes_and_qualities(ordered, [clusters[order]])[1][0])


def _labels_of(rows: ArrayRows, labels: ArrayLike) -> Labels:
    """Those of the rows that have weight, renumbered from 0."""
    clusters = as_labels(labels, len(rows.source))[rows.source_rows(np.arange(rows.n))]
    return np.unique(clusters, return_inverse=True)[1]


class _Clusterings:
    """Several labelings of the same rows, with their clusters numbered in one run."""

    def __init__(self, rows: ArrayRows, labelings: Sequence[Labels]) -> None:
        self.rows = rows
        self.weights = np.ones(rows.n) if rows.weights is None else rows.weights
        # A row stands for its repeats or, if the weights are not counts, only for itself.
        self.repeats = np.maximum(row_counts(self.weights, rows.weight_scale)[0], 1)
        self.shares = self.weights / self.repeats  # the weight of one repeat
        ends = np.cumsum([labels.max() + 1 for labels in labelings])
        self.firsts, self.k = np.append(0, ends[:-1]), int(ends[-1])
        self.clusters = np.column_stack(labelings) + self.firsts
        repeated = self.weights.repeat(len(labelings))
        self.masses = np.bincount(self.clusters.ravel(), repeated, self.k)

    def totals_and_neighbors(self, points: Points, depth: int) -> tuple[Matrix, Labels]:
        def sums_over(part: slice) -> tuple[Matrix, Labels, Matrix]:
            others = self.rows.take(part)[0].astype(np.float64, copy=False)
            weights, clusters = self.weights[part], self.clusters[part]
            return pair_sums(points, others, weights, clusters, self.k, min(depth, len(others)))

        first, *later = row_chunks(self.rows.n, self.rows.d)
        totals, neighbors, distances = sums_over(first)
        for part in later:
            more, indices, lengths = sums_over(part)
            totals += more
            distances = np.hstack([distances, lengths])
            nearest = distances.argsort(axis=1, kind="stable")[:, :depth]
            neighbors = np.take_along_axis(np.hstack([neighbors, part.start + indices]), nearest, 1)
            distances = np.take_along_axis(distances, nearest, 1)
        return totals, neighbors

    def widths(self, block: slice, totals: Matrix) -> Matrix:
        """The silhouette width of each row under each labeling."""
        own = self.clusters[block]
        company = self.masses[own] - self.shares[block, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            inner = np.take_along_axis(totals, own, 1) / company
            means = np.divide(totals, self.masses, out=totals)  # NaN for an empty cluster
            np.put_along_axis(means, own, np.nan, 1)
            outer = np.fmin.reduceat(means, self.firsts, axis=1)
            widths: Matrix = (outer - inner) / np.maximum(inner, outer)
        widths[(company <= 0) | np.isnan(widths)] = 0
        return widths

    def kept_links(self, block: slice, neighbors: Labels) -> Matrix:
        """The share of each row's links that stay inside its cluster, under each labeling."""
        is_itself = neighbors == np.arange(self.rows.n)[block, None]
        available = self.repeats[neighbors] - is_itself
        links = np.diff(np.minimum(available.cumsum(axis=1), _LINKS_A_ROW), prepend=0)
        links *= self.shares[neighbors]
        links /= np.maximum(links.sum(axis=1, keepdims=True), np.finfo(np.float64).tiny)
        inside = self.clusters[neighbors] == self.clusters[block, None]
        return np.asarray(np.einsum("ij,ijk->ik", links, inside))

    def means(self, depth: int) -> Matrix:
        """For each labeling: the mean width, and the mean share of kept links among `depth`."""
        rows = self.rows

        def sums(block: slice) -> Matrix:
            totals, neighbors = self.totals_and_neighbors(rows.take(block)[0], depth)
            by_row = self.widths(block, totals), self.kept_links(block, neighbors)
            return np.asarray(np.einsum("i,sij->sj", self.weights[block], by_row))

        most = min(_BLOCK_OPERATIONS // (rows.n * rows.d), _BLOCK_TOTALS // self.k, 256)
        size = 16 * max(1, most // 16)
        blocks = [slice(start, start + size) for start in range(0, rows.n, size)]
        count_pass()
        return np.asarray(sum(map_in_order(sums, blocks, rows.workers)) / rows.mass)


def mean_silhouettes(rows: ArrayRows, labelings: Sequence[Labels]) -> Vector:
    """The mean width under each labeling. One with a single cluster has 0."""
    return np.asarray(_Clusterings(rows, labelings).means(0)[0])


def silhouettes_and_qualities(
    rows: ArrayRows, labelings: Sequence[Labels]
) -> tuple[Vector, Vector]:
    clusterings = _Clusterings(rows, labelings)
    silhouettes, kept = clusterings.means(_LINKS_A_ROW + 1)  # a row is among its own nearest
    by_chance = np.add.reduceat(np.square(clusterings.masses / rows.mass), clusterings.firsts)
    modularities = kept - _RESOLUTION * by_chance
    return silhouettes, np.maximum(silhouettes, 0) * np.maximum(modularities, 0)

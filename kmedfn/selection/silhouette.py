"""The mean silhouette, and the quality of a clustering, from one distance for each pair of rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import count_pass, progress_bar
from .._data.rows import ArrayRows, as_rows
from .._data.sample import draw_indices, draw_sample
from .._data.weights import row_counts
from .._input.arguments import as_count, as_generator, require_memory
from .._input.labels import as_labels
from .._kernels import pair_sums
from .._kernels.threads import map_in_batches
from .._types import Labels, Matrix, Seed, Vector

__all__ = ["cluster_quality", "silhouette"]

_LINKS_PER_ROW = 10
_RESOLUTION = 0.5  # of the modularity. At 1 it favors fine clusterings too much
# A thread takes a block of rows at a time, and compares them with all rows.
_BLOCK_OPERATIONS = 1 << 28
_BLOCK_ROWS = 384
_BLOCK_MULTIPLE = 16


def silhouette(
    X: ArrayLike, labels: ArrayLike, *, weights: ArrayLike | None = None, workers: int | None = None
) -> float:
    """Return the exact mean silhouette width. Its time grows with the square of the rows.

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
    with progress_bar("silhouette", None):
        return float(mean_silhouettes(rows, [clusters])[0])


def cluster_quality(
    X: ArrayLike,
    labels: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    sample_size: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> float:
    """Return the quality of a clustering: its mean `silhouette` times its modularity.

    The measure is ours, and not the paper's. Link each row to its 10 nearest neighbors. The
    modularity is the share of those links that stay inside a cluster, less half the sum of the
    clusters' squared shares of the rows. A negative factor counts as 0.

    Every value in `labels` is a cluster, -1 too, so drop outliers first. Integer weights count as
    repeated rows. Ties between neighbors go by the values of the rows.

    The time is quadratic in the rows. Beyond some tens of thousands, pass a `sample_size`.

    Parameters
    ----------
    sample_size : int, optional
        Score at most this many rows, drawn by `rng`. Neighbors lie farther apart in a sample, so
        its quality is somewhat lower. Compare clusterings at one size.
    progress : bool, optional
        By default a bar appears after a second, in a terminal or notebook, if tqdm is installed.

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
    size = rows.n if sample_size is None else as_count("sample_size", sample_size)
    generator = as_generator(rng)
    if size < rows.n:
        drawn, counts = draw_indices(rows, size, generator)
        rows = rows.subset(drawn)
        clusters = clusters[drawn]
        if counts is not None:
            rows = rows.with_weights(counts * rows.weight_scale)
    require_memory(40.0 * rows.n * rows.d, "The quality of X", "Pass a sample_size.")
    rows, clusters = _in_order_of_values(rows, clusters)
    with progress_bar("cluster_quality", progress):
        return float(silhouettes_and_qualities(rows, [clusters])[1][0])


def _labels_of(rows: ArrayRows, labels: ArrayLike) -> Labels:
    """Check a user's labels, and return those of the rows that have weight, numbered from 0."""
    clusters = as_labels(labels, len(rows.source))[rows.source_rows(np.arange(rows.n))]
    return np.unique(clusters, return_inverse=True)[1]


def _in_order_of_values(rows: ArrayRows, labels: Labels) -> tuple[ArrayRows, Labels]:
    """Return the rows and their labels in an order that depends only on their values.

    The columns are ordered likewise. Ties between neighbors then fall alike for any order of X.
    """
    sample = draw_sample(rows, rows.n, np.random.default_rng(0))
    order = np.lexsort([labels, sample.slots])
    points, masses = rows.take(order)
    ordered = ArrayRows(points.take(sample.columns, axis=1), masses, rows.workers)
    ordered.weight_scale = rows.weight_scale
    return ordered, labels[order]


class _Labelings:
    """Several labelings of the same rows, which one pass over the pairs of rows scores together.

    Their clusters are numbered in one run: those of labeling j start at `borders[j]`.
    """

    def __init__(self, rows: ArrayRows, labelings: Sequence[Labels]) -> None:
        self.rows = rows
        self.weights = np.ones(rows.n) if rows.weights is None else rows.weights
        # A row stands for its repeats or, if the weights are not counts, only for itself.
        self.repeats = np.maximum(row_counts(self.weights, rows.weight_scale)[0], 1)
        self.repeat_weights = self.weights / self.repeats
        ks = [int(labels.max()) + 1 for labels in labelings]
        self.borders = np.cumsum([0, *ks], dtype=np.intp)
        self.clusters = np.add(np.transpose(labelings), self.borders[:-1], order="C")
        weights = self.weights.repeat(len(labelings))
        self.cluster_weights = np.bincount(self.clusters.ravel(), weights, self.borders[-1])
        # The same numbers in the smallest type, which is faster to compare.
        self.small_clusters = self.clusters.astype(np.min_scalar_type(self.borders[-1]))

    def widths(self, block: slice, own_sums: Matrix, to_next_cluster: Matrix) -> Matrix:
        """Return the silhouette width of each row of a block, under each labeling.

        `own_sums` has each row's weighted sum of distances within its cluster, and
        `to_next_cluster` its mean distance to the nearest other cluster.
        """
        of_others = self.cluster_weights[self.clusters[block]] - self.repeat_weights[block, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            within = own_sums / of_others
            widths: Matrix = (to_next_cluster - within) / np.maximum(within, to_next_cluster)
        widths[(of_others <= 0) | np.isnan(widths)] = 0
        return widths

    def inner_link_weights(self, block: slice, neighbors: Labels) -> Vector:
        """Return, for each labeling, the weight of a block's links that stay inside a cluster.

        Each row shares its weight among the links to its nearest `neighbors`, repeats included.
        """
        is_itself = neighbors == np.arange(block.start, block.stop)[:, None]
        available = self.repeats[neighbors] - is_itself
        links = np.diff(np.minimum(available.cumsum(axis=1), _LINKS_PER_ROW), prepend=0)
        links *= self.repeat_weights[neighbors]
        links /= np.maximum(links.sum(axis=1, keepdims=True), np.finfo(np.float64).tiny)
        inside = self.small_clusters.take(neighbors, axis=0) == self.small_clusters[block, None]
        return np.asarray(np.einsum("ij,ijk->k", links * self.weights[block, None], inside))

    def silhouettes_and_inner_shares(self, n_neighbors: int) -> Matrix:
        """Return each labeling's mean silhouette, and the share of links inside its clusters.

        The links go to each row's nearest `n_neighbors`, of which it is one itself.
        """
        rows = self.rows
        n_neighbors = min(n_neighbors, rows.n)
        require_memory(8.0 * rows.n * rows.d, "A silhouette of X", "Use a sample of it.")
        points = np.ascontiguousarray(rows.take(slice(None))[0], np.float64)

        def sums(block: slice) -> Matrix:
            count = block.stop - block.start
            own_sums, to_next_cluster, neighbors = pair_sums(
                points, self.weights, self.clusters, self.borders, block.start, count, n_neighbors
            )
            widths = self.widths(block, own_sums, to_next_cluster)
            width_sums = np.einsum("i,ij->j", self.weights[block], widths)
            return np.array([width_sums, self.inner_link_weights(block, neighbors)])

        size = min(_BLOCK_OPERATIONS // (rows.n * rows.d), _BLOCK_ROWS)
        size = _BLOCK_MULTIPLE * max(1, size // _BLOCK_MULTIPLE)
        blocks = [slice(start, min(start + size, rows.n)) for start in range(0, rows.n, size)]
        return np.asarray(sum(map_in_batches(sums, blocks, rows.workers, count_pass)) / rows.mass)


def mean_silhouettes(rows: ArrayRows, labelings: Sequence[Labels]) -> Vector:
    """Return the mean silhouette width of each labeling of the rows; 0 for a single cluster."""
    return np.asarray(_Labelings(rows, labelings).silhouettes_and_inner_shares(0)[0])


def silhouettes_and_qualities(
    rows: ArrayRows, labelings: Sequence[Labels]
) -> tuple[Vector, Vector]:
    """Return the mean silhouette width and the `cluster_quality` of each labeling of the rows."""
    together = _Labelings(rows, labelings)
    silhouettes, inner_shares = together.silhouettes_and_inner_shares(_LINKS_PER_ROW + 1)
    cluster_shares = together.cluster_weights / rows.mass
    by_chance = np.add.reduceat(np.square(cluster_shares), together.borders[:-1])
    modularities = inner_shares - _RESOLUTION * by_chance
    return silhouettes, np.maximum(silhouettes, 0) * np.maximum(modularities, 0)

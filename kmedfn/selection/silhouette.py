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

_LINKS_A_ROW = 10
_RESOLUTION = 0.5  # of the modularity. At 1 it favors fine clusterings too much
_BLOCK_OPERATIONS, _BLOCK_ROWS = 1 << 28, 384


def silhouette(
    X: ArrayLike, labels: ArrayLike, *, weights: ArrayLike | None = None, workers: int | None = None
) -> float:
    """The mean silhouette width, exactly. Its time grows with the square of the rows.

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
    """The score by which `select_k` compares clusterings. It is ours, and not the paper's.

    It is the mean `silhouette` times the modularity of the graph that links each row to its 10
    nearest neighbors. The modularity is the share of those links that stay inside a cluster, less
    half the sum of the clusters' squared shares of the rows. A negative factor counts as 0.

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
        rows, clusters = rows.subset(drawn), clusters[drawn]
        if counts is not None:
            rows = rows.with_weights(counts * rows.weight_scale)
    require_memory(40.0 * rows.n * rows.d, "The quality of X", "Pass a sample_size.")
    sample = draw_sample(rows, rows.n, np.random.default_rng(0))
    order = np.lexsort([clusters, sample.slots])
    points, masses = rows.take(order)
    ordered = ArrayRows(points.take(sample.columns, axis=1), masses, rows.workers)
    ordered.weight_scale = rows.weight_scale
    with progress_bar("cluster_quality", progress):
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
        ks = [int(labels.max()) + 1 for labels in labelings]
        self.borders = np.cumsum([0, *ks], dtype=np.intp)
        self.clusters = np.add(np.transpose(labelings), self.borders[:-1], order="C")
        repeated = self.weights.repeat(len(labelings))
        self.masses = np.bincount(self.clusters.ravel(), repeated, self.borders[-1])
        self.narrow = self.clusters.astype(np.min_scalar_type(self.borders[-1]))  # to compare

    def widths(self, block: slice, totals: Matrix, outer: Matrix) -> Matrix:
        """The silhouette width of each row under each labeling."""
        company = self.masses[self.clusters[block]] - self.shares[block, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            inner = totals / company
            widths: Matrix = (outer - inner) / np.maximum(inner, outer)
        widths[(company <= 0) | np.isnan(widths)] = 0
        return widths

    def kept_links(self, block: slice, neighbors: Labels) -> Vector:
        """The weight of the rows' links that stay inside their clusters, under each labeling."""
        is_itself = neighbors == np.arange(block.start, block.stop)[:, None]
        available = self.repeats[neighbors] - is_itself
        links = np.diff(np.minimum(available.cumsum(axis=1), _LINKS_A_ROW), prepend=0)
        links *= self.shares[neighbors]
        links /= np.maximum(links.sum(axis=1, keepdims=True), np.finfo(np.float64).tiny)
        inside = self.narrow.take(neighbors, axis=0) == self.narrow[block, None]
        return np.asarray(np.einsum("ij,ijk->k", links * self.weights[block, None], inside))

    def means(self, depth: int) -> Matrix:
        """For each labeling: the mean width, and the mean share of kept links among `depth`."""
        rows, depth = self.rows, min(depth, self.rows.n)
        require_memory(8.0 * rows.n * rows.d, "A silhouette of X", "Use a sample of it.")
        points = np.ascontiguousarray(rows.take(slice(None))[0], np.float64)

        def sums(block: slice) -> Matrix:
            place = block.start, block.stop - block.start, depth
            totals, outer, neighbors = pair_sums(
                points, self.weights, self.clusters, self.borders, *place
            )
            widths = np.einsum("i,ij->j", self.weights[block], self.widths(block, totals, outer))
            return np.array([widths, self.kept_links(block, neighbors)])

        size = 16 * max(1, min(_BLOCK_OPERATIONS // (rows.n * rows.d), _BLOCK_ROWS) // 16)
        blocks = [slice(start, min(start + size, rows.n)) for start in range(0, rows.n, size)]
        return np.asarray(sum(map_in_batches(sums, blocks, rows.workers, count_pass)) / rows.mass)


def mean_silhouettes(rows: ArrayRows, labelings: Sequence[Labels]) -> Vector:
    """The mean width under each labeling. One with a single cluster has 0."""
    return np.asarray(_Clusterings(rows, labelings).means(0)[0])


def silhouettes_and_qualities(
    rows: ArrayRows, labelings: Sequence[Labels]
) -> tuple[Vector, Vector]:
    clusterings = _Clusterings(rows, labelings)
    silhouettes, kept = clusterings.means(_LINKS_A_ROW + 1)  # a row is among its own nearest
    by_chance = np.add.reduceat(np.square(clusterings.masses / rows.mass), clusterings.borders[:-1])
    modularities = kept - _RESOLUTION * by_chance
    return silhouettes, np.maximum(silhouettes, 0) * np.maximum(modularities, 0)

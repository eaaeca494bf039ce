"""How much the centers of a fit would vary on other draws of the data."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import ArrayRows, as_rows
from .._data.weights import are_whole
from .._fitting.numbering import order_like
from .._input.arguments import as_count, as_generator, require_memory
from .._input.containers import check_columns
from .._kernels.threads import map_in_batches
from .._types import Labels, Matrix, NanPolicy, Seed, Vector
from ..clustering.algorithms import Algorithm
from ..clustering.result import Clustering
from ..selection.finish import rows_to_finish_on
from ..selection.result import Selection
from ._labelled_rows import Result, check_result, labelled_sample, labels_and_outliers

__all__ = ["resample_centers"]

_LEAST_THREADED_ENTRIES = 20_000  # a smaller refit is mostly Python, which threads cannot share
_MOST_COPIES = 2.0**62  # the multinomial law counts in 64 bits


def _whole_copies(rows: ArrayRows) -> Vector | None:
    """Return how many copies each row stands for, or None unless the weights are whole numbers."""
    if rows.weights is None:
        return None
    copies = rows.weights / rows.weight_scale
    return copies if are_whole(copies).all() and copies.sum() < _MOST_COPIES else None


def _as_fitted(rows: ArrayRows, fit: Result) -> tuple[ArrayRows, Algorithm]:
    """Return the rows that gave `fit` its centers, and the algorithm to refit them with."""
    if isinstance(fit, Clustering):
        inliers = rows_to_finish_on(rows, fit.centers, fit.fence, harmless_share=0.0)
        return inliers, Algorithm("kmeans" if fit.squared else "offline", trim=fit.trim)
    if isinstance(fit, Selection) and (fit.method == "kmeans" or fit.trim):
        inliers = rows_to_finish_on(rows, fit.centers, fit.fence, harmless_share=0.0)
        return inliers, Algorithm("kmeans" if fit.method == "kmeans" else "offline")
    return rows_to_finish_on(rows, fit.centers, fit.fence), Algorithm("offline")


def _members_by_cluster(rows: ArrayRows, fit: Result) -> list[Labels]:
    """Return the positions in `rows` of each cluster's members, which are not outliers."""
    positions = rows.source_rows(np.arange(rows.n))
    labels, outliers = labels_and_outliers(rows.source, fit, None, positions)
    kept = np.flatnonzero(~outliers & (labels >= 0))
    kept = kept[np.argsort(labels[kept], kind="stable")]
    return np.split(kept, labels[kept].searchsorted(np.arange(1, fit.k)))


def _resampled(rows: ArrayRows, members: list[Labels], rng: np.random.Generator) -> ArrayRows:
    """Return a bootstrap sample, as the rows with new weights, that has a member of each cluster.

    Whole weights are drawn as the copies that they are. Any other weight goes with its row.
    """
    copies = _whole_copies(rows)
    if copies is None:
        counts = np.bincount(rng.integers(rows.n, size=rows.n), minlength=rows.n)
    else:
        counts = rng.multinomial(int(copies.sum()), copies / copies.sum())
    # A center without rows would move into another cluster, and say nothing of its own.
    for own in members:
        if len(own) and not counts[own].any():
            chances = None if copies is None else copies[own] / copies[own].sum()
            counts[rng.choice(own, p=chances)] = 1
    if copies is None:
        return rows.with_factors(counts.astype(np.float64))
    return rows.with_weights(np.asarray(counts * rows.weight_scale, np.float64))


def _refit(
    rows: ArrayRows, members: list[Labels], centers: Matrix, algorithm: Algorithm, seed: int
) -> Matrix:
    """Return the centers of one bootstrap sample, in the order of the fitted `centers`."""
    rng = np.random.default_rng(seed)
    drawn = _resampled(rows, members, rng)
    drawn.workers = 1
    found = algorithm.fit(drawn, centers, rng, by_size=False).centers
    return found[order_like(found, centers)]


def resample_centers(
    X: ArrayLike,
    fit: Result,
    *,
    n_resamples: int = 200,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Matrix:
    """Return the centers of `fit`, refitted on bootstrap samples of the rows.

    Each refit starts from the fit's centers, keeps their order, and trims as the fit did. So the
    result shows how the centers vary with the borders between them, but not how sure k is. Its
    quantiles are confidence intervals. The other arguments are as in `kmedians_offline`.

    A sample that misses all members of a small cluster gets one of them, drawn at random. The
    center of such a cluster then varies only among its few rows, so its interval is too narrow.

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
        The rows that were fitted, with the same `weights`.
    fit : Clustering, Selection or Groups
        One of K-means is refitted by K-means, and any other by `kmedians_offline`.
    n_resamples : int

    Returns
    -------
    ndarray of shape (n_resamples, k, d)

    Examples
    --------
    >>> from kmedfn import kmedians_offline
    >>> x = np.random.default_rng(0).normal(size=400) + np.repeat([0, 8], [300, 100])
    >>> draws = resample_centers(x, kmedians_offline(x, 2), rng=0)
    >>> low, high = np.quantile(draws[:, 1, 0], [0.025, 0.975])
    >>> bool(7.5 < low < 8 < high < 8.5)
    True
    """
    check_result(fit, "fit")
    check_columns(X, fit.columns, "fit")
    rows = as_rows(X, weights, workers, nan_policy)
    generator = as_generator(rng)
    shape = (len(fit.labels), fit.centers.shape[1])
    if rows.source.shape != shape:
        raise ValueError(f"X has shape {rows.source.shape}, but fit was fitted on shape {shape}.")
    labelled_sample(rows.source, fit, 1, if_scaled="pass the scaled rows")  # refuses any others
    n_resamples = as_count("n_resamples", n_resamples)
    require_memory(16.0 * n_resamples * fit.centers.size, "The refits", "Lower n_resamples.")
    rows, algorithm = _as_fitted(rows, fit)
    seeds = generator.integers(2**63, size=n_resamples).tolist()
    threads = rows.workers if rows.n * rows.d >= _LEAST_THREADED_ENTRIES else 1
    with progress_bar("resample_centers", progress, n_resamples) as count_step:
        refit = partial(_refit, rows, _members_by_cluster(rows, fit), fit.centers, algorithm)
        return np.array(map_in_batches(refit, seeds, threads, count_step))

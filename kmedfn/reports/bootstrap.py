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
from .._types import Matrix, NanPolicy, Seed
from ..clustering.algorithms import Algorithm
from ..clustering.result import Clustering
from ..selection.finish import rows_to_finish_on
from ._labelled_rows import Result, check_result, labelled_sample

__all__ = ["resample_centers"]

_LEAST_THREADED_ENTRIES = 20_000  # a smaller refit is mostly Python, which threads cannot share


def _resampled(rows: ArrayRows, rng: np.random.Generator) -> ArrayRows:
    """Whole weights are drawn as the copies that they are. Any other goes with its row."""
    if rows.weights is not None:
        copies = rows.weights / rows.weight_scale
        if are_whole(copies).all() and copies.sum() < 2.0**62:
            drawn = rng.multinomial(int(copies.sum()), copies / copies.sum())
            return rows.with_weights(np.asarray(drawn * rows.weight_scale, np.float64))
    counts = np.bincount(rng.integers(rows.n, size=rows.n), minlength=rows.n)
    return rows.with_factors(counts.astype(np.float64))


def _refit(rows: ArrayRows, centers: Matrix, algorithm: Algorithm, seed: int) -> Matrix:
    rng = np.random.default_rng(seed)
    drawn = _resampled(rows, rng)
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
    """The centers of `fit`, refitted on bootstrap samples of the rows.

    Each refit starts from the fit's centers, keeps their order, and trims as the fit did. So the
    result shows how the centers vary with the borders between them, but not how sure k is. Its
    quantiles are confidence intervals. The other arguments are as in `kmedians_offline`.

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
    rows, generator = as_rows(X, weights, workers, nan_policy), as_generator(rng)
    if (shape := (len(fit.labels), fit.centers.shape[1])) != rows.source.shape:
        raise ValueError(f"X has shape {rows.source.shape}, but fit was fitted on shape {shape}.")
    labelled_sample(rows.source, fit, 1, if_scaled="pass the scaled rows")  # refuses any others
    n_resamples = as_count("n_resamples", n_resamples)
    require_memory(16.0 * n_resamples * fit.centers.size, "The refits", "Lower n_resamples.")
    if isinstance(fit, Clustering):
        algorithm = Algorithm("kmeans" if fit.squared else "offline", trim=fit.trim)
    else:
        algorithm = Algorithm("kmeans" if getattr(fit, "method", "") == "kmeans" else "offline")
        rows = rows_to_finish_on(rows, fit.centers, fit.fence)
    seeds = generator.integers(2**63, size=n_resamples).tolist()
    threads = rows.workers if rows.n * rows.d >= _LEAST_THREADED_ENTRIES else 1
    with progress_bar("resample_centers", progress, n_resamples) as count_step:
        refit = partial(_refit, rows, fit.centers, algorithm)
        return np.array(map_in_batches(refit, seeds, threads, count_step))

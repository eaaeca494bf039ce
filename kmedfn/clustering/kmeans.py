"""K-means, the paper's baseline."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._data.blocks import Fit, Partition, add_arrays, sum_block_cells
from .._data.progress import progress_bar
from .._data.rows import Rows, as_rows
from .._fitting.lloyd import MAX_ITER, best_fit, continued
from .._fitting.numbering import numbered_by_size
from .._input.arguments import as_count, as_generator
from .._types import Matrix, NanPolicy, Seed
from .result import Clustering, as_clustering
from .seeding import Init, is_given, starting_centers

__all__ = ["kmeans"]


def kmeans(
    X: ArrayLike,
    k: int,
    *,
    init: Init = "robust",
    screen: bool = True,
    weights: ArrayLike | None = None,
    n_init: int | None = None,
    max_iter: int = MAX_ITER,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Clustering:
    """Lloyd's K-means. Its `distortion` is the mean squared distance.

    The arguments, and the starts, are those of `kmedians_offline`.

    Returns
    -------
    Clustering
        With `centers` of shape (k, d), `labels` of shape (n,), and the `distortion`.

    Examples
    --------
    >>> kmeans([0, 1, 5, 20, 22], 2, init=[0, 20]).centers.ravel()
    array([ 2., 21.])
    """
    rows, max_iter = as_rows(X, weights, workers, nan_policy), as_count("max_iter", max_iter)
    with progress_bar("kmeans", progress):
        starts = starting_centers(rows, k, init, screen, n_init, as_generator(rng))
        fit = best_fit(starts, lambda start: kmeans_fit(rows, start, max_iter, not is_given(init)))
    return as_clustering(rows, fit, squared=True)


def kmeans_fit(rows: Rows, centers: Matrix, max_iter: int = MAX_ITER, by_size: bool = False) -> Fit:
    def means(_: Partition, old: Matrix) -> tuple[Matrix, bool]:
        pull, masses, *_unused = rows.fold(
            partial(sum_block_cells, old, True), add_arrays, len(old)
        )
        return old + pull / np.where(masses > 0, masses, 1.0)[:, None], True

    finish = partial(continued, rows, means, max_iter, squared=True)
    fit = finish(Fit(centers, np.inf))
    return numbered_by_size(rows, fit, finish, squared=True) if by_size else fit

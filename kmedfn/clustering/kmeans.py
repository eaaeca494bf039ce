"""K-means, the paper's baseline."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import as_rows
from .._fitting.lloyd import MAX_ITER
from .._input.arguments import as_count, as_generator, as_trim
from .._types import NanPolicy, Seed
from .algorithms import Algorithm
from .restarts import best_of_restarts
from .result import Clustering, as_clustering
from .seeding import Init

__all__ = ["kmeans"]


def kmeans(
    X: ArrayLike,
    k: int,
    *,
    init: Init = "robust",
    screen: bool = True,
    trim: float = 0.0,
    weights: ArrayLike | None = None,
    n_init: int | None = None,
    max_iter: int = MAX_ITER,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Clustering:
    """Lloyd's K-means. Its `distortion` is the mean squared distance.

    The arguments, and the starts, are those of `kmedians_offline`. With `trim` this is the trimmed
    K-means of Cuesta-Albertos, Gordaliza and Matrán (1997).

    Returns
    -------
    Clustering
        With `centers` of shape (k, d), `labels` of shape (n,), and the `distortion`.

    Examples
    --------
    >>> kmeans([0, 1, 5, 20, 22], 2, init=[0, 20]).centers.ravel()
    array([ 2., 21.])
    >>> kmeans([0, 1, 5, 20, 22, 900], 2, init=[0, 20], trim=0.2).centers.ravel()
    array([ 2., 21.])
    """
    rows = as_rows(X, weights, workers, nan_policy)
    algorithm = Algorithm("kmeans", max_iter=as_count("max_iter", max_iter), trim=as_trim(trim))
    with progress_bar("kmeans", progress):
        fit = best_of_restarts(rows, k, algorithm, init, screen, n_init, as_generator(rng))
    return as_clustering(rows, fit, trim, squared=True)

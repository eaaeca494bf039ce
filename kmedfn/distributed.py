"""The main functions on dask arrays, on any scheduler. Needs the `dask` extra.

The algorithms are the in-memory ones, run over another kind of Rows. Each pass recomputes X
unless it is persisted, so call X.persist() first if it fits in the cluster's memory.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import as_count, as_generator, as_number, check_option
from ._arrays import as_centers, nan_remedy_for
from ._dask_rows import DaskRows, as_row_blocks, map_rows
from ._dask_stacks import stack_medians
from ._kernels import nearest
from ._progress import progress_bar
from ._types import Matrix, NanPolicy, Points, Seed
from ._weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .clustering.algorithms import Algorithm
from .clustering.lloyd import MAX_ITER
from .clustering.offline import best_offline_fit
from .clustering.path import InitName
from .clustering.result import Clustering, as_clustering
from .clustering.seeding import Init
from .distortion import distortion_of_rows
from .median import median_of_rows, warn_unless_converged
from .selection.options import Criterion, Plan, Procedure, with_the_papers_options
from .selection.result import Selection
from .selection.select import select_and_warn
from .selection.slope import CalibrationName

__all__ = ["assign", "empirical_distortion", "geometric_median", "kmedians_offline", "select_k"]

_PAIR = np.dtype([("label", np.intp), ("distance", np.float64)])


def _labels_and_distances(centers: Matrix, points: Points) -> Any:
    pairs = np.empty(len(points), _PAIR)
    pairs["label"], pairs["distance"] = nearest(points, centers)
    pairs["label"][np.isnan(pairs["distance"])] = -1
    return pairs


def assign(X: Any, centers: ArrayLike, *, nan_policy: NanPolicy = "raise") -> tuple[Any, Any]:
    """`kmedfn.assign`, as two lazy dask arrays. Bad entries raise when those are computed.

    Returns
    -------
    labels, distances : dask arrays of shape (n,)
    """
    remedy, blocks = nan_remedy_for(nan_policy), as_row_blocks(X)
    codebook = as_centers(centers, blocks.shape[1])
    pairs = map_rows(blocks, partial(_labels_and_distances, codebook), _PAIR, remedy)
    return pairs["label"], pairs["distance"]


def empirical_distortion(
    X: Any, centers: ArrayLike, *, weights: Any = None, nan_policy: NanPolicy = "raise"
) -> float:
    """`kmedfn.empirical_distortion`. `weights` is a dask or NumPy array.

    Returns
    -------
    float
    """
    rows = DaskRows(X, weights, nan_policy)
    return distortion_of_rows(rows, as_centers(centers, rows.d))


def geometric_median(
    X: Any,
    *,
    weights: Any = None,
    nan_policy: NanPolicy = "raise",
    tol: float = MEDIAN_TOL,
    max_iter: int = MEDIAN_MAX_ITER,
) -> Any:
    """`kmedfn.geometric_median` by Weiszfeld steps.

    One (n, d) or (n,) array gives a NumPy array. A stack (..., n, d) gives a lazy one, whose
    errors and warnings come from each block when it is computed.

    Where a whole segment minimizes the sum, as for an even number of rows on a line in two or
    more columns, the result is a point of it, not always its middle.

    Returns
    -------
    ndarray of shape (d,), or dask array of shape (..., d)
    """
    check_option("nan_policy", nan_policy, ("raise", "omit"))
    tol, max_iter = as_number("tol", tol), as_count("max_iter", max_iter)
    if getattr(X, "ndim", 0) > 2:
        return stack_medians(X, weights, nan_policy=nan_policy, tol=tol, max_iter=max_iter)
    medians, converged = median_of_rows(DaskRows(X, weights, nan_policy), tol, max_iter)
    warn_unless_converged(converged, tol, max_iter)
    return medians.ravel()


def kmedians_offline(
    X: Any,
    k: int,
    *,
    init: Init = "robust",
    screen: bool = True,
    weights: Any = None,
    n_init: int | None = None,
    max_iter: int = MAX_ITER,
    tol: float = MEDIAN_TOL,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
) -> Clustering:
    """`kmedfn.kmedians_offline`. The result's `labels` is a lazy dask array.

    Returns
    -------
    Clustering
        With `centers` of shape (k, d) and `labels` of shape (n,).
    """
    rows = DaskRows(X, weights, nan_policy)
    with progress_bar("kmedians_offline", progress):
        fit = best_offline_fit(rows, k, init, screen, n_init, max_iter, tol, rng)
    return as_clustering(rows, fit)


@with_the_papers_options
def select_k(
    X: Any,
    ks: Iterable[int] | None = None,
    *,
    procedure: Procedure = "robust",
    method: Literal["offline", "kmeans"] = "offline",
    criterion: Criterion = "slope",
    calibration: CalibrationName = "stable",
    init: InitName = "robust",
    screen: bool = True,
    weights: Any = None,
    sample_size: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
) -> Selection:
    """`kmedfn.select_k`. The result's `labels` and `outliers` are lazy dask arrays.

    k is chosen on the client, from a sample of all blocks. The stochastic methods are left out,
    since they visit the rows one after another.

    Returns
    -------
    Selection
        With `centers` of shape (k, d), and `labels` and `outliers` of shape (n,).
    """
    check_option("method", method, ("offline", "kmeans"))
    plan = Plan(procedure, Algorithm(method), criterion, calibration, init, screen, sample_size)
    generator, rows = as_generator(rng), DaskRows(X, weights, nan_policy)
    return select_and_warn(rows, ks, plan, generator, progress)

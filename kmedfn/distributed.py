"""The main functions on dask arrays, on any scheduler. Needs the `dask` extra.

The algorithms are the in-memory ones, run over another kind of Rows. Each pass recomputes X
unless it is persisted, so call X.persist() first if it fits in the cluster's memory.

Lazy labels and outliers refer to X. So the pickle of a result holds all of X, or else refers to a
cluster that may have closed. Compute both first, and put them in with dataclasses.replace.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._data.blocks import labels_or_missing
from ._data.dask_rows import DaskRows, as_declared, as_row_blocks, map_rows, with_known_sizes
from ._data.progress import progress_bar
from ._fitting.lloyd import MAX_ITER
from ._input.arguments import (
    as_count,
    as_generator,
    as_k,
    as_min_size,
    as_number,
    as_trim,
    check_option,
    needs_extra,
)
from ._input.arrays import as_centers, as_numbers, nan_remedy_for
from ._kernels import nearest
from ._kernels.weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from ._types import Matrix, NanPolicy, Points, Seed
from .clustering.algorithms import Algorithm
from .clustering.offline import as_offline_algorithm
from .clustering.path import InitName
from .clustering.restarts import best_of_restarts
from .clustering.result import Clustering, as_clustering
from .clustering.seeding import Init
from .clustering.wide import repays_a_span
from .distortion import distortion_of_rows
from .median import geometric_median as median_in_memory
from .median.geometric import median_of_rows, warn_unless_converged
from .selection.options import Criterion, Plan, Procedure, with_the_papers_options
from .selection.result import Selection
from .selection.select import select_and_warn
from .selection.slope import CalibrationName

with needs_extra("dask", "Dask"):
    import dask.array as da

__all__ = ["assign", "empirical_distortion", "geometric_median", "kmedians_offline", "select_k"]

_PAIR = np.dtype([("label", np.intp), ("distance", np.float64)])
_MOST_ROWS_PER_USABLE = 4  # omitted rows and those of weight 0 are gathered too


def _labels_and_distances(centers: Matrix, points: Points) -> Any:
    """Return a record of the label and the distance for each row; the label is -1 with NaN."""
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
    remedy = nan_remedy_for(nan_policy)
    blocks = as_row_blocks(X)
    codebook = as_centers(centers, blocks.shape[1])
    pairs = map_rows(blocks, partial(_labels_and_distances, codebook), _PAIR, remedy)
    return pairs["label"], pairs["distance"]


def empirical_distortion(
    X: Any,
    centers: ArrayLike,
    *,
    weights: Any = None,
    trim: float = 0.0,
    nan_policy: NanPolicy = "raise",
) -> float:
    """`kmedfn.empirical_distortion`. `weights` is a dask or NumPy array.

    Returns
    -------
    float
    """
    rows = DaskRows(X, weights, nan_policy)
    return distortion_of_rows(rows, as_centers(centers, rows.d), as_trim(trim))


def _block_medians(
    options: dict[str, Any], raw: Any, raw_weights: Any = None, block_info: Any = None
) -> Matrix:
    """Return the median of each item in one block of a stack. An error names the block."""
    places = block_info[0]["array-location"]
    block = as_declared(raw, tuple(end - start for start, end in places), "X")
    weights = None if raw_weights is None else raw_weights[..., 0]
    try:
        return median_in_memory(block, weights=weights, workers=1, **options)
    except ValueError as error:
        corner = tuple(start for start, _ in places[:-2])
        raise type(error)(f"In the block that starts at item {corner}: {error}") from error


def stack_medians(X: Any, weights: Any, **options: Any) -> Any:
    """Return the medians of a stack as a lazy array (..., d). Each item goes into one block."""
    X = with_known_sizes(X)
    last = X.ndim - 1
    if X.numblocks[-2:] != (1, 1):
        X = X.rechunk({**dict.fromkeys(range(last - 1), "auto"), last - 1: -1, last: -1})
    arrays = [X]
    if weights is not None:
        if not isinstance(weights, da.Array):
            weights = da.from_array(as_numbers(weights, "weights"))
        # Broadcasting would drop a mask.
        weights = with_known_sizes(weights, "weights").map_blocks(
            as_numbers, "weights", meta=np.empty((0,) * weights.ndim)
        )
        if weights.shape not in (X.shape[:-1], X.shape[-2:-1]):
            raise ValueError(
                f"weights has shape {weights.shape}, but needs one entry for each row of X: "
                f"{X.shape[:-1]}."
            )
        arrays.append(da.broadcast_to(weights, X.shape[:-1]).rechunk(X.chunks[:-1])[..., None])
    return da.map_blocks(
        partial(_block_medians, options),
        *arrays,
        drop_axis=last - 1,
        chunks=(*X.chunks[:-2], X.chunks[-1]),
        meta=np.empty((0,) * last),
        name=f"kmedfn-{uuid.uuid4().hex}",
    )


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
    tol = as_number("tol", tol)
    max_iter = as_count("max_iter", max_iter)
    if getattr(X, "ndim", 0) > 2:
        return stack_medians(X, weights, nan_policy=nan_policy, tol=tol, max_iter=max_iter)
    medians, converged = median_of_rows(DaskRows(X, weights, nan_policy), tol, max_iter)
    warn_unless_converged(converged, tol, max_iter)
    return medians.ravel()


def _is_gathered(rows: DaskRows, largest_k: int) -> bool:
    """Return whether the client fits the rows in their span, as it would those of an array.

    They are then so few that a sample of them would take about as much of its memory.
    """
    has_few_unusable = len(rows.source) <= _MOST_ROWS_PER_USABLE * rows.n
    return has_few_unusable and repays_a_span(rows.n, rows.d, largest_k)


def kmedians_offline(
    X: Any,
    k: int,
    *,
    init: Init = "robust",
    screen: bool = True,
    trim: float = 0.0,
    swaps: int = 0,
    weights: Any = None,
    n_init: int | None = None,
    max_iter: int = MAX_ITER,
    tol: float = MEDIAN_TOL,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
) -> Clustering:
    """`kmedfn.kmedians_offline`. The result's `labels` and `outliers` are lazy dask arrays.

    They refer to X, so replace them by their computed values before you pickle the result.

    `swaps` must be 0, since the tries make thousands of short passes over rows in memory.

    Returns
    -------
    Clustering
        With `centers` of shape (k, d) and `labels` of shape (n,).
    """
    if as_count("swaps", swaps, 0):
        raise ValueError(
            "swaps needs the rows in memory. Run kmedfn.kmedians_offline with swaps on a sample "
            "of X, and pass its centers here as init."
        )
    rows = DaskRows(X, weights, nan_policy)
    algorithm = as_offline_algorithm(trim, max_iter, tol)
    k = as_k(k, rows.n)
    fitted = rows.gathered() if isinstance(init, str) and _is_gathered(rows, k) else rows
    with progress_bar("kmedians_offline", progress):
        fit = best_of_restarts(fitted, k, algorithm, init, screen, n_init, as_generator(rng))
    if fitted is not rows:
        fit = fit._replace(partition=rows.partition(fit.centers))
    return as_clustering(rows, fit, trim)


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
    min_size: int | float | None = None,
    trim: float = 0.0,
    weights: Any = None,
    sample_size: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
) -> Selection:
    """`kmedfn.select_k`. The result's `labels` and `outliers` are lazy dask arrays.

    They refer to X, so replace them by their computed values before you pickle the result.

    k is chosen on the client, from a sample of all blocks. The stochastic methods are left out,
    since they visit the rows one after another.

    Returns
    -------
    Selection
        With `centers` of shape (k, d), and `labels` and `outliers` of shape (n,).
    """
    check_option("method", method, ("offline", "kmeans"))
    plan = Plan(
        procedure=procedure,
        algorithm=Algorithm(method),
        criterion=criterion,
        calibration=calibration,
        init=init,
        screen=screen,
        sample_size=sample_size,
        min_size=as_min_size(min_size),
        trim=as_trim(trim),
    )
    generator = as_generator(rng)
    rows = DaskRows(X, weights, nan_policy)
    has_small_sample = sample_size is not None and as_count("sample_size", sample_size) < rows.n
    if has_small_sample or not _is_gathered(rows, rows.n):
        return select_and_warn(rows, ks, plan, generator, progress)
    selection = select_and_warn(rows.gathered(), ks, plan, generator, progress)
    assert selection.fence is not None
    return replace(
        selection,
        labels=rows.map_source(partial(labels_or_missing, selection.centers), np.intp, selection.k),
        outliers=rows.map_source(selection.fence.outside, bool, selection.k),
    )

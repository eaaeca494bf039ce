"""The rows of a result that a plot or a table looks at."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ._arguments import as_count
from ._arrays import as_numbers, as_shaped, check_entries, readable
from ._containers import check_columns, is_lazy, names_of
from ._kernels import nearest
from ._types import Labels, Mask, Matrix
from ._weiszfeld import row_norms
from .clustering.result import Clustering
from .exceptions import InputTypeError
from .scaling import Scaling
from .selection.result import Selection

_LEAST_CHECKED_ROWS = 2000
_FLOAT32_SLACK = 1e-6
_MOST_MISMARKED = 0.05
_SEARCHED_AT_ONCE = 1 << 20


class Shown(NamedTuple):
    points: Matrix  # as they were clustered
    labels: Labels
    outliers: Mask
    names: tuple[str, ...] | None
    source: Any  # all rows, in the user's units


def _lazy_rows(X: Any) -> Any:
    X = X if hasattr(X, "chunks") and not hasattr(X, "dims") else getattr(X, "data", None)
    if X is None:
        raise InputTypeError("X is a dask frame. Pass the array that was clustered.")
    X = X.copy().compute_chunk_sizes() if np.isnan(X.shape).any() else X
    return X[:, None] if X.ndim == 1 else X


def _as_clustered(block: Any, scaling: Scaling | None) -> Matrix:
    points = readable(block).astype(np.float64)
    check_entries(points, "The part of X that has labels")
    return scaling.transform(points) if scaling and len(points) else points


def in_users_units(points: Matrix, scaling: Scaling | None) -> Matrix:
    return scaling.inverse_transform(points) if scaling and len(points) else points.copy()


def _mismatch(points: Matrix, labels: Labels, marked: Mask, result: Any, whole: bool) -> str | None:
    """What shows that these rows were not the clustered ones, whatever they weighed."""
    own = row_norms(points - result.centers[labels])
    slack = _FLOAT32_SLACK * (row_norms(points) + own)
    if strays := np.count_nonzero(own - slack > nearest(points, result.centers)[1]):
        return f"{strays} of {len(points)} rows are not nearest to the center of their label"
    fence = getattr(result, "fence", None)
    if fence and np.mean(fence.outside(points) != marked) > _MOST_MISMARKED:
        return "other rows are outliers"
    # A mean distance, or for K-means a mean square, lies between the least and the largest.
    low, high = (own - slack).min(), (own + slack).max()
    means = result.distortion, np.sqrt(result.distortion)
    if not whole:
        low, high = low / 10, np.inf  # rows outside the sample may be nearer, and far farther
    if not any(low <= mean <= high for mean in means):
        return f"their distances to the centers cannot give its distortion, {means[0]:.3g}"
    return None


def shown_rows(
    X: Any, result: Clustering | Selection, max_rows: int, scaling: Scaling | None = None
) -> Shown:
    """A fixed sample of the labelled rows, in random order. Of a dask array, only it is loaded."""
    if not isinstance(result, (Clustering, Selection)):
        raise InputTypeError(
            f"result must be a Clustering or a Selection, not {type(result).__name__}."
        )
    if not isinstance(scaling, (Scaling, type(None))):
        raise InputTypeError(
            f"scaling must come from robust_scaling, not be a {type(scaling).__name__}."
        )
    source = _lazy_rows(X) if is_lazy(X) else as_shaped(X)
    n, d = len(result.labels), result.centers.shape[1]
    if source.shape != (n, d):
        raise ValueError(f"X has shape {source.shape}, but result was fitted on shape {(n, d)}.")
    fitted = (scaling and scaling.columns) or result.columns
    check_columns(X, fitted, "scaling" if scaling and scaling.columns else "result")
    rng, count = np.random.default_rng(0), as_count("max_rows", max_rows)
    rows = np.sort(rng.choice(n, min(max(count, _LEAST_CHECKED_ROWS), n), replace=False))
    labels = np.asarray(result.labels[rows])
    marked = np.asarray(result.outliers[rows]) if isinstance(result, Selection) else labels < 0
    order = rng.permutation(np.flatnonzero(labels >= 0))
    points = _as_clustered(as_numbers(np.asarray(source[rows]), "X")[order], scaling)
    labels, marked = labels[order], marked[order]
    if len(points) and (sign := _mismatch(points, labels, marked, result, len(rows) == n)):
        remedy = "X is to be the raw rows" if scaling else "If those were scaled, pass scaling="
        raise ValueError(f"X is not the rows that result was fitted on: {sign}. {remedy}.")
    return Shown(points[:count], labels[:count], marked[:count], names_of(X, d) or fitted, source)


def most_central_rows(
    source: Any, labels: Labels, centers: Matrix, scaling: Scaling | None
) -> Labels:
    """Among all rows, the position of each cluster's nearest to its center; -1 if it is empty."""
    borders = [*range(0, len(labels), 1 + _SEARCHED_AT_ONCE // centers.shape[1]), len(labels)]
    if is_lazy(source):
        borders = np.cumsum([0, *source.chunks[0]]).tolist()
    best, least = np.full(len(centers), -1, np.intp), np.full(len(centers), np.inf)
    for start, end in pairwise(borders):
        rows = np.flatnonzero(labels[start:end] >= 0)
        block = as_numbers(np.asarray(source[start:end]), "X")[rows]
        own = labels[start + rows]
        distances = row_norms(_as_clustered(block, scaling) - centers[own])
        order = np.lexsort([distances, own])
        clusters, firsts = np.unique(own[order], return_index=True)
        nearer = distances[order[firsts]] < least[clusters]
        clusters, winners = clusters[nearer], order[firsts[nearer]]
        best[clusters], least[clusters] = start + rows[winners], distances[winners]
    return best

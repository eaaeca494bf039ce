"""The rows of a result that a plot or a table looks at."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ._input.arguments import as_count
from ._input.arrays import as_numbers, as_shaped, check_entries, readable
from ._input.containers import check_columns, is_lazy, names_of
from ._kernels import nearest, two_nearest
from ._kernels.norms import row_norms
from ._types import Labels, Mask, Matrix, Vector
from .clustering.result import Clustering
from .exceptions import InputTypeError
from .groups.find import Groups
from .selection.result import Selection

_LEAST_CHECKED_ROWS = 2000
_FLOAT32_SLACK = 1e-6
_MOST_MISMARKED = 0.05
_SEARCHED_AT_ONCE = 1 << 20


Result: TypeAlias = Clustering | Selection | Groups


class Scaler(Protocol):
    """A `Scaling`, one of scikit-learn's scalers, or anything else with these two methods."""

    def transform(self, X: Any, /) -> Any: ...

    def inverse_transform(self, X: Any, /) -> Any: ...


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


def _converted(points: Matrix, convert: Callable[[Matrix], Any]) -> Matrix:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X does not have valid feature names")  # checked by us
        converted = as_numbers(convert(points.copy()), "What scaling returns")
    if converted.shape != points.shape:
        raise ValueError(
            f"scaling turns rows of shape {points.shape} into shape {converted.shape}. It has to "
            "keep each column."
        )
    check_entries(converted, "What scaling returns")
    return np.ascontiguousarray(converted, np.float64)


def _as_clustered(block: Any, scaling: Scaler | None) -> Matrix:
    points = readable(block).astype(np.float64)
    check_entries(points, "The part of X that has labels")
    return points if scaling is None or not len(points) else _converted(points, scaling.transform)


def in_users_units(points: Matrix, scaling: Scaler | None) -> Matrix:
    if scaling is None or not len(points):
        return points.copy()
    return _converted(points, scaling.inverse_transform)


def labels_and_outliers(
    source: Any, result: Result, scaling: Scaler | None, rows: Labels | slice
) -> tuple[Labels, Mask]:
    """Of some rows. An outlier has the label of its nearest center, and an omitted row has -1."""
    labels = np.array(result.labels[rows])
    if not isinstance(result, Groups):
        return labels, np.asarray(result.outliers[rows])
    outliers = np.zeros(len(labels), bool)
    if len(unlabelled := np.flatnonzero(labels < 0)):
        raw = as_numbers(np.asarray(source[np.arange(len(source))[rows][unlabelled]]), "X")
        whole = ~np.isnan(raw).any(axis=1)
        outliers[unlabelled[whole]] = True
        labels[outliers] = nearest(_as_clustered(raw[whole], scaling), result.centers)[0]
    return labels, outliers


def _mismatch(
    points: Matrix, errors: Vector, labels: Labels, marked: Mask, result: Result, whole: bool
) -> str | None:
    """What shows that these rows, each within its error, were not the clustered ones."""
    own = row_norms(points - result.centers[labels])
    errors = errors + _FLOAT32_SLACK * (row_norms(points) + own)
    if wrong := np.count_nonzero(own - errors > nearest(points, result.centers)[1]):
        return f"{wrong} of {len(points)} rows are not nearest to the center of their label"
    if isinstance(result, Groups):
        return None
    if isinstance(result, Selection) and result.fence:
        pairs, distances = two_nearest(points, result.fence.centers)
        outside = (distances - errors[:, None] > result.fence.radii[pairs]).all(axis=1)
        if np.mean(outside & ~marked) > _MOST_MISMARKED:
            return "other rows are outliers"
    # A mean distance, or for K-means a mean square, lies between the least and the largest.
    low, high = (own - errors).min(), (own + errors).max()
    means = result.distortion, np.sqrt(result.distortion)
    if not whole:
        low, high = low / 10, np.inf  # rows outside the sample may be nearer, and far farther
    if not any(low <= mean <= high for mean in means):
        return f"their distances to the centers cannot give its distortion, {means[0]:.3g}"
    return None


def _checked_source(X: Any, result: Result, scaling: Scaler | None) -> tuple[Any, Any]:
    """All rows, lazy or not, and the names of their columns."""
    if not isinstance(result, (Clustering, Selection, Groups)):
        raise InputTypeError(
            f"result must be a Clustering, a Selection or Groups, not {type(result).__name__}."
        )
    methods = hasattr(scaling, "transform") and hasattr(scaling, "inverse_transform")
    if scaling is not None and not methods:
        raise InputTypeError(
            "scaling needs the methods transform and inverse_transform, as from robust_scaling. "
            f"A {type(scaling).__name__} lacks them."
        )
    source = _lazy_rows(X) if is_lazy(X) else as_shaped(X)
    n, d = len(result.labels), result.centers.shape[1]
    if source.shape != (n, d):
        raise ValueError(f"X has shape {source.shape}, but result was fitted on shape {(n, d)}.")
    scaled = getattr(scaling, "columns", None) or tuple(getattr(scaling, "feature_names_in_", ()))
    check_columns(X, scaled or result.columns, "scaling" if scaled else "result")
    return source, names_of(X, d) or scaled or result.columns


def shown_rows(X: Any, result: Result, max_rows: int, scaling: Scaler | None = None) -> Shown:
    """A fixed sample of the labelled rows, in random order. Of a dask array, only it is loaded."""
    source, names = _checked_source(X, result, scaling)
    rng, count, n = np.random.default_rng(0), as_count("max_rows", max_rows), len(source)
    rows = np.sort(rng.choice(n, min(max(count, _LEAST_CHECKED_ROWS), n), replace=False))
    labels, marked = labels_and_outliers(source, result, scaling, rows)
    order = rng.permutation(np.flatnonzero(labels >= 0))
    raw = as_numbers(np.asarray(source[rows]), "X")[order].astype(np.float64)
    points, labels, marked = _as_clustered(raw, scaling), labels[order], marked[order]
    # The rows may have been rounded to float32 before they were scaled.
    errors = row_norms(_as_clustered(raw * (1 - _FLOAT32_SLACK), scaling) - points)
    if len(points) and (sign := _mismatch(points, errors, labels, marked, result, len(rows) == n)):
        remedy = (
            "If those were scaled, pass scaling=" if scaling is None else "X is to be the raw rows"
        )
        raise ValueError(f"X is not the rows that result was fitted on: {sign}. {remedy}.")
    return Shown(points[:count], labels[:count], marked[:count], names, source)


def most_central_rows(
    source: Any, labels: Labels, centers: Matrix, scaling: Scaler | None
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

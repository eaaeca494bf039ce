"""The rows of a result that a plot or a table looks at."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._input.arguments import as_count
from .._input.arrays import NAN_REMEDY, as_numbers, as_shaped, check_entries, readable
from .._input.containers import check_columns, column_names, is_lazy, names_of
from .._input.scalers import (
    Scaler,
    as_clustered,
    check_scaler,
    fitted_names,
    imputes,
    in_users_units,
)
from .._kernels import nearest, two_nearest
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Vector
from ..clustering.result import Clustering
from ..exceptions import InputTypeError
from ..groups.find import Groups
from ..selection.result import Selection

_LEAST_CHECKED_ROWS = 2000
_FLOAT32_SLACK = 1e-6
_MOST_MISMARKED = 0.05
_SEARCHED_AT_ONCE = 1 << 20


Result: TypeAlias = Clustering | Selection | Groups


class LabelledSample(NamedTuple):
    points: Matrix  # as they were clustered
    labels: Labels
    outliers: Mask
    names: tuple[str, ...] | None
    raw: Matrix  # the same in the user's units, with any imputed values
    source: Any  # all rows, in the user's units


def _lazy_rows(X: Any) -> Any:
    X = X if hasattr(X, "chunks") and not hasattr(X, "dims") else getattr(X, "data", None)
    if X is None:
        raise InputTypeError("X is a dask frame. Pass the array that was clustered.")
    X = X.copy().compute_chunk_sizes() if np.isnan(X.shape).any() else X
    return X[:, None] if X.ndim == 1 else X


def _scaled(block: Any, scaling: Scaler | None) -> Matrix:
    raw = readable(block).astype(np.float64)
    check_entries(raw, "The part of X that has labels", nan_remedy=_nan_remedy(scaling))
    return as_clustered(raw, scaling)


def _nan_remedy(scaling: Scaler | None) -> str | None:
    return None if imputes(scaling) else NAN_REMEDY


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
        whole = ~np.isnan(raw).any(axis=1) | imputes(scaling)
        outliers[unlabelled[whole]] = True
        labels[outliers] = nearest(_scaled(raw[whole], scaling), result.centers)[0]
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


def check_result(result: object, name: str = "result") -> None:
    if not isinstance(result, (Clustering, Selection, Groups)):
        raise InputTypeError(
            f"{name} must be a Clustering, a Selection or Groups, not {type(result).__name__}."
        )


def users_columns(X: Any, result: Result | None, scaling: Scaler | None) -> tuple[str, ...] | None:
    """The fitted names of the user's own columns. A scaler may give its output other ones."""
    names = result.columns if result else None
    if scaling is None:
        return names
    are_new = names and (given := column_names(X)) and set(names).isdisjoint(given)
    return fitted_names(scaling) or (None if are_new else names)


def checked_source(X: Any, result: Result | None, scaling: Scaler | None) -> tuple[Any, Any]:
    """All rows, lazy or not, and the names of their columns."""
    check_scaler(scaling)
    source = _lazy_rows(X) if is_lazy(X) else as_shaped(X)
    if result and source.shape != (shape := (len(result.labels), result.centers.shape[1])):
        raise ValueError(f"X has shape {source.shape}, but result was fitted on shape {shape}.")
    fitted = users_columns(X, result, scaling)
    check_columns(X, fitted, "scaling" if fitted_names(scaling) else "result")
    return source, names_of(X, source.shape[1]) or fitted


def raw_and_scaled(source: Any, rows: Labels, scaling: Scaler | None) -> tuple[Matrix, Matrix]:
    """Some rows in the user's units, with any imputed values, and as they were clustered."""
    ascending = np.sort(rows)
    raw = as_numbers(np.asarray(source[ascending]), "X")[ascending.searchsorted(rows)]
    raw = raw.astype(np.float64)
    points = _scaled(raw, scaling)
    if (gaps := np.isnan(raw)).any():
        raw[gaps] = in_users_units(points, scaling)[gaps]
    return raw, points


def labelled_sample(
    X: Any,
    result: Result,
    max_rows: int,
    scaling: Scaler | None = None,
    if_scaled: str = "pass scaling=",
) -> LabelledSample:
    """A fixed sample of the labelled rows, in random order. Of a dask array, only it is loaded."""
    check_result(result)
    source, names = checked_source(X, result, scaling)
    rng, count, n = np.random.default_rng(0), as_count("max_rows", max_rows), len(source)
    rows = np.sort(rng.choice(n, min(max(count, _LEAST_CHECKED_ROWS), n), replace=False))
    labels, marked = labels_and_outliers(source, result, scaling, rows)
    order = rng.permutation(np.flatnonzero(labels >= 0))
    raw, points = raw_and_scaled(source, rows[order], scaling)
    labels, marked = labels[order], marked[order]
    # The rows may have been rounded to float32 before they were scaled.
    errors = row_norms(_scaled(raw * (1 - _FLOAT32_SLACK), scaling) - points)
    if len(points) and (sign := _mismatch(points, errors, labels, marked, result, len(rows) == n)):
        remedy = (
            f"If those were scaled, {if_scaled}" if scaling is None else "X is to be the raw rows"
        )
        raise ValueError(f"X is not the rows that result was fitted on: {sign}. {remedy}.")
    return LabelledSample(
        points[:count], labels[:count], marked[:count], names, raw[:count], source
    )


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
        distances = row_norms(_scaled(block, scaling) - centers[own])
        order = np.lexsort([distances, own])
        clusters, firsts = np.unique(own[order], return_index=True)
        nearer = distances[order[firsts]] < least[clusters]
        clusters, winners = clusters[nearer], order[firsts[nearer]]
        best[clusters], least[clusters] = start + rows[winners], distances[winners]
    return best

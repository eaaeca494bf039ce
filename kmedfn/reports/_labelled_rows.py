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

_LEAST_CHECKED_ROWS = 2000  # however few are asked for, so that other rows are noticed
_FLOAT32_SLACK = 1e-6  # the relative error of rows that were rounded to float32
_MOST_MISMARKED = 0.05  # the share of the rows that may lie outside the fence and be unmarked
_NEARER_OUTSIDE_SAMPLE = 10  # the factor by which unseen rows may be nearer than all sampled ones
_SEARCHED_AT_ONCE = 1 << 20  # entries

Result: TypeAlias = Clustering | Selection | Groups


class LabelledSample(NamedTuple):
    """Some of the rows that a result was fitted on, with what the result says of them."""

    points: Matrix  # as they were clustered
    labels: Labels
    outliers: Mask
    names: tuple[str, ...] | None  # of the columns
    raw: Matrix  # the points in the user's units, with any imputed values
    source: Any  # all rows, in the user's units


def _as_dask_matrix(X: Any) -> Any:
    """Return the 2-D dask array behind a lazy X, with the sizes of its chunks known."""
    is_dask_array = hasattr(X, "chunks") and not hasattr(X, "dims")
    if not is_dask_array:
        X = getattr(X, "data", None)  # that of a DataArray
    if X is None:
        raise InputTypeError("X is a dask frame. Pass the array that was clustered.")
    if np.isnan(X.shape).any():
        X = X.copy().compute_chunk_sizes()
    return X[:, None] if X.ndim == 1 else X


def _scaled(block: Any, scaling: Scaler | None) -> Matrix:
    """Check some raw rows, and return them as they were clustered."""
    raw = readable(block).astype(np.float64)
    remedy = None if imputes(scaling) else NAN_REMEDY
    check_entries(raw, "The part of X that has labels", nan_remedy=remedy)
    return as_clustered(raw, scaling)


def raw_rows(source: Any, rows: Labels) -> Matrix:
    """Return the rows at some positions of a lazy or plain array, as floats."""
    ascending = np.sort(rows)  # the order in which dask reads them fastest
    raw = as_numbers(np.asarray(source[ascending]), "X")
    return raw[ascending.searchsorted(rows)].astype(np.float64)


def are_complete(raw: Any, scaling: Scaler | None) -> Mask:
    """Return for each raw row whether it has all of its cells, or `scaling` imputes them."""
    return np.asarray(~np.isnan(raw).any(axis=1) | imputes(scaling))


def labels_and_outliers(
    source: Any, result: Result, scaling: Scaler | None, rows: Labels | slice
) -> tuple[Labels, Mask]:
    """Return the labels and the outlier mask of some rows, in one form for any result.

    An outlier has the label of its nearest center, and an omitted row has -1.
    """
    labels = np.array(result.labels[rows])
    if not isinstance(result, Groups):
        return labels, np.asarray(result.outliers[rows])
    outliers = np.zeros(len(labels), bool)
    unlabelled = np.flatnonzero(labels < 0)
    if len(unlabelled):
        raw = raw_rows(source, np.arange(len(source))[rows][unlabelled])
        was_used = are_complete(raw, scaling) & ~np.isinf(raw).any(axis=1)
        outliers[unlabelled[was_used]] = True
        labels[outliers] = nearest(_scaled(raw[was_used], scaling), result.centers)[0]
    return labels, outliers


def _sign_of_other_rows(
    sample: LabelledSample, errors: Vector, result: Result, has_all_rows: bool
) -> str | None:
    """Say what shows that `result` was not fitted on these rows, or return None if nothing does.

    Rounding may have moved each row by as much as its entry in `errors`.
    """
    points = sample.points
    to_own_center = row_norms(points - result.centers[sample.labels])
    errors = errors + _FLOAT32_SLACK * (row_norms(points) + to_own_center)
    n_wrong = np.count_nonzero(to_own_center - errors > nearest(points, result.centers)[1])
    if n_wrong:
        return f"{n_wrong} of {len(points)} rows are not nearest to the center of their label"
    if isinstance(result, Groups):
        return None
    if isinstance(result, Selection) and result.fence:
        pairs, distances = two_nearest(points, result.fence.centers)
        outside = (distances - errors[:, None] > result.fence.radii[pairs]).all(axis=1)
        if np.mean(outside & ~sample.outliers) > _MOST_MISMARKED:
            return "other rows are outliers"
    # A mean distance, or for K-means a mean square, lies between the least and the largest.
    low = (to_own_center - errors).min()
    high = float((to_own_center + errors).max())
    if not has_all_rows:
        low /= _NEARER_OUTSIDE_SAMPLE
        high = np.inf
    if not any(low <= mean <= high for mean in (result.distortion, np.sqrt(result.distortion))):
        return f"their distances to the centers cannot give its distortion, {result.distortion:.3g}"
    return None


def check_result(result: object, name: str = "result") -> None:
    """Refuse the argument `name` unless it is a Clustering, a Selection or Groups."""
    if not isinstance(result, (Clustering, Selection, Groups)):
        raise InputTypeError(
            f"{name} must be a Clustering, a Selection or Groups, not {type(result).__name__}."
        )


def users_columns(X: Any, result: Result | None, scaling: Scaler | None) -> tuple[str, ...] | None:
    """Return the names that the columns of X had at the fit, or None if they are not known.

    The result has the names of what the scaler gave it, which may be other ones.
    """
    names = result.columns if result else None
    if scaling is None:
        return names
    if fitted_names(scaling):
        return fitted_names(scaling)
    given = column_names(X)
    if names and given and set(names).isdisjoint(given):
        return None
    return names


def checked_source(X: Any, result: Result | None, scaling: Scaler | None) -> tuple[Any, Any]:
    """Return X as an array, lazy or not, and its columns' names, if it has the fitted shape."""
    check_scaler(scaling)
    source = _as_dask_matrix(X) if is_lazy(X) else as_shaped(X)
    if result:
        shape = (len(result.labels), result.centers.shape[1])
        if source.shape != shape:
            raise ValueError(f"X has shape {source.shape}, but result was fitted on shape {shape}.")
    fitted = users_columns(X, result, scaling)
    check_columns(X, fitted, "scaling" if fitted_names(scaling) else "result")
    return source, names_of(X, source.shape[1]) or fitted


def imputed_and_scaled(raw: Matrix, scaling: Scaler | None) -> tuple[Matrix, Matrix]:
    """Return raw rows with any imputed values filled in, and the same as they were clustered."""
    points = _scaled(raw, scaling)
    is_missing = np.isnan(raw)
    if is_missing.any():
        raw = np.where(is_missing, in_users_units(points, scaling), raw)
    return raw, points


def labelled_sample(
    X: Any,
    result: Result,
    max_rows: int,
    scaling: Scaler | None = None,
    if_scaled: str = "pass scaling=",
) -> LabelledSample:
    """Return a fixed sample of the labelled rows of X, in random order.

    It raises ValueError if `result` was evidently fitted on other rows. `if_scaled` is then the
    advice for a user who scaled them. Of a dask array, only the sample is loaded.
    """
    check_result(result)
    source, names = checked_source(X, result, scaling)
    count = as_count("max_rows", max_rows)
    n = len(source)
    rng = np.random.default_rng(0)
    rows = np.sort(rng.choice(n, min(max(count, _LEAST_CHECKED_ROWS), n), replace=False))
    labels, outliers = labels_and_outliers(source, result, scaling, rows)
    order = rng.permutation(np.flatnonzero(labels >= 0))
    raw, points = imputed_and_scaled(raw_rows(source, rows[order]), scaling)
    sample = LabelledSample(
        points=points,
        labels=labels[order],
        outliers=outliers[order],
        names=names,
        raw=raw,
        source=source,
    )
    # The rows may have been rounded to float32 before they were scaled.
    errors = row_norms(_scaled(raw * (1 - _FLOAT32_SLACK), scaling) - points)
    sign = _sign_of_other_rows(sample, errors, result, len(rows) == n) if len(points) else None
    if sign:
        remedy = (
            f"If those were scaled, {if_scaled}" if scaling is None else "X is to be the raw rows"
        )
        raise ValueError(f"X is not the rows that result was fitted on: {sign}. {remedy}.")
    return sample._replace(
        points=points[:count],
        labels=sample.labels[:count],
        outliers=sample.outliers[:count],
        raw=raw[:count],
    )


def most_central_rows(
    source: Any, labels: Labels, centers: Matrix, scaling: Scaler | None
) -> Labels:
    """Return the position in `source` of each cluster's row nearest to its center, or else -1."""
    if is_lazy(source):
        borders = np.cumsum([0, *source.chunks[0]]).tolist()
    else:
        borders = [*range(0, len(labels), 1 + _SEARCHED_AT_ONCE // centers.shape[1]), len(labels)]
    best_rows = np.full(len(centers), -1, np.intp)
    best_distances = np.full(len(centers), np.inf)
    for start, end in pairwise(borders):
        block = as_numbers(np.asarray(source[start:end]), "X")
        rows = np.flatnonzero((labels[start:end] >= 0) & are_complete(block, scaling))
        own_labels = labels[start + rows]
        distances = row_norms(_scaled(block[rows], scaling) - centers[own_labels])
        order = np.lexsort([distances, own_labels])
        clusters, firsts = np.unique(own_labels[order], return_index=True)
        closest = order[firsts]
        is_better = distances[closest] < best_distances[clusters]
        best_rows[clusters[is_better]] = start + rows[closest[is_better]]
        best_distances[clusters[is_better]] = distances[closest[is_better]]
    return best_rows

"""The last fit of a selection, on all rows."""

from __future__ import annotations

from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from .._data.blocks import Block, Fit, add_arrays
from .._data.rows import Rows
from .._data.span import Span
from .._fitting.numbering import numbered_by_size, order_by_size
from .._kernels import nearest
from .._types import Mask, Matrix, Points
from ..clustering.algorithms import Algorithm
from ..groups.fence import Fence

_Rows = TypeVar("_Rows", bound=Rows)
_HARMLESS_SHARE = 0.25  # of a cluster. So many outliers cannot take its median far from its rows


def _masses(centers: Matrix, fence: Fence, block: Block) -> tuple[Any, Any]:
    """Return the weight of each center's rows in a block, and of the outliers among them."""
    labels = nearest(block.points, centers)[0]
    masses = block.masses()
    outlying = masses * fence.outside(block.points)
    return np.bincount(labels, masses, len(centers)), np.bincount(labels, outlying, len(centers))


def _is_inside(fence: Fence, points: Points) -> Mask:
    """Mark the rows that are inside the fence."""
    return ~fence.outside(points)


def rows_to_finish_on(
    rows: _Rows, centers: Matrix, fence: Fence | None, harmless_share: float = _HARMLESS_SHARE
) -> _Rows:
    """Return all rows, or only the inliers if outliers are over `harmless_share` of a cluster."""
    if fence is None or not np.isfinite(fence.radii).all():
        return rows
    masses, outlying = rows.fold(partial(_masses, centers, fence), add_arrays, 2 * len(centers))
    if (outlying > harmless_share * masses).any() and (outlying < masses).all():
        return cast(_Rows, rows.reweighted(partial(_is_inside, fence), len(centers)))
    return rows


def _fit_without_harmful_outliers(
    rows: Rows,
    start: Matrix,
    fence: Fence | None,
    algorithm: Algorithm,
    init: str,
    is_trimmed: bool,
    rng: np.random.Generator,
) -> tuple[Fit, bool]:
    """Return the fit from `start`, and whether it used all rows. No outlier holds a center.

    Outliers are left out of the fit if they could draw a center away: if they are many, if the
    centers are means, or if the user asked to trim.
    """
    start = start[order_by_size(start, np.ones(len(start)))]  # so that its order is moot
    harmless_share = 0.0 if algorithm.method == "kmeans" or is_trimmed else _HARMLESS_SHARE
    fitted = rows_to_finish_on(rows, start, fence, harmless_share)
    fit = algorithm.fit(fitted, start, rng, accelerate=init == "robust")
    if fitted is rows and _has_left_the_fence(fit.centers, start, fence):
        fitted = rows_to_finish_on(rows, start, fence, 0.0)
        fit = algorithm.fit(fitted, start, rng, accelerate=init == "robust")
    return fit, fitted is rows


def final_fit(
    rows: Rows,
    start: Matrix,
    fence: Fence | None,
    algorithm: Algorithm,
    init: str,
    is_trimmed: bool,
    rng: np.random.Generator,
    span: Span | None = None,
) -> Fit:
    """Return the fit of all rows from `start`, numbered by size. Outliers get labels too.

    If a `span` is given, `start` and `fence` are in its coordinates. The fit is in the columns.
    """
    if span is None:
        fit, used_all = _fit_without_harmful_outliers(
            rows, start, fence, algorithm, init, is_trimmed, rng
        )
        if used_all:
            return fit
    else:
        fit, used_all = _fit_without_harmful_outliers(
            span.rows, start, fence, algorithm.in_span(), init, is_trimmed, rng
        )
        if used_all:
            return algorithm.lifted(span, fit)
        fit = fit._replace(centers=span.lift(fit.centers))
    squared = algorithm.method == "kmeans"
    partition = rows.partition(fit.centers, None, squared)
    fit = fit._replace(partition=partition, distortion=partition.tally.distortion)
    return numbered_by_size(rows, fit, squared=squared)


def _has_left_the_fence(centers: Matrix, start: Matrix, fence: Fence | None) -> bool:
    """Return whether more of the centers are outside the fence than were at the start."""
    if fence is None:
        return False
    return bool(fence.outside(centers).sum() > fence.outside(start).sum())

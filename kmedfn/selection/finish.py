"""The last fit of a selection, on all rows."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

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


class LastFit(NamedTuple):
    """A fit with a label for every row, numbered by size."""

    fit: Fit
    used_all_rows: bool = True  # or else only the inliers gave its centers


def _on_all_rows(rows: Rows, fit: Fit, algorithm: Algorithm) -> LastFit:
    """Return a fit of the inliers, with the labels, the distortion and the numbers of all rows."""
    squared = algorithm.method == "kmeans"
    partition = rows.partition(fit.centers, None, squared)
    fit = fit._replace(partition=partition, distortion=partition.tally.distortion)
    return LastFit(numbered_by_size(rows, fit, squared=squared), used_all_rows=False)


def last_fit(
    rows: Rows,
    start: Matrix,
    fence: Fence | None,
    algorithm: Algorithm,
    init: str,
    is_trimmed: bool,
    rng: np.random.Generator,
) -> LastFit:
    """Return the fit of all rows from `start`. Outliers get labels too, but hold no center.

    They are left out of the fit if they could draw a center away: if they are many, if the centers
    are means, or if the user asked to trim.
    """
    start = start[order_by_size(start, np.ones(len(start)))]  # so that its order is moot
    harmless_share = 0.0 if algorithm.method == "kmeans" or is_trimmed else _HARMLESS_SHARE
    fitted = rows_to_finish_on(rows, start, fence, harmless_share)
    fit = algorithm.fit(fitted, start, rng, accelerate=init == "robust")
    if fitted is rows and _has_left_the_fence(fit.centers, start, fence):
        fitted = rows_to_finish_on(rows, start, fence, 0.0)
        fit = algorithm.fit(fitted, start, rng, accelerate=init == "robust")
    return LastFit(fit) if fitted is rows else _on_all_rows(rows, fit, algorithm)


def lifted_last_fit(last: LastFit, span: Span, algorithm: Algorithm) -> LastFit:
    """Return a last fit that was made in a span as one of its long rows."""
    if last.used_all_rows:
        return LastFit(algorithm.lifted(span, last.fit))
    fit = last.fit._replace(centers=span.lift(last.fit.centers))
    return _on_all_rows(span.long_rows, fit, algorithm)


def _has_left_the_fence(centers: Matrix, start: Matrix, fence: Fence | None) -> bool:
    """Return whether more of the centers are outside the fence than were at the start."""
    if fence is None:
        return False
    return bool(fence.outside(centers).sum() > fence.outside(start).sum())

"""The last fit of a selection, on all rows."""

from __future__ import annotations

from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from .._data.blocks import Block, Fit, add_arrays
from .._data.rows import Rows
from .._fitting.numbering import numbered_by_size, order_by_size
from .._kernels import nearest
from .._types import Mask, Matrix, Points
from ..clustering.algorithms import Algorithm
from ..groups.fence import Fence

_Rows = TypeVar("_Rows", bound=Rows)
_HARMLESS_SHARE = 0.25  # of a cluster. So many outliers cannot take its median far from its rows


def _masses(centers: Matrix, fence: Fence, block: Block) -> tuple[Any, Any]:
    """The weight of each center's rows, and of the outliers among them."""
    labels, masses = nearest(block.points, centers)[0], block.masses()
    outlying = masses * fence.outside(block.points)
    return np.bincount(labels, masses, len(centers)), np.bincount(labels, outlying, len(centers))


def _is_inside(fence: Fence, points: Points) -> Mask:
    return ~fence.outside(points)


def rows_to_finish_on(rows: _Rows, centers: Matrix, fence: Fence | None) -> _Rows:
    """All of them, unless the outliers could draw a center away."""
    if fence is not None and np.isfinite(fence.radii).all():
        masses, outlying = rows.fold(partial(_masses, centers, fence), add_arrays, 2 * len(centers))
        if (outlying > _HARMLESS_SHARE * masses).any() and (outlying < masses).all():
            return cast(_Rows, rows.reweighted(partial(_is_inside, fence), len(centers)))
    return rows


def finished_on_groups(
    rows: Rows,
    start: Matrix,
    fence: Fence | None,
    algorithm: Algorithm,
    init: str,
    rng: np.random.Generator,
) -> Fit:
    """The fit, numbered by size. It leaves the outliers out if they could draw a center away."""
    start = start[order_by_size(start, np.ones(len(start)))]  # so that its order is moot
    fitted = rows_to_finish_on(rows, start, fence)
    fit = algorithm.fit(fitted, start, rng, accelerate=init == "robust")
    if fitted is rows:
        return fit
    squared = algorithm.method == "kmeans"
    partition = rows.partition(fit.centers, None, squared)
    fit = fit._replace(partition=partition, distortion=partition.tally.distortion)
    return numbered_by_size(rows, fit, squared=squared)

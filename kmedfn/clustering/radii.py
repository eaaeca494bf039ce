"""The usual distance from a row to its center, in each cluster."""

from __future__ import annotations

import numpy as np

from .._data.blocks import Partition
from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_indices
from .._kernels import medians_of_runs, order_by_label
from .._types import Labels, Matrix, Vector

_MEASURED_ROWS = 4000
_MEASURED_PER_CLUSTER = 15  # rows, if that is more


def radii_of(
    labels: Labels, distances: Vector, weights: Vector | None, k: int, farthest: float = np.inf
) -> Vector:
    """Return the median of each cluster's distances, without those beyond `farthest`.

    Where that is 0, as for one much repeated row, the mean distance of all rows stands in.
    """
    if farthest < np.inf:
        inside = distances <= max(farthest, distances.min())
        labels = labels[inside]
        distances = distances[inside]
        weights = None if weights is None else weights[inside]
    order, borders = order_by_label(labels, k)
    run_weights = None if weights is None else weights[order]
    no_starts = np.full((k, 1), np.nan)
    medians = medians_of_runs(distances[order, None], run_weights, borders, no_starts, 1.0, 0)[0]
    radii = np.fmax(medians[:, 0], 0.0)  # an empty cluster has none
    if np.count_nonzero(radii) < k:
        radii[radii == 0] = np.average(distances, weights=weights) or 1.0
    return radii


def median_radii(
    rows: Rows, centers: Matrix, farthest: float = np.inf, known: Partition | None = None
) -> Vector:
    """Return the median distance from each center to its rows, measured on a sample of them.

    Rows beyond `farthest` do not count. A `known` partition may already have the distances.
    """
    k = len(centers)
    size = max(_MEASURED_ROWS, _MEASURED_PER_CLUSTER * k)
    if rows.n <= size and isinstance(rows, ArrayRows):
        if known is not None and known.distances is not None:
            return radii_of(known.labels, known.distances, rows.weights, k, farthest)
        return radii_of(*rows.nearest(centers), rows.weights, k, farthest)
    drawn, draws = draw_indices(rows, size, rng=0)
    some = rows.subset(drawn) if isinstance(rows, ArrayRows) else ArrayRows(*rows.take(drawn))
    return radii_of(*some.nearest(centers), some.weights if draws is None else draws, k, farthest)

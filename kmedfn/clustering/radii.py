"""The usual distance from a row to its center, in each cluster."""

from __future__ import annotations

import numpy as np

from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_indices
from .._types import Matrix, Vector

_MEASURED_ROWS = 4000
_MEASURED_A_CLUSTER = 15  # rows, if that is more


def median_radii(rows: Rows, centers: Matrix, farthest: float = np.inf) -> Vector:
    """Return each cluster's median distance on a sample, without the rows beyond `farthest`.

    Where that is 0, as for one much repeated row, the mean distance of all rows stands in.
    """
    k = len(centers)
    size = max(_MEASURED_ROWS, _MEASURED_A_CLUSTER * k)
    if rows.n <= size and isinstance(rows, ArrayRows):
        some = rows
        weights = rows.weights
    else:
        drawn, weights = draw_indices(rows, size, np.random.default_rng(0))
        some = rows.subset(drawn) if isinstance(rows, ArrayRows) else ArrayRows(*rows.take(drawn))
        weights = some.weights if weights is None else weights
    labels, distances = some.nearest(centers)
    inside = distances <= max(farthest, distances.min())
    line = ArrayRows(distances[:, None], weights, kept=inside)
    radii = line.sorted_medians(labels[inside], np.zeros((k, 1)), 1.0, 0)[0].ravel()
    if not radii.all():
        radii[radii == 0] = np.average(distances[inside], weights=line.weights) or 1.0
    return radii

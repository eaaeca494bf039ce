"""Isolated rows, which the search for groups and the robust start leave out."""

from __future__ import annotations

import numpy as np

from .._data.rows import ArrayRows
from .._data.thinning import evenly_spaced
from .._kernels import smallest_distances
from .._kernels.norms import NEGLIGIBLE
from .._types import Mask, Matrix, Vector

NEIGHBOR = 5
_ROWS_A_NEIGHBOR = 50
_REFERENCE_ROWS = 1000
# In many columns all rows are about equally isolated, and Tukey's fence would cut ordinary ones.
_LEAST_MARGIN = np.log(1.2)


def isolation(points: Matrix, workers: int = 1, most: int = _REFERENCE_ROWS) -> Vector:
    """Each row's distance to its 5th neighbor among evenly spaced reference rows.

    Among few rows it is a nearer one, since a handful is then a fair share of the data.
    """
    size = min(len(points), most)
    rank = int(np.clip(size // _ROWS_A_NEIGHBOR, 2, NEIGHBOR))
    chosen = evenly_spaced(size, len(points))
    references = points[chosen]
    nearest_few = ArrayRows(points, workers=workers).collect(
        lambda block: smallest_distances(block.points, references, rank + 1), size
    )
    distances = nearest_few[:, rank - 1].copy()
    distances[chosen] = nearest_few[chosen, rank]  # a row is not its own neighbor
    return distances


def isolated_rows(distances: Vector) -> Mask:
    """The rows beyond Tukey's fence on the log of their `isolation`."""
    scores = np.log(np.clip(distances, NEGLIGIBLE, 1e300))
    low, high = np.quantile(scores, [0.25, 0.75])
    return np.asarray(scores > high + max(1.5 * (high - low), _LEAST_MARGIN))

"""Rows to keep out of the search: isolated ones, and those that hold a placeholder."""

from __future__ import annotations

from collections import Counter

import numpy as np

from .._kernels import smallest_distances
from .._rows import ArrayRows
from .._types import Labels, Mask, Matrix, Points, Vector
from .._weiszfeld import NEGLIGIBLE

NEIGHBOR = 5
MUCH_OF_THE_DATA = 0.15  # a repeated value with this share of the weight is data, not dirt
_MOST_PLACEHOLDERS = 3  # in a column
_REFERENCE_ROWS = 1000
# In many columns all rows are about equally isolated, and Tukey's fence would cut ordinary ones.
_LEAST_MARGIN = np.log(1.2)


def isolation(points: Matrix, workers: int = 1, most: int = _REFERENCE_ROWS) -> Vector:
    """Each row's distance to its 5th neighbor among evenly spaced reference rows."""
    size = min(len(points), most)
    chosen = np.arange(size) * len(points) // size
    references = points[chosen]
    nearest_few = ArrayRows(points, workers=workers).collect(
        lambda block: smallest_distances(block.points, references, NEIGHBOR + 1), size
    )
    distances = nearest_few[:, NEIGHBOR - 1].copy()
    distances[chosen] = nearest_few[chosen, NEIGHBOR]  # a row is not its own neighbor
    return distances


def isolated_rows(distances: Vector) -> Mask:
    """The rows beyond Tukey's fence on the log of their `isolation`."""
    scores = np.log(np.clip(distances, NEGLIGIBLE, 1e300))
    low, high = np.quantile(scores, [0.25, 0.75])
    return np.asarray(scores > high + max(1.5 * (high - low), _LEAST_MARGIN))


def _stands_alone(ordered: Vector, first: int, end: int) -> bool:
    """Whether few other values lie within the column's own spread of ordered[first:end]."""
    value, others = ordered[first], np.concatenate([ordered[:first], ordered[end:]])
    low, middle, high = others[[len(others) // 10, len(others) // 2, -1 - len(others) // 10]]
    spread = high - low or others[-1] - others[0]
    reach = max(spread, abs(value - middle) / 2)
    near = others.searchsorted(value + reach, "right") - others.searchsorted(value - reach)
    return bool(spread > 0 and 10 * near <= end - first)


def placeholders(points: Matrix, weights: Vector, slots: Labels) -> tuple[Labels, Vector]:
    """Columns, and values in them, that a small share of the rows points[slots] repeat far out."""
    n, found = len(slots), []
    if n <= 4 * NEIGHBOR:
        return np.empty(0, np.intp), np.empty(0)
    table = points.T.take(slots, axis=1)
    table.sort(axis=1)
    low, middle, high = table[:, [n // 4, n // 2, -1 - n // 4]].T
    least = max(NEIGHBOR, n // 2000)
    runs = table[:, least - 1 :] == table[:, : 1 - least]
    runs[:, 1:] &= table[:, : n - least] != table[:, 1 : 1 - least]
    columns, firsts = runs.nonzero()
    far = np.abs(table[columns, firsts] - middle[columns]) > (high - low)[columns]
    for column, first in zip(columns[far].tolist(), firsts[far].tolist(), strict=True):
        ordered = table[column]
        value = ordered[first]
        # A quick look first: most far values have many others within half their distance.
        end, half = ordered.searchsorted(value, "right"), abs(value - middle[column]) / 2
        near = ordered.searchsorted(value + half) - ordered.searchsorted(value - half)
        if 10 * near <= 11 * (end - first) and _stands_alone(ordered, first, int(end)):
            share = weights[points[:, column] == value].sum() / weights.sum()
            found += [(column, value)] * bool(share < MUCH_OF_THE_DATA)
    # Many such values in one column are outliers that happen to be repeated.
    counts = Counter(column for column, _ in found)
    found = [pair for pair in found if counts[pair[0]] <= _MOST_PLACEHOLDERS]
    return np.array([c for c, _ in found], np.intp), np.array([v for _, v in found], np.float64)


def holds_any(points: Points, columns: Labels, values: Vector) -> Mask:
    return np.asarray((points[:, columns] == values).any(axis=1))

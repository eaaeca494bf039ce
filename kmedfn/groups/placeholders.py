"""Placeholders: exact values such as -9999 that a few rows repeat, far from all others."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .._data.thinning import evenly_by_weight, thinned
from .._kernels import smallest_distances
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Points, Vector
from .copies import HEAVY_SHARE, LEAST_CLUSTER, heavy_rows
from .rounding import grid_of, is_a_few_values, neighbors_on_grid

Placeholders: TypeAlias = tuple[Labels, Vector]  # columns, and a value in each

_LEAST_ROWS = 20  # fewer cannot tell what is far
_MUCH_OF_A_COLUMN = 0.15  # a repeated value with this share of the weight is data, not dirt
_MOST_IN_A_COLUMN = 3  # more are outliers that happen to be repeated


def no_placeholders() -> Placeholders:
    return np.empty(0, np.intp), np.empty(0)


def holds_any(points: Points, columns: Labels, values: Vector) -> Mask:
    return np.asarray((points[:, columns] == values).any(axis=1))


def _stands_alone(ordered: Vector, value: float) -> bool:
    """Whether few other values are near, by the column's spread or by the value's own distance."""
    others = ordered[ordered != value]
    low, median, high = others[[len(others) // 10, len(others) // 2, -1 - len(others) // 10]]
    spread = high - low or others[-1] - others[0]
    radius = max(spread, abs(value - median) / 2)
    near = others.searchsorted(value + radius, "right") - others.searchsorted(value - radius)
    return bool(spread > 0 and 10 * near <= len(ordered) - len(others))


def _far_repeats(table: Matrix) -> tuple[Labels, Vector]:
    """In each sorted row of a table: values that repeat, and stand alone beyond its quartiles."""
    n, flat = table.shape[1], table.ravel()
    least = max(LEAST_CLUSTER, n // 2000)
    fresh = np.ones(table.shape, bool)
    fresh[:, 1:] = table[:, 1:] != table[:, :-1]
    repeated = table[:, least - 1 :] == table[:, : 1 - least]
    columns, firsts = np.nonzero(fresh[:, : 1 - least] & repeated)
    values, runs = table[columns, firsts], np.append(np.flatnonzero(fresh), len(flat))
    starts = columns * n + firsts
    repeats = runs[runs.searchsorted(starts, "right")] - starts
    low, median, high = table[:, [n // 4, n // 2, -1 - n // 4]][columns].T
    distances = np.abs(values - median)
    # A quick look first: most far values have many others within half their distance.
    inward = np.where(values < median, firsts + repeats + repeats // 10, firsts - 1 - repeats // 10)
    gaps = np.abs(table[columns, inward.clip(0, n - 1)] - values)
    likely = np.flatnonzero((distances > high - low) & (gaps >= distances / 2))
    alone = [at for at in likely if _stands_alone(table[columns[at]], values[at])]
    return columns[alone], values[alone]


def _spread(points: Matrix) -> float:
    return float(np.median(row_norms(points - np.median(points, axis=0))))


def _have_ordinary_rows(points: Matrix, columns: Labels, values: Vector, shares: Vector) -> Mask:
    """For each value, whether its rows lie among the other rows in the other columns.

    If they do not, or are many and close together, the value is a group's, as a list price is.
    """
    others = thinned(points[~holds_any(points, columns, values)], 2000)
    ordinary = np.ones(len(columns), bool)
    for at, (column, value) in enumerate(zip(columns, values, strict=True)):
        rows = points[points[:, column] == value][:100]
        usable = np.ones(points.shape[1], bool)
        usable[columns[(rows[:, columns] == values).mean(axis=0) > 0.5]] = False
        if usable.any() and len(rest := np.unique(others[:, usable], axis=0)) >= 3:
            spacings = smallest_distances(thinned(rest, 200), rest, 2)[:, 1]
            distances = smallest_distances(np.ascontiguousarray(rows[:, usable]), rest, 1)
            ordinary[at] = np.median(distances) <= 2 * np.quantile(spacings, 0.9)
            if shares[at] >= HEAVY_SHARE:
                ordinary[at] &= 2 * _spread(rows[:, usable]) > _spread(rest)
    return ordinary


def find_placeholders(points: Matrix, counts: Vector, most: int) -> Placeholders:
    """Looked for in at `most` so many rows. Rows that repeat enough to be clusters do not count.

    If the data is a few repeated rows, each is a cluster unless several share the value.
    """
    (table := points.T.copy()).sort()
    if counts.max() == 1 and not (table[:, 2:] == table[:, :-2]).any():  # no value comes thrice
        return no_placeholders()
    del table
    are_few, usual = is_a_few_values(points, counts), np.median(counts)
    light = counts if are_few else counts * ~heavy_rows(counts)
    if usual > 1 and not (are_few or neighbors_on_grid(points, counts, grid_of(points, counts))):
        light = light / usual  # where most rows have copies, a repeat has to stand out from those
    if light.sum() <= _LEAST_ROWS:
        return no_placeholders()
    rows = evenly_by_weight(light, int(min(light.sum(), most)))
    columns, values = _far_repeats(np.sort(points.T.take(rows, axis=1), axis=1))
    holders = points[:, columns] == values
    shares = counts @ holders / counts.sum()
    kept = (shares < _MUCH_OF_A_COLUMN) & (holders.sum(axis=0) > are_few)
    kept &= np.bincount(columns, kept)[columns] <= _MOST_IN_A_COLUMN
    columns, values = columns[kept], values[kept]
    if not len(columns) or holds_any(points, columns, values).all():
        return no_placeholders()
    alone = light * (holders[:, kept].sum(axis=1) == 1) / light.sum()
    ordinary = _have_ordinary_rows(points, columns, values, alone @ holders[:, kept])
    return columns[ordinary], values[ordinary]

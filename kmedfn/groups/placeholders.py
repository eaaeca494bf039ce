"""Placeholders: exact values such as -9999 that a few rows repeat, far from all others."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .._data.thinning import evenly_by_weight, thinned
from .._kernels import columns_with_triples, smallest_distances
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Points, Vector
from .copies import HEAVY_SHARE, LEAST_CLUSTER, heavy_rows
from .rounding import grid_of, is_a_few_values, neighbors_on_grid

Placeholders: TypeAlias = tuple[Labels, Vector]  # columns, and a value in each

_LEAST_ROWS = 20  # fewer cannot tell what is far
_MUCH_OF_A_COLUMN = 0.15  # a repeated value with this share of the weight is data, not dirt
_MOST_IN_A_COLUMN = 3  # more are outliers that happen to be repeated


def no_placeholders() -> Placeholders:
    """Return an empty set of placeholders."""
    return np.empty(0, np.intp), np.empty(0)


def holds_any(points: Points, columns: Labels, values: Vector) -> Mask:
    """Mark the rows that have one of the `values` in the column that goes with it."""
    return np.asarray((points[:, columns] == values).any(axis=1))


def _stands_alone(ordered: Vector, value: float) -> bool:
    """Return whether a value in a sorted column has ten times as many copies as near neighbors.

    Near is within the column's spread, or within half of the value's distance from the median.
    """
    others = ordered[ordered != value]
    low, median, high = others[[len(others) // 10, len(others) // 2, -1 - len(others) // 10]]
    spread = high - low or others[-1] - others[0]
    radius = max(spread, abs(value - median) / 2)
    near = others.searchsorted(value + radius, "right") - others.searchsorted(value - radius)
    return bool(spread > 0 and 10 * near <= len(ordered) - len(others))


def _far_repeats(table: Matrix) -> Placeholders:
    """Return the values that repeat, and stand alone beyond the quartiles of their column.

    Each row of `table` is one column of the data, sorted.
    """
    n = table.shape[1]
    least_repeats = max(LEAST_CLUSTER, n // 2000)
    starts_a_run = np.ones(table.shape, bool)
    starts_a_run[:, 1:] = table[:, 1:] != table[:, :-1]
    repeated = table[:, least_repeats - 1 :] == table[:, : 1 - least_repeats]
    columns, firsts = np.nonzero(starts_a_run[:, : 1 - least_repeats] & repeated)
    values = table[columns, firsts]
    run_borders = np.append(np.flatnonzero(starts_a_run), table.size)
    starts = columns * n + firsts
    repeats = run_borders[run_borders.searchsorted(starts, "right")] - starts
    low, median, high = table[:, [n // 4, n // 2, -1 - n // 4]][columns].T
    distances = np.abs(values - median)
    # A quick look first: most far values have many others within half their distance.
    inward = np.where(values < median, firsts + repeats + repeats // 10, firsts - 1 - repeats // 10)
    gaps = np.abs(table[columns, inward.clip(0, n - 1)] - values)
    likely = np.flatnonzero((distances > high - low) & (gaps >= distances / 2))
    alone = [at for at in likely if _stands_alone(table[columns[at]], values[at])]
    return columns[alone], values[alone]


def _median_radius(points: Matrix) -> float:
    """Return the median distance of the rows from their coordinate-wise median."""
    return float(np.median(row_norms(points - np.median(points, axis=0))))


def _have_ordinary_rows(points: Matrix, columns: Labels, values: Vector, shares: Vector) -> Mask:
    """Mark each value whose rows look like any other rows in the other columns.

    If they do not, or are many and close together, the value is a group's, as a list price is.
    `shares` has the share of the data that holds each value.
    """
    others = thinned(points[~holds_any(points, columns, values)], 2000)
    ordinary = np.ones(len(columns), bool)
    for at, (column, value) in enumerate(zip(columns, values, strict=True)):
        holders = points[points[:, column] == value][:100]
        usable = np.ones(points.shape[1], bool)
        usable[columns[(holders[:, columns] == values).mean(axis=0) > 0.5]] = False
        if not usable.any():
            continue
        rest = np.unique(others[:, usable], axis=0)
        if len(rest) < 3:
            continue
        spacings = smallest_distances(thinned(rest, 200), rest, 2)[:, 1]
        distances = smallest_distances(np.ascontiguousarray(holders[:, usable]), rest, 1)
        ordinary[at] = np.median(distances) <= 2 * np.quantile(spacings, 0.9)
        if shares[at] >= HEAVY_SHARE:
            ordinary[at] &= 2 * _median_radius(holders[:, usable]) > _median_radius(rest)
    return ordinary


def _counts_as_evidence(points: Matrix, counts: Vector, are_few_values: bool) -> Vector:
    """Return how often each distinct row counts in the search for repeated values."""
    if are_few_values:
        return counts
    evidence = np.where(heavy_rows(counts), 0.0, counts)
    usual = np.median(counts)
    if usual > 1 and not neighbors_on_grid(points, counts, grid_of(points, counts)):
        return np.asarray(evidence / usual)  # a repeat has to stand out from the usual copies
    return evidence


def find_placeholders(points: Matrix, counts: Vector, most_rows: int) -> Placeholders:
    """Return the placeholders among distinct rows that occur `counts` times each.

    At most `most_rows` rows are looked at. A row that repeats enough to be a cluster holds no
    placeholder. If the data is a few repeated rows, a value must occur in several of them.
    """
    if counts.max() == 1 and not columns_with_triples(points).any():
        return no_placeholders()
    are_few_values = is_a_few_values(points, counts)
    evidence = _counts_as_evidence(points, counts, are_few_values)
    if evidence.sum() <= _LEAST_ROWS:
        return no_placeholders()
    rows = evenly_by_weight(evidence, int(min(evidence.sum(), most_rows)))
    columns, values = _far_repeats(np.sort(points.T.take(rows, axis=1), axis=1))

    holders = points[:, columns] == values
    least_holders = 2 if are_few_values else 1
    kept = counts @ holders / counts.sum() < _MUCH_OF_A_COLUMN
    kept &= holders.sum(axis=0) >= least_holders
    kept &= np.bincount(columns, kept)[columns] <= _MOST_IN_A_COLUMN
    columns = columns[kept]
    values = values[kept]
    holders = holders[:, kept]
    if not len(columns) or holders.any(axis=1).all():
        return no_placeholders()

    shares = np.where(holders.sum(axis=1) == 1, evidence, 0.0) / evidence.sum()
    ordinary = _have_ordinary_rows(points, columns, values, shares @ holders)
    return columns[ordinary], values[ordinary]

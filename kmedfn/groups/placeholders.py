"""Placeholders: codes such as -9999, which stand for a missing measurement.

A value in a column is a placeholder if all of this holds:

1. It lies far from the column's median, and few other values lie near it.
2. More rows share it than chance explains, given how many columns were tested.
3. Those rows, its *holders*, are a small part of the data and ordinary in the other columns.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from .._data.thinning import evenly_by_weight, thinned
from .._kernels import columns_with_triples, smallest_distances
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Points, Vector
from .copies import HEAVY_SHARE, LEAST_CLUSTER, heavy_rows
from .rounding import grid_of, is_a_few_values, neighbors_on_grid

Placeholders: TypeAlias = tuple[Labels, Vector]  # columns, and a value in each

_LEVEL = 0.05  # the accepted chance that a coincidence anywhere in the table passes for a code
_LEAST_ROWS = 20  # fewer cannot tell what is far
_ROWS_PER_HOLDER = 2000  # a rarer value does no harm that the screen would not mend
_HOLDERS_PER_NEIGHBOR = 10  # a few outliers may lie near a code by accident
_MUCH_OF_A_COLUMN = 0.15  # a repeated value with this share of the weight is data, not dirt
_MOST_IN_A_COLUMN = 3  # more are outliers that happen to be repeated
_ORDINARY_SPACINGS = 2  # an ordinary row is within so many wide spacings of another row
_WIDE_SPACING = 0.9  # the quantile of the distances between neighbors that counts as wide
_TIGHT_RADIUS = 0.5  # of the other rows' radius. Holders that are closer together are a group
# The medians and quantiles that compare holders with other rows need no more rows than these.
_MOST_HOLDERS = 100
_MOST_OTHERS = 2000
_MOST_SPACINGS = 200


def no_placeholders() -> Placeholders:
    """Return an empty set of placeholders."""
    return np.empty(0, np.intp), np.empty(0)


def holds_any(points: Points, columns: Labels, values: Vector) -> Mask:
    """Mark the rows that have one of the `values` in the column that goes with it."""
    return np.asarray((points[:, columns] == values).any(axis=1))


def _sorted_columns(points: Matrix, counts: Vector, most_rows: int) -> Matrix:
    """Return each column, sorted, as a row of the result. Each point occurs `counts` times."""
    rows = evenly_by_weight(counts, int(min(counts.sum(), most_rows)))
    return np.sort(points.T.take(rows, axis=1), axis=1)


def _far_repeats(table: Matrix) -> Placeholders:
    """Return the repeated values that lie beyond the quartiles of their column, behind a gap.

    Each row of `table` is one column of the data, sorted. The gap covers half of the way to the
    median, and may hold one row for every ten holders.
    """
    n = table.shape[1]
    least_repeats = max(LEAST_CLUSTER, n // _ROWS_PER_HOLDER)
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
    allowed = repeats // _HOLDERS_PER_NEIGHBOR
    inward = np.where(values < median, firsts + repeats + allowed, firsts - 1 - allowed)
    gaps = np.abs(table[columns, inward.clip(0, n - 1)] - values)
    is_far = (distances > high - low) & (gaps >= distances / 2)
    return columns[is_far], values[is_far]


def _chance_of_a_tie(n_tied: int, n_others: int, n_values: float) -> float:
    """Return the chance that some value is drawn `n_tied` times or more in n_tied + n_others draws.

    There are `n_values` possible values. Their probabilities are unknown, and every set of them is
    taken as equally likely: real columns have favorite values, such as five stars or a dozen.
    """
    more = np.arange(1, n_tied + 1) + n_others
    return math.exp(math.log(n_values) + np.log(more / (more + n_values - 1)).sum())


def _is_a_lone_spike(ordered: Vector, value: float, n_tests: int) -> bool:
    """Return whether a value of a sorted column has many holders and few neighbors, beyond chance.

    Its neighbors are the other rows within the column's spread of it, or within half of its
    distance from the median. The coarser the column's values, the more easily rows tie by chance.
    """
    others = ordered[ordered != value]
    tenth = len(others) // 10
    low, median, high = others[[tenth, len(others) // 2, -1 - tenth]]
    spread = high - low or others[-1] - others[0]
    radius = max(spread, abs(value - median) / 2)
    n_neighbors = others.searchsorted(value + radius, "right") - others.searchsorted(value - radius)
    n_holders = len(ordered) - len(others)
    if spread == 0 or _HOLDERS_PER_NEIGHBOR * n_neighbors > n_holders:
        return False
    steps = np.diff(others)
    step = max(np.median(steps[steps > 0]), np.spacing(radius))
    return n_tests * _chance_of_a_tie(n_holders, int(n_neighbors), 1 + radius / step) < _LEVEL


def _are_usual_in_sparse_columns(table: Matrix, columns: Labels, values: Vector) -> Mask:
    """Mark the values of sparse columns that have many neighbors in all such columns together.

    A sparse column is mostly one value, so it has too few others to tell what is far by itself.
    Each row of `table` is one column of the data, sorted.
    """
    quarter = table.shape[1] // 4
    is_sparse = table[:, quarter] == table[:, -1 - quarter]
    pooled = np.sort(table[is_sparse], axis=None)

    def n_within(radii: Vector | float) -> Labels:
        return pooled.searchsorted(values + radii, "right") - pooled.searchsorted(values - radii)

    n_holders = n_within(0.0)
    n_neighbors = n_within(np.abs(values - table[columns, quarter]) / 2) - n_holders
    return np.asarray(is_sparse[columns] & (_HOLDERS_PER_NEIGHBOR * n_neighbors > n_holders))


def _n_at_least(values: Vector) -> Labels:
    """Return, for each value, how many of the values are as large or larger."""
    return len(values) - np.sort(values).searchsorted(values)


def _independent_counts(points: Matrix, counts: Vector) -> Vector:
    """Return how many independent observations each distinct row stands for.

    Copies of a row are one observation, unless the rows are so coarse that they coincide by
    themselves, or the row is both farther out and more often repeated than copying at random
    explains. That is so for a record that consists of codes, such as a position of (0, 0).
    """
    if counts.max() == 1 or neighbors_on_grid(points, counts, grid_of(points, counts)):
        return counts
    distances = row_norms(points - np.median(points, axis=0))
    share_as_far = _n_at_least(distances) / len(points)
    expected_like_it = share_as_far * _n_at_least(counts)
    return np.where(expected_like_it < _LEVEL, counts, np.minimum(counts, 1))


def _lone_spikes(points: Matrix, counts: Vector, most_rows: int, n_tests: int) -> Placeholders:
    """Return the far values that many rows share, and that few rows lie near."""
    if counts.sum() <= _LEAST_ROWS:
        return no_placeholders()
    table = _sorted_columns(points, counts, most_rows)
    columns, values = _far_repeats(table)
    pairs = zip(columns, values, strict=True)
    is_spike = np.array([_is_a_lone_spike(table[at], value, n_tests) for at, value in pairs], bool)
    if is_spike.any():
        is_spike &= ~_are_usual_in_sparse_columns(table, columns, values)
    return columns[is_spike], values[is_spike]


def _median_radius(points: Matrix) -> float:
    """Return the median distance of the rows from their coordinate-wise median."""
    return float(np.median(row_norms(points - np.median(points, axis=0))))


def _have_ordinary_holders(points: Matrix, columns: Labels, values: Vector, shares: Vector) -> Mask:
    """Mark each value whose holders look like any other rows in the other columns.

    If they do not, or are many and close together, the value is a group's, as a list price is.
    `shares` has the share of the data that holds each value.
    """
    others = thinned(points[~holds_any(points, columns, values)], _MOST_OTHERS)
    ordinary = np.ones(len(columns), bool)
    for at, (column, value) in enumerate(zip(columns, values, strict=True)):
        holders = points[points[:, column] == value][:_MOST_HOLDERS]
        most_hold = 2 * (holders[:, columns] == values).sum(axis=0) > len(holders)
        compared = np.ones(points.shape[1], bool)
        compared[columns[most_hold]] = False
        if not compared.any():
            continue
        rest = np.unique(others[:, compared], axis=0)
        if len(rest) < LEAST_CLUSTER:
            continue
        holders = np.ascontiguousarray(holders[:, compared])
        spacings = smallest_distances(thinned(rest, _MOST_SPACINGS), rest, 2)[:, 1]
        distance = np.median(smallest_distances(holders, rest, 1))
        ordinary[at] = distance <= _ORDINARY_SPACINGS * np.quantile(spacings, _WIDE_SPACING)
        if shares[at] >= HEAVY_SHARE:
            ordinary[at] &= _median_radius(holders) > _TIGHT_RADIUS * _median_radius(rest)
    return ordinary


def find_placeholders(points: Matrix, counts: Vector, most_rows: int) -> Placeholders:
    """Return the placeholders among distinct rows that occur `counts` times each.

    At most `most_rows` rows are looked at. A row that repeats enough to be a cluster holds no
    placeholder. If the data is a few repeated rows, a value must occur in several of them.
    """
    if counts.max() == 1 and not columns_with_triples(points).any():
        return no_placeholders()
    are_few_values = is_a_few_values(points, counts)
    evidence = counts if are_few_values else np.where(heavy_rows(counts), 0.0, counts)
    n_tests = int((points != points[0]).any(axis=0).sum())
    columns, values = _lone_spikes(points, evidence, most_rows, n_tests)
    if len(columns) and not are_few_values:
        # Telling copies from observations takes time, so it waits until there is a suspect.
        evidence = np.minimum(evidence, _independent_counts(points, counts))
        columns, values = _lone_spikes(points, evidence, most_rows, n_tests)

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
    ordinary = _have_ordinary_holders(points, columns, values, shares @ holders)
    return columns[ordinary], values[ordinary]

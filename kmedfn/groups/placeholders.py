"""Placeholders: codes such as -9999, which stand for a missing measurement.

A value in a column is a placeholder if all of this holds:

1. It lies far from the column's median, and few other values lie near it.
2. More rows share it than chance explains, given how many columns were tested.
3. Those rows, its *holders*, are a small part of the data and ordinary in the other columns.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from .._data.ordering import distinct_rows
from .._data.thinning import evenly_by_weight, thinned
from .._kernels import columns_with_triples, gather_columns, lone_repeats, smallest_distances
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Points, Vector
from .copies import HEAVY_SHARE, LEAST_CLUSTER, heavy_rows
from .rounding import grid_of, is_a_few_values, neighbors_on_grid

Placeholders: TypeAlias = tuple[Labels, Vector]  # columns, and a value in each

_TIE_LEVEL = 0.05  # the accepted chance that a coincidence anywhere in the table passes for a code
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
_ENTRIES_PER_TABLE = 1 << 15  # so many are sorted in the cache
_LEAST_WIDTH = 8  # columns fill a cache line


def no_placeholders() -> Placeholders:
    """Return an empty set of placeholders."""
    return np.empty(0, np.intp), np.empty(0)


def holds_any(points: Points, columns: Labels, values: Vector) -> Mask:
    """Mark the rows that have one of the `values` in the column that goes with it."""
    if not len(columns):
        return np.zeros(len(points), bool)
    return np.asarray((points[:, columns] == values).any(axis=1))


def _sorted_tables(points: Matrix, rows: Labels) -> Iterator[tuple[int, Matrix]]:
    """Yield tables that each hold some columns of these rows, sorted, as their own rows.

    With each comes the number of its first column.
    """
    width = max(_ENTRIES_PER_TABLE // len(rows), _LEAST_WIDTH)
    for first in range(0, points.shape[1], width):
        table = gather_columns(points, rows, first, width)
        table.sort()
        yield first, table


def _chance_of_a_tie(n_tied: int, n_others: int, n_values: float) -> float:
    """Return the chance that some value is drawn `n_tied` times or more in n_tied + n_others draws.

    There are `n_values` possible values. Their probabilities are unknown, and every set of them is
    taken as equally likely: real columns have favorite values, such as five stars or a dozen.
    """
    more = np.arange(1, n_tied + 1) + n_others
    return math.exp(math.log(n_values) + np.log(more / (more + n_values - 1)).sum())


def _n_values_within(radius: float, ordered: Vector, value: float) -> float:
    """Return how many values a sorted column could take from one of them up to a `radius` away.

    The coarser its other values are, the fewer, and the more easily do rows tie by chance.
    """
    steps = np.diff(ordered[ordered != value])
    steps = np.sort(steps[steps > 0])
    median_step = (steps[(len(steps) - 1) // 2] + steps[len(steps) // 2]) / 2
    return float(1 + radius / max(median_step, np.spacing(radius)))


def _are_usual_in_sparse_columns(points: Matrix, rows: Labels, suspects: Placeholders) -> Mask:
    """Mark the values of sparse columns that have many neighbors in all such columns together.

    A sparse column is mostly one value, so it has too few others to tell what is far by itself.
    """
    columns, values = suspects
    quarter = len(rows) // 4
    low_quartiles = np.empty(points.shape[1])
    is_sparse = np.empty(points.shape[1], bool)
    rare_entries = []
    for first, table in _sorted_tables(points, rows):
        part = slice(first, first + len(table))
        low_quartiles[part] = table[:, quarter]
        is_sparse[part] = table[:, quarter] == table[:, -1 - quarter]
        rare_entries.append(table[is_sparse[part, None] & (table != table[:, [quarter]])])
    pooled = np.sort(np.concatenate(rare_entries))

    def n_within(radii: Vector | float) -> Labels:
        return pooled.searchsorted(values + radii, "right") - pooled.searchsorted(values - radii)

    n_holders = n_within(0.0)
    n_neighbors = n_within(np.abs(values - low_quartiles[columns]) / 2) - n_holders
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
    if neighbors_on_grid(points, counts, grid_of(points, counts)):
        return counts
    distances = row_norms(points - np.median(points, axis=0))
    share_as_far = _n_at_least(distances) / len(points)
    expected_like_it = share_as_far * _n_at_least(counts)
    return np.where(expected_like_it < _TIE_LEVEL, counts, np.minimum(counts, 1))


def _lone_spikes(points: Matrix, counts: Vector, most_rows: int) -> Placeholders:
    """Return the far values that few rows lie near, and that more rows share than chance explains.

    Each of the distinct `points` counts as `counts` rows.
    """
    total = float(counts.sum())
    if total <= _LEAST_ROWS:
        return no_placeholders()
    rows = evenly_by_weight(counts, int(min(total, most_rows)))
    least_holders = max(LEAST_CLUSTER, len(rows) // _ROWS_PER_HOLDER)
    n_tests = 0
    suspects = []
    for first, table in _sorted_tables(points, rows):
        n_tests += int(np.count_nonzero(table[:, 0] != table[:, -1]))
        for at, value, n_holders, n_neighbors, radius in lone_repeats(
            table, least_holders, _HOLDERS_PER_NEIGHBOR
        ):
            n_values = _n_values_within(radius, table[at], value)
            suspects.append((first + at, value, _chance_of_a_tie(n_holders, n_neighbors, n_values)))
    spikes = [
        (column, value) for column, value, chance in suspects if n_tests * chance < _TIE_LEVEL
    ]
    if not spikes:
        return no_placeholders()
    columns = np.array([column for column, _ in spikes], np.intp)
    values = np.array([value for _, value in spikes])
    ordered = np.sort(points[np.ix_(rows, columns)], axis=0)
    if (
        ordered[len(rows) // 4] < ordered[-1 - len(rows) // 4]
    ).all():  # no spike is in a sparse column
        return columns, values
    is_unusual = ~_are_usual_in_sparse_columns(points, rows, (columns, values))
    return columns[is_unusual], values[is_unusual]


def _median_radius(points: Matrix) -> float:
    """Return the median distance of the rows from their coordinate-wise median."""
    return float(np.median(row_norms(points - np.median(points, axis=0))))


def _is_an_ordinary_distance(distance: float, points: Matrix) -> bool:
    """Return whether a distance is at most a few wide spacings of these distinct rows."""
    probes = thinned(points, _MOST_SPACINGS)
    # A shortcut: the quantile is no less than the minimum of any n_first spacings.
    n_first = int((1 - _WIDE_SPACING) * len(probes)) + 3
    spacings = smallest_distances(probes[:n_first], points, 2)[:, 1]
    if distance <= _ORDINARY_SPACINGS * spacings.min():
        return True
    spacings = smallest_distances(probes, points, 2)[:, 1]
    return bool(distance <= _ORDINARY_SPACINGS * np.quantile(spacings, _WIDE_SPACING))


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
        rest = distinct_rows(others.compress(compared, axis=1), None, None).points
        if len(rest) < LEAST_CLUSTER:
            continue
        holders = np.ascontiguousarray(holders[:, compared])
        distance = float(np.median(smallest_distances(holders, rest, 1)))
        ordinary[at] = _is_an_ordinary_distance(distance, rest)
        if shares[at] >= HEAVY_SHARE:
            ordinary[at] &= _median_radius(holders) > _TIGHT_RADIUS * _median_radius(rest)
    return ordinary


def find_placeholders(points: Matrix, counts: Vector, most_rows: int) -> Placeholders:
    """Return the placeholders among distinct rows that occur `counts` times each.

    At most `most_rows` rows are looked at. A row that repeats enough to be a cluster holds no
    placeholder. If the data is a few repeated rows, a value must occur in several of them.
    """
    points = np.ascontiguousarray(points, np.float64)
    has_copies = counts.max() > 1
    if not has_copies and not np.count_nonzero(columns_with_triples(points)):
        return no_placeholders()
    are_few_values = has_copies and is_a_few_values(points, counts)
    evidence = counts
    if has_copies and not are_few_values:
        evidence = np.where(heavy_rows(counts), 0.0, counts)
    columns, values = _lone_spikes(points, evidence, most_rows)
    if len(columns) and has_copies and not are_few_values:
        # Telling copies from observations takes time, so it waits until there is a suspect.
        evidence = np.minimum(evidence, _independent_counts(points, counts))
        columns, values = _lone_spikes(points, evidence, most_rows)
    if not len(columns):
        return no_placeholders()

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

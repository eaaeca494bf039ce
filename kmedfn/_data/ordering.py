"""The distinct rows of a table, in an order that depends on their values alone.

So does the order of the columns. Then weights equal repeats, and no given order matters.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import column_bit_sums, column_extremes, lexical_order
from .._types import Labels, Mask, Matrix, Vector
from .thinning import rows_where, small_slices

_SHORT_ROW = 8  # columns. Longer rows that tie in the first are sorted by a sum of all
_LEAST_EXPONENT = -1000  # so that its power of two has an inverse


class DistinctRows(NamedTuple):
    """Sorted distinct rows. Each has the weight and the count of all its copies."""

    points: Matrix
    weights: Vector
    counts: Vector
    slots: Labels  # where each of the given rows is in `points`
    columns: Labels  # from the widest to the narrowest


def _scrambled(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return a hash of each integer."""
    mixed = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(mixed ^ (mixed >> np.uint64(29)))


def _column_hashes(bits: NDArray[np.uint64], counts: Vector) -> NDArray[np.uint64]:
    """Return a hash of each column and of the rows that its values are in, in any row order."""
    entries = _scrambled(bits)
    columns = np.ones(bits.shape[1], np.uint64)
    for _ in range(2):
        rows = _scrambled(np.einsum("ij,j->i", entries, columns) + counts.astype(np.uint64))
        columns = _scrambled(np.einsum("ij,i->j", entries, rows))
    return columns


def _order_among_equally_wide(
    points: Matrix, counts: Vector, varying: Labels, extremes: Matrix
) -> Labels:
    """Return the `varying` columns from the widest on. Ties go by a sum of their bits, or a hash.

    `extremes` has the smallest and the largest value of each column.
    """
    lows, highs = extremes.take(varying, axis=1)
    ranges = highs - lows
    # The bits are the same when X is multiplied by a power of two.
    exponent = math.frexp(max(highs.max(), -lows.min()))[1]
    scale = math.ldexp(1.0, -max(exponent, _LEAST_EXPONENT))
    keys = column_bit_sums(points, scale)[varying]
    sums = np.sort(keys[ranges > 0])
    if (sums[1:] == sums[:-1]).any():
        entries = points.take(varying, axis=1) * scale + 0.0  # adding 0 turns -0.0 into 0.0
        keys = _column_hashes(entries.view(np.uint64), counts)
    return np.asarray(varying[np.lexsort([keys, -ranges])])


def _row_order(points: Matrix, columns: Labels) -> tuple[Labels, Mask | None]:
    """Return an order of the rows, and the places in it that repeat the row before, if any do."""
    first = points[:, columns[0]]
    order = first.argsort()
    ordered = first[order]
    if not np.count_nonzero(ordered[1:] == ordered[:-1]):
        return order, None
    if len(columns) <= _SHORT_ROW:
        order, is_copy = lexical_order(points.take(columns, axis=1), order)
        return order, is_copy if np.count_nonzero(is_copy) else None
    shares = np.sqrt(np.arange(len(columns)) + np.pi) / 2**40
    keys = np.empty((len(points), 2))
    keys[:, 0] = first
    for part in small_slices(*points.shape):
        keys[part, 1] = np.einsum("ij,j->i", points[part].take(columns, axis=1), shares)
    order, is_copy = lexical_order(keys, order)
    ties = is_copy.nonzero()[0]
    if len(ties):
        is_copy[ties] = (points[order[ties]] == points[order[ties - 1]]).all(axis=1)
    return order, is_copy if np.count_nonzero(is_copy) else None


def _slots_of(order: Labels, is_copy: Mask | None) -> tuple[Labels, Labels]:
    """Return one row of each set of equal ones, in order; and each row's place among those."""
    slots = np.empty(len(order), np.intp)
    if is_copy is None:
        slots[order] = np.arange(len(order))
        return order, slots
    slots[order] = np.cumsum(~is_copy) - 1
    return order[~is_copy], slots


def distinct_rows(points: Matrix, weights: Vector | None, counts: Vector | None) -> DistinctRows:
    """Sort the rows, and merge the equal ones. Without `weights` or `counts`, those are ones.

    Rows with a count of 0 have no say in the order of the columns. Constant columns come last, and
    have none in the order of the rows or of the other columns.
    """
    extremes = column_extremes(points)
    varies = extremes[1] > extremes[0]
    if counts is not None and not counts.all():
        extremes = column_extremes(points[counts > 0])
    ranges = extremes[1] - extremes[0]
    varies[ranges.argmax()] = True
    varying = varies.nonzero()[0]
    columns = varying[(-ranges[varying]).argsort()]
    firsts, slots = _slots_of(*_row_order(points, columns))
    widths = ranges[columns]
    if np.count_nonzero(widths[1:] == widths[:-1]):
        copies = np.bincount(slots, counts).astype(np.float64)[slots]
        is_counted = np.zeros(len(points), bool)
        is_counted[firsts] = copies[firsts] > 0
        counted = rows_where(is_counted, points)
        columns = _order_among_equally_wide(counted, copies[is_counted], varying, extremes)
        firsts, slots = _slots_of(*_row_order(points, columns))
    if len(columns) < len(varies):
        columns = np.append(columns, (~varies).nonzero()[0])
    return DistinctRows(
        points=points.take(firsts, axis=0),
        weights=np.bincount(slots, weights).astype(np.float64),
        counts=np.bincount(slots, counts).astype(np.float64),
        slots=slots,
        columns=columns,
    )

"""The bounded sample on which starts are searched and k is chosen."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input.arguments import as_count, require_memory
from .._types import Labels, Mask, Matrix, Vector
from .blocks import Block
from .rows import ArrayRows, OriginalColumns, Rows
from .thinning import rows_where
from .weights import row_counts

_MOST_USUAL_ROWS = 16_000
_SHORT_ROW = 8  # columns
_LARGEST_KEPT = 1 << 20  # entries of a sample that stays with its rows


class Sample(NamedTuple):
    """Distinct rows in sorted order, so that weights equal repeats and no given order matters."""

    points: Matrix
    weights: Vector
    counts: Vector  # how many rows each is evidence of: see `row_counts`
    drawn: Labels  # the rows of the data that were drawn
    slots: Labels  # where each of those is in `points`
    size: int  # the most rows that its weights may stand for
    total: float  # the rows of all the data, copies included
    columns: Labels  # an order of the columns that depends on their values alone
    original: OriginalColumns | None = None  # of X, if the points are coordinates in its span

    def share_of(self, size: float) -> float:
        """Return a count of rows as a share of the data, less a rounding error; a share as is."""
        return (size if size < 1 else size / self.total) * (1 - 1e-9)

    def rows(self, workers: int, kept: Mask | None = None, copy: bool = True) -> ArrayRows:
        """Return the `kept` rows of the sample, or all, with weights unless those are equal.

        Without a `copy`, the `source` of the result still has the rows that are not kept.
        """
        points = self.points
        weights = self.weights
        if not copy:
            return ArrayRows(points, weights if np.ptp(weights[kept]) else None, workers, kept)
        if kept is not None:
            points = rows_where(kept, points)
            weights = weights[kept]
        return ArrayRows(points, weights if (weights != weights[0]).any() else None, workers)


def _block_mass(block: Block) -> list[tuple[int, float]]:
    """Return a list of one pair: a block's first row and its weight."""
    return [(block.first_row, float(block.masses().sum()))]


def _rows_at_marks(before: dict[int, float], marks: Vector, block: Block) -> list[Labels]:
    """Return the rows of a block at which the running total of the weight passes each mark.

    `before` gives the total before each block, by its first row.
    """
    start = before[block.first_row]
    end = min((mass for row, mass in before.items() if row > block.first_row), default=np.inf)
    inside = marks[(marks >= start) & (marks < end)] - start
    rows = np.searchsorted(np.cumsum(block.masses()), inside, side="right")
    return [block.first_row + np.minimum(rows, len(block.points) - 1)]


def draw_indices(rows: Rows, size: int, rng: np.random.Generator) -> tuple[Labels, Vector | None]:
    """Return the indices of at most `size` random rows and, if drawn by weight, their counts."""
    if rows.n <= size:
        return np.arange(rows.n), None
    if not rows.weighted:
        return np.sort(rng.choice(rows.n, size, replace=False, shuffle=False)), None
    firsts, masses = zip(*rows.fold(_block_mass, list.__add__), strict=True)
    before = dict(zip(firsts, np.cumsum([0, *masses[:-1]]), strict=True))
    # One draw from each equal slice of the weight, so that no heavy row is missed.
    marks = (np.arange(size) + rng.random(size)) * (rows.mass / size)
    drawn = np.concatenate(rows.fold(partial(_rows_at_marks, before, marks), list.__add__))
    indices, counts = np.unique(drawn, return_counts=True)
    return indices, counts.astype(np.float64)


def draw_rows(
    rows: Rows, size: int, rng: np.random.Generator
) -> tuple[Labels, Matrix, Vector | None]:
    """Return the indices, the float64 entries and the weights of at most `size` random rows."""
    indices, counts = draw_indices(rows, size, rng)
    points, weights = rows.take(indices)
    return indices, points.astype(np.float64, copy=False), weights if counts is None else counts


def usual_sample_size(d: int) -> int:
    """Return the default number of rows on which k is chosen, for d columns."""
    return max(min(_MOST_USUAL_ROWS, 2_000_000 // d), 4000)


def as_sample_size(sample_size: object, rows: Rows, largest_k: int = 1) -> int:
    """Check the user's `sample_size`, and return it or the default for these rows."""
    if sample_size is None:
        size = max(usual_sample_size(rows.d), 20 * largest_k)
    else:
        size = as_count("sample_size", sample_size, largest_k)
    require_memory(40.0 * min(size, rows.n) * rows.d, "The sample", "Lower sample_size.")
    return size


def start_sample_size(d: int) -> int:
    """Return the least number of rows on which the robust start is searched, for d columns."""
    return max(min(5000, 500_000 // d), 2000)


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


def _column_order(points: Matrix, counts: Vector, ranges: Vector) -> Labels:
    """Return the columns from the widest on. Ties go by a sum of their bits, or else a hash."""
    # The bits are the same when X is multiplied by a power of two. Adding 0 turns -0.0 into 0.0.
    exponent = np.frexp(max(points.max(), -points.min()))[1]
    bits = (np.ldexp(points, -exponent) + 0.0).view(np.uint64)
    sums = bits.sum(axis=0)
    varying = sums[ranges > 0]
    if len(np.unique(varying)) == len(varying):
        return np.lexsort([sums, -ranges])
    return np.lexsort([_column_hashes(bits, counts), -ranges])


def _row_order(points: Matrix, columns: Labels) -> tuple[Labels, bool]:
    """Return an order of the rows that depends only on their values, and whether any may be equal.

    Equal rows come next to each other.
    """
    first = points[:, columns[0]]
    order = np.argsort(first)
    if np.diff(first[order]).all():
        return order, False
    if len(columns) <= _SHORT_ROW:
        return np.lexsort(points.T[columns[::-1]]), True
    shares = np.sqrt(np.arange(len(columns)) + np.pi) / 2**40
    return np.lexsort([np.einsum("ij,j->i", points.take(columns, axis=1), shares), first]), True


def _ranges(points: Matrix) -> Vector:
    """Return each column's largest value less its smallest."""
    # NumPy is several times slower down the columns of short rows.
    columns = points.T.copy() if points.shape[1] <= _SHORT_ROW else points.T
    return np.asarray(columns.max(axis=1) - columns.min(axis=1))


def draw_sample(rows: Rows, size: int, rng: np.random.Generator) -> Sample:
    """Return a sample of at most `size` rows.

    A small sample of all rows is kept with them, since the start and the fit both need it.
    """
    if rows.n > size or rows.n * rows.d > _LARGEST_KEPT:
        return _new_sample(rows, size, rng)
    rows.whole_sample = rows.whole_sample or _new_sample(rows, size, rng)
    sample: Sample = rows.whole_sample
    return sample._replace(size=min(size, max(rows.n, _MOST_USUAL_ROWS)))


def _new_sample(rows: Rows, size: int, rng: np.random.Generator) -> Sample:
    """Draw at most `size` rows, sort them, and merge the equal ones into a Sample."""
    drawn, draws = draw_indices(rows, size, rng)
    is_all = isinstance(rows, ArrayRows) and draws is None and len(drawn) == rows.n
    taken, weights = rows.take(slice(None) if is_all else drawn)  # type: ignore[arg-type]
    points = taken.astype(np.float64, copy=False)
    counts: Vector = np.ones(len(drawn))
    total = float(rows.n)
    if weights is not None:
        counts, are_copies = row_counts(weights, rows.weight_scale)
        total = rows.mass / rows.weight_scale if are_copies else total
    if draws is not None:
        weights = draws
        counts = np.minimum(counts, draws)
    ranges = _ranges(points if counts.all() else points[counts > 0])
    # Constant columns come last, and have no say in the order of the rows or of the other columns.
    varies = (ranges if counts.all() else _ranges(points)) > 0
    varies[ranges.argmax()] = True
    varying = np.flatnonzero(varies)
    columns = varying[np.argsort(-ranges[varying])]
    order, may_repeat = _row_order(points, columns)
    points = points.take(order, axis=0)
    slots = np.empty(len(order), np.intp)
    slots[order] = np.arange(len(order))
    if may_repeat:
        fresh = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])
        slots[order] = np.cumsum(fresh) - 1
        points = points if fresh.all() else points[fresh]
    masses = np.bincount(slots, weights).astype(np.float64)
    counts = np.bincount(slots, counts).astype(np.float64)
    if not np.diff(ranges[columns]).all():  # some columns are equally wide
        counted = points[counts > 0].take(varying, axis=1)
        columns = varying[_column_order(counted, counts[counts > 0], ranges[varying])]
        order = _row_order(points, columns)[0]
        points = points[order]
        masses = masses[order]
        counts = counts[order]
        slots = order.argsort()[slots]
    columns = np.append(columns, np.flatnonzero(~varies))
    size = min(size, max(rows.n, _MOST_USUAL_ROWS))
    return Sample(points, masses, counts, drawn, slots, size, total, columns, rows.original)

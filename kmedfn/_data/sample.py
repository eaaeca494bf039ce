"""The bounded sample on which starts are searched and k is chosen."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input.arguments import as_count, require_memory
from .._types import Labels, Mask, Matrix, Vector
from .blocks import Block
from .rows import ArrayRows, Rows
from .weights import row_counts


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

    def share_of(self, size: float) -> float:
        """A count of rows as a share of the data, less a rounding error. A share stays one."""
        return (size if size < 1 else size / self.total) * (1 - 1e-9)

    def rows(self, workers: int, kept: Mask | None = None) -> ArrayRows:
        part = slice(None) if kept is None or kept.all() else kept
        weights = self.weights[part]
        return ArrayRows(self.points[part], weights if np.ptp(weights) else None, workers)


def _block_mass(block: Block) -> list[tuple[int, float]]:
    return [(block.first_row, float(block.masses().sum()))]


def _rows_at_marks(before: dict[int, float], marks: Vector, block: Block) -> list[Labels]:
    start = before[block.first_row]
    end = min((mass for row, mass in before.items() if row > block.first_row), default=np.inf)
    inside = marks[(marks >= start) & (marks < end)] - start
    rows = np.searchsorted(np.cumsum(block.masses()), inside, side="right")
    return [block.first_row + np.minimum(rows, len(block.points) - 1)]


def draw_indices(rows: Rows, size: int, rng: np.random.Generator) -> tuple[Labels, Vector | None]:
    """At most `size` rows that stand for all and, if they were drawn by weight, how often each."""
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
    """The indices of `draw_indices`, with their points and weights."""
    indices, counts = draw_indices(rows, size, rng)
    points, weights = rows.take(indices)
    return indices, points.astype(np.float64, copy=False), weights if counts is None else counts


def usual_sample_size(d: int) -> int:
    return max(min(16_000, 2_000_000 // d), 4000)


def as_sample_size(sample_size: object, rows: Rows, largest_k: int = 1) -> int:
    if sample_size is None:
        size = max(usual_sample_size(rows.d), 20 * largest_k)
    else:
        size = as_count("sample_size", sample_size, largest_k)
    require_memory(40.0 * min(size, rows.n) * rows.d, "The sample", "Lower sample_size.")
    return size


def start_sample_size(d: int) -> int:
    return max(min(5000, 500_000 // d), 2000)


def _scrambled(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    mixed = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(mixed ^ (mixed >> np.uint64(29)))


def _column_hashes(bits: NDArray[np.uint64], counts: Vector) -> NDArray[np.uint64]:
    """Of each column's values and of the rows that they are in. Integers add up in any order."""
    entries, columns = _scrambled(bits), np.ones(bits.shape[1], np.uint64)
    for _ in range(2):
        rows = _scrambled(np.einsum("ij,j->i", entries, columns) + counts.astype(np.uint64))
        columns = _scrambled(np.einsum("ij,i->j", entries, rows))
    return columns


def _column_order(points: Matrix, counts: Vector, ranges: Vector) -> Labels:
    """The widest first. Ties go by a sum of the columns' bits, or else by a slower hash."""
    # The bits are the same when X is multiplied by a power of two. Adding 0 turns -0.0 into 0.0.
    exponent = np.frexp(max(points.max(), -points.min()))[1]
    bits = (np.ldexp(points, -exponent) + 0.0).view(np.uint64)
    sums = bits.sum(axis=0)
    varying = sums[ranges > 0]
    if len(np.unique(varying)) == len(varying):
        return np.lexsort([sums, -ranges])
    return np.lexsort([_column_hashes(bits, counts), -ranges])


def _row_order(points: Matrix, columns: Labels) -> Labels:
    """An order that depends on the values alone, and puts equal rows together."""
    first = points[:, columns[0]]
    order = np.argsort(first)
    if np.diff(first[order]).all():
        return order
    if len(columns) <= 8:
        return np.lexsort(points.T[columns[::-1]])
    shares = np.sqrt(np.arange(len(columns)) + np.pi) / 2**40
    return np.lexsort([np.einsum("ij,j->i", points.take(columns, axis=1), shares), first])


def draw_sample(rows: Rows, size: int, rng: np.random.Generator) -> Sample:
    drawn, draws = draw_indices(rows, size, rng)
    taken, weights = rows.take(drawn)
    points = taken.astype(np.float64, copy=False)
    counts: Vector = np.ones(len(drawn))
    total = float(rows.n)
    if weights is not None:
        counts, are_copies = row_counts(weights, rows.weight_scale)
        total = rows.mass / rows.weight_scale if are_copies else total
    if draws is not None:
        weights, counts = draws, np.minimum(counts, draws)
    ranges = np.ptp(points if counts.all() else points[counts > 0], axis=0)
    columns = np.argsort(-ranges)
    order = _row_order(points, columns)
    points = points.take(order, axis=0)
    fresh = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])
    slots = np.empty(len(order), np.intp)
    slots[order] = np.cumsum(fresh) - 1
    points = points if fresh.all() else points[fresh]
    masses, counts = (np.bincount(slots, each).astype(np.float64) for each in (weights, counts))
    if not np.diff(ranges[columns]).all():
        columns = _column_order(points[counts > 0], counts[counts > 0], ranges)
        order = _row_order(points, columns)
        points, masses, counts = points[order], masses[order], counts[order]
        slots = order.argsort()[slots]
    size = min(size, max(rows.n, 16_000))
    return Sample(points, masses, counts, drawn, slots, size, total, columns)

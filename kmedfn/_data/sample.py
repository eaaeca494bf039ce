"""The bounded sample on which starts are searched and k is chosen."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._input.arguments import as_count, require_memory
from .._types import Labels, Mask, Matrix, Vector
from .blocks import Block
from .rows import ArrayRows, OriginalColumns, Rows
from .thinning import rows_where

_MOST_USUAL_ROWS = 16_000
_LARGEST_KEPT = 1 << 20  # entries of the sorted copy that small rows keep of themselves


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
        are_unequal = np.count_nonzero(weights != weights[0])
        return ArrayRows(points, weights if are_unequal else None, workers)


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


def draw_indices(
    rows: Rows, size: int, rng: np.random.Generator | int
) -> tuple[Labels, Vector | None]:
    """Return the indices of at most `size` random rows and, if drawn by weight, their counts.

    `rng` may be a seed, which saves making a generator if all rows are taken.
    """
    if rows.n <= size:
        return np.arange(rows.n), None
    rng = np.random.default_rng(rng)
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
    rows: Rows, size: int, rng: np.random.Generator | int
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


def draw_sample(rows: Rows, size: int, rng: np.random.Generator | int) -> Sample:
    """Return a sample of at most `size` rows, sorted, with the equal ones merged."""
    drawn, draws = draw_indices(rows, size, rng)
    if isinstance(rows, ArrayRows) and rows.n <= size and rows.n * rows.d <= _LARGEST_KEPT:
        distinct, are_copies = rows.distinct
    else:
        distinct, are_copies = rows.distinct_among(drawn, draws)
    return Sample(
        points=distinct.points,
        weights=distinct.weights,
        counts=distinct.counts,
        drawn=drawn,
        slots=distinct.slots,
        size=min(size, max(rows.n, _MOST_USUAL_ROWS)),
        total=rows.mass / rows.weight_scale if are_copies else float(rows.n),
        columns=distinct.columns,
        original=rows.original,
    )

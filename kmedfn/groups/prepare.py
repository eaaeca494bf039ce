"""The rows of a sample, prepared once: placeholders, copies, rounding and the weights' meaning.

These belong to the columns. Measured again inside an island, they would part any two integers.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._data.sample import Sample
from .._data.thinning import evenly_by_weight, rows_where
from .._data.units import in_unit, unit_of
from .._types import Labels, Mask, Matrix, Vector
from .copies import heavy_rows, originals_of
from .placeholders import find_placeholders, holds_any, no_placeholders
from .rounding import grid_of, is_a_few_values, neighbors_on_grid


class PreparedRows(NamedTuple):
    """Distinct rows, and the rows that valleys are measured on."""

    points: Matrix
    weights: Vector
    counts: Vector
    spread: Matrix  # with rounding undone, and with repeats only where they fill a grid
    sources: Labels  # the distinct row that each of `spread` comes from
    cell: float  # the width of a rounding cell
    tolerance: float  # rows this close were merged

    def part(self, kept: Mask) -> PreparedRows:
        own = kept[self.sources]
        distinct = rows_where(kept, self.points), self.weights[kept], self.counts[kept]
        sources = np.cumsum(kept)[self.sources[own]] - 1
        spread = distinct[0] if self.spread is self.points else rows_where(own, self.spread)
        return PreparedRows(*distinct, spread, sources, self.cell, self.tolerance)


class Prepared:
    """Its rows are in a unit in which squares are safe, and in the sample's order of columns."""

    def __init__(self, sample: Sample, screen: bool, min_size: float = 0) -> None:
        self.min_size = min_size
        self.sample, self.usable, self.placeholders = sample, sample.counts > 0, no_placeholders()
        points, counts = rows_where(self.usable, sample.points), sample.counts[self.usable]
        if screen:
            self.placeholders = find_placeholders(points, counts, sample.size)
        unmarked = ~holds_any(points, *self.placeholders) | heavy_rows(counts)
        self.usable[self.usable] = unmarked
        self.unit = unit_of(rows_where(unmarked, points))

    def from_data(self, points: Matrix) -> Matrix:
        return in_unit(points.take(self.sample.columns, axis=1), self.unit)

    def to_data(self, points: Matrix) -> Matrix:
        return points.take(self.sample.columns.argsort(), axis=1) * self.unit

    @cached_property
    def rows(self) -> PreparedRows:
        """Made on first use, since the start of a fit seldom needs more than `usable`."""
        sample, points = self.sample, self.from_data(rows_where(self.usable, self.sample.points))
        originals, tolerance = originals_of(points)
        kept = originals == np.arange(len(points))
        weights = np.bincount(originals, sample.weights[self.usable], len(kept))[kept]
        counts = np.bincount(originals, sample.counts[self.usable], len(kept))[kept]
        points = rows_where(kept, points)
        grid, sources, spread = grid_of(points, counts), np.arange(len(points)), points
        if not is_a_few_values(points, counts):
            if neighbors_on_grid(points, counts, grid):
                sources = evenly_by_weight(counts, int(min(counts.sum(), sample.size)))
            spread = grid.spread(points, sources) if grid.steps.any() else points
        return PreparedRows(points, weights, counts, spread, sources, grid.cell, tolerance)

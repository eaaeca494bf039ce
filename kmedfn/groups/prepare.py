"""The rows of a sample, prepared for the search: placeholders, copies and rounding."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.sample import Sample
from .._data.thinning import evenly_by_weight, rows_where
from .._data.units import in_unit, unit_of
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUSTER, are_a_few_repeated, heavy_rows, originals_of
from .placeholders import find_placeholders, holds_any, no_placeholders
from .rounding import GRID_CHANGE, Grid, even_grid, grid_of, is_a_few_values, neighbors_on_grid

_LEAST_UNROUNDED_ROWS = 2000


@dataclass(frozen=True)
class PreparedRows:
    """Distinct rows, and the same rows with their rounding undone, on which valleys are measured.

    Without that, any two whole numbers would have a valley between them.
    """

    points: Matrix
    weights: Vector
    counts: Vector  # how many rows of the data are equal to each
    effective_counts: Vector  # how many rows each counts as in the search
    unrounded: Matrix  # it has repeats only where they fill a grid
    sources: Labels  # the distinct row that each of `unrounded` comes from
    grid: Grid
    tolerance: float  # the longest distance between a row and a near copy that was merged into it
    indices: Labels  # where each distinct row is in the sample, or -1 if it was not drawn
    n_columns: int  # of X, not counting constant ones
    in_span: bool  # whether the points are coordinates in the span of X, and not its columns

    @property
    def cell(self) -> float:
        """The width of a rounding cell."""
        return self.grid.cell

    def part(self, kept: Mask) -> PreparedRows:
        """Return the distinct rows that are `kept`, with their unrounded rows."""
        points = rows_where(kept, self.points)
        is_own = kept[self.sources]
        is_unchanged = self.unrounded is self.points
        return replace(
            self,
            points=points,
            weights=self.weights[kept],
            counts=self.counts[kept],
            effective_counts=self.effective_counts[kept],
            indices=self.indices[kept],
            unrounded=points if is_unchanged else rows_where(is_own, self.unrounded),
            sources=np.cumsum(kept)[self.sources[is_own]] - 1,
        )

    def island(self, kept: Mask) -> PreparedRows:
        """Return the `kept` rows, on a grid of their own if they were not rounded like the rest.

        Large amounts are often rounded more coarsely than small ones.
        """
        part = self.part(kept)
        if kept.sum() < LEAST_CLUSTER or self.in_span:
            return part
        own_grid = grid_of(part.points, part.counts)
        is_coarser = own_grid.cell > GRID_CHANGE * self.cell
        if not (is_coarser or self.grid.is_too_coarse_for(part.points)):
            return part
        most_rows = max(len(self.unrounded), _LEAST_UNROUNDED_ROWS)
        unrounded, sources = _unrounded_rows(part.points, part.counts, own_grid, most_rows)
        effective = np.maximum(
            part.effective_counts, np.bincount(sources, minlength=len(part.points))
        )
        return replace(
            part, effective_counts=effective, unrounded=unrounded, sources=sources, grid=own_grid
        )


def joined_rows(parts: list[PreparedRows]) -> PreparedRows:
    """Return the rows of all parts, one part after another."""
    firsts = np.cumsum([0, *(len(part.points) for part in parts[:-1])])
    sources = [part.sources + first for part, first in zip(parts, firsts, strict=True)]
    return replace(
        parts[0],
        points=np.concatenate([part.points for part in parts]),
        weights=np.concatenate([part.weights for part in parts]),
        counts=np.concatenate([part.counts for part in parts]),
        effective_counts=np.concatenate([part.effective_counts for part in parts]),
        indices=np.concatenate([part.indices for part in parts]),
        unrounded=np.concatenate([part.unrounded for part in parts]),
        sources=np.concatenate(sources),
    )


def _unrounded_rows(
    points: Matrix, counts: Vector, grid: Grid, most_rows: int
) -> tuple[Matrix, Labels]:
    """Return the rows with their rounding undone, and the distinct row that each comes from.

    Where the rows fill the cells of the grid, each copy gets a place of its own.
    """
    sources = np.arange(len(points))
    if not grid.steps.any() or is_a_few_values(points, counts, grid):
        return points, sources
    if neighbors_on_grid(points, counts, grid):
        sources = evenly_by_weight(counts, int(min(counts.sum(), most_rows)))
    return grid.unrounded(points, sources), sources


def _effective_counts(counts: Vector, fills_the_grid: bool) -> Vector:
    """Return how many rows each distinct row counts as: its copies, but usually at most 2.

    Copies count in full where rounding makes other rows equal, and where most rows are copies of a
    few. A row that is 5% of the data can be a cluster too, and keeps its share.
    """
    heavy = heavy_rows(counts)
    if fills_the_grid or are_a_few_repeated(counts) or 2 * counts[heavy].sum() > counts.sum():
        return counts
    effective = np.minimum(counts, LEAST_CLUSTER - 1)
    shrinkage = effective[~heavy].sum() / counts[~heavy].sum()
    effective[heavy] = np.maximum(shrinkage * counts[heavy], LEAST_CLUSTER)
    return effective


def _varying_columns(sample: Sample) -> Labels:
    """Return the sample's order of the columns, without those that are constant in all the data.

    Only a sample of all rows can show that. One column always stays.
    """
    points = sample.points
    narrowest = points[:, sample.columns[-1]]
    if sample.counts.sum() < sample.total or (narrowest != narrowest[0]).any():
        return sample.columns
    varies = (points != points[0]).any(axis=0)
    varies[sample.columns[0]] = True
    return np.compress(varies[sample.columns], sample.columns)


class Prepared:
    """A sample without its placeholders, in a unit in which squares are safe.

    Its columns are in the sample's order. Constant ones are left out, so that no rule counts them.
    Placeholders are looked for only if `screen` is true.
    """

    def __init__(self, sample: Sample, screen: bool) -> None:
        self.sample = sample
        self.columns = _varying_columns(sample)
        self.usable = sample.counts > 0
        points = rows_where(self.usable, sample.points)
        counts = sample.counts[self.usable]
        if screen and sample.original is None:  # coordinates in a span are no columns
            self.placeholders = find_placeholders(points, counts, sample.size)
        else:
            self.placeholders = no_placeholders()
        unmarked = ~holds_any(points, *self.placeholders) | heavy_rows(counts)
        self.usable[self.usable] = unmarked
        self.unit = unit_of(rows_where(unmarked, points))

    def from_data(self, points: Matrix) -> Matrix:
        """Return rows of the user's data in the unit and the column order of the prepared rows."""
        return in_unit(points.take(self.columns, axis=1), self.unit)

    def to_data(self, points: Matrix) -> Matrix:
        """Return prepared rows in the unit and the column order of the user's data."""
        restored = np.tile(self.sample.points[0], (len(points), 1))
        restored[:, self.columns] = points * self.unit
        return restored

    @cached_property
    def near_copies(self) -> tuple[Labels, float]:
        """What `originals_of` returns for the usable rows."""
        return originals_of(self._usable_points)

    @cached_property
    def _usable_points(self) -> Matrix:
        return self.from_data(rows_where(self.usable, self.sample.points))

    @cached_property
    def rows(self) -> PreparedRows:
        """The usable rows, with near copies merged. The start of a fit seldom needs them."""
        sample = self.sample
        points = self._usable_points
        originals, tolerance = self.near_copies
        kept = originals == np.arange(len(points))
        weights = np.bincount(originals, sample.weights[self.usable], len(kept))[kept]
        counts = np.bincount(originals, sample.counts[self.usable], len(kept))[kept]
        points = rows_where(kept, points)
        original = sample.original
        if original is None:
            grid = grid_of(points, counts)
        else:  # rounding blurs every direction of the span about alike
            grid = even_grid(points.shape[1], original.cell / self.unit)
        unrounded, sources = _unrounded_rows(points, counts, grid, sample.size)
        return PreparedRows(
            points=points,
            weights=weights,
            counts=counts,
            effective_counts=_effective_counts(counts, fills_the_grid=len(sources) != len(points)),
            unrounded=unrounded,
            sources=sources,
            grid=grid,
            tolerance=tolerance,
            indices=np.flatnonzero(self.usable)[kept],
            n_columns=points.shape[1] if original is None else original.n_varying,
            in_span=original is not None,
        )

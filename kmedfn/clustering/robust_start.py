"""Our robust start: a search on W_n, or the groups of select_k where that would miss some."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._data.blocks import Block
from .._data.rows import ArrayRows, Rows
from .._data.sample import Sample, draw_rows, draw_sample, start_sample_size
from .._fitting.line import Column, optimal_centers, sorted_column
from .._fitting.quick import grow, improve, one_center
from .._types import Mask, Matrix
from ..groups.axes import MOST_AXES
from ..groups.fence import Fence
from .doubt import Borders, judge_borders, may_have_missed_a_clump
from .pool import rows_as_centers
from .projection import Projection, projected_sample, projection_of
from .screening import StartGroups, kept_with_tails, projected_pool

_LONG_ROWS = 2 * MOST_AXES  # rows with more columns are searched on their leading axes


def searched_centers(rows: ArrayRows, k: int) -> Matrix:
    """Return k centers of low W_n, by cutting cells and then swapping centers.

    In one column they are the exact optimum.
    """
    if rows.n <= k:
        return rows_as_centers(rows, k)
    if rows.d == 1:
        return optimal_centers(sorted_column(rows), k)
    grown = grow(rows, one_center(rows).centers, k)
    return improve(rows, grown.centers).centers


def _search_sample_size(d: int, largest_k: int) -> int:
    """Return the rows that the search needs: 50 a center, but fewer a center once k is large."""
    return max(start_sample_size(d), min(50 * largest_k, 5000 + 15 * largest_k))


def _column_without_outliers(rows: Rows, sample: Sample, kept: Mask, fence: Fence) -> Column:
    """Return the values of one column that lie in the fence and nearest to a kept sample row."""
    column = sorted_column(rows)
    midpoints = (sample.points[1:, 0] + sample.points[:-1, 0]) / 2

    def is_inlier(block: Block) -> Mask:
        return kept[midpoints.searchsorted(block.points[:, 0])] & ~fence.outside(block.points)

    return column.part(ArrayRows(column.values[:, None], None, rows.workers).collect(is_inlier))


class RobustStarts:
    """The starts of init="robust" at any k up to `largest_k`, from one screened sample.

    `pool` has the rows with all their columns. `search_pool` has those that the search works on,
    which for long rows are their projections on the leading axes.
    """

    def __init__(self, rows: Rows, largest_k: int, screen: bool, rng: np.random.Generator) -> None:
        self.rows = rows
        self.screen = screen
        self.rng = rng
        is_long = rows.d > _LONG_ROWS
        search_size = _search_sample_size(rows.d, largest_k)
        pool_size = start_sample_size(rows.d) if is_long else search_size
        self.groups = StartGroups(rows, draw_sample(rows, pool_size, rng), screen, rng)
        self.pool = self.groups.pool
        self.search_pool = self.pool
        self.projection: Projection | None = None
        self.needs_larger_sample = pool_size < min(search_size, rows.n)
        has_many_rows = self.pool.kept.sum() > max(largest_k, _LONG_ROWS)
        if is_long and (self.needs_larger_sample or has_many_rows):
            self._project(min(2 * largest_k, MOST_AXES), search_size)

    def _project(self, n_axes: int, search_size: int) -> None:
        """Move the search to the leading axes of the pool, on a larger sample if it needs one."""
        pool = self.pool
        self.projection = projection_of(pool.inliers_for(1), n_axes)
        if self.needs_larger_sample:
            sample = projected_sample(
                self.rows, search_size, self.rng, self.projection, pool.placeholders
            )
            self.search_pool = projected_pool(sample, self.screen, self.rows.workers)
        else:
            sample = pool.sample._replace(points=self.projection.project(pool.sample.points))
            self.search_pool = pool._replace(sample=sample)

    def at(self, k: int, restarts: int | None = None) -> Iterator[Matrix]:
        """Yield k centers for each restart; by default, one."""
        if self.rows.d == 1 and not self.screen:
            yield optimal_centers(sorted_column(self.rows), k)
        else:
            yield self._first_start(k)
        # The search draws nothing, so the rows of a restart have to differ.
        for _ in range((restarts or 1) - 1):
            inliers = self.search_pool.inliers_for(k)
            _, points, weights = draw_rows(inliers, max(k, inliers.n // 2), self.rng)
            yield self._lifted(searched_centers(ArrayRows(points, weights), k))

    def _lifted(self, centers: Matrix) -> Matrix:
        """Return centers of the search in the columns of the data."""
        return centers if self.projection is None else self.projection.lift(centers)

    def _first_start(self, k: int) -> Matrix:
        """Return k centers from cuts and swaps on the screened sample.

        The slow search for groups runs only if a border is doubtful, or a clump may be missed.
        """
        inliers = self.search_pool.inliers_for(k)
        found = searched_centers(inliers, k)
        borders = judge_borders(inliers, found)
        centers = self._lifted(found)
        if (
            borders is Borders.DOUBTFUL
            or inliers.n <= k
            or may_have_missed_a_clump(self.search_pool, found)
        ):
            centers = self._corrected_by_groups(centers)
        elif borders is Borders.CODEBOOK and self.screen and self.projection is None:
            centers = self._improved_on_tails(centers, self.groups.fence_of_pool())
        return centers

    def _corrected_by_groups(self, centers: Matrix) -> Matrix:
        """Return the groups' centers if there are just as many; else these, improved on tails."""
        group_centers = self.groups.centers(len(centers))
        if len(group_centers) == len(centers):
            return group_centers
        return self._improved_on_tails(centers, self.groups.fence())

    def _improved_on_tails(self, centers: Matrix, fence: Fence) -> Matrix:
        """Return the centers searched again, with the rows inside the fence that were screened out.

        They stay as they are if there are no such rows, or if they come from a larger sample.
        """
        k = len(centers)
        kept = kept_with_tails(self.pool, fence)
        if self.needs_larger_sample or kept.sum() <= max(k, int(self.pool.kept.sum())):
            return centers
        if self.rows.d == 1:
            column = _column_without_outliers(self.rows, self.pool.sample, kept, fence)
            return optimal_centers(column, k)
        return improve(self.pool.sample.rows(self.rows.workers, kept), centers).centers

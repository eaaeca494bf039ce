"""Our robust start: a search on W_n, after which spare centers move to hidden groups."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._data.blocks import Block
from .._data.rows import ArrayRows, Rows
from .._data.sample import Sample, draw_rows, draw_sample, start_sample_size
from .._data.thinning import thinned
from .._data.units import in_unit, viewed_in_unit
from .._fitting.line import Column, optimal_centers, sorted_column
from .._fitting.quick import grow, improve, one_center
from .._types import Mask, Matrix
from ..groups.axes import MOST_AXES
from ..groups.fence import Fence
from ..groups.prepare import Prepared
from .missed import missed_rows
from .pool import SearchRows, StartPool, rows_as_centers, unscreened_pool
from .projection import LONG_ROWS, Projection, projected_sample, projection_of
from .screening import fence_of_groups, kept_with_tails, screened_pool, search_rows_of
from .spare_centers import (
    are_clear_groups,
    has_a_few_spare,
    is_a_codebook,
    with_spare_centers_moved,
)

_DRAWN_PER_CENTER = 50  # of a sample, at least, until k is large
_ROWS_PER_FURTHER_CENTER = 15
_ROWS_BEFORE_FURTHER_CENTERS = 5000
_ENOUGH_PER_CENTER = 250  # rows. Cuts and swaps find no better centers on more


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
    """Return how many rows of d columns to draw for a search of up to `largest_k` centers."""
    at_large_k = _ROWS_BEFORE_FURTHER_CENTERS + _ROWS_PER_FURTHER_CENTER * largest_k
    return max(start_sample_size(d), min(_DRAWN_PER_CENTER * largest_k, at_large_k))


def _enough_for_a_search(rows: ArrayRows, k: int) -> ArrayRows:
    """Return evenly spaced rows for a search of k centers; all, if they have weights.

    A group that is too small to show in them is found later, as a hidden one.
    """
    if rows.weighted or rows.d == 1:
        return rows
    return ArrayRows(thinned(rows.source, _ENOUGH_PER_CENTER * k), workers=rows.workers)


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
        self.largest_k = largest_k
        self.screen = screen
        self.rng = rng
        is_long = rows.d > LONG_ROWS
        search_size = _search_sample_size(rows.d, largest_k)
        pool_size = start_sample_size(rows.d) if is_long else search_size
        self.pool = self._pool_of(draw_sample(rows, pool_size, rng), may_hold_placeholders=True)
        self.search_pool = self.pool
        self.projection: Projection | None = None
        self.needs_larger_sample = pool_size < min(search_size, rows.n)
        has_many_rows = np.count_nonzero(self.pool.kept) > max(largest_k, LONG_ROWS)
        if is_long and (self.needs_larger_sample or has_many_rows):
            self._project(min(2 * largest_k, MOST_AXES), search_size)

    def _pool_of(self, sample: Sample, may_hold_placeholders: bool) -> StartPool:
        """Return a sample as a pool, screened if that was asked for."""
        if self.screen:
            prepared = Prepared(sample, may_hold_placeholders)
            return screened_pool(prepared, self.largest_k, self.rows.workers)
        return unscreened_pool(sample, self.rows.workers)

    def _project(self, n_axes: int, search_size: int) -> None:
        """Move the search to the leading axes of the pool, on a larger sample if it needs one."""
        pool = self.pool
        self.projection = projection_of(pool, n_axes)
        if self.needs_larger_sample:
            sample = projected_sample(
                self.rows, search_size, self.rng, self.projection, pool.placeholders
            )
            self.search_pool = self._pool_of(sample, may_hold_placeholders=False)
        else:
            sample = pool.sample._replace(points=self.projection.project(pool.sample.points))
            self.search_pool = pool._replace(sample=sample, unit=1.0)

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

    @cached_property
    def _search_rows(self) -> SearchRows:
        """The rows of the search, as hidden groups are looked for in them."""
        return search_rows_of(self.search_pool)

    def _clear_groups_alone(self, k: int) -> Matrix | None:
        """Return k centers searched without the tiny groups; None unless all k clusters are clear.

        A tiny group may be a chance clump of outliers, so it must not take a clear one's center.
        A pool that has no tiny groups gives None too.
        """
        if not self.search_pool.tiny_groups:
            return None
        pool = self.search_pool.without_tiny_groups()
        if np.count_nonzero(pool.kept) < k:
            return None
        centers = searched_centers(_enough_for_a_search(pool.inliers_for(k), k), k)
        are_clear = are_clear_groups(search_rows_of(pool), viewed_in_unit(centers, pool.unit))
        return centers if are_clear else None

    def _first_start(self, k: int) -> Matrix:
        """Return k centers from cuts and swaps on the screened sample, with spare ones moved."""
        centers = self._clear_groups_alone(k)
        if centers is not None:
            return self._lifted(centers)
        inliers = self.search_pool.inliers_for(k)
        centers = searched_centers(_enough_for_a_search(inliers, k), k)
        if k == 1 or np.count_nonzero(self.search_pool.kept) < k:
            return self._lifted(centers)
        rows = self._search_rows
        unit = self.search_pool.unit
        centers = viewed_in_unit(centers, unit)
        has_many_spare = is_a_codebook(rows, centers)
        if has_many_spare and self.projection is None:
            return self._improved_on_tails(unit * centers)
        rows, centers = with_spare_centers_moved(rows, centers)
        may_have_missed = self.screen and len(self.pool.sample.drawn) < self.rows.n
        if may_have_missed and not has_many_spare and has_a_few_spare(rows, centers):
            return self._with_missed_groups(self._lifted(unit * centers))
        return self._lifted(unit * centers)

    def _with_missed_groups(self, centers: Matrix) -> Matrix:
        """Return the centers after moving spare ones to the groups that the sample missed."""
        missed = missed_rows(self.rows, self.pool, centers)
        if not len(missed):
            return centers
        unit = self.pool.unit
        rows = search_rows_of(self.pool).plus(in_unit(missed, unit))
        return unit * with_spare_centers_moved(rows, in_unit(centers, unit))[1]

    def _improved_on_tails(self, centers: Matrix) -> Matrix:
        """Return the centers searched again, with the tails and groups that were screened out."""
        if not self.pool.isolated.any():
            return centers
        kept = kept_with_tails(self.pool, self._fence)
        if kept.sum() == self.pool.kept.sum():
            return centers
        if self.rows.d == 1:
            column = _column_without_outliers(self.rows, self.pool.sample, kept, self._fence)
            return optimal_centers(column, len(centers))
        return improve(self.pool.sample.rows(self.rows.workers, kept), centers).centers

    @cached_property
    def _fence(self) -> Fence:
        """The fence around the groups of the sample and their tails."""
        return fence_of_groups(self.pool.sample, self.rows.workers)

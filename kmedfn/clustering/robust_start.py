"""The robust start: a search on W_n, or the groups of select_k where it would miss some."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._data.blocks import Block
from .._data.rows import ArrayRows, Rows
from .._data.sample import Sample, draw_rows, draw_sample, start_sample_size, usual_sample_size
from .._fitting.line import Column, optimal_centers, sorted_column
from .._fitting.quick import grow, improve, one_center
from .._kernels import nearest
from .._types import Mask, Matrix
from ..groups.axes import MOST_AXES
from ..groups.fence import TAIL_RADII, Fence
from ..groups.islands import clear_groups, judged_islands
from ..groups.missed import with_missed_groups
from ..groups.prepare import Prepared
from ..groups.screen import Screened, without_isolated_rows
from ..groups.survey import Survey
from .doubt import Borders, judge_borders, may_have_missed_a_clump
from .projection import projected_sample, projection_of

_LONG_ROWS = 2 * MOST_AXES  # these are searched on their leading axes
_GUARDS = 4  # rows of a tail that stay out for each outlier, so that it cannot draw a center away


def searched_centers(rows: ArrayRows, k: int) -> Matrix:
    """Cut cells until there are k, then swap. One column has an exact answer."""
    if rows.n <= k:  # the spare centers start empty, and the fit finds them rows if it can
        return np.resize(rows.source.astype(np.float64), (k, rows.d))
    if rows.d == 1:
        return optimal_centers(sorted_column(rows), k)
    return improve(rows, grow(rows, one_center(rows).centers, k).centers).centers


def with_tails(screened: Screened, fence: Fence) -> Mask:
    """The screen also drops sparse groups, and the tails of clean ones. This takes them back."""
    points, weights = screened.sample.points, screened.sample.weights
    kept = screened.kept | ~fence.with_radii(fence.radii / TAIL_RADII**2).outside(points)
    outliers = fence.outside(points) & ~kept
    dropped = np.flatnonzero(~kept & ~outliers)
    dropped = dropped[np.argsort(-nearest(points[dropped], points[kept])[1], kind="stable")]
    kept[dropped[np.cumsum(weights[dropped]) > _GUARDS * weights[outliers].sum()]] = True
    return kept


def _column_like(rows: Rows, sample: Sample, kept: Mask, fence: Fence) -> Column:
    """All values of one column that are inside the fence, and nearest to a kept row of a sample."""
    column, cuts = sorted_column(rows), (sample.points[1:, 0] + sample.points[:-1, 0]) / 2

    def usable(block: Block) -> Mask:
        return kept[cuts.searchsorted(block.points[:, 0])] & ~fence.outside(block.points)

    return column.part(ArrayRows(column.values[:, None], None, rows.workers).collect(usable))


def surveyed(prepared: Prepared, workers: int) -> tuple[Survey, Fence]:
    """The groups of a sample, and a fence around them and their tails."""
    survey = judged_islands(prepared, clear_groups, workers)[0]
    fence = survey.fence(prepared, survey.centers)
    return survey, fence.with_radii(TAIL_RADII * fence.radii)


class RobustStarts:
    """The starts at any k up to `most`, from one screened sample."""

    def __init__(self, rows: Rows, most: int, screen: bool, rng: np.random.Generator) -> None:
        self.rows, self.screen, self.rng = rows, screen, rng
        size = max(start_sample_size(rows.d), min(50 * most, 5000 + 15 * most))
        first_size = start_sample_size(rows.d) if rows.d > _LONG_ROWS else size
        self.prepared = Prepared(draw_sample(rows, first_size, rng), screen)
        self.whole = without_isolated_rows(self.prepared, screen, rows.workers)
        self.searched, self.projection = self.whole, None
        is_whole = first_size >= min(size, rows.n)
        if rows.d <= _LONG_ROWS or (is_whole and self.whole.kept.sum() <= max(most, _LONG_ROWS)):
            return
        self.projection = projection_of(self.whole.inliers_for(1), min(2 * most, MOST_AXES))
        if is_whole:
            points = self.projection.down(self.whole.sample.points)
            self.searched = self.whole._replace(sample=self.whole.sample._replace(points=points))
        else:
            sample = projected_sample(rows, size, rng, self.projection, self.prepared.placeholders)
            self.searched = without_isolated_rows(Prepared(sample, False), screen, rows.workers)

    @cached_property
    def _groups(self) -> tuple[Prepared, Survey, Fence]:
        """Small groups need a larger sample than the start's own."""
        prepared = self.prepared
        if len(prepared.sample.drawn) < self.rows.n:
            sample = draw_sample(self.rows, usual_sample_size(self.rows.d), self.rng)
            prepared = Prepared(sample, self.screen)
        return prepared, *surveyed(prepared, self.rows.workers)

    def _in_all_columns(self, centers: Matrix) -> Matrix:
        return centers if self.projection is None else self.projection.up(centers)

    def _best(self, k: int) -> Matrix:
        """Centers of low W_n. The groups are looked for only if they could matter."""
        if self.rows.d == 1 and not self.screen:
            return optimal_centers(sorted_column(self.rows), k)
        inliers = self.searched.inliers_for(k)
        centers = searched_centers(inliers, k)
        borders = judge_borders(inliers, centers)
        if (
            borders is Borders.DOUBTFUL
            or inliers.n <= k
            or may_have_missed_a_clump(self.searched, centers)
        ):
            prepared, survey, fence = self._groups
            if self.screen and k / 2 <= len(survey.centers) < k:
                survey = with_missed_groups(self.rows, prepared, survey)
            if len(survey.centers) == k:
                return prepared.to_data(survey.centers)
        elif borders is Borders.CODEBOOK and self.screen and self.projection is None:
            fence = surveyed(self.prepared, self.rows.workers)[1]
        else:
            return self._in_all_columns(centers)
        sample, kept = self.whole.sample, with_tails(self.whole, fence)
        if kept.sum() <= max(k, self.whole.kept.sum()) or self.searched.kept is not self.whole.kept:
            return self._in_all_columns(centers)
        if self.rows.d == 1:
            return optimal_centers(_column_like(self.rows, sample, kept, fence), k)
        return improve(sample.rows(self.rows.workers, kept), self._in_all_columns(centers)).centers

    def at(self, k: int, restarts: int | None = None) -> Iterator[Matrix]:
        yield self._best(k)
        # The search draws nothing, so the rows of a restart have to differ.
        for _ in range((restarts or 1) - 1):
            inliers = self.searched.inliers_for(k)
            half = ArrayRows(*draw_rows(inliers, max(k, inliers.n // 2), self.rng)[1:])
            yield self._in_all_columns(searched_centers(half, k))

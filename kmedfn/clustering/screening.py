"""What the starts ask of groups/: the screen, the groups of a sample, and a fence around them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._data.sample import Sample, draw_sample, usual_sample_size
from .._kernels import nearest
from .._types import Mask, Matrix
from ..groups.fence import TAIL_RADII, Fence, fence_around
from ..groups.islands import find_islands
from ..groups.missed import missed_groups
from ..groups.prepare import Prepared
from ..groups.screen import isolated_in_sample
from ..groups.survey import Survey, joined_surveys
from .pool import StartPool

# For each outlier, so many rows of a tail stay out, so that it cannot draw a center away.
_GUARD_ROWS = 4


def _pool_of(prepared: Prepared, screen: bool, workers: int) -> StartPool:
    """Return the prepared sample as a pool; if `screen`, without placeholders and isolated rows."""
    n = len(prepared.usable)
    isolated = isolated_in_sample(prepared, workers) if screen else np.zeros(n, bool)
    return StartPool(
        sample=prepared.sample,
        kept=prepared.usable & ~isolated if screen else np.ones(n, bool),
        isolated=isolated,
        placeholders=prepared.placeholders,
        workers=workers,
    )


def _groups_and_fence(prepared: Prepared, workers: int) -> tuple[Survey, Fence]:
    """Return the groups of a prepared sample, and a fence around them and their tails."""
    survey = joined_surveys(find_islands(prepared, workers))
    fence = fence_around(survey.centers, survey, prepared, prepared.placeholders)
    return survey, fence.with_radii(TAIL_RADII * fence.radii)


def projected_pool(sample: Sample, screen: bool, workers: int) -> StartPool:
    """Return the pool of a projected sample, whose columns cannot hold placeholders."""
    return _pool_of(Prepared(sample, False), screen, workers)


def kept_with_tails(pool: StartPool, fence: Fence) -> Mask:
    """Return the pool's kept rows, plus the rows inside the fence that its screen dropped.

    The screen also drops sparse groups and the tails of clean ones, which deserve centers.
    """
    points = pool.sample.points
    weights = pool.sample.weights
    inner_fence = fence.with_radii(fence.radii / TAIL_RADII**2)
    kept = pool.kept | ~inner_fence.outside(points)
    outliers = fence.outside(points) & ~kept
    tails = np.flatnonzero(~kept & ~outliers)
    distances = nearest(points[tails], points[kept])[1]
    farthest_first = tails[np.argsort(-distances, kind="stable")]
    is_guard = np.cumsum(weights[farthest_first]) <= _GUARD_ROWS * weights[outliers].sum()
    kept[farthest_first[~is_guard]] = True
    return kept


def screened_pool_with_tails(sample: Sample, workers: int) -> StartPool:
    """Return the pool of a screened Genie or random start: the sample without its outliers."""
    prepared = Prepared(sample, True)
    pool = _pool_of(prepared, True, workers)
    if not pool.isolated.any():
        return pool
    fence = _groups_and_fence(prepared, workers)[1]
    return pool._replace(kept=kept_with_tails(pool, fence))


class StartGroups:
    """The pool of the robust start, and the groups of the rows, which are searched on demand."""

    def __init__(self, rows: Rows, sample: Sample, screen: bool, rng: np.random.Generator) -> None:
        self.rows = rows
        self.screen = screen
        self.rng = rng
        self._prepared = Prepared(sample, screen)
        self.pool = _pool_of(self._prepared, screen, rows.workers)

    @cached_property
    def _search(self) -> tuple[Prepared, Survey, Fence]:
        """A sample that is large enough to show small groups, its groups, and their fence."""
        prepared = self._prepared
        if len(prepared.sample.drawn) < self.rows.n:
            sample = draw_sample(self.rows, usual_sample_size(self.rows.d), self.rng)
            prepared = Prepared(sample, self.screen)
        return prepared, *_groups_and_fence(prepared, self.rows.workers)

    def centers(self, k: int) -> Matrix:
        """Return a center for each group. If a few are short of k, look among all rows for more."""
        prepared, survey, _ = self._search
        if self.screen and k / 2 <= len(survey.centers) < k:
            missed = missed_groups(self.rows, prepared, [survey], survey.centers)[0]
            survey = joined_surveys([survey, *missed])
        return prepared.to_data(survey.centers)

    def fence(self) -> Fence:
        """Return the fence around the groups of `centers` and their tails."""
        return self._search[2]

    def fence_of_pool(self) -> Fence:
        """Return the fence around the groups of the pool's own sample, which costs less."""
        return _groups_and_fence(self._prepared, self.rows.workers)[1]

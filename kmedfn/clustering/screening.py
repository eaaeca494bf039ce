"""What the starts ask of groups/: the screen, the groups of a sample, and a fence around them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._data.sample import Sample, draw_sample, usual_sample_size
from .._kernels import nearest
from .._types import Mask, Matrix
from ..groups.fence import Fence
from ..groups.members import TAIL_RADII
from ..groups.prepare import Prepared
from ..groups.screen import isolated_in_sample
from ..groups.search import Search, search_sample, with_missed_groups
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


def _fence_with_tails(search: Search) -> Fence:
    """Return a fence around the groups of a search and their tails."""
    return search.fence.with_radii(TAIL_RADII * search.fence.radii)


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
    fence = _fence_with_tails(search_sample(sample, workers))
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
    def _search(self) -> Search:
        """The search of a sample that is large enough to show small groups."""
        sample = self._prepared.sample
        if len(sample.drawn) < self.rows.n:
            sample = draw_sample(self.rows, usual_sample_size(self.rows.d), self.rng)
        return search_sample(sample, self.rows.workers, self.screen)

    def centers(self, k: int) -> Matrix:
        """Return a center for each group. If a few are short of k, look among all rows for more."""
        search = self._search
        if self.screen and k / 2 <= len(search.whole.centers) < k:
            search = with_missed_groups(search, self.rows)
        return search.prepared.to_data(search.whole.centers)

    def fence(self) -> Fence:
        """Return the fence around the groups of `centers` and their tails."""
        return _fence_with_tails(self._search)

    def fence_of_pool(self) -> Fence:
        """Return the fence around the groups of the pool's own sample, which costs less."""
        sample = self._prepared.sample
        return _fence_with_tails(search_sample(sample, self.rows.workers, self.screen))

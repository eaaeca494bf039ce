"""The screen of the starts: it keeps centers off outliers, but not off tiny groups or tails."""

from __future__ import annotations

import numpy as np

from .._data.sample import Sample
from .._data.thinning import rows_where
from .._data.units import in_unit, needed_unit, viewed_in_unit
from .._kernels import nearest, smallest_distances
from .._types import Labels, Mask, Matrix, Vector
from ..groups.copies import LEAST_CLUMP, LEAST_CLUSTER, heavy_rows
from ..groups.fence import Fence
from ..groups.members import TAIL_RADII
from ..groups.prepare import Prepared
from ..groups.rounding import grid_of, is_a_few_values, neighbors_on_grid
from ..groups.screen import NEIGHBOR, isolated_rows, isolation
from ..groups.search import search_sample
from .pool import SearchRows, StartPool
from .projection import LONG_ROWS
from .tiny import ringed_groups

# A coarse screen is enough to keep centers off single rows. But a whole group looks isolated if it
# gets under 5 of the references by chance, so there are several times that for each center.
_LEAST_REFERENCES = 150
_REFERENCES_PER_CENTER = 20
_MOST_REFERENCES = 4000
_REFERENCES_OF_LONG_ROWS = 300  # there isolation varies little, and each reference costs much
_COPIES_PER_ROW = 2  # with fewer, the distinct rows show the shape
# For each outlier, so many rows of a tail stay out, so that it cannot draw a center away.
_GUARD_ROWS = 4


def _isolated(points: Matrix, counts: Vector, isolations: Vector) -> Mask:
    """Mark the distinct rows that are isolated, unless their copies make them a cluster."""
    has_copies = counts.max() > 1
    if has_copies and is_a_few_values(points, counts):
        return counts < LEAST_CLUSTER  # a repeated row is its own neighbor, at a distance of 0
    if len(points) <= 2 * NEIGHBOR:
        return np.zeros(len(points), bool)
    isolated = isolated_rows(isolations)
    if has_copies:
        usual_count = np.sort(counts)[len(counts) // 2]
        isolated &= ~heavy_rows(counts) & (counts < LEAST_CLUMP * usual_count)
    return isolated


def _n_references(d: int, k: int) -> int:
    """Return among how many rows of d columns the isolation is measured, for up to k centers."""
    if d > LONG_ROWS:
        return _REFERENCES_OF_LONG_ROWS
    return min(max(_REFERENCES_PER_CENTER * k, _LEAST_REFERENCES), _MOST_REFERENCES)


def screened_pool(prepared: Prepared, largest_k: int, workers: int) -> StartPool:
    """Return the prepared sample as a pool, without its placeholders and isolated rows."""
    sample = prepared.sample
    usable = prepared.usable.nonzero()[0]
    unit = needed_unit(prepared.unit)
    points = rows_where(prepared.usable, sample.points)
    if unit != 1:  # only the kernels of distances read them, which take any lone far entry
        points = in_unit(points, unit)
    counts = sample.counts[usable]
    isolations = isolation(points, workers, _n_references(points.shape[1], largest_k))
    far = _isolated(points, counts, isolations).nonzero()[0]
    isolated = np.zeros(len(sample.points), bool)
    isolated[usable[far]] = True
    spacings = np.ones(len(sample.points))
    spacings[usable] = isolations
    tiny: list[Labels] = []
    if len(far) > 1:
        # The references are too few to show a small group, so these rows look at each other too.
        far_points = points.take(far, axis=0)
        to_each_other = smallest_distances(far_points, far_points, LEAST_CLUMP + 1)
        spacings[usable[far]] = np.minimum(isolations[far], to_each_other[:, NEIGHBOR])
        tiny = [
            usable[each] for each in ringed_groups(points, counts, isolations, far, to_each_other)
        ]
    for group in tiny:
        isolated[group] = False
        spacings[group] = np.median(isolations)  # they are as crowded as the rows of any group
    return StartPool(
        sample=sample,
        kept=prepared.usable & ~isolated,
        isolated=isolated,
        tiny_groups=tiny,
        spacings=spacings,
        unit=unit,
        placeholders=prepared.placeholders,
        workers=workers,
    )


def search_rows_of(pool: StartPool) -> SearchRows:
    """Return the kept and the isolated rows of a pool, in the pool's unit.

    Where most rows are copies that fill a grid, each copy gets a place of its own in its cell.
    Otherwise whole numbers would be too few to show a valley.
    """
    sample = pool.sample
    usable = pool.kept | pool.isolated
    points = rows_where(usable, sample.points)
    rows = SearchRows(
        points=viewed_in_unit(points, pool.unit),
        weights=rows_where(usable, sample.weights),
        counts=rows_where(usable, sample.counts),
        kept=rows_where(usable, pool.kept),
        spacings=rows_where(usable, pool.spacings),
    )
    total = float(rows.counts.sum())
    n_rows = min(total, sample.size)
    if n_rows < _COPIES_PER_ROW * len(points) or sample.original is not None:
        return rows
    grid = grid_of(rows.points, rows.counts)
    if not neighbors_on_grid(rows.points, rows.counts, grid):
        return rows
    copies = np.ceil(rows.counts * (n_rows / total)).astype(np.intp)
    sources = np.arange(len(points)).repeat(copies)
    return SearchRows(
        points=grid.unrounded(rows.points, sources),
        weights=rows.weights[sources] / copies[sources],
        counts=np.ones(len(sources)),
        kept=rows.kept[sources],
        spacings=rows.spacings[sources] / copies[sources],
    )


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


def fence_of_groups(sample: Sample, workers: int) -> Fence:
    """Return a fence around the groups of a sample and their tails."""
    fence = search_sample(sample, workers).fence
    return fence.with_radii(TAIL_RADII * fence.radii)


def screened_pool_with_tails(sample: Sample, largest_k: int, workers: int) -> StartPool:
    """Return the pool of a screened Genie or random start: the sample without its outliers."""
    pool = screened_pool(Prepared(sample, True), largest_k, workers)
    if not pool.isolated.any():
        return pool
    return pool._replace(kept=kept_with_tails(pool, fence_of_groups(sample, workers)))

"""Far groups that are too small to show in the sample, found in one pass over all rows."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._data.blocks import Block
from .._data.rows import Rows
from .._data.sample import Sample
from .._data.thinning import thinned
from .._types import Labels, Mask, Matrix
from .clumps import beyond_chance, clumps_among
from .copies import LEAST_CLUMP, LEAST_CLUSTER
from .fence import Fence, fence_around, members_and_radii
from .placeholders import Placeholders, find_placeholders, holds_any
from .prepare import Prepared
from .survey import Survey, joined
from .tiny import tiny_groups
from .valleys import centers_of, stands_apart

_MOST_FAR_ROWS = 8000
_ENOUGH_TO_JUDGE = 4 * LEAST_CLUMP


def _far_rows(fence: Fence, stride: int, least_weight: float, block: Block) -> list[Matrix]:
    part = slice(-block.first_row % stride, None, stride)
    points = np.ascontiguousarray(block.points[part])
    far = fence.outside(points) & ~holds_any(points, fence.columns, fence.values)
    if block.weights is not None:
        far &= block.weights[part] >= least_weight
    return [points[far].astype(np.float64)]


def _with_rare_placeholders(known: Placeholders, sample: Sample, far: Matrix) -> Placeholders:
    """One that is too rare to show in the sample would pass for a group."""
    some = thinned(np.flatnonzero(sample.counts), _MOST_FAR_ROWS)
    both = np.concatenate([sample.points[some], far])
    counts = np.append(sample.counts[some], np.ones(len(far)))
    columns, values = find_placeholders(both, counts, sample.size + len(far))
    fresh = ~((columns[:, None] == known[0]) & (values[:, None] == known[1])).any(axis=1)
    return np.append(known[0], columns[fresh]), np.append(known[1], values[fresh])


def _far_clumps(far: Matrix, known: Matrix, dense: Mask, centers: Matrix) -> list[Labels]:
    members, radii = members_and_radii(known, dense, centers)
    together = np.concatenate([known, far])

    def accepts(clump: Labels) -> bool:
        sampled = ~fence_around(far[clump], centers_of(far, [clump])).outside(known)
        if sampled.sum() >= _ENOUGH_TO_JUDGE:  # it was not missed, but set aside
            return False
        return stands_apart(together, len(known) + clump, members, centers, radii)

    return clumps_among(far, centers, accepts, beyond_chance(len(far)))


def _far_tiny_groups(points: Matrix, first_far: int, clumps: list[Labels]) -> list[Labels]:
    """Among the far rows that are in no clump. Rows are counted from the first far one."""
    isolated = np.arange(len(points)) >= first_far
    for clump in clumps:
        isolated[first_far + clump] = False
    groups = (group[isolated[group]] - first_far for group in tiny_groups(points, isolated))
    return [group for group in groups if len(group)]


def _survey_of_group(points: Matrix, like: Survey) -> Survey:
    """Each row weighs as much as the lightest of the sample."""
    ones, every = np.ones(len(points)), np.arange(len(points))
    rows = like.rows._replace(points=points, weights=ones * like.rows.weights.min(), counts=ones)
    return Survey(
        rows._replace(spread=points, sources=every), ones > 0, centers_of(points, [every])
    )


def with_missed_groups(rows: Rows, prepared: Prepared, survey: Survey, min_size: float) -> Survey:
    """Look among all rows outside the fence for more groups of at least `min_size`.

    Placeholders that are too rare to show in the sample are added to `prepared`.
    """
    sample = prepared.sample
    if len(sample.drawn) == rows.n:
        return survey
    fence = survey.fence(prepared, survey.centers)
    outside = sample.weights[fence.outside(sample.points)].sum() + 1
    stride = 1 + int(outside / sample.weights.sum() * rows.n / _MOST_FAR_ROWS)
    task = partial(_far_rows, fence, stride, 0.1 * rows.mass / rows.n)
    far = np.concatenate(rows.fold(task, list.__add__, len(fence.centers)))
    far = np.unique(thinned(far, 2 * _MOST_FAR_ROWS), axis=0)
    if len(far) < LEAST_CLUSTER:
        return survey
    prepared.placeholders = _with_rare_placeholders(prepared.placeholders, sample, far)
    far = prepared.from_data(far[~holds_any(far, *prepared.placeholders)])
    known = survey.rows.spread
    groups = _far_clumps(far, known, survey.dense, survey.centers)
    # The sample's own far rows are in `far` too, and must not count twice.
    held = known[~fence.outside(prepared.to_data(known))]
    groups += _far_tiny_groups(np.concatenate([held, far]), len(held), groups)
    least = sample.share_of(min_size) * rows.n / stride
    large = [thinned(far[group], 200) for group in groups if len(group) >= least]
    return joined([survey, *(_survey_of_group(points, survey) for points in large)])

"""Far groups that are too small to show in the sample, found in one pass over all rows."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._data.blocks import Block
from .._data.rows import Rows
from .._data.sample import Sample
from .._data.thinning import thinned
from .._kernels import nearest
from .._types import Labels, Mask, Matrix
from .clumps import beyond_chance, clumps_among, tiny_groups
from .copies import LEAST_CLUMP, LEAST_CLUSTER
from .fence import Fence, members_and_radii
from .placeholders import Placeholders, find_placeholders, holds_any
from .prepare import Prepared, PreparedRows
from .survey import Survey, joined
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
        center = centers_of(far, [clump])
        sampled = nearest(known, center)[1] <= nearest(far[clump], center)[1].max()
        if sampled.sum() >= _ENOUGH_TO_JUDGE:  # it was not missed, but set aside
            return False
        return stands_apart(together, len(known) + clump, members, centers, radii)

    return clumps_among(far, centers, accepts, beyond_chance(len(far)))


def _survey_of_group(points: Matrix, like: Survey) -> Survey:
    """Each row weighs as much as the lightest of the sample."""
    ones, every = np.ones(len(points)), np.arange(len(points))
    weights, resolution = ones * like.rows.weights.min(), like.rows[-2:]
    rows = PreparedRows(points, weights, ones, points, every, *resolution)
    return Survey(rows, ones > 0, centers_of(points, [every]))


def with_missed_groups(rows: Rows, prepared: Prepared, survey: Survey) -> Survey:
    """Look among all rows outside the fence for more groups.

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
    loose = np.arange(len(far) + len(held)) < len(far)
    for clump in groups:
        loose[clump] = False
    groups += [group[loose[group]] for group in tiny_groups(np.concatenate([far, held]), loose)]
    least = sample.share_of(prepared.min_size) * rows.n / stride
    large = [thinned(far[group], 200) for group in groups if len(group) >= max(least, 1)]
    return joined([survey, *(_survey_of_group(points, survey) for points in large)])

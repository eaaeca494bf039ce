"""Far groups that are too small to show in the sample, found in one pass over all rows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._data.blocks import Block
from .._data.rows import Rows
from .._data.sample import Sample
from .._data.thinning import thinned
from .._kernels import nearest
from .._types import Labels, Matrix
from .clumps import clumps_among, least_clump_size, tiny_groups
from .copies import LEAST_CLUMP, LEAST_CLUSTER
from .fence import Fence, fence_around
from .members import centers_of, members_and_radii
from .placeholders import Placeholders, find_placeholders, holds_any
from .prepare import Prepared, PreparedRows
from .survey import Survey, joined_surveys
from .valleys import has_valleys_toward_neighbors

_MOST_FAR_ROWS = 8000
_FAR_ROWS_FOR_A_FIRST_LOOK = 1000
_ENOUGH_TO_JUDGE = 4 * LEAST_CLUMP  # rows of the sample
_LEAST_WEIGHT = 0.1  # of the mean weight. Lighter rows are no evidence of a group
_ROWS_A_MISSED_GROUP = 200


def _far_rows(fence: Fence, stride: int, least_weight: float, block: Block) -> list[Matrix]:
    """Return those of every `stride`-th row that are outside the fence, and hold no placeholder."""
    part = slice(-block.first_row % stride, None, stride)
    points = np.ascontiguousarray(block.points[part])
    far = fence.outside(points) & ~holds_any(points, fence.columns, fence.values)
    if block.weights is not None:
        far &= block.weights[part] >= least_weight
    return [points[far].astype(np.float64)]


def _with_rare_placeholders(known: Placeholders, sample: Sample, far: Matrix) -> Placeholders:
    """Return the known placeholders, and those that show only once the far rows are added."""
    some = thinned(np.flatnonzero(sample.counts), _MOST_FAR_ROWS)
    both = np.concatenate([sample.points[some], far])
    counts = np.append(sample.counts[some], np.ones(len(far)))
    columns, values = find_placeholders(both, counts, sample.size + len(far))
    known_columns, known_values = known
    is_new = ~((columns[:, None] == known_columns) & (values[:, None] == known_values)).any(axis=1)
    return np.append(known_columns, columns[is_new]), np.append(known_values, values[is_new])


def _far_clumps(far: Matrix, survey: Survey, centers: Matrix) -> list[Labels]:
    """Return the clumps of far rows that have valleys toward the sample's clusters."""
    sampled = survey.rows.unrounded
    members, radii = members_and_radii(sampled, survey.dense, centers)
    together = np.concatenate([sampled, far])

    def accepts(clump: Labels) -> bool:
        center = centers_of(far, [clump])
        is_within = nearest(sampled, center)[1] <= nearest(far[clump], center)[1].max()
        if is_within.sum() >= _ENOUGH_TO_JUDGE:  # it was not missed, but set aside
            return False
        rows = len(sampled) + clump
        return has_valleys_toward_neighbors(together, rows, members, centers, radii)

    return clumps_among(far, centers, accepts, least_clump_size(len(far)))


def _groups_among(far: Matrix, inliers: Matrix, survey: Survey, centers: Matrix) -> list[Labels]:
    """Return the clumps and the tiny groups among the far rows."""
    clumps = _far_clumps(far, survey, centers)
    is_loose = np.arange(len(far) + len(inliers)) < len(far)
    for clump in clumps:
        is_loose[clump] = False
    # Inliers can only narrow an empty ring, so among many far rows a look without them comes first.
    if len(far) > _FAR_ROWS_FOR_A_FIRST_LOOK and not tiny_groups(far, is_loose[: len(far)]):
        return clumps
    tiny = tiny_groups(np.concatenate([far, inliers]), is_loose)
    return clumps + [group[is_loose[group]] for group in tiny]


def _survey_of_one_group(points: Matrix, model: PreparedRows) -> Survey:
    """Return a survey in which the `points` are one group. Each weighs as the model's lightest."""
    n = len(points)
    rows = replace(
        model,
        points=points,
        weights=np.full(n, model.weights.min()),
        counts=np.ones(n),
        unrounded=points,
        sources=np.arange(n),
    )
    center = centers_of(points, [np.arange(n)])
    return Survey(rows=rows, dense=np.ones(n, bool), centers=center, is_main=False)


def missed_groups(
    rows: Rows, prepared: Prepared, islands: list[Survey], centers: Matrix, min_size: float = 0
) -> tuple[list[Survey], Placeholders]:
    """Search all rows that lie outside the sample's clusters for groups that the sample missed.

    Return a survey of each such group, and the placeholders, with any that the sample missed.
    `centers` are those of the clusters in the sample's `islands`.
    """
    sample = prepared.sample
    if len(sample.drawn) == rows.n:
        return [], prepared.placeholders
    survey = joined_surveys(islands)
    fence = fence_around(centers, survey, prepared, prepared.placeholders)
    share_outside = (sample.weights[fence.outside(sample.points)].sum() + 1) / sample.weights.sum()
    stride = 1 + int(share_outside * rows.n / _MOST_FAR_ROWS)
    task = partial(_far_rows, fence, stride, _LEAST_WEIGHT * rows.mass / rows.n)
    far = np.concatenate(rows.fold(task, list.__add__, len(centers)))
    far = np.unique(thinned(far, 2 * _MOST_FAR_ROWS), axis=0)
    if len(far) < LEAST_CLUSTER:
        return [], prepared.placeholders

    placeholders = _with_rare_placeholders(prepared.placeholders, sample, far)
    far = prepared.from_data(far[~holds_any(far, *placeholders)])
    # The sample's own far rows are in `far` too, and must not count twice.
    sampled = survey.rows.unrounded
    inliers = sampled[~fence.outside(prepared.to_data(sampled))]
    least_size = max(sample.share_of(min_size) * rows.n / stride, 1)
    surveys = [
        _survey_of_one_group(thinned(far[group], _ROWS_A_MISSED_GROUP), survey.rows)
        for group in _groups_among(far, inliers, survey, centers)
        if len(group) >= least_size
    ]
    return surveys, placeholders

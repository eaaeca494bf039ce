"""Far groups that are too small to show in the sample, found in one pass over all rows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._data.blocks import Block
from .._data.rows import Rows
from .._data.sample import Sample
from .._data.thinning import thinned
from .._kernels import nearest
from .._types import Labels, Matrix
from .clumps import clumps_among, least_clump_size, tiny_groups
from .copies import LEAST_CLUMP
from .fence import Fence
from .members import centers_of
from .placeholders import Placeholders, find_placeholders, holds_any
from .prepare import Prepared, PreparedRows
from .survey import Step, Survey
from .valleys import has_valleys_toward_neighbors

_MOST_FAR_ROWS = 8000
_FAR_ROWS_FOR_A_FIRST_LOOK = 1000
_ENOUGH_TO_JUDGE = 4 * LEAST_CLUMP  # rows of the sample
_LEAST_WEIGHT = 0.1  # of the mean weight. Lighter rows are no evidence of a group
_ROWS_PER_MISSED_GROUP = 200


class FarRows(NamedTuple):
    """Distinct rows of the data that lie outside a fence."""

    points: Matrix
    stride: int  # they come from every so many rows


def _far_rows_in(fence: Fence, stride: int, least_weight: float, block: Block) -> list[Matrix]:
    """Return those of every `stride`-th row that are outside the fence, and hold no placeholder."""
    part = slice(-block.first_row % stride, None, stride)
    points = np.ascontiguousarray(block.points[part])
    far = fence.outside(points) & ~holds_any(points, fence.columns, fence.values)
    if block.weights is not None:
        far &= block.weights[part] >= least_weight
    return [points[far].astype(np.float64)]


def far_rows(rows: Rows, sample: Sample, fence: Fence) -> FarRows:
    """Collect, in one pass, at most about 8,000 of the rows that lie outside the sample's fence."""
    share_outside = (sample.weights[fence.outside(sample.points)].sum() + 1) / sample.weights.sum()
    stride = 1 + int(share_outside * rows.n / _MOST_FAR_ROWS)
    task = partial(_far_rows_in, fence, stride, _LEAST_WEIGHT * rows.mass / rows.n)
    far = np.concatenate(rows.fold(task, list.__add__, len(fence.centers)))
    return FarRows(np.unique(thinned(far, 2 * _MOST_FAR_ROWS), axis=0), stride)


def with_rare_placeholders(known: Placeholders, sample: Sample, far: Matrix) -> Placeholders:
    """Return the known placeholders, and those that show only once the far rows are added."""
    some = thinned(np.flatnonzero(sample.counts), _MOST_FAR_ROWS)
    both = np.concatenate([sample.points[some], far])
    counts = np.append(sample.counts[some], np.ones(len(far)))
    columns, values = find_placeholders(both, counts, sample.size + len(far))
    known_columns, known_values = known
    is_new = ~((columns[:, None] == known_columns) & (values[:, None] == known_values)).any(axis=1)
    return np.append(known_columns, columns[is_new]), np.append(known_values, values[is_new])


def _far_clumps(far: Matrix, survey: Survey) -> list[Labels]:
    """Return the clumps of far rows that have valleys toward the sample's groups."""
    sampled = survey.rows.unrounded
    centers = survey.centers
    members, radii = survey.members_and_radii()
    together = np.concatenate([sampled, far])

    def accepts(clump: Labels) -> bool:
        center = centers_of(far, [clump])
        is_within = nearest(sampled, center)[1] <= nearest(far[clump], center)[1].max()
        if is_within.sum() >= _ENOUGH_TO_JUDGE:  # it was not missed, but set aside
            return False
        rows = len(sampled) + clump
        return has_valleys_toward_neighbors(together, rows, members, centers, radii)

    return clumps_among(far, centers, accepts, least_clump_size(len(far)))


def _groups_among(far: Matrix, inliers: Matrix, survey: Survey) -> list[Labels]:
    """Return the clumps and the tiny groups among the far rows."""
    clumps = _far_clumps(far, survey)
    is_loose = np.arange(len(far) + len(inliers)) < len(far)
    for clump in clumps:
        is_loose[clump] = False
    # Inliers can only narrow an empty ring, so among many far rows a look without them comes first.
    if len(far) > _FAR_ROWS_FOR_A_FIRST_LOOK and not tiny_groups(far, is_loose[: len(far)]):
        return clumps
    tiny = tiny_groups(np.concatenate([far, inliers]), is_loose)
    return clumps + [group[is_loose[group]] for group in tiny]


def _survey_of_one_group(points: Matrix, model: PreparedRows) -> Survey:
    """Return a survey in which the `points` are one group.

    `model` has the prepared rows of the sample. The true weight of the points is too small for that
    sample to show, so each gets the weight of its lightest row.
    """
    n = len(points)
    rows = replace(
        model,
        points=points,
        weights=np.full(n, model.weights.min()),
        counts=np.ones(n),
        effective_counts=np.ones(n),
        indices=np.full(n, -1, np.intp),
        unrounded=points,
        sources=np.arange(n),
    )
    return Survey(
        rows=rows,
        set_aside_by=np.zeros(n, np.intp),
        centers=centers_of(points, [np.arange(n)]),
        found_by=(Step.BEYOND_THE_SAMPLE,),
        is_main=False,
    )


def missed_groups(
    far: Matrix, prepared: Prepared, survey: Survey, fence: Fence, least_size: float
) -> list[Survey]:
    """Return a survey of each group of `least_size` or more among the `far` rows of the data.

    `survey` has the groups of the prepared sample, and the far rows lie outside its `fence`.
    """
    points = prepared.from_data(far)
    # The sample's own far rows are in `far` too, and must not count twice.
    sampled = survey.rows.unrounded
    inliers = sampled[~fence.outside(prepared.to_data(sampled))]
    return [
        _survey_of_one_group(thinned(points[group], _ROWS_PER_MISSED_GROUP), survey.rows)
        for group in _groups_among(points, inliers, survey)
        if len(group) >= least_size
    ]

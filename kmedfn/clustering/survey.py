"""The groups of X and the fence around them, from a sample and one pass for what it missed."""

from __future__ import annotations

from functools import partial
from typing import TypeAlias

import numpy as np

from .._blocks import Block
from .._rows import Rows
from .._types import Labels, Matrix, Vector
from ..exceptions import PlaceholderWarning, warn
from ..groups.clumps import LEAST_CLUMP
from ..groups.fence import Fence
from ..groups.find import Groups, find_groups, with_far_groups
from ..groups.screen import holds_any, placeholders
from .sample import Sample

Placeholders: TypeAlias = tuple[Labels, Vector]  # columns, and a value in each

_MOST_FAR_ROWS = 8000


def _warn_of_placeholders(rows: Rows, columns: Labels, values: Vector) -> None:
    titles = [repr(rows.names[column]) if rows.names else column for column in columns[:5].tolist()]
    listed = ", ".join(f"{v:.12g} in column {t}" for t, v in zip(titles, values, strict=False))
    warn(
        f"X repeats a far value that looks like a placeholder: {listed}"
        f"{f', and {len(columns) - 5} more' * (len(columns) > 5)}. Its rows count as outliers. If "
        'it means "missing", replace it by NaN and pass nan_policy="omit". If it is real, pass '
        "screen=False.",
        PlaceholderWarning,
    )


def sample_placeholders(rows: Rows, sample: Sample) -> Placeholders:
    """Those of the sample, with a warning, unless every row has one."""
    columns, values = placeholders(sample.points, sample.weights, sample.slots)
    if holds_any(sample.points, columns, values).all():
        return columns[:0], values[:0]
    if len(columns):
        _warn_of_placeholders(rows, columns, values)
    return columns, values


def sample_groups(rows: Rows, sample: Sample, marks: Placeholders | None) -> tuple[Groups, Fence]:
    columns, values = (np.empty(0, np.intp), np.empty(0)) if marks is None else marks
    kept = ~holds_any(sample.points, columns, values)
    part = slice(None) if kept.all() or not kept.any() else kept
    groups = find_groups(sample.points[part], sample.weights[part], rows.workers)
    return groups, _fence_of(groups, columns, values)


def _fence_of(groups: Groups, columns: Labels, values: Vector) -> Fence:
    return Fence(groups.middles * groups.unit, groups.reaches * groups.unit, columns, values)


def _far_rows(fence: Fence, stride: int, least_weight: float, block: Block) -> list[Matrix]:
    part = slice(-block.first_row % stride, None, stride)
    points = np.ascontiguousarray(block.points[part])
    far = fence.outside(points) & ~holds_any(points, fence.columns, fence.values)
    if block.weights is not None:
        far &= block.weights[part] >= least_weight
    return [points[far].astype(np.float64)]


def _placeholders_among(sample: Sample, far: Matrix) -> Placeholders:
    """One that is too rare to show in the sample would pass for a group."""
    some = slice(None, None, 1 + len(sample.points) // _MOST_FAR_ROWS)
    both = np.concatenate([sample.points[some], far])
    weights = np.concatenate([sample.weights[some], np.zeros(len(far))])
    return placeholders(both, weights, np.arange(len(both)))


def with_missed_groups(
    rows: Rows, sample: Sample, groups: Groups, fence: Fence
) -> tuple[Groups, Fence]:
    """Look for more groups among the rows of all X that lie outside the fence."""
    if len(sample.drawn) == rows.n:
        return groups, fence
    outside = sample.weights[fence.outside(sample.points)].sum() + 1
    stride = 1 + int(outside / sample.weights.sum() * rows.n / _MOST_FAR_ROWS)
    task = partial(_far_rows, fence, stride, 0.1 * rows.mass / rows.n)
    far = np.concatenate(rows.fold(task, list.__add__, len(fence.middles)))
    far = np.unique(far[:: 1 + len(far) // (2 * _MOST_FAR_ROWS)], axis=0)
    if len(far) < LEAST_CLUMP:
        return groups, fence
    columns, values = _placeholders_among(sample, far)
    fresh = ~(np.isin(columns, fence.columns) & np.isin(values, fence.values))
    if fresh.any():
        _warn_of_placeholders(rows, columns[fresh], values[fresh])
    groups = with_far_groups(groups, far[~holds_any(far, columns, values)])
    columns, values = (
        np.append(fence.columns, columns[fresh]),
        np.append(fence.values, values[fresh]),
    )
    return groups, _fence_of(groups, columns, values)

"""A fence that is drawn in until a given share of the rows lies outside it."""

from __future__ import annotations

from functools import partial
from operator import add

import numpy as np

from .._data.blocks import Block
from .._data.rows import Rows
from .._data.sample import Sample
from .._kernels import two_nearest
from .._types import Vector
from .fence import Fence

_JUST_UNDER = 1 - 1e-9


def _weight_outside(fence: Fence, block: Block) -> float:
    """Return the weight of a block's rows that are outside the fence."""
    return float(block.masses()[fence.outside(block.points)].sum())


def _distances_in_radii(fence: Fence, sample: Sample) -> Vector:
    """Return how far out each row is, in radii of a ball. It is infinite outside the fence."""
    pairs, distances = two_nearest(sample.points, fence.centers)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = np.where(distances > 0, distances / fence.radii[pairs], 0.0).min(axis=1)
    return np.where(fence.outside(sample.points), np.inf, ratios)


def fence_that_trims(fence: Fence, rows: Rows, sample: Sample, trim: float) -> Fence:
    """Return the fence with all radii cut by one factor, so that the share `trim` is outside it.

    The factor is read off the sample, and checked on all rows. A row that lies exactly on a center
    always stays inside.
    """
    if not trim:
        return fence
    ratios = _distances_in_radii(fence, sample)
    farthest_first = np.argsort(-ratios, kind="stable")
    shares = np.cumsum(sample.weights[farthest_first]) / sample.weights.sum()
    at = int(shares.searchsorted(trim * _JUST_UNDER))
    while True:
        factor = min(_JUST_UNDER * ratios[farthest_first[at]], 1.0)
        trimmed = fence.with_radii(factor * fence.radii)
        weight = rows.fold(partial(_weight_outside, trimmed), add, len(fence.centers))
        shortfall = trim * _JUST_UNDER - weight / rows.mass
        if shortfall <= 0 or factor == 0 or at == len(shares) - 1:
            return trimmed
        at = min(max(at + 1, int(shares.searchsorted(shares[at] + shortfall))), len(shares) - 1)

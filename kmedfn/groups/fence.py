"""Where a group ends, and so which rows are outliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels import nearest, two_nearest
from .._types import Labels, Mask, Matrix, Points, Vector
from .screen import holds_any

_FAR_OUT = 3.0  # Tukey's outer fence, in interquartile ranges: 0.03% of a Gaussian lies beyond
# In many columns the distances of a few rows vary less than those of fresh rows will.
_LEAST_REACH = 1.25


class Fence(NamedTuple):
    """A ball around each group, and the placeholders as columns and their values.

    Pickled results hold one, so its module, name and fields are a stored format.
    """

    middles: Matrix
    reaches: Vector
    columns: Labels
    values: Vector

    def outside(self, points: Points) -> Mask:
        """Beyond the reach of both nearest groups, or with a placeholder. A row with NaN is not."""
        pairs, distances = two_nearest(points, self.middles)
        far = distances > self.reaches[pairs]
        marked = holds_any(points, self.columns, self.values) & ~np.isnan(distances[:, 0])
        return np.asarray((far[:, 0] & far[:, 1]) | marked)


def settled_reach(ordered: Vector, count: int, far_out: float = _FAR_OUT) -> tuple[float, int]:
    """The fence of the `count` smallest distances, renewed on those inside it; and their number."""
    for _ in range(20):
        low, high = float(ordered[(count - 1) // 4]), float(ordered[3 * count // 4])
        reach = max(high + far_out * (high - low), _LEAST_REACH * high)
        if count == (count := int(ordered.searchsorted(reach, "right"))):
            break
    return reach, count


def members_by_label(labels: Labels, k: int) -> list[Labels]:
    order = labels.astype(np.min_scalar_type(k)).argsort(kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=k))[:-1])


def bodies(points: Matrix, dense: Mask, middles: Matrix) -> tuple[list[Labels], Vector]:
    """For each middle: the rows of its cell within its reach, nearest first; and that reach."""
    labels, distances = nearest(points, middles)
    members, reaches = members_by_label(labels, len(middles)), np.zeros(len(middles))
    for index, rows in enumerate(members):
        if len(rows):
            rows = rows[distances[rows].argsort()]
            start = int(np.count_nonzero(dense[rows])) or len(rows)
            # From the inner rows outward, so that the fence closes before any noise beyond.
            reaches[index], count = settled_reach(distances[rows], max(start // 4, min(start, 20)))
            members[index] = rows[:count]
    return members, reaches

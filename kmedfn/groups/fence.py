"""Where a group ends, and so which rows are outliers."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._kernels import nearest, order_by_label, two_nearest
from .._types import Labels, Mask, Matrix, Points, Vector
from .placeholders import holds_any, no_placeholders

_FAR_OUT = 3.0  # Tukey's outer fence, in interquartile ranges: 0.03% of a Gaussian lies beyond
# In many columns the distances of a few rows vary less than those of fresh rows will.
_LEAST_RADIUS = 1.25
TAIL_RADII = 2.0  # 7 standard deviations of a Gaussian. Logs stretch a tail that far
ROUNDING_ROOM = 1.001  # so that a row which sets a radius stays inside it


class Fence(NamedTuple):
    """A ball around each group, and the placeholders as columns and their values.

    Pickled results hold one, so its module, name and fields are a stored format.
    """

    middles: Matrix
    reaches: Vector
    columns: Labels
    values: Vector

    @property
    def centers(self) -> Matrix:
        return self.middles

    @property
    def radii(self) -> Vector:
        return self.reaches

    def with_radii(self, radii: Vector) -> Fence:
        return self._replace(reaches=radii)

    def outside(self, points: Points) -> Mask:
        """Outside the balls of both nearest groups, or with a placeholder; never with NaN."""
        pairs, distances = two_nearest(points, self.centers)
        far = distances > self.radii[pairs]
        # A row that repeats enough to be a center may share a value with the placeholders.
        marked = holds_any(points, self.columns, self.values) & (distances[:, 0] > 0)
        return np.asarray((far[:, 0] & far[:, 1]) | marked)


def endless_fence(d: int) -> Fence:
    return Fence(np.zeros((1, d)), np.full(1, np.inf), *no_placeholders())


def settled_radius(ordered: Vector, count: int, far_out: float = _FAR_OUT) -> tuple[float, int]:
    """The fence of the `count` smallest distances, renewed on those inside it; and their number."""
    for _ in range(20):
        low, high = float(ordered[(count - 1) // 4]), float(ordered[3 * count // 4])
        radius = max(high + far_out * (high - low), _LEAST_RADIUS * high)
        inside = int(ordered.searchsorted(radius, "right"))
        if inside == count:
            break
        count = inside
    return radius, count


def members_by_label(labels: Labels, k: int) -> list[Labels]:
    order, borders = order_by_label(np.ascontiguousarray(labels), k)
    return [order[start:end] for start, end in pairwise(borders.tolist())]


def members_and_radii(points: Matrix, dense: Mask, centers: Matrix) -> tuple[list[Labels], Vector]:
    """For each center: the rows of its cell within its radius, nearest first; and that radius."""
    labels, distances = nearest(points, centers)
    members, radii = members_by_label(labels, len(centers)), np.zeros(len(centers))
    for index, rows in enumerate(members):
        if len(rows):
            rows = rows[distances[rows].argsort()]
            start = int(np.count_nonzero(dense[rows])) or len(rows)
            # From the inner rows outward, so that the fence closes before any noise beyond.
            radii[index], count = settled_radius(distances[rows], max(start // 4, min(start, 20)))
            members[index] = rows[:count]
    return members, radii


def holding(centers: Matrix, radii: Vector, points: Matrix) -> Vector:
    """The radii, each widened to those of the points that are nearest to its center."""
    (labels, distances), radii = nearest(points, centers), radii.copy()
    np.maximum.at(radii, labels, ROUNDING_ROOM * distances)
    return radii

"""The members of a group: the rows that are nearest to its center, and within Tukey's fence."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._data.thinning import thinned
from .._kernels import medians_of_runs, nearest, order_by_label
from .._types import Labels, Mask, Matrix, Vector

# Tukey's fences, in interquartile ranges. In one column, 0.03% of a Gaussian's distances pass 3.
INNER_FENCE = 1.5
OUTER_FENCE = 3.0
TAIL_RADII = 2.0  # a group's tail ends at so many radii: about 7 standard deviations of a Gaussian
# In many columns the distances of a few rows vary less than those of fresh rows will.
_LEAST_OVER_QUARTILE = 1.25
_MOST_RENEWALS = 20
_FIRST_MEMBERS = 20  # the quartiles of fewer rows are too rough to start from
_FIRST_SHARE = 0.25  # of a group's dense rows: the nearest, which no noise is among
# A center of the search need only be rough.
_ROWS_PER_CENTER = 400
_CENTER_TOLERANCE = 1e-2
_CENTER_STEPS = 20


class Quartiles(NamedTuple):
    """The quartiles of some values."""

    low: float
    median: float
    high: float

    @property
    def range(self) -> float:
        """The interquartile range."""
        return self.high - self.low

    def tukey_fences(self, ranges: float) -> tuple[float, float]:
        """Return the values that lie so many interquartile `ranges` below and above the box."""
        margin = ranges * self.range
        return self.low - margin, self.high + margin


def quartiles_of(ordered: Vector) -> Quartiles:
    """Return the quartiles of ascending values; zeros if there is no value."""
    n = len(ordered)
    if not n:
        return Quartiles(0.0, 0.0, 0.0)
    return Quartiles(ordered.item((n - 1) // 4), ordered.item(n // 2), ordered.item(3 * n // 4))


def rows_by_label(labels: Labels, k: int) -> list[Labels]:
    """Return the indices of the rows with each label from 0 to k - 1."""
    order, borders = order_by_label(np.ascontiguousarray(labels), k)
    return [order[start:end] for start, end in pairwise(borders.tolist())]


def centers_of(points: Matrix, groups: list[Labels]) -> Matrix:
    """Return a rough geometric median of each group. A group is given as indices of rows."""
    some = [thinned(rows, _ROWS_PER_CENTER) for rows in groups]
    borders = np.cumsum([0, *map(len, some)], dtype=np.intp)
    starts = points[[rows[len(rows) // 2] for rows in some]]
    runs = points[np.concatenate(some)]
    return medians_of_runs(runs, None, borders, starts, _CENTER_TOLERANCE, _CENTER_STEPS)[0]


def tukey_radius(ordered: Vector, count: int, ranges: float = OUTER_FENCE) -> tuple[float, int]:
    """Return Tukey's fence on ascending distances, and how many of them lie within it.

    The fence is `ranges` interquartile ranges above the upper quartile. It is first measured on
    the `count` smallest distances, and then on those within it, until their number settles.
    """
    for _ in range(_MOST_RENEWALS):
        quartiles = quartiles_of(ordered[:count])
        radius = max(quartiles.tukey_fences(ranges)[1], _LEAST_OVER_QUARTILE * quartiles.high)
        inside = int(ordered.searchsorted(radius, "right"))
        if inside == count:
            break
        count = inside
    return radius, count


def members_and_radii(points: Matrix, dense: Mask, centers: Matrix) -> tuple[list[Labels], Vector]:
    """Return the members of each center, nearest first, and the `tukey_radius` that holds them.

    `dense` marks the rows that no step set aside. The radius grows outward from the nearest of
    them, so that it stops before any noise beyond the group.
    """
    labels, distances = nearest(points, centers)
    members = rows_by_label(labels, len(centers))
    radii = np.zeros(len(centers))
    for index, rows in enumerate(members):
        if not len(rows):
            continue
        rows = rows[distances[rows].argsort()]
        n_dense = int(np.count_nonzero(dense[rows])) or len(rows)
        first_count = max(int(_FIRST_SHARE * n_dense), min(n_dense, _FIRST_MEMBERS))
        radii[index], count = tukey_radius(distances[rows], first_count)
        members[index] = rows[:count]
    return members, radii


def recentered(points: Matrix, dense: Mask, centers: Matrix) -> Matrix:
    """Return the centers, each moved to the median of its members. One with none stays."""
    groups = members_and_radii(points, dense, centers)[0]
    has_members = [len(rows) > 0 for rows in groups]
    moved = centers.copy()
    moved[has_members] = centers_of(points, [rows for rows in groups if len(rows)])
    return moved

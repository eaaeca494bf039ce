"""K-medians in one column, exactly. This is not in the paper.

Optimal clusters are intervals. Given a price for each, the cheapest set of them takes linear time
and memory, and the price is searched until there are k (Gronlund and others, arXiv:1701.07204).
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._data.progress import count_pass
from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_rows
from .._data.thinning import evenly_spaced
from .._input.machine import memory_limit
from .._kernels import priced_intervals
from .._types import Labels, Mask, Matrix, Vector
from .lloyd import Assignment, alternate

_BYTES_PER_VALUE = 80
_GATHERED_VALUES = 10_000_000  # from a dask array, or where all would not fit in memory
_COARSE_VALUES = 20_000
_MOST_PRICES = 200
_TRUSTED_COST = 1e-5  # of the largest running sum, whose rounding may drown a smaller cost
_MOST_NARROWINGS = 10
_MOST_SETTLING_STEPS = 50_000


class Column(NamedTuple):
    """Distinct values in ascending order, and the weight below each and in all."""

    values: Vector
    below: Vector

    def part(self, kept: Mask) -> Column:
        """Return the column with only the `kept` values."""
        if kept.all():
            return self
        return Column(self.values[kept], _running_total(np.diff(self.below)[kept]))

    def medians(self, borders: Labels) -> Vector:
        """Return the median of each interval; midway between two values, at an even split."""
        first = borders[:-1]
        last = borders[1:] - 1
        low = self.below[first]
        high = self.below[last + 1]
        half = (low + high) / 2
        slack = 1e-13 * (high - low)
        lower = np.clip(self.below.searchsorted(half - slack) - 1, first, last)
        upper = np.clip(self.below.searchsorted(half + slack, "right") - 1, first, last)
        return np.asarray((self.values[lower] + self.values[upper]) / 2)


def _running_total(weights: Vector) -> Vector:
    """Return the total weight before each entry, and then the whole."""
    totals = np.zeros(len(weights) + 1)
    np.cumsum(weights, out=totals[1:])
    return totals


def sorted_column(rows: Rows) -> Column:
    """Return the distinct values of rows with one column; of a sample, if all would not fit."""
    if isinstance(rows, ArrayRows) and _BYTES_PER_VALUE * rows.n < memory_limit():
        points, weights = rows.take(slice(None))
    else:
        _, points, weights = draw_rows(rows, _GATHERED_VALUES, np.random.default_rng(0))
    values = points[:, 0]
    if weights is None:
        values = np.sort(values)
    else:
        order = values.argsort()
        values = values[order]
        weights = weights[order]
    fresh = np.concatenate([[True], values[1:] != values[:-1], [True]])
    below = np.flatnonzero(fresh) if weights is None else _running_total(weights)[fresh]
    below = below.astype(np.float64, copy=False)
    column = Column(values[fresh[:-1]].astype(np.float64, copy=False), below)
    # A weight that is lost in the rounding of the total would make an interval without weight.
    return column if weights is None else column.part(np.diff(below) > 1e-15 * below[-1])


class _Intervals(NamedTuple):
    """The indices that cut a column into clusters, ends included, and their sum of distances."""

    borders: Labels
    cost: float

    @property
    def k(self) -> int:
        return len(self.borders) - 1


class _Search:
    """The search for the best k intervals of a column, on running sums of its values."""

    def __init__(self, column: Column) -> None:
        self.values, self.below = column
        n = len(self.values)
        largest = max(abs(self.values[0]), abs(self.values[-1]))
        middle = min(int(self.below.searchsorted(self.below[-1] / 2)), n - 1)
        # Far from 0, or near overflow, the values are moved. Otherwise a copy is spared.
        spread = self.values[3 * n // 4] - self.values[n // 4]
        if abs(self.values[middle]) > 10 * spread or not 1e-100 < largest < 1e100:
            self.values = self.values - self.values[middle]
            self.values *= math.ldexp(1, -math.frexp(largest)[1] // 2)
        # Summed outward from the middle, so that far values do not drown the near ones.
        self.moments = np.empty(n + 1)
        np.subtract(self.below[1:], self.below[:-1], out=self.moments[1:])
        self.moments[1:] *= self.values
        self.moments[:middle] = self.moments[1 : middle + 1]
        self.moments[:middle] *= -1
        self.moments[middle] = 0
        for side in (self.moments[middle:], self.moments[middle::-1]):
            np.cumsum(side, out=side)

    def measured(self, borders: Labels) -> _Intervals:
        """Return the intervals between these borders, with their cost."""
        below = self.below
        moments = self.moments
        first = borders[:-1]
        end = borders[1:]
        at = np.clip(below.searchsorted((below[first] + below[end]) / 2) - 1, first, end - 1)
        left = self.values[at] * (below[at] - below[first]) - (moments[at] - moments[first])
        right = (moments[end] - moments[at + 1]) - self.values[at] * (below[end] - below[at + 1])
        return _Intervals(borders, float(left.sum() + right.sum()))

    def borders(self, k: int, guess: Labels) -> Labels:
        """Return the borders of the best k intervals. The `guess` only sets the first price.

        It narrows a pair of optima, with fewer and more intervals, until no other lies between.
        """
        n = len(self.values)
        fewer = self.measured(np.array([0, n]))
        more = None
        price = self.measured(guess).cost / k
        extrapolated = True
        for _ in range(_MOST_PRICES):
            count_pass()
            latest = self.measured(priced_intervals(self.values, self.below, self.moments, price))
            if latest.k == k:
                return latest.borders
            between = fewer.k < latest.k < (n if more is None else more.k)
            if more is not None and not (between or extrapolated):
                return _spliced(fewer.borders, more.borders, k)
            if between and latest.k < k:
                fewer = latest
            elif between or (more is None and latest.k > k):
                more = latest
            # A smooth density has k in proportion to 1 / sqrt(price). The chord is slow but sure.
            extrapolated = between and (more is None or more.k - fewer.k > 4)
            if extrapolated:
                price *= (latest.k / k) ** 2
            elif more is None:
                price = min(price / 16, fewer.cost / (n - fewer.k))
            else:
                price = (fewer.cost - more.cost) / (more.k - fewer.k)
        return _padded(fewer.borders, k)  # what more intervals would gain is lost in rounding


def _padded(borders: Labels, k: int) -> Labels:
    """Return the borders of k intervals, by halving those with the most values."""
    while len(borders) <= k:
        at = np.diff(borders).argmax()
        borders = np.insert(borders, at + 1, (borders[at] + borders[at + 1]) // 2)
    return borders


def _spliced(fewer: Labels, more: Labels, k: int) -> Labels:
    """Return the borders of k intervals, from two optima at one price with fewer and more.

    They are joined where an interval of the one holds an interval of the other.
    """
    shift = k + 1 - len(fewer)
    inside = more[shift + 1 : shift + len(fewer)] <= fewer[1:]
    at = int(inside.argmax())
    return np.concatenate([more[: shift + at + 1], fewer[at + 1 :]])


def _cost(column: Column, borders: Labels) -> float:
    """Return the mean distance to the intervals' medians, from differences and not from sums."""
    distances = np.abs(column.values - column.medians(borders).repeat(np.diff(borders)))
    return float((distances * (np.diff(column.below) / column.below[-1])).sum())


def _with_narrowed_gaps(column: Column, cost: float) -> Column:
    """Return a column with the same best borders, whose gaps cost at most twice `cost` to span."""
    shares = np.diff(column.below) / column.below[-1]
    with np.errstate(over="ignore"):
        widest = 2 * cost / np.minimum(shares[1:], shares[:-1])
    gaps = np.minimum(np.diff(column.values), widest)
    middle = len(shares) // 2
    left = gaps[:middle][::-1].cumsum()[::-1]
    right = gaps[middle:].cumsum()
    return Column(np.concatenate([-left, [0], right]), column.below)


def _borders_beside_far_values(column: Column, k: int, borders: Labels) -> Labels:
    """Return better borders, by searching with far values drawn in while that halves the cost."""
    widest_gaps = np.sort(np.diff(column.values).argsort(kind="stable")[1 - k :])
    at_gaps = np.concatenate([[0], widest_gaps + 1, [len(column.values)]])
    best = min(borders, at_gaps, key=partial(_cost, column))
    for _ in range(_MOST_NARROWINGS):
        cost = _cost(column, best)
        found = _Search(_with_narrowed_gaps(column, cost)).borders(k, best) if cost else best
        best = min(best, found, key=partial(_cost, column))
        if not _cost(column, best) < cost / 2:
            break
    return best


def optimal_centers(column: Column, k: int) -> Matrix:
    """Return the k centers of least distortion. Where there are fewer values, some repeat."""
    n = len(column.values)
    if n <= k:
        return np.resize(column.values, k)[:, None]
    borders = np.append(evenly_spaced(k, n), n)
    if k > 1:
        step = n // max(_COARSE_VALUES, 50 * k)
        if step > 4:  # the optimum of every few values tells the price well
            below = np.append(column.below[:-1:step], column.below[-1])
            coarse = Column(column.values[::step].copy(), below)
            borders = np.minimum(_Search(coarse).borders(k, borders // step) * step, n)
        search = _Search(column)
        borders = search.borders(k, borders)
        largest_sum = np.abs(search.moments[[0, -1]]).max()
        if not search.measured(borders).cost > _TRUSTED_COST * largest_sum:
            borders = _borders_beside_far_values(column, k, borders)
    return column.medians(borders)[:, None]


class _IntervalAssignment(Assignment):
    """The sorted values of one column, cut midway between ascending centers."""

    distortion = np.nan

    def __init__(self, column: Column, centers: Matrix) -> None:
        self.column = column
        self.borders: Labels = np.empty(0, np.intp)
        self.changed = np.ones(len(centers), bool)
        self.move_to(np.sort(centers, axis=0))

    def move_to(self, centers: Matrix) -> None:
        values = self.column.values
        cuts = values.searchsorted((centers[:-1, 0] + centers[1:, 0]) / 2, "right")
        borders = np.concatenate([[0], cuts, [len(values)]])
        self.changed[:] = not np.array_equal(borders, self.borders)
        self.centers = centers
        self.borders = borders

    def verify(self) -> None:
        """Do nothing, since the cuts are exact."""

    def refill(self) -> None:
        """End the loop if an interval is empty. The fit on the rows, which follows, refills it."""
        if not np.diff(self.borders).all():
            self.changed[:] = False

    def medians(self) -> tuple[Matrix, Mask]:
        """Return the median of each interval, and that all are exact."""
        return self.column.medians(self.borders)[:, None], np.ones(len(self.centers), bool)


def settled_centers(column: Column, centers: Matrix) -> Matrix:
    """Return the ascending centers at which Algorithm 1 ends on a sorted column.

    At large k that takes thousands of steps, but none of them reads all values.
    """
    intervals = _IntervalAssignment(column, centers)
    alternate(intervals, _IntervalAssignment.medians, _MOST_SETTLING_STEPS)
    return intervals.centers

"""The tests of a border: do the rows thin out between two groups?"""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._kernels import deepest_window, held_out_positions, nearest
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Labels, Matrix, Vector
from .copies import LEAST_CLUSTER
from .members import centers_of, rows_by_label

# The nominal chance of a false border among all the cuts of one search. The best window is picked,
# so the true chance is 1 to 2%.
_BORDER_LEVEL = 0.01
_CLEAR_DISTANCE = 4.5  # deviations. The halves of a flat density are 3.5 apart
CLEAR_DEPTH = 4.0  # standard errors. There may be many islands, and so many tests
_GAP_LEVEL = 0.001  # the chance that evenly scattered rows leave a clear gap
NO_VALLEY = -1.0
LEAST_PEAK = 4  # rows
LEAST_GROUP = LEAST_PEAK + 2  # rows. A smaller group counts only if it has an empty ring
# A group's peak lies between these quantiles, counted from its far side: clear of its own tail.
_PEAK_START = 0.15
_PEAK_END = 0.8
_WINDOW_STEPS = 14
_ON_THE_SPHERE = 0.999  # of a radius, so that rounding does not move a center into a ball
_LEAST_CELLS = 3
NEIGHBORING_GROUPS = 3  # each group is tested against so many of the nearest ones


def cell_count(n: int) -> int:
    """Return how many cells to cut n rows into: sqrt(n / 2), usually more than their groups."""
    return max(_LEAST_CELLS, round(math.sqrt(n / 2)))


def border_threshold(n_tests: float) -> float:
    """Return the depth that the deepest of `n_tests` cuts through a flat density seldom reaches."""
    return -NormalDist().inv_cdf(_BORDER_LEVEL / n_tests)


def valley_depth(
    points: Matrix,
    a: Labels,
    b: Labels,
    center_a: Vector,
    center_b: Vector,
    outliers: Labels | None = None,
    clearance: float = 0.0,
) -> float:
    """Return how far the density falls between the rows `a` and `b`, in standard errors.

    It is measured on the line through their centers. `outliers` are other rows that may fill the
    valley. Only a valley that is farther than `clearance` from `center_b` counts.
    """
    if min(len(a), len(b)) < LEAST_PEAK:
        return NO_VALLEY
    low, high = _positions_across(points, a, b, center_a, center_b)
    if outliers is None and not clearance:
        return _depth_between(low, high)
    direction = center_b - center_a
    between = None
    if outliers is not None:
        between = np.einsum("ij,j", points[outliers] - center_a, direction)
    limit = np.inf
    if clearance:
        position_of_b = float(np.einsum("i,i", direction, direction))
        limit = position_of_b - clearance * position_of_b**0.5
    return _depth_between(low, high, between, limit)


def _depth_between(
    low: Vector, high: Vector, between: Vector | None = None, limit: float = np.inf
) -> float:
    """Return the depth of the valley between two sorted sets of positions, below a `limit`.

    `between` has the positions of other rows that may fill it.
    """
    if min(len(low), len(high)) < LEAST_PEAK:
        return NO_VALLEY
    low_start = low.item(round(_PEAK_START * (len(low) - 1)))
    low_end = low.item(round(_PEAK_END * (len(low) - 1)))
    high_start = min(high.item(-1 - round(_PEAK_END * (len(high) - 1))), limit)
    high_end = high.item(-1 - round(_PEAK_START * (len(high) - 1)))
    if not low_start < low_end < high_start < high_end:
        return NO_VALLEY
    positions = np.concatenate([low, high] if between is None else [low, high, between])
    positions.sort()
    peaks = np.array([low_start, low_end, high_start, high_end])
    return deepest_window(positions, peaks, _WINDOW_STEPS)


def _positions_across(
    points: Matrix, a: Labels, b: Labels, center_a: Vector, center_b: Vector
) -> tuple[Vector, Vector]:
    """Return the sorted positions of the rows `a`, and of the rows `b`, on the line from a to b."""
    direction = center_b - center_a
    low = held_out_positions(points, a, center_a, direction)
    from_b = held_out_positions(points, b, center_b, -direction)
    high = np.einsum("i,i", direction, direction) - from_b
    low.sort()
    high.sort()
    return low, high


def _mean_and_variance(positions: Vector) -> tuple[float, float]:
    """Return the mean and the variance of some positions, faster than NumPy's methods do."""
    mean = float(positions.sum()) / len(positions)
    offsets = positions - mean
    return mean, float(np.einsum("i,i", offsets, offsets)) / len(positions)


def _distance_in_deviations(low: Vector, high: Vector) -> float:
    """Return the distance between the means of two sets of positions, in their deviations."""
    low_mean, low_variance = _mean_and_variance(low)
    high_mean, high_variance = _mean_and_variance(high)
    deviation = math.sqrt((low_variance + high_variance) / 2)
    return (high_mean - low_mean) / deviation if deviation else math.inf


def _lie_well_apart(low: Vector, high: Vector) -> bool:
    """Return whether two sets of positions are farther apart than the halves of one group are."""
    return _distance_in_deviations(low, high) >= _CLEAR_DISTANCE


def _has_clear_gap(low: Vector, high: Vector) -> bool:
    """Return whether two sorted sets of positions have a gap that chance seldom leaves."""
    gap = high[0] - low[-1]
    if gap <= 0:
        return False
    span = high[-1] - low[0]
    n = len(low) + len(high)
    places = max(n - 1 - 2 * (min(len(low), len(high), LEAST_CLUSTER) - 1), 1)
    return bool(places * (1 - gap / span) ** (n - 2) <= _GAP_LEVEL and _lie_well_apart(low, high))


def is_clear_border(
    points: Matrix, a: Labels, b: Labels, center_a: Vector, center_b: Vector
) -> bool:
    """Return whether the rows `a` and `b` lie well apart, with a deep valley or a clear gap.

    A valley takes a dozen rows on each side, and a gap only a few.
    """
    if not (len(a) and len(b)):
        return False
    low, high = _positions_across(points, a, b, center_a, center_b)
    if _has_clear_gap(low, high):
        return True
    if not _lie_well_apart(low, high):
        return False
    return _depth_between(low, high) >= CLEAR_DEPTH


def nearest_centers(centers: Matrix, place: Vector, count: int) -> dict[int, float]:
    """Return the indices of the `count` centers nearest to a place, with their distances."""
    offsets = centers - place
    squares = np.einsum("ij,ij->i", offsets, offsets)
    return {at: math.sqrt(squares[at]) for at in squares.argsort(kind="stable")[:count].tolist()}


def neighbor_pairs(centers: Matrix, closest_first: bool = False) -> list[tuple[int, int]]:
    """Return the pairs of each center with its nearest few, unless a third lies between them."""
    k = len(centers)
    if k < 3:
        return [(0, 1)] if k == 2 else []
    distances = np.array([nearest(centers, centers[j : j + 1])[1] for j in range(k)])
    to_others = distances.copy()
    np.fill_diagonal(to_others, np.inf)
    count = min(NEIGHBORING_GROUPS, k - 1)
    a = np.arange(k).repeat(count)
    b = to_others.argsort(axis=1, kind="stable")[:, :count].ravel()
    # Gabriel's graph: no third center lies in the ball that has the pair as its diameter.
    is_free = np.hypot(distances[a], distances[b]).min(axis=1) >= _ON_THE_SPHERE * distances[a, b]
    low = np.minimum(a, b)[is_free].tolist()
    high = np.maximum(a, b)[is_free].tolist()
    pairs = sorted(set(zip(low, high, strict=True)))
    return sorted(pairs, key=lambda pair: distances[pair]) if closest_first else pairs


def _squares_off_line(points: Matrix, center: Vector, toward: Vector) -> Vector:
    """Return the squared distance of each row from the line through two places."""
    direction = (toward - center) / max(float(row_norms((toward - center)[None])[0]), NEGLIGIBLE)
    along = np.einsum("ij,j", points, direction) - np.einsum("j,j", center, direction)
    return np.asarray(nearest(points, center[None])[1] ** 2 - along**2)


def has_valleys_toward_neighbors(
    points: Matrix, clump: Labels, groups: list[Labels], centers: Matrix, undersampled: Vector
) -> bool:
    """Return whether the rows of a clump have a valley toward each of the nearest groups.

    Ungrouped rows as near the centers' line as the clump can fill the valley, so that tails fail.
    Within the radius `undersampled` of each center fewer rows were drawn, so a valley there proves
    nothing.
    """
    center = centers_of(points, [clump])[0]
    ungrouped = np.ones(len(points), bool)
    ungrouped[np.concatenate([clump, *groups])] = False
    n_tests = cell_count(len(points)) + ungrouped.sum()  # each of those might seed a clump
    threshold = border_threshold(n_tests)
    for j in nearest_centers(centers, center, NEIGHBORING_GROUPS):
        if len(groups[j]) < LEAST_PEAK:
            continue
        squares = _squares_off_line(points, center, centers[j])
        outliers = np.flatnonzero(ungrouped & (squares <= squares[clump].max()))
        clearance = np.sqrt(max(undersampled[j] ** 2 - np.median(np.abs(squares[clump])), 0))
        depth = valley_depth(points, clump, groups[j], center, centers[j], outliers, clearance)
        if depth < threshold:
            return False
    return True


class Border(NamedTuple):
    """How distinct two neighboring clusters are, on the line through their centers."""

    depth: float  # of the valley, in standard errors. It is at least 0
    distance: float  # between their means, in standard deviations


def borders_between(points: Matrix, centers: Matrix) -> Iterator[Border]:
    """Yield the border of each pair of neighboring clusters, the closest pair first.

    A clear gap counts as a clear valley, since a few rows show no valley however far out they lie.
    There are no borders if each cluster is one row.
    """
    if not 1 < len(centers) < len(points):
        return
    members = rows_by_label(nearest(points, centers)[0], len(centers))
    for a, b in neighbor_pairs(centers, closest_first=True):
        if not (len(members[a]) and len(members[b])):
            yield Border(0.0, 0.0)
            continue
        low, high = _positions_across(points, members[a], members[b], centers[a], centers[b])
        depth = max(_depth_between(low, high), 0.0)
        if depth < CLEAR_DEPTH and _has_clear_gap(low, high):
            depth = CLEAR_DEPTH
        yield Border(depth, _distance_in_deviations(low, high))


def least_valley(points: Matrix, centers: Matrix) -> float:
    """Return the depth of the shallowest valley between neighboring clusters, or 0 for none."""
    depths = []
    for border in borders_between(points, centers):
        if not border.depth:
            return 0.0
        depths.append(border.depth)
    return min(depths, default=0.0)

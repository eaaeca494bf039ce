"""The tests of a border: do the rows thin out between two groups?"""

from __future__ import annotations

import heapq
import math
from statistics import NormalDist

import numpy as np

from .._data.thinning import thinned
from .._kernels import deepest_window, held_out_positions, medians_of_runs, nearest
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUSTER
from .fence import members_by_label

_BORDER_LEVEL = 0.01  # the nominal chance of a false border among all the cuts of one search
_CLEAR_DISTANCE = 4.5  # deviations. The halves of a flat density are 3.5 apart
CLEAR_DEPTH, _GAP_LEVEL = 4.0, 0.001  # standard errors, and a chance: there may be many islands
NO_VALLEY = -1.0
LEAST_PEAK = 4  # rows
# A group's peak lies between these quantiles, counted from its far side: clear of its own tail.
_PEAK = 0.15, 0.8
_WINDOW_STEPS = 14
_NEIGHBORS = 3


def cell_count(n: int) -> int:
    """More cells than n rows usually have groups, and so the number of cuts that are tried."""
    return max(3, round((n / 2) ** 0.5))


def border_threshold(n_tests: float) -> float:
    """The depth that the deepest of `n_tests` cuts through a flat density seldom reaches."""
    return -NormalDist().inv_cdf(_BORDER_LEVEL / n_tests)


def centers_of(points: Matrix, groups: list[Labels]) -> Matrix:
    """Rough geometric medians."""
    some = [thinned(rows, 400) for rows in groups]
    borders = np.cumsum([0, *map(len, some)], dtype=np.intp)
    starts = points[[rows[len(rows) // 2] for rows in some]]
    return medians_of_runs(points[np.concatenate(some)], None, borders, starts, 1e-2, 20)[0]


def valley_depth(
    points: Matrix,
    a: Labels,
    b: Labels,
    center_a: Vector,
    center_b: Vector,
    outliers: Labels | None = None,
    hidden: float = 0.0,
) -> float:
    """How far the density of two groups falls on the line between them, in standard errors.

    `outliers` are other rows that may fill the valley. It must lie over `hidden` from `center_b`.
    """
    if min(len(a), len(b)) < LEAST_PEAK:
        return NO_VALLEY
    way = center_b - center_a
    from_a = held_out_positions(points, a, center_a, way)
    from_b = held_out_positions(points, b, center_b, -way)
    from_a.sort()
    from_b.sort()
    length = float(np.einsum("i,i", way, way))
    peak_a = [from_a[round(level * (len(a) - 1))] for level in _PEAK]
    peak_b = [length - from_b[round(level * (len(b) - 1))] for level in _PEAK]
    if hidden:
        peak_b[1] = min(peak_b[1], length - hidden * length**0.5)
    peaks = peak_a + peak_b[::-1]
    if not peaks[0] < peaks[1] < peaks[2] < peaks[3]:
        return NO_VALLEY
    others = [] if outliers is None else [np.einsum("ij,j", points[outliers] - center_a, way)]
    positions = np.concatenate([from_a, length - from_b, *others])
    positions.sort()
    return deepest_window(positions, np.array(peaks), _WINDOW_STEPS)


def is_clear_border(
    points: Matrix, a: Labels, b: Labels, center_a: Vector, center_b: Vector
) -> bool:
    """Whether two groups lie well apart, with a valley or a gap that even rows would not leave.

    A valley takes a dozen rows on each side, and a gap only a few.
    """
    if not (len(a) and len(b)):
        return False
    way = center_b - center_a
    from_a = held_out_positions(points, a, center_a, way)
    from_b = np.einsum("i,i", way, way) - held_out_positions(points, b, center_b, -way)
    gap, span, n = from_b.min() - from_a.max(), from_b.max() - from_a.min(), len(a) + len(b)
    deviation = np.sqrt((from_a.var() + from_b.var()) / 2)
    if from_b.mean() - from_a.mean() < _CLEAR_DISTANCE * deviation:
        return False
    places = max(n - 1 - 2 * (min(len(a), len(b), LEAST_CLUSTER) - 1), 1)
    if gap > 0 and places * (1 - gap / span) ** (n - 2) <= _GAP_LEVEL:
        return True
    return valley_depth(points, a, b, center_a, center_b) >= CLEAR_DEPTH


def _neighbors_of(centers: Matrix, center: Vector, count: int) -> dict[int, float]:
    """The nearest of `centers`, and their distances."""
    squares = np.einsum("ij,ij->i", ways := centers - center, ways)
    return {at: math.sqrt(squares[at]) for at in squares.argsort(kind="stable")[:count].tolist()}


def neighbor_pairs(centers: Matrix) -> list[tuple[int, int]]:
    """Each center with its nearest few, unless a third lies between them."""
    k, gaps = len(centers), np.array([nearest(centers, center[None])[1] for center in centers])
    count = min(_NEIGHBORS, k - 1)
    a = np.repeat(np.arange(k), count)
    b = np.argsort(gaps + np.diag(np.full(k, np.inf)), axis=1, kind="stable")[:, :count].ravel()
    clear = (np.hypot(gaps[a], gaps[b]) >= 0.999 * gaps[a, b][:, None]).all(axis=1)
    low, high = np.sort([a[clear], b[clear]], axis=0).tolist()
    return sorted({*zip(low, high, strict=True)})


def _squares_off_line(points: Matrix, center: Vector, toward: Vector) -> Vector:
    way = (toward - center) / max(float(row_norms((toward - center)[None])[0]), NEGLIGIBLE)
    along = np.einsum("ij,j", points, way) - np.einsum("j,j", center, way)
    return np.asarray(nearest(points, center[None])[1] ** 2 - along**2)


def stands_apart(
    points: Matrix, clump: Labels, groups: list[Labels], centers: Matrix, undersampled: Vector
) -> bool:
    """Whether some rows have a valley toward each of their neighbors among the groups.

    Rows in no group count if they are as near the line, or any stretch of a long tail would pass.
    Within `undersampled` of each center fewer rows were drawn, so a valley there proves nothing.
    """
    center, loose = centers_of(points, [clump])[0], np.ones(len(points), bool)
    loose[np.concatenate([clump, *groups])] = False
    threshold = border_threshold(cell_count(len(points)) + loose.sum())  # each might seed a clump

    def depth(j: int) -> float:
        squares = _squares_off_line(points, center, centers[j])
        outliers = np.flatnonzero(loose & (squares <= squares[clump].max()))
        hidden = np.sqrt(max(undersampled[j] ** 2 - np.median(np.abs(squares[clump])), 0))
        return valley_depth(points, clump, groups[j], center, centers[j], outliers, hidden)

    neighbors = _neighbors_of(centers, center, _NEIGHBORS)
    return all(depth(j) >= threshold for j in neighbors if len(groups[j]) >= LEAST_PEAK)


def merge_cells_without_valleys(
    points: Matrix, pieces: list[Labels], threshold: float
) -> list[Labels]:
    """Closest first, join neighbors unless the valley between them reaches the threshold."""
    groups, fresh = dict(enumerate(pieces)), len(pieces)
    centers = centers_of(points, pieces)
    centers = np.concatenate([centers, np.full(centers.shape, 1e120)])  # far away until in use
    queue: list[tuple[float, int, int]] = []
    queued: set[tuple[int, int]] = set()

    def enqueue(a: int) -> None:
        for b, distance in _neighbors_of(centers, centers[a], _NEIGHBORS + 1).items():
            pair = min(a, b), max(a, b)
            if a != b and b in groups and pair not in queued:
                queued.add(pair)
                heapq.heappush(queue, (distance, *pair))

    for a in groups:
        enqueue(a)
    while queue:
        _, a, b = heapq.heappop(queue)
        if a not in groups or b not in groups:
            continue
        if valley_depth(points, groups[a], groups[b], centers[a], centers[b]) < threshold:
            rows_a, rows_b = groups.pop(a), groups.pop(b)
            groups[fresh] = np.concatenate([rows_a, rows_b])
            share = len(rows_b) / len(groups[fresh])
            centers[fresh] = centers[a] + share * (centers[b] - centers[a])
            centers[a] = centers[b] = 1e120
            enqueue(fresh)
            fresh += 1
    return list(groups.values())


def least_valley(points: Matrix, centers: Matrix, kept: Mask | bool = True) -> float:
    """The shallowest valley between neighboring clusters, or 0 if some two have none."""
    groups = members_by_label(
        np.where(kept, nearest(points, centers)[0], len(centers)), len(centers) + 1
    )
    depths = [
        valley_depth(points, groups[a], groups[b], centers[a], centers[b])
        for a, b in neighbor_pairs(centers)
    ]
    return max(0.0, min(depths, default=0.0))

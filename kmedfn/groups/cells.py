"""Groups with valleys between them: cut the rows into cells, join those, confirm the borders."""

from __future__ import annotations

import heapq
import math

import numpy as np

from .._data.rows import ArrayRows
from .._fitting.quick import grow, one_center
from .._kernels import nearest
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Mask, Matrix
from .axes import on_signal_axes
from .members import centers_of, members_and_radii, recentered, rows_by_label
from .valleys import (
    LEAST_PEAK,
    NEIGHBORING_GROUPS,
    border_threshold,
    cell_count,
    nearest_centers,
    neighbor_pairs,
    valley_depth,
)

MOST_DEPTH = 5  # of searches inside searches
_ROWS_PER_CELL = 25  # with fewer, two cells cannot show a valley
_CELLS_PER_ROOT = 2  # times sqrt(n), in the first cut
_LEAST_SEARCHED = 4 * LEAST_PEAK  # rows: two peaks, and as many again around them
_FAR_AWAY = 1e120  # where a center waits while it is not in use


def merge_cells_without_valleys(
    points: Matrix, cells: list[Labels], threshold: float
) -> list[Labels]:
    """Join neighboring cells, the closest first, unless their valley reaches the threshold.

    Return the rows of each group that is left.
    """
    groups = dict(enumerate(cells))
    centers = centers_of(points, cells)
    centers = np.concatenate([centers, np.full(centers.shape, _FAR_AWAY)])
    queue: list[tuple[float, int, int]] = []
    queued: set[tuple[int, int]] = set()

    def enqueue_borders_of(a: int) -> None:
        for b, distance in nearest_centers(centers, centers[a], NEIGHBORING_GROUPS + 1).items():
            pair = min(a, b), max(a, b)
            if a != b and b in groups and pair not in queued:
                queued.add(pair)
                heapq.heappush(queue, (distance, *pair))

    for a in groups:
        enqueue_borders_of(a)
    union = len(cells)
    while queue:
        _, a, b = heapq.heappop(queue)
        if a not in groups or b not in groups:
            continue
        if valley_depth(points, groups[a], groups[b], centers[a], centers[b]) < threshold:
            share_of_b = len(groups[b]) / (len(groups[a]) + len(groups[b]))
            groups[union] = np.concatenate([groups.pop(a), groups.pop(b)])
            centers[union] = centers[a] + share_of_b * (centers[b] - centers[a])
            centers[[a, b]] = _FAR_AWAY
            enqueue_borders_of(union)
            union += 1
    return list(groups.values())


def groups_between_valleys(
    points: Matrix, depth: int = 0, n_columns: int | None = None
) -> list[Labels]:
    """Return the rows of each group that has valleys toward its neighbors.

    It cuts the rows into many cells on their signal axes, joins the cells with no valley between
    them, and searches again inside each group. `depth` counts the searches around this one.
    `n_columns` counts the columns of X, if the points are coordinates in its span.
    """
    n = len(points)
    if n < _LEAST_SEARCHED or depth == MOST_DEPTH:
        return [np.arange(n)]
    projected = on_signal_axes(points, n_columns)
    rows = ArrayRows(projected)
    n_cells = cell_count(n)
    if depth == 0:  # cells that each hold several groups would all be joined, so cut finely first
        n_cells = max(n_cells, min(n // _ROWS_PER_CELL, _CELLS_PER_ROOT * math.isqrt(n)))
    cell_centers = grow(rows, one_center(rows).centers, n_cells).centers
    cells = [cell for cell in rows_by_label(rows.nearest(cell_centers)[0], n_cells) if len(cell)]
    groups = merge_cells_without_valleys(projected, cells, border_threshold(len(cells)))
    if len(groups) == 1:
        return groups

    centers = centers_of(projected, groups)
    cells_in_each = np.bincount(nearest(cell_centers, centers)[0], minlength=len(centers))
    groups = rows_by_label(rows.nearest(centers)[0], len(centers))
    found = []
    for group, n_own_cells in zip(groups, cells_in_each.tolist(), strict=True):
        if rows.d == points.shape[1] and n_own_cells >= cell_count(len(group)):
            found.append(group)  # a search inside would have the same axes, and no finer cells
        else:
            found += [group[part] for part in _groups_inside(points[group], depth, n_columns)]
    return [group for group in found if len(group)]


def _groups_inside(points: Matrix, depth: int, n_columns: int | None) -> list[Labels]:
    """Return the groups inside one group that a search at this `depth` has found."""
    return groups_between_valleys(points, depth + 1, n_columns)


def confirmed_groups(points: Matrix, dense: Mask, centers: Matrix) -> tuple[Labels, Matrix]:
    """Return the groups that are left once every border has a valley, and their new centers.

    The test is in all columns. Where it fails, the less dense group is dissolved. A border that has
    held is not tested again, or one wide union would swallow its neighbors one by one.
    """
    threshold = border_threshold(cell_count(len(points)))
    names = np.arange(len(centers))
    held = set()
    while len(centers) > 1:
        centers = recentered(points, dense, centers)
        groups, radii = members_and_radii(points, dense, centers)
        sizes = np.array([len(rows) for rows in groups])
        densities = np.where(sizes >= LEAST_PEAK, sizes, 0) / np.maximum(radii, NEGLIGIBLE)
        failed = []
        for a, b in neighbor_pairs(centers):
            if (names[a], names[b]) in held:
                continue
            if valley_depth(points, groups[a], groups[b], centers[a], centers[b]) >= threshold:
                held.add((names[a], names[b]))
            else:
                failed.append(sorted([(densities[a], a), (densities[b], b)]))
        if not failed:
            break
        kept = np.ones(len(centers), bool)
        grown = set()
        for (_, thinner), (_, denser) in sorted(failed):
            if thinner not in grown:  # one that has just taken in rows gets another test
                kept[thinner] = False
            grown.add(denser)
        names = names[kept]
        centers = recentered(points, dense, centers[kept])
    return names, centers

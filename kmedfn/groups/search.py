"""The search for groups with valleys between them."""

from __future__ import annotations

import math

import numpy as np

from .._data.rows import ArrayRows
from .._fitting.quick import grow, one_center
from .._kernels import nearest
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Mask, Matrix
from .axes import on_signal_axes
from .fence import members_and_radii, members_by_label
from .valleys import (
    LEAST_PEAK,
    border_threshold,
    cell_count,
    centers_of,
    merge_cells_without_valleys,
    neighbor_pairs,
    valley_depth,
)

MOST_LEVELS = 5
_ROWS_A_CELL = 25  # with fewer, two cells cannot show a valley


def groups_between_valleys(points: Matrix, level: int = 0) -> list[Labels]:
    """Cut many cells on the signal axes, join those with no valley between, and look inside."""
    n = len(points)
    if n < 4 * LEAST_PEAK or level == MOST_LEVELS:
        return [np.arange(n)]
    projected = on_signal_axes(points)
    rows = ArrayRows(projected)
    # Cells that each hold several groups would all be joined, so the first cut is the finest.
    count = max(cell_count(n), 0 if level else min(n // _ROWS_A_CELL, 2 * math.isqrt(n)))
    cell_centers = grow(rows, one_center(rows).centers, count).centers
    cells = [cell for cell in members_by_label(rows.nearest(cell_centers)[0], count) if len(cell)]
    groups = merge_cells_without_valleys(projected, cells, border_threshold(len(cells)))
    if len(groups) == 1:
        return groups
    centers, found = centers_of(projected, groups), []
    spans = np.bincount(nearest(cell_centers, centers)[0], minlength=len(centers))
    members = members_by_label(rows.nearest(centers)[0], len(centers))
    for group, span in zip(members, spans.tolist(), strict=True):
        if rows.d == points.shape[1] and span >= cell_count(len(group)):
            found.append(group)  # a search inside would have the same axes, and no finer cells
        else:
            found += [group[part] for part in groups_between_valleys(points[group], level + 1)]
    return [group for group in found if len(group)]


def _recentered(points: Matrix, dense: Mask, centers: Matrix) -> Matrix:
    groups = members_and_radii(points, dense, centers)[0]
    filled, moved = [len(rows) > 0 for rows in groups], centers.copy()
    moved[filled] = centers_of(points, [rows for rows in groups if len(rows)])
    return moved


def confirmed_centers(points: Matrix, dense: Mask, centers: Matrix) -> Matrix:
    """Test each border on all columns and rows. Where one fails, the thinner group is dissolved.

    A border that has held is not tested again. Otherwise one wrong union, being wide, would show
    no valley to its neighbors, and swallow them one by one.
    """
    threshold = border_threshold(cell_count(len(points)))
    names, held = np.arange(len(centers)), set()
    while len(centers) > 1:
        centers = _recentered(points, dense, centers)
        groups, radii = members_and_radii(points, dense, centers)
        sizes = np.array([*map(len, groups)])
        heights = (sizes >= LEAST_PEAK) * sizes / np.maximum(radii, NEGLIGIBLE)
        failed = []
        for a, b in neighbor_pairs(centers):
            if (names[a], names[b]) in held:
                continue
            if valley_depth(points, groups[a], groups[b], centers[a], centers[b]) >= threshold:
                held.add((names[a], names[b]))
            else:
                failed.append(sorted([(heights[a], a), (heights[b], b)]))
        if not failed:
            break
        kept, grown = np.ones(len(centers), bool), set()
        for (_, thinner), (_, thicker) in sorted(failed):
            kept[thinner] &= thinner in grown
            grown.add(thicker)
        names, centers = names[kept], _recentered(points, dense, centers[kept])
    return centers

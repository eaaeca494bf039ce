"""Spare centers, which share one group with another center, and their moves to hidden groups."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.thinning import rows_where
from .._fitting.quick import refit, shrink
from .._kernels import nearest, order_by_label, pair_separations, two_nearest
from .._types import Matrix
from ..groups.copies import LEAST_CLUMP
from ..groups.valleys import is_clear_border, neighbor_pairs, valley_depth
from .hidden import LEAST_SEPARATION, HiddenGroup, hidden_groups
from .pool import SearchRows

_CLEAR_VALLEY = 2.0  # standard errors. A cut through a flat density seldom shows as much
# Two clusters of so many rows each, and so many standard deviations apart, need no test.
_SURE_ROWS = 20
_SURE_SEPARATION = 5.0
_CLEAR_SEPARATION = 8.0  # standard deviations. The parts of a dozen rows can be 6 apart by chance
_CLEARLY_MORE = 1.2  # a move trades a border for one whose sides are so many times farther apart
_OBVIOUS_SEPARATION = 20.0  # standard deviations. A group so far from its host keeps its center
_STEPS_PER_MOVE = 4
_LEAST_CODEBOOK = 16  # with so many centers, W_n would spare some for far groups
_BORDER_WIDTH = 0.1  # of the way between two centers: a row within it is near their border
_MOST_OVERLAP = 0.035  # of the rows near borders, as in two Gaussians 4.5 deviations apart
_OVERLAPPING_SHARE = 0.9  # of the clusters overlap more than that in a codebook


class SharedGroup(NamedTuple):
    """Two neighboring centers that seem to lie in one group, so that one of them is spare."""

    separation: float  # of their clusters, in standard deviations
    first: int
    second: int


def shared_groups(
    rows: SearchRows, centers: Matrix, least_separation: float = LEAST_SEPARATION
) -> list[SharedGroup]:
    """Return the pairs of centers whose clusters are close or have no valley, the closest first."""
    points = rows_where(rows.kept, rows.points)
    pairs = neighbor_pairs(centers)
    order, borders = order_by_label(nearest(points, centers)[0], len(centers))
    separations = pair_separations(
        points, order, borders, centers, np.array(pairs, np.intp).reshape(-1, 2)
    )
    shared = []
    for (a, b), separation in zip(pairs, separations.tolist(), strict=True):
        first = order[borders[a] : borders[a + 1]]
        second = order[borders[b] : borders[b + 1]]
        is_sure = separation >= _SURE_SEPARATION and min(len(first), len(second)) >= _SURE_ROWS
        border = points, first, second, centers[a], centers[b]
        if separation < least_separation or not (
            is_sure or valley_depth(*border) >= _CLEAR_VALLEY or is_clear_border(*border)
        ):
            shared.append(SharedGroup(separation, a, b))
    return sorted(shared)


def are_clear_groups(rows: SearchRows, centers: Matrix) -> bool:
    """Return whether all clusters lie so far apart that surely no center is spare."""
    return len(centers) == 1 or not shared_groups(rows, centers, _CLEAR_SEPARATION)


def count_spare(shared: list[SharedGroup]) -> int:
    """Return how many centers could go, if each chain of these pairs kept one."""
    successors: dict[int, int] = {}
    for _, first, second in shared:
        while first in successors:
            first = successors[first]
        while second in successors:
            second = successors[second]
        if first != second:
            successors[first] = second
    return len(successors)


def has_a_few_spare(rows: SearchRows, centers: Matrix) -> bool:
    """Return whether some centers are spare, but at most half. Then k may count groups."""
    n_spare = count_spare(shared_groups(rows, centers))
    return 0 < 2 * n_spare <= len(centers)


def is_a_codebook(rows: SearchRows, centers: Matrix) -> bool:
    """Return whether there are many centers and far fewer groups, as in a palette of colors."""
    k = len(centers)
    if k < _LEAST_CODEBOOK:
        return False
    pairs, distances = two_nearest(rows_where(rows.kept, rows.points), centers)
    labels = pairs[:, 0].copy()
    between = centers.take(labels, axis=0) - centers.take(pairs[:, 1], axis=0)
    leads = distances[:, 1] ** 2 - distances[:, 0] ** 2
    is_near_border = leads < 2 * _BORDER_WIDTH * np.einsum("ij,ij->i", between, between)
    overlaps = np.bincount(labels, is_near_border, k) > _MOST_OVERLAP * np.bincount(labels, None, k)
    return bool(overlaps.mean() > _OVERLAPPING_SHARE)


def _matches(
    shared: list[SharedGroup], groups: list[HiddenGroup]
) -> list[tuple[SharedGroup, HiddenGroup]]:
    """Give the first hidden groups a spare center each. No center is in two of these moves."""
    matches: list[tuple[SharedGroup, HiddenGroup]] = []
    busy: set[int] = set()
    waiting = list(groups)
    for pair in shared:
        # A pair that is merely short of a valley may look sound once the others have moved.
        if matches and pair.separation >= LEAST_SEPARATION:
            break
        waiting = [each for each in waiting if each.separation > _CLEARLY_MORE * pair.separation]
        if waiting and busy.isdisjoint([pair.first, pair.second]):
            busy.update([pair.first, pair.second])
            matches.append((pair, waiting.pop(0)))
    return matches


def _with_members_kept(rows: SearchRows, groups: list[HiddenGroup]) -> SearchRows:
    """Return the rows, with the members of these groups among the kept ones."""
    kept = rows.kept.copy()
    for group in groups:
        kept[group.members] = True
    return rows._replace(kept=kept)


def with_spare_centers_moved(rows: SearchRows, centers: Matrix) -> tuple[SearchRows, Matrix]:
    """Move spare centers to hidden groups. Return the rows with those kept, and the centers.

    A round of moves is undone unless it leaves fewer centers spare, or its first group is obvious.
    A remote group for which no center is spare takes one if that lowers W_n, unless it is so small
    that it may be a chance clump of outliers.
    """
    k = len(centers)
    groups = hidden_groups(rows, centers)
    shared = shared_groups(rows, centers) if groups else []
    for _ in range(k):
        matches = _matches(shared, groups)
        if not matches:
            break
        moved = centers.copy()
        for pair, group in matches:
            moved[pair.first] = (centers[pair.first] + centers[pair.second]) / 2
            moved[pair.second] = group.center
        more_rows = _with_members_kept(rows, [group for _, group in matches])
        moved = refit(more_rows.inliers(), moved, _STEPS_PER_MOVE).centers
        still_shared = shared_groups(more_rows, moved)
        is_obvious = matches[0][1].separation >= _OBVIOUS_SEPARATION
        if count_spare(still_shared) >= count_spare(shared) and not is_obvious:
            break
        rows = more_rows
        centers = moved
        shared = still_shared
        groups = hidden_groups(rows, centers) if shared else groups
    remote = [each for each in groups if each.is_remote and len(each.members) >= LEAST_CLUMP]
    remote = [each for each in remote if not rows.kept[each.members].all()]
    if remote:
        rows = _with_members_kept(rows, remote)
        candidates = np.vstack([centers, *(group.center for group in remote)])
        centers = shrink(rows.inliers(), candidates, k, _STEPS_PER_MOVE).centers
    return rows, centers

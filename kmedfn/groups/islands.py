"""Islands: sets of rows whose gaps dwarf their widths. Anyone can see them without a test."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from .._fitting.quick import largest_in_each
from .._kernels import nearest, spanning_tree
from .._kernels.norms import row_norms
from .._types import Labels, Matrix, Vector
from .copies import LEAST_CLUMP, LEAST_CLUSTER
from .fence import TAIL_RADII, members_and_radii, members_by_label
from .prepare import Prepared, PreparedRows
from .survey import Survey, joined, survey_of
from .valleys import centers_of, is_clear_border, neighbor_pairs

_Verdict = TypeVar("_Verdict")
GAP = 4  # between islands, in widths of the widest, or in rounding cells
MOST_PARTS = 8  # more small groups than this are usually the units of one: its shops, its patients
_MAIN_SHARE = 0.9  # an island with so much of the weight is judged as if it were alone
_MOST_STRAYS = 0.2  # of the rows, in sets too small to be islands
_MOST_LINKED_ROWS = 300


def levels_of(
    centers: Matrix, radii: Vector, counts: Vector, cell: float, gap: float = GAP
) -> Iterator[tuple[Labels, float]]:
    """The levels of single linkage at which some balls form islands, from the coarsest.

    Each has a label for each ball, or -1 if it is in no island, and the width of the widest.
    """
    parents, lengths = spanning_tree(centers)
    gaps = np.sort(lengths[1:])
    links = np.append(0, gaps)[:-1]
    for at in np.flatnonzero(gaps >= gap * np.maximum(links, cell))[::-1]:
        roots = np.where(lengths < gaps[at], parents, np.arange(len(centers)))
        while not np.array_equal(roots[roots], roots):
            roots = roots[roots]
        on_land = np.bincount(roots, counts)[roots] >= LEAST_CLUSTER
        names, labels = np.unique(roots[on_land], return_inverse=True)
        if len(names) < 2 or counts[~on_land].sum() > _MOST_STRAYS * counts.sum():
            continue
        ends = largest_in_each(roots, row_norms(centers - centers[roots]), len(roots))
        widths = np.maximum(row_norms(centers - centers[ends[roots]]), 2 * radii)
        if gaps[at] >= gap * (width := max(widths[on_land].max(), cell)):
            roots[:], roots[on_land] = -1, labels
            yield roots, float(width)


def _finest_level(
    centers: Matrix, radii: Vector, counts: Vector, cell: float, is_main: bool
) -> tuple[Labels, float] | None:
    """It loses no rows of a coarser one, and cuts none of that one's islands into many."""
    finest = None
    for labels, width in levels_of(centers, radii, counts, cell, GAP if is_main else 2 * GAP):
        coarser = np.where(labels < 0, -1, 0) if finest is None else finest[0]
        if (labels[coarser >= 0] < 0).any():
            break
        owners = np.zeros(labels.max() + 1, np.intp)
        owners[labels[labels >= 0]] = coarser[labels >= 0]
        if np.bincount(owners).max() > MOST_PARTS and not (is_main and finest is None):
            break
        finest = labels, width
    return finest


def _pieces(points: Matrix) -> tuple[Matrix, Labels, Vector]:
    """Balls that hold the rows: the rows themselves, or cells around a few farthest ones."""
    if len(points) <= _MOST_LINKED_ROWS:
        return points, np.arange(len(points)), np.zeros(len(points))
    seeds, labels = [0], np.zeros(len(points), np.intp)
    distances = nearest(points, points[:1])[1]
    while len(seeds) < MOST_PARTS and distances.any():
        seeds.append(int(distances.argmax()))
        fresh = nearest(points, points[seeds[-1:]])[1]
        labels[fresh < distances], distances = len(seeds) - 1, np.minimum(distances, fresh)
    return points[seeds], labels, distances[largest_in_each(labels, distances, len(seeds))]


def _rows_in(labels: Labels, k: int, rows: PreparedRows, is_main: bool) -> Vector:
    """Inside an island, a few copies of one row are no island of their own."""
    counts = rows.counts if is_main else np.where(rows.counts < LEAST_CLUMP, 1, rows.counts)
    return np.bincount(labels, counts, k).astype(np.float64)


def islands_of_rows(rows: PreparedRows, is_main: bool) -> Labels | None:
    """Many single rows that repeat are left to the search, since they may form groups."""
    centers, pieces, radii = _pieces(rows.points)
    counts = _rows_in(pieces, len(centers), rows, is_main)
    if (level := _finest_level(centers, radii, counts, rows.cell, is_main)) is None:
        return None
    labels = level[0][pieces]
    are_copies = np.median(np.bincount(labels[labels >= 0])) < LEAST_CLUSTER
    return None if are_copies and labels.max() >= MOST_PARTS else labels


def islands_of_groups(survey: Survey) -> Labels | None:
    """No bridge of outliers joins these. Each takes the rows within half a gap of its groups."""
    rows, centers = survey.rows, survey.centers
    radii = members_and_radii(rows.spread, survey.dense, centers)[1]
    groups, distances = nearest(rows.points, centers)
    counts = _rows_in(groups, len(centers), rows, survey.is_main)
    level = _finest_level(centers, radii, counts, rows.cell, survey.is_main)
    return level and np.where(distances <= GAP / 2 * level[1], level[0][groups], -1)


def surveyed_islands(rows: PreparedRows, workers: int, is_main: bool = True) -> list[Survey]:
    """The islands that hold no others, each searched for groups on its own rows."""
    if (labels := islands_of_rows(rows, is_main)) is None:
        survey = survey_of(rows, is_main, workers)
        labels = islands_of_groups(survey) if len(survey.centers) > 1 else None
        if labels is None or len(np.unique(labels[labels >= 0])) < 2:
            return [survey]
    islands, main_weight = [], _MAIN_SHARE * rows.weights[labels >= 0].sum()
    for label in np.unique(labels[labels >= 0]):
        part = rows.part(labels == label)
        islands += surveyed_islands(part, workers, is_main and part.weights.sum() > main_weight)
    return islands


def clear_centers(island: Survey, centers: Matrix) -> Matrix:
    """Inside an island, clusters are joined if they are many and small, or not clearly apart."""
    points, k = island.spread, len(centers)
    if island.is_main or k == 1:
        return centers
    members, owners = members_by_label(nearest(points, centers)[0], k), np.arange(k)
    if k > MOST_PARTS and np.median([*map(len, members)]) < 2 * LEAST_CLUMP:
        return centers_of(points, [np.arange(len(points))])
    for a, b in neighbor_pairs(centers):
        is_clear = is_clear_border(points, members[a], members[b], centers[a], centers[b])
        if not is_clear or math.dist(centers[a], centers[b]) < GAP * island.rows.cell:
            owners[owners == owners[b]] = owners[a]
    if len(set(owners)) == k:
        return centers
    parts = members_by_label(owners[nearest(points, centers)[0]], k)
    return centers_of(points, [rows for rows in parts if len(rows)])


def clear_groups(island: Survey) -> tuple[Matrix, None]:
    return clear_centers(island, island.centers), None


def judged_islands(
    prepared: Prepared, judge: Callable[[Survey], tuple[Matrix, _Verdict]], workers: int
) -> tuple[Survey, list[_Verdict]]:
    """All islands with the centers that `judge` gives each, and its reasons.

    The rows of any group under the `min_size` are left out, and the rest are judged anew.
    """
    rows, sample = prepared.rows, prepared.sample
    least = sample.share_of(prepared.min_size) * sample.weights.sum()
    while True:
        islands = surveyed_islands(rows, workers)
        centers, verdicts = zip(*map(judge, islands), strict=True)
        whole = joined(islands)._replace(centers=np.concatenate(centers))
        if not least:
            return whole, list(verdicts)
        labels, distances = nearest(rows.points, whole.centers)
        radii = whole.radii(whole.centers)
        near = distances <= TAIL_RADII * radii[labels]
        is_small = np.bincount(labels, rows.weights * near, len(radii)) < least
        if is_small.all():
            raise ValueError(f"min_size={prepared.min_size} is above the size of every group in X.")
        if not (dropped := is_small[labels]).any():
            return whole._replace(centers=whole.centers[~is_small]), list(verdicts)
        rows = rows.part(~dropped)

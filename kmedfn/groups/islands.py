"""Islands: sets of rows with gaps between them that anyone can see. Each is searched alone.

They are parts of a single linkage tree. On a line, islands are 4 times as far apart as they are
wide. In many columns all distances are nearly equal, and a far smaller factor is just as plain. So
the factor follows the spread of the distances.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.thinning import evenly_spaced, thinned
from .._fitting.quick import largest_in_each
from .._kernels import nearest, smallest_distances, spanning_tree
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUMP, LEAST_CLUSTER
from .members import centers_of, quartiles_of, rows_by_label
from .prepare import PreparedRows
from .screen import are_mostly_strangers
from .survey import Survey
from .valleys import is_clear_border, neighbor_pairs

GAP = 4  # between islands on a line, in widths of the widest; and anywhere, in rounding cells
MOST_PARTS = 8  # more small parts are usually one group, whose rows clump by shop or patient
_SPREAD_ON_A_LINE = math.log(GAP)  # the interquartile range of log distances there is 1.3 to 1.6
_PLAIN_DIMENSIONS = 3  # in which distances vary about as much as on a line
_STRICTER_INSIDE = 1.5  # in a minor island, the gap factor is raised to this power: 4 becomes 8
_MOST_SCATTERED = 0.2  # of the rows may lie in no island without being strangers
_MOST_STRANGERS = 0.9  # with more, the parts are only near copies among ordinary rows
_LEAST_SUBGROUP = 2 * LEAST_CLUMP  # rows. Many clusters of a smaller median size are one group
_LINKED_ROWS = 300
_MOST_LOOSE_ROWS = 2000
_SPREAD_ROWS = 20  # of each part


class _Setting(NamedTuple):
    """What the gap rule needs to know of the rows, besides their distances."""

    cell: float  # the width of a rounding cell
    is_main: bool  # whether they are nearly all rows, and not a minor island
    n_columns: int  # in which they vary


class Level(NamedTuple):
    """The parts that are left when every link of length `gap` or more is cut."""

    labels: Labels  # the part of each point, or -1 if that would have under 3 rows
    gap: float
    width: float  # the diameter of the widest part, or that of a rounding cell if it is more

    @property
    def n_parts(self) -> int:
        """The number of parts."""
        return int(self.labels.max()) + 1


def _roots_of(parents: Labels, is_linked: Mask) -> Labels:
    """Return the topmost point that each point of a tree reaches by the links that are kept."""
    roots = np.where(is_linked, parents, np.arange(len(parents)))
    while not np.array_equal(roots[roots], roots):
        roots = roots[roots]
    return roots


def _distances_from_ends(points: Matrix, roots: Labels) -> Vector:
    """Return each point's distance from one end of its part. The largest is about its diameter."""
    ends = largest_in_each(roots, row_norms(points - points[roots]), len(roots))
    return row_norms(points - points[ends[roots]])


def _levels_with_gaps(
    points: Matrix, counts: Vector, factor: float, cell: float = 0.0, radii: Vector | None = None
) -> list[Level]:
    """Return the levels whose gap is at least `factor` times their width, the coarsest first.

    Each point stands for `counts` rows, which lie within `radii` of it if those are given.
    """
    parents, lengths = spanning_tree(points)
    gaps = np.sort(lengths[1:])
    longest_kept_links = np.append(0, gaps)[:-1]
    levels = []
    width = cell
    for gap in gaps[gaps >= factor * np.maximum(longest_kept_links, cell)].tolist():
        if gap < factor * width:  # parts only grow from one level to the next
            continue
        roots = _roots_of(parents, lengths < gap)
        in_a_part = np.bincount(roots, counts)[roots] >= LEAST_CLUSTER
        if not in_a_part.any():
            continue
        widths = _distances_from_ends(points, roots)
        if radii is not None:
            widths = np.maximum(widths, 2 * radii)
        width = max(float(widths[in_a_part].max()), cell)
        if gap >= factor * width:
            labels = np.full(len(points), -1, np.intp)
            labels[in_a_part] = np.unique(roots[in_a_part], return_inverse=True)[1]
            levels.append(Level(labels, gap, width))
    return levels[::-1]


def gap_factor(spread: float, n: float) -> float:
    """Return how many widths apart the islands of n rows must be, given the spread of distances.

    `spread` is the interquartile range of the log distances inside the islands, which is about
    log(4) / sqrt(D) in D dimensions. The factor is 4 up to three dimensions, and 4 ** (3 / D)
    beyond. Among few rows it is more, since chance leaves gaps of about one spread there.
    """
    by_dimension = _PLAIN_DIMENSIONS * spread**2 / _SPREAD_ON_A_LINE
    by_chance = spread * math.sqrt(LEAST_CLUMP / n)
    return math.exp(min(max(by_dimension, by_chance), math.log(GAP)))


def _spread_inside(points: Matrix, level: Level) -> float:
    """Return the interquartile range of the log distances in the parts, each about its median."""
    members = rows_by_label(level.labels + 1, level.n_parts + 1)[1:]
    deviations = []
    for rows in members:
        some = points[thinned(rows, _SPREAD_ROWS)]
        distances = smallest_distances(some, some, len(some))
        logs = np.sort(np.log(distances[distances > 0]))
        if len(some) >= LEAST_CLUSTER and len(logs):
            deviations.append(logs - logs[len(logs) // 2])
    if not deviations:
        return _SPREAD_ON_A_LINE
    return quartiles_of(np.sort(np.concatenate(deviations))).range


def _clear_levels(points: Matrix, counts: Vector, setting: _Setting) -> list[Level]:
    """Return the levels of these rows that have clear gaps, the coarsest first."""
    cell = setting.cell
    power = 1.0 if setting.is_main else _STRICTER_INSIDE
    least_spread = _SPREAD_ON_A_LINE / math.sqrt(setting.n_columns)
    least_factor = gap_factor(least_spread, len(points)) ** power

    def is_clear(level: Level) -> bool:
        if level.gap >= GAP**power * level.width:
            return True
        if level.gap < GAP**power * cell:
            return False
        spread = max(_spread_inside(points, level), least_spread)
        n = int(np.count_nonzero(level.labels >= 0))
        return level.gap >= math.pow(gap_factor(spread, n), power) * level.width

    return list(filter(is_clear, _levels_with_gaps(points, counts, least_factor, cell)))


def _leaves_few_rows_out(level: Level, counts: Vector) -> bool:
    """Return whether there are several parts, and at most a fifth of the rows are in none."""
    share_left_out = float(counts[level.labels < 0].sum() / counts.sum())
    return level.n_parts > 1 and share_left_out <= _MOST_SCATTERED


def _is_a_split(level: Level, points: Matrix, counts: Vector, n_distinct: Labels) -> bool:
    """Return whether the parts of a level with clear gaps are islands.

    The rows that are in no part must be few and very far out, or else be strangers. If most
    parts are one or two repeated rows, any other row looks like a stranger, so only a handful may
    be left out. Over 8 such parts are no islands, since together they may form groups. Each point
    stands for `n_distinct` distinct rows.
    """
    left_out = level.labels < 0
    distinct_in_parts = np.bincount(level.labels[~left_out], n_distinct[~left_out])
    are_copies = np.median(distinct_in_parts) < LEAST_CLUSTER
    if are_copies and level.n_parts > MOST_PARTS:
        return False
    if not left_out.any():
        return True
    if level.gap >= GAP * level.width and _leaves_few_rows_out(level, counts):
        return True
    most_strangers = _MOST_SCATTERED if are_copies else _MOST_STRANGERS
    if counts[left_out].sum() > most_strangers * counts.sum():
        return False
    if are_copies and n_distinct[left_out].sum() >= LEAST_CLUMP:
        return False
    return are_mostly_strangers(points[left_out], points[~left_out], _spread_inside(points, level))


def _finest(levels: Iterable[Level], is_main: bool) -> Level | None:
    """Return the finest of some levels, which come from coarse to fine; None if there is none.

    A level is refused if it drops rows from the islands of a coarser one, or cuts one of them into
    more than 8. Only the first split of the main island may have any number of parts.
    """
    finest = None
    for level in levels:
        kept = level.labels >= 0
        is_first_split = finest is None or finest.n_parts == 1
        owners = np.zeros(level.n_parts, np.intp)
        if finest is not None and not is_first_split:
            if (finest.labels[~kept] >= 0).any():
                break
            owners[level.labels[kept]] = finest.labels[kept]
        if np.bincount(owners).max() > MOST_PARTS and not (is_main and is_first_split):
            break
        finest = level
    return finest


def levels_of_balls(
    centers: Matrix, radii: Vector, counts: Vector, cell: float, factor: float = GAP
) -> list[Level]:
    """Return the ways to split balls of `counts` rows into islands, the coarsest first.

    Balls show no spread of distances, so the factor is that of a line.
    """
    levels = _levels_with_gaps(centers, counts, factor, cell, radii)
    return [level for level in levels if _leaves_few_rows_out(level, counts)]


def _islands_of_balls(
    centers: Matrix, radii: Vector, counts: Vector, cell: float, is_main: bool
) -> Level | None:
    """Return the finest split of some balls into islands, or None if there is none."""
    factor = GAP if is_main else GAP**_STRICTER_INSIDE
    return _finest(levels_of_balls(centers, radii, counts, cell, factor), is_main)


def _spread_out_rows(points: Matrix) -> Labels:
    """Return 300 evenly spaced rows, and a few that are far from each other.

    Those few meet every island, however small, if there are no more than 8.
    """
    farthest = [0]
    distances = np.full(len(points), np.inf)
    while len(farthest) < MOST_PARTS:
        distances = np.minimum(distances, nearest(points, points[farthest[-1:]])[1])
        farthest.append(int(distances.argmax()))
    return np.union1d(evenly_spaced(_LINKED_ROWS, len(points)), farthest)


def _representatives(points: Matrix, counts: Vector, setting: _Setting) -> Labels | None:
    """Return the row that stands for each of many rows, or None if a few show no clear gap.

    A row that is within one width of an island of those few is represented by its nearest row
    there. Every other row stands for itself.
    """
    few = _spread_out_rows(points)
    for level in reversed(_clear_levels(points[few], counts[few], setting)):
        if np.mean(level.labels < 0) * len(points) > _MOST_LOOSE_ROWS:
            continue
        on_islands = few[level.labels >= 0]
        closest, distances = nearest(points, points[on_islands])
        return np.where(distances <= level.width, on_islands[closest], np.arange(len(points)))
    return None


def _islands_of_points(points: Matrix, counts: Vector, setting: _Setting) -> Labels | None:
    """Return the island of each distinct row, or -1 for a row in none; None if there is no gap.

    There may be just one island, among strangers.
    """
    is_few = len(points) <= _LINKED_ROWS
    representatives = (
        np.arange(len(points)) if is_few else _representatives(points, counts, setting)
    )
    if representatives is None:
        return None
    kept, slots = np.unique(representatives, return_inverse=True)
    represented = np.bincount(slots, counts).astype(np.float64)
    n_distinct = np.bincount(slots)
    linked = points[kept]
    clear = _clear_levels(linked, counts[kept], setting)
    splits = (level for level in clear if _is_a_split(level, linked, represented, n_distinct))
    finest = _finest(splits, setting.is_main)
    return None if finest is None else finest.labels[slots]


def _counts_in_island(rows: PreparedRows, is_main: bool) -> Vector:
    """Return how often each distinct row counts. In a minor island, a few copies count once."""
    return (
        rows.effective_counts
        if is_main
        else np.where(rows.effective_counts < LEAST_CLUMP, 1.0, rows.effective_counts)
    )


def islands_of_rows(rows: PreparedRows, is_main: bool) -> Labels | None:
    """Return the island of each distinct row, or -1 for a row in none. None means no split."""
    some = thinned(rows.points, _LINKED_ROWS)
    n_varying = max(int(np.count_nonzero((some != some[0]).any(axis=0))), 1)
    setting = _Setting(rows.cell, is_main, rows.n_columns if rows.in_span else n_varying)
    return _islands_of_points(rows.points, _counts_in_island(rows, is_main), setting)


def islands_of_groups(survey: Survey) -> Labels | None:
    """Return the island of each distinct row, from the gaps between the groups of a survey.

    This finds islands that scattered outliers link. A row that is over half a gap from its group
    gets -1. None means no split.
    """
    rows = survey.rows
    k = len(survey.centers)
    if k == 1:
        return None
    radii = survey.members_and_radii()[1]
    groups, distances = nearest(rows.points, survey.centers)
    counts = np.bincount(groups, _counts_in_island(rows, survey.is_main), k).astype(np.float64)
    split = _islands_of_balls(survey.centers, radii, counts, rows.cell, survey.is_main)
    if split is None:
        return None
    labels = np.where(distances <= GAP / 2 * split.width, split.labels[groups], -1)
    return labels if len(np.unique(labels[labels >= 0])) > 1 else None


def unions_of_clusters(island: Survey, centers: Matrix) -> Labels:
    """Return a number for each cluster of a minor island, equal for those with no clear border.

    Many small clusters all get one number, since they are usually one group whose rows clump, as by
    shop or by patient.
    """
    points = island.dense_unrounded
    k = len(centers)
    unions = np.arange(k)
    if k == 1:
        return unions
    members = rows_by_label(nearest(points, centers)[0], k)
    if k > MOST_PARTS and np.median([len(rows) for rows in members]) < _LEAST_SUBGROUP:
        return np.zeros_like(unions)
    for a, b in neighbor_pairs(centers):
        is_resolved = math.dist(centers[a], centers[b]) >= GAP * island.rows.cell
        if not (is_resolved and is_clear_border(points, members[a], members[b], *centers[[a, b]])):
            unions[unions == unions[b]] = unions[a]
    return unions


def with_clear_borders(island: Survey) -> Survey:
    """Return a minor island in which the groups without a clear border are joined."""
    unions = unions_of_clusters(island, island.centers)
    if len(set(unions)) == len(unions):
        return island
    points = island.dense_unrounded
    members = rows_by_label(unions[nearest(points, island.centers)[0]], len(unions))
    kept = [j for j, rows in enumerate(members) if len(rows)]
    centers = centers_of(points, [members[j] for j in kept])
    return replace(island, centers=centers, found_by=tuple(island.found_by[j] for j in kept))

"""The gap rule: when the parts of a single linkage tree are islands.

On a line, islands are 4 times as far apart as they are wide. In many columns all distances are
nearly equal, and a far smaller factor is just as plain. So the factor follows their spread.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._data.thinning import evenly_spaced, thinned
from .._kernels import nearest, smallest_distances
from .._types import Labels, Matrix, Vector
from .copies import LEAST_CLUMP
from .linkage import Level, levels_with_gaps
from .members import rows_by_label
from .strangers import are_mostly_strangers

GAP = 4  # between islands on a line, in widths of the widest; and anywhere, in rounding cells
MOST_PARTS = 8  # more small groups than this are usually the units of one: its shops, its patients
_SPREAD_ON_A_LINE = math.log(GAP)  # the interquartile range of log distances there is 1.3 to 1.6
_PLAIN_DIMENSIONS = 3  # in which distances vary about as much as on a line
_STRICTER_INSIDE = 1.5  # the power of the factor within a minor island. On a line it gives 8
_MOST_SCATTERED = 0.2  # of the rows may lie in no island without being strangers
_MOST_STRANGERS = 0.9  # with more, the parts are only near copies among ordinary rows
_LINKED_ROWS = 300
_MOST_LOOSE_ROWS = 2000
_SPREAD_ROWS = 20  # of each part


class Setting(NamedTuple):
    """What the gap rule needs to know of the rows, besides their distances."""

    cell: float  # the width of a rounding cell
    is_main: bool  # whether they are nearly all rows, and not a minor island
    original_d: int | None = None  # the columns of X, if the points are coordinates in its span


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
        if len(some) > 2 and len(logs):
            deviations.append(logs - logs[len(logs) // 2])
    if not deviations:
        return _SPREAD_ON_A_LINE
    ordered = np.sort(np.concatenate(deviations))
    return float(ordered[3 * len(ordered) // 4] - ordered[len(ordered) // 4])


def _clear_levels(points: Matrix, counts: Vector, setting: Setting) -> list[Level]:
    """Return the levels of these rows that have clear gaps, the coarsest first."""
    cell = setting.cell
    power = 1.0 if setting.is_main else _STRICTER_INSIDE
    n_varying = setting.original_d or np.count_nonzero((points != points[0]).any(axis=0))
    least_spread = _SPREAD_ON_A_LINE / math.sqrt(max(n_varying, 1))
    least_factor = gap_factor(least_spread, len(points)) ** power

    def is_clear(level: Level) -> bool:
        if level.gap >= GAP**power * level.width:
            return True
        if level.gap < GAP**power * cell:
            return False
        spread = max(_spread_inside(points, level), least_spread)
        n = int(np.count_nonzero(level.labels >= 0))
        return level.gap >= math.pow(gap_factor(spread, n), power) * level.width

    return list(filter(is_clear, levels_with_gaps(points, counts, least_factor, cell)))


def _leaves_few_rows_out(level: Level, counts: Vector) -> bool:
    """Return whether there are several parts, and at most a fifth of the rows are in none."""
    share_left_out = float(counts[level.labels < 0].sum() / counts.sum())
    return level.n_parts > 1 and share_left_out <= _MOST_SCATTERED


def _may_leave_rows_out(level: Level, points: Matrix, counts: Vector) -> bool:
    """Return whether the rows that are in no part are few and very far out, or are strangers."""
    left_out = level.labels < 0
    if not left_out.any():
        return True
    if level.gap >= GAP * level.width and _leaves_few_rows_out(level, counts):
        return True
    if counts[left_out].sum() > _MOST_STRANGERS * counts.sum():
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
    levels = levels_with_gaps(centers, counts, factor, cell, radii)
    return [level for level in levels if _leaves_few_rows_out(level, counts)]


def islands_of_balls(
    centers: Matrix, radii: Vector, counts: Vector, cell: float, is_main: bool
) -> Level | None:
    """Return the finest split of some balls into islands, or None if there is none."""
    factor = GAP if is_main else GAP**_STRICTER_INSIDE
    return _finest(levels_of_balls(centers, radii, counts, cell, factor), is_main)


def _islands_of_few_points(
    points: Matrix, counts: Vector, represented: Vector, setting: Setting
) -> Labels | None:
    """Return the island of each point, from the tree of all of them; or None if there are none.

    Each point occurs `counts` times, and stands for `represented` rows in all.
    """
    clear = _clear_levels(points, counts, setting)
    allowed = (level for level in clear if _may_leave_rows_out(level, points, represented))
    finest = _finest(allowed, setting.is_main)
    return None if finest is None else finest.labels


def _probe_rows(points: Matrix) -> Labels:
    """Return 300 evenly spaced rows, and a few that are far from each other.

    Those few meet every island, however small, if there are no more than 8.
    """
    farthest = [0]
    distances = np.full(len(points), np.inf)
    while len(farthest) < MOST_PARTS:
        distances = np.minimum(distances, nearest(points, points[farthest[-1:]])[1])
        farthest.append(int(distances.argmax()))
    return np.union1d(evenly_spaced(_LINKED_ROWS, len(points)), farthest)


def _representatives(points: Matrix, counts: Vector, setting: Setting) -> Labels | None:
    """Return the row that stands for each of many rows, or None if a probe shows no clear gap.

    A row that is within one width of an island of the probe is represented by its nearest row
    there. Every other row stands for itself.
    """
    probe = _probe_rows(points)
    for level in reversed(_clear_levels(points[probe], counts[probe], setting)):
        if np.mean(level.labels < 0) * len(points) > _MOST_LOOSE_ROWS:
            continue
        on_islands = probe[level.labels >= 0]
        closest, distances = nearest(points, points[on_islands])
        return np.where(distances <= level.width, on_islands[closest], np.arange(len(points)))
    return None


def islands_of_points(points: Matrix, counts: Vector, setting: Setting) -> Labels | None:
    """Return the island of each distinct row, or -1 for a row in none; None if there is no gap.

    There may be just one island, among strangers.
    """
    if len(points) <= _LINKED_ROWS:
        return _islands_of_few_points(points, counts, counts, setting)
    representatives = _representatives(points, counts, setting)
    if representatives is None:
        return None
    kept, slots = np.unique(representatives, return_inverse=True)
    represented = np.bincount(slots, counts).astype(np.float64)
    labels = _islands_of_few_points(points[kept], counts[kept], represented, setting)
    return None if labels is None else labels[slots]

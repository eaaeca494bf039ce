"""Hidden groups: those that have no center of their own, and lie in the cluster of another group.

A group can be hidden because the screen left it out, or because it is so small that W_n gains more
from halving a large group. A few clumps are split off each cluster, and tested for a valley.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._kernels import nearest, order_by_label, split_off_clumps
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Mask, Matrix, Vector
from ..groups.copies import LEAST_CLUMP, LEAST_CLUSTER
from ..groups.valleys import border_threshold, is_clear_border, valley_depth
from .pool import SearchRows

LEAST_SEPARATION = 4.0  # standard deviations. The halves of a flat density are 3.5 apart
_SEEDS_OF_EACH_KIND = 2  # in each cluster: among its kept rows, and among its screened rows
_SPLIT_STEPS = 3
_GROWTH = 3.0  # times the mean distance of its members is the radius of a clump
_TAIL_DEVIATIONS = 6.0  # a few rows that are nearer to their host may be its tail
_LEAST_SCREENED_GROUP = 6  # rows. Fewer must have the empty ring of a tiny group
_MEMBERS_PER_LOOSE_ROW = 3  # with more screened rows around a clump, its gap is a matter of chance
_MOST_IN_BALL = 2  # screened rows within the radius of a screened group, for each member
_REACH_OF_A_PIECE = 1.5  # times its radius, within which the rest of its group lies
_REMOTE_RING = 2.5  # times a remote group's radius, within which there is hardly another row
_MOST_IN_RING = 0.1  # of its members, since a clump may leave out the last rows of its own tail
_SQUARE_ROUNDING = 1e-9  # of a squared length
_LEAST_SPACING = 1e-70  # so that no square overflows when it is divided by a spacing


class HiddenGroup(NamedTuple):
    """A group in the cluster of another one, its host."""

    members: Labels
    center: Vector
    separation: float  # from its host, in standard deviations
    gain: float  # how much nearer its rows would be to a center of their own, in sum
    is_remote: bool  # whether it was screened out, and has a wide empty ring around it


class _Clump(NamedTuple):
    """Some rows of a cluster that lie well apart from its other kept rows, their host."""

    members: Labels
    host: Labels
    separation: float
    is_screened: bool  # whether most of its rows are


def _clump_of(
    rows: SearchRows, grown: Labels, others: Labels, measures: list[float]
) -> _Clump | None:
    """Return the lighter of a cluster's two parts as a clump, or None if it is too small for one.

    `measures` are the distance between the parts, and the standard deviation of each.
    """
    distance, own_deviation, host_deviation = measures
    separation = _separation(*measures)
    n_kept = int(np.count_nonzero(rows.kept[grown]))
    is_screened = 2 * n_kept < len(grown)
    if not is_screened and rows.weights[grown].sum() > rows.weights[others].sum():
        grown, others = others, grown
        host_deviation = own_deviation
    size = len(grown)
    if size < (_LEAST_SCREENED_GROUP if is_screened else 2):
        return None
    if size < LEAST_CLUMP and distance < _TAIL_DEVIATIONS * host_deviation:
        return None
    if size < LEAST_CLUSTER and rows.counts[grown].sum() < LEAST_CLUSTER:
        return None
    return _Clump(grown, others, separation, is_screened)


def _separation(distance: float, deviation: float, other_deviation: float) -> float:
    """Return the distance between two sets of rows in their pooled standard deviations."""
    return distance / max(math.hypot(deviation, other_deviation) / math.sqrt(2), NEGLIGIBLE)


def _screened_rows_in_line(
    rows: SearchRows, members: Labels, center: Vector, host_center: Vector
) -> tuple[Labels, Vector]:
    """Return the other screened rows that are as near the line through two centers as a clump is.

    Also return how far each is from the clump's center, as a share of the way to the host's.
    """
    is_loose = ~rows.kept
    is_loose[members] = False
    loose = is_loose.nonzero()[0]
    if not len(loose):
        return loose, np.empty(0)
    offsets = rows.points.take(np.concatenate([loose, members]), axis=0) - center
    way = host_center - center
    length = max(math.sqrt(np.einsum("j,j", way, way)), NEGLIGIBLE)
    along = np.abs(np.einsum("ij,j", offsets, way / length))
    squares_off_line = np.einsum("ij,ij->i", offsets, offsets) - along**2
    widest = squares_off_line[len(loose) :].max() + _SQUARE_ROUNDING * length**2
    in_line = ((squares_off_line <= widest) & (along < length))[: len(loose)].nonzero()[0]
    return loose[in_line], along[in_line] / length


def _is_a_group(
    rows: SearchRows, clump: _Clump, center: Vector, host_center: Vector, threshold: float
) -> bool:
    """Return whether a clump has a valley toward its host, which screened rows may fill.

    A side that is too small for a valley may have a clear gap instead. Any few outliers have one,
    so that side must have passed the screen, and have few screened rows around it.
    """
    border = rows.points, clump.members, clump.host, center, host_center
    in_line, shares = _screened_rows_in_line(rows, clump.members, center, host_center)
    if valley_depth(*border, in_line) >= threshold:
        return True
    if clump.is_screened:
        may_have_a_gap = len(clump.host) < LEAST_CLUMP <= len(clump.members)
    else:
        n_around = int(np.count_nonzero(2 * shares < 1))
        may_have_a_gap = _MEMBERS_PER_LOOSE_ROW * n_around < len(clump.members)
    return may_have_a_gap and is_clear_border(*border)


class _Ball(NamedTuple):
    """The mean of some rows, and their distances from it."""

    center: Vector
    distances: Vector

    def holds(self, points: Matrix, factor: float = 1) -> Mask:
        """Mark the points within `factor` times the largest of the distances."""
        radius = factor * float(self.distances.max())
        return nearest(points, self.center[None])[1] <= radius


def _ball_around(rows: SearchRows, members: Labels) -> _Ball:
    points = rows.points.take(members, axis=0)
    center = np.einsum("ij->j", points) / len(members)
    return _Ball(center, nearest(points, center[None])[1])


def _is_remote(rows: SearchRows, ball: _Ball) -> bool:
    """Return whether the rows of a ball have a wide ring around them that is all but empty."""
    n_within_ring = int(np.count_nonzero(ball.holds(rows.points, _REMOTE_RING)))
    return n_within_ring <= (1 + _MOST_IN_RING) * len(ball.distances)


def _whole_of_screened(rows: SearchRows, members: Labels) -> Labels | None:
    """Return a screened clump with the rows that borders cut off it, or None if it is scatter.

    The borders of the clusters cut a far group, and a cloud of scattered rows, into pieces alike.
    Only the pieces of a group add up to something remote.
    """
    screened = (~rows.kept).nonzero()[0]
    points = rows.points.take(screened, axis=0)
    ball = _ball_around(rows, members)
    n_in_ball = int(np.count_nonzero(ball.holds(points)))
    if n_in_ball <= len(members):
        return members
    whole = np.union1d(members, screened[ball.holds(points, _REACH_OF_A_PIECE)])
    if _is_remote(rows, _ball_around(rows, whole)):
        return whole
    return members if n_in_ball <= _MOST_IN_BALL * len(members) else None


def _as_group(
    rows: SearchRows, clump: _Clump, distances: Vector, threshold: float
) -> HiddenGroup | None:
    """Return a clump as a hidden group, or None. `distances` are those to the present centers."""
    members = _whole_of_screened(rows, clump.members) if clump.is_screened else clump.members
    if members is None:
        return None
    ball = _ball_around(rows, members)
    host_center = np.einsum("ij->j", rows.points.take(clump.host, axis=0)) / len(clump.host)
    if not _is_a_group(rows, clump._replace(members=members), ball.center, host_center, threshold):
        return None
    is_remote = clump.is_screened and _is_remote(rows, ball)
    gain = np.einsum("i,i", distances[members] - ball.distances, rows.weights[members])
    return HiddenGroup(members, ball.center, clump.separation, float(gain), is_remote)


def _without_repeats(groups: list[HiddenGroup]) -> list[HiddenGroup]:
    """Return the groups that share no row with an earlier one. Two hosts can find the same."""
    taken: set[int] = set()
    distinct = []
    for group in groups:
        members = group.members.tolist()
        if taken.isdisjoint(members):
            taken.update(members)
            distinct.append(group)
    return distinct


def _seed_priorities(rows: SearchRows, labels: Labels, distances: Vector, k: int) -> list[Vector]:
    """Return how promising each kept row is as the seed of a clump, and then each screened row.

    A good seed is far from its center, and has close neighbors. A screened row's distance counts
    from the last kept row of its cluster, so that the tails of a group come last.
    """
    spacings = rows.spacings + _LEAST_SPACING
    kept_distances = distances * rows.kept
    priorities = [kept_distances * kept_distances / spacings]
    if len(labels) - np.count_nonzero(rows.kept) >= _LEAST_SCREENED_GROUP:
        radii = np.zeros(k)
        np.maximum.at(radii, labels, kept_distances)
        priorities.append((distances - radii[labels]) / spacings)
    return priorities


def hidden_groups(rows: SearchRows, centers: Matrix) -> list[HiddenGroup]:
    """Return at most one hidden group from each center's cluster, those that gain most first."""
    k = len(centers)
    labels, distances = nearest(rows.points, centers)
    order, borders = order_by_label(labels, k)
    clusters = rows.points, rows.kept, order, borders, distances, centers
    # Any screened row might have been a seed.
    n_tests = int(np.count_nonzero(~rows.kept)) + 2 * _SEEDS_OF_EACH_KIND * k
    groups: dict[int, HiddenGroup] = {}
    for priorities in _seed_priorities(rows, labels, distances, k) * _SEEDS_OF_EACH_KIND:
        inside, all_measures = split_off_clumps(
            *clusters, priorities, _SPLIT_STEPS, LEAST_CLUMP, _GROWTH
        )
        for j, measures in enumerate(all_measures.tolist()):
            if _separation(*measures) < LEAST_SEPARATION:
                continue
            cluster = order[borders[j] : borders[j + 1]]
            is_grown = inside[cluster]
            others = cluster[rows.kept[cluster] & ~is_grown]
            clump = _clump_of(rows, cluster[is_grown], others, measures)
            group = clump and _as_group(rows, clump, distances, border_threshold(n_tests))
            if group and (j not in groups or group.gain > groups[j].gain):
                groups[j] = group
    return _without_repeats(sorted(groups.values(), key=lambda group: -group.gain))

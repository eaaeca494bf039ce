"""The screen. It finds the rows that are in no group, which the search then leaves out.

Isolated rows are far from their neighbors. Background rows and tails are as far from theirs as a
random place is. Strangers are about as far from their neighbors as from all other rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows
from .._data.thinning import evenly_spaced, rows_where, thinned
from .._kernels import nearest, smallest_distances
from .._kernels.norms import NEGLIGIBLE
from .._types import Mask, Matrix, Vector
from .copies import LEAST_CLUSTER
from .members import INNER_FENCE, OUTER_FENCE, quartiles_of

NEIGHBOR = 5  # fewer rows together are isolated
_LEAST_NEIGHBOR = 2
_ROWS_PER_NEIGHBOR = 50
_REFERENCE_ROWS = 1000
_LONGEST = 1e300  # so that the log of a distance is finite
_NEAR_CELLS = 2.5  # a row with a neighbor so few rounding cells away is not isolated
# In many columns all rows are about equally isolated, so Tukey's fences would cut ordinary ones.
# Each fence therefore also lies at least this factor beyond the upper quartile.
_INNER_FACTOR = 1.2
_OUTER_FACTOR = 2.5

_PROBES = 200
_LEAST_PROBED_ROWS = 30  # fewer do not show what empty space is
_MOST_PROBED_COLUMNS = 10  # in more, uniform rows are so isolated that the fences find them
# A row is sparse if the ball to its 5th neighbor has over this share of a probe's volume. That of a
# uniform row is smaller about one time in 40.
_LEAST_VOLUME = 0.35
# The other rows must be so many times as dense as the probes' places.
_TAIL_CONTRAST = 4  # or all rows are one flat cloud
_BACKGROUND_CONTRAST = 10  # or the sparse rows may be a group that is a few times wider
_EVEN_VOLUMES = 2.0  # the probes' upper quartile over their median. Uniform rows give 1.4
_LEAST_BACKGROUND = 0.05  # of the rows. Fewer may be the tails of groups that fill the box
_MOST_BACKGROUND = 0.55  # of the rows: up to half, and the tails of the groups
_MOST_TAILS = 0.15  # of the rows. Without a background, more sparse rows are looser groups

_STRANGER_RATIO = 1.3  # times its isolation bounds the upper quartile of a stranger's distances
_MOST_STRANGER_RATIO = 2.0  # the largest that this limit gets where distances vary much by chance
_EQUALLY_FAR = 1.1  # and the loose rows are at most so many times as far from it as the others
_LOOSE_RATIO = 1.15  # a row is loose if its isolation is over so many times the median one
_STRANGER_REFERENCES = 32
_JUDGED_ROWS = 100


def _neighbor_rank(n: int) -> int:
    """Return which neighbor measures the isolation among n rows: n // 50, kept from 2 to 5."""
    return min(max(n // _ROWS_PER_NEIGHBOR, _LEAST_NEIGHBOR), NEIGHBOR)


def isolation(points: Matrix, workers: int = 1, n_references: int = _REFERENCE_ROWS) -> Vector:
    """Return each row's distance to its 5th neighbor among evenly spaced reference rows.

    Among few rows it is a nearer neighbor, since a handful is then a fair share of the data.
    """
    size = min(len(points), n_references)
    rank = _neighbor_rank(size)
    chosen = evenly_spaced(size, len(points))
    references = thinned(points, size)
    nearest_few = ArrayRows(points, workers=workers).collect(
        lambda block: smallest_distances(block.points, references, rank + 1), size
    )
    distances = nearest_few[:, rank - 1].copy()
    distances[chosen] = nearest_few[chosen, rank]  # a row is not its own neighbor
    return distances


def _fence_on_logs(ordered: Vector, ranges: float, least_factor: float) -> float:
    """Return Tukey's upper fence on ascending logs, at least a factor above their quartile."""
    quartiles = quartiles_of(ordered)
    return max(quartiles.tukey_fences(ranges)[1], quartiles.high + math.log(least_factor))


def isolated_rows(distances: Vector, cell: float = 0.0) -> Mask:
    """Mark the rows beyond an iterated fence on the log of their `isolation`.

    It starts from the densest half, and the rows with a neighbor a rounding `cell` or two away.
    It admits those under the outer fence of the rows that are in, until none enters. It never goes
    past the inner fence of all rows.
    """
    logs = np.log(np.minimum(distances + NEGLIGIBLE, _LONGEST))
    ordered = np.sort(logs)
    n_admitted = max(len(logs) // 2 + 1, int(np.sum(distances <= _NEAR_CELLS * cell)))
    while True:
        limit = _fence_on_logs(ordered[:n_admitted], OUTER_FENCE, _OUTER_FACTOR)
        n_under_limit = int(np.sum(ordered <= limit))
        if n_under_limit <= n_admitted:
            break
        n_admitted = n_under_limit
    limit = min(ordered[n_admitted - 1], _fence_on_logs(ordered, INNER_FENCE, _INNER_FACTOR))
    return np.asarray(logs > limit)


class Probing(NamedTuple):
    """What random places show of some rows."""

    sparse: Mask  # the rows that are about as isolated as those places
    has_background: bool  # whether they are uniform scatter, and not just the tails of groups


def probed(points: Matrix, distances: Vector, dense: Mask, cell: float) -> Probing:
    """Compare the rows' `isolation` with that of random places in the box of the `dense` rows.

    Among uniform scatter a row is as isolated as a random place (Hopkins's statistic), and all
    places are about equally isolated. Without scatter the places lie in empty space, so only the
    far tails of the groups are as isolated as they are.
    """
    n, d = points.shape
    nothing = Probing(np.zeros(n, bool), has_background=False)
    if n < _LEAST_PROBED_ROWS or d > _MOST_PROBED_COLUMNS:
        return nothing
    inside = rows_where(dense, points)
    probes = np.random.default_rng(0).uniform(inside.min(axis=0), inside.max(axis=0), (_PROBES, d))
    references = thinned(points, _REFERENCE_ROWS)
    of_probes = smallest_distances(probes, references, _neighbor_rank(len(references)))[:, -1]
    empty = quartiles_of(np.sort(of_probes))
    sparse = distances > max(empty.median * _LEAST_VOLUME ** (1 / d), _NEAR_CELLS * cell)
    if sparse.mean() > _MOST_BACKGROUND:
        return nothing
    usual = np.median(distances[~sparse])
    if empty.median < usual * _TAIL_CONTRAST ** (1 / d):
        return nothing
    is_even = empty.high <= empty.median * _EVEN_VOLUMES ** (1 / d)
    is_thin = empty.median >= usual * _BACKGROUND_CONTRAST ** (1 / d)
    if is_even and is_thin and sparse.mean() >= _LEAST_BACKGROUND:
        return Probing(sparse, has_background=True)
    are_tails = np.mean(sparse & dense) <= _MOST_TAILS
    return Probing(sparse, has_background=False) if are_tails else nothing


def _usual_and_far_distances(points: Matrix, references: Matrix) -> tuple[Vector, Vector]:
    """Return the median and the upper quartile of each point's distances to the references."""
    some = thinned(references, _STRANGER_REFERENCES)
    distances = smallest_distances(points, some, 3 * len(some) // 4 + 1)
    return distances[:, len(some) // 2], distances[:, -1]


def _are_strangers(
    points: Matrix, to_neighbors: Vector, loose: Matrix, others: Matrix, most_ratio: float
) -> Mask:
    """Mark those of some `loose` rows that are as far from each other as from the `others`.

    A row whose far rows are over `most_ratio` times as far as its neighbors is in a group. One that
    is farther from the loose rows than from the others is in a tail, or in a surrounding group.
    """
    usual, far = _usual_and_far_distances(points, others)
    strangers = far <= most_ratio * to_neighbors
    if len(loose) > LEAST_CLUSTER and strangers.any():
        to_loose = _usual_and_far_distances(points[strangers], loose)[0]
        strangers[strangers] = to_loose <= _EQUALLY_FAR * usual[strangers]
    return strangers


def strangers_among(points: Matrix, to_neighbors: Vector) -> Mask:
    """Mark the strangers among some rows, given each row's distance to a near neighbor."""
    usual = np.partition(to_neighbors, len(points) // 2)[len(points) // 2]
    is_loose = to_neighbors > _LOOSE_RATIO * usual
    loose = points[thinned(np.flatnonzero(is_loose), _STRANGER_REFERENCES)]
    others = points[thinned(np.flatnonzero(~is_loose), _STRANGER_REFERENCES)]
    # A quick look first: if even the nearest of the others is much farther, so are the far ones.
    suspects = np.flatnonzero(is_loose)
    to_others = nearest(points[suspects], others)[1]
    suspects = suspects[to_others <= _STRANGER_RATIO * to_neighbors[suspects]]
    strangers = np.zeros(len(points), bool)
    if len(suspects):
        near = to_neighbors[suspects]
        strangers[suspects] = _are_strangers(points[suspects], near, loose, others, _STRANGER_RATIO)
    return strangers


def are_mostly_strangers(loose: Matrix, grouped: Matrix, spread: float) -> bool:
    """Return whether most of the `loose` rows are strangers to each other and to the `grouped`.

    `spread` is the interquartile range of log distances. A larger one loosens the test, since
    chance then makes closer neighbors.
    """
    judged = thinned(loose, _JUDGED_ROWS)
    everyone = np.concatenate([loose, grouped])
    to_neighbors = smallest_distances(judged, everyone, LEAST_CLUSTER)[:, -1]
    most_ratio = float(np.clip(np.exp(2 * spread), _STRANGER_RATIO, _MOST_STRANGER_RATIO))
    return bool(_are_strangers(judged, to_neighbors, loose, grouped, most_ratio).mean() > 0.5)

"""Two quick tests of a start. If it passes both, the slow searches for groups are not needed."""

from __future__ import annotations

from collections import Counter
from enum import Enum, auto

import numpy as np

from .._data.rows import ArrayRows
from .._data.units import in_unit, unit_of
from .._kernels import nearest, smallest_distances, two_nearest
from .._types import Labels, Matrix, Vector
from ..groups.copies import LEAST_CLUSTER
from ..groups.members import rows_by_label
from ..groups.smooth import LOPSIDED, lopsidedness
from ..groups.valleys import valley_depth
from .pool import StartPool

_BORDER_WIDTH = 0.1  # of the way between two centers: a row within it is near their border
_MOST_OVERLAP = 0.035  # of the rows near borders, as in two Gaussians 4.5 deviations apart
_CLEAR_VALLEY = 2.0  # standard errors. A cut through a flat density seldom shows as much
_LEAST_CODEBOOK = 16  # with so many centers, W_n would spare some for far groups
_NEARLY_ALL = 0.9  # of the clusters are crowded in a codebook
_REFIT_SHARE = 0.3  # of the loss from dropping a center, which is left once the others have moved
_CLUMP_ROWS = 32  # are looked at around each isolated row


class Borders(Enum):
    """What the borders between the clusters of a start look like."""

    SOUND = auto()  # they have valleys, or the rows are too lopsided for groups to show
    DOUBTFUL = auto()  # one may have cut a group in two
    CODEBOOK = auto()  # nearly all of many are crowded, so there are far fewer groups than centers


def _squares_between(centers: Matrix, firsts: Labels, seconds: Labels) -> Vector:
    """Return the squared distances between centers[firsts[i]] and centers[seconds[i]]."""
    if len(centers) ** 2 < len(firsts):  # then a table of all pairs is less work
        between = centers[:, None] - centers
        table = np.einsum("ijk,ijk->ij", between, between)
        return np.asarray(table.take(firsts * len(centers) + seconds))
    between = centers.take(firsts, axis=0) - centers.take(seconds, axis=0)
    return np.asarray(np.einsum("ij,ij->i", between, between))


def judge_borders(rows: ArrayRows, centers: Matrix) -> Borders:
    """Return whether the borders between these centers' clusters may cut through a group.

    They may if some crowded border has no valley, and the largest cluster looks smooth. That
    happens because W_n gains more from halving a large group than from finding a small one.
    """
    k = len(centers)
    if k == 1:
        return Borders.SOUND
    points = np.asarray(rows.source, np.float64)
    unit = unit_of(points)
    points = in_unit(points, unit)
    centers = in_unit(centers, unit)
    pairs, distances = two_nearest(points, centers)
    labels, second_labels = pairs.T.copy()
    sizes = np.bincount(labels, minlength=k)
    leads = distances[:, 1] ** 2 - distances[:, 0] ** 2
    is_near_border = leads < 2 * _BORDER_WIDTH * _squares_between(centers, labels, second_labels)
    is_crowded = np.bincount(labels, is_near_border, k) > _MOST_OVERLAP * sizes
    if not is_crowded.any():
        return Borders.SOUND
    crowded_pairs = np.sort(pairs[is_near_border & is_crowded[labels]])
    borders = Counter(map(tuple, crowded_pairs.tolist())).most_common(k)
    members = rows_by_label(labels, k)
    lacks_a_valley = any(
        valley_depth(points, members[a], members[b], centers[a], centers[b]) < _CLEAR_VALLEY
        for (a, b), _ in borders
    )
    if not lacks_a_valley or lopsidedness(points[members[sizes.argmax()]]) >= LOPSIDED:
        return Borders.SOUND
    is_a_codebook = k >= _LEAST_CODEBOOK and is_crowded.mean() > _NEARLY_ALL
    return Borders.CODEBOOK if is_a_codebook else Borders.DOUBTFUL


def may_have_missed_a_clump(pool: StartPool, centers: Matrix) -> bool:
    """Return whether some isolated rows lie close together, and far enough out to merit a center.

    They would save their distances, and the cheapest center would lose its rows to the next one.
    """
    points = pool.sample.points
    weights = pool.sample.weights
    far = points[pool.isolated]
    if len(far) < LEAST_CLUSTER or len(centers) == 1:
        return False
    distances = nearest(far, centers)[1]
    savings = (distances[:, None] - 2 * smallest_distances(far, far, _CLUMP_ROWS)).clip(0)
    # A clump that fills the list may have many more rows.
    scale = np.where(savings[:, -1] > 0, len(far) / _CLUMP_ROWS, 1.0).clip(1)
    is_in_a_clump = savings[:, LEAST_CLUSTER - 1] > 0
    gains = np.where(is_in_a_clump, savings.sum(axis=1) * scale * weights[pool.isolated], 0)
    pairs, both = two_nearest(points, centers)
    leads = np.where(pool.kept, (both[:, 1] - both[:, 0]) * weights, 0)
    cheapest_loss = np.bincount(pairs[:, 0], leads, len(centers)).min()
    return bool(gains.max() > _REFIT_SHARE * cheapest_loss)

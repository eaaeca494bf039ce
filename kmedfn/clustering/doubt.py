"""Two quick tests of a start. If it passes both, the slow searches for groups are not needed."""

from __future__ import annotations

from collections import Counter
from enum import Enum, auto

import numpy as np

from .._data.rows import ArrayRows
from .._data.units import in_unit, unit_of
from .._kernels import nearest, smallest_distances, two_nearest
from .._types import Matrix
from ..groups.copies import LEAST_CLUSTER
from ..groups.fence import members_by_label
from ..groups.screen import Screened
from ..groups.smooth import LOPSIDED, lopsidedness
from ..groups.valleys import valley_depth

_MOST_OVERLAP = 0.035  # of the rows near borders, as in two Gaussians 4.5 deviations apart
_CLEAR_VALLEY = 2.0  # standard errors. A cut through a flat density seldom shows as much
_LEAST_CODEBOOK, _NEARLY_ALL = 16, 0.9  # with so many centers, W_n would spare some for far groups
_REFIT_SHARE = 0.3  # of the loss from dropping a center, which is left once the others have moved
_CLUMP_ROWS = 32  # are looked at around each isolated row


class Borders(Enum):
    """What the borders between the clusters of a start look like."""

    SOUND = auto()  # they have valleys, or the rows are too lopsided for groups to show
    DOUBTFUL = auto()  # one may have cut a group in two
    CODEBOOK = auto()  # nearly all of many are crowded, so there are far fewer groups than centers


def judge_borders(rows: ArrayRows, centers: Matrix) -> Borders:
    """There is doubt if some crowded border has no valley, and the largest cluster looks smooth.

    W_n gains more from halving a large group than from finding a small one.
    """
    points = np.asarray(rows.source, np.float64)
    k, unit = len(centers), unit_of(points)
    if k == 1:
        return Borders.SOUND
    points, centers = in_unit(points, unit), in_unit(centers, unit)
    pairs, distances = two_nearest(points, centers)
    (labels, seconds), (first, second) = pairs.T.copy(), distances.T
    members, sizes = members_by_label(labels, k), np.bincount(labels, minlength=k)
    ways = centers.take(labels, axis=0) - centers.take(seconds, axis=0)
    # Within a tenth of the way between two centers from their border.
    near = second**2 - first**2 < 0.2 * np.einsum("ij,ij->i", ways, ways)
    is_crowded = np.bincount(labels, near, k) > _MOST_OVERLAP * sizes
    crowds = np.sort(pairs[near & is_crowded[labels]])
    for (a, b), _ in Counter(map(tuple, crowds.tolist())).most_common(k):
        if valley_depth(points, members[a], members[b], centers[a], centers[b]) < _CLEAR_VALLEY:
            if lopsidedness(points[members[sizes.argmax()]]) >= LOPSIDED:
                return Borders.SOUND
            is_a_codebook = k >= _LEAST_CODEBOOK and is_crowded.mean() > _NEARLY_ALL
            return Borders.CODEBOOK if is_a_codebook else Borders.DOUBTFUL
    return Borders.SOUND


def may_have_missed_a_clump(screened: Screened, centers: Matrix) -> bool:
    """Whether some isolated rows lie so close together, and so far out, as to be worth a center.

    They would save their distances, and the cheapest center would lose its rows to the next one.
    """
    points, weights = screened.sample.points, screened.sample.weights
    far, masses = points[screened.isolated], weights[screened.isolated]
    if len(far) < LEAST_CLUSTER or len(centers) == 1:
        return False
    distances = nearest(far, centers)[1]
    savings = (distances[:, None] - 2 * smallest_distances(far, far, _CLUMP_ROWS)).clip(0)
    # A clump that fills the list may have many more rows.
    scale = np.where(savings[:, -1] > 0, len(far) / _CLUMP_ROWS, 1.0).clip(1)
    gains = savings.sum(axis=1) * scale * masses * (savings[:, LEAST_CLUSTER - 1] > 0)
    pairs, both = two_nearest(points, centers)
    leads = (both[:, 1] - both[:, 0]) * weights * screened.kept
    return bool(gains.max() > _REFIT_SHARE * np.bincount(pairs[:, 0], leads, len(centers)).min())

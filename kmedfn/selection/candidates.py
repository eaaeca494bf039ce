"""The clusterings that select_k chooses from: one path of quick fits, and the groups."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows
from .._data.thinning import evenly_by_weight, thinned
from .._kernels import matrix_product
from .._types import Labels, Matrix, Vector
from ..clustering.path import Path, quick_path
from ..clustering.quick import ks_up_to
from ..groups.axes import signal_axes
from ..groups.counting import LEAST_CLUSTER
from .silhouette import silhouettes_and_qualities
from .slope import Curve

_LEAST_TOP = 40
_LAST_BEND = 0.9  # of the path: a bend shows only against the fits beyond it
_PATH_ROWS, _PATH_ROWS_A_K, _SCORED_ROWS = 3000, 30, 1500


class Candidate(NamedTuple):
    centers: Matrix
    silhouette: float
    quality: float
    bend: float  # the stability of its k, in times that of one round group

    @property
    def k(self) -> int:
        return len(self.centers)


def _path_beyond(rows: ArrayRows, n_groups: int, asked: list[int]) -> Path:
    """Far enough for any segmentation, and with every k near the number of groups."""
    top = max(_LEAST_TOP, math.isqrt(rows.n), 3 * n_groups // 2)
    near_groups = range(max(1, n_groups - 10), min(n_groups + 10, top))
    ks = [k for k in ks_up_to(max([top, *asked]), [*near_groups, *asked]) if k <= rows.n]
    size = max(_PATH_ROWS, _PATH_ROWS_A_K * ks[-1])
    if rows.n > size and rows.weights is None:
        rows = ArrayRows(thinned(rows.source, size), None, rows.workers)
    return quick_path(rows, ks)


def _bends(ks: Labels, distortions: Vector, n: int) -> Vector:
    """0 where the path ends too soon to tell, or where clusters have too few rows."""
    stabilities = Curve(ks.astype(np.float64), distortions, 1).stabilities
    telling = (ks > 1) & (ks <= _LAST_BEND * ks[-1]) & (LEAST_CLUSTER * ks <= n)
    return np.where(telling, stabilities * (ks - 0.5) / (ks + 0.5), 0.0)


def _scores(rows: ArrayRows, weights: Vector, fits: list[Matrix]) -> tuple[Vector, Vector]:
    """The silhouette and the quality of each fit, on rows that are taken evenly by weight."""
    size = int(min(_SCORED_ROWS, max(rows.n, weights.sum())))
    taken, repeats = np.unique(evenly_by_weight(weights, size), return_counts=True)
    some = ArrayRows(rows.source[taken], repeats.astype(np.float64), rows.workers)
    return silhouettes_and_qualities(some, [some.nearest(centers)[0] for centers in fits])


def scored_candidates(
    points: Matrix, weights: Vector, groups: Matrix, asked: list[int], workers: int
) -> tuple[list[Candidate], Candidate]:
    """The path's fits by ascending k, and the groups. Both are scored on the signal axes.

    The path's starts owe nothing to the groups, so it is a second opinion.
    """
    origin, axes = points.mean(axis=0), signal_axes(points)
    masses = weights if np.ptp(weights) else None
    rows = ArrayRows(matrix_product(points - origin, axes), masses, workers)
    path = _path_beyond(rows, len(groups), asked)
    bends = _bends(path.ks, path.distortions, rows.n)
    scores = _scores(rows, weights, [*path.centers, matrix_product(groups - origin, axes)])
    centers = [origin + matrix_product(each, axes.T) for each in path.centers]
    bends = np.append(bends, bends[np.abs(path.ks - len(groups)).argmin()])
    *fits, of_groups = map(Candidate, [*centers, groups], *scores, bends)
    return fits, of_groups

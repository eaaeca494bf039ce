"""The clusterings that select_k chooses from: one path of quick fits, and the groups."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._data.rows import ArrayRows
from .._data.thinning import evenly_by_weight, in_parts, thinned
from .._fitting.quick import ks_up_to
from .._kernels import matrix_product, nearest, two_nearest
from .._kernels.norms import NEGLIGIBLE
from .._types import Mask, Matrix, Vector
from ..clustering.path import Path, quick_path
from ..groups.axes import signal_axes, with_directions
from ..groups.copies import LEAST_CLUSTER
from ..groups.islands import MOST_PARTS
from ..groups.survey import Survey
from .silhouette import silhouettes_and_qualities
from .slope import Curve

_LEAST_TOP = 40
_LAST_BEND = 0.9  # of the path: a bend shows only against the fits beyond it
_FAINT_BEND = 1.3  # is worth a closer look
_PATH_ROWS, _PATH_ROWS_A_K, _SCORED_ROWS = 3000, 30, 1500


class Candidate(NamedTuple):
    make_centers: Callable[[], Matrix]  # in all columns, a whole path can outweigh the rows
    k: int
    bend: float  # the stability of its k, in times that of one round group
    silhouette: float = 0.0
    quality: float = 0.0
    is_round: bool = False  # as a mixture of round Gaussians, it beats the fits beside it

    @property
    def centers(self) -> Matrix:
        return self.make_centers()


def _path_beyond(rows: ArrayRows, top: int, n_groups: int, asked: list[int]) -> Path:
    """At least up to `top`, and with every k near the number of groups."""
    top = max(top, 3 * n_groups // 2)
    near_groups = range(max(1, n_groups - 10), min(n_groups + 10, top))
    ks = [k for k in ks_up_to(max([top, *asked]), [*near_groups, *asked]) if k <= rows.n]
    size = max(_PATH_ROWS, _PATH_ROWS_A_K * ks[-1])
    if rows.weights is None:
        rows = ArrayRows(thinned(rows.source, size), None, rows.workers)
    return quick_path(rows, ks)


def _bends(path: Path, n: int, d: int) -> Vector:
    """0 where the path ends too soon to tell, or where clusters have too few rows.

    Chance bends the curve of a few rows, so a bend shrinks with their degrees of freedom.
    """
    ks, curve = path.ks, Curve(path.ks.astype(np.float64), path.distortions, 1)
    telling = (ks > 1) & (ks <= _LAST_BEND * ks[-1]) & (LEAST_CLUSTER * ks <= n)
    bends = np.where(telling, curve.stabilities * (ks - 0.5) / (ks + 0.5), 0.0)
    return bends ** np.where(telling, 1 - 2 / np.maximum((n - ks) * d, 1), 1)


def _mixture_score(rows: ArrayRows, centers: Matrix) -> float:
    """Schwarz's criterion for round Gaussians of one spread. Each row sees its two nearest."""
    (pairs, distances), n = two_nearest(rows.source, centers), rows.mass
    shares = np.bincount(pairs[:, 0], rows.weights, len(centers)) / n + NEGLIGIBLE
    variance = np.average(distances[:, 0] ** 2, weights=rows.weights) / rows.d + 1e-100
    logs = np.logaddexp(*(np.log(shares[pairs]) - distances**2 / (2 * variance)).T)
    likelihood = n * (np.average(logs, weights=rows.weights) - rows.d / 2 * np.log(variance))
    return float(likelihood - len(centers) * (rows.d + 1) / 2 * np.log(n))


def _are_round(rows: ArrayRows, path: Path, bends: Vector) -> Mask:
    are_round = np.zeros(len(bends), bool)
    for at in np.flatnonzero((bends >= _FAINT_BEND) & (rows.d > 1)):
        before, own, after = (_mixture_score(rows, each) for each in path.centers[at - 1 : at + 2])
        are_round[at] = own > max(before, after)
    return are_round


def _lifted(centers: Matrix, origin: Vector, axes: Matrix) -> Matrix:
    return origin + matrix_product(centers, axes.T)


def candidates_of(
    survey: Survey, given: list[Matrix], spanned: bool, asked: list[int], workers: int
) -> tuple[list[Candidate], list[Candidate]]:
    """The path's fits by ascending k, and the given centers. Only a main island scores them.

    All this is on the signal axes, to which the first given centers are added if `spanned`. The
    path's starts owe nothing to the groups, so it is a second opinion.
    """
    dense = survey.dense_rows()
    origin, axes = dense.points.mean(axis=0), signal_axes(dense.points)
    axes = with_directions(axes, given[0] - origin) if spanned else axes
    masses = dense.weights if np.ptp(dense.weights) else None
    parts = [matrix_product(part - origin, axes) for part in in_parts(dense.points, len(origin))]
    rows = ArrayRows(np.concatenate(parts), masses, workers)
    top = max(_LEAST_TOP, math.isqrt(rows.n)) if survey.is_main else MOST_PARTS + 2
    path = _path_beyond(rows, top, len(given[0]), asked if survey.is_main else [])
    bends = _bends(path, rows.n, rows.d)
    fields: list[Any] = [[*bends, *(bends[np.abs(path.ks - len(each)).argmin()] for each in given)]]
    if survey.is_main:
        size = int(min(_SCORED_ROWS, dense.counts.sum()))
        taken, repeats = np.unique(evenly_by_weight(dense.weights, size), return_counts=True)
        order = nearest(rows.source[taken], path.centers[-1])[0].argsort(kind="stable")  # faster
        some = ArrayRows(rows.source[taken[order]], repeats[order].astype(np.float64), workers)
        fits = [*path.centers, *(matrix_product(each - origin, axes) for each in given)]
        fields += silhouettes_and_qualities(some, [some.nearest(each)[0] for each in fits])
        fields.append([*_are_round(some, path, bends), *[False] * len(given)])
    makers = [partial(_lifted, each, origin, axes) for each in path.centers]
    makers += [partial(np.asarray, each) for each in given]
    candidates = [*map(Candidate, makers, map(len, [*path.centers, *given]), *fields)]
    return candidates[: len(path.ks)], candidates[len(path.ks) :]

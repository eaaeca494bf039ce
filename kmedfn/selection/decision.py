"""How select_k decides on k. This is ours, and built on the paper's criterion.

Valleys in the density and bends in the distortion curve are asked independently, and the finer
answer is taken. If its clusters are not smooth, the answer is the best segmentation instead.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._cells import ks_up_to
from .._kernels import matrix_product
from .._rows import ArrayRows
from .._types import Labels, Matrix, Vector
from ..clustering.path import Path, quick_path
from ..groups.axes import signal_axes
from ..groups.counting import LEAST_CLUSTER
from ..groups.fence import fence_around
from ..groups.smooth import are_smooth
from ..groups.survey import Survey
from ..groups.valleys import least_valley
from .silhouette import mean_silhouettes
from .slope import Curve, penalized_curve

USUAL_TOP = 20  # ddse's constant comes from the curve up to here, or it would follow the range
_LEAST_TOP = 40
_LAST_BEND = 0.9  # of the path: a bend shows only against the fits beyond it
_SHARP, _SHARPER, _CLEAR = 1.9, 3.0, 5.0  # bends, in times the stability of one round group
_SOME, _FULL, _CERTAIN = 1.3, 3.3, 4.5  # valleys, in standard errors. A flat density shows 0.8
_NEARLY_AS_GOOD = 0.9  # of the best segmentation
_PATH_ROWS, _PATH_ROWS_A_K, _SILHOUETTE_ROWS = 3000, 30, 1500


class Bend(NamedTuple):
    k: int
    sharpness: float
    valley: float  # the least between its clusters


class Decision(NamedTuple):
    k: int
    evidence: str
    supported: Survey  # with the clusters that the rows bear out, even if `ks` lacks their number
    starts: dict[int, Matrix]  # centers at each k of the path, in the unit of the data
    levels: list[int]  # the k with a sharp bend, and a full valley at every border
    rivals: list[int]  # the k that have some support, best first


def decide(survey: Survey, asked: list[int] | None, workers: int) -> Decision:
    """The number of clusters, from the groups of a survey and one path on its rows."""
    points, counts = survey.rows.points[survey.dense], survey.rows.counts[survey.dense]
    groups, n_groups = survey.centers, len(survey.centers)

    # 1. One path on the signal axes, from starts that owe nothing to the groups.
    origin, axes = points.mean(axis=0), signal_axes(points)
    weights = counts if counts.max() > 1 else None
    rows = ArrayRows(matrix_product(points - origin, axes), weights, workers)
    path = _path_beyond(rows, n_groups, asked or [])
    starts = {len(centers): origin + matrix_product(centers, axes.T) for centers in path.centers}

    # 2. Its bends. On a line no group can hide from the search, so there they need full valleys.
    bends = sharp_bends(rows, path)
    levels = sorted(bend.k for bend in bends if bend.valley >= _FULL)
    needed = _FULL if rows.d == 1 else _SOME
    bends = [bend for bend in bends if bend.sharpness >= _CLEAR or bend.valley >= needed]
    rivals = [bend.k for bend in bends]

    # 3. The finer of the two counts, unless the curve shows that one border is false.
    bent = starts[rivals[0]] if rivals else groups
    if len(bent) > n_groups or (bends and _drops_a_false_border(bends[0], bent, points, groups)):
        evidence, centers = "bend", bent
    else:
        evidence, centers = "gaps" if n_groups > 1 else "one group", groups
        starts[n_groups] = groups

    # 4. Clusters that are not smooth hide others that overlap.
    if not are_smooth(points, centers):
        rivals = good_segmentations(rows, path, path.ks.tolist()) + rivals
        evidence, centers = "segmentation", starts[rivals[0]]

    # 5. A range that lacks this k gets its own best segmentation.
    k = len(centers)
    if asked and k not in asked:
        fitted = [each for each in asked if each in path.ks]
        rivals = good_segmentations(rows, path, fitted) if fitted else asked[:1]
        k, evidence = rivals[0], "segmentation"

    starts = {each: start * survey.rows.unit for each, start in starts.items()}
    return Decision(k, evidence, survey._replace(centers=centers), starts, levels, rivals)


def _path_beyond(rows: ArrayRows, n_groups: int, asked: list[int]) -> Path:
    """Far enough for any segmentation, and with every k near the number of groups."""
    top = max(_LEAST_TOP, math.isqrt(rows.n), 3 * n_groups // 2)
    near_groups = range(max(1, n_groups - 10), min(n_groups + 10, top))
    ks = [k for k in ks_up_to(max([top, *asked]), [*near_groups, *asked]) if k <= rows.n]
    size = max(_PATH_ROWS, _PATH_ROWS_A_K * ks[-1])
    if rows.n > size and rows.weights is None:
        rows = ArrayRows(rows.source[np.arange(size) * rows.n // size], None, rows.workers)
    return quick_path(rows, ks)


def _sharpness(ks: Labels, distortions: Vector) -> Vector:
    """The stability of each k, over that which a single round group has there."""
    stabilities = Curve(ks.astype(np.float64), distortions, 1).stabilities
    return np.asarray(stabilities * (ks - 0.5) / (ks + 0.5))


def sharp_bends(rows: ArrayRows, path: Path) -> list[Bend]:
    """The k that the paper's criterion picks over a wide range of constants, the sharpest first."""
    ks = path.ks[path.ks <= max(rows.mass // 2, 4)]  # beyond, centers only sit on single rows
    sharpness = _sharpness(ks, path.distortions[: len(ks)])
    last = min(_LAST_BEND * ks[-1], rows.mass / LEAST_CLUSTER)
    points = np.asarray(rows.source, np.float64)
    return [
        Bend(int(ks[at]), float(sharpness[at]), least_valley(points, path.centers[at]))
        for at in np.argsort(-sharpness, kind="stable")
        if sharpness[at] >= _SHARP and 1 < ks[at] <= last
    ]


def _drops_a_false_border(bend: Bend, centers: Matrix, points: Matrix, groups: Matrix) -> bool:
    """Whether one cluster less holds all the groups, and some valley is within reach of chance."""
    if bend.k != len(groups) - 1 or bend.sharpness < _SHARPER:
        return False
    holds_all = not fence_around(points, centers).outside(groups).any()
    return holds_all and 0 < least_valley(points, groups) < _CERTAIN


def _bend_factors(path: Path, ks: list[int]) -> Vector:
    sharpness = _sharpness(path.ks, path.distortions)[path.ks.searchsorted(ks)]
    return np.asarray(np.sqrt(np.clip(sharpness, 1, _CLEAR)))


def good_segmentations(rows: ArrayRows, path: Path, ks: list[int]) -> list[int]:
    """The ks whose silhouette, weighted by their bend, is near the best: the choice first.

    The silhouette leans to coarse fits and the paper's criterion to fine ones. So the criterion
    chooses among the best and the finer ones.
    """
    # With more than sqrt(n) segments, the silhouette rewards pairs of rows.
    ks = [k for k in ks if k > 1] or ks
    ks = [k for k in ks if k * k <= rows.n] or ks[:1]
    some = ArrayRows(rows.source[:: 1 + rows.n // _SILHOUETTE_ROWS].copy(), None, rows.workers)
    widths = mean_silhouettes(some, [some.nearest(path.centers_at(k))[0] for k in ks])
    merits = np.maximum(widths, 0) * _bend_factors(path, ks)
    ranked = np.argsort(-merits, kind="stable")
    good = [ks[at] for at in ranked if merits[at] >= _NEARLY_AS_GOOD * merits.max()]

    first = path.ks <= USUAL_TOP
    ddse = penalized_curve(path.ks[first], path.distortions[first], rows.n, "ddse")[0]
    penalized = path.distortions + (ddse.constant if ddse else 0) * np.sqrt(path.ks / rows.n)
    finer = [k for k in good if k >= good[0]]
    choice = finer[int(penalized[path.ks.searchsorted(finer)].argmin())]
    return [choice, *(k for k in good if k != choice)]

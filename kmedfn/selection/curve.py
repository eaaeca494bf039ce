"""The distortion curve that a selection reports: its candidates, measured on the inliers."""

from __future__ import annotations

import numpy as np

from .._data.rows import ArrayRows
from .._fitting.numbering import centers_by_size
from ..clustering.path import Path, path_for_criteria
from ..groups.prepare import Prepared
from .options import Plan
from .ranking import Ranking
from .slope import LEAST_MODELS

_USUAL_TOP = 20  # ddse's constant comes from the curve up to here, or it would follow the range


def usual_top(ranking: Ranking, levels: tuple[int, ...]) -> int:
    """Return a k that is well beyond the winner of a ranking, and at least each of the levels."""
    return max(_USUAL_TOP, 3 * ranking.winner.k // 2 + 3, *levels)


def _own_ks(
    n_distinct: int, n: int, ranking: Ranking, levels: tuple[int, ...], plan: Plan
) -> list[int]:
    """Return the ks of the curve on n rows when the user gave none."""
    top = usual_top(ranking, levels)
    if plan.mode == "score":
        top = max([top, *ranking.runners_up()])
    elif plan.criterion != "slope":  # a rival may widen its range
        top = max(top, *ranking.fits)
    fewest = min(LEAST_MODELS, n) if plan.criterion == "slope" else 1
    usual = range(1, min(_USUAL_TOP, max(n_distinct, fewest)) + 1)
    return sorted({*usual, *(k for k in ranking.fits if k <= top)})


def path_on_inliers(
    inliers: ArrayRows,
    n: int,
    prepared: Prepared,
    ranking: Ranking,
    ks: list[int],
    levels: tuple[int, ...],
    plan: Plan,
    rng: np.random.Generator,
) -> Path:
    """Return the plan's fits on the n inliers, started from the candidates and numbered by size."""
    ks = ks or _own_ks(inliers.n, n, ranking, levels, plan)
    starts = {k: prepared.to_data(ranking.fits[k].centers) for k in ks if k in ranking.fits}
    path = path_for_criteria(inliers, ks, plan.algorithm, plan.init, rng, starts)
    with_outliers = prepared.sample.rows(inliers.workers)
    for centers in path.centers:  # in place, since a path in all columns can outweigh the rows
        centers[:] = centers_by_size(with_outliers, centers)
    return path

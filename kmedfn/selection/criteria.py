"""The choice of k from a path by one criterion alone: the paper's, or one of its three rivals."""

from __future__ import annotations

from collections.abc import Container, Sequence

import numpy as np

from .._data.rows import ArrayRows
from .._data.sample import draw_rows
from .._types import Vector
from ..clustering.path import Path
from .choice import RUNNERS_UP, Choice, next_coarser, stabilities_of
from .gap import gaps_of_path
from .options import Plan
from .sigclust import SIGCLUST_LEVEL, pair_p_values
from .silhouette import mean_silhouettes
from .slope import STABLE_FACTOR, CalibrationName, penalized_curve

_MOST_SILHOUETTE_ROWS = 4000  # it compares every pair
_NEAR_THE_END = 2 / 3  # of a range. A choice beyond it may be held back by the range


def _runners_up(k: int, path: Path, n: int, ranked_ks: Sequence[int] = ()) -> tuple[int, ...]:
    """Return the next best of `ranked_ks`, and then the most stable ks of a path on n rows."""
    ks = path.ks
    stabilities = stabilities_of(path)
    # Beyond sqrt(n), chance makes some values stable.
    is_stable = (stabilities >= STABLE_FACTOR) & (ks > ks[0]) & (ks * ks <= n)
    stable_ks = ks[is_stable][np.argsort(-stabilities[is_stable], kind="stable")]
    others = [other for other in dict.fromkeys([*ranked_ks, *stable_ks.tolist()]) if other != k]
    return tuple(others[:RUNNERS_UP]) or next_coarser(k, path)


def choice_by_slope(
    path: Path, n: int, calibration: CalibrationName, barred: Container[int] = ()
) -> Choice:
    """Choose the k that minimizes the distortion plus the paper's penalty, for a path on n rows.

    The `barred` ks get an infinite score.
    """
    calibrated, penalized = penalized_curve(path.ks, path.distortions, n, calibration)
    scores = np.where([k in barred for k in path.ks.tolist()], np.inf, penalized)
    k = int(path.ks[scores.argmin()])
    return Choice(
        k=k,
        path=path,
        scores=scores,
        penalized=penalized,
        calibration=calibrated,
        runners_up=_runners_up(k, path, n),
    )


def _k_by_gap(
    rows: ArrayRows, path: Path, plan: Plan, rng: np.random.Generator
) -> tuple[int, Vector]:
    """Return the gap statistic's k, and the gap at each k."""
    init = "genie" if plan.mode == "paper" else "robust"
    gap = gaps_of_path(rows, path, plan.algorithm, rng, init=init)
    return gap.k, gap.gaps


def _k_by_silhouette(
    rows: ArrayRows, path: Path, plan: Plan, rng: np.random.Generator
) -> tuple[int, Vector]:
    """Return the k with the highest mean silhouette, and that mean at each k."""
    some = ArrayRows(*draw_rows(rows, _MOST_SILHOUETTE_ROWS, rng)[1:], rows.workers)
    widths = mean_silhouettes(some, [some.nearest(centers)[0] for centers in path.centers])
    return int(path.ks[widths.argmax()]), widths


def _k_by_sigclust(
    rows: ArrayRows, path: Path, plan: Plan, rng: np.random.Generator
) -> tuple[int, Vector]:
    """Return the last k before SigClust would join two clusters, and its p-value at each k."""
    p_values = pair_p_values(rows, path, rng)
    first_merge = int(np.append(p_values > SIGCLUST_LEVEL, True).argmax())
    return int(path.ks[max(first_merge - 1, 0)]), p_values


_RIVALS = {"gap": _k_by_gap, "silhouette": _k_by_silhouette, "sigclust": _k_by_sigclust}


def choice_by_rival(
    path: Path,
    rows: ArrayRows,
    n: int,
    plan: Plan,
    rng: np.random.Generator,
    barred: Container[int] = (),
) -> Choice:
    """Choose k by the gap, the silhouette or SigClust, for a path on n rows.

    In place of a `barred` k, the silhouette takes its best other one. The gap and SigClust walk up
    the path, so they take the last one before it.
    """
    k, scores = _RIVALS[plan.criterion](rows, path, plan, rng)
    ranked_ks = path.ks[np.argsort(-scores, kind="stable")].tolist()
    if k in barred:
        passed = path.ks[path.ks < k][::-1].tolist()
        others = ranked_ks if plan.criterion == "silhouette" else passed
        k = next((other for other in others if other not in barred), k)
    return Choice(
        k=k,
        path=path,
        scores=scores,
        penalized=penalized_curve(path.ks, path.distortions, n, plan.calibration)[1],
        calibration=None,
        runners_up=_runners_up(k, path, n, [] if plan.criterion == "sigclust" else ranked_ks),
    )


def choice_by_rival_in_growing_range(
    path: Path,
    top: int,
    rows: ArrayRows,
    n: int,
    plan: Plan,
    rng: np.random.Generator,
    barred: Container[int] = (),
) -> Choice:
    """Choose k by a rival on the path up to `top`. A choice near that end doubles the range."""
    while True:
        m = int(np.count_nonzero(path.ks <= top))
        first_part = Path(path.ks[:m], path.distortions[:m], path.centers[:m])
        choice = choice_by_rival(first_part, rows, n, plan, rng, barred)
        if choice.k <= _NEAR_THE_END * top or m == len(path.ks):
            return choice
        top *= 2

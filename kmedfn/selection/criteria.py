"""Each criterion's choice of k from a path: the paper's, and its rivals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._data.blocks import Fit
from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_rows
from .._types import Matrix, Vector
from ..clustering.path import Path, converged_fits, path_for_criteria, path_of, path_starts
from .decision import Decision
from .gap import gaps_of_path
from .options import Plan
from .sigclust import SIGCLUST_LEVEL, pair_p_values
from .silhouette import mean_silhouettes
from .slope import LEAST_MODELS, STABLE_FACTOR, Calibration, Curve, penalized_curve

USUAL_TOP = 20  # ddse's constant comes from the curve up to here, or it would follow the range
_MOST_SILHOUETTE_ROWS = 4000  # it compares every pair
_RUNNERS_UP = 3


class Choice(NamedTuple):
    k: int
    evidence: str
    path: Path
    scores: Vector
    penalized: Vector
    calibration: Calibration | None = None
    rivals: Sequence[int] = ()  # values of k with some support, best first
    levels: Sequence[int] = ()
    qualities: Vector | None = None

    def stabilities(self) -> Vector:
        return Curve(self.path.ks.astype(np.float64), self.path.distortions, 1).stabilities

    def runners_up(self, n: int) -> tuple[int, ...]:
        """The rivals and the stable values of k; or else the one that a larger penalty picks."""
        ks, stabilities = self.path.ks, self.stabilities()
        # Beyond sqrt(n), chance makes some values stable.
        stable = (stabilities >= STABLE_FACTOR) & (ks > ks[0]) & (ks * ks <= n)
        by_stability = ks[stable][np.argsort(-stabilities[stable], kind="stable")]
        candidates = dict.fromkeys([*self.rivals, *by_stability.tolist()])
        supported = [k for k in candidates if k != self.k and k in ks]
        coarser = ks[(stabilities > 0) & (ks < self.k)].tolist()
        return tuple(supported[:_RUNNERS_UP] or coarser[-1:] or ks[1:2].tolist())


def _by_slope(path: Path, n: int, plan: Plan) -> Choice:
    calibration, penalized = penalized_curve(path.ks, path.distortions, n, plan.calibration)
    k = int(path.ks[penalized.argmin()])
    return Choice(k, "criterion", path, penalized.copy(), penalized, calibration)


def _by_gap(
    rows: ArrayRows, path: Path, plan: Plan, rng: np.random.Generator
) -> tuple[int, Vector]:
    init = plan.init if plan.procedure == "paper" else "robust"
    gap = gaps_of_path(rows, path, plan.algorithm, rng, init=init)
    return gap.k, gap.gaps


def _by_silhouette(
    rows: ArrayRows, path: Path, plan: Plan, rng: np.random.Generator
) -> tuple[int, Vector]:
    some = ArrayRows(*draw_rows(rows, _MOST_SILHOUETTE_ROWS, rng)[1:], rows.workers)
    widths = mean_silhouettes(some, [some.nearest(centers)[0] for centers in path.centers])
    return int(path.ks[widths.argmax()]), widths


def _by_sigclust(
    rows: ArrayRows, path: Path, plan: Plan, rng: np.random.Generator
) -> tuple[int, Vector]:
    p_values = pair_p_values(rows, path, rng)
    first_merge = int(np.append(p_values > SIGCLUST_LEVEL, True).argmax())
    return int(path.ks[max(first_merge - 1, 0)]), p_values


_RIVALS = {"gap": _by_gap, "silhouette": _by_silhouette, "sigclust": _by_sigclust}


def _by_a_rival(choice: Choice, rows: ArrayRows, plan: Plan, rng: np.random.Generator) -> Choice:
    k, scores = _RIVALS[plan.criterion](rows, choice.path, plan, rng)
    ranked = choice.path.ks[np.argsort(-scores, kind="stable")].tolist()
    rivals = [] if plan.criterion == "sigclust" else ranked
    return choice._replace(k=k, scores=scores, calibration=None, rivals=rivals)


def by_the_paper(
    rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator
) -> tuple[Choice, Fit]:
    """The choice, and the path's own fit at that k."""
    starts = path_starts(rows, ks, plan.init, plan.screen, rng)
    fits = converged_fits(rows, ks, plan.algorithm, starts, rng)
    choice = _by_slope(path_of(fits), rows.n, plan)
    if plan.criterion != "slope":
        choice = _by_a_rival(choice, starts.pool.inliers_for(1), plan, rng)
    fit = fits[ks.index(choice.k)]
    partition = rows.partition(fit.centers, None, plan.algorithm.method == "kmeans")
    return choice, fit._replace(partition=partition)


def by_criterion(
    rows: ArrayRows,
    n: int,
    decision: Decision,
    to_data: Callable[[Matrix], Matrix],
    asked: list[int] | None,
    plan: Plan,
    rng: np.random.Generator,
) -> Choice:
    """Measure the decision's fits on the n inliers, and apply the criterion that was asked for."""
    least = min(LEAST_MODELS, n) if plan.criterion == "slope" else 1
    usual = range(1, min(USUAL_TOP, max(rows.n, least)) + 1)

    def choice_up_to(top: int) -> Choice:
        ks = asked or sorted({*usual, *(k for k in decision.fits if k <= top)})
        starts = {k: to_data(decision.fits[k].centers) for k in ks if k in decision.fits}
        path = path_for_criteria(rows, ks, plan.algorithm, plan.init, rng, starts)
        qualities = [decision.fits[k].quality if k in decision.fits else 0.0 for k in ks]
        choice = _by_slope(path, n, plan)
        return choice._replace(levels=decision.levels, qualities=np.array(qualities))

    top = max(USUAL_TOP, 3 * decision.supported.k // 2 + 3, *decision.levels)
    choice = choice_up_to(top)
    if plan.by_slope_alone:
        return choice
    if plan.criterion == "slope":
        k = decision.chosen.k if not asked or decision.chosen.k in asked else asked[0]
        chosen = choice.path.ks == k
        scores = np.where(~chosen & (choice.scores <= choice.scores[chosen]), np.inf, choice.scores)
        return choice._replace(
            k=k, evidence=decision.evidence, scores=scores, rivals=decision.rivals
        )
    choice = _by_a_rival(choice, rows, plan, rng)
    while not asked and 3 * choice.k > 2 * top and top < max(decision.fits):
        top *= 2
        choice = _by_a_rival(choice_up_to(top), rows, plan, rng)
    return choice

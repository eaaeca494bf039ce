"""How select_k decides on k. This is ours, and built on the paper's criterion.

The groups between valleys and the best fit of a path are compared by one score, their quality.
A bend of the distortion curve, which is the paper's evidence, settles what the score cannot.
"""

from __future__ import annotations

from typing import NamedTuple

from .._types import Matrix, Vector
from ..groups.fence import fence_around, lies_in_a_tail, with_least_radii
from ..groups.smooth import hide_others
from ..groups.survey import Survey
from ..groups.valleys import least_valley
from .candidates import Candidate, scored_candidates

# A bend is the stability of a k, in times that of one round group.
_SHARP, _SHARPER, _CLEAR, _SHARPEST = 1.9, 3.0, 5.0, 10.0
_SHARP_AT_TWO = 1.5  # a flat cloud bends by itself where cells tile it well, but not at 2
_BEND_EXPONENT = 0.1  # the sharpest bend adds an eighth, so bends only settle close calls
_SOME, _FULL = 1.3, 3.3  # valleys, in standard errors. A flat density shows 0.8
_STRONG = 0.75  # a mean silhouette. Kaufman and Rousseeuw call over 0.7 a strong structure
_ROWS_FOR_A_SHAPE = 50  # smaller groups pass for smooth, whatever they hide
_MUCH_BETTER = 1.3  # the ratio of qualities at which such groups yield all the same
_NEARLY_AS_GOOD = 0.85  # of the best quality


class Decision(NamedTuple):
    """Its centers are in the coordinates of the survey."""

    chosen: Candidate
    evidence: str
    supported: Candidate  # what the rows bear out, even if `ks` lacks its k
    fits: dict[int, Candidate]  # by k
    levels: list[int]  # the other k at which the rows form groups
    rivals: list[int]  # the k that have some support, best first


def merit(candidate: Candidate) -> float:
    """Its quality, with a small bonus if its k is a sharp bend."""
    sharpness = min(max(candidate.bend, _SHARPER), _SHARPEST) / _SHARPER
    return float(candidate.quality * sharpness**_BEND_EXPONENT)


def is_confirmed(fit: Candidate, spread: Matrix) -> bool:
    """Whether it has a bend, and the less of one the more other evidence.

    On a line no group can hide from the search for valleys, so there they have to be full ones.
    """
    if fit.bend >= _CLEAR or (fit.bend >= _SHARPER and fit.silhouette >= _STRONG):
        return True
    valley = _FULL if spread.shape[1] == 1 else _SOME
    sharp = _SHARP_AT_TWO if fit.k == 2 else _SHARP
    return fit.bend >= sharp and least_valley(spread, fit.centers) >= valley


def eligible(fits: list[Candidate], n: int) -> list[Candidate]:
    """Beyond sqrt(n) clusters the quality rewards pairs of rows, so there it takes a clear bend."""
    divided = [fit for fit in fits if fit.k > 1] or fits
    return [fit for fit in divided if fit.k * fit.k <= n or fit.bend >= _CLEAR] or divided[:1]


def contenders(fits: list[Candidate]) -> list[Candidate]:
    """The best fit and those that are nearly as good, in order."""
    order = sorted(fits, key=merit, reverse=True)
    return [fit for fit in order if fit.quality >= _NEARLY_AS_GOOD * order[0].quality]


def best_of(fits: list[Candidate], n_groups: int, spread: Matrix) -> Candidate:
    """The leader. If it is weak, the confirmed contender of sharpest bend that joins no groups."""
    leader, *others = contenders(fits)
    if leader.silhouette >= _STRONG:
        return leader
    allowed = [leader, *(fit for fit in others if fit.k >= n_groups)]
    allowed.sort(key=lambda fit: -fit.bend)
    return next((fit for fit in allowed if is_confirmed(fit, spread)), leader)


def joins_groups(fit: Candidate, groups: Candidate, points: Matrix, weights: Vector) -> bool:
    """Whether a coarser fit is a strong structure, with each group inside a cluster or its tail."""
    is_strong = fit.bend >= _CLEAR or fit.silhouette >= _STRONG
    if not is_strong or fit.silhouette <= groups.silhouette:
        return False
    fence = with_least_radii(fence_around(points, fit.centers), points, weights)
    beyond = groups.centers[fence.outside(groups.centers)]
    return all(lies_in_a_tail(center, points, fit.centers) for center in beyond)


def _better_of(
    fit: Candidate, groups: Candidate, points: Matrix, weights: Vector, spread: Matrix
) -> tuple[Candidate, str]:
    """The fit or the groups, and the evidence. `spread` is the rows as the search saw them."""
    standing = groups, "gaps" if groups.k > 1 else "one group"
    if len(points) <= max(groups.k, 2):  # each group is one repeated row
        return standing
    if groups.k > 1 and best_of([groups, fit], groups.k, spread) is groups:
        return standing
    if fit.k < groups.k:
        wins = groups.bend < _CLEAR and joins_groups(fit, groups, points, weights)
        return (fit, "gaps") if wins else standing
    if is_confirmed(fit, spread):
        return fit, "bend" if fit.k > groups.k else "gaps"
    is_much_better = fit.quality > _MUCH_BETTER * groups.quality > 0
    are_small = len(spread) < _ROWS_FOR_A_SHAPE * groups.k
    may_hide = (are_small and is_much_better) or hide_others(spread, groups.centers)
    if groups.bend < _CLEAR and may_hide:
        return fit, "segmentation" if fit.k > groups.k else "gaps"
    return standing


def _is_a_level(fit: Candidate, n_groups: int, spread: Matrix) -> bool:
    """Whether it has a sharp bend, and the search or a full valley at every border backs it."""
    return fit.bend >= _SHARP and (fit.k == n_groups or least_valley(spread, fit.centers) >= _FULL)


def decide(survey: Survey, asked: list[int] | None, workers: int) -> Decision:
    points, weights = survey.dense_rows()
    spread = survey.counted.points[survey.dense]
    path, groups = scored_candidates(points, weights, survey.centers, asked or [], workers)
    allowed = eligible(path, len(points))
    best = best_of(allowed, groups.k, spread)
    supported, evidence = _better_of(best, groups, points, weights, spread)
    if supported is groups:  # among few rows the quality favors fits too coarse to have a bend
        small = [fit for fit in allowed if len(spread) < _ROWS_FOR_A_SHAPE * fit.k]
        finer = [fit for fit in small if fit.k > groups.k and is_confirmed(fit, spread)]
        if finer:
            supported, evidence = _better_of(max(finer, key=merit), groups, points, weights, spread)
    fits = {fit.k: fit for fit in [*path, supported]}

    chosen = supported
    if asked and supported.k not in asked:
        allowed = eligible([fits[k] for k in asked if k in fits] or [supported], len(points))
        chosen, evidence = contenders(allowed)[0], "segmentation"

    levels = [fit.k for fit in path if _is_a_level(fit, groups.k, spread)]
    rivals = [fit.k for fit in contenders(allowed) if chosen.k > 1]
    return Decision(chosen, evidence, supported, fits, levels, rivals)

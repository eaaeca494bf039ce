"""How select_k decides on k. This is ours, and built on the paper's criterion.

The groups between valleys and the best fit of a path are compared by one score, their quality.
A bend of the distortion curve, which is the paper's evidence, settles what the score cannot.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels import nearest
from .._kernels.norms import NEGLIGIBLE
from .._types import Labels, Matrix, Vector
from ..groups.copies import are_a_few_repeated
from ..groups.fence import TAIL_RADII, members_by_label, settled_radius
from ..groups.islands import clear_centers
from ..groups.smooth import hide_others
from ..groups.survey import Survey
from ..groups.tree import family_levels
from ..groups.valleys import CLEAR_DEPTH, centers_of, least_valley
from .candidates import Candidate, candidates_of

# A bend is the stability of a k, in times that of one round group.
_SHARP, _SHARPER, _CLEAR, _SHARPEST = 1.9, 3.0, 5.0, 10.0
_SHARP_AT_TWO = 1.5  # a flat cloud bends by itself where cells tile it well, but not at 2
_BEND_EXPONENT = 0.1  # the sharpest bend adds an eighth, so bends only settle close calls
_SOME = 1.3  # a valley, in standard errors. A flat density shows 0.8
_STRONG = 0.75  # a mean silhouette. Kaufman and Rousseeuw call over 0.7 a strong structure
_MUCH_BETTER = 1.3  # the ratio of qualities at which groups yield to a round fit
_NEARLY_AS_GOOD = 0.85  # of the best quality
_TOP_POWER, _PULL = 15, 0.3  # a fit 5% below the best weighs half; half or twice the k costs 14%


class Verdict(NamedTuple):
    """On the main island."""

    supported: Candidate
    evidence: str
    path: list[Candidate]
    n_groups: int  # that the search found


class Decision(NamedTuple):
    """On all rows. Its centers are those of the prepared rows."""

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
    valley = CLEAR_DEPTH if spread.shape[1] == 1 else _SOME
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


def best_of(fits: list[Candidate], n_groups: int, spread: Matrix) -> Candidate | None:
    """A strong leader, or else the contender of sharpest bend that is round or confirmed."""
    leader, *others = contenders(fits)
    if leader.silhouette >= _STRONG:
        return leader
    round_fits = [fit for fit in fits if fit.is_round and 2 * fit.k <= 3 * leader.k]
    allowed = [leader, *(fit for fit in [*others, *round_fits] if fit.k >= n_groups)]
    for fit in sorted(allowed, key=lambda fit: -fit.bend):
        if any(fit is each for each in round_fits) or is_confirmed(fit, spread):
            return fit
    return None


def best_segmentation(fits: list[Candidate]) -> Candidate:
    """A flat curve of qualities has peaks by chance, so one near the middle of its top wins."""
    qualities, places = np.log([[fit.quality + NEGLIGIBLE, fit.k] for fit in fits]).T
    middle = np.average(places, weights=np.exp(_TOP_POWER * (qualities - qualities.max())))
    return fits[np.argmax(qualities - _PULL * (places - middle) ** 2)]


def lies_in_a_tail(place: Vector, spread: Matrix, centers: Matrix) -> bool:
    """Whether it is near its cluster, by that cluster's spread in its own direction."""
    own = nearest(place[None], centers)[0][0]
    members, way = spread[nearest(spread, centers)[0] == own] - centers[own], place - centers[own]
    positions = np.sort(np.append(np.abs(np.einsum("ij,j", members, way)), 0))
    return bool(np.square(way).sum() <= TAIL_RADII * settled_radius(positions, len(positions))[0])


def joins_groups(fit: Candidate, groups: Candidate, spread: Matrix) -> bool:
    """Whether a coarser fit is a strong structure, with each group inside a cluster or its tail."""
    is_strong = fit.bend >= _CLEAR or fit.silhouette >= _STRONG
    if not is_strong or fit.silhouette <= groups.silhouette:
        return False
    return all(lies_in_a_tail(center, spread, fit.centers) for center in groups.centers)


def _better_of(fit: Candidate, groups: Candidate, spread: Matrix) -> tuple[Candidate, str]:
    """The fit or the groups, and the evidence."""
    standing = groups, "gaps" if groups.k > 1 else "one group"
    if len(spread) <= max(groups.k, 2):  # each group is one repeated row
        return standing
    pair = [groups, fit]
    if groups.k > 1 and (best_of(pair, groups.k, spread) or max(pair, key=merit)) is groups:
        return standing
    if fit.k < groups.k:
        wins = groups.bend < _CLEAR and joins_groups(fit, groups, spread)
        return (fit, "gaps") if wins else standing
    if is_confirmed(fit, spread):
        return fit, "bend" if fit.k > groups.k else "gaps"
    is_much_better = fit.is_round and fit.quality > _MUCH_BETTER * groups.quality > 0
    if groups.bend < _CLEAR and (is_much_better or hide_others(spread, groups.centers)):
        return fit, "segmentation" if fit.k > groups.k else "gaps"
    return standing


def decide_island(asked: list[int], workers: int, island: Survey) -> tuple[Matrix, Verdict | None]:
    """Its centers. Only a main island may be segmented: in others, every border must be clear."""
    path, (groups,) = candidates_of(island, [island.centers], False, asked, workers)
    if not island.is_main:
        finer = [fit for fit in path if fit.k > groups.k and fit.bend >= _SHARPER]
        fits = [groups, *sorted(finer, key=lambda fit: fit.bend)[-1:]]
        return max((clear_centers(island, fit.centers) for fit in fits), key=len), None
    allowed, spread = eligible(path, len(island.dense_rows().points)), island.spread
    best = best_of(allowed, groups.k, spread) or best_segmentation(allowed)
    supported, evidence = _better_of(best, groups, spread)
    return supported.centers, Verdict(supported, evidence, path, groups.k)


def _centers_of_families(whole: Survey, family: Labels) -> Matrix:
    points = np.concatenate([whole.spread, whole.centers])
    labels = family[nearest(points, whole.centers)[0]]
    return centers_of(points, members_by_label(labels, family.max() + 1))


def decide(
    whole: Survey, verdicts: list[Verdict | None], asked: list[int], workers: int
) -> Decision:
    """Put the islands together, and score their clusters among the fits of all rows."""
    main = next(filter(None, verdicts), None)
    families = [_centers_of_families(whole, family) for family in family_levels(whole.centers)]
    evidence, others = "gaps", [len(centers) for centers in families]
    if main and (main.evidence != "one group" or len(whole.centers) == 1):
        evidence = main.evidence
    if main and not families and len(verdicts) == 1 and main.supported.k == len(whole.centers):
        path, supported, levels = main.path, main.supported, list[Candidate]()
    else:
        given = [whole.centers, *families]
        path, (supported, *levels) = candidates_of(whole, given, True, asked, workers)
    fits = {fit.k: fit for fit in [*path, *levels, supported]}
    n = len(whole.dense_rows().points)
    chosen, allowed = supported, eligible(path, n)
    if asked and supported.k not in asked:
        allowed = eligible([fits[k] for k in asked if k in fits] or [supported], n)
        chosen, evidence = contenders(allowed)[0], "segmentation"
    if main and main.n_groups > main.supported.k:
        others.append(supported.k + main.n_groups - main.supported.k)
    if are_a_few_repeated(whole.rows.counts):
        others.append(len(whole.rows.points))
    rivals = [fit.k for fit in contenders(allowed) if chosen.k > 1]
    return Decision(chosen, evidence, supported, fits, sorted(set(others)), rivals)

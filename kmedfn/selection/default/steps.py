"""The two modes of select_k that use our search, step by step: our score, and one criterion."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._data.rows import Rows
from ..._data.sample import Sample, as_sample_size, draw_sample
from ..._input.arguments import as_generator
from ..._kernels import nearest
from ..._types import Matrix, Vector
from ...clustering.path import Path
from ...groups.copies import are_a_few_repeated
from ...groups.fence import Fence, endless_fence, fence_holding, fence_that_trims
from ...groups.members import TAIL_RADII
from ...groups.search import Search, rows_too_small, search_rows, search_sample, with_missed_groups
from ...groups.valleys import CLEAR_DEPTH, least_valley
from ..caveats import dominant_column, is_too_thin
from ..choice import Choice
from ..criteria import choice_by_rival, choice_by_rival_in_growing_range, choice_by_slope
from ..finish import LastFit, last_fit
from ..options import Plan
from .candidates import Candidate, SignalSpace, ks_to_try, path_candidates, with_qualities
from .curve import Inliers, inliers_of, ks_of_curve, path_on_inliers, usual_top, with_fit_replaced
from .ranking import (
    Ranking,
    choice_by_score,
    rank_island,
    rank_whole,
    ranking_within,
    winners_centers,
)
from .tree import family_levels

# These three choose the words of `evidence`, and never k.
SEPARATED_DEPTH = 2.5  # standard errors. Chance alone gives a valley of 1 or 2
_SHARP_BEND = 1.9  # a flat cloud seldom bends so much
_FAINT_VALLEY = 1.3  # standard errors. A flat density shows 0.8 on average

_LEAST_KEPT_SHARE = 0.9  # of a scored cluster's rows must stay together for another fit to match


@dataclass(frozen=True)
class Outcome:
    """A choice of k, its fit on all rows, and what describes them. See `Selection`."""

    choice: Choice
    last: LastFit
    fence: Fence
    inliers: Inliers
    separation: float
    evidence: str
    dominant_column: int | None

    # Only our search gives these.
    qualities: Vector | None = None
    levels: tuple[int, ...] = ()
    supported: Matrix | None = None  # the winner's centers at any k; for a criterion, the groups'
    thin_sample: int = 0  # the size of the sample, if it has too few rows in each group
    keeps_min_size: bool = True


def outcome_by_score(rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator) -> Outcome:
    """Choose k by our score. An empty `ks` allows any k."""
    sample = _sample_of(rows, ks, plan, rng)
    least_weight = sample.share_of(plan.min_size) * sample.weights.sum()
    search, rankings = _searched_and_ranked(rows, sample, ks, plan, least_weight)
    best = rank_whole(search, rankings, ks, rows.workers)
    has_the_best = not ks or best.winner.k in ks
    ranking = best if has_the_best else ranking_within(ks, best, least_weight)
    winner = ranking.winner

    fence = search.fence_around(best.winner.centers)
    if not has_the_best:
        fence = _fence_with_the_same_inliers(fence, search, winner.centers)
    fence = _fence_as_asked(fence, rows, sample, plan)
    inliers = inliers_of(fence, sample, rows.workers)

    levels = _levels_of(search, best.winner.centers, _count_joined(search, rankings))
    top = usual_top(winner.k, [*levels, *ranking.runners_up()])
    ks = ks or ks_of_curve(inliers, ranking.fits, top, plan)
    starts = ranking.fits if plan.init == "robust" else {}
    path = path_on_inliers(inliers, search.prepared, ks, starts, plan, rng)
    if not starts and winner.k in ks and not _is_like(winner, path.centers_at(winner.k), search):
        scored = path_on_inliers(inliers, search.prepared, [winner.k], ranking.fits, plan, rng)
        path = with_fit_replaced(path, scored)
    choice = choice_by_score(path, inliers.n, ranking)

    last = _finished(rows, choice, fence, plan)
    separation, evidence = _evidence_of(last, search, winner if has_the_best else None)
    return Outcome(
        choice=choice,
        last=last,
        fence=fence,
        inliers=inliers,
        separation=separation,
        evidence=evidence,
        dominant_column=dominant_column(inliers.rows),
        qualities=_qualities_at(path, ranking.fits),
        levels=levels,
        supported=search.prepared.to_data(best.winner.centers),
        thin_sample=_size_if_thin(rows, search, best.winner.centers),
        keeps_min_size=_keeps_min_size(last, sample, plan),
    )


def outcome_by_criterion(
    rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator
) -> Outcome:
    """Choose k by one criterion, on the rows inside the fence of the groups. It needs no score."""
    sample = _sample_of(rows, ks, plan, rng)
    search = search_rows(rows, sample, plan.screen, plan.min_size, plan.trim)
    groups = search.whole.centers
    fence = _fence_as_asked(search.fence, rows, sample, plan)
    inliers = inliers_of(fence, sample, rows.workers)

    fits = _quick_fits(search, ks, rows.workers)
    levels = _levels_of(search, groups)
    top = usual_top(len(groups), levels)
    last_k = top if plan.criterion == "slope" else max(top, *fits)  # a rival may widen its range
    curve_ks = ks or ks_of_curve(inliers, fits, last_k, plan)
    starts = fits if plan.init == "robust" else {}
    path = path_on_inliers(inliers, search.prepared, curve_ks, starts, plan, rng)
    barred = _ks_under_min_size(path, fence, sample, plan)
    if plan.criterion == "slope":
        choice = choice_by_slope(path, inliers.n, plan.calibration, barred)
    elif ks:
        choice = choice_by_rival(path, inliers.rows, inliers.n, plan, rng, barred)
    else:
        choice = choice_by_rival_in_growing_range(
            path, top, inliers.rows, inliers.n, plan, rng, barred
        )

    last = _finished(rows, choice, fence, plan)
    return Outcome(
        choice=choice,
        last=last,
        fence=fence,
        inliers=inliers,
        separation=_separation_of(last, search),
        evidence="criterion",
        dominant_column=dominant_column(inliers.rows),
        qualities=_qualities_at(choice.path, fits),
        levels=levels,
        supported=search.prepared.to_data(groups),
        thin_sample=_size_if_thin(rows, search, groups),
        keeps_min_size=_keeps_min_size(last, sample, plan),
    )


def _sample_of(rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator) -> Sample:
    """Return the sample on which k is chosen."""
    return draw_sample(rows, as_sample_size(plan.sample_size, rows, max(ks, default=1)), rng)


def _searched_and_ranked(
    rows: Rows, sample: Sample, ks: list[int], plan: Plan, least_weight: float
) -> tuple[Search, list[Ranking]]:
    """Return the search, and the ranking of each of its islands.

    `min_size` applies to the winners and not to the groups, which may be pieces of a large cluster.
    """
    too_small = None
    while True:
        search = search_sample(sample, rows.workers, plan.screen, plan.trim, too_small)
        rankings = [rank_island(each, ks, least_weight, rows.workers) for each in search.islands]
        too_small = rows_too_small(search, winners_centers(rankings), plan.min_size)
        if too_small is None:
            break
    if plan.screen:
        search = with_missed_groups(search, rows, plan.min_size)
    return search, rankings


def _quick_fits(search: Search, ks: list[int], workers: int) -> dict[int, Candidate]:
    """Return, by k, the fits of a quick path on the dense rows, with their qualities."""
    groups = search.whole.centers
    space = SignalSpace(search.whole, workers, groups if len(groups) > 1 else None)
    path = path_candidates(space, ks_to_try(space.rows.n, len(groups), ks), groups)
    return {fit.k: fit for fit in with_qualities(path, space)}


def _fence_with_the_same_inliers(fence: Fence, search: Search, centers: Matrix) -> Fence:
    """Return a fence around other centers, widened so that no inlier of `fence` is outside it.

    A range that lacks the best k then makes no group into outliers.
    """
    points = search.prepared.sample.points
    return fence_holding(points[~fence.outside(points)], search.fence_around(centers))


def _fence_as_asked(fence: Fence, rows: Rows, sample: Sample, plan: Plan) -> Fence:
    """Return the fence, drawn in for `trim`; or, without a screen, one that marks nothing."""
    if not plan.screen:
        return endless_fence(rows.d)
    return fence_that_trims(fence, rows, sample, plan.trim)


def _count_joined(search: Search, rankings: list[Ranking]) -> int:
    """Return how many fewer clusters than groups the winners have, summed over the islands."""
    pairs = zip(search.islands, rankings, strict=True)
    return sum(max(len(island.centers) - ranking.winner.k, 0) for island, ranking in pairs)


def _levels_of(search: Search, centers: Matrix, n_joined: int = 0) -> tuple[int, ...]:
    """Return the other ks at which the rows form groups, besides that of the `centers`.

    These are the number of families at each level of the tree, the number of groups if the centers
    join some, and the number of distinct rows if they are few and all repeat.
    """
    levels = {int(families.max()) + 1 for families in family_levels(centers)}
    if n_joined:
        levels.add(len(centers) + n_joined)
    if are_a_few_repeated(search.whole.rows.counts):
        levels.add(len(search.whole.rows.points))
    return tuple(sorted(levels))


def _ks_under_min_size(path: Path, fence: Fence, sample: Sample, plan: Plan) -> set[int]:
    """Return the ks whose fit has a cluster under `min_size`. If all have one, return none."""
    if not plan.min_size:
        return set()
    is_far = fence.with_radii(TAIL_RADII * fence.radii).outside(sample.points)
    shares = np.where(is_far, 0.0, sample.weights) / sample.weights.sum()
    barred = set()
    for centers in path.centers:
        sizes = np.bincount(nearest(sample.points, centers)[0], shares, len(centers))
        if sizes.min() < sample.share_of(plan.min_size):
            barred.add(len(centers))
    return barred if len(barred) < len(path.ks) else set()


def _finished(rows: Rows, choice: Choice, fence: Fence, plan: Plan) -> LastFit:
    """Return the fit on all rows at the chosen k."""
    start = choice.path.centers_at(choice.k)
    steps = as_generator(0)  # so that `fit_at` gives the same centers
    return last_fit(rows, start, fence, plan.algorithm, plan.init_name, plan.trim > 0, steps)


def _keeps_min_size(last: LastFit, sample: Sample, plan: Plan) -> bool:
    """Return whether every cluster of the last fit has at least `min_size`."""
    masses = last.fit.partition.tally.masses
    return bool(masses.min() >= sample.share_of(plan.min_size) * masses.sum())


def _separation_of(last: LastFit, search: Search) -> float:
    """Return the depth of the shallowest valley between the clusters of the last fit."""
    return least_valley(search.whole.dense_unrounded, search.prepared.from_data(last.fit.centers))


def _is_like(scored: Candidate, centers: Matrix, search: Search) -> bool:
    """Return whether some centers in the user's columns have about the scored clusters."""
    points = search.whole.dense_unrounded
    k = scored.k
    before = nearest(points, scored.centers)[0]
    after = nearest(points, search.prepared.from_data(centers))[0]
    table = np.bincount(before * k + after, minlength=k * k).reshape(k, k)
    are_kept = table.max(axis=1) >= _LEAST_KEPT_SHARE * table.sum(axis=1)
    return bool(are_kept.all()) and len(set(table.argmax(axis=1))) == k


def _evidence_of(last: LastFit, search: Search, best: Candidate | None) -> tuple[float, str]:
    """Return the `separation` and the `evidence` of the last fit, which `Selection` explains.

    `best` is the candidate with the highest score, or None if the user's range lacks its k. Its
    figures count only if the last fit has kept its clusters.
    """
    separation = _separation_of(last, search)
    if best is None:
        return separation, "segmentation"
    if best.k == 1:
        return separation, "one group"
    if separation >= CLEAR_DEPTH:
        return separation, "gaps"
    is_unchanged = _is_like(best, last.fit.centers, search)
    if is_unchanged:  # gaps between islands or repeated rows are clear even where no valley shows
        separation = max(separation, min(best.valley, CLEAR_DEPTH))
    if separation >= SEPARATED_DEPTH:
        return separation, "gaps"
    has_a_bend = best.bend >= _SHARP_BEND and (best.valley >= _FAINT_VALLEY or best.is_round)
    return separation, "bend" if is_unchanged and has_a_bend else "segmentation"


def _qualities_at(path: Path, fits: Mapping[int, Candidate]) -> Vector:
    """Return the quality of the candidate at each k of the path, or 0 where there is none."""
    return np.array([fits[k].quality if k in fits else 0.0 for k in path.ks.tolist()])


def _size_if_thin(rows: Rows, search: Search, centers: Matrix) -> int:
    """Return the size of the sample if it has too few rows of each cluster, and else 0."""
    n_drawn = len(search.prepared.sample.drawn)
    is_thin = n_drawn < rows.n and is_too_thin(search.whole.rows, centers)
    return n_drawn if is_thin else 0

"""The default of select_k, step by step. It is ours, and built on the paper's fits and curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.rows import ArrayRows, Rows
from .._data.sample import Sample, as_sample_size, draw_sample
from .._types import Labels
from ..groups.copies import are_a_few_repeated
from ..groups.fence import Fence, endless_fence, fence_around, fence_holding
from ..groups.islands import find_islands
from ..groups.missed import missed_groups
from ..groups.placeholders import Placeholders
from ..groups.prepare import Prepared
from ..groups.survey import Survey, joined_surveys
from ..groups.tree import family_levels
from ..groups.trimmed_fence import fence_that_trims
from ..groups.valleys import least_valley
from .caveats import dominant_column, is_too_thin
from .choice import Choice
from .criteria import choice_by_rival, choice_by_rival_in_growing_range, choice_by_slope
from .curve import path_on_inliers, usual_top
from .options import Plan
from .ranking import Ranking, rank_island, rank_whole, ranking_with_winner_in, winners_centers
from .support import choice_by_score

_LARGEST_COPIED = 1 << 22  # entries of a sample


def choose_by_default(rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator) -> Choice:
    """Choose k on a sample, by our score or by the plan's criterion. An empty `ks` allows any k."""
    # Sample, prepare, and split into islands.
    sample = draw_sample(rows, as_sample_size(plan.sample_size, rows, max(ks, default=1)), rng)
    prepared = Prepared(sample, plan.screen)
    islands = find_islands(prepared, rows.workers, plan.min_size, plan.trim)

    # Score the candidates of each island, add any groups that the sample missed, and join them.
    least_weight = sample.share_of(plan.min_size) * sample.weights.sum()
    rankings = [rank_island(island, ks, least_weight, rows.workers) for island in islands]
    missed: list[Survey] = []
    placeholders = prepared.placeholders
    if plan.screen:
        centers = winners_centers(rankings)
        missed, placeholders = missed_groups(rows, prepared, islands, centers, plan.min_size)
    whole = joined_surveys(islands + missed)
    best = rank_whole(whole, rankings, missed, ks, rows.workers)
    allowed = ranking_with_winner_in(ks, best, whole) if plan.mode == "score" else best

    # Set the fence, measure the curve on the rows inside it, and read the choice off.
    fence = _fence_of(rows, prepared, whole, placeholders, best, allowed, plan)
    inliers, curve_rows = _rows_inside(fence, sample, rows.workers)
    levels = _levels_of(whole, best, islands, rankings)
    n = len(curve_rows)
    path = path_on_inliers(inliers, n, prepared, allowed, ks, levels, plan, rng)
    if plan.mode == "score":
        choice = choice_by_score(path, n, allowed, allowed is best, prepared, whole)
    elif plan.criterion == "slope":
        choice = choice_by_slope(path, n, plan.calibration)
    elif ks:
        choice = choice_by_rival(path, inliers, n, plan, rng)
    else:
        top = usual_top(best, levels)
        choice = choice_by_rival_in_growing_range(path, top, inliers, n, plan, rng)
    choice = replace(choice, fence=fence, inliers=inliers, curve_rows=curve_rows, levels=levels)
    choice = replace(choice, dominant_column=dominant_column(inliers))
    return _with_description(choice, rows, prepared, whole, best, allowed)


def _fence_of(
    rows: Rows,
    prepared: Prepared,
    whole: Survey,
    placeholders: Placeholders,
    best: Ranking,
    allowed: Ranking,
    plan: Plan,
) -> Fence:
    """Return the fence around the allowed winner. It holds whatever that of the best one holds."""
    if not plan.screen:
        return endless_fence(rows.d)
    fence = fence_around(best.winner.centers, whole, prepared, placeholders)
    if allowed is not best:  # a range that lacks the best k makes no group into outliers
        points = prepared.sample.points
        inliers = points[~fence.outside(points)]
        fence = fence_around(allowed.winner.centers, whole, prepared, placeholders)
        fence = fence_holding(inliers, fence)
    return fence_that_trims(fence, rows, prepared.sample, plan.trim)


def _rows_inside(fence: Fence, sample: Sample, workers: int) -> tuple[ArrayRows, Labels]:
    """Return the distinct rows of the sample that are inside the fence, and their rows of X."""
    inside = ~fence.outside(sample.points) & (sample.counts > 0)
    inliers = sample.rows(workers, inside, copy=sample.points.size <= _LARGEST_COPIED)
    return inliers, sample.drawn[inside[sample.slots]]


def _levels_of(
    whole: Survey, best: Ranking, islands: list[Survey], rankings: list[Ranking]
) -> tuple[int, ...]:
    """Return the other ks at which the rows form groups.

    These are the number of families at each level of the tree, the number of groups if the winner
    joins some, and the number of distinct rows if they are few and all repeat.
    """
    levels = {int(families.max()) + 1 for families in family_levels(best.winner.centers)}
    pairs = zip(islands, rankings, strict=True)
    n_joined = sum(max(len(island.centers) - ranking.winner.k, 0) for island, ranking in pairs)
    if n_joined:
        levels.add(best.winner.k + n_joined)
    if are_a_few_repeated(whole.rows.counts):
        levels.add(len(whole.rows.points))
    return tuple(sorted(levels))


def _with_description(
    choice: Choice, rows: Rows, prepared: Prepared, whole: Survey, best: Ranking, allowed: Ranking
) -> Choice:
    """Return the choice with the figures that describe it, and that did not decide it."""
    separation = choice.separation
    if separation is None:
        centers = prepared.from_data(choice.path.centers_at(choice.k))
        separation = least_valley(whole.dense_unrounded, centers)
    fits = allowed.fits
    qualities = [fits[k].quality if k in fits else 0.0 for k in choice.path.ks.tolist()]
    supported = best.winner.centers
    n_drawn = len(prepared.sample.drawn)
    is_thin = n_drawn < rows.n and is_too_thin(whole.rows, supported)
    return replace(
        choice,
        separation=separation,
        qualities=np.array(qualities),
        supported=prepared.to_data(supported),
        thin_sample=n_drawn if is_thin else 0,
    )

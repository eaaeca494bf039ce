"""From the candidates to the choice of k: which compete, their scores, and the support."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._kernels import nearest
from ..._types import Labels, Matrix
from ...clustering.path import Path
from ...groups.islands import MOST_PARTS, unions_of_clusters
from ...groups.members import centers_of, rows_by_label
from ...groups.search import Search
from ...groups.survey import Survey
from ...groups.valleys import Border, borders_between
from ..choice import RUNNERS_UP, Choice, next_coarser
from ..slope import penalized_curve
from .candidates import (
    Candidate,
    SignalSpace,
    given_candidate,
    groups_candidate,
    ks_to_try,
    path_candidates,
    with_mixtures_and_sizes,
    with_qualities,
)
from .score import (
    BORDER_TERMS,
    LEAST_QUALITY,
    SHARPEST_BEND,
    TEMPERATURE,
    Contest,
    log_support,
    weighted_terms,
)
from .tree import family_levels

_MOST_FITS = 8
_HOPELESS = 3 * TEMPERATURE  # points. A candidate so far behind has under 5% of the lead's support
_CLEAR_BEND = 5.0  # one smooth group reaches 2 or 3
_LEAST_MINOR_BEND = 3.0  # there may be many minor islands, and so many chances of a false bend
_MINOR_TOP = MOST_PARTS + 2  # of the path on a minor island
_MOST_COMBINATIONS = 60
_LEAST_REASON = 0.05  # points


def shortlist(fits: list[Candidate]) -> list[Candidate]:
    """Return the 8 fits that promise most by their quality and their bend."""

    def promise(fit: Candidate) -> float:
        return fit.quality * math.sqrt(min(max(fit.bend, 1.0), SHARPEST_BEND))

    return sorted(fits, key=promise, reverse=True)[:_MOST_FITS]


def contest_of(contenders: list[Candidate], space: SignalSpace) -> Contest:
    """Return what these contenders are compared against."""
    best_quality = max(LEAST_QUALITY, *(each.quality for each in contenders))
    return Contest(space=space, best_quality=best_quality)


def borders_of(candidate: Candidate, space: SignalSpace) -> Iterable[Border]:
    """Return the borders between a candidate's clusters. They are measured as they are read."""
    if candidate.coordinates is space.survey.centers:
        return space.borders_of_groups
    points = space.survey.dense_unrounded if candidate.space is None else candidate.space.unrounded
    return borders_between(points, candidate.coordinates)


def _scored_unless_under(floor: float, candidate: Candidate, contest: Contest) -> Candidate | None:
    """Return the candidate with its borders and its full score; None once that is under `floor`.

    The `candidate` comes scored as if all its borders were perfect.
    """
    if candidate.score < floor:
        return None
    borders: list[Border] = []
    terms = dict(candidate.terms)
    for border in borders_of(candidate, contest.space):
        borders.append(border)
        if len(borders).bit_count() == 1:  # after 1, 2, 4, ... borders
            so_far = replace(candidate, borders=tuple(borders))
            terms |= weighted_terms(so_far, contest, BORDER_TERMS)
            if sum(terms.values()) < floor:
                return None
    candidate = replace(candidate, borders=tuple(borders))
    return replace(candidate, terms=terms | weighted_terms(candidate, contest, BORDER_TERMS))


def _least_score_of_interest(scored: list[Candidate]) -> float:
    """Return the score under which a candidate is hopeless, and not the first runner-up either."""
    if not scored:
        return -math.inf
    leader = max(scored, key=lambda each: each.score)
    runner_up = max((each.score for each in scored if each.k != leader.k), default=-math.inf)
    return min(leader.score - _HOPELESS, runner_up)


def ranked(contenders: list[Candidate], space: SignalSpace) -> list[Candidate]:
    """Return the contenders with their scores, the highest first.

    Borders are slow to measure, so a contender is dropped as soon as it is hopeless. That never
    changes the winner or the first runner-up.
    """
    if len(contenders) > 1:
        contenders = with_mixtures_and_sizes(contenders, space)
    contest = contest_of(contenders, space)
    at_best = [replace(each, terms=weighted_terms(each, contest)) for each in contenders]
    scored: list[Candidate] = []
    for hopeful in sorted(at_best, key=lambda each: -each.score):
        finished = _scored_unless_under(_least_score_of_interest(scored), hopeful, contest)
        if finished is not None:
            scored.append(finished)
    return sorted(scored, key=lambda each: (-each.score, each.k))


class Ranking(NamedTuple):
    """The candidates for some rows."""

    scored: list[Candidate]  # those that competed, the winner first
    fits: dict[int, Candidate]  # by k: the best that competed, or else the path's fit
    space: SignalSpace  # in which they were measured

    @property
    def winner(self) -> Candidate:
        """The candidate with the highest score."""
        return self.scored[0]

    def best_at_each_k(self) -> list[Candidate]:
        """Return the best candidate at each k that competed, the winner first."""
        return [each for each in self.scored if each is self.fits[each.k]]

    def runners_up(self) -> list[int]:
        """Return the few ks that come next after the winner's."""
        return [each.k for each in self.best_at_each_k()[1 : 1 + RUNNERS_UP]]


def _ranking_of(scored: list[Candidate], others: list[Candidate], space: SignalSpace) -> Ranking:
    """Return the ranking of the scored candidates. The `others` fill in the ks that they lack."""
    return Ranking(scored, {each.k: each for each in [*others, *reversed(scored)]}, space)


def _has_enough_rows(fit: Candidate, space: SignalSpace) -> bool:
    """Return whether a fit has at most sqrt(n) clusters, or else a clear bend.

    With more clusters, the quality rewards pairs of rows.
    """
    return fit.k**2 <= space.rows.n or fit.bend >= _CLEAR_BEND


def _has_no_light_cluster(fit: Candidate, space: SignalSpace, least_weight: float) -> bool:
    """Return whether no cluster of a fit is lighter than `least_weight`."""
    return not least_weight or space.smallest_weight(fit.coordinates_in(space)) >= least_weight


def _may_divide_a_minor_island(fit: Candidate, island: Survey) -> bool:
    """Return whether a fit has a sharp bend, and only clear borders."""
    if fit.bend < _LEAST_MINOR_BEND:
        return False
    return len(set(unions_of_clusters(island, fit.centers))) == fit.k


def _can_compete(fit: Candidate, space: SignalSpace, least_weight: float) -> bool:
    """Return whether a fit of a path may win its island."""
    if fit.k == 1 or not _has_enough_rows(fit, space):
        return False
    if not (space.survey.is_main or _may_divide_a_minor_island(fit, space.survey)):
        return False
    return _has_no_light_cluster(fit, space, least_weight)


def island_candidates(
    space: SignalSpace, asked: list[int], least_weight: float
) -> tuple[list[Candidate], list[Candidate]]:
    """Return the candidates that compete for an island, with its groups first; and its path.

    In a minor island a fit competes only at a sharp bend and with clear borders, so that no such
    island is segmented.
    """
    island = space.survey
    n_groups = len(island.centers)
    if island.is_main:
        ks = ks_to_try(space.rows.n, n_groups, asked)
    else:
        ks = ks_to_try(space.rows.n, n_groups, [], _MINOR_TOP)
    path = path_candidates(space, ks, island.centers)
    groups = groups_candidate(space, path)
    # Where each group is one repeated row, there is nothing to cut or to join.
    has_shapes = len(island.dense_unrounded) > max(n_groups, 2)
    competes = [has_shapes and _can_compete(fit, space, least_weight) for fit in path]
    if not (island.is_main or any(competes)):
        return [groups], path
    *path, groups = with_qualities([*path, groups], space)
    return [groups, *shortlist(list(compress(path, competes)))], path


def rank_island(island: Survey, asked: list[int], least_weight: float, workers: int) -> Ranking:
    """Score the groups of an island and the fits of a path on it."""
    space = SignalSpace(island, workers)
    competing, path = island_candidates(space, asked, least_weight)
    return _ranking_of(ranked(competing, space), path, space)


def winners_centers(rankings: list[Ranking]) -> Matrix:
    """Return the centers of the winners of all islands."""
    return np.concatenate([ranking.winner.centers for ranking in rankings])


def _best_combinations(options: list[list[Candidate]]) -> list[tuple[Candidate, ...]]:
    """Return the best choice of one of each island's `options` at each total k, the best first."""
    combinations: list[tuple[float, int, tuple[Candidate, ...]]] = [(0.0, 0, ())]
    for candidates in options:
        extended = [
            (score + each.score, k + each.k, (*parts, each))
            for score, k, parts in combinations
            for each in candidates
        ]
        extended.sort(key=lambda combination: -combination[0])
        best_at_each_k: dict[int, tuple[float, int, tuple[Candidate, ...]]] = {}
        for combination in extended:
            best_at_each_k.setdefault(combination[1], combination)
        combinations = list(best_at_each_k.values())[:_MOST_COMBINATIONS]
    return [parts for _, _, parts in combinations]


def _joined(parts: tuple[Candidate, ...]) -> Candidate:
    """Return one candidate with the clusters of several islands, and the sums of their terms.

    Its borders, bend and roundness are those of the island with the shallowest valley.
    """
    terms: Counter[str] = Counter()
    for part in parts:
        terms.update(part.terms)
    centers = np.concatenate([part.centers for part in parts])
    divided = [part for part in parts if part.k > 1]
    if not divided:
        return Candidate(coordinates=centers, terms=dict(terms))
    weakest = min(divided, key=lambda part: part.valley)
    return Candidate(
        coordinates=centers,
        bend=weakest.bend,
        is_round=weakest.is_round,
        borders=weakest.borders,
        terms=dict(terms),
    )


def _centers_of_families(whole: Survey, centers: Matrix, families: Labels) -> Matrix:
    """Return a center for each family. `families` has the family of each of the `centers`."""
    points = np.concatenate([whole.dense_unrounded, centers])
    labels = families[nearest(points, centers)[0]]
    return centers_of(points, rows_by_label(labels, int(families.max()) + 1))


def rank_whole(search: Search, rankings: list[Ranking], asked: list[int], workers: int) -> Ranking:
    """Put the islands together. The score of a clustering is the sum of those of its islands.

    At a k that no combination reaches, the fit is a level of families, or else that of a path on
    all rows. Each group that the sample missed is one more cluster.
    """
    whole = search.whole
    missed = search.missed
    if len(rankings) == 1 and not missed and not family_levels(rankings[0].winner.centers):
        return rankings[0]
    options = [ranking.scored for ranking in rankings]
    options += [[Candidate(coordinates=group.centers)] for group in missed]
    combined = [_joined(parts) for parts in _best_combinations(options)]
    centers = combined[0].centers
    space = SignalSpace(whole, workers, centers)
    path = path_candidates(space, ks_to_try(space.rows.n, len(centers), asked), centers)
    families = [
        given_candidate(_centers_of_families(whole, centers, level), path)
        for level in family_levels(centers)
    ]
    candidates = with_qualities(path + families + combined, space)
    return _ranking_of(candidates[-len(combined) :], candidates[: -len(combined)], space)


def ranking_within(ks: list[int], best: Ranking, least_weight: float) -> Ranking:
    """Return the ranking of the fits at `ks` among themselves, since `ks` lacks the best k.

    A fit with a cluster under `least_weight` competes only if all have one.
    """
    space = best.space
    fits = [best.fits[k] for k in ks if k in best.fits]
    if not fits:  # every k is above the number of distinct rows
        return best
    fits = [fit for fit in fits if _has_no_light_cluster(fit, space, least_weight)] or fits
    is_one_group = len(space.survey.centers) == 1
    divided = [fit for fit in fits if fit.k > 1 or is_one_group] or fits
    competing = [fit for fit in divided if _has_enough_rows(fit, space)] or divided[:1]
    single = [fit for fit in competing if fit.k == 1]
    several = shortlist([fit for fit in competing if fit.k > 1])
    fresh = [replace(fit, borders=()) for fit in single + several]
    return _ranking_of(ranked(fresh, space), list(best.fits.values()), space)


def _reasons_of(winner: Candidate, runner_up: Candidate) -> tuple[tuple[str, float], ...]:
    """Return the terms in which two scores differ, and the winner's lead in each, descending."""
    leads = {name: term - runner_up.terms.get(name, 0.0) for name, term in winner.terms.items()}
    ordered = sorted(leads.items(), key=lambda item: -item[1])
    return tuple((name, lead) for name, lead in ordered if abs(lead) >= _LEAST_REASON)


def choice_by_score(path: Path, n: int, ranking: Ranking) -> Choice:
    """Choose the k of the path on n rows that has the highest score, and share out the support."""
    ks = path.ks.tolist()
    # If every k is above the number of distinct rows, the smallest stands alone.
    competing = [each for each in ranking.best_at_each_k() if each.k in ks]
    competing = competing or [Candidate(coordinates=path.centers[0])]
    winner, *others = competing
    scores = np.full(len(ks), -np.inf)
    scores[[ks.index(each.k) for each in competing]] = [each.score for each in competing]
    logs = log_support(scores)
    calibration, penalized = penalized_curve(path.ks, path.distortions, n, "stable")
    return Choice(
        k=winner.k,
        path=path,
        scores=0.0 - logs,
        penalized=penalized,
        calibration=calibration,
        runners_up=tuple(each.k for each in others[:RUNNERS_UP]) or next_coarser(winner.k, path),
        support=np.exp(logs),
        reasons=_reasons_of(winner, others[0]) if others else (),
    )

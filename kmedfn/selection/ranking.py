"""Which candidates compete for each island, and how the islands' winners are put together."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._kernels import nearest
from .._types import Labels, Matrix
from ..groups.gaps import MOST_PARTS
from ..groups.islands import merge_unclear_clusters
from ..groups.members import centers_of, rows_by_label
from ..groups.survey import Survey
from ..groups.tree import family_levels
from .candidates import (
    Candidate,
    SignalSpace,
    given_candidate,
    groups_candidate,
    ks_to_try,
    path_candidates,
    with_qualities,
)
from .choice import RUNNERS_UP
from .contest import ranked, shortlist

_CLEAR_BEND = 5.0
_LEAST_MINOR_BEND = 3.0  # there may be many minor islands, and so many chances of a false bend
_MOST_COMBINATIONS = 60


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


def _can_compete(fit: Candidate, space: SignalSpace, least_weight: float) -> bool:
    """Return whether a fit has several clusters, of which none is under `least_weight`.

    Beyond sqrt(n) clusters the quality rewards pairs of rows, so there a fit needs a clear bend.
    """
    if fit.k == 1 or (fit.k**2 > space.rows.n and fit.bend < _CLEAR_BEND):
        return False
    island = space.survey
    if not island.is_main and (
        fit.bend < _LEAST_MINOR_BEND or len(merge_unclear_clusters(island, fit.centers)) < fit.k
    ):
        return False
    if not least_weight:
        return True
    labels = space.rows.nearest(fit.coordinates_in(space))[0]
    return bool(np.bincount(labels, space.dense.weights, fit.k).min() >= least_weight)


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
        ks = ks_to_try(space.rows.n, n_groups, [], MOST_PARTS + 2)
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


def rank_whole(
    whole: Survey, rankings: list[Ranking], missed: list[Survey], asked: list[int], workers: int
) -> Ranking:
    """Put the islands together. The score of a clustering is the sum of those of its islands.

    At a k that no combination reaches, the fit is a level of families, or else that of a path on
    all rows. Each of the `missed` groups is one more cluster. `whole` has all of their rows.
    """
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


def ranking_with_winner_in(ks: list[int], ranking: Ranking, whole: Survey) -> Ranking:
    """Return a ranking whose winner has one of `ks`. An empty `ks` allows any k.

    It is the given ranking if its winner does. Otherwise the fits at `ks` compete among themselves.
    """
    if not ks or ranking.winner.k in ks:
        return ranking
    fits = [ranking.fits[k] for k in ks if k in ranking.fits]
    n = len(whole.dense_unrounded)
    is_one_group = len(whole.centers) == 1
    divided = [fit for fit in fits if fit.k > 1 or is_one_group] or fits
    competing = [fit for fit in divided if fit.k**2 <= n or fit.bend >= _CLEAR_BEND] or divided[:1]
    if not competing:  # every k is above the number of distinct rows
        return ranking._replace()
    single = [fit for fit in competing if fit.k == 1]
    several = shortlist([fit for fit in competing if fit.k > 1])
    fresh = [replace(fit, borders=()) for fit in single + several]
    return _ranking_of(ranked(fresh, ranking.space), list(ranking.fits.values()), ranking.space)

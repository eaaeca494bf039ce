"""Score the candidates for one island, and measure no more borders than that takes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from ..groups.valleys import Border, borders_between
from .candidates import Candidate, SignalSpace, with_mixtures_and_sizes
from .score import (
    BORDER_TERMS,
    LEAST_QUALITY,
    SHARPEST_BEND,
    TEMPERATURE,
    Contest,
    weighted_terms,
)

_MOST_FITS = 8
_HOPELESS = 3 * TEMPERATURE  # points. A candidate so far behind has under 5% of the lead's support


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

    It comes with the terms that it would have if all its borders were perfect.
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

"""The score by which the default of select_k compares candidates. It is ours, not the paper's.

The score is a weighted sum of the terms below, and the highest one wins. The weights come from
`python -m tests.benchmarks.weights`. docs/method.md explains the terms and the training data.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._types import Vector
from ..groups.smooth import is_one_smooth_group
from ..groups.survey import Survey
from ..groups.valleys import CLEAR_DEPTH, least_valley
from .candidates import Candidate

CHANCE_DEPTH = 1.0  # standard errors. A cut through a flat density shows about this valley
_TEMPERATURE = 3.0  # a lead of so many points is a factor e in support
_HOPELESS = 6.0  # points behind the leader. Such a candidate's valley is not measured
_LEAST_QUALITY = 1e-3


@dataclass(frozen=True)
class Contest:
    """What the candidates for one island are compared against."""

    island: Survey
    best_quality: float


def quality_term(candidate: Candidate, contest: Contest) -> float:
    """Return the log of its quality over the best quality, but at least -1."""
    if candidate.k == 1:
        return 0.0
    return max(math.log(max(candidate.quality, _LEAST_QUALITY) / contest.best_quality), -1.0)


def valley_term(candidate: Candidate, contest: Contest) -> float:
    """Return the depth of its shallowest valley, as a share of a clear one."""
    return min(candidate.valley / CLEAR_DEPTH, 1.0)


def bend_term(candidate: Candidate, contest: Contest) -> float:
    """Return the log of its bend, from 1 to 10. It counts in full from half of a clear valley."""
    return math.log(min(max(candidate.bend, 1.0), 10.0)) * min(
        2 * candidate.valley / CLEAR_DEPTH, 1
    )


def round_term(candidate: Candidate, contest: Contest) -> float:
    """Return 1 if it is a better mixture of round Gaussians than the fits beside it."""
    return float(candidate.is_round)


def joins_groups_term(candidate: Candidate, contest: Contest) -> float:
    """Return 1 if it has fewer clusters than the search found groups."""
    return float(candidate.k < len(contest.island.centers))


def one_group_term(candidate: Candidate, contest: Contest) -> float:
    """Return 1 for a single cluster."""
    return float(candidate.k == 1)


def lopsided_term(candidate: Candidate, contest: Contest) -> float:
    """Return 1 for a single cluster of nearly all rows, if it is lopsided or has two humps."""
    island = contest.island
    if candidate.k > 1 or not island.is_main:
        return 0.0
    return float(not is_one_smooth_group(island.dense_unrounded))


# The name of each term, its function, and its weight.
TERMS: dict[str, tuple[Callable[[Candidate, Contest], float], float]] = {
    "quality": (quality_term, 14.5),
    "valley": (valley_term, 4.8),
    "bend": (bend_term, 8.3),
    "round": (round_term, 3.7),
    "joins groups": (joins_groups_term, -8.7),
    "one group": (one_group_term, 8.9),
    "lopsided": (lopsided_term, -12.2),
}


def contest_of(candidates: list[Candidate], island: Survey) -> Contest:
    """Return what these candidates for an island are compared against."""
    best_quality = max(_LEAST_QUALITY, *(each.quality for each in candidates))
    return Contest(island=island, best_quality=best_quality)


def shallowest_valley(candidate: Candidate, island: Survey) -> float:
    """Return the depth of the shallowest valley between a candidate's clusters."""
    points = island.dense_unrounded if candidate.space is None else candidate.space.unrounded
    if len(points) <= candidate.k:  # each cluster is one repeated row
        return CLEAR_DEPTH
    return least_valley(points, candidate.coordinates)


def _scored(candidate: Candidate, valley: float, contest: Contest) -> Candidate:
    """Return the candidate with this valley, and with the weighted terms of its score."""
    candidate = replace(candidate, valley=valley)
    terms = {name: weight * term(candidate, contest) for name, (term, weight) in TERMS.items()}
    return replace(candidate, terms=terms)


def ranked(candidates: list[Candidate], island: Survey) -> list[Candidate]:
    """Return the candidates for an island with their scores, the highest first.

    Valleys are slow to measure. So a candidate that would be far behind even with a clear valley
    is scored as having none. That never changes the winner.
    """
    contest = contest_of(candidates, island)
    scored = [_scored(each, 0.0, contest) for each in candidates if each.k == 1]
    at_best = [_scored(each, CLEAR_DEPTH, contest) for each in candidates if each.k > 1]
    for hopeful in sorted(at_best, key=lambda each: -each.score):
        lead = max((each.score for each in scored), default=-math.inf)
        has_a_chance = hopeful.score > lead - _HOPELESS
        valley = shallowest_valley(hopeful, island) if has_a_chance else 0.0
        scored.append(_scored(hopeful, valley, contest))
    return sorted(scored, key=lambda each: (-each.score, each.k))


def log_support(scores: Vector) -> Vector:
    """Return the log of each score's share of the support: a softmax of a third of the scores."""
    leads = (scores - scores.max()) / _TEMPERATURE
    return np.asarray(leads - np.log(np.exp(leads).sum()))

"""The score by which the default of select_k compares candidates. It is ours, not the paper's.

The score is a weighted sum of the terms below, and the highest one wins. The weights come from
`python -m tests.benchmarks.weights`. docs/method.md explains the terms and the training data.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._kernels import two_nearest
from ..._types import Vector
from ...groups.valleys import CLEAR_DEPTH
from .candidates import Candidate, SignalSpace
from .smooth import unlikeness_to_one_group

LEAST_QUALITY = 1e-3
SHARPEST_BEND = 3.0  # a sharper bend counts as this
_CHANCE_VALLEY = 1.0  # standard errors. A cut through a flat density often shows as much
_SOME_VALLEY = 2.0  # and seldom this much
_NEAR, _FAR = 2.0, 12.0  # standard deviations between two clusters
_ENOUGH_ROWS = 30
_MIXTURE_UNIT = 0.5  # nats a row
_MOST_UNEVEN = 3.0  # a larger ratio of spacings counts as this
_LEAST_LOG_QUALITY = -1.0  # of the ratio to the best quality


class Contest(NamedTuple):
    """What the candidates for one island are compared against."""

    space: SignalSpace
    best_quality: float


def _clipped(value: float, low: float, high: float) -> float:
    """Return the nearest number to `value` from `low` to `high`."""
    return min(max(value, low), high)


def quality_term(candidate: Candidate, contest: Contest) -> float:
    """Return the log of its quality over the best quality, but at least -1; 0 for one cluster."""
    if candidate.k == 1:
        return 0.0
    ratio = max(candidate.quality, LEAST_QUALITY) / contest.best_quality
    return max(math.log(ratio), _LEAST_LOG_QUALITY)


def bend_term(candidate: Candidate, contest: Contest) -> float:
    """Return the log of the distortion curve's bend at its k, which counts from 1 to 3."""
    return math.log(_clipped(candidate.bend, 1.0, SHARPEST_BEND))


def weak_borders_term(candidate: Candidate, contest: Contest) -> float:
    """Return log(1 + the number of borders without a valley). A shallow valley counts in part."""
    return math.log1p(sum(max(1 - each.depth / CLEAR_DEPTH, 0.0) for each in candidate.borders))


def closeness_term(candidate: Candidate, contest: Contest) -> float:
    """Return log(12 / the distance between its two closest clusters), from 2 to 12 deviations."""
    distance = min((border.distance for border in candidate.borders), default=_FAR)
    return math.log(_FAR / _clipped(distance, _NEAR, _FAR))


def uneven_spacing_term(candidate: Candidate, contest: Contest) -> float:
    """Return the log ratio of the longest and the shortest distance from a center to the next.

    The ratio counts up to 3. The pieces of one cloud are evenly spaced, and groups seldom are. It
    counts in full only if every valley is 2 standard errors deep. In many columns groups are evenly
    spaced too, so it is scaled by the share of the variance that is on the signal axes.
    """
    if candidate.k < 3:
        return 0.0
    spacings = two_nearest(candidate.coordinates, candidate.coordinates)[1][:, 1]
    shortest = max(spacings.min(), spacings.max() / _MOST_UNEVEN)
    if not shortest:
        return 0.0
    credit = contest.space.signal_share * _clipped(candidate.valley - _CHANCE_VALLEY, 0.0, 1.0)
    return credit * math.log(spacings.max() / shortest)


def small_cluster_term(candidate: Candidate, contest: Contest) -> float:
    """Return log(30 / the rows of its smallest cluster), if those are fewer; 0 for one cluster."""
    if candidate.k == 1:
        return 0.0
    return math.log(_ENOUGH_ROWS / _clipped(candidate.smallest_size, 1, _ENOUGH_ROWS))


def round_term(candidate: Candidate, contest: Contest) -> float:
    """Return 1 if the best mixture of several round Gaussians has its k, and it has valleys."""
    if candidate.k == 1 or not candidate.is_round:
        return 0.0
    return min(candidate.valley / _SOME_VALLEY, 1.0)


def poor_mixture_term(candidate: Candidate, contest: Contest) -> float:
    """Return log(1 + how far its Schwarz criterion is behind the best, in 0.5 nats a row)."""
    return math.log1p(candidate.mixture_lag / _MIXTURE_UNIT)


def joins_groups_term(candidate: Candidate, contest: Contest) -> float:
    """Return the depth of the valleys that it must ignore, having fewer clusters than groups.

    It is taken to ignore the shallowest ones. Their depths add in squares, as standard errors do,
    and the result is in clear valleys of 4 standard errors.
    """
    n_joined = len(contest.space.survey.centers) - candidate.k
    if n_joined <= 0:
        return 0.0
    depths = sorted(border.depth for border in contest.space.borders_of_groups)
    return math.hypot(*depths[:n_joined]) / CLEAR_DEPTH


def lopsided_term(candidate: Candidate, contest: Contest) -> float:
    """Return up to 1 for one cluster of nearly all rows, if it does not look like one group."""
    island = contest.space.survey
    if candidate.k > 1 or not island.is_main:
        return 0.0
    return unlikeness_to_one_group(island.dense_unrounded, island.rows.n_columns)


# The name of each term, its function, and its weight.
TERMS: dict[str, tuple[Callable[[Candidate, Contest], float], float]] = {
    "quality": (quality_term, 8.1),
    "bend": (bend_term, 6.5),
    "weak borders": (weak_borders_term, -1.5),
    "closeness": (closeness_term, -5.1),
    "uneven spacing": (uneven_spacing_term, 4.7),
    "small cluster": (small_cluster_term, -2.8),
    "round": (round_term, 3.0),
    "poor mixture": (poor_mixture_term, -3.5),
    "joins groups": (joins_groups_term, -2.3),
    "lopsided": (lopsided_term, -10.9),
}
# With their weights, these can only fall as more of a candidate's borders are measured.
BORDER_TERMS = ("weak borders", "closeness", "uneven spacing", "round")
TEMPERATURE = 3.1  # a lead of so many points is a factor e in support


def weighted_terms(
    candidate: Candidate, contest: Contest, names: tuple[str, ...] = tuple(TERMS)
) -> dict[str, float]:
    """Return the named terms of a candidate's score, each times its weight."""
    return {name: TERMS[name][1] * TERMS[name][0](candidate, contest) for name in names}


def log_support(scores: Vector) -> Vector:
    """Return the log of each score's share of the support: a softmax of the tempered scores."""
    leads = (scores - scores.max()) / TEMPERATURE
    return np.asarray(leads - np.log(np.exp(leads).sum()))

"""From the scores of the candidates to the choice of k, its support, and the reasons for it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..clustering.path import Path
from ..groups.prepare import Prepared
from ..groups.survey import Survey
from ..groups.valleys import CLEAR_DEPTH, least_valley
from .candidates import Candidate
from .choice import RUNNERS_UP, Choice, next_coarser
from .criteria import choice_by_slope
from .ranking import Ranking
from .score import log_support

SEPARATED_DEPTH = 2.5  # standard errors. Chance alone gives a valley of 1 or 2
_SHARP_BEND = 1.9  # a flat cloud seldom bends so much
_FAINT_VALLEY = 1.3  # standard errors. A flat density shows 0.8 on average
_LEAST_REASON = 0.05  # points


def _evidence_of(winner: Candidate, separation: float) -> str:
    """Return the word for what the winner's figures show. `Selection` explains the words."""
    if winner.k == 1:
        return "one group"
    if separation >= SEPARATED_DEPTH:
        return "gaps"
    if winner.bend >= _SHARP_BEND and (winner.valley >= _FAINT_VALLEY or winner.is_round):
        return "bend"
    return "segmentation"


def _reasons_of(winner: Candidate, runner_up: Candidate) -> tuple[tuple[str, float], ...]:
    """Return the terms in which two scores differ, and the winner's lead in each, descending."""
    leads = {name: term - runner_up.terms.get(name, 0.0) for name, term in winner.terms.items()}
    ordered = sorted(leads.items(), key=lambda item: -item[1])
    return tuple((name, lead) for name, lead in ordered if abs(lead) >= _LEAST_REASON)


def choice_by_score(
    path: Path, n: int, ranking: Ranking, has_the_best: bool, prepared: Prepared, whole: Survey
) -> Choice:
    """Choose the k of the path on n rows that has the highest score, and share out the support.

    `has_the_best` is false if the user's range lacks the k that would have won.
    """
    ks = path.ks.tolist()
    # If every k is above the number of distinct rows, the smallest stands alone.
    competing = [each for each in ranking.best_at_each_k() if each.k in ks]
    competing = competing or [Candidate(coordinates=path.centers[0])]
    winner, *others = competing
    scores = np.full(len(ks), -np.inf)
    scores[[ks.index(each.k) for each in competing]] = [each.score for each in competing]
    logs = log_support(scores)

    centers = prepared.from_data(path.centers_at(winner.k))
    separation = least_valley(whole.dense_unrounded, centers)
    evidence = "segmentation"
    if has_the_best:
        # Gaps between islands, or between repeated rows, are clear even where no valley can show.
        if winner.k > 1:
            separation = max(separation, min(winner.valley, CLEAR_DEPTH))
        evidence = _evidence_of(winner, separation)
    return replace(
        choice_by_slope(path, n, "stable"),
        k=winner.k,
        scores=0.0 - logs,
        support=np.exp(logs),
        runners_up=tuple(each.k for each in others[:RUNNERS_UP]) or next_coarser(winner.k, path),
        reasons=_reasons_of(winner, others[0]) if others else (),
        separation=separation,
        evidence=evidence,
    )

"""Each criterion's choice of k, over a range that is given or that grows by itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Vector
from ..clustering.screening import Screened
from .contamination import far_clumps
from .gap import gaps_of_path
from .path import Path
from .sigclust import SIGCLUST_LEVEL, pair_p_values
from .silhouette import mean_silhouette
from .slope import LEAST_MODELS, Calibration, CalibrationName, Curve, calibrate
from .verdict import Verdict, hides_structure, judge

_FIRST_TOP = 20
_LAST_TOP = 320
# A bend shows only against the fits beyond it.
_LOOK_AHEAD = 3
_PURGES = 2


class Choice(NamedTuple):
    k: int
    ks: list[int]
    scores: Vector
    calibration: Calibration | None
    cut_short: bool  # a larger k than the range allows may be right
    screened: Screened
    path: Path


def _ceiling(path: Path) -> int:
    return min(path.rows.n, max(_FIRST_TOP, min(_LAST_TOP, path.rows.n // 3)))


def _up_to(top: int) -> list[int]:
    return list(range(1, top + 1))


def _curve(path: Path, ks: list[int], n: float) -> Curve:
    return Curve(np.array(ks, dtype=np.float64), path.distortions(ks), n)


class _Survey(NamedTuple):
    verdict: Verdict
    top: int
    unresolved: bool
    screened: Screened
    path: Path


def _survey(
    screened: Screened, new_path: Callable[[Screened], Path], asked_top: int | None, screen: bool
) -> _Survey:
    """Fit 1, 2, ... until the choice is well inside the range and its clusters hide no others."""
    path, purges = new_path(screened), 0
    top = _FIRST_TOP if asked_top is None else min(asked_top, _FIRST_TOP)
    while True:
        ceiling = _ceiling(path) if asked_top is None else min(asked_top + _LOOK_AHEAD, path.rows.n)
        top = min(top, ceiling)
        verdict = judge(screened, path, _curve(path, _up_to(top), 1), screen)
        centers = path.fits[verdict.k].centers
        unresolved = hides_structure(screened, path, verdict, top)
        needed = max(2 * top * unresolved, 3 * verdict.k // 2 + _LOOK_AHEAD, asked_top or 0)
        if not verdict.supported and asked_top is not None:
            needed = max(needed, min(asked_top + _LOOK_AHEAD, 10))
        if top < min(needed, ceiling):
            top = needed
            continue
        # Several clusters under one center look like a core, so they are told apart first.
        dropped = verdict.cores & (not unresolved)
        if screen and not verdict.sharp and not dropped.any():  # clumps may have blunted the bend
            centers = path.fits[top].centers
            dropped = far_clumps(screened, centers)
        if purges == _PURGES or not dropped.any():
            return _Survey(verdict, top, unresolved, screened, path)
        screened, purges = screened.without_cells(centers, dropped), purges + 1
        path = new_path(screened)


def by_stable_slope(
    screened: Screened, new_path: Callable[[Screened], Path], ks: list[int] | None, screen: bool
) -> Choice:
    """The constant comes from the whole curve, so a short or uneven range does not bend it."""
    asked_top = ks[-1] if ks else None
    verdict, top, unresolved, screened, path = _survey(screened, new_path, asked_top, screen)
    ks, n = ks or _up_to(top), screened.n_kept
    whole = _curve(path, _up_to(max(top, LEAST_MODELS)), n)
    slopes = whole.tail_slopes()
    slope = whole.plateau_slope(slopes)
    constant = whole.constant_for(verdict.k - 1, 2 * slope)
    if unresolved and not verdict.supported and asked_top:
        constant = 0.0  # there are groups, and more than the range allows: take as many as it does
    scores = path.distortions(ks) + constant * np.sqrt(np.array(ks) / n)
    k = ks[int(scores.argmin())]
    stabilities = np.array([whole.stabilities[j - 1] if j <= top else 0.0 for j in ks])
    calibration = Calibration(k, constant, slope, slopes, stabilities)
    return Choice(k, ks, scores, calibration, unresolved or verdict.k > ks[-1], screened, path)


def by_plain_slope(
    screened: Screened,
    new_path: Callable[[Screened], Path],
    ks: list[int] | None,
    screen: bool,
    name: CalibrationName,
) -> Choice:
    """The paper's choice, from the curve alone. It would chase a range that grew after it."""
    if ks is None:
        _, top, _, screened, path = _survey(screened, new_path, None, screen)
        ks = _up_to(max(top, LEAST_MODELS))
    else:
        path = new_path(screened)
    distortions, n = path.distortions(ks), screened.n_kept
    calibration = calibrate(ks, distortions, n, calibration=name)
    scores = distortions + calibration.constant * np.sqrt(np.array(ks) / n)
    return Choice(calibration.k, ks, scores, calibration, False, screened, path)


def _by_gap(path: Path, ks: list[int]) -> tuple[int, Vector]:
    gap = gaps_of_path(path, ks)
    return gap.k, gap.gaps


def _by_silhouette(path: Path, ks: list[int]) -> tuple[int, Vector]:
    path.distortions(ks)
    scores = np.zeros(len(ks))
    for position, k in enumerate(ks):
        if k > 1:
            scores[position] = mean_silhouette(
                path.rows, path.rows.nearest(path.fits[k].centers)[0]
            )
            path.tick()
    return ks[int(scores.argmax())], scores


def _by_sigclust(path: Path, ks: list[int]) -> tuple[int, Vector]:
    p_values = pair_p_values(path, ks)
    first_merge = int(np.append(p_values > SIGCLUST_LEVEL, True).argmax())
    return ks[max(first_merge - 1, 0)], p_values


RIVAL_CRITERIA = {"gap": _by_gap, "silhouette": _by_silhouette, "sigclust": _by_sigclust}


def by_rival(screened: Screened, path: Path, ks: list[int] | None, name: str) -> Choice:
    top = min(_FIRST_TOP, _ceiling(path))
    while True:
        tried = ks or _up_to(top)
        k, scores = RIVAL_CRITERIA[name](path, tried)
        if ks or 3 * k <= 2 * top or top == _ceiling(path):
            return Choice(k, tried, scores, None, False, screened, path)
        top = min(2 * top, _ceiling(path))

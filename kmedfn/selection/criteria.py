"""Each criterion's choice of k from the fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Vector
from .gap import gaps_of_path
from .path import Path
from .sigclust import SIGCLUST_LEVEL, pair_p_values
from .silhouette import mean_silhouettes
from .slope import LEAST_MODELS, Calibration, CalibrationName, Curve, calibrate
from .support import FIRST_TOP, Support

_LAST_TOP = 320


class Choice(NamedTuple):
    k: int
    ks: list[int]
    scores: Vector
    calibration: Calibration | None
    evidence: str
    wanted: int  # the k that a range without limits would give, as far as is known


def _penalized(path: Path, ks: list[int], n: int, constant: float) -> Vector:
    return np.asarray(path.distortions(ks) + constant * np.sqrt(np.array(ks) / n))


def _at_least_three(ks: list[int]) -> list[int]:
    return sorted({*ks, *range(1, LEAST_MODELS + 1)})


def by_supported_slope(path: Path, support: Support, asked: list[int] | None, n: int) -> Choice:
    """The paper's criterion, with the paper's constant, among the k that the rows bear out.

    The constant comes from a curve that starts at 1, so a short or uneven range does not bend it,
    and from its first stretch, since ddse would chase a range that grew.
    """
    whole, ks = _at_least_three([*support.starts, *(asked or ())]), asked or sorted(support.starts)
    first = [k for k in whole if k <= max(support.first_top, LEAST_MODELS)]
    paper = calibrate(first, path.distortions(first), n, calibration="ddse")
    supported = sorted(support.reasons)
    wanted = supported[int(_penalized(path, supported, n, paper.constant).argmin())]
    candidates = [k for k in ks if k in supported] or [min(ks, key=lambda k: abs(k - wanted))]
    k = candidates[int(_penalized(path, candidates, n, paper.constant).argmin())]
    scores = _penalized(path, ks, n, paper.constant)
    own_choice = ks[int(scores.argmin())]
    scores[(scores <= scores[ks.index(k)]) & (np.array(ks) != k)] = np.inf
    curve = Curve(np.array(whole, np.float64), path.distortions(whole), n)
    stabilities = curve.stabilities[np.searchsorted(whole, ks)]
    calibration = Calibration(own_choice, paper.constant, paper.slope, paper.slopes, stabilities)
    return Choice(k, ks, scores, calibration, support.reasons.get(k, "range"), wanted)


def by_plain_slope(
    path: Path, support: Support, asked: list[int] | None, n: int, name: CalibrationName
) -> Choice:
    """The paper's choice, from the curve alone. It would chase a range that grew after it."""
    ks = asked or _at_least_three(list(support.starts))
    calibration = calibrate(ks, path.distortions(ks), n, calibration=name)
    scores = _penalized(path, ks, n, calibration.constant)
    return Choice(calibration.k, ks, scores, calibration, "criterion", calibration.k)


def _by_gap(path: Path, ks: list[int]) -> tuple[int, Vector]:
    gap = gaps_of_path(path, ks)
    return gap.k, gap.gaps


def _by_silhouette(path: Path, ks: list[int]) -> tuple[int, Vector]:
    path.distortions(ks)
    rows = path.rows
    scores = mean_silhouettes(rows, [rows.nearest(path.fits[k].centers)[0] for k in ks])
    return ks[int(scores.argmax())], scores


def _by_sigclust(path: Path, ks: list[int]) -> tuple[int, Vector]:
    p_values = pair_p_values(path, ks)
    first_merge = int(np.append(p_values > SIGCLUST_LEVEL, True).argmax())
    return ks[max(first_merge - 1, 0)], p_values


RIVAL_CRITERIA = {"gap": _by_gap, "silhouette": _by_silhouette, "sigclust": _by_sigclust}


def by_rival(path: Path, asked: list[int] | None, name: str) -> Choice:
    ceiling = min(path.rows.n, max(FIRST_TOP, min(_LAST_TOP, path.rows.n // 3)))
    top = min(FIRST_TOP, ceiling)
    while True:
        ks = asked or list(range(1, top + 1))
        k, scores = RIVAL_CRITERIA[name](path, ks)
        if asked or 3 * k <= 2 * top or top == ceiling:
            return Choice(k, ks, scores, None, "criterion", k)
        top = min(2 * top, ceiling)

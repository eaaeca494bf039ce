"""Which vertex of the distortion curve the rows bear out. This is not in the paper."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._kernels import nearest
from .._types import Mask, Matrix
from ..clustering.screening import Screened
from .contamination import chance_clumps, contamination_cores
from .path import Path
from .separation import Valleys, is_lopsided, neighbor_pairs
from .slope import Curve

# Evidence is the shallowest valley, in standard errors, plus a credit for a sharp bend.
_ENOUGH_EVIDENCE = 3.5
_CREDIT_PER_DOUBLING = 2.5
_MOST_CREDIT = 6.0
_SHARP_BEND = 2.0
_LEAST_CLUSTER = 3
_MINOR_VALLEY = 2.0
_CLEAR_VALLEY = 4.5
_DEEP_VALLEY = 5.0


class Verdict(NamedTuple):
    k: int
    supported: bool
    sharp: bool
    cores: Mask  # its clusters that are contamination


def _credit(k: int, stability: float) -> float:
    smooth = (k + 0.5) / (k - 0.5)  # the stability that a single round cluster in 2-D has at k
    return min(_CREDIT_PER_DOUBLING * math.log2(stability / smooth), _MOST_CREDIT)


def separation(screened: Screened, centers: Matrix) -> float:
    """The shallowest valley between neighboring clusters; 0 for a single cluster."""
    valleys = Valleys(screened.bulk, centers)
    return min((valleys.depth(*pair) for pair in neighbor_pairs(centers)), default=0.0)


def _examine(screened: Screened, centers: Matrix, stability: float, screen: bool) -> Verdict:
    k = len(centers)
    valleys, needed = Valleys(screened.bulk, centers), _ENOUGH_EVIDENCE - _credit(k, stability)
    if screened.cloud.rounded and 4 * k > screened.rows.n:
        needed = _ENOUGH_EVIDENCE  # this close to the lattice, bends come from the rounding
    if stability < _SHARP_BEND and valleys.sizes.min() < 0.1 * valleys.sizes.max():
        needed = _DEEP_VALLEY  # a few stray rows are always apart from the rest
    tiny = valleys.sizes < _LEAST_CLUSTER

    def suspects() -> Mask:
        if not screen:
            return tiny
        return contamination_cores(screened, centers) | tiny | chance_clumps(valleys)

    # At a sharp bend, a center on contamination must not hide the real clusters beside it.
    excused = suspects() if stability >= _SHARP_BEND else np.zeros(k, bool)
    if valleys.sizes[excused].sum() > 0.25 * valleys.sizes.sum() or (tiny & ~excused).any():
        return Verdict(k, False, False, excused)
    real = np.flatnonzero(~excused)
    pairs = neighbor_pairs(centers[real])
    # A bend says little about a minor cluster, which a patch of noise can cause as well.
    bars = np.where(valleys.minor(), max(needed, _MINOR_VALLEY), needed)[real]
    if any(valleys.depth(real[a], real[b]) < max(bars[a], bars[b]) for a, b in pairs):
        return Verdict(k, False, False, excused)
    cores = excused if stability >= _SHARP_BEND else suspects()
    return Verdict(k, True, stability >= _SHARP_BEND, cores & screen)


def judge(screened: Screened, path: Path, curve: Curve, screen: bool) -> Verdict:
    """The largest supported k of a curve over 1, 2, ...; failing that, the best cut, or 1."""
    stabilities = curve.stabilities.copy()
    if curve.hull[-1] > 0 and curve.distortions[curve.hull[-1]] == 0:
        stabilities[curve.hull[-1]] = np.inf
    for vertex in np.flatnonzero(stabilities)[:0:-1]:
        verdict = _examine(screened, path.fits[vertex + 1].centers, stabilities[vertex], screen)
        if verdict.supported:
            return verdict
    k = 1
    finite = np.where(np.isfinite(stabilities), stabilities, 0)
    if finite.any() and is_lopsided(screened.bulk, np.subtract(*path.fits[2].centers)):
        k = int((finite >= 0.9 * finite.max()).argmax()) + 1  # of near equals, the simplest
    return Verdict(k, False, False, np.zeros(k, bool))


def hides_structure(screened: Screened, path: Path, verdict: Verdict, top: int) -> bool:
    """Whether the finest fit finds valleys all through the chosen clusters.

    A few are no sign of that: the curve would already bend for those clusters if they were large.
    """
    chosen, finest = path.fits[verdict.k].centers, path.fits[top].centers
    parents, valleys = nearest(finest, chosen)[0], Valleys(screened.bulk, finest)
    homes = nearest(screened.bulk.points, chosen)[0]
    siblings = [(a, b) for a, b in neighbor_pairs(finest, depth=1) if parents[a] == parents[b]]
    dips = sum(valleys.deepest_dip(a, b, homes == parents[a]) >= _CLEAR_VALLEY for a, b in siblings)
    return dips > 0 and dips >= len(siblings) * (0.3 if verdict.supported else 0.05)

"""Which values of k the rows bear out. The paper's criterion then chooses among them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._types import Mask, Matrix
from ..groups.cells import rungs
from ..groups.find import Groups
from ..groups.smooth import is_smooth, rows_in_question
from ..groups.valleys import (
    MOST_OVERLAP,
    border_bar,
    border_depths,
    cell_count,
    islands,
    near_a_border,
)
from .ladder import Ladder

FIRST_TOP = 20
_SHARP_BEND = 1.9  # times the stability that a single round group has at that k
_SHALLOW_VALLEY = 0.8  # about what a flat density shows: a bend may not cut through a peak
_LOOK_AHEAD = 3  # a bend shows only against the fits beyond it
_DOUBT = 1.0  # standard errors: a border that clears the bar by less may yield to a sharp bend
_NEARLY_AS_GOOD = 0.9  # of the best silhouette


class Support(NamedTuple):
    starts: dict[int, Matrix]  # centers at each k of the curve, in the unit of the groups
    reasons: dict[int, str]  # the values of k that may be chosen, and why
    levels: list[int]  # those with a sharp bend and a valley at every border
    first_top: int  # where the curve ended before it grew for a segmentation
    dense: Mask  # the points that the starts were fitted on
    finest: int = 0  # the most clusters that a segmentation of so many rows may have


def _bar(groups: Groups) -> float:
    return border_bar(cell_count(len(groups.points)))


def _first_rungs(groups: Groups, count: int, asked: list[int] | None) -> list[int]:
    """Well past the number of groups, and every k near it."""
    top = max(
        3 * count // 2 + _LOOK_AHEAD, max(asked[-1] + _LOOK_AHEAD, 10) if asked else FIRST_TOP
    )
    ks = rungs(top, [*(asked or ()), *range(max(1, count - 10), min(count + 10, top))])
    return [k for k in ks if k <= groups.distinct]


def sharp_bends(ladder: Ladder) -> dict[int, float]:
    """Where the curve bends sharply and the rows thin out at every border: the least such depth."""
    last = max(ladder.fits) - _LOOK_AHEAD
    sharp = [k for k, ratio in ladder.sharpness().items() if ratio >= _SHARP_BEND and k <= last]
    return {k: depth for k in sharp if (depth := ladder.shallowest(k)) >= _SHALLOW_VALLEY}


def has_a_doubtful_border(groups: Groups) -> bool:
    depths = border_depths(groups.points, groups.members, groups.middles)
    return bool(((depths > 0) & (depths < _bar(groups) + _DOUBT)).any())


def finest_parted(ladder: Ladder, ks: list[int], groups: Groups) -> int | None:
    """The largest of `ks`, up to the number of groups, at which every border holds."""
    few = (k for k in reversed(ks) if k <= len(groups.middles))
    return next((k for k in few if ladder.shallowest(k) >= _bar(groups)), None)


def _as_found(groups: Groups, asked: list[int] | None, workers: int) -> Support:
    """The groups, unless the curve bends sharply at another k that the rows allow.

    A bend may add clusters if it has clear valleys, or if the groups overlap and so may hide more.
    It may drop one doubtful border if the curve does not bend at all at the number of groups.
    """
    count = len(groups.middles)
    inside = groups.points[np.sort(np.concatenate(groups.members))]
    ladder = Ladder(inside, groups.middles if count > 1 else None, workers)
    ladder.climb(_first_rungs(groups, count, asked))
    bends, sharpness = sharp_bends(ladder), ladder.sharpness()
    levels = [k for k, depth in bends.items() if depth >= _bar(groups)]
    overlap = count == 1 or near_a_border(inside, groups.middles).mean() > MOST_OVERLAP
    one_less = count - 1 in bends and sharpness[count] < 1 and has_a_doubtful_border(groups)
    allowed = [k for k in bends if (k > count and overlap) or (k == count - 1 and one_less)]
    k = max([max(allowed, key=sharpness.__getitem__, default=count), *levels])
    reason = "bend" if k != count else "gaps" if k > 1 else "one group"
    starts = ladder.starts() | {count: groups.middles}
    return Support(starts, {k: reason}, levels, max(ladder.fits), groups.dense)


def _segmented(groups: Groups, asked: list[int] | None, workers: int) -> Support:
    """The best silhouette, and the finer fits that are nearly as good: it leans to coarse ones.

    None may be coarser than a fit whose borders all hold.
    """
    apart = islands(groups.points, groups.members, groups.middles, groups.reaches)
    dense = groups.dense.copy()
    dense[np.concatenate(rows_in_question(groups))] = True
    ladder = Ladder(groups.points[dense], apart if len(apart) > 1 else None, workers)
    ks = first = _first_rungs(groups, len(apart), asked)
    finest = max(2, math.isqrt(ladder.rows.n), len(apart))
    while True:
        ladder.climb(ks, keep_fixed=True)
        allowed = [k for k in ladder.fits if max(2, len(apart)) <= k <= finest]
        allowed = [k for k in allowed if k in (asked or ())] or allowed
        known = ladder.silhouettes(allowed)
        widths = np.array([known[k] for k in allowed])
        enough = widths.max() - (1 - _NEARLY_AS_GOOD) * abs(widths.max())
        good = [allowed[j] for j in np.flatnonzero(widths >= enough) if j >= widths.argmax()]
        if asked or 3 * good[-1] <= 2 * ks[-1] or ks[-1] >= min(finest, groups.distinct):
            break
        ks = rungs(min(3 * ks[-1] // 2, 3 * finest // 2, groups.distinct))
    if parted := finest_parted(ladder, [k for k in allowed if k > good[0]], groups):
        good = [parted, *(k for k in good if k > parted)]
    bends = sharp_bends(ladder)
    reasons = {k: "bend" for k in bends if k >= good[0]} or dict.fromkeys(good, "segmentation")
    if len(apart) in reasons:
        reasons[len(apart)] = "gaps"
    levels = [k for k, depth in bends.items() if depth >= _bar(groups)]
    return Support(ladder.starts(), reasons, levels, first[-1], dense, finest)


def supported_ks(groups: Groups, asked: list[int] | None, workers: int) -> Support:
    """The groups, if each is smooth. Otherwise the best segmentations."""
    return (_as_found if is_smooth(groups) else _segmented)(groups, asked, workers)

"""Tiny groups among the isolated rows: too few rows for a valley, but with an empty ring around."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels import emptiest_rings, nearest, smallest_distances
from .._types import Labels, Mask, Matrix, Vector
from ..groups.copies import LEAST_CLUSTER

_RING_LEVEL = 0.003  # the accepted chance that scattered rows pass for a tiny group
_WIDE_RING = 2.5  # times the inner radius is the least outer radius
# In many columns even clear groups have narrow rings. Those count around a clump that is tight:
# about as dense as the rows that passed the screen.
_NARROW_RING = 1.25
_TIGHT = 1.5  # times their median isolation is the largest inner radius
# Even with no scattered row in sight, the rows of a clump might be the only ones that there are.
_LEAST_TRIALS_IF_LOOSE = 0.1
_LEAST_TRIALS_IF_TIGHT = 0.005


class _Rings(NamedTuple):
    """The most convincing empty ring around each of some rows."""

    chances: Vector  # of so many neighbors inside, if they were scattered on a line
    inner: Vector
    outer: Vector
    is_tight: Mask

    def are_unlikely(self, n_trials: Labels | int = 0) -> Mask:
        """Mark the rings that chance seldom leaves, if so many other rows could have had one."""
        least_trials = np.where(self.is_tight, _LEAST_TRIALS_IF_TIGHT, _LEAST_TRIALS_IF_LOOSE)
        return np.asarray((least_trials + n_trials) * self.chances < _RING_LEVEL)


def _best_rings(distances: Matrix, counts: Vector, isolations: Vector, tight: float) -> _Rings:
    """Return the ring of each row. Each row of `distances` ascends, from 0 for the row itself.

    A clump is tight if it lies within the radius `tight`, and its ring is most of what isolates it.
    Chance is that on a line, since rows with one wild cell lie on lines. A single neighbor makes
    a group only with a row that repeats.
    """
    least_neighbors = np.where(counts > 1, 1, LEAST_CLUSTER - 1)
    chances, inner, outer, is_tight = emptiest_rings(
        distances, least_neighbors, isolations / 2, tight, _NARROW_RING, _WIDE_RING
    )
    return _Rings(chances=chances, inner=inner, outer=outer, is_tight=is_tight)


def ringed_groups(
    points: Matrix, counts: Vector, isolations: Vector, isolated: Labels, to_each_other: Matrix
) -> list[Labels]:
    """Return the rows of each tiny group around one of the `isolated` rows.

    `to_each_other` has the smallest distances among those. A group's ring must be unlikely given
    the number of trials: the isolated rows without a ring that are as far out as the group is wide,
    and have neighbors within its ring.
    """
    is_isolated = np.zeros(len(points), bool)
    is_isolated[isolated] = True
    of_kept_rows = isolations[~is_isolated]
    of_kept_rows.sort()
    tight = _TIGHT * of_kept_rows[len(of_kept_rows) // 2]
    # Other rows can only narrow a ring, so most are ruled out without a look at those.
    rings = _best_rings(to_each_other, counts[isolated], isolations[isolated], tight)
    is_suspect = rings.are_unlikely()
    seeds = isolated[is_suspect]
    if not len(seeds):
        return []
    distances = smallest_distances(points.take(seeds, axis=0), points, to_each_other.shape[1])
    rings = _best_rings(distances, counts[seeds], isolations[seeds], tight)
    has_no_ring = ~is_suspect
    has_no_ring[is_suspect] = ~rings.are_unlikely()
    sparseness = np.minimum(isolations[isolated], to_each_other[:, -1])[has_no_ring]
    is_trial = sparseness > np.maximum(rings.inner, rings.outer / _WIDE_RING)[:, None]
    neighborhoods = np.where(rings.is_tight, tight, rings.outer)
    is_trial &= to_each_other[has_no_ring, LEAST_CLUSTER - 1] <= neighborhoods[:, None]
    is_free = is_isolated.copy()
    groups = []
    for at in rings.are_unlikely(is_trial.sum(axis=1)).nonzero()[0]:
        if not is_free[seeds[at]]:
            continue
        within_the_ring = rings.inner[at] * (1 + _NARROW_RING) / 2
        members = np.flatnonzero(nearest(points, points[[seeds[at]]])[1] <= within_the_ring)
        # In a short list, a ring may lie around a known group and its outliers.
        if 2 * counts[members[is_isolated[members]]].sum() >= counts[members].sum():
            groups.append(members)
            is_free[members] = False
    return groups

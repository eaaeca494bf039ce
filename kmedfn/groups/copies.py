"""Repeated rows. Copies are no evidence of a shape, but a much repeated row can be a cluster."""

from __future__ import annotations

import math

import numpy as np

from .._data.thinning import in_parts
from .._kernels import smallest_distances
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Vector
from .members import quartiles_of

LEAST_CLUSTER = 3  # rows
LEAST_CLUMP = 12  # scattered rows form smaller clumps by chance
_MOST_REPEATED = 50  # more repeated rows than this are taken for copies of a sample
HEAVY_SHARE = 0.05  # a whole row that is so much of the data is a cluster, as black ink is
_NEARLY_ALL = 0.9  # of the rows
_SAME_ROW = 0.01  # of the distance between a row and its neighbors: so close a row is a copy
_FAR_BELOW = 0.1  # of that tolerance. If the median copy is farther off, the merge is refused
_DISTINCT_ROW = 0.1  # of the local spacing. If one copy is farther off, none of its set is merged
_REMOTE = 10  # times the usual spacing: a set of close rows in so sparse a place is remote
_NEIGHBOR = 5
_REFERENCES_PER_ROOT = 5  # times sqrt(n). So few rows hold hardly any copies of each other
_DIRECTIONS = 4


def heavy_rows(counts: Vector) -> Mask:
    """Mark the distinct rows whose copies make up 5% or more of the data, and at least 3 rows."""
    return np.asarray(counts >= max(HEAVY_SHARE * counts.sum(), LEAST_CLUSTER))


def are_a_few_repeated(counts: Vector) -> bool:
    """Return whether nine tenths of the data are copies of at most 50 distinct rows."""
    repeated = counts >= LEAST_CLUSTER
    is_nearly_all = counts[repeated].sum() > _NEARLY_ALL * counts.sum()
    return bool(repeated.sum() <= _MOST_REPEATED and is_nearly_all)


def _spacings(points: Matrix, references: Matrix) -> Vector:
    """Return each point's distance to its 5th neighbor among the references, besides itself."""
    return smallest_distances(points, references, _NEIGHBOR + 1)[:, -1]


def _steps_between(points: Matrix, order: Labels) -> Vector:
    """Return the distance from each row in `order` to the next one."""
    pairs = np.column_stack([order[:-1], order[1:]])
    steps = [np.empty(0)]
    for part in in_parts(pairs, points.shape[1]):
        steps.append(row_norms(points[part[:, 0]] - points[part[:, 1]]))
    return np.concatenate(steps)


def _first_of_close_rows(points: Matrix, tolerance: float) -> Labels:
    """Return, for each row, the first of the rows that lie within `tolerance` of each other."""
    n, d = points.shape
    originals = np.arange(n)
    kept = np.arange(n)
    # Along a direction, copies come next to each other unless another row falls between them.
    for direction in np.random.default_rng(0).normal(size=(_DIRECTIONS, d)):
        order = kept[np.einsum("ij,j->i", points, direction)[kept].argsort()]
        is_first = np.append(True, _steps_between(points, order) > tolerance)
        firsts = np.arange(n)
        firsts[order] = order[is_first][np.cumsum(is_first) - 1]
        copies = order[~is_first]
        if not len(copies) or is_first.sum() <= _MOST_REPEATED:
            break
        if np.median(row_norms(points[copies] - points[firsts[copies]])) > _FAR_BELOW * tolerance:
            break
        originals = firsts[originals]
        kept = np.sort(order[is_first])
    return originals


def originals_of(points: Matrix) -> tuple[Labels, float]:
    """Return, for each row, the row that it is a near copy of, or else its own index.

    Also return the longest distance from a copy to its original. Copies are close by the usual
    spacing of all rows, and by the spacing where they lie. Otherwise a wide group would make copies
    of the rows of a tight one.
    """
    n = len(points)
    own = np.arange(n)
    drawn = np.random.default_rng(0).permutation(n)[: _REFERENCES_PER_ROOT * math.isqrt(n)]
    references = points[drawn]
    usual = quartiles_of(np.sort(_spacings(references, references)))
    originals = _first_of_close_rows(points, _SAME_ROW * usual.low)
    copies = np.flatnonzero(originals != own)
    if not len(copies):
        return own, 0.0
    offsets = np.zeros(n)
    offsets[copies] = row_norms(points[copies] - points[originals[copies]])
    # A row's own copies say nothing of the spacing, unless they are enough to be a tight group.
    set_sizes = np.bincount(originals).astype(np.float64)
    is_heavy = heavy_rows(set_sizes)[originals]
    stand_ins = np.where(is_heavy, own, originals)
    spacings = _spacings(points[copies], points[np.unique(stand_ins[drawn])])
    is_distinct = offsets[copies] > _DISTINCT_ROW * spacings
    # A remote set may be a tight group. But where most rows have copies, so do those in the tails.
    most_have_copies = np.mean(set_sizes[originals] > 1) > 0.5
    if not most_have_copies:
        is_distinct |= spacings > _REMOTE * usual.high
    is_kept_apart = np.isin(originals, originals[copies[is_distinct]])
    return np.where(is_kept_apart, own, originals), float(offsets[~is_kept_apart].max(initial=0))

"""From weighted, repeated or rounded rows to plain rows whose counts can be tested."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._kernels import smallest_distances
from .._types import Labels, Mask, Matrix, Vector
from .._weiszfeld import row_norms

LEAST_CLUSTER = 3  # rows
_MOST_REPEATED = 50  # more repeated rows than this are taken for copies of a sample
_HEAVY_SHARE = 0.05  # a whole row with so much of the weight is a cluster, as black ink is
_SAME_ROW = 0.01  # of the distance between a row and its neighbors
_LIGHT = 0.1  # of the usual weight
_DIRECTIONS = 4
_PROBE_ROWS = 500


class CountedRows(NamedTuple):
    """Rows whose number is evidence of a shape. Lengths are in `unit`."""

    points: Matrix
    counts: Vector  # how many usual rows each weighs: 1 or more
    unit: float
    tolerance: float  # rows this close were merged


def evenly_by_weight(weights: Vector, size: int) -> Labels:
    """The row at the middle of each of `size` equal slices of the weight."""
    ladder = np.cumsum(weights)
    marks = (np.arange(size) + 0.5) * (ladder[-1] / size)
    return np.asarray(np.minimum(ladder.searchsorted(marks), len(ladder) - 1))


def _rounding_steps(probe: Matrix) -> Vector:
    """For each column, the step of which the gaps between its repeated values are multiples."""
    ordered = np.sort(probe.T, axis=1)
    repeated = np.sort(np.where(ordered[:, 1:] == ordered[:, :-1], ordered[:, 1:], np.nan), axis=1)
    gaps = np.diff(repeated, axis=1)
    real = gaps > 0
    steps, counts = gaps.min(axis=1, where=real, initial=np.inf), real.sum(axis=1)
    multiples = gaps / steps[:, None]
    regular = (real & (np.abs(multiples - multiples.round()) < 0.01)).sum(axis=1)
    # A two-valued column may be what separates the groups. Among its like, it is a digit.
    binary = (ordered[:, 1:] != ordered[:, :-1]).sum(axis=1) == 1
    rounded = (regular >= np.maximum(2, 0.8 * counts)) | (binary & (binary.sum() >= 3))
    return np.where(rounded & (counts > 0), steps, 0.0)


def heavy_rows(weights: Vector) -> Mask:
    """The rows that are much of the data, and not merely because there are few."""
    least = max(_HEAVY_SHARE * weights.sum(), LEAST_CLUSTER * weights.min())
    return np.asarray(weights >= least * (1 - 1e-12))


def are_a_few_repeated(counts: Vector) -> bool:
    """Whether the data only repeats a few rows, but for a handful of strays."""
    repeated = counts >= LEAST_CLUSTER
    few_strays = np.count_nonzero(~repeated) < min(12, counts.sum() / 10)
    return bool(repeated.sum() <= _MOST_REPEATED and few_strays and not (counts % 1).any())


def _grid_of(points: Matrix, weights: Vector) -> tuple[Vector, int]:
    """Each column's rounding step, and how many others, up to 2, the usual row has a step away."""
    size = _PROBE_ROWS if np.ptp(weights) else min(_PROBE_ROWS, len(points))
    probe = points[evenly_by_weight(weights, size)]
    steps = _rounding_steps(probe)
    if not steps.any():
        return steps, 0
    spacings = np.median(smallest_distances(probe[::5].copy(), points, 3)[:, 1:], axis=0)
    return steps, int(np.count_nonzero(spacings <= 1.2 * steps.max()))


def is_a_few_values(points: Matrix, weights: Vector) -> bool:
    """Whether a few rows repeat, and are not the uneven counts of a rounded group."""
    if not are_a_few_repeated(weights):
        return False
    return bool(weights.max() <= 3 * weights.min() or _grid_of(points, weights)[1] < 2)


def unit_of(points: Matrix) -> float:
    """A power of two near the spread of the rows, in which their squares are safe."""
    some = points[:: 1 + len(points) // 100]
    radii = np.sort(row_norms(some - some[len(some) // 2]))
    return float(np.ldexp(1.0, np.frexp(radii[len(radii) // 2] or np.abs(some).max())[1] - 1))


def in_unit(points: Matrix, unit: float) -> Matrix:
    """A scaled copy, with entries that are too far out to be squared drawn in."""
    with np.errstate(over="ignore"):
        scaled = points / unit
    return np.clip(scaled, -1e100, 1e100, out=scaled)


def _merge_copies(points: Matrix, weights: Vector) -> tuple[Matrix, Vector, float]:
    """One row for those that differ only by rounding errors, and the tolerance for that."""
    n, d = points.shape
    # So few rows hold hardly any copies of each other.
    some = points[np.random.default_rng(0).permutation(n)[: 5 * math.isqrt(n)]]
    if len(some) <= 10:
        return points, weights, 0.0
    tolerance = _SAME_ROW * float(np.median(smallest_distances(some, some, 6)[:, -1]))
    merged = False
    # Along a direction, copies come next to each other unless another row falls between them.
    for direction in np.random.default_rng(0).normal(size=(_DIRECTIONS, d)):
        order = np.einsum("ij,j->i", points, direction).argsort()
        fresh = np.append(True, row_norms(np.diff(points[order], axis=0)) > tolerance)
        originals = order[fresh][np.cumsum(fresh) - 1]
        errors = row_norms(points[order[~fresh]] - points[originals[~fresh]])
        # Rows that are merely close come at every distance. Copies lie far below the tolerance.
        if not len(errors) or np.median(errors) > tolerance / 10:
            break
        kept, merged = np.sort(order[fresh]), True
        points, weights = points[kept], np.bincount(originals, weights[order])[kept]
    return points, weights, tolerance if merged else 0.0


def count_rows(points: Matrix, weights: Vector, most: int) -> CountedRows:
    """At most so many rows that have the shape of these distinct, weighted ones.

    Rounded values are spread over their cells, or the space between any two would be a gap. Where
    they fill a grid, weights are the counts of its cells. Elsewhere a row is evidence of shape
    only once, however heavy it is, and light rows are thinned.
    """
    unit = unit_of(points)
    points, weights, tolerance = _merge_copies(in_unit(points, unit), weights)
    if is_a_few_values(points, weights):
        return CountedRows(points, weights, unit, tolerance)
    steps, adjacent = _grid_of(points, weights)
    if adjacent:
        weights = weights / (weights.min() if (weights % 1).any() else 1)
        rows = evenly_by_weight(weights, int(min(weights.sum(), most)))
        points, counts = points[rows], np.ones(len(rows))
    else:
        weights = weights / np.quantile(weights, 0.75)
        shares = np.minimum(weights / _LIGHT, 1)
        rows = evenly_by_weight(shares, max(1, round(shares.sum())))
        points, counts = points[rows], np.maximum(weights[rows], 1)
    if (rounded := np.flatnonzero(steps)).size:
        dither = np.random.default_rng(0).random((len(points), len(rounded)), np.float32) - 0.5
        points[:, rounded] += steps[rounded] * dither
    return CountedRows(points, counts, unit, tolerance)

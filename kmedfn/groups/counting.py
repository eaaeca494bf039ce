"""From weighted, repeated or rounded rows to plain rows whose counts can be tested."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._data.thinning import evenly_by_weight, thinned
from .._kernels import smallest_distances
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Vector
from .rounding import grid_of

LEAST_CLUSTER = 3  # rows
_MOST_REPEATED = 50  # more repeated rows than this are taken for copies of a sample
_MOST_EVEN_VALUES = 10  # more values on a grid are a rounded group, however even their counts
_HEAVY_SHARE = 0.05  # a whole row with so much of the weight is a cluster, as black ink is
_SAME_ROW = 0.01  # of the distance between a row and its neighbors
_LIGHT = 0.1  # of the usual weight
_DIRECTIONS = 4
_PROBE_ROWS = 500


class DistinctRows(NamedTuple):
    """The rows as they are, with their whole weights."""

    points: Matrix
    weights: Vector
    tolerance: float  # rows this close were merged


class CountedRows(NamedTuple):
    """Rows whose number is evidence of a shape."""

    points: Matrix
    counts: Vector  # how many usual rows each weighs: 1 or more
    sources: Labels  # the distinct row that each comes from


def heavy_rows(weights: Vector) -> Mask:
    """The rows that are much of the data, and not merely because there are few."""
    least = max(_HEAVY_SHARE * weights.sum(), LEAST_CLUSTER * weights.min())
    return np.asarray(weights >= least * (1 - 1e-12))


def are_a_few_repeated(counts: Vector) -> bool:
    """Whether the data only repeats a few rows, but for a tenth of its weight."""
    repeated = counts >= LEAST_CLUSTER
    few_others = counts[~repeated].sum() < counts.sum() / 10
    return bool(repeated.sum() <= _MOST_REPEATED and few_others and not (counts % 1).any())


def _probe_of(points: Matrix, weights: Vector) -> Matrix:
    size = _PROBE_ROWS if np.ptp(weights) else min(_PROBE_ROWS, len(points))
    return points[evenly_by_weight(weights, size)]


def _grid_neighbors(points: Matrix, probe: Matrix, steps: Vector) -> int:
    """How many other rows, up to 2, the usual row has within one rounding step."""
    if not steps.any():
        return 0
    spacings = np.median(smallest_distances(thinned(probe, 100), points, 3)[:, 1:], axis=0)
    return int(np.count_nonzero(spacings <= 1.2 * steps.max()))


def is_a_few_values(points: Matrix, weights: Vector) -> bool:
    """Whether a few rows repeat, and are not the cells of a rounded group."""
    if not are_a_few_repeated(weights):
        return False
    if weights.max() <= 3 * weights.min() and len(points) <= _MOST_EVEN_VALUES:
        return True
    probe = _probe_of(points, weights)
    return _grid_neighbors(points, probe, grid_of(probe).steps) < 2


def unit_of(points: Matrix) -> float:
    """A power of two near the spread of the rows, in which their squares are safe."""
    some = thinned(points, 100)
    radii = np.sort(row_norms(some - some[len(some) // 2]))
    return float(np.ldexp(1.0, np.frexp(radii[len(radii) // 2] or np.abs(some).max())[1] - 1))


def in_unit(points: Matrix, unit: float) -> Matrix:
    """A scaled copy, with entries that are too far out to be squared drawn in."""
    with np.errstate(over="ignore"):
        scaled = points / unit
    return np.clip(scaled, -1e100, 1e100, out=scaled)


def merge_copies(points: Matrix, weights: Vector) -> DistinctRows:
    """One row for those that differ only by rounding errors."""
    n, d = points.shape
    # So few rows hold hardly any copies of each other.
    some = points[np.random.default_rng(0).permutation(n)[: 5 * math.isqrt(n)]]
    if len(some) <= 10:
        return DistinctRows(points, weights, 0.0)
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
    return DistinctRows(points, weights, tolerance if merged else 0.0)


def count_rows(points: Matrix, weights: Vector, most: int) -> CountedRows:
    """At most so many rows that have the shape of these distinct, weighted ones.

    Rounded values are spread over their cells, or the space between any two would be a gap. Where
    they fill a grid, weights are the counts of its cells. Elsewhere a row is evidence of shape
    only once, however heavy it is, and light rows are thinned.
    """
    if is_a_few_values(points, weights):
        return CountedRows(points, weights, np.arange(len(points)))
    probe = _probe_of(points, weights)
    grid = grid_of(probe)
    if _grid_neighbors(points, probe, grid.steps):
        weights = weights / (weights.min() if (weights % 1).any() else 1)
        rows = evenly_by_weight(weights, int(min(weights.sum(), most)))
        counts = np.ones(len(rows))
    else:
        weights = weights / np.quantile(weights, 0.75)
        shares = np.minimum(weights / _LIGHT, 1)
        rows = evenly_by_weight(shares, max(1, round(shares.sum())))
        counts = np.maximum(weights[rows], 1)
    return CountedRows(grid.spread(points[rows]), counts, rows)

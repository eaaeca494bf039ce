"""From weighted, repeated or rounded rows to plain rows whose counts can be tested."""

from __future__ import annotations

import numpy as np

from .._kernels import smallest_distances
from .._types import Labels, Matrix, Vector
from .._weiszfeld import row_norms

_MOST_COUNTED = 16_000
_PROBE_ROWS = 500
_FEW_DISTINCT = 10  # too few values to show the shape of a rounded group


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


def is_a_few_values(points: Matrix, weights: Vector) -> bool:
    """Whether X only repeats a few rows, which are not the uneven counts of a rounded group."""
    if len(points) > _FEW_DISTINCT or weights.min() < 3 or (weights % 1).any():
        return False
    even = weights.max() <= 3 * weights.min()
    return bool(even or not _rounding_steps(np.repeat(points, 2, axis=0)).any())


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


def spike_at(row: Vector, room: float) -> Matrix:
    """Countable rows that stand for many repeats of one, with `room` to the nearest others."""
    offsets = np.random.default_rng(0).uniform(-1, 1, (50, len(row)))
    return np.asarray(row + 1e-3 * room / np.sqrt(len(row)) * np.concatenate([offsets, -offsets]))


def countable_rows(points: Matrix, weights: Vector, unit: float) -> Matrix:
    """Rows without weights, in `unit`, that have the shape of the weighted ones.

    Rounded values are spread over their cells, or the space between any two would be a gap. Where
    they fill a grid, weights are the counts of its cells. Elsewhere a row is evidence of shape
    only once, however heavy it is, and light rows are thinned.
    """
    points, weighted = in_unit(points, unit), bool(np.ptp(weights))
    probe = points[
        evenly_by_weight(weights, _PROBE_ROWS if weighted else min(_PROBE_ROWS, len(points)))
    ]
    steps = _rounding_steps(probe)
    if weighted:
        spacing = np.median(smallest_distances(probe[::5].copy(), points, 2)[:, 1])
        if spacing <= 1.5 * steps.max():
            weights = weights / (weights.min() if (weights % 1).any() else 1)
        else:
            weights = np.minimum(weights / np.quantile(weights, 0.75), 1)
        points = points[evenly_by_weight(weights, int(np.clip(weights.sum(), 1, _MOST_COUNTED)))]
    elif len(points) > _MOST_COUNTED:
        points = points[evenly_by_weight(weights, _MOST_COUNTED)]
    if (rounded := np.flatnonzero(steps)).size:
        dither = np.random.default_rng(0).random((len(points), len(rounded)), np.float32) - 0.5
        points[:, rounded] += steps[rounded] * dither
    return points

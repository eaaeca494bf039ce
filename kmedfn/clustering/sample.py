"""The bounded sample on which starts are searched and k is chosen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._rows import ArrayRows, Rows
from .._sampling import draw_rows
from .._types import Labels, Mask, Matrix, Vector

# With no more distinct rows than this, repeats are taken at face value.
_FEW_DISTINCT = 10
_LARGEST_CLOUD = 20_000


class Sample(NamedTuple):
    """Distinct rows in sorted order, so that weights equal repeats and row order is moot."""

    points: Matrix
    weights: Vector
    drawn: Labels  # the rows of the data that were drawn
    slots: Labels  # where each of those is in `points`

    def rows(self, kept: Mask, workers: int) -> ArrayRows:
        weights = self.weights[kept]
        return ArrayRows(self.points[kept], weights if np.ptp(weights) else None, workers)


class Cloud(NamedTuple):
    """A sample made fit for counting rows in regions: no lattice, and weights that count rows."""

    points: Matrix
    counts: Vector
    owners: Labels  # the row of the sample that each point stands for
    rounded: bool = False

    def subset(self, kept: Mask) -> Cloud:
        return Cloud(self.points[kept], self.counts[kept], self.owners[kept], self.rounded)


def draw_sample(rows: Rows, size: int, rng: np.random.Generator) -> Sample:
    drawn, points, weights = draw_rows(rows, size, rng)
    order = np.argsort(points[:, 0])
    if not np.diff(points[order, 0]).all():
        order = np.lexsort(points.T[::-1])
    points = points[order]
    fresh = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])
    slots = np.empty(len(order), np.intp)
    slots[order] = np.cumsum(fresh) - 1
    return Sample(points[fresh], np.bincount(slots, weights).astype(np.float64), drawn, slots)


def _lattice_step(column: Vector, weights: Vector) -> tuple[float, bool]:
    """The spacing of a column of mostly repeated, evenly spaced values (else 0); is it binary?"""
    values, slots, repeats = np.unique(column, return_inverse=True, return_counts=True)
    masses = np.bincount(slots, weights)
    common = (repeats > 1) | (masses > 1.5 * weights.min())
    if common.sum() < 2 or masses[common].sum() < 0.5 * masses.sum():
        return 0.0, False
    gaps = np.diff(values[common])
    step = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    regular = np.count_nonzero(np.abs(gaps - step) < 1e-3 * step)
    if len(gaps) == 1:
        return step, True
    return (step if regular >= max(2, len(gaps) / 2) else 0.0), False


def _lattice_steps(points: Matrix, weights: Vector) -> Vector:
    steps, binary = np.zeros(points.shape[1]), np.zeros(points.shape[1], bool)
    probe = np.sort(points[:: max(1, len(points) // 500)], axis=0)
    for column in np.flatnonzero((probe[1:] == probe[:-1]).any(axis=0) | (np.ptp(weights) > 0)):
        steps[column], binary[column] = _lattice_step(points[:, column], weights)
    # A lone two-valued column may be what separates the clusters; among its like, it is a digit.
    for column in np.flatnonzero(binary):
        if np.count_nonzero(np.abs(steps - steps[column]) < 1e-3 * steps[column]) < 3:
            steps[column] = 0
    return steps


def _in_rows(weights: Vector) -> Vector:
    """Weights rescaled so that a sum of them varies as a count of that many rows would."""
    ordinary = np.minimum(weights, np.quantile(weights, 0.95)) / weights.max()
    ordinary /= ordinary.max()
    unit = np.quantile(weights, 0.95) * (ordinary**2).sum() / ordinary.sum()
    return np.asarray(np.minimum(weights / unit, len(weights)))


def as_cloud(sample: Sample, rng: np.random.Generator) -> Cloud:
    """Rounded values are spread over their cells, or the space between any two would be a gap."""
    points, weights, owners = sample.points, sample.weights, np.arange(len(sample.points))
    repeats = bool((weights == np.round(weights)).all())
    balanced = len(points) <= 3 or weights.max() <= 3 * weights.min()
    if len(points) <= _FEW_DISTINCT and weights.min() >= 3 and repeats and balanced:
        return Cloud(points, weights, owners)
    steps = _lattice_steps(points, weights)
    if not (repeats and (steps.any() or len(points) <= 3 * _FEW_DISTINCT)):
        counts = _in_rows(weights) if np.ptp(weights) else np.ones(len(points))
    elif not steps.any():
        counts = weights
    else:
        # Doubling every row adds no information.
        counts = weights / max(
            weights.min() * (len(points) > 100), weights.sum() / _LARGEST_CLOUD, 1
        )
        copies = np.ceil(counts).astype(np.intp)
        owners, counts = np.repeat(owners, copies), np.repeat(counts / copies, copies)
    if steps.any():
        points = points[owners] + steps * rng.uniform(-0.5, 0.5, (len(owners), len(steps)))
    return Cloud(points, counts, owners, bool(steps.any()))

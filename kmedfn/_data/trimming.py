"""Trimming: the rows without the share of their weight that lies farthest from the centers."""

from __future__ import annotations

import math
import operator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels import nearest
from .._types import Mask, Matrix, Points, Vector
from .blocks import Block
from .rows import ArrayRows, Rows
from .sample import draw_rows
from .thinning import evenly_by_weight
from .weights import are_whole

_PROBE_ROWS = 4000  # are drawn to guess the radius
_PROBE_ERROR = 0.03  # of the level of a quantile of so many rows: four standard errors
_SUM_SLACK = 1e-12  # for the rounding of a sum of weights


class Cutoff(NamedTuple):
    """Rows beyond `radius` from their nearest center are left out."""

    centers: Matrix
    radius: float
    share: float  # of the weight of the rows at the radius itself that is kept
    distortion: float  # the mean distance of what is kept; for K-means, the mean square

    def factors(self, distances: Vector) -> Vector | Mask:
        """Return the share of each row's weight that is kept; a mask, if none is kept in part."""
        inside = distances <= self.radius
        return inside if self.share == 1 else np.where(distances == self.radius, self.share, inside)

    def factors_of(self, points: Points) -> Vector | Mask:
        """Measure the rows against the centers, and return the kept share of each one's weight."""
        return self.factors(nearest(points, self.centers)[1])

    def outside(self, points: Points) -> Mask:
        """Return which rows are left out entirely."""
        return nearest(points, self.centers)[1] > self.radius


def _has_whole_weights(scale: float, block: Block) -> bool:
    return bool(are_whole(block.masses() / scale).all())


def kept_mass(rows: Rows, trim: float) -> float:
    """Return the weight that `trim` keeps. Of weights that are copies, it keeps whole ones."""
    scale = rows.weight_scale
    if rows.weighted and not rows.fold(partial(_has_whole_weights, scale), operator.and_):
        return rows.mass * (1 - trim)
    return rows.mass - scale * math.floor(trim * rows.mass / scale * (1 + _SUM_SLACK))


def _radius_of(distances: Vector, weights: Vector | None, mass: float) -> tuple[float, float]:
    """Return the least radius that holds `mass`, and the share of the rows at it that is needed."""
    if weights is None:
        last = min(math.ceil(mass), len(distances)) - 1
        radius = np.partition(distances, last)[last]
        below = np.count_nonzero(distances < radius)
        at_radius = np.count_nonzero(distances == radius)
    else:
        order = distances.argsort()
        last = int(np.cumsum(weights[order]).searchsorted(mass * (1 - _SUM_SLACK)))
        radius = distances[order[min(last, len(order) - 1)]]
        below = weights[distances < radius].sum()
        at_radius = weights[distances == radius].sum()
    share = (mass - below) / at_radius
    return float(radius), 1.0 if share > 1 - 1e-9 else float(share)


def cutoff_of(
    centers: Matrix, distances: Vector, weights: Vector | None, mass: float, squared: bool = False
) -> Cutoff:
    """Return the cutoff that keeps `mass` of the weight, given each row's nearest distance."""
    radius, share = _radius_of(distances, weights, mass)
    below = distances < radius
    if weights is None:
        shares = np.full(1, 1 / mass)
        share_at_radius = 1 - below.sum() / mass
    else:
        shares = weights[below] / mass
        share_at_radius = 1 - shares.sum()
    costs = distances[below] * shares
    cost_at_radius = radius * max(share_at_radius, 0)
    with np.errstate(over="ignore"):  # the fit reports an infinite distortion
        if squared:
            costs *= distances[below]
            cost_at_radius *= radius
        return Cutoff(centers, radius, share, float(costs.sum() + cost_at_radius))


def _distances_in_bracket(
    centers: Matrix, low: float, high: float, squared: bool, block: Block
) -> list[Matrix]:
    """Return a block's distinct distances from `low` to `high`, above a row of their weights.

    The nearer rows become one entry with the same total cost, and the farther ones one at infinity.
    """
    distances = nearest(block.points, centers)[1]
    weights = block.masses()
    near = distances < low
    if near.any():
        power = 2 if squared else 1
        shares = weights[near] / weights[near].sum()
        mean = np.average(distances[near] ** power, weights=shares) ** (1 / power)
        distances[near] = min(mean, distances[near].max())
    values, slots = np.unique(np.where(distances > high, np.inf, distances), return_inverse=True)
    return [np.array([values, np.bincount(slots, weights)])]


def cutoff_at(rows: Rows, centers: Matrix, mass: float, squared: bool = False) -> Cutoff:
    """Return the cutoff around these centers that keeps `mass` of the weight.

    From a dask array, only the distances near a guess of the radius are gathered.
    """
    if isinstance(rows, ArrayRows):
        return cutoff_of(centers, rows.nearest(centers)[1], rows.weights, mass, squared)

    def cutoff_between(low: float, high: float) -> Cutoff:
        task = partial(_distances_in_bracket, centers, low, high, squared)
        parts: list[Matrix] = rows.fold(task, list.__add__, len(centers))
        values, masses = np.hstack(parts)
        return cutoff_of(centers, values, masses, mass, squared)

    _, probe, weights = draw_rows(rows, _PROBE_ROWS, np.random.default_rng(0))
    distances = nearest(probe, centers)[1]
    total = len(probe) if weights is None else weights.sum()
    levels = mass / rows.mass + _PROBE_ERROR * np.array([-1, 1])
    low, high = (_radius_of(distances, weights, level * total)[0] for level in levels)
    cutoff = cutoff_between(low, high)
    return cutoff if low <= cutoff.radius <= high else cutoff_between(0.0, np.inf)


class TrimmingRadius:
    """An estimate of the cutoff's radius while the centers move, without a pass of its own.

    It is a quantile of a few rows' distances. Each pass tells how far that was off on all rows.
    """

    def __init__(self, rows: Rows, trim: float) -> None:
        self.rows = rows
        self.trim = trim
        self.radius = np.inf
        self.level_error = 0.0
        if trim:
            _, points, weights = draw_rows(rows, _PROBE_ROWS, np.random.default_rng(0))
            masses = np.ones(len(points)) if weights is None else weights
            self.probe = points[evenly_by_weight(masses, len(points))]

    def at(self, centers: Matrix) -> float:
        """Return the estimated radius around these centers; infinity, if nothing is trimmed."""
        if self.trim:
            distances = nearest(self.probe, centers)[1]
            level = np.clip(1 - self.trim + self.level_error, 0, 1)
            self.radius = float(np.quantile(distances, level))
        return self.radius

    def correct(self, left_out: float) -> float:
        """Correct the next estimate, given the weight that a pass at the last radius left out.

        Return what to add to that pass's cost, so that it stands for exactly the share `trim`.
        """
        excess = left_out - self.trim * self.rows.mass
        self.level_error += excess / self.rows.mass
        return excess * self.radius if self.trim else 0.0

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

_PROBE_ROWS, _PROBE_ERROR = 4000, 0.03  # of a quantile: four standard errors


class Cutoff(NamedTuple):
    """Rows beyond `radius` from their nearest center are left out."""

    centers: Matrix
    radius: float
    share: float  # of the weight of the rows at the radius itself that is kept
    distortion: float  # the mean distance of what is kept

    def factors(self, distances: Vector) -> Vector | Mask:
        inside = distances <= self.radius
        return inside if self.share == 1 else np.where(distances == self.radius, self.share, inside)

    def factors_of(self, points: Points) -> Vector | Mask:
        return self.factors(nearest(points, self.centers)[1])

    def outside(self, points: Points) -> Mask:
        return nearest(points, self.centers)[1] > self.radius


def _block_is_whole(scale: float, block: Block) -> bool:
    return bool(are_whole(block.masses() / scale).all())


def kept_mass(rows: Rows, trim: float) -> float:
    """Where the weights are copies, only whole copies are left out."""
    scale = rows.weight_scale
    if rows.weighted and not rows.fold(partial(_block_is_whole, scale), operator.and_):
        return rows.mass * (1 - trim)
    return rows.mass - scale * math.floor(trim * rows.mass / scale * (1 + 1e-12))


def _radius_of(distances: Vector, weights: Vector | None, mass: float) -> tuple[float, float]:
    """The least distance that holds so much weight, and the share of its own rows that it takes."""
    if weights is None:
        last = min(math.ceil(mass), len(distances)) - 1
        radius = np.partition(distances, last)[last]
        below, on = np.count_nonzero(distances < radius), np.count_nonzero(distances == radius)
    else:
        order = distances.argsort()
        last = int(np.cumsum(weights[order]).searchsorted(mass * (1 - 1e-12)))
        radius = distances[order[min(last, len(order) - 1)]]
        below, on = weights[distances < radius].sum(), weights[distances == radius].sum()
    share = (mass - below) / on
    return float(radius), 1.0 if share > 1 - 1e-9 else float(share)


def cutoff_of(centers: Matrix, distances: Vector, weights: Vector | None, mass: float) -> Cutoff:
    radius, share = _radius_of(distances, weights, mass)
    below = distances < radius
    shares = np.full(1, 1 / mass) if weights is None else weights[below] / mass
    at_radius = 1 - (below.sum() / mass if weights is None else shares.sum())
    mean = (distances[below] * shares).sum() + radius * max(at_radius, 0)
    return Cutoff(centers, radius, share, float(mean))


def _bracketed(centers: Matrix, low: float, high: float, block: Block) -> list[Matrix]:
    """The distinct distances between two limits, and their weights. The rest are two means."""
    distances, weights = nearest(block.points, centers)[1], block.masses()
    if (near := distances < low).any():
        mean = np.average(distances[near], weights=weights[near] / weights[near].sum())
        distances[near] = min(mean, distances[near].max())
    values, slots = np.unique(np.where(distances > high, np.inf, distances), return_inverse=True)
    return [np.array([values, np.bincount(slots, weights)])]


def cutoff_at(rows: Rows, centers: Matrix, mass: float) -> Cutoff:
    """The one that keeps this much weight. Only the distances near it come from a dask array."""
    if isinstance(rows, ArrayRows):
        return cutoff_of(centers, rows.nearest(centers)[1], rows.weights, mass)
    _, probe, weights = draw_rows(rows, _PROBE_ROWS, np.random.default_rng(0))
    distances, total = nearest(probe, centers)[1], len(probe) if weights is None else weights.sum()
    levels = mass / rows.mass + _PROBE_ERROR * np.array([-1, 1])
    low, high = (_radius_of(distances, weights, level * total)[0] for level in levels)
    while True:
        parts = rows.fold(partial(_bracketed, centers, low, high), list.__add__, len(centers))
        values, masses = np.hstack(parts)
        cutoff = cutoff_of(centers, values, masses, mass)
        if low <= cutoff.radius <= high:
            return cutoff
        low, high = 0.0, np.inf


class TrimmingRadius:
    """Nearly the radius of the cutoff, while the centers move, without a pass of its own.

    It is a quantile of a few rows' distances. Each pass tells how far that was off on all rows.
    """

    def __init__(self, rows: Rows, trim: float) -> None:
        self.rows, self.trim, self.radius, self.error = rows, trim, np.inf, 0.0
        if trim:
            _, points, weights = draw_rows(rows, _PROBE_ROWS, np.random.default_rng(0))
            some = evenly_by_weight(
                np.ones(len(points)) if weights is None else weights, len(points)
            )
            self.probe = points[some]

    def at(self, centers: Matrix) -> float:
        if self.trim:
            distances = nearest(self.probe, centers)[1]
            self.radius = float(np.quantile(distances, np.clip(1 - self.trim + self.error, 0, 1)))
        return self.radius

    def correct(self, beyond: float) -> float:
        """Take note of the weight that a pass left out. Returns what the excess would have cost."""
        excess = beyond - self.trim * self.rows.mass
        self.error += excess / self.rows.mass
        return excess * self.radius if self.trim else 0.0

"""Random swaps, which bring a fit near the minimizer of W_n. This is not in the paper.

Each round deals the centers into regions of neighbors, and gives a region one try for each of its
centers. A try adds a few centers at random, drops as many old ones, and refits, all on the rows of
that region alone. Early rounds also accept small losses, to get out of local minima.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._data.progress import count_pass
from .._data.rows import ArrayRows
from .._data.thinning import evenly_by_weight
from .._data.trimming import cutoff_of, kept_mass
from .._input.arguments import require_memory
from .._kernels import nearest, order_by_label, refit_after_swap
from .._types import Labels, Matrix, Points, Vector

_REGION_SIZES = 16, 32  # centers. Smaller regions miss the long chains of small moves
_TWO_PART_SHARE = 0.25  # of the regions: these join two places, so that a center can move far
_MOST_SWAPPED = 0.2  # of a region's centers in one try, or two. More seldom all land well
_FIRST_STEPS = 2  # before the drop, so that the old centers can make room for the new ones
_MOST_LATER_STEPS = 100  # after it. Few tries come near that
_STEP_TOL = 1e-5  # of a region's cost. Algorithm 1 gains the rest afterwards
_PATIENCE = 50.0  # a try is given up if so many steps like its last would not get it accepted
_FIRST_ALLOWANCE = 0.25  # the largest loss that is ever accepted, over what one center is worth
_DESCENDING_SHARE = 0.2  # of the rounds: the last ones, which accept no loss
_OUTSIDE_ROWS = 500  # stand for the rows of the other regions, which share in the trimming


class _Codebook(NamedTuple):
    """Centers, with the label and the distance of every row."""

    centers: Matrix
    labels: Labels
    distances: Vector
    distortion: float
    radius: float  # beyond which rows are trimmed


class _Trimming(NamedTuple):
    """The share of all weight that is kept, and the rows outside a region that compete for it."""

    kept: float
    distances: Vector
    shares: Vector


class _Region(NamedTuple):
    """The rows of a few clusters. A cost is a sum of distances, each times its row's share."""

    points: Points
    shares: Vector  # of the weight of all rows
    radius: float
    trimming: _Trimming | None

    def refit(self, centers: Matrix, added: Matrix, goal: float) -> tuple[Matrix, float]:
        """Return the centers after a swap, and their cost with distances capped at the radius."""
        count_pass()
        rules = _FIRST_STEPS, _MOST_LATER_STEPS, _STEP_TOL, goal, _PATIENCE
        return refit_after_swap(self.points, self.shares, centers, added, self.radius, *rules)

    def trimmed_cost(self, centers: Matrix) -> float:
        """Return the cost of all kept rows, if the region had these centers; 0 without trimming."""
        if self.trimming is None:
            return 0.0
        distances = np.concatenate([nearest(self.points, centers)[1], self.trimming.distances])
        shares = np.concatenate([self.shares, self.trimming.shares])
        kept = self.trimming.kept
        return kept * cutoff_of(centers, distances, shares, kept).distortion


def _deal_into_regions(centers: Matrix, rng: np.random.Generator) -> Iterator[Labels]:
    """Yield the indices of the centers of each region. Every center is in one."""
    free = rng.permutation(len(centers))
    while len(free) > (size := int(rng.integers(*_REGION_SIZES))):
        n_parts = 2 if rng.random() < _TWO_PART_SHARE else 1
        parts = []
        for _ in range(n_parts):
            neighbors = nearest(centers[free], centers[free[:1]])[1].argsort()[: size // n_parts]
            parts.append(free[neighbors])
            free = np.delete(free, neighbors)
        yield np.concatenate(parts)
    yield free


def _new_centers(region: _Region, centers: Matrix, rng: np.random.Generator) -> list[Matrix]:
    """Return the few centers that each try adds. They lie toward rows that are drawn by cost."""
    k = len(centers)
    most = min(k, max(2, int(_MOST_SWAPPED * k)))
    labels, distances = nearest(region.points, centers)
    totals = np.cumsum(region.shares * np.minimum(distances, region.radius))
    drawn = totals[:-1].searchsorted(totals[-1] * rng.random((k, most)), side="right")
    # In many columns a center right on a row would attract no other, so it starts partway home.
    # The center of a trimmed row is no home to it.
    ways = rng.random((k, most)) * (distances[drawn] <= region.radius)
    points = region.points[drawn]
    places = points + ways[:, :, None] * (centers[labels[drawn]] - points)
    return [each[:count] for each, count in zip(places, rng.integers(1, most + 1, k), strict=True)]


def _after_tries(
    region: _Region, centers: Matrix, allowance: float, rng: np.random.Generator
) -> Matrix:
    """Return a region's centers after one try for each.

    A try may lose a random share, up to `allowance`, of the mean cost of a cluster.
    """
    centers, cost = region.refit(centers, centers[:0], np.inf)
    trimmed_cost = region.trimmed_cost(centers)
    for added in _new_centers(region, centers, rng):
        slack = allowance * rng.random() * cost / len(centers)
        found, found_cost = region.refit(centers, added, cost + slack)
        if found_cost < cost + slack:
            # A lower capped cost is needed for a lower trimmed one, but is not enough.
            found_trimmed_cost = region.trimmed_cost(found)
            if found_trimmed_cost <= trimmed_cost + slack:
                centers = found
                cost = found_cost
                trimmed_cost = found_trimmed_cost
    return centers


def _regions(
    rows: ArrayRows, codebook: _Codebook, mass: float, rng: np.random.Generator
) -> Iterator[tuple[Labels, _Region]]:
    """Yield the indices of each region's centers, and its rows. Trimming keeps `mass` in all."""
    shares = (np.ones(rows.n) if rows.weights is None else rows.weights) / rows.mass
    order, borders = order_by_label(codebook.labels, len(codebook.centers))
    probe = evenly_by_weight(shares, _OUTSIDE_ROWS)
    for own in _deal_into_regions(codebook.centers, rng):
        members = np.concatenate([order[borders[j] : borders[j + 1]] for j in own.tolist()])
        if not len(members):
            continue
        trimming = None
        if mass < rows.mass:
            others = codebook.distances[probe[~np.isin(codebook.labels[probe], own)]]
            share = max(1 - shares[members].sum(), 0) / max(len(others), 1)
            trimming = _Trimming(mass / rows.mass, others, np.full(len(others), share))
        require_memory(8.0 * len(members) * (rows.d + 8), "swaps", "Use it on a sample of X.")
        yield own, _Region(rows.take(members)[0], shares[members], codebook.radius, trimming)


def _codebook_of(rows: ArrayRows, centers: Matrix, mass: float) -> _Codebook:
    """Assign all rows to the centers, and measure the nearest `mass` of their weight."""
    labels, distances = rows.nearest(centers)
    if mass < rows.mass:
        cutoff = cutoff_of(centers, distances, rows.weights, mass)
        return _Codebook(centers, labels, distances, cutoff.distortion, cutoff.radius)
    shares = (1 if rows.weights is None else rows.weights) / rows.mass
    return _Codebook(centers, labels, distances, (shares * distances).sum(), np.inf)


def swapped_centers(
    rows: ArrayRows, centers: Matrix, rounds: int, trim: float, rng: np.random.Generator
) -> Matrix:
    """Return the centers of least distortion that any round ends at. They are not converged."""
    mass = kept_mass(rows, trim) if trim else rows.mass
    best = current = _codebook_of(rows, centers, mass)
    for done in range(1, rounds + 1):
        cooling = max(1 - done / rounds / (1 - _DESCENDING_SHARE), 0)
        # W falls as k ** (-1 / d), so a center is worth about 1 / d of its cluster's cost.
        allowance = _FIRST_ALLOWANCE * cooling / rows.d
        start = current if allowance else best
        centers = start.centers.copy()
        for own, region in _regions(rows, start, mass, rng):
            centers[own] = _after_tries(region, centers[own], allowance, rng)
        current = _codebook_of(rows, centers, mass)
        if current.distortion < best.distortion:
            best = current
    return best.centers

"""What a pass computes on one block of rows, and how the results of two blocks combine."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

import numpy as np

from .._kernels import cell_sums, median_sums, nearest, nearest_few
from .._kernels.weiszfeld import MedianSums
from .._types import Candidates, Labels, Mask, Matrix, Points, Vector

_SHORTLIST = 8  # centers


class Block(NamedTuple):
    """A run of rows with their weights and, where a pass has them, labels and shortlists."""

    points: Points
    weights: Vector | None
    labels: Labels | None
    first_row: int
    candidates: Candidates | None = None

    def masses(self) -> Vector:
        """Return the weights, or ones if there are none."""
        return np.ones(len(self.points)) if self.weights is None else self.weights


class Tally(NamedTuple):
    """The totals of an assignment of rows to centers."""

    distortion: float
    masses: Vector  # of each cluster
    sizes: Labels  # its rows, whatever they weigh
    changed: int  # rows whose label is new


class Partition(NamedTuple):
    """The cluster of each row, and the totals of each cluster."""

    labels: Any  # held in whatever way the Rows that made it likes
    tally: Tally
    may_tie: bool = True  # False if it is known that no row is as near to a second center
    distances: Vector | None = None  # from each row to its center, where they were kept


class Fit(NamedTuple):
    """Centers and their distortion. A quick fit, which only serves as a start, has no more."""

    centers: Matrix
    distortion: float
    partition: Any = None  # a Partition
    n_iter: int = 0
    converged: bool = False
    cutoff: Any = None  # of a trimmed fit


def fit_of(centers: Matrix, partition: Partition, n_iter: int, converged: bool) -> Fit:
    """Return the fit with these centers and this partition, and the partition's distortion."""
    return Fit(centers, partition.tally.distortion, partition, n_iter, converged)


def _tally_of(
    labels: Labels, weights: Vector | None, k: int, distortion: float, changed: int
) -> Tally:
    """Return the totals of these labels, after adding up each of the k clusters."""
    sizes = np.bincount(labels, minlength=k)
    masses = sizes if weights is None else np.bincount(labels, weights, k)
    return Tally(distortion, masses.astype(np.float64), sizes, changed)


def partition_of(labels: Labels, weights: Vector | None, k: int, distortion: float) -> Partition:
    """Return the partition into k clusters with these labels."""
    return Partition(labels, _tally_of(labels, weights, k, distortion, 0))


def block_distortion(distances: Vector, block: Block, mass: float, squared: bool) -> float:
    """Return the block's share of the distortion of rows that weigh `mass` in all."""
    shares = distances / mass if block.weights is None else distances * (block.weights / mass)
    if not squared:
        return float(shares.sum())
    with np.errstate(over="ignore"):
        return float((shares * distances).sum())


def assign_block(centers: Matrix, mass: float, squared: bool, block: Block) -> tuple[Labels, Tally]:
    """Return the nearest center of each row of a block, and the block's totals."""
    labels, distances = nearest(block.points, centers, block.candidates)
    changed = len(labels) if block.labels is None else np.count_nonzero(labels != block.labels)
    distortion = block_distortion(distances, block, mass, squared)
    return labels, _tally_of(labels, block.weights, len(centers), distortion, int(changed))


def block_shortlists(centers: Matrix, block: Block) -> Candidates:
    """Return the few nearest centers of each row of a block, the nearest first."""
    return nearest_few(block.points, centers, _SHORTLIST)


def labels_or_missing(centers: Matrix, points: Points) -> Labels:
    """Return each row's nearest center, or -1 for a row with NaN."""
    labels, distances = nearest(points, centers)
    labels[np.isnan(distances)] = -1
    return labels


def add_tallies(a: Tally, b: Tally) -> Tally:
    """Return the totals of two blocks together."""
    return Tally(*map(operator.add, a, b))


def add_arrays(a: tuple[Any, ...], b: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return the sums of two tuples of arrays, entry by entry."""
    return tuple(map(np.add, a, b))


def sum_block_cells(centers: Matrix, squared: bool, block: Block) -> tuple[Vector, ...]:
    """Return the kernel `cell_sums` of a block: what moves each center by one step."""
    return cell_sums(block.points, block.weights, centers, squared)


def block_median_sums(anchors: Matrix, offsets: Matrix, block: Block) -> MedianSums:
    """Return the sums that the solver of medians needs from a block, at anchors + offsets."""
    return MedianSums(*median_sums(block.points, block.weights, block.labels, anchors, offsets))


class _Sides(NamedTuple):
    """In one column: each cluster's rows below (column 0) and above (column 1) a point."""

    masses: Matrix
    gaps: Matrix  # to the nearest of them


def block_sides(points: Vector, block: Block) -> _Sides:
    """Return the weight of each cluster's rows on either side of its point, and the gap to them."""
    labels = np.zeros(len(block.points), np.intp) if block.labels is None else block.labels
    offsets = block.points[:, 0] - points[labels]
    is_away = offsets != 0
    sides = np.where(offsets > 0, 2 * labels + 1, 2 * labels)[is_away]
    gaps = np.full(2 * len(points), np.inf)
    np.minimum.at(gaps, sides, np.abs(offsets[is_away]))
    masses = np.bincount(sides, block.masses()[is_away], len(gaps)).astype(np.float64)
    return _Sides(masses.reshape(-1, 2), gaps.reshape(-1, 2))


def add_sides(a: _Sides, b: _Sides) -> _Sides:
    """Return the sides of two blocks together."""
    return _Sides(a.masses + b.masses, np.minimum(a.gaps, b.gaps))


def midpoint_medians(medians: Vector, masses: Vector, sides: _Sides) -> Vector:
    """Return the medians of one column, each moved to the midpoint of its interval of medians.

    Where one side holds just half of the weight, every point up to its first row is a median.
    """
    even = np.abs(sides.masses - masses[:, None] / 2) < 1e-13 * masses[:, None]
    below, above = np.where(even, sides.gaps, 0).T
    return np.asarray(medians + (above - below) / 2)


def members_of(clusters: Mask, block: Block) -> list[tuple[Points, Vector, Labels]]:
    """Return a list of one entry: the rows, weights and labels of a block in these clusters."""
    labels = np.asarray(block.labels)
    rows = clusters[labels]
    return [(block.points[rows], block.masses()[rows], labels[rows])]

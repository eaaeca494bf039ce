"""Local search for good centers: refit, add a center, drop a center."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._blocks import Block, add_arrays
from .._kernels import cell_sums, rival_sums, smallest_distances
from .._rows import ArrayRows, Rows
from .._types import Labels, Matrix, Vector

_RIVALS = 10
# A rival starts on its row, or part of the way there from the row's center. In many dimensions a
# row is farther from its own kind than a poor center is, and a rival on it would win no other.
_RIVAL_REACH = np.resize([1.0, 0.5, 1.0, 0.25], _RIVALS)[:, None]


class Codebook(NamedTuple):
    centers: Matrix
    distortion: float


def sum_block_cells(centers: Matrix, squared: bool, block: Block) -> tuple[Vector, ...]:
    return cell_sums(block.points, block.weights, centers, squared)


def refit(rows: Rows, centers: Matrix, tol: float = 2e-3, max_steps: int = 30) -> Codebook:
    """Alternate one assignment with one Weiszfeld step, both from a single pass.

    Stops when a step gains less than `tol` of an average cluster's cost.
    """
    # Any multiple below 2 still descends. On a round cluster the best is d / (d - 1).
    boost = min(1.8, 1 + 1.5 / rows.d)
    previous = np.inf
    for steps_left in range(max_steps, -1, -1):
        task = partial(sum_block_cells, centers, False)
        pull, stiffness, held, costs = rows.fold(task, add_arrays, len(centers))
        cost = float(costs.sum())
        if not steps_left or previous - cost <= tol * cost / len(centers):
            break
        previous, steps = cost, boost * pull / np.where(stiffness > 0, stiffness, 1.0)[:, None]
        if held.any():  # Vardi and Zhang: rows on a center resist by their weight
            strength = np.maximum(np.linalg.norm(pull, axis=1), held)
            steps *= (1 - held / np.where(strength > 0, strength, 1.0))[:, None]
        centers = centers + steps
    return Codebook(centers, cost / rows.mass)


def _draw(odds: Vector, count: int, rng: np.random.Generator) -> Labels:
    ladder = np.cumsum(odds)
    drawn: Labels = ladder.searchsorted(rng.random(count) * ladder[-1], "right")
    return np.minimum(drawn, len(odds) - 1)


def best_new_center(
    rows: ArrayRows, centers: Matrix, labels: Labels, distances: Vector, rng: np.random.Generator
) -> Vector:
    """Draw rivals, move each toward the median of the rows that it would win, and keep the best."""
    farthest = distances.max()
    if farthest == 0:
        return np.array(centers[0])
    relative = distances / farthest
    odds = relative if rows.weights is None else relative * rows.weights
    # Drawing by distance finds crowded cells; by its fourth power, small and far clusters.
    steep = odds * relative * relative * relative
    drawn = np.concatenate([_draw(odds, _RIVALS // 2, rng), _draw(steep, _RIVALS // 2, rng)])
    targets = rows.take(drawn)[0]
    rivals = targets + (1 - _RIVAL_REACH) * (centers[labels[drawn]] - targets)

    def sums(block: Block) -> tuple[Vector, ...]:
        current = distances[block.first_row : block.first_row + len(block.points)]
        return rival_sums(block.points, block.weights, current, rivals)

    for survivors in (_RIVALS // 2, 3, 1):
        pull, stiffness, gain = rows.fold(sums, add_arrays, len(rivals))
        moved = rivals + pull / np.where(stiffness > 0, stiffness, 1.0)[:, None]
        rivals = moved[np.argsort(-gain, kind="stable")[:survivors]]
    return np.array(rivals[0])


def with_one_more(rows: ArrayRows, centers: Matrix, rng: np.random.Generator) -> Codebook:
    new = best_new_center(rows, centers, *rows.nearest(centers), rng)
    return refit(rows, np.concatenate([centers, new[None]]))


def least_useful(rows: ArrayRows, centers: Matrix) -> int:
    """The center whose rows would lose least by going to their second nearest."""
    labels, distances = rows.nearest(centers)
    second = rows.collect(lambda block: smallest_distances(block.points, centers, 2), len(centers))
    losses = (second[:, 1] - distances) * (1.0 if rows.weights is None else rows.weights)
    return int(np.bincount(labels, losses, len(centers)).argmin())


def without(rows: ArrayRows, centers: Matrix, index: int) -> Codebook:
    return refit(rows, np.concatenate([centers[:index], centers[index + 1 :]]))

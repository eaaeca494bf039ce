"""Single Weiszfeld steps for many centers at once, from the sums of one pass."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._types import Matrix, Vector


def overstep(d: int) -> float:
    """Return the factor by which a Weiszfeld step is lengthened in d columns.

    Any factor below 2 descends, and d / (d - 1) is best for a round cluster.
    """
    return min(1.8, 1 + 1.5 / d)


def weiszfeld_steps(pull: Matrix, inverse_sum: Vector, held: Vector) -> Matrix:
    """Return the step of each center, from the results of `cell_sums`."""
    divisors = np.maximum(np.where(inverse_sum > 0, inverse_sum, 1.0), 1e-307)
    factors = overstep(pull.shape[1]) / divisors
    if np.count_nonzero(held):  # Vardi and Zhang: rows on a center resist by their weight
        strength = np.maximum(np.linalg.norm(pull, axis=1), held)
        factors *= 1 - held / np.where(strength > 0, strength, 1.0)
    return np.asarray(factors[:, None] * pull)


def alternate_steps(
    sums_at: Callable[[Matrix], tuple[Vector, ...]], centers: Matrix, max_steps: int, tol: float
) -> tuple[Matrix, float, int]:
    """Assign the rows and take one Weiszfeld step, until that gains at most `tol` of the cost.

    `sums_at(centers)` makes one pass, as `cell_sums` does. Returns the centers, their cost, and the
    number of steps.
    """
    previous = math.inf
    steps = 0
    while True:
        pull, inverse_sum, held, costs = sums_at(centers)
        cost = float(costs.sum())
        if steps >= max_steps or previous - cost <= tol * cost:
            return centers, cost, steps
        centers = centers + weiszfeld_steps(pull, inverse_sum, held)
        previous = cost
        steps += 1

"""The one meaning of weights: whole ones are copies, and any others are relative."""

from __future__ import annotations

import numpy as np

from .._types import Mask, Vector

_NEGLIGIBLE_WEIGHT = 1e-3  # of the mean weight, so that all such rows together hold no more
_LARGEST_COUNT = 2.0**53  # beyond it every float is whole


def are_whole(given: Vector) -> Mask:
    """Return which weights are whole numbers, and small enough to be counts."""
    return np.asarray((given == np.floor(given)) & (given <= _LARGEST_COUNT))


def row_counts(weights: Vector, scale: float) -> tuple[Vector, bool]:
    """Return how many rows each one is evidence of, and whether the weights are copies.

    The user's weights were multiplied by `scale`. A row of relative weight counts once, however
    heavy it is, or not at all if it is negligible.
    """
    given = weights / scale
    matters = weights >= _NEGLIGIBLE_WEIGHT * weights.mean()
    is_whole = are_whole(given)
    are_copies = bool(is_whole[matters].all())
    if are_copies:
        return np.where(is_whole, given, 0.0), True
    return matters.astype(np.float64), False

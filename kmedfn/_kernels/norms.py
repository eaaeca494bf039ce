"""Euclidean lengths at any scale."""

from __future__ import annotations

import numpy as np

from .._types import Points, Vector

# Below this a distance counts as 0, since sums of its inverse would overflow.
NEGLIGIBLE = 1e-290


def row_norms(rows: Points) -> Vector:
    """Return the Euclidean norm of each row, without overflow or underflow."""
    with np.errstate(all="ignore"):
        norms: Vector = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))
        if len(norms) and not 1e-140 < norms.min() <= norms.max() < 1e150:
            unsafe = ~((norms > 1e-140) & (norms < 1e150))
            norms[unsafe] = np.hypot.reduce(np.abs(rows[unsafe], dtype=np.float64), axis=1)
    return norms

"""A unit of length in which the rows can be squared."""

from __future__ import annotations

import math

import numpy as np

from .._kernels.norms import row_norms
from .._types import Matrix
from .thinning import thinned


def unit_of(points: Matrix) -> float:
    """Return a power of two near the spread of the rows. In that unit their squares are safe."""
    some = thinned(points, 100)
    radii = np.sort(row_norms(some - some[len(some) // 2]))
    return math.ldexp(1.0, math.frexp(radii[len(radii) // 2] or np.abs(some).max())[1] - 1)


def in_unit(points: Matrix, unit: float) -> Matrix:
    """Return the points divided by `unit`, with entries too large to be squared clipped."""
    with np.errstate(over="ignore"):
        scaled = points / unit if unit < 1e-300 else points * (1 / unit)  # exact, and faster
    return scaled.clip(-1e100, 1e100, out=scaled)

"""A unit of length in which the rows can be squared."""

from __future__ import annotations

import math

import numpy as np

from .._kernels import nearest
from .._types import Matrix
from .thinning import thinned

_LARGEST_ENTRY = 1e100
_SAFE_UNITS = 2.0**-30, 2.0**30


def unit_of(points: Matrix) -> float:
    """Return a power of two near the spread of the rows. In that unit their squares are safe."""
    some = thinned(points, 100)
    middle = len(some) // 2
    middle_row = np.array(some[middle : middle + 1], float)
    distances = nearest(np.ascontiguousarray(some), middle_row)[1]
    spread = np.sort(distances)[middle] or np.abs(some).max()
    return math.ldexp(1.0, math.frexp(spread)[1] - 1)


def in_unit(points: Matrix, unit: float) -> Matrix:
    """Return the points divided by `unit`, with entries too large to be squared clipped."""
    with np.errstate(over="ignore"):
        scaled = points / unit if unit < 1e-300 else points * (1 / unit)  # exact, and faster
    flat = scaled.ravel(order="K")
    if np.einsum("i,i", flat, flat) < _LARGEST_ENTRY**2:  # a faster pass than clipping
        return scaled
    return scaled.clip(-_LARGEST_ENTRY, _LARGEST_ENTRY, out=scaled)


def needed_unit(unit: float) -> float:
    """Return 1 in place of an ordinary unit, since the rows can then be squared as they are."""
    return 1.0 if _SAFE_UNITS[0] < unit < _SAFE_UNITS[1] else unit


def viewed_in_unit(points: Matrix, unit: float) -> Matrix:
    """Return `in_unit` of some points; the points themselves, if that would be a mere copy."""
    if unit == 1 and points.min() > -_LARGEST_ENTRY and points.max() < _LARGEST_ENTRY:
        return points
    return in_unit(points, unit)

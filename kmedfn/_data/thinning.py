"""Fewer rows that stand for all, without random draws."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._types import Labels, Mask, Vector

_Array = TypeVar("_Array", bound=NDArray[Any])

_ENTRIES_IN_CACHE = 1 << 14
_ENTRIES_PER_PART = 1 << 19


def evenly_spaced(count: int, n: int) -> Labels:
    """Return `count` evenly spaced indices below n."""
    # The products with n can exceed 32 bits.
    return (np.arange(count, dtype=np.int64) * n // count).astype(np.intp)


def thinned(rows: _Array, most: int) -> _Array:
    """Return at most `most` evenly spaced rows; the array itself, if it has no more."""
    return rows if len(rows) <= most else rows[evenly_spaced(most, len(rows))]  # type: ignore[return-value]


def evenly_by_weight(weights: Vector, size: int) -> Labels:
    """Return the row at the midpoint of each of `size` equal slices of the weight."""
    totals = np.cumsum(weights)
    marks = (np.arange(size) + 0.5) * (totals[-1] / size)
    return np.asarray(np.minimum(totals.searchsorted(marks), len(totals) - 1))


def rows_where(kept: Mask, rows: _Array) -> _Array:
    """Return rows[kept], but faster; the array itself, if all are kept."""
    return rows if np.count_nonzero(kept) == len(kept) else rows.compress(kept, axis=0)  # type: ignore[return-value]


def small_slices(n: int, d: int, least_rows: int = 1) -> list[slice]:
    """Split n rows of d columns into slices whose temporary arrays stay in the cache.

    Larger ones would also take fresh pages from the system, which costs more than the arithmetic.
    """
    size = max(1 + _ENTRIES_IN_CACHE // d, least_rows)
    return [slice(start, start + size) for start in range(0, n, size)]


def in_parts(rows: _Array, entries: int) -> list[_Array]:
    """Split the rows into views, for work that needs `entries` temporary numbers for each row."""
    size = 1 + _ENTRIES_PER_PART // entries
    return [rows[start : start + size] for start in range(0, len(rows), size)]  # type: ignore[misc]

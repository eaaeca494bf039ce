"""Fewer rows that stand for all, without random draws."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._types import Labels, Mask, Vector

_Array = TypeVar("_Array", bound=NDArray[Any])

_ENTRIES_A_PART = 1 << 19


def evenly_spaced(count: int, n: int) -> Labels:
    """`count` indices below n. Their products with n can exceed 32 bits."""
    return (np.arange(count, dtype=np.int64) * n // count).astype(np.intp)


def thinned(rows: _Array, most: int) -> _Array:
    """At most so many rows, evenly spaced. If there are no more, it is the array itself."""
    return rows if len(rows) <= most else rows[evenly_spaced(most, len(rows))]  # type: ignore[return-value]


def evenly_by_weight(weights: Vector, size: int) -> Labels:
    """The row at the middle of each of `size` equal slices of the weight."""
    totals = np.cumsum(weights)
    marks = (np.arange(size) + 0.5) * (totals[-1] / size)
    return np.asarray(np.minimum(totals.searchsorted(marks), len(totals) - 1))


def rows_where(kept: Mask, rows: _Array) -> _Array:
    """rows[kept], but faster. If all are kept, it is the array itself."""
    return rows if kept.all() else rows.compress(kept, axis=0)  # type: ignore[return-value]


def in_parts(rows: _Array, entries: int) -> list[_Array]:
    """Views of runs of rows, for work that makes temporaries of so many `entries` for each row."""
    size = 1 + _ENTRIES_A_PART // entries
    return [rows[start : start + size] for start in range(0, len(rows), size)]  # type: ignore[misc]

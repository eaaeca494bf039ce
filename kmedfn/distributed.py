"""The main functions on dask arrays, on any scheduler. Needs the `dask` extra.

The algorithms are the in-memory ones, run over another kind of Rows. Each pass recomputes X
unless it is persisted, so call X.persist() first if it fits in the cluster's memory.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import as_count, as_generator, as_number, check_option, needs_extra
from ._arrays import as_centers, as_numbers, check_entries, check_weight_entries, readable
from ._kernels import nearest
from ._rows import Block, Partition, Rows, add_tallies, assign_block
from ._types import Labels, Mask, Matrix, Points, Seed, Vector
from ._weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .clustering.lloyd import MAX_ITER
from .clustering.offline import best_offline_fit
from .clustering.result import Clustering, Fit, report_problems
from .clustering.seeding import Init
from .distortion import distortion_of_rows
from .exceptions import InputTypeError
from .median import median_of_rows, warn_unless_converged
from .selection.path import InitName
from .selection.result import Selection
from .selection.select import Criterion, OutlierMarker, Plan, select_on_rows
from .selection.slope import CalibrationName

with needs_extra("dask", "Dask"):
    import dask
    import dask.array as da

__all__ = ["assign", "empirical_distortion", "geometric_median", "kmedians_offline", "select_k"]

_Summary = TypeVar("_Summary")
_FAN_IN = 32


def _as_row_blocks(X: Any) -> Any:
    """X in two dimensions, with known block sizes and whole rows in each block."""
    if not isinstance(X, da.Array):
        raise InputTypeError(
            f"X must be a dask array, not {type(X).__name__}. For a dask frame, pass "
            "X.to_dask_array(); for data in memory, use the functions of kmedfn itself."
        )
    if X.ndim not in (1, 2):
        raise ValueError(f"X must have shape (n, d) or (n,), not {X.shape}.")
    if np.isnan(X.shape).any():
        X = X.copy().compute_chunk_sizes()
    if 0 in X.shape:
        raise ValueError(f"X is empty: it has shape {X.shape}. It needs rows and columns.")
    X = X[:, None] if X.ndim == 1 else X
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def _as_weight_blocks(weights: Any, X: Any) -> Any:
    if not isinstance(weights, da.Array):
        weights = da.from_array(as_numbers(weights, "weights"))
    elif np.isnan(weights.shape).any():
        weights = weights.copy().compute_chunk_sizes()
    if weights.shape != X.shape[:1]:
        raise ValueError(
            f"weights has shape {weights.shape}, but needs one entry for each row of X: "
            f"{X.shape[:1]}."
        )
    return weights.rechunk(X.chunks[:1])


def _points(raw: Any) -> Points:
    return readable(as_numbers(raw, "X"))


def _checked_points(raw: Any, first_row: int) -> Points:
    points = _points(raw)
    check_entries(points, "X", first_row=first_row)
    return points


def _inspect(raw: Any, raw_weights: Any, first_row: int, omit: bool) -> tuple[int, float, Any]:
    """Check a block. Returns its count of usable rows, their largest weight, and whether all are."""
    points, usable = _points(raw), np.ones(len(raw), bool)
    check_entries(points, "X", first_row=first_row, **({"nan_remedy": None} if omit else {}))
    if omit:
        usable = ~np.isnan(points).any(axis=1)
    if raw_weights is None:
        return int(usable.sum()), 1.0, usable.all()
    weights = as_numbers(raw_weights, "weights").astype(np.float64)
    check_weight_entries(weights, first_row)
    usable &= weights > 0
    return int(usable.sum()), float(weights[usable].max(initial=0)), usable.all()

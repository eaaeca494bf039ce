"""The median of a few long rows. It lies in their span, so the solve is only n by n."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np

from .._data.rows import ArrayRows
from .._input.arrays import readable
from .._kernels import gram_about, medians_of_runs, mix_rows, nearest, pair_sums
from .._kernels.threads import map_in_order
from .._types import Mask, Matrix, Points, Vector

_MOST_SPANNING = 300  # beyond this, the Gram matrix costs more than the passes that it saves
_STRIP_ENTRIES = 1 << 17  # a strip of columns stays in the cache
_STRIPS_A_TASK = 8


def is_wide(rows: ArrayRows) -> bool:
    return 2 < rows.n <= _MOST_SPANNING and rows.d >= max(100 * rows.n, 10_000)


def _over_strips(rows: ArrayRows, task: Callable[[Points, slice], Matrix]) -> Matrix:
    """The sum of a task over strips of columns."""
    width, kept = _STRIP_ENTRIES // rows.n, slice(None) if rows.index is None else rows.index

    def run(starts: range) -> Matrix:
        def one(start: int) -> Matrix:
            columns = slice(start, start + width)
            return task(readable(rows.source[kept, columns]), columns)

        with np.errstate(all="ignore"):
            return reduce(np.add, map(one, starts))

    starts = range(0, rows.d, width)
    tasks = [starts[at : at + _STRIPS_A_TASK] for at in range(0, len(starts), _STRIPS_A_TASK)]
    return reduce(np.add, map_in_order(run, tasks, rows.workers))


def _typical_row(rows: ArrayRows, weights: Vector) -> int:
    """The medoid, on some of the columns. Products about it lose little to cancellation."""
    kept = slice(None) if rows.index is None else rows.index
    some = rows.source[kept, :: rows.d // 1000].astype(np.float64, order="C")
    one_cluster = np.zeros((rows.n, 1), np.intp)
    borders = np.arange(2, dtype=np.intp)
    return int(pair_sums(some, weights, one_cluster, borders, 0, rows.n, 0)[0].argmin())


def span_median(rows: ArrayRows, tol: float, max_iter: int) -> tuple[Matrix, Mask] | None:
    """The median, and whether the rows themselves confirm it. None where products cannot serve."""
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    origin = _typical_row(rows, weights)
    gram = _over_strips(rows, lambda strip, _: gram_about(strip, strip[origin].astype(np.float64)))
    lengths = np.sqrt(np.diag(gram))
    if not 1e-100 < lengths.max() < 1e100:
        return None
    units = np.where(lengths > 0, lengths, 1.0)  # so that far rows do not drown the near ones
    values, vectors = np.linalg.eigh(gram / units / units[:, None])
    if values[-2] < 1e-12 * values[-1]:  # on a line, the general solver picks among many medians
        return None
    points = np.ascontiguousarray(lengths[:, None] * vectors * np.sqrt(np.maximum(values, 0)))
    borders, cold = np.array([0, rows.n], np.intp), np.full((1, rows.n), np.nan)
    gaps = nearest(points, medians_of_runs(points, weights, borders, cold, tol / 8, max_iter)[0])[1]
    shares = weights / gaps if gaps.all() else (gaps == 0) * 1.0
    mixture, median = shares / shares.sum(), np.empty((1, rows.d))

    def combine(strip: Points, columns: slice) -> Vector:
        offset, squares = mix_rows(strip, strip[origin].astype(np.float64), mixture)
        median[0, columns] = strip[origin] + offset
        return squares

    distances = np.sqrt(_over_strips(rows, combine))
    # The rows' pulls cancel exactly under `shares`, so only the true distances can unbalance them.
    imbalance = np.abs(weights - shares * distances).sum()
    return median, np.array([gaps.all() and imbalance <= tol * rows.mass])

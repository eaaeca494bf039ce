"""Algorithm 1: assign the rows and move the centers, until no row changes cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias

import numpy as np

from .._data.blocks import Block, Fit, Partition, fit_of
from .._data.rows import COLD_START_ROWS, ArrayRows, Rows
from .._data.sample import draw_rows
from .._kernels import alternate_medians, nearest
from .._kernels.weiszfeld import MEDIAN_MAX_ITER
from .._types import Matrix, Vector
from .quick import best_cuts

MAX_ITER = 500
_STEPS_A_CALL = 100  # so that Ctrl-C need not wait long
# More rows leave more labels to flip, so without this the passes would grow in number with n.
LEAST_NOISY_GAIN = 1e-6

# New centers for a partition, and whether they were solved to tolerance.
Update: TypeAlias = Callable[[Partition, Matrix], tuple[Matrix, bool]]


def alternate(
    rows: Rows,
    centers: Matrix,
    update: Update,
    max_iter: int,
    *,
    squared: bool = False,
    noisy: bool = False,
) -> Fit:
    """A `noisy` update may never settle every label, so it also stops once it hardly gains."""
    centers, partition = fill_empty(rows, centers, rows.partition(centers, None, squared), squared)
    for n_iter in range(1, max_iter + 1):
        before, old_centers = partition.tally.distortion, centers
        centers, solved = update(partition, centers)
        if np.array_equal(centers, old_centers):
            return fit_of(centers, partition, n_iter, solved)
        partition = rows.partition(centers, partition, squared)
        if not partition.tally.changed:
            return fit_of(centers, partition, n_iter, solved)
        may_stop, after = noisy and n_iter > 1, partition.tally.distortion
        if may_stop and after >= before:
            return fit_of(
                old_centers, rows.partition(old_centers, partition, squared), n_iter, True
            )
        centers, partition = fill_empty(rows, centers, partition, squared)
        if may_stop and after > (1 - LEAST_NOISY_GAIN) * before:
            return fit_of(centers, partition, n_iter, True)
    return fit_of(centers, partition, max_iter, False)


def continued(rows: Rows, update: Update, max_iter: int, fit: Fit, *, squared: bool = False) -> Fit:
    """Algorithm 1 from the centers of a fit, whose iterations count toward `max_iter`."""
    later = alternate(rows, fit.centers, update, max_iter - fit.n_iter, squared=squared)
    return later._replace(n_iter=fit.n_iter + later.n_iter)


def exact_medians(rows: Rows, tol: float) -> Update:
    def update(partition: Partition, starts: Matrix) -> tuple[Matrix, bool]:
        found, converged = rows.medians(partition, starts, tol, MEDIAN_MAX_ITER)
        return found, bool(converged.all())

    return update


def with_exact_medians(rows: Rows, tol: float, max_iter: int, fit: Fit) -> Fit:
    """`continued` with `exact_medians`. On few rows a kernel does it, until a cluster is empty."""
    if isinstance(rows, ArrayRows) and rows.d > 1 and rows.is_one_block(len(fit.centers)):
        points, weights = rows.take(slice(None))
        most = min(max_iter - fit.n_iter, _STEPS_A_CALL)
        centers, steps, settled, solved = alternate_medians(
            points, weights, fit.centers, most, tol, MEDIAN_MAX_ITER, COLD_START_ROWS
        )
        fit = Fit(centers, np.inf, n_iter=fit.n_iter + steps)
        if settled:
            return fit_of(centers, rows.partition(centers), fit.n_iter, solved)
    return continued(rows, exact_medians(rows, tol), max_iter, fit)


def best_fit(starts: Iterable[Matrix], fit_from: Callable[[Matrix], Fit]) -> Fit:
    return min(map(fit_from, starts), key=lambda fit: fit.distortion)


def _farthest_row(centers: Matrix, block: Block) -> tuple[float, Vector]:
    distances = nearest(block.points, centers)[1]
    row = distances.argmax()
    return float(distances[row]), block.points[row].astype(np.float64)


def _farther(a: tuple[float, Vector], b: tuple[float, Vector]) -> tuple[float, Vector]:
    return b if b[0] > a[0] else a


def _vacancy(rows: Rows, sample: ArrayRows, centers: Matrix) -> Vector | None:
    """A row with no center on it, in a crowd if there is one. None if every row has a center."""
    distances = sample.nearest(centers)[1]
    if distances.any():
        gains, halves = best_cuts(sample, centers)
        places = halves[gains.argmax()]
        place = places[[nearest(places, centers)[1].argmax()]]
        gaps = np.where(distances > 0, sample.nearest(place)[1], np.inf)
        return np.array(sample.source[gaps.argmin()], dtype=np.float64)
    distance, row = rows.fold(partial(_farthest_row, centers), _farther, len(centers))
    return row if distance > 0 else None


def fill_empty(
    rows: Rows, centers: Matrix, partition: Partition, squared: bool = False
) -> tuple[Matrix, Partition]:
    """Move each center without rows onto a row of its own, while there are such rows."""
    while len(empty := np.flatnonzero(partition.tally.masses == 0)):
        sample = ArrayRows(*draw_rows(rows, 2000, np.random.default_rng(0))[1:])
        moved = centers.copy()
        for cluster in empty:
            if (row := _vacancy(rows, sample, moved)) is None:
                break
            moved[cluster] = row
        if np.array_equal(moved, centers):
            break
        centers, partition = moved, rows.partition(moved, partition, squared)
    return centers, partition

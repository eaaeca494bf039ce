"""Algorithm 1: assign the rows and move the centers, until no row changes cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias

import numpy as np

from .._blocks import Block, Fit, Partition, fit_of, order_by_size
from .._cells import best_cuts
from .._kernels import nearest
from .._rows import ArrayRows, Rows
from .._sampling import draw_rows
from .._types import Matrix, Vector

MAX_ITER = 500
# More rows leave more labels to flip, so without this the passes would grow in number with n.
_LEAST_NOISY_GAIN = 1e-6
_MOST_RENUMBERINGS = 100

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
        if may_stop and after > (1 - _LEAST_NOISY_GAIN) * before:
            return fit_of(centers, partition, n_iter, True)
    return fit_of(centers, partition, max_iter, False)


def numbered_by_size(
    rows: Rows, fit: Fit, resume: Callable[[Matrix], Fit] | None = None, squared: bool = False
) -> Fit:
    """The fit with its heaviest cluster first.

    A row on a border goes to the lower number, so new numbers can move rows. The fit then resumes.
    """
    for _ in range(_MOST_RENUMBERINGS):
        tally = fit.partition.tally
        order = order_by_size(fit.centers, tally.masses)
        if (np.diff(order) > 0).all():
            break
        partition = rows.partition(fit.centers[order], fit.partition, squared)
        fit = fit_of(fit.centers[order], partition, fit.n_iter, fit.converged)
        if resume and fit.converged and (partition.tally.sizes != tally.sizes[order]).any():
            resumed = resume(fit.centers)
            fit = resumed._replace(n_iter=fit.n_iter + resumed.n_iter)
    return fit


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

"""The four methods, each from given centers to a fit.

Three are `alternate` with their own update: exact medians, stochastic medians, or means. The online
method is Algorithm 2. With `by_size`, each numbers its clusters from the heaviest to the lightest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import cast

import numpy as np

from .._data.blocks import Fit, add_arrays, fit_of, sum_block_cells
from .._data.rows import COLD_START_ROWS, ArrayRows, Rows
from .._data.span import Span, lifted_fit
from .._kernels import alternate_medians
from .._kernels.weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .._types import Mask, Matrix
from ..median.stochastic import default_rate, start_walk, walk_rows
from .assignment import FullAssignment, RowAssignment
from .descent import descend
from .empty import fill_empty
from .line import settled_centers, sorted_column
from .lloyd import MAX_ITER, alternate
from .numbering import numbered_by_size
from .shortlists import BoundedAssignment
from .trimmed import trimmed_assignment

_KERNEL_STEPS = 100  # at most, so that Ctrl-C need not wait long


def best_fit(starts: Iterable[Matrix], fit_from: Callable[[Matrix], Fit]) -> Fit:
    """Return the fit of least distortion among those from each start; the first, if they tie."""
    return min(map(fit_from, starts), key=lambda fit: fit.distortion)


def _assignment_to(
    centers: Matrix, rows: Rows, trim: float, *, squared: bool = False, shortlists: bool = False
) -> RowAssignment:
    """Return the assignment of the rows to these centers that suits the options and the rows."""
    if trim:
        return trimmed_assignment(rows, centers, trim, squared)
    if shortlists and isinstance(rows, ArrayRows):
        return BoundedAssignment(rows, centers)
    return FullAssignment(rows, centers, squared=squared, shortlists=shortlists)


def _exact_medians(assignment: RowAssignment, tol: float) -> tuple[Matrix, Mask]:
    """Return the geometric median of each cluster, and which were solved to `tol`."""
    members, partition = assignment.members()
    return members.medians(partition, assignment.centers, tol, MEDIAN_MAX_ITER)


def _fit_in_kernel(rows: ArrayRows, centers: Matrix, max_iter: int, tol: float) -> Fit:
    """Return the fit of Algorithm 1 in one kernel; without a partition, if `alternate` must go on.

    This is the only other copy of the loop. On small tables, where the steps are many and short,
    it saves a third of the time of select_k(procedure="paper").
    """
    points, weights = rows.take(slice(None))
    centers, n_iter, settled, solved = alternate_medians(
        points,
        weights,
        centers,
        min(max_iter, _KERNEL_STEPS),
        tol,
        MEDIAN_MAX_ITER,
        COLD_START_ROWS,
    )
    if settled:
        return fit_of(centers, rows.partition(centers), n_iter, solved)
    return Fit(centers, np.inf, n_iter=n_iter)


def _head_start(
    rows: Rows, centers: Matrix, max_iter: int, tol: float, accelerate: bool, trim: float
) -> Fit:
    """Return centers that are part or all of the way to a fixed point, and the iterations spent."""
    if accelerate and rows.d == 1 and not trim:
        return Fit(settled_centers(sorted_column(rows), centers), np.inf)
    passes = 0
    if accelerate:
        centers, passes = descend(rows, centers, max_iter - 1, trim)
    k = len(centers)
    is_plain = rows.d > 1 and not trim and not (accelerate and rows.gains_by_shortlists(k))
    if is_plain and isinstance(rows, ArrayRows) and rows.is_one_block(k):
        fit = _fit_in_kernel(rows, centers, max_iter - passes, tol)
        return fit._replace(n_iter=passes + fit.n_iter)
    return Fit(centers, np.inf, n_iter=passes)


def _settled(
    rows: Rows, fit: Fit, max_iter: int, tol: float, trim: float, shortlists: bool = False
) -> Fit:
    """Return the fit that Algorithm 1 with exact medians ends at, if it goes on from this one."""
    assignment = _assignment_to(fit.centers, rows, trim, shortlists=shortlists)
    update = partial(_exact_medians, tol=tol)
    n_iter, converged = alternate(assignment, update, max_iter, fit.n_iter)
    return assignment.as_fit(n_iter, converged)


def offline_fit(
    rows: Rows,
    centers: Matrix,
    max_iter: int = MAX_ITER,
    tol: float = MEDIAN_TOL,
    accelerate: bool = False,
    by_size: bool = False,
    trim: float = 0.0,
) -> Fit:
    """Return the fit of Algorithm 1 with exact medians.

    To `accelerate` is to get near a fixed point by cheaper steps first, and to use shortlists at
    large k. That may end at another fixed point than the paper's steps do.
    """
    resume = partial(_settled, rows, max_iter=max_iter, tol=tol, trim=trim)
    fit = _head_start(rows, centers, max_iter, tol, accelerate, trim)
    if fit.partition is None:
        fit = resume(fit, shortlists=accelerate and rows.gains_by_shortlists(len(centers)))
    return numbered_by_size(rows, fit, resume) if by_size else fit


def semi_online_fit(
    rows: ArrayRows,
    centers: Matrix,
    rng: np.random.Generator,
    max_iter: int = MAX_ITER,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    trim: float = 0.0,
    by_size: bool = False,
) -> Fit:
    """Return the fit of Algorithm 1, with each median from one pass of stochastic gradient."""
    order_seed = rng.integers(2**63)  # the same order in every pass, or the labels would not settle

    def stochastic_medians(assignment: RowAssignment) -> tuple[Matrix, Mask]:
        members, partition = assignment.members()
        members = cast(ArrayRows, members)
        walk = start_walk(assignment.centers)
        rate = c_gamma or default_rate(members, assignment.centers)
        order = np.random.default_rng(order_seed)
        walk_rows(members, walk, rate, alpha, order=order, labels=partition.labels)
        return walk.averages, np.ones(len(centers), bool)

    assignment = _assignment_to(centers, rows, trim)
    n_iter, converged = alternate(
        assignment, stochastic_medians, max_iter, noisy=True, undo_loss=not trim
    )
    fit = assignment.as_fit(n_iter, converged)
    return numbered_by_size(rows, fit) if by_size else fit


def _means(assignment: RowAssignment) -> tuple[Matrix, Mask]:
    """Return the mean of each cluster, and that all are exact. An empty one keeps its center."""
    centers = assignment.centers
    members = assignment.members()[0]
    sums = members.fold(partial(sum_block_cells, centers, True), add_arrays, len(centers))
    offsets, masses = sums[:2]
    means = centers + offsets / np.where(masses > 0, masses, 1.0)[:, None]
    return means, np.ones(len(centers), bool)


def _settled_means(rows: Rows, fit: Fit, max_iter: int, trim: float) -> Fit:
    """Return the fit that Lloyd's K-means ends at, if it goes on from this one."""
    assignment = _assignment_to(fit.centers, rows, trim, squared=True)
    n_iter, converged = alternate(assignment, _means, max_iter, fit.n_iter)
    return assignment.as_fit(n_iter, converged)


def kmeans_fit(
    rows: Rows, centers: Matrix, max_iter: int = MAX_ITER, by_size: bool = False, trim: float = 0.0
) -> Fit:
    """Return the fit of Lloyd's K-means."""
    resume = partial(_settled_means, rows, max_iter=max_iter, trim=trim)
    fit = resume(Fit(centers, np.inf))
    return numbered_by_size(rows, fit, resume, squared=True) if by_size else fit


def finished_on_long_rows(
    span: Span, fit: Fit, method: str, max_iter: int, tol: float, trim: float
) -> Fit:
    """Return a method's fit in a span as a fit of the long rows, numbered by size.

    If those do not confirm a fixed point, Algorithm 1 goes on there, in place of its last step.
    """
    rows = span.long_rows
    squared = method == "kmeans"
    if method not in ("offline", "kmeans"):  # stochastic steps end at no fixed point
        return numbered_by_size(rows, lifted_fit(span, fit, trim, squared, None))
    resume: Callable[[Fit], Fit] = partial(_settled, rows, max_iter=max_iter, tol=tol, trim=trim)
    if squared:
        resume = partial(_settled_means, rows, max_iter=max_iter, trim=trim)
    lifted = lifted_fit(span, fit, trim, squared, tol)
    if not lifted.converged:
        lifted = resume(lifted._replace(n_iter=fit.n_iter - 1 if fit.converged else fit.n_iter))
    return numbered_by_size(rows, lifted, resume, squared)


def online_fit(
    rows: ArrayRows,
    centers: Matrix,
    order: np.random.Generator | None,
    n_passes: int = 1,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    by_size: bool = False,
) -> Fit:
    """Return the fit of Algorithm 2, which visits the rows as `order` shuffles them.

    Without `order` it is the paper's to the letter: rows as given, and empty clusters left empty.
    """
    walk = start_walk(centers)
    rate = c_gamma or default_rate(rows, centers)
    for _ in range(n_passes):
        walk_rows(rows, walk, rate, alpha, order=order)
    centers = walk.averages
    partition = rows.partition(centers)
    if order is not None:
        centers, partition = fill_empty(rows, centers, partition)
    fit = fit_of(centers, partition, n_passes, True)
    return numbered_by_size(rows, fit) if by_size else fit

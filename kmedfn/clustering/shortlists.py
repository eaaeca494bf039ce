"""The late passes of Algorithm 1 at large k, on the rows that can still move. Not in the paper.

Each row is compared with a shortlist of centers, and only when one of those has moved. A shortlist
is exact at the centers that it was made for, so a fresh one that moves no row proves a fixed point.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._data.blocks import Block, Fit, fit_of, partition_of
from .._data.rows import ArrayRows, Rows
from .._kernels import nearest
from .._kernels.weiszfeld import MEDIAN_MAX_ITER
from .._types import Labels, Mask, Matrix
from .lloyd import continued, exact_medians
from .numbering import order_by_size


def _nearest_listed(centers: Matrix, block: Block) -> Labels:
    return nearest(block.points, centers, block.candidates)[0]


def _relabel(rows: ArrayRows, centers: Matrix, labels: Labels, moved: Mask) -> Mask:
    """Update the labels that the moved centers bear on. Returns the clusters that changed."""
    stale = np.flatnonzero(moved[rows.candidates].any(axis=1))
    changed = np.zeros(len(centers), bool)
    if len(stale):
        fresh = rows.subset(stale).collect(partial(_nearest_listed, centers), len(centers))
        switched = fresh != labels[stale]
        changed[fresh[switched]] = changed[labels[stale[switched]]] = True
        labels[stale] = fresh
    return changed


def _medians_of(
    rows: ArrayRows, centers: Matrix, labels: Labels, clusters: Mask, tol: float
) -> tuple[Matrix, Mask]:
    members = np.flatnonzero(clusters[labels])
    part = rows.subset(members)
    partition = partition_of(labels[members], part.weights, len(centers), np.nan)
    return part.medians(partition, centers, tol, MEDIAN_MAX_ITER)


def _settled_in_memory(
    listed: ArrayRows, fit: Fit, changed: Mask, tol: float, max_iter: int
) -> Fit:
    """Algorithm 1 on the clusters that change. They end numbered by size, which saves a pass."""
    centers, labels, n_iter = fit.centers, fit.partition.labels, fit.n_iter
    solved = np.full(len(centers), fit.converged)
    while changed.any() and n_iter < max_iter:
        centers, converged = _medians_of(listed, centers, labels, changed, tol)
        solved[changed], n_iter = converged[changed], n_iter + 1
        changed = _relabel(listed, centers, labels, changed)
    masses = np.bincount(labels, listed.weights, len(centers)).astype(np.float64)
    order = order_by_size(centers, masses)
    partition = fit.partition._replace(labels=order.argsort()[labels])
    return fit_of(centers[order], partition, n_iter, bool(solved.all() and not changed.any()))


def _changed_clusters(before: Labels | None, after: Labels, k: int) -> Mask:
    if before is None:
        return np.ones(k, bool)
    switched = before != after
    return np.bincount(np.append(before[switched], after[switched]), minlength=k) > 0


def shortlisted_fit(rows: Rows, fit: Fit, tol: float, max_iter: int) -> Fit:
    """Go on from a fit without labels, until a fresh shortlist moves no row."""
    in_memory = isinstance(rows, ArrayRows)
    while True:
        listed = rows.shortlisted(fit.centers)
        before = fit.partition.labels.copy() if in_memory and fit.partition else None
        partition = listed.partition(fit.centers, fit.partition)
        if not partition.tally.masses.all():  # only a pass over all centers can reseed one
            return continued(rows, exact_medians(rows, tol), max_iter, fit)
        if not partition.tally.changed or fit.n_iter >= max_iter:
            converged = fit.converged and not partition.tally.changed
            return fit_of(fit.centers, partition, fit.n_iter, converged)
        if isinstance(listed, ArrayRows):
            changed = _changed_clusters(before, partition.labels, len(fit.centers))
            fit = _settled_in_memory(
                listed, fit._replace(partition=partition), changed, tol, max_iter
            )
        else:
            fit = continued(listed, exact_medians(listed, tol), max_iter, fit)

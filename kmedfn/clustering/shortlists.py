"""The late passes of Algorithm 1 at large k, on the rows that can still move. Not in the paper.

Each row is compared with a shortlist of centers, and only when one of those has moved. A shortlist
is exact at the centers that it was made for, so a fresh one that moves no row proves a fixed point.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._blocks import Block, Fit, Partition, Tally, fit_of, order_by_size
from .._kernels import nearest
from .._rows import ArrayRows
from .._types import Labels, Mask, Matrix
from .._weiszfeld import MEDIAN_MAX_ITER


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
    part, labels = rows.subset(members), labels[members]
    masses = np.bincount(labels, part.weights, len(centers)).astype(np.float64)
    tally = Tally(np.nan, masses, np.bincount(labels, minlength=len(centers)), 0)
    return part.medians(Partition(labels, tally), centers, tol, MEDIAN_MAX_ITER)


def shortlisted_fit(rows: ArrayRows, centers: Matrix, tol: float, max_iter: int) -> Fit:
    """A fit with its heaviest cluster first. Without a partition, its centers are only a start."""
    k, passes = len(centers), 0
    labels, solved = np.zeros(rows.n, np.intp), np.zeros(k, bool)
    while passes < max_iter:
        listed = rows.shortlisted(centers)
        changed = _relabel(listed, centers, labels, np.ones(k, bool)) | (not passes)
        if not changed.any():
            partition = listed.partition(centers)
            if partition.tally.masses.all():
                return fit_of(centers, partition, passes, bool(solved.all()))
            break
        while changed.any() and passes < max_iter:
            centers, converged = _medians_of(listed, centers, labels, changed, tol)
            solved[changed], passes = converged[changed], passes + 1
            changed = _relabel(listed, centers, labels, changed)
        order = order_by_size(centers, np.bincount(labels, rows.weights, k).astype(np.float64))
        centers, solved, labels = centers[order], solved[order], order.argsort()[labels]
    return Fit(centers, np.nan, n_iter=passes)

"""The numbers of clusters: by size, or else as in an earlier fit of the same clusters."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._data.blocks import Fit, partition_of
from .._data.rows import ArrayRows, Rows
from .._kernels import nearest
from .._types import Labels, Matrix, Vector

_MOST_RENUMBERINGS = 100


def order_by_size(centers: Matrix, masses: Vector) -> Labels:
    """The clusters from the heaviest to the lightest, with ties in the order of their centers."""
    by_center = np.array(sorted(range(len(centers)), key=lambda j: centers[j].tolist()), np.intp)
    shares = np.round(masses / masses.sum(), 10)  # so that a rounding error breaks no tie
    return by_center[np.argsort(-shares[by_center], kind="stable")]


def centers_by_size(rows: ArrayRows, centers: Matrix) -> Matrix:
    partition = partition_of(rows.nearest(centers)[0], rows.weights, len(centers), np.nan)
    return centers[order_by_size(centers, partition.tally.masses)]


def order_like(centers: Matrix, model: Matrix) -> Labels:
    """For each center of the model, one of these. The nearest pairs are matched first."""
    order, distances = nearest(model, centers)
    free = np.ones(len(centers), bool)
    for at in distances.argsort(kind="stable"):
        if not free[order[at]]:
            order[at] = np.flatnonzero(free)[nearest(model[[at]], centers[free])[0][0]]
        free[order[at]] = False
    return order


def in_order(rows: Rows, fit: Fit, order: Labels, squared: bool = False) -> Fit:
    """The same fit, with cluster order[j] as its cluster j."""
    if (np.diff(order) > 0).all():
        return fit
    partition = rows.partition(fit.centers[order], fit.partition, squared)
    distortion = partition.tally.distortion if fit.cutoff is None else fit.distortion
    return fit._replace(centers=fit.centers[order], distortion=distortion, partition=partition)


def numbered_by_size(
    rows: Rows, fit: Fit, resume: Callable[[Fit], Fit] | None = None, squared: bool = False
) -> Fit:
    """The fit with its heaviest cluster first.

    A row on a border goes to the lower number, so new numbers can move rows. The fit then resumes.
    """
    for _ in range(_MOST_RENUMBERINGS):
        tally = fit.partition.tally
        order = order_by_size(fit.centers, tally.masses)
        if (np.diff(order) > 0).all():
            break
        fit = in_order(rows, fit, order, squared)
        if resume and fit.converged and (fit.partition.tally.sizes != tally.sizes[order]).any():
            fit = resume(fit)
    return fit

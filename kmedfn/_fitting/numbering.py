"""The numbers of clusters: by size, or else as in an earlier fit of the same clusters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.blocks import Fit
from .._data.rows import ArrayRows, Rows
from .._kernels import nearest
from .._types import Labels, Matrix, Vector

_MOST_RENUMBERINGS = 100  # rows on borders could be passed back and forth for ever
_SHARE_STEPS = 1e10  # shares are rounded, so that a rounding error breaks no tie


def order_by_size(centers: Matrix, masses: Vector) -> Labels:
    """Return the clusters from the heaviest to the lightest, ties in the order of their centers.

    This is the one rule by which every result numbers its clusters.
    """
    total = float(masses.sum())
    shares = [round(mass / total * _SHARE_STEPS) for mass in masses.tolist()]
    order = sorted(range(len(shares)), key=shares.__getitem__, reverse=True)
    if len(set(shares)) < len(shares):
        firsts = centers[:, 0].tolist()
        keys: list[Any] = firsts if len(set(firsts)) == len(firsts) else centers.tolist()
        order.sort(key=lambda j: (-shares[j], keys[j]))
    return np.array(order, np.intp)


def centers_by_size(rows: ArrayRows, centers: Matrix) -> Matrix:
    """Return the centers, ordered by the weight of the rows that are nearest to each."""
    masses = np.bincount(rows.nearest(centers)[0], rows.weights, len(centers))
    return centers[order_by_size(centers, masses.astype(np.float64))]


def order_like(centers: Matrix, model: Matrix) -> Labels:
    """Return for each center of `model` the index of its own match among `centers`.

    The nearest pairs are matched first.
    """
    order, distances = nearest(model, centers)
    free = np.ones(len(centers), bool)
    for at in distances.argsort(kind="stable"):
        if not free[order[at]]:
            nearest_free = nearest(model[[at]], centers[free])[0][0]
            order[at] = np.flatnonzero(free)[nearest_free]
        free[order[at]] = False
    return order


def _is_ascending(order: Labels) -> bool:
    """Return whether an order of the clusters leaves each its number."""
    return bool(order.tolist() == list(range(len(order))))


def in_order(rows: Rows, fit: Fit, order: Labels, squared: bool = False) -> Fit:
    """Return the fit with cluster order[j] as its cluster j. The old labels may be overwritten."""
    if _is_ascending(order):
        return fit
    centers = fit.centers[order]
    if fit.partition is None or fit.partition.may_tie:
        partition = rows.partition(centers, fit.partition, squared)
    else:  # no row is on a border, so the labels need only be translated
        labels = fit.partition.labels
        tally = fit.partition.tally
        tally = tally._replace(masses=tally.masses[order], sizes=tally.sizes[order])
        partition = fit.partition._replace(labels=order.argsort()[labels], tally=tally)
    distortion = partition.tally.distortion if fit.cutoff is None else fit.distortion
    return fit._replace(centers=centers, distortion=distortion, partition=partition)


def numbered_by_size(
    rows: Rows, fit: Fit, resume: Callable[[Fit], Fit] | None = None, squared: bool = False
) -> Fit:
    """Return the fit with its heaviest cluster first.

    A row on a border goes to the lower number, so new numbers can move rows. If they do, `resume`
    takes the fit to a fixed point again.
    """
    for _ in range(_MOST_RENUMBERINGS):
        tally = fit.partition.tally
        order = order_by_size(fit.centers, tally.masses)
        if _is_ascending(order):
            break
        fit = in_order(rows, fit, order, squared)
        have_rows_moved = fit.partition.tally.sizes.tolist() != tally.sizes[order].tolist()
        if resume and fit.converged and have_rows_moved:
            fit = resume(fit)
    return fit

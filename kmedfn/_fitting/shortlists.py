"""The late passes of Algorithm 1 at large k, on the rows that can still move. Not in the paper.

Each row is compared with a shortlist of centers. A center that moves by some distance changes no
distance by more, so most rows need no second look. A fit ends only when lists that are known to
hold each row's nearest center move no row.
"""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.blocks import Block, Fit, block_distortion, fit_of, partition_of
from .._data.rows import ArrayRows, Rows
from .._kernels.norms import row_norms
from .._kernels.weiszfeld import MEDIAN_MAX_ITER
from .._types import Labels, Mask, Matrix, Vector
from .lloyd import continued, exact_medians
from .numbering import order_by_size
from .quick import two_nearest_of

_RESTLESS_SHARE = 0.1  # of the centers: those that moved most are compared with every row
_MOST_RELISTED = 0.4  # of the rows. With more, all lists are made anew
_BOUND_SLACK = 1 + 1e-9  # for rounding errors


def _distances_to(rows: ArrayRows, centers: Matrix, labels: NDArray[np.integer[Any]]) -> Vector:
    listed = copy(rows)
    # A list needs two entries.
    listed.candidates = labels.astype(np.intc)[:, None].repeat(2, axis=1)
    return listed.nearest(centers)[1]


def _moves(before: Matrix, after: Matrix) -> Vector:
    moved, lengths = (before != after).any(axis=1), np.zeros(len(after))
    lengths[moved] = row_norms(after[moved] - before[moved])
    return lengths


class _Lists:
    """The shortlists of rows in memory, and each row's label among its list."""

    def __init__(self, rows: ArrayRows, centers: Matrix) -> None:
        self.rows, self.anchors, self.listed = rows, centers, rows.shortlisted(centers)
        # No center outside a row's list was nearer than this, when the centers were the anchors.
        self.floors = _distances_to(rows, centers, np.asarray(self.listed.candidates)[:, -1])
        self.labels = np.zeros(rows.n, np.intp)
        self.distances, self.leads = np.empty(rows.n), np.empty(rows.n)
        self._measure(centers, np.arange(rows.n))

    def _measure(self, centers: Matrix, stale: Labels) -> None:
        if len(stale):
            part = self.listed if len(stale) == self.rows.n else self.listed.subset(stale)
            pairs, distances = two_nearest_of(part, centers)
            self.labels[stale], self.distances[stale] = pairs[:, 0], distances[:, 0]
            self.leads[stale] = distances[:, 1] / _BOUND_SLACK - distances[:, 0]

    def follow(self, centers: Matrix, moves: Vector) -> None:
        """Relabel the rows whose lead over their second center these moves could have used up."""
        rivals = np.zeros(self.rows.n)
        for column in np.asarray(self.listed.candidates).T:
            np.maximum(rivals, moves[column] * (column != self.labels), out=rivals)
        self.leads -= moves[self.labels] + rivals
        self._measure(centers, np.flatnonzero(self.leads <= 0))

    def renewed(self, centers: Matrix) -> _Lists:
        """Lists that hold the nearest of all centers, with exact distances."""
        self.distances = _distances_to(self.rows, centers, self.labels)
        moves = _moves(self.anchors, centers)
        usual_move = np.quantile(moves, 1 - _RESTLESS_SHARE)
        in_doubt = (self.distances + usual_move) * _BOUND_SLACK >= self.floors
        if in_doubt.mean() > _MOST_RELISTED:
            return _Lists(self.rows, centers)
        if len(restless := np.flatnonzero(moves > usual_move)):
            rivals, distances = self.rows.nearest(centers[restless])
            is_as_near = distances <= self.distances * _BOUND_SLACK
            in_doubt |= is_as_near & (restless[rivals] != self.labels)
        if len(stale := np.flatnonzero(in_doubt)):
            fresh = self.rows.subset(stale).shortlisted(centers).candidates
            np.asarray(self.listed.candidates)[stale] = fresh
            self.floors[stale] = 0
            self._measure(centers, stale)
        return self


def _medians_of(
    rows: ArrayRows, centers: Matrix, labels: Labels, clusters: Mask, tol: float
) -> tuple[Matrix, Mask]:
    members = np.flatnonzero(clusters[labels])
    part = rows.subset(members)
    partition = partition_of(labels[members], part.weights, len(centers), np.nan)
    return part.medians(partition, centers, tol, MEDIAN_MAX_ITER)


def _changed_clusters(before: Labels, after: Labels, k: int) -> Mask:
    switched = before != after
    return np.bincount(np.append(before[switched], after[switched]), minlength=k) > 0


def _fit_in_memory(rows: ArrayRows, fit: Fit, tol: float, max_iter: int, by_size: bool) -> Fit:
    """Algorithm 1 on the clusters that change."""
    centers, n_iter, k = fit.centers, fit.n_iter, len(fit.centers)
    lists, changed, solved = _Lists(rows, centers), np.ones(k, bool), np.zeros(k, bool)
    while changed.any() and n_iter < max_iter:
        if not np.bincount(lists.labels, minlength=k).all():
            break
        before, labels, n_iter = centers, lists.labels.copy(), n_iter + 1
        centers, converged = _medians_of(rows, centers, labels, changed, tol)
        solved[changed] = converged[changed]
        lists.follow(centers, _moves(before, centers))
        if n_iter == max_iter or np.array_equal(labels, lists.labels):
            lists = lists.renewed(centers)
        changed = _changed_clusters(labels, lists.labels, k)
    distortion = block_distortion(
        lists.distances, Block(rows.source, rows.weights, None, 0), rows.mass, False
    )
    partition = partition_of(lists.labels, rows.weights, k, distortion)
    if by_size and (lists.leads > 0).all():  # without ties, new numbers move no row
        order = order_by_size(centers, partition.tally.masses)
        centers = centers[order]
        partition = partition_of(order.argsort()[lists.labels], rows.weights, k, distortion)
    fit = fit_of(centers, partition, n_iter, bool(solved.all() and not changed.any()))
    if not partition.tally.masses.all():  # only a pass over all centers can reseed one
        return continued(rows, exact_medians(rows, tol), max_iter, fit)
    return fit


def shortlisted_fit(rows: Rows, fit: Fit, tol: float, max_iter: int, by_size: bool) -> Fit:
    """Go on from a fit without labels. The lists of a dask array are made anew each time."""
    if isinstance(rows, ArrayRows):
        return _fit_in_memory(rows, fit, tol, max_iter, by_size)
    while True:
        listed = rows.shortlisted(fit.centers)
        partition = listed.partition(fit.centers, fit.partition)
        if not partition.tally.masses.all():
            return continued(rows, exact_medians(rows, tol), max_iter, fit)
        if not partition.tally.changed or fit.n_iter >= max_iter:
            converged = fit.converged and not partition.tally.changed
            return fit_of(fit.centers, partition, fit.n_iter, converged)
        fit = continued(listed, exact_medians(listed, tol), max_iter, fit)

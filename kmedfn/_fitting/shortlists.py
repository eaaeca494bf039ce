"""The assignment at large k, which looks only at the rows that can still move. Not in the paper.

Each row is compared with a shortlist of centers. A center that moves by some distance changes no
distance by more, so most rows need no second look. A fit ends only when lists that are known to
hold each row's nearest center move no row.
"""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.blocks import Block, Fit, Partition, block_distortion, fit_of, partition_of
from .._data.rows import ArrayRows, Rows
from .._kernels.norms import row_norms
from .._types import Labels, Matrix, Vector
from .assignment import RowAssignment
from .empty import fill_empty
from .quick import two_nearest_of

_FAST_SHARE = 0.1  # of the centers: those that moved most are compared with every row
_MOST_RELISTED = 0.4  # of the rows. With more, all lists are made anew
_BOUND_SLACK = 1 + 1e-9  # for rounding errors


def _distances_to(rows: ArrayRows, centers: Matrix, labels: NDArray[np.integer[Any]]) -> Vector:
    """Return each row's distance to the center that its label names."""
    listed = copy(rows)
    # A list needs two entries.
    listed.candidates = labels.astype(np.intc)[:, None].repeat(2, axis=1)
    return listed.nearest(centers)[1]


def _moves(before: Matrix, after: Matrix) -> Vector:
    """Return how far each center moved."""
    moved = (before != after).any(axis=1)
    lengths = np.zeros(len(after))
    lengths[moved] = row_norms(after[moved] - before[moved])
    return lengths


class BoundedAssignment(RowAssignment):
    """Rows in memory on shortlists, with bounds that tell which rows have to be measured again."""

    distortion = np.nan  # most distances are out of date until `verify`

    def __init__(self, rows: ArrayRows, centers: Matrix) -> None:
        self.rows = rows
        self.centers = centers
        self.changed = np.ones(len(centers), bool)
        self.labels = np.zeros(rows.n, np.intp)
        self.distances = np.empty(rows.n)
        # A lower bound on how much farther the second center of each row's list is than its own.
        self.leads = np.empty(rows.n)
        self._list_all_rows()

    def _list_all_rows(self) -> None:
        """Make every row's shortlist at the current centers, and measure the row."""
        self.listed_at = self.centers
        self.listed = self.rows.shortlisted(self.centers)
        self.lists = np.asarray(self.listed.candidates)
        # No center outside a row's list was nearer than this, at the centers `listed_at`.
        self.floors = _distances_to(self.rows, self.centers, self.lists[:, -1])
        self._measure(np.arange(self.rows.n))

    def _measure(self, stale: Labels) -> None:
        """Set the label, distance and lead of these rows from their shortlists."""
        if len(stale):
            part = self.listed if len(stale) == self.rows.n else self.listed.subset(stale)
            pairs, distances = two_nearest_of(part, self.centers)
            self.labels[stale] = pairs[:, 0]
            self.distances[stale] = distances[:, 0]
            self.leads[stale] = distances[:, 1] / _BOUND_SLACK - distances[:, 0]

    def _mark_changes_since(self, old_labels: Labels) -> None:
        """Mark each cluster that gained or lost a row since it had these labels."""
        switched = old_labels != self.labels
        self.changed[old_labels[switched]] = True
        self.changed[self.labels[switched]] = True

    def move_to(self, centers: Matrix) -> None:
        """Measure again just the rows whose lead these moves could have used up."""
        old_labels = self.labels.copy()
        moves = _moves(self.centers, centers)
        self.centers = centers
        rival_moves = np.zeros(self.rows.n)
        for column in self.lists.T:
            np.maximum(rival_moves, moves[column], out=rival_moves, where=column != self.labels)
        self.leads -= moves[self.labels] + rival_moves
        self._measure(np.flatnonzero(self.leads <= 0))
        self.changed[:] = False
        self._mark_changes_since(old_labels)

    def verify(self) -> None:
        """Renew the lists that may lack their row's nearest center, and update all distances."""
        old_labels = self.labels.copy()
        self.distances = _distances_to(self.rows, self.centers, self.labels)
        moves = _moves(self.listed_at, self.centers)
        usual_move = np.quantile(moves, 1 - _FAST_SHARE)
        in_doubt = (self.distances + usual_move) * _BOUND_SLACK >= self.floors
        if in_doubt.mean() > _MOST_RELISTED:
            self._list_all_rows()
        else:
            fast = np.flatnonzero(moves > usual_move)
            if len(fast):
                rivals, distances = self.rows.nearest(self.centers[fast])
                is_as_near = distances <= self.distances * _BOUND_SLACK
                in_doubt |= is_as_near & (fast[rivals] != self.labels)
            self._relist(np.flatnonzero(in_doubt))
        self._mark_changes_since(old_labels)

    def _relist(self, stale: Labels) -> None:
        """Make the shortlists of these rows anew, and measure the rows."""
        if len(stale):
            self.lists[stale] = self.rows.subset(stale).shortlisted(self.centers).candidates
            self.floors[stale] = 0  # the new lists are not those of `listed_at`
            self._measure(stale)

    def refill(self) -> None:
        if np.bincount(self.labels, minlength=len(self.centers)).all():
            return
        old_labels = self.labels.copy()
        self.centers = fill_empty(self.rows, self.centers, self.rows.partition(self.centers))[0]
        self._list_all_rows()
        self._mark_changes_since(old_labels)

    def members(self) -> tuple[Rows, Partition]:
        indices = np.flatnonzero(self.changed[self.labels])
        part = self.rows.subset(indices)
        return part, partition_of(self.labels[indices], part.weights, len(self.centers), np.nan)

    def as_fit(self, n_iter: int, converged: bool) -> Fit:
        rows = self.rows
        block = Block(rows.source, rows.weights, None, 0)
        distortion = block_distortion(self.distances, block, rows.mass, False)
        partition = partition_of(self.labels, rows.weights, len(self.centers), distortion)
        partition = partition._replace(may_tie=not (self.leads > 0).all())
        return fit_of(self.centers, partition, n_iter, converged)

"""The plain assignment: every row goes to its nearest center, in memory or on Dask."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from .._data.blocks import Fit, Partition, fit_of
from .._data.rows import Rows
from .._types import Matrix
from .empty import fill_empty
from .lloyd import Assignment


class RowAssignment(Assignment):
    """An assignment of `Rows`, which can hand its members to an update and become a fit."""

    @abstractmethod
    def members(self) -> tuple[Rows, Partition]:
        """Return rows that include the members of every changed cluster, and their partition."""

    @abstractmethod
    def as_fit(self, n_iter: int, converged: bool) -> Fit:
        """Return the centers, their distortion and the partition of all rows, as a fit."""


class FullAssignment(RowAssignment):
    """Every row is assigned in every step. If any row changes cluster, all clusters are marked.

    With `shortlists`, a row is compared only with a few near centers, until `verify` renews those.
    """

    def __init__(
        self, rows: Rows, centers: Matrix, *, squared: bool = False, shortlists: bool = False
    ) -> None:
        self.rows = rows
        self.squared = squared
        self.listed = rows.shortlisted(centers) if shortlists else rows
        self.changed = np.ones(len(centers), bool)
        self._hold(centers, self.listed.partition(centers, None, squared))

    def _hold(self, centers: Matrix, partition: Partition) -> None:
        """Take these as the current centers and their partition."""
        self.centers = centers
        self.partition = partition
        self.distortion = partition.tally.distortion

    def _assign(self, centers: Matrix) -> bool:
        """Assign the rows to these centers, and return whether any row changed cluster."""
        self._hold(centers, self.listed.partition(centers, self.partition, self.squared))
        return self.partition.tally.changed > 0

    def move_to(self, centers: Matrix) -> None:
        if np.array_equal(centers, self.centers):
            self.changed[:] = False
        else:
            self.changed[:] = self._assign(centers)

    def verify(self) -> None:
        if self.listed is not self.rows:
            self.listed = self.rows.shortlisted(self.centers)
            self.changed |= self._assign(self.centers)

    def refill(self) -> None:
        if self.partition.tally.masses.all():
            return
        self.verify()  # a cluster may only look empty on old shortlists
        centers, partition = fill_empty(self.rows, self.centers, self.partition, self.squared)
        if centers is not self.centers:
            self._hold(centers, partition)
            self.changed[:] = True
            self.verify()

    def members(self) -> tuple[Rows, Partition]:
        return self.rows, self.partition

    def as_fit(self, n_iter: int, converged: bool) -> Fit:
        return fit_of(self.centers, self.partition, n_iter, converged)

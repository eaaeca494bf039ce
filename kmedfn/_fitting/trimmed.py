"""The trimmed assignment: the rows farthest from their centers belong to no cluster.

This is not in the paper. It follows Cuesta-Albertos, Gordaliza and Matrán (1997).
"""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from .._data.blocks import Fit, Partition, partition_of
from .._data.rows import ArrayRows, Rows
from .._data.trimming import Cutoff, cutoff_at, cutoff_of, kept_mass
from .._types import Labels, Mask, Matrix, Vector
from .assignment import RowAssignment
from .empty import fill_empty


class TrimmedAssignment(RowAssignment):
    """The members are the rows inside a cutoff, which leaves out the share `trim` of the weight."""

    cutoff: Cutoff

    def __init__(self, rows: Rows, centers: Matrix, trim: float, squared: bool) -> None:
        self.mass = kept_mass(rows, trim)
        self.squared = squared
        self.changed = np.ones(len(centers), bool)
        self._assign(centers)

    @abstractmethod
    def _assign(self, centers: Matrix) -> None:
        """Assign the rows to these centers and find their cutoff, without marking any cluster."""

    @abstractmethod
    def _changed_members(self) -> tuple[Rows, Partition]:
        """Return the kept rows and their partition. Those of unchanged clusters may be omitted."""

    @abstractmethod
    def _refill_among_kept_rows(self) -> tuple[Rows, Partition]:
        """Move the empty centers onto kept rows. Return all kept rows, and their new partition."""

    @abstractmethod
    def _partition_of_all_rows(self) -> Partition:
        """Return the partition in which the trimmed rows, too, are with their nearest center."""

    def _hold(self, cutoff: Cutoff) -> None:
        """Take this as the current cutoff, and its centers as the current ones."""
        self.cutoff = cutoff
        self.centers = cutoff.centers
        self.distortion = cutoff.distortion
        self._members: tuple[Rows, Partition] | None = None

    def members(self) -> tuple[Rows, Partition]:
        if self._members is None:
            self._members = self._changed_members()
        return self._members

    def refill(self) -> None:
        if self.changed.any() and not self.members()[1].tally.masses[self.changed].all():
            self.changed[:] = True
            self._members = self._refill_among_kept_rows()

    def as_fit(self, n_iter: int, converged: bool) -> Fit:
        if self.centers is not self.cutoff.centers:  # no step came after the last refill
            self._assign(self.centers)
        partition = self._partition_of_all_rows()
        return Fit(self.centers, self.distortion, partition, n_iter, converged, self.cutoff)


class _TrimmedInMemory(TrimmedAssignment):
    """It holds each row's label, so that only the clusters whose members changed are marked."""

    labels: Labels
    factors: Vector | Mask  # the share of each row's weight that is kept

    def __init__(self, rows: ArrayRows, centers: Matrix, trim: float, squared: bool) -> None:
        self.rows = rows
        # The means of K-means are summed by a kernel that compares each row with all centers.
        self.listed = rows if squared else rows.shortlisted(centers)
        super().__init__(rows, centers, trim, squared)

    def _assign(self, centers: Matrix) -> None:
        self.labels, distances = self.listed.nearest(centers)
        self._hold(cutoff_of(centers, distances, self.rows.weights, self.mass, self.squared))
        self.factors = self.cutoff.factors(distances)

    def _assign_and_mark(self, centers: Matrix) -> None:
        """Assign the rows, and also mark each cluster that gained or lost a kept row."""
        old_labels = self.labels
        old_factors = self.factors
        self._assign(centers)
        switched = (self.labels != old_labels) & (self.factors > 0)
        moved_rows = np.flatnonzero(switched | (self.factors != old_factors))
        self.changed[self.labels[moved_rows]] = True
        self.changed[old_labels[moved_rows]] = True

    def _renew_shortlists(self) -> None:
        """Make the shortlists anew at the current centers, if there are any."""
        if self.listed is not self.rows:
            self.listed = self.rows.shortlisted(self.centers)

    def move_to(self, centers: Matrix) -> None:
        self.changed[:] = False
        self._assign_and_mark(centers)

    def verify(self) -> None:
        if self.listed is not self.rows:
            self._renew_shortlists()
            self._assign_and_mark(self.centers)

    def _changed_members(self) -> tuple[Rows, Partition]:
        factors = self.factors
        if not self.changed.all():
            factors = factors * self.changed[self.labels]
        kept = self.rows.with_factors(factors)
        return kept, partition_of(self.labels[factors > 0], kept.weights, len(self.centers), np.nan)

    def _refill_among_kept_rows(self) -> tuple[Rows, Partition]:
        kept = self.rows.with_factors(self.factors)
        self.centers, partition = fill_empty(kept, self.centers, kept.partition(self.centers))
        self.labels[self.factors > 0] = partition.labels
        self._renew_shortlists()
        return kept, partition

    def _partition_of_all_rows(self) -> Partition:
        return partition_of(self.labels, self.rows.weights, len(self.centers), np.nan)


class _TrimmedOnDask(TrimmedAssignment):
    """The labels stay on the workers, so all clusters are marked as long as any center moves."""

    def __init__(self, rows: Rows, centers: Matrix, trim: float, squared: bool) -> None:
        self.rows = rows
        super().__init__(rows, centers, trim, squared)

    def _assign(self, centers: Matrix) -> None:
        self._hold(cutoff_at(self.rows, centers, self.mass, self.squared))

    def move_to(self, centers: Matrix) -> None:
        old = self.cutoff
        self._assign(centers)
        if self.squared:  # a mean that is summed anew can change in its last bit for ever
            self.changed[:] = self.distortion < old.distortion
        else:
            self.changed[:] = not np.array_equal(centers, old.centers)

    def verify(self) -> None:
        """Do nothing, since each row is compared with all centers."""

    def _changed_members(self) -> tuple[Rows, Partition]:
        kept = self.rows.reweighted(self.cutoff.factors_of, len(self.centers))
        return kept, kept.partition(self.centers)

    def _refill_among_kept_rows(self) -> tuple[Rows, Partition]:
        kept, partition = self.members()
        self.centers, partition = fill_empty(kept, self.centers, partition)
        return kept, partition

    def _partition_of_all_rows(self) -> Partition:
        return self.rows.partition(self.centers)


def trimmed_assignment(
    rows: Rows, centers: Matrix, trim: float, squared: bool = False
) -> TrimmedAssignment:
    """Return the assignment to these centers that leaves out the farthest share `trim`."""
    if isinstance(rows, ArrayRows):
        return _TrimmedInMemory(rows, centers, trim, squared)
    return _TrimmedOnDask(rows, centers, trim, squared)

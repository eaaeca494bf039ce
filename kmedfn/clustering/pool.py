"""The rows of a sample on which a start may put centers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows
from .._data.sample import Sample
from .._data.thinning import rows_where
from .._data.units import needed_unit, unit_of
from .._types import Labels, Mask, Matrix, Vector


class StartPool(NamedTuple):
    """A sample, and what the screen made of its rows. Without a screen, all rows are kept."""

    sample: Sample
    kept: Mask
    isolated: Mask  # the rows that are left out only for being far from all others
    tiny_groups: list[Labels]  # kept rows that only their empty rings tell from outliers
    spacings: Vector  # each row's distance to a near neighbor, in a common unit
    unit: float  # of length, in which the squares of the rows are safe
    placeholders: tuple[Labels, Vector]  # columns, and in each a value that stands for "missing"
    workers: int

    def kept_for(self, k: int) -> Mask:
        """Return the mask of the kept rows, or of all rows if fewer than k are kept."""
        if np.count_nonzero(self.kept) >= k:
            return self.kept
        return np.ones(len(self.kept), bool)

    def inliers_for(self, k: int) -> ArrayRows:
        """Return the kept rows with their weights, or all rows if fewer than k are kept."""
        return self.sample.rows(self.workers, self.kept_for(k))

    def without_tiny_groups(self) -> StartPool:
        """Return the pool in which the rows of the tiny groups count as isolated."""
        is_tiny = np.zeros(len(self.kept), bool)
        is_tiny[np.concatenate(self.tiny_groups)] = True
        return self._replace(
            kept=self.kept & ~is_tiny, isolated=self.isolated | is_tiny, tiny_groups=[]
        )


class SearchRows(NamedTuple):
    """The rows in which hidden groups are looked for, in a unit in which their squares are safe."""

    points: Matrix
    weights: Vector
    counts: Vector  # how many rows of the data each one is evidence of
    kept: Mask  # by the screen, or since then as members of a group
    spacings: Vector  # each row's distance to a near neighbor

    def inliers(self) -> ArrayRows:
        """Return the kept rows with their weights."""
        return ArrayRows(rows_where(self.kept, self.points), rows_where(self.kept, self.weights))

    def plus(self, points: Matrix) -> SearchRows:
        """Return these rows and some more, which are kept, and as light and crowded as any."""
        n = len(points)
        return SearchRows(
            points=np.concatenate([self.points, points]),
            weights=np.append(self.weights, np.full(n, self.weights.min())),
            counts=np.append(self.counts, np.ones(n)),
            kept=np.append(self.kept, np.ones(n, bool)),
            spacings=np.append(self.spacings, np.full(n, self.spacings.min())),
        )


def unscreened_pool(sample: Sample, workers: int) -> StartPool:
    """Return a pool that keeps every row of the sample."""
    kept = np.ones(len(sample.points), bool)
    placeholders = np.empty(0, np.intp), np.empty(0)
    return StartPool(
        sample=sample,
        kept=kept,
        isolated=~kept,
        tiny_groups=[],
        spacings=np.ones(len(kept)),
        unit=needed_unit(unit_of(sample.points)),
        placeholders=placeholders,
        workers=workers,
    )


def rows_as_centers(rows: ArrayRows, k: int) -> Matrix:
    """Return k centers from at most k rows: the rows themselves, repeated as often as needed.

    The spare centers start without members, and the fit finds them some if it can.
    """
    return np.resize(rows.take(slice(None))[0].astype(np.float64), (k, rows.d))

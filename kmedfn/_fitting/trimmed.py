"""Trimmed K-medians (Cuesta-Albertos, Gordaliza and Matrán, 1997). This is not in the paper."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.blocks import Fit, Partition, partition_of
from .._data.rows import ArrayRows, Rows
from .._data.trimming import cutoff_at, cutoff_of, kept_mass
from .._types import Mask, Matrix
from .lloyd import LEAST_NOISY_GAIN, Update, fill_empty


class _InMemory:
    """The clusters of the rows that are kept at some centers."""

    def __init__(self, rows: ArrayRows, centers: Matrix, mass: float) -> None:
        self.rows, (self.labels, distances) = rows, rows.nearest(centers)
        self.cutoff = cutoff_of(centers, distances, rows.weights, mass)
        self.factors = self.cutoff.factors(distances)

    def kept(self, clusters: Mask) -> tuple[Rows, Partition]:
        factors = self.factors if clusters.all() else self.factors * clusters[self.labels]
        part = self.rows.with_factors(factors)
        return part, partition_of(self.labels[factors > 0], part.weights, len(clusters), np.nan)

    def changed_since(self, last: _InMemory) -> Mask:
        switched = (self.labels != last.labels) & (self.factors > 0)
        rows = np.flatnonzero(switched | (self.factors != last.factors))
        changed = np.zeros(len(self.cutoff.centers), bool)
        changed[self.labels[rows]] = changed[last.labels[rows]] = True
        return changed

    def partition(self) -> Partition:
        return partition_of(self.labels, self.rows.weights, len(self.cutoff.centers), np.nan)


class _Lazy:
    """The same for a dask array, whose labels stay on the workers. Any cluster may have changed."""

    def __init__(self, rows: Rows, centers: Matrix, mass: float) -> None:
        self.rows, self.cutoff = rows, cutoff_at(rows, centers, mass)

    def kept(self, clusters: Mask) -> tuple[Rows, Partition]:
        part = self.rows.reweighted(self.cutoff.factors_of, len(clusters))
        return part, part.partition(self.cutoff.centers)

    def changed_since(self, last: _Lazy) -> Mask:
        moved = not np.array_equal(self.cutoff.centers, last.cutoff.centers)
        return np.full(len(self.cutoff.centers), moved)

    def partition(self) -> Partition:
        return self.rows.partition(self.cutoff.centers)


def trimmed_fit(
    rows: Rows,
    fit: Fit,
    trim: float,
    update_of: Callable[[Rows], Update],
    max_iter: int,
    noisy: bool = False,
) -> Fit:
    """Algorithm 1 from a fit, with the farthest share of the weight left out of each step.

    Only clusters whose rows changed move. At large k, a row sees only a shortlist of centers, and
    a fresh one that moves no row proves a fixed point.
    """
    clusters: Any = _InMemory if isinstance(rows, ArrayRows) else _Lazy
    mass, centers, n_iter = kept_mass(rows, trim), fit.centers, fit.n_iter
    listed = rows.shortlisted(centers) if clusters is _InMemory else rows
    now, changed, solved = clusters(listed, centers, mass), np.ones(len(centers), bool), True
    while changed.any() and n_iter < max_iter:
        kept, partition = now.kept(changed)
        if not partition.tally.masses[changed].all():
            kept = now.kept(np.ones(len(centers), bool))[0]
            centers, partition = fill_empty(kept, centers, kept.partition(centers))
        centers, solved = update_of(kept)(partition, centers)
        last, now, n_iter = now, clusters(listed, centers, mass), n_iter + 1
        changed = now.changed_since(last)
        if noisy and n_iter > 1:
            changed &= now.cutoff.distortion < (1 - LEAST_NOISY_GAIN) * last.cutoff.distortion
        if listed is not rows and (not changed.any() or n_iter == max_iter):
            listed = rows.shortlisted(centers)
            last, now = now, clusters(listed, centers, mass)
            changed |= now.changed_since(last)
    converged = solved and not changed.any()
    return Fit(centers, now.cutoff.distortion, now.partition(), n_iter, converged, now.cutoff)

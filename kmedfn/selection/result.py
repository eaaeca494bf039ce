"""The result of select_k."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import as_count, as_generator
from .._arrays import as_centers
from .._rows import as_rows
from .._types import Labels, Mask, Matrix, Seed, Vector
from ..clustering.result import Clustering, as_clustering
from .path import fit_by_method
from .slope import Calibration

__all__ = ["Selection"]


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The chosen number of clusters, its fit, and the evidence for it.

    Attributes
    ----------
    k : int
    centers : ndarray of shape (k, d)
    labels : ndarray of shape (n,)
        The nearest center of every row, outliers included.
    outliers : boolean ndarray of shape (n,)
        The rows that screening set aside. Rows outside the sample are marked by distance: in each
        cluster, beyond the radius that leaves out as many sampled rows as screening did.
    distortion : float
        Of `centers`, on all rows.
    ks, distortions, scores : ndarrays of shape (m,)
        The values of k tried, their distortions on X[curve_rows], and the criterion: distortion
        plus penalty (lowest wins), gap, mean silhouette (0 at k = 1), or SigClust p-value
        (1 past the k at which its tests stop).
    curve_rows : ndarray of row indices
        The sample less its outliers. Unless X is larger than `sample_size` or has rows of weight
        0, these are exactly the rows that are not `outliers`.
    path : tuple of ndarrays
        The centers behind each of `distortions`. See also `centers_at` and `fit_at`.
    stabilities : ndarray of shape (m,)
        For each k, the factor by which the penalty can vary and still choose it. See `Calibration`.
    separation : float
        How far the density falls between the two least separated neighboring clusters, in
        standard errors. At 0 or below it does not fall.
    runners_up : tuple of int
        The next best values of k, best first.
    calibration : Calibration or None
        The penalty's constant and the tail slopes, for the slope criterion.
    method, criterion : str
    """

    k: int
    centers: Matrix
    labels: Labels
    outliers: Mask
    distortion: float
    ks: Labels
    distortions: Vector
    scores: Vector
    curve_rows: Labels
    path: tuple[Matrix, ...]
    stabilities: Vector
    separation: float
    runners_up: tuple[int, ...]
    calibration: Calibration | None
    method: str
    criterion: str

    @property
    def stability(self) -> float:
        """Of the chosen k. A single smooth group reaches 2 or 3; clear clusters, 5 and more."""
        return float(self.stabilities[self._position(self.k)])

    @property
    def well_separated(self) -> bool:
        """Whether there are several clusters, with a clear fall in density between all of them.

        That is a `separation` of at least 2, or of at least 1 where `stability` is 3 or more.
        """
        return self.separation >= (1.0 if self.stability >= 3 else 2.0)

    def _position(self, k: int) -> int:
        positions = np.flatnonzero(self.ks == as_count("k", k))
        if not len(positions):
            raise ValueError(f"k={k} was not tried. The values tried are {self.ks.tolist()}.")
        return int(positions[0])

    def centers_at(self, k: int) -> Matrix:
        """The centers that were fitted on X[curve_rows] at any k tried."""
        return self.path[self._position(k)].copy()

    def fit_at(
        self,
        k: int,
        X: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        rng: Seed = 0,
        workers: int | None = None,
    ) -> Clustering:
        """The fit at any k tried, finished on all rows of X as the chosen one was."""
        rows = as_rows(X, weights, workers)
        start = as_centers(self.centers_at(k), rows.d, "The selection's centers")
        fit = fit_by_method(rows, self.method, start, as_generator(rng), hasten=True)
        return as_clustering(rows, fit)

    def _describe(self, k: int) -> str:
        stability = self.stabilities[self._position(k)]
        return f"{k} (stability {stability:.1f})" if 0 < stability < math.inf else str(k)

    def __repr__(self) -> str:
        if self.well_separated:
            verdict = "the clusters are well separated"
        elif self.k == 1:
            verdict = "no well separated groups were found"
        else:
            verdict = "the groups are not well separated: read this as a segmentation"
        lines = [
            f"Selection: k = {self._describe(self.k)}; {verdict}",
            f"  runners-up: {', '.join(map(self._describe, self.runners_up)) or 'none'}",
            f"  {self.criterion} criterion, {self.method} fits, k in {self.ks[0]}..{self.ks[-1]}",
        ]
        if isinstance(self.labels, np.ndarray):  # lazy labels stay lazy
            sizes = np.bincount(self.labels, minlength=self.k).tolist()
            shown = ", ".join(map(str, sizes[:10])) + ", ..." * (self.k > 10)
            lines.append(f"  sizes: {shown}; outliers: {self.outliers.sum()} of {sum(sizes)} rows")
        return "\n".join(lines)

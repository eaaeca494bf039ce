"""The result of a fit, and the warnings that go with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.blocks import Fit
from .._data.rows import ArrayRows, Rows
from .._types import Labels, Mask, Matrix, Points, Vector
from ..exceptions import ConvergenceWarning, EmptyClusterWarning, warn
from .radii import median_radii

if TYPE_CHECKING:
    from ..groups.fence import Fence

__all__ = ["Clustering"]


@dataclass(frozen=True, eq=False, repr=False)
class Clustering:
    """A fit at one k.

    Attributes
    ----------
    centers : ndarray of shape (k, d)
    labels : ndarray of shape (n,)
        Each row's nearest center, or -1 for a row that nan_policy="omit" left out.
    outliers : boolean ndarray of shape (n,)
        The rows that `trim` left out. They have labels too.
    distortion : float
        The mean distance to the nearest center over the other rows; for K-means, the mean square.
    n_iter : int
        How often all rows were assigned and the centers moved; for Algorithm 2, its passes.
    converged : bool
    columns : tuple of str, or None
        The names of the columns, if X had any.
    radii : ndarray of shape (k,)
        The median distance to each center, on a sample without the trimmed rows.
    trim : float
        As given.
    cutoff : float
        The rows farther than this from their center are the `outliers`. Infinite without `trim`.
    squared : bool
        Whether it is a fit of K-means.
    fence : as in `Selection`, or None
        Only a fit from `Selection.fit_at` has one. Its `outliers` are then the rows outside it, and
        its `distortion` is that of all rows.
    """

    centers: Matrix
    labels: Labels
    distortion: float
    n_iter: int
    converged: bool
    columns: tuple[str, ...] | None = None
    outliers: Mask = None  # type: ignore[assignment]
    radii: Vector | None = None
    trim: float = 0.0
    cutoff: float = math.inf
    squared: bool = False
    fence: Fence | None = None

    def __post_init__(self) -> None:
        if self.outliers is None:
            object.__setattr__(self, "outliers", np.zeros_like(self.labels, dtype=bool))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def k(self) -> int:
        return len(self.centers)

    def __repr__(self) -> str:
        count = self.outliers.sum() if isinstance(self.outliers, np.ndarray) else 0  # not if lazy
        outliers = f"outliers={count}, " if count else ""
        return (
            f"Clustering(k={self.k}, n={len(self.labels)}, {outliers}"
            f"distortion={self.distortion:.6g}, n_iter={self.n_iter}, converged={self.converged})"
        )


def report_problems(fit: Fit) -> None:
    """Raise if the distortion overflowed. Warn of empty clusters, or a lack of convergence."""
    if not math.isfinite(fit.distortion):
        raise ValueError("X has entries so large that their squares overflow. Rescale it.")
    if not fit.converged:
        warn(
            f"The fit at k={len(fit.centers)} did not converge in {fit.n_iter} iterations. "
            "Raise max_iter.",
            ConvergenceWarning,
        )
    empty = np.count_nonzero(fit.partition.tally.masses == 0)
    if empty:
        warn(
            f"{empty} of the k={len(fit.centers)} clusters have no rows, as happens when X has "
            "fewer than k distinct rows. Lower k.",
            EmptyClusterWarning,
        )


def warn_if_too_few_rows(points: Points, k: int) -> None:
    """Warn if there are fewer than k distinct rows."""
    distinct = len(np.unique(points, axis=0))
    if distinct < k:
        warn(f"k={k} is more than the {distinct} distinct rows of X. Lower k.", EmptyClusterWarning)


def _trimmed_rows(rows: Rows, fit: Fit) -> Any:
    """Return which rows of the user's X lie beyond the fit's cutoff, or None if it has none."""
    if fit.cutoff is None:
        return None
    distances = fit.partition.distances
    if distances is not None and isinstance(rows, ArrayRows) and rows.index is None:
        return distances > fit.cutoff.radius
    return rows.map_source(fit.cutoff.outside, bool, len(fit.centers))


def as_clustering(rows: Rows, fit: Fit, trim: float = 0.0, squared: bool = False) -> Clustering:
    """Report the problems of a fit, and return it as a result, for all rows of the user's X."""
    report_problems(fit)
    cutoff = fit.cutoff.radius if fit.cutoff else math.inf
    return Clustering(
        centers=fit.centers,
        labels=rows.source_labels(fit.partition, fit.centers),
        distortion=fit.distortion,
        n_iter=fit.n_iter,
        converged=fit.converged,
        columns=rows.names,
        outliers=_trimmed_rows(rows, fit),
        radii=median_radii(rows, fit.centers, cutoff, fit.partition),
        trim=float(trim),
        cutoff=cutoff,
        squared=squared,
    )

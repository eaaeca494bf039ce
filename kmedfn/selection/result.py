"""The result of select_k."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.blocks import labels_or_missing
from .._data.progress import progress_bar
from .._data.rows import ArrayRows, as_rows
from .._fitting.numbering import in_order, order_like
from .._input.arguments import as_generator, as_workers
from .._input.arrays import as_centers, as_points_or_missing
from .._input.containers import check_columns
from .._old_pickles import reason_of_stored, selection_state, separated_without_qualities
from .._types import Labels, Mask, Matrix, NanPolicy, Seed, Vector
from ..clustering.algorithms import Algorithm
from ..clustering.path import position_of
from ..clustering.result import Clustering, as_clustering
from ..groups.fence import Fence
from ..groups.tree import Tree
from .caveats import warn_if_unlike
from .finish import finished_on_groups
from .slope import Calibration

__all__ = ["Selection"]

_VALLEY, _NEARLY_A_VALLEY = 3.0, 2.5  # in standard errors
_STABLE, _VERY_STABLE = 3.0, 6.0  # far groups of a few rows are very stable, but show no valley
_EVIDENCE = {
    "gaps": "the gaps between the groups",
    "bend": "a sharp bend of the distortion curve",
    "segmentation": "the highest quality",
    "one group": "the rows, which one smooth group explains",
}


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The chosen number of clusters, its fit, and the evidence for it.

    Attributes
    ----------
    k : int
    centers : ndarray of shape (k, d)
    labels : ndarray of shape (n,)
        The nearest center of every row, outliers included; -1 for a row omitted for its NaN.
    outliers : boolean ndarray of shape (n,)
        The rows outside the `fence`: far from every group, or with a placeholder.
    evidence : str
        What decided k. "gaps": groups with valleys between them. "bend": a sharp bend of the
        curve, which the rows allow. "segmentation": the best way to cut groups that overlap, or
        the best within a `ks` that lacks their number. "one group": one smooth group explains the
        rows. "criterion": the criterion alone, as was asked.
    qualities : ndarray of shape (m,), or None
        The `cluster_quality` of the fit at each of `ks`, on a sample of the rows that are not
        isolated. It is what the default compares. None for the paper's procedure.
    tree : nested tuples of cluster numbers
        The families, such as ((0, 1), (2, 3, 4), 5). A family is a set of clusters that lie close
        together, and far from all others. With no families it is (0, 1, ..., k - 1).
    levels : tuple of int
        Other values of k at which the rows form groups. At each smaller one, the clusters are
        families of the `tree`. A larger one counts groups or repeated rows that were joined.
    distortion : float
        Of `centers`, on all rows.
    ks, distortions : ndarrays of shape (m,)
        The values of k tried, and their distortions on X[curve_rows]. At the defaults these are
        quick fits, a few percent above converged ones. `kmedians_path` converges each.
    penalized : ndarray of shape (m,)
        The penalized criterion at every k: distortions + slope_penalty(ks, distortions, n).
    scores : ndarray of shape (m,)
        The gap, the mean silhouette (0 at k = 1), or SigClust's p-value (1 past the k at which its
        tests stop). For the slope it is `penalized`, made infinite wherever that is as low as at
        the chosen k. So its lowest entry is at k, but it does not show why: see `qualities`.
    curve_rows : ndarray of row indices
        The sample less its outliers. Unless X is larger than `sample_size` or has rows that are
        omitted or of weight 0, these are exactly the rows that are not `outliers`.
    path : tuple of ndarrays
        The centers behind each of `distortions`. See also `centers_at` and `fit_at`.
    stabilities : ndarray of shape (m,)
        For each k, the factor by which the penalty can vary and still choose it. See `Calibration`.
    separation : float
        The depth of the shallowest valley between two neighboring clusters, in standard errors.
        Chance alone gives 1 or 2, and it is 0 for clusters of under 4 distinct rows. A
        `ClusterTable` measures another thing: the distance between centers.
    runners_up : tuple of int
        Up to 3 other values of k that have some support, best first. If none has, the next
        coarser one that the criterion can pick.
    calibration : Calibration or None
        For the slope criterion on 3 or more values of k: that of `penalized`.
    procedure, method, criterion, init, c_gamma, alpha : as given to `select_k`
    by_size : bool
        Whether the clusters are numbered by size. Only some stored results have another order.
    radii : ndarray of shape (k,)
        The median distance to each center, on a sample without the outliers.
    dominant_column : int or None
        The one of several columns that holds over 95% of the spread, if there is one.
    fence : the balls and the placeholders that define `outliers`. See `predict`.
    columns : tuple of str, or None
        The names of the columns, if X had any.
    n_iter : int
        Of the last fit, as in `Clustering`.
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
    evidence: str | None = None
    levels: tuple[int, ...] = ()
    fence: Fence | None = None
    columns: tuple[str, ...] | None = None
    n_iter: int = 0
    procedure: str = "robust"
    init: str = "robust"
    penalized: Vector = field(default_factory=lambda: np.empty(0))
    qualities: Vector | None = None
    c_gamma: float | None = None
    alpha: float = 0.75
    by_size: bool = True
    tree: Tree = ()
    radii: Vector | None = None
    dominant_column: int | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(selection_state(state))

    @property
    def stability(self) -> float:
        """Of the chosen k. A single smooth group reaches 2 or 3; clear clusters, 5 and more."""
        return float(self.stabilities[position_of(self.k, self.ks)])

    @property
    def well_separated(self) -> bool:
        """Whether there are several clusters, with a clear fall in density between all of them.

        That is so if `evidence` is "gaps", and never if it is "segmentation". Otherwise it takes a
        `separation` of 3. A "bend" needs only 2.5 if its `stability` is 3, and none if that is 6.
        """
        if self.evidence in ("gaps", "segmentation"):
            return self.evidence == "gaps"
        if self.qualities is None:
            return separated_without_qualities(self.evidence, self.separation, self.stability)
        if self.evidence == "bend" and self.stability >= _STABLE:
            return self.separation >= _NEARLY_A_VALLEY or self.stability >= _VERY_STABLE
        return self.separation >= _VALLEY

    def centers_at(self, k: int) -> Matrix:
        """The centers that were fitted on X[curve_rows] at any k tried.

        Returns
        -------
        ndarray of shape (k, d)
        """
        return self.path[position_of(k, self.ks)].copy()

    def fit_at(
        self,
        k: int,
        X: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        nan_policy: NanPolicy = "raise",
        rng: Seed = 0,
        workers: int | None = None,
    ) -> Clustering:
        """The fit at any k tried, finished on all rows of X as the chosen one was.

        At the chosen k the clusters keep their numbers. At any other they are numbered by size.
        Rows that are plainly in other units than the fitted ones give an InputWarning.

        Returns
        -------
        Clustering
            With `centers` of shape (k, d) and `labels` of shape (n,).
        """
        check_columns(X, self.columns, "the selection")
        rows = as_rows(X, weights, workers, nan_policy)
        start = as_centers(self.centers_at(k), rows.d, "The selection's centers")
        self._warn_if_unlike(rows)
        algorithm = Algorithm(self.method, self.c_gamma, self.alpha)
        with progress_bar("fit_at", None):
            if self.by_size:
                fit = finished_on_groups(
                    rows, start, self.fence, algorithm, self.init, as_generator(rng)
                )
            else:
                fit = algorithm.fit(rows, start, as_generator(rng), accelerate=True, by_size=False)
            if k == self.k or not self.by_size:
                order = order_like(fit.centers, self.centers if k == self.k else start)
                fit = in_order(rows, fit, order, squared=self.method == "kmeans")
        return as_clustering(rows, fit, squared=self.method == "kmeans")

    def _warn_if_unlike(self, rows: ArrayRows) -> None:
        distortion = float(self.distortions[position_of(self.k, self.ks)])
        usual_distance = math.sqrt(distortion) if self.method == "kmeans" else distortion
        warn_if_unlike(rows, self.centers, usual_distance, self.fence)

    def predict(
        self, X: ArrayLike, *, nan_policy: NanPolicy = "raise", workers: int | None = None
    ) -> tuple[Labels, Mask]:
        """The labels and the outlier mask of new rows, by the rules that gave this result's own.

        Rows that are plainly in other units than the fitted ones give an InputWarning.

        Returns
        -------
        labels, outliers : ndarrays of shape (n,)
        """
        if self.fence is None:
            raise ValueError(
                "This Selection was saved by an earlier kmedfn, and lacks the fence that predict "
                "needs to mark outliers. Run select_k again, or use assign(X, result.centers)."
            )
        points, fence = as_points_or_missing(X, nan_policy)[0], self.fence
        d = self.centers.shape[1]
        if points.shape[1] != d:
            raise ValueError(
                f"X has shape {points.shape}, but the selection has {d} columns. "
                f"A single row needs shape (1, {d})."
            )
        check_columns(X, self.columns, "the selection")
        rows = ArrayRows(points, workers=as_workers(workers))
        self._warn_if_unlike(rows)
        labels = rows.collect(lambda block: labels_or_missing(self.centers, block.points), self.k)
        return labels, rows.collect(lambda block: fence.outside(block.points), self.k)

    def _verdict(self) -> str:
        if self.well_separated:
            return "the clusters are well separated"
        if self.k == 1:
            return "no well separated groups were found"
        if self.evidence == "bend":
            return "the clusters are distinct, but they touch"
        return "the groups are not well separated: read this as a segmentation"

    def _reason(self) -> str:
        if self.evidence in _EVIDENCE:
            return _EVIDENCE[self.evidence]
        if self.procedure == "paper":
            return f"the paper's procedure, with the {self.criterion} criterion"
        return reason_of_stored(self.evidence) or f"the {self.criterion} criterion"

    def _describe(self, k: int) -> str:
        """With the figures that decided: the quality, and the stability for a bend or a slope."""
        at, figures = position_of(k, self.ks), []
        by_quality = self.qualities is not None and self.evidence != "criterion"
        if self.qualities is not None and by_quality and k > 1:
            figures.append(f"quality {self.qualities[at]:.2f}")
        by_stability = self.evidence == "bend" or (self.criterion == "slope" and not by_quality)
        if by_stability and 0 < self.stabilities[at] < math.inf:
            figures.append(f"stability {self.stabilities[at]:.1f}")
        return f"{k} ({', '.join(figures)})" if figures else str(k)

    def __repr__(self) -> str:
        lines = [
            f"Selection: k = {self._describe(self.k)}; {self._verdict()}",
            f"  decided by {self._reason()}",
            f"  runners-up: {', '.join(map(self._describe, self.runners_up)) or 'none'}",
            f"  {self.method} fits, k in {self.ks[0]}..{self.ks[-1]}",
        ]
        if len(self.tree) < self.k:
            lines.insert(
                2, f"  families: {textwrap.shorten(str(self.tree), 80, placeholder=' ...')}"
            )
        if self.levels:
            lines.insert(2, f"  other levels: {', '.join(map(str, self.levels))}")
        if isinstance(self.labels, np.ndarray):  # lazy labels stay lazy
            sizes = np.bincount(self.labels[self.labels >= 0], minlength=self.k).tolist()
            shown = ", ".join(map(str, sizes[:10])) + ", ..." * (self.k > 10)
            lines.append(f"  sizes: {shown}; outliers: {self.outliers.sum()} of {sum(sizes)} rows")
            if 4 * self.outliers.sum() > sum(sizes):
                lines.append("  over a quarter of the rows are outliers: check that they are dirt")
        if (at := self.dominant_column) is not None:
            name = repr(self.columns[at]) if self.columns else at
            lines.append(f"  column {name} holds nearly all of the spread, and so decides alone:")
            lines.append("  drop it if it is an ID, or scale the columns, as with robust_scaling")
        return "\n".join(lines)

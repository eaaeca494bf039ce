"""The result of select_k."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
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
from .._old_pickles import selection_state, separated_without_support
from .._types import Labels, Mask, Matrix, NanPolicy, Seed, Vector
from ..clustering.algorithms import Algorithm
from ..clustering.path import position_of
from ..clustering.result import Clustering, as_clustering
from ..groups.fence import Fence
from .caveats import warn_if_unlike
from .default.tree import Tree
from .description import SURE_SUPPORT, describe
from .finish import last_fit
from .slope import Calibration

__all__ = ["Selection"]

_SEPARATED_DEPTH = 3.0  # standard errors, for the choice of a criterion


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
    support : ndarray of shape (m,), or None
        The share of the evidence for each of `ks`, from our score. The shares sum to 1, and the
        largest is at k. A k that was no candidate has 0. The shares are calibrated on simulations,
        and are no probabilities for your data. None unless our score decided.
    reasons : tuple of (str, float)
        The terms of the score in which k differs from its first runner-up, each with k's lead in
        points. It is empty if no other k was a candidate.
    evidence : str
        What the chosen clusters show. "gaps": a `separation` of 2.5 or more. "bend": less, but
        the distortion curve bends sharply at k. "segmentation": neither, or `ks` lacks the best k.
        "one group": k is 1. "criterion": one criterion decided alone, as was asked.
    qualities : ndarray of shape (m,), or None
        The quality of the fit at each of `ks`, which is one term of the score. It is the
        `cluster_quality` of the rows' coordinates on their signal axes, for a sample without the
        isolated rows. Those axes leave out the noise of many columns, so there it is much higher
        than `cluster_quality(X, labels)`. None for the paper's procedure.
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
        For our score, -log(support). For the slope alone, `penalized`. Otherwise the gap, the mean
        silhouette (0 at k = 1), or SigClust's p-value (1 past the k at which its tests stop).
    curve_rows : ndarray of row indices
        The sample less its outliers. Unless X is larger than `sample_size` or has rows that are
        omitted or of weight 0, these are exactly the rows that are not `outliers`.
    path : tuple of ndarrays
        The centers behind each of `distortions`. See also `centers_at` and `fit_at`.
    stabilities : ndarray of shape (m,)
        For each k, the factor by which the penalty can vary and still choose it. See `Calibration`.
    separation : float
        The depth of the shallowest valley between two neighboring clusters, in standard errors.
        Chance alone gives 1 or 2. A clear gap between a few rows counts as 4. A `ClusterTable`
        measures another thing: the distance between centers.
    runners_up : tuple of int
        The next best values of k, up to 3. If no other was a candidate, the next coarser one
        that the paper's criterion can pick.
    calibration : Calibration or None
        For the slope criterion on 3 or more values of k: that of `penalized`.
    procedure, method, criterion, init, trim, c_gamma, alpha : as given to `select_k`
        A function as `init` is recorded as "function".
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
    support: Vector | None = None
    reasons: tuple[tuple[str, float], ...] = ()
    trim: float = 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(selection_state(state))

    @property
    def stability(self) -> float:
        """The stability of the chosen k. One smooth group reaches 2 or 3, and clear clusters 5."""
        return float(self.stabilities[position_of(self.k, self.ks)])

    @property
    def well_separated(self) -> bool:
        """Whether there are several clusters, with a clear fall in density between all of them.

        For our score, `evidence` must be "gaps", and k must have half of the `support`. For a
        criterion alone, it takes a `separation` of 3.
        """
        if self.support is not None:
            support = self.support[position_of(self.k, self.ks)]
            return self.evidence == "gaps" and bool(support >= SURE_SUPPORT)
        if self.evidence == "criterion":
            return self.separation >= _SEPARATED_DEPTH
        return separated_without_support(self)

    def centers_at(self, k: int) -> Matrix:
        """Return the centers that were fitted on X[curve_rows] at any k tried.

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
        """Return the fit at any k tried, finished on all rows of X as the chosen one was.

        At the chosen k the clusters keep their numbers. At any other they are numbered by size.
        At every k the `outliers` are the selection's own, and the `distortion` is that of all rows.
        Rows that are plainly in other units than the fitted ones give an InputWarning.

        Returns
        -------
        Clustering
            With `centers` of shape (k, d) and `labels` of shape (n,).
        """
        centers = self.centers_at(k)
        check_columns(X, self.columns, "the selection")
        rows = as_rows(X, weights, workers, nan_policy)
        start = as_centers(centers, rows.d, "The selection's centers")
        self._warn_if_unlike(rows)
        algorithm = Algorithm(self.method, self.c_gamma, self.alpha)
        steps = as_generator(rng)
        with progress_bar("fit_at", None):
            if self.by_size:
                is_trimmed = self.trim > 0
                fit = last_fit(rows, start, self.fence, algorithm, self.init, is_trimmed, steps).fit
            else:
                fit = algorithm.fit(rows, start, steps, accelerate=True, by_size=False)
            if k == self.k or not self.by_size:
                order = order_like(fit.centers, self.centers if k == self.k else start)
                fit = in_order(rows, fit, order, squared=self.method == "kmeans")
        clustering = as_clustering(rows, fit, squared=self.method == "kmeans")
        if self.fence is None:
            return clustering
        outliers = rows.map_source(self.fence.outside, bool, len(self.fence.centers))
        return replace(clustering, outliers=outliers, fence=self.fence)

    def _warn_if_unlike(self, rows: ArrayRows) -> None:
        """Warn if the rows look as if they were in other units than the fitted ones."""
        distortion = float(self.distortions[position_of(self.k, self.ks)])
        usual_distance = math.sqrt(distortion) if self.method == "kmeans" else distortion
        warn_if_unlike(rows, self.centers, usual_distance, self.fence)

    def predict(
        self, X: ArrayLike, *, nan_policy: NanPolicy = "raise", workers: int | None = None
    ) -> tuple[Labels, Mask]:
        """Return the labels and the outlier mask of new rows, by the rules that gave its own.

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
        points = as_points_or_missing(X, nan_policy)[0]
        fence = self.fence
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

    def __repr__(self) -> str:
        return describe(self)

"""A scikit-learn estimator over the functions. Needs the `sklearn` extra."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import as_k, check_option, needs_extra
from ._arrays import as_numbers, as_unscaled_weights, check_entries, refuse_containers
from ._types import Labels, Matrix, Points
from .clustering.offline import kmedians_offline, kmedians_semi_online
from .clustering.online import kmedians_online
from .clustering.result import Clustering
from .clustering.stream import OnlineState, online_start, online_update
from .distortion import assign, empirical_distortion
from .selection.result import Selection
from .selection.select import select_k

with needs_extra("sklearn", "scikit-learn"):
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["KMedians"]

_FITS: dict[str, Any] = {
    "offline": kmedians_offline,
    "semi_online": kmedians_semi_online,
    "online": kmedians_online,
}


class KMedians(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """K-medians clustering, with Euclidean distances and geometric medians as centers.

    Parameters
    ----------
    n_clusters : int or "auto"
        "auto" chooses it with `select_k`.
    method : "offline", "semi_online" or "online"
    init, screen, workers : as in `kmedians_offline`
    random_state : int, RandomState, Generator or None

    Attributes
    ----------
    cluster_centers_, labels_, n_clusters_, n_features_in_, feature_names_in_
    inertia_ : float
        The weighted sum of distances, not squared, to the nearest center.
    selection_ : Selection or None
        The evidence for `n_clusters_`, after a `fit` with "auto".
    state_ : OnlineState or None
        The stream's state, after `partial_fit`.

    Examples
    --------
    >>> KMedians(2, init=[[0], [10]]).fit([[0], [1], [2], [10], [11], [12]]).predict([[3], [9]])
    array([0, 1])
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 8,
        *,
        method: str = "offline",
        init: Any = "robust",
        screen: bool = True,
        random_state: Any = None,
        workers: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.init = init
        self.screen = screen
        self.random_state = random_state
        self.workers = workers

    def _points(self, X: ArrayLike, reset: bool) -> Points:
        refuse_containers(X, "X")
        if np.ma.is_masked(X):  # scikit-learn would drop the mask
            check_entries(as_numbers(X, "X"), "X")
        points: Points = validate_data(self, X, reset=reset, dtype=[np.float64, np.float32])
        return points

    def _options(self, sample_weight: ArrayLike | None) -> dict[str, Any]:
        check_option("method", self.method, _FITS)
        if isinstance(self.n_clusters, str):
            check_option("n_clusters", self.n_clusters, ("auto",))
        rng = self.random_state
        if isinstance(rng, np.random.RandomState):
            rng = rng.randint(2**31 - 1)
        shared = {"init": self.init, "screen": self.screen, "workers": self.workers}
        return {**shared, "weights": sample_weight, "rng": rng}

    def _keep(self, centers: Matrix, labels: Labels, inertia: float) -> None:
        self.cluster_centers_, self.labels_, self.inertia_ = centers, labels, inertia
        self.n_clusters_ = self._n_features_out = len(centers)

    def _k(self, points: Points) -> int:
        return as_k(self.n_clusters, len(points), "n_clusters")

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> KMedians:
        """Cluster X, forgetting any earlier fit."""
        points, options = self._points(X, reset=True), self._options(sample_weight)
        self.selection_: Selection | None = None
        self.state_: OnlineState | None = None
        if self.n_clusters == "auto":
            options["method"] = self.method
            self.selection_ = select_k(points, **options)
            fit: Selection | Clustering = self.selection_
        else:
            fit = _FITS[self.method](points, self._k(points), **options)
        self._keep(fit.centers, fit.labels, fit.distortion * _total(sample_weight, len(points)))
        return self

    def partial_fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> KMedians:
        """Learn from one more chunk with the online algorithm, whatever `method` is.

        The start comes from an earlier `fit` or else from the first chunk, which should then show
        every cluster. `labels_` and `inertia_` describe the latest chunk.
        """
        points = self._points(X, reset=not hasattr(self, "cluster_centers_"))
        state = getattr(self, "state_", None) or self._start_stream(points, sample_weight)
        self.state_ = state = online_update(state, points, weights=sample_weight)
        labels, distances = assign(points, state.centers, workers=self.workers)
        weighted = distances if sample_weight is None else distances * np.asarray(sample_weight)
        self._keep(state.centers, labels, float(weighted.sum()))
        return self

    def _start_stream(self, points: Points, sample_weight: ArrayLike | None) -> OnlineState:
        options = self._options(sample_weight)
        if hasattr(self, "cluster_centers_"):
            k = self.n_clusters_
            if len(points) < k:  # the chunk only sets the step size here
                points, options["weights"] = np.resize(points, (k, points.shape[1])), None
            state = online_start(points, k, **{**options, "init": self.cluster_centers_})
            return replace(state, counts=state.counts + np.bincount(self.labels_, minlength=k))
        self.selection_ = select_k(points, **options) if self.n_clusters == "auto" else None
        if self.selection_ is None:
            return online_start(points, self._k(points), **options)
        return online_start(
            points, self.selection_.k, **{**options, "init": self.selection_.centers}
        )

    def predict(self, X: ArrayLike) -> Labels:
        """Each row's nearest center."""
        check_is_fitted(self, "cluster_centers_")
        return assign(self._points(X, reset=False), self.cluster_centers_, workers=self.workers)[0]

    def transform(self, X: ArrayLike) -> Points:
        """Each row's distance to every center."""
        check_is_fitted(self, "cluster_centers_")
        points = self._points(X, reset=False)
        distances = np.empty((len(points), self.n_clusters_), points.dtype)
        for column, center in zip(distances.T, self.cluster_centers_, strict=True):
            column[:] = assign(points, center[None], workers=self.workers)[1]
        return distances

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Minus the weighted sum of distances. It rises with k, so it cannot choose k."""
        check_is_fitted(self, "cluster_centers_")
        points = self._points(X, reset=False)
        mean = empirical_distortion(
            points, self.cluster_centers_, weights=sample_weight, workers=self.workers
        )
        return -mean * _total(sample_weight, len(points))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _total(sample_weight: ArrayLike | None, n: int) -> float:
    return n if sample_weight is None else float(as_unscaled_weights(sample_weight, (n,)).sum())

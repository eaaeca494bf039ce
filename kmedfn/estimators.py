"""scikit-learn estimators over the functions. Needs the `sklearn` extra."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._data.rows import ArrayRows
from ._data.trimming import cutoff_at, kept_mass
from ._input.arguments import as_k, as_trim, check_option, needs_extra
from ._input.arrays import (
    as_numbers,
    as_unscaled_weights,
    check_entries,
    missing_rows,
    nan_remedy_for,
)
from ._input.containers import check_columns, names_of
from ._input.omitted import warn_of_omitted_rows
from ._old_pickles import estimator_state, state_to_resume
from ._types import Labels, Matrix, NanPolicy, Points, Vector
from .clustering.offline import kmedians_offline, kmedians_semi_online
from .clustering.online import kmedians_online
from .clustering.result import Clustering
from .clustering.stream import OnlineState, online_start, online_update
from .distortion import assign
from .exceptions import InputTypeError
from .median.stochastic import default_rate
from .preprocessing.cluster_scaling import cluster_scaling
from .selection.result import Selection
from .selection.select import select_k

with needs_extra("sklearn", "scikit-learn"):
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        OneToOneFeatureMixin,
        TransformerMixin,
    )
    from sklearn.utils.validation import (
        check_array,
        check_is_fitted,
        check_random_state,
        validate_data,
    )

__all__ = ["ClusterScaler", "KMedians"]

_FITS: dict[str, Any] = {
    "offline": kmedians_offline,
    "semi_online": kmedians_semi_online,
    "online": kmedians_online,
}


@dataclass(frozen=True)
class _Named:
    """Checked rows with the names of their columns, so that X is converted only once."""

    points: Points
    columns: tuple[str, ...] | None

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return self.points


class _Checked(BaseEstimator):  # type: ignore[misc]
    """Reads X and the random state, for an estimator that has `nan_policy` and `random_state`."""

    def _points(self, X: ArrayLike, reset: bool) -> Points:
        omit = nan_remedy_for(self.nan_policy) is None
        try:
            array = as_numbers(X, "X")
        except InputTypeError as error:
            if "complex" in str(error) or "objects of type" in str(error):
                check_array(X)  # scikit-learn's checks expect its own words for these
            raise
        if not omit and np.ma.is_masked(X):
            check_entries(array, "X")
        points: Points = check_array(
            array,
            dtype=[np.float64, np.float32],
            ensure_all_finite="allow-nan" if omit else True,
            estimator=self,
            input_name="X",
        )
        named = names_of(X, points.shape[1])
        is_a_table = named and len(getattr(X, "shape", ())) == 2  # a struct has one dimension
        validate_data(self, X if is_a_table else points, reset=reset, skip_check_array=True)
        if reset:  # scikit-learn knows the names of only some containers
            self._columns = named
        check_columns(X, self._columns, "the estimator")
        return points

    def _rng(self) -> Any:
        if self.random_state is None or isinstance(self.random_state, np.random.RandomState):
            return check_random_state(self.random_state).randint(2**31 - 1)
        return self.random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags


class KMedians(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, _Checked):  # type: ignore[misc]
    """K-medians clustering, with Euclidean distances and geometric medians as centers.

    Parameters
    ----------
    n_clusters : int or "auto"
        "auto" chooses it with `select_k`.
    method : "offline", "semi_online" or "online"
    init, screen, workers, nan_policy : as in `kmedians_offline`
    min_size : int or float, optional
        As in `select_k`. It needs n_clusters="auto".
    trim : float
        As in `kmedians_offline`. It needs a fixed `n_clusters`, and no online steps.
    random_state : int, RandomState, Generator or None
        None follows numpy.random.seed.

    Attributes
    ----------
    cluster_centers_, labels_, n_clusters_, n_features_in_, feature_names_in_
    outliers_ : boolean ndarray of shape (n,)
        The rows that `trim` left out, or that "auto" marked. They have labels too.
    inertia_ : float
        The weighted sum of distances, not squared, to the nearest center, without trimmed rows.
    n_iter_ : int
        That of the fit, plus one for each `partial_fit`.
    selection_ : kmedfn.Selection or None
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
        nan_policy: NanPolicy = "raise",
        min_size: int | float | None = None,
        trim: float = 0.0,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.init = init
        self.screen = screen
        self.random_state = random_state
        self.workers = workers
        self.nan_policy = nan_policy
        self.min_size = min_size
        self.trim = trim

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(estimator_state(state))

    def _options(self, weights: Vector | None) -> dict[str, Any]:
        check_option("method", self.method, _FITS)
        if isinstance(self.n_clusters, str):
            check_option("n_clusters", self.n_clusters, ("auto",))
        elif self.min_size is not None:
            raise ValueError(
                f"min_size chooses among the groups, and n_clusters={self.n_clusters} fixes their "
                'number. Pass n_clusters="auto", or leave min_size out.'
            )
        if as_trim(self.trim) and (self.n_clusters == "auto" or self.method == "online"):
            raise ValueError(
                'trim needs a fixed n_clusters, and method="offline" or "semi_online". With '
                'n_clusters="auto", the outliers are found without it.'
            )
        shared = {"init": self.init, "screen": self.screen, "workers": self.workers}
        return {**shared, "weights": weights, "rng": self._rng()}

    def _keep(self, centers: Matrix, labels: Labels, inertia: float, n_iter: int) -> None:
        self.cluster_centers_, self.labels_, self.inertia_ = centers, labels, inertia
        self.n_clusters_ = self._n_features_out = len(centers)
        self.n_iter_, self.outliers_ = n_iter, np.zeros(len(labels), bool)

    def _k(self, points: Points) -> int:
        return as_k(self.n_clusters, len(points), "n_clusters")

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> KMedians:
        """Cluster X, forgetting any earlier fit.

        Returns
        -------
        self
        """
        points = self._points(X, reset=True)
        weights = _as_sample_weight(sample_weight, len(points))
        options = {**self._options(weights), "nan_policy": self.nan_policy}
        self.selection_: Selection | None = None
        self.state_: OnlineState | None = None
        fit: Selection | Clustering
        data = _Named(points, self._columns)
        if self.n_clusters == "auto":
            fit = select_k(data, method=self.method, min_size=self.min_size, **options)  # type: ignore[arg-type]
            self.selection_ = fit
        else:
            options |= {"trim": self.trim} if self.trim else {}
            fit = _FITS[self.method](data, self._k(points), **options)
        masses = np.where(fit.labels >= 0, 1.0 if weights is None else weights, 0.0)
        masses[fit.outliers & bool(self.trim)] = 0
        self._keep(fit.centers, fit.labels, fit.distortion * masses.sum(), fit.n_iter)
        self.outliers_ = fit.outliers
        self._resume = _state_after(points, masses, fit)
        return self

    def partial_fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> KMedians:
        """Learn from one more chunk with the online algorithm, whatever `method` is.

        It goes on from an earlier `fit`, with that fit's scale and weights. Otherwise the start
        comes from the first chunk, which should then show every cluster. `labels_` and `inertia_`
        describe the latest chunk.

        Returns
        -------
        self
        """
        if as_trim(self.trim):
            raise ValueError(
                "trim needs all rows at once, so partial_fit cannot apply it. Use fit."
            )
        points = self._points(X, reset=not hasattr(self, "cluster_centers_"))
        weights, whole = _as_sample_weight(sample_weight, len(points)), ~missing_rows(points)
        rows, masses = points[whole], None if weights is None else weights[whole]
        state = getattr(self, "state_", None) or getattr(self, "_resume", None)
        if state is None:  # a later chunk may be a single row
            warn_of_omitted_rows(points, ~whole, self._columns)
        state = replace(state or self._start(rows, masses), columns=self._columns)
        self.state_ = state = online_update(state, rows, weights=masses)
        labels, distances = assign(points, state.centers, nan_policy="omit", workers=self.workers)
        inertia = float((distances[whole] * (1.0 if masses is None else masses)).sum())
        self._keep(state.centers, labels, inertia, getattr(self, "n_iter_", 0) + 1)
        return self

    def _start(self, points: Points, weights: Vector | None) -> OnlineState:
        if hasattr(self, "cluster_centers_"):
            return state_to_resume(self, points, weights)
        options = self._options(weights)
        data = _Named(points, self._columns)
        if self.n_clusters != "auto":
            self.selection_ = None
            return online_start(data, self._k(points), **options)
        self.selection_ = select_k(data, min_size=self.min_size, **options)
        return online_start(
            points, self.selection_.k, **{**options, "init": self.selection_.centers}
        )

    def _assign(self, points: Points, centers: Matrix) -> tuple[Labels, Vector]:
        return assign(points, centers, nan_policy=self.nan_policy, workers=self.workers)

    def predict(self, X: ArrayLike) -> Labels:
        """Each row's nearest center.

        Returns
        -------
        ndarray of shape (n,)
        """
        check_is_fitted(self, "cluster_centers_")
        return self._assign(self._points(X, reset=False), self.cluster_centers_)[0]

    def transform(self, X: ArrayLike) -> Points:
        """Each row's distance to every center.

        Returns
        -------
        ndarray of shape (n, k)
        """
        check_is_fitted(self, "cluster_centers_")
        points = self._points(X, reset=False)
        distances = np.empty((len(points), self.n_clusters_), points.dtype)
        for column, center in zip(distances.T, self.cluster_centers_, strict=True):
            column[:] = self._assign(points, center[None])[1]
        return distances

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Minus the weighted sum of distances. It rises with k, so it cannot choose k.

        With `trim`, that share of the rows of X is left out.

        Returns
        -------
        float
        """
        check_is_fitted(self, "cluster_centers_")
        points = self._points(X, reset=False)
        weights = _as_sample_weight(sample_weight, len(points))
        distances = self._assign(points, self.cluster_centers_)[1]
        masses = np.where(np.isnan(distances), 0.0, 1.0 if weights is None else weights)
        if as_trim(self.trim) and masses.any():
            rows = ArrayRows(points, masses)
            kept = kept_mass(rows, self.trim)
            return -kept * cutoff_at(rows, self.cluster_centers_, kept).distortion
        return -float(np.nansum(distances * masses))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class ClusterScaler(OneToOneFeatureMixin, TransformerMixin, _Checked):  # type: ignore[misc]
    """`cluster_scaling` as a transformer. Put it after any step that scales each column.

    An output column keeps the name of the input column that it is nearest to, but mixes in others.

    Parameters
    ----------
    n_clusters : int or "auto"
    random_state, workers, nan_policy : as in `KMedians`

    Attributes
    ----------
    scaling_ : kmedfn.ClusterScaling
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> ClusterScaler().fit_transform([[0, 0], [1, 0], [0, 1]]).shape
    (3, 2)
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = "auto",
        *,
        random_state: Any = None,
        workers: int | None = None,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        self.n_clusters = n_clusters
        self.random_state = random_state
        self.workers = workers
        self.nan_policy = nan_policy

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> ClusterScaler:
        """Learn the map from the clusters of X.

        Returns
        -------
        self
        """
        points, k = self._points(X, reset=True), None
        if isinstance(self.n_clusters, str):
            check_option("n_clusters", self.n_clusters, ("auto",))
        else:
            k = as_k(self.n_clusters, len(points), "n_clusters")
        self.scaling_ = cluster_scaling(
            _Named(points, self._columns),
            k,
            weights=_as_sample_weight(sample_weight, len(points)),
            nan_policy=self.nan_policy,
            rng=self._rng(),
            workers=self.workers,
        )
        return self

    def transform(self, X: ArrayLike) -> Matrix:
        """The rows, mapped so that the clusters are round.

        Returns
        -------
        ndarray of shape (n, d)
        """
        check_is_fitted(self, "scaling_")
        return self.scaling_.transform(self._points(X, reset=False), nan_policy=self.nan_policy)

    def inverse_transform(self, X: ArrayLike) -> Matrix:
        """Mapped rows, back in the units of the input.

        Returns
        -------
        ndarray of shape (n, d)
        """
        check_is_fitted(self, "scaling_")
        return self.scaling_.inverse_transform(X, nan_policy=self.nan_policy)


def _as_sample_weight(sample_weight: Any, n: int) -> Vector | None:
    if sample_weight is None:
        return None
    is_scalar = isinstance(sample_weight, numbers.Number) or getattr(sample_weight, "ndim", 1) == 0
    return as_unscaled_weights(np.full(n, sample_weight) if is_scalar else sample_weight, (n,))


def _state_after(points: Points, masses: Vector, fit: Selection | Clustering) -> OnlineState:
    """The state of a stream that has seen the rows of a fit, and arrived at its centers."""
    unit = float(masses[masses > 0].mean())
    counts = np.bincount(np.maximum(fit.labels, 0), masses / unit, fit.k).astype(np.float64)
    rate = default_rate(ArrayRows(points, masses / unit), fit.centers)
    return OnlineState(fit.centers, fit.centers, 1 + counts, rate, 0.75, unit, 0)

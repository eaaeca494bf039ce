"""scikit-learn estimators over the functions. Needs the `sklearn` extra."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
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
    infinities_as_nan,
    missing_rows,
    nan_remedy_for,
)
from ._input.containers import check_columns, names_of, without_stored_index
from ._input.omitted import warn_of_omitted_rows
from ._old_pickles import estimator_state, state_to_resume
from ._types import Labels, Mask, Matrix, NanPolicy, Points, Vector
from .clustering.offline import kmedians_offline, kmedians_semi_online
from .clustering.online import kmedians_online
from .clustering.result import Clustering
from .clustering.stream import OnlineState, online_start, online_update
from .distortion import assign
from .exceptions import InputTypeError
from .median.stochastic import default_rate
from .preprocessing.cluster_scaling import cluster_scaling
from .selection.options import Procedure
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

_STREAM_ALPHA = 0.75  # the default of online_start
_FITS: dict[str, Any] = {
    "offline": kmedians_offline,
    "semi_online": kmedians_semi_online,
    "online": kmedians_online,
}


@dataclass(frozen=True)
class _NamedPoints:
    """Checked rows with the names of their columns, so that X is converted only once."""

    points: Points
    columns: tuple[str, ...] | None

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return self.points


class _NoPartialFitError(ValueError, AttributeError):
    """It is an AttributeError too, since scikit-learn asks `hasattr` before it calls a method."""


class _UnlessTrimmed:
    """A decorator for `partial_fit`, which an estimator has only while its `trim` is 0."""

    def __init__(self, method: Any) -> None:
        self.method = method

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        if model is not None and np.any(model.trim != 0):
            raise _NoPartialFitError(
                "trim needs all rows at once, so partial_fit cannot apply it. Use fit."
            )
        return self.method.__get__(model, owner)


class _Estimator(BaseEstimator):  # type: ignore[misc]
    """Reads X and the random state, for an estimator that has `nan_policy` and `random_state`."""

    def _checked_points(self, X: ArrayLike, reset: bool) -> Points:
        """Return the rows of X. Record their columns if `reset`, and else compare them."""
        omits = nan_remedy_for(self.nan_policy) is None
        X = without_stored_index(X)
        array = _as_real_array(X)
        if omits:
            array = infinities_as_nan(array)
        elif np.ma.is_masked(X):
            check_entries(array, "X")
        names = names_of(X, array.shape[1]) if array.ndim == 2 else None
        is_a_table = bool(names) and len(getattr(X, "shape", ())) == 2  # a struct has one dimension
        if is_a_table:  # a wrong name comes first, since it is often the cause of a NaN
            validate_data(self, X, reset=reset, skip_check_array=True)
        points: Points = check_array(
            array,
            dtype=[np.float64, np.float32],
            ensure_all_finite="allow-nan" if omits else True,
            estimator=self,
            input_name="X",
        )
        if not is_a_table:
            validate_data(self, points, reset=reset, skip_check_array=True)
        if reset:  # scikit-learn knows the names of only some containers
            self._columns = names
        check_columns(X, self._columns, "the estimator")
        return points

    def _seed(self) -> Any:
        """Return `random_state` in a form that the functions take as `rng`."""
        if self.random_state is None or isinstance(self.random_state, np.random.RandomState):
            return check_random_state(self.random_state).randint(2**31 - 1)
        return self.random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags


class KMedians(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, _Estimator):  # type: ignore[misc]
    """K-medians clustering, with Euclidean distances and geometric medians as centers.

    Parameters
    ----------
    n_clusters : int or "auto"
        "auto" chooses it with `select_k`.
    method : "offline", "semi_online" or "online"
    init : "robust", "genie", "random", an array of centers, or a function (X, k, rng) -> centers
        As in `kmedians_offline`. With "auto" it cannot be an array.
    screen, workers, nan_policy : as in `kmedians_offline`
    min_size : int or float, optional
        As in `select_k`. It needs n_clusters="auto".
    trim : float
        As in `select_k` with n_clusters="auto". Otherwise it is as in `kmedians_offline`, and
        `method` cannot be "online". A trimmed estimator has no `partial_fit`.
    ks, procedure : as in `select_k`
        They need n_clusters="auto". procedure="paper" replaces the defaults of `init` and `screen`.
    random_state : int, RandomState, Generator or None
        None follows numpy.random.seed.

    Attributes
    ----------
    cluster_centers_, labels_, n_clusters_, n_features_in_, feature_names_in_
    outliers_ : boolean ndarray of shape (n,)
        The rows that `trim` left out, or that "auto" marked. They have labels too.
        `predict_outliers` marks new rows by the same rule.
    inertia_ : float
        The weighted sum of distances, not squared, to the nearest center, without the share
        `trim` that lies farthest out. It is minus the `score` of the fitted rows.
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
        ks: Sequence[int] | None = None,
        procedure: Procedure = "robust",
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
        self.ks = ks
        self.procedure = procedure

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(estimator_state(state))

    def _check_that_k_is_not_chosen(self) -> None:
        """Raise if a parameter is set that only the choice of k would use."""
        is_set = {
            "min_size": self.min_size is not None,
            "ks": self.ks is not None,
            "procedure": self.procedure != "robust",
        }
        for name in is_set:
            if is_set[name]:
                raise ValueError(
                    f"{name} chooses among the groups, and n_clusters={self.n_clusters} fixes "
                    f'their number. Pass n_clusters="auto", or leave {name} out.'
                )

    def _selected(self, data: _NamedPoints, options: dict[str, Any]) -> Selection:
        """Return what `select_k` chooses with these options and the estimator's parameters."""
        options = {**options, "procedure": self.procedure, "min_size": self.min_size}
        if self.procedure == "paper":  # it has a start and a screen of its own
            if isinstance(self.init, str) and self.init == "robust":
                del options["init"]
            if self.screen is True:
                del options["screen"]
        return select_k(data, self.ks, **options)

    def _shared_options(self, weights: Vector | None) -> dict[str, Any]:
        """Check the parameters, and return the arguments that every function of a fit takes."""
        check_option("method", self.method, _FITS)
        if isinstance(self.n_clusters, str):
            check_option("n_clusters", self.n_clusters, ("auto",))
        else:
            self._check_that_k_is_not_chosen()
        if as_trim(self.trim) and self.n_clusters != "auto" and self.method == "online":
            raise ValueError(
                'trim needs all rows at once, and method="online" takes one at a time. Pass '
                'method="offline" or "semi_online", or n_clusters="auto".'
            )
        return {
            "init": self.init,
            "screen": self.screen,
            "workers": self.workers,
            "weights": weights,
            "rng": self._seed(),
        }

    def _set_fitted(self, centers: Matrix, labels: Labels, inertia: float, n_iter: int) -> None:
        """Set the attributes that both `fit` and `partial_fit` give, with no row an outlier."""
        self.cluster_centers_ = centers
        self.labels_ = labels
        self.outliers_ = np.zeros(len(labels), bool)
        self.inertia_ = inertia
        self.n_iter_ = n_iter
        self.n_clusters_ = len(centers)
        self._n_features_out = len(centers)

    def _fixed_k(self, points: Points) -> int:
        """Return `n_clusters` as an int, after checking that there are so many rows."""
        return as_k(self.n_clusters, len(points), "n_clusters")

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> KMedians:
        """Cluster X, forgetting any earlier fit.

        Returns
        -------
        self
        """
        points = self._checked_points(X, reset=True)
        weights = _as_sample_weight(sample_weight, len(points))
        options = {**self._shared_options(weights), "nan_policy": self.nan_policy}
        self.selection_: Selection | None = None
        self.state_: OnlineState | None = None
        fit: Selection | Clustering
        data = _NamedPoints(points, self._columns)
        if self.trim:
            options["trim"] = self.trim
        if self.n_clusters == "auto":
            fit = self._selected(data, {**options, "method": self.method})
            self.selection_ = fit
        else:
            fit = _FITS[self.method](data, self._fixed_k(points), **options)
        masses = np.where(fit.labels >= 0, 1.0 if weights is None else weights, 0.0)
        if self.trim:
            inertia = _trimmed_inertia(points, masses, fit.centers, self.trim)
            masses[fit.outliers] = 0
        else:
            inertia = fit.distortion * masses.sum()
        self._set_fitted(fit.centers, fit.labels, inertia, fit.n_iter)
        self.outliers_ = fit.outliers
        self._cutoff: float | None = fit.cutoff if isinstance(fit, Clustering) else math.inf
        self._resume = _state_after(points, masses, fit)
        return self

    @_UnlessTrimmed
    def partial_fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> KMedians:
        """Learn from one more chunk with the online algorithm, whatever `method` is.

        It goes on from an earlier `fit`, with that fit's scale and weights. Otherwise the start
        comes from the first chunk, which should then show every cluster. `labels_`, `outliers_`
        and `inertia_` describe the latest chunk. With "auto", the outliers are the rows outside the
        fence of `selection_`, which does not move with the centers.

        Returns
        -------
        self
        """
        points = self._checked_points(X, reset=not hasattr(self, "cluster_centers_"))
        weights = _as_sample_weight(sample_weight, len(points))
        is_complete = ~missing_rows(points)
        rows = points[is_complete]
        masses = None if weights is None else weights[is_complete]
        state = getattr(self, "state_", None) or getattr(self, "_resume", None)
        if state is None:  # a later chunk may be a single row
            warn_of_omitted_rows(points, ~is_complete, self._columns)
        state = replace(state or self._first_state(rows, masses), columns=self._columns)
        self.state_ = state = online_update(state, rows, weights=masses)
        labels, distances = assign(points, state.centers, nan_policy="omit", workers=self.workers)
        inertia = float((distances[is_complete] * (1.0 if masses is None else masses)).sum())
        self._set_fitted(state.centers, labels, inertia, getattr(self, "n_iter_", 0) + 1)
        self._cutoff = math.inf
        fence = getattr(self.selection_, "fence", None)
        if fence is not None:
            self.outliers_ = fence.outside(np.ascontiguousarray(points))
        return self

    def _first_state(self, points: Points, weights: Vector | None) -> OnlineState:
        """Return the state that `partial_fit` starts from, given its first chunk."""
        if hasattr(self, "cluster_centers_"):
            return state_to_resume(self, points, weights)
        options = self._shared_options(weights)
        data = _NamedPoints(points, self._columns)
        if self.n_clusters != "auto":
            self.selection_ = None
            return online_start(data, self._fixed_k(points), **options)
        self.selection_ = self._selected(data, options)
        options["init"] = self.selection_.centers
        return online_start(points, self.selection_.k, **options)

    def _assign(self, points: Points, centers: Matrix) -> tuple[Labels, Vector]:
        """Return what `assign` does, under the estimator's `nan_policy` and `workers`."""
        return assign(points, centers, nan_policy=self.nan_policy, workers=self.workers)

    def predict(self, X: ArrayLike) -> Labels:
        """Return the number of each row's nearest center, or -1 for a row that is omitted.

        Returns
        -------
        ndarray of shape (n,)
        """
        check_is_fitted(self, "cluster_centers_")
        return self._assign(self._checked_points(X, reset=False), self.cluster_centers_)[0]

    def predict_outliers(self, X: ArrayLike) -> Mask:
        """Mark the rows that are outliers, by the rule that gave `outliers_`.

        With "auto", they lie outside the fence of `selection_`. With a number of clusters and
        `trim`, they lie farther out than the fitted rows that were kept. Otherwise there are none.

        Returns
        -------
        boolean ndarray of shape (n,)
        """
        check_is_fitted(self, "cluster_centers_")
        points = self._checked_points(X, reset=False)
        if self.selection_ is not None:
            predict = self.selection_.predict
            return predict(points, nan_policy=self.nan_policy, workers=self.workers)[1]
        if self._cutoff is None:
            raise ValueError(
                "This KMedians was saved by an earlier kmedfn, and lacks the distance at which it "
                "trimmed. Fit it again to use predict_outliers."
            )
        return self._assign(points, self.cluster_centers_)[1] > self._cutoff

    def transform(self, X: ArrayLike) -> Points:
        """Return each row's distance to every center.

        Returns
        -------
        ndarray of shape (n, k)
        """
        check_is_fitted(self, "cluster_centers_")
        points = self._checked_points(X, reset=False)
        distances = np.empty((len(points), self.n_clusters_), points.dtype)
        for column, center in zip(distances.T, self.cluster_centers_, strict=True):
            column[:] = self._assign(points, center[None])[1]
        return distances

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the weighted sum of the distances from the rows to their nearest centers.

        With `trim`, that share of X is left out. The score rises with k, so it cannot choose k.

        Returns
        -------
        float
        """
        check_is_fitted(self, "cluster_centers_")
        points = self._checked_points(X, reset=False)
        weights = _as_sample_weight(sample_weight, len(points))
        distances = self._assign(points, self.cluster_centers_)[1]
        masses = np.where(np.isnan(distances), 0.0, 1.0 if weights is None else weights)
        if as_trim(self.trim) and masses.any():
            return -_trimmed_inertia(points, masses, self.cluster_centers_, self.trim)
        return -float(np.nansum(distances * masses))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class ClusterScaler(OneToOneFeatureMixin, TransformerMixin, _Estimator):  # type: ignore[misc]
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
        points = self._checked_points(X, reset=True)
        k = None
        if isinstance(self.n_clusters, str):
            check_option("n_clusters", self.n_clusters, ("auto",))
        else:
            k = as_k(self.n_clusters, len(points), "n_clusters")
        self.scaling_ = cluster_scaling(
            _NamedPoints(points, self._columns),
            k,
            weights=_as_sample_weight(sample_weight, len(points)),
            nan_policy=self.nan_policy,
            rng=self._seed(),
            workers=self.workers,
        )
        return self

    def transform(self, X: ArrayLike) -> Matrix:
        """Return the rows, mapped so that the clusters are round.

        Returns
        -------
        ndarray of shape (n, d)
        """
        check_is_fitted(self, "scaling_")
        return self.scaling_.transform(
            self._checked_points(X, reset=False), nan_policy=self.nan_policy
        )

    def inverse_transform(self, X: ArrayLike) -> Matrix:
        """Return mapped rows, back in the units of the input.

        Returns
        -------
        ndarray of shape (n, d)
        """
        check_is_fitted(self, "scaling_")
        return self.scaling_.inverse_transform(X, nan_policy=self.nan_policy)


def _as_real_array(X: Any) -> Any:
    """Return X as an array of real numbers, of any shape, or raise."""
    try:
        return as_numbers(X, "X")
    except InputTypeError as error:
        if "complex" in str(error) or "objects of type" in str(error):
            check_array(X)  # scikit-learn's checks expect its own words for these
        raise


def _trimmed_inertia(points: Points, masses: Vector, centers: Matrix, trim: float) -> float:
    """Return the weighted sum of distances, without the share `trim` that lies farthest out."""
    rows = ArrayRows(points, masses)
    kept = kept_mass(rows, trim)
    return kept * cutoff_at(rows, centers, kept).distortion


def _as_sample_weight(sample_weight: Any, n: int) -> Vector | None:
    """Return a checked weight for each of n rows, or None. One number is the weight of them all."""
    if sample_weight is None:
        return None
    is_scalar = isinstance(sample_weight, numbers.Number) or getattr(sample_weight, "ndim", 1) == 0
    return as_unscaled_weights(np.full(n, sample_weight) if is_scalar else sample_weight, (n,))


def _state_after(points: Points, masses: Vector, fit: Selection | Clustering) -> OnlineState:
    """Return the state of a stream that has seen the rows of a fit, and arrived at its centers."""
    unit = float(masses[masses > 0].mean())
    counts = np.bincount(np.maximum(fit.labels, 0), masses / unit, fit.k).astype(np.float64)
    rate = default_rate(ArrayRows(points, masses / unit), fit.centers)
    return OnlineState(
        centers=fit.centers,
        iterates=fit.centers,
        counts=1 + counts,
        c_gamma=rate,
        alpha=_STREAM_ALPHA,
        unit_weight=unit,
        n_seen=0,
    )

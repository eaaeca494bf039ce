"""The paper's method in plain NumPy. This file works when copied alone.

Godichon-Baggioni and Surendran. A penalized criterion for selecting the number of clusters for
K-medians. arXiv:2209.03597. Section and algorithm numbers are theirs.

The paper leaves these open, and the choices are ours:

- Weiszfeld starts at the coordinate-wise median and stops at a mean pull of 1e-10. The paper drops
  rows that equal the iterate, which can leave a true median; here they resist by their number.
- The algorithms start from the medians of Genie's clusters (section 4) or from random rows (section
  2.2). Genie has a Gini threshold of 0.3, and our rule for ties.
- A row on a border goes to the first center. A center without rows stays where it is.
- Algorithm 2 has c_gamma = 1 and alpha = 3/4, and takes the rows in order. The paper labels each
  row as it passes; here all are labelled by the final centers, so that W_n is theirs.
- The slope is read as in Baudry, Maugis and Michel (2012), and k runs from 1 to 15.
- The semi-online algorithm stops once a round no longer lowers W_n.

Rows are points, and a 1-D array is points on a line. A row of weight 2 counts as two rows.
From kmedfn, under the MIT licence. Its tests hold its fast code against this file.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Clustering", "Selection", "empirical_distortion", "genie", "geometric_median"]
__all__ += ["kmedians_offline", "kmedians_online", "kmedians_semi_online"]
__all__ += ["select_k", "slope_penalty"]

Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Clustering:
    """A codebook, each row's nearest center, and W_n."""

    centers: Floats
    labels: Labels
    distortion: float
    n_iter: int
    converged: bool

    @property
    def k(self) -> int:
        """The number of centers."""
        return len(self.centers)


@dataclass(frozen=True, eq=False)
class Selection:
    """The fit at the chosen k; and for each of `ks`, W_n and the criterion."""

    k: int
    centers: Floats
    labels: Labels
    distortion: float
    ks: Labels
    distortions: Floats
    scores: Floats


def _rows(data: ArrayLike, name: str = "X", d: int | None = None) -> Floats:
    """Return the data as finite float64 rows, with d columns if d is given."""
    try:
        array = np.asarray(data)
        if np.ma.is_masked(data) or array.dtype.kind not in "fiub":
            raise ValueError("it has masked entries, or a type that is not numeric")
    except ValueError as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}.") from error
    rows = array.astype(np.float64)[:, None] if array.ndim == 1 else array.astype(np.float64)
    if rows.ndim != 2 or rows.size == 0 or rows.shape[1] != (d or rows.shape[1]):
        raise ValueError(f"{name} must have shape (rows, {d or 'columns'}), not {array.shape}.")
    bounded = (np.abs(rows) < 1e150).all(axis=1)  # squares must not overflow
    if not bounded.all():
        raise ValueError(f"{name} has NaN, infinity or a huge entry in row {bounded.argmin()}.")
    return rows


def _weights(weights: ArrayLike | None, n: int) -> Floats:
    """Return n checked weights, which are ones by default."""
    w = np.ones(n) if weights is None else _rows(weights, "weights", 1).ravel()
    if len(w) != n or w.min() < 0 or not w.any():
        raise ValueError(f"weights needs {n} entries of 0 or more, and one that is not 0.")
    return w


def _count(value: Any, name: str, most: float = np.inf) -> int:
    """Return the value as an int, checked to be from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)) or not 0 < value <= most:
        raise ValueError(f"{name} must be an integer from 1 to {most}, not {value!r}.")
    return int(value)


def _norms(vectors: Floats) -> Floats:
    """Return the Euclidean length of each vector, along the last axis."""
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def _distances(X: Floats, centers: Floats) -> Floats:
    """Return the (n, k) distances from each row to each center."""
    return np.column_stack([_norms(X - center) for center in centers])


def empirical_distortion(
    X: ArrayLike, centers: ArrayLike, *, weights: ArrayLike | None = None
) -> float:
    """Return the mean distance to the nearest center.

    This is equation (3): W_n(c) = (1 / n) sum_i min_j |X_i - c_j|.

    Returns
    -------
    float

    >>> empirical_distortion([[0, 1], [9, 0]], [[0, 0], [7, 0]])
    1.5
    """
    X = _rows(X)
    nearest = _distances(X, _rows(centers, "centers", X.shape[1])).min(axis=1)
    return float(np.average(nearest, weights=_weights(weights, len(X))))


def _pull(X: Floats, w: Floats, m: Floats) -> tuple[Floats, float]:
    """Return the pull on m, the sum of unit vectors to the rows; and the sum of 1 / distance.

    Rows equal to m cancel as much pull as they weigh (Vardi and Zhang, 2000). A median has none.
    """
    distances = _norms(X - m)
    away = distances > 0
    pull = (w[away, None] * (X[away] - m) / distances[away, None]).sum(axis=0)
    strength = float(_norms(pull))
    held = w[~away].sum()
    share_left = 1 - held / strength if strength > held else 0
    return pull * share_left, (w[away] / distances[away]).sum()


def _column_median(x: Floats, w: Floats) -> float:
    """Return the weighted median of x. Where the weight splits evenly, it is a midpoint."""
    order = x.argsort()
    below = w[order].cumsum()
    around_half = below[-1] * (0.5 + np.array([-1e-13, 1e-13]))
    return float(x[order[below.searchsorted(around_half)]].mean())


def geometric_median(
    X: ArrayLike, *, weights: ArrayLike | None = None, tol: float = 1e-10, max_iter: int = 100_000
) -> Floats:
    """Return the median of section 2.1, argmin_u sum_i |X_i - u|, by Weiszfeld's iteration.

    The paper's step, to the mean of the rows weighted by 1 / |X_i - m|, is m + pull / inverse_sum.

    Returns
    -------
    ndarray of shape (d,)

    >>> geometric_median([[0, 0], [0, 0], [0, 0], [5, 1], [3, 9]])
    array([0., 0.])
    """
    X = _rows(X)
    w = _weights(weights, len(X))
    start = np.array([_column_median(column, w) for column in X.T])
    Y = X - start  # so that small steps are not lost to rounding
    m = np.zeros(X.shape[1])
    for _ in range(_count(max_iter, "max_iter")):
        pull, inverse_sum = _pull(Y, w, m)
        if _norms(pull) <= tol * w.sum():
            break
        nearest = _norms(Y - m).argmin()  # steps only creep toward a median that is a row
        if _norms(_pull(Y, w, Y[nearest])[0]) <= tol * w.sum():
            return np.array(X[nearest])
        m = m + pull / inverse_sum
    else:
        warnings.warn(f"The median did not converge in max_iter={max_iter} steps.", stacklevel=2)
    return np.asarray(start + m)


def _spanning_tree(X: Floats) -> Labels:
    """Return the (n - 1, 2) edges of the minimum spanning tree, shortest first, by Prim's method.

    Lengths that agree to 30 bits tie. Such edges go by their ends, with the rows in sorted order.
    """
    order = np.lexsort(X.T[::-1])
    X = X[order]
    rows = np.arange(len(X))
    to_tree = np.full(len(X), np.inf)  # the length of each row's edge, which leads to its parent
    parents = np.zeros(len(X), np.intp)
    outside = np.ones(len(X), bool)
    newest = 0

    def ranked(edges: Labels) -> Labels:
        """Return the rows in the order of their edges: by length, and then by their ends."""
        low, high = np.sort([edges, parents[edges]], axis=0)
        return np.asarray(edges[np.lexsort([high, low, to_tree[edges]])])

    for _ in range(len(X) - 1):
        outside[newest] = False
        fractions, exponents = np.frexp(_norms(X - X[newest]))
        lengths = np.ldexp(np.floor(fractions * 2**31 + 0.5), exponents - 31)
        closer = outside & ((lengths < to_tree) | ((lengths == to_tree) & (newest < parents)))
        to_tree[closer] = lengths[closer]
        parents[closer] = newest
        newest = ranked(rows[outside & (to_tree == to_tree[outside].min())])[0]
    edges = ranked(rows[1:])  # row 0 is the root
    return np.asarray(order[np.column_stack([edges, parents[edges]])])


def _gini(sizes: Floats) -> float:
    """Return the Gini index of cluster sizes c: sum_{i < j} |c_i - c_j| / ((clusters - 1) n)."""
    count = len(sizes)
    return float(np.sort(sizes) @ np.arange(1 - count, count, 2) / ((count - 1) * sizes.sum()))


def _genie_cuts(X: Floats, w: Floats, ks: list[int], threshold: float = 0.3) -> dict[int, Labels]:
    """Return Genie's labels for each number of clusters in `ks`, from one run of merges."""
    edges = _spanning_tree(X)
    owners = np.arange(len(X))  # the cluster of each row
    cuts = {}
    for count in range(len(X), min(ks) - 1, -1):
        if count in ks:
            cuts[count] = np.unique(owners, return_inverse=True)[1]
        if count > 1:
            sizes = np.bincount(owners, w).astype(np.float64)
            ends = owners[edges]
            allowed = ends[:, 0] != ends[:, 1]
            if _gini(sizes[sizes > 0]) > threshold:
                allowed &= sizes[ends].min(axis=1) == sizes[sizes > 0].min()
            absorbing, absorbed = np.sort(ends[allowed.argmax()])
            owners = np.where(owners == absorbed, absorbing, owners)
    return cuts


def genie(X: ArrayLike, k: int, *, gini_threshold: float = 0.3) -> Labels:
    """Return the labels of Genie (Gagolewski, Bartoszuk and Cena, 2016), the start of section 4.

    Clusters merge along the minimum spanning tree, shortest edge first. While the Gini index of
    their sizes is above the threshold, the edge has to touch a smallest cluster.

    Returns
    -------
    ndarray of shape (n,)
    """
    X = _rows(X)
    return _genie_cuts(X, np.ones(len(X)), [_count(k, "k", len(X))], gini_threshold)[k]


def _medians(X: Floats, w: Floats, labels: Labels, old: Floats, tol: float = 1e-10) -> Floats:
    """Return the median of each cluster. One without rows keeps its old center."""
    centers = old.copy()
    for j in np.unique(labels[w > 0]):
        centers[j] = geometric_median(X[labels == j], weights=w[labels == j], tol=tol)
    return centers


def _start(X: Floats, w: Floats, k: int, init: str | ArrayLike, rng: Any) -> Floats:
    """Return the k first centers that `init` asks for."""
    X = X[w > 0]
    w = w[w > 0]
    k = _count(k, "k", len(X))
    if not isinstance(init, str):
        centers = _rows(init, "init", X.shape[1])
        if len(centers) != k:
            raise ValueError(f"init has {len(centers)} centers, but k={k}.")
        return centers
    if init == "genie":
        return _medians(X, w, _genie_cuts(X, w, [k])[k], X[:k])
    if init == "random":
        return X[np.random.default_rng(rng).choice(len(X), k, replace=False)]
    raise ValueError(f'init={init!r} is unknown. Use "genie", "random" or a (k, d) array.')


def _fit(X: Floats, w: Floats, centers: Floats, n_iter: int, converged: bool) -> Clustering:
    """Return the Clustering that these centers give: the rows' labels, and W_n."""
    labels = _distances(X, centers).argmin(axis=1)
    W = empirical_distortion(X, centers, weights=w)
    return Clustering(centers, labels, W, n_iter, converged)


def kmedians_offline(
    X: ArrayLike,
    k: int,
    *,
    init: str | ArrayLike = "genie",
    weights: ArrayLike | None = None,
    max_iter: int = 500,
    tol: float = 1e-10,
    rng: Any = None,
) -> Clustering:
    """Fit k centers by Algorithm 1, with Weiszfeld's medians.

    `init` is "genie", "random" or the k centers.

    Returns
    -------
    Clustering, with centers of shape (k, d) and labels of shape (n,)

    >>> kmedians_offline([0, 1, 2, 10, 11, 12], 2, init=[0, 10]).centers.ravel()
    array([ 1., 11.])
    """
    X = _rows(X)
    w = _weights(weights, len(X))
    m = _start(X, w, k, init, rng)
    clusters = _distances(X, m).argmin(axis=1)
    for n_iter in range(1, _count(max_iter, "max_iter") + 1):
        m = _medians(X, w, clusters, m, tol)
        before = clusters
        clusters = _distances(X, m).argmin(axis=1)
        if np.array_equal(clusters[w > 0], before[w > 0]):
            return _fit(X, w, m, n_iter, True)
    warnings.warn(f"The clusters still change after max_iter={max_iter} rounds.", stacklevel=2)
    return _fit(X, w, m, max_iter, False)


def _averaged_steps(X: Floats, start: Floats, c_gamma: float, alpha: float) -> Floats:
    """Return the averaged centers, after each row in turn has drawn the nearest one a step."""
    if not (0 < c_gamma < np.inf and 0.5 < alpha < 1):
        raise ValueError(f"Need c_gamma > 0 and alpha in (1/2, 1), not {c_gamma} and {alpha}.")
    m = start.copy()  # the iterates
    m_bar = start.copy()  # their averages
    n = np.ones(len(start))
    for x in X:
        r = _norms(x - m_bar).argmin()
        distance = _norms(x - m[r])
        if distance > 0:
            m[r] += c_gamma / (n[r] + 1) ** alpha * (x - m[r]) / distance
        m_bar[r] = (n[r] * m_bar[r] + m[r]) / (n[r] + 1)
        n[r] += 1
    return m_bar


def kmedians_semi_online(
    X: ArrayLike,
    k: int,
    *,
    c_gamma: float = 1.0,
    alpha: float = 0.75,
    init: str | ArrayLike = "genie",
    max_iter: int = 500,
    rng: Any = None,
) -> Clustering:
    """Fit k centers by Algorithm 1, with each median from one pass of averaged stochastic gradient.

    Returns
    -------
    Clustering, with centers of shape (k, d) and labels of shape (n,)
    """
    X = _rows(X)
    w = np.ones(len(X))
    fit = _fit(X, w, _start(X, w, k, init, rng), 0, False)
    for n_iter in range(1, _count(max_iter, "max_iter") + 1):
        parts = [(X[fit.labels == j], fit.centers[[j]]) for j in range(k)]
        m = np.vstack([_averaged_steps(*part, c_gamma, alpha) for part in parts])
        before = fit
        fit = _fit(X, w, m, n_iter, True)
        if n_iter > 1 and fit.distortion >= before.distortion:
            return before
        if np.array_equal(fit.labels, before.labels):
            return fit
    warnings.warn(f"The clusters still change after max_iter={max_iter} rounds.", stacklevel=2)
    return _fit(X, w, fit.centers, max_iter, False)


def kmedians_online(
    X: ArrayLike,
    k: int,
    *,
    c_gamma: float = 1.0,
    alpha: float = 0.75,
    shuffle: bool = False,
    init: str | ArrayLike = "genie",
    rng: Any = None,
) -> Clustering:
    """Fit k centers by Algorithm 2, which takes one averaged stochastic gradient step a row.

    c_gamma has the unit of X. With k = 1 this is the ASG estimate of section 2.1, except that its
    average includes the start.

    Returns
    -------
    Clustering, with centers of shape (k, d) and labels of shape (n,)
    """
    X = _rows(X)
    rng = np.random.default_rng(rng)
    w = np.ones(len(X))
    start = _start(X, w, k, init, rng)
    rows = rng.permutation(X) if shuffle else X
    return _fit(X, w, _averaged_steps(rows, start, c_gamma, alpha), 1, True)


def _robust_slope(x: Floats, y: Floats) -> float:
    """Return the least squares slope of y on x, reweighted by Tukey's bisquare up to 20 times."""

    def regress(weights: Floats) -> tuple[float, Floats]:
        """Return the slope and the residuals of a weighted least squares line."""
        dx = x - np.average(x, weights=weights)
        dy = y - np.average(y, weights=weights)
        slope = float((weights * dx * dy).sum() / (weights * dx * dx).sum())
        return slope, dy - slope * dx

    slope, residuals = regress(np.ones(len(x)))
    for _ in range(20):
        scale = np.median(np.abs(residuals)) / 0.6745
        if scale <= 1e-15 * np.ptp(y) or np.ptp(y) == 0:
            break
        before = residuals
        slope, residuals = regress(np.maximum(1 - (before / (4.685 * scale)) ** 2, 0) ** 2)
        if _norms(residuals - before) <= 1e-4 * _norms(before):
            break
    return slope


def slope_penalty(
    ks: ArrayLike, distortions: ArrayLike, n: float, *, calibration: str = "ddse"
) -> Floats:
    """Return section 3's pen(k) = 2 S sqrt(k / n), where S is the slope of -W_n on sqrt(k / n).

    S is the data-driven slope estimate of Baudry, Maugis and Michel (2012). Each tail of the curve
    gives a slope, and so picks a k. S is the middle slope of the last run of equal picks that
    holds 15% of the tails (or of the longest run, if none does).

    Returns
    -------
    ndarray of the shape of ks
    """
    counts = _rows(ks, "ks", 1).ravel()
    W = _rows(distortions, "distortions", 1).ravel()
    if calibration != "ddse":
        raise ValueError(f'calibration={calibration!r} is not the paper\'s, which is "ddse".')
    if not (len(W) == len(counts) == len(set(counts)) >= 3 and counts.min() >= 1 and n > 0):
        raise ValueError(
            "Need 3 or more distinct ks of at least 1, as many distortions, and n > 0."
        )
    order = np.argsort(counts)
    shape = np.sqrt(counts[order] / n)
    W = W[order]
    slopes = [_robust_slope(shape[tail:], W[-1] - W[tail:]) for tail in range(len(W) - 1)]
    picks = [np.argmin(W + 2 * slope * shape) for slope in slopes]
    runs = np.split(np.arange(len(picks)), np.flatnonzero(np.diff(picks)) + 1)
    enough = min(0.15 * len(picks), max(map(len, runs)))
    plateau = [run for run in runs if len(run) >= enough][-1]
    return np.asarray(2 * slopes[plateau[len(plateau) // 2]] * np.sqrt(counts / n))


def select_k(
    X: ArrayLike, ks: Iterable[int] = range(1, 16), *, method: str = "offline"
) -> Selection:
    """Return the fit that minimizes section 3's W_n(c_k) + pen(k), from Genie's starts.

    `method` is "offline" (Algorithm 1) or "online" (Algorithm 2). `ks` should go well past the
    true k: the slope is read from the fits beyond it.

    Returns
    -------
    Selection, with centers of shape (k, d) and labels of shape (n,)

    >>> noise = np.random.default_rng(0).normal(size=(90, 4))
    >>> select_k(noise + np.repeat(12 * np.eye(3, 4), 30, axis=0), range(1, 11)).k
    3
    """
    X = _rows(X)
    if method not in ("offline", "online"):
        raise ValueError(f'method={method!r} is unknown. Use "offline" or "online".')
    tried = sorted({_count(k, "an entry of ks", len(X)) for k in ks})
    if len(tried) < 3:
        raise ValueError(f"ks has {len(tried)} values, and a slope needs at least 3.")
    w = np.ones(len(X))
    starts = {k: _medians(X, w, labels, X[:k]) for k, labels in _genie_cuts(X, w, tried).items()}
    algorithm = kmedians_offline if method == "offline" else kmedians_online
    fits = [algorithm(X, k, init=starts[k]) for k in tried]
    W = np.array([fit.distortion for fit in fits])
    crit = W + slope_penalty(tried, W, len(X))
    best = fits[int(crit.argmin())]
    return Selection(best.k, best.centers, best.labels, best.distortion, np.array(tried), W, crit)

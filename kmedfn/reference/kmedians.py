"""K-medians: offline, semi-online and online. This file works when copied alone.

The algorithms and their numbers are those of Godichon-Baggioni and Surendran, "A penalized
criterion for selecting the number of clusters for K-medians" (arXiv:2209.03597). W_n is their
distortion, the mean distance from a row to its nearest center. These choices are ours:

- A start is the medians of Genie's clusters (section 4), or random rows (section 2.2). Genie takes
  all rows, in time n**2. Beyond 20,000 rows, kmedfn's own fits run it on a sample instead.
- A row on a border goes to the first center. A center without rows stays where it is.
- Each median starts at the median of each column, and `_weiszfeld` takes shortcuts to its limit.
- Algorithm 2 takes the rows in order, with alpha = 3/4 and c_gamma from the data. The paper labels
  each row as it passes. Here all are labelled by the final centers, so that W_n is theirs.

Rows are points, and a 1-D array is points on a line. A row of weight 2 counts as two rows.
Optional, for speed: put kmedfn_loops.pyx beside this file and run `cythonize -i kmedfn_loops.pyx`.
"""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import dataclass
from importlib import import_module
from math import sqrt
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    LOOPS: Any = import_module(f"{__package__}.kmedfn_loops" if __package__ else "kmedfn_loops")
except ImportError:
    LOOPS = None  # not compiled, so the passes over the rows run on NumPy

__all__ = ["Clustering", "genie", "kmedians_offline", "kmedians_online", "kmedians_semi_online"]
__all__ += ["offline_steps", "online_steps"]

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]

_GINI_LIMIT = 0.3  # the threshold that Genie's authors recommend
_DROPPED_BITS = 22  # of an edge's length, so that rounding breaks no tie. 30 are left
_STEP_SAMPLE_ROWS = 1000  # enough to estimate a median distance
_MOST_MEDIAN_STEPS = 100_000
_LONGEST_STRETCH = 1.8  # under 2, a stretched step still descends (Ostresh, 1978)
_USUAL_STEPS = 20  # a median that takes more lies near a row, or its rows lie near a line
_STEPS_PER_SHORTCUT = 4  # after so many, the steps point along the one slow direction
_BLOCK_ENTRIES = 2**15  # of X, which are measured at a time. So many stay in the cache
_LARGEST_TO_SQUARE = 1e150  # the square of more may overflow


@dataclass(frozen=True, eq=False)
class Clustering:
    """The centers, each row's nearest center, W_n, and the number of rounds that they took."""

    centers: Floats
    labels: Integers
    distortion: float
    n_iter: int
    converged: bool

    @property
    def k(self) -> int:
        """The number of centers."""
        return len(self.centers)


def _clustering(X: Floats, w: Floats, centers: Floats, n_iter: int, converged: bool) -> Clustering:
    """Return the Clustering that these centers give, and warn if they have not converged."""
    if not converged:
        warnings.warn(f"The clusters still change after max_iter={n_iter} rounds.", stacklevel=3)
    labels, distances = _nearest(X, centers)
    return Clustering(centers, labels, float(distances @ (w / w.sum())), n_iter, converged)


# Algorithm 1


def offline_steps(
    X: ArrayLike,
    centers: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    max_iter: int = 500,
    tol: float = 1e-10,
) -> Iterator[tuple[Floats, Integers]]:
    """Yield the centers and the labels after each round of Algorithm 1, until no label changes.

    There are at most `max_iter` rounds. A median is solved when the mean of the unit vectors to
    its rows is at most `tol` long.

    Yields
    ------
    centers of shape (k, d), and labels of shape (n,)

    >>> [m.ravel().tolist() for m, _ in offline_steps([0, 1, 2, 10, 11, 12], [0, 1])]
    [[0.0, 10.0], [1.0, 11.0]]
    """
    X = _rows(X)
    w = _weights(weights, len(X))
    m = _rows(centers, "centers", X.shape[1]).copy()
    tol = _number(tol, "tol")
    labels = _nearest(X, m)[0]
    has_weight = w > 0
    changed = set(range(len(m)))  # the clusters whose rows are new. Others keep their medians
    for _ in range(_count(max_iter, "max_iter")):
        for j in changed:
            members = (has_weight & (labels == j)).nonzero()[0]
            if len(members):
                m[j] = _median(X.take(members, axis=0), w[members], tol)
        before = labels
        labels = _nearest(X, m)[0]
        moved = has_weight & (labels != before)
        changed = {*before[moved].tolist(), *labels[moved].tolist()}
        yield m.copy(), labels.copy()
        if not changed:
            return


def kmedians_offline(
    X: ArrayLike,
    k: int,
    *,
    init: str | ArrayLike = "genie",
    swaps: int = 0,
    weights: ArrayLike | None = None,
    max_iter: int = 500,
    tol: float = 1e-10,
    rng: Any = None,
) -> Clustering:
    """Fit k centers by Algorithm 1, with Weiszfeld's medians.

    `init` is "genie", "random" or the k centers. `rng` is a seed or a generator.
    `swaps` is ours: the tries for each center to come nearer to the minimizer of W_n. A lower W_n
    is not a better clustering, since far rows will get centers.

    Returns
    -------
    Clustering, with centers of shape (k, d) and labels of shape (n,)

    >>> kmedians_offline([0, 1, 2, 10, 11, 12], 2).centers.ravel()
    array([ 1., 11.])
    """
    X = _rows(X)
    w = _weights(weights, len(X))
    max_iter = _count(max_iter, "max_iter")
    rng = np.random.default_rng(rng)
    start = _start(X, w, k, init, rng)
    if swaps != 0:
        start = _swapped(X, w, start, k * _count(swaps, "nonzero swaps"), rng)
    # One more round shows whether the last one allowed had converged.
    path = [m for m, _ in offline_steps(X, start, weights=w, max_iter=max_iter + 1, tol=tol)]
    n_iter = min(len(path), max_iter)
    return _clustering(X, w, path[n_iter - 1], n_iter, converged=n_iter == len(path))


def _swapped(X: Floats, w: Floats, start: Floats, tries: int, rng: np.random.Generator) -> Floats:
    """Return the centers after swaps, which move one onto a row, refit, and keep a lower W_n."""
    best = kmedians_offline(X, len(start), init=start, weights=w)
    for _ in range(tries):
        costs = w / w.sum() * _nearest(X, best.centers)[1]
        if not costs.any():
            break
        m = best.centers.copy()
        m[rng.integers(best.k)] = rng.choice(X, p=costs / costs.sum())
        fit = kmedians_offline(X, best.k, init=m, weights=w)
        if fit.distortion < best.distortion:
            best = fit
    return best.centers


def kmedians_semi_online(
    X: ArrayLike,
    k: int,
    *,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    init: str | ArrayLike = "genie",
    max_iter: int = 500,
    rng: Any = None,
) -> Clustering:
    """Fit k centers by Algorithm 1, with each median from a pass of Algorithm 2 over its cluster.

    Such medians are noisy, so we also stop at a round that does not lower W_n.

    Returns
    -------
    Clustering, with centers of shape (k, d) and labels of shape (n,)
    """
    X = _rows(X)
    w = np.ones(len(X))
    fit = _clustering(X, w, _start(X, w, k, init, rng), 0, converged=True)
    for n_iter in range(1, _count(max_iter, "max_iter") + 1):
        c = _default_c_gamma(X, fit.centers) if c_gamma is None else c_gamma
        m = fit.centers.copy()
        for j in np.unique(fit.labels):
            m[[j]] = next(online_steps([X[fit.labels == j]], m[[j]], c_gamma=c, alpha=alpha))
        before = fit
        fit = _clustering(X, w, m, n_iter, converged=True)
        if n_iter > 1 and fit.distortion >= before.distortion:
            return before
        if np.array_equal(fit.labels, before.labels):
            return fit
    return _clustering(X, w, fit.centers, max_iter, converged=False)


# Algorithm 2


def _online_pass_in_numpy(
    X: Floats, m: Floats, m_bar: Floats, n: Floats, c_gamma: float, alpha: float
) -> None:
    """Run Algorithm 2 over X. It changes the iterates m, their averages m_bar, and the counts n."""
    for x in X:
        r = _squared_norms(x - m_bar).argmin()
        m_r = m[r]  # a view, so that += changes m
        m_bar_r = m_bar[r]
        n_r = n.item(r) + 1
        offset = x - m_r
        distance = sqrt(offset.dot(offset))
        if distance > 0:
            m_r += c_gamma / n_r**alpha / distance * offset
        m_bar_r += (m_r - m_bar_r) / n_r
        n[r] = n_r


_online_pass = LOOPS.online_pass if LOOPS else _online_pass_in_numpy


def _default_c_gamma(X: Floats, centers: Floats) -> float:
    """Return a step size in the unit of X: the median distance from a row to its nearest center."""
    if len(X) > _STEP_SAMPLE_ROWS:
        rng = np.random.default_rng(0)
        X = X[rng.choice(len(X), _STEP_SAMPLE_ROWS, replace=False, shuffle=False)]
    distances = _nearest(X, centers)[1]
    if np.median(distances) > 0:
        return float(np.median(distances))
    # Most rows are on a center, so take the smallest scale that there is.
    scales = np.append(distances, _nearest(centers, centers[:1])[1] / 2)
    return float(scales[scales > 0].min()) if scales.any() else 1.0


def online_steps(
    chunks: Iterable[ArrayLike],
    centers: ArrayLike,
    *,
    c_gamma: float | None = None,
    alpha: float = 0.75,
) -> Iterator[Floats]:
    """Yield the averaged centers of Algorithm 2 after each chunk of rows, such as of a stream.

    A center that has seen n rows steps toward the next by c_gamma / (n + 1)**alpha. By default,
    c_gamma is the median distance from a row of the first chunk to its nearest center.

    Yields
    ------
    ndarray of shape (k, d)

    >>> for m in online_steps([[1, 9], [2, 8]], [0, 10], c_gamma=1):
    ...     print(m.ravel().round(2))
    [0.3 9.7]
    [0.54 9.46]
    """
    if not (c_gamma is None or (isinstance(c_gamma, Real) and 0 < c_gamma < np.inf)):
        raise ValueError(f"c_gamma must be a positive number or None, not {c_gamma!r}.")
    if not (isinstance(alpha, Real) and 0.5 < alpha < 1):
        raise ValueError(f"alpha must be a number between 1/2 and 1, not {alpha!r}.")
    m = _rows(centers, "centers").copy()
    m_bar = m.copy()
    n = np.ones(len(m))  # the start counts as one row
    for chunk in chunks:
        if not (isinstance(chunk, Sized) and len(chunk) == 0):
            X = _rows(chunk, "a chunk", m.shape[1])
            c_gamma = c_gamma or _default_c_gamma(X, m)
            _online_pass(X, m, m_bar, n, float(c_gamma), float(alpha))
        yield m_bar.copy()


def kmedians_online(
    X: ArrayLike,
    k: int,
    *,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    shuffle: bool = False,
    init: str | ArrayLike = "genie",
    rng: Any = None,
) -> Clustering:
    """Fit k centers by Algorithm 2, which is `online_steps` with X as its one chunk.

    With k = 1 this is the averaged stochastic gradient estimate of section 2.1, except that the
    average includes the start.

    Returns
    -------
    Clustering, with centers of shape (k, d) and labels of shape (n,)
    """
    X = _rows(X)
    w = np.ones(len(X))
    rng = np.random.default_rng(rng)
    start = _start(X, w, k, init, rng)
    rows = rng.permutation(X) if shuffle else X
    centers = next(online_steps([rows], start, c_gamma=c_gamma, alpha=alpha))
    return _clustering(X, w, centers, 1, converged=True)


# The start


def _start(X: Floats, w: Floats, k: int, init: str | ArrayLike, rng: Any) -> Floats:
    """Return the k first centers that `init` asks for."""
    k = _count(k, "k", int(np.count_nonzero(w)))
    if not isinstance(init, str):
        centers = _rows(init, "init", X.shape[1])
        if len(centers) != k:
            raise ValueError(f"init has {len(centers)} centers, but k={k}.")
        return centers
    if init == "genie":
        return genie_starts(X, [k], w)[k]
    if init == "random":
        return np.asarray(np.random.default_rng(rng).choice(X[w > 0], k, replace=False))
    raise ValueError(f'init={init!r} is unknown. Use "genie", "random" or a (k, d) array.')


def genie_starts(
    X: ArrayLike, ks: Iterable[int], weights: ArrayLike | None = None
) -> dict[int, Floats]:
    """Return the medians of Genie's k clusters, for each of `ks`."""
    X = _rows(X)
    if not np.iterable(ks):
        raise ValueError(f"ks must be a sequence such as range(1, 16), not {ks!r}.")
    counts = {_count(k, "an entry of ks", len(X)) for k in ks}
    # The first of equal rows takes all their weight, so that they are never parted.
    _, firsts, copies = np.unique(X, axis=0, return_index=True, return_inverse=True)
    w = np.zeros(len(X))
    np.add.at(w, firsts[copies.ravel()], _weights(weights, len(X)))
    X = X[w > 0]
    w = w[w > 0]
    merges = _merges(_tree_edges(X), w, _GINI_LIMIT)
    starts = {}
    for k in counts:
        labels = _labels_after(merges, min(k, len(X)))
        medians = [_median(X[labels == j], w[labels == j]) for j in range(labels.max() + 1)]
        starts[k] = np.resize(medians, (k, X.shape[1]))  # repeats them if rows are too few
    return starts


def genie(X: ArrayLike, k: int, *, gini_threshold: float = _GINI_LIMIT) -> Integers:
    """Return the labels of Genie's k clusters (Gagolewski, Bartoszuk and Cena, 2016).

    Clusters merge along the minimum spanning tree, shortest edge first. While the Gini index of
    their sizes is above the threshold, the edge has to touch a smallest cluster.

    Returns
    -------
    ndarray of shape (n,)
    """
    X = _rows(X)
    k = _count(k, "k", len(X))
    threshold = _number(gini_threshold, "gini_threshold")
    return _labels_after(_merges(_tree_edges(X), np.ones(len(X)), threshold), k)


def _tree_edges(X: Floats) -> Integers:
    """Return the (n - 1, 2) edges of the minimum spanning tree, shortest first."""
    order = np.lexsort(X.T[::-1])  # so that ties go by the values of the rows, not their places
    parents, lengths = _spanning_tree(X[order])
    edges = np.sort(np.column_stack([np.arange(len(X)), parents])[1:])  # row 0 is the root
    ranking = np.lexsort([edges[:, 1], edges[:, 0], lengths[1:]])
    return np.asarray(order[edges[ranking]])


def spanning_tree_in_numpy(
    X: Floats, norms: Callable[[Floats], Floats] = lambda rows: np.sqrt(_squared_norms(rows))
) -> tuple[Integers, Floats]:
    """Return each row's parent in the minimum spanning tree from row 0, and the distance (Prim).

    Edges of one length go by their lower end, and then by their higher one. So the tree is unique.
    """
    n = len(X)
    parents = np.zeros(n, np.intp)
    lengths = np.full(n, np.inf)
    outside = np.arange(1, n, dtype=np.intp)
    newest = 0
    while len(outside):
        # The newest row of the tree offers an edge to each row outside. Their lengths are rounded.
        bits = norms(X.take(outside, axis=0) - X[newest]).view(np.int64)
        bits = (bits + 2 ** (_DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS
        offered = bits.view(np.float64)
        known = lengths[outside]
        closer = (offered < known) | ((offered == known) & (newest < parents[outside]))
        known[closer] = offered[closer]
        lengths[outside] = known
        parents[outside[closer]] = newest
        # The row with the shortest edge joins the tree.
        tied = outside[known == known.min()]
        low = np.minimum(tied, parents[tied])
        high = np.maximum(tied, parents[tied])
        newest = tied[(low * n + high).argmin()]
        outside = outside[outside != newest]
    return parents, lengths


def merges_in_numpy(edges: Integers, w: Floats, threshold: float) -> Integers:
    """Return Genie's merges as (absorbed, absorbing) clusters, each named by its first row."""
    n = len(w)
    a, b = edges.T.copy()  # the clusters at the two ends of each edge
    sizes = w.copy()
    merges = np.empty((n - 1, 2), np.intp)
    for step in range(n - 1):
        count = n - step
        ordered = np.sort(sizes)[step:]  # absorbed clusters have size 0
        # The Gini index is sum_{i < j} |size_i - size_j| / ((count - 1) sum_i size_i).
        differences = (ordered * np.arange(1 - count, count, 2)).sum()
        allowed = a != b
        if differences / ((count - 1) * ordered.sum()) > threshold:
            allowed &= np.minimum(sizes[a], sizes[b]) == ordered[0]
        edge = allowed.argmax()
        absorbing, absorbed = sorted([a[edge], b[edge]])
        sizes[absorbing] += sizes[absorbed]
        sizes[absorbed] = 0
        a[a == absorbed] = absorbing
        b[b == absorbed] = absorbing
        merges[step] = absorbed, absorbing
    return merges


_spanning_tree = LOOPS.spanning_tree if LOOPS else spanning_tree_in_numpy
_merges = LOOPS.merges if LOOPS else merges_in_numpy


def _labels_after(merges: Integers, k: int) -> Integers:
    """Return the labels when k clusters are left, numbered in order of first appearance."""
    owners = np.arange(len(merges) + 1)
    absorbed, absorbing = merges[: len(owners) - k].T
    owners[absorbed] = absorbing
    while not np.array_equal(owners[owners], owners):
        owners = owners[owners]
    return np.unique(owners, return_inverse=True)[1]


# The median of a cluster, as in median.py


def _median(X: Floats, w: Floats, tol: float = 1e-10) -> Floats:
    """Return the geometric median, which is the last of Weiszfeld's iterates."""
    return deque(_weiszfeld(X, w, None, tol, _MOST_MEDIAN_STEPS, accelerate=True), maxlen=1).pop()


def _step_in_numpy(X: Floats, w: Floats, m: Floats) -> tuple[Floats, float]:
    """Return Weiszfeld's step from m, and the length of the pull sum_i w_i (X_i - m) / |X_i - m|.

    The step leads to the mean of the rows, weighted by w_i / |X_i - m|. The pull is minus the
    gradient, so a median has none. Rows equal to m are left out of the sums, and cancel as much
    pull as they weigh (Vardi and Zhang, 2000).
    """
    offsets = X - m
    distances = np.sqrt(_squared_norms(offsets))
    held = 0.0
    if np.count_nonzero(distances) < len(X):
        held = w[distances == 0].sum()
        distances[distances == 0] = np.inf
    inverses = w / distances
    pull = inverses.dot(offsets)
    length = sqrt(pull.dot(pull))
    if length <= held:
        return np.zeros(len(m)), 0.0
    return (1 - held / length) / inverses.sum() * pull, length - held


_step = LOOPS.step if LOOPS else _step_in_numpy


def _weiszfeld(
    X: Floats, w: Floats, start: Floats | None, tol: float, max_iter: int, accelerate: bool
) -> Iterator[Floats]:
    """Yield Weiszfeld's iterates, until the mean pull is at most `tol`. Weights are positive."""
    X = X if LOOPS else np.asfortranarray(X)  # NumPy is twice as fast along whole columns
    d = X.shape[1]
    w = w / w.sum()
    origin = _coordinate_median(X, w)
    Y = X - origin  # about a nearby origin, small steps are not lost to rounding
    m = np.zeros(d) if start is None else start - origin
    # In a round cluster, Newton's step is d / (d - 1) times Weiszfeld's.
    stretch = min(d / (d - 1), _LONGEST_STRETCH) if accelerate and d > 1 else 1.0
    for t in range(1, max_iter + 1):
        step, pull = _step(Y, w, m)
        if pull <= tol:
            rows_on_m = X[np.equal(Y, m).all(axis=1)] if pull == 0 else X[:0]
            yield rows_on_m[0] if len(rows_on_m) else origin + m  # the sum could round a row
            return
        is_slow = t > _USUAL_STEPS
        m = m + (step if is_slow else stretch * step)
        yield origin + m

        if is_slow and t % _STEPS_PER_SHORTCUT == 0:
            # Steps only creep toward a median that is a row. So test the nearest, as the origin.
            row = _squared_norms(Y - m).argmin()
            m = m - Y[row]
            origin = X[row]
            Y = X - origin
            if _step(Y, w, np.zeros(d))[1] <= tol:
                m = np.zeros(d)
                continue
            # Steps also creep along rows on a line. So double the last one while it descends.
            while accelerate and _step(Y, w, m + step)[0].dot(step) > 0:
                m = m + step
                step = 2 * step
    warnings.warn(f"The median did not converge in max_iter={max_iter} steps.", stacklevel=3)


def _coordinate_median(X: Floats, w: Floats) -> Floats:
    """Return each column's weighted median. Where the weight splits evenly, it is a midpoint."""
    if (w == w[0]).all():
        columns = X.T.copy()
        columns.sort()
        return np.asarray((columns[:, (len(X) - 1) // 2] + columns[:, len(X) // 2]) / 2)
    order = X.argsort(axis=0)
    below = w[order].cumsum(axis=0)
    halves = below[-1] * np.array([[0.5 - 1e-13], [0.5 + 1e-13]])  # a half, up to rounding
    ranks = (below[:, None] < halves).sum(axis=0)
    middle_rows = np.take_along_axis(order, ranks, axis=0)
    return np.asarray(np.take_along_axis(X, middle_rows, axis=0).mean(axis=0))


# The nearest center, as in distortion.py


def _nearest_in_numpy(X: Floats, centers: Floats) -> tuple[Integers, Floats]:
    """Return each row's nearest center, or the first of several; and the distance to it."""
    labels = []
    distances = []
    for block in np.array_split(X, min(len(X), 1 + X.size // _BLOCK_ENTRIES)):
        block = np.asfortranarray(block)  # NumPy is twice as fast along whole columns
        squares = np.array([_squared_norms(block - center) for center in centers])
        labels.append(squares.argmin(axis=0))
        distances.append(np.sqrt(squares.min(axis=0)))
    return np.concatenate(labels), np.concatenate(distances)


_nearest = LOOPS.nearest if LOOPS else _nearest_in_numpy


def _squared_norms(vectors: Floats) -> Floats:
    """Return the squared Euclidean length of each row."""
    squares: Floats = np.einsum("ij,ij->i", vectors, vectors)
    return squares


# Checks of the arguments


def _rows(data: ArrayLike, name: str = "X", d: int | None = None) -> Floats:
    """Return the data as finite float64 rows, with d columns if d is given."""
    try:
        array = np.asarray(data)
        if np.ma.is_masked(data) or array.dtype.kind not in "fiubO":
            raise TypeError("it has masked entries, or a type that is not numeric")
        rows = np.ascontiguousarray(array[:, None] if array.ndim == 1 else array, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}.") from error
    if rows.ndim != 2 or rows.size == 0 or d not in (None, rows.shape[1]):
        raise ValueError(f"{name} must have shape (rows, {d or 'columns'}), not {array.shape}.")
    largest = max(rows.max(), -rows.min())
    if not largest < _LARGEST_TO_SQUARE:
        row = np.abs(rows).max(axis=1).argmax()
        raise ValueError(f"{name} has NaN, infinity or a huge entry in row {row}.")
    if name == "X" and 0 < largest < 1 / _LARGEST_TO_SQUARE:
        raise ValueError("X is too small to be squared. Multiply it by a constant.")
    return rows


def _weights(weights: ArrayLike | None, n: int) -> Floats:
    """Return n checked weights, which are ones by default."""
    w = np.ones(n) if weights is None else _rows(weights, "weights", 1).ravel()
    if len(w) != n or w.min() < 0 or w.max() == 0:
        raise ValueError(f"weights needs {n} entries of 0 or more, and one that is not 0.")
    return w


def _count(value: Any, name: str, most: float = np.inf) -> int:
    """Return the value as an int, checked to be from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 < int(value) <= most:
        raise ValueError(f"{name} must be an integer from 1 to {most}, not {value!r}.")
    return int(value)


def _number(value: Any, name: str) -> float:
    """Return the value as a float, checked to be 0 or more."""
    if not (isinstance(value, Real) and float(value) >= 0):
        raise ValueError(f"{name} must be a number of 0 or more, not {value!r}.")
    return float(value)


# From kmedfn. MIT License. Copyright (c) 2026 The kmedfn developers.
# Permission is hereby granted, free of charge, to any person obtaining a copy of this software and
# associated documentation files (the "Software"), to deal in the Software without restriction,
# including without limitation the rights to use, copy, modify, merge, publish, distribute,
# sublicense, and/or sell copies of the Software, and to permit persons to whom the Software is
# furnished to do so, subject to the following conditions:
# The above copyright notice and this permission notice shall be included in all copies or
# substantial portions of the Software.
# THE SOFTWARE IS PROVIDED "AS IS", WITHOUT WARRANTY OF ANY KIND, EXPRESS OR IMPLIED, INCLUDING BUT
# NOT LIMITED TO THE WARRANTIES OF MERCHANTABILITY, FITNESS FOR A PARTICULAR PURPOSE AND
# NONINFRINGEMENT. IN NO EVENT SHALL THE AUTHORS OR COPYRIGHT HOLDERS BE LIABLE FOR ANY CLAIM,
# DAMAGES OR OTHER LIABILITY, WHETHER IN AN ACTION OF CONTRACT, TORT OR OTHERWISE, ARISING FROM, OUT
# OF OR IN CONNECTION WITH THE SOFTWARE OR THE USE OR OTHER DEALINGS IN THE SOFTWARE.

"""K-medians by Algorithm 1: offline (Weiszfeld) and semi-online (stochastic gradient).

The paper's version, as a short file to copy, is kmedfn/reference/kmedians.py.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import as_rows
from .._fitting.lloyd import MAX_ITER
from .._input.arguments import as_count, as_generator, as_number, as_trim
from .._kernels.weiszfeld import MEDIAN_TOL
from .._types import NanPolicy, Seed
from .algorithms import Algorithm, as_algorithm
from .restarts import best_of_restarts
from .result import Clustering, as_clustering
from .seeding import Init

__all__ = ["kmedians_offline", "kmedians_semi_online"]


def kmedians_offline(
    X: ArrayLike,
    k: int,
    *,
    init: Init = "robust",
    screen: bool = True,
    trim: float = 0.0,
    swaps: int = 0,
    weights: ArrayLike | None = None,
    n_init: int | None = None,
    max_iter: int = MAX_ITER,
    tol: float = MEDIAN_TOL,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Clustering:
    """K-medians with exact geometric medians as centers (the paper's Algorithm 1).

    A converged fit is a fixed point on all rows: each label is the nearest center, and each
    center is the geometric median of its cluster, less any rows that `trim` leaves out.

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
    k : int
    init : "robust", "genie", "random", an array of shape (k, d), or a function
        "robust" searches by cuts and swaps. If two centers then share one group, it moves one to
        a group that has none. "random" draws distinct rows. Both work on a sample of a few thousand
        rows, or more at large k.
        "genie" is the paper's start. It sees all rows up to 20,000, and else a sample of that many
        (or of 2 k, if that is more). With the same `rng`, `kmedians_path` draws the same sample.
        An array is used as is, and so are the centers that a function returns. It is
        called as init(X, k, rng), with the rows that count as a read-only array of shape (n, d),
        and a numpy.random.Generator. It sees neither the screen nor the weights.
    screen : bool
        Keep outliers out of the start. The fit itself still uses every row, and a few very far
        rows can draw a center to themselves, since that lowers the distortion. Two clusters then
        share one center. To prevent that, use `trim`.
    trim : float in [0, 0.5)
        The share of the weight that is left out of each step: the rows farthest from their
        centers. They are the result's `outliers`. Choose a little more than the share of bad rows.
        Unless the weights are fractions, it is rounded down to whole rows. Rows that lie just at
        the cutoff are kept in part, and are no outliers. A named start is then always screened.
    swaps : int
        Tries for each center to lower the distortion, by moving a few centers to random places and
        refitting their neighbors. They follow the fit from any start, and never make it worse.
        10 come near the minimizer of W_n, which the paper's theorems are about, and 100 often
        reach it. In one column and without `trim`, any number gives the exact minimizer.
        A lower distortion is not a better clustering: without `trim`, far rows will get centers
        of their own, whatever `screen` says. The tries run on one thread, and copy the rows of up
        to 31 clusters at a time.
    weights : array of shape (n,), optional
    n_init : int, optional
        Restarts, of which the lowest distortion wins: by default 10 for "random", and else 1.
    max_iter : int
        The most times that all rows are assigned and the centers moved. The result's `n_iter`
        counts those. If swaps lower the distortion, the count starts anew after them.
    tol : float
        Of each median, as in `geometric_median`.
    nan_policy : "raise" or "omit"
        "omit" leaves out each row with a NaN, infinite, missing or masked entry, and labels it -1.
    progress : bool, optional
        By default a bar appears after a second, in a terminal or notebook, if tqdm is installed.
    rng : anything that numpy.random.default_rng takes
    workers : int, optional
        Threads. They do not change the result.

    Returns
    -------
    Clustering
        With `centers` of shape (k, d), `labels` of shape (n,), and the `distortion`.
        Unless `init` is an array, the clusters are numbered by weight, the largest first.

    Examples
    --------
    >>> fit = kmedians_offline([0, 1, 2, 10, 11, 12, 40], 2, init=[0, 10])
    >>> fit.centers.ravel(), fit.labels
    (array([ 1. , 11.5]), array([0, 0, 0, 1, 1, 1, 1]))
    >>> kmedians_offline([0, 1, 2, 10, 11, 12, 90], 2, init=[0, 10], swaps=10).centers.ravel()
    array([ 6., 90.])
    """
    rows = as_rows(X, weights, workers, nan_policy)
    algorithm = as_offline_algorithm(trim, max_iter, tol)
    swaps = as_count("swaps", swaps, 0)
    with progress_bar("kmedians_offline", progress):
        fit = best_of_restarts(rows, k, algorithm, init, screen, n_init, as_generator(rng), swaps)
    return as_clustering(rows, fit, trim)


def as_offline_algorithm(trim: object, max_iter: object, tol: object) -> Algorithm:
    """Check these arguments of `kmedians_offline`, and return them as an Algorithm."""
    return Algorithm(
        "offline",
        max_iter=as_count("max_iter", max_iter),
        tol=as_number("tol", tol),
        trim=as_trim(trim),
    )


def kmedians_semi_online(
    X: ArrayLike,
    k: int,
    *,
    init: Init = "robust",
    screen: bool = True,
    trim: float = 0.0,
    weights: ArrayLike | None = None,
    n_init: int | None = None,
    max_iter: int = MAX_ITER,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Clustering:
    """Algorithm 1, with each median estimated by one pass of averaged stochastic gradient.

    It stops when no label changes or the distortion falls by less than a millionth. `c_gamma` and
    `alpha` are as in `kmedians_online`, and the other arguments as in `kmedians_offline`.

    Returns
    -------
    Clustering
        With `centers` of shape (k, d), `labels` of shape (n,), and the `distortion`.

    Examples
    --------
    >>> kmedians_semi_online([0, 1, 2, 10, 11, 12], 2, init=[0, 10], rng=0).labels
    array([0, 0, 0, 1, 1, 1])
    """
    rows = as_rows(X, weights, workers, nan_policy)
    algorithm = as_algorithm("semi_online", c_gamma, alpha, trim)
    algorithm = algorithm._replace(max_iter=as_count("max_iter", max_iter))
    with progress_bar("kmedians_semi_online", progress):
        fit = best_of_restarts(rows, k, algorithm, init, screen, n_init, as_generator(rng))
    return as_clustering(rows, fit, trim)

"""K-medians by Algorithm 1: offline (Weiszfeld) and semi-online (stochastic gradient).

For a short copy in plain NumPy, run:

    python -m kmedfn.vendor --short kmedians_offline kmedians_semi_online
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._data.blocks import Fit
from .._data.progress import progress_bar
from .._data.rows import Rows, as_rows
from .._fitting.lloyd import MAX_ITER
from .._fitting.methods import best_fit, offline_fit, semi_online_fit
from .._input.arguments import as_count, as_generator, as_number, as_trim
from .._kernels.weiszfeld import MEDIAN_TOL
from .._types import Matrix, NanPolicy, Seed
from ..median.stochastic import as_step_rule
from .result import Clustering, as_clustering
from .seeding import Init, is_given, starting_centers

__all__ = ["kmedians_offline", "kmedians_semi_online"]


def kmedians_offline(
    X: ArrayLike,
    k: int,
    *,
    init: Init = "robust",
    screen: bool = True,
    trim: float = 0.0,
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
        "robust" searches by cuts and swaps. If that seems to have cut a group in two, it takes
        the groups of `select_k`, provided there are k of them. "genie" is the paper's start, and
        "random" draws distinct rows. All three work on a sample of a few thousand rows, or more
        at large k. An array is used as is, and so are the centers that a function returns. It is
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
    weights : array of shape (n,), optional
    n_init : int, optional
        Restarts, of which the lowest distortion wins: by default 10 for "random", and else 1.
    max_iter : int
        The most times that all rows are assigned and the centers moved. The result's `n_iter`
        counts those.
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
    """
    rows = as_rows(X, weights, workers, nan_policy)
    with progress_bar("kmedians_offline", progress):
        fit = best_offline_fit(rows, k, init, screen, trim, n_init, max_iter, tol, rng)
    return as_clustering(rows, fit, trim)


def best_offline_fit(
    rows: Rows,
    k: int,
    init: Init,
    screen: bool,
    trim: float,
    n_init: int | None,
    max_iter: int,
    tol: float,
    rng: Seed,
) -> Fit:
    """Check the arguments of `kmedians_offline`, and return the best fit among its restarts."""
    max_iter = as_count("max_iter", max_iter)
    tol = as_number("tol", tol)
    trim = as_trim(trim)
    starts = starting_centers(rows, k, init, screen, n_init, as_generator(rng), trim)
    by_size = not is_given(init)
    # Other starts follow Algorithm 1 to the letter, so that they end where the paper's do.
    accelerate = by_size and init == "robust"
    return best_fit(
        starts, lambda start: offline_fit(rows, start, max_iter, tol, accelerate, by_size, trim)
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
    generator = as_generator(rng)
    max_iter = as_count("max_iter", max_iter)
    c_gamma, alpha = as_step_rule(c_gamma, alpha)
    trim = as_trim(trim)
    by_size = not is_given(init)

    def fit_from(start: Matrix) -> Fit:
        return semi_online_fit(rows, start, generator, max_iter, c_gamma, alpha, trim, by_size)

    with progress_bar("kmedians_semi_online", progress):
        starts = starting_centers(rows, k, init, screen, n_init, generator, trim)
        fit = best_fit(starts, fit_from)
    return as_clustering(rows, fit, trim)

"""K-medians by Algorithm 1: offline (Weiszfeld) and semi-online (stochastic gradient).

For a short copy in plain NumPy, run:

    python -m kmedfn.vendor --short kmedians_offline kmedians_semi_online
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.blocks import Fit, Partition
from .._data.progress import progress_bar
from .._data.rows import ArrayRows, Rows, as_rows
from .._fitting.descent import descend
from .._fitting.line import settled_centers, sorted_column
from .._fitting.lloyd import MAX_ITER, alternate, best_fit, exact_medians, with_exact_medians
from .._fitting.numbering import numbered_by_size
from .._fitting.shortlists import shortlisted_fit
from .._fitting.trimmed import trimmed_fit
from .._input.arguments import as_count, as_generator, as_number, as_trim
from .._kernels.weiszfeld import MEDIAN_TOL
from .._types import Matrix, NanPolicy, Seed
from ..median.stochastic import as_step_rule, default_rate, start_walk, walk_rows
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
    init : "robust", "genie", "random" or an array of shape (k, d)
        "robust" searches by cuts and swaps. If that seems to have cut a group in two, it takes
        the groups of `select_k`, provided there are k of them. "genie" is the paper's start, and
        "random" draws distinct rows. All three work on a sample of a few thousand rows, or more
        at large k. An array is used as is.
    screen : bool
        Keep outliers out of the start. The fit itself still uses every row, and a few very far
        rows can draw a center to themselves, since that lowers the distortion. Two clusters then
        share one center. To prevent that, use `trim`.
    trim : float in [0, 0.5)
        The share of the weight that is left out of each step: the rows farthest from their
        centers. They are the result's `outliers`. Choose a little more than the share of bad rows.
        Unless the weights are fractions, it is rounded down to whole rows. Rows that lie just at
        the cutoff are kept in part, and are no outliers. A trimmed start is always screened.
    weights : array of shape (n,), optional
    n_init : int, optional
        Restarts, of which the lowest distortion wins: by default 1 for "robust", 10 for "random".
    max_iter : int
        The most times that all rows are assigned and the centers moved. The result's `n_iter`
        counts those.
    tol : float
        Of each median, as in `geometric_median`.
    nan_policy : "raise" or "omit"
        "omit" leaves out each row with a NaN, missing or masked entry, and labels it -1.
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
    max_iter, tol, trim = as_count("max_iter", max_iter), as_number("tol", tol), as_trim(trim)
    starts = starting_centers(rows, k, init, screen, n_init, as_generator(rng), trim)
    # Other starts follow Algorithm 1 to the letter, so that they end where the paper's do.
    by_size = not is_given(init)
    accelerate = by_size and init == "robust"
    return best_fit(
        starts, lambda start: offline_fit(rows, start, max_iter, tol, accelerate, by_size, trim)
    )


def offline_fit(
    rows: Rows,
    centers: Matrix,
    max_iter: int = MAX_ITER,
    tol: float = MEDIAN_TOL,
    accelerate: bool = False,
    by_size: bool = False,
    trim: float = 0.0,
) -> Fit:
    """Algorithm 1. To `accelerate` is to get near its fixed point first, by cheaper steps."""

    def finish(fit: Fit) -> Fit:
        if trim:
            return trimmed_fit(rows, fit, trim, partial(exact_medians, tol=tol), max_iter)
        return with_exact_medians(rows, tol, max_iter, fit)

    fit = _approached(rows, centers, max_iter - 1, trim) if accelerate else Fit(centers, np.inf)
    if accelerate and rows.gains_by_shortlists(len(centers)) and not trim:
        fit = shortlisted_fit(rows, fit, tol, max_iter, by_size)
    else:
        fit = finish(fit)
    return numbered_by_size(rows, fit, finish) if by_size else fit


def _approached(rows: Rows, centers: Matrix, max_iter: int, trim: float) -> Fit:
    if rows.d == 1 and not trim:
        return Fit(settled_centers(sorted_column(rows), centers), np.inf)
    centers, passes = descend(rows, centers, max_iter, trim)
    return Fit(centers, np.inf, n_iter=passes)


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
    rows, generator = as_rows(X, weights, workers, nan_policy), as_generator(rng)
    max_iter, (c_gamma, alpha) = as_count("max_iter", max_iter), as_step_rule(c_gamma, alpha)
    trim = as_trim(trim)
    with progress_bar("kmedians_semi_online", progress):
        starts = starting_centers(rows, k, init, screen, n_init, generator, trim)
        options = generator, max_iter, c_gamma, alpha, trim
        fit = best_fit(starts, lambda start: semi_online_fit(rows, start, *options))
    return as_clustering(rows, numbered_by_size(rows, fit) if not is_given(init) else fit, trim)


def semi_online_fit(
    rows: ArrayRows,
    centers: Matrix,
    rng: np.random.Generator,
    max_iter: int = MAX_ITER,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    trim: float = 0.0,
) -> Fit:
    order_seed = rng.integers(2**63)  # the same order in every pass, or the labels would not settle

    def estimates(kept: Any, partition: Partition, starts: Matrix) -> tuple[Matrix, bool]:
        walk, order = start_walk(starts), np.random.default_rng(order_seed)
        rate = c_gamma or default_rate(kept, starts)
        walk_rows(kept, walk, rate, alpha, order=order, labels=partition.labels)
        return walk.averages, True

    if trim:
        start = Fit(centers, np.inf)
        return trimmed_fit(
            rows, start, trim, lambda kept: partial(estimates, kept), max_iter, noisy=True
        )
    return alternate(rows, centers, partial(estimates, rows), max_iter, noisy=True)

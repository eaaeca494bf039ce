"""K-medians by Algorithm 2: one pass, one small step for each row.

The paper's version, as a short file to copy, is kmedfn/reference/kmedians.py.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import as_rows
from .._fitting.methods import best_fit, online_fit
from .._input.arguments import as_count, as_generator, check_flag
from .._types import NanPolicy, Seed
from ..median.stochastic import as_step_rule
from .restarts import starts_for_one_pass
from .result import Clustering, as_clustering
from .seeding import Init, is_given

__all__ = ["kmedians_online"]


def kmedians_online(
    X: ArrayLike,
    k: int,
    *,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    shuffle: bool = True,
    init: Init = "robust",
    screen: bool = True,
    weights: ArrayLike | None = None,
    n_init: int | None = None,
    n_passes: int = 1,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Clustering:
    """Online K-medians (the paper's Algorithm 2), then one more pass to label the rows.

    There is no stopping rule, so `converged` is always true. For data that arrives in chunks,
    see `online_start`.

    The other arguments are as in `kmedians_offline`.

    Parameters
    ----------
    c_gamma, alpha : float
        A center that has seen m rows steps by c_gamma / (m + 1)**alpha, with alpha in (1/2, 1).
        By default, c_gamma is the median distance from a row to its nearest starting center.
    shuffle : bool
        Visit the rows in a random order, and reseed a center that ends up without rows.
        If false, this is Algorithm 2 to the letter.
    n_passes : int
        Passes over the rows. Small samples gain from more than one.

    Returns
    -------
    Clustering
        With `centers` of shape (k, d), `labels` of shape (n,), and the `distortion`.

    Examples
    --------
    >>> kmedians_online([0, 1, 2, 10, 11, 12], 2, init=[0, 10], shuffle=False).labels
    array([0, 0, 0, 1, 1, 1])
    """
    rows = as_rows(X, weights, workers, nan_policy)
    generator = as_generator(rng)
    n_passes = as_count("n_passes", n_passes)
    c_gamma, alpha = as_step_rule(c_gamma, alpha)
    check_flag("shuffle", shuffle)
    order = generator if shuffle else None
    by_size = not is_given(init)
    with progress_bar("kmedians_online", progress):
        starts = starts_for_one_pass(rows, k, init, screen, n_init, generator)
        fit = best_fit(
            starts, lambda start: online_fit(rows, start, order, n_passes, c_gamma, alpha, by_size)
        )
    return as_clustering(rows, fit)

"""Fits over a range of k."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._data.blocks import Fit
from .._data.progress import progress_bar
from .._data.rows import ArrayRows, Rows, as_rows
from .._fitting.methods import best_fit
from .._fitting.quick import grow, ks_up_to, quick_fits, refit
from .._input.arguments import as_count, as_generator, as_ks, check_flag
from .._types import Labels, Matrix, NanPolicy, Seed, Vector
from .algorithms import Algorithm, Method, as_algorithm
from .plain_starts import InitFunction
from .pool import rows_as_centers
from .restarts import fit_after_swaps
from .result import report_problems
from .robust_start import RobustStarts
from .seeding import PathInit, Starts, starts_at, starts_for, warn_of_screened_placeholders
from .wide import span_to_fit_in

__all__ = ["Path", "kmedians_path"]

InitName: TypeAlias = Literal["robust", "genie", "random"]

# One sample serves every k, so a path can afford more rows than a single fit.
_PATH_RANDOM_ROWS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """A fit at each of several k.

    Attributes
    ----------
    ks : ndarray of shape (m,)
        Ascending.
    distortions : ndarray of shape (m,)
        The paper's W_n at each, over the rows that `trim` keeps; for K-means, the mean square.
    centers : tuple of m ndarrays of shape (k, d)
    """

    ks: Labels
    distortions: Vector
    centers: tuple[Matrix, ...]

    def centers_at(self, k: int) -> Matrix:
        """Return a copy of the centers at one of `ks`.

        Returns
        -------
        ndarray of shape (k, d)
        """
        return self.centers[position_of(k, self.ks)].copy()

    def __repr__(self) -> str:
        return f"Path(ks={self.ks[0]}..{self.ks[-1]}, d={self.centers[0].shape[1]})"


def position_of(k: int, ks: Labels) -> int:
    """Return the index of k in `ks`, or raise if it was not tried."""
    positions = np.flatnonzero(ks == as_count("k", k))
    if not len(positions):
        raise ValueError(f"k={k} was not tried. The values tried are {ks.tolist()}.")
    return int(positions[0])


def path_of(fits: Iterable[Fit]) -> Path:
    """Return the Path of these fits, which must come in ascending k."""
    centers, distortions = zip(*((fit.centers, fit.distortion) for fit in fits), strict=True)
    if not np.isfinite(distortions).all():
        raise ValueError("X has entries so large that their squares overflow. Rescale it.")
    return Path(np.array([*map(len, centers)], np.intp), np.array(distortions), centers)


def quick_path(rows: ArrayRows, ks: Sequence[int]) -> Path:
    """Return a path of quick fits. They are good starts, but not converged."""
    wanted = set(ks)
    fits = quick_fits(rows, ks_up_to(ks[-1], wanted))
    return path_of(fit for fit in fits if len(fit.centers) in wanted)


def path_for_criteria(
    rows: ArrayRows,
    ks: Sequence[int],
    algorithm: Algorithm,
    init: str | InitFunction,
    rng: np.random.Generator,
) -> Path:
    """Return a path on the distinct rows of a sample, as cheaply as a criterion allows.

    The robust starts are those of a `quick_path`. From k = n on, the rows are the centers.
    """
    fitted_ks = [k for k in ks if k < rows.n]
    fits: list[Fit] = []
    if fitted_ks and init == "robust":
        starts = quick_path(rows, fitted_ks).centers
        fits = [fit_for_criteria(rows, start, algorithm, rng) for start in starts]
    elif fitted_ks:
        plain = starts_for(rows, fitted_ks[-1], init, False, rng)
        fits = converged_fits(rows, fitted_ks, algorithm, plain, rng)
    return path_of(fits + [Fit(rows_as_centers(rows, k), 0.0) for k in ks if k >= rows.n])


def fit_for_criteria(
    rows: ArrayRows, start: Matrix, algorithm: Algorithm, rng: np.random.Generator
) -> Fit:
    """Return the fit from a robust start. "offline" takes just one step, and keeps the order."""
    if algorithm.method == "offline":
        return refit(rows, start, 1)
    return algorithm.fit(rows, start, rng)._replace(partition=None)


def converged_fits(
    rows: Rows,
    ks: Sequence[int],
    algorithm: Algorithm,
    starts: Starts,
    rng: np.random.Generator,
    inspect: Callable[[Fit], None] = lambda fit: None,
) -> list[Fit]:
    """Return the fit at each k, without its labels. `inspect` sees each while it has them."""
    robust = isinstance(starts, RobustStarts)

    def fit_from(start: Matrix) -> Fit:
        return algorithm.fit(rows, start, rng, accelerate=robust)

    fits: list[Fit] = []
    for k in ks:
        fit = best_fit(starts_at(starts, k, None, algorithm.trim), fit_from)
        if robust and fits and fit.distortion > fits[-1].distortion:
            grown = grow(starts.pool.inliers_for(k), fits[-1].centers, k, 0)
            fit = min(fit, fit_from(grown.centers), key=lambda each: each.distortion)
        inspect(fit)
        fits.append(fit._replace(partition=None))
    return fits


def _fits_after_swaps(
    rows: Rows,
    fits: list[Fit],
    algorithm: Algorithm,
    swaps: int,
    rng: np.random.Generator,
    inspect: Callable[[Fit], None],
) -> list[Fit]:
    """Return each fit after swaps. One that is worse than the one before is first redone from it.

    `inspect` is as in `converged_fits`.
    """
    swapped: list[Fit] = []
    for fit in fits:
        if swapped and fit.distortion > swapped[-1].distortion:
            # The repeated centers have no rows, so the fit finds them new places.
            fit = algorithm.fit(rows, np.resize(swapped[-1].centers, fit.centers.shape), rng)
        fit = fit_after_swaps(rows, fit, algorithm, swaps, rng)
        inspect(fit._replace(partition=fit.partition or rows.partition(fit.centers)))
        swapped.append(fit._replace(partition=None))
    return swapped


def path_starts(
    rows: Rows, ks: Sequence[int], init: str | InitFunction, screen: bool, rng: np.random.Generator
) -> Starts:
    """Return what gives the starts of `init` at each of `ks`."""
    return starts_for(rows, ks[-1], init, screen, rng, _PATH_RANDOM_ROWS)


def kmedians_path(
    X: ArrayLike,
    ks: Iterable[int],
    *,
    method: Method = "offline",
    init: PathInit = "robust",
    screen: bool = True,
    trim: float = 0.0,
    swaps: int = 0,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Path:
    """Return a converged fit at each of `ks`, and its distortion on all rows.

    With init="genie" and screen=False, followed by `slope_penalty` with calibration="ddse", this
    is the paper's procedure.

    The other arguments are as in `kmedians_offline`.

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
    ks : integers
    method : "offline", "semi_online", "online" or "kmeans"
    init : "robust", "genie", "random" or a function (X, k, rng)
        Genie's tree is built once, on the same 20,000 rows at most as in `kmedians_offline`.
        From the robust start, a fit that comes out worse than the one before is redone from that
        one's centers, and the better is kept.
    swaps : int
        For method="offline". The distortions then never rise with k. A lower distortion is not a
        better clustering: without `trim`, far rows will get centers, and `slope_penalty` will
        count those as clusters.
    c_gamma, alpha : float
        The step sizes of "semi_online" and "online", as in `kmedians_online`.

    Returns
    -------
    Path
        With `ks` (sorted) and `distortions` of shape (m,), and `centers`: m arrays of shape (k, d).

    Examples
    --------
    >>> kmedians_path([0, 1, 2, 10, 11, 12], [1, 2]).distortions.round(2)
    array([5.  , 0.67])
    """
    algorithm = as_algorithm(method, c_gamma, alpha, trim)
    rows = as_rows(X, weights, workers, nan_policy)
    generator = as_generator(rng)
    counts = as_ks(ks, rows.n)
    check_flag("screen", screen)
    swaps = as_count("swaps", swaps, 0)
    if swaps and method != "offline":
        raise ValueError(f'swaps needs method="offline", and not "{method}". Change one.')

    def fits_on(rows: Rows, algorithm: Algorithm, inspect: Callable[[Fit], None]) -> list[Fit]:
        starts = path_starts(rows, counts, init, screen or trim > 0, generator)
        if screen:
            warn_of_screened_placeholders(rows, starts)
        if not swaps:
            return converged_fits(rows, counts, algorithm, starts, generator, inspect)
        fits = converged_fits(rows, counts, algorithm, starts, generator)
        return _fits_after_swaps(rows, fits, algorithm, swaps, generator, inspect)

    with progress_bar("kmedians_path", progress):
        span = span_to_fit_in(rows, counts[-1], init, screen or trim > 0)
        if span is None:
            return path_of(fits_on(rows, algorithm, report_problems))
        short_fits = fits_on(span.rows, algorithm.in_span(), lambda fit: None)
        fits = [algorithm.lifted(span, fit) for fit in short_fits]
        for fit in fits:
            report_problems(fit)
        return path_of(fits)

"""The steps that the public fits share: start, fit from each start, keep the best, and swap."""

from __future__ import annotations

import numpy as np

from .._data.blocks import Fit
from .._data.rows import ArrayRows, Rows
from .._data.span import Span
from .._fitting.line import optimal_centers, sorted_column
from .._fitting.methods import best_fit
from .._fitting.numbering import order_like
from .._fitting.swaps import swapped_centers
from .._input.arguments import as_k, check_flag
from .._types import Matrix
from .algorithms import Algorithm
from .seeding import Init, is_given, starting_centers
from .wide import span_to_fit_in

_LEAST_SWAP_GAIN = 1e-12  # of the distortion. Less is a rounding error, and the fit stays as it was


def _span_for(rows: Rows, k: int, init: Init, screen: bool, trim: float) -> Span | None:
    """Check k and `screen`, and return the span that a fit of these rows can work in, or None."""
    k = as_k(k, rows.n)
    check_flag("screen", screen)
    return span_to_fit_in(rows, k, init, screen or trim > 0)


def fit_after_swaps(
    rows: Rows,
    fit: Fit,
    algorithm: Algorithm,
    swaps: int,
    rng: np.random.Generator,
    by_size: bool = True,
) -> Fit:
    """Return the algorithm's fit from the centers that swaps find, or `fit` if that is no better.

    Unless `by_size`, each center takes the number of the one of `fit` that it lies nearest to.
    """
    if not swaps or not 0 < fit.distortion < np.inf:
        return fit
    assert isinstance(rows, ArrayRows)
    if rows.d == 1 and not algorithm.trim:  # there the minimizer needs no search
        centers = optimal_centers(sorted_column(rows), len(fit.centers))
    else:
        centers = swapped_centers(rows, fit.centers, swaps, algorithm.trim, rng)
    if not by_size:
        centers = centers[order_like(centers, fit.centers)]
    # Accelerated steps often end a little lower, but only the plain ones never go up.
    ends = (algorithm.fit(rows, centers, rng, accelerate, by_size) for accelerate in (False, True))
    swapped = min(ends, key=lambda end: end.distortion)
    return swapped if swapped.distortion < fit.distortion * (1 - _LEAST_SWAP_GAIN) else fit


def best_of_restarts(
    rows: Rows,
    k: int,
    algorithm: Algorithm,
    init: Init,
    screen: bool,
    n_init: int | None,
    rng: np.random.Generator,
    swaps: int = 0,
) -> Fit:
    """Return the algorithm's best fit from the starts of `init`, improved by any `swaps`."""
    by_size = not is_given(init)
    # Other starts follow Algorithm 1 to the letter, so that they end where the paper's do.
    accelerate = by_size and init == "robust"

    def best_on(rows: Rows, algorithm: Algorithm) -> Fit:
        starts = starting_centers(rows, k, init, screen, n_init, rng, algorithm.trim)
        fit = best_fit(starts, lambda start: algorithm.fit(rows, start, rng, accelerate, by_size))
        return fit_after_swaps(rows, fit, algorithm, swaps, rng, by_size)

    span = _span_for(rows, k, init, screen, algorithm.trim)
    if span is None:
        return best_on(rows, algorithm)
    return algorithm.lifted(span, best_on(span.rows, algorithm.in_span()))


def starts_for_one_pass(
    rows: Rows, k: int, init: Init, screen: bool, n_init: int | None, rng: np.random.Generator
) -> list[Matrix]:
    """Return the starts of Algorithm 2. It reads the rows just once, so only they use a span."""
    span = _span_for(rows, k, init, screen, 0.0)
    if span is None:
        return starting_centers(rows, k, init, screen, n_init, rng)
    return [span.lift(each) for each in starting_centers(span.rows, k, init, screen, n_init, rng)]

"""The steps that the public fits share: start, fit from each start, and keep the best."""

from __future__ import annotations

import numpy as np

from .._data.blocks import Fit
from .._data.rows import Rows
from .._data.span import Span
from .._fitting.methods import best_fit
from .._input.arguments import as_k, check_flag
from .._types import Matrix
from .algorithms import Algorithm
from .seeding import Init, is_given, starting_centers
from .wide import span_to_fit_in


def _span_for(rows: Rows, k: int, init: Init, screen: bool, trim: float) -> Span | None:
    """Check k and `screen`, and return the span that a fit of these rows can work in, or None."""
    k = as_k(k, rows.n)
    check_flag("screen", screen)
    return span_to_fit_in(rows, k, init, screen or trim > 0)


def best_of_restarts(
    rows: Rows,
    k: int,
    algorithm: Algorithm,
    init: Init,
    screen: bool,
    n_init: int | None,
    rng: np.random.Generator,
) -> Fit:
    """Return the algorithm's fit of least distortion among those from each start of `init`."""
    by_size = not is_given(init)
    # Other starts follow Algorithm 1 to the letter, so that they end where the paper's do.
    accelerate = by_size and init == "robust"

    def best_on(rows: Rows, algorithm: Algorithm) -> Fit:
        starts = starting_centers(rows, k, init, screen, n_init, rng, algorithm.trim)
        return best_fit(starts, lambda start: algorithm.fit(rows, start, rng, accelerate, by_size))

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

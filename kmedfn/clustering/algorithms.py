"""The four algorithms behind `method=`, as one way to fit from given centers."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._data.blocks import Fit
from .._data.rows import ArrayRows, Rows
from .._data.span import TOLERANCE_IN_SPAN, Span
from .._fitting.lloyd import MAX_ITER
from .._fitting.methods import (
    finished_on_long_rows,
    kmeans_fit,
    offline_fit,
    online_fit,
    semi_online_fit,
)
from .._input.arguments import as_trim, check_option
from .._kernels.weiszfeld import MEDIAN_TOL
from .._types import Matrix
from ..median.stochastic import as_step_rule

Method: TypeAlias = Literal["offline", "semi_online", "online", "kmeans"]
METHODS = ("offline", "semi_online", "online", "kmeans")
_USUAL_ALPHA = 0.75


class Algorithm(NamedTuple):
    """A method with its step sizes, its trimmed share and its rules for stopping."""

    method: str
    c_gamma: float | None = None
    alpha: float = _USUAL_ALPHA
    trim: float = 0.0
    max_iter: int = MAX_ITER
    tol: float = MEDIAN_TOL

    def fit(
        self,
        rows: Rows,
        start: Matrix,
        rng: np.random.Generator,
        accelerate: bool = False,
        by_size: bool = True,
    ) -> Fit:
        """Return the fit from `start`. Unless `by_size`, the clusters keep the start's order."""
        if self.method == "offline":
            return offline_fit(rows, start, self.max_iter, self.tol, accelerate, by_size, self.trim)
        if self.method == "kmeans":
            return kmeans_fit(rows, start, self.max_iter, by_size, self.trim)
        if not isinstance(rows, ArrayRows):
            raise ValueError(
                f'method="{self.method}" visits rows one by one. Use "offline" or "kmeans".'
            )
        if self.method == "online":
            return online_fit(rows, start, rng, 1, self.c_gamma, self.alpha, by_size)
        return semi_online_fit(
            rows, start, rng, self.max_iter, self.c_gamma, self.alpha, self.trim, by_size
        )

    def in_span(self) -> Algorithm:
        """Return this algorithm for the coordinates in a span, where medians must be more exact."""
        return self._replace(tol=TOLERANCE_IN_SPAN * self.tol)

    def lifted(self, span: Span, fit: Fit) -> Fit:
        """Return a fit of `in_span()` as a fit of the span's long rows, numbered by size."""
        return finished_on_long_rows(span, fit, self.method, self.max_iter, self.tol, self.trim)


def as_algorithm(
    method: str, c_gamma: object = None, alpha: object = _USUAL_ALPHA, trim: object = 0.0
) -> Algorithm:
    """Check a user's method, step sizes and trimmed share, and return them as an Algorithm."""
    check_option("method", method, METHODS)
    algorithm = Algorithm(method, *as_step_rule(c_gamma, alpha))
    if method in ("offline", "kmeans") and algorithm != Algorithm(method):
        raise ValueError(
            f'c_gamma and alpha set the size of stochastic steps, and method="{method}" takes '
            'none. Leave them out, or use method="online" or "semi_online".'
        )
    share = as_trim(trim)
    if share and method == "online":
        raise ValueError(
            'trim needs method="offline", "semi_online" or "kmeans", and not "online". Change one.'
        )
    return algorithm._replace(trim=share)

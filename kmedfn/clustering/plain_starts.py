"""Starts without any heuristic of ours: Genie's (the paper's), random rows, and a user's own."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_rows, draw_sample
from .._input.arrays import as_centers
from .._kernels.weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .._types import Matrix
from ..exceptions import InputTypeError
from .genie import cut_hierarchy, genie_merges
from .pool import StartPool, rows_as_centers, unscreened_pool

InitFunction: TypeAlias = Callable[[NDArray[Any], int, np.random.Generator], ArrayLike]

GENIE_ROWS = 20_000  # Genie's time is quadratic in the rows
PLAIN_SAMPLE_ROWS = 5000  # are enough to draw a few centers from
_SAMPLE_ROWS_PER_CENTER = 50
_RANDOM_RESTARTS = 10


def plain_sample_size(largest_k: int, least: int = PLAIN_SAMPLE_ROWS) -> int:
    """Return how many rows to draw for random starts with up to `largest_k` centers."""
    return max(least, _SAMPLE_ROWS_PER_CENTER * largest_k)


def genie_sample_size(largest_k: int) -> int:
    """Return how many rows to draw for Genie's tree.

    It depends on k only where the rows would run out, so a fit and a path draw the same sample.
    """
    return max(GENIE_ROWS, 2 * largest_k)


def random_centers(rows: ArrayRows, k: int, rng: np.random.Generator) -> Matrix:
    """Return k of the rows, drawn by weight and without replacement."""
    keys = rng.gumbel(size=rows.n)
    if rows.weights is not None:
        keys += np.log(rows.weights)
    return np.array(rows.take(np.argsort(-keys)[:k])[0], dtype=np.float64)


class GenieTree:
    """Genie's hierarchy of some rows. One tree gives the start at every k."""

    def __init__(self, rows: ArrayRows) -> None:
        points, weights = rows.take(slice(None))
        self.rows = ArrayRows(points, weights)
        self.merges = genie_merges(points, weights)

    def centers_at(self, k: int) -> Matrix:
        """Return the geometric medians of Genie's k clusters. There must be at least k rows."""
        labels = cut_hierarchy(self.merges, k)
        first_members = np.unique(labels, return_index=True)[1]
        starts = self.rows.source[first_members].astype(np.float64)
        return self.rows.sorted_medians(labels, starts, MEDIAN_TOL, MEDIAN_MAX_ITER)[0]


class PlainStarts:
    """The starts of init="genie" or "random" at any k, from one pool of rows."""

    def __init__(self, pool: StartPool, init: str, rng: np.random.Generator) -> None:
        self.pool = pool
        self.init = init
        self.rng = rng
        self._trees: dict[int, GenieTree] = {}  # by their number of rows

    def at(self, k: int, restarts: int | None = None) -> Iterator[Matrix]:
        """Yield k centers for each restart. Genie draws nothing, so it yields only once."""
        inliers = self.pool.inliers_for(k)
        if inliers.n <= k:
            yield rows_as_centers(inliers, k)
        elif self.init == "genie":
            if inliers.n not in self._trees:
                self._trees[inliers.n] = GenieTree(inliers)
            yield self._trees[inliers.n].centers_at(k)
        else:
            for _ in range(restarts or _RANDOM_RESTARTS):
                yield random_centers(inliers, k, self.rng)


def given_centers(centers: object, rows: Rows, k: int, name: str = "init") -> Matrix:
    """Return a user's centers as a float64 copy, after checking that there are k for these rows."""
    checked = as_centers(centers, rows.d, name, rows.names)
    if len(checked) != k:
        raise ValueError(f"{name} has {len(checked)} centers, but k={k}.")
    return checked


def centers_from_function(
    function: InitFunction, rows: Rows, k: int, rng: np.random.Generator
) -> Matrix:
    """Call a user's start on the rows, or on a sample of a dask array, and check its k centers."""
    if isinstance(rows, ArrayRows):
        points = rows.take(slice(None))[0].view()
    else:
        points = draw_rows(rows, plain_sample_size(k), rng)[1]
    points.flags.writeable = False  # the fit goes on to read the same memory
    centers = function(points, k, rng)
    if centers is None:
        raise InputTypeError(
            f"init(X, k, rng) returned None. It must return centers of shape ({k}, {rows.d})."
        )
    return given_centers(centers, rows, k, "the result of init(X, k, rng)")


class FunctionStarts:
    """The starts that a user's function (X, k, rng) gives at any k."""

    def __init__(self, rows: Rows, function: InitFunction, rng: np.random.Generator) -> None:
        self.rows = rows
        self.function = function
        self.rng = rng

    @cached_property
    def pool(self) -> StartPool:
        """An unscreened sample, for the criteria that need one. The function does not see it."""
        sample = draw_sample(self.rows, PLAIN_SAMPLE_ROWS, np.random.default_rng(0))
        return unscreened_pool(sample, self.rows.workers)

    def at(self, k: int, restarts: int | None = None) -> Iterator[Matrix]:
        """Yield k centers from one call of the function for each restart; by default, one."""
        for _ in range(restarts or 1):
            yield centers_from_function(self.function, self.rows, k, self.rng)

"""Starting centers: robust, Genie, random or given."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import as_count, as_k, check_flag, check_option
from .._arrays import as_centers
from .._rows import ArrayRows, Rows
from .._sampling import draw_rows
from .._types import Matrix
from .._weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL, coordinate_median
from .genie import cut_hierarchy, genie_merges
from .screening import screened_sample
from .search import Codebook, best_new_center, least_useful, refit, with_one_more, without

Init: TypeAlias = Literal["robust", "genie", "random"] | ArrayLike
INITS = ("robust", "genie", "random")

_SAMPLE_ROWS = 5000
_FAILED_SWAPS = 3


def one_center(rows: ArrayRows) -> Codebook:
    return refit(rows, coordinate_median(rows.source, rows.weights)[None])


def robust_centers(rows: ArrayRows, k: int, rng: np.random.Generator) -> Matrix:
    """Add centers greedily, then swap the least useful for a new one while that helps."""
    centers = one_center(rows).centers
    labels, distances = rows.nearest(centers)
    for index in range(1, k):
        new = best_new_center(rows, centers, labels, distances, rng)[None]
        centers, to_new = np.concatenate([centers, new]), rows.nearest(new)[1]
        labels[to_new < distances], distances = index, np.minimum(distances, to_new)
    best, failures = refit(rows, centers), 0
    while k > 1 and failures < _FAILED_SWAPS:
        grown = with_one_more(rows, best.centers, rng).centers
        swapped = without(rows, grown, least_useful(rows, grown))
        failures = 0 if swapped.distortion < best.distortion * (1 - 0.02 / k) else failures + 1
        best = swapped if swapped.distortion < best.distortion else best
    return best.centers


def random_centers(rows: ArrayRows, k: int, rng: np.random.Generator) -> Matrix:
    """k of the sample's distinct rows, drawn by weight and without replacement."""
    keys = rng.gumbel(size=rows.n) + (0 if rows.weights is None else np.log(rows.weights))
    return np.array(rows.take(np.argsort(-keys)[:k])[0], dtype=np.float64)


class GenieCenters:
    """The geometric medians of Genie's clusters at any k, from one tree."""

    def __init__(self, rows: ArrayRows, most: int, rng: np.random.Generator) -> None:
        _, points, weights = draw_rows(rows, max(_SAMPLE_ROWS, 20 * most), rng)
        self.rows, self.merges = ArrayRows(points, weights), genie_merges(points, weights)

    def at(self, k: int) -> Matrix:
        labels = cut_hierarchy(self.merges, min(k, self.rows.n))
        starts = self.rows.source[np.unique(labels, return_index=True)[1]].astype(np.float64)
        centers = self.rows.sorted_medians(labels, starts, MEDIAN_TOL, MEDIAN_MAX_ITER)[0]
        return np.resize(centers, (k, self.rows.d))


def starting_centers(
    rows: Rows, k: object, init: Init, screen: bool, n_init: int | None, rng: np.random.Generator
) -> Iterator[Matrix]:
    """Check the arguments that all fits share, and yield the start of each restart."""
    k = as_k(k, rows.n)
    check_flag("screen", screen)
    restarts = None if n_init is None else as_count("n_init", n_init)
    if not isinstance(init, str) and init is not None:
        centers = as_centers(init, rows.d, "init")
        if len(centers) != k:
            raise ValueError(f"init has {len(centers)} centers, but k={k}.")
        yield centers
        return
    check_option("init", init, INITS)
    sample = screened_sample(rows, max(_SAMPLE_ROWS, 50 * k), screen, k, rng).rows
    if sample.n <= k:  # the spare centers start empty, and the fit finds them rows if it can
        yield np.resize(sample.source.astype(np.float64), (k, rows.d))
    elif init == "genie":
        yield GenieCenters(sample, k, rng).at(k)
    else:
        choose, usual = (robust_centers, 1) if init == "robust" else (random_centers, 10)
        for _ in range(restarts or usual):
            yield choose(sample, k, rng)

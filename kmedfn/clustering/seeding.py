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
from .._weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .genie import cut_hierarchy, genie_merges
from .robust_start import inliers_of, may_have_cut_a_group, middles_of_k_groups, searched_centers
from .sample import draw_sample, start_sample_size
from .survey import sample_placeholders

Init: TypeAlias = Literal["robust", "genie", "random"] | ArrayLike
INITS = ("robust", "genie", "random")

_GENIE_ROWS = 5000


def random_centers(rows: ArrayRows, k: int, rng: np.random.Generator) -> Matrix:
    """k of the sample's distinct rows, drawn by weight and without replacement."""
    keys = rng.gumbel(size=rows.n) + (0 if rows.weights is None else np.log(rows.weights))
    return np.array(rows.take(np.argsort(-keys)[:k])[0], dtype=np.float64)


class GenieCenters:
    """The geometric medians of Genie's clusters at any k, from one tree."""

    def __init__(self, rows: ArrayRows, most: int, rng: np.random.Generator) -> None:
        _, points, weights = draw_rows(rows, max(_GENIE_ROWS, 20 * most), rng)
        order = np.lexsort(points.T[::-1])  # ties between edges go by this order
        points, weights = points[order], None if weights is None else weights[order]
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
    size = max(_GENIE_ROWS, 50 * k)
    if init == "robust":  # its search grows with rows times k
        size = max(start_sample_size(rows.d), min(50 * k, 5000 + 15 * k))
    sample = draw_sample(rows, size, rng)
    marks = sample_placeholders(rows, sample) if screen else None
    kept = None if marks is None else inliers_of(sample, marks, rows.workers)
    inliers = sample.rows(rows.workers, kept if kept is not None and kept.sum() >= k else None)
    if inliers.n <= k:  # the spare centers start empty, and the fit finds them rows if it can
        yield np.resize(inliers.source.astype(np.float64), (k, rows.d))
    elif init == "genie":
        yield GenieCenters(inliers, k, rng).at(k)
    elif init == "random":
        for _ in range(restarts or 10):
            yield random_centers(inliers, k, rng)
    else:
        centers = searched_centers(inliers, k)
        in_doubt = k > 1 and may_have_cut_a_group(inliers, centers)
        middles = middles_of_k_groups(rows, k, marks, rng) if in_doubt else None
        yield centers if middles is None else middles
        for _ in range((restarts or 1) - 1):  # the search draws nothing, so its rows have to differ
            half = draw_rows(inliers, max(k, inliers.n // 2), rng)[1:]
            yield searched_centers(ArrayRows(*half), k)

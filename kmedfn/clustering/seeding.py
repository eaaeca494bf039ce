"""Starting centers: robust, Genie, random or given."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._data.placeholder_warning import warn_of_placeholders
from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_sample
from .._fitting.trimmed import trimmed_start
from .._input.arguments import as_count, as_k, check_flag, check_option
from .._input.arrays import as_centers
from .._kernels.weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .._types import Matrix
from ..groups.prepare import Prepared
from ..groups.screen import without_isolated_rows
from .genie import cut_hierarchy, genie_merges
from .robust_start import RobustStarts, surveyed, with_tails

Init: TypeAlias = Literal["robust", "genie", "random"] | ArrayLike
INITS = ("robust", "genie", "random")

_ROWS = 5000


def random_centers(rows: ArrayRows, k: int, rng: np.random.Generator) -> Matrix:
    """k of the sample's distinct rows, drawn by weight and without replacement."""
    keys = rng.gumbel(size=rows.n) + (0 if rows.weights is None else np.log(rows.weights))
    return np.array(rows.take(np.argsort(-keys)[:k])[0], dtype=np.float64)


class GenieCenters:
    """The geometric medians of Genie's clusters at any k, from one tree."""

    def __init__(self, rows: ArrayRows) -> None:
        points, weights = rows.take(slice(None))
        self.rows, self.merges = ArrayRows(points, weights), genie_merges(points, weights)

    def at(self, k: int) -> Matrix:
        labels = cut_hierarchy(self.merges, min(k, self.rows.n))
        starts = self.rows.source[np.unique(labels, return_index=True)[1]].astype(np.float64)
        centers = self.rows.sorted_medians(labels, starts, MEDIAN_TOL, MEDIAN_MAX_ITER)[0]
        return np.resize(centers, (k, self.rows.d))


class PlainStarts:
    """Genie's or random starts at any k up to `most`, from one sample."""

    def __init__(
        self, rows: Rows, most: int, init: str, screen: bool, rng: np.random.Generator, size: int
    ) -> None:
        self.init, self.rng = init, rng
        self.prepared = Prepared(draw_sample(rows, max(size, 50 * most), rng), screen)
        self.whole = without_isolated_rows(self.prepared, screen, rows.workers)
        if self.whole.isolated.any():
            fence = surveyed(self.prepared, rows.workers)[1]
            self.whole = self.whole._replace(kept=with_tails(self.whole, fence))
        self._trees: dict[int, GenieCenters] = {}  # by their number of rows

    def at(self, k: int, restarts: int | None = None) -> Iterator[Matrix]:
        inliers = self.whole.inliers_for(k)
        if inliers.n <= k:  # the spare centers start empty, and the fit finds them rows if it can
            yield np.resize(inliers.source.astype(np.float64), (k, inliers.d))
        elif self.init == "genie":
            if inliers.n not in self._trees:
                self._trees[inliers.n] = GenieCenters(inliers)
            yield self._trees[inliers.n].at(k)
        else:
            for _ in range(restarts or 10):
                yield random_centers(inliers, k, self.rng)


Starts: TypeAlias = RobustStarts | PlainStarts


def starts_for(
    rows: Rows, most: int, init: str, screen: bool, rng: np.random.Generator, size: int = _ROWS
) -> Starts:
    """`size` is that of the sample for Genie's and random starts."""
    check_option("init", init, INITS)
    check_flag("screen", screen)
    if init == "robust":
        return RobustStarts(rows, most, screen, rng)
    return PlainStarts(rows, most, init, screen, rng, size)


def trimmed_starts(starts: Starts, k: int, restarts: int | None, trim: float) -> Iterator[Matrix]:
    whole = starts.whole
    for centers in starts.at(k, restarts):
        if trim:
            centers = trimmed_start(whole.sample, whole.kept_for(k), centers, trim)
        yield centers


def starting_centers(
    rows: Rows,
    k: object,
    init: Init,
    screen: bool,
    n_init: int | None,
    rng: np.random.Generator,
    trim: float = 0.0,
) -> Iterator[Matrix]:
    """Check the arguments that all fits share, and yield the start of each restart."""
    k = as_k(k, rows.n)
    check_flag("screen", screen)
    restarts = None if n_init is None else as_count("n_init", n_init)
    if isinstance(init, str) or init is None:
        starts = starts_for(rows, k, init, screen or trim > 0, rng)
        if screen:
            warn_of_placeholders(rows, *starts.prepared.placeholders)
        chosen = list(trimmed_starts(starts, k, restarts, trim))
        del starts  # and with it the samples, before the fits need the memory
        yield from chosen
        return
    centers = as_centers(init, rows.d, "init", rows.names)
    if len(centers) != k:
        raise ValueError(f"init has {len(centers)} centers, but k={k}.")
    yield centers

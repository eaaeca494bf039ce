"""Starting centers: robust, Genie, random or given."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import as_count, as_k, check_flag, check_option
from .._arrays import as_centers
from .._rows import ArrayRows, Rows
from .._sample import Sample, draw_sample, start_sample_size, usual_sample_size
from .._sampling import draw_rows
from .._types import Matrix
from .._weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from ..groups.placeholders import find_placeholders, no_placeholders, warn_of_placeholders
from ..groups.survey import Survey, survey_sample, with_missed_groups
from .genie import cut_hierarchy, genie_merges
from .robust_start import inliers_of, may_have_cut_a_group, searched_centers

Init: TypeAlias = Literal["robust", "genie", "random"] | ArrayLike
INITS = ("robust", "genie", "random")

_GENIE_ROWS = 5000


def random_centers(rows: ArrayRows, k: int, rng: np.random.Generator) -> Matrix:
    """k of the sample's distinct rows, drawn by weight and without replacement."""
    keys = rng.gumbel(size=rows.n) + (0 if rows.weights is None else np.log(rows.weights))
    return np.array(rows.take(np.argsort(-keys)[:k])[0], dtype=np.float64)


class GenieCenters:
    """The geometric medians of Genie's clusters at any k, from one tree."""

    def __init__(self, rows: ArrayRows) -> None:
        points, weights = rows.take(slice(None))
        order = np.lexsort(points.T[::-1])  # ties between edges go by this order
        points, weights = points[order], None if weights is None else weights[order]
        self.rows, self.merges = ArrayRows(points, weights), genie_merges(points, weights)

    def at(self, k: int) -> Matrix:
        labels = cut_hierarchy(self.merges, min(k, self.rows.n))
        starts = self.rows.source[np.unique(labels, return_index=True)[1]].astype(np.float64)
        centers = self.rows.sorted_medians(labels, starts, MEDIAN_TOL, MEDIAN_MAX_ITER)[0]
        return np.resize(centers, (k, self.rows.d))


class Starts:
    """The starts of one kind at any k up to `most`, from one screened sample."""

    def __init__(
        self,
        rows: Rows,
        most: int,
        init: str,
        screen: bool,
        rng: np.random.Generator,
        genie_rows: int = _GENIE_ROWS,
    ) -> None:
        check_option("init", init, INITS)
        check_flag("screen", screen)
        size = max(genie_rows if init == "genie" else _GENIE_ROWS, 50 * most)
        if init == "robust":  # its search grows with rows times k
            size = max(start_sample_size(rows.d), min(50 * most, 5000 + 15 * most))
        self.rows, self.init, self.screen, self.rng = rows, init, screen, rng
        sample, kept, self.placeholders = draw_sample(rows, size, rng), None, no_placeholders()
        if screen:
            self.placeholders = find_placeholders(sample.points, sample.weights, sample.slots)
            kept = inliers_of(sample, self.placeholders, rows.workers)
        enough = kept is not None and kept.sum() >= most
        self.inliers = sample.rows(rows.workers, kept if enough else None)

    @cached_property
    def _genie(self) -> GenieCenters:
        return GenieCenters(self.inliers)

    @cached_property
    def _survey(self) -> tuple[Sample, Survey]:
        sample = draw_sample(self.rows, usual_sample_size(self.rows.d), self.rng)
        return sample, survey_sample(sample, self.screen, self.rows.workers)

    def _groups(self, k: int) -> Matrix | None:
        """The centers of the groups that select_k finds, if there are exactly k."""
        sample, survey = self._survey
        if self.screen and k / 2 <= len(survey.centers) < k:
            survey = with_missed_groups(self.rows, sample, survey)
        return survey.centers * survey.rows.unit if len(survey.centers) == k else None

    def at(self, k: int, restarts: int | None = None) -> Iterator[Matrix]:
        inliers = self.inliers
        if inliers.n <= k:  # the spare centers start empty, and the fit finds them rows if it can
            yield np.resize(inliers.source.astype(np.float64), (k, inliers.d))
        elif self.init == "genie":
            yield self._genie.at(k)
        elif self.init == "random":
            for _ in range(restarts or 10):
                yield random_centers(inliers, k, self.rng)
        else:
            centers = searched_centers(inliers, k)
            in_doubt = k > 1 and may_have_cut_a_group(inliers, centers)
            groups = self._groups(k) if in_doubt else None
            yield centers if groups is None else groups
            for _ in range(
                (restarts or 1) - 1
            ):  # the search draws nothing, so its rows must differ
                half = draw_rows(inliers, max(k, inliers.n // 2), self.rng)[1:]
                yield searched_centers(ArrayRows(*half), k)


def starting_centers(
    rows: Rows, k: object, init: Init, screen: bool, n_init: int | None, rng: np.random.Generator
) -> Iterator[Matrix]:
    """Check the arguments that all fits share, and yield the start of each restart."""
    k = as_k(k, rows.n)
    check_flag("screen", screen)
    restarts = None if n_init is None else as_count("n_init", n_init)
    if isinstance(init, str) or init is None:
        starts = Starts(rows, k, init, screen, rng)
        warn_of_placeholders(*starts.placeholders, rows.names)
        yield from starts.at(k, restarts)
        return
    centers = as_centers(init, rows.d, "init")
    if len(centers) != k:
        raise ValueError(f"init has {len(centers)} centers, but k={k}.")
    yield centers

"""Our search for groups and outliers, from a sample to one record.

`search_sample` prepares a sample, splits it into islands, and surveys each. If the data is larger
than the sample, `with_missed_groups` then looks at the rows outside the fence. Both return a
`Search`. To trace a wrong answer, read its `set_aside_by` and `found_by`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._data.sample import Sample
from .._kernels import nearest
from .._types import Labels, Mask, Matrix
from .copies import LEAST_CLUSTER
from .fence import Fence, fence_around, fence_radii
from .islands import islands_of_groups, islands_of_rows, with_clear_borders
from .members import TAIL_RADII
from .missed import far_rows, missed_groups, with_rare_placeholders
from .placeholders import Placeholders, holds_any
from .prepare import Prepared, PreparedRows
from .survey import Step, Survey, joined_surveys, survey_of

_MAIN_SHARE = 0.9  # an island with so much of the weight is judged as if it were alone


@dataclass(frozen=True)
class Search:
    """What the search found. Centers are in the unit and the columns of the prepared rows."""

    prepared: Prepared
    islands: tuple[Survey, ...]
    placeholders: Placeholders
    too_small: Mask  # the rows of the sample that were left out for min_size
    missed: tuple[Survey, ...] = ()  # one for each group that lies beyond the sample

    @cached_property
    def whole(self) -> Survey:
        """One survey with all rows and all groups."""
        return joined_surveys([*self.islands, *self.missed])

    @cached_property
    def fence(self) -> Fence:
        """The fence around the groups, in the terms of the user's data."""
        return self.fence_around(self.whole.centers)

    @property
    def found_by(self) -> list[Step]:
        """The step that found each group."""
        return list(self.whole.found_by)

    @property
    def set_aside_by(self) -> list[Step]:
        """The step that set aside each drawn row of the data, or NONE.

        Such a row was left out of the search for valleys. Only the fence makes it an outlier.
        """
        prepared = self.prepared
        steps = np.full(len(prepared.usable), Step.IN_NO_ISLAND)
        for island in self.islands:
            steps[island.rows.indices] = island.steps_of_distinct_rows()
        steps[self.too_small] = Step.MIN_SIZE
        steps[prepared.usable] = steps[prepared.usable][prepared.near_copies[0]]
        steps[~prepared.usable] = Step.PLACEHOLDER
        steps[prepared.sample.counts == 0] = Step.NO_WEIGHT
        return [Step(step) for step in steps[prepared.sample.slots].tolist()]

    def fence_around(self, centers: Matrix) -> Fence:
        """Return the fence around any clusters of the rows, in the terms of the user's data."""
        return fence_around(centers, self.whole, self.prepared, self.placeholders)


def _surveyed_islands(
    rows: PreparedRows, is_main: bool, trim: float, workers: int, labels: Labels | None
) -> list[Survey]:
    """Split the rows into islands until none splits, and return a survey of each.

    `labels` is the rows' `islands_of_rows`.
    """
    if labels is None:
        survey = survey_of(rows, is_main, trim, workers)
        labels = islands_of_groups(survey)
        if labels is None:
            return [survey if is_main else with_clear_borders(survey)]
    names = np.unique(labels[labels >= 0])
    main_weight = _MAIN_SHARE * rows.weights[labels >= 0].sum()
    share_left_out = rows.weights[labels < 0].sum() / rows.weights.sum()
    islands = []
    for name in names:
        part = rows.island(labels == name)
        is_main_part = is_main and bool(part.weights.sum() > main_weight)
        part_trim = max(trim - share_left_out, 0.0) if is_main_part else 0.0
        # A lone island is not split again: each round would peel off more of its tail.
        inner_labels = islands_of_rows(part, is_main_part) if len(names) > 1 else None
        islands += _surveyed_islands(part, is_main_part, part_trim, workers, inner_labels)
    return islands


def search_sample(
    sample: Sample,
    workers: int,
    screen: bool = True,
    trim: float = 0.0,
    too_small: Mask | None = None,
) -> Search:
    """Return the islands and the groups of a sample, without its rows that are `too_small`.

    Placeholders are looked for only if `screen` is true. At least the share `trim` is set aside.
    """
    prepared = Prepared(sample, screen)
    rows = prepared.rows
    if too_small is None:
        too_small = np.zeros(len(sample.points), bool)
    else:
        rows = rows.part(~too_small[rows.indices])
    islands = _surveyed_islands(rows, True, trim, workers, islands_of_rows(rows, True))
    return Search(prepared, tuple(islands), prepared.placeholders, too_small)


def with_missed_groups(search: Search, rows: Rows, min_size: float = 0) -> Search:
    """Return the search with the far groups and the placeholders that its sample missed."""
    prepared = search.prepared
    sample = prepared.sample
    if len(sample.drawn) == rows.n:
        return search
    far, stride = far_rows(rows, sample, search.fence)
    if len(far) < LEAST_CLUSTER:
        return search
    placeholders = with_rare_placeholders(search.placeholders, sample, far)
    far = far[~holds_any(far, *placeholders)]
    least_size = max(sample.share_of(min_size) * rows.n / stride, 1)
    missed = missed_groups(far, prepared, search.whole, search.fence, least_size)
    return replace(search, placeholders=placeholders, missed=tuple(missed))


def rows_too_small(search: Search, centers: Matrix, min_size: float) -> Mask | None:
    """Mark the sample's rows to leave out, now that some of these clusters are under `min_size`.

    Return None if all are large enough. Rows beyond twice a cluster's radius do not count for it.
    """
    if not min_size:
        return None
    sample = search.prepared.sample
    rows = search.prepared.rows
    rows = rows.part(~search.too_small[rows.indices])
    labels, distances = nearest(rows.points, centers)
    is_near = distances <= TAIL_RADII * fence_radii(search.whole, centers)[labels]
    sizes = np.bincount(labels[is_near], rows.weights[is_near], len(centers))
    is_small = sizes < sample.share_of(min_size) * sample.weights.sum()
    if is_small.all():
        raise ValueError(f"min_size={min_size} is above the size of every group in X.")
    if not is_small[labels].any():
        return None
    too_small = search.too_small.copy()
    too_small[rows.indices[is_small[labels]]] = True
    return too_small


def search_rows(
    rows: Rows, sample: Sample, screen: bool = True, min_size: float = 0, trim: float = 0.0
) -> Search:
    """Return the groups of all rows that have at least `min_size`, searched on their sample."""
    too_small = None
    while True:
        search = search_sample(sample, rows.workers, screen, trim, too_small)
        too_small = rows_too_small(search, search.whole.centers, min_size)
        if too_small is None:
            return with_missed_groups(search, rows, min_size) if screen else search

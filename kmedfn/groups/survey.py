"""The groups of one island: the steps that find them, in order."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import compress

import numpy as np

from .._data.thinning import rows_where
from .._kernels import nearest
from .._types import Labels, Mask, Matrix, Vector
from .cells import confirmed_groups, groups_between_valleys
from .clumps import sparse_groups, tiny_groups
from .contamination import contamination_core, scatter_patches
from .copies import LEAST_CLUSTER, are_a_few_repeated, heavy_rows
from .members import TAIL_RADII, centers_of, members_and_radii
from .prepare import PreparedRows, joined_rows
from .screen import isolated_rows, isolation, probed, strangers_among
from .valleys import LEAST_GROUP, LEAST_PEAK


class Step(IntEnum):
    """A step of the search that can set a row aside, or find a group."""

    NONE = 0

    NO_WEIGHT = 1
    PLACEHOLDER = 2
    MIN_SIZE = 3
    IN_NO_ISLAND = 4
    ISOLATED = 5
    STRANGER = 6
    TAIL = 7
    BACKGROUND = 8
    TRIM = 9
    PATCH_OF_SCATTER = 10
    CONTAMINATION_CORE = 11

    VALLEYS = 12
    SPARSE_GROUP = 13
    TINY_GROUP = 14
    REPEATED_ROW = 15
    BEYOND_THE_SAMPLE = 16


@dataclass(frozen=True)
class Survey:
    """Some rows, and the groups that the search found among them."""

    rows: PreparedRows
    set_aside_by: Labels  # the Step for each of rows.unrounded. It is NONE for a dense row
    centers: Matrix  # of the groups
    found_by: tuple[Step, ...]  # for each group
    is_main: bool = True  # whether these are nearly all rows of the sample

    @cached_property
    def dense(self) -> Mask:
        """Marks the unrounded rows that no step set aside."""
        return np.asarray(self.set_aside_by == Step.NONE.value)

    @cached_property
    def dense_unrounded(self) -> Matrix:
        """The unrounded rows that are dense."""
        return rows_where(self.dense, self.rows.unrounded)

    def members_and_radii(self) -> tuple[list[Labels], Vector]:
        """Return the unrounded rows that belong to each group, and the radius that holds them."""
        return members_and_radii(self.rows.unrounded, self.dense, self.centers)

    def steps_of_distinct_rows(self) -> Labels:
        """Return the Step that set each distinct row aside.

        It is NONE if any copy of the row is dense, or if its copies are 5% of the data.
        """
        rows = self.rows
        steps = np.full(len(rows.points), -1, np.intp)
        steps[rows.sources] = self.set_aside_by
        steps[rows.sources[self.dense]] = Step.NONE
        unseen = steps < 0
        steps[unseen] = self.set_aside_by[nearest(rows.points[unseen], rows.unrounded)[0]]
        steps[heavy_rows(rows.counts)] = Step.NONE
        return steps

    def dense_rows(self) -> PreparedRows:
        """Return the distinct rows that no step set aside."""
        return self.rows.part(self.steps_of_distinct_rows() == Step.NONE.value)

    def with_rows_set_aside(self, rows: Labels | Mask, step: Step) -> Survey:
        """Return the survey with these unrounded rows set aside by `step`; by NONE, let back in."""
        set_aside_by = self.set_aside_by.copy()
        set_aside_by[rows] = step
        return replace(self, set_aside_by=set_aside_by)

    def with_groups(self, centers: Matrix, step: Step) -> Survey:
        """Return the survey with more groups, which `step` has found."""
        found_by = self.found_by + (step,) * len(centers)
        return replace(self, centers=np.concatenate([self.centers, centers]), found_by=found_by)

    def with_only_groups(self, kept: Mask) -> Survey:
        """Return the survey with only the `kept` groups."""
        found_by = tuple(compress(self.found_by, kept))
        return replace(self, centers=self.centers[kept], found_by=found_by)


def joined_surveys(surveys: list[Survey]) -> Survey:
    """Return one survey with the rows and the groups of several."""
    if len(surveys) == 1:
        return surveys[0]
    return Survey(
        rows=joined_rows([survey.rows for survey in surveys]),
        set_aside_by=np.concatenate([survey.set_aside_by for survey in surveys]),
        centers=np.concatenate([survey.centers for survey in surveys]),
        found_by=tuple(step for survey in surveys for step in survey.found_by),
    )


def _screened(rows: PreparedRows, distances: Vector, is_main: bool, trim: float) -> Survey:
    """Return a survey with no groups yet, in which the screen has set aside at least `trim`.

    `distances` has the `isolation` of the unrounded rows.
    """
    points = rows.unrounded
    isolated = isolated_rows(distances, rows.cell)
    probing = probed(points, distances, ~isolated, rows.cell)
    steps = np.zeros(len(points), np.intp)
    if trim:
        steps[np.argsort(-distances, kind="stable")[: math.floor(trim * len(points))]] = Step.TRIM
    steps[probing.sparse] = Step.TAIL
    steps[strangers_among(points, distances)] = Step.STRANGER
    steps[isolated] = Step.ISOLATED
    if probing.has_background:
        steps[probing.sparse] = Step.BACKGROUND
    return Survey(rows=rows, set_aside_by=steps, centers=points[:0], found_by=(), is_main=is_main)


def _with_groups_between_valleys(survey: Survey) -> Survey:
    """Add the groups of the dense rows that have valleys between them."""
    points = survey.dense_unrounded
    groups = groups_between_valleys(points, n_columns=survey.rows.n_columns)
    return survey.with_groups(centers_of(points, groups), Step.VALLEYS)


def _with_sparse_groups(survey: Survey) -> Survey:
    """Add the groups among the screened rows."""
    points = survey.rows.unrounded
    for clump in sparse_groups(points, survey.dense, survey.centers):
        survey = survey.with_rows_set_aside(clump, Step.NONE)
        survey = survey.with_groups(centers_of(points, [clump]), Step.SPARSE_GROUP)
    return survey


def _large_enough(survey: Survey, least_size: int) -> tuple[Survey, list[Labels]]:
    """Keep the largest group and those of `least_size` rows or more. Return their members too."""
    members = survey.members_and_radii()[0]
    sizes = np.array([len(rows) for rows in members])
    is_enough = sizes >= min(least_size, sizes.max())
    return survey.with_only_groups(is_enough), list(compress(members, is_enough))


def _without_groups(survey: Survey, members: list[Labels], dropped: Mask, step: Step) -> Survey:
    """Drop some groups, and set their members aside, unless that would leave no group."""
    if dropped.all():
        return survey
    for rows in compress(members, dropped):
        survey = survey.with_rows_set_aside(rows, step)
    return survey.with_only_groups(~dropped)


def _without_scatter_patches(survey: Survey, distances: Vector) -> Survey:
    """Drop the groups of under 4 members, and set aside those that are patches of scatter."""
    if len(survey.centers) == 1:
        return survey
    survey, members = _large_enough(survey, LEAST_PEAK)
    are_patches = scatter_patches(survey.rows.unrounded, distances, members, survey.centers)
    return _without_groups(survey, members, are_patches, Step.PATCH_OF_SCATTER)


def _with_confirmed_borders(survey: Survey) -> Survey:
    """Dissolve groups until every border has a valley in all columns."""
    kept, centers = confirmed_groups(survey.rows.unrounded, survey.dense, survey.centers)
    return replace(survey, centers=centers, found_by=tuple(survey.found_by[j] for j in kept))


def _without_contamination_core(survey: Survey) -> Survey:
    """Drop the groups that are too small, and set aside one that is the core of contamination."""
    if len(survey.centers) == 1:
        return survey
    survey, members = _large_enough(survey, LEAST_GROUP)
    is_core = contamination_core(survey.rows.unrounded, members, survey.centers)
    return _without_groups(survey, members, is_core, Step.CONTAMINATION_CORE)


def _with_tiny_groups(survey: Survey) -> Survey:
    """Add the `tiny_groups`. They replace a group that consists mostly of them."""
    points = survey.rows.unrounded
    members = survey.members_and_radii()[0]
    outliers = np.ones(len(points), bool)
    outliers[np.concatenate(members)] = False
    tiny = tiny_groups(points, outliers)
    if not tiny:
        return survey
    is_in_tiny = np.zeros(len(points), bool)
    is_in_tiny[np.concatenate(tiny)] = True
    stays = np.array([2 * is_in_tiny[rows].sum() < len(rows) for rows in members])
    survey = survey.with_rows_set_aside(is_in_tiny, Step.NONE).with_only_groups(stays)
    return survey.with_groups(centers_of(points, tiny), Step.TINY_GROUP)


def _with_repeated_rows(survey: Survey) -> Survey:
    """Add the groups that are one repeated row.

    The other steps have counted each distinct row once. If they found one group among a few rows
    that all repeat, each of those rows becomes a group in its place. Otherwise each row that is 5%
    of the data, and lies beyond the groups and their tails, is added as one more.
    """
    rows = survey.rows
    counted_once = len(rows.unrounded) == len(rows.points)
    is_one_group = survey.is_main and len(survey.centers) == 1
    if is_one_group and counted_once and are_a_few_repeated(rows.counts):
        repeated = rows.counts >= LEAST_CLUSTER
        steps = np.where(repeated, Step.NONE.value, Step.ISOLATED.value).astype(np.intp)
        ungrouped = Survey(rows=rows, set_aside_by=steps, centers=rows.points[:0], found_by=())
        return ungrouped.with_groups(rows.points[repeated], Step.REPEATED_ROW)
    heavy = heavy_rows(rows.counts)
    if not heavy.any():
        return survey
    labels, distances = nearest(rows.points[heavy], survey.centers)
    is_apart = distances > TAIL_RADII * survey.members_and_radii()[1][labels]
    survey = survey.with_rows_set_aside(heavy[rows.sources], Step.NONE)
    return survey.with_groups(rows.points[heavy][is_apart], Step.REPEATED_ROW)


def survey_of(rows: PreparedRows, is_main: bool, trim: float, workers: int) -> Survey:
    """Screen the rows of an island, and find their groups. At least `trim` is set aside."""
    distances = isolation(rows.unrounded, workers)
    survey = _screened(rows, distances, is_main, trim)
    survey = _with_groups_between_valleys(survey)
    survey = _with_sparse_groups(survey)
    survey = _without_scatter_patches(survey, distances)
    survey = _with_confirmed_borders(survey)
    survey = _without_contamination_core(survey)
    survey = _with_tiny_groups(survey)
    return _with_repeated_rows(survey)

"""Islands: sets of rows with gaps between them that anyone can see. Each is searched alone."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._kernels import nearest
from .._types import Labels, Matrix, Vector
from .copies import LEAST_CLUMP, LEAST_CLUSTER
from .fence import TAIL_RADII
from .fence_radii import fence_radii
from .gaps import GAP, MOST_PARTS, Setting, islands_of_balls, islands_of_points
from .members import centers_of, members_and_radii, rows_by_label
from .prepare import Prepared, PreparedRows
from .survey import Survey, joined_surveys, survey_of
from .valleys import is_clear_border, neighbor_pairs

_MAIN_SHARE = 0.9  # an island with so much of the weight is judged as if it were alone


def _evidence_counts(rows: PreparedRows, is_main: bool) -> Vector:
    """Return how often each distinct row counts. In a minor island, a few copies count once."""
    return rows.counts if is_main else np.where(rows.counts < LEAST_CLUMP, 1.0, rows.counts)


def islands_of_rows(rows: PreparedRows, is_main: bool) -> Labels | None:
    """Return the island of each distinct row, or -1 for a row in none. None means no split."""
    setting = Setting(cell=rows.cell, is_main=is_main, original_d=rows.original_d)
    labels = islands_of_points(rows.points, _evidence_counts(rows, is_main), setting)
    if labels is None:
        return None
    # Many single rows that repeat are left to the search, since they may form groups.
    are_copies = np.median(np.bincount(labels[labels >= 0])) < LEAST_CLUSTER
    return None if are_copies and labels.max() >= MOST_PARTS else labels


def islands_of_groups(survey: Survey) -> Labels | None:
    """Return the island of each distinct row, from the gaps between the groups of a survey.

    This finds islands that scattered outliers link. A row that is over half a gap from its group
    gets -1. None means no split.
    """
    rows = survey.rows
    k = len(survey.centers)
    if k == 1:
        return None
    radii = members_and_radii(rows.unrounded, survey.dense, survey.centers)[1]
    groups, distances = nearest(rows.points, survey.centers)
    counts = np.bincount(groups, _evidence_counts(rows, survey.is_main), k).astype(np.float64)
    split = islands_of_balls(survey.centers, radii, counts, rows.cell, survey.is_main)
    if split is None:
        return None
    labels = np.where(distances <= GAP / 2 * split.width, split.labels[groups], -1)
    return labels if len(np.unique(labels[labels >= 0])) > 1 else None


def merge_unclear_clusters(island: Survey, centers: Matrix) -> Matrix:
    """Return the centers that are left once the clusters without a clear border are joined.

    Many small clusters are all joined, since they are usually the units of one: its shops, or its
    patients.
    """
    points = island.dense_unrounded
    k = len(centers)
    if k == 1:
        return centers
    labels = nearest(points, centers)[0]
    members = rows_by_label(labels, k)
    if k > MOST_PARTS and np.median([len(rows) for rows in members]) < 2 * LEAST_CLUMP:
        return centers_of(points, [np.arange(len(points))])
    unions = np.arange(k)
    for a, b in neighbor_pairs(centers):
        is_resolved = math.dist(centers[a], centers[b]) >= GAP * island.rows.cell
        if not (is_resolved and is_clear_border(points, members[a], members[b], *centers[[a, b]])):
            unions[unions == unions[b]] = unions[a]
    if len(set(unions)) == k:
        return centers
    return centers_of(points, [rows for rows in rows_by_label(unions[labels], k) if len(rows)])


def _surveyed_islands(
    rows: PreparedRows, is_main: bool, trim: float, workers: int, labels: Labels | None
) -> list[Survey]:
    """Split the rows into islands until none splits, and return a survey of each.

    `labels` is the rows' `islands_of_rows`.
    """
    if labels is None:
        survey = survey_of(rows, is_main, trim, workers)
        labels = islands_of_groups(survey)
        if labels is None and is_main:
            return [survey]
        if labels is None:
            return [replace(survey, centers=merge_unclear_clusters(survey, survey.centers))]
    names = np.unique(labels[labels >= 0])
    main_weight = _MAIN_SHARE * rows.weights[labels >= 0].sum()
    share_left_out = rows.weights[labels < 0].sum() / rows.weights.sum()
    islands = []
    for name in names:
        part = rows.island(labels == name)
        is_main_part = is_main and bool(part.weights.sum() > main_weight)
        part_trim = max(trim - share_left_out, 0.0) if is_main_part else 0.0
        # A lone island has only lost its strangers, and would lose its own tail next.
        inner_labels = islands_of_rows(part, is_main_part) if len(names) > 1 else None
        islands += _surveyed_islands(part, is_main_part, part_trim, workers, inner_labels)
    return islands


def find_islands(
    prepared: Prepared, workers: int, min_size: float = 0, trim: float = 0.0
) -> list[Survey]:
    """Return the islands of a prepared sample, each with the groups that it holds.

    The rows of any group under `min_size` are left out, and the others are searched anew. The
    screen leaves out at least the share `trim`.
    """
    rows = prepared.rows
    least_weight = prepared.sample.share_of(min_size) * prepared.sample.weights.sum()
    while True:
        islands = _surveyed_islands(rows, True, trim, workers, islands_of_rows(rows, True))
        if not least_weight:
            return islands
        whole = joined_surveys(islands)
        labels, distances = nearest(rows.points, whole.centers)
        is_near = distances <= TAIL_RADII * fence_radii(whole, whole.centers)[labels]
        sizes = np.bincount(labels[is_near], rows.weights[is_near], len(whole.centers))
        is_small = sizes < least_weight
        if is_small.all():
            raise ValueError(f"min_size={min_size} is above the size of every group in X.")
        if not is_small[labels].any():
            return islands
        rows = rows.part(~is_small[labels])

"""Screening: which rows to set aside before centers are searched. This is not in the paper."""

from __future__ import annotations

import numpy as np

from .._kernels import smallest_distances
from .._rows import ArrayRows
from .._types import Mask, Vector
from .._weiszfeld import row_norms
from .sample import Cloud, Sample

_NEIGHBOR = 5
_REFERENCE_ROWS = 1000
_LEAST_ROWS = 12
# In many dimensions all rows are about equally isolated, and the fence would cut ordinary ones.
_LEAST_MARGIN = np.log(1.2)
_LEAST_GROUP = 8


def weighted_quantiles(values: Vector, weights: Vector, levels: list[float]) -> Vector:
    order = np.argsort(values)
    ladder = np.cumsum(weights[order])
    return values[order[ladder.searchsorted(np.multiply(levels, ladder[-1]))]]


def _isolation(cloud: Cloud, rng: np.random.Generator, workers: int) -> Vector:
    """Each row's distance to its 5th neighbor among reference rows that are drawn by weight."""
    ladder = np.cumsum(cloud.counts)
    size = int(min(max(_REFERENCE_ROWS, len(ladder) / 5), ladder[-1]))
    marks = (np.arange(size) + rng.random()) * (ladder[-1] / size)
    chosen = np.minimum(ladder.searchsorted(marks), len(ladder) - 1)
    references = cloud.points[chosen]
    nearest_few = ArrayRows(cloud.points, workers=workers).collect(
        lambda block: smallest_distances(block.points, references, _NEIGHBOR + 1), 2 * size
    )
    isolation = nearest_few[:, _NEIGHBOR - 1].copy()
    isolation[chosen] = nearest_few[chosen, _NEIGHBOR]  # a row is not its own neighbor
    return isolation


def _beyond_fence(isolation: Vector, counts: Vector) -> Mask:
    """Tukey's fence on the log scale, renewed without the rows that it has already cut."""
    inside = isolation > 0
    if counts[inside].sum() < 0.2 * counts.sum():  # nearly all rows are repeats of a few
        return inside
    scores, fence = np.log(np.where(inside, isolation, 1.0)), np.inf
    for _ in range(3):
        low, high = weighted_quantiles(scores[inside], counts[inside], [0.25, 0.75])
        fence = high + max(1.5 * (high - low), _LEAST_MARGIN)
        inside &= scores <= fence
    return (isolation > 0) & (scores > fence)


def _group_radius(distances: Vector, counts: Vector, sparse: Mask) -> float:
    """The radius of a sparse group around a point: a full ball inside a nearly empty shell."""
    order = np.argsort(distances)
    radii, within = distances[order], np.cumsum(counts[order])
    sparse_within = np.cumsum((counts * sparse)[order])
    shell = sparse_within[radii.searchsorted(2 * radii, "right") - 1] - sparse_within
    rim = within[radii.searchsorted(1.25 * radii, "right") - 1] - within
    half_radii = radii[within.searchsorted(within / 2)]
    group = (
        (within >= _LEAST_GROUP) & (within <= 0.5 * within[-1]) & (sparse_within >= 0.25 * within)
        & (radii <= 2.5 * half_radii) & (rim <= 0.1 * within)
        & (shell + 2 * np.sqrt(shell + 1) <= 0.3 * within)
    )  # fmt: skip
    if not group.any():
        return -1.0
    first = radii[group][0]
    return float(radii[group & (radii <= 1.5 * first)][-1])


def _sparse_groups(cloud: Cloud, isolation: Vector, sparse: Mask) -> Mask:
    """Sparse rows that form a group of their own are a cluster, not contamination."""
    rescued, untried = np.zeros(len(sparse), bool), sparse.copy()
    rows, loose, failures = ArrayRows(cloud.points), np.flatnonzero(sparse), 0
    loose_points = cloud.points[loose]
    if len(loose) < _LEAST_GROUP:
        return rescued
    # Measured among the sparse rows alone, a group is crowded and the fringe of a cluster is not.
    crowding = np.full(len(sparse), np.inf)
    crowding[loose] = ArrayRows(loose_points).collect(
        lambda block: smallest_distances(block.points, loose_points, _LEAST_GROUP)[:, -1], len(loose)
    )
    while untried.any() and failures < 8:
        seed = np.flatnonzero(untried)[crowding[untried].argmin()]
        center = cloud.points[seed]
        for reach in (1.5, 1.5):
            distances = rows.nearest(center[None])[1]
            near = distances <= max(reach * crowding[seed], distances.min())
            center = center + (cloud.points[near] - center).mean(axis=0)
        distances = rows.nearest(center[None])[1]
        radius = _group_radius(distances, cloud.counts, sparse)
        if radius >= distances[seed]:
            rescued |= distances <= radius
        else:
            failures += 1
        untried &= distances > max(radius, 2 * crowding[seed], distances[seed])
    return rescued


def screen_cloud(cloud: Cloud, rng: np.random.Generator, workers: int) -> Mask:
    """Which points of the cloud to keep."""
    if cloud.counts.sum() < _LEAST_ROWS:
        return np.ones(len(cloud.counts), bool)
    isolation = _isolation(cloud, rng, workers)
    sparse = _beyond_fence(isolation, cloud.counts)
    return ~sparse | _sparse_groups(cloud, isolation, sparse)


def kept_rows(sample: Sample, cloud: Cloud, kept: Mask) -> Mask:
    """The rows of the sample of which at least half was kept in the cloud."""
    size = len(sample.points)
    return 2 * np.bincount(cloud.owners[kept], minlength=size) >= np.bincount(cloud.owners, minlength=size)

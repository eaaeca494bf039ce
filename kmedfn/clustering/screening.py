"""Screening: which rows to set aside before centers are searched. This is not in the paper."""

from __future__ import annotations

import numpy as np

from .._kernels import smallest_distances
from .._rows import ArrayRows, Rows
from .._types import Mask, Matrix, Vector
from .._weiszfeld import NEGLIGIBLE, row_norms
from ..median import weiszfeld_medians
from .sample import Cloud, Sample, as_cloud, draw_sample

_NEIGHBOR = 5
_REFERENCE_ROWS = 1000
_LEAST_ROWS = 12
# In many dimensions all rows are about equally isolated, and the fence would cut ordinary ones.
_LEAST_MARGIN = np.log(1.2)
LEAST_GROUP = 8
_SURE_GROUP = 25
_FAILED_SEEDS = 8


def weighted_quantiles(values: Vector, weights: Vector, levels: list[float]) -> Vector:
    order = np.argsort(values)
    ladder = np.cumsum(weights[order])
    return np.asarray(values[order[ladder.searchsorted(np.multiply(levels, ladder[-1]))]])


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
    """The radius of a sparse group around a point: a full ball in a thin shell. -1 if none."""
    order = np.argsort(distances)
    radii = distances[order]
    within, sparse_within = np.cumsum(counts[order]), np.cumsum((counts * sparse)[order])
    half_radii = radii[within.searchsorted(within / 2)]
    # Any tail ends somewhere. A ball counts only if half of its rows are not far inside it.
    full = (radii <= 2.5 * half_radii) & (within >= LEAST_GROUP)
    # In many dimensions a group's rows are all about as far from its middle: a narrow shell.
    widths = np.clip(np.minimum(radii, 2 * half_radii) / np.maximum(half_radii, NEGLIGIBLE), 1.3, 2)
    rim = within[radii.searchsorted(np.cbrt(widths) * radii, "right") - 1] - within
    shell = sparse_within[radii.searchsorted(widths * radii, "right") - 1] - sparse_within
    # A Cauchy tail would put 30% as many rows again in the shell. A small group has to beat that
    # with room to spare, since scattered rows form such groups by chance.
    doubt = 2 * np.sqrt(shell + 1) * np.clip(2 - within / _SURE_GROUP, 0, 1)
    thin = (rim <= 0.1 * within) & (shell + doubt <= 0.3 * within)
    apart = (within <= 0.5 * within[-1]) & (sparse_within >= 0.25 * within)
    group = full & thin & apart
    sure = group & (within >= _SURE_GROUP)
    radii = radii[sure if sure.any() else group]
    return float(radii[radii <= 1.5 * radii[0]][-1]) if len(radii) else -1.0


def middle_of(cloud: Cloud, rows: Mask) -> Matrix:
    return weiszfeld_medians(cloud.points[rows], cloud.counts[rows], tol=1e-3)[0]


def _is_a_core(cloud: Cloud, sparse: Mask, center: Vector, distances: Vector, reach: float) -> bool:
    """Whether a group sits in the middle of many more sparse rows, as contamination's own would."""
    around = sparse & (distances > reach)
    nearby = cloud.counts[around & (distances <= 3 * reach)].sum()
    crowded = nearby > 0.25 * cloud.counts[distances <= reach].sum()
    return bool(crowded and row_norms(middle_of(cloud, around) - center)[0] <= 0.75 * reach)


def _distance_to_neighbor(points: Matrix, others: Matrix, rank: int, workers: int) -> Vector:
    return ArrayRows(points, workers=workers).collect(
        lambda block: smallest_distances(block.points, others, rank)[:, -1], 2 * len(others)
    )


def _sparse_groups(cloud: Cloud, sparse: Mask, workers: int) -> Mask:
    """Sparse rows that form a group of their own are a cluster, not contamination."""
    rescued, loose = np.zeros(len(sparse), bool), cloud.points[sparse]
    if len(loose) < LEAST_GROUP:
        return rescued
    # The rows of such a group are nearer to each other than to the kept rows. A fringe is not.
    crowding = _distance_to_neighbor(loose, loose, LEAST_GROUP, workers)
    some_kept = cloud.points[np.flatnonzero(~sparse)[::4]]  # so that a group's kept middle is thin
    remoteness = _distance_to_neighbor(loose, some_kept, LEAST_GROUP, workers)
    logs = np.log(np.maximum([crowding, remoteness], NEGLIGIBLE))
    promise = np.where(
        crowding < remoteness, 2 * logs[0] - logs[1], np.inf
    )  # dense and remote first
    rows, failures = ArrayRows(cloud.points), 0
    while failures < _FAILED_SEEDS and promise[seed := promise.argmin()] < np.inf:
        center = loose[seed]
        distances = rows.nearest(center[None])[1]
        for _ in range(4):  # mean shift, in a ball with a few times the volume of the nearest rows'
            radius = (1 + 1.5 / rows.d) * np.partition(distances, LEAST_GROUP - 1)[LEAST_GROUP - 1]
            near = cloud.points[distances <= radius]
            center = center + ((near - center) / len(near)).sum(axis=0)
            distances = rows.nearest(center[None])[1]
        reach = _group_radius(distances, cloud.counts, sparse)
        if reach > 0 and _is_a_core(cloud, sparse, center, distances, reach):
            reach = -1.0
        rescued |= distances <= reach
        failures += reach < distances[sparse][seed]
        promise[distances[sparse] <= max(reach, radius, distances[sparse][seed])] = np.inf
    return rescued


def _isolated_points(cloud: Cloud, rng: np.random.Generator, workers: int) -> Mask:
    if cloud.counts.sum() < _LEAST_ROWS:
        return np.zeros(len(cloud.counts), bool)
    sparse = _beyond_fence(_isolation(cloud, rng, workers), cloud.counts)
    return sparse & ~_sparse_groups(cloud, sparse, workers)


class Screened:
    """A sample and its kept rows, which are in `rows` for fits and in `bulk` for counts."""

    def __init__(
        self,
        sample: Sample,
        cloud: Cloud,
        isolated: Mask,
        workers: int,
        in_cores: Mask | None = None,
    ) -> None:
        self.sample, self.cloud, self.isolated = sample, cloud, isolated
        self.kept_points = kept_points = ~isolated if in_cores is None else ~(isolated | in_cores)
        self.kept: Mask = np.bincount(cloud.owners, kept_points - 0.5, len(sample.points)) >= 0
        self.rows, self.bulk = sample.rows(self.kept, workers), cloud.subset(kept_points)
        self.kept_rows = sample.drawn[self.kept[sample.slots]]
        self.n_kept = len(self.kept_rows)

    def without_cells(self, centers: Matrix, dropped: Mask) -> Screened:
        labels = ArrayRows(self.cloud.points).nearest(centers)[0]
        gone = ~self.kept_points | dropped[labels]
        return Screened(self.sample, self.cloud, self.isolated, self.rows.workers, gone)


def screened_sample(
    rows: Rows, size: int, screen: bool, least: int, rng: np.random.Generator
) -> Screened:
    """Draw a sample and screen it, unless that would leave fewer than `least` distinct rows."""
    sample = draw_sample(rows, size, rng)
    cloud = as_cloud(sample, rng)
    if screen:
        screened = Screened(sample, cloud, _isolated_points(cloud, rng, rows.workers), rows.workers)
        if screened.rows.n >= least:
            return screened
    return Screened(sample, cloud, np.zeros(len(cloud.counts), bool), rows.workers)

"""find_groups: our search for groups and outliers, alone."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._data.blocks import Partition
from .._data.placeholder_warning import warn_of_placeholders
from .._data.progress import progress_bar
from .._data.rows import ArrayRows, as_rows
from .._data.sample import as_sample_size, draw_sample
from .._fitting.numbering import centers_by_size, order_like
from .._input.arguments import as_generator, as_min_size
from .._kernels.norms import row_norms
from .._types import Matrix, NanPolicy, Seed
from ..clustering.algorithms import Algorithm
from ..clustering.radii import median_radii
from ..groups.fence import Fence
from ..groups.find import Groups
from ..groups.islands import clear_groups, judged_islands
from ..groups.missed import with_missed_groups
from ..groups.prepare import Prepared
from ..groups.valleys import least_valley
from .finish import finished_on_groups

__all__ = ["find_groups"]


def _numbered_clusters(rows: ArrayRows, fence: Fence) -> tuple[Matrix, Partition]:
    """Finished as by select_k, so that groups of about equal size get the same numbers in both."""
    offline, rng = Algorithm("offline"), as_generator(0)
    fit = finished_on_groups(rows, fence.centers, fence, offline, "robust", rng)
    moves = row_norms(fit.centers[order_like(fit.centers, fence.centers)] - fence.centers)
    if (moves <= fence.radii / 2).all():
        return fit.centers, fit.partition
    centers = centers_by_size(rows, fence.centers)
    return centers, rows.partition(centers)


def find_groups(
    X: ArrayLike,
    *,
    min_size: int | float | None = None,
    weights: ArrayLike | None = None,
    sample_size: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Groups:
    """The groups that have a valley in the density between them, and the rows outside them all.

    This is ours, not the paper's. It is the first half of `select_k`, and takes its arguments.
    Groups that overlap count as one here, and a valley takes about a dozen rows.

    Returns
    -------
    Groups
        With `centers` of shape (k, d) and `labels` of shape (n,).

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(100, 2))
    >>> groups = find_groups([*(noise + np.repeat([[0, 0], [20, 0]], 50, axis=0)), [99, 99]])
    >>> groups.k, int(groups.labels[-1])
    (2, -1)
    """
    rows, generator = as_rows(X, weights, workers, nan_policy), as_generator(rng)
    least = as_min_size(min_size)
    with progress_bar("find_groups", progress):
        sample = draw_sample(rows, as_sample_size(sample_size, rows), generator)
        prepared = Prepared(sample, True, least)
        survey = judged_islands(prepared, clear_groups, rows.workers)[0]
        survey = with_missed_groups(rows, prepared, survey)
        fence = survey.fence(prepared, survey.centers)
        centers, partition = _numbered_clusters(rows, fence)
        labels = rows.source_labels(partition, centers)
        labels[rows.map_source(fence.outside, bool, len(centers))] = -1
    warn_of_placeholders(rows, fence.columns, fence.values, "give its rows labels with assign")
    separation = least_valley(survey.spread, prepared.from_data(centers))
    radii = median_radii(sample.rows(rows.workers, ~fence.outside(sample.points)), centers)
    return Groups(centers, labels, separation, rows.names, radii, fence)

"""find_groups: our search for groups and outliers, alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._data.blocks import Fit, Partition
from ..._data.placeholder_warning import warn_of_placeholders
from ..._data.progress import progress_bar
from ..._data.rows import ArrayRows, as_rows
from ..._data.sample import as_sample_size, draw_sample
from ..._fitting.numbering import centers_by_size, order_like
from ..._input.arguments import as_generator, as_min_size
from ..._kernels.norms import row_norms
from ..._types import Matrix, NanPolicy, Seed
from ...clustering.algorithms import Algorithm
from ...clustering.radii import median_radii
from ...groups.fence import Fence
from ...groups.find import Groups
from ...groups.search import search_rows
from ...groups.valleys import least_valley
from ..finish import last_fit, lifted_last_fit
from ..options import Plan
from .wide import lifted_fence, span_to_select_in


def _numbered_clusters(rows: ArrayRows, fit: Fit, fence: Fence) -> tuple[Matrix, Partition]:
    """Return the centers and the partition of the fence's groups, numbered by size.

    They are those of select_k's last `fit`, so that groups of about equal size get the same numbers
    in both. If that fit has moved a center by over half its radius, the fence's centers are kept.
    """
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
    """Find the groups that have a valley in the density between them, and the rows outside them.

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
    rows = as_rows(X, weights, workers, nan_policy)
    generator = as_generator(rng)
    least_size = as_min_size(min_size)
    with progress_bar("find_groups", progress):
        span = span_to_select_in(rows, Plan())
        searched = rows if span is None else span.rows
        sample = draw_sample(searched, as_sample_size(sample_size, searched), generator)
        search = search_rows(searched, sample, min_size=least_size)
        fence = search.fence
        centers = search.prepared.from_data(fence.centers)
        separation = least_valley(search.whole.dense_unrounded, centers)
        is_inside = ~fence.outside(sample.points)
        inliers = rows.subset(np.sort(sample.drawn[is_inside[sample.slots]]))

        offline = Algorithm("offline")
        algorithm = offline if span is None else offline.in_span()
        last = last_fit(searched, fence.centers, fence, algorithm, "robust", False, generator)
        if span is not None:
            last = lifted_last_fit(last, span, offline)
            fence = lifted_fence(fence, span)
        centers, partition = _numbered_clusters(rows, last.fit, fence)
        labels = rows.source_labels(partition, centers)
        labels[rows.map_source(fence.outside, bool, len(centers))] = -1
    warn_of_placeholders(rows, fence.columns, fence.values, "give its rows labels with assign")
    return Groups(centers, labels, separation, rows.names, median_radii(inliers, centers), fence)

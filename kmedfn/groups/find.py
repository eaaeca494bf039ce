"""find_groups: our search for groups and outliers, alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import Rows, as_rows
from .._data.sample import as_sample_size, draw_sample
from .._input.arguments import as_generator
from .._kernels.norms import row_norms
from .._types import Labels, Matrix, NanPolicy, Seed
from ..clustering.algorithms import Algorithm, finished
from ..clustering.numbering import centers_by_size, order_like
from .fence import Fence
from .missed import with_missed_groups
from .placeholders import warn_of_placeholders
from .survey import survey_sample

__all__ = ["Groups", "find_groups"]


@dataclass(frozen=True, eq=False, repr=False)
class Groups:
    """Groups with valleys between them, numbered by size with their outliers counted.

    Attributes
    ----------
    centers : ndarray of shape (k, d)
        Those of K-medians on all rows, started from the groups. If that fit would lose a group,
        they are rough geometric medians of the groups' own rows.
    labels : ndarray of shape (n,)
        The nearest center; -1 for an outlier, and for a row omitted for its NaN.
    separation : float
        The depth of the shallowest valley between two groups, as in `Selection`.
    columns : tuple of str, or None
        The names of the columns, if X had any.
    """

    centers: Matrix
    labels: Labels
    separation: float
    columns: tuple[str, ...] | None = None

    @property
    def k(self) -> int:
        return len(self.centers)

    def __repr__(self) -> str:
        return (
            f"Groups(k={self.k}, n={len(self.labels)}, outliers={np.sum(self.labels < 0)}, "
            f"valley depth={self.separation:.1f})"
        )


def _numbered_centers(rows: Rows, fence: Fence) -> Matrix:
    """Finished as by select_k, so that groups of about equal size get the same numbers in both."""
    centers = finished(rows, fence.centers, Algorithm("offline"), "robust", as_generator(0)).centers
    moves = row_norms(centers[order_like(centers, fence.centers)] - fence.centers)
    return centers if (moves <= fence.radii / 2).all() else centers_by_size(rows, fence.centers)


def find_groups(
    X: ArrayLike,
    *,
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
    >>> noise = np.random.default_rng(0).normal(size=(100, 2))
    >>> groups = find_groups([*(noise + np.repeat([[0, 0], [20, 0]], 50, axis=0)), [99, 99]])
    >>> groups.k, int(groups.labels[-1])
    (2, -1)
    """
    rows, generator = as_rows(X, weights, workers, nan_policy), as_generator(rng)
    with progress_bar("find_groups", progress):
        sample = draw_sample(rows, as_sample_size(sample_size, rows), generator)
        survey = with_missed_groups(rows, sample, survey_sample(sample, True, rows.workers))
        fence = survey.fence(sample, survey.centers)
        centers = _numbered_centers(rows, fence)
        labels = rows.source_labels(rows.partition(centers), centers)
        labels[rows.map_source(fence.outside, bool, len(centers))] = -1
    warn_of_placeholders(
        fence.columns, fence.values, rows.names, "give its rows labels with assign"
    )
    return Groups(centers, labels, survey.separation(centers), rows.names)

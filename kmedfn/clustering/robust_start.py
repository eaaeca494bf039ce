"""The robust start: a search on W_n, or the groups of select_k where it would miss some."""

from __future__ import annotations

import numpy as np

from .._kernels import nearest
from .._rows import ArrayRows, Rows
from .._types import Mask, Matrix
from ..groups.axes import MOST_AXES, leading_axes
from ..groups.cells import grow, improve, one_center
from ..groups.clumps import LEAST_CLUMP, sparse_groups
from ..groups.counting import in_unit, unit_of
from ..groups.screen import NEIGHBOR, holds_any, isolated_rows, isolation
from ..groups.smooth import LOPSIDED, lopsidedness
from ..groups.valleys import MOST_OVERLAP, middles_of, near_a_border
from .sample import Sample, draw_sample, usual_sample_size
from .survey import Placeholders, sample_groups, with_missed_groups

_COARSE_REFERENCES = 300  # a coarse screen is enough to keep centers off single rows


def inliers_of(sample: Sample, marks: Placeholders, workers: int) -> Mask:
    """The rows that hold no placeholder, and are not isolated unless repeated or in a clump."""
    kept = ~holds_any(sample.points, *marks)
    points, weights = in_unit(sample.points[kept], unit_of(sample.points)), sample.weights[kept]
    if len(points) > 2 * NEIGHBOR:
        dense = ~isolated_rows(isolation(points, workers, _COARSE_REFERENCES))
        dense |= weights >= LEAST_CLUMP * np.median(weights)
        for clump in sparse_groups(points, dense, middles_of(points, [np.flatnonzero(dense)])):
            dense[clump] = True
        kept[kept] = dense
    return kept


def searched_centers(rows: ArrayRows, k: int) -> Matrix:
    """Cut cells until there are k, then swap. Long rows are searched on their leading axes."""
    if rows.d <= 2 * MOST_AXES or rows.n <= 2 * MOST_AXES:
        return improve(rows, grow(rows, one_center(rows).centers, k).centers).centers
    unit = unit_of(points := np.asarray(rows.source, np.float64))
    origin = one_center(rows).centers
    axes = leading_axes(scaled := in_unit(points - origin, unit), MOST_AXES)[1]
    short = ArrayRows(scaled @ axes, rows.weights, rows.workers)
    return np.asarray(origin + unit * searched_centers(short, k) @ axes.T)


def may_have_cut_a_group(rows: ArrayRows, centers: Matrix) -> bool:
    """Whether some cluster has a crowded border, and the largest looks like part of a smooth group.

    W_n gains more from halving a large group than from finding a small one.
    """
    unit = unit_of(points := np.asarray(rows.source, np.float64))
    points, middles = in_unit(points, unit), in_unit(centers, unit)
    labels = nearest(points, middles)[0]
    sizes = np.bincount(labels)
    crowded = np.bincount(labels, near_a_border(points, middles)) > MOST_OVERLAP * sizes
    return bool(crowded.any()) and lopsidedness(points[labels == sizes.argmax()]) < LOPSIDED


def middles_of_k_groups(
    rows: Rows, k: int, marks: Placeholders | None, rng: np.random.Generator
) -> Matrix | None:
    """The middles of the groups that select_k finds, if there are exactly k."""
    sample = draw_sample(rows, usual_sample_size(rows.d), rng)
    groups, fence = sample_groups(rows, sample, marks)
    if marks is not None and k / 2 <= len(groups.middles) < k:
        fence = with_missed_groups(rows, sample, groups, fence)[1]
    return fence.middles if len(fence.middles) == k else None

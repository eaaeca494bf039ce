"""The robust start: a search on W_n, or the groups of select_k where it would miss some."""

from __future__ import annotations

import numpy as np

from .._cells import grow, improve, one_center
from .._kernels import nearest
from .._rows import ArrayRows
from .._sample import Sample
from .._types import Mask, Matrix
from ..groups.axes import MOST_AXES, leading_axes
from ..groups.clumps import LEAST_CLUMP, sparse_groups
from ..groups.counting import heavy_rows, in_unit, unit_of
from ..groups.placeholders import Placeholders, holds_any
from ..groups.screen import NEIGHBOR, isolated_rows, isolation
from ..groups.smooth import LOPSIDED, lopsidedness
from ..groups.valleys import MOST_OVERLAP, centers_of, near_a_border

_COARSE_REFERENCES = 300  # a coarse screen is enough to keep centers off single rows


def inliers_of(sample: Sample, marks: Placeholders, workers: int) -> Mask:
    """The rows that hold no placeholder, and are not isolated unless repeated or in a clump."""
    kept = ~holds_any(sample.points, *marks) | heavy_rows(sample.weights)
    points, weights = in_unit(sample.points[kept], unit_of(sample.points)), sample.weights[kept]
    if len(points) > 2 * NEIGHBOR:
        dense = ~isolated_rows(isolation(points, workers, _COARSE_REFERENCES))
        dense |= (weights >= LEAST_CLUMP * np.median(weights)) | heavy_rows(weights)
        for clump in sparse_groups(points, dense, centers_of(points, [np.flatnonzero(dense)])):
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
    points, centers = in_unit(points, unit), in_unit(centers, unit)
    labels = nearest(points, centers)[0]
    sizes = np.bincount(labels)
    crowded = np.bincount(labels, near_a_border(points, centers)) > MOST_OVERLAP * sizes
    return bool(crowded.any()) and lopsidedness(points[labels == sizes.argmax()]) < LOPSIDED

"""A confidence region for a median, over its rows."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from .._data.thinning import thinned
from .._input.arguments import as_count
from .._input.arrays import as_points_or_missing
from .._input.containers import check_columns, names_of
from .._types import Matrix
from ..exceptions import InputTypeError
from ..median.region import MedianRegion
from ._canvas import (
    AS_TEXT,
    CHOSEN,
    INK,
    add_legend,
    clipped_near,
    line_key,
    marker_area,
    titled_axes,
    view_of,
)

_RAYS = 72  # one every 5 degrees
_HALVINGS = 12  # which place the outline to a small fraction of a pixel


def _outline(region: MedianRegion, view_sizes: Matrix) -> Matrix:
    """Return the points at which rays from the median leave the region, or else the picture."""
    variances, axes = np.linalg.eigh(region.covariance)
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    rays = circle * np.sqrt(np.abs(variances)) @ axes.T
    # Lengths along each ray, in standard errors, between which its end lies.
    inside = np.zeros((_RAYS, 1))
    outside = np.full((_RAYS, 1), 4.0)
    while True:
        in_view = (np.abs(outside * rays) < view_sizes).all(axis=1)
        too_short = region.contains(region.median + outside * rays) & in_view & rays.any(axis=1)
        if not too_short.any():
            break
        inside[too_short] = outside[too_short]
        outside[too_short] *= 4
    for _ in range(_HALVINGS):
        halfway = (inside + outside) / 2
        is_inside = region.contains(region.median + halfway * rays)[:, None]
        inside = np.where(is_inside, halfway, inside)
        outside = np.where(is_inside, outside, halfway)
    return np.asarray(region.median + inside * rays)


def region(
    X: ArrayLike, region: MedianRegion, *, ax: Axes | None = None, max_rows: int = 5000
) -> Axes:
    """Draw a region of `median_region`, with its median, over the rows of X. It needs two columns.

    Returns
    -------
    Axes
    """
    if not isinstance(region, MedianRegion):
        raise InputTypeError(
            f"region must come from median_region, not be a {type(region).__name__}."
        )
    points = as_points_or_missing(X, "omit")[0]
    if (points.shape[1], len(region.median)) != (2, 2):
        raise ValueError(
            f"X has {points.shape[1]} columns and region has {len(region.median)}, but a picture "
            "needs two columns. Compute the region of two."
        )
    check_columns(X, region.columns, "region")
    names = names_of(X, 2) or region.columns or ("column 0", "column 1")
    points = thinned(points[~np.isnan(points).any(axis=1)], as_count("max_rows", max_rows))
    views = [view_of(points[:, j], region.median[[j]]) for j in range(2)]
    ax = titled_axes(ax, "Geometric median", "", "")
    ax.set_xlabel(names[0], **AS_TEXT)
    ax.set_ylabel(names[1], **AS_TEXT)
    x, y = (clipped_near(points[:, j], views[j]) for j in range(2))
    ax.scatter(x, y, marker_area(len(x)), INK, linewidths=0, alpha=0.4)
    ax.fill(*_outline(region, np.diff(views).T).T, color=CHOSEN, alpha=0.4)
    ax.plot(*region.median, "+", color="black", markersize=9)
    ax.set(xlim=views[0], ylim=views[1])
    keys = [
        line_key("a row", INK, marker=".", linestyle=""),
        line_key("the median", "black", marker="+", linestyle=""),
        Patch(color=CHOSEN, alpha=0.4, label=f"{100 * region.level:g}% region"),
    ]
    add_legend(ax, keys)
    return ax

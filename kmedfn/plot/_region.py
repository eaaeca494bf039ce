"""A confidence region for a median, over its rows."""

from __future__ import annotations

from typing import Any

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
from ._canvas import CHOSEN, INK, add_legend, drawn_in, line_key, titled_axes, view_of

_RAYS, _HALVINGS = 72, 12


def _outline(region: MedianRegion, reach: Matrix) -> Matrix:
    """Where rays from the median leave the region, or the picture, which is `reach` across."""
    variances, axes = np.linalg.eigh(region.covariance)
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    ways = np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(np.abs(variances)) @ axes.T
    inside, outside = np.zeros((_RAYS, 1)), np.full((_RAYS, 1), 4.0)
    while (
        further := region.contains(region.median + outside * ways)
        & (np.abs(outside * ways) < reach).all(axis=1)
        & ways.any(axis=1)
    ).any():
        inside[further], outside[further] = outside[further], 4 * outside[further]
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        holds = region.contains(region.median + middle * ways)[:, None]
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return np.asarray(region.median + inside * ways)


def region(
    X: ArrayLike, region: MedianRegion, *, ax: Axes | None = None, max_rows: int = 5000
) -> Axes:
    """A region of `median_region`, with its median, over the rows of X. It needs two columns.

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
    as_text: dict[str, Any] = {"parse_math": False, "usetex": False}
    ax.set_xlabel(names[0], **as_text)
    ax.set_ylabel(names[1], **as_text)
    x, y = (drawn_in(points[:, j], views[j]) for j in range(2))
    ax.scatter(x, y, np.clip(6000 / max(len(x), 1), 3, 16), INK, linewidths=0, alpha=0.4)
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

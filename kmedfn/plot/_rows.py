"""The rows of each cluster, as lines and on a plane."""

from __future__ import annotations

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._input.scalers import Scaler, check_round_trip, in_users_units, keeps_columns
from .._types import Labels, Matrix, Vector
from ..preprocessing.pca import robust_pca
from ..preprocessing.scaling import robust_scaling
from ..reports._labelled_rows import Result, shown_rows
from ._canvas import (
    CHOSEN,
    FAINT,
    INK,
    add_legend,
    cluster_colors,
    cluster_keys,
    drawn_in,
    line_key,
    titled_axes,
    view_of,
)

_MOST_PCA_COLUMNS = 300
_MOST_PANELS = 36
_FEW_ROWS = 5
_MOST_TICKED_COLUMNS, _TICKS = 13, 4


def _anchors(centers: Matrix, labels: Labels) -> Matrix:
    """The centers that a view must hold: not those of a few far rows, as K-means has."""
    sizes = np.bincount(labels, minlength=len(centers))
    return centers[sizes >= min(_FEW_ROWS, sizes.max())]


def _name_columns(ax: Axes, names: tuple[str, ...] | None, most: int) -> None:
    if names is None:
        ax.xaxis.set_major_locator(MaxNLocator(min(most, 8), integer=True, min_n_ticks=1))
        return
    ticks = range(0, len(names), -(-len(names) // most))
    short = [name if len(name) <= 20 else name[:19] + "~" for name in names]
    ax.set_xticks(ticks, [short[j] for j in ticks])
    for sharing in ax.get_shared_x_axes().get_siblings(ax):  # each draws the names on its own
        for tick in sharing.xaxis.get_major_ticks():
            plt.setp([tick.label1, tick.label2], parse_math=False, usetex=False)
    plt.setp(ax.get_xticklabels(), rotation=35, ha="right", rotation_mode="anchor", fontsize=9)
    ax.set_xlabel("")


def _draw_lines(ax: Axes, rows: Matrix, view: tuple[float, float], **style: Any) -> None:
    columns = np.arange(rows.shape[1], dtype=np.float64)
    if len(columns) == 1:
        rows, columns = np.tile(rows, 2), np.array([-0.4, 0.4])
    lines = np.stack(np.broadcast_arrays(columns, drawn_in(rows, view)), axis=-1)
    ax.add_collection(LineCollection(list(lines), **style))
    ax.set(xlim=(columns[0], columns[-1]), ylim=view)


def _new_panels(count: int, width: float) -> list[Axes]:
    across = min(count, max(int(10 / width), math.isqrt(count // 2), 1))
    down = -(-count // across)
    figure = plt.figure(figsize=(2 + width * across, 1 + 2.6 * down), layout="constrained")
    return [figure.add_subplot(down, across, at + 1) for at in range(count)]


def _tick_text(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def _tick_columns(ax: Axes, scaled: Matrix, raw: Matrix) -> None:
    """Give each column an axis of its own, with round values in the units of the data."""
    d, (bottom, top) = scaled.shape[1], ax.get_ylim()
    ax.set(yticks=[], ylabel="each column in its own units", xlim=(-0.5, d - 0.5))
    ax.spines["left"].set_visible(False)
    halo = [withStroke(linewidth=3, foreground="white")]
    for column in range(0, d, -(-d // _MOST_TICKED_COLUMNS)):
        ax.axvline(column, color=FAINT, linewidth=0.8)
        values, firsts = np.unique(raw[:, column], return_index=True)
        heights = scaled[firsts, column]
        in_view = (bottom <= heights) & (heights <= top)
        values, heights = values[in_view], heights[in_view]
        if not len(values) or (np.diff(heights) < 0).any():
            continue
        last = -np.inf
        for tick in _round_values(values, heights):
            if (height := float(np.interp(tick, values, heights))) > last + (top - bottom) / 10:
                style: dict[str, Any] = {"ha": "center", "va": "center", "path_effects": halo}
                ax.text(column, height, _tick_text(tick), fontsize=9, **style)
                last = height


def _round_values(values: Vector, heights: Vector) -> list[float]:
    """A few, about evenly spaced in height. Each has as few digits as its spacing allows."""
    if len(values) <= _TICKS:
        return list(values)
    ticks = np.interp(np.linspace(heights[0], heights[-1], 2 * _TICKS + 1), heights, values)
    spacings = np.maximum(ticks[2::2] - ticks[:-2:2], np.finfo(np.float64).tiny)
    units = 10 ** np.floor(np.log10(spacings))
    rounded = np.round(ticks[1::2] / units) * units + 0.0
    return [tick for tick in rounded.tolist() if values[0] <= tick <= values[-1]]


def profiles(
    X: ArrayLike,
    result: Result,
    *,
    scaling: Scaler | None = None,
    ax: Any = None,
    max_rows: int = 500,
) -> Axes:
    """Each row as a line over its columns: one panel a cluster, its center in red, outliers gray.

    `ax` may be k Axes. Given a single one, all clusters share it, without their outliers.
    A new figure shows the 36 largest clusters. With `scaling`, the lines are the scaled values,
    and each column has ticks in the units of X.

    Returns
    -------
    Axes
        The first one. Its `.figure` has them all.
    """
    points, labels, outliers, names, raw, _ = shown_rows(X, result, max_rows, scaling)
    centers = result.centers
    if not keeps_columns(scaling, centers[0]):  # the scaled columns are not the named ones
        check_round_trip(raw, points, scaling)
        each = robust_scaling(raw)
        points, centers = each.transform(raw), each.transform(in_users_units(centers, scaling))
    inliers, raw = points[~outliers], raw[~outliers]
    view = view_of(inliers, _anchors(centers, labels))

    def label_columns(panel: Axes, most_names: int) -> None:
        _name_columns(panel, names, most_names)
        if scaling is not None:
            _tick_columns(panel, inliers, raw)

    colors = cluster_colors(result.k)
    if isinstance(ax, Axes):
        titled_axes(ax, "Profiles", "column", "value")
        width = 2.0 if result.k <= 10 else 1.0
        own = colors[labels[~outliers]]
        _draw_lines(ax, points[~outliers], view, colors=own, linewidths=0.5, alpha=0.2)
        _draw_lines(ax, centers, view, colors="white", linewidths=2 * width)
        _draw_lines(ax, centers, view, colors=colors, linewidths=width)
        label_columns(ax, 25)
        lines = line_key("a row", INK, linewidth=0.5), line_key("a center", INK, linewidth=width)
        add_legend(ax, [*cluster_keys(colors), *lines])
        return ax
    shown = np.arange(result.k)
    if ax is None:
        shown = np.sort(np.argsort(-np.bincount(labels, minlength=result.k))[:_MOST_PANELS])
    width = 3.2 if scaling is None else max(3.2, 0.6 * min(centers.shape[1], _MOST_TICKED_COLUMNS))
    panels = _new_panels(len(shown), width) if ax is None else np.ravel(ax).tolist()
    if len(panels) < len(shown) and isinstance(panels[0], Axes):
        raise ValueError(f"ax has {len(panels)} Axes. It needs 1, or {result.k}: one a cluster.")
    for panel, j in zip(panels, shown.tolist(), strict=False):
        titled_axes(panel, f"Cluster {j}", "column", "value")
        far, near = (points[(labels == j) & side] for side in (outliers, ~outliers))
        _draw_lines(panel, far, view, colors=FAINT, linewidths=0.6, linestyles="--")
        _draw_lines(panel, near, view, colors=INK, linewidths=0.5, alpha=0.25)
        _draw_lines(panel, centers[[j]], view, colors=CHOSEN, linewidths=2.0)
        label_columns(panel, 14)
    first: Axes = panels[0]
    keys = [line_key("a row", INK, linewidth=0.5), line_key("the center", CHOSEN, linewidth=2)]
    add_legend(
        panels[len(shown) - 1],
        keys + [line_key("an outlier", FAINT, linestyle="--")] * bool(outliers.any()),
    )
    return first


def _plane(points: Matrix, bulk: Matrix, centers: Matrix) -> tuple[Matrix, Matrix]:
    """The points and the centers on the first two robust principal components of the bulk."""
    if points.shape[1] > _MOST_PCA_COLUMNS:  # the components lie in the span of the rows anyway
        spanning = np.concatenate([centers, bulk[:_MOST_PCA_COLUMNS]]) - centers[0]
        basis = np.linalg.qr(np.concatenate([spanning, np.eye(2, points.shape[1])]).T)[0]
        points, bulk, centers = points @ basis, bulk @ basis, centers @ basis
    pca = robust_pca(bulk, 2, tol=1e-4)
    return pca.transform(points), pca.transform(centers)


def clusters(
    X: ArrayLike,
    result: Result,
    *,
    scaling: Scaler | None = None,
    ax: Axes | None = None,
    max_rows: int = 5000,
) -> Axes:
    """The clusters on the first two robust principal components; with one column, histograms.

    The view holds the bulk of the rows. A note counts the rows and the outliers that lie outside.

    Returns
    -------
    Axes
    """
    points, labels, outliers, names, raw, _ = shown_rows(X, result, max_rows, scaling)
    colors, centers, kept = cluster_colors(result.k), result.centers, ~outliers
    if points.shape[1] == 1:
        check_round_trip(raw, points, scaling)
        points, centers = raw, in_users_units(centers, scaling)
        keys = [line_key("a center", "black", linewidth=1)]
        ax = titled_axes(ax, "Clusters", "value", "rows")
        views = [view_of(points[kept], _anchors(centers, labels))]
        ax.set_xlabel(names[0] if names else "value", parse_math=False, usetex=False)
        groups = [drawn_in(points[labels == cluster, 0], views[0]) for cluster in range(result.k)]
        ax.hist(groups, np.linspace(*views[0], 80).tolist(), stacked=True, color=list(colors))
        ax.vlines(
            centers[:, 0], 0, 1, transform=ax.get_xaxis_transform(), color="black", linewidth=1
        )
    else:
        ax = titled_axes(ax, "Clusters", "robust component 1", "robust component 2")
        points, centers = _plane(points, points[kept] if kept.any() else points, centers)
        views = [view_of(points[kept, axis], _anchors(centers, labels)[:, axis]) for axis in (0, 1)]
        x, y = (drawn_in(points[:, axis], views[axis]) for axis in (0, 1))
        size = np.clip(6000 / len(points), 3, 16)
        ax.scatter(x[kept], y[kept], size, colors[labels[kept]], linewidths=0, alpha=0.7)
        ax.scatter(x[outliers], y[outliers], size, FAINT, marker="x", linewidths=0.7)
        ax.scatter(
            centers[:, 0], centers[:, 1], 70 if result.k <= 10 else 30, colors, edgecolors="black"
        )
        ax.set_ylim(views[1])
        keys = [line_key("a center", "black", marker="o", markerfacecolor="white", linestyle="")]
        keys += [line_key("an outlier", FAINT, marker="x", linestyle="")] * bool(outliers.any())
    add_legend(ax, [*cluster_keys(colors), *keys])
    ax.set_xlim(views[0])
    low, high = np.transpose(views)
    if (hidden := ((points < low) | (points > high)).any(axis=1)).any():
        note = f"{hidden.sum()} of {len(points)} drawn rows are out of view"
        if (hidden & outliers).any():
            note += f",\nwith {np.sum(hidden & outliers)} of the {outliers.sum()} outliers"
        ax.set_xlabel(f"{ax.get_xlabel()}\n({note})")
    return ax

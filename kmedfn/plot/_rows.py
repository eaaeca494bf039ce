"""The rows of each cluster, as lines and on a plane."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._input.scalers import Scaler, check_round_trip, in_users_units, keeps_columns
from .._types import Labels, Mask, Matrix, Vector
from ..preprocessing.pca import robust_pca
from ..preprocessing.scaling import robust_scaling
from ..reports._labelled_rows import LabelledSample, Result, labelled_sample
from ._canvas import (
    AS_TEXT,
    CHOSEN,
    FAINT,
    FEW_CLUSTERS,
    INK,
    add_legend,
    clipped_near,
    cluster_colors,
    cluster_keys,
    equal_views_of,
    line_key,
    marker_area,
    titled_axes,
    view_of,
)

_MOST_PCA_COLUMNS = 300
_MOST_PANELS = 36
_LEAST_ROWS_IN_VIEW = 5  # the view need not hold a smaller cluster
_LONGEST_NAME = 20  # characters
_MOST_NAMES = 25  # under a wide Axes
_MOST_PANEL_NAMES = 14
_PANEL_INCHES = 3.2
_INCHES_PER_SCALED_COLUMN = 0.6  # so that its numbers can be written level
_NUMBER_POINTS = 8  # the size of the numbers at the ends of a column's axis
_POINTS_PER_DIGIT = 0.65 * _NUMBER_POINTS  # a digit's width in matplotlib's default font
_HISTOGRAM_EDGES = 80


class _Profiles(NamedTuple):
    """The lines of a plot of profiles."""

    rows: LabelledSample
    centers: Matrix
    view: tuple[float, float]
    is_scaled: bool


def _centers_in_view(centers: Matrix, labels: Labels) -> Matrix:
    """Return the centers that a view must hold: not those of a few far rows, as K-means has."""
    sizes = np.bincount(labels, minlength=len(centers))
    return centers[sizes >= min(_LEAST_ROWS_IN_VIEW, int(sizes.max()))]


def _shortened(name: str) -> str:
    """Return a column's name, cut off with "~" if it is too long for a tick."""
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "~"


def _name_columns(ax: Axes, names: tuple[str, ...], columns: range) -> None:
    """Write the names of the given columns under the Axes."""
    ax.set_xticks(columns, [_shortened(names[j]) for j in columns])
    for sharing in ax.get_shared_x_axes().get_siblings(ax):  # each draws the names on its own
        for tick in sharing.xaxis.get_major_ticks():
            plt.setp([tick.label1, tick.label2], **AS_TEXT)
    plt.setp(ax.get_xticklabels(), rotation=35, ha="right", rotation_mode="anchor", fontsize=9)
    ax.set_xlabel("")


def _draw_lines(ax: Axes, rows: Matrix, view: tuple[float, float], **style: Any) -> None:
    """Draw each row as a line over its columns. A single column gets a short level line."""
    columns = np.arange(rows.shape[1], dtype=np.float64)
    if len(columns) == 1:
        rows = np.tile(rows, 2)
        columns = np.array([-0.4, 0.4])
    lines = np.stack(np.broadcast_arrays(columns, clipped_near(rows, view)), axis=-1)
    ax.add_collection(LineCollection(list(lines), **style))
    ax.set(xlim=(columns[0], columns[-1]), ylim=view)


def _new_panels(count: int, width: float) -> list[Axes]:
    """Return `count` Axes in a grid on a new figure, each `width` inches wide."""
    across = min(count, max(int(10 / width), math.isqrt(count // 2), 1))
    down = math.ceil(count / across)
    figure = plt.figure(figsize=(2 + width * across, 1 + 2.6 * down), layout="constrained")
    return [figure.add_subplot(down, across, at + 1) for at in range(count)]


def _tick_text(value: float) -> str:
    """Return a number as a tick shows it: thousands in full, and otherwise four digits."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def _draw_column_axis(ax: Axes, column: int, heights: Vector, values: Vector) -> tuple[str, str]:
    """Draw an axis over the heights that are in view, and return the values at its two ends."""
    bottom, top = ax.get_ylim()
    ax.axvline(column, color=FAINT, linewidth=0.8, linestyle=":")  # leads on to the numbers
    in_view = np.flatnonzero((bottom <= heights) & (heights <= top))
    if not len(in_view):
        return "", ""
    low = in_view[heights[in_view].argmin()]
    high = in_view[heights[in_view].argmax()]
    ax.plot([column, column], heights[[low, high]], "_-", color=INK, linewidth=0.8)
    return _tick_text(values[low]), _tick_text(values[high])


def _give_columns_own_axes(ax: Axes, rows: LabelledSample, columns: range) -> None:
    """Give each of the columns an axis, whose ends are labelled in the units of the data.

    The numbers stand above and below the Axes, where no line runs.
    """
    d = rows.points.shape[1]
    ax.set(yticks=[], ylabel="each column in its own units", xlim=(-0.5, d - 0.5))
    ax.spines["left"].set_visible(False)
    kept = ~rows.outliers
    ends = [_draw_column_axis(ax, j, rows.points[kept, j], rows.raw[kept, j]) for j in columns]
    lows, highs = zip(*ends, strict=True)
    longest = _POINTS_PER_DIGIT * max(map(len, lows + highs))
    spacing = 72 * ax.bbox.width / ax.figure.dpi * columns.step / d
    is_crowded = longest + _POINTS_PER_DIGIT > spacing
    for side, numbers in (("bottom", lows), ("top", highs)):
        edge = ax.secondary_xaxis(cast(Any, side))
        edge.set_xticks(columns, numbers, fontsize=_NUMBER_POINTS, rotation=90 if is_crowded else 0)
        edge.tick_params(length=0)
        edge.spines[:].set_visible(False)
    ax.spines["bottom"].set_visible(False)
    ax.tick_params(axis="x", length=0, pad=8 + (longest if is_crowded else _NUMBER_POINTS))


def _profiles_of(X: ArrayLike, result: Result, scaling: Scaler | None, max_rows: int) -> _Profiles:
    """Return a sample of the rows and the centers, in columns that are those of X."""
    rows = labelled_sample(X, result, max_rows, scaling)
    centers = result.centers
    if not keeps_columns(scaling, centers[0]):  # the scaled columns are not the named ones
        check_round_trip(rows.raw, rows.points, scaling)
        by_column = robust_scaling(rows.raw)
        rows = rows._replace(points=by_column.transform(rows.raw))
        centers = by_column.transform(in_users_units(centers, scaling))
    view = view_of(rows.points[~rows.outliers], _centers_in_view(centers, rows.labels))
    return _Profiles(rows, centers, view, is_scaled=scaling is not None)


def _label_columns(ax: Axes, lines: _Profiles, most_names: int) -> None:
    """Name at most `most_names` columns and, if they were scaled, give each of those an axis."""
    rows = lines.rows
    d = rows.points.shape[1]
    columns = range(0, d, math.ceil(d / most_names))
    if rows.names is not None:
        _name_columns(ax, rows.names, columns)
    elif lines.is_scaled:
        ax.set_xticks(columns)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    if lines.is_scaled:
        _give_columns_own_axes(ax, rows, columns)


def _draw_all_profiles(ax: Axes, lines: _Profiles) -> None:
    """Draw all clusters on one Axes, a color each, without their outliers."""
    rows, centers, view, _ = lines
    kept = ~rows.outliers
    colors = cluster_colors(len(centers))
    width = 2.0 if len(centers) <= FEW_CLUSTERS else 1.0
    titled_axes(ax, "Profiles", "column", "value")
    row_colors = colors[rows.labels[kept]]
    _draw_lines(ax, rows.points[kept], view, colors=row_colors, linewidths=0.5, alpha=0.2)
    _draw_lines(ax, centers, view, colors="white", linewidths=2 * width)
    _draw_lines(ax, centers, view, colors=colors, linewidths=width)
    _label_columns(ax, lines, _MOST_NAMES)
    keys = line_key("a row", INK, linewidth=0.5), line_key("a center", INK, linewidth=width)
    add_legend(ax, [*cluster_keys(colors), *keys])


def _draw_cluster_profile(ax: Axes, lines: _Profiles, cluster: int) -> None:
    """Draw the outliers, the members and the center of one cluster."""
    rows, centers, view, _ = lines
    outliers = rows.points[(rows.labels == cluster) & rows.outliers]
    members = rows.points[(rows.labels == cluster) & ~rows.outliers]
    titled_axes(ax, f"Cluster {cluster}", "column", "value")
    _draw_lines(ax, outliers, view, colors=FAINT, linewidths=0.6, linestyles="--")
    _draw_lines(ax, members, view, colors=INK, linewidths=0.5, alpha=0.25)
    _draw_lines(ax, centers[[cluster]], view, colors=CHOSEN, linewidths=2.0)
    _label_columns(ax, lines, _MOST_PANEL_NAMES)


def profiles(
    X: ArrayLike,
    result: Result,
    *,
    scaling: Scaler | None = None,
    ax: Any = None,
    max_rows: int = 500,
) -> Axes:
    """Draw each row as a line over its columns, with one panel for each cluster.

    The center is red, and the outliers are gray.
    `ax` may be k Axes. Given a single one, all clusters share it, without their outliers.
    A new figure shows the 36 largest clusters. With `scaling`, the lines are the scaled values,
    and each named column has an axis. The numbers below and above it are the values at its two
    ends, in the units of X.

    Returns
    -------
    Axes
        The first one. Its `.figure` has them all.
    """
    lines = _profiles_of(X, result, scaling, max_rows)
    if isinstance(ax, Axes):
        _draw_all_profiles(ax, lines)
        return ax
    panels: list[Axes]
    if ax is None:
        sizes = np.bincount(lines.rows.labels, minlength=result.k)
        drawn = np.sort(np.argsort(-sizes)[:_MOST_PANELS]).tolist()
        n_axes = min(lines.centers.shape[1], _MOST_PANEL_NAMES) if lines.is_scaled else 0
        panels = _new_panels(len(drawn), max(_PANEL_INCHES, _INCHES_PER_SCALED_COLUMN * n_axes))
    else:
        drawn = list(range(result.k))
        panels = np.ravel(ax).tolist()
    if len(panels) < len(drawn) and all(isinstance(panel, Axes) for panel in panels):
        raise ValueError(f"ax has {len(panels)} Axes. It needs 1, or {result.k}: one a cluster.")
    for panel, cluster in zip(panels, drawn, strict=False):
        _draw_cluster_profile(panel, lines, cluster)
    keys = [line_key("a row", INK, linewidth=0.5), line_key("the center", CHOSEN, linewidth=2)]
    if lines.rows.outliers.any():
        keys.append(line_key("an outlier", FAINT, linestyle="--"))
    add_legend(panels[len(drawn) - 1], keys)
    return panels[0]


def _on_principal_plane(rows: LabelledSample, centers: Matrix) -> tuple[Matrix, Matrix]:
    """Return the rows and the centers on the first two robust components of the members."""
    points = rows.points
    members = points if rows.outliers.all() else points[~rows.outliers]
    if points.shape[1] > _MOST_PCA_COLUMNS:  # the components lie in the span of the rows anyway
        spanning = np.concatenate([centers, members[:_MOST_PCA_COLUMNS]]) - centers[0]
        basis = np.linalg.qr(np.concatenate([spanning, np.eye(2, points.shape[1])]).T)[0]
        points = points @ basis
        members = members @ basis
        centers = centers @ basis
    pca = robust_pca(members, 2, tol=1e-4)
    return pca.transform(points), pca.transform(centers)


def _draw_histograms(ax: Axes, rows: LabelledSample, centers: Matrix) -> None:
    """Draw the single column of the raw rows as a stacked histogram, with a line at each center."""
    colors = cluster_colors(len(centers))
    view = view_of(rows.raw[~rows.outliers], _centers_in_view(centers, rows.labels))
    ax.set_xlabel(rows.names[0] if rows.names else "value", **AS_TEXT)
    groups = [clipped_near(rows.raw[rows.labels == j, 0], view) for j in range(len(centers))]
    edges = np.linspace(*view, _HISTOGRAM_EDGES).tolist()
    ax.hist(groups, edges, stacked=True, color=list(colors))
    ax.vlines(centers[:, 0], 0, 1, transform=ax.get_xaxis_transform(), color="black", linewidth=1)
    ax.set_xlim(view)
    add_legend(ax, [*cluster_keys(colors), line_key("a center", "black", linewidth=1)])
    _note_rows_out_of_view(ax, rows.raw, rows.outliers, [view])


def _draw_plane(ax: Axes, rows: LabelledSample, centers: Matrix) -> None:
    """Draw the rows and the centers as a scatter plot of two robust principal components."""
    colors = cluster_colors(len(centers))
    outliers = rows.outliers
    kept = ~outliers
    points, centers = _on_principal_plane(rows, centers)
    views = equal_views_of(points[kept], _centers_in_view(centers, rows.labels), ax)
    x, y = (clipped_near(points[:, axis], views[axis]) for axis in (0, 1))
    area = marker_area(len(points))
    ax.scatter(x[kept], y[kept], area, colors[rows.labels[kept]], linewidths=0, alpha=0.7)
    ax.scatter(x[outliers], y[outliers], area, FAINT, marker="x", linewidths=0.7)
    center_area = 70 if len(centers) <= FEW_CLUSTERS else 30
    ax.scatter(centers[:, 0], centers[:, 1], center_area, colors, edgecolors="black")
    ax.set(xlim=views[0], ylim=views[1], aspect="equal")
    keys = [line_key("a center", "black", marker="o", markerfacecolor="white", linestyle="")]
    if outliers.any():
        keys.append(line_key("an outlier", FAINT, marker="x", linestyle=""))
    add_legend(ax, [*cluster_keys(colors), *keys])
    _note_rows_out_of_view(ax, points, outliers, views)


def _note_rows_out_of_view(
    ax: Axes, points: Matrix, outliers: Mask, views: list[tuple[float, float]]
) -> None:
    """Add to the horizontal label how many rows and outliers lie outside the view, if any do."""
    low, high = np.transpose(views)
    hidden = ((points < low) | (points > high)).any(axis=1)
    if not hidden.any():
        return
    note = f"{hidden.sum()} of {len(points)} drawn rows are out of view"
    if (hidden & outliers).any():
        note += f",\nwith {np.sum(hidden & outliers)} of the {outliers.sum()} outliers"
    ax.set_xlabel(f"{ax.get_xlabel()}\n({note})")


def clusters(
    X: ArrayLike,
    result: Result,
    *,
    scaling: Scaler | None = None,
    ax: Axes | None = None,
    max_rows: int = 5000,
) -> Axes:
    """Draw the clusters on two robust principal components or, with one column, as histograms.

    Both axes have the same scale, so a round cluster looks round. The view holds the bulk of the
    rows. A note counts the rows and the outliers that lie outside.

    Returns
    -------
    Axes
    """
    rows = labelled_sample(X, result, max_rows, scaling)
    if rows.points.shape[1] == 1:
        check_round_trip(rows.raw, rows.points, scaling)
        ax = titled_axes(ax, "Clusters", "value", "rows")
        _draw_histograms(ax, rows, in_users_units(result.centers, scaling))
    else:
        ax = titled_axes(ax, "Clusters", "robust component 1", "robust component 2")
        _draw_plane(ax, rows, result.centers)
    return ax

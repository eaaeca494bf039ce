"""The paper's figures, and a summary. Needs the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns what it drew on. None calls show().
X may be a frame, whose column names are then shown, or the dask array that was clustered.
If the rows were scaled first, pass the raw X and its `scaling`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._input.arguments import needs_extra
from ._shown import Result, Scaler, in_users_units, shown_rows
from ._types import Labels, Matrix, Vector
from .exceptions import InputTypeError
from .robust import robust_pca
from .selection.resample import Resampling
from .selection.result import Selection

with needs_extra("plot", "matplotlib"):
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.patheffects import withStroke
    from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

__all__ = [
    "clusters",
    "criterion",
    "distortion",
    "profiles",
    "quality",
    "resampling",
    "slope",
    "stability",
    "summary",
]

_INK, _CHOSEN, _FAINT = "#33415c", "#d1495b", "#9aa3b2"
_MOST_PCA_COLUMNS = 300
_MOST_PANELS = 36
_FEW_ROWS = 5
_MOST_LISTED_CLUSTERS = 10
_MOST_TICKED_COLUMNS, _TICKS = 13, 4
_PALE = "#dde1e7"
_SCORE_NAMES = {
    "slope": "distortion + penalty",
    "gap": "gap",
    "silhouette": "mean silhouette",
    "sigclust": "largest p-value of a pair",
}


def _axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputTypeError(f"ax must be a matplotlib Axes, not {type(ax).__name__}.")
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _line(label: str, color: Any, **style: Any) -> Line2D:
    return Line2D([], [], label=label, color=color, **style)


def _legend(ax: Axes, handles: list[Any] | None = None) -> None:
    handles = handles or ax.get_legend_handles_labels()[0]
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(handles=handles, fontsize=9, handlelength=1.4, borderaxespad=0.2, **beside)


def _cluster_keys(colors: Matrix) -> list[Any]:
    if len(colors) > _MOST_LISTED_CLUSTERS:
        return [Patch(color=colors[0], label=f"{len(colors)} clusters,\na color each")]
    return [Patch(color=color, label=f"cluster {j}") for j, color in enumerate(colors)]


def _check_selection(selection: object) -> None:
    if not isinstance(selection, Selection):
        raise InputTypeError(
            f"selection must come from select_k, not be a {type(selection).__name__}."
        )


def _mark_chosen(ax: Axes, selection: Selection, x: Any, y: Vector) -> None:
    chosen = selection.ks == selection.k
    ax.plot(x[chosen], y[chosen], "o", color=_CHOSEN, markersize=8, label=f"k = {selection.k}")
    _legend(ax)


def _against_k(
    selection: Selection, values: Vector, title: str, name: str, ax: Axes | None
) -> Axes:
    ax = _axes(ax, title, "k", name)
    ax.plot(selection.ks, values, ".-", color=_INK, label="each k")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _mark_chosen(ax, selection, selection.ks, values)
    return ax


def distortion(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The distortion against k.

    Returns
    -------
    Axes
    """
    _check_selection(selection)
    return _against_k(selection, selection.distortions, "Distortion", "$W_n$", ax)


def quality(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The `cluster_quality` against k: the score by which the default compares clusterings.

    Returns
    -------
    Axes
    """
    _check_selection(selection)
    if selection.qualities is None:
        raise ValueError(
            "selection has no qualities, since it comes from the paper's procedure or from an "
            "earlier kmedfn. Use plot.criterion, or run select_k at its defaults."
        )
    ax = _against_k(selection, selection.qualities, "Quality", "silhouette x modularity", ax)
    if (levels := np.isin(selection.ks, selection.levels)).any():
        places = selection.ks[levels], selection.qualities[levels]
        ax.plot(*places, "o", color=_CHOSEN, markersize=8, fillstyle="none", label="another level")
        _legend(ax)
    return ax


def criterion(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The criterion against k. For the slope that is `penalized`, with its own minimum marked.

    Returns
    -------
    Axes
    """
    _check_selection(selection)
    by_slope = selection.criterion == "slope"
    values = selection.penalized if by_slope else selection.scores
    ax = _against_k(selection, values, "Criterion", _SCORE_NAMES[selection.criterion], ax)
    if by_slope and (lowest := selection.ks[values.argmin()]) != selection.k:
        ax.scatter([lowest], [values.min()], marker="x", color=_CHOSEN, label="lowest", zorder=3)
        _legend(ax)
    return ax


def slope(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Minus the distortion against sqrt(k / n), with the slope fitted to its tail.

    Returns
    -------
    Axes
    """
    _check_selection(selection)
    if selection.criterion != "slope":
        raise ValueError(f'selection has no slope: its criterion is "{selection.criterion}".')
    if selection.calibration is None:
        raise ValueError(
            f"selection has no slope: that takes 3 values of k, and it has {len(selection.ks)}. "
            "Widen ks."
        )
    ax = _axes(ax, "Slope heuristics", r"$\sqrt{k/n}$", "$-W_n$")
    shape, heights = np.sqrt(selection.ks / len(selection.curve_rows)), -selection.distortions
    rise, tail = selection.calibration.slope, slice(len(shape) // 2, None)
    ax.plot(shape, heights, ".", color=_INK, label="each k")
    line = rise * shape + np.median((heights - rise * shape)[tail])
    ax.plot(shape, line, color=_CHOSEN, linewidth=1, label=f"slope {rise:.3g}")
    _mark_chosen(ax, selection, shape, heights)
    return ax


def stability(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """For each k, the factor by which the penalty can vary and still choose it.

    Returns
    -------
    Axes
    """
    _check_selection(selection)
    ax = _axes(ax, "Stability", "k", "range of the penalty")
    finite = np.isfinite(selection.stabilities)
    top = 1.3 * max(3.0, selection.stabilities[finite].max(initial=0))
    heights = np.clip(selection.stabilities, 1, top) - 1
    colors = np.where(selection.ks == selection.k, _CHOSEN, np.where(finite, _INK, _PALE))
    ax.set_xlim(selection.ks[0] - 0.9, selection.ks[-1] + 0.9)
    ax.bar(selection.ks, heights, bottom=1, color=colors)
    ax.axhline(2, color=_FAINT, linestyle="--", linewidth=1)
    ax.set(
        yscale="log", ylim=(1, top), yticks=[y for y in (1, 2, 3, 5, 10, 30, 100, 1000) if y < top]
    )
    ax.yaxis.set_major_formatter(ScalarFormatter())
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    kinds = {_CHOSEN: f"k = {selection.k}", _INK: "another k", _PALE: "an end of ks"}
    keys = [Patch(color=color, label=label) for color, label in kinds.items() if color in colors]
    _legend(ax, [*keys, _line("a factor of 2", _FAINT, linestyle="--")])
    return ax


def _colors(k: int) -> Matrix:
    if k <= 10:
        return np.asarray(plt.get_cmap("tab10")(np.arange(k)))
    return np.asarray(plt.get_cmap("turbo")(0.05 + 0.9 * (np.arange(k) * 0.618034 % 1)))


def _view(values: Any, centers: Any) -> tuple[float, float]:
    """Limits that hold the centers and the bulk, but not far outliers."""
    low, high = np.quantile(values if values.size else centers, [0.05, 0.95])
    low, high = min(low, centers.min()), max(high, centers.max())
    near = values[(values >= low - 0.5 * (high - low)) & (values <= high + 0.5 * (high - low))]
    low, high = near.min(initial=low), near.max(initial=high)
    margin = 0.05 * (high - low) or max(1.0, 1e-6 * abs(high))
    return float(low - margin), float(high + margin)


def _anchors(centers: Matrix, labels: Labels) -> Matrix:
    """The centers that a view must hold: not those of a few far rows, as K-means has."""
    sizes = np.bincount(labels, minlength=len(centers))
    return centers[sizes >= min(_FEW_ROWS, sizes.max())]


def _near(values: Any, view: tuple[float, float]) -> Any:
    """Far values brought in to where the renderer can clip them."""
    return np.clip(values, view[0] - 100 * (view[1] - view[0]), view[1] + 100 * (view[1] - view[0]))


def _name_columns(ax: Axes, names: tuple[str, ...] | None, most: int) -> None:
    if names is None:
        ax.xaxis.set_major_locator(MaxNLocator(min(most, 8), integer=True, min_n_ticks=1))
        return
    ticks = range(0, len(names), -(-len(names) // most))
    short = [name if len(name) <= 20 else name[:19] + "~" for name in names]
    ax.set_xticks(ticks, [short[j] for j in ticks], parse_math=False, usetex=False)
    plt.setp(ax.get_xticklabels(), rotation=35, ha="right", rotation_mode="anchor", fontsize=9)
    ax.set_xlabel("")


def _draw_lines(ax: Axes, rows: Matrix, view: tuple[float, float], **style: Any) -> None:
    columns = np.arange(rows.shape[1], dtype=np.float64)
    if len(columns) == 1:
        rows, columns = np.tile(rows, 2), np.array([-0.4, 0.4])
    lines = np.stack(np.broadcast_arrays(columns, _near(rows, view)), axis=-1)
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
        ax.axvline(column, color=_FAINT, linewidth=0.8)
        values, firsts = np.unique(raw[:, column], return_index=True)
        heights = scaled[firsts, column]
        in_view = (bottom <= heights) & (heights <= top)
        values, heights = values[in_view], heights[in_view]
        if not len(values) or (np.diff(heights) < 0).any():  # the scaling mixes the columns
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
    points, labels, outliers, names, _ = shown_rows(X, result, max_rows, scaling)
    centers, inliers = result.centers, points[~outliers]
    view, raw = _view(inliers, _anchors(centers, labels)), in_users_units(inliers, scaling)

    def label_columns(panel: Axes, most_names: int) -> None:
        _name_columns(panel, names, most_names)
        if scaling is not None:
            _tick_columns(panel, inliers, raw)

    colors = _colors(result.k)
    if isinstance(ax, Axes):
        _axes(ax, "Profiles", "column", "value")
        width = 2.0 if result.k <= 10 else 1.0
        own = colors[labels[~outliers]]
        _draw_lines(ax, points[~outliers], view, colors=own, linewidths=0.5, alpha=0.2)
        _draw_lines(ax, centers, view, colors="white", linewidths=2 * width)
        _draw_lines(ax, centers, view, colors=colors, linewidths=width)
        label_columns(ax, 25)
        lines = _line("a row", _INK, linewidth=0.5), _line("a center", _INK, linewidth=width)
        _legend(ax, [*_cluster_keys(colors), *lines])
        return ax
    shown = np.arange(result.k)
    if ax is None:
        shown = np.sort(np.argsort(-np.bincount(labels, minlength=result.k))[:_MOST_PANELS])
    width = 3.2 if scaling is None else max(3.2, 0.6 * min(centers.shape[1], _MOST_TICKED_COLUMNS))
    panels = _new_panels(len(shown), width) if ax is None else np.ravel(ax).tolist()
    if len(panels) < len(shown) and isinstance(panels[0], Axes):
        raise ValueError(f"ax has {len(panels)} Axes. It needs 1, or {result.k}: one a cluster.")
    for panel, j in zip(panels, shown.tolist(), strict=False):
        _axes(panel, f"Cluster {j}", "column", "value")
        far, near = (points[(labels == j) & side] for side in (outliers, ~outliers))
        _draw_lines(panel, far, view, colors=_FAINT, linewidths=0.6, linestyles="--")
        _draw_lines(panel, near, view, colors=_INK, linewidths=0.5, alpha=0.25)
        _draw_lines(panel, centers[[j]], view, colors=_CHOSEN, linewidths=2.0)
        label_columns(panel, 14)
    first: Axes = panels[0]
    keys = [_line("a row", _INK, linewidth=0.5), _line("the center", _CHOSEN, linewidth=2)]
    _legend(
        panels[len(shown) - 1],
        keys + [_line("an outlier", _FAINT, linestyle="--")] * bool(outliers.any()),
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

    The view holds the bulk of the rows. A note counts the far ones that it leaves out.

    Returns
    -------
    Axes
    """
    points, labels, outliers, names, _ = shown_rows(X, result, max_rows, scaling)
    colors, centers, kept = _colors(result.k), result.centers, ~outliers
    if points.shape[1] == 1:
        points, centers = in_users_units(points, scaling), in_users_units(centers, scaling)
        keys = [_line("a center", "black", linewidth=1)]
        ax, views = (
            _axes(ax, "Clusters", "value", "rows"),
            [_view(points[kept], _anchors(centers, labels))],
        )
        ax.set_xlabel(names[0] if names else "value", parse_math=False, usetex=False)
        groups = [_near(points[labels == cluster, 0], views[0]) for cluster in range(result.k)]
        ax.hist(groups, np.linspace(*views[0], 80).tolist(), stacked=True, color=list(colors))
        ax.vlines(
            centers[:, 0], 0, 1, transform=ax.get_xaxis_transform(), color="black", linewidth=1
        )
    else:
        ax = _axes(ax, "Clusters", "robust component 1", "robust component 2")
        points, centers = _plane(points, points[kept] if kept.any() else points, centers)
        views = [_view(points[kept, axis], _anchors(centers, labels)[:, axis]) for axis in (0, 1)]
        x, y = (_near(points[:, axis], views[axis]) for axis in (0, 1))
        size = np.clip(6000 / len(points), 3, 16)
        ax.scatter(x[kept], y[kept], size, colors[labels[kept]], linewidths=0, alpha=0.7)
        ax.scatter(x[outliers], y[outliers], size, _FAINT, marker="x", linewidths=0.7)
        ax.scatter(
            centers[:, 0], centers[:, 1], 70 if result.k <= 10 else 30, colors, edgecolors="black"
        )
        ax.set_ylim(views[1])
        keys = [_line("a center", "black", marker="o", markerfacecolor="white", linestyle="")]
        keys += [_line("an outlier", _FAINT, marker="x", linestyle="")] * bool(outliers.any())
    _legend(ax, [*_cluster_keys(colors), *keys])
    ax.set_xlim(views[0])
    low, high = np.transpose(views)
    if hidden := np.count_nonzero(((points < low) | (points > high)).any(axis=1)):
        note = f"{hidden} of {len(points)} drawn rows are out of view"
        ax.set_xlabel(f"{ax.get_xlabel()}\n({note})")
    return ax


def _deciding_plots(selection: Selection) -> list[Callable[..., Axes]]:
    if selection.evidence not in ("criterion", None):
        return [stability] if selection.qualities is None else [quality, stability]
    if selection.calibration is None:
        return [distortion, criterion]
    return [stability, distortion, criterion, slope]


def _summary_panels(figure: Figure, count: int) -> list[Axes]:
    """The clusters and the profiles take a row each, and the other plots two to a row."""
    grid = figure.add_gridspec(2 + (count - 1) // 2, 2)
    places = [grid[0, :], grid[1, :], *(grid[2 + at // 2, at % 2] for at in range(count - 2))]
    return [figure.add_subplot(place) for place in places]


def summary(
    X: ArrayLike, selection: Selection, *, scaling: Scaler | None = None, ax: Any = None
) -> Figure:
    """The clusters, their profiles, and the plots of what decided k, in one figure.

    At the defaults those are `quality` and `stability`. If the slope criterion chose k, they are
    `stability` and the paper's `distortion`, `criterion` and `slope`. `ax` may be six Axes of one
    figure, of which the spare ones are hidden, or just as many as there are plots.

    Returns
    -------
    Figure
    """
    _check_selection(selection)
    plots = _deciding_plots(selection)
    count = 2 + len(plots)
    if ax is None:
        figure = plt.figure(figsize=(10, 10 if count <= 4 else 12.5), layout="constrained")
        ax = _summary_panels(figure, count)
        figure.suptitle("\n".join(repr(selection).removeprefix("Selection: ").splitlines()[:2]))
    panels = np.ravel(ax)
    if not count <= len(panels) <= 6:
        raise ValueError(
            f"ax has {len(panels)} Axes. This summary needs {count}, and takes up to 6, as from "
            "plt.subplots(2, 3)."
        )
    clusters(X, selection, scaling=scaling, ax=panels[0])
    profiles(X, selection, scaling=scaling, ax=panels[1])
    for draw, panel in zip(plots, panels[2:], strict=False):
        draw(selection, ax=panel)
    for panel in panels[count:]:
        panel.set_axis_off()
    drawn_on: Figure = panels[0].figure
    return drawn_on


def resampling(result: Resampling, *, ax: Any = None) -> Figure:
    """How often each k was chosen, and each cluster's overlap. `ax` may be any two Axes.

    Returns
    -------
    Figure
    """
    if not isinstance(result, Resampling):
        raise InputTypeError(f"result must come from resample_k, not be a {type(result).__name__}.")
    if ax is None:
        ax = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")[1]
    if len(panels := np.ravel(ax)) != 2:
        raise ValueError(f"ax has {len(panels)} Axes. It needs 2, as from plt.subplots(1, 2).")
    left = _axes(panels[0], "k on subsamples", "k", "subsamples")
    left.bar(result.k, np.sum(result.ks == result.k), color=_CHOSEN, label="k on all rows")
    values, counts = np.unique(result.ks[result.ks != result.k], return_counts=True)
    if len(values):
        left.bar(values, counts, color=_INK, label="another k")
    left.set_xlim(min(result.k, *result.ks) - 1.5, max(result.k, *result.ks) + 1.5)
    left.yaxis.set_major_locator(MaxNLocator(integer=True))
    right = _axes(panels[1], "Stability of each cluster", "cluster", "mean Jaccard overlap")
    right.bar(np.arange(result.k), result.jaccards, color=_INK, label="best match")
    right.axhline(0.5, color=_FAINT, linestyle="--", label="dissolved")
    right.set(ylim=(0, 1.02), yticks=np.linspace(0, 1, 5))
    for panel in (left, right):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        _legend(panel)
    drawn_on: Figure = panels[0].figure
    return drawn_on

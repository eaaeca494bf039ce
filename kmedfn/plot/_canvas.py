"""What all plots share: colors, axes, legends and limits."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._types import Matrix
from ..exceptions import InputTypeError
from ..selection.result import Selection

INK = "#33415c"
CHOSEN = "#d1495b"
FAINT = "#9aa3b2"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # for the names of columns
FEW_CLUSTERS = 10  # as many as matplotlib's default palette has colors
_GOLDEN_STEP = 0.618034  # steps of the golden ratio keep successive hues far apart
_MARGIN = 0.05  # of the length of a view, on each side, so that no marker is cut
_FARTHEST_VIEWS = 100  # a line to a point this many views away keeps its direction


def titled_axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """Return `ax`, or the Axes of a new figure, with a title and the labels of its axes."""
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputTypeError(f"ax must be a matplotlib Axes, not {type(ax).__name__}.")
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def tick_whole_numbers(ax: Axes) -> None:
    """Put the ticks of the horizontal axis on whole numbers only."""
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def line_key(label: str, color: Any, **style: Any) -> Line2D:
    """Return an entry of a legend that shows a line or a marker."""
    return Line2D([], [], label=label, color=color, **style)


def add_legend(ax: Axes, handles: list[Any] | None = None) -> None:
    """Put a legend to the right of `ax`, of the given entries or else of all that has a label."""
    handles = handles or ax.get_legend_handles_labels()[0]
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(handles=handles, fontsize=9, handlelength=1.4, borderaxespad=0.2, **beside)


def cluster_keys(colors: Matrix) -> list[Any]:
    """Return an entry of a legend for each cluster, or a single one if there are many."""
    if len(colors) > FEW_CLUSTERS:
        return [Patch(color=colors[0], label=f"{len(colors)} clusters,\na color each")]
    return [Patch(color=color, label=f"cluster {j}") for j, color in enumerate(colors)]


def check_selection(selection: object) -> None:
    """Refuse anything but a result of `select_k`."""
    if not isinstance(selection, Selection):
        raise InputTypeError(
            f"selection must come from select_k, not be a {type(selection).__name__}."
        )


def cluster_colors(k: int) -> Matrix:
    """Return an RGBA color for each of k clusters."""
    if k <= FEW_CLUSTERS:
        return np.asarray(plt.get_cmap("tab10")(np.arange(k)))
    hues = np.arange(k) * _GOLDEN_STEP % 1
    return np.asarray(plt.get_cmap("turbo")(0.05 + 0.9 * hues))  # without its dark ends


def marker_area(n_points: int) -> float:
    """Return the area of a marker in a scatter plot, in square points: the more, the smaller."""
    return float(np.clip(6000 / max(n_points, 1), 3, 16))


def _extent_of(values: Any, centers: Any) -> tuple[float, float]:
    """Return the shortest interval that holds the centers and all values but the far ones."""
    low, high = np.quantile(values if values.size else centers, [0.05, 0.95])
    low = min(low, centers.min())
    high = max(high, centers.max())
    room = 0.5 * (high - low)
    near = values[(values >= low - room) & (values <= high + room)]
    return float(near.min(initial=low)), float(near.max(initial=high))


def view_of(values: Any, centers: Any) -> tuple[float, float]:
    """Return limits for one axis that hold the centers and most values, but not far outliers."""
    low, high = _extent_of(values, centers)
    margin = _MARGIN * (high - low) or max(1.0, 1e-6 * abs(high))
    return low - margin, high + margin


def equal_views_of(points: Matrix, centers: Matrix, ax: Axes) -> list[tuple[float, float]]:
    """Return limits as `view_of` does for both axes, widened to fill `ax` at one scale."""
    lows, highs = np.transpose([_extent_of(points[:, j], centers[:, j]) for j in (0, 1)])
    lengths = (1 + 2 * _MARGIN) * (highs - lows)
    if not lengths.any():
        lengths = np.ones(2)
    pixels = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
    halves = pixels * (lengths / pixels).max() / 2
    middles = (lows + highs) / 2
    return list(zip(middles - halves, middles + halves, strict=True))


def clipped_near(values: Any, view: tuple[float, float]) -> Any:
    """Return the values, clipped far outside the view: the renderer overflows on huge ones."""
    low, high = view
    room = _FARTHEST_VIEWS * (high - low)
    return np.clip(values, low - room, high + room)

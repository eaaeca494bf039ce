"""What all plots share: colors, axes, legends and limits."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._types import Matrix
from ..exceptions import InputTypeError
from ..selection.result import Selection

INK, CHOSEN, FAINT = "#33415c", "#d1495b", "#9aa3b2"
_MOST_LISTED_CLUSTERS = 10


def titled_axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputTypeError(f"ax must be a matplotlib Axes, not {type(ax).__name__}.")
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def line_key(label: str, color: Any, **style: Any) -> Line2D:
    return Line2D([], [], label=label, color=color, **style)


def add_legend(ax: Axes, handles: list[Any] | None = None) -> None:
    handles = handles or ax.get_legend_handles_labels()[0]
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(handles=handles, fontsize=9, handlelength=1.4, borderaxespad=0.2, **beside)


def cluster_keys(colors: Matrix) -> list[Any]:
    if len(colors) > _MOST_LISTED_CLUSTERS:
        return [Patch(color=colors[0], label=f"{len(colors)} clusters,\na color each")]
    return [Patch(color=color, label=f"cluster {j}") for j, color in enumerate(colors)]


def check_selection(selection: object) -> None:
    if not isinstance(selection, Selection):
        raise InputTypeError(
            f"selection must come from select_k, not be a {type(selection).__name__}."
        )


def cluster_colors(k: int) -> Matrix:
    if k <= 10:
        return np.asarray(plt.get_cmap("tab10")(np.arange(k)))
    return np.asarray(plt.get_cmap("turbo")(0.05 + 0.9 * (np.arange(k) * 0.618034 % 1)))


def view_of(values: Any, centers: Any) -> tuple[float, float]:
    """Limits that hold the centers and the bulk, but not far outliers."""
    low, high = np.quantile(values if values.size else centers, [0.05, 0.95])
    low, high = min(low, centers.min()), max(high, centers.max())
    near = values[(values >= low - 0.5 * (high - low)) & (values <= high + 0.5 * (high - low))]
    low, high = near.min(initial=low), near.max(initial=high)
    margin = 0.05 * (high - low) or max(1.0, 1e-6 * abs(high))
    return float(low - margin), float(high + margin)


def drawn_in(values: Any, view: tuple[float, float]) -> Any:
    """Far values brought in to where the renderer can clip them."""
    return np.clip(values, view[0] - 100 * (view[1] - view[0]), view[1] + 100 * (view[1] - view[0]))

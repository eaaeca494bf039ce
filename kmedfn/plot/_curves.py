"""The curves of a selection against k."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

from .._types import Vector
from ..selection.result import Selection
from ._canvas import (
    CHOSEN,
    FAINT,
    INK,
    add_legend,
    check_selection,
    line_key,
    titled_axes,
)

_PALE = "#dde1e7"
_SCORE_NAMES = {
    "slope": "distortion + penalty",
    "gap": "gap",
    "silhouette": "mean silhouette",
    "sigclust": "largest p-value of a pair",
}


def _mark_chosen(ax: Axes, selection: Selection, x: Any, y: Vector) -> None:
    chosen = selection.ks == selection.k
    ax.plot(x[chosen], y[chosen], "o", color=CHOSEN, markersize=8, label=f"k = {selection.k}")
    add_legend(ax)


def _against_k(
    selection: Selection, values: Vector, title: str, name: str, ax: Axes | None
) -> Axes:
    ax = titled_axes(ax, title, "k", name)
    ax.plot(selection.ks, values, ".-", color=INK, label="each k")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _mark_chosen(ax, selection, selection.ks, values)
    return ax


def distortion(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The distortion against k.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    return _against_k(selection, selection.distortions, "Distortion", "$W_n$", ax)


def quality(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The `cluster_quality` against k: the score by which the default compares clusterings.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    if selection.qualities is None:
        raise ValueError(
            "selection has no qualities, since it comes from the paper's procedure or from an "
            "earlier kmedfn. Use plot.criterion, or run select_k at its defaults."
        )
    ax = _against_k(selection, selection.qualities, "Quality", "silhouette x modularity", ax)
    if (levels := np.isin(selection.ks, selection.levels)).any():
        places = selection.ks[levels], selection.qualities[levels]
        ax.plot(*places, "o", color=CHOSEN, markersize=8, fillstyle="none", label="another level")
        add_legend(ax)
    return ax


def criterion(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The criterion against k. For the slope that is `penalized`, with its own minimum marked.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    by_slope = selection.criterion == "slope"
    values = selection.penalized if by_slope else selection.scores
    ax = _against_k(selection, values, "Criterion", _SCORE_NAMES[selection.criterion], ax)
    if by_slope and (lowest := selection.ks[values.argmin()]) != selection.k:
        ax.scatter([lowest], [values.min()], marker="x", color=CHOSEN, label="lowest", zorder=3)
        add_legend(ax)
    return ax


def slope(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Minus the distortion against sqrt(k / n), with the slope fitted to its tail.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    if selection.criterion != "slope":
        raise ValueError(f'selection has no slope: its criterion is "{selection.criterion}".')
    if selection.calibration is None:
        raise ValueError(
            f"selection has no slope: that takes 3 values of k, and it has {len(selection.ks)}. "
            "Widen ks."
        )
    ax = titled_axes(ax, "Slope heuristics", r"$\sqrt{k/n}$", "$-W_n$")
    shape, heights = np.sqrt(selection.ks / len(selection.curve_rows)), -selection.distortions
    rise, tail = selection.calibration.slope, slice(len(shape) // 2, None)
    ax.plot(shape, heights, ".", color=INK, label="each k")
    line = rise * shape + np.median((heights - rise * shape)[tail])
    ax.plot(shape, line, color=CHOSEN, linewidth=1, label=f"slope {rise:.3g}")
    _mark_chosen(ax, selection, shape, heights)
    return ax


def stability(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """For each k, the factor by which the penalty can vary and still choose it.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    ax = titled_axes(ax, "Stability", "k", "range of the penalty")
    finite = np.isfinite(selection.stabilities)
    top = 1.3 * max(3.0, selection.stabilities[finite].max(initial=0))
    heights = np.clip(selection.stabilities, 1, top) - 1
    colors = np.where(selection.ks == selection.k, CHOSEN, np.where(finite, INK, _PALE))
    ax.set_xlim(selection.ks[0] - 0.9, selection.ks[-1] + 0.9)
    ax.bar(selection.ks, heights, bottom=1, color=colors)
    ax.axhline(2, color=FAINT, linestyle="--", linewidth=1)
    ax.set(
        yscale="log", ylim=(1, top), yticks=[y for y in (1, 2, 3, 5, 10, 30, 100, 1000) if y < top]
    )
    ax.yaxis.set_major_formatter(ScalarFormatter())
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    kinds = {CHOSEN: f"k = {selection.k}", INK: "another k", _PALE: "an end of ks"}
    keys = [Patch(color=color, label=label) for color, label in kinds.items() if color in colors]
    add_legend(ax, [*keys, line_key("a factor of 2", FAINT, linestyle="--")])
    return ax

"""The tree of a selection."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from .._kernels import nearest
from .._types import Matrix
from ..groups.tree import Tree
from ..selection.result import Selection
from ._canvas import INK, check_selection, cluster_colors, titled_axes

_MOST_TICKS, _MOST_SIZES = 40, 12


def _leaves(family: Tree | int) -> Iterator[int]:
    if isinstance(family, int):
        yield family
    else:
        for member in family:
            yield from _leaves(member)


def _width(family: Tree | int, centers: Matrix) -> float:
    own = centers[list(_leaves(family))]
    return max(float(nearest(own, center[None])[1].max()) for center in own)


def _brackets(
    family: Tree | int, centers: Matrix, order: list[int]
) -> tuple[float, list[tuple[list[float], list[float], float]]]:
    """Its place on the axis, and of each family: its members' places and widths, its width."""
    if isinstance(family, int):
        return order.index(family), []
    places, inner = zip(*(_brackets(member, centers, order) for member in family), strict=True)
    own = list(places), [_width(member, centers) for member in family], _width(family, centers)
    return (places[0] + places[-1]) / 2, [own, *(each for some in inner for each in some)]


def tree(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The clusters, joined into their families. A family is as high as it is wide.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    ax = titled_axes(ax, "Families", "cluster", "largest distance between centers")
    order = list(_leaves(selection.tree))
    brackets = _brackets(selection.tree, selection.centers, order)[1]
    widths = [width for *_, width in brackets if width > 0] or [1.0]
    floor = min(widths) / 4
    for places, heights, width in brackets:
        top = max(width, floor)
        ax.vlines(places, np.maximum(heights, floor), top, color=INK)
        ax.hlines(top, places[0], places[-1], color=INK)
    colors = cluster_colors(selection.k)[order]
    ax.scatter(range(selection.k), [floor] * selection.k, 60, colors, zorder=3, clip_on=False)
    names = [str(cluster) for cluster in order]
    if selection.k <= _MOST_SIZES and isinstance(selection.labels, np.ndarray):
        names = [f"{cluster}\n({np.sum(selection.labels == cluster):,})" for cluster in order]
        ax.set_xlabel("cluster (rows)")
    step = -(-selection.k // _MOST_TICKS)
    ax.set_xticks(range(0, selection.k, step), names[::step], fontsize=9)
    ax.set(yscale="log", ylim=(floor, 2 * max(widths)), xlim=(-0.6, selection.k - 0.4))
    return ax

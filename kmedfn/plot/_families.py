"""The tree of a selection."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._kernels import nearest
from .._types import Matrix
from ..selection.default.tree import Tree
from ..selection.result import Selection
from ._canvas import INK, check_selection, cluster_colors, titled_axes

# How many clusters fit side by side: with their sizes, with level numbers, with upright numbers.
_MOST_SIZED_TICKS = 12
_MOST_LEVEL_TICKS = 20
_MOST_TICKS = 40


class _Bracket(NamedTuple):
    """The lines that join the members of one family."""

    places: list[float]  # of its members, on the horizontal axis
    member_widths: list[float]
    width: float


def _leaves(family: Tree | int) -> Iterator[int]:
    """Yield the clusters of a family, from left to right."""
    if isinstance(family, int):
        yield family
    else:
        for member in family:
            yield from _leaves(member)


def _width(family: Tree | int, centers: Matrix) -> float:
    """Return the largest distance between two centers of a family."""
    own = centers[list(_leaves(family))]
    return max(float(nearest(own, center[None])[1].max()) for center in own)


def _place(family: Tree | int, order: list[int]) -> float:
    """Return the horizontal position of a family: halfway between its first and last members."""
    if isinstance(family, int):
        return order.index(family)
    return (_place(family[0], order) + _place(family[-1], order)) / 2


def _brackets(family: Tree | int, centers: Matrix, order: list[int]) -> Iterator[_Bracket]:
    """Yield the bracket of a family, and those of all families inside it."""
    if isinstance(family, int):
        return
    yield _Bracket(
        places=[_place(member, order) for member in family],
        member_widths=[_width(member, centers) for member in family],
        width=_width(family, centers),
    )
    for member in family:
        yield from _brackets(member, centers, order)


def _say_there_are_no_families(ax: Axes, k: int) -> None:
    """Write a note in place of the tree of k clusters."""
    reason = f"no set of the {k} clusters lies\nclose together and far from all the others"
    if k == 1:
        reason = "there is a single cluster"
    note = f"There are no families:\n{reason}."
    ax.text(0.5, 0.5, note, color=INK, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


def _name_clusters(ax: Axes, selection: Selection, order: list[int]) -> None:
    """Write the clusters' numbers under the tree, with their sizes if there is room."""
    names = [str(cluster) for cluster in order]
    if selection.k <= _MOST_SIZED_TICKS and isinstance(selection.labels, np.ndarray):
        names = [f"{cluster}\n({np.sum(selection.labels == cluster):,})" for cluster in order]
        ax.set_xlabel("cluster (rows)")
    step = math.ceil(selection.k / _MOST_TICKS)
    rotation = 0 if selection.k <= _MOST_LEVEL_TICKS else 90
    ax.set_xticks(range(0, selection.k, step), names[::step], fontsize=9, rotation=rotation)


def tree(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Draw the clusters, joined into their families, or a note that there are no families.

    A family is joined at the height of the largest distance between its centers.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    ax = titled_axes(ax, "Families", "cluster", "largest distance between centers")
    if all(isinstance(member, int) for member in selection.tree):
        _say_there_are_no_families(ax, selection.k)
        return ax
    order = list(_leaves(selection.tree))
    brackets = list(_brackets(selection.tree, selection.centers, order))
    widths = [bracket.width for bracket in brackets if bracket.width > 0] or [1.0]
    floor = min(widths) / 4  # where the clusters stand, since a log scale has no 0
    for bracket in brackets:
        top = max(bracket.width, floor)
        ax.vlines(bracket.places, np.maximum(bracket.member_widths, floor), top, color=INK)
        ax.hlines(top, bracket.places[0], bracket.places[-1], color=INK)
    colors = cluster_colors(selection.k)[order]
    ax.scatter(range(selection.k), [floor] * selection.k, 60, colors, zorder=3, clip_on=False)
    _name_clusters(ax, selection, order)
    ax.set(yscale="log", ylim=(floor, 2 * max(widths)), xlim=(-0.6, selection.k - 0.4))
    return ax

"""The levels of a single linkage tree: the ways to cut it into parts with gaps between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._fitting.quick import largest_in_each
from .._kernels import spanning_tree
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUSTER


class Level(NamedTuple):
    """The parts that are left when every link of length `gap` or more is cut."""

    labels: Labels  # the part of each point, or -1 if that would have under 3 rows
    gap: float
    width: float  # the diameter of the widest part, or that of a rounding cell if it is more

    @property
    def n_parts(self) -> int:
        """The number of parts."""
        return int(self.labels.max()) + 1


def _roots_of(parents: Labels, is_linked: Mask) -> Labels:
    """Return the topmost point that each point of a tree reaches by the links that are kept."""
    roots = np.where(is_linked, parents, np.arange(len(parents)))
    while not np.array_equal(roots[roots], roots):
        roots = roots[roots]
    return roots


def _distances_from_ends(points: Matrix, roots: Labels) -> Vector:
    """Return each point's distance from one end of its part. The largest is about its diameter."""
    ends = largest_in_each(roots, row_norms(points - points[roots]), len(roots))
    return row_norms(points - points[ends[roots]])


def levels_with_gaps(
    points: Matrix, counts: Vector, factor: float, cell: float = 0.0, radii: Vector | None = None
) -> list[Level]:
    """Return the levels whose gap is at least `factor` times their width, the coarsest first.

    Each point stands for `counts` rows, which lie within `radii` of it if those are given.
    """
    parents, lengths = spanning_tree(points)
    gaps = np.sort(lengths[1:])
    longest_kept_links = np.append(0, gaps)[:-1]
    levels = []
    width = cell
    for gap in gaps[gaps >= factor * np.maximum(longest_kept_links, cell)].tolist():
        if gap < factor * width:  # parts only grow from one level to the next
            continue
        roots = _roots_of(parents, lengths < gap)
        in_a_part = np.bincount(roots, counts)[roots] >= LEAST_CLUSTER
        if not in_a_part.any():
            continue
        widths = _distances_from_ends(points, roots)
        if radii is not None:
            widths = np.maximum(widths, 2 * radii)
        width = max(float(widths[in_a_part].max()), cell)
        if gap >= factor * width:
            labels = np.full(len(points), -1, np.intp)
            labels[in_a_part] = np.unique(roots[in_a_part], return_inverse=True)[1]
            levels.append(Level(labels, gap, width))
    return levels[::-1]

"""The gap rule: when the parts of a single linkage tree are islands."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._fitting.quick import largest_in_each
from .._kernels import nearest, spanning_tree
from .._kernels.norms import row_norms
from .._types import Labels, Matrix, Vector
from .copies import LEAST_CLUSTER

GAP = 4  # between islands, in widths of the widest, or in rounding cells
MOST_PARTS = 8  # more small groups than this are usually the units of one: its shops, its patients
_MOST_STRAYS = 0.2
_MOST_LINKED_ROWS = 300


class Split(NamedTuple):
    labels: Labels
    width: float


def splits_of_balls(
    centers: Matrix, radii: Vector, counts: Vector, cell: float, gap: float = GAP
) -> Iterator[Split]:
    parents, lengths = spanning_tree(centers)
    gaps = np.sort(lengths[1:])
    links = np.append(0, gaps)[:-1]
    for at in np.flatnonzero(gaps >= gap * np.maximum(links, cell))[::-1]:
        roots = np.where(lengths < gaps[at], parents, np.arange(len(centers)))
        while not np.array_equal(roots[roots], roots):
            roots = roots[roots]
        on_land = np.bincount(roots, counts)[roots] >= LEAST_CLUSTER
        names, labels = np.unique(roots[on_land], return_inverse=True)
        if len(names) < 2 or counts[~on_land].sum() > _MOST_STRAYS * counts.sum():
            continue
        ends = largest_in_each(roots, row_norms(centers - centers[roots]), len(roots))
        widths = np.maximum(row_norms(centers - centers[ends[roots]]), 2 * radii)
        if gaps[at] >= gap * (width := max(widths[on_land].max(), cell)):
            roots[:], roots[on_land] = -1, labels
            yield Split(roots, float(width))


def _finest(splits: Iterable[Split], is_main: bool) -> Split | None:
    finest = None
    for labels, width in splits:
        coarser = np.where(labels < 0, -1, 0) if finest is None else finest[0]
        if (labels[coarser >= 0] < 0).any():
            break
        owners = np.zeros(labels.max() + 1, np.intp)
        owners[labels[labels >= 0]] = coarser[labels >= 0]
        if np.bincount(owners).max() > MOST_PARTS and not (is_main and finest is None):
            break
        finest = Split(labels, width)
    return finest


def islands_of_balls(
    centers: Matrix, radii: Vector, counts: Vector, cell: float, is_main: bool
) -> Split | None:
    gap = GAP if is_main else 2 * GAP
    return _finest(splits_of_balls(centers, radii, counts, cell, gap), is_main)


def _pieces(points: Matrix) -> tuple[Matrix, Labels, Vector]:
    if len(points) <= _MOST_LINKED_ROWS:
        return points, np.arange(len(points)), np.zeros(len(points))
    seeds, labels = [0], np.zeros(len(points), np.intp)
    distances = nearest(points, points[:1])[1]
    while len(seeds) < MOST_PARTS and distances.any():
        seeds.append(int(distances.argmax()))
        fresh = nearest(points, points[seeds[-1:]])[1]
        labels[fresh < distances], distances = len(seeds) - 1, np.minimum(distances, fresh)
    return points[seeds], labels, distances[largest_in_each(labels, distances, len(seeds))]


def islands_of_points(points: Matrix, counts: Vector, cell: float, is_main: bool) -> Labels | None:
    centers, pieces, radii = _pieces(points)
    split = islands_of_balls(
        centers, radii, np.bincount(pieces, counts, len(centers)).astype(float), cell, is_main
    )
    return None if split is None else split.labels[pieces]

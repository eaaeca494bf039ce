"""Drawing a bounded sample from any kind of Rows."""

from __future__ import annotations

from functools import partial

import numpy as np

from ._blocks import Block
from ._rows import Rows
from ._types import Labels, Matrix, Vector


def evenly_spaced(count: int, n: int) -> Labels:
    """`count` indices below n. Their products with n can exceed 32 bits."""
    return (np.arange(count, dtype=np.int64) * n // count).astype(np.intp)


def _block_mass(block: Block) -> list[tuple[int, float]]:
    return [(block.first_row, float(block.masses().sum()))]


def _rows_at_marks(before: dict[int, float], marks: Vector, block: Block) -> list[Labels]:
    start = before[block.first_row]
    end = min((mass for row, mass in before.items() if row > block.first_row), default=np.inf)
    inside = marks[(marks >= start) & (marks < end)] - start
    rows = np.searchsorted(np.cumsum(block.masses()), inside, side="right")
    return [block.first_row + np.minimum(rows, len(block.points) - 1)]


def draw_indices(rows: Rows, size: int, rng: np.random.Generator) -> tuple[Labels, Vector | None]:
    """At most `size` rows that stand for all and, if they were drawn by weight, how often each."""
    if rows.n <= size:
        return np.arange(rows.n), None
    if not rows.weighted:
        return np.sort(rng.choice(rows.n, size, replace=False, shuffle=False)), None
    firsts, masses = zip(*rows.fold(_block_mass, list.__add__), strict=True)
    before = dict(zip(firsts, np.cumsum([0, *masses[:-1]]), strict=True))
    # One draw from each equal slice of the weight, so that no heavy row is missed.
    marks = (np.arange(size) + rng.random(size)) * (rows.mass / size)
    drawn = np.concatenate(rows.fold(partial(_rows_at_marks, before, marks), list.__add__))
    indices, counts = np.unique(drawn, return_counts=True)
    return indices, counts.astype(np.float64)


def draw_rows(
    rows: Rows, size: int, rng: np.random.Generator
) -> tuple[Labels, Matrix, Vector | None]:
    """The indices of `draw_indices`, with their points and weights."""
    indices, counts = draw_indices(rows, size, rng)
    points, weights = rows.take(indices)
    return indices, points.astype(np.float64, copy=False), weights if counts is None else counts

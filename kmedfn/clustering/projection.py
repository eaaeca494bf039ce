"""Long rows on their leading axes, where a start is searched at a fraction of the cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows, Rows
from .._data.sample import Sample, draw_indices, draw_sample
from .._data.thinning import in_parts, thinned
from .._data.units import in_unit, unit_of
from .._kernels import matrix_product
from .._kernels.coordinates import coordinate_median
from .._types import Matrix, Points, Vector
from ..groups.axes import MOST_AXES, leading_axes
from ..groups.placeholders import Placeholders, holds_any


class Projection(NamedTuple):
    origin: Vector
    unit: float
    axes: Matrix

    def down(self, points: Points) -> Matrix:
        return matrix_product(in_unit(points - self.origin, self.unit), self.axes)

    def up(self, centers: Matrix) -> Matrix:
        return self.origin + self.unit * matrix_product(centers, self.axes.T)


def projection_of(rows: ArrayRows, count: int) -> Projection:
    points = np.asarray(rows.source, np.float64)
    origin, unit = coordinate_median(thinned(points, 2 * MOST_AXES)), unit_of(points)
    return Projection(origin, unit, leading_axes(in_unit(points - origin, unit), count)[1])


def projected_sample(
    rows: Rows, size: int, rng: np.random.Generator, onto: Projection, skipped: Placeholders
) -> Sample:
    """Drawn in parts, since at large k the whole rows of a sample could outweigh X."""
    drawn, counts = draw_indices(rows, size, rng)
    parts = []
    for part in in_parts(drawn, rows.d):
        points, weights = rows.take(part)
        weights = np.ones(len(part)) if weights is None else weights
        parts.append((onto.down(points), weights, ~holds_any(points, *skipped)))
    points, weights, usable = map(np.concatenate, zip(*parts, strict=True))
    short = ArrayRows(points, weights if counts is None else counts, kept=usable)
    return draw_sample(short, short.n, rng)

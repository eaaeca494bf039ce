"""Long rows on their leading axes, where a start is searched at a fraction of the cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows, Rows
from .._data.sample import Sample, draw_indices, draw_sample
from .._data.thinning import in_parts, rows_where, small_slices
from .._data.units import in_unit, unit_of
from .._kernels import matrix_product
from .._types import Matrix, Points, Vector
from ..groups.axes import MOST_AXES, axes_with_directions, leading_axes, rough_center
from ..groups.members import centers_of
from ..groups.placeholders import Placeholders, holds_any
from .pool import StartPool

LONG_ROWS = 2 * MOST_AXES  # rows with more columns are searched on their leading axes
_LEAST_PROJECTED_ROWS = 64  # at a time, since each product copies the axes


class Projection(NamedTuple):
    """Orthonormal axes through an origin, with lengths measured in `unit`."""

    origin: Vector
    unit: float
    axes: Matrix  # one in each column

    def project(self, points: Points) -> Matrix:
        """Return the coordinates of the points on the axes."""
        coordinates = np.empty((len(points), self.axes.shape[1]))
        for part in small_slices(len(points), len(self.origin), _LEAST_PROJECTED_ROWS):
            offsets = in_unit(points[part] - self.origin, self.unit)
            coordinates[part] = matrix_product(offsets, self.axes)
        return coordinates

    def lift(self, coordinates: Matrix) -> Matrix:
        """Return the points, in the columns of the data, that have these coordinates."""
        return self.origin + self.unit * matrix_product(coordinates, self.axes.T)


def projection_of(pool: StartPool, n_axes: int) -> Projection:
    """Return the projection on a pool's leading axes, and on the directions of its tiny groups.

    Isolated rows count too, since they may hold a group. Far ones cannot make an axis of their own.
    """
    points = rows_where(pool.kept_for(1) | pool.isolated, pool.sample.points)
    origin = rough_center(points)
    unit = unit_of(points)
    axes = leading_axes(points, n_axes, origin)[1]
    if pool.tiny_groups:
        centers = centers_of(pool.sample.points, pool.tiny_groups[:MOST_AXES])
        axes = axes_with_directions(axes, in_unit(centers - origin, unit))
    return Projection(origin, unit, axes)


def projected_sample(
    rows: Rows, size: int, rng: np.random.Generator, onto: Projection, skipped: Placeholders
) -> Sample:
    """Return a sample of `size` projected rows, less those that hold a `skipped` placeholder.

    It is drawn in parts, since at large k the whole rows of a sample could outweigh X.
    """
    drawn, counts = draw_indices(rows, size, rng)
    parts = []
    for part in in_parts(drawn, rows.d):
        points, weights = rows.take(part)
        weights = np.ones(len(part)) if weights is None else weights
        parts.append((onto.project(points), weights, ~holds_any(points, *skipped)))
    points, weights, usable = map(np.concatenate, zip(*parts, strict=True))
    projected = ArrayRows(points, weights if counts is None else counts, kept=usable)
    return draw_sample(projected, projected.n, rng)

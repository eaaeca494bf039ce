"""The fence: where each cluster ends, and so which rows are outliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels import two_nearest
from .._types import Labels, Mask, Matrix, Points, Vector
from .fence_radii import ROUNDING_ROOM, fence_radii, radii_that_hold
from .members import recentered
from .placeholders import Placeholders, holds_any, no_placeholders
from .prepare import Prepared
from .survey import Survey

TAIL_RADII = 2.0  # 7 standard deviations of a Gaussian. Logs stretch a tail that far


class Fence(NamedTuple):
    """A ball around each cluster, and the placeholders as columns and their values.

    Pickled results hold one, so its module, name and fields are a stored format.
    """

    middles: Matrix
    reaches: Vector
    columns: Labels
    values: Vector

    @property
    def centers(self) -> Matrix:
        """The center of each ball."""
        return self.middles

    @property
    def radii(self) -> Vector:
        """The radius of each ball."""
        return self.reaches

    def with_radii(self, radii: Vector) -> Fence:
        """Return the same fence with other radii."""
        return self._replace(reaches=radii)

    def outside(self, points: Points) -> Mask:
        """Mark the rows that are outside the balls of both nearest centers, or hold a placeholder.

        A row with a NaN is never marked.
        """
        pairs, distances = two_nearest(points, self.centers)
        far = distances > self.radii[pairs]
        # A row that repeats enough to be a center may share a value with the placeholders.
        marked = holds_any(points, self.columns, self.values) & (distances[:, 0] > 0)
        return np.asarray((far[:, 0] & far[:, 1]) | marked)


def endless_fence(d: int) -> Fence:
    """Return a fence in d columns that no row is outside of."""
    return Fence(np.zeros((1, d)), np.full(1, np.inf), *no_placeholders())


def fence_holding(points: Matrix, fence: Fence) -> Fence:
    """Return the fence, widened until it holds the `points`."""
    return fence.with_radii(radii_that_hold(points, fence.centers, fence.radii))


def _room_for_most(points: Matrix, weights: Vector, centers: Matrix, radii: Vector) -> float:
    """Return how much every radius must grow for the balls to hold over half of the weight."""
    pairs, distances = two_nearest(points, centers)
    beyond = (distances - radii[pairs]).min(axis=1)
    order = beyond.argsort()
    median = order[np.cumsum(weights[order]).searchsorted(weights.sum() / 2, "right")]
    return float(ROUNDING_ROOM * max(beyond[median], 0))


def fence_around(
    centers: Matrix, survey: Survey, prepared: Prepared, placeholders: Placeholders
) -> Fence:
    """Return the fence of some clusters of the survey's rows, in the terms of the user's data.

    It holds over half of the sample's weight, unless most rows were left out of the survey.
    """
    # A fit on the signal axes has no part in the other directions, so its centers are found anew.
    centers = recentered(survey.rows.unrounded, survey.dense, centers)
    radii = fence_radii(survey, centers)
    has_most_rows = 2 * survey.rows.counts.sum() > prepared.rows.counts.sum()
    rows = prepared.rows if has_most_rows else survey.rows
    radii += _room_for_most(rows.points, rows.weights, centers, radii)
    return Fence(prepared.to_data(centers), radii * prepared.unit, *placeholders)

"""The rows of a sample that a start may put centers on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows
from .._data.sample import Sample
from .._types import Mask
from ..groups.clumps import LEAST_CLUMP, sparse_groups
from ..groups.counting import heavy_rows, in_unit, unit_of
from ..groups.placeholders import Placeholders, find_placeholders, holds_any, no_placeholders
from ..groups.screen import NEIGHBOR, isolated_rows, isolation
from ..groups.tiny import tiny_groups
from ..groups.valleys import centers_of

_COARSE_REFERENCES = 300  # a coarse screen is enough to keep centers off single rows


class Screened(NamedTuple):
    sample: Sample
    kept: Mask
    isolated: Mask  # the rows that are left out only for being isolated
    placeholders: Placeholders
    workers: int

    def kept_for(self, k: int) -> Mask:
        """Every row, if the screen leaves too few for k centers."""
        return self.kept if self.kept.sum() >= k else np.ones(len(self.kept), bool)

    def inliers_for(self, k: int) -> ArrayRows:
        return self.sample.rows(self.workers, self.kept_for(k))


def without_isolated_rows(
    sample: Sample, screen: bool, workers: int, known: Placeholders | None = None
) -> Screened:
    """If asked to `screen`, drop placeholders, and rows that are isolated and seldom repeated."""
    points, weights = sample.points, sample.weights
    isolated = np.zeros(len(points), bool)
    if not screen:
        return Screened(sample, ~isolated, isolated, no_placeholders(), workers)
    placeholders = known or find_placeholders(points, weights, sample.slots)
    heavy = heavy_rows(weights)
    usable = ~holds_any(points, *placeholders) | heavy
    if usable.sum() > 2 * NEIGHBOR:
        scaled = in_unit(points[usable], unit_of(points))
        isolated[usable] = isolated_rows(isolation(scaled, workers, _COARSE_REFERENCES))
        isolated &= ~heavy & (weights < LEAST_CLUMP * np.median(weights[usable]))
    return Screened(sample, usable & ~isolated, isolated, placeholders, workers)


def with_sparse_groups(screened: Screened) -> Screened:
    """Take back the isolated rows that are in a clump or a tiny group. This is the slow part."""
    usable, points = screened.kept | screened.isolated, screened.sample.points
    if usable.sum() <= 2 * NEIGHBOR or not screened.isolated.any():
        return screened
    points, dense = in_unit(points[usable], unit_of(points)), screened.kept[usable]
    for clump in sparse_groups(points, dense, centers_of(points, [np.flatnonzero(dense)])):
        dense[clump] = True
    for group in tiny_groups(points, ~dense):
        dense[group] = True
    kept = usable.copy()
    kept[usable] = dense
    return screened._replace(kept=kept, isolated=usable & ~kept)

"""The rows of a sample that a start may put centers on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._rows import ArrayRows
from .._sample import Sample
from .._types import Mask, Matrix, Vector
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
    placeholders: Placeholders
    workers: int

    def kept_for(self, k: int) -> Mask:
        """Every row, if the screen leaves too few for k centers."""
        return self.kept if self.kept.sum() >= k else np.ones(len(self.kept), bool)

    def inliers_for(self, k: int) -> ArrayRows:
        return self.sample.rows(self.workers, self.kept_for(k))


def _not_alone(points: Matrix, weights: Vector, workers: int) -> Mask:
    """The rows that are not isolated, or are repeated, or are in a clump or a tiny group."""
    dense = ~isolated_rows(isolation(points, workers, _COARSE_REFERENCES))
    dense |= (weights >= LEAST_CLUMP * np.median(weights)) | heavy_rows(weights)
    for clump in sparse_groups(points, dense, centers_of(points, [np.flatnonzero(dense)])):
        dense[clump] = True
    for group in tiny_groups(points, ~dense):
        dense[group] = True
    return dense


def screened(
    sample: Sample, screen: bool, workers: int, known: Placeholders | None = None
) -> Screened:
    """If asked to `screen`, drop placeholders and lone rows."""
    points, weights = sample.points, sample.weights
    if not screen:
        return Screened(sample, np.ones(len(points), bool), no_placeholders(), workers)
    placeholders = known or find_placeholders(points, weights, sample.slots)
    kept = ~holds_any(points, *placeholders) | heavy_rows(weights)
    if kept.sum() > 2 * NEIGHBOR:
        kept[kept] = _not_alone(in_unit(points[kept], unit_of(points)), weights[kept], workers)
    return Screened(sample, kept, placeholders, workers)

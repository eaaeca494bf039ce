"""The mask of outliers: the screen's verdict on the sample, extended to all other rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels import nearest
from .._rows import ArrayRows, Rows
from .._types import Labels, Mask, Matrix, Points, Vector
from ..clustering.screening import Screened


class OutlierMarker(NamedTuple):
    drawn: Labels  # ascending rows of the user's array
    set_aside: Mask  # for each of those
    centers: Matrix
    reaches: Vector  # of the ball at each center that holds as many sampled rows as were kept

    def mark(self, points: Points, first_row: int) -> Mask:
        labels, distances = nearest(points, self.centers)
        outliers: Mask = distances > self.reaches[labels]
        inside = slice(*self.drawn.searchsorted([first_row, first_row + len(points)]))
        outliers[self.drawn[inside] - first_row] = self.set_aside[inside]
        return outliers


def outlier_marker(rows: Rows, screened: Screened, centers: Matrix, screen: bool) -> OutlierMarker:
    labels, distances = ArrayRows(screened.sample.points).nearest(centers)
    reaches = np.full(len(centers), np.inf)
    for cluster in np.unique(labels) if screen else ():
        kept = screened.kept[labels == cluster]
        reaches[cluster] = np.sort(distances[labels == cluster])[max(kept.sum() - 1, 0)]
    drawn, slots = screened.sample.drawn, screened.sample.slots
    return OutlierMarker(rows.source_rows(drawn), ~screened.kept[slots], centers, reaches)

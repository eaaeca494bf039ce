"""Fits at many k on the signal axes, and what the rows say of each. This is not in the paper."""

from __future__ import annotations

import numpy as np

from .._rows import ArrayRows
from .._types import Matrix
from ..groups.axes import signal_axes
from ..groups.cells import Codebook, climb
from ..groups.fence import members_by_label
from ..groups.valleys import border_depths
from .silhouette import mean_silhouettes
from .slope import Curve

_SILHOUETTE_ROWS = 1500


class Ladder:
    """The fits pass through the `fixed` centers, whose directions count as signal too."""

    def __init__(self, points: Matrix, fixed: Matrix | None, workers: int) -> None:
        self.origin, self.axes = points.mean(axis=0), signal_axes(points)
        self.signal, self.fixed = self.axes.shape[1], None
        if fixed is not None:
            self.axes = np.linalg.qr(np.hstack([self.axes, (fixed - self.origin).T]))[0]
            self.fixed = (fixed - self.origin) @ self.axes
        self.points = (points - self.origin) @ self.axes
        self.rows = ArrayRows(self.points, workers=workers)
        self.fits: dict[int, Codebook] = {}

    def climb(self, ks: list[int], keep_fixed: bool = False) -> None:
        ks = [k for k in ks if k <= self.rows.n]
        self.fits = climb(self.rows, ks, self.fixed, self.fits, keep_fixed)

    def starts(self) -> dict[int, Matrix]:
        """The centers, back in all columns."""
        return {k: self.origin + fit.centers @ self.axes.T for k, fit in self.fits.items()}

    def sharpness(self) -> dict[int, float]:
        """For each k above 1: its stability, over that of a single round group in the plane."""
        ks = np.array(list(self.fits), np.float64)
        curve = Curve(ks, np.array([fit.distortion for fit in self.fits.values()]), 1)
        ratios = curve.stabilities * (ks - 0.5) / (ks + 0.5)
        return dict(zip(list(self.fits)[1:], ratios[1:].tolist(), strict=True))

    def shallowest(self, k: int) -> float:
        """The least valley between neighboring clusters of the fit at k."""
        centers = self.fits[k].centers
        members = members_by_label(self.rows.nearest(centers)[0], k)
        return float(border_depths(self.points, members, centers).min())

    def silhouettes(self, ks: list[int]) -> dict[int, float]:
        some = self.points[:: 1 + len(self.points) // _SILHOUETTE_ROWS].copy()
        labels = [ArrayRows(some).nearest(self.fits[k].centers)[0] for k in ks]
        signal = ArrayRows(some[:, : self.signal].copy())
        return dict(zip(ks, mean_silhouettes(signal, labels).tolist(), strict=True))

"""The fits over k."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Literal, TypeAlias

import numpy as np

from .._rows import ArrayRows, Rows
from .._types import Matrix, Vector
from ..clustering.kmeans import kmeans_fit
from ..clustering.offline import offline_fit, semi_online_fit
from ..clustering.online import online_fit
from ..clustering.result import Fit
from ..clustering.seeding import GenieCenters, random_centers
from ..groups.cells import Codebook, climb, grow, refit, rungs

Method: TypeAlias = Literal["offline", "semi_online", "online", "kmeans"]
InitName: TypeAlias = Literal["robust", "genie", "random"]
METHODS = ("offline", "semi_online", "online", "kmeans")

_RANDOM_RESTARTS = 10
_SETTLING_STEPS = 1


def fit_by_method(
    rows: Rows, method: str, start: Matrix, rng: np.random.Generator, hasten: bool = False
) -> Fit:
    if method == "offline":
        return offline_fit(rows, start, hasten=hasten)
    if method == "kmeans":
        return kmeans_fit(rows, start)
    if not isinstance(rows, ArrayRows):
        raise ValueError(f'method="{method}" visits rows one by one. Use "offline" or "kmeans".')
    return (semi_online_fit if method == "semi_online" else online_fit)(rows, start, rng)


class Path:
    """One method's fits on one sample, made when they are first asked for.

    The robust start at k is a rung of `starts` if it has one, or else of a ladder on these rows.
    """

    def __init__(
        self,
        rows: ArrayRows,
        method: str,
        init: str,
        rng: np.random.Generator,
        starts: dict[int, Matrix] | None = None,
        supported: Collection[int] = (),
    ) -> None:
        self.rows, self.method, self.init, self.rng = rows, method, init, rng
        self.starts, self.supported = dict(starts or {}), supported
        self.fits: dict[int, Codebook] = {}
        self._genie: GenieCenters | None = None

    def distortions(self, ks: Sequence[int]) -> Vector:
        lacking = [k for k in ks if k not in self.starts and k < self.rows.n]
        if self.init == "robust" and lacking:
            fits = climb(self.rows, rungs(lacking[-1], lacking))
            self.starts = {k: fit.centers for k, fit in fits.items()} | self.starts
        for k in ks:
            if k not in self.fits:
                self.fits[k] = self._fit(k, max(ks))
        return np.array([self.fits[k].distortion for k in ks])

    def _fit(self, k: int, top: int) -> Codebook:
        if k >= self.rows.n:
            return Codebook(np.resize(self.rows.source.astype(np.float64), (k, self.rows.d)), 0.0)
        if self.init == "robust":
            if self.method == "offline":
                fit, below = refit(self.rows, self.starts[k], _SETTLING_STEPS), self.fits.get(k - 1)
                # A start may have spent its new center on rows that have since become outliers.
                if (
                    below
                    and k not in self.supported
                    and fit.distortion > (1 - 1e-3 / k) * below.distortion
                ):
                    return grow(self.rows, below.centers, k)
                return fit
            starts = [self.starts[k]]
        elif self.init == "genie":
            self._genie = self._genie or GenieCenters(self.rows, top, self.rng)
            starts = [self._genie.at(k)]
        else:
            starts = [random_centers(self.rows, k, self.rng) for _ in range(_RANDOM_RESTARTS)]
        fits = (fit_by_method(self.rows, self.method, start, self.rng) for start in starts)
        best = min(fits, key=lambda fit: fit.distortion)
        if not np.isfinite(best.distortion):
            raise ValueError("X has entries so large that their squares overflow. Rescale it.")
        return Codebook(best.centers, best.distortion)

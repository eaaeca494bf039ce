"""The fits over k."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from .._rows import ArrayRows, Rows
from .._types import Matrix, Vector
from ..clustering.kmeans import kmeans_fit
from ..clustering.offline import offline_fit, semi_online_fit
from ..clustering.online import online_fit
from ..clustering.result import Fit
from ..clustering.search import Codebook, least_useful, with_one_more, without
from ..clustering.seeding import GenieCenters, one_center, random_centers

Method: TypeAlias = Literal["offline", "semi_online", "online", "kmeans"]
InitName: TypeAlias = Literal["robust", "genie", "random"]
METHODS = ("offline", "semi_online", "online", "kmeans")

_RANDOM_RESTARTS = 10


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
    """One method's fits on one sample, made when they are first asked for."""

    def __init__(
        self,
        rows: ArrayRows,
        method: str,
        init: str,
        rng: np.random.Generator,
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        self.rows, self.method, self.init, self.rng, self.tick = rows, method, init, rng, tick
        self.fits: dict[int, Codebook] = {}
        self._ladder: list[Codebook] = []
        self._genie: GenieCenters | None = None

    def distortions(self, ks: Sequence[int]) -> Vector:
        if self.init == "robust":
            self._climb(min(max(ks), self.rows.n))
        for k in ks:
            if k not in self.fits:
                self.fits[k] = self._fit(k, max(ks))
        return np.array([self.fits[k].distortion for k in ks])

    def _climb(self, top: int) -> None:
        """Up, adding the best center; then down, in case dropping one gives a better fit."""
        ladder, reached = self._ladder, len(self._ladder)
        while len(ladder) < top:
            grown = with_one_more(self.rows, ladder[-1].centers, self.rng) if ladder else None
            ladder.append(grown or one_center(self.rows))
            self.tick()
        improved = False
        for k in range(top - 1, 1, -1):
            if k < reached and not improved:
                break
            above = ladder[k].centers
            shrunk = without(self.rows, above, least_useful(self.rows, above))
            if improved := shrunk.distortion < ladder[k - 1].distortion:
                ladder[k - 1] = shrunk
                self.fits.pop(k, None)

    def _fit(self, k: int, top: int) -> Codebook:
        if k >= self.rows.n:
            return Codebook(np.resize(self.rows.source.astype(np.float64), (k, self.rows.d)), 0.0)
        if self.init == "robust":
            if self.method == "offline":
                return self._ladder[k - 1]
            starts = [self._ladder[k - 1].centers]
        elif self.init == "genie":
            self._genie = self._genie or GenieCenters(self.rows, top, self.rng)
            starts = [self._genie.at(k)]
        else:
            starts = [random_centers(self.rows, k, self.rng) for _ in range(_RANDOM_RESTARTS)]
        fits = (fit_by_method(self.rows, self.method, start, self.rng) for start in starts)
        best = min(fits, key=lambda fit: fit.distortion)
        if not np.isfinite(best.distortion):
            raise ValueError("X has entries so large that their squares overflow. Rescale it.")
        self.tick()
        return Codebook(best.centers, best.distortion)

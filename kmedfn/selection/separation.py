"""Whether the rows thin out between two centers. This is not in the paper.

A curve of distortions bends just as sharply where every long cluster is cut in half as where real
clusters are found. Only the rows can tell the two apart.
"""

from __future__ import annotations

import numpy as np

from .._kernels import nearest
from .._types import Mask, Matrix, Vector
from .._weiszfeld import row_norms
from ..clustering.sample import Cloud
from ..clustering.screening import weighted_quantiles

# Positions on the line through two centers, which are at 0 and 1.
_FIRST_BIN, _BIN_WIDTH, _BIN_COUNT = -0.5, 0.02, 100
_WINDOW_VARIANCE = 0.8  # of a parabolic window's total, for each row that it is expected to count


def _windows(positions: list[float], half_width: float) -> Matrix:
    bins = _FIRST_BIN + _BIN_WIDTH * (np.arange(_BIN_COUNT) + 0.5)
    offsets: Matrix = (bins - np.array(positions)[:, None]) / half_width
    return np.maximum(0.0, 1 - offsets**2)


_ENDS_AND_MIDDLE = _windows([0.0, 1.0, 0.3, 0.4, 0.5, 0.6, 0.7], 0.22)
_SWEEP = _windows([step / 20 for step in range(-7, 28)], 0.12)


def _standard_errors(peak: Vector, valley: Vector) -> Vector:
    return (peak - valley) / np.sqrt(_WINDOW_VARIANCE * (peak + valley) + 1e-9)


def neighbor_pairs(centers: Matrix, depth: int = 3) -> list[tuple[int, int]]:
    """Each center with its `depth` nearest, unless a third lies between them. Closest first."""
    k = len(centers)
    gaps = np.array([nearest(centers, center[None])[1] for center in centers])
    a = np.repeat(np.arange(k), min(depth, k - 1))
    b = np.argsort(gaps + np.diag(np.full(k, np.inf)), axis=1)[:, : min(depth, k - 1)].ravel()
    open_view = (np.hypot(gaps[a], gaps[b]) >= 0.999 * gaps[a, b][:, None]).all(axis=1)
    a, b = np.minimum(a, b)[open_view], np.maximum(a, b)[open_view]
    pairs = set(zip(gaps[a, b].tolist(), a.tolist(), b.tolist(), strict=True))
    return [(first, second) for _, first, second in sorted(pairs)]


class Valleys:
    """The depth of the valley in the density between any two centers of one fit."""

    def __init__(self, cloud: Cloud, centers: Matrix) -> None:
        self.cloud, self.centers = cloud, centers
        self.labels = nearest(cloud.points, centers)[0]
        self.sizes = np.bincount(self.labels, cloud.counts, len(centers)).astype(np.float64)

    def minor(self) -> Mask:
        """The clusters under a fifth of the size of the one that a typical row is in."""
        return self.sizes < 0.2 * float(weighted_quantiles(self.sizes, self.sizes, [0.5])[0])

    def _histogram(self, a: int, b: int, among: Mask | bool = True) -> Vector:
        """Rows are counted in a tube, whatever their label: cells themselves narrow at a border."""
        length = row_norms(self.centers[a : a + 1] - self.centers[b])[0]
        if length == 0 or not (self.sizes[a] and self.sizes[b]):
            return np.zeros(_BIN_COUNT)
        distances = (nearest(self.cloud.points, self.centers[c : c + 1])[1] for c in (a, b))
        to_a, to_b = ((np.minimum(each, 1e6 * length) / length) ** 2 for each in distances)
        along = (to_a - to_b + 1) / 2
        across, bins = to_a - along * along, (along - _FIRST_BIN) / _BIN_WIDTH
        width = max(_upper_decile(across[self.labels == c]) for c in (a, b))
        inside = (across <= width + 1e-9) & (bins >= 0) & (bins < _BIN_COUNT) & among
        counts = np.bincount(bins[inside].astype(np.intp), self.cloud.counts[inside], _BIN_COUNT)
        return counts.astype(np.float64)

    def depth(self, a: int, b: int) -> float:
        """How far the count between two centers falls below the lower end, in standard errors."""
        counts = (_ENDS_AND_MIDDLE * self._histogram(a, b)).sum(axis=1)
        return float(_standard_errors(counts[:2].min(), counts[2:].min()))

    def deepest_dip(self, a: int, b: int, among: Mask) -> float:
        """The same between any two places near the centers, which need not be on peaks."""
        counts = (_SWEEP * self._histogram(a, b, among)).sum(axis=1)
        left, right = np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1]
        return float(_standard_errors(np.minimum(left, right), counts).max())


def _upper_decile(values: Vector) -> float:
    rank = len(values) * 9 // 10
    return float(np.partition(values, rank)[rank])


def is_lopsided(cloud: Cloud, axis: Vector) -> bool:
    """Whether the rows are skewed along an axis on which several columns move together.

    That rules out the two usual forms of a single group: symmetric, or with independent columns.
    """
    if not axis.any():
        return False
    terms = (cloud.points - cloud.points[0]) * (axis / np.abs(axis).max())
    low, middle, high = weighted_quantiles(terms.sum(axis=1), cloud.counts, [0.1, 0.5, 0.9])
    if high == low:
        return False
    skew = abs(high + low - 2 * middle) / (high - low)
    spreads = np.ptp(np.quantile(terms, [0.1, 0.9], axis=0), axis=0)
    # The axis was fitted to these rows, which alone stretches them along it.
    by_chance = 1.1 + 2 * np.sqrt(len(axis) / cloud.counts.sum())
    together = high - low > by_chance * row_norms(spreads[None])[0]
    return bool(together and skew > max(0.15, 3.5 / np.sqrt(cloud.counts.sum())))

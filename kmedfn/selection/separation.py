"""Whether the rows thin out between two centers. This is not in the paper.

A curve of distortions bends just as sharply where every long cluster is cut in half as where real
clusters are found. Only the rows can tell the two apart.
"""

from __future__ import annotations

import numpy as np

from .._kernels import nearest
from .._types import Matrix, Vector
from .._weiszfeld import row_norms
from ..clustering.sample import Cloud
from ..clustering.screening import weighted_quantiles

# Positions on the segment between two centers, which are at 0 and 1.
_HALF_WINDOW = 0.22
_BIN_WIDTH = 0.02
_BINS = np.arange(-0.3, 1.3, _BIN_WIDTH) + _BIN_WIDTH / 2
_PROBES = np.array([0.0, 1.0, 0.3, 0.4, 0.5, 0.6, 0.7])
_WINDOWS = np.maximum(0, 1 - ((_BINS - _PROBES[:, None]) / _HALF_WINDOW) ** 2)
_WINDOW_VARIANCE = 0.8  # of a parabolic window's total, for each row that it is expected to count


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
        self.sizes = np.bincount(self.labels, cloud.counts, len(centers))

    def depth(self, a: int, b: int) -> float:
        """How far the count of rows falls below the lower of the two ends, in standard errors.

        Rows are counted in a tube, whatever their label: the cells themselves narrow at a border.
        """
        length = row_norms(self.centers[a : a + 1] - self.centers[b])[0]
        if length == 0 or not (self.sizes[a] and self.sizes[b]):
            return -np.inf
        to_a, to_b = (
            np.minimum(nearest(self.cloud.points, self.centers[c : c + 1])[1], 1e6 * length)
            / length
            for c in (a, b)
        )
        along = (to_a * to_a - to_b * to_b + 1) / 2
        across = to_a * to_a - along * along
        width = max(_upper_decile(across[self.labels == c]) for c in (a, b))
        inside = (across <= width + 1e-9) & (np.abs(along - 0.5) < 0.75)
        bins = ((along[inside] + 0.3) / _BIN_WIDTH).astype(np.intp)
        counts = (_WINDOWS * np.bincount(bins, self.cloud.counts[inside], len(_BINS))).sum(axis=1)
        peak, valley = counts[:2].min(), counts[2:].min()
        return float((peak - valley) / np.sqrt(_WINDOW_VARIANCE * (peak + valley) + 1e-9))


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
    together = high - low > 1.25 * row_norms(spreads[None])[0]
    return bool(together and skew > max(0.15, 3.5 / np.sqrt(cloud.counts.sum())))

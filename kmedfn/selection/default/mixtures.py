"""Schwarz's criterion (BIC) for a clustering, read as a mixture of Gaussians."""

from __future__ import annotations

import numpy as np

from ..._data.rows import ArrayRows
from ..._kernels import order_by_label, two_nearest
from ..._kernels.norms import NEGLIGIBLE
from ..._types import Labels, Matrix, Vector

_LEADING_AXES = 6
_NO_VARIANCE = 1e-100  # stands in for 0 under a log
_LEAST_VARIANCE = 1e-6  # of the rows' own, for axes on which the clusters have no spread


def round_mixture_criterion(rows: ArrayRows, centers: Matrix) -> float:
    """Return Schwarz's criterion for round Gaussians of one spread at the centers. More is better.

    Each row's likelihood comes from its two nearest centers. One center gets minus infinity.
    """
    k = len(centers)
    if k == 1:
        return -np.inf
    n = rows.mass
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    pairs, distances = two_nearest(rows.source, centers)
    shares = np.bincount(pairs[:, 0], weights, k) / n + NEGLIGIBLE
    squares = np.square(distances)
    variance = np.einsum("i,i", weights, squares[:, 0]) / (n * rows.d) + _NO_VARIANCE
    first, second = (np.log(shares).take(pairs) - squares / (2 * variance)).T
    of_each_row = np.maximum(first, second) + np.log1p(np.exp(-np.abs(first - second)))
    log_likelihood = np.einsum("i,i", weights, of_each_row) - n * rows.d / 2 * np.log(variance)
    return float(log_likelihood - k * (rows.d + 1) / 2 * np.log(n))


class GaussianMixtures:
    """Schwarz's criterion for any labeling of some rows, on their leading axes."""

    def __init__(self, rows: ArrayRows) -> None:
        self.weights = np.ones(rows.n) if rows.weights is None else rows.weights
        self.n = float(self.weights.sum())
        points = np.asarray(rows.source[:, :_LEADING_AXES])
        self.d = points.shape[1]
        points = points - np.average(points, axis=0, weights=self.weights)
        variance = np.einsum("i,ij,ij", self.weights, points, points) / (self.n * self.d)
        # With a leading 1, the products of a row's entries hold its moments of order 0, 1 and 2.
        entries = np.column_stack([np.ones(rows.n), points / np.sqrt(variance or 1.0)])
        self.moments = (self.weights[:, None] * entries)[:, :, None] * entries[:, None, :]

    def _sizes_and_scatters(self, labels: Labels) -> tuple[Vector, Matrix]:
        """Return the weight of each cluster that has rows, and its scatter about its mean."""
        order, borders = order_by_label(labels, int(labels.max()) + 1)
        firsts = borders[:-1][borders[1:] > borders[:-1]]
        sums = np.add.reduceat(self.moments.take(order, axis=0), firsts)
        sizes = sums[:, 0, 0]
        totals = sums[:, 0, 1:]
        return sizes, sums[:, 1:, 1:] - np.einsum("ij,ik,i->ijk", totals, totals, 1 / sizes)

    def criterion(self, labels: Labels) -> float:
        """Return Schwarz's criterion in nats a row, as the mean of three models. More is better.

        In these, the clusters are round with one variance, share one covariance, or each have their
        own. An own covariance is drawn toward the shared one, as if by d + 1 more rows.
        """
        n = self.n
        d = self.d
        sizes, scatters = self._sizes_and_scatters(labels)
        shared = scatters.sum(axis=0) / n + _LEAST_VARIANCE * np.eye(d)
        own = (scatters + (d + 1) * shared) / (sizes + d + 1)[:, None, None]
        log_volumes = np.linalg.slogdet(np.concatenate([shared[None], own]))[1]
        shares = sizes / n
        round_volume = d * np.log(np.trace(shared) / d)
        mean_volume = (round_volume + log_volumes[0] + (shares * log_volumes[1:]).sum()) / 3
        log_likelihood = (shares * np.log(shares)).sum() - mean_volume / 2
        covariance_entries = d * (d + 1) / 2
        mean_parameters = len(sizes) * (1 + d + covariance_entries / 3)
        return float(log_likelihood - mean_parameters / 2 * np.log(n) / n)

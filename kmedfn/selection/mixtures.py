"""Schwarz's criterion (BIC) for a clustering, read as a mixture of Gaussians."""

from __future__ import annotations

import numpy as np

from .._data.rows import ArrayRows
from .._kernels import two_nearest
from .._kernels.norms import NEGLIGIBLE
from .._types import Matrix


def round_mixture_criterion(rows: ArrayRows, centers: Matrix) -> float:
    """Return Schwarz's criterion for round Gaussians of one spread at the centers. More is better.

    Each row's likelihood comes from its two nearest centers.
    """
    k = len(centers)
    n = rows.mass
    pairs, distances = two_nearest(rows.source, centers)
    shares = np.bincount(pairs[:, 0], rows.weights, k) / n + NEGLIGIBLE
    variance = np.average(distances[:, 0] ** 2, weights=rows.weights) / rows.d + 1e-100
    of_each_center = np.log(shares[pairs]) - distances**2 / (2 * variance)
    of_each_row = np.logaddexp(*of_each_center.T) - rows.d / 2 * np.log(variance)
    log_likelihood = n * np.average(of_each_row, weights=rows.weights)
    return float(log_likelihood - k * (rows.d + 1) / 2 * np.log(n))

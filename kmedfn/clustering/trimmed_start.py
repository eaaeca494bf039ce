"""The start of a trimmed fit: centers are moved off the clumps that can be trimmed."""

from __future__ import annotations

import numpy as np

from .._data.blocks import Fit
from .._data.rows import ArrayRows
from .._data.trimming import cutoff_of
from .._fitting.quick import grow, refit
from .._kernels import two_nearest
from .._types import Matrix
from .pool import StartPool

_TRIAL_STEPS = 3  # are enough to tell which of two starts is better
_REMOTE_FACTOR = 3  # a center is remote at this many median row distances from all other centers


def _quick_trimmed_fit(sample: ArrayRows, centers: Matrix, mass: float) -> Fit:
    """Return the fit after a few rounds of keeping the nearest `mass` of rows and refitting."""
    for _ in range(_TRIAL_STEPS):
        distances = sample.nearest(centers)[1]
        cutoff = cutoff_of(centers, distances, sample.weights, mass)
        fit = refit(sample.with_factors(cutoff.factors(distances)), centers, _TRIAL_STEPS)
        centers = fit.centers
    return fit


def adapted_to_trimming(pool: StartPool, centers: Matrix, trim: float) -> Matrix:
    """Return the centers, with those of remote small clusters moved where that trims better.

    A tight clump passes the screen, and can take a center. So while the trimmed share has room for
    a remote cluster, its center is tried elsewhere.
    """
    k = len(centers)
    sample = ArrayRows(pool.sample.points, pool.sample.weights)
    screened = pool.kept_for(k)
    inliers = ArrayRows(pool.sample.points[screened], pool.sample.weights[screened])
    mass = (1 - trim) * sample.mass
    while k > 1:
        labels, distances = inliers.nearest(centers)
        to_next_center = two_nearest(centers, centers)[1][:, 1]
        # Without its center, a cluster would be trimmed only after the rows that are farther out.
        to_centers = sample.nearest(centers)[1]
        farthest_first = np.argsort(-to_centers)
        trimmed_before = np.append(0, np.cumsum(pool.sample.weights[farthest_first]))
        n_farther = (-to_centers[farthest_first]).searchsorted(-to_next_center)
        room = trim * sample.mass - trimmed_before[n_farther]
        to_next_center[np.bincount(labels, inliers.weights, k) > room] = 0
        remotest = to_next_center.argmax()
        if to_next_center[remotest] <= _REMOTE_FACTOR * np.median(distances):
            break
        inliers = inliers.with_factors(labels != remotest)
        moved = grow(inliers, np.delete(centers, remotest, axis=0), k).centers
        before = _quick_trimmed_fit(sample, centers, mass)
        after = _quick_trimmed_fit(sample, moved, mass)
        if not after.distortion < before.distortion:
            break
        centers = after.centers
    return centers

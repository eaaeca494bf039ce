"""Clusters of a fit that are only contamination which got past the screen. Not in the paper."""

from __future__ import annotations

import numpy as np

from .._kernels import nearest
from .._types import Mask, Matrix, Vector
from .._weiszfeld import row_norms
from ..clustering.screening import LEAST_GROUP, Screened, middle_of, weighted_quantiles
from .separation import Valleys

_HANDFUL = 25
_CLEARLY_DENSER = 3.5  # standard errors


def contamination_cores(screened: Screened, centers: Matrix) -> Mask:
    """Which clusters are only the dense middle of heavy-tailed contamination.

    A real cluster ends. A core fades out over many times its radius, as the others do not.
    """
    counts, kept, k = screened.cloud.counts, screened.kept_points, len(centers)
    labels, distances = nearest(screened.cloud.points, centers)
    sizes = np.bincount(labels, counts * kept, k).astype(np.float64)
    radii, tails = np.zeros(k), np.zeros(k)
    for cluster in np.flatnonzero(sizes):
        members = np.flatnonzero(kept & (labels == cluster))
        low, high, radii[cluster] = weighted_quantiles(
            distances[members], counts[members], [0.25, 0.75, 0.9]
        )
        tails[cluster] = np.log(high / low) if low > 1e-9 * high else 0.0

    def usual(values: Vector) -> float:
        return float(weighted_quantiles(values, sizes, [0.5])[0])

    def halo(inner: float, outer: float) -> Vector:
        ring = (distances > inner * radii[labels]) & (distances <= outer * radii[labels])
        return np.bincount(labels, counts * (ring & screened.isolated), k).astype(np.float64)

    # A fringe that the screen cut off is only near; noise around the data is only far.
    near, far, masses = halo(1.0, 1.75), halo(1.75, 3.5), np.maximum(sizes, 1.0)
    fades = near - 2 * np.sqrt(near) > max(0.05, 2 * usual(near / masses)) * masses
    fades &= far >= np.maximum(2, near / 12)
    # In few dimensions the screen keeps most of the fading part, which shows as a long tail.
    long_tailed = tails > (1.0 + 3.5 / np.sqrt(masses)) * usual(tails)
    fades |= long_tailed & (counts[screened.isolated].sum() > 0.25 * masses)
    fades &= sizes < 0.9 * usual(sizes)
    if fades.any():  # and a core sits in the middle of the rows that it fades into
        fades &= row_norms(centers - middle_of(screened.cloud, screened.isolated)) <= radii
    # Beside wide clusters the screen sets little aside, and the halo is inside the core.
    straggles = tails > (1.1 + 4 / np.sqrt(masses)) * usual(tails)
    shares = sizes / usual(sizes)
    scraps = ((sizes < LEAST_GROUP) & (shares < 0.25)) | (
        (sizes < 2 * LEAST_GROUP) & (shares < 0.1)
    )
    cores = fades | (straggles & (shares < 0.08)) | scraps
    return np.asarray(cores & (sizes[cores].sum() <= 0.25 * sizes.sum()))


def chance_clumps(valleys: Valleys) -> Mask:
    """Clusters of a handful of rows that are not clearly denser than their surroundings."""
    centers, clumps = valleys.centers, valleys.minor() & (valleys.sizes < _HANDFUL)
    others = np.flatnonzero(~clumps)
    for cluster in np.flatnonzero(clumps).tolist():
        neighbor = others[nearest(centers[cluster : cluster + 1], centers[others])[0][0]]
        clumps[cluster] = valleys.depth(cluster, neighbor) < _CLEARLY_DENSER
    return clumps


def far_clumps(screened: Screened, centers: Matrix) -> Mask:
    """Clumps that a fine fit has spent centers on, far from its other clusters."""
    valleys = Valleys(screened.bulk, centers)
    clumps = chance_clumps(valleys)
    spread = np.median(nearest(screened.bulk.points, centers)[1])
    clumps &= nearest(centers, centers[~clumps])[1] > 4 * spread
    return clumps & bool(valleys.sizes[clumps].sum() < 0.05 * valleys.sizes.sum())

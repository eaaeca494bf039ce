"""SigClust, a test of whether rows split in two better than those of a single Gaussian do."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from .._data.rows import ArrayRows
from .._input.arguments import as_count, as_generator, require_memory
from .._input.arrays import as_points
from .._input.labels import as_labels
from .._kernels import cell_sums
from .._kernels.norms import row_norms
from .._types import Labels, Matrix, Points, Seed, Vector
from ..clustering.path import Path

__all__ = ["SigClust", "sigclust"]

SIGCLUST_LEVEL = 0.05
_CRITICAL_SCORE = -1.645  # the normal quantile at that level
_SIMULATIONS = 100
_SIMULATED_AT_ONCE = 5
_PLAIN_MARGIN = 40  # over the number of simulations: a z-score this far from the critical one
_LEAST_TESTED_ROWS = 3
_DEVIATIONS_PER_MAD = 1.4826  # a Gaussian's standard deviation over its median absolute deviation
_THRESHOLDS_TRIED = 100
_LEADING_AXIS_STEPS = 8
_START_OFFSET = 1e-3  # of the two centers from the mean, in deviations
_MOST_TWO_MEANS_STEPS = 50
_TWO_MEANS_TOL = 1e-5  # the relative gain of a step at which 2-means stops


@dataclass(frozen=True, eq=False, repr=False)
class SigClust:
    """The result of `sigclust`.

    Attributes
    ----------
    p_value : float
        The share of simulations, the data counted among them, with an index at most the data's.
    cluster_index : float
        The within-cluster share of the total sum of squares.
    null_indices : ndarray
        The same, for each simulation.
    noise_variance : float
        Of the background noise, from the median absolute deviation of all entries.
    eigenvalues : ndarray of shape (d,)
        The variances of the null Gaussian, after soft thresholding.
    """

    p_value: float
    cluster_index: float
    null_indices: Vector
    noise_variance: float
    eigenvalues: Vector

    def __repr__(self) -> str:
        return f"SigClust(p_value={self.p_value:.3g}, cluster_index={self.cluster_index:.4g})"


def sigclust(
    X: ArrayLike,
    labels: ArrayLike | None = None,
    *,
    n_simulations: int = _SIMULATIONS,
    rng: Seed = None,
) -> SigClust:
    """Test whether X is one Gaussian cluster, against a split in two.

    The split is `labels`, which must take two values, or else that of 2-means. The test is made of
    squares, so it is not robust to outliers.

    Returns
    -------
    SigClust
        With the `p_value`, a float.

    References
    ----------
    Huang, Liu, Yuan and Marron (2015). Statistical significance of clustering using soft
    thresholding.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(60, 5))
    >>> sigclust(noise + np.repeat([[0], [4]], 30, axis=0), rng=0).p_value < 0.05
    True
    """
    points = as_points(X)
    generator = as_generator(rng)
    n_simulations = as_count("n_simulations", n_simulations)
    require_memory(48.0 * points.size, "SigClust on X", "Use a sample of it.")
    require_memory(8.0 * n_simulations, "n_simulations", "Lower it.")
    if len(points) < _LEAST_TESTED_ROWS:
        raise ValueError(f"X has {len(points)} rows. SigClust needs at least {_LEAST_TESTED_ROWS}.")
    split = None if labels is None else as_labels(labels, len(points))
    if split is not None and split.max() != 1:
        raise ValueError(f"labels has {split.max() + 1} clusters. SigClust compares exactly 2.")
    scaled, unit = _in_unit_range(points)
    noise, eigenvalues = _null_model(scaled)
    index = _two_means_index(scaled) if split is None else _cluster_index(scaled, split)
    null = _null_indices(len(points), eigenvalues, n_simulations, generator)
    p_value = (1 + np.count_nonzero(null <= index)) / (1 + n_simulations)
    with np.errstate(over="ignore"):
        return SigClust(
            p_value=float(p_value),
            cluster_index=index,
            null_indices=null,
            noise_variance=noise * unit * unit,
            eigenvalues=eigenvalues * unit * unit,
        )


def _in_unit_range(points: Points) -> tuple[Matrix, float]:
    """Return the points shifted and scaled into [-1, 1], and the unit that they were divided by."""
    shifted = np.array(points, dtype=np.float64, order="C")
    shifted -= np.median(shifted)
    unit = float(np.abs(shifted).max()) or 1.0
    return shifted / unit, unit


def _null_model(points: Matrix) -> tuple[float, Vector]:
    """Return the variance of the background noise, and the eigenvalues of the null Gaussian.

    Those are the sample's eigenvalues less a threshold, and no lower than the noise.
    """
    n, d = points.shape
    noise = float(_DEVIATIONS_PER_MAD * np.median(np.abs(points - np.median(points)))) ** 2
    singular_values = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    eigenvalues = np.zeros(d)
    eigenvalues[: min(n, d)] = singular_values**2 / (n - 1)
    total = eigenvalues.sum()
    if d * noise >= total:
        return noise, eigenvalues
    # The largest threshold is the one that keeps the total. If j eigenvalues stay above the noise,
    # the new total is linear in it. The true total is the greatest of those lines, so the
    # threshold is the greatest of their roots.
    n_above = np.arange(1, d + 1)
    roots = (np.cumsum(eigenvalues) + (d - n_above) * noise - total) / n_above
    thresholds = max(0.0, roots.max()) * np.arange(_THRESHOLDS_TRIED) / _THRESHOLDS_TRIED
    candidates = np.maximum(eigenvalues - thresholds[:, None], noise)
    # The larger the first eigenvalue's share, the more cautious the test.
    return noise, candidates[np.argmax(candidates[:, 0] / candidates.sum(axis=1))]


def _cluster_index(points: Matrix, split: Labels) -> float:
    """Return the share of the total sum of squares that lies within the two sides of `split`."""
    total = len(points) * points.var(axis=0).sum()
    if not total:
        return 1.0
    sides = (points[split == side] for side in (0, 1))
    within = sum(len(side) * side.var(axis=0).sum() for side in sides)
    return float(within / total)


def _leading_axis(centered: Matrix) -> Vector:
    """Return the first principal axis of centered rows, roughly, with 1 as its largest entry."""
    axis: Vector = centered[row_norms(centered).argmax()]
    for _ in range(_LEADING_AXIS_STEPS):
        axis = np.einsum("i,ij->j", np.einsum("ij,j->i", centered, axis), centered)
        axis /= np.abs(axis).max()
    return axis


def _two_means_index(points: Matrix) -> float:
    """Return the cluster index of the 2-means split of the points.

    The start is a cut across the first principal axis, for the data and the simulations alike.
    """
    points = points - points.mean(axis=0)
    total = float(np.einsum("ij,ij->", points, points))
    if total == 0:
        return 1.0
    axis = _leading_axis(points)
    deviation = math.sqrt(total / points.size)
    centers = _START_OFFSET * deviation * np.array([axis, -axis])
    within = math.inf
    for _ in range(_MOST_TWO_MEANS_STEPS):
        offset_sums, sizes, _, costs = cell_sums(points, None, centers, True)
        if costs.sum() >= within * (1 - _TWO_MEANS_TOL):
            break
        centers = centers + offset_sums / np.maximum(sizes, 1)[:, None]
        within = float(costs.sum())
    return within / total


def _null_indices(n: int, eigenvalues: Vector, count: int, rng: np.random.Generator) -> Vector:
    """Return the 2-means index of `count` samples of n Gaussian rows with these variances."""
    spreads = np.sqrt(eigenvalues[: max(1, np.count_nonzero(eigenvalues))])
    shape = (n, len(spreads))
    return np.array([_two_means_index(spreads * rng.standard_normal(shape)) for _ in range(count)])


def _pair_p_value(points: Points, rng: np.random.Generator) -> float:
    """Return SigClust's p-value for the rows of two clusters, taken together.

    It comes from a normal fit to the simulations, so they can stop once the outcome is plain.
    """
    if len(points) < _LEAST_TESTED_ROWS:
        return 1.0
    scaled = _in_unit_range(points)[0]
    index = _two_means_index(scaled)
    eigenvalues = _null_model(scaled)[1]
    null = np.empty(0)
    while True:
        null = np.append(null, _null_indices(len(points), eigenvalues, _SIMULATED_AT_ONCE, rng))
        z_score = (index - null.mean()) / max(float(null.std(ddof=1)), 1e-12)
        is_plain = abs(z_score - _CRITICAL_SCORE) > _PLAIN_MARGIN / len(null)
        if is_plain or len(null) >= _SIMULATIONS:
            return 0.5 * math.erfc(-z_score / math.sqrt(2))


def _repeated_by_weight(rows: ArrayRows) -> Labels:
    """Return the positions of the rows, each repeated about in proportion to its weight."""
    if rows.weights is None:
        return np.arange(rows.n)
    size = int(np.clip(rows.mass, rows.n, 5 * rows.n + 1000))  # which bounds the time of a test
    return np.cumsum(rows.weights).searchsorted((np.arange(size) + 0.5) * rows.mass / size)


def _pairs_nearest_first(centers: Matrix) -> Labels:
    """Return all pairs of cluster numbers, by the ascending distance between their centers."""
    pairs = np.array(list(combinations(range(len(centers)), 2)), dtype=np.intp).reshape(-1, 2)
    return pairs[np.argsort(row_norms(centers[pairs[:, 0]] - centers[pairs[:, 1]]))]


def pair_p_values(rows: ArrayRows, path: Path, rng: np.random.Generator) -> Vector:
    """Return, for each k of a path, the largest p-value of SigClust on any two of its clusters.

    The tests stop at the first p-value above the level. Every later k gets 1.
    """
    positions = _repeated_by_weight(rows)  # the test takes no weights
    points = rows.take(positions)[0]
    tested: dict[bytes, float] = {}  # by the members of the pair, which often recur at the next k
    largest = np.ones(len(path.ks))
    for at, centers in enumerate(path.centers):
        largest[at] = 0.0
        labels = rows.nearest(centers)[0][positions]
        for a, b in _pairs_nearest_first(centers):
            members = np.packbits([labels == a, labels == b]).tobytes()
            if members not in tested:
                tested[members] = _pair_p_value(points[(labels == a) | (labels == b)], rng)
            largest[at] = max(largest[at], tested[members])
            if largest[at] > SIGCLUST_LEVEL:
                return largest
    return largest

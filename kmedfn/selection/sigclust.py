"""SigClust: does a split in two beat those of a single Gaussian?"""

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
_BATCH = 5


@dataclass(frozen=True, eq=False, repr=False)
class SigClust:
    """The result of the test.

    Attributes
    ----------
    p_value : float
        The share of simulations, the data counted among them, with an index at most the data's.
    cluster_index : float
        The within-cluster share of the total sum of squares.
    null_indices : ndarray
        The same, for each simulation.
    noise_variance : float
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
    points, generator = as_points(X), as_generator(rng)
    n_simulations = as_count("n_simulations", n_simulations)
    require_memory(48.0 * points.size, "SigClust on X", "Use a sample of it.")
    require_memory(8.0 * n_simulations, "n_simulations", "Lower it.")
    if len(points) < 3:
        raise ValueError(f"X has {len(points)} rows. SigClust needs at least 3.")
    split = None if labels is None else as_labels(labels, len(points))
    if split is not None and split.max() != 1:
        raise ValueError(f"labels has {split.max() + 1} clusters. SigClust compares exactly 2.")
    scaled, unit = _in_unit_range(points)
    noise, eigenvalues = _null_model(scaled)
    index = _two_means_index(scaled) if split is None else _cluster_index(scaled, split)
    null = _null_indices(len(points), eigenvalues, n_simulations, generator)
    p_value = (1 + np.count_nonzero(null <= index)) / (1 + n_simulations)
    with np.errstate(over="ignore"):
        return SigClust(float(p_value), index, null, noise * unit * unit, eigenvalues * unit * unit)


def _in_unit_range(points: Points) -> tuple[Matrix, float]:
    shifted = np.array(points, dtype=np.float64, order="C")
    shifted -= np.median(shifted)
    unit = float(np.abs(shifted).max()) or 1.0
    return shifted / unit, unit


def _null_model(points: Matrix) -> tuple[float, Vector]:
    """The noise variance, and the soft-thresholded eigenvalues."""
    n, d = points.shape
    noise = float(1.4826 * np.median(np.abs(points - np.median(points)))) ** 2
    sample = np.zeros(d)
    sample[: min(n, d)] = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) ** 2 / (
        n - 1
    )
    if d * noise >= sample.sum():
        return noise, sample
    # With the j largest above the floor, sum max(l - T, v) = sum l is linear in T; the sum is the
    # greatest of those lines, so its root is their greatest root.
    above = np.arange(1, d + 1)
    threshold = max(0.0, ((np.cumsum(sample) + (d - above) * noise - sample.sum()) / above).max())
    candidates = np.maximum(sample - threshold * np.arange(100)[:, None] / 100, noise)
    return noise, candidates[np.argmax(candidates[:, 0] / candidates.sum(axis=1))]


def _cluster_index(points: Matrix, split: Labels) -> float:
    total = len(points) * points.var(axis=0).sum()
    parts = (points[split == side] for side in (0, 1))
    return (
        float(sum(len(part) * part.var(axis=0).sum() for part in parts) / total) if total else 1.0
    )


def _two_means_index(points: Matrix) -> float:
    """Lloyd's steps from a cut across the leading principal axis, the same for data and null."""
    points = points - points.mean(axis=0)
    total = float(np.einsum("ij,ij->", points, points))
    if total == 0:
        return 1.0
    axis = points[row_norms(points).argmax()]
    for _ in range(8):
        axis = np.einsum("i,ij->j", np.einsum("ij,j->i", points, axis), points)
        axis /= np.abs(axis).max()
    centers, within = 1e-3 * math.sqrt(total / points.size) * np.array([axis, -axis]), math.inf
    for _ in range(50):
        pull, sizes, _, costs = cell_sums(points, None, centers, True)
        if costs.sum() >= within * (1 - 1e-5):
            break
        centers, within = centers + pull / np.maximum(sizes, 1)[:, None], float(costs.sum())
    return within / total


def _null_indices(n: int, eigenvalues: Vector, count: int, rng: np.random.Generator) -> Vector:
    spreads = np.sqrt(eigenvalues[: max(1, np.count_nonzero(eigenvalues))])
    shape = (n, len(spreads))
    return np.array([_two_means_index(spreads * rng.standard_normal(shape)) for _ in range(count)])


def _pair_p_value(points: Points, rng: np.random.Generator) -> float:
    """From a normal fit to the simulations, which stop early once the outcome is plain."""
    if len(points) < 3:
        return 1.0
    scaled = _in_unit_range(points)[0]
    index, eigenvalues = _two_means_index(scaled), _null_model(scaled)[1]
    null = np.empty(0)
    while True:
        null = np.append(null, _null_indices(len(points), eigenvalues, _BATCH, rng))
        score = (index - null.mean()) / max(float(null.std(ddof=1)), 1e-12)
        if len(null) >= _SIMULATIONS or abs(score - _CRITICAL_SCORE) > 40 / len(null):
            return 0.5 * math.erfc(-score / math.sqrt(2))


def pair_p_values(rows: ArrayRows, path: Path, rng: np.random.Generator) -> Vector:
    """At each k, the largest p-value of a pair, until one is above the level; from then on, 1."""
    known, worst = dict[bytes, float](), np.ones(len(path.ks))
    chosen = np.arange(rows.n)
    if rows.weights is not None:  # the test has no weights, so rows are repeated in proportion
        size = int(np.clip(rows.mass, rows.n, 5 * rows.n + 1000))
        chosen = np.cumsum(rows.weights).searchsorted((np.arange(size) + 0.5) * rows.mass / size)
    points = rows.take(chosen)[0]
    for position, centers in enumerate(path.centers):
        k, worst[position] = len(centers), 0.0
        labels = rows.nearest(centers)[0][chosen]
        pairs = np.array(list(combinations(range(k), 2)), dtype=np.intp).reshape(-1, 2)
        for a, b in pairs[np.argsort(row_norms(centers[pairs[:, 0]] - centers[pairs[:, 1]]))]:
            members = np.flatnonzero((labels == a) | (labels == b))
            key = np.packbits([labels == a, labels == b]).tobytes()
            if key not in known:
                known[key] = _pair_p_value(points[members], rng)
            worst[position] = max(worst[position], known[key])
            if worst[position] > SIGCLUST_LEVEL:
                return worst
    return worst

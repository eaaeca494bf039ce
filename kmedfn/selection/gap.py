"""The gap statistic."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import ArrayRows, as_rows
from .._data.sample import draw_sample
from .._input.arguments import as_count, as_generator, as_ks, check_option, require_memory
from .._types import Labels, Seed, Vector
from ..clustering.algorithms import Algorithm, Method, as_algorithm
from ..clustering.path import InitName, Path, path_for_criteria
from ..clustering.seeding import INITS

__all__ = ["Gap", "gap_statistic"]

GAP_REFERENCES = 20
_LARGEST_DEFAULT_K = 10


@dataclass(frozen=True, eq=False, repr=False)
class Gap:
    """The result of `gap_statistic`.

    Attributes
    ----------
    k : int
        The chosen number of clusters.
    ks : ndarray of shape (m,)
        The values of k that were tried, ascending.
    gaps : ndarray of shape (m,)
        At each k, the mean log distortion of the uniform samples less that of the data.
    errors : ndarray of shape (m,)
        The standard error of each gap.
    """

    k: int
    ks: Labels
    gaps: Vector
    errors: Vector

    def __repr__(self) -> str:
        return f"Gap(k={self.k}, ks={self.ks[0]}..{self.ks[-1]})"


def gap_statistic(
    X: ArrayLike,
    ks: Iterable[int] | None = None,
    *,
    method: Method = "offline",
    init: InitName = "robust",
    n_references: int = GAP_REFERENCES,
    reference: Literal["box", "pca"] = "box",
    weights: ArrayLike | None = None,
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Gap:
    """Choose k by comparing the log distortion with its mean on uniform data.

    The choice is the first k whose gap is within one standard error of the next one's. All rows
    are used, unscreened, so a far outlier stretches the references.

    Parameters
    ----------
    ks : by default 1 to 10
    method, init, progress : as in `select_k`. The references always take the robust start.
    n_references : the number of uniform samples
    reference : "box" or "pca"
        The uniform samples fill the bounding box of X, along its columns or its principal axes.

    Returns
    -------
    Gap
        With the chosen `k`, and arrays of shape (m,): an entry for each of `ks`.

    References
    ----------
    Tibshirani, Walther and Hastie (2001). Estimating the number of clusters in a data set via the
    gap statistic.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(90, 2))
    >>> gap_statistic(noise + np.repeat([[0, 0], [20, 20]], 45, axis=0), range(1, 5), rng=0).k
    2
    """
    algorithm = as_algorithm(method)
    check_option("init", init, INITS)
    check_option("reference", reference, ("box", "pca"))
    n_references = as_count("n_references", n_references, 2)
    rows = as_rows(X, weights, workers)
    generator = as_generator(rng)
    if ks is None:
        ks = range(1, min(_LARGEST_DEFAULT_K, rows.n) + 1)
    counts = as_ks(ks, rows.n)
    require_memory(40.0 * rows.n * rows.d, "The gap statistic of X", "Use a sample of it.")
    require_memory(8.0 * n_references * len(counts), "n_references", "Lower it.")
    with progress_bar("gap_statistic", progress):
        distinct = draw_sample(rows, rows.n, generator).rows(rows.workers)
        path = path_for_criteria(distinct, counts, algorithm, init, generator)
        return gaps_of_path(distinct, path, algorithm, generator, n_references, reference)


def gaps_of_path(
    rows: ArrayRows,
    path: Path,
    algorithm: Algorithm,
    rng: np.random.Generator,
    n_references: int = GAP_REFERENCES,
    reference: str = "box",
    init: str = "robust",
) -> Gap:
    """Return the gap at each k of a path of fits on `rows`, and the k that the gaps choose.

    Each uniform reference sample is fitted at the same ks, by `algorithm` from the start `init`.
    """
    ks = path.ks.tolist()
    sides = _sides_of_box(rows, on_principal_axes=reference == "pca")
    n_uniform = max(rows.n, 2 * max(ks))  # so that no reference is fitted without distortion
    reference_logs = np.empty((n_references, len(ks)))
    for at in range(n_references):
        uniform = ArrayRows(sides * rng.random((n_uniform, len(sides))), None, rows.workers)
        reference_logs[at] = _log_distortions(path_for_criteria(uniform, ks, algorithm, init, rng))
    gaps = reference_logs.mean(axis=0) - _log_distortions(path)
    errors = reference_logs.std(axis=0) * np.sqrt(1 + 1 / n_references)
    is_near_next_gap = np.append(gaps[:-1] >= gaps[1:] - errors[1:], True)
    return Gap(k=ks[int(is_near_next_gap.argmax())], ks=path.ks, gaps=gaps, errors=errors)


def _sides_of_box(rows: ArrayRows, on_principal_axes: bool) -> Vector:
    """Return the side lengths of the rows' bounding box, along the columns or principal axes."""
    points = rows.take(slice(None))[0]
    points = points - points[0]
    if on_principal_axes and points.any():
        scaled = points / np.abs(points).max()  # so that no square overflows
        centered = scaled - np.average(scaled, axis=0, weights=rows.weights)
        if rows.weights is not None:
            centered *= np.sqrt(rows.weights / rows.weights.max())[:, None]
        points = points @ np.linalg.svd(centered, full_matrices=False)[2].T
    return np.asarray(np.ptp(points, axis=0))


def _log_distortions(path: Path) -> Vector:
    """Return the log of each distortion of a path. That of 0 is very low, but finite."""
    return np.log(np.maximum(path.distortions, np.finfo(np.float64).tiny))

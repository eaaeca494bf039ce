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


@dataclass(frozen=True, eq=False, repr=False)
class Gap:
    """The chosen `k`; and for each of `ks`, its `gaps` and their standard `errors`."""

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
        They fill the bounding box of X, along its columns or along its principal axes.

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
    rows, generator = as_rows(X, weights, workers), as_generator(rng)
    counts = as_ks(range(1, min(10, rows.n) + 1) if ks is None else ks, rows.n)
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
    ks = path.ks.tolist()
    points = rows.take(slice(None))[0]
    points = points - points[0]
    if reference == "pca" and points.any():
        unit = np.abs(points).max()
        centered = points / unit - np.average(points / unit, axis=0, weights=rows.weights)
        points = points @ np.linalg.svd(centered, full_matrices=False)[2].T
    sides = np.ptp(points, axis=0)

    def logs(fits: Path) -> Vector:
        return np.log(np.maximum(fits.distortions, np.finfo(np.float64).tiny))

    observed, expected = logs(path), np.empty((n_references, len(ks)))
    for row in expected:
        uniform = sides * rng.random((max(rows.n, 2 * max(ks)), len(sides)))
        uniform_rows = ArrayRows(uniform, None, rows.workers)
        row[:] = logs(path_for_criteria(uniform_rows, ks, algorithm, init, rng))
    gaps = expected.mean(axis=0) - observed
    errors = expected.std(axis=0) * np.sqrt(1 + 1 / n_references)
    settled = np.append(gaps[:-1] >= gaps[1:] - errors[1:], True)
    return Gap(ks[int(settled.argmax())], path.ks, gaps, errors)

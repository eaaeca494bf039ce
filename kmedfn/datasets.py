"""The paper's simulated data, with true labels and an outlier mask."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._input.arguments import as_count, as_generator, as_number, check_option, require_memory
from ._input.arrays import as_points
from ._input.labels import as_labels
from ._types import Labels, Mask, Matrix, Seed

__all__ = ["Dataset", "contaminate", "mixture", "scenario", "sphere"]

Law: TypeAlias = Literal["student", "uniform", "clump"]

_USUAL_SCALES = {"student": 1.0, "uniform": 10.0, "clump": 50.0}
_CLUMP_SPREAD = 0.1
_SCENARIO_CENTERS = {
    "S1": [[0, 0, 0], [0, 2, 3], [3, 0, -1], [-3, -1, 0]],
    "S2": [[0, 0, 0, 0], [3, 5, -1, 0], [-5, 0, 0, 0], [1, 1, 6, -2], [1, -3, -2, 5]],
    "S3": [[0, 0], [0, 6], [5, 3]],
}


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Simulated rows, with the truth about them.

    Attributes
    ----------
    X : ndarray of shape (n, d)
    labels : ndarray of shape (n,)
        The true cluster of each row, or -1 for a row of the contamination.
    outliers : boolean ndarray of shape (n,)
        The rows of the contamination.
    centers : ndarray of shape (k, d), or None
        The true center of each cluster. `contaminate` does not know them, and gives None.
    """

    X: Matrix
    labels: Labels
    outliers: Mask
    centers: Matrix | None = None

    def __repr__(self) -> str:
        n, d = self.X.shape
        return f"Dataset(n={n}, d={d}, k={self.labels.max() + 1}, outliers={self.outliers.sum()})"


def contaminate(
    X: ArrayLike,
    contamination: float,
    *,
    labels: ArrayLike | None = None,
    law: Law = "student",
    df: float = 1.0,
    scale: float | None = None,
    rng: Seed = None,
) -> Dataset:
    """Return a copy of X in which a share of the rows is replaced by noise.

    With law="student", each coordinate is `scale` (default 1) times Student's law with `df` degrees
    of freedom, where 1 is Cauchy. With "uniform", it lies between -scale and scale (default 10).
    A "clump" is a Gaussian of deviation 0.1, at `scale` (default 50) from the origin.

    Returns
    -------
    Dataset
        With `X` of shape (n, d), and `labels` and `outliers` of shape (n,).

    Examples
    --------
    >>> contaminate(np.zeros((200, 3)), 0.05, rng=0)
    Dataset(n=200, d=3, k=1, outliers=10)
    """
    points = np.array(as_points(X), dtype=np.float64, order="C")
    truth = np.zeros(len(points), np.intp) if labels is None else as_labels(labels, len(points))
    return _contaminate_in_place(points, truth, contamination, law, df, scale, as_generator(rng))


def _contaminate_in_place(
    points: Matrix,
    labels: Labels,
    share: float,
    law: str,
    df: float,
    scale: float | None,
    rng: np.random.Generator,
) -> Dataset:
    """Overwrite a share of `points` with noise, and their `labels` with -1, as in `contaminate`."""
    check_option("law", law, _USUAL_SCALES)
    share = as_number("contamination", share, 0, 1, closed=True)
    df = as_number("df", df)
    scale = _USUAL_SCALES[law] if scale is None else as_number("scale", scale)
    rows = rng.choice(len(points), round(share * len(points)), replace=False)
    shape = (len(rows), points.shape[1])
    if law == "clump":
        direction = rng.standard_normal(shape[1])
        center = scale * direction / np.linalg.norm(direction)
        points[rows] = rng.normal(center, _CLUMP_SPREAD, shape)
    elif law == "student":
        points[rows] = scale * rng.standard_t(df, shape)
    else:
        points[rows] = scale * rng.uniform(-1, 1, shape)
    labels[rows] = -1
    return Dataset(points, labels, labels < 0)


def mixture(
    centers: ArrayLike,
    size: int | Sequence[int] = 500,
    *,
    cluster_df: float | None = None,
    contamination: float = 0.0,
    law: Law = "student",
    df: float = 1.0,
    scale: float | None = None,
    rng: Seed = None,
) -> Dataset:
    """Draw clusters around given centers, in shuffled order, and `contaminate` them.

    `size` is the number of rows in each cluster, or one number for each. Clusters are standard
    Gaussian, or have Student coordinates with `cluster_df` degrees of freedom.

    Returns
    -------
    Dataset
        With `X` of shape (n, d), and `labels` and `outliers` of shape (n,).
    """
    means = as_points(centers, "centers")
    generator = as_generator(rng)
    given = list(size) if isinstance(size, (Sequence, np.ndarray)) else [size] * len(means)
    sizes = [as_count("size", count) for count in given]
    if len(sizes) != len(means):
        raise ValueError(f"size has {len(sizes)} entries, but there are {len(means)} clusters.")
    shape = (sum(sizes), means.shape[1])
    require_memory(16.0 * shape[0] * (shape[1] + 1), f"Data of shape {shape}", "Lower size.")
    labels = generator.permutation(np.repeat(np.arange(len(means)), sizes))
    if cluster_df is None:
        points = generator.standard_normal(shape)
    else:
        points = generator.standard_t(as_number("cluster_df", cluster_df), shape)
    points += means[labels]
    data = _contaminate_in_place(points, labels, contamination, law, df, scale, generator)
    return replace(data, centers=np.array(means, np.float64))


def scenario(
    name: Literal["S1", "S2", "S3"],
    size: int | Sequence[int] = 500,
    *,
    contamination: float = 0.0,
    law: Law = "student",
    df: float = 1.0,
    scale: float | None = None,
    rng: Seed = None,
) -> Dataset:
    """Draw one of the paper's scenarios. See `mixture` for the other arguments.

    S1 is 4 Gaussian clusters in 3-D, S2 is 5 in 4-D, and S3 is 3 Student clusters (2 degrees of
    freedom) in 2-D.

    Returns
    -------
    Dataset
        With `X` of shape (n, d), and `labels` and `outliers` of shape (n,).

    Examples
    --------
    >>> scenario("S2", contamination=0.1, rng=0)
    Dataset(n=2500, d=4, k=5, outliers=250)
    """
    check_option("name", name, _SCENARIO_CENTERS)
    return mixture(
        _SCENARIO_CENTERS[name],
        size,
        cluster_df=2 if name == "S3" else None,
        contamination=contamination,
        law=law,
        df=df,
        scale=scale,
        rng=rng,
    )


def sphere(
    k: int = 10,
    d: int = 100,
    size: int | Sequence[int] = 100,
    *,
    radius: float = 10.0,
    contamination: float = 0.0,
    law: Law = "student",
    df: float = 1.0,
    scale: float | None = None,
    rng: Seed = None,
) -> Dataset:
    """Draw k Gaussian clusters in d dimensions, whose centers are uniform on a sphere.

    As in the paper, nothing keeps the centers apart: in few dimensions two can overlap.
    See `mixture` for the other arguments.

    Returns
    -------
    Dataset
        With `X` of shape (n, d), and `labels` and `outliers` of shape (n,).

    Examples
    --------
    >>> sphere(10, 200, contamination=0.03, df=2, rng=0)
    Dataset(n=1000, d=200, k=10, outliers=30)
    """
    shape = (as_count("k", k), as_count("d", d))
    generator = as_generator(rng)
    require_memory(16.0 * shape[0] * shape[1], f"Centers of shape {shape}", "Lower k or d.")
    centers = generator.standard_normal(shape)
    centers *= as_number("radius", radius, closed=True) / np.linalg.norm(centers, axis=1)[:, None]
    return mixture(
        centers, size, contamination=contamination, law=law, df=df, scale=scale, rng=generator
    )

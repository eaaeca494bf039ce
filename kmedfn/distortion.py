"""Nearest centers, and the mean distance to them.

The paper's version, as a short file to copy, is kmedfn/reference/distortion.py.
"""

from __future__ import annotations

import operator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ._data.blocks import Block, block_distortion
from ._data.rows import ArrayRows, Rows, as_rows
from ._data.trimming import cutoff_at, kept_mass
from ._input.arguments import as_trim, as_workers
from ._input.arrays import (
    LARGEST_ENTRY,
    as_centers,
    as_shaped,
    check_entries,
    infinities_as_nan,
    nan_remedy_for,
)
from ._input.containers import column_names, names_of
from ._kernels import nearest
from ._types import Labels, Matrix, NanPolicy, Vector

__all__ = ["assign", "empirical_distortion"]


def assign(
    X: ArrayLike,
    centers: ArrayLike,
    *,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> tuple[Labels, Vector]:
    """Return each row's nearest center and the distance to it. Ties go to the lowest index.

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
    centers : array of shape (k, d)
    nan_policy : "raise" or "omit"
        "omit" gives the label -1 and the distance NaN to each row with a NaN, infinite, missing or
        masked entry.

    Returns
    -------
    labels, distances : ndarrays of shape (n,)

    Examples
    --------
    >>> assign([[0, 1], [9, 0]], [[0, 0], [7, 0]])
    (array([0, 1]), array([1., 2.]))
    """
    remedy = nan_remedy_for(nan_policy)
    points = as_shaped(X)
    codebook = as_centers(centers, points.shape[1], "centers", names_of(X, points.shape[1]))
    labels, distances = ArrayRows(points, workers=as_workers(workers)).nearest(codebook)
    # A bad entry shows in its distance, which saves reading X once more just to check it.
    if not distances.max() < LARGEST_ENTRY / 2:
        if remedy is None:
            points = infinities_as_nan(points)
        check_entries(points, "X", column_names(X), nan_remedy=remedy)
        omitted = ~np.isfinite(distances)
        labels[omitted] = -1
        distances[omitted] = np.nan
    return labels, distances


def empirical_distortion(
    X: ArrayLike,
    centers: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    trim: float = 0.0,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> float:
    """The paper's W_n: the (weighted) mean distance from a row to its nearest center.

    With `trim`, it is the mean over the rows that are kept, as in `kmedians_offline`.

    Returns
    -------
    float

    Examples
    --------
    >>> empirical_distortion([[0, 1], [9, 0]], [[0, 0], [7, 0]])
    1.5
    >>> round(empirical_distortion([0, 1, 2, 900], [1], trim=0.25), 3)
    0.667
    """
    rows = as_rows(X, weights, workers, nan_policy)
    codebook = as_centers(centers, rows.d, "centers", rows.names)
    return distortion_of_rows(rows, codebook, as_trim(trim))


def _measure_block(centers: Matrix, mass: float, block: Block) -> float:
    """Return a block's share of the distortion of rows that weigh `mass` in all."""
    return block_distortion(nearest(block.points, centers)[1], block, mass, False)


def distortion_of_rows(rows: Rows, centers: Matrix, trim: float) -> float:
    """Return the mean distance to the nearest center, over the rows that `trim` keeps."""
    if trim:
        return cutoff_at(rows, centers, kept_mass(rows, trim)).distortion
    total: float = rows.fold(
        partial(_measure_block, centers, rows.mass), operator.add, len(centers)
    )
    return total

"""The principal axes that stand above the noise. On them, 400 columns are as easy as 10."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._data.thinning import in_parts, thinned
from .._kernels import matrix_product, nearest
from .._kernels.coordinates import coordinate_median
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Matrix, Vector

_FEW_AXES = 3  # always kept, since a weak signal may lie just under the edge
_ALL_AXES = 10  # so few columns cannot tell the level of the noise
MOST_AXES = 30  # groups that need more are told apart by the search inside each
_ROWS_AN_AXIS = 12  # with fewer, chance alone leaves gaps along some direction
_SUBSPACE_STEPS = 3


def _orthonormal(columns: Matrix) -> Matrix:
    """By Cholesky, since LAPACK's QR starts threads. A column that depends on others shrinks."""
    gram = matrix_product(columns.T, columns)
    gram += np.diag(1e-11 * np.diag(gram) + 1e-200)
    return matrix_product(columns, np.linalg.inv(np.linalg.cholesky(gram)).T)


def leading_axes(points: Matrix, count: int) -> tuple[Vector, Matrix]:
    """Shares of the variance, descending, and their axes, by power steps from mixtures of rows.

    Rows beyond the median radius are drawn in to it, so that no few of them make an axis.
    """
    n, d = points.shape
    origin, size = coordinate_median(thinned(points, 50)), min(n, count + 10)
    limit = max(np.partition(nearest(points, origin[None])[1], n // 2)[n // 2], NEGLIGIBLE)
    centered: Any = np.empty((n, d), np.float32 if size < d else np.float64)
    for rows, part in zip(in_parts(points, d), in_parts(centered, d), strict=True):
        np.divide(offsets := rows - origin, row_norms(offsets).clip(limit)[:, None], out=part)
    centered -= centered.mean(axis=0)
    total = np.einsum("ij,ij->i", centered, centered).sum(dtype=np.float64)
    if size < d:
        # A start from single rows would leave those far out on the axes, if all else is noise.
        positions = np.random.default_rng(0).random((n, size), np.float32) - np.float32(0.5)
        for _ in range(_SUBSPACE_STEPS):
            basis = _orthonormal(matrix_product(positions.T, centered).T.astype(np.float64))
            positions = matrix_product(centered, basis.astype(np.float32))
        centered = positions.astype(np.float64)
    # eigh would wake the threads of BLAS, even at this size.
    turn, squares, _ = np.linalg.svd(matrix_product(centered.T, centered))
    turn = turn[:, :count]
    shares = squares[:count] / max(total, NEGLIGIBLE)
    return shares, _orthonormal(matrix_product(basis, turn)) if size < d else turn


def signal_axes(points: Matrix) -> Matrix:
    """Orthonormal columns: the axes whose variance is above the Marchenko-Pastur edge."""
    n, d = points.shape
    if d <= _FEW_AXES:
        return np.eye(d)
    shares, axes = leading_axes(points, min(d, MOST_AXES, max(2, n // _ROWS_AN_AXIS)))
    if d <= _ALL_AXES:
        return axes
    before = np.arange(len(shares))
    noise = (1 - np.cumsum(shares) + shares) / (d - before)
    signal = np.append(shares > noise * (1 + np.sqrt(d / n)) ** 2, False).argmin()
    return axes[:, : max(signal + 1, _FEW_AXES)]


def on_signal_axes(points: Matrix) -> Matrix:
    return matrix_product(points, signal_axes(points))


def with_directions(axes: Matrix, directions: Matrix) -> Matrix:
    """Axes that also span these rows. A far island needs its own direction exactly."""
    if axes.shape[1] + len(directions) >= len(axes):
        return np.eye(len(axes))
    return _orthonormal(_orthonormal(np.hstack([axes, directions.T])))

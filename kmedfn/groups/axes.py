"""The principal axes that stand above the noise. On them, 400 columns are as easy as 10."""

from __future__ import annotations

import numpy as np

from .._data.thinning import thinned
from .._kernels import matrix_product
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
    """Shares of the variance, descending, and their axes, by power steps from evenly spaced rows.

    Rows beyond the median radius are drawn in to it, so that no few of them make an axis.
    """
    n, d = points.shape
    centered = points - coordinate_median(thinned(points, 50))
    radii = np.maximum(row_norms(centered), NEGLIGIBLE)
    centered /= np.maximum(radii, np.partition(radii, n // 2)[n // 2])[:, None]
    centered -= centered.mean(axis=0)
    total, size = np.einsum("ij,ij->", centered, centered), min(n, count + 10)
    if size < d:
        rough = centered.astype(np.float32)
        basis = thinned(centered, size).T
        for _ in range(_SUBSPACE_STEPS * (size < n)):
            positions = matrix_product(rough, _orthonormal(basis).astype(np.float32))
            basis = matrix_product(rough.T, positions).astype(np.float64)
        basis = _orthonormal(_orthonormal(basis))
        centered = matrix_product(centered, basis)
    # eigh would wake the threads of BLAS, even at this size.
    turn, squares, _ = np.linalg.svd(matrix_product(centered.T, centered))
    turn = turn[:, :count]
    shares = squares[:count] / max(total, NEGLIGIBLE)
    return shares, matrix_product(basis, turn) if size < d else turn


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

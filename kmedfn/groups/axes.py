"""The principal axes that stand above the noise. On them, 400 columns are as easy as 10."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._data.thinning import small_slices, thinned
from .._kernels import matrix_product, nearest
from .._kernels.coordinates import coordinate_median
from .._kernels.norms import NEGLIGIBLE
from .._types import Matrix, Vector

_FEW_AXES = 3  # always kept, since a weak signal may lie just under the edge
_ALL_AXES = 10  # so few columns cannot tell the level of the noise
MOST_AXES = 30  # groups that need more are told apart by the search inside each
_ROWS_PER_AXIS = 12  # with fewer, chance alone leaves gaps along some direction
_ROWS_FOR_AN_ORIGIN = 50
_POWER_STEPS = 3
_SPARE_AXES = 10  # the power steps converge faster in a subspace that is a little too large


def _orthonormalized(columns: Matrix) -> Matrix:
    """Return orthonormal columns with the same span. A column that depends on others shrinks.

    It uses Cholesky's factorization, since LAPACK's QR starts threads.
    """
    gram = matrix_product(columns.T, columns)
    gram += np.diag(1e-11 * np.diag(gram) + 1e-200)
    return matrix_product(columns, np.linalg.inv(np.linalg.cholesky(gram)).T)


def rough_center(points: Matrix) -> Vector:
    """Return the median of each column, on a few of the rows."""
    return coordinate_median(thinned(points, _ROWS_FOR_AN_ORIGIN))


def _winsorized(points: Matrix, origin: Vector, dtype: type) -> Any:
    """Return the rows in units of their median radius, cut to a length of at most 1, and centered.

    A row's radius is its distance from the `origin`.
    """
    n, d = points.shape
    distances = nearest(points, origin[None])[1]
    median_radius = max(np.partition(distances, n // 2)[n // 2], NEGLIGIBLE)
    winsorized: Any = np.empty((n, d), dtype)
    units = distances.clip(median_radius)[:, None]
    for part in small_slices(n, d):
        np.divide(points[part] - origin, units[part], out=winsorized[part])
    winsorized -= winsorized.mean(axis=0)
    return winsorized


def _leading_subspace(centered: Any, size: int) -> tuple[Matrix, Matrix]:
    """Return a basis of about the `size` leading axes, and the rows' coordinates in it."""
    # Start from mixtures of all rows. In pure noise, axes would keep pointing at single rows.
    mixtures = np.random.default_rng(0).random((len(centered), size), np.float32)
    coordinates = mixtures - np.float32(0.5)
    for _ in range(_POWER_STEPS):
        basis = _orthonormalized(matrix_product(coordinates.T, centered).T.astype(np.float64))
        coordinates = matrix_product(centered, basis.astype(np.float32))
    return basis, coordinates.astype(np.float64)


def leading_axes(points: Matrix, count: int, origin: Vector | None = None) -> tuple[Vector, Matrix]:
    """Return the shares of the variance on the first `count` principal axes, and those axes.

    The axes are columns. Far rows are drawn in first, so that no few of them make an axis.
    They are drawn toward the `origin`, by default the `rough_center`.
    """
    n, d = points.shape
    size = min(n, count + _SPARE_AXES)
    needs_subspace = size < d
    origin = rough_center(points) if origin is None else origin
    coordinates = _winsorized(points, origin, np.float32 if needs_subspace else np.float64)
    total = np.einsum("ij,ij->i", coordinates, coordinates).sum(dtype=np.float64)
    if needs_subspace:
        basis, coordinates = _leading_subspace(coordinates, size)
    # eigh would wake the threads of BLAS, even at this size.
    rotation, variances, _ = np.linalg.svd(matrix_product(coordinates.T, coordinates))
    axes = rotation[:, :count]
    if needs_subspace:
        axes = _orthonormalized(matrix_product(basis, axes))
    return variances[:count] / max(total, NEGLIGIBLE), axes


def signal_axes(points: Matrix, n_columns: int | None = None) -> Matrix:
    """Return, as columns, the principal axes whose variance is above the Marchenko-Pastur edge.

    If the points are coordinates in the span of longer rows, the edge is that of `n_columns`.
    """
    n, d = points.shape
    if d <= _FEW_AXES:
        return np.eye(d)
    shares, axes = leading_axes(points, min(d, MOST_AXES, max(2, n // _ROWS_PER_AXIS)))
    d = n_columns or d
    if d <= _ALL_AXES:
        return axes
    remaining_share = 1 - np.cumsum(shares) + shares
    noise_level = remaining_share / (d - np.arange(len(shares)))
    is_signal = shares > noise_level * (1 + np.sqrt(d / n)) ** 2
    n_signals = np.append(is_signal, False).argmin()
    return axes[:, : max(n_signals + 1, _FEW_AXES)]


def on_signal_axes(points: Matrix, n_columns: int | None = None) -> Matrix:
    """Return the coordinates of the rows on their own `signal_axes`."""
    return matrix_product(points, signal_axes(points, n_columns))


def axes_with_directions(axes: Matrix, directions: Matrix) -> Matrix:
    """Return orthonormal columns that span first the `axes`, and then the rows of `directions`."""
    d, n_axes = axes.shape
    if n_axes == d:
        return axes
    if n_axes + len(directions) >= d:
        directions = np.random.default_rng(0).normal(size=(d - n_axes, d))  # these span the rest
    # The second pass removes what rounding left of the first.
    return _orthonormalized(_orthonormalized(np.hstack([axes, directions.T])))

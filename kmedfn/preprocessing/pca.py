"""Robust principal components."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._data.blocks import Block
from .._data.rows import ArrayRows, as_rows
from .._input.arguments import as_count, as_number, require_memory
from .._input.arrays import as_points
from .._input.containers import check_columns
from .._kernels.coordinates import coordinate_median
from .._kernels.norms import row_norms
from .._kernels.weiszfeld import MEDIAN_MAX_ITER, MEDIAN_TOL
from .._types import Matrix, Vector
from ..exceptions import ConvergenceWarning, warn
from ..median.geometric import weiszfeld_medians
from .scaling import robust_scale

__all__ = ["RobustPCA", "robust_pca", "robust_scale"]  # the last is importable from here too


@dataclass(frozen=True, eq=False, repr=False)
class RobustPCA:
    """Robust principal components.

    Attributes
    ----------
    center : ndarray of shape (d,)
        The geometric median.
    components : ndarray of shape (n_components, d)
        Unit eigenvectors of `covariation`, each with its largest entry positive.
    eigenvalues : ndarray of shape (n_components,)
        Descending. They order the components, but are smaller than variances.
    covariation : ndarray of shape (d, d)
        The median covariation matrix. With fewer rows than columns, it is formed on first use.
    scores : ndarray of shape (n, n_components)
        The rows of X on the components.
    columns : tuple of str, or None
        The names of the columns, if X had any.
    """

    center: Vector
    components: Matrix
    eigenvalues: Vector
    covariation: Matrix
    scores: Matrix
    columns: tuple[str, ...] | None = None

    if not TYPE_CHECKING:  # which would then accept any attribute

        def __getattr__(self, name: str) -> Matrix:
            if name != "covariation" or "_in_span" not in vars(self):
                raise AttributeError(f"'RobustPCA' object has no attribute {name!r}")
            basis, inner = vars(self)["_in_span"]
            require_memory(16.0 * len(basis) ** 2, "covariation", "Use components instead.")
            covariation = basis @ (inner / 2) @ basis.T
            return vars(self).setdefault(name, covariation + covariation.T)

    def transform(self, X: ArrayLike) -> Matrix:
        """Other rows on the components.

        Returns
        -------
        ndarray of shape (n, n_components)
        """
        points = as_points(X)
        if points.shape[1] != len(self.center):
            raise ValueError(f"X has {points.shape[1]} columns, but needs {len(self.center)}.")
        check_columns(X, self.columns, "the projection")
        return _project(ArrayRows(points), self.center, self.components)

    def __repr__(self) -> str:
        return f"RobustPCA(n_components={len(self.components)}, d={len(self.center)})"


def _project(rows: ArrayRows, center: Vector, components: Matrix) -> Matrix:
    return rows.collect(lambda block: (block.points - center) @ components.T, len(components))


def robust_pca(
    X: ArrayLike,
    n_components: int | None = None,
    *,
    weights: ArrayLike | None = None,
    tol: float = MEDIAN_TOL,
    max_iter: int = MEDIAN_MAX_ITER,
) -> RobustPCA:
    """The leading eigenvectors (by default all) of the median covariation matrix.

    That matrix is the geometric median, in Frobenius norm, of the products (x - m)(x - m)', where
    m is the geometric median of X. The products are never formed, and with fewer rows than columns
    the work is done in their span.

    Returns
    -------
    RobustPCA
        With `components` of shape (n_components, d) and `scores` of shape (n, n_components).

    References
    ----------
    Cardot and Godichon-Baggioni (2017). Fast estimation of the median covariation matrix with
    application to online robust principal components analysis.

    Examples
    --------
    >>> robust_pca([[-2, 0], [-1, 0], [0, 0], [1, 0], [2, 0]], 1).components
    array([[1., 0.]])
    """
    rows = as_rows(X, weights, 1)
    d = rows.d
    count = d if n_components is None else as_count("n_components", n_components)
    if count > d:
        raise ValueError(f"n_components={count} is more than the {d} columns of X.")
    tol, max_iter = as_number("tol", tol), as_count("max_iter", max_iter)
    rank = min(rows.n, d)
    needed = 8.0 * (8 * rank * d + 2 * (rows.n + d) * count)
    require_memory(needed, f"robust_pca on X with {d} columns", "Use fewer columns or components.")
    center = weiszfeld_medians(*rows.take(slice(None)))[0][0]
    radii = rows.nearest(center[None])[1]
    unit = float(coordinate_median(radii[:, None], rows.weights)[0])
    if unit > 1e153:
        raise ValueError("X has entries so large that their squares overflow. Rescale it.")
    basis, spanned, origin = None, rows, center
    if rank < d:  # the matrix lies in the span of the centered rows
        basis, triangle = np.linalg.qr((rows.take(slice(None))[0] - center).T)
        spanned, origin = ArrayRows(triangle.T.copy(), rows.weights), np.zeros(rank)
    inner = np.zeros((rank, rank))
    if unit:
        inner = _median_covariation(spanned, origin, unit, tol, max_iter)
    values, vectors = np.linalg.eigh(inner)
    values, vectors = np.pad(values[::-1], (0, d - rank)), vectors[:, ::-1][:, :count]
    components = (vectors if basis is None else _completed(basis @ vectors, count)).T
    signs = np.sign(components[np.arange(count), np.abs(components).argmax(axis=1)])
    components = components * signs[:, None] + 0.0
    scores = _project(ArrayRows(rows.source), center, components)
    eigenvalues = np.maximum(values[:count], 0) * unit**2
    result = RobustPCA(center, components, eigenvalues, inner * unit**2, scores, rows.names)
    if basis is not None:
        vars(result)["_in_span"] = basis, vars(result).pop("covariation")
    return result


def _completed(axes: Matrix, count: int) -> Matrix:
    """Orthonormal columns, with any others added until there are `count`."""
    d, known = axes.shape
    if known == count:
        return axes
    others = np.linalg.qr(np.hstack([axes, np.eye(d, count - known)]))[0]
    return np.hstack([axes, others[:, known:]])


def _median_covariation(
    rows: ArrayRows, center: Vector, unit: float, tol: float, max_iter: int
) -> Matrix:
    """Weiszfeld steps, in units of the median radius."""
    median = np.eye(rows.d) / rows.d

    def sums(block: Block) -> tuple[Matrix, float]:
        y = block.points - center
        # Beyond this radius only a row's direction matters, and its fourth power would overflow.
        y /= np.maximum(unit, row_norms(y) / 1e20)[:, None]
        squares = np.einsum("ij,ij->i", y, y)
        # |yy' - V|^2 = |y|^4 - 2 y'Vy + |V|^2, of which rounding leaves this floor.
        size = (median * median).sum()
        gaps = squares**2 - 2 * np.einsum("ij,ij->i", y @ median, y) + size
        factors = block.masses() / np.sqrt(np.maximum(gaps, 1e-15 * size + 1e-60))
        return (y.T * factors) @ y, float(factors.sum())

    for _ in range(max_iter):
        top, bottom = rows.fold(sums, lambda a, b: (a[0] + b[0], a[1] + b[1]), rows.d)
        previous, median = median, (top + top.T) / (2 * bottom)
        if np.linalg.norm(median - previous) <= tol:
            break
    else:
        warn(f"robust_pca did not converge in max_iter={max_iter} iterations.", ConvergenceWarning)
    return median

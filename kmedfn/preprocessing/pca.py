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

_LARGEST_SQUARABLE = 1e153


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
            """Form `covariation` on first use, from its form in the span of the rows."""
            if name != "covariation" or "_in_span" not in vars(self):
                raise AttributeError(f"'RobustPCA' object has no attribute {name!r}")
            basis, inner = vars(self)["_in_span"]
            require_memory(16.0 * len(basis) ** 2, "covariation", "Use components instead.")
            covariation = basis @ (inner / 2) @ basis.T
            return vars(self).setdefault(name, covariation + covariation.T)

    def transform(self, X: ArrayLike) -> Matrix:
        """Return the scores of new rows: their coordinates on the components, from the center.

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
    """Return the coordinates of the rows on the components, measured from the center."""
    return rows.collect(lambda block: (block.points - center) @ components.T, len(components))


def robust_pca(
    X: ArrayLike,
    n_components: int | None = None,
    *,
    weights: ArrayLike | None = None,
    tol: float = MEDIAN_TOL,
    max_iter: int = MEDIAN_MAX_ITER,
) -> RobustPCA:
    """Return the leading eigenvectors (by default all) of the median covariation matrix of X.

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
    tol = as_number("tol", tol)
    max_iter = as_count("max_iter", max_iter)
    rank = min(rows.n, d)
    needed = 8.0 * (8 * rank * d + 2 * (rows.n + d) * count)
    require_memory(needed, f"robust_pca on X with {d} columns", "Use fewer columns or components.")
    center = weiszfeld_medians(*rows.take(slice(None)))[0][0]
    radii = rows.nearest(center[None])[1]
    unit = float(coordinate_median(radii[:, None], rows.weights)[0])
    if unit > _LARGEST_SQUARABLE:
        raise ValueError("X has entries so large that their squares overflow. Rescale it.")
    basis = None
    spanned = rows
    origin = center
    if rank < d:  # the matrix lies in the span of the centered rows
        basis, triangle = np.linalg.qr((rows.take(slice(None))[0] - center).T)
        spanned = ArrayRows(triangle.T.copy(), rows.weights)
        origin = np.zeros(rank)
    inner = np.zeros((rank, rank))
    if unit:
        inner = _median_covariation(spanned, origin, unit, tol, max_iter)
    values, components = _leading_eigenpairs(inner, basis, count)
    result = RobustPCA(
        center,
        components,
        eigenvalues=values * unit**2,
        covariation=inner * unit**2,
        scores=_project(ArrayRows(rows.source), center, components),
        columns=rows.names,
    )
    if basis is not None:  # d x d may be huge, so `__getattr__` forms it only when asked
        vars(result)["_in_span"] = basis, vars(result).pop("covariation")
    return result


def _leading_eigenpairs(matrix: Matrix, basis: Matrix | None, count: int) -> tuple[Vector, Matrix]:
    """Return the `count` largest eigenvalues of a scatter matrix, and its eigenvectors as rows.

    If there is a `basis`, the matrix is in those coordinates, and the vectors are mapped back.
    """
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(values[::-1][:count], 0)
    vectors = vectors[:, ::-1][:, :count]
    if basis is not None:
        values = np.pad(values, (0, count - len(values)))
        vectors = _extended_basis(basis @ vectors, count)
    components = vectors.T
    signs = np.sign(components[np.arange(count), np.abs(components).argmax(axis=1)])
    return values, components * signs[:, None] + 0.0  # adding 0 turns -0.0 into 0.0


def _extended_basis(axes: Matrix, count: int) -> Matrix:
    """Return the orthonormal columns `axes`, followed by more until there are `count`."""
    d, known = axes.shape
    if known == count:
        return axes
    others = np.linalg.qr(np.hstack([axes, np.eye(d, count - known)]))[0]
    return np.hstack([axes, others[:, known:]])


def _median_covariation(
    rows: ArrayRows, center: Vector, unit: float, tol: float, max_iter: int
) -> Matrix:
    """Return the geometric median of the products y y', where y = (row - center) / unit.

    It takes Weiszfeld steps among matrices, until one changes the matrix by at most `tol`.
    """
    median = np.eye(rows.d) / rows.d

    def weiszfeld_sums(block: Block) -> tuple[Matrix, float]:
        """Return the numerator and the denominator of a step from `median`, for one block."""
        y = block.points - center
        # Beyond this radius only a row's direction matters, and its fourth power would overflow.
        y /= np.maximum(unit, row_norms(y) / 1e20)[:, None]
        squared_norms = np.einsum("ij,ij->i", y, y)
        # |yy' - V|^2 = |y|^4 - 2 y'Vy + |V|^2
        median_square = (median * median).sum()
        squares = squared_norms**2 - 2 * np.einsum("ij,ij->i", y @ median, y) + median_square
        rounding = 1e-15 * median_square + 1e-60
        inverse_distances = block.masses() / np.sqrt(np.maximum(squares, rounding))
        return (y.T * inverse_distances) @ y, float(inverse_distances.sum())

    for _ in range(max_iter):
        total, inverse_sum = rows.fold(
            weiszfeld_sums, lambda a, b: (a[0] + b[0], a[1] + b[1]), rows.d
        )
        previous = median
        median = (total + total.T) / (2 * inverse_sum)
        if np.linalg.norm(median - previous) <= tol:
            break
    else:
        warn(f"robust_pca did not converge in max_iter={max_iter} iterations.", ConvergenceWarning)
    return median

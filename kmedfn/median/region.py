"""A confidence region for the geometric median.

For a short copy in plain NumPy, run:

    python -m kmedfn.vendor --short median_region
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.rows import as_rows
from .._data.weights import are_whole
from .._input.arguments import as_number, require_memory
from .._input.arrays import as_numbers, check_entries
from .._input.containers import check_columns
from .._types import Matrix, NanPolicy, Vector
from .geometric import geometric_median
from .signs import chi_squared_tail, coin_tail, sandwich, sign_test, signs_from

__all__ = ["MedianRegion", "median_region"]

_MOST_PRINTED = 12


@dataclass(frozen=True, eq=False, repr=False)
class MedianRegion:
    """The points that the spatial sign test does not reject as the median of the rows' law.

    Attributes
    ----------
    median : ndarray of shape (d,)
    covariance : ndarray of shape (d, d)
        The sandwich estimate, for standard errors. The ellipsoid that it gives is too small on few
        rows, so use `contains` for a decision.
    level : float
    rows, counts : ndarrays of shape (n, d) and (n,)
        A copy of the rows, which the test needs, and how often each occurs.
    columns : tuple of str, or None
    """

    median: Vector
    covariance: Matrix
    level: float
    rows: Matrix
    counts: Vector
    columns: tuple[str, ...] | None = None

    @property
    def standard_errors(self) -> Vector:
        """Of each entry of the median."""
        return np.asarray(np.sqrt(np.abs(np.diag(self.covariance))))

    def p_value(self, point: ArrayLike) -> Any:
        """Of the hypothesis that the law's median is this point, or each of these.

        `point` has shape (d,) or (..., d). On a line it may also be a number, or a list of them.

        Returns
        -------
        float, or ndarray of shape (...)
        """
        d = len(self.median)
        check_columns(point, self.columns, "the region", "point")
        points = np.asarray(as_numbers(point, "point"), np.float64)
        if d == 1 and points.shape[-1:] != (1,):
            points = points[..., None]
        if points.shape[-1:] != (d,):
            raise ValueError(f"point has shape {points.shape}, but the region has {d} columns.")
        check_entries(flat := points.reshape(-1, d), "point", self.columns)
        values = np.array([sign_test(each, self.rows, self.counts) for each in flat])
        return float(values[0]) if points.ndim == 1 else values.reshape(points.shape[:-1])

    def contains(self, point: ArrayLike) -> Any:
        """Whether the `p_value` of this point, or of each of these, is above 1 - level.

        Returns
        -------
        bool, or boolean ndarray of shape (...)
        """
        return self.p_value(point) > 1 - self.level

    def __repr__(self) -> str:
        d = len(self.median)
        names = [repr(name)[1:-1] for name in self.columns or (f"column {j}" for j in range(d))]
        cells = [
            (name, f"{value:.6g}", f"{error:.3g}")
            for name, value, error in zip(names, self.median, self.standard_errors, strict=True)
        ]
        cells = [("", "median", "standard error"), *cells[:_MOST_PRINTED]]
        left, middle = (max(len(line[at]) for line in cells) for at in range(2))
        lines = [f"  {a:<{left}}  {b:>{middle}}  {c:>14}" for a, b, c in cells]
        title = (
            f"MedianRegion: {100 * self.level:g}% confidence, from {self.counts.sum():,.0f} rows"
        )
        return "\n".join([title, *lines, *["  ..."] * (d > _MOST_PRINTED)])


def _rows_needed(dimensions: int, level: float) -> int:
    """The statistic is at most n. With fewer rows, the test could not reject any point at all."""
    if dimensions <= 1:
        return next(n for n in count(1) if 2 * coin_tail(0, n) <= 1 - level)
    return next(n for n in count(dimensions) if chi_squared_tail(n, dimensions) < 1 - level)


def median_region(
    X: ArrayLike,
    *,
    level: float = 0.95,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> MedianRegion:
    """The geometric median of X, its standard errors, and a confidence region for that of its law.

    The rows are taken for independent draws from one law. The region inverts the spatial sign test,
    so it needs no moments and no shape of the law. On a line, that is the exact sign test.

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
        At the level 0.95 it needs 6 rows for 1 or 2 columns, 19 for 10, and 125 for 100.
    level : float in (0, 1)
    weights : whole numbers of shape (n,), optional
        How often each row was drawn.
    nan_policy : "raise" or "omit"

    Returns
    -------
    MedianRegion
        With `median` of shape (d,), `covariance` of shape (d, d), `contains` and `p_value`.

    References
    ----------
    Oja (2010). Multivariate nonparametric methods with R.

    Examples
    --------
    >>> region = median_region(np.random.default_rng(0).standard_t(1, size=(500, 2)))
    >>> region.contains([[0, 0], [1, 1]])
    array([ True, False])
    """
    level, rows = as_number("level", level, 0, 1), as_rows(X, weights, 1, nan_policy)
    require_memory(40.0 * rows.d * (rows.n + rows.d), "The region of X", "Use fewer rows.")
    taken, masses = rows.take(slice(None))
    points = np.array(taken, np.float64)
    counts = np.ones(rows.n) if masses is None else masses / rows.weight_scale
    if not are_whole(counts).all():
        raise ValueError(
            "weights must be whole numbers here, which count copies of a row. Other weights do "
            "not say how many independent draws there were, and the region's level depends on that."
        )
    median, n = geometric_median(points, weights=masses), counts.sum()
    if n < _rows_needed(rows.d, level):
        # Rows in a subspace need fewer. But any n rows lie in one of n - 1 dimensions.
        rank = int(np.linalg.matrix_rank(signs_from(points[0], points)[0]))
        needed = _rows_needed(rank if rank < n - 1 else rows.d, level)
        if n < needed:
            raise ValueError(
                f"X has {n:.0f} rows, and a region at level={level:g} in {rows.d} "
                f"column{'s' * (rows.d > 1)} needs at least {needed}. Add rows, drop columns, or "
                "lower the level."
            )
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = sandwich(median, points, counts)
    if not np.isfinite(covariance).all():
        raise ValueError("X has entries so large that their squares overflow. Rescale it.")
    return MedianRegion(median, (covariance + covariance.T) / 2, level, points, counts, rows.names)

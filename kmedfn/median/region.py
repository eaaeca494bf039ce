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
from .._input.arguments import as_number, counted, require_memory
from .._input.arrays import as_numbers, check_entries
from .._input.containers import check_columns
from .._types import Matrix, NanPolicy, Vector
from .geometric import geometric_median
from .signs import (
    FEW_DIFFERING_ROWS,
    chi_squared_tail,
    coin_tail,
    nearly_constant_columns,
    sandwich,
    sign_test,
    signs_from,
)

__all__ = ["MedianRegion", "median_region"]

_MOST_PRINTED = 12  # columns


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
        """The standard error of each entry of the median, of shape (d,). See also `caveats`."""
        return np.asarray(np.sqrt(np.abs(np.diag(self.covariance))))

    @property
    def caveats(self) -> tuple[str, ...]:
        """A sentence for each reason to doubt the standard errors. It is printed below them."""
        if not self.covariance.any():
            return ("So many rows lie on the median that its standard errors are 0.",)
        titles = self._column_titles()
        names = [titles[j] for j in np.flatnonzero(nearly_constant_columns(self.rows, self.counts))]
        if not names:
            return ()
        if len(names) > _MOST_PRINTED:
            names[_MOST_PRINTED:] = ["..."]
        return (
            f"Fewer than {FEW_DIFFERING_ROWS} rows differ from the rest in {', '.join(names)}. "
            "The standard error may be far too small there, so rely on contains and p_value.",
        )

    def p_value(self, point: ArrayLike) -> Any:
        """Return the p-value of the hypothesis that the law's median is this point, or each point.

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
        flat = points.reshape(-1, d)
        check_entries(flat, "point", self.columns)
        values = np.array([sign_test(each, self.rows, self.counts) for each in flat])
        return float(values[0]) if points.ndim == 1 else values.reshape(points.shape[:-1])

    def contains(self, point: ArrayLike) -> Any:
        """Whether the `p_value` of this point, or of each of these, is above 1 - level.

        Returns
        -------
        bool, or boolean ndarray of shape (...)
        """
        return self.p_value(point) > 1 - self.level

    def _column_titles(self) -> list[str]:
        """Return a name for each column that can be printed on one line."""
        if self.columns is None:
            return [f"column {j}" for j in range(len(self.median))]
        return [repr(name)[1:-1] for name in self.columns]

    def __repr__(self) -> str:
        names = ["", *self._column_titles()[:_MOST_PRINTED]]
        medians = ["median", *(f"{value:.6g}" for value in self.median[:_MOST_PRINTED])]
        errors = ["standard error", *(f"{e:.3g}" for e in self.standard_errors[:_MOST_PRINTED])]
        name_width = max(map(len, names))
        median_width = max(map(len, medians))
        n = self.counts.sum()
        lines = [f"MedianRegion: {100 * self.level:g}% confidence, from {n:,.0f} rows"]
        for name, median, error in zip(names, medians, errors, strict=True):
            lines.append(f"  {name:<{name_width}}  {median:>{median_width}}  {error:>14}")
        if len(self.median) > _MOST_PRINTED:
            lines.append("  ...")
        return "\n".join([*lines, *self.caveats])


def _rows_needed(dimensions: int, level: float) -> int:
    """Return the fewest rows with which the sign test can reject any point at this level."""
    if dimensions <= 1:
        return next(n for n in count(1) if 2 * coin_tail(0, n) <= 1 - level)
    # The test's statistic is at most n.
    return next(n for n in count(dimensions) if chi_squared_tail(n, dimensions) < 1 - level)


def _check_enough_rows(points: Matrix, n: float, level: float) -> None:
    """Refuse n draws of these points if their region would be the whole space."""
    d = points.shape[1]
    if n >= _rows_needed(d, level):
        return
    # Rows in a subspace need fewer. But any n rows lie in one of n - 1 dimensions.
    rank = int(np.linalg.matrix_rank(signs_from(points[0], points)[0]))
    needed = _rows_needed(rank if rank < n - 1 else d, level)
    if n < needed:
        raise ValueError(
            f"X has {n:.0f} rows, and a region at level={level:g} in {counted(d, 'column')} "
            f"needs at least {needed}. Add rows, drop columns, or lower the level."
        )


def median_region(
    X: ArrayLike,
    *,
    level: float = 0.95,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> MedianRegion:
    """Return the geometric median of X, with a confidence region for the median of its law.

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
        With `median` of shape (d,), `covariance` of shape (d, d), `standard_errors`, `caveats`,
        `contains` and `p_value`.

    References
    ----------
    Oja (2010). Multivariate nonparametric methods with R.

    Examples
    --------
    >>> region = median_region(np.random.default_rng(0).standard_t(1, size=(500, 2)))
    >>> region.contains([[0, 0], [1, 1]])
    array([ True, False])
    """
    level = as_number("level", level, 0, 1)
    rows = as_rows(X, weights, 1, nan_policy)
    require_memory(40.0 * rows.d * (rows.n + rows.d), "The region of X", "Use fewer rows.")
    taken, masses = rows.take(slice(None))
    points = np.array(taken, np.float64)
    counts = np.ones(rows.n) if masses is None else masses / rows.weight_scale
    if not are_whole(counts).all():
        raise ValueError(
            "weights must be whole numbers here, which count copies of a row. Other weights do "
            "not say how many independent draws there were, and the region's level depends on that."
        )
    _check_enough_rows(points, counts.sum(), level)
    median = geometric_median(points, weights=masses)
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = sandwich(median, points, counts)
    if not np.isfinite(covariance).all():
        raise ValueError("X has entries so large that their squares overflow. Rescale it.")
    return MedianRegion(median, (covariance + covariance.T) / 2, level, points, counts, rows.names)

"""A table with a line for each row, whether it was clustered or is new."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._data.blocks import Block
from ._data.rows import ArrayRows
from ._input.arguments import as_workers, needs_extra
from ._input.arrays import LARGEST_ENTRY, check_entries
from ._input.by_name import rows_by_name
from ._input.containers import names_of
from ._input.scalers import (
    Scaler,
    as_clustered,
    check_scaler,
    column_directions,
    imputes,
    in_users_units,
    keeps_columns,
)
from ._kernels import matrix_product, nearest, row_scores
from ._shown import Result, check_result, users_columns
from ._types import Labels, Mask, Matrix, Points, Vector
from .clustering.result import Clustering
from .groups.fence import Fence
from .groups.find import Groups
from .groups.placeholders import holds_any, no_placeholders
from .selection.resemblance import warn_if_unlike
from .table import no_formula, printable

__all__ = ["RowTable", "row_table"]

_PRINTED_ROWS = 8
_SOLVED_AT_ONCE = 1 << 21  # entries


@dataclass(frozen=True, eq=False, repr=False)
class RowTable:
    """One entry for each row of X.

    Attributes
    ----------
    labels : ndarray of shape (n,)
        The nearest center, for an outlier too. A row whose cells are all missing has -1.
    outliers : boolean ndarray of shape (n,)
        By the rule of the result. A Clustering without `trim` marks none.
    distances : ndarray of shape (n,)
        To the center, in radii of that cluster. Half of each cluster's rows are within 1.
    margins : ndarray of shape (n,)
        1 - d1 / d2, for the distances to the two nearest centers. It is 0 on a border, and 1 on a
        center or where there is only one.
    odd_positions : ndarray of shape (n,)
        The column that accounts for most of the distance, as a position in `columns`.
        It is -1 for a row on its center. `odd_columns` has the names.
    columns : tuple of d str
    index : the index of X, if it came from pandas
    """

    labels: Labels
    outliers: Mask
    distances: Vector
    margins: Vector
    odd_positions: Labels
    columns: tuple[str, ...]
    index: Any = None

    @cached_property
    def odd_columns(self) -> NDArray[np.object_]:
        """The name of the column that makes each row odd, or "" where there is none."""
        return np.array([*self.columns, ""], object)[self.odd_positions]

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        lines = [
            f"RowTable: {len(self):,} rows, {self.outliers.sum():,} outliers",
            "label  outlier  distance  margin  odd column",
        ]
        for at in range(min(len(self), _PRINTED_ROWS)):
            name = printable((*self.columns, "")[self.odd_positions[at]])
            lines.append(
                f"{self.labels[at]:5}  {self.outliers[at]!s:>7}  {self.distances[at]:8.3g}  "
                f"{self.margins[at]:6.2f}  {name}".rstrip()
            )
        return "\n".join(lines + ["..."] * (len(self) > _PRINTED_ROWS))

    def to_frame(self) -> Any:
        """A pandas frame with the index of X, so that it joins back.

        Returns
        -------
        DataFrame of n rows
        """
        with needs_extra("pandas", "pandas"):
            import pandas
        names = np.array([*map(no_formula, self.columns), ""], object)
        columns = {
            "label": self.labels,
            "outlier": self.outliers,
            "distance": self.distances,
            "margin": self.margins,
            "odd column": names[self.odd_positions],
        }
        return pandas.DataFrame(columns, self.index)


def _outlier_rule(result: Result) -> Fence | None:
    if not isinstance(result, Clustering):
        return result.fence
    return Fence(result.centers, np.full(result.k, result.cutoff), *no_placeholders())


def _sure_radii(fence: Fence | None, centers: Matrix) -> tuple[Vector, float]:
    """A row this near its center, and this much nearer to it than to the next, is in the fence."""
    if fence is None or np.isinf(fence.radii).all():
        return np.full(len(centers), np.inf), -np.inf
    balls, offsets = nearest(centers, fence.centers)
    slack = max(offsets.max(), nearest(fence.centers, centers)[1].max())
    is_one_each = len(set(balls.tolist())) == len(centers)
    return (fence.radii[balls] - offsets) * (1 - 1e-9), 2 * slack if is_one_each else np.inf


class _Scorer:
    """Fills in the table, a block of rows at a time."""

    def __init__(self, result: Result, scaling: Scaler | None, n: int) -> None:
        self.centers, self.scaling, self.fence = result.centers, scaling, _outlier_rule(result)
        self.sure_radii, self.sure_lead = _sure_radii(self.fence, self.centers)
        self.radii = np.ones(result.k) if result.radii is None else result.radii
        self.usual_row = in_users_units(self.centers[:1], scaling)
        is_plain = keeps_columns(scaling, self.centers[0])
        self.directions = None if is_plain else column_directions(scaling, self.centers[0])
        self.labels, self.odd = np.empty(n, np.intp), np.empty(n, np.intp)
        self.distances, self.margins, self.outliers = np.empty(n), np.empty(n), np.zeros(n, bool)

    def fill(self, block: Block) -> bool:
        """Returns whether all entries were in range."""
        rows, points = slice(block.first_row, block.first_row + len(block.points)), block.points
        if self.scaling is None and self.fill_whole_rows(rows, points):
            return True
        if (np.abs(points) > np.float64(LARGEST_ENTRY)).any():
            return False
        raw, gaps = points.astype(np.float64), np.isnan(points)
        is_imputed = imputes(self.scaling) & ~gaps.all(axis=1, keepdims=True)
        gaps &= ~is_imputed
        scaled = as_clustered(np.where(gaps, self.usual_row, raw), self.scaling)
        self.fill_whole_rows(rows, scaled)
        gappy, step = np.flatnonzero(gaps.any(axis=1)), 1 + _SOLVED_AT_ONCE // gaps.shape[1] ** 2
        for start in range(0, len(gappy), max(step, 64)):
            part = gappy[start : start + max(step, 64)]
            self.fill_gappy_rows(block.first_row + part, scaled[part], gaps[part])
        return True

    def fill_whole_rows(self, rows: Any, points: Points) -> bool:
        labels, first, second, odd = row_scores(points, self.centers)
        if not first.max() < LARGEST_ENTRY / 2:  # a bad or missing entry shows in its distance
            return False
        if self.directions is not None:
            along = matrix_product(points - self.centers[labels], self.directions.T)
            odd = np.where(odd < 0, odd, np.abs(along).argmax(axis=1))
        self.labels[rows], self.odd[rows] = labels, odd
        self.distances[rows] = first / self.radii[labels]
        self.margins[rows] = _margins(first, second)
        if self.fence is not None:
            in_doubt = (first > self.sure_radii[labels]) | (second - first <= self.sure_lead)
            in_doubt |= holds_any(points, self.fence.columns, self.fence.values)
            in_doubt[in_doubt] = self.fence.outside(points[in_doubt])
            self.outliers[rows] = in_doubt
        return True

    def fill_gappy_rows(self, rows: Labels, points: Matrix, gaps: Mask) -> None:
        """Each missing cell takes the value that brings the row nearest to a center."""
        residuals_of = _over_present_cells(points, gaps, self.directions)
        table = np.array([np.linalg.norm(residuals_of(center), axis=1) for center in self.centers])
        labels, present = table.argmin(axis=0), np.mean(~gaps, axis=1)
        residuals, own = residuals_of(self.centers[labels]), self.centers[labels]
        self.fill_whole_rows(rows, own + residuals)
        first, second = np.sort([*table, np.full(len(rows), np.inf)], axis=0)[:2]
        if self.fence is not None and self.directions is None:
            whole = np.where(gaps, np.nan, points)
            self.outliers[rows] |= holds_any(whole, self.fence.columns, self.fence.values)
        self.labels[rows] = np.where(present > 0, labels, -1)
        present[empty := present == 0] = np.nan
        self.distances[rows] = first / np.sqrt(present) / self.radii[labels]
        self.margins[rows] = np.where(empty, np.nan, _margins(first, second))
        self.odd[rows[empty]], self.outliers[rows[empty]] = -1, False


def _margins(first: Vector, second: Vector) -> Vector:
    with np.errstate(invalid="ignore"):
        return np.fmax(1 - first / second, 0)  # two centers on the row itself give 0 / 0


def _over_present_cells(points: Matrix, gaps: Mask, directions: Matrix | None) -> Any:
    """The function from centers to the rows' residuals, less what missing cells could explain."""
    if directions is None:
        return lambda centers: np.where(gaps, 0.0, points - centers)
    most = gaps.sum(axis=1).max()
    missing = np.argsort(~gaps, axis=1, kind="stable")[:, :most]
    free = directions[missing] * np.take_along_axis(gaps, missing, 1)[:, :, None]
    solver = np.linalg.solve(free @ free.transpose(0, 2, 1) + 1e-12 * np.eye(most), free)

    def residuals_of(centers: Matrix) -> Matrix:
        shifts = np.einsum("imj,ij->im", solver, points - centers)
        return np.asarray(points - centers - np.einsum("im,imj->ij", shifts, free))

    return residuals_of


def _stored_outliers(result: Result, labels: Labels) -> Mask:
    """A result that was stored without its fence knows only those of its own rows."""
    stored = np.asarray(result.labels)
    if len(stored) != len(labels) or (stored != labels)[stored >= 0].any():
        raise ValueError(
            "result was saved by an earlier kmedfn, and lacks the fence that marks outliers among "
            "new rows. Fit it again, or use assign(X, result.centers)."
        )
    return np.array(getattr(result, "outliers", stored < 0))


def row_table(
    X: Any, result: Result, *, scaling: Scaler | None = None, workers: int | None = None
) -> RowTable:
    """Describe each row of X by the clusters of `result`. The rows may be the fitted ones or new.

    A row with missing cells is labelled by the cells that it has. Its distance is scaled up to the
    full number of columns. It is an outlier only if it is one whatever the missing values are.

    Parameters
    ----------
    X : a frame or an array of shape (n, d), or one row as a Series or a dict
        Columns are matched by name, in any order, and extra ones are ignored. If X or the result
        has no names, they go by position.
    result : Clustering, Selection or Groups
    scaling : an object with `transform` and `inverse_transform`, optional
        If `result` was fitted on scaled rows. X is then in its own units.
    workers : int, optional
        Threads. They do not change the result.

    Returns
    -------
    RowTable
        With `labels`, `outliers`, `distances`, `margins` and `odd_columns` of shape (n,).

    Examples
    --------
    >>> from kmedfn import kmedians_offline
    >>> fit = kmedians_offline([[0, 4], [0, 5], [0, 6], [9, 4], [9, 5], [9, 6]], 2)
    >>> row_table([[8, 5], [0, 35], [np.nan, np.nan]], fit)
    RowTable: 3 rows, 0 outliers
    label  outlier  distance  margin  odd column
        1    False         1    0.88  column 0
        0    False        30    0.04  column 1
       -1    False       nan     nan
    """
    check_result(result)
    check_scaler(scaling)
    fitted, (k, d) = users_columns(X, result, scaling), result.centers.shape
    points, index = rows_by_name(X, fitted, d)
    names = fitted or names_of(X, d) or tuple(f"column {j}" for j in range(d))
    rows, scorer = (
        ArrayRows(points, workers=as_workers(workers)),
        _Scorer(result, scaling, len(points)),
    )
    if not all(list(rows.map(scorer.fill, k))):
        check_entries(points, "X", names, nan_remedy=None)
        raise ValueError("X has rows so far from the centers that their distances overflow.")
    labels, distances, outliers = scorer.labels, scorer.distances, scorer.outliers
    if scorer.fence is None:
        outliers = _stored_outliers(result, labels)
    elif scaling is None and not isinstance(result, Clustering):
        warn_if_unlike(rows, result.centers, 0.0, scorer.fence)
    if result.radii is None:
        distances /= _stored_radius(result)
    return RowTable(labels, outliers, distances, scorer.margins, scorer.odd, names, index)


def _stored_radius(result: Result) -> float:
    """A result that was stored without radii has one unit for all of its clusters."""
    if isinstance(result, Groups):
        return 1.0
    if isinstance(result, Clustering):
        return result.distortion or 1.0
    distortion = float(result.distortions[result.ks == result.k][0])
    return (math.sqrt(distortion) if result.method == "kmeans" else distortion) or 1.0

"""A table with a line for each row, whether it was clustered or is new."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.blocks import Block
from .._data.rows import ArrayRows
from .._data.thinning import thinned
from .._input.arguments import as_workers, needs_extra
from .._input.arrays import LARGEST_ENTRY, check_entries
from .._input.by_name import rows_by_name
from .._input.containers import names_of
from .._input.scalers import (
    Scaler,
    as_clustered,
    check_scaler,
    column_directions,
    imputes,
    in_users_units,
    keeps_columns,
)
from .._kernels import matrix_product, nearest, score_rows, two_nearest
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Points, Vector
from ..clustering.result import Clustering
from ..clustering.stream import OnlineState
from ..groups.fence import Fence
from ..groups.find import Groups
from ..groups.placeholders import holds_any, no_placeholders
from ..selection.caveats import warn_if_unlike
from ._labelled_rows import Result, check_result, users_columns
from .cluster_table import no_formula, printable

__all__ = ["RowTable", "row_table"]

_PRINTED_ROWS = 8
_SOLVED_AT_ONCE = 1 << 21  # entries
_PAIRED_CENTERS = 64  # whose distances from each other stand for those of all
_ROUNDING_SLACK = 1e-9
_MISSING_CELLS_RIDGE = 1e-12  # so that missing cells with one direction, or none, can be solved for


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
        To the center, in radii of that cluster: half of each cluster's rows are within 1. Clusters
        whose radii reach over halfway to the other centers, as those of embeddings do, share one
        unit instead, so that a row which belongs to none does not look usual in the widest.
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
        """The name of the column that accounts for most of each row's distance, or else ""."""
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
        if len(self) > _PRINTED_ROWS:
            lines.append("...")
        return "\n".join(lines)

    def to_frame(self) -> Any:
        """Return the table as a pandas frame with the index of X, so that it joins back.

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


def _fence_of_result(result: Result) -> Fence | None:
    """Return the fence that marks a result's outliers, or None if it was stored without one."""
    if result.fence is not None or not isinstance(result, Clustering):
        return result.fence
    return Fence(result.centers, np.full(result.k, result.cutoff), *no_placeholders())


def _units_of_distance(centers: Matrix, radii: Vector) -> Vector:
    """Return each cluster's unit for `RowTable.distances`: its radius, unless it is too wide.

    A cluster that reaches over halfway to the others is mostly the nearest one of the rows that
    belong to none, and its own radius would excuse them. So the radii are capped at half the median
    distance between centers, and then scaled alike so that the median cluster keeps its radius.
    """
    some = thinned(centers, _PAIRED_CENTERS)
    between = np.concatenate([row_norms(some[:j] - some[j]) for j in range(len(some))])
    if not between.any():
        return radii
    capped = np.minimum(radii, np.median(between[between > 0]) / 2)
    return np.asarray(capped * np.median(radii / capped))


def _surely_inside(fence: Fence | None, centers: Matrix, units: Vector) -> tuple[float, float]:
    """Return a distance and a margin: a row under the one and over the other is no outlier.

    Only the other rows need to be compared with the fence.
    """
    if fence is None or np.isinf(fence.radii).all():
        return np.inf, -np.inf
    balls, offsets = nearest(centers, fence.centers)
    distance = float(np.min((fence.radii[balls] - offsets) / units)) * (1 - _ROUNDING_SLACK)
    if len(fence.centers) <= 2:  # its two nearest balls are then all of them
        return distance, -np.inf
    slack = max(offsets.max(), nearest(fence.centers, centers)[1].max())
    # A row's second nearest center is at least half of this away.
    closest_pair = two_nearest(centers, centers)[1][:, 1].min()
    return distance, 4 * slack / closest_pair if closest_pair else np.inf


class _TableFiller:
    """The columns of a RowTable, which `fill` fills in a block of rows at a time."""

    def __init__(self, result: Result, scaling: Scaler | None, n: int) -> None:
        self.centers = centers = result.centers
        self.scaling = scaling
        self.fence = _fence_of_result(result)
        if result.radii is None:
            self.units = np.ones(result.k)
        else:
            self.units = _units_of_distance(centers, result.radii)
        self.sure_distance, self.sure_margin = _surely_inside(self.fence, centers, self.units)
        self.usual_row = in_users_units(centers[:1], scaling)  # stands in for missing cells
        mixes_columns = not keeps_columns(scaling, centers[0])
        self.directions = column_directions(scaling, centers[0]) if mixes_columns else None
        self.labels = np.empty(n, np.intp)
        self.outliers = np.zeros(n, bool)
        self.distances = np.empty(n)
        self.margins = np.empty(n)
        self.odd_positions = np.empty(n, np.intp)

    def fill(self, block: Block) -> bool:
        """Fill in the lines of a block of raw rows. Return whether all entries were in range."""
        points = block.points
        rows = slice(block.first_row, block.first_row + len(points))
        if self.scaling is None and self._fill_complete_rows(rows, points):
            return True
        if (np.abs(points) > np.float64(LARGEST_ENTRY)).any():
            return False
        missing = np.isnan(points)
        if imputes(self.scaling):  # which leaves only the rows without any cell
            missing &= missing.all(axis=1, keepdims=True)
        scaled = as_clustered(np.where(missing, self.usual_row, points), self.scaling)
        incomplete = np.flatnonzero(missing.any(axis=1))
        labels = np.empty(len(incomplete), np.intp)
        margins = np.empty(len(incomplete))
        step = self._rows_solved_at_once()
        for start in range(0, len(incomplete), step):
            part = slice(start, start + step)
            some = incomplete[part]
            scaled[some], labels[part], margins[part] = self._completed(scaled[some], missing[some])
        is_in_range = self._fill_complete_rows(rows, scaled)
        present_shares = np.mean(~missing[incomplete], axis=1)
        self._correct_incomplete_rows(block.first_row + incomplete, labels, margins, present_shares)
        return is_in_range

    def _rows_solved_at_once(self) -> int:
        """Return how many incomplete rows fit in memory. Mixed columns need a matrix for each."""
        d: int = self.centers.shape[1]
        return 1 + _SOLVED_AT_ONCE // (d if self.directions is None else d * d)

    def _fill_complete_rows(self, rows: slice, points: Points) -> bool:
        """Fill in the lines of scaled rows. Return False if an entry is missing or too large."""
        labels = self.labels[rows]
        distances = self.distances[rows]
        margins = self.margins[rows]
        odd = self.odd_positions[rows]
        score_rows(points, self.centers, self.units, labels, distances, margins, odd)
        # A bad or missing entry shows in its distance.
        if not float(distances.max()) * float(self.units.max()) < LARGEST_ENTRY / 2:
            return False
        if self.directions is not None:
            along = matrix_product(points - self.centers[labels], self.directions.T)
            odd[:] = np.where(odd < 0, odd, np.abs(along).argmax(axis=1))
        if self.fence is not None and self.sure_distance < np.inf:
            in_doubt = (distances > self.sure_distance) | (margins <= self.sure_margin)
            if len(self.fence.columns):
                in_doubt |= holds_any(points, self.fence.columns, self.fence.values)
            doubtful = np.flatnonzero(in_doubt)
            self.outliers[rows][doubtful] = self.fence.outside(points.take(doubtful, axis=0))
        return True

    def _completed(self, points: Matrix, missing: Mask) -> tuple[Matrix, Labels, Vector]:
        """Set the missing cells so that each row comes nearest to a center.

        Return the completed rows, the labels of those centers, and the margins.
        """
        cells = _MissingCells(missing, self.directions)
        table = [row_norms(cells.nearest_to(center, points) - center) for center in self.centers]
        labels = np.argmin(table, axis=0)
        first, second = np.sort([*table, np.full(len(points), np.inf)], axis=0)[:2]
        margins = np.where(second > 0, 1 - first / np.where(second > 0, second, 1), 0)
        return cells.nearest_to(self.centers[labels], points), labels, margins

    def _correct_incomplete_rows(
        self, rows: Labels, labels: Labels, margins: Vector, present_shares: Vector
    ) -> None:
        """Scale their distances up to all columns, and blank the lines of rows without a cell."""
        is_empty = present_shares == 0
        self.labels[rows] = np.where(is_empty, -1, labels)
        self.margins[rows] = np.where(is_empty, np.nan, margins)
        self.distances[rows] /= np.sqrt(np.where(is_empty, np.nan, present_shares))
        self.odd_positions[rows[is_empty]] = -1
        self.outliers[rows[is_empty]] = False


class _MissingCells:
    """The missing cells of some rows. Each can move its scaled row along its column's direction.

    `directions` has a unit vector for each column, or is None if the scaling keeps the columns.
    """

    def __init__(self, missing: Mask, directions: Matrix | None) -> None:
        self.missing = missing
        self.moves = None  # for each row, the directions of its missing cells, padded with zeros
        if directions is not None:
            columns = np.argsort(~missing, axis=1, kind="stable")[:, : missing.sum(axis=1).max()]
            self.moves = directions[columns] * np.take_along_axis(missing, columns, 1)[:, :, None]
            products = self.moves @ self.moves.transpose(0, 2, 1)
            self.solver = np.linalg.solve(
                products + _MISSING_CELLS_RIDGE * np.eye(columns.shape[1]), self.moves
            )

    def nearest_to(self, centers: Matrix, points: Matrix) -> Matrix:
        """Return the points, each moved by its missing cells as near to its center as it gets."""
        if self.moves is None:
            return np.where(self.missing, centers, points)
        shifts = np.einsum("imj,ij->im", self.solver, points - centers)
        return np.asarray(points - np.einsum("im,imj->ij", shifts, self.moves))


def _stored_outliers(result: Result, labels: Labels) -> Mask:
    """Return the outliers of a result without a fence, if `labels` are those of its own rows."""
    stored = np.asarray(result.labels)
    if len(stored) != len(labels) or (stored != labels)[stored >= 0].any():
        raise ValueError(
            "result was saved by an earlier kmedfn, and lacks the fence that marks outliers among "
            "new rows. Fit it again, or use assign(X, result.centers)."
        )
    return np.array(getattr(result, "outliers", stored < 0))


def row_table(
    X: Any,
    result: Result | OnlineState,
    *,
    scaling: Scaler | None = None,
    workers: int | None = None,
) -> RowTable:
    """Describe each row of X by the clusters of `result`. The rows may be the fitted ones or new.

    A row with missing cells is labelled by the cells that it has. Its distance is scaled up to the
    full number of columns. It is an outlier only if it is one whatever the missing values are.

    Parameters
    ----------
    X : a frame or an array of shape (n, d), or one row as a Series or a dict
        Columns are matched by name, in any order, and extra ones are ignored. If X or the result
        has no names, they go by position.
    result : Clustering, Selection, Groups or OnlineState
        A stream, and a result that was stored without `radii`, have one unit of distance for all
        clusters.
    scaling : an object with `transform` and `inverse_transform`, optional
        If `result` was fitted on scaled rows. X is then in its own units.
    workers : int, optional
        Threads, unless there is a `scaling`. They do not change the result.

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
    if isinstance(result, OnlineState):  # its step is by default the median distance to a center
        result = Clustering(
            centers=result.centers,
            labels=np.empty(0, np.intp),
            distortion=result.c_gamma,
            n_iter=0,
            converged=True,
            columns=result.columns,
        )
    check_result(result)
    check_scaler(scaling)
    k, d = result.centers.shape
    fitted = users_columns(X, result, scaling)
    points, index = rows_by_name(X, fitted, d)
    names = fitted or names_of(X, d) or tuple(f"column {j}" for j in range(d))
    threads = as_workers(workers)
    rows = ArrayRows(points, workers=threads if scaling is None else 1)  # it may not be thread-safe
    table = _TableFiller(result, scaling, len(points))
    if not all(list(rows.map(table.fill, k))):
        check_entries(points, "X", names, nan_remedy=None)
        raise ValueError("X has rows so far from the centers that their distances overflow.")
    if table.fence is None:
        table.outliers = _stored_outliers(result, table.labels)
    elif scaling is None and not isinstance(result, Clustering):
        warn_if_unlike(rows, result.centers, 0.0, table.fence)
    if result.radii is None:
        table.distances /= _stored_radius(result)
    return RowTable(
        labels=table.labels,
        outliers=table.outliers,
        distances=table.distances,
        margins=table.margins,
        odd_positions=table.odd_positions,
        columns=names,
        index=index,
    )


def _stored_radius(result: Result) -> float:
    """Return one unit of distance for all clusters of a result that was stored without radii."""
    if isinstance(result, Groups):
        return 1.0
    if isinstance(result, Clustering):
        return result.distortion or 1.0
    distortion = float(result.distortions[result.ks == result.k][0])
    return (math.sqrt(distortion) if result.method == "kmeans" else distortion) or 1.0

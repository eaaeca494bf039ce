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


def _sure_scores(fence: Fence | None, centers: Matrix, radii: Vector) -> tuple[float, float]:
    """A row under this distance and over this margin is inside the fence, without a closer look."""
    if fence is None or np.isinf(fence.radii).all():
        return np.inf, -np.inf
    balls, offsets = nearest(centers, fence.centers)
    distance = float(np.min((fence.radii[balls] - offsets) / radii)) * (1 - 1e-9)
    if len(fence.centers) <= 2:  # its two nearest balls are then all of them
        return distance, -np.inf
    slack = max(offsets.max(), nearest(fence.centers, centers)[1].max())
    gap = two_nearest(centers, centers)[1][:, 1].min()  # the second center is half of it away
    return distance, 4 * slack / gap if gap else np.inf


class _Scorer:
    """Fills in the table, a block of rows at a time."""

    def __init__(self, result: Result, scaling: Scaler | None, n: int) -> None:
        self.centers, self.scaling, self.fence = result.centers, scaling, _outlier_rule(result)
        self.radii = np.ones(result.k) if result.radii is None else result.radii
        self.sure_distance, self.sure_margin = _sure_scores(self.fence, self.centers, self.radii)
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
        gaps = np.isnan(points)
        gaps &= not imputes(self.scaling) or gaps.all(axis=1, keepdims=True)
        scaled = as_clustered(np.where(gaps, self.usual_row, points), self.scaling)
        gappy, step = np.flatnonzero(gaps.any(axis=1)), _SOLVED_AT_ONCE // gaps.shape[1] + 1
        step = step if self.directions is None else step // gaps.shape[1] + 1
        labels, margins = np.empty(len(gappy), np.intp), np.empty(len(gappy))
        for start in range(0, len(gappy), step):
            part, some = slice(start, start + step), gappy[start : start + step]
            scaled[some], labels[part], margins[part] = self.completed(scaled[some], gaps[some])
        is_in_range = self.fill_whole_rows(rows, scaled)
        self.mend_gappy_rows(block.first_row + gappy, labels, margins, np.mean(~gaps[gappy], 1))
        return is_in_range

    def fill_whole_rows(self, rows: slice, points: Points) -> bool:
        scores = self.labels[rows], self.distances[rows], self.margins[rows], self.odd[rows]
        score_rows(points, self.centers, self.radii, *scores)
        labels, distances, margins, odd = scores
        # A bad or missing entry shows in its distance.
        if not float(distances.max()) * float(self.radii.max()) < LARGEST_ENTRY / 2:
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

    def completed(self, points: Matrix, gaps: Mask) -> tuple[Matrix, Labels, Vector]:
        """The rows with the values that bring them nearest to a center; its label; the margins."""
        free = _FreeCells(gaps, self.directions)
        table = [row_norms(free.nearest_to(center, points) - center) for center in self.centers]
        labels = np.argmin(table, axis=0)
        first, second = np.sort([*table, np.full(len(points), np.inf)], axis=0)[:2]
        margins = np.where(second > 0, 1 - first / np.where(second > 0, second, 1), 0)
        return free.nearest_to(self.centers[labels], points), labels, margins

    def mend_gappy_rows(
        self, rows: Labels, labels: Labels, margins: Vector, shares: Vector
    ) -> None:
        """`shares` are those of their cells that are present."""
        empty = shares == 0
        self.labels[rows] = np.where(empty, -1, labels)
        self.margins[rows] = np.where(empty, np.nan, margins)
        self.distances[rows] /= np.sqrt(np.where(empty, np.nan, shares))
        self.odd[rows[empty]], self.outliers[rows[empty]] = -1, False


class _FreeCells:
    """Missing cells, each of which can move its scaled row along the direction of its column."""

    def __init__(self, gaps: Mask, directions: Matrix | None) -> None:
        self.gaps, self.ways = gaps, None
        if directions is not None:
            missing = np.argsort(~gaps, axis=1, kind="stable")[:, : gaps.sum(axis=1).max()]
            self.ways = directions[missing] * np.take_along_axis(gaps, missing, 1)[:, :, None]
            products = self.ways @ self.ways.transpose(0, 2, 1) + 1e-12 * np.eye(missing.shape[1])
            self.solver = np.linalg.solve(products, self.ways)

    def nearest_to(self, centers: Matrix, points: Matrix) -> Matrix:
        if self.ways is None:
            return np.where(self.gaps, centers, points)
        shifts = np.einsum("imj,ij->im", self.solver, points - centers)
        return np.asarray(points - np.einsum("im,imj->ij", shifts, self.ways))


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
            result.centers, np.empty(0, np.intp), result.c_gamma, 0, True, result.columns
        )
    check_result(result)
    check_scaler(scaling)
    fitted, (k, d) = users_columns(X, result, scaling), result.centers.shape
    points, index = rows_by_name(X, fitted, d)
    names = fitted or names_of(X, d) or tuple(f"column {j}" for j in range(d))
    threads, scorer = as_workers(workers), _Scorer(result, scaling, len(points))
    rows = ArrayRows(points, workers=threads if scaling is None else 1)  # it may not be thread-safe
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

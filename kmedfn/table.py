"""A table that describes each cluster of a result."""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._data.thinning import thinned
from ._input.arguments import needs_extra
from ._kernels import two_nearest
from ._kernels.norms import NEGLIGIBLE, row_norms
from ._shown import (
    Result,
    Scaler,
    in_users_units,
    labels_and_outliers,
    most_central_rows,
    shown_rows,
)
from ._types import Labels, Matrix, Vector
from .groups.fence import members_by_label

__all__ = ["ClusterTable", "cluster_table"]

_MOST_TABLE_ROWS = 50_000
_MARKS = 3
_HEADS = ("cluster", "size", "outliers", "radius", "neighbor", "separation", "set apart by")
_SHOWN_HEADS = (*_HEADS[:5], "center separation", _HEADS[6])


@dataclass(frozen=True, eq=False, repr=False)
class ClusterTable:
    """One entry for each cluster. It prints as a table, and shows as one in a notebook.

    Attributes
    ----------
    sizes : ndarray of shape (k,)
        Its rows, outliers included.
    outlier_shares : ndarray of shape (k,)
        0 for a Clustering, which marks none.
    radii : ndarray of shape (k,)
        The median distance to the center, of the rows that are not outliers, as clustered.
    neighbors : ndarray of shape (k,)
        The cluster with the nearest center, or -1 if there is no other.
    separations : ndarray of shape (k,)
        The distance to that center, in robust standard deviations of the two along the way.
        Halving one Gaussian gives about 2.3. From 4, few rows are in doubt. 0 without a neighbor.
        `Selection.separation` is another figure: the depth of a valley in the density.
    marks : tuple of tuples of (name, float)
        Up to 3 columns in which the center differs most from the rows of the other clusters, and
        by how many robust standard deviations within clusters.
    centers : ndarray of shape (k, d)
        In the units of X.
    examples : ndarray of shape (k,)
        The position in X of the row nearest to each center, or -1 for a cluster without rows.
    columns : tuple of d str
    scaled : bool
        Whether the rows were scaled for clustering. The marks then show the center's own value.

    A table that was stored without `centers`, `examples` and `columns` has None for them.
    """

    sizes: Labels
    outlier_shares: Vector
    radii: Vector
    neighbors: Labels
    separations: Vector
    marks: tuple[tuple[tuple[str, float], ...], ...]
    centers: Matrix = None  # type: ignore[assignment]
    examples: Labels = None  # type: ignore[assignment]
    columns: tuple[str, ...] = None  # type: ignore[assignment]
    scaled: bool = False

    def _mark_text(self, j: int, name: str, by: float) -> str:
        if not self.scaled or self.columns.count(name) > 1:
            return f"{name} {by:+.1f}"
        value = self.centers[j, self.columns.index(name)]
        return f"{name} {value:{',.0f' if 1e3 <= abs(value) < 1e12 else '.4g'}} ({by:+.1f} sd)"

    def _mark_texts(self) -> list[str]:
        return [
            ", ".join(self._mark_text(j, *mark) for mark in marks)
            for j, marks in enumerate(self.marks)
        ]

    def _cells(self) -> list[tuple[str, ...]]:
        return [
            (
                str(j),
                f"{self.sizes[j]:,}",
                f"{self.outlier_shares[j]:.1%}",
                f"{self.radii[j]:.3g}",
                "" if self.neighbors[j] < 0 else str(self.neighbors[j]),
                "" if self.neighbors[j] < 0 else f"{self.separations[j]:.1f} sd",
                text,
            )
            for j, text in enumerate(self._mark_texts())
        ]

    def __repr__(self) -> str:
        lines = [_SHOWN_HEADS, *self._cells()]
        widths = [max(len(line[at]) for line in lines) for at in range(len(_HEADS) - 1)]

        def printable(text: str) -> str:  # a name must not break the line or steer the terminal
            return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)

        return "\n".join(
            "  ".join([*map(str.rjust, line, widths), printable(line[-1])]).rstrip()
            for line in lines
        )

    def _repr_html_(self) -> str:
        def row(tag: str, cells: tuple[str, ...]) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row("td", cells) for cells in self._cells())
        # The classes keep a notebook from reading "$" in a name as math.
        start = '<table class="tex2jax_ignore mathjax_ignore">'
        return f"{start}<thead>{row('th', _SHOWN_HEADS)}</thead><tbody>{body}</tbody></table>"

    def to_dict(self) -> dict[str, Any]:
        """The columns by name, as any frame library takes them.

        Returns
        -------
        dict of sequences of length k
        """
        columns = self.sizes, self.outlier_shares, self.radii, self.neighbors, self.separations
        return dict(
            zip(_HEADS, (np.arange(len(self.sizes)), *columns, self._mark_texts()), strict=True)
        )

    def to_frame(self) -> Any:
        """A pandas frame, indexed by cluster.

        Returns
        -------
        DataFrame of k rows
        """
        with needs_extra("pandas", "pandas"):
            import pandas
        return pandas.DataFrame(self.to_dict()).set_index("cluster")

    def centers_frame(self) -> Any:
        """`centers` as a pandas frame, under the names of the columns.

        Returns
        -------
        DataFrame of shape (k, d)
        """
        if self.centers is None:
            raise ValueError("This table was stored without centers. Run cluster_table again.")
        with needs_extra("pandas", "pandas"):
            import pandas
        return pandas.DataFrame(self.centers, columns=self.columns).rename_axis("cluster")


def _deviation(residuals: Matrix) -> Vector:
    """Of each column. Where most residuals are 0, their mean size stands in for the median."""
    sizes = np.abs(residuals)
    typical = 1.4826 * np.median(sizes, axis=0)
    return np.asarray(np.where(typical > 0, typical, 1.2533 * sizes.mean(axis=0)))


def _deviations_apart(a: Matrix, b: Matrix, way: Vector) -> float:
    """`a` and `b` are the rows of two clusters, each less its center."""
    length = float(row_norms(way[None])[0])
    if not (len(a) and len(b) and length):
        return 0.0
    spread = sum(float(_deviation((rows @ (way / length))[:, None])[0]) for rows in (a, b)) / 2
    return length / spread if spread else np.inf


def cluster_table(X: ArrayLike, result: Result, *, scaling: Scaler | None = None) -> ClusterTable:
    """Describe the clusters that `result` found in X, which may be a frame or a dask array.

    Sizes, shares and examples come from all rows, whatever they weigh. The rest comes from at most
    50,000. Rows that were evidently not the clustered ones are an error.

    Parameters
    ----------
    result : Clustering, Selection or Groups
    scaling : an object with `transform` and `inverse_transform`, optional
        If `result` was fitted on scaling.transform(X). The table is then in the terms of X.

    Returns
    -------
    ClusterTable
        With `centers` of shape (k, d), and `sizes`, `examples` and others of shape (k,).

    Examples
    --------
    >>> from kmedfn import kmedians_offline
    >>> X = [[0, 5], [1, 6], [2, 4], [10, 5], [11, 6], [12, 4]]
    >>> cluster_table(X, kmedians_offline(X, 2, init=[[0, 5], [10, 5]])).sizes
    array([3, 3])
    """
    points, labels, outliers, names, source = shown_rows(X, result, _MOST_TABLE_ROWS, scaling)
    centers, k = result.centers, result.k
    names = names or tuple(f"column {j}" for j in range(points.shape[1]))
    points, labels = points[~outliers], labels[~outliers]
    residuals, members = points - centers[labels], members_by_label(labels, k)
    pairs = two_nearest(centers, centers)[0]
    neighbors = np.where(pairs[:, 0] == np.arange(k), pairs[:, 1], pairs[:, 0]) - (k == 1)
    # A column that is constant within every cluster would otherwise have no unit.
    whole = _deviation(points - np.median(points, axis=0)) if len(points) else centers[0] * 0
    units = np.maximum(_deviation(residuals) if len(points) else 0, 0.01 * whole + NEGLIGIBLE)
    radii, separations, marks = np.zeros(k), np.zeros(k), []
    some = thinned(np.arange(len(points)), 2000)
    for j, (rows, other) in enumerate(zip(members, neighbors.tolist(), strict=True)):
        radii[j] = np.median(row_norms(residuals[rows])) if len(rows) else 0
        way = centers[other] - centers[j]
        separations[j] = _deviations_apart(residuals[rows], residuals[members[other]], way)
        rest = points[some][labels[some] != j]
        shifts = centers[j] - np.median(rest, axis=0) if len(rest) else 0 * units
        shifts = shifts / np.maximum(units, np.abs(shifts) / 1e300) * (whole > 0)  # no overflow
        largest = np.argsort(-np.abs(shifts), kind="stable")[:_MARKS].tolist()
        least = max(0.5, np.abs(shifts).max() / 4)
        marks.append(
            tuple((names[c], float(shifts[c])) for c in largest if abs(shifts[c]) >= least)
        )
    every, marked = labels_and_outliers(source, result, scaling, slice(None))
    sizes = np.bincount(every[every >= 0], minlength=k)
    shares = np.bincount(every[marked & (every >= 0)], minlength=k) / np.maximum(sizes, 1)
    return ClusterTable(
        sizes,
        shares,
        radii,
        neighbors,
        separations,
        tuple(marks),
        centers=in_users_units(centers, scaling),
        examples=most_central_rows(source, every, centers, scaling),
        columns=names,
        scaled=scaling is not None,
    )

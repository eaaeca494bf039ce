"""A table that describes each cluster of a result."""

from __future__ import annotations

import html
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.rows import ArrayRows
from .._data.thinning import thinned
from .._input.arguments import needs_extra
from .._input.labels import keys_and_codes
from .._input.scalers import Scaler, check_round_trip, in_users_units, keeps_columns
from .._kernels import two_nearest
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Labels, Matrix, Vector
from ..exceptions import InputTypeError
from ..groups.fence import members_by_label
from ..median.by_group import medians_by_code
from ._labelled_rows import (
    LabelledSample,
    Result,
    checked_source,
    labelled_sample,
    labels_and_outliers,
    most_central_rows,
    raw_and_scaled,
)

__all__ = ["ClusterTable", "cluster_table"]

_MOST_TABLE_ROWS = 50_000
_MARKS = 3
_UNCAPPED = 0.8  # the share of the residuals that keep their size
_GAUSSIAN_MEAN_SIZE = 0.703  # in deviations, with the others drawn in
_HEADS = ("cluster", "size", "outliers", "radius", "neighbor", "separation", "set apart by")
_SHOWN_HEADS = (*_HEADS[:5], "center separation", _HEADS[6])


def printable(text: str) -> str:
    """A name must not break the line or steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def no_formula(text: str) -> str:
    """With a quote in front, if a spreadsheet would otherwise read it as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


@dataclass(frozen=True, eq=False, repr=False)
class ClusterTable:
    """One entry for each cluster. It prints as a table, and shows as one in a notebook.

    Attributes
    ----------
    sizes : ndarray of shape (k,)
        Its rows, outliers included.
    outlier_shares : ndarray of shape (k,)
        0 for plain labels, and for a Clustering without `trim`.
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
    keys : ndarray of shape (k,), or None
        For plain labels, the label of each cluster. `neighbors` are positions among them.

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
    keys: Any = None

    def _keys(self) -> Any:
        return np.arange(len(self.sizes)) if self.keys is None else self.keys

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
        keys = self._keys()
        return [
            (
                str(keys[j]),
                f"{self.sizes[j]:,}",
                f"{self.outlier_shares[j]:.1%}",
                f"{self.radii[j]:.3g}",
                "" if self.neighbors[j] < 0 else str(keys[self.neighbors[j]]),
                "" if self.neighbors[j] < 0 else f"{self.separations[j]:.1f} sd",
                text,
            )
            for j, text in enumerate(self._mark_texts())
        ]

    def __repr__(self) -> str:
        lines = [_SHOWN_HEADS, *([*map(printable, cells)] for cells in self._cells())]
        widths = [max(len(line[at]) for line in lines) for at in range(len(_HEADS) - 1)]
        return "\n".join(
            "  ".join([*map(str.rjust, line, widths), line[-1]]).rstrip() for line in lines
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
        neighbors = self.neighbors
        if self.keys is not None and len(self.keys) > 1:
            neighbors = self.keys[neighbors]
        columns = self.sizes, self.outlier_shares, self.radii, neighbors, self.separations
        marks = [*map(no_formula, self._mark_texts())]
        return dict(zip(_HEADS, (self._keys(), *columns, marks), strict=True))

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
        return pandas.DataFrame(self.centers, self.keys, self.columns).rename_axis("cluster")


def _deviation(residuals: Matrix) -> Vector:
    """Of each column, from the mean size of its residuals, with the largest drawn in.

    Their median would be 0 wherever most rows share one value.
    """
    sizes = np.sort(np.abs(residuals), axis=0)
    ties = np.count_nonzero(sizes == 0, axis=0)
    capped = np.minimum(ties + (_UNCAPPED * (len(sizes) - ties)).astype(np.intp), len(sizes) - 1)
    limits = sizes[capped, np.arange(sizes.shape[1])]
    return np.asarray(np.minimum(sizes, limits).mean(axis=0) / _GAUSSIAN_MEAN_SIZE)


def _units_of(values: Matrix, members: list[Labels]) -> Vector:
    """The spread of each column within the clusters, and no less than that of its rounding."""
    within = [values[rows] - np.median(values[rows], axis=0) for rows in members if len(rows)]
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    steps = gaps.min(axis=0, where=gaps > 0, initial=np.inf)  # infinite for a constant column
    whole = _deviation(values - np.median(values, axis=0))
    least = np.maximum(steps / np.sqrt(12), 0.01 * whole + NEGLIGIBLE)
    return np.asarray(np.maximum(_deviation(np.concatenate(within)), least))


def _marks_of(
    values: Matrix, labels: Labels, centers: Matrix, names: tuple[str, ...]
) -> Iterator[tuple[tuple[str, float], ...]]:
    members, some = members_by_label(labels, len(centers)), thinned(np.arange(len(values)), 2000)
    units = _units_of(values, members) if len(values) else np.ones(len(names))
    for j, center in enumerate(centers):
        rest = values[some][labels[some] != j]
        shifts = center - np.median(rest, axis=0) if len(rest) else 0 * center
        shifts = shifts / np.maximum(units, np.abs(shifts) / 1e300)  # no overflow
        largest = np.argsort(-np.abs(shifts), kind="stable")[:_MARKS].tolist()
        least = max(0.5, np.abs(shifts).max() / 4)
        yield tuple((names[c], float(shifts[c])) for c in largest if abs(shifts[c]) >= least)


def _from_labels(
    X: Any, given: Any, scaling: Scaler | None
) -> tuple[LabelledSample, Matrix, Any, Labels]:
    """A sample of the labelled rows, the centers, their labels, and each row's number."""
    if isinstance(given, (str, dict)) or not hasattr(given, "__len__"):
        raise InputTypeError(
            "result must be a Clustering, a Selection, Groups or one label for each row, not "
            f"{type(given).__name__}."
        )
    source, names = checked_source(X, None, scaling)
    keys, codes = keys_and_codes(given, len(source), "result")
    is_cluster = np.array([key != -1 for key in keys.tolist()], bool)
    if not is_cluster.any():
        raise ValueError("result has no cluster: every label is -1 or missing.")
    codes = np.append(np.where(is_cluster, is_cluster.cumsum() - 1, -1), -1)[codes]
    keys, labelled = keys[is_cluster], np.flatnonzero(codes >= 0)
    members = members_by_label(codes[labelled], len(keys))
    share = min(1, _MOST_TABLE_ROWS / len(labelled))
    rows = labelled[np.concatenate([thinned(own, 30 + int(share * len(own))) for own in members])]
    raw, points = raw_and_scaled(source, rows, scaling)
    centers = medians_by_code(ArrayRows(points), codes[rows], len(keys))
    shown = LabelledSample(points, codes[rows], np.zeros(len(rows), bool), names, raw, source)
    return shown, centers, keys, codes


def _deviations_apart(a: Matrix, b: Matrix, way: Vector) -> float:
    """`a` and `b` are the rows of two clusters, each less its center."""
    length = float(row_norms(way[None])[0])
    if not (len(a) and len(b) and length):
        return 0.0
    spread = sum(float(_deviation((rows @ (way / length))[:, None])[0]) for rows in (a, b)) / 2
    return length / spread if spread else np.inf


def cluster_table(
    X: ArrayLike, result: Result | ArrayLike, *, scaling: Scaler | None = None
) -> ClusterTable:
    """Describe the clusters that `result` found in X, which may be a frame or a dask array.

    Sizes, shares and examples come from all rows, whatever they weigh. The rest comes from at most
    50,000. Rows that were evidently not the clustered ones are an error.

    Parameters
    ----------
    result : Clustering, Selection, Groups, or a label for each row
        Labels may come from any method, and may be text. A row whose label is -1 or missing is in
        no cluster. The centers are then the geometric medians of the clusters.
    scaling : an object with `transform` and `inverse_transform`, optional
        If `result` was fitted on scaling.transform(X). The table is then in the terms of X.
        It may be a Pipeline with an imputer. One whose inverse does not undo it is an error.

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
    if isinstance(result, Result):
        shown = labelled_sample(X, result, _MOST_TABLE_ROWS, scaling)
        centers, keys = result.centers, None
        every, marked = labels_and_outliers(shown.source, result, scaling, slice(None))
    else:
        shown, centers, keys, every = _from_labels(X, result, scaling)
        marked = np.zeros(len(every), bool)
    check_round_trip(shown.raw, shown.points, scaling)
    (k, d), kept = centers.shape, ~shown.outliers
    names = shown.names or tuple(f"column {j}" for j in range(d))
    points, labels = shown.points[kept], shown.labels[kept]
    own_centers = in_users_units(centers, scaling)
    residuals, members = points - centers[labels], members_by_label(labels, k)
    pairs = two_nearest(centers, centers)[0]
    neighbors = np.where(pairs[:, 0] == np.arange(k), pairs[:, 1], pairs[:, 0]) - (k == 1)
    radii, separations = np.zeros(k), np.zeros(k)
    for j, (rows, other) in enumerate(zip(members, neighbors.tolist(), strict=True)):
        radii[j] = np.median(row_norms(residuals[rows])) if len(rows) else 0
        way = centers[other] - centers[j]
        separations[j] = _deviations_apart(residuals[rows], residuals[members[other]], way)
    if keeps_columns(scaling, centers[0]):  # so a column of amounts is judged by its logs
        marks = _marks_of(points, labels, centers, names)
    else:
        marks = _marks_of(shown.raw[kept], labels, own_centers, names)
    sizes = np.bincount(every[every >= 0], minlength=k)
    shares = np.bincount(every[marked & (every >= 0)], minlength=k) / np.maximum(sizes, 1)
    return ClusterTable(
        sizes,
        shares,
        radii,
        neighbors,
        separations,
        tuple(marks),
        centers=own_centers,
        examples=most_central_rows(shown.source, every, centers, scaling),
        columns=names,
        scaled=scaling is not None,
        keys=keys,
    )

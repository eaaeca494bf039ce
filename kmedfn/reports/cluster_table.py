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
from ..groups.members import rows_by_label
from ..median.by_group import medians_by_code
from ._labelled_rows import (
    LabelledSample,
    Result,
    are_complete,
    checked_source,
    imputed_and_scaled,
    labelled_sample,
    labels_and_outliers,
    most_central_rows,
    raw_rows,
)

__all__ = ["ClusterTable", "cluster_table"]

_MOST_TABLE_ROWS = 50_000
_LEAST_CLUSTER_ROWS = 30  # in the sample, for a small cluster of plain labels
_COMPARED_ROWS = 2000  # whose median stands for the other clusters
_MOST_MARKS = 3
_LEAST_MARK = 0.5  # in deviations
_LEAST_SHARE_OF_TOP_MARK = 0.25
_LARGEST_MARK = 1e300  # so that it does not overflow
_LEAST_SHARE_OF_SPREAD = 0.01  # of a column's whole spread: the least that counts within clusters
_UNCAPPED = 0.8  # the share of the residuals that keep their size
_GAUSSIAN_MEAN_SIZE = 0.703  # of a standard Gaussian's residuals, capped in that way
_HEADS = ("cluster", "size", "outliers", "radius", "neighbor", "separation", "set apart by")
_PRINTED_HEADS = (*_HEADS[:5], "center separation", _HEADS[6])


def printable(text: str) -> str:
    """Return text with its control characters escaped, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def no_formula(text: str) -> str:
    """Return text with a quote in front, if a spreadsheet would otherwise read a formula."""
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
        """Return the label of each cluster."""
        return np.arange(len(self.sizes)) if self.keys is None else self.keys

    def _mark_text(self, j: int, name: str, by: float) -> str:
        """Return the text of a mark: cluster j differs in column `name` by so many deviations."""
        if not self.scaled or self.columns.count(name) > 1:
            return f"{name} {by:+.1f}"
        value = self.centers[j, self.columns.index(name)]
        style = ",.0f" if 1e3 <= abs(value) < 1e12 else ".4g"
        return f"{name} {value:{style}} ({by:+.1f} sd)"

    def _mark_texts(self) -> list[str]:
        """Return the text of the column "set apart by", for each cluster."""
        return [
            ", ".join(self._mark_text(j, *mark) for mark in marks)
            for j, marks in enumerate(self.marks)
        ]

    def _cells(self) -> list[tuple[str, ...]]:
        """Return the printed cells, a tuple for each cluster."""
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
        lines = [_PRINTED_HEADS, *([*map(printable, cells)] for cells in self._cells())]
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
        return f"{start}<thead>{row('th', _PRINTED_HEADS)}</thead><tbody>{body}</tbody></table>"

    def to_dict(self) -> dict[str, Any]:
        """Return the columns by name, as any frame library takes them.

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
        """Return the table as a pandas frame, indexed by cluster.

        Returns
        -------
        DataFrame of k rows
        """
        with needs_extra("pandas", "pandas"):
            import pandas
        return pandas.DataFrame(self.to_dict()).set_index("cluster")

    def centers_frame(self) -> Any:
        """Return `centers` as a pandas frame, under the names of the columns.

        Returns
        -------
        DataFrame of shape (k, d)
        """
        if self.centers is None:
            raise ValueError("This table was stored without centers. Run cluster_table again.")
        with needs_extra("pandas", "pandas"):
            import pandas
        return pandas.DataFrame(self.centers, self.keys, self.columns).rename_axis("cluster")


def _robust_deviations(residuals: Matrix) -> Vector:
    """Return a standard deviation for each column, from the mean size of its capped residuals.

    Their median size would be 0 wherever most rows share one value.
    """
    sizes = np.sort(np.abs(residuals), axis=0)
    ties = np.count_nonzero(sizes == 0, axis=0)
    capped = np.minimum(ties + (_UNCAPPED * (len(sizes) - ties)).astype(np.intp), len(sizes) - 1)
    limits = sizes[capped, np.arange(sizes.shape[1])]
    return np.asarray(np.minimum(sizes, limits).mean(axis=0) / _GAUSSIAN_MEAN_SIZE)


def _deviations_within(values: Matrix, members: list[Labels]) -> Vector:
    """Return each column's deviation within the clusters, and no less than that of its rounding."""
    within = [values[rows] - np.median(values[rows], axis=0) for rows in members if len(rows)]
    differences = np.diff(np.sort(values, axis=0), axis=0)
    steps = differences.min(axis=0, where=differences > 0, initial=np.inf)  # inf if constant
    of_rounding = steps / np.sqrt(12)  # the deviation of a uniform error within one step
    of_all_rows = _robust_deviations(values - np.median(values, axis=0))
    least = np.maximum(of_rounding, _LEAST_SHARE_OF_SPREAD * of_all_rows + NEGLIGIBLE)
    return np.asarray(np.maximum(_robust_deviations(np.concatenate(within)), least))


def _marks_of(
    values: Matrix, labels: Labels, centers: Matrix, names: tuple[str, ...]
) -> Iterator[tuple[tuple[str, float], ...]]:
    """Yield for each center the columns that set it apart, as in `ClusterTable.marks`."""
    members = rows_by_label(labels, len(centers))
    units = _deviations_within(values, members) if len(values) else np.ones(len(names))
    compared = thinned(np.arange(len(values)), _COMPARED_ROWS)
    for j, center in enumerate(centers):
        others = values[compared][labels[compared] != j]
        shifts = center - np.median(others, axis=0) if len(others) else np.zeros_like(center)
        shifts = shifts / np.maximum(units, np.abs(shifts) / _LARGEST_MARK)
        largest = np.argsort(-np.abs(shifts), kind="stable")[:_MOST_MARKS].tolist()
        least = max(_LEAST_MARK, _LEAST_SHARE_OF_TOP_MARK * np.abs(shifts).max())
        yield tuple((names[c], float(shifts[c])) for c in largest if abs(shifts[c]) >= least)


def _keys_and_cluster_numbers(given: Any, n: int) -> tuple[Any, Labels]:
    """Return the distinct plain labels, and each row's position among them, or -1 for none."""
    if isinstance(given, (str, dict)) or not hasattr(given, "__len__"):
        raise InputTypeError(
            "result must be a Clustering, a Selection, Groups or one label for each row, not "
            f"{type(given).__name__}."
        )
    keys, codes = keys_and_codes(given, n, "result")
    is_cluster = np.array([key != -1 for key in keys.tolist()], bool)
    if not is_cluster.any():
        raise ValueError("result has no cluster: every label is -1 or missing.")
    numbers = np.where(is_cluster, is_cluster.cumsum() - 1, -1)
    return keys[is_cluster], np.where(codes < 0, -1, numbers[codes])


def _sample_of_clusters(
    source: Any, names: tuple[str, ...] | None, keys: Any, labels: Labels, scaling: Scaler | None
) -> LabelledSample:
    """Return a sample of the complete rows that has some of each cluster, however small."""
    labelled = np.flatnonzero(labels >= 0)
    share = min(1, _MOST_TABLE_ROWS / len(labelled))
    members = rows_by_label(labels[labelled], len(keys))
    drawn = [thinned(own, _LEAST_CLUSTER_ROWS + int(share * len(own))) for own in members]
    rows = labelled[np.concatenate(drawn)]
    raw = raw_rows(source, rows)
    is_complete = are_complete(raw, scaling)
    labels = labels[rows[is_complete]]
    sizes = np.bincount(labels, minlength=len(keys))
    if not sizes.all():
        raise ValueError(
            f"X has NaN in every row drawn from the cluster {keys.tolist()[sizes.argmin()]!r}, "
            "which so has no center. Drop that column, or pass a scaling with an imputer."
        )
    raw, points = imputed_and_scaled(raw[is_complete], scaling)
    no_outliers = np.zeros(len(labels), bool)
    return LabelledSample(
        points=points, labels=labels, outliers=no_outliers, names=names, raw=raw, source=source
    )


def _nearest_other_centers(centers: Matrix) -> Labels:
    """Return the position of each center's nearest other one, or -1 if there is no other."""
    if len(centers) == 1:
        return np.full(1, -1, np.intp)
    first, second = two_nearest(centers, centers)[0].T
    return np.asarray(np.where(first == np.arange(len(centers)), second, first))


def _deviations_apart(a: Matrix, b: Matrix, offset: Vector) -> float:
    """Return the length of the `offset` between two centers, in deviations along it.

    `a` and `b` are the rows of the two clusters, each less its center.
    """
    length = float(row_norms(offset[None])[0])
    if not (len(a) and len(b) and length):
        return 0.0
    along = [(rows @ (offset / length))[:, None] for rows in (a, b)]
    deviation = sum(float(_robust_deviations(values)[0]) for values in along) / 2
    return length / deviation if deviation else np.inf


def _radii_and_separations(
    points: Matrix, labels: Labels, centers: Matrix, neighbors: Labels
) -> tuple[Vector, Vector]:
    """Return `ClusterTable.radii` and `separations`, from rows that are not outliers."""
    residuals = points - centers[labels]
    members = rows_by_label(labels, len(centers))
    radii = np.zeros(len(centers))
    separations = np.zeros(len(centers))
    for j, (rows, other) in enumerate(zip(members, neighbors.tolist(), strict=True)):
        radii[j] = np.median(row_norms(residuals[rows])) if len(rows) else 0
        offset = centers[other] - centers[j]
        separations[j] = _deviations_apart(residuals[rows], residuals[members[other]], offset)
    return radii, separations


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
        no cluster. The centers are then the geometric medians of the clusters. A row with a
        missing cell counts only in the size of its cluster, unless `scaling` imputes the cell.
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
        sample = labelled_sample(X, result, _MOST_TABLE_ROWS, scaling)
        keys = None
        centers = result.centers
        all_labels, all_outliers = labels_and_outliers(sample.source, result, scaling, slice(None))
    else:
        source, given_names = checked_source(X, None, scaling)
        keys, all_labels = _keys_and_cluster_numbers(result, len(source))
        sample = _sample_of_clusters(source, given_names, keys, all_labels, scaling)
        centers = medians_by_code(ArrayRows(sample.points), sample.labels, len(keys))
        all_outliers = np.zeros(len(all_labels), bool)
    check_round_trip(sample.raw, sample.points, scaling)
    k, d = centers.shape
    names = sample.names or tuple(f"column {j}" for j in range(d))
    kept = ~sample.outliers
    points = sample.points[kept]
    labels = sample.labels[kept]
    raw_centers = in_users_units(centers, scaling)
    neighbors = _nearest_other_centers(centers)
    radii, separations = _radii_and_separations(points, labels, centers, neighbors)
    if keeps_columns(scaling, centers[0]):  # so a column of amounts is judged by its logs
        marks = _marks_of(points, labels, centers, names)
    else:
        marks = _marks_of(sample.raw[kept], labels, raw_centers, names)
    is_labelled = all_labels >= 0
    sizes = np.bincount(all_labels[is_labelled], minlength=k)
    n_outliers = np.bincount(all_labels[all_outliers & is_labelled], minlength=k)
    return ClusterTable(
        sizes=sizes,
        outlier_shares=n_outliers / np.maximum(sizes, 1),
        radii=radii,
        neighbors=neighbors,
        separations=separations,
        marks=tuple(marks),
        centers=raw_centers,
        examples=most_central_rows(sample.source, all_labels, centers, scaling),
        columns=names,
        scaled=scaling is not None,
        keys=keys,
    )

"""A few long rows as coordinates in their own span. This is not in the paper.

n rows span fewer than n dimensions, and no distance changes under a rotation. So medians, fits and
selections can work on n short rows, and lift their centers back to the columns of X at the end.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np

from .._input.arrays import readable
from .._kernels import gram_about, mix_rows, nearest, pair_sums, pivoted_cholesky
from .._kernels.threads import map_in_order
from .._types import Labels, Matrix, Points, Vector
from .progress import count_pass
from .rows import ArrayRows, OriginalColumns

_StripResult = TypeVar("_StripResult")

_STRIP_ENTRIES = 1 << 20
_LEAST_STRIP = 2048  # columns, so that their products outweigh adding up the strips' results
_GLANCED_COLUMNS = 100  # are enough to guess a central row
_DROWNING = 1e3  # median distances. Longer ones could drown all others in a sum
_REMOTE_ORIGIN = 10  # median lengths. Products about a row so far out are computed again
# Products have errors of about 1e-15 of the squared lengths. These two are in that unit.
_NEGLIGIBLE_SQUARE = 1e-13  # of a row's distance from the span of other rows
_LEAST_RESOLVED_SQUARE = 1e-10  # of the distance between two rows, which then has five digits


def map_strips(
    rows: ArrayRows, task: Callable[[Points, slice], _StripResult]
) -> Iterator[_StripResult]:
    """Yield task(strip, columns) for each strip of the rows' columns, in order.

    The strips depend on the shape alone. Each is a view, if the kernels can read that.
    """
    source = rows.source
    corner = source[:1, :1]
    is_readable = source.flags.c_contiguous and readable(corner) is corner
    count = -(-rows.d // max(_STRIP_ENTRIES // rows.n, _LEAST_STRIP))
    if count > 1:
        count += count % 2  # so that two threads end together
    width = -(-rows.d // count)

    def run(start: int) -> _StripResult:
        columns = slice(start, start + width)
        strip = source[:, columns] if rows.index is None else source[rows.index, columns]
        is_view = is_readable and rows.index is None
        with np.errstate(all="ignore"):
            return task(strip if is_view else readable(strip), columns)

    count_pass()
    return map_in_order(run, range(0, rows.d, width), rows.workers, 8 * rows.n**2)


class Span(NamedTuple):
    """Long rows, and the same rows as coordinates on orthonormal axes through one of them."""

    long_rows: ArrayRows
    rows: ArrayRows  # the coordinates, with the same weights and in the same order
    origin: int  # the row whose coordinates are 0
    pivots: Labels  # the row that each axis is made from; their coordinates are lower triangular
    is_resolved: bool  # whether the coordinates tell all distinct rows apart

    def mix(self, shares: Matrix) -> Matrix:
        """Return a mixture of the long rows for each row of `shares`, which must sum to 1."""
        mixtures = np.empty((len(shares), self.long_rows.d))

        def fill(strip: Points, columns: slice) -> None:
            mix_rows(strip, strip[self.origin].astype(np.float64), shares, mixtures[:, columns])

        list(map_strips(self.long_rows, fill))
        for at in np.flatnonzero(np.count_nonzero(shares, axis=1) == 1):  # without rounding
            mixtures[at] = self.long_rows.take(np.flatnonzero(shares[at]))[0][0]
        return mixtures

    def lift(self, coordinates: Matrix) -> Matrix:
        """Return the points, in the columns of X, that have these coordinates."""
        triangle = self.rows.source[self.pivots]
        solved = np.zeros(coordinates.shape)
        for axis in reversed(range(len(triangle))):  # LAPACK would start threads of its own
            known = np.einsum("ij,j->i", solved[:, axis:], triangle[axis:, axis].copy())
            solved[:, axis] = (coordinates[:, axis] - known) / triangle[axis, axis]
        shares = np.zeros((len(coordinates), self.rows.n))
        shares[:, self.pivots] = solved
        shares[:, self.origin] = 1 - solved.sum(axis=1)
        closest, gaps = nearest(coordinates, np.asarray(self.rows.source, np.float64))
        on_a_row = np.flatnonzero(gaps == 0)
        shares[on_a_row] = 0
        shares[on_a_row, closest[on_a_row]] = 1
        return self.mix(shares)


def _guessed_medoid(rows: ArrayRows, weights: Vector) -> int:
    """Return the row with the least sum of distances to all rows, on a few of the columns."""
    kept = slice(None) if rows.index is None else rows.index
    step = max(rows.d // _GLANCED_COLUMNS, 1)
    some = rows.source[kept, ::step].astype(np.float64, order="C")
    one_cluster = np.zeros((rows.n, 1), np.intp)
    borders = np.arange(2, dtype=np.intp)
    return int(pair_sums(some, weights, one_cluster, borders, 0, rows.n, 0)[0].argmin())


def _gram_about_row(rows: ArrayRows, origin: int) -> Matrix | None:
    """Return the products of the rows less one of them; None if they overflow or underflow."""

    def products(strip: Points, columns: slice) -> Matrix:
        return gram_about(strip, strip[origin].astype(np.float64))

    with np.errstate(all="ignore"):
        gram = reduce(np.add, map_strips(rows, products))
    return gram if 1e-200 < np.diagonal(gram).max() < 1e200 else None


def _squared_distances(gram: Matrix) -> Matrix:
    """Return the squared distances between all rows. They are less exact far from the origin."""
    squares = np.diagonal(gram)
    return np.asarray(np.maximum(squares[:, None] + squares - 2 * gram, 0))


def _from_the_medoid_out(squares: Matrix, weights: Vector) -> Labels:
    """Return the rows in the order of their sums of distances to all rows, given the squares."""
    distances = np.sqrt(squares)
    capped = np.minimum(distances, _DROWNING * np.median(distances) or np.inf)
    return np.lexsort([np.einsum("ij,j->i", each, weights) for each in (distances, capped)])


def _central_gram(rows: ArrayRows, weights: Vector) -> Matrix | None:
    """Return the products of the rows less a central one; None if they overflow or underflow."""
    gram = _gram_about_row(rows, _guessed_medoid(rows, weights))
    if gram is None:
        return None
    squares = _squared_distances(gram)
    medoid = int(_from_the_medoid_out(squares, weights)[0])
    if gram[medoid, medoid] > _REMOTE_ORIGIN**2 * np.median(squares[medoid]):
        return _gram_about_row(rows, medoid)
    return gram


def _first_copies(rows: ArrayRows, gram: Matrix) -> tuple[Labels, bool]:
    """Return for each row the first that equals it, and whether products tell the others apart."""
    sizes = np.maximum(np.diagonal(gram), np.median(np.diagonal(gram)))
    are_close = _squared_distances(gram) <= _LEAST_RESOLVED_SQUARE * (sizes[:, None] + sizes)
    firsts = are_close.argmax(axis=1)
    is_resolved = True
    for row in np.flatnonzero(firsts < np.arange(rows.n)):
        earlier, later = rows.source_rows(np.array([firsts[row], row]))
        if np.array_equal(rows.source[earlier], rows.source[later]):
            firsts[row] = firsts[firsts[row]]
        else:
            firsts[row] = row
            is_resolved = False
    return firsts, is_resolved


def _coordinates(gram: Matrix) -> tuple[Matrix, Labels]:
    """Return the rows' coordinates about the first row, and the row that each axis is made from."""
    gram = (gram - gram[0]) - (gram[:, [0]] - gram[0, 0])
    lengths = np.sqrt(np.maximum(np.diagonal(gram), 0))
    # Each row gets a unit of its own, so that far rows do not drown the near ones. The units grow
    # a little along the rows, so that it is their order and not rounding that picks the first axis.
    units = np.maximum(lengths, np.median(lengths)) * np.linspace(1, 1.01, len(gram))
    units[units == 0] = 1
    factor, pivots = pivoted_cholesky(gram / units / units[:, None], _NEGLIGIBLE_SQUARE)
    return factor * units[:, None], pivots


def span_of(rows: ArrayRows) -> Span | None:
    """Return the span of the rows, or None if they lie on a line or their products overflow.

    The coordinates depend on the distances between the rows, and not on the order of rows or
    columns. Equal rows get equal coordinates.
    """
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    gram = _central_gram(rows, weights)
    if gram is None:
        return None
    firsts, is_resolved = _first_copies(rows, gram)
    distinct = np.flatnonzero(firsts == np.arange(rows.n))
    squares = _squared_distances(gram[np.ix_(distinct, distinct)])
    masses = np.bincount(firsts, weights)[distinct].astype(np.float64)
    distinct = distinct[_from_the_medoid_out(squares, masses)]
    coordinates, pivots = _coordinates(gram[np.ix_(distinct, distinct)])
    if len(pivots) < 2:  # a line has many medians, among which the usual solver picks by columns
        return None
    positions = np.empty(rows.n, np.intp)
    positions[distinct] = np.arange(len(distinct))
    short_rows = ArrayRows(coordinates[positions[firsts]], rows.weights, rows.workers)
    short_rows.weight_scale = rows.weight_scale
    short_rows.original = OriginalColumns(n_varying=rows.d, cell=0.0)
    return Span(
        long_rows=rows,
        rows=short_rows,
        origin=int(distinct[0]),
        pivots=distinct[pivots],
        is_resolved=is_resolved,
    )

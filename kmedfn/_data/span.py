"""A few long rows as coordinates in their own span. This is not in the paper.

n rows span fewer than n dimensions, and no distance changes under a rotation. So medians, fits and
selections can work on n short rows, and lift their centers back to the columns of X at the end.
The long rows then confirm that those are their medians.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np

from .._input.arrays import readable
from .._kernels import gram_about, medians_of_runs, mix_rows, nearest, pair_sums, pivoted_cholesky
from .._kernels.threads import map_in_order
from .._types import Labels, Mask, Matrix, Points, Vector
from .blocks import Block, Fit, block_distortion, partition_of
from .progress import count_pass
from .rows import ArrayRows, OriginalColumns
from .thinning import thinned
from .trimming import Cutoff, cutoff_of, kept_mass

_StripResult = TypeVar("_StripResult")

_STRIP_ENTRIES = 1 << 20
_LEAST_STRIP = 2048  # columns, so that their products outweigh adding up the strips' results
_GLANCED_COLUMNS = 100  # are enough to guess a central row
_GLANCED_ROWS = 100  # are enough to tell the median distance
_DROWNING = 1e3  # median distances. Longer ones could drown all others in a sum
_REMOTE_ORIGIN = 10  # median lengths. Products about a row so far out are computed again
# Products have errors of about 1e-15 of the squared lengths. These two are in that unit.
_NEGLIGIBLE_SQUARE = 1e-13  # of a row's distance from the span of other rows
_LEAST_RESOLVED_SQUARE = 1e-10  # of the distance between two rows, which then has five digits
_SET_GAP = 1e4  # in squares: other rows are 100 times farther from a tight set than it is wide
_MOST_SPANNING = 300  # beyond this, the Gram matrix costs more than the passes that it saves
TOLERANCE_IN_SPAN = 1 / 8  # of the usual one, which leaves room for the errors of lifting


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


def _weights_of(rows: ArrayRows) -> Vector:
    """Return the weight of each row, which is 1 if they have none."""
    return np.ones(rows.n) if rows.weights is None else rows.weights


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
        gram = reduce(operator.iadd, map_strips(rows, products))
    return gram if 1e-200 < np.diagonal(gram).max() < 1e200 else None


def _squared_distances(gram: Matrix) -> Matrix:
    """Return the squared distances between all rows. They are less exact far from the origin."""
    halves = np.diagonal(gram) / 2
    squares: Matrix = halves[:, None] + halves
    squares -= gram
    squares *= 2
    return np.maximum(squares, 0, out=squares)


def _from_the_medoid_out(squares: Matrix, weights: Vector) -> Labels:
    """Return the rows in the order of their sums of distances to all rows, given the squares."""
    distances = np.sqrt(squares)
    sums = np.einsum("ij,j->i", distances, weights)
    longest = _DROWNING * np.median(thinned(distances, _GLANCED_ROWS)) or np.inf
    capped_sums = np.einsum("ij,j->i", np.minimum(distances, longest, out=distances), weights)
    return np.lexsort([sums, capped_sums])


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


def _relative_squares(gram: Matrix) -> Matrix:
    """Return the squared distances between all rows, in the unit of their rounding errors."""
    sizes = np.maximum(np.diagonal(gram), np.median(np.diagonal(gram)))
    relative = _squared_distances(gram)
    units = sizes[:, None] + sizes
    np.divide(relative, units, out=relative, where=units > 0)
    return relative


def _first_copies(rows: ArrayRows, relative_squares: Matrix) -> Labels:
    """Return for each row the first that is close to it, if the two are equal, or else itself."""
    firsts: Labels = (relative_squares <= _LEAST_RESOLVED_SQUARE).argmax(axis=1)
    for row in np.flatnonzero(firsts < np.arange(rows.n)):
        earlier, later = rows.source_rows(np.array([firsts[row], row]))
        is_copy = np.array_equal(rows.source[earlier], rows.source[later])
        firsts[row] = firsts[firsts[row]] if is_copy else row
    return firsts


def _tight_sets(relative_squares: Matrix) -> list[Labels] | None:
    """Return the sets of distinct rows that are too close together for products to tell apart.

    Return None if such rows are not far from all others.
    """
    if np.count_nonzero(relative_squares <= _LEAST_RESOLVED_SQUARE) == len(relative_squares):
        return []
    for threshold in (_LEAST_RESOLVED_SQUARE, _SET_GAP * _LEAST_RESOLVED_SQUARE):
        are_close = relative_squares <= threshold
        in_sets = are_close.sum(axis=1) > 1
        if np.array_equal(are_close[in_sets], relative_squares[in_sets] <= _SET_GAP * threshold):
            firsts = are_close.argmax(axis=1)
            shared = np.flatnonzero(np.bincount(firsts) > 1)
            return [np.flatnonzero(firsts == first) for first in shared]
    return None


def _among(matrix: Matrix, rows: Labels) -> Matrix:
    """Return these rows and columns of a square matrix. It is no copy if they are all, in order."""
    if np.array_equal(rows, np.arange(len(matrix))):
        return matrix
    return matrix.take(rows, axis=0).take(rows, axis=1)


def _cholesky_coordinates(gram: Matrix) -> tuple[Matrix, Labels]:
    """Return the rows' coordinates about the first row, and the row that each axis is made from.

    It overwrites `gram`.
    """
    gram -= gram[0].copy()
    gram -= gram[:, [0]]
    lengths = np.sqrt(np.maximum(np.diagonal(gram), 0))
    # Each row gets a unit of its own, so that far rows do not drown the near ones. The units grow
    # a little along the rows, so that it is their order and not rounding that picks the first axis.
    units = np.maximum(lengths, np.median(lengths)) * np.linspace(1, 1.01, len(gram))
    units[units == 0] = 1
    gram /= units
    gram /= units[:, None]
    factor, pivots = pivoted_cholesky(np.ascontiguousarray(gram), _NEGLIGIBLE_SQUARE)
    factor *= units[:, None]
    return factor, pivots


def _span_by_products(rows: ArrayRows, gram: Matrix, stand_ins: Labels) -> Span:
    """Return the span in which each row has the coordinates of the row that stands in for it."""
    distinct = np.flatnonzero(stand_ins == np.arange(rows.n))
    masses = np.bincount(stand_ins, _weights_of(rows))[distinct].astype(np.float64)
    distinct = distinct[_from_the_medoid_out(_squared_distances(_among(gram, distinct)), masses)]
    coordinates, pivots = _cholesky_coordinates(_among(gram, distinct))
    positions = np.empty(rows.n, np.intp)
    positions[distinct] = np.arange(len(distinct))
    return Span(
        long_rows=rows,
        rows=_short_rows(coordinates[positions[stand_ins]], rows),
        origin=int(distinct[0]),
        pivots=distinct[pivots],
        is_resolved=True,
    )


def _short_rows(coordinates: Matrix, rows: ArrayRows) -> ArrayRows:
    """Return the coordinates of some long rows, with the weights of those."""
    short_rows = ArrayRows(coordinates, rows.weights, rows.workers)
    short_rows.weight_scale = rows.weight_scale
    short_rows.original = OriginalColumns(n_varying=rows.d, cell=0.0)
    return short_rows


def _with_axes_of_sets(span: Span, sets: list[tuple[Labels, Span]]) -> Span:
    """Return the span with further axes: for each set of rows, those of its own span."""
    pivots = np.concatenate([span.pivots, *(members[own.pivots] for members, own in sets)])
    coordinates = np.zeros((span.rows.n, len(pivots)))
    n_axes = span.rows.d
    coordinates[:, :n_axes] = span.rows.source
    for members, own in sets:
        coordinates[members, n_axes : n_axes + own.rows.d] = own.rows.source
        n_axes += own.rows.d
    return span._replace(rows=_short_rows(coordinates, span.long_rows), pivots=pivots)


def _any_span_of(rows: ArrayRows) -> Span | None:
    """Return the span of the rows, or None if their products overflow or underflow.

    A tight set, such as near copies or a very far group, is first merged into its central row. Then
    it gets axes of its own. That is exact inside the set, and off by at most its width outside.
    """
    gram = _central_gram(rows, _weights_of(rows))
    if gram is None:
        return None
    relative_squares = _relative_squares(gram)
    stand_ins = _first_copies(rows, relative_squares)
    distinct = np.flatnonzero(stand_ins == np.arange(rows.n))
    tight_sets = _tight_sets(_among(relative_squares, distinct))
    del relative_squares
    is_resolved = tight_sets is not None
    sets = []
    for tight in tight_sets or []:
        members = np.flatnonzero(np.isin(stand_ins, distinct[tight]))
        own = _any_span_of(rows.subset(members))
        is_resolved = is_resolved and own is not None and own.is_resolved
        if own is not None:
            stand_ins[members] = members[own.origin]
            sets.append((members, own))
    span = _span_by_products(rows, gram, stand_ins)._replace(is_resolved=is_resolved)
    # The sets are ordered by where they lie, so that the order of the rows does not matter.
    sets.sort(key=lambda each: span.rows.source[each[0][0]].tolist())
    return _with_axes_of_sets(span, sets) if sets else span


def span_of(rows: ArrayRows) -> Span | None:
    """Return the span of the rows, or None if they lie on a line or their products overflow.

    The coordinates depend on the distances between the rows, and not on the order of rows or
    columns. Equal rows get equal coordinates.
    """
    span = _any_span_of(rows)
    # A line has many medians, among which the usual solver picks by columns.
    return None if span is None or span.rows.d < 2 else span


def is_wide(rows: ArrayRows) -> bool:
    """Return whether a single median of these rows is found sooner in their span."""
    return 2 < rows.n <= _MOST_SPANNING and rows.d >= max(100 * rows.n, 10_000)


def _weiszfeld_factors(labels: Labels, distances: Vector, weights: Vector) -> Vector:
    """Return each row's weight in a mixture of its cluster that is the cluster's median.

    The distances are those to the median. Where that is a row, just one such row has a factor.
    """
    factors = np.divide(weights, distances, out=np.zeros(len(labels)), where=distances > 0)
    for row in np.flatnonzero((distances == 0) & (weights > 0)):
        factors[labels == labels[row]] = 0
        factors[row] = weights[row]
    return factors


def _cluster_shares(labels: Labels, factors: Vector, k: int) -> Matrix:
    """Return the share of every row in each of k clusters, in proportion to its factor."""
    shares = np.zeros((k, len(labels)))
    shares[labels, np.arange(len(labels))] = factors / np.bincount(labels, factors, k)[labels]
    return shares


def _are_medians(
    labels: Labels, distances: Vector, weights: Vector, factors: Vector, tol: float
) -> bool:
    """Return whether the mixtures by `factors` are medians to `tol`, given the true distances.

    The differences from a mixture cancel under its factors. So the weighted unit vectors add up to
    no more than the amounts by which each weight differs from its factor times its distance.
    """
    is_held = distances == 0
    imbalances = np.where(is_held, -weights, np.abs(weights - factors * distances))
    return bool((np.bincount(labels, imbalances) <= tol * np.bincount(labels, weights)).all())


def span_median(rows: ArrayRows, tol: float, max_iter: int) -> tuple[Matrix, Mask] | None:
    """Return the median, and whether the rows themselves confirm it; None, without a span."""
    span = span_of(rows)
    if span is None:
        return None
    weights = _weights_of(rows)
    borders = np.array([0, rows.n], np.intp)
    cold = np.full((1, span.rows.d), np.nan)
    found = medians_of_runs(
        span.rows.source, weights, borders, cold, TOLERANCE_IN_SPAN * tol, max_iter
    )[0]
    labels, distances = span.rows.nearest(found)
    factors = _weiszfeld_factors(labels, distances, weights)
    median = span.mix(_cluster_shares(labels, factors, 1))
    true_distances = rows.nearest(median)[1]
    return median, np.array([_are_medians(labels, true_distances, weights, factors, tol)])


class _Members(NamedTuple):
    """Each row's nearest center, its distance, and the weight of it that trimming keeps."""

    labels: Labels
    distances: Vector
    weights: Vector
    cutoff: Cutoff | None


def _members_at(rows: ArrayRows, centers: Matrix, mass: float | None, squared: bool) -> _Members:
    """Assign the rows to the centers, and keep the nearest `mass` of their weight, or all."""
    labels, distances = rows.nearest(centers)
    weights = _weights_of(rows)
    if mass is None:
        return _Members(labels, distances, weights, None)
    cutoff = cutoff_of(centers, distances, rows.weights, mass, squared)
    return _Members(labels, distances, weights * cutoff.factors(distances), cutoff)


def _fit_with(rows: ArrayRows, centers: Matrix, members: _Members, squared: bool) -> Fit:
    """Return the fit with these centers and members, as one that has not converged."""
    block = Block(rows.source, rows.weights, None, 0)
    distortion = block_distortion(members.distances, block, rows.mass, squared)
    partition = partition_of(members.labels, rows.weights, len(centers), distortion)
    partition = partition._replace(distances=members.distances)
    if members.cutoff is not None:
        distortion = members.cutoff.distortion
    return Fit(centers, distortion, partition, cutoff=members.cutoff)


def lifted_fit(span: Span, fit: Fit, trim: float, squared: bool, tol: float | None) -> Fit:
    """Return a fit of the span's coordinates as one of its long rows, which it measures anew.

    With a `tol`, the result is converged only if the long rows confirm that it is a fixed point:
    of means if `squared`, and else of medians. Without one, `converged` stays as it is.
    """
    rows = span.long_rows
    k = len(fit.centers)
    mass = kept_mass(span.rows, trim) if trim else None
    short = _members_at(span.rows, fit.centers, mass, squared)
    if tol is None or not fit.converged or not np.bincount(short.labels, short.weights, k).all():
        centers = span.lift(fit.centers)
        long = _members_at(rows, centers, mass, squared)
        converged = fit.converged and tol is None
    else:
        factors = short.weights
        if not squared:
            factors = _weiszfeld_factors(short.labels, short.distances, short.weights)
        centers = span.mix(_cluster_shares(short.labels, factors, k))
        long = _members_at(rows, centers, mass, squared)
        converged = (
            np.array_equal(long.labels, short.labels)
            and np.array_equal(long.weights, short.weights)
            and (squared or _are_medians(long.labels, long.distances, long.weights, factors, tol))
        )
    return _fit_with(rows, centers, long, squared)._replace(n_iter=fit.n_iter, converged=converged)

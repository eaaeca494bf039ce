"""When a start and a fit may work in the span of the rows, and what they keep of the columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.rows import ArrayRows, OriginalColumns, Rows
from .._data.sample import draw_sample, start_sample_size, usual_sample_size
from .._data.span import Span, map_strips, span_of
from .._kernels import columns_with_triples
from .._kernels.norms import row_norms
from .._types import Labels, Mask, Matrix, Points, Vector
from ..groups.placeholders import find_placeholders
from ..groups.rounding import grid_of

_LEAST_WIDE_COLUMNS = 2000  # with fewer, a span saves little, and it can only guess at rounding
# Measured costs, in nanoseconds for each entry. Only their ratios matter.
_SEARCH_COST = 80  # of the sample, in the search for a start
_SEARCH_COST_PER_CENTER = 20
_MOST_COSTLY_CENTERS = 20  # select_k costs about as much as so many
_PRODUCT_COST_PER_ROW = 1 / 36  # of X, in the products of all rows
_AXES_COST = 50  # of the matrix of products, in turning it into coordinates
_AXES_COST_PER_ROW = 1 / 10
_MEMORY_RATIO = 2  # an entry of that matrix takes so many times the memory of one of the sample
_PART_ENTRIES = 1 << 16  # so many stay in the cache
_WIDEST_COLUMNS = 30  # the rounding of narrower ones does not show on the leading axes
_CENTRAL_SHARE = 0.75  # of the rows measure a column's width, so that far rows do not


class _DistinctRows(NamedTuple):
    """The distinct rows of a span, in an order that depends on their values alone."""

    indices: Labels
    counts: Vector
    most_rows: int  # that their counts may stand for


def _distinct_rows(span: Span) -> _DistinctRows:
    """Return one of each set of equal rows, and the size of the set."""
    sample = draw_sample(span.rows, span.rows.n, rng=0)
    indices = np.empty(len(sample.points), np.intp)
    indices[sample.slots] = sample.drawn
    counted = sample.counts > 0
    return _DistinctRows(indices[counted], sample.counts[counted], sample.size)


def _entries(rows: ArrayRows, indices: Labels, columns: Labels) -> Matrix:
    """Return some columns of some rows, in float64."""
    return np.asarray(rows.source[np.ix_(rows.source_rows(indices), columns)], np.float64)


def _mark_varying_columns(rows: ArrayRows) -> Mask:
    """Mark the columns that are not constant."""

    def in_strip(strip: Points, columns: slice) -> Mask:
        varies: Mask = strip[0] != strip[-1]
        return varies if varies.all() else (strip != strip[0]).any(axis=0)

    return np.concatenate(list(map_strips(rows, in_strip)))


def _tied_columns(rows: ArrayRows, distinct: _DistinctRows) -> Mask:
    """Mark the columns in which a value may occur three times. Copies of a row count."""
    with_copies = distinct.indices.repeat(np.minimum(distinct.counts, 3).astype(np.intp))
    width = max(_PART_ENTRIES // rows.n, 1)

    def in_strip(strip: Points, columns: slice) -> Mask:
        parts = (strip[with_copies, at : at + width] for at in range(0, strip.shape[1], width))
        return np.concatenate([columns_with_triples(np.ascontiguousarray(part)) for part in parts])

    return np.concatenate(list(map_strips(rows, in_strip)))


def _may_hold_placeholders(rows: ArrayRows, distinct: _DistinctRows, tied: Mask) -> bool:
    """Return whether some of the `tied` columns seem to hold a placeholder."""
    width = max(_PART_ENTRIES // rows.n, 1)

    def in_strip(strip: Points, columns: slice) -> bool:
        suspects = np.flatnonzero(tied[columns])
        for start in range(0, len(suspects), width):
            points = strip[np.ix_(distinct.indices, suspects[start : start + width])]
            points = points.astype(np.float64)
            found = find_placeholders(points, distinct.counts, distinct.most_rows)
            if len(found[0]):
                return True
        return False

    return any(map_strips(rows, in_strip))


def _rounding_cell(span: Span, distinct: _DistinctRows) -> float:
    """Return the width of a rounding cell in the widest columns of the long rows, or 0."""
    lengths = row_norms(np.asarray(span.rows.source[distinct.indices], np.float64))
    central = distinct.indices[lengths <= np.quantile(lengths, _CENTRAL_SHARE, method="higher")]

    def variances(strip: Points, columns: slice) -> Vector:
        offsets = strip[central] - strip[span.origin]
        return np.asarray(offsets.var(axis=0, dtype=np.float64))

    widths = np.concatenate(list(map_strips(span.long_rows, variances)))
    widest = np.argsort(-widths)[:_WIDEST_COLUMNS]
    return grid_of(_entries(span.long_rows, distinct.indices, widest), distinct.counts).cell


def repays_a_span(n: int, d: int, largest_k: int) -> bool:
    """Return whether a fit of n rows of d columns takes less time and memory in their span.

    A `largest_k` of n stands for the choice of k, which searches a larger sample.
    """
    if n <= 2 or d < _LEAST_WIDE_COLUMNS:
        return False
    n_sampled = min(n, usual_sample_size(d) if largest_k >= n else start_sample_size(d))
    search_cost = _SEARCH_COST + _SEARCH_COST_PER_CENTER * min(largest_k, _MOST_COSTLY_CENTERS)
    time_in_columns = search_cost * n_sampled * d
    time_of_products = _PRODUCT_COST_PER_ROW * n * n * d
    time_of_axes = (_AXES_COST + _AXES_COST_PER_ROW * n) * n * n
    time_in_span = time_of_products + time_of_axes + search_cost * n_sampled * n
    return time_in_span < time_in_columns and _MEMORY_RATIO * n * n <= n_sampled * d


def span_to_fit_in(rows: Rows, largest_k: int, init: object, screen: bool) -> Span | None:
    """Return the span of wide rows, or None if a fit has to work on their columns.

    That is so for a user's own start, which need not lie in the span; for placeholders, which
    belong to columns; and for close rows whose distances the coordinates do not keep.
    A single center depends on neither of the last two. Constant columns make no row wide.
    """
    if not (isinstance(rows, ArrayRows) and isinstance(init, str)):
        return None
    if not repays_a_span(rows.n, rows.d, largest_k):
        return None
    if largest_k == 1:
        return span_of(rows)
    varying = _mark_varying_columns(rows)
    n_varying = int(varying.sum())
    span = span_of(rows) if repays_a_span(rows.n, n_varying, largest_k) else None
    if span is None or not span.is_resolved:
        return None
    distinct = _distinct_rows(span)
    tied = _tied_columns(rows, distinct) & varying
    if screen and tied.any() and _may_hold_placeholders(rows, distinct, tied):
        return None
    cell = _rounding_cell(span, distinct) if tied.any() else 0.0
    span.rows.original = OriginalColumns(n_varying, cell)
    return span

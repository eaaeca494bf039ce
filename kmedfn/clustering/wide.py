"""When a start and a fit may work in the span of the rows, and not on all their columns."""

from __future__ import annotations

import numpy as np

from .._data.rows import ArrayRows, Rows
from .._data.sample import draw_sample
from .._data.span import Span, map_strips, span_of
from .._kernels import columns_with_triples
from .._types import Points
from ..groups.placeholders import find_placeholders

# The products of n rows cost about n / 30 passes over them, and the direct way a hundred or more.
_MOST_WIDE_ROWS = 1000
_COLUMNS_A_ROW = 8
_LEAST_WIDE_COLUMNS = 2000
_PART_ENTRIES = 1 << 16  # so many stay in the cache


def _may_hold_placeholders(span: Span) -> bool:
    """Return whether some columns of the long rows seem to hold a placeholder."""
    sample = draw_sample(span.rows, span.rows.n, np.random.default_rng(0))
    distinct = np.empty(len(sample.points), np.intp)
    distinct[sample.slots] = sample.drawn
    distinct = distinct[sample.counts > 0]
    counts = sample.counts[sample.counts > 0]
    with_copies = distinct.repeat(np.minimum(counts, 3).astype(np.intp))
    width = max(_PART_ENTRIES // span.rows.n, 1)

    def in_strip(strip: Points, columns: slice) -> bool:
        for start in range(0, strip.shape[1], width):
            part = strip[:, start : start + width]
            suspects = columns_with_triples(np.ascontiguousarray(part[with_copies]))
            if suspects.any():
                points = part[np.ix_(distinct, suspects)].astype(np.float64)
                if len(find_placeholders(points, counts, sample.size)[0]):
                    return True
        return False

    return any(map_strips(span.long_rows, in_strip))


def span_to_fit_in(rows: Rows, largest_k: int, init: object, screen: bool) -> Span | None:
    """Return the span of wide rows, or None if a fit has to work on their columns.

    That is so for a user's own start, which need not lie in the span; for placeholders, which
    belong to columns; and for rows that are too close together for products to tell apart.
    A single center depends on neither of the last two.
    """
    is_wide = rows.d >= max(_COLUMNS_A_ROW * rows.n, _LEAST_WIDE_COLUMNS)
    if not (isinstance(rows, ArrayRows) and isinstance(init, str)):
        return None
    if not (is_wide and 2 < rows.n <= _MOST_WIDE_ROWS):
        return None
    span = span_of(rows)
    if span is None or largest_k == 1:
        return span
    if not span.is_resolved or (screen and _may_hold_placeholders(span)):
        return None
    return span

"""Most of the way to a fixed point of Algorithm 1, in few passes. This is not in the paper.

Weiszfeld's bound turns K-medians into K-means, with each row weighted by one over its distance.
One pass fixes those weights and collects the rows near borders. Only these rows can change sides,
so many rounds of K-means then run on them alone.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._data.blocks import Block, add_arrays
from .._data.rows import Rows
from .._data.sample import draw_rows, draw_sample, start_sample_size
from .._data.trimming import TrimmingRadius
from .._kernels import border_sums, trade_rows, two_nearest
from .._kernels.norms import row_norms
from .._kernels.steps import overstep, weiszfeld_steps
from .._types import Matrix, Vector

_BORDER_SHARE = 0.1
_BORDER_ENTRIES = 1 << 21
_BORDER_ROWS_PER_CENTER = 10  # if those are more
_MARGIN_ROWS = 256
_WIDEST = 8.0  # a border is no wider than this many times the last move of a center, along one axis
_PINNED = 1e6  # times its inverse distances: a center that rows sit on does not follow the trades
_WIDE_SWEEPS = 5
_NARROW_SWEEPS = 12
_SHORTLISTED_AT = 0, 4  # passes: the centers move most in the first few


def _border_block(
    centers: Matrix, width: float, radius: float, share: float, block: Block
) -> tuple[Any, Any]:
    """Return a block's Weiszfeld sums, and a list with its rows within `width` of a border."""
    *sums, rows, pairs, factors = border_sums(
        block.points, block.weights, centers, width, block.candidates, radius
    )
    most = 1000 + int(4 * share * len(block.points))  # in case very many rows tie
    return tuple(sums), [(block.points.take(rows[:most], axis=0), factors[:most], pairs[:most])]


def _add_borders(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    """Return the result of `_border_block` for two blocks together."""
    return add_arrays(a[0], b[0]), a[1] + b[1]


def _trade(border: list[Any], width: float, centers: Matrix, inverse_sum: Vector) -> bool:
    """Move border rows to the other side where that lowers the bound. Return whether any moved.

    It updates `centers` and `inverse_sum` in place, and empties `border`. Between two sweeps over
    all of these rows, it makes several over only those nearest to a border.
    """
    points, factors, pairs = map(np.concatenate, zip(*border, strict=True))
    border.clear()  # or two copies would last into the next pass
    sweep = partial(trade_rows, points, factors, pairs, np.zeros(len(points)))
    for done in range(_WIDE_SWEEPS):
        if not sweep(np.inf, centers, inverse_sum):
            return done > 0
        for _ in range(_NARROW_SWEEPS):
            if not sweep(width / _NARROW_SWEEPS, centers, inverse_sum):
                break
    return True


def _usual_border_width(probe: Matrix, centers: Matrix) -> float:
    """Return the margin between the two nearest centers that a tenth of the rows is within."""
    distances = two_nearest(probe, centers)[1]
    margins = distances[:, 1] - distances[:, 0]
    margins.sort()
    return margins.item(int(_BORDER_SHARE * len(probe)))


def descend(rows: Rows, centers: Matrix, max_passes: int, trim: float = 0) -> tuple[Matrix, int]:
    """Return centers close to a fixed point of Algorithm 1, and the passes that they took."""
    if len(centers) == 1:
        return centers, 0
    is_small = rows.n <= start_sample_size(rows.d)
    if is_small:  # so that row order is moot, and weights equal repeats
        rows = draw_sample(rows, rows.n, rng=0).rows(rows.workers)
    probe = draw_rows(rows, _MARGIN_ROWS, rng=0)[1]
    border_rows = max(_BORDER_ENTRIES / rows.d, _BORDER_ROWS_PER_CENTER * len(centers))
    share = min(_BORDER_SHARE, border_rows / rows.n)
    own_pull = len(centers) / rows.n  # about how much of its distance a row draws its center in
    radius = TrimmingRadius(rows, trim)
    shortlisted = rows
    previous_cost = np.inf
    widest = np.inf
    passes = 0
    while passes < max_passes:
        if passes in _SHORTLISTED_AT:
            shortlisted = rows.shortlisted(centers)
        width = min(_usual_border_width(probe, centers) * share / _BORDER_SHARE, widest)
        task = partial(_border_block, centers, width, radius.at(centers), share)
        sums, border = shortlisted.fold(task, _add_borders, len(centers))
        passes += 1
        pull, inverse_sum, held, costs, left_out = sums
        cost = float(costs.sum()) + radius.correct(left_out)
        if not cost < previous_cost:
            break

        before = centers
        centers = centers + weiszfeld_steps(pull, inverse_sum, held)
        inverse_sum *= np.where(held > 0, _PINNED, 1 / overstep(rows.d))
        traded = _trade(border, width, centers, inverse_sum)
        if is_small and not traded:  # Algorithm 1 is then about to end, and cheap on few rows
            break
        # Smaller gains come from rows that a fixed point would leave where they are.
        least_gain = own_pull**2 if traded else max(own_pull**2, 1e-3 / rows.n)
        if previous_cost - cost < cost * least_gain:
            break
        moved = float(row_norms(centers - before).max()) / np.sqrt(rows.d)
        widest = _WIDEST * moved + 2 * own_pull * cost / rows.mass
        previous_cost = cost
    return centers, passes
